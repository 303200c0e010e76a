"""What is too large is refused or skipped at once, and a crowded machine still gets its result."""

import errno
import subprocess
import sys
import time
import tracemalloc

import loky
import pandas as pd
import pytest
from helpers import CASES, COMMAND, run

import ibm_migration as ibm
from ibm_migration.scenario.input_notes import no_effect_warnings
from ibm_migration.study import workers

LOST_YEAR = CASES / "decisions/lost-year.toml"


def test_a_projection_that_would_fill_the_memory_is_skipped():
    tracemalloc.start()
    prediction = ibm.predict(CASES / "studies/largest-life.toml")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert prediction.trajectory is None and prediction["ess"] is None and peak < 1e9


def test_too_many_runs_or_rivers_are_refused_by_the_right_limit(tmp_path):
    with pytest.raises(ibm.InputError, match="2,000,000,000 runs, beyond the limit of 5,000,000"):
        ibm.compare(LOST_YEAR, replicates=10**9)
    with pytest.raises(ibm.InputError, match="16,000,000 runs, beyond the limit of 5,000,000"):
        ibm.sensitivity(LOST_YEAR, {"fry.survival": "0:1"}, samples=4, replicates=10**6)
    many = pd.DataFrame({"river": [f"r{n}" for n in range(2001)], "year": 1990})
    many = pd.concat([many, many.assign(year=1991)]).assign(spawners=500, recruits=900)
    many.to_csv(tmp_path / "many.csv", index=False)
    with pytest.raises(ibm.InputError, match="2,001 rivers, beyond a scenario's limit of 2,000"):
        ibm.fit(tmp_path / "many.csv")


def test_the_search_for_idle_settings_is_linear_in_the_reaches():
    def seconds(count):
        reaches = [{"name": f"r{n}", "set": {"parr.survival": 0.5}} for n in range(count)]
        scenario, times = ibm.load(LOST_YEAR, {"rivers": reaches}), []
        for _ in range(3):
            began = time.process_time()
            assert len(no_effect_warnings(scenario)) == count
            times.append(time.process_time() - began)
        return min(times)

    assert seconds(800) < 25 * seconds(100)  # the square would give 64


def refuse(*arguments, **options):
    raise BlockingIOError(errno.EAGAIN, "Resource temporarily unavailable")


def test_refused_workers_leave_the_work_to_this_process(monkeypatch, caplog):
    loky.get_reusable_executor(1).shutdown()
    monkeypatch.setattr("loky.backend.popen_loky_posix.Popen._launch", refuse)
    assert dict(workers.run_in_worker_processes(lambda n: n * n, range(9), 2)) == {
        n: n * n for n in range(9)
    }
    assert "refused a new process" in caplog.text
    assert len(run("straying", years=3, replicates=2, jobs=2).histories) == 2


def test_a_log_gets_no_progress_bar(tmp_path):
    line = [
        *COMMAND,
        "sweep",
        "straying",
        "--vary=scale=1,2",
        "--years=5",
        "--no-report",
        "--jobs=1",
    ]
    ended = subprocess.run(line, cwd=tmp_path, capture_output=True, check=True)
    assert b"Seed" in ended.stderr and b"\r" not in ended.stderr


def test_a_worker_that_has_grown_is_replaced_without_a_word(tmp_path):
    script = """
import time
from ibm_migration.study import workers
def grow(n):
    vars(time).setdefault("held", []).append(b"x" * (400_000_000 if n in (2, 3) else 1))
    time.sleep(1.1 if n < 4 else 0)
print(len(list(workers.run_in_worker_processes(grow, range(8), 2))))
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (ended.stdout, ended.stderr) == ("8\n", "")
