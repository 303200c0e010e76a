"""What `compare` tells a manager, on the cases where it once pointed the wrong way."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import CASES, rows, run, said
from pytest import approx
from scipy import stats

import ibm_migration as ibm
from ibm_migration.analysis.management_outcomes import MEANINGS
from ibm_migration.scenario.salmonid.notes import warnings

DECISIONS = CASES / "decisions"
FITTED = DECISIONS / "example-fitted.toml"
QUIET = {"seed": 1, "jobs": 1, "progress": False}
compare = partial(ibm.compare, **QUIET)
SMALL = {"real_fish": True, "scale": 0.1}


def means(found, quantity):
    return found.outcomes.query("quantity == @quantity").set_index("option")["mean"].to_dict()


def changes_in(paragraph):
    """The difference from the baseline of each mean that an option's paragraph reports."""
    parts = (one.values for one in paragraph.values["parts"] if one.code == "mean_changes")
    return {one["meaning"]: one["difference"] for one in parts}


def test_a_year_without_spawners_is_a_fall():
    found = compare(DECISIONS / "lost-year.toml", replicates=4)
    assert means(found, "quasi_extinction_risk") == {"baseline": 1, "Total blockage": 1}
    assert means(found, "running_mean_risk") == {"baseline": 0, "Total blockage": 0}
    at_once = {"environment.0.from_year": 1, "environment.0.until_year": 2}
    found = compare(DECISIONS / "lost-year.toml", at_once, replicates=2)
    assert means(found, "quasi_extinction_risk")["Total blockage"] == 1


@pytest.mark.parametrize(
    ("start", "risk"), [([0, 0, 900], 0), ([900, 0, 900], 0), ([900, 1, 900], 1), ([0], 1)]
)
def test_only_a_year_class_that_is_empty_from_the_start_is_not_at_risk(start, risk):
    changes = {"environment": [], "start.spawners": [start], "quasi_extinction": 400}
    found = rows(run(DECISIONS / "lost-year.toml", changes)).observed
    assert found["quasi_extinction_risk"] == risk
    assert found["running_mean_risk"] == (start == [0])


def test_a_year_already_counted_is_not_at_risk():
    fitted = ibm.load(FITTED, SMALL | {"start.spawners.0.5": 900, "years": 30})
    found = compare(fitted, options=DECISIONS / "close.toml", replicates=8)
    risk = means(found, "quasi_extinction_risk")
    assert risk["No fishing"] == 0 and risk["baseline"] < 0.5 and risk["Fish at 0.75"] > 0.8


def test_an_interval_is_the_means_and_the_verdict_goes_by_the_gap(tmp_path):
    study = ibm.sweep(FITTED, {"harvest.0.rate": [0.5]}, SMALL, replicates=6, **QUIET)
    row = study.points.set_index("quantity").loc["catch"]
    catch, gaps = study.table["catch"], study.table["catch"] - study.table["catch_predicted"]
    assert (row.low, row.high) == approx(stats.ttest_1samp(catch, 0).confidence_interval())
    assert (row.gap_low, row.gap_high) == approx(stats.ttest_1samp(gaps, 0).confidence_interval())
    assert row.verdict == "agrees" and row.high - row.low > 2 * row.tolerance
    alone = rows(run(FITTED)).loc["catch"]
    assert alone.high - alone.low > 5 * (alone.gap_high - alone.gap_low)


def test_points_in_the_same_weather_make_a_smooth_yield_curve():
    vary = {"harvest.0.rate": "0.3:0.5:6"}
    study = ibm.sweep(FITTED, vary, SMALL, replicates=2, same_weather=True, **QUIET)
    catch = study.points.query("quantity == 'catch'")["observed"]
    assert (np.diff(catch) > 0).all() and "points_have_own_noise" not in said(study.notes)
    assert "points_have_own_noise" in said(ibm.sweep(FITTED, vary, SMALL, years=3, **QUIET).notes)


def test_the_spread_of_futures_stands_beside_the_mean(tmp_path):
    changes = SMALL | {"uncertain": True, "years": 25}
    found = compare(FITTED, changes, options=DECISIONS / "ease.toml", replicates=40, out=tmp_path)
    catch = found.options.pivot(index="replicate", columns="option", values="catch")
    gaps = catch["Fish at 0.45"] - catch["baseline"]
    row = pd.read_csv(tmp_path / "differences.csv").set_index("quantity").loc["catch"]
    assert [row.q05, row.q50, row.q95] == approx(np.quantile(gaps, [0.05, 0.5, 0.95]))
    assert row.q05 < row.low < row.high < row.q95
    assert (row.chance_better, row.chance_worse) == ((gaps > 0).mean(), (gaps < 0).mean())
    own = pd.read_csv(tmp_path / "outcomes.csv").set_index(["option", "quantity"])
    assert own.q25["baseline", "catch"] == approx(catch["baseline"].quantile(0.25))
    assert said(found.findings)["years_compared"]["replicates"] == 40


def test_a_hatchery_whose_smolts_all_return_is_doubted_and_the_advice_mends_it():
    options = DECISIONS / "hatchery-on-fit.toml"
    found = compare(FITTED, options=options, years=6, replicates=2)
    doubt = said(found.findings[:1])["option_unreliable"]["why"]
    assert doubt.code == "hatchery_return_implausible"
    assert doubt.values["survival"] == approx(0.005, abs=5e-5)
    mended = {"hatcheries": [{"broodstock": 100, "survival": 0.8}], "harvest": []}
    mended["hatcheries.0.set"] = {"migrant.survival.0": 0.005}
    result = run(FITTED, mended | {"environment": []}, years=30)
    late = result.timeseries.query("year > 2031")
    assert (late["spawners"] - late["wild_spawners"]).mean() == approx(600, rel=0.1)
    assert [*warnings(result.scenario), *warnings(ibm.load("hatchery"))] == []


