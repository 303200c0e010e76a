"""Productivity that changes, and forecasts from it."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest
from brood_tables import TRUE, broods, fitted
from helpers import CASES, ONE_AGE, said
from pytest import approx

import ibm_migration as ibm
from ibm_migration.fitting.curves import Broods, Posterior, conditional_fit
from ibm_migration.scenario.schedule import make_schedule


def kalman(growth, autocorrelation, ratio):
    """The last level and the log likelihood, one brood at a time, with σ integrated out."""
    step = np.diag([1, autocorrelation])
    state, spread = np.zeros(2), np.diag([1e8, 1.0])
    squares = log_variances = 0.0
    for value in growth:
        if np.isfinite(value):
            variance, error = spread.sum(), value - state.sum()
            gain = spread.sum(axis=1) / variance
            state, spread = state + gain * error, spread - np.outer(gain, gain) * variance
            squares, log_variances = squares + error**2 / variance, log_variances + np.log(variance)
        level, state = state[0], step @ state
        spread = step @ spread @ step + np.diag([ratio**2, 1 - autocorrelation**2])
    count = np.isfinite(growth).sum()
    return level, -((count - 1) * np.log(squares) + log_variances - np.log(1e8)) / 2


@pytest.mark.parametrize("cell", [(0, 0.3), (0.6, 0.1), (-0.3, 1.2)])
def test_the_fit_agrees_with_a_kalman_filter_across_gaps(cell):
    growth = np.random.default_rng(1).normal(1, 0.6, 30)
    growth[[7, 8, 20]] = np.nan
    steps = np.flatnonzero(np.isfinite(growth))
    found = conditional_fit(steps, growth[steps][None], *cell)
    assert (found.level[0], found.log_likelihood[0]) == approx(kalman(growth, *cell), abs=1e-4)


def cover(drift_sd, tables, seed=1):
    """How often intervals hold today's α and β (95%), and ten broods more (80%)."""
    rng, covered = np.random.default_rng(seed), []
    while len(covered) < tables:
        alpha = 4 * np.exp(np.cumsum(rng.normal(0, drift_sd, 50)))
        year, spawners, young = broods(rng, 50, alpha=alpha).to_numpy().T
        if min(spawners.min(), young.min()) < 20:  # the stock was lost
            continue
        whole = Broods(year.astype(int), spawners[:, None], np.log(young / spawners))
        known, future = (Broods(*(one[part] for one in whole)) for part in np.s_[:40, 40:])
        posterior = Posterior("ricker", known, changes=True)
        ranks = (
            (posterior.level < np.log(alpha[39])).mean(),
            (posterior.betas < TRUE["beta"]).mean(),
            (posterior.growth_of(future).mean(axis=1) < future.growth.mean()).mean(),
        )
        covered.append(np.abs(np.subtract(ranks, 0.5)) < [0.475, 0.475, 0.4])
    return np.mean(covered, axis=0)


@pytest.mark.verify
@pytest.mark.parametrize("drift_sd", [0, 0.15])
def test_intervals_cover_with_constant_and_with_changing_productivity(drift_sd):
    alpha, beta, forecast = cover(drift_sd, 400)
    assert alpha > 0.9 and beta > 0.88 and 0.73 < forecast < 0.96


@pytest.mark.slow
def test_intervals_cover_a_changing_productivity_roughly():
    alpha, beta, forecast = cover(0.15, 40)
    assert alpha > 0.8 and beta > 0.77 and 0.6 < forecast < 1


def fallen(tmp_path, **options):
    table = broods(np.random.default_rng(2), 60, alpha=np.geomspace(12, 1.5, 60))
    return fitted(tmp_path, table, age=4, **options)


