"""A sweep and a calibration that release b676fd1 stored open whole, and can be continued."""

import shutil

import pandas as pd
from helpers import CASES

import ibm_migration as ibm

QUIET = {"seed": 1, "jobs": 1, "progress": False, "report": False}


def test_a_released_sweep_is_extended(tmp_path):
    folder = shutil.copytree(CASES / "released-sweep", tmp_path / "study")
    before = ibm.open_study(folder).table
    assert len(before) == 4
    vary = {"scale": [0.2, 0.4]}
    after = ibm.sweep("steelhead", vary, years=20, replicates=3, out=folder, **QUIET).table
    assert len(after) == 6
    assert after.query("replicate < 2")["phi"].tolist() == before["phi"].tolist()


def test_a_released_calibration_keeps_its_estimate_and_its_fish(tmp_path):
    folder = shutil.copytree(CASES / "released-calibration", tmp_path / "study")
    fish = ibm.run(folder / "scenario.toml", replicates=2, jobs=1, progress=False).timeseries[
        "fish"
    ]
    assert fish.tolist()[7:12] == [1697, 1413, 1504, 1608, 1345]

    released = pd.read_csv(folder / "calibration.csv")
    noise = {"kind": "noise", "parameter": "resident.survival.0", "sd": 0.1}
    changes = {"scale": 0.5, "traits.phi.initial": 0.6, "years": 8, "environment": [noise]}
    vary = {"resident.survival.0": (0.02, 0.08)}
    found = ibm.calibrate(
        "steelhead", folder / "record.csv", vary, changes, runs=100, out=folder, **QUIET
    )
    ends = ["estimate", "low", "high"]
    assert not found.errors
    pd.testing.assert_frame_equal(found.table[ends], released[ends])
