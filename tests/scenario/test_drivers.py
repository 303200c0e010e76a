"""Drivers, their files, and the rates' responses."""

import datetime
import tomllib

import numpy as np
import openpyxl
import pytest
from helpers import run, said
from pytest import approx

import ibm_migration as ibm
from ibm_migration.scenario.input_notes import input_notes
from ibm_migration.scenario.schedule import make_schedule
from ibm_migration.tables.years_and_months import MONTH_NAMES

TRIANGLE = {"shape": "points", "x": [3.56, 13.11, 19.48], "y": [0, 1, 0]}
LINE = {"shape": "power", "a": 0.01, "b": 1}
MONTHLY = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12]
DAYS = [datetime.date(2020, 1, 1) + datetime.timedelta(n) for n in range(731)]


def warmth(day):
    return day.year - 2015 + day.month / 2


def load(driver, response=None, changes=None):
    climate = {
        "drivers": [{"name": "temperature"} | driver],
        "responses": [
            {"driver": "temperature", "parameter": "resident.survival.0", "curve": LINE}
            | (response or {})
        ],
    }
    return ibm.load("steelhead", {"years": 2} | climate | (changes or {}))


def factors(scenario):
    return make_schedule(scenario).factors[0][1:].squeeze()


def written(tmp_path, lines):
    (tmp_path / "readings.csv").write_text("\n".join(lines), "utf-8")
    return {"file": str(tmp_path / "readings.csv")}


def plain(days=DAYS, value=warmth):
    return ["date,temp_c", *(f"{day},{value(day)}" for day in days)]


