"""The report of `run`: the findings, the verdicts and the model's figures."""

import textwrap
from collections.abc import Iterator
from itertools import chain, groupby
from pathlib import Path
from typing import Any

import numpy as np

from ibm_migration.analysis.findings import StockChange
from ibm_migration.analysis.history import first_future_year, projection_for
from ibm_migration.calibration.observed_comparison import ObservedComparison
from ibm_migration.report import style
from ibm_migration.report.models import figures_of
from ibm_migration.report.page import VERDICTS_CAPTION, Table, write_page
from ibm_migration.report.shared_figures import checks_table, record_figure
from ibm_migration.report.style import CaptionedFigure, legend_above, new_figure
from ibm_migration.scenario import Scenario, to_toml
from ibm_migration.scenario.loader import without_draws
from ibm_migration.scenario.noise import has_environmental_noise
from ibm_migration.scenario.responses import Exposure, exposures
from ibm_migration.scenario.schedule import Schedule
from ibm_migration.study.run_result import Result
from ibm_migration.support.display import EMPTY, interval, number
from ibm_migration.wording import say

# ── The page ──────────────────────────────────────────────────────────────────────────────────────


def write_run_report(
    result: Result, folder: Path, observed_comparison: ObservedComparison | None = None
) -> None:
    """Write the report of a run, and its figures, to `folder`.

    If `observed_comparison` is given, the report also compares the run with that observed record.
    """
    scenario, judged = result.scenario, list(result.shown(judged=True).itertuples())
    verdicts = Table(
        "The check against theory",
        [
            "Quantity",
            "Verdict",
            "Simulated",
            "95% interval",
            "Predicted",
            "Gap",
            "Tolerance",
            "Reference",
        ],
        [
            [
                row.meaning,
                row.verdict,
                *_value_cells(row),
                interval(row.gap_low, row.gap_high, digits=2),
                f"± {number(row.tolerance, 2)}",
                row.reference,
            ]
            for row in judged
        ],
        VERDICTS_CAPTION,
    )
    others = Table(
        "Also measured",
        ["Quantity", "Simulated", "95% interval", "For comparison", "Reference"],
        [
            [row.meaning, *_value_cells(row), number(row.reference)]
            for row in result.shown(judged=False).itertuples()
        ],
        "These quantities have no verdict. A value for comparison rests on other assumptions, so "
        "the simulation is not expected to match it exactly.",
    )
    after_today = " after today" if first_future_year(scenario) > 1 else ""
    has_changes, theory_first = not result.changes.empty, result.leads_with_theory
    is_prominent = theory_first or any(row.verdict == "differs" for row in judged)
    first_tables = [checks_table(observed_comparison.checks)] if observed_comparison else []
    changes = [changes_table(result)] if has_changes else []
    first_tables += [verdicts, *changes] if is_prominent else changes
    write_page(
        folder,
        chain(
            _opening_figures(result, observed_comparison, has_changes and not theory_first),
            figures_of(scenario).report_figures(scenario, result),
            response_figures(scenario, result.histories[0].schedule),
        ),
        title=scenario.title or f"A run of the {scenario.model} model",
        subtitle=f"{scenario.replicates:,} replicate{'s' if scenario.replicates > 1 else ''} of "
        f"{scenario.years:,} years at scale {scenario.scale:,g}, seed {scenario.seed}. The "
        f"first {scenario.burn_in:.0%} of the years{after_today} are the burn-in, which is "
        "left out of long-term means.",
        lead=result.findings,
        notes=result.notes,
        zero=scenario.calendar(0),
        today=scenario.elapsed_years,
        first_tables=first_tables,
        last_tables=[others] if is_prominent else [verdicts, others],
        scenario=to_toml(without_draws(scenario)),
    )


def _value_cells(row: Any) -> list[str]:
    """Format a row's observed value, 95% interval and predicted value."""
    return [number(row.observed), interval(row.low, row.high), number(row.predicted)]


def _opening_figures(
    result: Result, observed_comparison: ObservedComparison | None, with_overview: bool
) -> Iterator[CaptionedFigure]:
    """Yield the figure of the observed record, and the overview of the stock, where they apply.

    This is a generator so that the figures are drawn later, when `write_page` has set the style.
    """
    if observed_comparison:
        yield record_figure(observed_comparison.record, observed_comparison.runs, "replicates")
    if with_overview:
        yield overview_figure(result)


