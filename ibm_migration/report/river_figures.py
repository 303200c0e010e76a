"""This module draws figures that the models share: rivers through time, and trait distributions."""

from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from ibm_migration.analysis.history import History
from ibm_migration.analysis.infinite_stock_limits import projection_for
from ibm_migration.reference.landscape import Series, share
from ibm_migration.report import style
from ibm_migration.report.style import (
    PROJECTED,
    CaptionedFigure,
    colour,
    escape_text,
    legend_above,
    new_figure,
)
from ibm_migration.scenario import Scenario
from ibm_migration.study.run_result import Result

MOST_RIVERS_IN_LEGEND = 8  # A legend names at most this many rivers.


def draw_rivers(
    axes: Axes,
    scenario: Scenario,
    values: np.ndarray,
    projected: np.ndarray | None,
    source: str = "projection",
) -> None:
    """Draw a line for each river, with its projection dotted if one is given.

    Both arrays are indexed by year and river. `source` is the projection's label in the legend.
    """
    for site, name in enumerate(scenario.sites):
        label = escape_text(name) if len(scenario.sites) <= MOST_RIVERS_IN_LEGEND else None
        axes.plot(values[:, site], color=colour(site), label=label, linewidth=0.9)
    if projected is not None:
        axes.plot(projected, **style.restyled(PROJECTED, linewidth=1.1))[0].set_label(source)
    axes.set_xlabel("Year")
    axes.margins(x=0)


def river_figures(result: Result) -> Iterator[CaptionedFigure]:
    """Yield a figure of each river's abundance in the first replicate, if there are several."""
    if len(result.scenario.sites) == 1:
        return
    history = result.histories[0]
    projected: Series | None = projection_for(result.scenario, history)
    figure, axes = new_figure()
    draw_rivers(
        axes, result.scenario, history.series["fish"], projected["fish"] if projected else None
    )
    axes.set(ylabel="Fish", ylim=(0, None))
    legend_above(axes, 5)
    caption = (
        f"This is replicate {history.replicate}. Any dotted lines are its projection, under the "
        "same environmental noise."
    )
    yield CaptionedFigure("rivers", "Each river through time", caption, figure)


def draw_distribution(axes: Axes, histories: list[History], name: str, of_what: str) -> None:
    """Draw a heat map of a trait's distribution by year, pooled over rivers and replicates.

    `name` is the trait's label, and `of_what` says what was counted, such as "eggs".
    """
    longest = max((history.distribution for history in histories), key=lambda d: len(d.years))
    counts = np.zeros_like(longest.counts[:, 0])
    for history in histories:
        counts[: len(history.distribution.years)] += history.distribution.counts.sum(axis=1)
    shares = 100 * np.nan_to_num(share(counts, counts.sum(axis=1, keepdims=True)))
    extent = (0, max(longest.years[-1], 1), longest.edges[0], longest.edges[-1])
    top = max(float(np.quantile(shares, 0.995)), 1)
    image = axes.imshow(
        shares.T, origin="lower", aspect="auto", extent=extent, cmap="Blues", vmin=0, vmax=top
    )
    axes.figure.colorbar(image, ax=axes, label=f"% of {of_what} per bin of 0.02", extend="max")
    axes.set(xlabel="Year", ylabel=name)
