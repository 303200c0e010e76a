"""Each river's brood table of spawners and recruits, built from a stock's record."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from ibm_migration.fitting.stock_record import (
    RARE_AGE_SHARE,
    RECRUITS,
    AgeColumn,
    Column,
    Columns,
    Layout,
    Record,
    adds_up_to,
    ages_of,
    are_shares,
    check_ages,
    describe_columns,
    find_columns,
    read_record,
    rivers_to_fit,
    with_blanks_as_zeros,
)
from ibm_migration.support.errors import InputError, naming_source
from ibm_migration.support.notes import Note, warning
from ibm_migration.tables.account import ReadingLog
from ibm_migration.tables.headings import cell_has_word, option_and_flag, quoted_list
from ibm_migration.tables.reading_options import ReadingOptions

# ── A river's counts, and whether its rows are brood or return years ──────────────────────────────

_BY_RETURN = r"(return|run|ret|cal|calendar)(years?|yrs?)?|ry"


@dataclass(frozen=True, eq=False)
class Counts:
    """One river's counts in the file's units, with a row for every year of its record."""

    spawners: pd.Series
    catch: pd.Series | None
    total: pd.Series | None
    ages: pd.DataFrame
    age_columns: list[AgeColumn]
    wild_share: pd.Series | None  # of the spawners


def counts_of(river: str, columns: Columns, layout: Layout) -> Counts:
    """Collect one river's counts. If not given, spawners are the run minus the catch."""
    used = [one for own in columns.by_role.values() for one in own]
    dated = [year for one in used for year in one.of(river).index] or [0]
    years = pd.RangeIndex(min(dated), max(dated) + 1)

    def added(own: list[Column]) -> pd.Series | None:
        """Sum the columns by year. A blank among several counts as 0, as for a closed fishery."""
        if not own:
            return None
        return (
            pd.concat([one.of(river) for one in own], axis=1)
            .sum(axis=1, min_count=1)
            .reindex(years)
        )

    spawners, catch, total, wild, hatchery = map(added, columns.by_role.values())
    if spawners is None and total is not None:
        spawners = (total - catch).clip(lower=0)
    if spawners is None or not (spawners > 0).any():
        raise InputError(f"'{river}' has zero spawners, or none given, in every year")
    whole = spawners + catch if total is None and catch is not None else total
    ages, age_columns = ages_of(river, columns.ages, whole, years)
    if total is not None and _cannot_be_parts(ages, total):
        if layout.age is None:
            raise InputError(
                f"the ages {quoted_list([one.column.heading for one in age_columns])} add up to "
                f"more than their total. Name the ages with {option_and_flag('age_column')}, or "
                f"give one age with {option_and_flag('age')}"
            )
        ages, age_columns = ages[[]], []
    check_ages(ages)
    return Counts(spawners, catch, total, ages, age_columns, _wild_share(spawners, wild, hatchery))


def _cannot_be_parts(ages: pd.DataFrame, total: pd.Series) -> bool:
    """Return whether the ages add up to too many fish to be parts of the total.

    A smaller sum could be an age sample. So could a sum that is ten or more times larger, if the
    total is given in thousands.
    """
    sums = ages.sum(axis=1)
    ratios = (sums / total)[sums > 0].dropna()
    return len(ratios) > 0 and not are_shares(ages) and ratios.min() > 1.05 and ratios.median() < 10


def _wild_share(
    spawners: pd.Series, wild: pd.Series | None, hatchery: pd.Series | None
) -> pd.Series | None:
    """Return the wild-born share of spawners, from shares, percentages or counts by origin."""
    if (given := hatchery if wild is None else wild) is None or given.isna().all():
        return None
    if wild is not None and hatchery is not None:
        return (wild / (wild + hatchery)).where(wild + hatchery > 0)
    if given.max() <= 1:
        share = given
    elif given.max() <= 100 and (spawners.median() > 1000 or (given > spawners).any()):
        share = given / 100
    else:
        share = (given / spawners).where(spawners > 0)
    if share.max() > 1.001:
        raise InputError("there are more spawners of one origin than spawners in all")
    return share if wild is not None else 1 - share


