"""From tables made of known values, to those values."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest
from brood_tables import TRUE, broods, fitted
from helpers import ROOT, run, said
from pytest import approx
from scipy.optimize import minimize_scalar
from scipy.stats import iqr

import ibm_migration as ibm
from ibm_migration.fitting.curves import estimate, recruits, reference_points
from ibm_migration.reference.salmonid import project
from ibm_migration.scenario.salmonid.notes import warnings
from ibm_migration.scenario.schedule import make_schedule


@pytest.mark.parametrize("curve", ["ricker", "beverton_holt"])
def test_reference_points_meet_their_definitions(curve):
    points = reference_points(curve, 4.0, 1e-4)
    best = minimize_scalar(lambda s: s - recruits(curve, 4, 1e-4, s), bounds=(0, 3e4)).x
    assert points["s_msy"] == approx(best, rel=1e-4)
    assert points["u_msy"] == approx(1 - best / recruits(curve, 4, 1e-4, best), rel=1e-4)
    assert recruits(curve, 4, 1e-4, points["s_eq"]) == approx(points["s_eq"])
    assert recruits(curve, 4, 1e-4, points["s_gen"]) == approx(points["s_msy"])


@pytest.mark.slow
@pytest.mark.parametrize("curve", ["ricker", "beverton_holt"])
def test_intervals_cover_the_truth(curve):
    rng, truth = np.random.default_rng(1), TRUE | reference_points(curve, 4.0, 1e-4)
    covered = []
    for _ in range(120):
        table = broods(rng, curve=curve)
        found = estimate(curve, *table.to_numpy().T).intervals
        covered.append([found[key][0] <= value <= found[key][1] for key, value in truth.items()])
    assert np.mean(covered, axis=0).min() > 0.85 and 0.91 < np.mean(covered) < 0.985


def test_every_layout_gives_the_same_fit(tmp_path):
    table = broods(np.random.default_rng(2))
    expected = fitted(tmp_path, table, age=4).rivers
    base, young = table[["year", "spawners"]], table["recruits"]
    returns = base.assign(catch=young.shift(4) - table["spawners"])
    returns = pd.concat(
        [
            returns,
            pd.DataFrame(
                {"year": range(2000, 2004), "spawners": 1.0, "catch": young[-4:].to_numpy() - 1}
            ),
        ]
    )
    layouts = [
        (base.assign(rec4=young * 0.75, rec5=young * 0.25), {}),
        (base.assign(**{"1.2": young * 0.5, "2.1": young * 0.25, "1.3": young * 0.25}), {}),
        (table.assign(age4=75, age5=25), {}),
        (table.assign(spawners=table["spawners"] / 1e3, recruits=young / 1e3), {"units": 1000}),
        (
            table.set_axis(["yr", "p", "q"], axis=1),
            {"spawners_column": "p", "value_column": "q", "years": "brood"},
        ),
        (returns, {"age": 4}),
        (returns.assign(age4=[np.nan, *[50] * 43]), {}),
    ]
    for layout, options in layouts:
        found = fitted(tmp_path, layout, **options)
        pd.testing.assert_frame_equal(found.rivers, expected, rtol=2e-3)
    assert fitted(tmp_path, layouts[1][0]).as_dict()["rivers"][0]["ages"] == {"4": 0.75, "5": 0.25}


@pytest.mark.parametrize("unreturned", [np.nan, 0])
def test_broods_that_have_not_all_returned_are_left_out(tmp_path, unreturned):
    table = broods(np.random.default_rng(3))
    young = table.pop("recruits")
    table["age4"], table["age5"] = young * 0.6, young * 0.4
    table.loc[36:, "age4"] = table.loc[35:, "age5"] = unreturned
    found = fitted(tmp_path, table)
    assert found.broods["year"].max() == 1994
    assert list(said(found.notes)["broods_without_recruits"]["years"]) == [*range(1995, 2000)]


def test_an_odd_year_stock_stays_one(tmp_path):
    table = broods(np.random.default_rng(4)).assign(year=range(1945, 2025, 2))
    found = fitted(tmp_path, table)
    series = run(found.scenario, years=6).timeseries.set_index("year")["spawners"]
    assert series.index[0] == 2023 and series[1::2].sum() == 0 and series[2::2].min() > 100
    assert series[2023] == approx(table["spawners"].iloc[-1], abs=2)


@pytest.mark.verify
def test_the_fitted_scenarios_fish_give_back_the_fit(tmp_path, monkeypatch):
    monkeypatch.setattr("ibm_migration.fitting.scenario_draft._USUAL_RECRUITS", 3000)
    rng = np.random.default_rng(5)
    shared = rng.standard_normal(60)
    rivers = {
        "Alder": broods(rng, 60, noise=shared, beta=1e-6),
        "=Birch": broods(rng, 60, noise=0.4 * shared + 0.4 * rng.standard_normal(60), beta=2e-6),
    }
    table = pd.concat(rivers, names=["river"]).reset_index(0)
    found = fitted(tmp_path, table, age=4, productivity="constant", out=tmp_path / "out")
    assert found.scenario.scale < 1
    assert "portfolio effect of the spawners" in set(found.likeness["quantity"])
    model = ibm.ArrayEngine(
        ibm.load(
            tmp_path / "out/scenario.toml",
            {"years": 1500, "seed": 1, "scale": 0.005, "uncertain": False},
        )
    )
    model.run_model()
    fish = model.timeseries()[["year", "site", "spawners", "catch"]]
    again = fitted(tmp_path, fish, age=4, productivity="constant")
    for name, error in {"alpha": 0.15, "beta": 0.15, "sigma": 0.08}.items():
        assert again.rivers[name].tolist() == approx(found.rivers[name].tolist(), rel=error)
    assert again.rivers["autocorrelation"].tolist() == approx(
        found.rivers["autocorrelation"].tolist(), abs=0.08
    )
    assert again.correlations["correlation"][0] == approx(
        found.correlations["correlation"][0], abs=0.05
    )


def test_replicates_can_draw_their_parameters_from_the_fit():
    found = ibm.fit("example")
    changes = {
        "uncertain": True,
        "environment.0.sd": 0,
        "environment.3.sd": 0,
        "years": 2,
        "seed": 1,
    }
    scenario, draws = ibm.load(found.scenario, changes), []
    for replicate in range(300):
        rates = make_schedule(scenario, np.random.SeedSequence(replicate))
        draws.append(
            [rates.at(2)[f"migrant.{key}"].flat[0] for key in ("fecundity", "fertility.b")]
        )
    today = found.fits[0].today.draws
    posterior = np.log([today["alpha"], today["beta"]])
    # α has drifted for five years since the last complete brood.
    posterior[0] += np.random.default_rng(1).normal(0, 5**0.5 * today["drift_sd"])
    assert iqr(np.log(draws), axis=0) == approx(iqr(posterior, axis=1), rel=0.25)
    assert np.corrcoef(np.log(draws).T)[0, 1] == approx(np.corrcoef(posterior)[0, 1], abs=0.12)


def test_what_the_data_cannot_say_is_said(tmp_path):
    rng = np.random.default_rng(6)
    table = broods(rng, 60)

    def notes(young):
        return said(fitted(tmp_path, table.assign(recruits=young), productivity="constant").notes)

    uncrowded = notes(
        2 * table["spawners"] * np.exp(rng.normal(0, 0.3, 60) + table["spawners"] / 1e6)
    )
    assert {"capacity_unbounded", "curves_fit_alike", "fit_assumptions"} <= uncrowded.keys()
    assert not notes(table["recruits"] * np.exp(-0.04 * table.index))["residuals_trend"]["rises"]
    assert "residuals_cycle" in notes(table["recruits"] * np.exp(1.5 * (table.index % 4 == 0)))


def test_the_command(cli, tmp_path):
    code, output, _ = cli("fit", "example", "--json", "--curve", "beverton_holt")
    river = json.loads(output)["rivers"][0]
    assert code == 0 and set(river["intervals"]) >= {*TRUE, "s_eq", "s_msy", "u_msy", "s_gen"}
    assert set(river) >= {"alpha_now", "s_msy_now", "u_msy_now", "drift_sd"}
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t[:5], "too few years: 'river' has 5 complete broods"),
        (lambda t: t.assign(spawners=0), "zero spawners, or none given, in every year"),
        (lambda t: t.assign(spawners=t["spawners"] * (t["year"] != 1970)), "zero spawners in 1970"),
        (lambda t: t.assign(escapement=1.5 * t["spawners"]), "could each give the spawners"),
        (lambda t: t.rename(columns={"recruits": "catch"}), "Give the age at return"),
        (lambda t: t.assign(**{"1.2E+00": 5}), "the heading '1.2E+00' is not an age"),
        (lambda t: t.assign(recruits=-99), "its series holds only -99"),
        (lambda t: pd.concat([t, t[:1]]), "river in 1960 is already given"),
    ],
)
def test_bad_tables_are_explained_and_nothing_is_written(cli, tmp_path, spoil, message):
    spoil(broods(np.random.default_rng(7))).to_csv("table.csv", index=False)
    code, _, messages = cli("fit", "table.csv", "--out", "out")
    assert code == 2 and message in messages and not (tmp_path / "out").exists()


def test_the_drafts_hatchery_has_a_lifelike_return(tmp_path):
    ibm.fit(ROOT / "ibm_migration/fitting/example.csv", out=tmp_path / "fit", report=False)
    text = (tmp_path / "fit/scenario.toml").read_text("utf-8")
    example = tomllib.loads(text.rpartition("\n# set")[2].join(["set", ""]))["set"]
    scenario = ibm.load(tmp_path / "fit/scenario.toml", example | {"harvest": [], "years": 30})
    path = project(scenario)
    returns = (path["spawners"] - path["wild_spawners"])[15:].mean()
    assert returns / path["hatchery_smolts"][15:].mean() == pytest.approx(0.005, rel=0.15)
    assert "hatchery_return_implausible" not in said(list(warnings(scenario)))
