"""Smolts of several ages, mature parr, and kelts that skip a year."""

import numpy as np
import pytest
from helpers import ONE_AGE, both
from pytest import approx

import ibm_migration as ibm

WAITING = {"years": 30, "scale": 60, "parr.survival": 0.5, "parr.smolt_ages": [0.2, 0.7, 0.1]}


def mean(series, column):
    return series[column][10:].mean()


def test_smolt_ages_are_the_shares_less_those_that_die_waiting():
    for series in both(WAITING):
        for years in (slice(10, None), slice(1)):  # the founders too
            ages = [
                sum(series[f"migrant_{sex}_age_{age}"][years].sum() for sex in ("females", "males"))
                for age in (2, 3, 4)
            ]
            assert np.divide(ages, sum(ages)) == approx([0.348, 0.609, 0.043], abs=0.012)
        assert mean(series, "smolt_age") == approx(1.695, abs=0.01)
        assert mean(series, "smolts") / mean(series, "fry") == approx(0.575, abs=0.01)
        assert mean(series, "phi") == 1


def test_each_sex_and_each_river_may_wait_for_its_own_time():
    own = {"parr.smolt_ages": {"female": [0, 0, 1], "male": [0, 1]}}
    changes = {"years": 12, "scale": 5, "rivers": [{"name": "A"}, {"name": "B", "set": own}]}
    for series in both(changes):
        assert series["age_female"][-1] == approx([2, 4])
        assert series["age_male"][-1] == approx([2, 3])


def test_a_male_that_spawns_as_a_parr_pays_for_it_next_year():
    parr = {"parr.smolt_ages": [0, 1], "parr.maturation": 0.3, "parr.spawner_survival": 0.4}
    for series in both(WAITING | parr):
        assert mean(series, "mature_parr") / mean(series, "fry") == approx(0.15, rel=0.02)
        males, females = mean(series, "migrant_males"), mean(series, "migrant_females")
        assert males / females == approx(0.7 + 0.3 * 0.4, rel=0.02)
        assert mean(series, "spawners") == approx(males + females)


@pytest.mark.parametrize(("success", "is_lost"), [(0, True), (0.1, False)])
def test_mature_parr_can_father_every_egg(success, is_lost):
    """No male comes back from the sea."""
    changes = {"migrant.survival": {"female": [1], "male": [0]}, "parr.maturation": 0.3}
    start = {"start.fish": [5000], "parr.male_success": success}
    for series in both(WAITING | changes | start):
        assert (series["fish"][-1, 0] == 0) == is_lost


def test_kelts_return_after_their_shares_of_years():
    kelts = {"migrant.repeat_survival": 0.3, "migrant.repeat_after": [0.4, 0.6]}
    for series in both({"years": 30, "scale": 30} | kelts):
        assert mean(series, "spawners") / mean(series, "fry") == approx(1 / 0.7, rel=0.01)
        # A spawner has on average 0.3 / 0.7 earlier spawnings, 1.6 years apart.
        assert mean(series, "age_female") == approx(2 + 1.6 * 0.3 / 0.7, abs=0.02)
        at_sea = mean(series, "fish") - mean(series, "spawners") - mean(series, "fry")
        assert at_sea / mean(series, "spawners") == approx(0.3 * 0.6, rel=0.03)


def test_counted_spawners_start_a_stock_whose_migrants_wait():
    fish, projected = both(WAITING | {"scale": 10, "start.spawners": [[900, 300, 500]]})
    assert fish["spawners"][0, 0] == 5000 == round(projected["spawners"][0, 0])
    assert fish["spawners"][1:6] == approx(projected["spawners"][1:6], rel=0.06)


@pytest.mark.parametrize("key", ["parr.smolt_ages", "migrant.repeat_after"])
def test_shares_must_sum_to_one(key):
    with pytest.raises(ibm.InputError, match=rf"{key}: its shares sum to 0\.9,"):
        ibm.load(ONE_AGE, {key: [0.2, 0.7]})
