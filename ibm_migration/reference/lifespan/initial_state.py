"""This module computes the starting state of a life-span run."""

from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from ibm_migration.reference.fished_founders import Escaping, after_fishing
from ibm_migration.reference.lifespan.attractor_catalogue import Attractor, attractors
from ibm_migration.reference.lifespan.equations import mean_weight, survival_in_nursery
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


class Founders(NamedTuple):
    """A river's stock at the start."""

    young: np.ndarray  # born in each year of one long life-span, with those of year 0 last
    survival: float  # in the nursery in year 0
    spawners: float  # of year 0
    is_overfished: bool  # so that it must start unfished


@lru_cache(maxsize=256)
def founders_of(scenario: LifespanScenario) -> list[Founders]:
    """List each river's founders: its attractor after any fishing, rescaled to `start.fish`."""
    scenario = scenario.at_start
    return [_founders(scenario, *river) for river in enumerate(rivers_at_start(scenario))]


def _founders(scenario: LifespanScenario, site: int, river: LifespanScenario) -> Founders:
    short, long = river.lifespan.years
    alpha, attractor = river.traits.alpha.initial, starting_attractor(river)
    young, survival, spawners, is_overfished = np.full(long, 0.1 * river.scale), np.nan, 0.0, False
    if attractor is not None:
        young = attractor.history(long) * river.scale
        survival = attractor.environment[0 if attractor.period else long]
        per_spawner = mean_weight(river.lifespan, alpha) * survival
        spawners = young[-1] / per_spawner if per_spawner > 0 else 0.0
        # The load in the nursery is carried along, since it gives the survival of year 0.
        state = np.append(young, [young[-1] / max(survival, 1e-300), spawners])
        fished = after_fishing(scenario, site, state, partial(_live_a_year, river))
        is_overfished = fished is None and not river.start.fish
        if fished is not None and fished is not state:
            young, (load, spawners) = fished[:long], fished[long:]
            survival = survival_in_nursery(river.lifespan.nursery, load / river.scale)
    if river.start.fish:
        factor = river.start.fish[0] / (alpha * young[-short:].sum() + (1 - alpha) * young.sum())
        young, spawners = young * factor, spawners * factor
    return Founders(young, float(survival), spawners, is_overfished)


def _live_a_year(river: LifespanScenario, state: np.ndarray, escaping: Escaping) -> np.ndarray:
    """Return next year's state: the young of recent years, the nursery's load and the spawners."""
    life, alpha, young = river.lifespan, river.traits.alpha.initial, state[:-2]
    run = np.array([alpha * young[-life.years[0]], (1 - alpha) * young[0]])
    spawners = run * escaping(run)
    load = life.c * (spawners[0] + life.gamma * spawners[1])
    born = load * survival_in_nursery(life.nursery, load / river.scale)
    return np.append(young[1:], [born, load, spawners.sum()])


def starting_state(scenario: LifespanScenario) -> StartingState:
    """Return the starting cohorts, by river, life-span and years left until spawning."""
    cohorts, founders = [], founders_of(scenario)
    for site, river in enumerate(rivers_at_start(scenario)):
        young, alpha = founders[site].young, river.traits.alpha
        for morph, portion in enumerate((alpha.initial, 1 - alpha.initial)):
            span = river.lifespan.years[morph]
            trait = 1.0 - morph if alpha.dimorphic else alpha.initial
            cohorts += [
                Cohort(site, portion * born, trait, morph, years_left)
                for years_left, born in enumerate(young[-span:], start=1)
            ]
    year_zero: dict[str, list[float]] = {
        "environment": [one.survival for one in founders],
        "spawners": [round(one.spawners) for one in founders],
    }
    unfished = tuple(site for site, one in enumerate(founders) if one.is_overfished)
    return StartingState(cohorts, year_zero, unfished=unfished)
