"""This module identifies what each column of a brood table, or of a table of returns, contains."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from ibm_migration.fitting.ages import (
    OLDEST,
    YOUNGEST,
    AgeColumn,
    adds_up_to,
    age_columns,
    match_age,
    sea_age_columns,
)
from ibm_migration.fitting.stock_record import Column, Record
from ibm_migration.support.errors import InputError, suggest_valid
from ibm_migration.tables import headings
from ibm_migration.tables.cells import Cell
from ibm_migration.tables.headings import cell_has_word, option_and_flag, quoted_list
from ibm_migration.tables.numbers import looks_numeric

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
            record.notes.append(
                f"A total age is the smolt age of {layout.smolt_age} plus the sea age plus 1, for "
                "the egg's winter. MSW fish count as having spent two winters at sea."
            )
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


def describe_columns(record: Record, columns: Columns, by_return_year: bool) -> str:
    """Return a sentence that tells the user which column was read as what."""

    def names(cells: list[Cell]) -> str:
        return " + ".join(f"'{cell.text}'" for cell in cells)

    roles = {
        "total": "the run" if by_return_year else "recruits",
        "wild": "the wild-born",
        "hatchery": "the hatchery-born",
    }
    parts = [
        f"{'return' if by_return_year else 'brood'} years from {names(record.year_headings[:1])}"
    ]
    if record.river_heading:
        parts.append(f"rivers from {names([record.river_heading])}")
    if not columns.spawners:
        parts.append("spawners as the run less the catch")
    parts += [
        f"{roles.get(role, role)} from {names([one.heading for one in own])}"
        for role, own in columns.by_role.items()
        if own
    ]
    parts += [f"age {one.age} from {names([one.column.heading])}" for one in columns.ages]
    return f"Read {', '.join(parts)}."
