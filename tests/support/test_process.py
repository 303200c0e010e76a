"""Workers end with their parent."""

import subprocess
import sys

import psutil
import pytest

# As on Windows, the worker's `os.getppid` goes on giving the number of the dead parent.
WORKER = """
import os, sys, time
from ibm_migration.support.process_setup import set_up_worker
os.getppid = lambda: int(sys.argv[1])
set_up_worker(int(sys.argv[1]))
print("ready", flush=True)
time.sleep(120)
"""


@pytest.mark.portable
def test_a_worker_exits_when_its_parent_is_killed():
    parent = psutil.Popen([sys.executable, "-c", "import time; time.sleep(120)"])
    line = [sys.executable, "-c", WORKER, str(parent.pid)]
    with subprocess.Popen(line, stdout=subprocess.PIPE) as worker:
        try:
            worker.stdout.readline()
            with pytest.raises(subprocess.TimeoutExpired):
                worker.wait(1)
            parent.kill()
            assert worker.wait(30) == 1
        finally:
            worker.kill()
            parent.kill()
            parent.wait()