LAYOUTS = {
    "plain": plain(),
    "logger in °F": [
        '"Plot Title: Creek"',
        '"#","Date Time, GMT-07:00","Temp, °F (LGR S/N: 1)","Intensity, Lux","Coupler Attached"',
        *(
            f"{n},{day:%m/%d/%y} {hour}:00:00 PM,{32 + 1.8 * (warmth(day) + swing)},{n % 9},"
            for n, day in enumerate(DAYS)
            for hour, swing in (("01", 1), ("09", -1))
        ),
    ],
    "USGS": [
        "# Data for 1 site",
        "agency_cd\tsite_no\tdatetime\t1_00010_00001\t2_00010_00003\t2_00010_00003_cd\t3_00060_00003",
        "5s\t15s\t20d\t14n\t14n\t10s\t14n",
        *(
            f"USGS\t0217\t{day}\t30\t{'Eqp' if day.day == 15 else warmth(day)}\tA\t250"
            for day in DAYS
        ),
    ],
    "European": [
        "Datum;Wassertemperatur",
        *(f"{d:%d.%m.%Y};" + f"{warmth(d):.1f}".replace(".", ",") for d in DAYS),
    ],
    "three columns": [
        "Year,Month,Day,Temp",
        *(f"{d.year},{d.month},{d.day},{-9999 if d.day == 9 else warmth(d)}" for d in DAYS),
    ],
    "named months": [
        "Day,Temp",
        *(
            f"{d.day}-{MONTH_NAMES[d.month - 1][:3].title()}-{d.year},{warmth(d)}"
            for d in DAYS[::-1]
        ),
    ],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_files_are_read_as_they_come(layout, tmp_path):
    scenario = load(written(tmp_path, LAYOUTS[layout]), {"months": [7]})
    assert factors(scenario) == approx([0.085, 0.095])
    assert ibm.load(tomllib.loads(ibm.to_toml(scenario))) == scenario


def test_a_workbooks_dates_keep_their_days(tmp_path):
    book = openpyxl.Workbook()
    for row in [("When", "Temp"), *((day, day.day) for day in DAYS)]:
        book.active.append(row)
    book.save(tmp_path / "logger.xlsx")
    assert factors(load({"file": str(tmp_path / "logger.xlsx")}, {"months": [2]})) == approx(
        [0.15, 0.145]
    )


@pytest.mark.parametrize(
    ("over", "expected"),
    [
        ("days", 0.1),
        ("product", 0.1**31),
        ("mean", 0.1),
        ("peak", 0.4),
        ("peak_week", 0.01 * 94 / 7),
    ],
)
def test_each_way_over_the_days(over, expected, tmp_path):
    def value(day):
        return 10 if over == "product" else 40 if day.day == 5 else 9

    scenario = load(written(tmp_path, plain(value=value)), {"months": [1], "over": over})
    assert factors(scenario) == approx([expected] * 2, rel=1e-6, abs=0)


def test_days_matter_where_the_mean_gives_nothing():
    monthly = {"monthly": [0] * 10 + [13.11] * 2}
    assert factors(load(monthly, {"curve": TRIANGLE})) == approx([61 / 365] * 2, rel=0.01)
    assert not factors(load(monthly, {"curve": TRIANGLE, "over": "mean"})).any()


def test_a_winter_begins_in_the_year_before(tmp_path):
    scenario = load(written(tmp_path, plain()), {"months": [12, 1]}, {"years": 1})
    assert factors(scenario) == approx(0.01 * (11 + 6.5) / 2)


def test_calendar_years_and_repeats(tmp_path):
    driver = written(tmp_path, plain()) | {"repeat": True}
    scenario = load(driver, {"months": [7]}, {"first_year": 2018, "years": 4})
    assert factors(scenario) == approx([0.095, 0.085, 0.095, 0.085])


def test_warming_is_one_key_and_the_environment_can_change_it():
    relative = {"months": [10], "relative": True}
    assert factors(
        load({"monthly": MONTHLY}, relative, {"drivers.temperature.shift": 2})
    ) == approx([1.2] * 2)
    step = {"kind": "step", "parameter": "drivers.temperature.shift", "shift": 5, "from_year": 2}
    scenario = load({"monthly": MONTHLY}, relative, {"environment": [step]})
    assert make_schedule(scenario).yearly["resident.survival"][:, 0, 0] == approx(
        [0.04, 0.04, 0.06]
    )


def test_each_river_has_its_own_column(tmp_path):
    lines = ["date,Birch,Alder", *(f"{day},5,7" for day in DAYS)]
    rivers = {"rivers": [{"name": "Alder"}, {"name": "Birch"}]}
    assert factors(load(written(tmp_path, lines), None, rivers)) == approx([0.07, 0.07])
    lines = [
        "site,date,temp",
        *(f"{n},{day},{t}" for n, t in (("Birch", 5), ("Alder", 7)) for day in DAYS),
    ]
    assert factors(load(written(tmp_path, lines), None, rivers)) == approx([0.07, 0.07])


@pytest.mark.parametrize(
    ("preset", "rate"),
    [
        ("steelhead", "resident.fecundity"),
        ("strikes-back", "lifespan.c"),
        ("straying", "adaptation.r_max"),
        ("two-sexes", "fry.survival"),
    ],
)
def test_a_response_acts_in_every_model_as_that_rate_would_from_the_start(preset, rate):
    half = {"driver": "t", "parameter": rate, "curve": {"shape": "points", "x": [0], "y": [0.9]}}
    climate = {"drivers": [{"name": "t", "monthly": MONTHLY}], "responses": [half]}
    shared = {"streams": "0" * 32, "years": 6}
    typed = 0.9 * np.array(ibm.load(preset).rate(rate))
    found, expected = run(preset, shared | climate), run(preset, shared | {rate: typed})
    assert found.timeseries["fish"].to_numpy() == approx(expected.timeseries["fish"], rel=0.1)
    assert found.timeseries["fish"][0] == approx(expected.timeseries["fish"][0], abs=2)
    assert set(found.tables["responses"]) == {"replicate", "year", "site", "parameter", "factor"}
    assert found.tables["responses"]["factor"].to_numpy() == approx(0.9)


def test_a_short_gap_is_filled_and_told(tmp_path):
    scenario = load(written(tmp_path, plain(DAYS[:40] + DAYS[47:])))
    assert "Filled 7 missing day(s)" in said(input_notes(scenario))["entry_file_read"]["how_read"]


@pytest.mark.parametrize(
    ("lines", "changes", "message"),
    [
        (
            plain(),
            {"years": 3},
            "drivers.0: .* whole years 2020 to 2021, but the run needs 2020 to 2022",
        ),
        (plain(DAYS[:40] + DAYS[48:]), {}, "no reading from 2020-02-10 to 2020-02-17"),
        (plain(value=lambda day: 40 + day.month), {}, "row 154, column 2: 46 cannot be °C"),
        (["date,temp", "1/2/2020,3", "1/3/2020,4"], {}, "day_first"),
        (plain(), {"responses.0.driver": "heat"}, "responses.0.driver: unknown driver"),
        (plain(), {"responses.0.curve.a": 100}, "responses.0: takes resident.survival to"),
        (
            plain(),
            {"responses.0.parameter": "scale"},
            "responses.0.parameter: 'scale' is not the key",
        ),
        (plain(), {"responses.0.months": [3, 3]}, "responses.0.months: must be months"),
    ],
)
def test_bad_input_names_the_key_or_the_date(lines, changes, message, tmp_path):
    with pytest.raises(ibm.InputError, match=message):
        load(written(tmp_path, lines), None, changes)
