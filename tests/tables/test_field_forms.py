"""The forms in which field data come, as `inspect` shows them."""

import pandas as pd
import pytest
from helpers import CASES
from pytest import approx

import ibm_migration as ibm
from ibm_migration.tables import encodings


@pytest.fixture
def inspected(tmp_path):
    def read(content, use, **options):
        (path := tmp_path / "table.csv").write_text(content, encoding="utf-8")
        return ibm.inspect(path, use=use, **options).uses[use]

    return read


def july(time, value, days=range(1, 11)):
    return "".join(f"2020-07-{day:02} {time},{value}\n" for day in days)


def test_a_row_of_units_says_fahrenheit(inspected):
    use = inspected("Date,Temp\n,Deg F\n" + july("08:00", 41), "driver", name="temperature")
    assert use.series["value"].tolist() == approx([5] * 10)


def test_stations_named_in_titles_are_not_averaged(inspected):
    upper, lower = july("08:00", 8), july("08:15", 14)
    use = inspected(f"Station: A\nDate,Temp\n{upper}\nStation: B\nDate,Temp\n{lower}", "driver")
    assert use.series.groupby("site")["value"].mean().to_dict() == {"A": 8, "B": 14}


def test_a_logger_that_replaces_another_continues_its_series(inspected):
    first, second = july("08:00", 5), july("08:00", 6, range(11, 21))
    content = f"Date,Temp (S/N: 1)\n{first}Date,Temp (S/N: 2)\n{second}"
    use = inspected(content, "driver", name="temperature")
    assert use.series["value"].tolist() == [5] * 10 + [6] * 10


def test_fish_that_pass_down_are_not_added_to_those_that_pass_up(inspected):
    content = "Date,Direction,Count\n" + july("08:00", "Up,20") + july("09:00", "Down,3")
    options = {"columns": {"spawners": "Count"}}
    assert '"Direction" = "Up"' in inspected(content, "observed", **options).problem
    use = inspected(content, "observed", where={"Direction": "Up"}, **options)
    assert use.series["value"].tolist() == [200]


def test_a_year_without_one_sex_is_a_gap(inspected):
    rows = [f"{y},{sex},{n}\n" for y in range(2001, 2007) for sex, n in (("F", 30), ("M", 40))]
    content = "Year,Sex,Count\n" + "".join(rows[:5] + rows[6:])
    use = inspected(content, "observed", columns={"spawners": "Count"})
    assert use.series["value"].tolist() == [70] * 5 and use.coverage["gaps"][0] == "2003"


@pytest.mark.parametrize(
    ("ages", "unit", "mm"), [((4, 5), "mm", 1), ((1.2, 1.3), "cm", 10), ((12, 13), "in", 25.4)]
)
def test_one_row_per_fish(inspected, ages, unit, mm):
    fish = [("F", 0, 700), ("F", 1, 800), ("F", 1, 900), ("M", 0, 600)]
    rows = [f"2018,{sex},{ages[age]},{length / mm}\n" for sex, age, length in fish]
    use = inspected(f"Year,Sex,Age,Length ({unit})\n" + "".join(rows), "observed")
    read = use.series.set_index("quantity")["value"]
    wanted = ["share_female", "age_female", "length_female", "length_female_n"]
    assert read[wanted].tolist() == approx([0.75, 14 / 3, 800, 3])


def test_a_long_file_is_read_whole(inspected):
    times = pd.date_range("2020-01-01", periods=96 * 60, freq="15min")
    rows = [f"{time},{time.day + time.hour % 2}\n" for time in times]
    use = inspected("A title\nDate,Flow\n" + "".join(rows), "driver")
    assert use.series["value"].tolist() == [time.day + 0.5 for time in times[::96]]
    assert use.rows["rows"].sum() == len(rows) + 2


def test_a_file_beyond_the_limit_is_refused(inspected, monkeypatch):
    monkeypatch.setattr(encodings, "MOST_BYTES", 100)
    with pytest.raises(ibm.InputError, match="beyond the limit"):
        inspected("Date,Flow\n" + july("08:00", 5), "driver")


def test_the_command_writes_the_series_and_plots_them(cli, tmp_path):
    (tmp_path / "flow.csv").write_text("Date,Flow\n" + july("08:00", 5, [1, 2, 5, 6]))
    code, out, _ = cli("inspect", "flow.csv", "--out", "o")
    assert code == 0 and "2020-07-03 to 2020-07-04" in out
    assert pd.read_csv(tmp_path / "o/tidy.csv")["value"].tolist() == [5] * 4
    assert (tmp_path / "o/report.html").exists()


def test_a_repeated_escapement_is_never_doubled(inspected):
    table = pd.read_csv(CASES / "layouts/recruits-by-sex.csv")
    backwards = table.iloc[:, ::-1].to_csv(index=False)
    assert "the same numbers" in inspected(backwards, "fit", age=4).problem
    table.loc[0, "Escapement"] += 1
    assert "'322' differs from '323'" in inspected(table.to_csv(index=False), "fit", age=4).problem
