"""This module gives a run's report its main figure and table: what became of the stock."""

import textwrap

import numpy as np

from ibm_migration.analysis.infinite_stock_limits import has_environmental_noise, projection_for
from ibm_migration.analysis.stock_changes import StockChange, level_of
from ibm_migration.report import style
from ibm_migration.report.page import Table
from ibm_migration.report.style import CaptionedFigure
from ibm_migration.study.run_result import Result
from ibm_migration.support.number_formats import EMPTY

_MOST_PANELS = 4


def _label_with_unit(change: StockChange) -> str:
    quantity = change.quantity
    return f"{quantity.label} ({quantity.unit})" if quantity.unit else quantity.label


def overview_figure(result: Result) -> CaptionedFigure:
    """Draw the total by year, and beside it the quantities that changed clearly."""
    scenario, histories, found = result.scenario, result.histories, result.stock_changes
    assert found
    total, *others = found.changes
    shown = [total, *(one for one in others if one.is_clear)][:_MOST_PANELS]
    figure, panels = style.panel_grid(len(shown))
    # Under environmental noise each replicate has its own projection, so only the first is drawn.
    is_noisy = has_environmental_noise(scenario) and len(histories) > 1
    projected = projection_for(scenario, histories[0])
    for axes, change in zip(panels, shown, strict=True):
        yearly = change.quantity.yearly
        series = [yearly(one.series) for one in histories]
        style.draw_replicate_band(axes, series, style.BLUE, "simulated", linewidth=1.6)
        if is_noisy:
            axes.plot(series[0], color=style.ORANGE, linewidth=0.8, label="first replicate")
        if projected and change.quantity.is_projected:
            path = yearly(projected)
            years = np.flatnonzero(np.isfinite(path))
            label = "its projection" if is_noisy else "projection"
            axes.plot(
                years, path[years], **style.restyled(style.PROJECTED, linewidth=1.1), label=label
            )
        axes.set_ylabel(style.escape_text(textwrap.fill(_label_with_unit(change), 28)))
        if change.quantity.smallest_change is None:
            axes.set_ylim(bottom=0)
    style.shared_legend(figure, columns=3)
    caption = style.band_note(len(histories))
    if projected:
        caption += (
            " The projection is the same scenario worked out by equations, for an infinite stock."
        )
    return CaptionedFigure("overview", "What became of the stock", caption, figure)


def changes_table(result: Result) -> Table:
    """Tabulate each quantity's earlier and later mean, and its change."""
    found, rows = result.stock_changes, []
    assert found
    for change in found.changes:
        levels = change.before.mean(), change.after.mean(), change.mean
        ends = [level_of(change, end) for end in change.interval if np.isfinite(end)]
        cells = [level_of(change, level) for level in levels]
        rows.append([_label_with_unit(change), *cells, " to ".join(ends) or EMPTY])
    periods = (found.period(years).capitalize() for years in (found.earlier, found.later))
    caption = (
        "These are means over the replicates. A replicate that died out counts as having no fish, "
        "and is left out of the means of traits."
    )
    return Table("What changed", ["Quantity", *periods, "Change", "95% interval"], rows, caption)
