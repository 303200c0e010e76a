"""The figures of the life-span model of Diekmann et al. (1999)."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ibm_migration.analysis.history import noise_free_projection, projection_for
from ibm_migration.reference.infinite_stock import Series
from ibm_migration.reference.lifespan import bifurcation, starting_attractor
from ibm_migration.report import style
from ibm_migration.report.shared_figures import (
    EVEN_YEAR_COLOUR,
    ODD_YEAR_COLOUR,
    attractor_strips,
    draw_distribution,
    first_river_phrase,
    outcome_bars,
    river_figures,
)
from ibm_migration.report.style import (
    PREDICTED,
    PROJECTED,
    CaptionedFigure,
    legend_above,
    new_figure,
)
from ibm_migration.scenario.lifespan import LifespanScenario
from ibm_migration.study.run_result import Result


def report_figures(scenario: LifespanScenario, result: Result) -> Iterator[CaptionedFigure]:
    """Yield the figures of a run, in the order of the report."""
    yield _through_time(result, scenario)
    yield attractor_strips(result, scenario, "nursery survival")
    if not result.tables["invasions"].empty:
        yield outcome_bars(result)
    alpha = scenario.traits.alpha
    if alpha.varies_continuously:
        figure, axes = new_figure()
        draw_distribution(axes, result.histories, "α (probability of the short life-span)", "fish")
        if projected := noise_free_projection(scenario):
            axes.plot(projected["alpha"][:, 0], **PROJECTED, label="projected mean")
        legend_above(axes)
        yield CaptionedFigure(
            "alpha-distribution", "The distribution of α", "All replicates pooled.", figure
        )
    yield from river_figures(result)
    yield _bifurcation(result, scenario)


def fish_by_group(scenario: LifespanScenario, of: Series, invaded: bool) -> dict[str, np.ndarray]:
    """Split the fish of the series `of` into two labelled groups.

    They are the resident and the invader if `invaded` is set, and otherwise the two life-spans.
    """
    if invaded:
        return {"resident": of["fish"] - of["invaders"], "invader": of["invaders"]}
    short, long = scenario.lifespan.years
    return {f"{short}-year fish": of["fish_short"], f"{long}-year fish": of["fish_long"]}


def is_invaded(scenario: LifespanScenario, series: Series) -> bool:
    """Return whether invaders are planned in the scenario or have appeared in the series."""
    return bool(scenario.introductions or series["invaders"].any())


def draw_stocks(
    axes: Axes, scenario: LifespanScenario, series: Series, projected: Series | None
) -> None:
    """Draw the two groups of fish in the first river, and the projection of the second group."""
    invaded = is_invaded(scenario, series)
    for shade, (name, fish) in zip(
        (style.BLUE, style.ORANGE), fish_by_group(scenario, series, invaded).items(), strict=True
    ):
        axes.plot(
            fish[:, 0], color=shade, label=name, linewidth=0.6 if shade == style.BLUE else 1.4
        )
    if projected and (not invaded or "invaders" in projected):
        name, fish = list(fish_by_group(scenario, projected, invaded).items())[1]
        axes.plot(
            fish[:, 0], **style.restyled(PROJECTED, linewidth=1.1), label=f"{name}, predicted"
        )
    axes.set(ylabel="Fish at sea", xlabel="Year")
    axes.margins(x=0)


def draw_even_and_odd(axes: Axes, scenario: LifespanScenario, survival: np.ndarray) -> None:
    """Draw nursery survival in even and odd years, with its levels on the starting attractor."""
    for first, shade, mark, name in [
        (0, EVEN_YEAR_COLOUR, "o", "even"),
        (1, ODD_YEAR_COLOUR, "^", "odd"),
    ]:
        years = np.arange((first + scenario.calendar(0)) % 2, len(survival), 2)
        axes.plot(years, survival[years], mark, markersize=2.5, color=shade, label=f"{name} years")
    start = starting_attractor(scenario.river_scenarios[0])
    if start and start.period:
        for index, level in enumerate(np.unique(start.environment.round(6))):
            axes.axhline(
                level,
                **style.restyled(PREDICTED, linewidth=0.9),
                label=None if index else "resident's attractor",
            )
    axes.set(ylabel="Nursery survival E", xlabel="Year", ylim=(0, None))


def _through_time(result: Result, scenario: LifespanScenario) -> CaptionedFigure:
    """Draw the abundance and the nursery survival of the first replicate by year."""
    history = result.histories[0]
    figure, (top, bottom) = new_figure(2, height=5.6, sharex=True)
    # With flip mutation, an infinite stock has mutants at once, while a finite one must wait for
    # them. The projection's timing would mislead, so it is not drawn.
    flips = scenario.traits.alpha.evolves and scenario.traits.alpha.mutation == "flip"
    draw_stocks(top, scenario, history.series, None if flips else projection_for(scenario, history))
    draw_even_and_odd(bottom, scenario, history.series["environment"][:, 0])
    top.set_xlabel("")
    for axes in (top, bottom):
        legend_above(axes)
    caption = (
        f"Replicate {history.replicate}{first_river_phrase(scenario)}. Where the lines for even "
        "and odd years cross, the good and bad years have changed places. Fish whose life-span "
        "matched the old good years then decline."
    )
    return CaptionedFigure(
        "through-time", "The stock and its nursery through time", caption, figure
    )


@lru_cache(maxsize=1)
def _bifurcation_points(scenario: LifespanScenario) -> pd.DataFrame:
    """Return the values that nursery survival visits without invaders, over a range of c."""
    river = scenario.river_scenarios[0]
    top = max(4.0 if river.lifespan.nursery == "linear" else 25.0, 1.2 * river.lifespan.c)
    return bifurcation(river.lifespan, np.linspace(1, top, 300), river.traits.alpha.initial)


def _bifurcation(result: Result, scenario: LifespanScenario) -> CaptionedFigure:
    """Draw the bifurcation diagram over c, with the simulated survival of the last 48 years."""
    life, diagram = scenario.river_scenarios[0].lifespan, _bifurcation_points(scenario)
    figure, axes = new_figure()
    axes.plot(
        diagram["c"],
        diagram["environment"],
        ".",
        color="black",
        markersize=0.7,
        label="resident alone, predicted",
    )
    survival = np.concatenate([h.series["environment"][-48:, 0] for h in result.histories[:20]])
    axes.plot(
        np.full(len(survival), life.c),
        survival,
        "_",
        color=style.RED,
        markersize=14,
        alpha=0.4,
        label="simulated, last 48 years",
    )
    axes.set(
        xlabel="c (young per spawner in an empty nursery)", ylabel="Nursery survival E", ylim=(0, 1)
    )
    legend_above(axes)
    caption = (
        "The values that E visits at each c, as in Figure 1 of Diekmann et al. "
        f"(1999){first_river_phrase(scenario)}."
    )
    return CaptionedFigure("bifurcation", "Bifurcation diagram", caption, figure)