def is_by_return_year(
    record: Record, columns: Columns, layout: Layout, rivers: list[Counts]
) -> bool:
    """Return whether each row is a year's run, rather than a brood's recruits.

    The user's choice comes first, and then the evidence of the numbers and the headings. If these
    do not decide it, an `InputError` asks the user.
    """
    if layout.years is not None:
        return layout.years == "return"
    spawners = pd.concat([one.spawners for one in rivers], ignore_index=True)
    totals = pd.concat([_total_of(one) for one in rivers], ignore_index=True)
    if columns.catch and columns.total:
        catch = pd.concat([one.catch for one in rivers], ignore_index=True)
        if adds_up_to(spawners + catch, totals):
            return True
    if any(cell_has_word(year, r"brood\w*|by") for year in record.year_headings):
        return False
    named = (
        [columns.total.heading] if columns.total else [one.column.heading for one in columns.ages]
    )
    says_recruits = any(cell_has_word(heading, RECRUITS) for heading in named)
    says_returns = any(cell_has_word(year, _BY_RETURN) for year in record.year_headings)
    if "catch" in layout.named or (says_returns and (not says_recruits or "value" in layout.named)):
        return True
    if says_recruits and not says_returns:
        return False
    if columns.catch and not columns.total:
        return True
    # A year's run includes its own spawners, and is known as soon as they are.
    ratios = (totals / spawners)[(totals > 0) & (spawners > 0)]
    # In a lightly fished stock, counting errors could make a run smaller than its spawners.
    is_hardly_fished = ratios.between(0.8, 1.25).mean() > 1 / 3
    is_too_small = (ratios < 0.95).sum() >= max(2, 0.03 * len(ratios)) and not is_hardly_fished
    awaits_returns = all(
        _total_of(one)[one.spawners.dropna().index[-2:]].isna().all() for one in rivers
    )
    if is_too_small or awaits_returns:
        return False
    raise InputError(
        f"{quoted_list(named)} could be the recruits of that year's spawners, or the run of that "
        "year itself. For the first give years='brood' (--years brood), and for the second "
        "years='return' (--years return)"
    )


def _total_of(counts: Counts) -> pd.Series:
    """Return the total by year, or the sum of the ages if no total is given."""
    return counts.ages.sum(axis=1, min_count=1) if counts.total is None else counts.total


# ── The brood table ───────────────────────────────────────────────────────────────────────────────

FEWEST_BROODS = 8
# This heads the recruits of a table without ages. It only says which broods count as recent.
_PLACEHOLDER_AGE = 4
# A last brood may be incomplete if it is this many SDs below its curve, and under this share of it.
_PARTIAL_SDS, _PARTIAL_SHARE = 3.0, 0.05


@dataclass(frozen=True, eq=False)
class BroodTable:
    """One river's spawners, runs and recruits, in fish and by year."""

    name: str
    spawners: pd.Series  # of either origin
    wild_share: pd.Series  # of the spawners
    run: pd.Series  # of wild-born fish, by return year, where it is known
    by_age: pd.DataFrame  # the recruits of the broods that have all returned
    has_ages: bool  # If not, recruits cannot be assigned to runs.
    so_far: pd.DataFrame  # the recruits by age of every brood, as far as they have been counted

    @property
    def years(self) -> np.ndarray:
        """Return the years of the complete broods."""
        return self.by_age.index.to_numpy()

    @property
    def parents(self) -> np.ndarray:
        """Return the spawners that produced each complete brood."""
        return self.spawners[self.years].to_numpy()

    @property
    def recruits(self) -> np.ndarray:
        return self.by_age.sum(axis=1).to_numpy()

    @property
    def step(self) -> int:
        """Return the years from one brood to the next, which is 2 in an odd-year stock."""
        return int(np.gcd.reduce(np.diff(self.years)))

    @property
    def age_shares(self) -> pd.Series:
        """Return the share of all recruits that returned at each age."""
        return self.by_age.sum() / self.recruits.sum()

    @property
    def generation(self) -> int:
        """Return the generation time: the mean age at return, rounded to whole years."""
        return round(self.age_shares @ self.age_shares.index)

    @property
    def escaping(self) -> pd.Series:
        """Return the share of each known run that spawned. Counting errors can take it above 1."""
        return (self.spawners * self.wild_share / self.run[self.run > 0]).dropna()

    @property
    def harvest_rate(self) -> float:
        """Return the mean share of a run that did not spawn, or 0 if no run is known."""
        return float((1 - self.escaping).clip(0, 1).mean()) if len(self.escaping) else 0.0

    @property
    def recent_years(self) -> pd.Index:
        """Return the years with known runs in the last two generations of such years."""
        years = self.escaping.index
        return years[years > years.max() - 2 * self.generation]

    @property
    def harvest_rate_now(self) -> float:
        """Return the harvest rate h of the last two generations, or 0 if no run is known.

        It comes from the mean of ln(1 − h), because a stock's growth follows that mean and not the
        mean of h.
        """
        if self.escaping.empty:
            return 0.0
        logs = np.log(self.escaping[self.recent_years].clip(lower=0.01))
        return max(1 - float(np.exp(logs.mean())), 0.0)

    def returned(self, brood: int) -> pd.Series:
        """Return a brood's recruits at each age that has been counted."""
        return self.so_far.reindex([brood]).iloc[0].dropna()

    def spawners_until(self, last: int, years: int) -> list[int]:
        """Return the spawners of the `years` years up to and including `last`.

        A gap takes the latest count from a whole number of generations earlier. Without one it
        takes the mean count, or 0 in a year in which the stock never spawns.
        """
        known, generation = self.spawners.dropna(), int(self.age_shares.idxmax())
        counts = []
        for year in range(last + 1 - years, last + 1):
            like = known[(known.index <= year) & ((year - known.index) % generation == 0)]
            is_empty = (year - self.years[0]) % self.step != 0
            counts.append(round(like.iloc[-1] if len(like) else 0 if is_empty else known.mean()))
        return counts

    def with_broods(self, kept: slice | np.ndarray) -> Self:
        """Return a copy that keeps only the selected broods."""
        return replace(self, by_age=self.by_age.iloc[kept])


