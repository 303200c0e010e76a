"""The local-adaptation model's sliders, charts and readings, as `app.models.Panel` lists them."""

from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from ibm_migration.analysis.adaptation import longest_stay
from ibm_migration.analysis.history import History, projection_for
from ibm_migration.analysis.limit_comparison import value_in_river
from ibm_migration.analysis.portfolio import portfolio_effects
from ibm_migration.app.widgets import (
    Chart,
    Line,
    Reading,
    SliderSpec,
    later_half,
    lines_with_projection,
    slider_around,
)
from ibm_migration.engines.adaptation import trait_range
from ibm_migration.engines.base_engine import Engine
from ibm_migration.reference.adaptation import (
    Equations,
    is_infinitesimal,
    portfolio_effect,
    stable_limits,
)
from ibm_migration.reference.infinite_stock import is_constant
from ibm_migration.report import style
from ibm_migration.report.shared_figures import MOST_RIVERS_IN_LEGEND
from ibm_migration.scenario.adaptation import AdaptationScenario
from ibm_migration.scenario.noise import has_environmental_noise

WATCH_FOR = "Each river selects for its own trait value. Watch what strays do to the smaller stock."
_SHADES = np.array([to_hex(shade) for shade in colormaps["plasma"](np.linspace(0, 0.9, 33))])


def sliders(scenario: AdaptationScenario) -> list[SliderSpec]:
    last, optima = len(scenario.sites) - 1, scenario.optima
    straying = [
        SliderSpec("straying.rate", "Stray rate m", 0, 0.5, 0.005),
        SliderSpec(f"adaptation.optima.{last}", "Last optimum", optima[0], optima[0] + 8, 0.1),
    ]
    return [
        *(straying if last else []),
        SliderSpec("traits.x.heritability", "Heritability h²", 0, 1, 0.05),
        SliderSpec("adaptation.process_sd", "Process noise", 0, 0.3, 0.005),
        slider_around("scale", "Scale", scenario.scale),
    ]


def invaders(scenario: AdaptationScenario) -> dict[str, float | str]:
    return {"count": 1000, "trait": scenario.optima[-1]}


@lru_cache(maxsize=4)
def _trait_span(scenario: AdaptationScenario) -> tuple[float, float]:
    """Return the trait values at the two ends of the map's colour scale."""
    low, high = trait_range(scenario)
    return low + 3 * scenario.traits.x.sd, high - 3 * scenario.traits.x.sd


def fish_legend(scenario: AdaptationScenario) -> dict[str, str]:
    values = np.linspace(*_trait_span(scenario), 5)
    return {f"x = {x:.1f}": str(_SHADES[8 * i]) for i, x in enumerate(values)}


def fish_colours(scenario: AdaptationScenario, fish: np.ndarray) -> np.ndarray:
    return _SHADES[np.interp(fish["phenotype"], _trait_span(scenario), (0, 32)).round().astype(int)]


def _recent_portfolio_effect(fish: np.ndarray) -> float:
    """Return the average-CV portfolio effect over the later half of the years."""
    return portfolio_effects(later_half(fish)).average_cv.value


def _predicted_effect(scenario: AdaptationScenario, history: History) -> float | None:
    """Return the predicted portfolio effect, or None if there is no prediction.

    In constant conditions with Gaussian inheritance, it is that of the stable state near which the
    stock has stayed longest. Otherwise it is measured on the projection under this replicate's
    environmental noise.
    """
    if (
        is_constant(scenario)
        and not is_infinitesimal(scenario)
        and (states := _stable_states(scenario))
    ):
        return _effect_in_state(
            scenario, longest_stay(later_half(history.series["fish"]), states)[0]
        )
    projected = projection_for(scenario, history)
    if not (projected and has_environmental_noise(scenario)):
        return None
    return _recent_portfolio_effect(projected["fish"][: history.last_year + 1])


_stable_states = lru_cache(maxsize=4)(stable_limits)


@lru_cache(maxsize=8)
def _effect_in_state(scenario: AdaptationScenario, state: int) -> float | None:
    """Return the equations' portfolio effect in the stable state with this index."""
    return portfolio_effect(Equations.of(scenario), _stable_states(scenario)[state])


def charts(scenario: AdaptationScenario, history: History, engine: Engine) -> list[Chart]:
    """Return charts of each river's abundance and of the running portfolio effect."""
    rivers = {
        name: value_in_river("fish", site)
        for site, name in enumerate(scenario.sites[:MOST_RIVERS_IN_LEGEND])
    }
    stride = 10 * max(scenario.years // 300, 1)
    years = range(2 * stride, history.last_year + 1, stride)
    effects = np.array([_recent_portfolio_effect(history.series["fish"][:year]) for year in years])
    running = [Line("over the later half so far", effects, style.GREEN, "line", 2 * stride, stride)]
    if (effect := _predicted_effect(scenario, history)) is not None:
        running.append(
            Line("predicted", np.full(2, effect), "black", "dashed", 0, history.last_year)
        )
    fish = lines_with_projection(rivers, history, projection_for(scenario, history))
    return [Chart("Fish", fish), Chart("Portfolio effect", running)]


def readings(scenario: AdaptationScenario, history: History, kept: dict[str, Any]) -> list[Reading]:
    """Return the recent means of the largest and smallest river, and the portfolio effect."""
    projected, effect = projection_for(scenario, history), _predicted_effect(scenario, history)
    means = later_half(history.series["fish"]).mean(axis=0)
    levels = (
        later_half(projected["fish"][: history.last_year + 1]).mean(axis=0) if projected else None
    )
    picks = {"Largest river": np.max, "Smallest river": np.min}
    return [
        *(
            (name, pick(means), None if levels is None else pick(levels))
            for name, pick in picks.items()
        ),
        ("Portfolio effect", _recent_portfolio_effect(history.series["fish"]), effect),
    ]
