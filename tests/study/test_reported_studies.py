"""Studies that once failed midway, or were refused with a message that missed the cause."""

import shutil
from pathlib import Path

import pytest
from helpers import CASES, run, said

import ibm_migration as ibm
from ibm_migration.scenario.input_notes import input_notes

ABOUT_UNITS = {
    "gear_misses_the_fish",
    "curve_below_fry_length",
    "too_many_eggs",
    "asymptote_below_fry",
}
STUDIES = CASES / "studies"
TROUT, JOINT, SIZED = (STUDIES / f"{name}.toml" for name in ("trout", "joint", "sized"))
QUIET = {"seed": 1, "jobs": 1, "progress": False}
LOWER, UPPER = "responses.0.curve.x.0", "responses.0.curve.x.1"


@pytest.mark.long
@pytest.mark.parametrize("upper", ["6:20", "2:9"])
def test_a_calibration_keeps_no_invalid_draw(upper):
    vary = {LOWER: "2:11", UPPER: upper}
    changes = {LOWER: 1, UPPER: 12}
    if upper == "2:9":  # the ends of each range must be valid with the other key as it is typed
        vary, changes = {LOWER: "1:8", UPPER: "2:9"}, {LOWER: 0, UPPER: 9}
    found = ibm.calibrate(JOINT, STUDIES / "weir.csv", vary, changes, runs=500, **QUIET)
    assert len(found.posterior) == 100 and (found.posterior[LOWER] < found.posterior[UPPER]).all()
    assert len(run(found.scenario, replicates=100, years=2).histories) == 100


def test_an_invalid_draw_in_a_stored_scenario_is_refused_before_the_first_replicate(monkeypatch):
    monkeypatch.setattr("ibm_migration.commands.run.simulate", None)
    changes = {"posterior": {LOWER: [5, 13]}, "uncertain": True}
    with pytest.raises(ibm.InputError, match=r"draw 1 .*must rise"):
        run(JOINT, changes, replicates=2)


def test_a_constant_record_is_not_rejected_for_a_rounding_error():
    vary = {"resident.survival.0": "0.02:0.08"}
    assert ibm.calibrate(TROUT, STUDIES / "constant.csv", vary, until=2008, runs=100, **QUIET).fits


@pytest.mark.parametrize("exponent", [23.63, 1000])
def test_an_impossible_fecundity_names_its_curve(exponent):
    with pytest.raises(ibm.InputError, match=r"migrant\.by_length\.fecundity: gives"):
        ibm.load(SIZED, {"migrant.by_length.fecundity.b": exponent})


def test_more_founders_than_can_be_counted_are_refused():
    with pytest.raises(ibm.InputError):
        run("two-sexes", {"migrant.fecundity": [1e30], "fry.competition": {"shape": "none"}})


@pytest.mark.parametrize(
    ("changes", "code", "values"),
    [
        ({"harvest.0.by_length.mesh": 8}, "gear_misses_the_fish", {"shape": "gillnet"}),
        ({"harvest.0.by_length.mesh": 20.3}, "gear_misses_the_fish", {"shape": "gillnet"}),
        (
            {"harvest.0.by_length": {"shape": "points", "x": [60, 80], "y": [1, 0]}},
            "gear_misses_the_fish",
            {"shape": "points"},
        ),
        ({"migrant.by_length.maturity.midpoint": [47, 31, 28]}, "curve_below_fry_length", {}),
        ({"migrant.by_length.fecundity.b": 3.363}, "too_many_eggs", {}),
    ],
)
def test_a_curve_in_other_units_gets_a_note(changes, code, values):
    in_mm = ibm.load(STUDIES / "mesh-inches.toml", {"harvest.0.by_length.mesh": 203})
    assert not said(input_notes(in_mm)).keys() & ABOUT_UNITS
    assert said(input_notes(ibm.load(in_mm, changes)))[code].items() >= values.items()


@pytest.mark.parametrize("command", ["sweep", "sensitivity"])
def test_varying_a_whole_list_suggests_one_entry(cli, command):
    code, _, messages = cli(command, TROUT, "--vary=resident.survival=0.02:0.08")
    assert code == 2 and "resident.survival.0" in messages


@pytest.mark.parametrize(
    ("old", "new", "advice"),
    [
        ("[[drivers]]", "[drivers]", "[[drivers]]"),
        ("[[responses]]", "[responses]", "[[responses]]"),
        ("[traits.phi]", "[growth]\ncv = 0.2\n[traits.phi]", 'model = "salmonid"'),
        ("[traits.phi]", "[lifespan]\nc = 9\n[traits.phi]", 'model = "lifespan"'),
    ],
)
def test_a_misplaced_table_gets_the_advice_that_mends_it(tmp_path, old, new, advice):
    (tmp_path / "s.toml").write_text(TROUT.read_text().replace(old, new))
    with pytest.raises(ibm.InputError) as refusal:
        ibm.load(tmp_path / "s.toml")
    assert advice in str(refusal.value)


def test_resuming_after_an_edit_to_a_driver_shows_the_day(cli):
    days = [f"2000-{month:02}-{day:02},10" for month in range(1, 13) for day in range(1, 29)]
    Path("water.csv").write_text("\n".join(["date,temperature", *days, "2000-12-31,10"]))
    shutil.copy(TROUT, "s.toml")
    driver = '--set=drivers=[{name="temperature", file="water.csv", repeat=true}]'
    line = ["sweep", "s.toml", driver, "--vary=scale=0.1", "--jobs=1", "--no-report", "--out=o"]
    assert cli(*line)[0] == 0
    Path("water.csv").write_text(Path("water.csv").read_text().replace("07-14,10", "07-14,12"))
    code, _, messages = cli(*line)
    assert code == 2 and "2000-07-14 was 10.0 and is now 12.0" in messages
