"""A stock's counts as agencies publish them, and what each of their columns contains."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from unicodedata import normalize

import numpy as np
import pandas as pd

from ibm_migration.scenario.shared_settings import MOST_RIVERS
from ibm_migration.support.errors import InputError, naming_source, suggest_valid
from ibm_migration.support.notes import Note
from ibm_migration.tables import column_roles, headings
from ibm_migration.tables.account import ReadingLog
from ibm_migration.tables.cells import Cell
from ibm_migration.tables.field_forms import (
    counts_in,
    read_table,
    sum_daily_counts,
    sum_sexes_and_ages,
)
from ibm_migration.tables.headings import (
    cell_has_word,
    matches_whole,
    option_and_flag,
    quoted_list,
    sea_winters_in,
    split_words,
)
from ibm_migration.tables.numbers import decimal_mark, is_missing, looks_numeric
from ibm_migration.tables.reading_options import ReadingOptions
from ibm_migration.tables.table import Table

# ── One or more files as numbers by river and year ────────────────────────────────────────────────

ANY_RIVER = ""  # stands for the river in a file that names none
_SHARE = r"prop|proportions?|shares?|pct|percent|percentages?|fractions?|p"
Rows = list[list[Cell]]


@dataclass(eq=False)
class Column:
    """One column of numbers from a file, by river and year."""

    heading: Cell
    values: dict[str, dict[int, float]] = field(default_factory=dict)  # by river and year
    problems: dict[str, str] = field(default_factory=dict)  # by river: a cell that is no count
    account: ReadingLog = field(default_factory=ReadingLog)  # of the file that it stands in

    def of(self, river: str) -> pd.Series:
        """Return one river's values by year.

        A bad cell raises its error only here, so that bad cells in unused columns do no harm.
        """
        key = ANY_RIVER if ANY_RIVER in self.values else river
        if key in self.problems:
            raise InputError(self.problems[key])
        return pd.Series(self.values.get(key, {}), dtype=float)

    @property
    def everywhere(self) -> pd.Series:
        """Return the values of all rivers, indexed by river and year."""
        cells = {(r, year): v for r, own in self.values.items() for year, v in own.items()}
        return pd.Series(cells, dtype=float)


@dataclass
class Record:
    """The columns of numbers from all the files, with their rivers, headings and notes."""

    columns: list[Column] = field(default_factory=list)
    year_headings: list[Cell] = field(default_factory=list)
    river_heading: Cell | None = None
    rivers: dict[str, str] = field(default_factory=dict)  # as first written, by their lower case
    headings: list[Cell] = field(default_factory=list)  # all of them
    notes: list[Note] = field(default_factory=list)
    accounts: list[ReadingLog] = field(default_factory=list)  # one for each file


def read_record(
    paths: Sequence[Path], reading: ReadingOptions, is_wanted: Callable[[Cell], bool]
) -> Record:
    """Read the files, and keep the columns of numbers whose headings satisfy `is_wanted`."""
    record = Record()
    for path in paths:
        own = reading if len(paths) == 1 else _options_for_file(reading, path)
        table = read_table(path, own)
        with naming_source(path):
            _add_table(record, table, own, is_wanted, path.name if len(paths) > 1 else "")
    return record


def _options_for_file(reading: ReadingOptions, path: Path) -> ReadingOptions:
    """Return the reading options without those that name a column that this file lacks."""
    try:
        table = read_table(path, replace(reading, where=None))
    except InputError:
        reading = replace(reading, year_column=None)
        table = read_table(path, replace(reading, where=None))
    present = {cell.text.casefold() for cell in table.header}
    where = {key: one for key, one in (reading.where or {}).items() if key.casefold() in present}
    river = reading.river_column if str(reading.river_column).casefold() in present else None
    return replace(reading, where=where, river_column=river)


def _add_table(
    record: Record,
    table: Table,
    reading: ReadingOptions,
    is_wanted: Callable[[Cell], bool],
    file: str,
) -> None:
    """Add one file's wanted columns, rivers, headings and notes to the record."""
    sum_daily_counts(table, reading)
    sum_sexes_and_ages(table, reading, keeps_ages=True)
    table.rows = [[_without_percent(cell) for cell in row] for row in table.rows]
    age = _column_of_ages(table)
    numeric = [j for j in table.non_year_columns if j != age and not table.is_text_column(j)]
    wanted = [
        j
        for j in numeric
        if is_wanted(table.header[j])
        or (age is not None and cell_has_word(table.header[j], _SHARE))
    ]
    labels = [j for j in table.non_year_columns if j not in wanted and j != age]
    times = [(table.year_in(row), None if age is None else row[age].text) for row in table.rows]
    river = column_roles.river_column(table, reading.river_column, labels, times)
    wanted = [j for j in wanted if j != river]
    column_roles.note_unused(table, [*wanted, *(j for j in (river, age) if j is not None)])
    mark = reading.decimal or decimal_mark(
        [row[j] for row in table.rows for j in wanted], table.delimiter
    )
    reader = _Reader(table, age, mark, reading, f"{file}, " if file else "")
    record.columns += reader.columns(wanted, _by_river(record, table, river))
    for column, role in ((river, "site"), (age, "age")):
        if column is not None:
            table.give_role(column, role, is_key=True)
    record.accounts.append(table.account)
    record.year_headings.append(table.header[table.year_column])
    record.headings += table.header
    record.notes += [
        Note("read_in_file", note.weight, file=file, note=note) if file else note
        for note in dict.fromkeys(table.notes)
    ]


