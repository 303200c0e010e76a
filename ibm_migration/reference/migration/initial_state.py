"""This module computes the starting state of a migration run."""

from functools import lru_cache, partial

import numpy as np

from ibm_migration.reference.fished_founders import Escaping, after_fishing
from ibm_migration.reference.migration.life_cycle import LifeCycle
from ibm_migration.reference.migration.steady_states import equilibria
from ibm_migration.scenario.initial_state import Cohort, StartingState
from ibm_migration.scenario.migration import MigrationScenario
from ibm_migration.scenario.schedule import rivers_at_start

FOUNDERS = 1000  # where there is no equilibrium to start from


def starting_vector(scenario: MigrationScenario, site: int = 0) -> np.ndarray:
    """Return a river's fish in each stage, at the equilibrium for the initial φ and its fisheries.

    They are rescaled to `start.fish` if that is given. If no equilibrium has fish, the founders
    have the stable stage distribution.
    """
    return _founders(scenario.at_start)[site][0]


@lru_cache(maxsize=256)
def _founders(scenario: MigrationScenario) -> list[tuple[np.ndarray, bool]]:
    """List each river's fish in each stage, and whether it must start unfished."""
    founders = []
    for site, river in enumerate(rivers_at_start(scenario)):
        cycle = LifeCycle(river)
        living = equilibria(cycle, cycle.initial)[1:]
        fish, is_overfished = river.start.fish[0] if river.start.fish else None, False
        if living:
            state = max(living, key=lambda point: (point.stable, point.eggs)).state
            fished = after_fishing(scenario, site, state, partial(_live_a_year, cycle))
            state, is_overfished = (state, fish is None) if fished is None else (fished, False)
        else:
            state, fish = _stable_stages(cycle), FOUNDERS if fish is None else fish
        hatched = np.delete(state, [0, cycle.split]).sum()
        state = state if fish is None else state * fish / (hatched or state.sum())
        founders.append((state, is_overfished))
    return founders


def _live_a_year(cycle: LifeCycle, state: np.ndarray, escaping: Escaping) -> np.ndarray:
    """Return next year's fish in each stage, after the fisheries have taken their spawners."""
    by_morph = np.split(cycle.matrix(cycle.initial, state) @ state, [cycle.split])
    spawning = [morph.spawning.astype(bool) for morph in cycle.morphs]
    run = np.array([fish[stages].sum() for fish, stages in zip(by_morph, spawning, strict=True)])
    for fish, stages, spared in zip(by_morph, spawning, escaping(run), strict=True):
        fish[stages] *= spared
    return np.concatenate(by_morph)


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
    cohorts, founders = [], _founders(scenario.at_start)
    for site, river in enumerate(rivers_at_start(scenario)):
        trait = river.traits.present[0].initial
        by_morph = np.split(founders[site][0], [river.migrant.stages])
        for morph, stages in enumerate(by_morph):
            cohorts += [
                Cohort(site, float(count), trait, morph, stage, eggs=stage == 0)
                for stage, count in enumerate(stages)
            ]
    unfished = tuple(site for site, (_, is_overfished) in enumerate(founders) if is_overfished)
    return StartingState(cohorts, unfished=unfished)