def test_the_scenario_goes_on_from_today_unless_told_otherwise(tmp_path):
    found = fallen(tmp_path)
    river = found.rivers.iloc[0]
    assert river["alpha_now"] < 0.7 * river["alpha"] and river["u_msy_now"] < river["u_msy"]
    change = said(found.findings[:1])["river_productivity"]
    assert change["has_changed"] and change["is_lower"]
    for productivity, key in {"changing": "alpha_now", "constant": "alpha"}.items():
        table = tomllib.loads(fallen(tmp_path, productivity=productivity).toml)
        mean = table["fry"]["survival"] * table["migrant"]["fecundity"][0] / 2
        assert mean / np.exp(table["environment"][0]["sd"] ** 2 / 2) == approx(river[key], rel=1e-3)
        assert (table["environment"][-1]["kind"] == "drift") == (productivity == "changing")


def test_a_collapse_is_a_change_and_no_vast_noise():
    found = ibm.fit(CASES / "tables/recent-collapse.csv", age=4)
    assert found.rivers["alpha_now"][0] < 1.5 and found.scenario.environment[0].sd < 0.8


def test_held_out_broods_play_no_part_in_the_fit(cli):
    table = broods(np.random.default_rng(3))
    table.to_csv("whole.csv", index=False)
    table[:30].to_csv("part.csv", index=False)
    whole, part = (
        json.loads(cli("fit", *arguments, "--json")[1])["rivers"][0]
        for arguments in (["whole.csv", "--hold-out", 10], ["part.csv"])
    )
    held = whole["hold_out"]
    assert whole["alpha_now"] == part["alpha_now"] and whole["alpha"] == part["alpha"]
    assert held["observed"] == approx(np.log(table["recruits"] / table["spawners"])[30:].mean())
    assert held["low"] < held["predicted"] < held["high"] < held["low"] + 2


def test_the_future_is_fished_as_the_last_two_generations_were():
    found = ibm.fit(CASES / "decisions/fishery-cut.csv", age=3)
    assert found.scenario.harvest[0].rate < 0.15 < found.as_dict()["rivers"][0]["harvest_rate"]
    told = said(found.findings[-1:])["fitted_river_is_fished"]
    assert told["rate"] == approx(found.scenario.harvest[0].rate, rel=1e-4)


def test_the_suggested_options_work_on_every_river():
    found = ibm.fit(CASES / "tables/two-rivers.csv", age=4)
    suggested = found.toml.split("add options like these:")[1].replace("\n# ", "\n")
    closed, halved, stocked = (
        ibm.load(found.scenario, option["set"]) for option in tomllib.loads(suggested)["options"]
    )
    rates = [fishery.rate / 2 for fishery in found.scenario.harvest]
    assert not closed.harvest and [one.rate for one in halved.harvest] == approx(rates, abs=1e-3)
    assert stocked.hatcheries[0].set == {"migrant.survival.0": 0.005}


def test_status_and_yield_stand_against_the_reference_points():
    found = ibm.fit("example")
    river, status, profile = found.rivers.iloc[0], found.status, found.yield_profile
    pd.testing.assert_series_equal(
        status["spawners_over_s_msy"], status["spawners"] / river["s_msy"], check_names=False
    )
    best = profile.loc[profile["chance"].idxmax()]
    assert best["escapement"] == approx(river["s_msy"], rel=0.2) and best["chance"] > 0.7
    assert profile["chance"].iloc[0] == 0 and profile["chance"].iloc[-1] < 0.2


def test_drift_takes_steps_of_its_sd_and_turns_back_at_its_bound():
    drift = {"kind": "drift", "parameter": "migrant.fecundity", "sd": 0.1, "bound": 1.0}
    scenario = ibm.load(ONE_AGE, {"years": 5000, "environment": [drift]})
    rates = make_schedule(scenario, np.random.SeedSequence(1))
    walk = np.log([rates.at(year)["migrant.fecundity"].flat[0] / 20 for year in range(5001)])
    assert walk[0] == 0 and np.diff(walk).std() == approx(0.1, rel=0.06)
    assert 0.95 < np.abs(walk).max() <= 1
