"""This module reads ages at return from headings, and finds which columns add up to the total."""

import re
from dataclasses import dataclass
from unicodedata import normalize

import numpy as np
import pandas as pd

from ibm_migration.fitting.stock_record import Column
from ibm_migration.support.errors import InputError
from ibm_migration.tables.cells import Cell
from ibm_migration.tables.headings import option_and_flag, quoted_list, sea_winters_in, split_words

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
    ages: pd.DataFrame, total: pd.Series | None, by_return_year: bool, notes: list[str]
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
    if filled := [str(age) for age in ages if is_zero[age].any()]:
        notes.append(f"Blanks at age {', '.join(filled)} were taken to mean no fish.")
    return ages.mask(is_zero, 0.0)
