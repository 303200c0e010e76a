"""Results do not change unless their number is raised, so no stored study mixes old and new."""

import json

import pytest
from snapshots import FILE, SNAPSHOTS, is_same, record

from ibm_migration.support.version import RESULTS_NUMBER

STORED = json.loads(FILE.read_bytes())


def test_the_snapshots_are_those_of_this_number():
    assert STORED["number"] == RESULTS_NUMBER, "run: make snapshots"
    assert list(STORED["snapshots"]) == list(SNAPSHOTS), "run: make snapshots"


@pytest.mark.long
@pytest.mark.portable
@pytest.mark.parametrize("name", SNAPSHOTS)
def test_results_are_unchanged(name):
    case, old = SNAPSHOTS[name], STORED["snapshots"][name]
    assert case.inputs["scenario"] == old["scenario"], "its scenario was edited: make snapshots"
    if case.samplers != old["samplers"]:
        pytest.skip("this NumPy draws other binomial counts")
    new = case.snapshot()
    assert is_same(old, new), f"raise RESULTS_NUMBER, and run: make snapshots\n{old}\n{new}"


def test_changed_results_are_recorded_only_under_a_higher_number(tmp_path):
    def snapshot(value, scenario="typed"):
        return {"case": {"scenario": scenario, "samplers": None, "results": [{"x": value}]}}

    file = tmp_path / "snapshots.json"
    record(file, snapshot(1.0), 3)
    first = file.read_bytes()
    record(file, snapshot(1.000001), 3)
    for value, number in [(1.001, 3), (1.0, 2)]:
        with pytest.raises(SystemExit, match="RESULTS_NUMBER to 4"):
            record(file, snapshot(value), number)
    assert file.read_bytes() == first
    for snapshots, number in [(snapshot(2.0, "edited"), 3), (snapshot(3.0, "edited"), 4)]:
        record(file, snapshots, number)
        assert json.loads(file.read_bytes()) == {"number": number, "snapshots": snapshots}
