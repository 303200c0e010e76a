"""Migrants that wait in the river before they leave, and kelts that rest at sea."""

from ibm_migration.biology import world as common
from ibm_migration.biology.salmonid.state import (
    MALE,
    MATURE_PARR,
    MIGRANT,
    PARR,
    Fish,
    Stock,
    World,
    tables,
)
from ibm_migration.biology.salmonid.youth import enter_path
from ibm_migration.machinery.bits import single
from ibm_migration.machinery.marking import Chance, rule
from ibm_migration.machinery.sampling import Random, uniform
from ibm_migration.scenario.salmonid.ages import chances_to_go


def set_chances_to_go(stock: Stock) -> None:
    world = tables(stock)
    if world.setup["migrants_wait"][0]:
        world.rivers["smolting"][..., : world.smolt_ages.shape[-1]] = chances_to_go(
            world.smolt_ages
        )
    if world.setup["kelts_rest"][0]:
        chances = chances_to_go(world.repeat_after)
        world.rivers["kelts_return"][:, : chances.shape[-1]] = chances


@rule
def smolt_or_stay(fish: Fish, world: World, rng: Random) -> None:
    """A male that stays may spawn as a parr."""
    waited = int(fish.age) - world.setup[0].parr_age
    if fish.morph != PARR or waited < 0:
        return
    reach, tally = world.rivers[fish.site], world.tally[fish.site]
    if uniform(rng) < smolting(fish, waited, world):
        enter_path(fish, True, world, rng)
        tally.smolts += 1
        tally.smolt_ages += fish.age
    elif fish.sex == MALE and uniform(rng) < reach.parr_maturation:
        fish.status, fish.weight = MATURE_PARR, single(reach.parr_success)
        tally.mature_parr += 1


@rule
def smolting(fish: Fish, waited: int, world: World) -> Chance:
    return float(world.rivers[fish.site].smolting[fish.sex, waited])


@rule
def is_kelt(fish: Fish) -> bool:
    return fish.morph == MIGRANT and (fish.status & common.SPAWNING != 0 or fish.rested > 0)


@rule
def rest_or_return(fish: Fish, world: World, rng: Random) -> None:
    if uniform(rng) < world.rivers[fish.site].kelts_return[fish.rested]:
        fish.status, fish.rested = common.RETURNING, 0
    else:
        fish.status, fish.rested = common.AT_SEA, fish.rested + 1
