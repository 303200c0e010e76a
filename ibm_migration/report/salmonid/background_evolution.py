"""This module draws background evolution: how traits would change under constant conditions.

They do change if the founders are not at an evolutionary equilibrium.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ibm_migration.analysis.limit_comparison import finite_mean
from ibm_migration.analysis.salmonid.background_evolution import (
    background_evolution,
    last_generation_mean,
    shown_traits,
)
from ibm_migration.reference.epochs import is_constant
from ibm_migration.report import style
from ibm_migration.report.salmonid.figure_data import FigureData
from ibm_migration.report.style import CaptionedFigure
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.support.number_formats import number

CONSTANT_CONDITIONS_STYLE: dict[str, Any] = {
    "color": "black",
    "linestyle": "-.",
    "label": "constant conditions",
}
BACKGROUND_EVOLUTION_NOTE = (
    "The line for constant conditions is the projection of the same founders without fishing or "
    "any other change. It moves because the scenario has start.balanced = false, and its traits "
    "are not at an evolutionary equilibrium."
)


def background_figures(drawn: FigureData) -> Iterator[CaptionedFigure]:
    """Yield a figure of the simulated traits and their projection under constant conditions.

    There is none if no trait would evolve, or if the run itself has constant conditions.
    """
    scenario = drawn.scenario
    # A run in which nothing changes is itself the run under constant conditions.
    if is_constant(scenario) and not (scenario.harvest or scenario.hatcheries or scenario.changing):
        return
    if not (constant := background_evolution(scenario)):
        return
    figure, panels = style.panel_grid(len(constant))
    sentences = []
    for axes, (name, values) in zip(panels, constant.items(), strict=True):
        label, yearly = shown_traits(scenario)[name]
        drawn.lines(axes, label, {"simulated": (yearly, style.RED)})
        axes.plot(values, **CONSTANT_CONDITIONS_STYLE)
        ends = np.array(
            [last_generation_mean(scenario, yearly(one.series)) for one in drawn.histories]
        )
        changes = float(finite_mean(ends)), last_generation_mean(scenario, values)
        whole, background = (number(float(f"{end - values[0]:.2g}")) for end in changes)
        sentences.append(
            f"{label} changed by {whole}, and would have changed by {background} anyway."
        )
    style.shared_legend(figure, columns=2)
    caption = f"{' '.join(sentences)} {BACKGROUND_EVOLUTION_NOTE} {drawn.note}"
    yield CaptionedFigure(
        "constant-conditions", "How much would have changed anyway", caption, figure
    )


def draw_background(scenario: SalmonidScenario, panels: dict[str, Axes]) -> str:
    """Add the line for constant conditions to the panels of traits, and return a note on it."""
    constant = background_evolution(scenario)
    drawn = [name for name in panels if name in constant]
    years = scenario.calendar(np.arange(scenario.years + 1))
    for name in drawn:
        panels[name].plot(years, constant[name], **CONSTANT_CONDITIONS_STYLE)
    return BACKGROUND_EVOLUTION_NOTE if drawn else ""