def _without_percent(cell: Cell) -> Cell:
    """Strip a trailing % sign. Percentages are later recognized by their sum."""
    return (
        replace(cell, text=cell.text.removesuffix("%").strip()) if cell.text[-1:] == "%" else cell
    )


def _column_of_ages(table: Table) -> int | None:
    """Return the index of the age column if the table has a row per year and age, or else None."""
    if len(set(table.years)) == len(table.years):
        return None
    pattern = r"(total[ _.]?)?age([ _.]?(class|group))?"
    return next(
        (j for j in table.non_year_columns if matches_whole(table.header[j].text, pattern)), None
    )


def _by_river(record: Record, table: Table, column: int | None) -> dict[str, Rows]:
    """Group the rows by river, ignoring case, and add the rivers' names to the record."""
    if column is None:
        return {ANY_RIVER: table.rows}
    record.river_heading = table.header[column]
    rivers: dict[str, Rows] = {}
    for row in table.rows:
        if not (cell := row[column]).text:
            raise InputError(f"{cell.place}: the river's name is missing")
        rivers.setdefault(record.rivers.setdefault(cell.text.casefold(), cell.text), []).append(row)
    return rivers


@dataclass(frozen=True)
class _Reader:
    """A reader that converts one table's cells into columns of numbers."""

    table: Table
    age: int | None  # the column, in a table with a row for each age
    mark: str
    reading: ReadingOptions
    file: str  # put before a cell's place

    def columns(self, wanted: list[int], rivers: dict[str, Rows]) -> list[Column]:
        """Return the wanted columns. A table with a row per age also gives a column per age."""
        years = {name: self._by_year(rows) for name, rows in rivers.items()}
        varying = [j for j in wanted if self.age is not None and _differs_by_age(j, years)]
        columns = [
            self._column(j, years, is_summed=j in varying)
            for j in wanted
            if not (j in varying and cell_has_word(self.table.header[j], _SHARE))
        ]
        if varying and self.age is not None:
            shares = [
                j
                for j in varying
                if cell_has_word(self.table.header[j], f"{_SHARE}|rec\\w*|returns?|runs?")
            ]
            columns += self._by_age((shares or varying)[0], self.age, rivers)
        for name, own in years.items():
            if twice := self._given_twice(name or "river", own):
                for column in columns:
                    column.problems[name] = twice
        return columns

    def _by_year(self, rows: Rows) -> dict[int, Rows]:
        years: dict[int, Rows] = {}
        for row in rows:
            years.setdefault(self.table.year_in(row) or 0, []).append(row)
        return years

    def _given_twice(self, river: str, years: dict[int, Rows]) -> str | None:
        """Return an error message if a year, or an age within a year, has two rows."""
        for year, rows in years.items():
            seen: dict[str, list[Cell]] = {}
            for row in rows:
                first = seen.setdefault("" if self.age is None else row[self.age].text, row)
                if first is not row:
                    later, earlier = (one[self.table.year_column].place for one in (row, first))
                    advice = column_roles.duplicate_row_advice(self.table, first, row)
                    twice = f"{river} in {year} is already given at {earlier}"
                    return f"{self.file}{later}: {twice}{advice}"
        return None

    def _column(self, j: int, years: dict[str, dict[int, Rows]], is_summed: bool = False) -> Column:
        """Read column `j`. A year with several rows gets their sum, or else their first value."""
        column = Column(self.table.header[j], account=self.table.account)
        for river, own in years.items():
            column.values[river] = {}
            cells = [row[j] for rows in own.values() for row in rows]
            try:
                counts = iter(counts_in(cells, self.mark, self.reading, self.table.notes).tolist())
            except InputError as error:
                column.problems.setdefault(river, f"{self.file}{error}")
                continue
            for year, rows in own.items():
                given = [one for one in islice(counts, len(rows)) if not math.isnan(one)] or [
                    math.nan
                ]
                column.values[river][year] = sum(given) if is_summed else given[0]
        return column

    def _by_age(self, j: int, age: int, rivers: dict[str, Rows]) -> list[Column]:
        """Split column `j` into a column for each age, as a wide table would have them."""
        columns = []
        for name in dict.fromkeys(cell.text for cell in self.table.cells(age)):
            years = {
                river: self._by_year([row for row in rows if row[age].text == name])
                for river, rows in rivers.items()
            }
            columns.append(self._column(j, years))
            columns[-1].heading = replace(self.table.header[j], text=f"age {name}")
        return columns


