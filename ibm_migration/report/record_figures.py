"""This module compares an observed record with simulated runs, in a figure and a table."""

import math

import numpy as np
import pandas as pd

from ibm_migration.calibration import predictive_checks
from ibm_migration.calibration.forecast import quantiles
from ibm_migration.calibration.record import Record
from ibm_migration.report import style
from ibm_migration.report.page import Table
from ibm_migration.report.style import CaptionedFigure, new_figure
from ibm_migration.support.number_formats import interval, number

_MOST_PANELS = 16


def _y_label(column: str, kind: str) -> str:
    """Return the axis label for an output column of this kind: a count, a share or a mean."""
    if kind != "mean":
        return "Number" if kind == "count" else "Share (0 to 1)"
    return "Length (mm)" if "length" in column else "Age (years)" if "age" in column else "Value"


def record_figure(
    record: Record, runs: np.ndarray, whose: str, until: float = math.inf
) -> CaptionedFigure:
    """Draw each observed series over the median and the middle 90% of the simulated runs.

    `runs` is indexed by run, series and year, and `whose` describes the runs in the caption.
    Observations after the year `until` are marked as held back from the calibration.
    """
    shown = record.series[:_MOST_PANELS]
    rows = math.ceil(len(shown) / 2)
    figure, panels = new_figure(rows, min(len(shown), 2), height=0.9 + 2.5 * rows, squeeze=False)
    for place, (axes, one) in enumerate(zip(panels.flat, shown, strict=False)):
        low, middle, high = quantiles(runs[:, place])
        axes.fill_between(
            range(len(low)),
            low,
            high,
            color=style.BLUE,
            alpha=0.25,
            linewidth=0,
            label="90% of the runs",
        )
        axes.plot(middle, color=style.BLUE, label="their median")
        parts = {
            "the record": (one.within(0, until), "black"),
            "held back": (one.within(until + 1, math.inf), style.RED),
        }
        for name, (part, shade) in parts.items():
            if len(part.years):
                look = {"color": shade, "markersize": 3.5, "elinewidth": 0.7, "label": name}
                axes.errorbar(
                    part.years,
                    part.values,
                    part.error_bars,
                    fmt="o" if shade == "black" else "s",
                    **look,
                )
        axes.set(title=style.escape_text(one.label), xlabel="Year", ylabel=_y_label(*one.place[:2]))
        axes.set_ylim(0 if one.place.kind == "count" else None, None)
        axes.margins(x=0.01)
    for axes in panels.flat[len(shown) :]:
        axes.remove()
    style.shared_legend(figure, columns=4)
    caption = (
        f"The band comes from {len(runs):,} {whose}. Error bars are one standard deviation of the "
        "record's observation error."
    )
    if len(shown) < len(record.series):
        caption += f" These are the first {len(shown)} of {len(record.series)} series."
    return CaptionedFigure("observed", "The observed record and the simulations", caption, figure)


def checks_table(found: pd.DataFrame) -> Table:
    """Tabulate the predictive checks, which compare statistics of the record and of the runs."""
    rows = [
        [
            row.series,
            row.summary + (f" ({row.unit})" if row.unit else ""),
            number(row.observed, 3),
            number(row.simulated, 3),
            interval(row.low, row.high, digits=3),
            row.verdict,
        ]
        for row in found.itertuples()
    ]
    header = ["Series", "Summary", "Record", "Runs", "Their range", "The scenario"]
    return Table(
        "Could the scenario have given the record?", header, rows, predictive_checks.CAPTION
    )
