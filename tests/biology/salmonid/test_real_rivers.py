"""Networks, environment, harvest and hatcheries, each against an independent expectation."""

import numpy as np
import pytest
from helpers import rows, run
from pytest import approx

import ibm_migration as ibm
from ibm_migration.scenario.schedule import make_schedule, stray_routes

FIXED = {"traits.phi": {"initial": 0.6}}
MATRIX = [[0.7, 0.3, 0.0], [0.05, 0.75, 0.2], [0.0, 0.0, 1.0]]
STEADY = {
    "lifespan.c": 4,
    "lifespan.start": "auto",
    "introductions": [],
    "traits.alpha.initial": 0.5,
}
MODELS = {
    "steelhead": (FIXED | {"scale": 4}, "migrant.survival.0", "migrant"),
    "stages": (FIXED | {"scale": 2}, "resident.crowding", "all"),
    "strikes-back": (STEADY | {"scale": 20_000}, "lifespan.c", "long"),
    "straying": (
        {"adaptation.optima": [5, 5.5, 6], "start": {}, "scale": 8},
        "adaptation.r_max",
        "all",
    ),
}


def rivers(count):
    return [{"name": f"r{index}"} for index in range(count)]


def yearly(change, years=20_000, count=3, seed=1):
    scenario = ibm.load(
        "steelhead", {"rivers": rivers(count), "years": years, "environment": [change]}
    )
    (table,) = make_schedule(scenario, np.random.SeedSequence(seed)).yearly.values()
    return table


def test_harvest_on_migrants_moves_phi_to_the_ess_of_the_reduced_survival():
    reduced = ibm.predict("steelhead", {"migrant.survival.0": 0.004 * 0.1})["ess"]
    fishery = {
        "harvest": [{"target": "migrant", "rate": 0.9}],
        "traits.phi.initial": 0.61,
        "scale": 3,
    }
    found = rows(run("steelhead", fishery, replicates=4))
    assert reduced < 0.54 and found.predicted["phi"] == approx(reduced)
    assert found.observed["phi"] == approx(reduced, abs=0.015)
    assert found.observed["catch"] == approx(9 * found.observed["migrants"], rel=0.02)


def test_an_escapement_target_is_met_exactly_where_and_when_it_applies():
    fishery = {"target": "migrant", "escapement": 100, "rivers": ["r1"], "from_year": 5}
    series = run(
        "steelhead", FIXED | {"rivers": rivers(2), "harvest": [fishery]}, years=20
    ).timeseries
    fished = (series["site"] == "r1") & (series["year"] >= 5)
    assert (series["migrants"][fished] == 100).all() and (series["catch"][fished] > 0).all()
    assert not series["catch"][~fished].any()


@pytest.mark.parametrize("count", [4, 9])
@pytest.mark.parametrize("preset", ["steelhead", "straying"])
def test_like_independent_rivers_give_the_square_root(preset, count):
    alike = (
        FIXED
        if preset == "steelhead"
        else {"adaptation.optima": [5] * count, "straying": {}, "start": {}}
    )
    changes = alike | {"rivers": rivers(count), "scale": 0.2, "burn_in": 0.05}
    found = rows(run(preset, changes, years=1500, replicates=2))
    assert found.observed["portfolio_effect"] == approx(count**0.5, rel=0.07)


@pytest.mark.parametrize("preset", ["steelhead", "strikes-back", "straying"])
def test_returning_fish_follow_the_matrix_and_none_is_lost(preset):
    changes = MODELS[preset][0] | {"rivers": rivers(3), "straying": {"matrix": MATRIX}}
    totals = (
        run(preset, changes, years=60)
        .timeseries.query("year > 0")
        .groupby("site")
        .sum(numeric_only=True)
    )
    arrived = totals["migrants" if preset == "steelhead" else "spawners"]
    set_out = arrived - totals["strays_in"] + totals["strays_out"]
    assert set_out.sum() == arrived.sum()
    assert arrived.tolist() == approx(set_out.to_numpy() @ MATRIX, rel=0.01)


def test_distance_decay():
    placed = [{"name": f"r{km}", "position": km} for km in (0, 10, 30, 1e6)]
    scenario = ibm.load("steelhead", {"rivers": placed, "straying": {"rate": 0.1, "decay_km": 20}})
    chance, destinations = stray_routes(scenario)
    assert chance == approx(0.1) and destinations.sum(axis=1) == approx(1)
    assert destinations[0, 1] / destinations[0, 2] == approx(np.e)


def test_each_river_has_its_own_size_and_rates():
    named = [
        {"name": "big", "size": 3},
        {"name": "poor", "set": {"resident": {"fertility": {"b": 0.04}}}},
    ]
    means = (
        run("steelhead", FIXED | {"rivers": named}, years=300)
        .timeseries.groupby("site")["residents"]
        .mean()
    )
    for name, alone in [("big", {"scale": 3}), ("poor", {"resident.fertility.b": 0.04})]:
        assert means[name] == approx(
            ibm.predict("steelhead", FIXED | alone)["equilibria"][1]["residents"], rel=0.01
        )