@dataclass
class BroodTables:
    """The brood tables of all rivers, with an account of how the files were read."""

    stocks: list[BroodTable]
    how_read: Note
    notes: list[Note]  # what was left out or assumed
    left_out: dict[str, str]  # rivers, and why
    accounts: list[ReadingLog]  # one for each file


def read_stocks(paths: Sequence[Path], reading: ReadingOptions, layout: Layout) -> BroodTables:
    """Read the files into a brood table per river.

    A river whose counts cannot be used is left out, with the reason. It is an error if none
    remains.
    """
    record = read_record(paths, reading, layout.may_use)
    with naming_source(", ".join(map(str, paths))):
        columns, left_out = find_columns(record, layout), dict[str, str]()
        counted: dict[str, Counts] = {}
        for name in rivers_to_fit(record, layout.river):
            try:
                counted[name] = counts_of(name, columns, layout)
            except InputError as error:
                left_out[name] = error.problem
        require_usable_river(len(counted), left_out)
        by_return_year = is_by_return_year(record, columns, layout, list(counted.values()))
        if not by_return_year:
            columns = replace(columns, catch=columns.catch if not columns.spawners else [])
        elif (
            columns.catch
            and columns.spawners
            and columns.total
            and cell_has_word(columns.total.heading, RECRUITS)
        ):
            columns = replace(columns, total=None)
            counted = {name: replace(one, total=None) for name, one in counted.items()}
        stocks, rivers_by_note = [], dict[Note, list[str]]()
        for name, counts in counted.items():
            own: list[Note] = []
            try:
                stocks.append(_brood_table(name, counts, by_return_year, layout, own))
            except InputError as error:
                left_out[name] = error.problem
                continue
            for note in own:
                rivers_by_note.setdefault(note, []).append(name)
        require_usable_river(len(stocks), left_out)
    ages = {one for counts in counted.values() for one in counts.age_columns}
    columns = replace(columns, ages=[one for one in columns.ages if one in ages])
    used = {one.column for one in ages}.union(*columns.by_role.values())
    notes = [
        Note("column_left_out", heading=one.heading.text)
        for one in record.columns
        if one not in used
    ]
    notes += [
        note
        if len(names) == len(stocks)
        else Note("read_in_rivers", note.weight, rivers=names, note=note)
        for note, names in rivers_by_note.items()
    ]
    if max(stock.parents.max() for stock in stocks) < 100:
        notes.append(warning("counts_very_small"))
    roles = {"total": "the run" if by_return_year else "recruits"}
    for role, own_columns in (
        columns.by_role | {"recruits of one age": [one.column for one in ages]}
    ).items():
        for column in own_columns:
            column.account.give_role(column.heading.column, roles.get(role, role))
    how_read = describe_columns(record, columns, by_return_year)
    return BroodTables(stocks, how_read, record.notes + notes, left_out, record.accounts)


def require_usable_river(usable: int, left_out: dict[str, str]) -> None:
    """Raise an `InputError` that gives the reasons if no river is usable."""
    if not usable:
        raise InputError("; ".join(list(dict.fromkeys(left_out.values()))[:5]))


