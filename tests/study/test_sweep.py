import errno
import os
import signal
import subprocess
import sys
from functools import partial

import pandas as pd
import pytest
from helpers import COMMAND, rows, run, wait_until
from pandas.testing import assert_frame_equal

import ibm_migration as ibm
from ibm_migration.study import worker_batches, workers
from ibm_migration.support import files, output_folders

VARY = {"lifespan.c": [9, 10]}
sweep = partial(
    ibm.sweep, "strikes-back", seed=5, replicates=4, jobs=1, report=False, progress=False
)
LONG = [
    "sweep",
    "strikes-back",
    "--vary=lifespan.c=9,10",
    "--replicates=50",
    "--years=120",
    "--seed=5",
    "--no-report",
]


@pytest.fixture(scope="module")
def whole():
    return sweep(VARY).table


@pytest.fixture(scope="module")
def long_csv(tmp_path_factory):
    study = sweep(VARY, replicates=50, years=120, out=tmp_path_factory.mktemp("long"))
    return (study.folder / "sweep.csv").read_bytes()


def test_the_table_has_observed_beside_predicted(whole):
    assert whole[["lifespan.c", "replicate"]].to_numpy().tolist() == [
        [c, r] for c in (9, 10) for r in range(4)
    ]
    assert {"outcome", "outcome_predicted", "invasion_growth", "invasion_growth_predicted"} <= set(
        whole
    )
    assert whole["mean_fish"].is_unique


def test_results_do_not_depend_on_jobs_or_order(whole):
    assert_frame_equal(sweep({"lifespan.c": "10,9.0"}, jobs=2).table, whole, check_exact=True)


def test_run_replays_one_replicate(whole):
    replayed = rows(run("strikes-back", {"lifespan.c": 9}, seed=5, replicate=2))
    assert replayed.observed["mean_fish"] == whole["mean_fish"][2]


def test_a_study_is_extended_without_running_anything_twice(whole, tmp_path, monkeypatch):
    sweep({"lifespan.c": [10]}, replicates=2, out=tmp_path)
    simulated, simulate = [], worker_batches.simulate
    monkeypatch.setattr(worker_batches, "simulate", lambda *a: simulated.append(a) or simulate(*a))
    assert_frame_equal(sweep(VARY, seed=None, out=tmp_path).table, whole, check_exact=True)
    assert len(simulated) == 6
    assert_frame_equal(ibm.open_study(tmp_path).table, whole, check_exact=True)


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"set": {"lifespan.gamma": 0.6}}, "lifespan.gamma was 0.5"),
        ({"seed": 6}, "seed was 5"),
        ({"years": 99}, "years"),
        ({"rules": {"returns_early": lambda alpha, rng: True}}, "rules"),
    ],
)
def test_a_changed_scenario_is_refused(tmp_path, change, named):
    sweep(VARY, replicates=1, out=tmp_path)
    with pytest.raises(ibm.InputError, match=f"different scenario.*{named}"):
        sweep(VARY, out=tmp_path, **change)
    assert len(ibm.open_study(tmp_path).table) == 2


def test_a_failed_run_is_recorded_and_the_others_go_on(cli):
    for _ in range(2):  # the second time tries the failures again
        code, _, err = cli(
            "sweep",
            "strikes-back",
            "--vary",
            "lifespan.c=5,10",
            "--replicates",
            2,
            "--jobs",
            1,
            "--out",
            "o",
        )
        table = pd.read_csv("o/sweep.csv")
        assert code == 1 and "not an attractor" in err
        assert table["status"].tolist() == ["failed", "failed", "ok", "ok"]
        assert "not an attractor" in table["error"][0]


@pytest.mark.long
@pytest.mark.parametrize("keys", [["adaptation.form"], ["straying.rate", "start.fish"]])
def test_reports_over_one_key_and_two(tmp_path, keys):
    values = {
        "adaptation.form": ["overlapping", "discrete"],
        "straying.rate": [0, 0.1],
        "start.fish": [[9, 0], [500, 500]],
    }
    ibm.sweep(
        "straying",
        {key: values[key] for key in keys},
        years=60,
        replicates=2,
        seed=1,
        jobs=1,
        out=tmp_path,
    )
    assert list(tmp_path.glob("figures/*extinction_risk.png")) and list(
        tmp_path.glob("figures/*total.png")
    )
    assert "Share of replicates that died out" in (tmp_path / "report.html").read_text()


@pytest.mark.long
@pytest.mark.parametrize("blow", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_study_ends_with_the_same_results(tmp_path, long_csv, blow):
    line = [*COMMAND, *LONG, "--jobs=2", f"--out={tmp_path}"]
    process = subprocess.Popen(
        line,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_until(lambda: len(list(tmp_path.glob("results/*.parquet"))) >= 2)
    process.send_signal(blow)
    messages = process.communicate(timeout=60)[1]  # returns only when the workers have gone too
    assert blow == signal.SIGKILL or (process.returncode == 130 and "Traceback" not in messages)
    assert 0 < len(ibm.open_study(tmp_path).table) < 100
    subprocess.run(line, check=True, capture_output=True)
    assert (tmp_path / "sweep.csv").read_bytes() == long_csv


def test_a_full_disk_leaves_the_study_readable(whole, tmp_path, monkeypatch):
    def full(descriptor):
        if len(list(tmp_path.glob("results/*.parquet"))) >= 2:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(ibm.StorageError, match="No space left"):
        patch.setattr(files.os, "fsync", full)
        sweep(VARY, out=tmp_path)
    assert 0 < len(ibm.open_study(tmp_path).table) < 8 and not list(tmp_path.rglob("*.draft"))
    assert_frame_equal(sweep(VARY, out=tmp_path).table, whole, check_exact=True)


def test_two_sweeps_cannot_share_a_folder(tmp_path):
    with output_folders.locked(tmp_path), pytest.raises(ibm.InputError, match="another sweep"):
        sweep(VARY, out=tmp_path)


def test_a_task_that_kills_its_worker_is_the_only_one_lost():
    outcomes = dict(
        workers.run_in_worker_processes(lambda n: os._exit(1) if n == 3 else n * n, range(9), 2)
    )
    assert "killed" in str(outcomes.pop(3))
    assert outcomes == {n: n * n for n in range(9) if n != 3}


def test_a_script_needs_no_main_guard(tmp_path):
    (tmp_path / "s.py").write_text(
        "import ibm_migration as ibm\n"
        "print(len(ibm.sweep('straying', {'scale': [1, 2]}, years=20, replicates=2, "
        "jobs=2).table))\n"
    )
    assert subprocess.check_output([sys.executable, "s.py"], cwd=tmp_path, text=True) == "4\n"
