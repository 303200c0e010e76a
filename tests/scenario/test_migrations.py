"""A scenario of format 1 keeps the meaning that it had in version 1.0.0."""

import json
import tomllib

import numpy as np
import pytest
from helpers import CASES

import ibm_migration as ibm
from ibm_migration.reference.models import reference_of
from ibm_migration.scenario.schedule import make_schedule

STORED = CASES / "stored-1.0.0"
# These are tables of format 1, each with some columns of its projection by commit 2bd4f34.
PROJECTIONS = json.loads((STORED / "projections.json").read_text())


@pytest.mark.parametrize("name", PROJECTIONS)
def test_a_stored_scenario_has_the_projection_that_it_had(name):
    stored = PROJECTIONS[name]
    scenario = ibm.load(stored["scenario"])
    path = reference_of(scenario).project(scenario)
    for column, values in stored["columns"].items():
        assert path[column].sum(axis=1) == pytest.approx(values, rel=stored["tolerance"])
    assert scenario.format == 2
    assert ibm.load(tomllib.loads(ibm.to_toml(scenario))) == scenario


def test_a_stored_noise_on_a_survival_keeps_its_median():
    scenario = ibm.load(STORED / "sweep/scenario.toml", {"years": 20_000})
    survival = make_schedule(scenario, np.random.SeedSequence(1)).yearly["migrant.survival"]
    assert np.median(survival[:, 0, 0, 0]) == pytest.approx(0.2, rel=0.02)


def test_a_stored_calibration_still_follows_its_record():
    folder = STORED / "calibration"
    result = ibm.run(folder / "scenario.toml", years=14, replicates=40, jobs=1, progress=False)
    record = np.genfromtxt(STORED / "record.csv", delimiter=",", names=True)
    simulated = result.timeseries.groupby("year")["spawners"].median()[record["year"]]
    errors = np.log(simulated / record["spawners"])
    assert abs(errors.mean()) < 0.08
    assert errors.std() < 0.5 * np.log(record["spawners"]).std()


def test_the_options_of_a_stored_comparison_keep_their_meaning():
    for _, scenario in ibm.open_study(STORED / "comparison").scenarios():
        for one in (scenario, scenario.at_start):
            assert not one.start.balanced and one.environment[0].centre == "median"
            assert all(fishery.established is False for fishery in one.harvest)


@pytest.mark.parametrize(
    "damage", [{"harvest": 3}, {"hatcheries": [7]}, {"environment": [{}]}, {"start": "now"}]
)
def test_a_malformed_file_of_format_1_gets_the_usual_error(damage):
    with pytest.raises(ibm.InputError, match=next(iter(damage))):
        ibm.load(PROJECTIONS["fished"]["scenario"] | damage)
