"""One known series in random layouts. Each gives the known values, at once or after its advice."""

import datetime
import random
import re
import tomllib

import numpy as np
import pytest
from pytest import approx

import ibm_migration as ibm

DAYS = [datetime.date(2019, 6, 20) + datetime.timedelta(n) for n in range(50)]
KNOWN = {day: round(14 + 3 * np.sin(n / 7), 2) for n, day in enumerate(DAYS)}
DATE_FORMS = {
    ("Date",): ["%Y-%m-%d", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y", "%y/%m/%d", "%Y%m%d", "serial"],
    ("Year", "Month", "Day"): ["%Y|%m|%d", "%Y|%b|%d"],
    ("Year", "DOY"): ["%Y|%j"],
    ("Year", "Date"): ["%Y|%m/%d"],
}
CODES = ["-9999", "-99.9", "-888.888", "9999", "NA", "Eqp", ""]


def written(day, form):
    if form == "serial":
        return [str((day - datetime.date(1899, 12, 30)).days)]
    return day.strftime(form).split("|")


def as_text(rows, chance):
    """Write the rows with random order of rows and columns, letter case and repeated headers."""
    names = chance.sample(list(rows[0]), len(rows[0]))
    chance.choice([chance.shuffle, list.reverse, len])(rows)
    delimiter, case = chance.choice(",;\t"), chance.choice([str, str.upper, str.lower])
    lines = [delimiter.join(str(row[name]) for name in names) for row in rows]
    header = case(delimiter.join(names))
    if chance.random() < 0.3:
        lines.insert(len(lines) // 2, header)
    title = ["Provisional data of the river board"] * (chance.random() < 0.3)
    return "\n".join([*title, header, *lines]) + "\n"


def random_readings(chance):
    """Return a file's text, and the days on which the known series has a code."""
    date_headings = chance.choice(list(DATE_FORMS))
    form = chance.choice(DATE_FORMS[date_headings])
    site_heading = chance.choice(["Station", "ID", "Logger", "Place"])
    sites = ["Ours", "Theirs"][: chance.choice([1, 2])]
    is_long, has_flow, has_extras = (chance.random() < 0.5 for _ in range(3))
    times = chance.choice([{"": 0}, {"06:00": -1, "18:00": 1}])
    coded, rows = {day: chance.choice(CODES) for day in chance.sample(DAYS[1:-1], 2)}, []
    for day, site, time in ((d, s, t) for d in DAYS for s in sites for t in times):
        degrees = round(KNOWN[day] + times[time] + 4 * (site == "Theirs"), 2)
        values = {"Water temperature": coded.get(day, degrees) if site == "Ours" else degrees}
        values |= {"Discharge": 40 + day.day, "Air temperature": degrees + 8} if has_flow else {}
        row = dict(zip(date_headings, written(day, form), strict=True))
        row |= {site_heading: chance.choice([site, site.upper()])} | (
            {"Time": time} if time else {}
        )
        row |= (
            {"Observer": chance.choice("AB"), "last_modified": "2021-03-01"} if has_extras else {}
        )
        parts = [{"Parameter": name, "Value": value} for name, value in values.items()]
        rows += [row | part for part in (parts if is_long else [values])]
    return as_text(rows, chance), set(coded)


def following_advice(path, **options):
    """Inspect the file, and answer each refusal with the option that it gives."""
    for _ in range(4):
        (use,) = ibm.inspect(path, **options).uses.values()
        if use.problem is None:
            return use
        advice = re.search(r"where = \{.*?\}", use.problem)
        assert advice, f"{use.problem}\n{path.read_text()[:400]}"
        (heading,) = tomllib.loads(advice[0])["where"]
        options["where"] = options.get("where", {}) | {heading: "Ours"}
    raise AssertionError("the advice does not settle it")


def check_the_account(use, text):
    assert use.rows["rows"].sum() == len(text.splitlines())
    assert len(use.columns) >= max(len(re.split("[,;\t]", line)) for line in text.splitlines())


@pytest.mark.long
@pytest.mark.parametrize("seed", range(150))
def test_readings(seed, tmp_path):
    text, coded = random_readings(random.Random(seed))
    (path := tmp_path / "readings.csv").write_text(text)
    driver = {"name": "water temperature", "file": str(path)}
    try:
        loaded = ibm.load("two-sexes", {"drivers": [driver]})
    except ibm.InputError as error:
        assert "theirs" in text.lower(), f"{error}\n{text[:400]}"
        (heading,) = tomllib.loads(re.search(r"where = \{.*?\}", str(error))[0])["where"]
        driver["where"] = {heading: "Ours"}
        loaded = ibm.load("two-sexes", {"drivers": [driver]})
    (stretches,) = loaded.drivers[0].readings.values()
    read = dict(zip(DAYS, stretches[str(DAYS[0])], strict=True))
    kept = [day for day in DAYS if day not in coded]
    assert [read[day] for day in kept] == approx([KNOWN[day] for day in kept])
    assert [read[day] for day in coded] == approx([KNOWN[day] for day in coded], abs=0.1)
    options = {"name": driver["name"], "where": driver.get("where")}
    check_the_account(ibm.inspect(path, use="driver", **options).uses["driver"], text)


COUNTS = {
    (river, year): 4 * (100 + (37 * year * (n + 2)) % 211)
    for n, river in enumerate(["Alder", "Birch", "Cedar"])
    for year in range(2001, 2011)
}


def random_counts(chance):
    parts = chance.choice(
        [
            [{}],
            [{"Sex": "F"}, {"Sex": "M"}],
            [{"Age": 4}, {"Age": 5}],
            [{"Date": f"7/{day}"} for day in (13, 14, 15, 16)],
        ]
    )
    species = ["Ours", "Theirs"][: chance.choice([1, 2])]
    extras = {"Agency": "Board"} if chance.random() < 0.5 else {}
    rows = [
        {
            "Year": year,
            "River": chance.choice([river, river.upper()]),
            "Species": kind,
            "Count": count // len(parts) + (2 * n + 1 - len(parts)) + 50 * (kind == "Theirs"),
        }
        | part
        | extras
        for (river, year), count in COUNTS.items()
        for kind in species
        for n, part in enumerate(parts)
    ]
    if parts == [{}]:
        code = chance.choice(["-9999", "-99", "NA", ""])
        rows.append(rows[0] | {"Year": 2011, "Count": code})
    return as_text(rows, chance)


@pytest.mark.parametrize("seed", range(80))
def test_counts(seed, tmp_path):
    text = random_counts(random.Random(seed))
    (path := tmp_path / "counts.csv").write_text(text)
    use = following_advice(path, use="portfolio")
    read = {(row.site.title(), row.year): row.value for row in use.series.itertuples()}
    assert read == COUNTS
    check_the_account(use, text)
