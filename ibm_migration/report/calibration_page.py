"""This module writes the report of `calibrate`."""

import math
from collections.abc import Iterator
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ibm_migration.calibration.forecast import NAIVE_FORECAST_YEARS
from ibm_migration.calibration.result import Calibration
from ibm_migration.calibration.yearly.result import YearlyCalibration
from ibm_migration.report import style
from ibm_migration.report.hindcast_figures import hindcast_figure, skill_figure, yearly_rates_figure
from ibm_migration.report.page import Table, write_page
from ibm_migration.report.record_figures import checks_table, record_figure
from ibm_migration.report.style import CaptionedFigure, new_figure
from ibm_migration.scenario import to_toml
from ibm_migration.support.number_formats import interval, number

_MOST_PAIRS = 6


def write_calibration_report(found: Calibration, folder: Path) -> None:
    """Write the parameter estimates, posterior figures and predictive checks to `folder`."""
    scenario = found.scenario
    keys = Table(
        "The keys",
        ["Key", "Estimate", "95% interval", "Prior range", "Learned"],
        [
            [
                row.key,
                number(row.estimate, 3),
                interval(row.low, row.high, digits=3),
                interval(row.range_low, row.range_high, digits=3),
                row.learned,
            ]
            for row in found.table.itertuples()
        ],
        "These estimates assume that the rest of the scenario is right, because its other keys "
        "were taken as known.",
    )
    fitted = "" if math.isinf(found.until) else f", up to {scenario.calendar(int(found.until))}"
    write_page(
        folder,
        _figures(found),
        title=f"{scenario.title or 'A scenario'}, calibrated",
        subtitle=f"To {found.record.name}{fitted}, with seed {scenario.seed}.",
        lead=found.findings,
        notes=found.notes,
        zero=scenario.calendar(0),
        first_tables=[_scores_table(found)] if len(found.held_back) else [],
        last_tables=[keys, checks_table(found.checks)],
        scenario=to_toml(scenario.replaced(posterior=None, hindcast=None, uncertain=False)),
    )


def _scores_table(found: Calibration) -> Table:
    """Tabulate the scores of the forecasts. Each cell also has that of no change, in brackets."""
    rows = [
        [
            row.series,
            str(row.until),
            str(row.years),
            f"{number(row.error, 3)} ({number(row.error_of_no_change, 3)})",
            number(row.skill, 2),
            f"{number(row.interval_score, 3)} ({number(row.interval_score_of_no_change, 3)})",
            f"{row.in_band:.0%} ({row.in_band_of_no_change:.0%})",
        ]
        for row in found.held_back.itertuples()
    ]
    header = [
        "Series",
        "Fitted to",
        "Years",
        "Mean error",
        "Skill",
        "Interval score",
        "In the 90% band",
    ]
    caption = (
        "The figures in brackets are those of a forecast of no change, which is the mean of the "
        f"last {NAIVE_FORECAST_YEARS} fitted values. Skill is 1 for a perfect forecast, and below "
        "0 for one that is worse than no change. The interval score is the width of the 90% band, "
        "plus a penalty for values outside it, so lower is better."
    )
    return Table("How good were the forecasts?", header, rows, caption)


def _figures(found: Calibration) -> Iterator[CaptionedFigure]:
    if isinstance(found, YearlyCalibration):
        yield hindcast_figure(found)
        yield yearly_rates_figure(found)
    else:
        yield record_figure(found.record, found.runs, "runs from the posterior", found.until)
    if found.forecasts["until"].nunique() > 1:
        yield skill_figure(found)
    if found.ranges:
        yield _posterior_histograms(found)
    if found.trade_offs:
        yield _correlated_pairs(found)


def _panel_grid(count: int) -> tuple[Figure, list[Axes]]:
    """Return a figure with `count` panels, at most three in a row."""
    rows = math.ceil(count / 3)
    figure, panels = new_figure(rows, min(count, 3), height=0.6 + 2.5 * rows, squeeze=False)
    for axes in panels.flat[count:]:
        axes.remove()
    return figure, list(panels.flat[:count])


def _key_label(key: str) -> str:
    """Return a scenario key as an axis label, broken at a dot if it is too long for one line."""
    cut = key.rfind(".", 0, len(key) * 2 // 3) + 1 if len(key) > 30 else 0
    return style.escape_text(f"{key[:cut]}\n{key[cut:]}".strip())


def _posterior_histograms(found: Calibration) -> CaptionedFigure:
    """Draw the posterior histogram of each key, with a flat line for a uniform prior."""
    figure, panels = _panel_grid(len(found.ranges))
    for axes, (key, (low, high, _)) in zip(panels, found.ranges.items(), strict=True):
        draws, bins = found.posterior[key], 30
        axes.hist(
            draws,
            bins,
            range=(low, high),
            weights=[100 / len(draws)] * len(draws),
            color=style.BLUE,
            label="after",
        )
        axes.hlines(100 / bins, low, high, **style.PREDICTED, label="before")
        axes.set(xlabel=_key_label(key), ylabel="Draws (%)")
        axes.locator_params(axis="x", nbins=4)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    caption = (
        "The bars are the posterior distribution, and the line is the uniform prior. Where the "
        "bars are as flat as the line, the record says nothing about that key."
    )
    return CaptionedFigure("ranges", "Each key's prior and posterior", caption, figure)


def _correlated_pairs(found: Calibration) -> CaptionedFigure:
    """Draw the posterior draws of the most strongly correlated pairs of keys."""
    pairs = found.trade_offs[:_MOST_PAIRS]
    figure, panels = _panel_grid(len(pairs))
    for axes, (one, other, correlation) in zip(panels, pairs, strict=True):
        axes.plot(found.posterior[one], found.posterior[other], ".", color=style.BLUE, markersize=3)
        axes.set(
            xlabel=_key_label(one),
            ylabel=_key_label(other),
            title=f"rank correlation {correlation:.2f}",
        )
        axes.locator_params(nbins=4)
    caption = (
        "Each dot is a posterior draw, and the most strongly correlated pairs come first. Where "
        "the dots lie along a slope, the record constrains only a combination of the two keys."
    )
    return CaptionedFigure("trade-offs", "How the keys trade off", caption, figure)
