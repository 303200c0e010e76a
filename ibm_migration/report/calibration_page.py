"""The report of `calibrate`."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ibm_migration.calibration.forecast import NAIVE_FORECAST_YEARS, quantiles
from ibm_migration.calibration.result import Calibration
from ibm_migration.calibration.summary_statistics import log_offset
from ibm_migration.calibration.yearly.result import YearlyCalibration
from ibm_migration.report import style
from ibm_migration.report.page import Table, write_page
from ibm_migration.report.shared_figures import checks_table, record_figure
from ibm_migration.report.style import CaptionedFigure, new_figure
from ibm_migration.scenario import to_toml
from ibm_migration.scenario.models import plausibility_of
from ibm_migration.support.display import interval, number

# ── The page ──────────────────────────────────────────────────────────────────────────────────────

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


# ── A yearly calibration's hindcast, its rates and the skill of its forecasts ─────────────────────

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
                None,
                [
                    plausibility_of(scenario).habitat_of(parameter),
                    site if len(scenario.sites) > 1 else None,
                ],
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
