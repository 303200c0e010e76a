"""This module computes the starting state of an adaptation run."""

from functools import lru_cache

import numpy as np

from ibm_migration.reference.adaptation.equations import Equations
from ibm_migration.reference.landscape import RUNAWAY, Network
from ibm_migration.scenario.adaptation import AdaptationScenario
from ibm_migration.scenario.initial_state import Cohort, StartingState
from ibm_migration.scenario.schedule import founder_rates

FOUNDERS = 1000  # where there is no equilibrium to start from


@lru_cache(maxsize=64)
def starting_vector(scenario: AdaptationScenario) -> np.ndarray:
    """Return each river's starting fish, followed by each river's mean trait.

    The fish are `start.fish`, or else the river's equilibrium in isolation at its initial trait. By
    default, the initial trait is the river's optimum.
    """
    scenario = scenario.at_start
    initial = [river.traits.x.initial for river in scenario.river_scenarios]
    mean = np.array([o if x is None else x for x, o in zip(initial, scenario.optima, strict=True)])
    if scenario.start.fish:
        return np.concatenate([scenario.start.fish, mean])
    equations = Equations(scenario, Network(scenario), founder_rates(scenario), 0)
    growth = equations.mean_fitness(mean) / np.maximum(1 - equations.survival, 1e-12)
    limited = (growth > 1) & (equations["beta"] > 1 / RUNAWAY)
    fish = np.full(len(mean), float(FOUNDERS))
    fish[limited] = (
        np.log(growth[limited]) / (equations["beta"] / equations.rates["scale"])[limited]
    )
    return np.concatenate([fish, mean])


def starting_state(scenario: AdaptationScenario) -> StartingState:
    """Return one starting cohort for each river."""
    fish, mean = np.split(starting_vector(scenario), 2)
    return StartingState([Cohort(site, fish[site], mean[site]) for site in range(len(fish))])