@pytest.mark.long
def test_a_hatcherys_harms_are_told_and_pni_covers_all_years():
    changes = {"burn_in": 0, "harvest": [{"rate": 0.3}], "years": 50}
    found = compare("hatchery", changes, options=DECISIONS / "hatchery-close.toml", replicates=4)
    pni = means(found, "pni")
    assert pni["Close in year 5"] == approx(0.98, abs=0.015)
    assert pni["No broodstock"] == pni["Remove it"] == 1
    for harmed in ("wild_spawners", "fitness", "pni"):
        assert changes_in(found.findings[3])[MEANINGS[harmed]] < 0


def test_a_river_that_is_lost_does_not_hide_in_the_total():
    option = {"name": "Swap", "set": {"rivers.0.size": 5, "rivers.1.passage_up": 0}}
    changes = {"options": [option], "years": 20}
    told = compare(CASES / "studies/tabled.toml", changes, replicates=4).findings[0]
    assert changes_in(told)[MEANINGS["spawners"]] > 0
    assert said([told])["rivers_lose_fish"]["losses"] == {"Upper": approx(1, abs=5e-4)}


def test_a_dam_that_trades_migrants_for_residents_shows_the_loss():
    option = {"name": "Dam", "set": {"environment.0.from_year": 1}}
    changes = {"options": [option], "years": 12, "scale": 0.5}
    told = compare("dam-removal", changes, replicates=3).findings
    assert changes_in(told[0])[MEANINGS["migrant_spawners"]] < 0


MANAGED = {
    "real_fish": True,
    "start.spawners": None,
    "environment": [],
    "years": 24,
    "quasi_extinction": 3000,
    "harvest": [
        {"escapement": 5000, "until_year": 2037},
        {"rate": 0.6, "ramp": [4000, 20000], "from_year": 2038},
    ],
    "hatcheries": [{"broodstock": 350, "survival": 0.004}],
    "introductions": [{"year": 2030, "every": 1, "count": 1010}],
}


@pytest.mark.parametrize("scale", [1, 0.05, 0.03])
def test_in_real_fish_the_scale_changes_only_chance(scale):
    result = run(FITTED, MANAGED | {"scale": scale}, replicates=8)
    whole = ibm.predict(FITTED, MANAGED).trajectory.query("year > 2025")
    table = result.timeseries.query("year > 2025")
    for column in ("spawners", "wild_spawners", "catch", "fish", "eggs", "broodstock"):
        assert table[column].mean() == approx(whole[column].mean(), rel=0.06), column
    assert table.query("year >= 2030")["released"].mean() == approx(1010, rel=0.01)
    assert rows(result).predicted["spawners"] == approx(
        rows(run(FITTED, MANAGED)).predicted["spawners"]
    )
    assert rows(result).observed["quasi_extinction_risk"] == 0


def test_both_engines_take_the_same_fraction():
    small = {"scale": 0.01, "hatcheries": [{"broodstock": 1050, "survival": 0.001}]}
    one, other = (
        run(FITTED, MANAGED | small, years=7, engine=engine).timeseries
        for engine in ("arrays", "agents")
    )
    pd.testing.assert_frame_equal(one, other)


def test_a_goal_for_a_large_fitted_stock_is_in_real_fish():
    scenario = ibm.fit(CASES / "tables/large-stock.csv", age=4).scenario
    found = compare(scenario, options=CASES / "tables/goal.toml", years=12, replicates=2)
    assert scenario.scale < 1 and means(found, "catch")["Let 400,000 spawn"] > 300_000
    assert means(found, "spawners")["Let 400,000 spawn"] == approx(400_000, rel=0.1)


def test_an_older_scenario_at_a_fraction_gets_a_warning():
    notes = said(run(FITTED, {"scale": 0.05}, years=3).notes)
    assert notes["counts_in_simulated_fish"]["can_convert"]


@pytest.mark.verify
def test_the_ford_note_tells_a_short_run_from_a_change_of_variance():
    assert said(run("hatchery", years=40).notes)["too_short_for_equilibrium"]["years"] == 40
    segregated = {"hatcheries.0.pnob": 0, "hatcheries.0.weir": 0.997}
    notes = said(run("hatchery", segregated, years=900).notes)
    assert not notes["projection_misses_ford"]["cause"]


def test_the_finding_of_a_dam_is_about_the_dam():
    result = run("dam-removal", {"scale": 0.5})
    assert "dam or barrier at Upper river is built in year 20" in result.findings[0]
    seen = rows(result).observed.filter(like="migrants_above_barrier")
    assert seen.iloc[1] == 0 and seen.iloc[2] == approx(seen.iloc[0], rel=0.35)


@pytest.mark.parametrize("line", ['set = { "fry.survivl" = 0.1 }', 'from_year = "soon"'])
def test_an_error_in_a_file_of_options_names_that_file(tmp_path, line):
    file = tmp_path / "choices.toml"
    file.write_text(f'[[options]]\nname = "Mine"\n{line}\n', "utf-8")
    with pytest.raises(ibm.InputError, match=r"^\S*choices.toml: option"):
        ibm.compare("gillnet", options=file)
