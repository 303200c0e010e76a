"""This module draws a yearly calibration's hindcast, its rates and the skill of its forecasts."""

import math
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ibm_migration.calibration.forecast import quantiles
from ibm_migration.calibration.result import Calibration
from ibm_migration.calibration.summary_statistics import log_offset
from ibm_migration.calibration.yearly.result import YearlyCalibration
from ibm_migration.report import style
from ibm_migration.report.record_figures import record_figure
from ibm_migration.report.style import CaptionedFigure, new_figure

_MOST_PANELS, _MOST_YEARS_AHEAD = 12, 15
_WIDE_RANGE = 20  # A count whose band spans this factor is drawn on a log scale.


def hindcast_figure(found: YearlyCalibration) -> CaptionedFigure:
    """Draw the record with the hindcast through it, and the forecast from today."""
    drawn = record_figure(found.record, found.runs, "runs from the posterior", found.until)
    for place, (axes, one) in enumerate(zip(drawn.figure.axes, found.record.series, strict=False)):
        style.mark_today(axes, found.fit.last_year)
        top = np.nanmax([*quantiles(found.runs[:, place])[-1], *one.values])
        if (
            one.place.kind == "count"
            and one.values.min() > 0
            and top > _WIDE_RANGE * one.values.min()
        ):
            axes.set(yscale="log", ylabel="Number (log scale)")
            axes.set_ylim(min(one.values.min() / 3, log_offset(one)), 1.5 * top)
            axes.yaxis.set_major_formatter("{x:,.10g}")
    caption = (
        "Up to today, each run replays one estimate of the past's environmental noise. After today "
        f"it gets new noise, so the band is a forecast. {drawn.caption}"
    )
    return replace(drawn, title="The record, the hindcast and the forecast", caption=caption)


def _panels(count: int) -> tuple[Figure, list[Axes]]:
    rows = math.ceil(count / 2)
    figure, panels = new_figure(rows, min(count, 2), height=0.9 + 2.5 * rows, squeeze=False)
    for axes in panels.flat[count:]:
        axes.remove()
    return figure, list(panels.flat[:count])


def yearly_rates_figure(found: YearlyCalibration) -> CaptionedFigure:
    """Draw each noisy rate by year, with its 90% band."""
    scenario = found.scenario
    rates = list(found.yearly.groupby(["parameter", "site"], sort=False))
    figure, panels = _panels(min(len(rates), _MOST_PANELS))
    for axes, ((parameter, site), rate) in zip(panels, rates, strict=False):
        years = rate["year"] - scenario.calendar(0)
        axes.fill_between(
            years,
            rate["low"],
            rate["high"],
            color=style.GREEN,
            alpha=0.25,
            linewidth=0,
            label="90% interval",
        )
        axes.plot(years, rate["estimate"], color=style.GREEN, label="estimate")
        title = ", ".join(
            filter(
                None, [scenario.habitat_of(parameter), site if len(scenario.sites) > 1 else None]
            )
        )
        axes.set(xlabel="Year", ylabel=style.escape_text(parameter), title=style.escape_text(title))
        axes.set_ylim(0 if rate["estimate"].min() > 0 else None, None)
        axes.margins(x=0.01)
    style.shared_legend(figure, columns=2)
    caption = (
        "The rate of a year acts on the fish between the year before and that one. Where the band "
        "is wide, the record says little about that year."
    )
    if len(rates) > _MOST_PANELS:
        caption += f" These are the first {_MOST_PANELS} of {len(rates)}; yearly.csv has all."
    return CaptionedFigure("yearly", "The estimated rates, year by year", caption, figure)


def skill_figure(found: Calibration) -> CaptionedFigure:
    """Draw the forecasts' error, and that of no change, by how many years ahead they were made."""
    skill = found.skill[found.skill["years_ahead"] <= _MOST_YEARS_AHEAD]
    series = list(skill.groupby("series", sort=False))
    figure, panels = _panels(min(len(series), _MOST_PANELS))
    for axes, (name, own) in zip(panels, series, strict=False):
        axes.plot(own["years_ahead"], own["error"], "o-", color=style.BLUE, label="the forecast")
        axes.plot(
            own["years_ahead"],
            own["error_of_no_change"],
            "s--",
            color=style.ORANGE,
            label="no change",
        )
        axes.set(
            title=style.escape_text(name),
            xlabel="Years ahead",
            ylabel="Mean error, in the series' units",
        )
        axes.set_ylim(0, None)
        axes.locator_params(axis="x", integer=True)
    style.shared_legend(figure, columns=2)
    caption = (
        f"Each point is a mean over up to {found.forecasts['until'].nunique()} forecasts, so "
        "single points are rough. The forecast has skill where its error is the lower one."
    )
    return CaptionedFigure("skill", "Forecast error by years ahead", caption, figure)