# ── The main figure and table: what became of the stock ───────────────────────────────────────────

_MOST_PANELS = 4


def _label_with_unit(change: StockChange) -> str:
    quantity = change.quantity
    return f"{quantity.label} ({quantity.unit})" if quantity.unit else quantity.label


def _level_of(change: StockChange, value: float) -> str:
    """Format a value of a quantity: a count in whole fish, and others to three digits."""
    return f"{value:z,.0f}" if change.is_count else number(round(float(value), 3) + 0.0, 3)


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
        ends = [_level_of(change, end) for end in change.interval if np.isfinite(end)]
        cells = [_level_of(change, level) for level in levels]
        rows.append([_label_with_unit(change), *cells, " to ".join(ends) or EMPTY])
    periods = (say(found.period(years)).capitalize() for years in (found.earlier, found.later))
    caption = (
        "These are means over the replicates. A replicate that died out counts as having no fish, "
        "and is left out of the means of traits."
    )
    return Table("What changed", ["Quantity", *periods, "Change", "95% interval"], rows, caption)


# ── How vital rates respond to drivers such as temperature and flow ───────────────────────────────

_SUMMARY_LABELS = {"mean": "Seasons' means", "peak": "Seasons' peaks", "peak_week": "Peak weeks"}
_MOST_NAMED = 6
_MOST_YEARS = 400  # A histogram samples at most this many years.


def response_figures(scenario: Scenario, schedule: Schedule) -> Iterator[CaptionedFigure]:
    """Yield a figure for each response of a rate to an environmental driver.

    The left panel shows the response curve over a histogram of the driver's values. The right panel
    shows the resulting factor on the rate in each year.
    """
    pairs = zip(exposures(scenario), schedule.factors, strict=True)
    for index, (_, group) in enumerate(groupby(pairs, lambda pair: id(pair[0].response))):
        own = list(group)
        (figure, (histogram, years)), first = new_figure(1, 2, height=3.3), own[0][0]
        response, unit = first.response, " (°C)" if first.driver.is_temperature else ""
        readings = np.concatenate([_driver_values(exposure, schedule) for exposure, _ in own])
        kind = _SUMMARY_LABELS.get(response.over, "Days")
        histogram.hist(
            readings,
            30,
            weights=np.full(len(readings), 100 / len(readings)),
            color=style.GREY,
            alpha=0.5,
        )
        histogram.set(
            xlabel=f"{style.escape_text(response.driver.capitalize())}{unit}", ylabel=f"{kind} (%)"
        )
        margin = 0.15 * np.ptp(readings) or 1
        values, curve = (
            np.linspace(readings.min() - margin, readings.max() + margin, 300),
            histogram.twinx(),
        )
        curve.plot(values, first.curve.at(values), color=style.GREEN)
        curve.spines["right"].set_visible(True)
        curve.set(ylabel="The curve's value", ylim=(0, None))
        lines = [
            (site, one)
            for exposure, factors in own
            for site, one in zip(exposure.sites, factors.T, strict=True)
        ]
        for index, (site, factors) in enumerate(lines):
            name = (
                style.escape_text(scenario.sites[site]) if 1 < len(lines) <= _MOST_NAMED else None
            )
            years.plot(factors, color=style.colour(index), label=name)
        years.set(xlabel="Year", ylabel="Factor on the rate", ylim=(0, None))
        legend_above(years, 3)
        caption = (
            "The bars show the driver's values in the first replicate's years, including any "
            "shift. Year 0 uses the mean factor over the driver's record."
        )
        yield CaptionedFigure(
            f"response-{index}",
            f"How {response.parameter} responds to {response.driver}",
            caption,
            figure,
        )


def _driver_values(exposure: Exposure, schedule: Schedule) -> np.ndarray:
    """Return the driver's values in evenly spaced years of a run, with shifts such as warming."""
    shifts = schedule.shifts[exposure.driver.shift_key][1:, exposure.sites[0]]
    chosen = np.unique(np.linspace(0, len(shifts) - 1, _MOST_YEARS).astype(int))
    return np.concatenate(
        [exposure.readings(exposure.seasons[exposure.years[n]] + shifts[n]) for n in chosen]
    )
