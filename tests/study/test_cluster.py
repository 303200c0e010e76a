"""Sweeps on a Dask cluster of this machine's own processes."""

import os
import subprocess
import sys
import threading
from functools import partial

import pytest
from helpers import free_port, wait_until
from pandas.testing import assert_frame_equal

import ibm_migration as ibm
from ibm_migration.study import workers

sweep = partial(
    ibm.sweep, "strikes-back", {"lifespan.c": [9, 10]}, seed=5, replicates=30, years=200,
    jobs=1, report=False, progress=False,
)  # fmt: skip
LOCAL = ["--no-dashboard", "--dashboard-address=127.0.0.1:0"]


class Cluster:
    def __init__(self, folder):
        self.folder, self.address, self.processes = folder, f"tcp://127.0.0.1:{free_port()}", []
        # The scheduler does not need the package.
        self.start("scheduler", f"--host={self.address}", package="raise ImportError")

    def start(self, kind, *options, package=None):
        folder = self.folder / f"process-{len(self.processes)}"
        folder.mkdir()
        if package:
            (folder / "ibm_migration").mkdir()
            (folder / "ibm_migration/__init__.py").write_text(package)
        line = [sys.executable, "-m", f"distributed.cli.dask_{kind}", *options, *LOCAL]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        env = os.environ | {"PYTHONPATH": str(folder)}
        self.processes.append(subprocess.Popen(line, cwd=folder, env=env, **quiet))
        return self.processes[-1]

    def worker(self, package=None):
        options = self.address, "--host=127.0.0.1", "--nthreads=1", "--no-nanny"
        return self.start("worker", *options, package=package)


@pytest.fixture
def dask(tmp_path):
    started = Cluster(tmp_path)
    yield started
    for process in started.processes:
        process.kill()
        process.wait()


def once(condition, action):
    thread = threading.Thread(target=lambda: wait_until(condition) or action(), daemon=True)
    thread.start()
    return thread


@pytest.mark.long
def test_the_results_are_the_same_when_a_worker_is_killed(dask, tmp_path):
    out, first, stored_at_kill = tmp_path / "study", dask.worker(), []
    dask.worker()
    with workers.connect(dask.address) as client:
        client.wait_for_workers(2, timeout=60)
    killer = once(
        lambda: len(list(out.glob("results/*.parquet"))) >= 3,
        lambda: (first.kill(), stored_at_kill.append(len(ibm.open_study(out).table))),
    )
    study = sweep(scheduler=dask.address, out=out)
    killer.join()
    assert stored_at_kill[0] < 60
    assert_frame_equal(study.table, sweep().table, check_exact=True)
    options = {"options": [{"name": "richer", "set": {"lifespan.c": 11}}]}
    compare = partial(ibm.compare, "strikes-back", options, years=30, replicates=3, seed=1, jobs=1)
    assert_frame_equal(compare(scheduler=dask.address).options, compare().options)


@pytest.mark.portable
def test_no_workers_another_release_and_a_lost_scheduler_are_each_named(dask, caplog):
    def waiting():
        return "has no workers" in caplog.text

    once(waiting, lambda: dask.worker(package="__version__ = '0.9'"))
    for _ in ("joining during the study", "there before it"):
        with pytest.raises(ibm.InputError, match=r"other code .* 0\.9\), and is refused"):
            sweep(scheduler=dask.address)
    dask.processes[1].kill()
    dask.processes[1].wait()
    caplog.clear()
    once(waiting, dask.processes[0].kill)
    with pytest.raises(ConnectionError, match="scheduler was lost"):
        sweep(scheduler=dask.address)
