"""Charts as data. The browser draws them."""

import base64
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from ibm_migration.analysis.history import History
from ibm_migration.analysis.limit_comparison import Yearly
from ibm_migration.reference.landscape import Series
from ibm_migration.report import style

Look = Literal["line", "dots", "marks", "area", "dotted", "dashed", "faint"]


@dataclass(frozen=True)
class Line:
    name: str
    values: np.ndarray
    colour: str = "black"
    look: Look = "line"
    first: float = 0  # on the x axis, where years are the run's own
    step: float = 1


@dataclass(frozen=True)
class Chart:
    y: str
    lines: list[Line] = field(default_factory=list)
    x: str = "Year"
    y_range: tuple[float | None, float | None] = (0, None)


def beside_projection(
    lines: dict[str, Yearly], history: History, projected: Series | None
) -> list[Line]:
    """The projection is drawn as far as the fish have come."""
    drawn = [
        Line(name, yearly(history.series), style.colour(index))
        for index, (name, yearly) in enumerate(lines.items())
    ]
    for name, yearly in lines.items() if projected else ():
        values = yearly(projected or {})[: history.last_year + 1]
        drawn.append(Line(f"{name}, projected", values, look="dotted"))
    return drawn


def with_unchanged(chart: Chart, unchanged: Chart, since: int) -> Chart:
    """Add to a chart of years, as faint lines, how the same stock went on without a change."""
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
    """An axis of years doubles now and then, so that lines grow and do not slide."""
    is_dated = chart.x == "Year"
    reach = min(last, 50 * 2 ** int(np.ceil(np.log2(max(year, 50) / 50))))
    lines = [
        vars(line)
        | {
            "values": base64.b64encode(np.asarray(line.values, "<f4").tobytes()).decode(),
            "first": float(line.first + zero * is_dated),
            "step": float(line.step),
        }
        for line in chart.lines
    ]
    x_range = (zero, zero + reach) if is_dated else (0, 1)
    marked = {"today": zero + today if is_dated and today else None}
    return marked | {
        "x": chart.x,
        "y": chart.y,
        "xRange": x_range,
        "yRange": chart.y_range,
        "lines": lines,
    }
