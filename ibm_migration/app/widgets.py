"""Sliders, charts and readings as plain data, which the page and live_charts.vue draw."""

import base64
import math
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from ibm_migration.analysis.history import History
from ibm_migration.analysis.limit_comparison import YearlyStatistic
from ibm_migration.reference.infinite_stock import Series
from ibm_migration.report import style
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.keys import get_key

# ── Charts ────────────────────────────────────────────────────────────────────────────────────────

Look = Literal["line", "dots", "marks", "area", "dotted", "dashed", "faint"]


@dataclass(frozen=True)
class Line:
    """This class is one series of a chart. Value i is drawn at x = `first` + i × `step`.

    On an axis of years, x counts from the start of the run.
    """

    name: str
    values: np.ndarray
    colour: str = "black"
    look: Look = "line"
    first: float = 0
    step: float = 1


@dataclass(frozen=True)
class Chart:
    """This class is one chart of the page. `x` and `y` are the labels of its axes."""

    y: str
    lines: list[Line] = field(default_factory=list)
    x: str = "Year"
    y_range: tuple[float | None, float | None] = (0, None)


def lines_with_projection(
    lines: dict[str, YearlyStatistic], history: History, projected: Series | None
) -> list[Line]:
    """Return a line for each yearly quantity, and a dotted line for its projection.

    The projection is cut off at the year that the simulation has reached.
    """
    drawn = [
        Line(name, yearly(history.series), style.colour(index))
        for index, (name, yearly) in enumerate(lines.items())
    ]
    for name, yearly in lines.items() if projected else ():
        values = yearly(projected or {})[: history.last_year + 1]
        drawn.append(Line(f"{name}, projected", values, look="dotted"))
    return drawn


def with_unchanged_run(chart: Chart, unchanged: Chart, since: int) -> Chart:
    """Add faint lines that show how the same stock went on without the sliders' changes.

    They begin in the year `since`. A chart whose x axis is not years is returned as it is.
    """
    if chart.x != "Year":
        return chart
    faint = [
        Line(f"{line.name}, unchanged", line.values[since:], line.colour, "faint", first=since)
        for line in unchanged.lines
        if line.look in ("line", "dots") and (line.first, line.step) == (0, 1)
    ]
    return replace(chart, lines=[*faint, *chart.lines])


def for_the_browser(
    chart: Chart, zero: int, year: int, last: int, today: int = 0
) -> dict[str, Any]:
    """Convert a chart to JSON data, with its values as base64-encoded 32-bit floats.

    `zero` is the calendar year of year 0, `year` the current year of the run, and `last` its final
    one. An axis of years doubles in length when it is full, so that the lines do not shift in every
    frame.
    """
    is_dated = chart.x == "Year"
    years_shown = min(last, 50 * 2 ** int(np.ceil(np.log2(max(year, 50) / 50))))
    lines = [
        vars(line)
        | {
            "values": base64.b64encode(np.asarray(line.values, "<f4").tobytes()).decode(),
            "first": float(line.first + zero * is_dated),
            "step": float(line.step),
        }
        for line in chart.lines
    ]
    x_range = (zero, zero + years_shown) if is_dated else (0, 1)
    marked = {"today": zero + today if is_dated and today else None}
    return marked | {
        "x": chart.x,
        "y": chart.y,
        "xRange": x_range,
        "yRange": chart.y_range,
        "lines": lines,
    }


# ── Sliders and readings ──────────────────────────────────────────────────────────────────────────

Reading = tuple[str, Any, Any]  # A reading is a label, an observed and a predicted value.


@dataclass(frozen=True)
class SliderSpec:
    """This class describes a slider: the scenario key that it sets, its label and its range."""

    key: str
    label: str
    low: float
    high: float
    step: float

    def span(self, scenario: Scenario) -> dict[str, float]:
        """Return the slider's range and step, adjusted to include the scenario's own value."""
        value = get_key(scenario.as_table(), self.key)
        low, step = min(self.low, value), self.step
        # A slider snaps to its steps. They are refined until one falls on the scenario's value,
        # so that opening the page does not change the scenario.
        while step > 1e-12 and abs(math.remainder(value - low, step)) > 1e-13 * max(abs(value), 1):
            step = float(f"{step / 10:.1g}")
        return {"min": low, "max": max(self.high, value), "step": step}


def slider_around(key: str, label: str, value: float, most: float = np.inf) -> SliderSpec:
    """Return a slider that runs from 0 to three times `value`, but not beyond `most`."""
    step = float(f"1e{math.floor(math.log10(value or 0.1)) - 1}")
    return SliderSpec(key, label, 0, min(3 * value or 1, most), step)


def later_half(series: np.ndarray) -> np.ndarray:
    """Return the later half of the years so far."""
    return series[len(series) // 2 :]


def later_half_mean(series: np.ndarray) -> float:
    """Return the mean over the later half of the years so far, ignoring missing values."""
    values = later_half(series)[np.isfinite(later_half(series))]
    return float(values.mean()) if len(values) else np.nan


def climate_sliders(scenario: Scenario) -> list[SliderSpec]:
    """Return a warming slider for each temperature driver to which some rate responds."""
    named = {response.driver for response in scenario.responses}
    drivers = {
        one.name: one for one in scenario.drivers if one.is_temperature and one.name in named
    }
    return [
        SliderSpec(
            one.shift_key,
            "Warming (°C)" if len(drivers) == 1 else f"Warming of {name} (°C)",
            -2,
            6,
            0.1,
        )
        for name, one in drivers.items()
    ]
