"""Tables as agencies publish them: read rightly, or refused with the option that settles it."""

import datetime
import json
import time

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import CASES, said
from pytest import approx

import ibm_migration as ibm
from ibm_migration.scenario.schedule import make_schedule

FILES = CASES / "files"
WIDE = pd.read_csv(FILES / "control.csv")
LONG = WIDE.melt("Year", var_name="river", value_name="count")
RIGHT = (2.5313, 2.1566, 0.1791)


def figures(found):
    return tuple(found.table["value"])


@pytest.fixture
def read(tmp_path):
    def call(table, **options):
        text = table if isinstance(table, str) else table.to_csv(index=False)
        (tmp_path / "t.csv").write_text(text, "utf-8")
        return ibm.portfolio(tmp_path / "t.csv", **options)

    return call


LEFT_OUT = {
    "column_left_out", "column_of_labels_left_out", "column_without_heading", "heading_not_a_year",
    "row_not_a_year", "row_without_values", "rows_not_a_river", "total_left_out",
    "empty_river_left_out", "incomplete_years_left_out", "short_rivers_left_out",
}  # fmt: skip


@pytest.mark.parametrize("name", sorted(p.name for p in FILES.iterdir() if "far" not in p.name))
def test_the_cases_hold_the_same_counts(name):
    found = ibm.portfolio(FILES / name)
    assert figures(found) == approx(RIGHT, abs=1e-4)
    plain = ("control", "brood-year", "numbered-stocks", "missing-drawing")
    assert bool(said(found.notes).keys() & LEFT_OUT) != name.startswith(plain)


def test_a_workbook_costs_only_its_values():
    began = time.perf_counter()
    assert ibm.portfolio(FILES / "far-formatted-cell.xlsx").counts.shape == (20, 2)
    assert time.perf_counter() - began < 20


TOTAL = WIDE.iloc[:, 1:].sum(axis=1)
SAME_COUNTS = {
    "a total with a river's name": WIDE.assign(Basin=TOTAL),
    "a region's total": WIDE.assign(North=WIDE["Aspen"] + WIDE["Hazel"], Coast=TOTAL),
    "a total in rows": WIDE.assign(Basin=TOTAL).melt("Year", var_name="site"),
    "a mean": WIDE.assign(Typical=(TOTAL / 3).round()),
    "words and numbers beside": WIDE.assign(Method="weir", id=range(6)),
    "a total under another label": (FILES / "two-labels.csv").read_text() + "Total,,1,2,3,4,5,6\n",
    "BY": LONG.rename(columns={"Year": "BY"}),
    "retYr": LONG.rename(columns={"Year": "retYr"}),
    "an unknown heading": LONG.rename(columns={"Year": "Season"}),
    "errors beside": LONG.assign(count_se=range(18), region="North"),
    "unnamed numbered stocks": LONG.assign(river=np.repeat([7, 9, 4], 6)).rename(
        columns={"river": "u"}
    ),
    "seasons": WIDE.assign(Year=[f"{y}/{y - 1999}" for y in WIDE["Year"]]),
    "footnotes": WIDE.to_csv(index=False).replace("2016", "2016*")
    + "10-yr mean,1,2,3\nMax,9,9,9\n* 2016 is preliminary, see page 4\n1,Weir lost\n",
    "across, with totals": "River,2011,2012,2013,2014,2015,2016,Mean\n"
    + "".join(
        f"{n},{','.join(map(str, c))},5\n" for n, c in WIDE.assign(All=TOTAL).iloc[:, 1:].items()
    )
    + "Source: us\n",
}


@pytest.mark.parametrize("name", SAME_COUNTS)
def test_other_shapes(read, name):
    assert figures(read(SAME_COUNTS[name])) == approx(RIGHT, abs=1e-4)


TWO_SPECIES = pd.concat([LONG.assign(species="pink"), LONG.assign(species="chum", count=5)])


