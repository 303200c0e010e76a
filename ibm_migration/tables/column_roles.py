"""The choice of the columns that give a table's rivers and its values.

A long table has a column of river names and one column of values. A wide table has one column of
values for each river. If several columns could fill a role, the user is asked to choose.
"""

import re
from collections.abc import Hashable, Sequence

from ibm_migration.support.errors import InputError
from ibm_migration.support.notes import Note
from ibm_migration.tables import headings
from ibm_migration.tables.cells import Cell
from ibm_migration.tables.headings import cell_has_word, matches_whole, option_and_flag, quoted_list
from ibm_migration.tables.numbers import is_missing
from ibm_migration.tables.row_keys import advice_to_filter, label_codes
from ibm_migration.tables.table import Table

# These words in a heading name a quantity, and not a river.
_QUANTITY = (
    rf"{headings.VALUE}|spawn|harvest|catch|run|smolts?|fry|eggs|(fe)?males?|length|aged?|"
    r"migrant|resident|wild|hatchery|tot|total|obs|com|sub|[nh]"
)


def river_column(
    table: Table, chosen: str | None, columns: list[int], times: Sequence[Hashable]
) -> int | None:
    """Return the column that names each row's river, or None if there is none, as in a wide table.

    `chosen` is the heading that the user gave, if any, and `columns` are the candidates. `times`
    gives each row's year, or its year and month.
    """
    if chosen is not None:
        return table.find(chosen, "river_column")
    named = [j for j in columns if is_river_column(table, j)]
    # With one row for each time, the table has a single river, or a column for each river.
    if len(set(times)) == len(times):
        return next(
            (j for j in named if table.is_text_column(j) or count_labels(table, j) == 1), None
        )
    labels = [j for j in columns if is_categorical(table, j) and not _divides_the_fish(table, j)]
    for candidates in (named, [j for j in labels if table.is_text_column(j)], labels):
        if identifying := [j for j in candidates if _identifies_rows(table, j, times)]:
            if len({_group_numbers(table, j) for j in identifying}) > 1:
                names = quoted_list([table.header[j] for j in identifying])
                raise InputError(
                    f"{names} could each give the rivers. Choose with "
                    f"{option_and_flag('river_column')}"
                )
            return max(identifying, key=table.is_text_column)
        if candidates and candidates is named:
            # Some row is duplicated. The caller reports that, with the row's position.
            return max(candidates, key=lambda j: (table.is_text_column(j), count_labels(table, j)))
    worded = [j for j in labels if table.is_text_column(j) and count_labels(table, j) > 1]
    return max(worded, key=lambda j: count_labels(table, j), default=None)


def is_categorical(table: Table, column: int) -> bool:
    """Return whether a column is categorical: text, or a few numbers that are repeated often."""
    return table.is_text_column(column) or 1 < count_labels(table, column) <= len(table.rows) / 3


def _divides_the_fish(table: Table, column: int) -> bool:
    """Return whether a column divides one river's fish, as by sex, origin or counting method."""
    labels = {cell.text.casefold() for cell in table.cells(column)} - {""}
    kinds = (
        r"(fe)?males?|[fmu]|unknown|wild|natural|hatchery|adults?|jacks?|smolts?|[1-5m]sw|totals?"
    )
    is_of_kinds = bool(labels) and all(matches_whole(label, kinds) for label in labels)
    return is_of_kinds or cell_has_word(table.header[column], headings.KIND)


def is_river_column(table: Table, column: int) -> bool:
    """Return whether a column's heading and contents show that it identifies rivers."""
    name = table.header[column]
    if table.is_text_column(column):
        return cell_has_word(name, headings.RIVER) and not _divides_the_fish(table, column)
    # "Mill Creek" heads a river's counts; "stock_id" heads the rivers' numbers.
    words = [
        w for w in headings.split_words(name.text) if w not in ("id", "no", "nr", "code", "number")
    ]
    is_label = len(words) == 1 and matches_whole(words[0], headings.RIVER)
    return is_label and count_labels(table, column) <= max(len(table.rows) / 2, 1)


def count_labels(table: Table, column: int) -> int:
    """Return the number of distinct values in a column, ignoring case."""
    return len({cell.text.casefold() for cell in table.cells(column)})


def _group_numbers(table: Table, column: int) -> tuple[int, ...]:
    """Return a group number for each row, which is equal for rows with the same label."""
    seen: dict[str, int] = {}
    return tuple(seen.setdefault(cell.text.casefold(), len(seen)) for cell in table.cells(column))


def _identifies_rows(table: Table, column: int, times: Sequence[Hashable]) -> bool:
    """Return whether the column's label and the time together identify every row."""
    return len(set(zip(_group_numbers(table, column), times, strict=True))) == len(times)


