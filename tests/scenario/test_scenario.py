import codecs
import re
import tomllib

import numpy as np
import pytest
from hypothesis import given, settings
from strategies import scenarios

import ibm_migration as ibm

TWO = [{"name": "Alder"}, {"name": "Birch"}]
STEP = {"kind": "step", "parameter": "migrant.survival.0"}
SERIES = {"kind": "series", "parameter": "migrant.survival.0"}


@pytest.mark.parametrize("name", ibm.presets())
def test_presets_survive_being_written_and_say_what_to_watch(name):
    scenario = ibm.load(name)
    assert ibm.load(tomllib.loads(ibm.to_toml(scenario))) == scenario
    assert ". Watch " in scenario.description


@given(scenarios())
@settings(max_examples=40)
def test_any_scenario_survives_being_written(table):
    scenario = ibm.load(table, {"title": 'a "quoted" \\ φ\nline'})
    assert ibm.load(tomllib.loads(ibm.to_toml(scenario))) == scenario


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"migrant.survivl": [0.1, 0]}, "migrant.survivl: unknown key. Did you mean 'survival'?"),
        ({"migrant.survival.0": 1.5}, "migrant.survival.0: should be less than or equal to 1"),
        ({"migrant.survival.5": 0.5}, "migrant.survival.5: '5' is not a position"),
        ({"migrant.fecundity": [0, 1, 2]}, "migrant.fecundity: has 3 entries, but survival has 2"),
        ({"migrant.fecundity": [5, 1]}, "migrant.fecundity: the first stage is the egg"),
        ({"scale": float("nan")}, "scale: should be a finite number"),
        ({"years": True}, "years: should be a whole number"),
        ({"years": 2.5}, "years: should be a whole number"),
        ({"format": 3}, "format: is 3, but this release reads up to 2"),
        ({"model": "migraton"}, "Did you mean 'migration'?"),
        ({"traits.phi_migrant.initial": 0.5}, "traits.phi: give either phi, or both"),
        ({"straying.rate": 0.1}, "straying: needs at least two"),
        ({"start.fish": [1, 2]}, "start.fish: has 2 entries for 1 river"),
        (
            {"rivers": TWO, "straying.matrix": [[1, 0], [0.5, 0.6]]},
            "row 2 (river 'Birch') sums to 1.1",
        ),
        (
            {"rivers": TWO, "straying.matrix": [[1.5, -0.5], [0, 1]]},
            "row 1 (river 'Alder') contains the negative",
        ),
        ({"rivers": TWO, "straying.decay_km": 5}, "river 'Alder' has no position"),
        (
            {"rivers": TWO, "harvest": [{"rate": 0.1, "rivers": ["Aldr"]}]},
            "unknown river 'Aldr'. Did you mean 'Alder'?",
        ),
        ({"rivers": [TWO[0], TWO[0]]}, "rivers.1.name: 'Alder' is used twice"),
        (
            {"rivers": [{"name": "A", "set": {"years": 5}}]},
            "rivers.0.set.years: cannot differ by river",
        ),
        (
            {"rivers": [{"name": "A", "set": {"migrant.survival.0": 2}}]},
            "rivers.0.set.migrant.survival.0: should be less",
        ),
        ({"harvest": [{"rate": 0.1, "escapement": 5}]}, "harvest.0.rate: give either"),
        ({"harvest": [{"rate": 0.1, "target": "long"}]}, "harvest.0.target: unknown target 'long'"),
        (
            {"introductions": [{"year": 5, "count": 1, "trait": 2}]},
            "introductions.0.trait: must lie between 0 and 1",
        ),
        (
            {"environment": [STEP | {"factor": 500, "from_year": 7}]},
            "takes migrant.survival to 2 in year 7",
        ),
        (
            {"environment": [STEP | {"factor": 1, "sd": 1}]},
            "environment.0.sd: does not apply to kind 'step'",
        ),
        (
            {"environment": [SERIES | {"values": {"all": [0.1] * 9}}]},
            "the series 'all' has 9 years, but the run needs 2000",
        ),
        (
            {"environment": [SERIES | {"file": "absent.csv"}]},
            "environment.0.file: absent.csv: cannot read",
        ),
    ],
)
def test_bad_input_names_file_and_key(changes, message):
    with pytest.raises(ibm.InputError, match=f"^steelhead: .*{re.escape(message)}"):
        ibm.load("steelhead", changes)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.encode("cp1252", errors="replace"),
        lambda text: text.replace("\n", "\r\n").encode(),
    ],
)
def test_a_scenario_reads_the_same_however_it_was_saved(save, tmp_path):
    scenario = ibm.load("steelhead", {"title": "Rivière – été", "description": ""})
    (tmp_path / "s.toml").write_bytes(save(ibm.to_toml(scenario)))
    assert ibm.load(tmp_path / "s.toml", {"how_read": None}) == scenario


def test_broken_toml_shows_its_line(tmp_path):
    (tmp_path / "s.toml").write_text('model = "migration"\nscale = 0,5\n')
    with pytest.raises(ibm.InputError, match=r"s\.toml: not valid TOML.*scale = 0,5"):
        ibm.load(tmp_path / "s.toml")


def test_numpy_values_and_removing_a_key():
    changes = {
        "years": np.int64(5),
        "migrant.survival": np.array([0.5, 0]),
        "traits.phi.mutation_rate": "default",
    }
    scenario = ibm.load("steelhead", changes)
    assert (scenario.years, scenario.migrant.survival) == (5, (0.5, 0))
    assert scenario.traits.phi.mutation_rate == 0


def test_streams_follow_parameter_values_alone():
    plain = ibm.load("steelhead").fingerprint
    same = {"years": 9, "title": "x", "harvest": [], "straying.rate": 0, "migrant.crowding": [0, 0]}
    assert ibm.load("steelhead", same).fingerprint == plain
    assert ibm.load("steelhead", {"scale": 2}).fingerprint != plain