def _differs_by_age(j: int, years: dict[str, dict[int, Rows]]) -> bool:
    """Return whether column `j` varies within a year, rather than repeating one value per year."""
    groups = (rows for own in years.values() for rows in own.values())
    return any(len({row[j].text for row in rows if not is_missing(row[j])}) > 1 for rows in groups)


def rivers_to_fit(record: Record, wanted: str | None) -> list[str]:
    """Return the `wanted` river, or else all rivers except those named as totals."""
    names = list(record.rivers.values())
    if not names:
        return [wanted or "river"]
    if wanted is not None:
        if (name := record.rivers.get(str(wanted).casefold())) is None:
            raise InputError(f"river: no river '{wanted}'. {suggest_valid(str(wanted), names)}")
        return [name]
    if len(names) > MOST_RIVERS:
        raise InputError(
            f"has {len(names):,} rivers, beyond a scenario's limit of {MOST_RIVERS:,}. "
            f"Keep some with {option_and_flag('where')}, or one with {option_and_flag('river')}"
        )
    totals = [
        n for n in names if any(matches_whole(w, headings.SUMMARY) for w in headings.split_words(n))
    ]
    if len(totals) == len(names):
        return names
    why = Note("named_as_a_total")
    record.notes += [Note("total_left_out", name=name, why=why) for name in totals]
    return [name for name in names if name not in totals]


# ── Ages at return in headings, and the columns that add up to the total ──────────────────────────

YOUNGEST, OLDEST = 2, 13
RARE_AGE_SHARE = 0.01  # share of the recruits: a brood counts as complete without so rare an age
_WORDS = r"total|rec|recruits?|returns?|run|prop|pct|percent|share|ages?|(?:fe)?males?"
_AGE = re.compile(
    rf"((?:(?:{_WORDS}|[afmnprx])[ _.-]*)*)(\d\d?)(?:[._](\d))?"
    rf"((?:[ _]?(?:{_WORDS}|yr|y|years?|olds?|fish|%))*)"
)
_AGREEING_SHARE = 0.8  # the share of rows that must add up for columns to be parts of a whole


@dataclass(frozen=True)
class AgeColumn:
    """A column that gives the fish of one total age."""

    column: Column
    age: int  # the total age, counted from the brood year
    series: str  # what its heading shares with the other ages of the same set


def match_age(heading: Cell) -> re.Match[str] | None:
    """Match a heading that names an age, such as "4", "age_4" or "1.2". Return None for others."""
    text = normalize("NFKC", heading.text).casefold().replace(",", ".")
    # Agencies write (1.2), which a spreadsheet takes for an accountant's −1.2.
    return _AGE.fullmatch(re.sub(r"^[-−(](\d\.\d|\d)\)?$", r"\1", text))


