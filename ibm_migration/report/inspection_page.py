"""The report of `inspect`, which shows how a user's data file is read."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Protocol

import pandas as pd

from ibm_migration.report import style
from ibm_migration.report.page import Table, write_page
from ibm_migration.report.style import CaptionedFigure, new_figure
from ibm_migration.support.notes import finding
from ibm_migration.wording import say

_MOST_PANELS, _PANELS_PER_ROW = 12, 2


class FileReading(Protocol):
    """This protocol describes the result of reading a data file for one purpose.

    `problem` says why the file cannot be read for that purpose, and is None if it can.
    """

    @property
    def name(self) -> str: ...
    @property
    def problem(self) -> str | None: ...
    @property
    def verdict(self) -> str: ...
    @property
    def notes(self) -> Sequence[str]: ...
    @property
    def series(self) -> pd.DataFrame: ...
    @property
    def columns(self) -> pd.DataFrame: ...
    @property
    def rows(self) -> pd.DataFrame: ...
    @property
    def coverage(self) -> pd.DataFrame: ...


def write_inspection_report(
    file: str, uses: Sequence[FileReading], meanings: Mapping[str, str], folder: Path
) -> None:
    """Write a report of the columns, rows and series that each use finds in `file`.

    `meanings` gives a description of each use, by its name.
    """
    readable = [use for use in uses if use.problem is None]
    possible = finding("readable_uses", uses=[meanings[use.name] for use in readable])
    lead = [say(possible), *(use.verdict for use in uses if use.problem)]
    tables = [
        Table(
            f"As {meanings[use.name]}: {title}", list(table), table.astype(str).to_numpy().tolist()
        )
        for use in readable
        for title, table in {
            "columns": use.columns,
            "rows": use.rows,
            "series": use.coverage,
        }.items()
    ]
    write_page(
        folder, _figures(readable, meanings), title=f"How {file} is read", subtitle="", lead=lead,
        notes=[f"{use.name}: {note}" for use in readable for note in use.notes],
        first_tables=[], last_tables=tables,
    )  # fmt: skip


def _figures(uses: Sequence[FileReading], meanings: Mapping[str, str]) -> Iterator[CaptionedFigure]:
    """Yield a figure of the time series that each use has read, without sample sizes or errors."""
    for use in uses:
        values = use.series[~use.series["quantity"].str.endswith(("_n", "_sd", "_cv"))]
        series = list(values.groupby(["site", "quantity"], sort=False))
        if not (shown := series[:_MOST_PANELS]):
            continue
        rows = -(-len(shown) // _PANELS_PER_ROW)
        figure, panels = new_figure(
            rows, min(len(shown), _PANELS_PER_ROW), 0.4 + 2.2 * rows, squeeze=False
        )
        for axes, ((site, quantity), own) in zip(panels.flat, shown, strict=False):
            is_daily = own["date"].notna().all()
            # The points are not joined by a line, so that gaps in the data stay visible.
            times = pd.to_datetime(own["date"]) if is_daily else own["year"]
            axes.plot(
                times, own["value"], "o", color=style.BLUE, markersize=1.5 if is_daily else 3.5
            )
            axes.set(
                title=style.escape_text(textwrap.shorten(str(site), 50)),
                xlabel="Date" if is_daily else "Year",
                ylabel=style.escape_text(quantity),
            )
            if is_daily:
                axes.tick_params(axis="x", labelrotation=30)
        for axes in panels.flat[len(shown) :]:
            axes.remove()
        caption = "The values as they were read, in the file's units; °F has been turned into °C."
        if len(shown) < len(series):
            caption += f" These are {len(shown)} of {len(series):,} series; tidy.csv has them all."
        yield CaptionedFigure(use.name, f"As {meanings[use.name]}", caption, figure)
