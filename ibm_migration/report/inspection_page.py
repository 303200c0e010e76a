"""The report of `inspect`."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Protocol

import pandas as pd

from ibm_migration.report import style
from ibm_migration.report.page import Table, write_page
from ibm_migration.report.style import CaptionedFigure, new_figure

_MOST_PANELS, _ACROSS = 12, 2


class Use(Protocol):
    """What this page needs to know of how a file is read for one use."""

    @property
    def name(self) -> str: ...
    @property
    def problem(self) -> str | None: ...
    @property
    def notes(self) -> list[str]: ...
    @property
    def series(self) -> pd.DataFrame: ...
    @property
    def columns(self) -> pd.DataFrame: ...
    @property
    def rows(self) -> pd.DataFrame: ...
    @property
    def coverage(self) -> pd.DataFrame: ...


def write_inspection_report(
    file: str, uses: Sequence[Use], meanings: Mapping[str, str], folder: Path
) -> None:
    readable = [use for use in uses if use.problem is None]
    possible = "; ".join(meanings[use.name] for use in readable)
    lead = [f"It can be read as {possible}." if readable else "It cannot be read for any use."]
    lead += [
        f"As {meanings[use.name]}, it cannot be read: {use.problem}" for use in uses if use.problem
    ]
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
        folder, _plates(readable, meanings), title=f"How {file} is read", subtitle="", lead=lead,
        notes=[f"{use.name}: {note}" for use in readable for note in use.notes],
        first_tables=[], last_tables=tables,
    )  # fmt: skip


def _plates(uses: Sequence[Use], meanings: Mapping[str, str]) -> Iterator[CaptionedFigure]:
    for use in uses:
        values = use.series[~use.series["quantity"].str.endswith(("_n", "_sd", "_cv"))]
        series = list(values.groupby(["site", "quantity"], sort=False))
        if not (shown := series[:_MOST_PANELS]):
            continue
        rows = -(-len(shown) // _ACROSS)
        figure, panels = new_figure(rows, min(len(shown), _ACROSS), 0.4 + 2.2 * rows, squeeze=False)
        for axes, ((site, quantity), own) in zip(panels.flat, shown, strict=False):
            is_daily = own["date"].notna().all()
            # Points, and no line, so that a gap shows as a gap.
            times = pd.to_datetime(own["date"]) if is_daily else own["year"]
            axes.plot(
                times, own["value"], "o", color=style.BLUE, markersize=1.5 if is_daily else 3.5
            )
            axes.set(
                title=style.literal(textwrap.shorten(str(site), 50)),
                xlabel="Date" if is_daily else "Year",
                ylabel=style.literal(quantity),
            )
            if is_daily:
                axes.tick_params(axis="x", labelrotation=30)
        for axes in panels.flat[len(shown) :]:
            axes.remove()
        caption = "The values as they were read, in the file's units; °F has been turned into °C."
        if len(shown) < len(series):
            caption += f" These are {len(shown)} of {len(series):,} series; tidy.csv has them all."
        yield CaptionedFigure(use.name, f"As {meanings[use.name]}", caption, figure)
