"""The partial-migration model's sliders, charts and readings, as `app.models.Panel` lists them."""

from functools import lru_cache
from typing import Any

import numpy as np

from ibm_migration.analysis.history import History, projection_for
from ibm_migration.analysis.limit_comparison import stock_mean
from ibm_migration.app.widgets import (
    Chart,
    Line,
    Reading,
    SliderSpec,
    later_half_mean,
    lines_with_projection,
    slider_around,
)
from ibm_migration.engines.base_engine import Engine
from ibm_migration.reference.infinite_stock import share
from ibm_migration.report import style
from ibm_migration.report.migration import ess_levels
from ibm_migration.scenario.migration import MigrationScenario

WATCH_FOR = (
    "Eggs become migrants or residents by their own φ. Watch its mean against the prediction."
)


def sliders(scenario: MigrationScenario) -> list[SliderSpec]:
    trait = "phi_migrant" if scenario.two_pools else "phi"
    migrant, resident = scenario.morphs
    return [
        SliderSpec(f"traits.{trait}.initial", "Initial φ", 0, 1, 0.01),
        slider_around("migrant.survival.0", "Migrant survival", migrant.survival[0], 1),
        slider_around("resident.survival.0", "Resident survival", resident.survival[0], 1),
        slider_around(
            f"migrant.fecundity.{migrant.stages - 1}", "Migrant eggs", migrant.fecundity[-1]
        ),
        SliderSpec(f"traits.{trait}.mutation_rate", "Mutation rate", 0, 0.5, 0.005),
        slider_around("scale", "Scale", scenario.scale),
    ]


def invaders(scenario: MigrationScenario) -> dict[str, float | str]:
    """Return the settings for releasing 100 fish whose chance to migrate is unlike the rest."""
    return {"count": 100, "trait": 0.9 if scenario.traits.present[0].initial < 0.6 else 0.1}


def fish_legend(scenario: MigrationScenario) -> dict[str, str]:
    return {"migrant": style.BLUE, "resident": style.ORANGE}


def fish_colours(scenario: MigrationScenario, fish: np.ndarray) -> np.ndarray:
    return np.take(list(fish_legend(scenario).values()), fish["morph"])


def charts(scenario: MigrationScenario, history: History, engine: Engine) -> list[Chart]:
    """Return charts of the mean φ by year, and of its current distribution among eggs."""
    mean = {"φ, mean over eggs": lambda series: stock_mean(series, "phi", "eggs")}
    lines = lines_with_projection(mean, history, projection_for(scenario, history))
    for name, spans in _cached_ess_levels(scenario).items():
        values = np.full(scenario.years + 1, np.nan)
        for level, first, last in spans:
            values[first : last + 1] = level
        lines.append(Line(name, values[: max(2 * history.last_year, 51)], look="dashed"))
    counts, edges = engine.datacollector.histogram(engine).sum(axis=0), history.distribution.edges
    heights, width = 100 * np.nan_to_num(share(counts, counts.sum())), edges[1] - edges[0]
    spread = Line("eggs now", heights, style.SKY, "area", edges[0] + width / 2, width)
    trait = "phi_migrant" if scenario.two_pools else "φ"
    return [Chart("φ", lines, y_range=(0, 1)), Chart("% of eggs", [spread], x=trait)]


_cached_ess_levels = lru_cache(maxsize=4)(ess_levels)


def _projected_means(scenario: MigrationScenario, history: History) -> dict[str, float]:
    """Return the projection's recent means, over the same years as those of the simulation."""
    projected, years = projection_for(scenario, history), history.last_year + 1
    return (
        _recent_means({name: rows[:years] for name, rows in projected.items()}) if projected else {}
    )


def _recent_means(series: dict[str, np.ndarray]) -> dict[str, float]:
    """Return the mean φ and the mean numbers of each morph, over the later half of the years."""
    morphs = {name: later_half_mean(series[name].sum(axis=1)) for name in ("migrants", "residents")}
    return {"phi": later_half_mean(stock_mean(series, "phi", "eggs"))} | morphs


def readings(scenario: MigrationScenario, history: History, kept: dict[str, Any]) -> list[Reading]:
    """Return the recent means of φ, migrants and residents, with their projections."""
    observed, predicted = _recent_means(history.series), _projected_means(scenario, history)
    names = {"phi": "φ among eggs", "migrants": "Migrants", "residents": "Residents"}
    return [(label, observed[key], predicted.get(key)) for key, label in names.items()]