def sea_age_columns(
    columns: list[Column], smolt_age: int | None, age: int | None
) -> list[AgeColumn]:
    """Give columns such as 1SW their total ages: the winters as egg, in the river and at sea."""
    winters = {column: sea_winters_in(column.heading.text) for column in columns}
    if smolt_age is None and age is None:
        raise InputError(
            f"{quoted_list([one.heading for one in columns])} are sea ages, and together the "
            "recruits. To know the year in which each returns, give the usual smolt age, in "
            "winters between hatching and going to sea, as with smolt_age=2 (--smolt-age 2)"
        )
    # MSW (multi-sea-winter, coded 0) includes 2SW. If 2SW and 3SW are both given, MSW is dropped as
    # their sum. Otherwise MSW is kept, and the ages that it includes are dropped.
    given = set(winters.values())
    dropped = {0} if {2, 3} <= given else given - {0, 1} if 0 in given else set()
    return [
        AgeColumn(
            column,
            (age or 0) if smolt_age is None else 1 + smolt_age + (own or 2),
            " ".join(
                word
                for word in split_words(column.heading.text)
                if word not in ("sw", "msw", "grilse")
            ),
        )
        for column, own in winters.items()
        if own not in dropped
    ]


def age_columns(columns: list[Column]) -> list[AgeColumn]:
    """Return the columns whose headings are ages, each with its total age.

    European age 1.2 is total age 4. Gilbert–Rich notation writes that as 4_2, or 42.
    """
    found = {column: match for column in columns if (match := match_age(column.heading))}
    pairs = [(int(match[2]), int(match[3])) for match in found.values() if match[3]]
    is_total_first = all(a > b > 0 for a, b in pairs) and max(pairs, default=(0,))[0] > 3
    ages = []
    for column, match in found.items():
        stem, first, second = match[1] + match[4], int(match[2]), match[3]
        if second is None and pairs and not stem:  # a workbook stores the heading 1.0 as 1
            second = "0"
        if second is not None:
            age, stem = first if is_total_first else first + int(second) + 1, f"{stem}."
        elif first > OLDEST and first // 10 > first % 10 > 0:
            age = first // 10
        else:
            age = first
        ages.append(AgeColumn(column, age, stem))
    return ages


def adds_up_to(parts: pd.Series, whole: pd.Series | float) -> bool:
    """Return whether `parts` equals `whole`, within about 3%, in most years that have both."""
    ratios = (parts / whole)[parts > 0].dropna()
    return len(ratios) > 0 and bool(((ratios - 1).abs() < 0.031).mean() >= _AGREEING_SHARE)


def are_shares(ages: pd.DataFrame) -> bool:
    """Return whether the ages are proportions or percentages, which add up to 1 or 100."""
    return any(adds_up_to(ages.sum(axis=1), whole) for whole in (1, 100))


def ages_of(
    river: str, columns: list[AgeColumn], total: pd.Series | None, years: pd.Index
) -> tuple[pd.DataFrame, list[AgeColumn]]:
    """Return one river's values by year and total age, and the columns that were used.

    A file may have several sets of age columns, such as counts and shares, or males and females.
    They are chosen or combined so that each fish is counted once.
    """
    sets: dict[str, list[AgeColumn]] = {}
    for one in columns:
        if (one.column.of(river) > 0).any():
            sets.setdefault(one.series, []).append(one)
    if not sets:
        return pd.DataFrame(index=years), []
    everything = [one for members in sets.values() for one in members]
    each = [(_by_age(river, members, years), members) for members in sets.values()]
    together = _by_age(river, everything, years), everything
    first_available = _first_given([table for table, _ in each]), everything
    readings = [*each, first_available, together]
    fitting = [
        one for one in readings if total is not None and adds_up_to(one[0].sum(axis=1), total)
    ]
    fitting += [one for one in readings if are_shares(one[0])]
    if fitting:
        return max(fitting, key=lambda one: one[0].notna().any(axis=1).sum())
    if len(each) == 1 or all(re.search(r"\b(f|m|(fe)?males?)(\b|_)", name) for name in sets):
        return together
    sums = pd.concat([table.sum(axis=1, min_count=1) for table, _ in each], axis=1)
    if adds_up_to(sums.min(axis=1), sums.max(axis=1)):  # the same fish, or those of different years
        return first_available
    names = quoted_list([one.column.heading for one in everything])
    raise InputError(
        f"the ages {names} do not add up, together or by kind. Name each one to use with "
        f"{option_and_flag('age_column')}"
    )


