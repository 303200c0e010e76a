"""What each column of a brood table, or of a table of returns, holds."""

import re
from dataclasses import dataclass
from unicodedata import normalize

from ibm_migration.sheets import headings, roles
from ibm_migration.sheets.headings import listed, mentions, option
from ibm_migration.sheets.numbers import looks_numeric
from ibm_migration.sheets.table import Reading, Table, as_list
from ibm_migration.support.errors import InputError

_SPAWNERS = r"spawn(ers?|ing)?|spwn|escapements?|esc|ets|efs|s"
_EFFECTIVE = r"ets|eff|effective"
_CATCH = r"catch(es)?|harvests?|landings?"
_RECRUITS = r"rec|recruits?|recruitment|r"
_RUN = r"returns?|runs?"
_RATIO = r"per|rate|ratio|log|ln|lag|pred|predicted|percent|pct"
_BY_RETURN = r"(return|run|ret|cal|calendar)(years?|yrs?)?|ry"
_AGE = re.compile(
    r"(?:(?:total|rec|recruits?|returns?|run|prop|pct|ages?|[anprx])[ _.-]*)*(\d\d?)(?:[._](\d))?"
    r"(?: ?(?:yr|y|years?|%))?"
)


@dataclass(frozen=True)
class Columns:
    river: int | None
    spawners: int
    catch: int | None
    recruits: int | None  # or the run, by return year
    ages: dict[int, int]  # the total age, by column
    by_return_year: bool

    @property
    def numeric(self) -> list[int]:
        return [j for j in (self.spawners, self.catch, self.recruits, *self.ages) if j is not None]


def find_columns(
    table: Table, reading: Reading, spawners_column: str | None, catch_column: str | None
) -> Columns:
    if len(values := as_list(reading.value_column)) > 1:
        raise InputError("value_column: names the one column of recruits")
    named = {"spawners": spawners_column, "catch": catch_column, "value": next(iter(values), None)}
    given = {key: table.find(name, f"{key}_column") for key, name in named.items() if name}
    ages = _ages(table, [j for j in table.others if j not in given.values()])
    free = [j for j in table.others if j not in (*ages, *given.values()) and not table.is_worded(j)]

    def column(key: str, pattern: str) -> int | None:
        return given[key] if key in given else _the_one(table, free, pattern, key)

    if (spawners := column("spawners", _SPAWNERS)) is None:
        raise InputError(
            f"found no column of spawners among {listed(table.header)}. "
            f"Name it with {option('spawners_column')}"
        )
    free = [j for j in free if j != spawners]
    catch = column("catch", _CATCH)
    free = [j for j in free if j != catch]
    recruits = column("value", _RECRUITS)
    says_recruits = recruits is not None or any(mentions(table.header[j], _RECRUITS) for j in ages)
    recruits = column("value", _RUN) if recruits is None else recruits
    year = table.header[table.year_column]
    by_return_year = not mentions(year, r"brood\w*|by") and (
        "catch" in given
        or (not says_recruits and catch is not None)
        or (mentions(year, _BY_RETURN) and (not says_recruits or "value" in given))
    )
    if by_return_year and catch is not None:
        recruits = None
    elif recruits is None and not ages:
        raise InputError(
            f"found no recruits, by age or in all, and no catch by return year, among "
            f"{listed(table.header)}. Name them with {option('value_column')} or "
            f"{option('catch_column')}"
        )
    catch = catch if by_return_year else None
    labels = [j for j in table.others if j not in (spawners, catch, recruits, *ages)]
    river = roles.river_column(table, reading.river_column, labels, table.years)
    found = Columns(river, spawners, catch, recruits, ages, by_return_year)
    roles.note_unused(table, [*found.numeric, *([] if river is None else [river])])
    return found


def _the_one(table: Table, columns: list[int], pattern: str, key: str) -> int | None:
    aside = f"{headings.ABOUT_A_VALUE}|{headings.YEAR}|{_RATIO}"
    found = [
        j
        for j in columns
        if mentions(name := table.header[j], pattern)
        and not (mentions(name, aside) or "/" in name.text)
    ]
    effective = [j for j in found if mentions(table.header[j], _EFFECTIVE)]
    if len(found) > 1 and len(effective) == 1:
        return effective[0]  # the spawners that bred are those that recruits come from
    if len(found) > 1:
        names, what = listed([table.header[j] for j in found]), key.replace("value", "recruits")
        raise InputError(
            f"{names} could each give the {what}. Choose with {option(key + '_column')}"
        )
    return found[0] if found else None


def _ages(table: Table, columns: list[int]) -> dict[int, int]:
    """European age 1.2 is total age 4. Gilbert and Rich would write that 4_2."""
    names = {
        j: normalize("NFKC", table.header[j].text).casefold().replace(",", ".") for j in columns
    }
    found = {j: match for j, name in names.items() if (match := _AGE.fullmatch(name))}
    for j in set(columns) - set(found):
        if looks_numeric(name := table.header[j]):  # to leave it out would lose recruits
            raise InputError(f"{name.place}: the heading '{name.text}' is no age, such as 4 or 1.2")
    if not any(match[2] for match in found.values()):
        return {j: int(match[1]) for j, match in found.items()}
    # A workbook stores the heading 1.0 as 1.
    pairs = {j: (int(match[1]), int(match[2] or 0)) for j, match in found.items()}
    total_first = all(a > b > 0 for a, b in pairs.values()) and max(pairs.values())[0] > 3
    return {j: a if total_first else a + b + 1 for j, (a, b) in pairs.items()}


def in_words(table: Table, columns: Columns) -> str:
    def name(column: int) -> str:
        return f"'{table.header[column].text}'"

    kind = "return" if columns.by_return_year else "brood"
    roles_of = {
        f"{kind} years": table.year_column,
        "rivers": columns.river,
        "spawners": columns.spawners,
        "catch": columns.catch,
        "the run" if columns.by_return_year else "recruits": columns.recruits,
    }
    parts = [f"{role} from {name(j)}" for role, j in roles_of.items() if j is not None]
    parts += [f"age {age} from {name(j)}" for j, age in columns.ages.items()]
    return f"Read {', '.join(parts)}."
