"""The figures of the local-adaptation model."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ibm_migration.analysis.history import History, portfolio_years, projection_for
from ibm_migration.reference.adaptation import (
    Equations,
    fine_bifurcation,
    is_infinitesimal,
    portfolio_curve,
    stable_limits,
)
from ibm_migration.reference.infinite_stock import final_epoch
from ibm_migration.report import style
from ibm_migration.report.shared_figures import MOST_RIVERS_IN_LEGEND, draw_rivers
from ibm_migration.report.style import (
    PREDICTED,
    CaptionedFigure,
    escape_text,
    legend_above,
    new_figure,
)
from ibm_migration.scenario.adaptation import AdaptationScenario
from ibm_migration.study.run_result import Result

_STRAY_RATE_LABEL = "Stray rate m (share of fish per year)"


def report_figures(scenario: AdaptationScenario, result: Result) -> Iterator[CaptionedFigure]:
    """Yield the figures of a run, in the order of the report."""
    yield _through_time(result.histories[0], scenario)
    yield _final_distributions(result.histories[0], scenario)
    if curves := _stray_rate_curves(scenario):
        yield _bifurcation(result, scenario, curves[0])
        yield _portfolio_effect(result, scenario, curves[1])


@lru_cache(maxsize=1)
def _stray_rate_curves(scenario: AdaptationScenario) -> tuple[pd.DataFrame, pd.DataFrame] | None:
    """Return the steady states and their portfolio effects, over a range of stray rates.

    The result is None unless there are two rivers and the run ends in constant conditions.
    """
    if len(scenario.sites) != 2 or not final_epoch(scenario):
        return None
    diagram = fine_bifurcation(scenario)
    return diagram, portfolio_curve(scenario, diagram)


def _through_time(history: History, scenario: AdaptationScenario) -> CaptionedFigure:
    """Draw each river's abundance and mean trait in one replicate, with the projection."""
    figure, panels = new_figure(2, height=5.4, sharex=True)
    projected = projection_for(scenario, history)
    for axes, (column, name) in zip(
        panels, [("fish", "Fish"), ("trait_mean", "Mean trait x")], strict=True
    ):
        draw_rivers(
            axes, scenario, history.series[column], projected[column] if projected else None
        )
        axes.set_ylabel(name)
    panels[0].set(xlabel="", ylim=(0, None))
    legend_above(panels[0], 5)
    source = "the breeding-value projection" if is_infinitesimal(scenario) else "the equations"
    caption = (
        f"Replicate {history.replicate} is drawn alone, because replicates can differ in which "
        f"river becomes the large one. Dotted lines are {source}, with the same start and the "
        "same environmental noise."
    )
    return CaptionedFigure("rivers", "The rivers through time", caption, figure)


def draw_traits(
    axes: Axes,
    scenario: AdaptationScenario,
    counts: np.ndarray,
    edges: np.ndarray,
    year: int,
    history: History,
) -> None:
    """Draw each river's trait distribution, and a dashed line at its optimum in `year`."""
    optima = history.schedule.at(year)["adaptation.optima"]
    for site, name in enumerate(scenario.sites[:MOST_RIVERS_IN_LEGEND]):
        shade = style.colour(site)
        axes.stairs(
            counts[site] / np.diff(edges),
            edges,
            color=shade,
            linewidth=1.6,
            label=escape_text(name),
        )
        axes.axvline(optima[site], **style.restyled(PREDICTED, color=shade))
    axes.plot([], [], **PREDICTED, label="optimum")
    axes.set(xlabel="Trait x", ylabel="Fish per unit of x")


def _final_distributions(history: History, scenario: AdaptationScenario) -> CaptionedFigure:
    """Draw the trait distributions at the end of a replicate.

    If the run ends in constant conditions, the last ten recorded distributions are averaged.
    """
    figure, axes = new_figure(height=3.3)
    spread = history.distribution
    last = 10 if final_epoch(scenario) else 1
    draw_traits(
        axes, scenario, spread.counts[-last:].mean(axis=0), spread.edges, spread.years[-1], history
    )
    legend_above(axes, 5)
    caption = (
        f"Replicate {history.replicate}, near the end of the run. Strays pull a river's fish away "
        "from its optimum, and the smaller the stock, the further."
    )
    return CaptionedFigure("traits", "Traits against the optima", caption, figure)


def _bifurcation(
    result: Result, scenario: AdaptationScenario, diagram: pd.DataFrame
) -> CaptionedFigure:
    """Draw the equations' steady states against the stray rate, with the simulated means."""
    figure, axes = new_figure(height=4)
    for stable, look in [
        (True, {"color": "black"}),
        (False, {"color": style.GREY, "fillstyle": "none"}),
    ]:
        branch = diagram[diagram["stable"] == stable]
        label = f"equations, {'stable' if stable else 'unstable'}"
        axes.plot(
            np.repeat(branch["rate"], 2),
            np.ravel(branch[["fish_1", "fish_2"]]),
            "o",
            markersize=3,
            label=label,
            **look,
        )
    rate = Equations.of(scenario).rates["straying.rate"].mean()
    if is_infinitesimal(scenario):
        limits = np.ravel([state.fish for state in stable_limits(scenario)])
        axes.plot(
            [rate] * len(limits),
            limits,
            "s",
            color=style.BLUE,
            fillstyle="none",
            markersize=12,
            label="projection with real mating",
        )
    years = portfolio_years(scenario)[0]
    counts = [np.sort(h.series["fish"][years], axis=1) for h in result.histories]
    means = np.ravel([fish.mean(axis=0) for fish in counts if len(fish)])
    axes.plot([rate] * len(means), means, "o", color=style.RED, label="simulated", zorder=6)
    axes.set(xlabel=_STRAY_RATE_LABEL, ylabel="Fish in a river", ylim=(0, None))
    legend_above(axes)
    caption = "Each replicate gives two points: the mean of its larger river, and of its smaller."
    return CaptionedFigure("bifurcation", "Steady states against the stray rate", caption, figure)


def _portfolio_effect(
    result: Result, scenario: AdaptationScenario, curve: pd.DataFrame
) -> CaptionedFigure:
    """Draw the predicted portfolio effect against the stray rate, with the simulated value."""
    figure, axes = new_figure()
    for even, mark, name in [(True, "s", "even"), (False, "o", "uneven")]:
        branch = curve[curve["even"] == even]
        if len(branch):
            axes.plot(
                branch["rate"],
                branch["portfolio_effect"],
                mark,
                color="black" if even else style.GREY,
                markersize=3,
                label=f"equations, {name} state",
            )
    rate = Equations.of(scenario).rates["straying.rate"].mean()
    rows = [
        r
        for t in (result.comparisons, result.measurements)
        for r in t.itertuples()
        if r.quantity == "portfolio_effect"
    ]
    for index, row in enumerate(rows):
        axes.plot([rate, rate], [row.low, row.high], color=style.RED)
        axes.plot(
            rate,
            row.observed,
            "o",
            color=style.RED,
            label=None if index else "simulated, with 95% interval",
        )
    axes.set(xlabel=_STRAY_RATE_LABEL, ylabel="Portfolio effect (ratio of CVs)")
    legend_above(axes)
    caption = (
        "Predicted from the equations, with process noise and the demographic noise of this scale."
    )
    if is_infinitesimal(scenario):
        caption += (
            " The equations do not describe infinitesimal inheritance, so the point need not lie "
            "on their line."
        )
    return CaptionedFigure(
        "portfolio", "The portfolio effect against the stray rate", caption, figure
    )