def _by_age(river: str, columns: list[AgeColumn], years: pd.Index) -> pd.DataFrame:
    """Return a table by year and total age, in which columns of the same total age are summed."""
    counts = pd.concat([one.column.of(river).reindex(years) for one in columns], axis=1)
    return counts.T.groupby(np.array([one.age for one in columns])).sum(min_count=1).T


def _first_given(tables: list[pd.DataFrame]) -> pd.DataFrame:
    """Merge the tables, taking each year from the first table that has it."""
    filled = pd.concat([table.dropna(how="all") for table in tables])
    return filled[~filled.index.duplicated()].reindex(tables[0].index).sort_index(axis=1)


def check_ages(ages: pd.DataFrame) -> None:
    """Raise an `InputError` if an age at return is outside the supported range."""
    for age in ages:
        if not YOUNGEST <= age <= OLDEST:
            raise InputError(f"fish return at age {age}; ages run from {YOUNGEST} to {OLDEST}")


def with_blanks_as_zeros(
    ages: pd.DataFrame, total: pd.Series | None, by_return_year: bool, notes: list[Note]
) -> pd.DataFrame:
    """Replace with 0 the blanks that mean no fish, and keep those that mean unknown.

    A blank means no fish if the other ages add up without it, if the age is rare and already due,
    or if its column is mostly blank.
    """
    is_blank = ages.isna() & ages.notna().any(axis=1).to_numpy()[:, None]
    sums, shares = ages.sum(axis=1), ages.sum() / ages.sum().sum()
    whole = (1 if sums.median() < 2 else 100) if are_shares(ages) else total
    is_whole = sums.isna() if whole is None else (sums / whole - 1).abs() < 0.031
    returns_in = ages.index.to_numpy()[:, None] + ages.columns.to_numpy()
    is_due = by_return_year | (returns_in <= returns_in[ages > 0].max())
    mostly_blank = is_blank.sum() > ages.notna().sum()
    is_zero = is_blank & (
        mostly_blank.to_numpy()
        | (is_due & (shares < 5 * RARE_AGE_SHARE).to_numpy())
        | (is_whole.to_numpy()[:, None] & (is_due | (shares < RARE_AGE_SHARE).to_numpy()))
    )
    if filled := [age for age in ages if is_zero[age].any()]:
        notes.append(Note("blank_ages_taken_for_zero", ages=filled))
    return ages.mask(is_zero, 0.0)


# ── The columns of a brood table, or of a table of returns ────────────────────────────────────────

_SPAWNERS = r"spawn(ers?|ing)?|spwn|escapements?|esc|ets|efs|s"
_EFFECTIVE = r"ets|eff|effective"
_CATCH = r"catch(es)?|harvests?|landings?"
RECRUITS = r"rec|recruits?|recruitment|r"
_RUN = r"returns?|runs?"
_TOTAL = r"totals?|sum|all"
_WILD = r"wild|natural|nat|nor|nos|pnos|fracwild|fracnat|pwild"
_HATCHERY = r"hatchery|hatch|hor|hos|phos"
_RATIO = r"per|rate|ratio|log|ln|lag|pred|predicted|percent|pct"
_ANY = "|".join([_SPAWNERS, _CATCH, RECRUITS, _RUN, _TOTAL, _WILD, _HATCHERY])


@dataclass(frozen=True)
class Layout:
    """The user's options that say what a brood table's columns, years and units mean."""

    river: str | None = None
    age: int | None = None
    units: float = 1.0
    years: str | None = None
    named: Mapping[str, Sequence[str]] = field(default_factory=dict)  # headings, by their role
    smolt_age: int | None = None  # of a table by sea age

    def __post_init__(self) -> None:
        if self.age is not None and self.age not in range(YOUNGEST, OLDEST + 1):
            raise InputError(f"age: must be a whole number from {YOUNGEST} to {OLDEST}")
        if self.smolt_age is not None and self.smolt_age not in range(9):
            raise InputError("smolt_age: must be a whole number from 0 to 8")
        if not (isinstance(self.units, int | float) and 0 < self.units < float("inf")):
            raise InputError("units: must be a number above 0, such as 1000 or 1e6")
        if self.years not in (None, "brood", "return"):
            raise InputError(f"years: must be 'brood' or 'return', not '{self.years}'")
        if len(self.named.get("value", ())) > 1:
            raise InputError("value_column: names the one column of recruits")

    def may_use(self, heading: Cell) -> bool:
        """Return whether a column with this heading could be of use to the fit."""
        is_named = any(_is_headed(heading, one) for names in self.named.values() for one in names)
        return (
            is_named
            or cell_has_word(heading, _ANY)
            or looks_numeric(heading)
            or bool(match_age(heading))
            or _is_a_sea_age(heading)
        )


