"""This module collects a river's counts, and decides whether rows are brood or return years."""

from dataclasses import dataclass

import pandas as pd

from ibm_migration.fitting.ages import AgeColumn, adds_up_to, ages_of, are_shares, check_ages
from ibm_migration.fitting.columns import RECRUITS, Columns, Layout
from ibm_migration.fitting.stock_record import Column, Record
from ibm_migration.support.errors import InputError
from ibm_migration.tables.headings import cell_has_word, option_and_flag, quoted_list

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
