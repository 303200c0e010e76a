"""Death on the way up and on the spawning ground, and a sea that all rivers share."""

import numpy as np
import pytest
from helpers import ONE_AGE, both
from pytest import approx

import ibm_migration as ibm
from ibm_migration.reference.salmonid import project


def test_a_fish_risks_each_barrier_that_it_tries_and_no_other():
    rivers = [
        {"name": "Lower", "survival_up": 0.9},
        {"name": "Middle", "downstream": "Lower", "survival_up": 0.8, "passage_up": 0.5},
        {"name": "Upper", "downstream": "Middle", "survival_up": 0.7},
    ]
    start = {"spawners": [[0], [0], [40_000]]}
    plain = [{"name": river["name"]} for river in rivers]
    changes = {"years": 1, "scale": 20, "start": start}
    bound = project(ibm.load(ONE_AGE, changes | {"rivers": plain}))["spawners"][1, 2]
    expected = [0.9 * 0.8 * 0.5, 0, 0.9 * 0.8 * 0.5 * 0.7]
    for series in both(changes | {"rivers": rivers}):
        assert series["spawners"][1] / bound == approx(expected, abs=0.02)


def test_death_on_the_spawning_ground_comes_after_the_fishery():
    changes = {"years": 30, "scale": 10, "harvest": [{"escapement": 2000}]}
    for series in both(changes | {"migrant.prespawn_survival": 0.6}):
        assert series["spawners"][10:].mean() == approx(1200, rel=0.02)


def test_rivers_crowd_each_other_at_sea():
    """Alder's smolts die by the density of both rivers', over both rivers' scale."""
    rivers = [{"name": "Alder"}, {"name": "Birch", "size": 3, "set": {"fry.survival": 0.2}}]
    changes = {"years": 20, "scale": 20, "rivers": rivers, "migrant.sea_crowding": [0.002]}
    for series in both(changes):
        smolts = series["fry"][10:-1]
        expected = smolts / (1 + 0.002 * smolts.sum(axis=1, keepdims=True) / 80)
        assert series["spawners"][11:].mean(axis=0) == approx(expected.mean(axis=0), rel=0.02)
        assert np.all(expected < 0.8 * smolts)


def test_the_sea_needs_an_entry_for_each_year():
    with pytest.raises(ibm.InputError, match=r"migrant\.sea_crowding: has 2 entries"):
        ibm.load(ONE_AGE, {"migrant.sea_crowding": [0, 0]})
