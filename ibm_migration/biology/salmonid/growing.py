"""Surviving a year, as parr or on a path."""

import math

from ibm_migration.biology import world as common
from ibm_migration.biology.crowding import crowded_survival
from ibm_migration.biology.fertility import fertility
from ibm_migration.biology.removals import survives
from ibm_migration.biology.salmonid.state import MIGRANT, PARR, Fish, World
from ibm_migration.machinery.marking import Chance, rule
from ibm_migration.machinery.sampling import Random, set_binomial_chance

_OLDEST = 255


@rule
def set_chances(site: int, world: World, rng: Random) -> None:
    """Turn the last census into this year's chances, then clear it for the next."""
    reach = world.rivers[site]
    room = fertility(reach.shape, reach.eggs / reach.scale, reach.b, reach.c)
    set_binomial_chance(world.nurseries[site], min(reach.fry_survival * room, 1.0))
    reach.parr_chance = crowded_survival(
        reach.parr_survival, reach.parr_crowding, reach.parr / reach.scale
    )
    reach.eggs = reach.parr = 0
    for morph in range(2):
        path, stages = world.paths[site][morph], world.classes[site][morph]
        kelts_way = reach.to_the_sea if morph == MIGRANT else 1.0
        for years in range(path.years + 1):
            stage, crowding = stages[years], stages[min(years, path.years - 1)].crowding
            density, stage.count = stage.count / reach.scale, 0
            stage.room = crowded_survival(1.0, crowding, density)
            for sex in range(2):
                again = path.repeat_survival[sex] * kelts_way
                stage.chance[0, sex] = crowded_survival(stage.survival[sex], crowding, density)
                stage.chance[1, sex] = crowded_survival(again, crowding, density)


@rule
def grow_older(fish: Fish, world: World, rng: Random) -> bool:
    """A fish that has matured spawns in every year that it lives."""
    fish.age = min(fish.age + 1, _OLDEST)
    if fish.morph == PARR:
        return fish.hatchery > 0 or survives(fish, world.rivers[fish.site].parr_chance, world, rng)
    path, stage = (
        world.paths[fish.site][fish.morph],
        world.classes[fish.site][fish.morph][fish.stage],
    )
    chance = stage.chance[int(fish.stage >= fish.due), fish.sex]
    if path.condition_effect != 0 and fish.stage == 0:
        effect = path.condition_effect * fish.condition
        chance = in_condition(stage.survival[fish.sex], effect) * stage.room
    fish.stage = min(fish.stage + 1, path.years)
    set_status(fish)
    return survives(fish, chance, world, rng)


@rule
def set_status(fish: Fish) -> None:
    fish.status = common.SEAGOING * (fish.morph == MIGRANT) + common.SPAWNING * (
        fish.stage >= fish.due
    )


@rule
def in_condition(survival: float, effect: float) -> Chance:
    """The effect is added to the logit of survival."""
    odds = survival * math.exp(effect)
    return odds / (odds + (1 - survival))