def value_column(table: Table, columns: list[int], river: int | None) -> int:
    """Return the column of a long table that contains the values.

    Raises an `InputError` if there is no column of numbers, or if several are equally likely.
    """
    numeric = [j for j in columns if not table.is_text_column(j) and _has_values(table, j)]
    rivers = _group_numbers(table, river) if river is not None else (0,) * len(table.rows)
    if len(numeric) > 1:  # A column that is constant within each river, such as an ID, is no count.
        numeric = [
            j
            for j in numeric
            if len(set(zip(rivers, _group_numbers(table, j), strict=True))) > len(set(rivers))
            or cell_has_word(table.header[j], headings.VALUE)
        ] or numeric
    describes = f"{headings.ABOUT_A_VALUE}|{headings.YEAR}"
    plain = [j for j in numeric if not cell_has_word(table.header[j], describes)]
    named = [j for j in plain if cell_has_word(table.header[j], headings.VALUE)]
    unknown = [j for j in plain if j not in named and not _is_metadata(table.header[j])]
    for candidates in (numeric, plain, [] if unknown else named):
        if len(candidates) == 1:
            return candidates[0]
    if len(named) == 1 and matches_whole(table.header[named[0]].text, headings.VALUE):
        return named[0]
    if not numeric:
        raise _no_numbers_error(table)
    names = quoted_list([table.header[j] for j in plain or numeric])
    raise InputError(
        f"{names} could each give the values. Choose with {option_and_flag('value_column')}"
    )


def _is_metadata(name: Cell) -> bool:
    """Return whether a heading names notes, identifiers, errors or years, and so not a river."""
    return matches_whole(name.text, headings.NOT_A_RIVER) or cell_has_word(name, headings.YEAR)


def _has_values(table: Table, column: int) -> bool:
    return not all(map(is_missing, table.cells(column)))


def _no_numbers_error(table: Table) -> InputError:
    """Return the error for a table that has no usable column of numbers."""
    lost = [f". '{name}' is left out: {why}" for name, why in table.lost_columns.items() if name]
    return InputError(f"there is no column of numbers to use beside the years{''.join(lost[-3:])}")


def wide_table_columns(table: Table, columns: list[int]) -> list[int]:
    """Return the columns of a wide table that each contain one river's values."""
    rivers = [j for j in columns if not table.is_text_column(j)]
    rivers = [j for j in rivers if not _is_metadata(table.header[j])] or rivers
    names = {table.header[j].text.casefold() for j in rivers}
    rivers = [j for j in rivers if not _describes_another(table.header[j].text, names)]
    if not rivers:
        raise _no_numbers_error(table)
    seen: dict[str, Cell] = {}
    for name in (table.header[j] for j in rivers):
        first = seen.setdefault(name.text.casefold(), name)
        if first is not name:
            raise InputError(f"{name.place}: '{name.text}' is also the heading at {first.place}")
    return rivers


def _describes_another(heading: str, names: set[str]) -> bool:
    """Return whether a heading such as Alder_se describes another column, here Alder."""
    found = re.fullmatch(rf"(.+?)[ _.(]+({headings.ABOUT_A_VALUE}|n)\)?", heading.casefold())
    return found is not None and found[1] in names


def check_that_they_are_rivers(table: Table, columns: list[int]) -> None:
    """Refuse a wide table whose columns are the different quantities of one stock."""

    def is_a_quantity(heading: str) -> bool:
        own = headings.split_words(heading)
        is_an_age = re.fullmatch(r"[fm]\d", heading.casefold())
        return bool(is_an_age) or (
            len(heading) > 1 and all(matches_whole(word, _QUANTITY) for word in own) and bool(own)
        )

    quantities = [j for j in columns if is_a_quantity(table.header[j].text)]
    # "Count 1" and "Count 2" are one quantity, and so may well be two rivers.
    kinds = {tuple(headings.split_words(table.header[j].text)) for j in quantities}
    if len(kinds) > 1 and len(quantities) >= len(columns) / 2:
        raise InputError(
            f"{quoted_list([table.header[j] for j in quantities])} are different quantities, and "
            "not rivers. If some columns are rivers, name each with "
            f"{option_and_flag('value_column')}"
        )


def note_unused(table: Table, used: list[int]) -> None:
    """Add a note to the table for each column that is not used."""
    for j in table.non_year_columns:
        if j not in (*used, *table.filters):
            heading = table.header[j].text
            labels = list(dict.fromkeys(cell.text for cell in table.cells(j) if cell.text))
            if table.is_text_column(j) and len(labels) < 7:
                table.notes.append(
                    Note("column_of_labels_left_out", heading=heading, labels=labels)
                )
            else:
                table.notes.append(Note("column_left_out", heading=heading))


def duplicate_row_advice(table: Table, first: list[Cell], second: list[Cell]) -> str:
    """Return advice on choosing between two rows that give the same river and year.

    The advice names a categorical column in which they differ, and is empty if there is none.
    """
    differing = [
        j for j in table.non_year_columns if first[j].text.casefold() != second[j].text.casefold()
    ]
    for j in sorted(differing, key=lambda j: not table.is_text_column(j)):
        if is_categorical(table, j) or _divides_the_fish(table, j):
            labels = [
                label for label in label_codes([cell.text for cell in table.cells(j)])[1] if label
            ]
            return (
                f". {advice_to_filter(table.header[j].text, labels)}, or name the rivers' column "
                f"with {option_and_flag('river_column')}"
            )
    return ""
