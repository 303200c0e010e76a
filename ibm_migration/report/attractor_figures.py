"""This module draws attractors and invasion outcomes, for the life-span and salmonid models."""

import numpy as np
from matplotlib.patches import Patch

from ibm_migration.report import style
from ibm_migration.report.style import CaptionedFigure, legend_above, new_figure
from ibm_migration.scenario import Scenario
from ibm_migration.study.run_result import Result

_NO_ATTRACTOR_COLOURS = {"transition": "#DDDDDD", "undecided": "#F4F4F4", "none": "#BBBBBB"}
# Even years are dark and odd years light, so that they can be told apart without colour vision.
EVEN_YEAR_COLOUR, ODD_YEAR_COLOUR = "#00513B", style.PINK
_TWO_YEAR_CYCLE_COLOURS = {
    "hl, good years even": EVEN_YEAR_COLOUR,
    "hl, good years odd": ODD_YEAR_COLOUR,
}
_MOST_STRIPS = 200


def first_river_phrase(scenario: Scenario) -> str:
    """Return a phrase for a caption that names the first river, or "" if there is only one."""
    return f", in {scenario.sites[0]}" if len(scenario.sites) > 1 else ""


def attractor_strips(result: Result, scenario: Scenario, signal: str) -> CaptionedFigure:
    """Draw a strip for each replicate, coloured by the attractor that the first river is on.

    `signal` names, for the caption, the time series from which the attractors were detected.
    """
    table = result.tables["attractors"]
    table = table[
        (table["site"] == scenario.sites[0])
        & (table["replicate"] < scenario.first_replicate + _MOST_STRIPS)
    ]
    years = (table["last_year"] + 1 - table["first_year"]).rename("years")
    labels = years.groupby(table["label"]).sum().sort_values(ascending=False).index
    unused_colours = [
        shade for shade in style.PALETTE if shade not in (ODD_YEAR_COLOUR, style.GREEN, style.GREY)
    ]
    shades = {}
    for label in labels:
        shades[label] = (_TWO_YEAR_CYCLE_COLOURS | _NO_ATTRACTOR_COLOURS).get(label) or (
            unused_colours.pop(0) if unused_colours else "black"
        )
    figure, axes = new_figure(height=min(4.6, 1.8 + 0.15 * table["replicate"].nunique()))
    axes.barh(
        table["replicate"].astype(int), years.astype(int),
        left=table["first_year"].astype(int) - scenario.calendar(0),
        height=1 if len(result.histories) > 40 else 0.85, color=table["label"].map(shades).tolist(),
    )  # fmt: skip
    named = {shade: "other" if shade == "black" else label for label, shade in shades.items()}
    handles = [Patch(facecolor=shade, label=label) for shade, label in named.items()]
    axes.legend(handles=handles, loc="upper left", bbox_to_anchor=(1, 1))
    axes.set(xlabel="Year", ylabel="Replicate", xlim=(0, scenario.years))
    axes.yaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
    axes.margins(y=0)
    caption = (
        "Each strip shows the attractors of one replicate (at most "
        f"{_MOST_STRIPS}){first_river_phrase(scenario)}, as detected from {signal} alone. In a "
        "cycle's name, h stands for a year with a high value, and l for one with a low value."
    )
    return CaptionedFigure("attractors", "Attractor and phase", caption, figure)


def outcome_bars(result: Result) -> CaptionedFigure:
    """Draw the share of invasions with each outcome, and mark the deterministic outcome."""
    rows = [
        row for table in (result.comparisons, result.measurements) for row in table.itertuples()
    ]
    rows = [row for row in rows if row.quantity.startswith("outcome_")]
    names = [row.quantity.removeprefix("outcome_").replace("_", " ") for row in rows]
    shares, lows, highs, predicted = np.array(
        [(r.observed, r.low, r.high, r.predicted) for r in rows]
    ).T
    figure, axes = new_figure(height=3)
    axes.barh(
        names,
        shares,
        xerr=np.abs([shares - lows, highs - shares]),
        color=style.SKY,
        label="simulated, with 95% interval",
    )
    if (predicted == 1).any():
        axes.plot([1], [predicted.argmax()], "D", color="black", label="deterministic outcome")
    axes.set(xlabel=f"Share of {rows[0].samples:,} invasions", xlim=(0, 1.03))
    axes.invert_yaxis()
    legend_above(axes)
    caption = (
        "In a phase shift or an attractor switch the invader grew, then died out: the "
        "resident struck back."
    )
    return CaptionedFigure("outcomes", "How the invasions ended", caption, figure)
