"""Files that were once misread without a word, or refused. Each right value is known."""

import numpy as np
import pandas as pd
import pytest
from helpers import CASES, said
from pytest import approx

import ibm_migration as ibm
from ibm_migration.calibration.record_reader import read_record

FOLDER = CASES / "layouts"


def july_mean(file, name, **keys):
    driver = {"name": name, "file": str(FOLDER / file), **keys}
    (stretches,) = ibm.load("two-sexes", {"drivers": [driver]}).drivers[0].readings.values()
    by_day = {
        np.datetime64(first) + n: value
        for first, values in stretches.items()
        for n, value in enumerate(values)
    }
    return np.mean([value for day, value in by_day.items() if str(day).startswith("2019-07")])


@pytest.mark.parametrize(
    ("file", "name", "keys", "right"),
    [
        ("second-header.txt", "flow", {"where": {"site_no": "222"}}, 40.03),
        ("site-in-two-cases.csv", "temperature", {}, 14.70),
        ("sensor-error-code.csv", "temperature", {}, 14.70),
        ("two-codes.csv", "flow", {"missing": [-8888]}, 40.03),
        ("air-and-water.csv", "water temperature", {}, 14.70),
        ("edit-date-first.csv", "temperature", {}, 14.70),
        ("short-year-first.csv", "temperature", {}, 14.70),
        ("year-and-month-day.csv", "temperature", {}, 14.70),
    ],
)
def test_readings(file, name, keys, right):
    assert july_mean(file, name, **keys) == approx(right, abs=0.005)


@pytest.mark.parametrize(
    ("file", "column", "value"),
    [("flow-and-level.csv", "PARAM", "1"), ("two-stations.csv", "ID", "08ZZ000")],
)
def test_rows_that_share_a_date_are_not_averaged(file, column, value):
    with pytest.raises(
        ibm.InputError, match=f'(?s)where = {{ "{column}" = .*ibm-migration inspect'
    ):
        july_mean(file, "flow")
    assert july_mean(file, "flow", where={column: value}) == approx(40.03, abs=0.005)


@pytest.mark.parametrize(
    ("file", "options", "ages"),
    [
        ("recruits-by-sex.csv", {"age": 4}, [4]),
        ("sea-winters.csv", {"smolt_age": 2}, [4, 5]),
        ("ages-with-a-minus.csv", {}, [4, 5]),
        ("ratio-beside-counts.csv", {"age": 4}, [4]),
    ],
)
def test_brood_tables_of_one_stock(file, options, ages):
    (found,) = ibm.fit(FOLDER / file, **options).fits
    assert list(found.stock.by_age) == ages
    assert found.chosen.values["alpha"] == approx(4.08, abs=0.01)


@pytest.mark.parametrize("given", [["MSW"], ["2SW", "MSW"], ["3SW", "MSW"], ["2SW", "3SW", "MSW"]])
def test_a_multi_sea_winter_fish_is_counted_once(given, tmp_path):
    table = pd.read_csv(FOLDER / "sea-winters.csv").rename(columns={"2SW": "MSW"})
    table["3SW"] = table["MSW"] // 4
    table["2SW"] = table["MSW"] - table["3SW"]
    table[["Brood year", "Spawners", "1SW", *given]].to_csv(tmp_path / "broods.csv", index=False)
    (found,) = ibm.fit(tmp_path / "broods.csv", smolt_age=2).fits
    assert found.stock.by_age.sum(axis=1).tolist() == (table["1SW"] + table["MSW"]).tolist()


def test_sea_ages_need_the_smolt_age():
    with pytest.raises(ibm.InputError, match="--smolt-age"):
        ibm.fit(FOLDER / "sea-winters.csv")


def test_two_rows_of_one_total_age_add_up():
    rows = pd.read_csv(FOLDER / "two-rows-of-one-age.csv")
    right = rows.groupby([rows["return_year"] - rows["total_age"], "total_age"])["returns"].sum()
    (found,) = ibm.fit(FOLDER / "two-rows-of-one-age.csv", years="return").fits
    assert found.stock.by_age.loc[1996].to_dict() == approx(right[1996].to_dict())


@pytest.mark.parametrize("file", ["one-short-river.csv", "years-without-heading.csv"])
def test_counts(file):
    found = ibm.portfolio(FOLDER / file)
    assert found.effects.average_cv.value == approx(2.065, abs=0.001)
    short = said(found.notes).get("short_rivers_left_out")
    assert (short and short["rivers"]) == (["Dogwood"] if file == "one-short-river.csv" else None)


@pytest.mark.parametrize(
    ("file", "columns", "right"),
    [
        ("count-named-river.csv", {"run": "TOTAL_RETURN_TO_RIVER"}, [1090, 1177, 1152]),
        ("code-in-a-mean.csv", None, [801, 802, 803, 801]),
        ("daily-weir.csv", {"spawners": "count"}, [1088, 1176, 1152]),
    ],
)
def test_records(file, columns, right):
    scenario = ibm.load("gillnet", {"first_year": 2000})
    (series,) = read_record(FOLDER / file, scenario, columns, None).series
    assert list(series.values[: len(right)]) == right
