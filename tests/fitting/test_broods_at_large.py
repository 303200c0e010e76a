"""The first years of a fitted scenario, whose broods are already in the water."""

import numpy as np
import pandas as pd
import pytest
from brood_tables import broods, fitted
from helpers import CASES
from pytest import approx

import ibm_migration as ibm
from ibm_migration.reference.salmonid import project
from ibm_migration.scenario.schedule import make_schedule
from ibm_migration.study.replicate import Method, simulate

AGES = (3, 4, 5)


def runs(scenario, replicates, years=4):
    """Return the run by replicate and year, from year 1."""
    scenario = ibm.load(scenario, {"years": years, "seed": 1})
    series = [simulate(scenario, n, Method()).series for n in range(replicates)]
    return np.array([(one["spawners"] + one["catch"])[1:, 0] for one in series])


def by_age(rng, **options):
    """Return a brood table by age as it stands in its last year, and the runs to come."""
    table = broods(rng, **options).set_index("year")
    shares = rng.dirichlet([10, 30, 10], len(table))
    ages = pd.DataFrame(shares * table[["recruits"]].to_numpy(), table.index, AGES).round()
    last = table.index[-1]
    to_come = sum(ages[age].rename(lambda year, age=age: year + age) for age in AGES)
    ages = ages.mask(np.add.outer(ages.index.to_numpy(), AGES) > last).add_prefix("age")
    table = table[["spawners"]].join(ages).rename_axis("brood_year").reset_index()
    return table, to_come.loc[last + 1 : last + 3].to_numpy()


def test_the_first_run_is_as_uncertain_as_any_brood_that_has_not_been_seen(tmp_path):
    table = broods(np.random.default_rng(1), 60)
    table.loc[56:, "recruits"] = np.nan
    found = fitted(tmp_path, table, age=4)
    spread = np.log(runs(ibm.load(found.scenario, {"scale": 0.2}), 80)).std(axis=0)
    assert spread / found.fits[0].noise_sd == approx([1.15] * 4, abs=0.3)


def test_younger_returns_move_and_narrow_the_forecast(tmp_path):
    table, _ = by_age(np.random.default_rng(2))
    usual = fitted(tmp_path, table).scenario
    table.loc[36, "age3"] *= 0.1  # of the brood that returns next year at age 4
    poor = fitted(tmp_path, table).scenario
    assert 0.1 < poor.start.brood_strengths[0][1] / usual.start.brood_strengths[0][1] < 0.5
    draws = [make_schedule(usual, np.random.SeedSequence(n)).brood_strengths for n in range(300)]
    spread = np.log(draws).std(axis=0)[:, 0]
    assert spread[1] < 0.75 * spread[2:].min()


def test_recruits_that_the_table_already_has_are_not_drawn_again(tmp_path):
    table = broods(np.random.default_rng(3))
    table["recruits"] *= 3
    first = runs(fitted(tmp_path, table, age=4).scenario, 3, years=3)
    assert first == approx(np.tile(table["recruits"][-4:-1], (3, 1)), rel=0.01)


def test_a_replicates_fish_follow_the_projection_of_its_own_broods():
    scenario = ibm.load(ibm.fit("example").scenario, {"years": 6, "seed": 1})
    projected_catch = project(scenario)["catch"][0]
    for replicate in range(3):
        history = simulate(scenario, replicate, Method())
        projected = project(scenario, history.schedule)["spawners"]
        assert history.series["spawners"] == approx(projected, rel=0.1)
        assert history.series["spawners"][0] == 5591
        assert history.series["catch"][0] == approx(projected_catch, rel=0.08)


def test_a_scenario_that_has_no_brood_strengths_starts_from_average_broods():
    first = runs(ibm.load(CASES / "defaults/fitted-by-1.0.0.toml"), 2, years=2)
    assert first == approx(np.tile([14_818, 16_108], (2, 1)), rel=0.002)


@pytest.mark.long
def test_the_band_of_the_first_years_covers_what_comes(tmp_path):
    rng, inside = np.random.default_rng(4), []
    for _ in range(40):
        table, to_come = by_age(rng)
        simulated = runs(ibm.load(fitted(tmp_path, table).scenario, {"scale": 0.1}), 19, years=3)
        inside.append((simulated.min(axis=0) < to_come) & (to_come < simulated.max(axis=0)))
    assert 0.8 < np.mean(inside) < 0.99 and np.mean(inside, axis=0).min() > 0.72
