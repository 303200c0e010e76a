"""This module computes the starting state of a life-span run."""

from functools import lru_cache

import numpy as np

from ibm_migration.reference.lifespan.attractor_catalogue import Attractor, attractors
from ibm_migration.reference.lifespan.equations import mean_weight
from ibm_migration.scenario.initial_state import Cohort, StartingState
from ibm_migration.scenario.lifespan import LifespanScenario
from ibm_migration.scenario.schedule import rivers_at_start
from ibm_migration.support.errors import InputError


@lru_cache(maxsize=256)
def starting_attractor(river: LifespanScenario) -> Attractor | None:
    """Return the attractor that `lifespan.start` names, in the phase that it has in year 0.

    With "auto" it is the simplest attractor, or None if the stock dies out.
    """
    life = river.lifespan
    known = attractors(life.model_copy(update={"start": "auto"}), river.traits.alpha.initial)
    wanted = life.start.strip().lower()
    if wanted == "auto":
        return known[0] if known else None
    for attractor in known:
        for year in range(attractor.period or 1):
            turned = attractor.from_year(year)
            if wanted in (turned.pattern, turned.rhythm):
                return turned
    names = ", ".join(list(dict.fromkeys(one.rhythm for one in known))[:40]) or "none (it dies out)"
    raise InputError(
        f"lifespan.start: '{life.start}' is not an attractor at c = {life.c:g} and "
        f"α = {river.traits.alpha.initial:g}. The attractors, in any phase, are: {names}. "
        "'auto' takes the simplest"
    )


def starting_history(river: LifespanScenario) -> tuple[np.ndarray, float]:
    """Return the young born in each year of one long life-span, and nursery survival in year 0.

    The young of year 0 come last. They are rescaled to `start.fish` if that is given.
    """
    short, long = river.lifespan.years
    alpha, attractor = river.traits.alpha.initial, starting_attractor(river)
    if attractor is None:
        young, survival = np.full(long, 0.1 * river.scale), np.nan
    else:
        young = attractor.history(long) * river.scale
        survival = attractor.environment[0 if attractor.period else long]
    if river.start.fish:
        alive = alpha * young[-short:].sum() + (1 - alpha) * young.sum()
        young = young * river.start.fish[0] / alive
    return young, float(survival)


def starting_state(scenario: LifespanScenario) -> StartingState:
    """Return the starting cohorts, by river, life-span and years left until spawning."""
    cohorts, environment, spawners = [], [], []
    for site, river in enumerate(rivers_at_start(scenario)):
        young, survival = starting_history(river)
        alpha = river.traits.alpha
        environment.append(survival)
        per_spawner = mean_weight(river.lifespan, alpha.initial) * survival
        spawners.append(round(young[-1] / per_spawner) if per_spawner > 0 else 0)
        for morph, portion in enumerate((alpha.initial, 1 - alpha.initial)):
            span = river.lifespan.years[morph]
            trait = 1.0 - morph if alpha.dimorphic else alpha.initial
            cohorts += [
                Cohort(site, portion * born, trait, morph, years_left)
                for years_left, born in enumerate(young[-span:], start=1)
            ]
    return StartingState(cohorts, {"environment": environment, "spawners": spawners})