def require_enough_broods(stock: BroodTable, why: str = "") -> BroodTable:
    """Return the stock, or raise an `InputError` if it has too few complete broods to fit."""
    if len(stock.years) < FEWEST_BROODS:
        raise InputError(
            f"too few years: '{stock.name}' has {len(stock.years)} complete broods{why}, and a fit "
            f"needs at least {FEWEST_BROODS} years"
        )
    return stock


def _brood_table(
    name: str, counts: Counts, by_return_year: bool, layout: Layout, notes: list[Note]
) -> BroodTable:
    """Build one river's brood table from its counts, and add any assumptions to `notes`."""
    spawners, total, ages = counts.spawners, counts.total, counts.ages
    if by_return_year and total is None and counts.catch is not None:
        total = spawners + counts.catch
    has_ages = True
    if ages.empty:
        age = layout.age or _evident_age(spawners, by_return_year, notes)
        ages, has_ages = pd.DataFrame({age or _PLACEHOLDER_AGE: 1.0}, spawners.index), bool(age)
    else:
        ages = with_blanks_as_zeros(ages, total, by_return_year, notes)
        if layout.age is not None and list(ages) != [layout.age]:
            notes.append(Note("age_option_has_no_effect"))
    if total is not None:
        by_age = _age_composition(ages, total, by_return_year, notes).mul(total, axis=0)
        by_age.loc[total == 0] = 0.0
        if not by_return_year and adds_up_to(ages.sum(axis=1, skipna=False), total):
            by_age = by_age.fillna(ages[ages.isna().any(axis=1)])  # broods that are still returning
    elif are_shares(ages):
        raise InputError(
            "found no total of which the ages are shares. Name it with "
            f"{option_and_flag('value_column')}, or give years='return' (--years return) and the "
            "catch"
        )
    else:
        by_age = ages
    wild_share = _interpolated_wild_share(counts, by_return_year, notes)
    spawners, by_age = spawners * layout.units, by_age * layout.units
    if by_return_year:
        by_age = by_age.mul(wild_share, axis=0)
        run, by_age = by_age.sum(axis=1, skipna=False), _shifted(by_age, -1)
    else:
        by_age = _without_future_zeros(by_age, spawners)
        run = _shifted(by_age, 1).sum(axis=1, skipna=False) * (1 if has_ages else np.nan)
    complete = _complete_broods(name, spawners, by_age, notes)
    so_far = _without_the_future(by_age, spawners)
    stock = BroodTable(name, spawners, wild_share, run, complete, has_ages, so_far)
    return require_enough_broods(_without_partial_broods(require_enough_broods(stock), notes))


def _interpolated_wild_share(counts: Counts, by_return_year: bool, notes: list[Note]) -> pd.Series:
    """Return the wild-born share of the spawners by year, with gaps interpolated.

    It is 1 if not given.
    """
    if counts.wild_share is None:
        return pd.Series(1.0, counts.spawners.index)
    notes.append(Note("hatchery_fish_count_as_spawners", by_return_year=by_return_year))
    if counts.wild_share[counts.spawners > 0].isna().any():
        notes.append(Note("wild_share_interpolated"))
    return counts.wild_share.interpolate(limit_direction="both")


def _evident_age(spawners: pd.Series, is_needed: bool, notes: list[Note]) -> int | None:
    """Return the age at return of a file that gives none: 2 if fish come only every second year.

    Otherwise it is unknown, which is an error if it `is_needed` to assign runs to broods.
    """
    if np.gcd.reduce(np.diff(spawners.index[spawners > 0])) == 2:
        notes.append(Note("age_two_assumed"))
        return 2
    if is_needed:
        raise InputError(
            f"the file gives no ages. Give the age at return with {option_and_flag('age')}"
        )
    return None


def _age_composition(
    ages: pd.DataFrame, total: pd.Series, by_return_year: bool, notes: list[Note]
) -> pd.DataFrame:
    """Return each year's age composition as shares, from counts, shares or percentages.

    A run without an age sample gets the mean shares of the other years.
    """
    sums = ages.sum(axis=1, skipna=False)
    shares = ages.div(sums.replace(0, np.nan), axis=0)
    is_a_sample = not adds_up_to(sums, total)
    if is_a_sample and not (are_shares(ages) or by_return_year):
        notes.append(Note("ages_taken_for_a_sample"))
    unsampled = shares.isna().any(axis=1) & (by_return_year | ages.isna().all(axis=1) | (sums == 0))
    if (by_return_year or is_a_sample) and (unsampled & (total > 0)).any():
        notes.append(Note("unsampled_years_filled"))
        shares.loc[unsampled] = shares.mean().to_numpy()
    return shares


