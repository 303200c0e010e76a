"""Several tables of readings that one file stacks, each under its own header."""

import re

import numpy as np

from ibm_migration.tables.cells import tidy_text
from ibm_migration.tables.dated_table import DatedTable
from ibm_migration.tables.dates import is_full_date
from ibm_migration.tables.text_columns import as_texts

# These head the two added columns, which give each table's number and the site in its title.
TABLE_NUMBER, TITLED_SITE = "table", "site"
_SITE_IN_A_TITLE = re.compile(
    r"#? ?(?:station|site|gau?ge|river|location|plot title)(?: name| no| id| number)?"
    r" ?[:=,][ ,]*([^,]+)",
    re.IGNORECASE,
)
_MAX_TITLE_ROWS = 40  # rows


def join_later_tables(table: DatedTable, first_title: list[list[str]]) -> None:
    """Move the rows under each later header into the columns that have the same headings.

    A new column numbers the tables. If their titles name different sites, another gives each row's
    site. `first_title` has the rows above the first header.
    """
    marker = table.heading(table.layout.columns[0])
    spellings = [marker, marker.lower(), marker.upper(), marker.title()]
    is_header = np.logical_or.reduce([one.isin(spellings) for one in table.columns])
    if not (marker and is_header.any()):
        return
    starts, original = np.flatnonzero(is_header), [np.array(one, object) for one in table.columns]
    moved, sites = [one.copy() for one in original], [_site_in(first_title)]
    for start, end in zip(starts, [*starts[1:], len(is_header)], strict=True):
        header = [tidy_text(one[start]) for one in original]
        targets = [_column_for(table, header, j) for j in range(len(header))]
        moved += [np.full(len(table.rows), "", object) for _ in table.names[len(moved) :]]
        for column in moved:
            column[start:end] = ""
        for source, target in zip(original, targets, strict=True):
            moved[target][start:end] = source[start:end]
        above = range(max(int(start) - _MAX_TITLE_ROWS, 0), start)
        sites.append(_site_in([[one[n] for one in original] for n in above]) or sites[-1])
    part = is_header.cumsum()
    added = {TABLE_NUMBER: (1 + part).astype(str)}
    if len(set(sites)) > 1 and all(sites) and [TITLED_SITE] not in table.names:
        added[TITLED_SITE] = np.array(sites)[part]
    table.names += [[name] for name in added]
    table.columns = [as_texts(one) for one in (*moved, *added.values())]
    table.keep(~is_header, "a header")


def _site_in(rows_above: list[list[str]]) -> str:
    """Return the site that a line such as "Station: Upper" names above a header, or "" if none
    does.
    """
    for row in reversed(rows_above):
        if found := _SITE_IN_A_TITLE.match(",".join(row)):
            return found[1].strip()
        if any(map(is_full_date, row)):
            break
    return ""


def _column_for(table: DatedTable, header: list[str], position: int) -> int:
    """Find the column for one heading of a later header, and add one if there is none."""

    def normalised(name: str) -> str:
        """Drop the USGS time-series number and any logger serial number from a heading."""
        return re.sub(r"^\d+_(?=\d{5})|S/N: ?\d+", "", name).casefold()

    name = header[position]
    same = [j for j, own in enumerate(table.names) if normalised(own[0]) == normalised(name)]
    earlier = sum(normalised(other) == normalised(name) for other in header[:position])
    if earlier < len(same):
        table.names[same[earlier]] += [name] * (name not in table.names[same[earlier]])
        return same[earlier]
    table.names.append([name])
    table.account.headings[len(table.names)] = name
    return len(table.names) - 1
