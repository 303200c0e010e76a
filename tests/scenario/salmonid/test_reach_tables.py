"""Reaches from a table behave as reaches from TOML."""

import shutil

import pytest
from helpers import CASES, run, said

import ibm_migration as ibm

TABLED = CASES / "studies/tabled.toml"
QUIET = {"seed": 1, "jobs": 1, "progress": False, "report": False}


def test_an_options_table_replaces_the_baselines_rivers(tmp_path):
    found = ibm.compare(TABLED, replicates=8, out=tmp_path, **QUIET)
    assert found.scenarios["Another layout"].sites == ("North", "South")
    gap = found.differences.set_index("quantity").difference["spawners"]
    assert gap == pytest.approx(333, rel=0.15)
    assert len(ibm.open_study(tmp_path).scenarios()) == 2


def test_a_sweep_over_tables_stands_alone_and_sees_an_edit(tmp_path):
    here = shutil.copytree(TABLED.parent, tmp_path / "in")
    options = QUIET | {"out": tmp_path / "o", "vary": {"reaches": "now.csv,other.csv"}}
    before = ibm.sweep(here / "tabled.toml", **options).table["spawners"]
    (here / "other.csv").write_text("name,size\nEast,30\n")
    with pytest.raises(ibm.InputError, match=r"other\.csv"):
        ibm.sweep(here / "tabled.toml", **options)
    after = ibm.sweep(here / "tabled.toml", overwrite=True, **options).table["spawners"]
    assert after[0] == before[0] and after[1] > 5 * before[1]
    shutil.rmtree(here)
    sites = [one.sites for _, one in ibm.open_study(tmp_path / "o").scenarios()]
    assert sites == [("Lower", "Upper"), ("East",)]


@pytest.mark.parametrize(
    ("changes", "sizes"),
    [
        ({"rivers.1.size": 3}, {"Lower": 1, "Upper": 3}),
        ({"rivers.0.size": 5, "reaches": "other.csv"}, {"North": 5, "South": 3}),
        ({"reaches.file": "other.csv"}, {"North": 1, "South": 3}),
        ({"rivers": [{"name": "Own"}]}, {"Own": 1}),
        ({"reaches": "default"}, {}),
    ],
)
def test_overrides_reach_the_tables_rivers(changes, sizes):
    assert {one.name: one.size for one in ibm.load(TABLED, changes).rivers} == sizes


def test_a_file_in_a_code_page_gets_a_warning(tmp_path):
    here = shutil.copytree(TABLED.parent, tmp_path / "in")
    (here / "own.toml").write_bytes(b'title = "\xc5lv"\n' + TABLED.read_bytes())
    read = said(run(here / "own.toml").notes)["scenario_files_read"]
    assert "own.toml: The file was read as Windows-1252" in read["how_read"]
    (here / "now.csv").write_bytes(b"name\n\xc5lv\n")
    read = said(run(here / "tabled.toml").notes)["scenario_files_read"]
    assert "now.csv: The file was read as" in read["how_read"]
