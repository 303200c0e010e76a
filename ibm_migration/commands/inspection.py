"""`inspect`, which shows how a file would be read for each possible use."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ibm_migration.analysis.history import Kind, kinds_of_columns
from ibm_migration.analysis.observed_portfolio import read_counts
from ibm_migration.calibration.record_reader import ObservedTable
from ibm_migration.fitting.brood_tables import read_stocks
from ibm_migration.fitting.stock_record import Layout
from ibm_migration.scenario import Source, load
from ibm_migration.support import files, output_folders
from ibm_migration.support.display import table_text
from ibm_migration.support.errors import InputError, suggest_valid
from ibm_migration.support.files import protecting_inputs
from ibm_migration.support.notes import Note, detail, finding
from ibm_migration.tables.account import ReadingLog
from ibm_migration.tables.daily_readings import ReadingsRequest, read_readings
from ibm_migration.tables.encodings import read_bytes
from ibm_migration.tables.field_forms import read_table
from ibm_migration.tables.reading_options import DateOptions, ReadingOptions, as_list
from ibm_migration.tables.yearly_table import read_yearly
from ibm_migration.wording import Sentence, say, sentences

USES = {
    "fit": "a brood table for `fit`",
    "portfolio": "counts by river for `portfolio`",
    "observed": "a record for `--observed`",
    "series": "a yearly series in [[environment]]",
    "driver": "daily readings in [[drivers]]",
}
TIDY_COLUMNS = ["use", "site", "quantity", "year", "date", "value"]
_FILES = ("tidy.csv", "columns.csv", "rows.csv", *output_folders.REPORT_FILES)
_MOST_LISTED = 8
_ONE_PRESET_OF_EACH_MODEL = ("steelhead", "strikes-back", "straying", "gillnet", "hatchery", "teno")
# A reader returns its account of the rows and columns, its notes, and the series in tidy form.
_ReadResult = tuple[ReadingLog, list[Note], pd.DataFrame]


@dataclass(frozen=True)
class Use:
    """This class describes how a file is read for one use, or why it cannot be."""

    name: str
    problem: str | None = None
    """This says why the file is refused for this use. It is None if the file can be read."""
    account: ReadingLog = field(default_factory=ReadingLog, repr=False)
    notes: list[Sentence] = field(default_factory=list)
    series: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)
    """These are the values as read, with a row for each site, quantity and year or date."""

    @property
    def key(self) -> list[str]:
        """Return the headings of the columns that together identify a value."""
        return self.account.key

    @property
    def columns(self) -> pd.DataFrame:
        """Return a table of the file's columns, with the role of each."""
        roles = [
            (column, heading, str(say(role)) if isinstance(role, Note) else role)
            for column, heading, role in self.account.column_roles()
        ]
        return pd.DataFrame(roles, columns=["column", "heading", "role"])

    @property
    def rows(self) -> pd.DataFrame:
        """Return how many of the file's rows were used, or left out for each reason."""
        return pd.DataFrame(self.account.row_counts().items(), columns=["fate", "rows"])

    @cached_property
    def coverage(self) -> pd.DataFrame:
        """Return the first and last year or date of each site and quantity, and its gaps."""
        rows = [
            (site, quantity, *_span_and_gaps(own))
            for (site, quantity), own in self.series.groupby(["site", "quantity"], sort=False)
        ] if len(self.series) else []  # fmt: skip
        return pd.DataFrame(rows, columns=["site", "quantity", "first", "last", "values", "gaps"])

    @property
    def verdict(self) -> Sentence:
        """Whether the file can be read for this use, and if not, why."""
        if self.problem:
            return say(finding("use_refused", use=USES[self.name], problem=self.problem))
        return say(finding("use_readable", use=USES[self.name]))

    def __str__(self) -> str:
        if self.problem:
            return str(self.verdict)
        more = len(self.coverage) - 2 * _MOST_LISTED
        lines = [
            self.verdict,
            table_text(self.columns),
            say(finding("key_of_rows", headings=self.key)),
            say(finding("fates_of_rows", rows=self.account.row_counts())),
            table_text(self.coverage.head(2 * _MOST_LISTED).astype(str)),
            *([say(detail("more_series", count=more))] if more > 0 else []),
            *(f"Note: {note}" for note in self.notes[: 2 * _MOST_LISTED]),
        ]
        return "\n".join(lines)


