"""This module writes the report of `calibrate`."""

import math
from collections.abc import Iterator
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ibm_migration.calibration.forecast import NAIVE_FORECAST_YEARS
from ibm_migration.calibration.result import Calibration
from ibm_migration.report import style
from ibm_migration.report.page import Table, write_page
from ibm_migration.report.record_figures import checks_table, record_figure
from ibm_migration.report.style import CaptionedFigure, new_figure
from ibm_migration.scenario import load, to_toml
from ibm_migration.support.number_formats import interval, number

_MOST_PAIRS = 6


def write_calibration_report(found: Calibration, folder: Path) -> None:
    """Write the parameter estimates, posterior figures and predictive checks to `folder`."""
    scenario = found.scenario
    keys = Table(
        "The keys",
        ["Key", "Estimate", "95% interval", "Range before", "Learned"],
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
        "These hold if the rest of the scenario is right. Its other keys were taken as known.",
    )
    held_back = Table(
        "The years held back",
        [
            "Series",
            "Years",
            "Record",
            "Forecast",
            "Error",
            "Error of no change",
            "Skill",
            "In the 90% band",
        ],
        [
            [
                row.series,
                str(row.years),
                *(number(value, 3) for value in row[3:7]),
                number(row.skill, 2),
                f"{row.in_band:.0%}",
            ]
            for row in found.held_back.itertuples()
        ],
        f"Means over those years. No change is the mean of the last {NAIVE_FORECAST_YEARS} values "
        "that were fitted to. Skill is 1 for a perfect forecast, and below 0 for one that is "
        "worse than no change. The runs start in the scenario's first year, and do not know the "
        "later state.",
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
        first_tables=[keys],
        last_tables=[held_back, checks_table(found.checks)],
        scenario=to_toml(load(scenario, {"posterior": None, "uncertain": False})),
    )


def _figures(found: Calibration) -> Iterator[CaptionedFigure]:
    yield record_figure(found.record, found.runs, "runs from the posterior", found.until)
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
    caption = "Where the bars are as flat as the line, the record said nothing of that key."
    return CaptionedFigure("ranges", "Each key, before and after", caption, figure)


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
        "A dot for each draw, the strongest pairs first. "
        "Along a slant, the record tells only of the two together."
    )
    return CaptionedFigure("trade-offs", "How the keys trade off", caption, figure)
