"""Extinct stocks count as 0 fish, and a thinly simulated stock gets no misleading risk."""

import numpy as np
import pytest
from helpers import CASES, rows, run

import ibm_migration as ibm
from ibm_migration.analysis.history import first_summary_year
from ibm_migration.analysis.verdicts import Expected, Measure, pool_measures
from ibm_migration.analysis.withheld_results import scale_for_means, scale_for_risk

EXTINCT, FRACTION = CASES / "defaults/extinct.toml", CASES / "defaults/fraction.toml"
QUIET = {"seed": 1, "jobs": 1, "progress": False}
HARDER = {"options": [{"name": "harder", "set": {"harvest.0.rate": 0.65}}]}


def mean_of_timeseries(result, column):
    late = result.timeseries["year"] >= first_summary_year(result.scenario)
    return result.timeseries.loc[late, column].mean()


def test_an_extinct_stock_has_no_spawners():
    found = rows(result := run(EXTINCT, replicates=100))
    assert found.observed["extinction_risk"] > 0.5
    assert found.observed["spawners"] == pytest.approx(2.5, abs=1)
    for name, column in {"spawners": "spawners", "catch": "catch", "mean_fish": "fish"}.items():
        assert found.samples[name] == 100
        assert found.observed[name] == pytest.approx(mean_of_timeseries(result, column))


@pytest.mark.parametrize(
    ("preset", "scale"),
    [
        ("inter-mating", 0.05),
        pytest.param("strikes-back", 500, marks=pytest.mark.long),
        pytest.param("straying", 0.2, marks=pytest.mark.long),
    ],
)
def test_the_papers_models_count_extinct_replicates_too(preset, scale):
    changes = {"years": 20, "scale": scale, "introductions": [], "harvest": []}
    result = run(preset, changes | {"disturbances": [{"year": 15}]}, replicates=3)
    total = mean_of_timeseries(result, "fish") * len(result.scenario.sites)
    assert rows(result).observed["extinction_risk"] == 1
    assert rows(result).observed["mean_fish"] == pytest.approx(total) and total > 0


def test_a_sweep_has_a_count_for_every_point_and_no_negative_interval():
    study = ibm.sweep(EXTINCT, {"harvest.0.rate": [0.4, 0.5, 0.95]}, replicates=3, **QUIET)
    spawners = study.points.query("quantity == 'spawners'")
    assert spawners["samples"].tolist() == [3, 3, 3] and spawners["observed"].iloc[-1] == 0
    assert study.points["low"].min() == 0


def test_a_count_is_pooled_over_the_replicates_whose_projection_died_too():
    judged = Measure("spawners", "", 30, Expected(31, "projection", 2))
    (row,) = pool_measures([judged, judged, Measure("spawners", "", 0)])
    assert (row["observed"], row["low"], row["verdict"]) == (20, 0, None)


def test_the_interval_of_a_signed_trait_may_reach_below_zero():
    (row,) = pool_measures([Measure("trait_mean", "", value) for value in (0.01, 0.2)])
    assert row["low"] < 0


def test_a_stock_of_a_few_simulated_fish_gets_no_result_but_a_scale():
    result = run(FRACTION, replicates=5)
    assert result.comparisons.empty and result.measurements.empty and result.changes.empty
    assert ibm.compare(FRACTION, HARDER, replicates=3, **QUIET).outcomes.empty
    named = scale_for_means(
        result.scenario, result.timeseries.groupby("year").spawners.mean().max()
    )
    found = rows(run(FRACTION, {"scale": named}, replicates=10)).loc["spawners"]
    assert named < 0.5 and found.observed == pytest.approx(found.predicted, rel=0.15)
    assert scale_for_risk(result.scenario, 100) == 1
    assert scale_for_risk(result.scenario, 400) == pytest.approx(0.25)


def test_a_risk_is_withheld_only_where_the_missing_fish_could_change_it():
    options = HARDER["options"] + [{"name": "all", "set": {"harvest.0.rate": 1}}]
    found = ibm.compare(FRACTION, {"scale": 0.2, "options": options}, replicates=20, **QUIET)
    risks = found.outcomes.query("quantity == 'final_risk'").set_index("option")["mean"]
    assert risks["baseline"] == 0 and np.isnan(risks["harder"]) and risks["all"] == 1
    assert found.options.query("option == 'harder'")["final_risk"].isna().all()
    assert "nan" not in " ".join(found.findings).split() and "nan%" not in str(found)


@pytest.mark.long
def test_the_scale_that_is_named_gives_the_risk_of_the_whole_stock():
    changes = {"fry.competition.b": 4e-6, "quasi_extinction": 450, "years": 25}
    named = scale_for_risk(ibm.load(FRACTION, changes), 450)
    found = {
        scale: rows(run(FRACTION, changes | {"scale": scale}, replicates=40)).observed
        for scale in (0.06, named, 1)
    }
    assert "quasi_extinction_risk" not in found[0.06]
    whole = found[1]["quasi_extinction_risk"]
    assert found[named]["quasi_extinction_risk"] == pytest.approx(whole, abs=0.25)
