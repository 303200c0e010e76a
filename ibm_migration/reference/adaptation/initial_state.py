"""This module computes the starting state of an adaptation run."""

from functools import lru_cache, partial

import numpy as np

from ibm_migration.reference.adaptation.equations import Equations
from ibm_migration.reference.fished_founders import Escaping, after_fishing
from ibm_migration.reference.landscape import RUNAWAY, Network
from ibm_migration.scenario.adaptation import AdaptationScenario
from ibm_migration.scenario.initial_state import Cohort, StartingState
from ibm_migration.scenario.schedule import founder_rates

FOUNDERS = 1000  # where there is no equilibrium to start from


def starting_vector(scenario: AdaptationScenario) -> np.ndarray:
    """Return each river's starting fish, followed by each river's mean trait.

    The fish are `start.fish`, or else the river's equilibrium in isolation, at its initial trait
    and under its fisheries. By default, the initial trait is the river's optimum.
    """
    return _founders(scenario.at_start)[0]


@lru_cache(maxsize=64)
def _founders(scenario: AdaptationScenario) -> tuple[np.ndarray, tuple[int, ...]]:
    """Return the starting vector, and the rivers that must start unfished."""
    initial = [river.traits.x.initial for river in scenario.river_scenarios]
    mean = np.array([o if x is None else x for x, o in zip(initial, scenario.optima, strict=True)])
    if scenario.start.fish:
        return np.concatenate([scenario.start.fish, mean]), ()
    equations = Equations(scenario, Network(scenario), founder_rates(scenario), 0)
    fitness, survival = equations.mean_fitness(mean), equations.survival
    crowding = equations["beta"] / equations.rates["scale"]
    growth = fitness / np.maximum(1 - survival, 1e-12)

    def live_a_year(site: int, run: np.ndarray, escaping: Escaping) -> np.ndarray:
        spawners = run * escaping(run)
        return spawners * (survival[site] + fitness[site] * np.exp(-crowding[site] * spawners))

    fish, unfished = np.full(len(mean), float(FOUNDERS)), []
    for site in np.flatnonzero((growth > 1) & (equations["beta"] > 1 / RUNAWAY)).tolist():
        fish[site] = np.log(growth[site]) / crowding[site]
        fished = after_fishing(scenario, site, fish[[site]], partial(live_a_year, site))
        if fished is None:
            unfished.append(site)
        else:
            fish[site] = fished.item()
    return np.concatenate([fish, mean]), tuple(unfished)


def starting_state(scenario: AdaptationScenario) -> StartingState:
    """Return one starting cohort for each river."""
    vector, unfished = _founders(scenario.at_start)
    fish, mean = np.split(vector, 2)
    cohorts = [Cohort(site, fish[site], mean[site]) for site in range(len(fish))]
    return StartingState(cohorts, unfished=unfished)
