import socket
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import ibm_migration as ibm
from ibm_migration.reference.salmonid import project
from ibm_migration.support.notes import Note
from ibm_migration.wording import Sentence

ROOT = Path(__file__).parents[1]
CASES = ROOT / "tests/cases"
COMMAND = [sys.executable, "-m", "ibm_migration"]


def run(scenario, changes=None, **options):
    return ibm.run(scenario, changes, **{"seed": 1, "jobs": 1, "progress": False} | options)


def rows(result):
    """Comparisons and measurements together, by quantity."""
    both = result.comparisons.to_dict("records") + result.measurements.to_dict("records")
    return pd.DataFrame(both).set_index("quantity")


def case(name, *values, is_long):
    """A case of a test, which is left to `make test-long` if it is long."""
    return pytest.param(*values, id=name, marks=[pytest.mark.long] if is_long else [])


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


ONE_AGE = {  # all migrate, and spawn at age 2
    "model": "salmonid",
    "fry": {"survival": 0.5, "competition": {"shape": "beverton_holt", "b": 0.001}},
    "parr": {"phi": 1},
    "migrant": {"survival": [1], "maturity": [1], "fecundity": [20]},
}


def census(scenario, changes=None, **options):
    model = ibm.ArrayEngine(ibm.load(scenario, {"seed": 1} | (changes or {})), **options)
    model.run_model()
    return model.datacollector.series()


def both(changes):
    """The fish of `ONE_AGE` with these changes, and its projection."""
    scenario = ibm.load(ONE_AGE, changes)
    return census(scenario), project(scenario)


def steelhead(correlation, success, assortment):
    return {
        "traits.migration.sex_correlation": correlation,
        "migrant.male_success": [success],
        "mating.assortment": assortment,
    }


def said(sentences):
    """The values of these notes or findings by code, with those of the notes inside them."""
    found = {}
    for one in sentences:
        if isinstance(one, list | tuple):
            found = said(one) | found
        elif isinstance(one, Note | Sentence):
            found = said(one.values.values()) | {one.code: one.values} | found
    return found