def test_noise_has_the_stated_size_and_correlations():
    noise = {
        "kind": "noise",
        "parameter": "migrant.survival.0",
        "sd": 0.4,
        "autocorrelation": 0.6,
        "correlation": 0.3,
    }
    survival = yearly(noise)[:, :, 0]
    logits = np.log(survival / (1 - survival))
    assert logits.std(axis=0) == approx(0.4, rel=0.04)
    assert np.corrcoef(logits[1:, 0], logits[:-1, 0])[0, 1] == approx(0.6, abs=0.03)
    assert np.corrcoef(logits.T)[np.triu_indices(3, 1)] == approx(0.3, abs=0.05)
    assert np.array_equal(yearly(noise, years=50), yearly(noise)[:51])


def test_noise_keeps_probabilities_in_range_and_positive_rates_at_their_mean():
    wild = yearly({"kind": "noise", "parameter": "migrant.survival", "sd": 100})
    assert wild.min() == 0 and 0.999 < wild.max() <= 1 and not wild[:, :, 1].any()
    assert yearly({"kind": "noise", "parameter": "migrant.fecundity", "sd": 0.5})[
        :, :, 1
    ].mean() == approx(8000, rel=0.015)


def test_catastrophes_have_their_chance_and_correlation():
    blow = {
        "kind": "catastrophe",
        "parameter": "migrant.survival.0",
        "probability": 0.2,
        "factor": 0,
        "correlation": 0.5,
    }
    struck = yearly(blow)[:, :, 0] == 0
    assert struck.mean() == approx(0.2, abs=0.015)
    assert np.corrcoef(struck.T)[0, 1] == approx(0.5, abs=0.04)


def test_steps_and_trends():
    when = {"parameter": "migrant.fecundity.1", "from_year": 2, "until_year": 4, "rivers": ["r1"]}
    step, trend = (
        yearly(when | {"kind": kind, "value": 4000}, years=6)[:, :, 1] for kind in ("step", "trend")
    )
    assert step[:, 1].tolist() == [8000, 8000, 4000, 4000, 4000, 8000, 8000]
    assert trend[:, 1].tolist() == [8000, 8000, 8000, 6000, 4000, 4000, 4000]
    assert (step[:, 0] == 8000).all()


def test_a_series_is_read_beside_its_scenario_and_stored_inside_it(tmp_path):
    (tmp_path / "sea.csv").write_text(
        "Sea survival\nYear;R1;r0\n1990;0,1;0,4\n1991;0,2;0,5\n1992;0,3;0,6\n", "utf-16"
    )
    text = ibm.to_toml(ibm.load("steelhead", {"rivers": rivers(2), "years": 3}))
    (tmp_path / "s.toml").write_text(
        text
        + '[[environment]]\nkind = "series"\nparameter = "migrant.survival.0"\nfile = "sea.csv"\n',
        "utf-8",
    )
    scenario = ibm.load(tmp_path / "s.toml")
    assert make_schedule(scenario).yearly["migrant.survival"][1:, :, 0].tolist() == [
        [0.4, 0.1],
        [0.5, 0.2],
        [0.6, 0.3],
    ]
    assert "sea.csv" not in ibm.to_toml(scenario)
    with pytest.raises(ibm.InputError, match="unknown river 'R1'"):
        ibm.load(tmp_path / "s.toml", {"rivers.1.name": "other"})


@pytest.mark.parametrize("preset", MODELS)
def test_everything_at_once_follows_the_projection(preset):
    settings, parameter, target = MODELS[preset]
    changes = settings | {
        "rivers": [{"name": "a"}, {"name": "b", "size": 2}, {"name": "c"}],
        "straying": {"matrix": MATRIX, "half_saturation": 3000},
        "harvest": [
            {"rate": 0.2, "target": target},
            {"escapement": 2500, "rivers": ["c"], "from_year": 30},
        ],
        "introductions": [
            {
                "year": 3,
                "every": 2,
                "count": 500,
                "trait": 5 if preset == "straying" else 0.9,
                "rivers": ["a"],
            }
        ],
        "disturbances": [{"year": 25, "survival": 0.5}],
        "environment": [
            {"kind": "noise", "parameter": parameter, "sd": 0.2},
            {"kind": "trend", "parameter": parameter, "until_year": 30, "factor": 0.8},
        ],
    }
    found = rows(run(preset, changes, years=40, replicates=8))
    fish = found[found.index.str.startswith("mean_fish")]
    assert len(fish) == 4
    assert fish.observed.tolist() == approx(fish.predicted.tolist(), rel=0.015)


def test_a_dam_has_an_ess_before_and_after():
    found = rows(run("dam", {"scale": 2}, replicates=2))
    assert found.predicted[["phi_before", "phi"]].tolist() == approx(
        [0.613861, 25_000 / 73_750], abs=1e-6
    )
    assert found.observed[["phi_before", "phi"]].tolist() == approx([0.6139, 0.339], abs=0.015)


def test_mating_fish_in_a_network_get_verdicts_and_measurements():
    result = run(
        "inter-mating", {"rivers": rivers(2), "straying.rate": 0.1}, years=40, replicates=2
    )
    assert {"mean_phi", "mean_fish_r1"} <= set(result.comparisons["quantity"])
    measured = set(result.measurements["quantity"])
    assert {
        "extinction_risk",
        "quasi_extinction_risk",
        "portfolio_effect",
        "portfolio_effect_morphs",
    } <= measured
