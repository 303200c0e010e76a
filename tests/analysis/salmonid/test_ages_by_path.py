"""Mean ages are given by path, so that a shift between the paths is not read as a change of age."""

import pytest
from helpers import rows, run

import ibm_migration as ibm

TROUT = {
    "model": "salmonid",
    "years": 40,
    "start": {"balanced": False},
    "fry": {"survival": 0.04, "competition": {"shape": "beverton_holt", "b": 2e-6}},
    "parr": {"phi": 0.5},
    "migrant": {"survival": [0.1, 0.6], "maturity": [0.2, 0.8], "fecundity": [2500, 5000]},
    "resident": {"survival": [0.5], "maturity": [1], "fecundity": [400]},
    "traits": {"migration": {"heritability": 0.5}},
}


@pytest.mark.long
def test_a_shift_from_migrants_to_residents_changes_no_age():
    result = run(TROUT, replicates=4)
    changes = result.changes.set_index("quantity")
    assert changes.change["phi"] < -0.1 and "age_female" not in changes.index
    assert changes.change["age_migrant_female"] == pytest.approx(0, abs=0.08)
    age = rows(result).loc["age_migrant_female"]
    expected = (0.2 * 2 + 0.8 * 0.6 * 3) / (0.2 + 0.8 * 0.6)
    assert age.predicted == pytest.approx(expected, abs=0.01)
    assert age.observed == pytest.approx(expected, abs=0.02)
    years = result.timeseries
    by_path = years.age_migrant_female * years.migrant_females + 2 * years.resident_females
    joint = by_path / (years.migrant_females + years.resident_females)
    assert years.age_female.tolist() == pytest.approx(joint.tolist())


@pytest.mark.long
def test_a_comparison_shows_ages_by_path_and_still_stores_the_joint_age():
    changes = {"years": 8, "traits.maturity.heritability": 0.3}
    changes["options"] = [{"name": "worse", "times": {"migrant.survival.0": 0.5}}]
    found = ibm.compare(TROUT, changes, replicates=2, seed=1, jobs=1, progress=False)
    assert "age_migrant_female" in found.shown and "age_female" not in found.shown
    assert "age_female" in found.options and "age_migrant_female" in {*found.trajectories.quantity}
