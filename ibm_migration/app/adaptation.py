"""The adaptation model on the page."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex

from ibm_migration.analysis.adaptation import longest_stay
from ibm_migration.analysis.history import History
from ibm_migration.analysis.limits import planned_projection
from ibm_migration.analysis.portfolio import portfolio_effects
from ibm_migration.app.knobs import Knob, Reading, around, recent
from ibm_migration.engines.base import Engine
from ibm_migration.engines.layouts.adaptation import trait_range
from ibm_migration.reference.adaptation.equations import Equations
from ibm_migration.reference.adaptation.fluctuations import portfolio_effect
from ibm_migration.reference.adaptation.prediction import is_infinitesimal, stable_limits
from ibm_migration.reference.epochs import is_constant
from ibm_migration.report import style
from ibm_migration.report.rivers import draw_rivers
from ibm_migration.scenario.adaptation import AdaptationScenario

WATCH_FOR = "Each river selects for its own trait value. Watch what strays do to the smaller stock."


def knobs(scenario: AdaptationScenario) -> list[Knob]:
    last, optima = len(scenario.sites) - 1, scenario.optima
    straying = [
        Knob("straying.rate", "Stray rate m", 0, 0.5, 0.005),
        Knob(f"adaptation.optima.{last}", "Last optimum", optima[0], optima[0] + 8, 0.1),
    ]
    return [
        *(straying if last else []),
        Knob("traits.x.heritability", "Heritability h²", 0, 1, 0.05),
        Knob("adaptation.process_sd", "Process noise", 0, 0.3, 0.005),
        around("scale", "Scale", scenario.scale),
    ]


def invaders(scenario: AdaptationScenario) -> dict[str, float | str]:
    return {"count": 1000, "trait": scenario.optima[-1]}


def _trait_span(scenario: AdaptationScenario) -> tuple[float, float]:
    low, high = trait_range(scenario)
    return low + 3 * scenario.traits.x.sd, high - 3 * scenario.traits.x.sd


def fish_legend(scenario: AdaptationScenario) -> dict[str, str]:
    values = np.linspace(*_trait_span(scenario), 5)
    return {f"x = {x:.1f}": to_hex(colormaps["plasma"](0.9 * i / 4)) for i, x in enumerate(values)}


def fish_colours(scenario: AdaptationScenario, fish: np.ndarray) -> np.ndarray:
    return colormaps["plasma"](np.interp(fish["phenotype"], _trait_span(scenario), (0, 0.9)))


def _predicted(
    scenario: AdaptationScenario, history: History
) -> tuple[np.ndarray | None, float | None]:
    """Fish per river and the portfolio effect, in the stable state that the stock is near."""
    if is_constant(scenario) and (states := stable_limits(scenario)):
        state = states[longest_stay(recent(history.series["fish"]), states)[0]]
        effect = (
            None if is_infinitesimal(scenario) else portfolio_effect(Equations.of(scenario), state)
        )
        return state.fish, effect
    projected = planned_projection(scenario)
    if projected is None:
        return None, None
    return recent(projected["fish"][: history.last_year + 1]).mean(axis=0), None


def _effect(fish: np.ndarray) -> float:
    return portfolio_effects(recent(fish)).average_cv.value


def draw(
    panels: list[Axes], scenario: AdaptationScenario, history: History, engine: Engine
) -> None:
    rivers, running = panels
    fish, (levels, effect) = history.series["fish"], _predicted(scenario, history)
    if is_constant(scenario) and levels is not None:
        draw_rivers(rivers, scenario, fish, np.tile(levels, (len(fish), 1)), "stable state")
    else:
        projected = planned_projection(scenario)
        draw_rivers(rivers, scenario, fish, projected["fish"][: len(fish)] if projected else None)
    rivers.set(ylabel="Fish", ylim=(0, None))
    years = np.unique(np.linspace(min(20, len(fish)), len(fish), 30).astype(int))
    running.plot(
        years - 1,
        [_effect(fish[:year]) for year in years],
        color=style.GREEN,
        label="over the later half so far",
    )
    if effect is not None:
        running.axhline(effect, **style.PREDICTED, label="predicted")
    running.set(
        xlabel="Year", ylabel="Portfolio effect", ylim=(0, max(3, 1.1 * running.get_ylim()[1]))
    )
    for axes in panels:
        axes.set_xlim(0, max(50, history.last_year))
        style.legend_above(axes, 3)


def readings(scenario: AdaptationScenario, history: History) -> list[Reading]:
    means, (levels, effect) = (
        recent(history.series["fish"]).mean(axis=0),
        _predicted(scenario, history),
    )
    picks = {"Largest river": np.max, "Smallest river": np.min}
    return [
        *(
            (name, pick(means), None if levels is None else pick(levels))
            for name, pick in picks.items()
        ),
        ("Portfolio effect", _effect(history.series["fish"]), effect),
    ]
