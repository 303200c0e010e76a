"""A study that another version stored opens whole, and only `overwrite` replaces it."""

import json
import shutil
from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import CASES, ROOT, run

import ibm_migration as ibm
from ibm_migration.calibration.rounds import Rounds
from ibm_migration.study.store import Store
from ibm_migration.support import provenance

QUIET = {"seed": 1, "jobs": 1, "progress": False, "report": False}
LATEST = CASES / "stored-1.0.0"
STOCK = LATEST / "stock.toml"
SWEEP = partial(ibm.sweep, STOCK, {"harvest.0.rate": [0.2, 0.5]}, replicates=2, **QUIET)
COMPARE = partial(
    ibm.compare, STOCK, options=LATEST / "options.toml", today=2005, years=25, replicates=3, **QUIET
)
CALIBRATE = partial(
    ibm.calibrate,
    STOCK,
    LATEST / "record.csv",
    {"fry.competition.b": (2e-5, 1e-4)},
    runs=100,
    **QUIET,
)
# By the commit that stored it: a study, its table of runs, and a command of its kind.
STORED = {
    "2bd4f34 sweep": (LATEST / "sweep", "sweep.csv", SWEEP),
    "2bd4f34 comparison": (LATEST / "comparison", "options.csv", COMPARE),
    "2bd4f34 calibration": (LATEST / "calibration", None, CALIBRATE),
    "b676fd1 sweep": (CASES / "released-sweep", "sweep.csv", SWEEP),
    "b676fd1 comparison": (CASES / "released-comparison", "options.csv", COMPARE),
    "b676fd1 calibration": (CASES / "released-calibration", None, CALIBRATE),
    "7be9189 sweep": (ROOT / "tests/format_1", "sweep.csv", SWEEP),
}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize("name", STORED)
def test_a_study_of_an_earlier_version_opens_whole(name):
    folder, table, _ = STORED[name]
    study = ibm.open_study(folder)
    assert study.versions["ibm-migration"] == "1.0.0" and study.findings and study.notes
    assert len(study.scenarios()) == len(json.loads((folder / "study.json").read_bytes())["points"])
    assert len(study.table) == len(study.scenarios()) * study.scenario.replicates
    if table:
        order = [*study.keys, "replicate"]
        written = pd.read_csv(folder / table).sort_values(order).select_dtypes("number")
        opened = study.table.sort_values(order)[written.columns]
        np.testing.assert_allclose(opened.astype(float), written)
    else:
        draws = pd.DataFrame(ibm.load(folder / "scenario.toml").posterior)
        pd.testing.assert_frame_equal(draws, pd.read_csv(folder / "posterior.csv"))
        assert not run(folder / "scenario.toml").timeseries.empty


@pytest.mark.parametrize("name", STORED)
def test_a_study_of_an_earlier_version_is_left_as_it_is(name, tmp_path):
    stored, _, command = STORED[name]
    folder = shutil.copytree(stored, tmp_path / "study")
    before = contents(folder)
    is_listed = (folder / ".written.json").exists()
    with pytest.raises(ibm.InputError, match=r"1\.0\.0.*--overwrite" if is_listed else "folder"):
        command(out=folder)
    assert contents(folder) == before


@pytest.mark.parametrize("name", ["2bd4f34 sweep", "2bd4f34 calibration", "b676fd1 comparison"])
def test_overwrite_replaces_a_study_of_an_earlier_version(name, tmp_path):
    stored, _, command = STORED[name]
    folder = shutil.copytree(stored, tmp_path / "study")
    old_runs = set(folder.glob("results/*"))
    command(out=folder, overwrite=True)
    assert ibm.open_study(folder).versions == provenance.versions()
    assert not old_runs & set(folder.glob("results/*"))


def test_a_study_that_lists_no_files_is_not_replaced_even_with_overwrite(tmp_path):
    folder = shutil.copytree(ROOT / "tests/format_1", tmp_path / "study")
    before = contents(folder)
    with pytest.raises(ibm.InputError, match="choose another folder"):
        SWEEP(out=folder, overwrite=True)
    assert contents(folder) == before


@pytest.mark.parametrize(
    ("name", "value"),
    [("__version__", "2.9.9"), ("RESULTS_NUMBER", 0), ("samplers_digest", lambda: "other")],
)
def test_runs_of_other_software_are_never_mixed(tmp_path, monkeypatch, name, value):
    with monkeypatch.context() as patch:
        patch.setattr(provenance, name, value)
        provenance.versions.cache_clear()
        try:
            table = SWEEP(out=tmp_path).table
        finally:
            provenance.versions.cache_clear()
    with pytest.raises(ibm.InputError, match="--overwrite"):
        SWEEP(out=tmp_path, replicates=3)
    pd.testing.assert_frame_equal(ibm.open_study(tmp_path).table, table)


def test_a_study_that_does_not_say_what_it_asked_is_not_continued(tmp_path):
    SWEEP(out=tmp_path)
    store = Store.open(tmp_path)
    store.question = {}
    store.write_definition(is_unfinished=True)
    with pytest.raises(ibm.InputError, match="--overwrite"):
        SWEEP(out=tmp_path)


def test_a_calibration_that_would_be_drawn_differently_is_not_replaced(tmp_path, monkeypatch):
    CALIBRATE(out=tmp_path)
    runs, posterior = contents(tmp_path / "results"), (tmp_path / "posterior.csv").read_bytes()
    monkeypatch.setattr(Rounds, "_generator", lambda *_: np.random.default_rng(5))
    with pytest.raises(ibm.InputError, match="--overwrite"):
        CALIBRATE(out=tmp_path)
    assert contents(tmp_path / "results") == runs
    assert (tmp_path / "posterior.csv").read_bytes() == posterior
    CALIBRATE(out=tmp_path, overwrite=True)
    assert (tmp_path / "posterior.csv").read_bytes() != posterior
    assert len(ibm.open_study(tmp_path).table) == 100


def test_an_edit_to_the_source_does_not_outdate_stored_runs(tmp_path, monkeypatch):
    SWEEP(out=tmp_path / "study")
    runs = contents(tmp_path / "study/results")
    copy = shutil.copytree(
        provenance.PACKAGE, tmp_path / "copy", ignore=shutil.ignore_patterns("__pycache__")
    )
    with (copy / "scenario/loader.py").open("a") as file:
        file.write("MESSAGE = 'reworded'\n")
    monkeypatch.setattr(provenance, "PACKAGE", copy)
    provenance.source_digest.cache_clear()
    assert len(SWEEP(out=tmp_path / "study", replicates=3).table) == 6
    assert runs.items() < contents(tmp_path / "study/results").items()
