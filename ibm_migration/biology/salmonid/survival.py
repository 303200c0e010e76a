"""Surviving a year, as parr or on a path."""

import math

from ibm_migration.biology import shared_state as common
from ibm_migration.biology.density_dependence import crowded_survival
from ibm_migration.biology.fertility import fertility
from ibm_migration.biology.harvest_and_disturbance import survives
from ibm_migration.biology.salmonid.length_curves import (
    after_cost_of_growth,
    by_length,
    with_effect,
)
from ibm_migration.biology.salmonid.smolts_and_kelts import is_kelt, rest_or_return
from ibm_migration.biology.salmonid.state import (
    MATURE_PARR,
    MIGRANT,
    PARR,
    SURVIVAL,
    Fish,
    Reach,
    SizedFish,
    Stock,
    World,
    tables,
    with_length,
)
from ibm_migration.machinery.branch_hints import rarely
from ibm_migration.machinery.rule_decorator import Chance, rule
from ibm_migration.machinery.sampling import Random, set_binomial_chance

_OLDEST = 255


def count_the_sea(stock: Stock) -> None:
    """All rivers share it."""
    world = tables(stock)
    at_sea = world.classes[:, MIGRANT]
    if at_sea["sea_crowding"].any():
        at_sea["sea_density"] = at_sea["count"].sum(axis=0) / world.rivers["scale"].sum()


@rule
def set_chances(site: int, world: World, rng: Random) -> None:
    """Turn the last census into this year's chances, then clear it for the next."""
    reach = world.rivers[site]
    density_factor = fertility(reach.shape, reach.eggs / reach.scale, reach.b, reach.c)
    density_factor *= left_by_earlier_broods(reach)
    set_binomial_chance(world.nurseries[site], min(reach.fry_survival * density_factor, 1.0))
    reach.parr_chance = crowded_survival(
        reach.parr_survival, reach.parr_crowding, reach.parr / reach.scale
    )
    reach.eggs = reach.parr = 0
    for morph in range(2):
        path, stages = world.paths[site][morph], world.classes[site][morph]
        kelts_way = reach.to_the_sea if morph == MIGRANT else 1.0
        for years in range(path.years + 1):
            stage, listed = stages[years], stages[min(years, path.years - 1)]
            at_sea = crowded_survival(1.0, listed.sea_crowding, stage.sea_density)
            density, stage.count = stage.count / reach.scale, 0
            stage.density_factor = crowded_survival(at_sea, listed.crowding, density)
            for sex in range(2):
                first = stage.survival[sex] * at_sea
                again = path.repeat_survival[sex] * kelts_way * at_sea
                stage.chance[0, sex] = crowded_survival(first, listed.crowding, density)
                stage.chance[1, sex] = crowded_survival(again, listed.crowding, density)


@rule
def left_by_earlier_broods(reach: Reach) -> Chance:
    """Larkin's delayed density dependence: a large brood leaves less for the next three."""
    load = 0.0
    for lag in range(1, len(reach.past_spawners)):
        load += reach.delayed_competition[lag - 1] * reach.past_spawners[lag] / reach.scale
    return math.exp(-load)


@rule
def grow_older(fish: Fish, world: World, rng: Random) -> bool:
    """A fish that has matured spawns in every year that it lives, unless it rests as a kelt."""
    if not rarely(fish.age == _OLDEST):
        fish.age += 1
    if is_parr(fish, world):
        return fish.hatchery > 0 or survives_as_parr(fish, world, rng)
    kelts_rest = world.setup[0].kelts_rest
    chance = 1.0 if kelts_rest and fish.rested else survival_on_path(fish, world)
    if chance > 0:
        fish.stage = world.classes[fish.site][fish.morph][fish.stage].next_stage
        if kelts_rest and is_kelt(fish):
            rest_or_return(fish, world, rng)
        else:
            mature_when_due(fish)
    lives = survives(fish, chance, world, rng)
    world.tally[fish.site].run += lives & (fish.status & common.SPAWNING != 0)
    return lives


@rule
def survives_as_parr(fish: Fish, world: World, rng: Random) -> bool:
    reach = world.rivers[fish.site]
    sized = with_length(fish)
    chance = reach.parr_chance * by_length(sized, SURVIVAL, fish.age - 2, world)
    chance = after_cost_of_growth(chance, sized, world)
    if fish.status == MATURE_PARR:
        chance, fish.status = chance * reach.parr_spawner_survival, common.IN_RIVER
    return survives(fish, chance, world, rng)


@rule
def survival_on_path(fish: Fish, world: World) -> Chance:
    stage = world.classes[fish.site][fish.morph][fish.stage]
    has_spawned = fish.status & common.SPAWNING != 0
    chance = float(stage.chance[int(has_spawned), fish.sex])
    for_its_body = by_its_body(chance, with_length(fish), world)
    effect = world.paths[fish.site][fish.morph].condition_effect
    if effect != 0 and fish.stage == 0:
        chance = (
            in_condition(stage.survival[fish.sex], effect * fish.condition) * stage.density_factor
        )
    if fish.hatchery > 0 and not has_spawned:
        factor = world.hatcheries[fish.hatchery].survival_factor[fish.sex, fish.stage]
        chance *= factor
    return min(chance * for_its_body, 1.0)


@rule
def by_its_body(survival: float, fish: SizedFish | None, world: World) -> float:
    """The factor on its survival, from its length and from the cost of its growth."""
    if fish is None:
        return 1.0
    if survival == 0:
        return 0.0
    curve = 1.0 if fish.status & common.SPAWNING else by_length(fish, SURVIVAL, fish.stage, world)
    return after_cost_of_growth(survival * curve, fish, world) / survival


@rule
def is_parr(fish: Fish, world: World) -> bool:
    return world.setup[0].parr_wait and fish.morph == PARR


@rule
def mature_when_due(fish: Fish) -> None:
    fish.status |= common.SPAWNING if fish.stage >= fish.due else 0


@rule
def in_condition(survival: float, effect: float) -> Chance:
    return with_effect(survival, effect)