@dataclass(frozen=True)
class Inspection:
    """This is the result of `inspect`: how one file is read for each use."""

    file: Path
    uses: dict[str, Use]
    """The keys are the uses: `fit`, `portfolio`, `observed`, `series` and `driver`."""

    @property
    def readable(self) -> list[Use]:
        """Return the uses for which the file can be read."""
        return [use for use in self.uses.values() if use.problem is None]

    @property
    def table(self) -> pd.DataFrame:
        """Return the series of all possible uses in one tidy table."""
        return self._of_all_uses("series").reindex(columns=TIDY_COLUMNS)

    def _of_all_uses(self, name: str) -> pd.DataFrame:
        """Return the table called `name` of every readable use, stacked into one."""
        tables = [getattr(use, name).assign(use=use.name) for use in self.readable]
        return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame()

    def __repr__(self) -> str:
        refused = [use for use in self.uses.values() if use.problem]
        return "\n\n".join(map(str, [*self.readable, *refused]))

    def save(self, out: files.Folder, *, report: bool = True, overwrite: bool = False) -> Path:
        """Write the series as a tidy CSV, the accounts of rows and columns, and a report.

        Args:
            out: The folder. It is created if necessary.
            report: Whether to write report.html and its figures.
            overwrite: Whether to replace results that it already contains.

        Returns:
            The folder.
        """
        with output_folders.staged_output(Path(out), overwrite, _FILES) as folder:
            files.write_csv(folder / "tidy.csv", self.table)
            for name in ("columns", "rows"):
                files.write_csv(folder / f"{name}.csv", self._of_all_uses(name))
            if report:
                from ibm_migration.report.inspection_page import write_inspection_report

                write_inspection_report(self.file.name, list(self.uses.values()), USES, folder)
        return Path(out)


