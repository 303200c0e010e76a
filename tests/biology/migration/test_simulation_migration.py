import numpy as np
import pytest
from helpers import rows, run
from pytest import approx

import ibm_migration as ibm
from ibm_migration.analysis.findings import analyse_replicate
from ibm_migration.analysis.verdicts import pool_measures

LINEAR = {"migrant.fertility": {}, "resident.fertility": {}, "traits.phi.mutation_rate": 0}


@pytest.mark.parametrize("initial", [0.1, 0.9])
def test_steelhead_evolves_to_the_ess(initial):
    found = rows(run("steelhead", {"traits.phi.initial": initial, "scale": 2}, replicates=6))
    assert found.observed["phi"] == approx(0.6139, abs=0.01)
    assert found.observed[["migrants", "residents"]].tolist() == approx([620, 3900], rel=0.025)
    assert found.observed["adult_migrant_share"] == approx(0.137, abs=0.006)
    assert found.observed["adult_mean_phi"] < 0.56  # survival sifts the eggs
    assert found.observed["phi_on_the_way"] == approx(found.predicted["phi_on_the_way"], abs=0.03)
    assert set(
        found.verdict[["phi", "lifetime_success_migrants", "lifetime_success_residents"]]
    ) == {"agrees"}


@pytest.mark.long
@pytest.mark.parametrize(("preset", "ess"), [("allee", 0.7472), ("stages", 0.3716)])
def test_other_presets_evolve_to_theirs(preset, ess):
    assert rows(run(preset, replicates=3)).observed["phi"] == approx(ess, abs=0.015)


@pytest.mark.parametrize(
    ("preset", "changes"),
    [
        ("two-pools", {}),
        ("stages", {"traits.phi.mutation_rate": 0}),
        ("allee", {"traits.phi.mutation_rate": 0}),
        (
            "steelhead",
            {
                "traits.phi": {"initial": 0.5},
                "migrant.fertility": {"shape": "hassell", "b": 0.1, "c": 0.8},
            },
        ),
        (
            "steelhead",
            {
                "traits.phi": {"initial": 0.5},
                "resident.fertility": {"shape": "ricker", "b": 0.001},
                "resident.fecundity.1": 150,
                "migrant.competition": 0.1,
            },
        ),
    ],
)
def test_abundances_meet_the_equilibrium(preset, changes):
    found = run(preset, changes | {"years": 600}, replicates=3).comparisons
    assert len(found) == 6 + (preset == "two-pools")  # with one pool, φ is only its own input
    assert found["observed"].tolist() == approx(found["predicted"].tolist(), rel=0.015)


def test_a_prediction_for_other_parameters_differs():
    history = run("steelhead").histories[0]
    other = ibm.load("steelhead", {"migrant.fertility.b": 0.2})
    verdicts = {
        row["quantity"]: row["verdict"]
        for row in pool_measures(analyse_replicate(other, history).measures)
    }
    assert (verdicts["phi"], verdicts["migrants"]) == ("differs", "differs")


@pytest.mark.parametrize(
    ("preset", "changes"),
    [
        ("steelhead", LINEAR | {"migrant.fecundity.1": 300, "resident.fecundity.1": 28}),
        ("steelhead", LINEAR | {"migrant.fecundity.1": 200, "resident.fecundity.1": 22}),
        (
            "two-pools",
            {
                "migrant.crowding": [0] * 4,
                "resident.crowding": [0] * 3,
                "migrant.fecundity.3": 600,
                "resident.fecundity.2": 100,
            },
        ),
    ],
)
def test_linear_models_grow_by_lambda(preset, changes):
    growth = rows(run(preset, changes | {"start.fish": [20_000]}, years=30, replicates=4)).loc[
        "growth_rate"
    ]
    assert abs(growth.predicted - 1) > 0.03
    assert growth.observed == approx(growth.predicted, abs=0.003)


@pytest.mark.parametrize(("fish", "risk"), [(250, 1), (700, 0)])
def test_the_allee_threshold_decides(fish, risk):
    result = run(
        "allee", {"traits.phi": {"initial": 1}, "start.fish": [fish]}, years=80, replicates=10
    )
    assert rows(result).observed["extinction_risk"] == risk
    if risk:
        year = result.summary["replicates"][0]["extinction_year"]
        series = result.timeseries.query("replicate == 0").set_index("year")
        assert series.loc[year - 1, ["fish", "eggs"]].any() and not series.loc[year:, "fish"].any()
        assert series.loc[year:, "phi"].isna().all()


def test_an_introduced_mutant_spreads_as_projected():
    mutant = {"year": 1, "every": 1, "until_year": 2, "count": 400, "trait": 0.5}
    changes = {"traits.phi.mutation_rate": 0, "introductions": [mutant], "scale": 10, "years": 30}
    simulated = (
        run("steelhead", changes, replicates=8)
        .timeseries.groupby("year")[["phi", "invaders"]]
        .mean()
    )
    projected = ibm.predict("steelhead", changes).trajectory
    assert projected["phi"].iloc[-1] > 0.3
    assert np.abs(simulated["phi"] - projected["phi"]).max() < 0.01
    assert simulated["invaders"].tolist() == approx(projected["invaders"].tolist(), rel=0.1)


def test_two_evolving_pools_become_ideal_free():
    evolving = {f"traits.phi_{morph}.mutation_rate": 0.05 for morph in ("migrant", "resident")}
    found = rows(run("two-pools", evolving, years=2000, replicates=2))
    assert found.observed["phi"] == approx(found.predicted["phi"], abs=0.015)
    assert found.observed["lifetime_success_migrants"] == approx(1, abs=0.03)


@pytest.mark.parametrize(("mating", "ess"), [("within_morph", 0.6139), ("random", 0.3253)])
def test_the_ess_survives_mating_only_within_morphs(mating, ess):
    found = rows(run("inter-mating", {"traits.phi.mating": mating}, years=2000, replicates=3))
    assert found.predicted["phi"] == approx(ess, abs=1e-3)
    assert found.observed["phi"] == approx(ess, abs=0.015)


@pytest.mark.parametrize(("weight", "is_synchronous"), [(0.5, False), (6, True)])
def test_juveniles_that_depress_fertility_can_leave_one_year_class(weight, is_synchronous):
    """At rest there are two juveniles to an adult, and 10 / (1 + 0.002·z) is 1."""
    morph = {
        "survival": [0.05, 0.5, 0],
        "fecundity": [0, 0, 400],
        "density_weights": [0, weight, 1],
    }
    morph["fertility"] = {"shape": "beverton_holt", "b": 0.002}
    table = {"model": "migration", "migrant": morph, "resident": morph}
    table["traits"] = {"phi": {"initial": 1, "mutation_rate": 0}}
    eggs = run(table, years=300).timeseries["eggs"].tail(30)
    if is_synchronous:
        assert (eggs == 0).sum() == 20 and eggs.mean() == approx(4500 * 40 / 3, rel=0.03)
    else:
        assert eggs.min() > 0 and eggs.mean() == approx(4500 * 40 / (1 + 2 * weight), rel=0.03)