def _is_a_sea_age(heading: Cell) -> bool:
    return headings.sea_winters_in(heading.text) is not None


def _is_headed(heading: Cell, name: object) -> bool:
    """Return whether the heading is `name`, ignoring case and extra spaces in the name."""
    return heading.text.casefold() == " ".join(str(name).split()).casefold()


@dataclass(frozen=True)
class Columns:
    """The columns that give the spawners, catch, total, ages and origin of the fish."""

    spawners: list[Column]  # to be added up. Without any, they are the run less the catch
    catch: list[Column]  # to be added up
    total: Column | None  # the recruits of a brood, or the run of a year
    ages: list[AgeColumn]
    wild: Column | None  # a share of the spawners, or a count
    hatchery: Column | None

    @property
    def by_role(self) -> dict[str, list[Column]]:
        single = {"total": self.total, "wild": self.wild, "hatchery": self.hatchery}
        return {"spawners": self.spawners, "catch": self.catch} | {
            role: [column] if column else [] for role, column in single.items()
        }


def find_columns(record: Record, layout: Layout) -> Columns:
    """Assign the columns their roles, as the user named them or else by their headings.

    Raise an `InputError` if a necessary column is missing or the choice is ambiguous.
    """
    given = {
        role: [_column_named(record, name, role) for name in names]
        for role, names in layout.named.items()
    }
    free = [one for one in record.columns if not any(one in own for own in given.values())]
    by_sea_age = [
        one
        for one in given.get("age") or free
        if _is_a_sea_age(one.heading)
        and not cell_has_word(one.heading, f"{_SPAWNERS}|{_CATCH}|{headings.ABOUT_A_VALUE}")
    ]
    if by_sea_age:
        ages = sea_age_columns(by_sea_age, layout.smolt_age, layout.age)
        if layout.smolt_age is not None:
            record.notes.append(Note("total_age_from_smolt_age", smolt_age=layout.smolt_age))
    else:
        ages = _ages(given.get("age"), free)
    free = [one for one in free if not match_age(one.heading) and one not in by_sea_age]

    def take(role: str, pattern: str, but_not: str = "") -> list[Column]:
        """Return the columns for a role, and remove them from those still unassigned."""
        found = given.get(role) or _headed_like(free, pattern, but_not)
        free[:] = [one for one in free if one not in found]
        return found

    counts = f"{_CATCH}|{RECRUITS}|{_RUN}"
    wild, hatchery = take("wild", _WILD, counts), take("hatchery", _HATCHERY, counts)
    spawners = take("spawners", _SPAWNERS)
    if not spawners:  # the spawners may be given only by origin, wild and hatchery
        spawners = [one for one in wild + hatchery if cell_has_word(one.heading, _SPAWNERS)]
        wild = (
            wild
            if hatchery and set(wild + hatchery) == set(spawners)
            else [one for one in wild if one not in spawners]
        )
    elif "spawners" not in given and not _are_all_sea_ages(spawners):
        spawners = _single_column(spawners, "spawners")
    catch = take("catch", _CATCH)
    totals = take("value", RECRUITS) or take("value", _RUN)
    if not totals and (not catch or not spawners):
        totals = take("value", _TOTAL)
    totals = _single_column(totals, "value")
    if not spawners and not (totals and catch):
        raise InputError(
            f"found no column of spawners among {quoted_list(record.headings)}. Name it with "
            f"{option_and_flag('spawners_column')}, or the run and the catch with "
            f"{option_and_flag('value_column')} and {option_and_flag('catch_column')}"
        )
    if not (totals or ages or catch):
        raise InputError(
            f"found no recruits, by age or in all, and no catch by return year, among "
            f"{quoted_list(record.headings)}. Name them with {option_and_flag('value_column')} or "
            f"{option_and_flag('catch_column')}"
        )
    if "catch" not in given and not _are_all_sea_ages(catch):
        catch = _whole_catch(catch, spawners, totals)
    origins = (
        _single_column(own, role) for role, own in {"wild": wild, "hatchery": hatchery}.items()
    )
    return Columns(
        spawners, catch, next(iter(totals), None), ages, *(next(iter(one), None) for one in origins)
    )


