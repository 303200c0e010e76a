"""This module computes the starting state of a migration run."""

from functools import lru_cache

import numpy as np

from ibm_migration.reference.migration.life_cycle import LifeCycle
from ibm_migration.reference.migration.steady_states import equilibria
from ibm_migration.scenario.initial_state import Cohort, StartingState
from ibm_migration.scenario.migration import MigrationScenario
from ibm_migration.scenario.schedule import rivers_at_start

FOUNDERS = 1000  # where there is no equilibrium to start from


@lru_cache(maxsize=256)
def starting_vector(river: MigrationScenario) -> np.ndarray:
    """Return the fish in each stage at the equilibrium for the initial φ.

    They are rescaled to `start.fish` if that is given. If no equilibrium has fish, the founders
    have the stable stage distribution.
    """
    cycle = LifeCycle(river)
    living = equilibria(cycle, cycle.initial)[1:]
    fish = river.start.fish[0] if river.start.fish else None
    if living:
        state = max(living, key=lambda point: (point.stable, point.eggs)).state
    else:
        state, fish = _stable_stages(cycle), FOUNDERS if fish is None else fish
    hatched = np.delete(state, [0, cycle.split]).sum()
    return state if fish is None else state * fish / (hatched or state.sum())


def _stable_stages(cycle: LifeCycle) -> np.ndarray:
    """Return the stable stage distribution at low density, on an arbitrary scale."""
    values, vectors = np.linalg.eig(cycle.matrix(cycle.initial))
    leading = np.argmax(values.real)
    state = np.abs(vectors[:, leading])
    if values[leading].real > 1e-6 and state[0] + state[cycle.split] > 1e-9:
        return state
    return cycle.at_constant_eggs(1e-9, cycle.initial[0])[0]  # an empty river yields no eggs at all


def starting_state(scenario: MigrationScenario) -> StartingState:
    """Return the starting cohorts, by river, morph and stage."""
    cohorts = []
    for site, river in enumerate(rivers_at_start(scenario)):
        trait = river.traits.present[0].initial
        for morph, stages in enumerate(np.split(starting_vector(river), [river.migrant.stages])):
            cohorts += [
                Cohort(site, float(count), trait, morph, stage, eggs=stage == 0)
                for stage, count in enumerate(stages)
            ]
    return StartingState(cohorts)
