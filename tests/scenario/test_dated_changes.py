"""Changes dated before the start, changes of one share, lags, and the dates of a weir."""

import numpy as np
import pytest
from helpers import CASES, ONE_AGE, census, said

import ibm_migration as ibm
from ibm_migration.reference.models import reference_of, starting_state
from ibm_migration.reference.salmonid import project
from ibm_migration.scenario.input_notes import input_notes
from ibm_migration.scenario.salmonid.notes import date_notes
from ibm_migration.scenario.schedule import founder_rates, make_schedule
from ibm_migration.study.parameter_points import settings_affecting_results
from ibm_migration.wording import say

ADVICE = CASES / "advice"
SAME_STREAMS = {"streams": "0" * 32, "seed": 1}


def step(parameter, **keys):
    return {"kind": "step", "parameter": parameter} | keys


def notes(source, changes=None):
    return said(input_notes(ibm.load(source, changes)))


def test_founders_have_lived_under_a_step_before_the_start():
    typed = ibm.load(ADVICE / "step-typed-in.toml")
    dated = ibm.load(ADVICE / "step-before-start.toml", {"streams": typed.fingerprint})
    assert project(dated)["spawners"] == pytest.approx(project(typed)["spawners"])
    assert census(dated)["spawners"][:3, 0].tolist() == [52, 173, 218]


@pytest.mark.parametrize(
    ("preset", "key", "value"),
    [
        ("steelhead", "migrant.survival.1", 0.05),
        ("strikes-back", "lifespan.c", 5),
        ("straying", "adaptation.r_max", 1.5),
        ("two-sexes", "fry.survival", 0.02),
    ],
)
def test_an_earlier_step_gives_the_fish_of_the_typed_value_in_every_model(preset, key, value):
    shared = SAME_STREAMS | {"first_year": 2000, "years": 6, "introductions": []}
    shared |= {"lifespan.start": "auto"} if preset == "strikes-back" else {}
    typed = ibm.load(preset, shared | {key: value})
    dated = ibm.load(preset, shared | {"environment": [step(key, from_year=1990, value=value)]})
    assert np.array_equal(census(dated)["fish"], census(typed)["fish"])
    projected = [reference_of(one).project(one)["fish"] for one in (dated, typed)]
    assert projected[0] == pytest.approx(projected[1])


@pytest.mark.parametrize(
    ("change", "founders", "first_year"),
    [
        ({"kind": "step", "factor": 0.5, "from_year": 1990}, 0.25, 0.25),
        ({"kind": "step", "factor": 0.5, "from_year": 2000}, 0.5, 0.25),
        ({"kind": "step", "factor": 0.5}, 0.25, 0.25),
        ({"kind": "step", "factor": 0.5, "from_year": 1990, "until_year": 1995}, 0.5, 0.5),
        ({"kind": "step", "factor": 0.5, "from_year": 1990, "until_year": 2000}, 0.25, 0.5),
        ({"kind": "trend", "value": 0.1, "from_year": 1990, "until_year": 2010}, 0.3, 0.28),
        ({"kind": "trend", "value": 0.1, "from_year": 1980, "until_year": 1990}, 0.1, 0.1),
        ({"kind": "series", "values": {"all": [0.9, 0.2, 0.4, 0.1]}, "from_year": 1998}, 0.3, 0.1),
    ],
)
def test_founders_meet_just_the_changes_in_force_before_the_start(change, founders, first_year):
    environment = [change | {"parameter": "fry.survival"}]
    scenario = ibm.load(ONE_AGE, {"first_year": 2000, "years": 1, "environment": environment})
    assert founder_rates(scenario)["fry.survival"] == pytest.approx([founders])
    assert make_schedule(scenario).at(1)["fry.survival"] == pytest.approx([first_year])


