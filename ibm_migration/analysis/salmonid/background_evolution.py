"""This module predicts how a salmonid stock's traits would evolve under constant conditions.

The founders have stable numbers, but their traits are under selection unless the start is
`balanced`. Some evolution therefore happens even if nothing changes.
"""

from typing import NamedTuple

import numpy as np

from ibm_migration.analysis.limit_comparison import YearlyStatistic, finite_mean
from ibm_migration.analysis.salmonid.stock_means import (
    spawner_lengths,
    varying_ages,
    weighted_stock_mean,
)
from ibm_migration.reference.salmonid.projection import under_constant_conditions
from ibm_migration.scenario.salmonid import SalmonidScenario


class Trait(NamedTuple):
    """A trait has a label for reports, and a function that gives its yearly mean."""

    label: str
    yearly: YearlyStatistic


def shown_traits(scenario: SalmonidScenario) -> dict[str, Trait]:
    """Return the traits whose change a report follows, by the name of their quantity."""
    traits = {}
    for trait, columns in (("length (mm)", spawner_lengths), ("age (years)", varying_ages)):
        for name, (whose, weight) in columns(scenario, "female").items():
            label = f"{whose.removeprefix('spawning ').capitalize()}' {trait}"
            traits[name] = Trait(label, weighted_stock_mean(name, weight))
    if scenario.is_path_taken(0) and scenario.is_path_taken(1):
        traits["phi"] = Trait("φ (share that migrates)", weighted_stock_mean("phi", "choosers"))
    return traits


def background_evolution(scenario: SalmonidScenario) -> dict[str, np.ndarray]:
    """Return each trait by year under constant conditions, or nothing if none would evolve."""
    if scenario.start.balanced or not scenario.heritable_liabilities:
        return {}
    series = under_constant_conditions(scenario)
    if series is None:
        return {}
    return {name: trait.yearly(series) for name, trait in shown_traits(scenario).items()}


def last_generation_mean(scenario: SalmonidScenario, values: np.ndarray) -> float:
    """Return the mean of yearly values over the run's last generation."""
    return float(finite_mean(values[-min(scenario.generation, len(values) - 1) :]))
