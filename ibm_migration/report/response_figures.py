"""This module draws how vital rates respond to drivers such as temperature and flow."""

from collections.abc import Iterator
from itertools import groupby

import numpy as np

from ibm_migration.report import style
from ibm_migration.report.style import CaptionedFigure, legend_above, new_figure
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.responses import Exposure, exposures
from ibm_migration.scenario.schedule import Schedule

_SUMMARY_LABELS = {"mean": "Seasons' means", "peak": "Seasons' peaks", "peak_week": "Peak weeks"}
_MOST_NAMED = 6
_MOST_YEARS = 400  # A histogram samples at most this many years.


def response_figures(scenario: Scenario, schedule: Schedule) -> Iterator[CaptionedFigure]:
    """Yield a figure for each response of a rate to an environmental driver.

    The left panel shows the response curve over a histogram of the driver's values. The right panel
    shows the resulting factor on the rate in each year.
    """
    pairs = zip(exposures(scenario), schedule.factors, strict=True)
    for number, (_, group) in enumerate(groupby(pairs, lambda pair: id(pair[0].response))):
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
            f"response-{number}",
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