def _shifted(by_age: pd.DataFrame, sign: int) -> pd.DataFrame:
    """Shift each age's column from brood years to return years (`sign` 1), or back (−1)."""
    return pd.DataFrame({age: by_age[age].shift(sign * age) for age in by_age})


def _without_future_zeros(by_age: pd.DataFrame, spawners: pd.Series) -> pd.DataFrame:
    """Blank the zeros that some tables write for an age that has yet to return."""
    returns_in = by_age.index.to_numpy()[:, None] + by_age.columns.to_numpy()
    latest = returns_in[by_age > 0].max(initial=0)
    matters = (by_age.sum() > RARE_AGE_SHARE * by_age.sum().sum()).to_numpy()
    return by_age.mask((returns_in > latest) & matters & (spawners > 0).to_numpy()[:, None])


def _without_the_future(by_age: pd.DataFrame, spawners: pd.Series) -> pd.DataFrame:
    """Blank the returns of the years after the last count, which a rare age may have as zeros."""
    returns_in = by_age.index.to_numpy()[:, None] + by_age.columns.to_numpy()
    return by_age.mask(returns_in > returns_in[by_age > 0].max(initial=spawners.last_valid_index()))


def _complete_broods(
    name: str, spawners: pd.Series, by_age: pd.DataFrame, notes: list[Note]
) -> pd.DataFrame:
    """Return the recruits by age of the broods that can be fitted, and note those left out.

    A brood needs counted spawners and a complete number of recruits, both above 0.
    """
    recruits = by_age.sum(axis=1, skipna=False)
    if len(orphans := spawners.index[(spawners == 0) & (recruits > 0)]):
        raise InputError(
            f"'{name}' has zero spawners in {orphans[0]}, but recruits from them. If the spawners "
            "were not counted, leave the cell empty"
        )
    # Zeros after the last recruits are blanks. Leaving out an earlier one would make α too high.
    has_failed = (spawners > 0) & (recruits == 0) & (recruits[::-1].fillna(0).cumsum() > 0)
    if has_failed.any():
        raise InputError(
            f"'{name}' has zero recruits from the brood of {has_failed.idxmax()}, and the fit "
            "needs their logarithm. If they were not counted, leave the cell empty. If the brood "
            "failed, enter half of the fewest fish that the counts could have detected"
        )
    if years := spawners.index[(spawners > 0) & ~(recruits > 0)].tolist():
        notes.append(Note("broods_without_recruits", years=years))
    if years := spawners.index[spawners.isna() & (recruits > 0)].tolist():
        notes.append(Note("broods_without_spawners", years=years))
    return by_age[(spawners > 0) & (recruits > 0)]


def _without_partial_broods(stock: BroodTable, notes: list[Note]) -> BroodTable:
    """Drop the last broods if they seem not to have fully returned.

    A last brood far below its curve may be incomplete, or the stock may have collapsed. So it is
    dropped only if almost nothing came back, its main age is not yet due, and the table continues
    into broods that have no recruits yet.
    """
    growth, judged = np.log(stock.recruits / stock.parents), min(3, len(stock.years) - 6)
    design = np.column_stack([np.ones(len(growth)), stock.parents / stock.parents.mean()])
    residuals = growth - design @ np.linalg.lstsq(design[:-judged], growth[:-judged])[0]
    is_low = residuals < -_PARTIAL_SDS * max(residuals[:-judged].std(ddof=2), 0.1)
    last_counted = stock.spawners[stock.spawners > 0].index.max()
    may_be_away = (stock.years[-1] < last_counted) & (stock.years + stock.generation > last_counted)
    is_partial = is_low & may_be_away & (residuals < np.log(_PARTIAL_SHARE))
    kept = len(growth)
    while is_partial[kept - 1] and kept > len(growth) - judged:
        kept -= 1
    if kept < len(growth):
        notes.append(Note("partial_broods_left_out", years=stock.years[kept:].tolist()))
    elif is_low[-1]:
        notes.append(warning("low_last_brood_kept", year=stock.years[-1]))
    return replace(stock.with_broods(slice(kept)), so_far=stock.so_far.drop(stock.years[kept:]))
