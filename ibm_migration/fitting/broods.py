"""Each river's spawners and recruits, from the tables that agencies publish."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ibm_migration.fitting.columns import Columns, find_columns, in_words
from ibm_migration.scenario.landscape import MOST_RIVERS
from ibm_migration.sheets import headings, roles
from ibm_migration.sheets.cells import Cell
from ibm_migration.sheets.headings import option
from ibm_migration.sheets.numbers import decimal_mark, read_number
from ibm_migration.sheets.table import Reading, Table, as_list, read_table
from ibm_migration.support.errors import InputError, naming, suggest

FEWEST_BROODS, YOUNGEST, OLDEST = 8, 2, 13
_USUAL_AGE = 4
_RARE = 0.01  # of the recruits: a brood need not wait for such an age


@dataclass(frozen=True)
class Layout:
    """What a user may say of a brood table, beyond how to read it."""

    river: str | None = None
    age: int | None = None
    units: float = 1.0
    spawners_column: str | None = None
    catch_column: str | None = None

    def __post_init__(self) -> None:
        if self.age is not None and self.age not in range(YOUNGEST, OLDEST + 1):
            raise InputError(f"age: must be a whole number from {YOUNGEST} to {OLDEST}")
        if not (isinstance(self.units, int | float) and 0 < self.units < math.inf):
            raise InputError("units: must be a number above 0, such as 1000 or 1e6")


@dataclass(frozen=True, eq=False)
class BroodTable:
    """In fish, by year."""

    name: str
    spawners: pd.Series
    run: pd.Series  # by return year, where it is known
    by_age: pd.DataFrame  # the recruits of the broods that have all returned
    age_is_assumed: bool

    @property
    def years(self) -> np.ndarray:
        return self.by_age.index.to_numpy()

    @property
    def parents(self) -> np.ndarray:
        return self.spawners[self.years].to_numpy()

    @property
    def recruits(self) -> np.ndarray:
        return self.by_age.sum(axis=1).to_numpy()

    @property
    def step(self) -> int:
        """Years from one brood to the next: 2 in an odd-year stock."""
        return int(np.gcd.reduce(np.diff(self.years)))

    @property
    def age_shares(self) -> pd.Series:
        return self.by_age.sum() / self.recruits.sum()

    @property
    def harvest_rate(self) -> float:
        """The mean share of a run that did not spawn."""
        rates = (1 - self.spawners / self.run[self.run > 0]).dropna()
        return float(rates.clip(0, 1).mean()) if len(rates) else 0.0


def read_stocks(
    path: Path, reading: Reading, layout: Layout
) -> tuple[list[BroodTable], str, list[str]]:
    """The stocks, how the file was read, and what was left out or assumed."""
    table = read_table(path, reading)
    with naming(path):
        columns = find_columns(table, reading, layout.spawners_column, layout.catch_column)
        cells = [row[j] for row in table.rows for j in columns.numeric]
        mark = reading.decimal or decimal_mark(cells, table.delimiter)
        stocks, short, told = [], {}, dict[str, list[str]]()
        rivers = _by_river(table, columns.river, layout.river)
        if len(rivers) > MOST_RIVERS:
            raise InputError(
                f"has {len(rivers):,} rivers, beyond a scenario's limit of {MOST_RIVERS:,}. "
                f"Keep some with {option('where')}, or one with {option('river')}"
            )
        for name, rows in rivers.items():
            values = _values(table, name, rows, columns, mark, as_list(reading.missing))
            stock, notes = _stock(name, values, columns, layout)
            if len(stock.years) < FEWEST_BROODS:
                short[name] = len(stock.years)
                continue
            stocks.append(stock)
            for note in notes:
                told.setdefault(note, []).append(name)
        too_few = [
            f"'{name}' has {count} complete broods, and a fit needs at least {FEWEST_BROODS} years"
            for name, count in short.items()
        ]
        if not stocks:
            raise InputError(f"too few years: {'; '.join(too_few[:5])}")
    notes = [
        note if len(names) == len(stocks) else f"{', '.join(names)}: {note}"
        for note, names in told.items()
    ]
    notes += [f"Left out a river: {problem}." for problem in too_few]
    if max(stock.parents.max() for stock in stocks) < 100:
        notes.append(f"The counts are very small. If they are not in fish, give {option('units')}.")
    return stocks, in_words(table, columns), table.notes + notes


def _by_river(table: Table, column: int | None, wanted: str | None) -> dict[str, list[list[Cell]]]:
    if column is None:
        return {wanted or "river": table.rows}
    names: dict[str, str] = {}
    rivers: dict[str, list[list[Cell]]] = {}
    for row in table.rows:
        if not (cell := row[column]).text:
            raise InputError(f"{cell.place}: the river's name is missing")
        rivers.setdefault(names.setdefault(cell.text.casefold(), cell.text), []).append(row)
    if wanted is not None:
        if (name := names.get(str(wanted).casefold())) is None:
            raise InputError(f"river: no river '{wanted}'. {suggest(str(wanted), rivers)}")
        return {name: rivers[name]}
    totals = [
        name
        for name, rows in rivers.items()
        if headings.mentions(rows[0][column], headings.SUMMARY)
    ]
    for name in totals * (len(totals) < len(rivers)):
        table.notes.append(f"Left out '{name}': its name says that it sums up others.")
        del rivers[name]
    return rivers


def _values(
    table: Table, name: str, rows: list[list[Cell]], columns: Columns, mark: str, codes: list[float]
) -> pd.DataFrame:
    """By year and column, with a row for every year from the first to the last."""
    seen: dict[int, list[Cell]] = {}
    for row in rows:
        if (first := seen.setdefault(year := table.year_in(row) or 0, row)) is not row:
            raise InputError(
                f"{row[table.year_column].place}: {name} in {year} is already given at "
                f"{first[table.year_column].place}{roles.what_sets_apart(table, first, row)}"
            )

    def count(cell: Cell) -> float:
        if (value := read_number(cell, mark)) < 0 and value not in codes:
            raise InputError(
                f"{cell.place}: a count cannot be {cell.text}. If that stands for a missing "
                f"value, say so with {option('missing')}"
            )
        return math.nan if value in codes else value

    values = {year: {j: count(row[j]) for j in columns.numeric} for year, row in seen.items()}
    return pd.DataFrame(values).T.reindex(range(min(seen), max(seen) + 1))


def _stock(
    name: str, values: pd.DataFrame, columns: Columns, layout: Layout
) -> tuple[BroodTable, list[str]]:
    spawners, notes = values[columns.spawners] * layout.units, list[str]()
    if not (spawners > 0).any():
        raise InputError(f"'{name}' has zero spawners, or none given, in every year")
    ages = _by_total_age(values, columns.ages, notes)
    total = None if columns.recruits is None else values[columns.recruits] * layout.units
    if columns.catch is not None:
        total = spawners + values[columns.catch] * layout.units
    assumed = ages.empty and layout.age is None
    if ages.empty:
        age = layout.age or _likely_age(spawners, columns.by_return_year, notes)
        ages = pd.DataFrame({age: 1.0}, index=values.index)
    elif layout.age is not None:
        notes.append("The file gives ages, so `age` has no effect.")
    if total is None:
        by_age = ages * layout.units
    else:
        by_age = _shares(ages, columns.by_return_year, notes).mul(total, axis=0)
        by_age.loc[total == 0] = 0.0
    if columns.by_return_year:
        run, by_age = by_age.sum(axis=1, skipna=False), _shifted(by_age, -1)
    else:
        by_age = _without_future_zeros(by_age, spawners)
        run = _shifted(by_age, 1).sum(axis=1, skipna=False)
    return BroodTable(name, spawners, run, _complete(name, spawners, by_age, notes), assumed), notes


def _by_total_age(values: pd.DataFrame, ages: dict[int, int], notes: list[str]) -> pd.DataFrame:
    """Without the ages at which no fish ever returned."""
    counted = values[[j for j in ages if (values[j] > 0).any()]].copy()
    dated = counted.notna().any(axis=1)
    for j in counted:
        if not YOUNGEST <= ages[j] <= OLDEST:
            raise InputError(f"fish return at age {ages[j]}; ages run from {YOUNGEST} to {OLDEST}")
        if counted[j][dated].isna().mean() > 0.5:
            counted.loc[dated, j] = counted[j][dated].fillna(0)
            notes.append(f"Age {ages[j]} is mostly blank, which was taken to mean no fish.")
    columns = {
        age: counted[[j for j in counted if ages[j] == age]].sum(axis=1, skipna=False)
        for age in sorted({ages[j] for j in counted})
    }
    return pd.DataFrame(columns)


def _likely_age(spawners: pd.Series, is_needed: bool, notes: list[str]) -> int:
    if np.gcd.reduce(np.diff(spawners.index[spawners > 0])) == 2:
        notes.append(
            f"Fish come only every second year, so age 2 was assumed. See {option('age')}."
        )
        return 2
    if is_needed:
        raise InputError(f"the file gives no ages. Give the age at return with {option('age')}")
    notes.append(f"The file gives no ages, so age {_USUAL_AGE} was assumed. See {option('age')}.")
    return _USUAL_AGE


def _shares(ages: pd.DataFrame, may_borrow: bool, notes: list[str]) -> pd.DataFrame:
    """From counts, shares or percentages. A run that was not sampled gets the mean shares."""
    shares = ages.div(ages.sum(axis=1, skipna=False).replace(0, np.nan), axis=0)
    unsampled = shares.isna().any(axis=1)
    if (may_borrow or ages.sum(axis=1).max() < 101) and unsampled.any():
        notes.append("Years without an age sample were given the mean shares of the others.")
        shares.loc[unsampled] = shares.mean().to_numpy()
    return shares


def _shifted(by_age: pd.DataFrame, sign: int) -> pd.DataFrame:
    """From brood years to return years, or back."""
    return pd.DataFrame({age: by_age[age].shift(sign * age) for age in by_age})


def _without_future_zeros(by_age: pd.DataFrame, spawners: pd.Series) -> pd.DataFrame:
    """Some tables write 0 for an age that has yet to return."""
    returns_in = by_age.index.to_numpy()[:, None] + by_age.columns.to_numpy()
    latest = returns_in[by_age > 0].max(initial=0)
    matters = (by_age.sum() > _RARE * by_age.sum().sum()).to_numpy()
    return by_age.mask((returns_in > latest) & matters & (spawners > 0).to_numpy()[:, None])


def _complete(
    name: str, spawners: pd.Series, by_age: pd.DataFrame, notes: list[str]
) -> pd.DataFrame:
    recruits = by_age.sum(axis=1, skipna=False)
    if len(orphans := spawners.index[(spawners == 0) & (recruits > 0)]):
        raise InputError(
            f"'{name}' has zero spawners in {orphans[0]}, but recruits from them. If the spawners "
            "were not counted, leave the cell empty"
        )
    left_out = {
        "have not all returned, or were not all counted": (spawners > 0) & recruits.isna(),
        "have no count of spawners": spawners.isna() & (recruits > 0),
        "had no recruits, and 0 has no logarithm. So α is too high": (spawners > 0)
        & (recruits == 0),
    }
    for reason, broods in left_out.items():
        if years := list(map(str, spawners.index[broods])):
            notes.append(f"Left out the broods of {', '.join(years)}: they {reason}.")
    return by_age[(spawners > 0) & (recruits > 0)]