@pytest.mark.parametrize(
    ("table", "asks_for", "options"),
    [
        (LONG.assign(recruits=range(18)), "--value-column", {"value_column": "count"}),
        (LONG.assign(return_year=LONG["Year"] + 4), "--year-column", {"year_column": "year"}),
        (TWO_SPECIES, "--where.*species=pink", {"where": {"species": "Pink"}}),
        (
            LONG.assign(site=[*"abcabc", *"bcabca", *"cabcab"]),
            "--river-column",
            {"river_column": "river"},
        ),
        (pd.concat([WIDE, WIDE.tail(1) * 0 + [2017, -1, 1, 1]]), "--missing", {"missing": [-1]}),
    ],
)
def test_a_guess_is_asked_for(read, table, asks_for, options):
    with pytest.raises(ibm.InputError, match=asks_for):
        read(table)
    assert figures(read(table, **options)) == approx(RIGHT, abs=1e-4)


def test_the_command_says_how_it_read_the_table(cli, tmp_path):
    TWO_SPECIES.to_csv(tmp_path / "t.csv", index=False)
    options = ["--where=species=pink", "--year-column=Year", "--river-column=river", "--json"]
    _, out, err = cli("portfolio", "t.csv", *options, "--value-column=count", "--out=o")
    assert json.loads(out)["average_cv"] == approx(RIGHT[0], abs=1e-4)
    assert "years from 'Year', rivers from 'river', and values from 'count'" in err
    assert "18 of 36 rows" in err and "18 of 36 rows" in (tmp_path / "o/report.html").read_text()
    assert "Did you mean 'count'" in cli("portfolio", "t.csv", "--value-column=cont")[2]


MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"
INDEX = {(y, m): round((y - 2000) - m / 10, 2) for y in range(2000, 2005) for m in range(1, 13)}
ACROSS = "".join(
    f" {y} " + "".join(f"{INDEX[y, m]:7.2f}" for m in range(1, 13)) + "\n"
    for y in range(2000, 2005)
)
INDICES = {
    "rows": "year,month,pdo\n" + "".join(f"{y},{m},{v}\n" for (y, m), v in INDEX.items()),
    "across": f"PDO Index, version 5\nYear {MONTHS}\n{ACROSS}2005 0.30" + " 99.99" * 11,
    "no header": f" 2000 2005\n{ACROSS} 2005   0.30"
    + "-99.90" * 11
    + "\n  -99.9\n From 2 sources\n",
    "comments": "# An index\n# YEAR MONTH index\n"
    + "".join(f"   {y:.7e}   {m:.7e}   {v:.7e}\n" for (y, m), v in INDEX.items()),
    "dates": "time,PDO\nUTC,\n"
    + "".join(f"{y}-{m:02}-01T00:00:00Z,{v}\n" for (y, m), v in INDEX.items()),
}


def optima(path, years=3, **keys):
    change = {"kind": "series", "parameter": "adaptation.optima", "file": str(path)} | keys
    scenario = ibm.load("straying", {"years": years, "first_year": 2000, "environment": [change]})
    return make_schedule(scenario).yearly["adaptation.optima"][1:, 0].tolist()


@pytest.mark.parametrize("shape", INDICES)
def test_climate_indices(tmp_path, shape):
    (path := tmp_path / "index.txt").write_text(INDICES[shape])
    assert optima(path, months=[5, "jun", 7]) == approx([0.4, 1.4, 2.4])
    assert optima(path, months=[12, 1], slope=2) == approx([4.7, 6.7, 8.7])
    with pytest.raises(ibm.InputError, match="Name those to average"):
        optima(path)


def test_a_workbook_of_dates(tmp_path):
    book = openpyxl.Workbook()
    for row in [("Date", "PDO"), *((datetime.date(y, m, 1), v) for (y, m), v in INDEX.items())]:
        book.active.append(row)
    book.save(tmp_path / "index.xlsx")
    assert optima(tmp_path / "index.xlsx", months=[6]) == approx([0.4, 1.4, 2.4])


def test_a_slope_acts_on_the_scale_of_noise():
    series = {"kind": "series", "values": {"all": [2.0]}, "slope": 0.5}
    changes = [series | {"parameter": key} for key in ("resident.survival.0", "migrant.fecundity")]
    rates = make_schedule(ibm.load("steelhead", {"years": 1, "environment": changes})).at(1)
    survival = rates["resident.survival"][0, 0]
    assert survival / (1 - survival) == approx(np.e * 0.04 / 0.96)
    assert rates["migrant.fecundity"][0, 1] == approx(8000 * np.e)
