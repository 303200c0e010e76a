import socket
import sys
import time
from pathlib import Path

import pandas as pd

import ibm_migration as ibm

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests/cases"
COMMAND = [sys.executable, "-m", "ibm_migration"]


def run(scenario, changes=None, **options):
    return ibm.run(scenario, changes, **{"seed": 1, "jobs": 1, "progress": False} | options)


def rows(result):
    """Comparisons and measurements together, by quantity."""
    both = result.comparisons.to_dict("records") + result.measurements.to_dict("records")
    return pd.DataFrame(both).set_index("quantity")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