def test_founders_have_lived_under_earlier_warming():
    shared = {"first_year": 2000, "years": 3}
    warming = [step("drivers.temperature.shift", from_year=1990, shift=2)]
    dated = ibm.load("warming-stream", shared | {"environment": warming})
    typed = ibm.load("warming-stream", shared | {"environment": [], "drivers.0.shift": 2})
    cold = ibm.load("warming-stream", shared | {"environment": []})
    rates = [founder_rates(one)["parr.growth.k"] for one in (dated, typed, cold)]
    assert rates[0] == rates[1] != rates[2]


def test_the_date_of_a_change_before_the_start_tells_two_studies_apart():
    earlier = ibm.load(ADVICE / "step-before-start.toml")
    at_the_start = ibm.load(earlier, {"environment.0.from_year": 2017})
    assert starting_state(earlier) != starting_state(at_the_start)
    assert settings_affecting_results(earlier) != settings_affecting_results(at_the_start)


RESCALED = [0.8, 0.2 * 55 / 73, 0.2 * 18 / 73]


def test_a_step_on_one_share_gives_it_that_value():
    schedule = make_schedule(ibm.load(ADVICE / "one-share.toml"))
    assert schedule.at(3)["parr.smolt_ages"][0, 0] == pytest.approx([0.27, 0.55, 0.18])
    assert schedule.at(4)["parr.smolt_ages"][0, 0] == pytest.approx(RESCALED)


def test_one_share_can_be_set_for_the_stock_a_sex_a_river_or_a_hatchery():
    source = ADVICE / "one-share.toml"
    assert ibm.load(source, {"parr.smolt_ages.0": 0.8}).parr.smolt_ages == pytest.approx(RESCALED)
    maturity = ibm.load(source, {"migrant.maturity.female.1": 0.2}).migrant.maturity
    assert maturity == {"female": pytest.approx([0, 0.2, 0.8]), "male": (0.03, 0.67, 0.3)}
    river = ibm.load(source, {"rivers": [{"name": "A", "set": {"parr.smolt_ages.0": 0.8}}]})
    assert river.river_scenarios[0].parr.smolt_ages == pytest.approx(RESCALED)
    hatchery = {"broodstock": 2, "survival": 0.5, "set": {"migrant.maturity.male.0": 0.515}}
    reared = ibm.load(source, {"hatcheries": [hatchery]}).hatchery_rates[0]
    assert reared.maturity[1] == pytest.approx([0.515, 0.335, 0.15])


def test_shares_that_are_set_together_all_keep_their_values():
    both = {"parr.smolt_ages.0": 0.5, "parr.smolt_ages.1": 0.4}
    assert ibm.load(ADVICE / "one-share.toml", both).parr.smolt_ages == pytest.approx(
        [0.5, 0.4, 0.1]
    )
    steps = [step(key, value=value) for key, value in both.items()]
    schedule = make_schedule(ibm.load(ADVICE / "one-share.toml", {"environment": steps}))
    assert schedule.at(1)["parr.smolt_ages"][0, 1] == pytest.approx([0.5, 0.4, 0.1])


def test_shares_that_cannot_sum_to_one_are_refused_or_noted():
    both = {"parr.smolt_ages.0": 0.7, "parr.smolt_ages.1": 0.6}
    with pytest.raises(ibm.InputError, match=r"smolt_ages: its shares sum to 1\.48"):
        ibm.load(ADVICE / "one-share.toml", both)
    steps = [step(key, value=value) for key, value in both.items()]
    noted = notes(ADVICE / "one-share.toml", {"environment": steps})["shares_used_as_weights"]
    assert (noted["total"], noted["year"]) == (pytest.approx(1.48, abs=5e-4), 1977)


def test_one_share_can_be_swept():
    study = ibm.sweep(
        ADVICE / "one-share.toml", {"parr.smolt_ages.0": [0.1, 0.9]}, {"environment": []},
        years=8, jobs=1, progress=False,
    )  # fmt: skip
    old, young = study.table["smolt_age"]
    assert old > young + 0.5