@protecting_inputs()
def inspect(
    file: files.Folder,
    *,
    use: str | None = None,
    name: str | None = None,
    scenario: Source | None = None,
    columns: Mapping[str, str] | None = None,
    months: Sequence[int | str] | None = None,
    years: str | None = None,
    age: int | None = None,
    smolt_age: int | None = None,
    year_column: str | None = None,
    river_column: str | None = None,
    value_column: str | Sequence[str] | None = None,
    spawners_column: str | None = None,
    catch_column: str | Sequence[str] | None = None,
    age_column: Sequence[str] | None = None,
    wild_column: str | None = None,
    hatchery_column: str | None = None,
    date_column: str | None = None,
    day_first: bool | None = None,
    year_first: bool | None = None,
    average_repeats: bool | None = None,
    fahrenheit: bool | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    where: Mapping[str, Any] | None = None,
    missing: Sequence[float] | None = None,
    keep: Sequence[float] | None = None,
    out: files.Folder | None = None,
    report: bool = True,
    overwrite: bool = False,
) -> Inspection:
    """Show how a file would be read for each use, without fitting or simulating anything.

    Args:
        file: A CSV, text or xlsx file.
        use: Just one of `"fit"`, `"portfolio"`, `"observed"`, `"series"` and `"driver"`.
        name: The driver's name, such as `"flow"`. By default, every column of readings is shown.
        scenario: The scenario that a record is for. By default, any model's columns are accepted.
        columns: The record's own headings, as in `{"spawners": "Escapement"}`.
        months: The months to average in a monthly series. By default, all twelve.
        years: `"brood"` or `"return"`: what a row's year is in a brood table.
        age: The age at return, if a brood table has none.
        smolt_age: For a brood table by sea age, the usual winters in the river.
        year_column: The heading of the years.
        river_column: The heading of the rivers or sites.
        value_column: The heading of the values. In a wide table, one for each river.
        spawners_column: In a brood table, the heading of the spawners.
        catch_column: In a brood table, the heading of the catch. Several are added up.
        age_column: In a brood table, the headings of the ages, if only some are to be used.
        wild_column: In a brood table, the heading of the wild-born share or number.
        hatchery_column: In a brood table, the heading of the hatchery-born share or number.
        date_column: The heading of the dates of readings.
        day_first: Whether 03/04/2020 is in April.
        year_first: Whether 20/03/04 is in 2020.
        average_repeats: Whether to average readings that have the same date and time.
        fahrenheit: Whether the readings are in °F.
        decimal: `"."` or `","`, if the file's decimal mark is ambiguous.
        sheet: The sheet of a workbook.
        where: The rows to keep, as in `{"species": "pink"}`.
        missing: Codes that stand for no value, in addition to the usual ones.
        keep: Values that are real, although they lie very far from the rest of their series.
        out: A folder for the series as a tidy CSV, and for a report that plots them.
        report: With `out`, whether to write report.html and its figures.
        overwrite: Whether to replace results that `out` already contains.

    Returns:
        The inspection. Each of its `uses` has a `problem`, or else the `columns` with their roles,
        the `key`, the count of `rows` by fate, the `coverage` with its gaps, and the `series`.

    Raises:
        InputError: The file cannot be opened, or an option or the folder cannot be used.
    """
    path = Path(file)
    reading = ReadingOptions(
        decimal, sheet, year_column, river_column, value_column, where, missing, keep
    )
    dates = DateOptions(date_column, day_first, year_first, average_repeats)
    headings = {
        "spawners": spawners_column, "catch": catch_column, "age": age_column,
        "wild": wild_column, "hatchery": hatchery_column,
        "value": value_column if len(as_list(value_column)) == 1 else None,
    }  # fmt: skip
    named = {role: as_list(names) for role, names in headings.items() if names}
    layout = Layout(None, age, 1, years, named, smolt_age)
    readers: dict[str, Callable[[], _ReadResult]] = {
        "fit": lambda: _as_a_brood_table(path, reading, layout),
        "portfolio": lambda: _as_counts(path, reading),
        "observed": lambda: _as_a_record(path, reading, columns or {}, scenario),
        "series": lambda: _as_a_series(path, reading, months),
        "driver": lambda: _as_readings(
            path, reading, dates, ReadingsRequest(name or "", None, fahrenheit)
        ),
    }
    if use is not None and use not in USES:
        raise InputError(f"use: unknown use '{use}'. {suggest_valid(use, USES)}")
    read_bytes(path)  # A file that cannot be opened raises an error here, before any use is tried.
    found = Inspection(
        path, {one: _try_reading(one, readers[one]) for one in ([use] if use else USES)}
    )
    if out is not None:
        found.save(out, report=report, overwrite=overwrite)
    return found


def _try_reading(name: str, read: Callable[[], _ReadResult]) -> Use:
    """Read the file for one use. If it is refused, the result has the reason as its `problem`."""
    try:
        account, notes, series = read()
    except InputError as error:
        return Use(name, error.problem)
    series = series.dropna(subset="value").reindex(columns=TIDY_COLUMNS[1:]).reset_index(drop=True)
    return Use(name, None, account, list(dict.fromkeys(sentences(notes))), series)


def _tidy(site: str, quantity: str, by_year: pd.Series) -> pd.DataFrame:
    """Return one yearly series as a tidy table, with a row for each year."""
    columns = {
        "site": site,
        "quantity": quantity,
        "year": by_year.index,
        "value": by_year.to_numpy(),
    }
    return pd.DataFrame(columns)


def _as_a_brood_table(path: Path, reading: ReadingOptions, layout: Layout) -> _ReadResult:
    tables = read_stocks([path], reading, layout)
    series = [
        _tidy(stock.name, quantity, values)
        for stock in tables.stocks
        for quantity, values in {
            "spawners": stock.spawners,
            "recruits": stock.by_age.sum(axis=1),
        }.items()
    ]
    left_out = [
        Note("river_unreadable", river=river, problem=why) for river, why in tables.left_out.items()
    ]
    return tables.accounts[0], [tables.how_read, *tables.notes, *left_out], pd.concat(series)


