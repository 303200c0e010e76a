"""Stored work is never mixed, lost or silently damaged."""

import errno
import json
import os
import shutil
import subprocess
import sys
from functools import partial

import numpy as np
import pandas as pd
import pytest
from helpers import CASES, run, said
from pandas.testing import assert_frame_equal

import ibm_migration as ibm
from ibm_migration.analysis import migration
from ibm_migration.report import run_page
from ibm_migration.study import worker_batches
from ibm_migration.support import files, output_folders, provenance

sweep = partial(ibm.sweep, seed=1, replicates=3, jobs=1, report=False, progress=False)
short = partial(sweep, "straying", {"straying.rate": [0.1, 0.2]}, years=10)


def after(calls, monkeypatch, error):
    """Let that many replicates be simulated, then raise. Returns those that were."""
    done, simulate = [], worker_batches.simulate

    def counted(*arguments):
        if len(done) == calls:
            raise error
        return done.append(arguments) or simulate(*arguments)

    monkeypatch.setattr(worker_batches, "simulate", counted)
    return done


def test_a_digest_of_a_folder_that_has_moved_fails():
    with pytest.raises(FileNotFoundError, match="holds no source"):
        provenance.source_digest("biology", "no_such_folder")


def test_a_varied_file_is_found_beside_its_scenario_and_its_edits_are_refused(tmp_path):
    here = shutil.copytree(CASES / "settings", tmp_path / "settings")
    shutil.copy(here / "sea-poor.csv", here / "mine.csv")
    vary = {"environment.0.file": "mine.csv,sea-good.csv"}
    stored = sweep(here / "series.toml", vary, replicates=2, out=tmp_path / "o").table
    shutil.copy(here / "sea-good.csv", here / "mine.csv")
    with pytest.raises(ibm.InputError, match=r"mine\.csv.*--overwrite"):
        sweep(here / "series.toml", vary, out=tmp_path / "o")
    assert_frame_equal(ibm.open_study(tmp_path / "o").table, stored)
    table = sweep(here / "series.toml", vary, out=tmp_path / "o", overwrite=True).table
    assert table["mean_fish"][:3].tolist() == table["mean_fish"][3:].tolist()
    shutil.rmtree(here)
    assert len(ibm.open_study(tmp_path / "o").scenarios()) == 2


@pytest.mark.parametrize("blow", [KeyboardInterrupt, SystemExit])
def test_repeating_an_interrupted_overwrite_keeps_the_work(tmp_path, monkeypatch, blow):
    short(seed=9, out=tmp_path)
    with monkeypatch.context() as patch, pytest.raises(blow):
        after(3, patch, blow)
        short(seed=None, out=tmp_path, overwrite=True)
    done = after(None, monkeypatch, None)
    assert len(short(seed=None, out=tmp_path, overwrite=True).table) == 6 and len(done) == 3
    short(seed=None, out=tmp_path, overwrite=True)  # a finished study is replaced
    assert len(done) == 9


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.*")}


@pytest.mark.parametrize("writes", [0, 1, 2, 4])
def test_an_overwrite_that_fails_leaves_the_old_result_whole(tmp_path, monkeypatch, writes):
    run("two-pools", years=5, out=tmp_path, report=False)
    before, left = contents(tmp_path), iter(range(writes))

    def fsync(descriptor):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(files.os, "fsync", fsync)
    with pytest.raises(ibm.StorageError):
        run("two-pools", years=6, out=tmp_path, overwrite=True)
    assert contents(tmp_path) == before
    assert (tmp_path / "unfinished/timeseries.csv").exists() == (writes > 0)


def test_a_run_respects_a_live_sweep(tmp_path):
    short(out=tmp_path)
    with output_folders.locked(tmp_path), pytest.raises(ibm.InputError, match="another sweep"):
        run("straying", years=5, out=tmp_path, overwrite=True)
    assert len(ibm.open_study(tmp_path).table) == 6


@pytest.mark.parametrize("pattern", ["results/*.parquet", "study.json"])
def test_every_flipped_bit_is_noticed(tmp_path, pattern):
    table = short(replicates=1, out=tmp_path).table
    path = next(tmp_path.glob(pattern))
    whole = path.read_bytes()
    for bit in np.random.default_rng(1).integers(8 * len(whole), size=200):
        damaged = bytearray(whole)
        damaged[bit // 8] ^= 1 << bit % 8
        path.write_bytes(damaged)
        with pytest.raises(ibm.InputError, match=r"damaged|not readable|newer"):
            assert_frame_equal(ibm.open_study(tmp_path).table, table)
            assert json.loads(damaged) == json.loads(whole)  # only white space changed
            raise ibm.InputError("not damaged")


@pytest.mark.parametrize(
    ("module", "name"),
    [
        (migration, "analyse_replicate"),
        (migration, "analyse_replicates"),
        (run_page, "write_run_report"),
    ],
)
def test_a_failed_analysis_or_report_keeps_the_years(cli, monkeypatch, module, name):
    monkeypatch.setattr(module, name, lambda *_: 1 / 0)
    code, _, err = cli("run", "steelhead", "--years=9", "--out=o")
    assert code == 1 and "ZeroDivisionError" in err and "Traceback" not in err
    assert len(pd.read_csv("o/timeseries.csv")) == 10


PROBE = """
import sys
from numba.core import caching
from ibm_migration.machinery.numba_internals import compile_cached
if len(sys.argv) > 1:  # as where no folder can be written to; root can write to any
    def refuse(self): raise PermissionError
    caching._CacheLocator.ensure_cache_path = refuse
@compile_cached
def twice(x): return 2 * x
print(twice(21), len(twice.stats.cache_hits))
"""


def test_the_compile_cache_may_be_damaged_or_impossible(tmp_path):
    (tmp_path / "probe.py").write_text(PROBE)

    def probe(*arguments):
        line = [sys.executable, "probe.py", *arguments]
        return subprocess.check_output(line, cwd=tmp_path, text=True, env=os.environ).split()

    assert probe("read-only") == probe() == ["42", "0"] and probe() == ["42", "1"]
    for ending, damage in [
        ("nbc", lambda raw: raw[:-99] + b"\0" + raw[-98:] + b"x"),
        ("nbi", lambda _: b""),
    ]:
        (path,) = tmp_path.rglob(f"*.{ending}")
        path.write_bytes(damage(path.read_bytes()))
        assert probe() == ["42", "0"]
    assert probe() == ["42", "1"]


@pytest.mark.long
def test_an_edit_never_meets_old_code_when_the_new_cannot_be_written(tmp_path):
    full_disk = (
        "from ibm_migration.machinery import numba_internals as compiler\n"
        "def full(*_): raise OSError\n"
        "compiler._CheckedFiles._save_data = full\n"
    )
    printed = []
    for source in (PROBE, PROBE.replace("2 * x", "3 * x")):
        (tmp_path / "probe.py").write_text(source)
        for before in [full_disk, ""] if printed else [""]:
            script = before + "import runpy; runpy.run_path('probe.py', run_name='__main__')"
            line = [sys.executable, "-Bc", script]
            printed += subprocess.check_output(line, cwd=tmp_path, text=True).split()[:1]
    assert printed == ["42", "63", "63"]


@pytest.mark.long
def test_five_hundred_rivers_need_little_memory():
    import tracemalloc

    changes = {"adaptation.optima": [5 + n / 500 for n in range(500)], "start": {}, "scale": 0.1}
    tracemalloc.start()
    result = run("straying", changes, years=6)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (
        peak < 6e8 and "equilibria_not_searched" in said(result.notes) and len(result.comparisons)
    )
