"""This module creates the fish that have no parents: the founders, and introduced fish."""

from ibm_migration.biology import shared_state as common
from ibm_migration.biology.salmonid.genetics import draw_founder
from ibm_migration.biology.salmonid.growth import size_fry
from ibm_migration.biology.salmonid.juveniles import (
    arrive_as_fry,
    become_fry,
    count_chooser,
    count_fry,
    enter_path,
    take_path,
)
from ibm_migration.biology.salmonid.parentage import note_birth
from ibm_migration.biology.salmonid.smolts_and_kelts import smolting
from ibm_migration.biology.salmonid.state import (
    MIGRANT,
    PARR,
    Clutch,
    Fish,
    World,
    with_length,
    with_parents,
)
from ibm_migration.biology.salmonid.survival import in_condition, mature_when_due
from ibm_migration.machinery.rule_decorator import rule
from ibm_migration.machinery.sampling import Random, uniform

_MOST_TRIES = 100_000
_BEST_CONDITION = 4.0  # the most favourable condition that rejection sampling allows for, in SDs


@rule
def create_founder(clutch: Clutch, young: Fish, world: World, rng: Random) -> bool:
    """Create a founder of the sex, age, path and stage that the clutch specifies.

    Its genes should be typical of that class. They are therefore found by rejection sampling: fry
    are drawn until one would have taken that path, matured at that time and survived.
    """
    for _ in range(_MOST_TRIES):
        become_fry(clutch, young)
        young.sex = clutch.sex
        draw_founder(clutch, young, world, rng)
        if clutch.morph == PARR:
            break
        take_path(young, world, rng)
        fits = young.morph == clutch.morph and (
            young.due == clutch.due or (clutch.due == 0 and young.due <= clutch.stage)
        )
        if fits and (clutch.stage == 0 or would_have_lived(young, world, rng)):
            break
    young.age, young.stage, young.morph = clutch.age, clutch.stage, clutch.morph
    if clutch.morph != PARR:
        young.due = clutch.due if clutch.due else min(young.due, clutch.stage)
        young.status = common.AT_SEA if young.morph == MIGRANT else common.IN_RIVER
        mature_when_due(young)
    if young.age == 1:
        count_fry(young, world)
    if clutch.morph != PARR and young.stage == 0:
        count_chooser(young, world)
    return True


@rule
def would_have_lived(fish: Fish, world: World, rng: Random) -> bool:
    """Return whether to accept a candidate founder, given how condition affects its survival.

    Condition acts only in the first year on a path. The probability of acceptance is the fish's
    survival in that year, relative to that of a fish in the most favourable condition.
    """
    effect = world.paths[fish.site][fish.morph].condition_effect
    survival = world.classes[fish.site][fish.morph][0].survival[fish.sex]
    best = in_condition(survival, abs(effect) * _BEST_CONDITION)
    return effect == 0 or uniform(rng) * best <= in_condition(survival, effect * fish.condition)


@rule
def create_founder_fry(clutch: Clutch, young: Fish, world: World, rng: Random) -> bool:
    """Create a fry of a year class before the start of the run.

    It always lives, because the size of its clutch already allows for egg mortality.
    """
    arrive_as_fry(clutch, young, world, rng)
    if young.hatchery:
        world.tally[young.site].hatchery_smolts += 1
    else:
        count_fry(young, world)
    return True


@rule
def release_fry(clutch: Clutch, young: Fish, world: World, rng: Random) -> bool:
    """Create an introduced fry. If parr take their path at age 1, it does so at once."""
    arrive_as_fry(clutch, young, world, rng)
    note_birth(with_parents(young), clutch, world)
    size_fry(with_length(young), world, rng)
    if world.setup[0].parr_age == 1:
        take_path(young, world, rng)
        if young.morph == PARR and uniform(rng) < smolting(young, 0, world):
            enter_path(young, True, world, rng)
    return True


@rule
def is_no_spawner(fish: Fish, world: World, rng: Random) -> bool:
    return fish.status & common.SPAWNING == 0
