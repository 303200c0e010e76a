"""Fisheries at sea and at the coast, control rules, and their errors."""

import numpy as np
import pytest
from helpers import ONE_AGE, both, census, said
from pytest import approx
from scipy.special import logit

import ibm_migration as ibm

TWO_RIVERS = {  # Ricker's α is 5 and 2, and β is 1e-4
    "fry": {"survival": 0.5},
    "migrant.fertility": {"shape": "ricker", "b": 2e-4},
    "rivers": [{"name": "Strong"}, {"name": "Weak", "set": {"fry.survival": 0.2}}],
    "years": 120,
}


def rates(series):
    return series["catch"][1:] / series["run"][1:]


@pytest.mark.parametrize("rate", [0.3, 0.6])
def test_each_river_rests_where_rickers_curve_says_or_is_lost(rate):
    expected = np.maximum(np.log(np.array([5, 2]) * (1 - rate)), 0) / 1e-4
    for series in both(TWO_RIVERS | {"harvest": [{"place": "coast", "rate": rate}]}):
        assert series["spawners"][80:].mean(axis=0) == approx(expected, rel=0.04, abs=3)


def test_a_rule_at_the_coast_sees_the_rivers_as_one_run():
    rule = [[8000, 0], [16_000, 0.2], [30_000, 0.7]]
    for series in both(TWO_RIVERS | {"harvest": [{"place": "coast", "rule": rule}], "years": 12}):
        meant = np.interp(series["run"][1:].sum(axis=1), *np.transpose(rule))
        assert rates(series) == approx(np.column_stack([meant, meant]), abs=0.04)
        assert (series["catch_coast"] == series["catch"]).all() and meant.min() > 0.1


def test_an_escapement_at_the_coast_is_for_all_its_rivers_together():
    for series in both(TWO_RIVERS | {"harvest": [{"place": "coast", "escapement": 9000}]}):
        assert series["spawners"][1:].sum(axis=1).mean() == approx(9000, rel=0.01)


def test_at_sea_a_fish_is_at_risk_in_every_year():
    life = {"survival": [1, 1, 1], "maturity": [0, 0, 1], "fecundity": [40] * 3}
    harvest = [{"place": "sea", "rate": 0.4, "selectivity": [0.5, 1, 0.25]}]
    for series in both({"migrant": life, "harvest": harvest, "scale": 10, "years": 40}):
        left = series["spawners"][13:].sum() / series["fry"][10:-3].sum()
        assert left == approx(0.8 * 0.6 * 0.9, rel=0.02)
        assert series["catch_sea"].sum() == series["catch"].sum()


def test_the_forecast_errs_by_a_lognormal_factor_of_mean_one():
    fishery = {"place": "coast", "rule": [[0, 0], [100_000, 1]], "forecast_sd": 0.5}
    series = census(ONE_AGE, {"harvest": [fishery], "scale": 30, "years": 500})
    factors = rates(series) * 100_000 / series["run"][1:]
    assert factors.mean() == approx(1, abs=0.08) and np.log(factors).std() == approx(0.5, rel=0.12)


def test_the_outcome_errs_on_the_logit_and_options_share_the_errors():
    def misses(rate):
        changes = {"harvest": [{"rate": rate, "outcome_sd": 0.4}], "scale": 10, "years": 400}
        return logit(rates(census(ONE_AGE, changes | {"streams": "0" * 32}))[:, 0]) - logit(rate)

    low, high = misses(0.2), misses(0.4)
    assert low.std() == approx(0.4, rel=0.15) and abs(low.mean()) < 0.08
    assert np.corrcoef(low, high)[0, 1] > 0.95


@pytest.mark.parametrize(
    ("fishery", "message"),
    [
        ({"rule": [[900, 0.1], [400, 0.5]]}, "harvest.0.rule: its run sizes must rise"),
        ({"place": "sea", "escapement": 10}, "harvest.0.escapement: cannot be met at sea"),
        ({"rule": [[0, 0.1]], "rate": 0.2}, "harvest.0.rate: give either"),
        (
            {"place": "coast", "rate": 0.2, "target": "resident"},
            "harvest.0.target: residents cannot",
        ),
    ],
)
def test_a_fishery_that_cannot_be_is_refused(fishery, message):
    with pytest.raises(ibm.InputError, match=message):
        ibm.load(ONE_AGE, {"harvest": [fishery]})


def test_compare_names_the_river_at_risk_and_the_years_closed():
    options = [
        {"name": "Harder", "set": {"harvest.0.rate": 0.65}},
        {"name": "Closed", "set": {"harvest.0.until_year": 30}},
    ]
    changes = {"harvest": [{"place": "coast", "rate": 0.2}], "years": 60, "burn_in": 0}
    changes |= {"options": options, "quasi_extinction_by_river": [500, 500], "scale": 0.5}
    found = ibm.compare(ibm.load(ONE_AGE, TWO_RIVERS | changes), replicates=8, seed=1, jobs=1)
    means = found.outcomes.set_index(["option", "quantity"])["mean"]
    assert means["Harder", "running_mean_risk"] == 0 and means["Harder", "risk_in_Weak"] == 1
    risks = said(found.findings[:1])["river_risks_change"]
    assert risks["rises"]
    assert risks["rivers"][0].values == {"river": "Weak", "before": 0, "after": 1}
    assert means["Closed", "years_closed"] == 0.5
    assert means["Closed", "catch_cv"] == approx(1, abs=0.05)


def test_a_selective_gear_can_take_a_share_of_the_whole_run():
    life = {"survival": [1, 1], "maturity": [0.5, 0.5], "fecundity": [20, 20]}
    fishery = {"rate": 0.4, "selectivity": [0.2, 1], "of_the_run": True}
    for series in both({"years": 20, "scale": 20, "migrant": life, "harvest": [fishery]}):
        assert series["catch"][1:].sum() / series["run"][1:].sum() == approx(0.4, abs=0.005)
