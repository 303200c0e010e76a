"""Which columns hold the rivers and the values. A guess between columns is never made."""

from collections.abc import Hashable, Sequence

from ibm_migration.sheets import headings
from ibm_migration.sheets.cells import Cell
from ibm_migration.sheets.headings import is_named, listed, mentions, option
from ibm_migration.sheets.numbers import is_missing
from ibm_migration.sheets.table import Table
from ibm_migration.support.errors import InputError


def river_column(
    table: Table, chosen: str | None, columns: list[int], times: Sequence[Hashable]
) -> int | None:
    """None for a wide table. `times` gives each row's year, or its year and month."""
    if chosen is not None:
        return table.find(chosen, "river_column")
    named = [j for j in columns if _names_rivers(table, j)]
    if len(set(times)) == len(times):  # one row a year: at most one river, or a column for each
        return next((j for j in named if table.is_worded(j) or _groups(table, j) == 1), None)
    labels = [j for j in columns if table.is_worded(j) or 1 < _groups(table, j) <= len(times) / 3]
    for candidates in (named, [j for j in labels if table.is_worded(j)], labels):
        if telling := [j for j in candidates if _tells_apart(table, j, times)]:
            if len({_partition(table, j) for j in telling}) > 1:
                names = listed([table.header[j] for j in telling])
                raise InputError(
                    f"{names} could each give the rivers. Choose with {option('river_column')}"
                )
            return max(telling, key=table.is_worded)
        if candidates and candidates is not labels:
            # A row is given twice, which is reported with its place.
            return max(candidates, key=lambda j: (table.is_worded(j), _groups(table, j)))
    return None


def _names_rivers(table: Table, column: int) -> bool:
    name = table.header[column]
    if table.is_worded(column):
        return mentions(name, headings.RIVER)
    # "Mill Creek" heads a river's counts; "stock_id" heads the rivers' numbers.
    words = [w for w in headings.words(name.text) if w not in ("id", "no", "nr", "code", "number")]
    is_label = len(words) == 1 and is_named(words[0], headings.RIVER)
    return is_label and _groups(table, column) <= max(len(table.rows) / 2, 1)


def _groups(table: Table, column: int) -> int:
    return len({cell.text.casefold() for cell in table.cells(column)})


def _partition(table: Table, column: int) -> tuple[int, ...]:
    seen: dict[str, int] = {}
    return tuple(seen.setdefault(cell.text.casefold(), len(seen)) for cell in table.cells(column))


def _tells_apart(table: Table, column: int, times: Sequence[Hashable]) -> bool:
    return len(set(zip(_partition(table, column), times, strict=True))) == len(times)


def value_column(table: Table, columns: list[int], river: int | None) -> int:
    """Of a long table."""
    numeric = [j for j in columns if not table.is_worded(j) and _has_values(table, j)]
    rivers = _partition(table, river) if river is not None else (0,) * len(table.rows)
    if len(numeric) > 1:  # a river's own number, or a flag that never changes, is no count
        numeric = [
            j
            for j in numeric
            if len(set(zip(rivers, _partition(table, j), strict=True))) > len(set(rivers))
            or mentions(table.header[j], headings.VALUE)
        ] or numeric
    describes = f"{headings.ABOUT_A_VALUE}|{headings.YEAR}"
    plain = [j for j in numeric if not mentions(table.header[j], describes)]
    named = [j for j in plain if mentions(table.header[j], headings.VALUE)]
    unknown = [j for j in plain if j not in named and not _is_aside(table.header[j])]
    for candidates in (numeric, plain, [] if unknown else named):
        if len(candidates) == 1:
            return candidates[0]
    if len(named) == 1 and is_named(table.header[named[0]].text, headings.VALUE):
        return named[0]
    if not numeric:
        raise InputError("there is no column of numbers beside the years")
    names = listed([table.header[j] for j in plain or numeric])
    raise InputError(f"{names} could each give the values. Choose with {option('value_column')}")


def _is_aside(name: Cell) -> bool:
    return is_named(name.text, headings.NOT_A_RIVER) or mentions(name, headings.YEAR)


def _has_values(table: Table, column: int) -> bool:
    return not all(map(is_missing, table.cells(column)))


def river_columns(table: Table, columns: list[int]) -> list[int]:
    """Of a wide table."""
    rivers = [j for j in columns if not table.is_worded(j)]
    rivers = [j for j in rivers if not _is_aside(table.header[j])] or rivers
    if not rivers:
        raise InputError("there is no column of numbers beside the years")
    seen: dict[str, Cell] = {}
    for name in (table.header[j] for j in rivers):
        first = seen.setdefault(name.text.casefold(), name)
        if first is not name:
            raise InputError(f"{name.place}: '{name.text}' is also the heading at {first.place}")
    return rivers


def note_unused(table: Table, used: list[int]) -> None:
    for j in table.others:
        if j not in (*used, *table.filters):
            name, kinds = (
                table.header[j],
                list({c.text: c for c in table.cells(j) if c.text}.values()),
            )
            held = f", which holds {listed(kinds)}" if table.is_worded(j) and len(kinds) < 7 else ""
            table.notes.append(f"Left out the column '{name.text}'{held}.")


def what_sets_apart(table: Table, first: list[Cell], second: list[Cell]) -> str:
    """Advice for two rows that give the same river and year."""
    differing = [j for j in table.others if first[j].text != second[j].text]
    for j in sorted(differing, key=lambda j: not table.is_worded(j)):
        if table.is_worded(j) or _groups(table, j) <= len(table.rows) / 3:
            name = table.header[j].text
            return (
                f". The rows differ in '{name}': keep one kind with {option('where')}, as in "
                f"{name}={first[j].text}, or name the rivers' column with {option('river_column')}"
            )
    return ""
