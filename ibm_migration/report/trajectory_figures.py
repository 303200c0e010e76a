"""This module draws the options of a comparison through time, from the past that they share."""

import textwrap
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ibm_migration.report import style
from ibm_migration.report.models import FurtherFigures, figures_of
from ibm_migration.report.style import CaptionedFigure, new_figure
from ibm_migration.scenario.shared_settings import BASELINE
from ibm_migration.study.option_comparison import Comparison

_MOST_BANDS = 4  # With more options, the bands would hide each other.
_DASHES = ("-", "--", "-.")  # These tell options apart once the colours are used up.


def trajectory_figures(found: Comparison) -> Iterator[CaptionedFigure]:
    """Yield one figure with a panel for each yearly quantity, or nothing if there is none."""
    table, scenario = found.trajectories, found.scenario
    names = [name for name in table["quantity"].unique() if name in found.shown]
    if "spawners" in names:
        names.remove("mean_fish")
    if not names:
        return
    rows, columns = -(-len(names) // 2), min(len(names), 2)
    figure, panels = new_figure(rows, columns, height=0.8 + 2.5 * rows, squeeze=False)
    panel_of = dict(zip(names, panels.flat, strict=False))
    for name, axes in panel_of.items():
        _draw_quantity(axes, found, table[table["quantity"] == name])
    model = figures_of(scenario)
    note = model.draw_background(scenario, panel_of) if isinstance(model, FurtherFigures) else ""
    for name, axes in panel_of.items():
        axes.set(xlabel="Year", ylabel=textwrap.fill(found.meanings[name], 28))
        if name in (
            ("spawners", "wild_spawners") if scenario.COUNTED == "spawners" else ("mean_fish",)
        ):
            axes.axhline(
                scenario.quasi_extinction,
                color=style.RED,
                lw=0.8,
                ls="--",
                label="quasi-extinction threshold",
            )
        if name in ("spawners", "wild_spawners", "mean_fish", "catch"):
            axes.set_ylim(bottom=0)
        style.mark_today(axes, scenario.calendar(scenario.elapsed_years))
        axes.locator_params(axis="x", integer=True)
    for axes in panels.flat[len(names) :]:
        axes.remove()
    style.shared_legend(figure, columns=3)
    caption = (
        "Lines are means over the replicates, and bands contain the middle 90% of them. The years "
        "that an option shares with the baseline are drawn once."
    )
    caption += f" {note}" if note else ""
    yield CaptionedFigure("futures", "The stock under each option", caption, figure)


def _draw_quantity(axes: Axes, found: Comparison, table: pd.DataFrame) -> None:
    """Draw the shared past once, and each option from the year in which it leaves the baseline."""
    today = found.scenario.calendar(found.scenario.elapsed_years)
    if (table["quantity"] == "catch").all():  # The founders are not fished in year 0.
        table = table[table["year"] > found.scenario.calendar(0)]
    has_bands = len(found.names) <= _MOST_BANDS
    if today > found.scenario.calendar(0):
        past = table[(table["option"] == BASELINE) & (table["year"] <= today)]
        _draw_trajectory(axes, past, "#333333", "the shared past", has_band=True)
    for index, name in enumerate(found.names):
        own, shared = table[table["option"] == name], found.scenarios[name].past
        if shared or name == BASELINE:
            own = own[own["year"] >= (shared.until_year if shared else today)]
        _draw_trajectory(
            axes,
            own,
            style.colour(index),
            style.escape_text(name),
            has_bands or name == BASELINE,
            _DASHES[index // len(style.PALETTE) % len(_DASHES)],
        )
    axes.margins(x=0)


def _draw_trajectory(
    axes: Axes, rows: pd.DataFrame, shade: str, label: str, has_band: bool, dash: str = "-"
) -> None:
    """Draw the mean over replicates, its projection, and the middle 90% if `has_band` is set."""
    if has_band:
        axes.fill_between(rows["year"], rows["q05"], rows["q95"], color=shade, alpha=0.15, lw=0)
    axes.plot(rows["year"], rows["mean"], color=shade, label=label, linewidth=1.8, linestyle=dash)
    if np.isfinite(rows["projected"]).any():
        look = style.restyled(style.PROJECTED, linewidth=1.0, label="projection")
        axes.plot(rows["year"], rows["projected"], **look)