def _are_all_sea_ages(columns: list[Column]) -> bool:
    """Return whether the columns are one quantity's sea ages, none of which includes another."""
    winters = [headings.sea_winters_in(one.heading.text) for one in columns]
    is_in_msw_too = 0 in winters and set(winters) - {0, 1}
    return None not in winters and len(set(winters)) == len(winters) and not is_in_msw_too


def _column_named(record: Record, name: str, role: str) -> Column:
    """Return the one column of numbers with this heading, or raise an `InputError`."""
    found = [one for one in record.columns if _is_headed(one.heading, name)]
    if len(found) != 1:
        names = [cell.text for cell in record.headings if cell.text]
        problem = "several columns are" if found else "no column of numbers is"
        raise InputError(
            f"{role}_column: {problem} headed '{name}'. {suggest_valid(str(name), names)}"
        )
    return found[0]


def _ages(named: list[Column] | None, free: list[Column]) -> list[AgeColumn]:
    """Return the age columns: those that the user named, or else those whose headings are ages."""
    for column in named or free:
        name = column.heading
        # Silently skipping such a column would lose fish.
        if not match_age(name) and (named or looks_numeric(name)):
            raise InputError(
                f"{name.place}: the heading '{name.text}' is not an age, such as 4 or 1.2"
            )
    if named:
        return [AgeColumn(one.column, one.age, "") for one in age_columns(named)]
    return age_columns(free)


def _headed_like(columns: list[Column], pattern: str, but_not: str) -> list[Column]:
    """Return the columns whose headings match `pattern`, except ratios, years and the like."""
    aside = f"{headings.ABOUT_A_VALUE}|{headings.YEAR}|{but_not or _RATIO}"
    return [
        one
        for one in columns
        if cell_has_word(one.heading, pattern)
        and not (cell_has_word(one.heading, aside) or "/" in one.heading.text)
        and not (
            cell_has_word(one.heading, RECRUITS) and cell_has_word(one.heading, _SPAWNERS)
        )  # as in r_s
    ]


def _single_column(found: list[Column], role: str) -> list[Column]:
    """Return at most one column for a role, or raise an `InputError` if several could serve.

    A column of effective spawners is preferred to the others.
    """
    effective = [one for one in found if cell_has_word(one.heading, _EFFECTIVE)]
    if len(effective) == 1:
        return effective  # the spawners that bred are those that recruits come from
    if len(found) > 1:
        names, what = quoted_list([one.heading for one in found]), role.replace("value", "recruits")
        raise InputError(
            f"{names} could each give the {what}. Choose with {option_and_flag(role + '_column')}"
        )
    return found


def _whole_catch(catch: list[Column], spawners: list[Column], totals: list[Column]) -> list[Column]:
    """Return the columns that together give the whole catch.

    Of several columns, one may be the sum of the others, or all may be parts of the run. Anything
    else is an error.
    """
    if len(catch) < 2:
        return catch
    for one in catch:
        others = [other for other in catch if other is not one]
        if len(others) > 1 and adds_up_to(_sum(others), one.everywhere):
            return [one]
    if spawners and totals and adds_up_to(_sum(spawners + catch), totals[0].everywhere):
        return catch
    raise InputError(
        f"{quoted_list([one.heading for one in catch])} could each give the catch. Choose with "
        f"{option_and_flag('catch_column')}, or give that for each to add them up"
    )


def _sum(columns: list[Column]) -> pd.Series:
    return pd.concat([one.everywhere for one in columns], axis=1).sum(axis=1)


def describe_columns(record: Record, columns: Columns, by_return_year: bool) -> Note:
    """Return a note on which column was read as what."""
    by_role = {role: [one.heading.text for one in own] for role, own in columns.by_role.items()}
    return Note(
        "read_brood_columns",
        by_return_year=by_return_year,
        years=record.year_headings[0].text,
        rivers=record.river_heading.text if record.river_heading else None,
        columns={role: own for role, own in by_role.items() if own},
        ages=[(one.age, one.column.heading.text) for one in columns.ages],
    )