def test_the_note_names_the_cohort_that_a_bad_year_at_sea_kills():
    (note,) = date_notes(ibm.load(ADVICE / "sea-year.toml"))
    assert notes(ADVICE / "sea-year.toml")[note.code]["year"] == 1985
    assert "left the river in 1984" in say(note)  # The template works out the smolt year.
    spawners = census(ADVICE / "sea-year.toml")["spawners"][:, 0]
    assert (1976 + np.flatnonzero(spawners == 0)).tolist() == [1984 + 2]


def test_a_misspelt_key_is_named_before_the_gap_in_a_file_that_it_exposes(tmp_path):
    (tmp_path / "fry.csv").write_text("year,survival\n2001,0.1\n2002,0.2\n2004,0.3\n")
    series = {"kind": "series", "parameter": "fry.survival", "file": str(tmp_path / "fry.csv")}
    keys = {"environment": [series], "first_year": 2000}
    assert ibm.load("two-sexes", keys | {"years": 2}).environment[0].starts_in == 2001
    with pytest.raises(ibm.InputError, match=r"environment\.0\.file"):
        ibm.load("two-sexes", keys)
    with pytest.raises(ibm.InputError, match="yeers: unknown key"):
        ibm.load("two-sexes", keys | {"yeers": 2})


def test_a_series_by_smolt_year_takes_a_lag(tmp_path):
    rows = "".join(f"{year},{0 if year == 1985 else 0.2}\n" for year in range(1976, 1996))
    (tmp_path / "sea.csv").write_text(f"year,survival\n{rows}")
    series = {
        "kind": "series",
        "parameter": "migrant.survival.0",
        "file": str(tmp_path / "sea.csv"),
    }
    lagged = {"environment": [series | {"lag": 1}]}
    spawners = census(ADVICE / "sea-year.toml", lagged)["spawners"][:, 0]
    assert (1976 + np.flatnonzero(spawners == 0)).tolist() == [1985 + 2]
    cohort = notes(ADVICE / "sea-year.toml", lagged)["smolt_cohort_affected"]
    assert (cohort["year"], cohort["lag"]) == (1977, 1)
    with pytest.raises(ibm.InputError, match="begins in 1976, but is needed from 1975"):
        ibm.load(ADVICE / "sea-year.toml", {"environment": [series | {"lag": 2}]})
    with pytest.raises(ibm.InputError, match="lag: needs calendar years"):
        ibm.load(ADVICE / "sea-year.toml", lagged | {"first_year": None})


def test_noise_on_a_probability_of_one_gets_a_warning_whose_advice_works():
    noise = {"environment": [{"kind": "noise", "parameter": "migrant.survival.0", "sd": 3}]}
    idle = notes("warming-stream", noise)["key_has_no_effect"]
    assert (idle["key"], idle["reason"].code) == ("environment.0", "noise_on_a_certainty")
    advised = noise | {"migrant.survival.0": 0.5, "migrant.by_length.survival.top": [2, 1]}
    assert "key_has_no_effect" not in notes("warming-stream", advised)
    schedule = make_schedule(ibm.load("warming-stream", advised), np.random.SeedSequence(1))
    assert schedule.yearly["migrant.survival"][:, 0, 0, 0].std() > 0.2


@pytest.mark.parametrize("simulate", [census, lambda *scenario: project(ibm.load(*scenario))])
def test_a_weir_can_be_given_its_last_year(simulate):
    shut = {"hatcheries.0.weir": 1, "years": 9, "hatcheries.0.until_year": 2005}
    opened = simulate(ADVICE / "weir.toml", shut | {"hatcheries.0.weir_until_year": 2005})["phos"][
        :, 0
    ]
    closed = simulate(ADVICE / "weir.toml", shut | {"hatcheries.0.weir_until_year": 2008})
    assert not opened[:6].any() and opened[6:].min() > 0.2
    assert not closed["phos"][:9, 0].any() and closed["phos"][9, 0] > 0.2
    assert not closed["broodstock"][6:].any()
