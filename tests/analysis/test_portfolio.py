import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from pytest import approx
from scipy import signal

import ibm_migration as ibm
from ibm_migration.analysis.portfolio import portfolio_effects

# Invented counts.
COUNTS = pd.DataFrame(
    {
        "Alder": [1200.5, 3400, 2100, 900, 1_250_000, 2800, 1900],
        "Rivière": [310, 150, 420, 380, 205, 90, 515],
        "Cedar": [15_000, 22_000, 9000, 31_000, 18_500, 27_000, 12_000],
    },
    index=pd.Index(range(2000, 2014, 2), name="year"),
).astype(float)
CLEAN = COUNTS.to_csv()
LONG = COUNTS.reset_index().melt("year", var_name="river", value_name="count")


def grouped(point, thousands):
    marks = str.maketrans({".": point, ",": thousands})
    return COUNTS.map(lambda value: f"{value:,.1f}".removesuffix(".0").translate(marks))


@pytest.fixture
def read(tmp_path):
    def call(content, **options):
        path = tmp_path / "counts.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return ibm.portfolio(path, **options)

    return call


@pytest.mark.parametrize("detrend", ["none", "linear"])
def test_the_figures_follow_their_definitions(read, detrend):
    parts = COUNTS.assign(total=COUNTS.sum(axis=1))
    sd = pd.Series(
        signal.detrend(parts, 0, detrend.replace("none", "constant")).std(0, ddof=1), parts.columns
    )
    cv, mean = sd / parts.mean(), parts.mean()
    line = np.polyfit(np.log(mean[:3]), np.log(sd[:3] ** 2), 1)
    extrapolated = np.exp(np.polyval(line, np.log(mean["total"])) / 2) / mean["total"]
    found = read(CLEAN, detrend=detrend).as_dict()
    assert found["average_cv"] == approx(cv[:3].mean() / cv["total"])
    assert (found["mean_variance"], found["z"]) == approx((extrapolated / cv["total"], line[0]))
    assert found["synchrony"] == approx((sd["total"] / sd[:3].sum()) ** 2)
    assert found["average_cv"] < 1 and not found["notes"]  # not clamped; even years are no gaps


def test_the_interval_covers_the_truth_despite_autocorrelation():
    noise = signal.lfilter([1], [1, -0.8], np.random.default_rng(1).standard_normal((300, 4, 500)))
    low, high = np.array([portfolio_effects(100 + x.T).average_cv.interval for x in noise]).T
    assert 0.89 < ((low < 2) & (high > 2)).mean() < 0.995


@pytest.mark.parametrize(
    "content",
    [
        COUNTS.to_csv(sep=";", decimal=","),
        COUNTS.to_csv(sep="\t").encode("utf-16"),
        grouped(".", ",").to_csv(),
        grouped(",", ".").to_csv(sep=";"),
        grouped(",", "\u202f").to_csv(sep=";"),
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace("\n", "\r\n").encode("cp1252"),
        "Spawners by year, 2000 to 2012\n\n"
        + CLEAN.replace("\n2004", "\n,,,\n\n2004")
        + "\nSource: us\n",
        "sep=;\n" + COUNTS.to_csv(sep=";").upper(),
        COUNTS.assign(Total=COUNTS.sum(axis=1)).to_csv(),
        CLEAN.replace("\n", "\n,fish,fish,fish\n", 1),
        COUNTS.T.rename_axis("river").to_csv(),
        LONG.to_csv(index=False),
        LONG.to_csv(),
        LONG[["count", "river", "year"]].to_csv(index=False).replace("Cedar", "CEDAR", 1),
    ],
    ids=range(15),
)
def test_files_as_people_save_them(read, content):
    counts = read(content).counts
    assert np.array_equal(counts, COUNTS)
    assert [name.lower() for name in counts] == ["alder", "rivière", "cedar"]


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Our counts"], [], ["Year", *COUNTS], *COUNTS.reset_index().to_numpy().tolist()]:
        book.active.append(row)
    book.save(tmp_path / "c.xlsx")
    assert np.array_equal(ibm.portfolio(tmp_path / "c.xlsx").counts, COUNTS)
    book.copy_worksheet(book.active)
    book.save(tmp_path / "c.xlsx")
    with pytest.raises(ibm.InputError, match="several sheets"):
        ibm.portfolio(tmp_path / "c.xlsx")
    assert np.array_equal(ibm.portfolio(tmp_path / "c.xlsx", sheet="Sheet").counts, COUNTS)


def test_missing_years_and_cells_are_left_out_and_reported(read):
    found = read(COUNTS.drop(2004).to_csv().replace("380.0", "NA"))
    assert found.counts.index.tolist() == [2000, 2002, 2008, 2010, 2012]
    missing, incomplete = found.notes[:2]
    assert missing.code == "years_without_rows" and 2004 in missing.values["years"]
    assert incomplete.code == "incomplete_years_left_out" and 2006 in incomplete.values["years"]
    assert any("Rivière" in river for river in incomplete.values["rivers"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("420.0", "lots"), "row 4, column 3: 'lots' is not a number"),
        (CLEAN.replace("420.0", "-42"), "row 4, column 3: a count cannot be -42"),
        (CLEAN.replace("420.0", '"4,2"'), "row 4, column 3 .* needs a decimal comma"),
        (CLEAN.replace("420.0", "1,420"), "row 4, column 5: .* is under no heading"),
        (CLEAN.replace("2004", "2002"), "row 4, column 2: Alder in 2002 is already given at row 3"),
        (CLEAN.replace("2004", "20o4"), "row 4, column 1: '20o4' is not a year"),
        (CLEAN.replace("Cedar", "alder"), "row 1, column 4: 'alder' is also the heading"),
        (
            "year;a;b\n" + "".join(f"200{i};1.20{i};7{i}\n" for i in range(5)),
            "row 2, column 2: '1.200' could be 1.2 or 1200",
        ),
        (COUNTS[["Alder"]].to_csv(), "at least 2 rivers"),
        ("", "no header row"),
    ],
    ids=range(10),
)
def test_what_is_wrong_or_ambiguous_is_named(read, content, message):
    with pytest.raises(ibm.InputError, match=f"counts.csv: .*{message}"):
        read(content)


def test_the_command_keeps_names_as_text(cli, tmp_path):
    names = {"Alder": "=1+1", "Cedar": "<script>x</script> $a^$"}
    COUNTS.rename(columns=names).to_csv(tmp_path / "c.csv")
    code, out, _ = cli("portfolio", "c.csv", "--json", "--out", "o")
    assert code == 0 and {"average_cv", "mean_variance", "synchrony"} <= set(json.loads(out))
    assert "\n'=1+1," in (tmp_path / "o/portfolio-rivers.csv").read_text()
    page = (tmp_path / "o/report.html").read_text()
    assert "<script>" not in page and "&lt;script&gt;" in page