def _as_counts(path: Path, reading: ReadingOptions) -> _ReadResult:
    table, counts, notes = read_counts(path, reading)
    series = [_tidy(river, "count", counts[river]) for river in counts]
    return table.account, [table.how_read, *notes], pd.concat(series)


def _as_a_series(
    path: Path, reading: ReadingOptions, months: Sequence[int | str] | None
) -> _ReadResult:
    """Read the file as a yearly environmental series. Monthly values are averaged."""
    table = read_yearly(path, reading, months=months, or_all_months=True)
    series = [
        _tidy(name, "value", pd.Series(own, table.years)) for name, own in table.columns.items()
    ]
    return table.account, [table.how_read, *table.notes], pd.concat(series)


def _as_a_record(
    path: Path, reading: ReadingOptions, columns: Mapping[str, str], scenario: Source | None
) -> _ReadResult:
    """Read the file as an observed record, whose columns match a run's output columns."""
    table = read_table(path, reading)
    settings = None if scenario is None else load(scenario)
    kinds = kinds_of_columns(settings) if settings else _columns_of_any_model()
    observed = ObservedTable(table, kinds, reading, columns)
    notes = observed.record(path.name, settings).notes if settings else observed.notes
    years, series = np.array(table.years), []
    for rows in observed.rows_by_river.values():
        site = "all" if observed.river is None else table.rows[rows[0]][observed.river].text
        series += [
            _tidy(site, name, pd.Series(own[rows], years[rows]))
            for name, own in observed.numbers.items()
        ]
    if not series:
        raise InputError("none of its columns is one that a run has")
    return table.account, notes, pd.concat(series)


def _columns_of_any_model() -> dict[str, Kind]:
    """Return the columns that a record may have in any model, for use when no scenario is given."""
    kinds: dict[str, Kind] = {"share_female": "share"}
    for preset in _ONE_PRESET_OF_EACH_MODEL:
        kinds |= kinds_of_columns(load(preset))
    for sex in ("female", "male"):
        kinds[f"sea_age_{sex}"] = "mean"
        for age in range(1, 21):
            kinds |= {f"length_{sex}_age_{age}": "mean", f"share_{sex}_age_{age}": "share"}
            kinds |= {f"{path}_{sex}s_age_{age}": "count" for path in ("migrant", "resident")}
    return kinds


def _as_readings(
    path: Path, reading: ReadingOptions, dates: DateOptions, request: ReadingsRequest
) -> _ReadResult:
    """Read the file as the daily readings of a driver, such as temperature or flow."""
    found = read_readings(path, reading, dates, request)
    if not found.by_site:
        raise InputError("it holds no readings")
    series = []
    for site, means in found.by_site.items():
        days = list(map(datetime.date.fromordinal, means.index))
        by_year = pd.Series(means.to_numpy(), [day.year for day in days])
        series.append(_tidy(site, "daily mean", by_year).assign(date=[str(day) for day in days]))
    return found.account, found.notes, pd.concat(series)


def _span_and_gaps(series: pd.DataFrame) -> tuple[Any, Any, int, str]:
    """Return a series' first and last time, its length, and its gaps in words."""
    is_daily = series["date"].notna().all()
    labels = series["date" if is_daily else "year"].tolist()
    times = np.array(
        [datetime.date.fromisoformat(one).toordinal() for one in labels] if is_daily else labels
    )
    steps = np.diff(times)
    # A regular step is not a gap, since pink salmon may be counted only every second year.
    usual = 1 if is_daily or not len(steps) else np.gcd.reduce(steps)

    def named(time: int) -> str:
        return str(datetime.date.fromordinal(time) if is_daily else time)

    ends = [(times[n] + usual, times[n + 1] - usual) for n in np.flatnonzero(steps > usual)]
    gaps = [
        named(first) if first == last else f"{named(first)} to {named(last)}"
        for first, last in ends
    ]
    listed = ", ".join(gaps[:4]) + (f" and {len(gaps) - 4} more" if len(gaps) > 4 else "")
    return labels[0], labels[-1], len(labels), listed or "none"
