"""This module holds the rules for migrants that delay smolting, and for kelts that rest at sea."""

from ibm_migration.biology import shared_state as common
from ibm_migration.biology.salmonid.juveniles import enter_path
from ibm_migration.biology.salmonid.length_curves import by_length, measure_smolt
from ibm_migration.biology.salmonid.state import (
    MALE,
    MALE_SUCCESS,
    MATURATION,
    MATURE_PARR,
    MIGRANT,
    PARR,
    SMOLTING,
    Fish,
    Stock,
    World,
    tables,
    with_length,
)
from ibm_migration.machinery.bits import single
from ibm_migration.machinery.rule_decorator import Chance, rule
from ibm_migration.machinery.sampling import Random, uniform
from ibm_migration.scenario.salmonid.ages import leaving_probabilities


def set_smolt_and_kelt_rates(stock: Stock) -> None:
    """Convert the shares by smolt age and by kelts' years of rest into yearly probabilities.

    Each is the probability of smolting, or of returning, for a fish that has waited until then.
    """
    reaches = tables(stock).rivers
    reaches["smolting"] = leaving_probabilities(reaches["smolt_ages"])
    reaches["kelts_return"] = leaving_probabilities(reaches["repeat_after"])


@rule
def smolt_or_stay(fish: Fish, world: World, rng: Random) -> None:
    """Let a waiting migrant either smolt or stay another year in the river.

    A male that stays may mature, and spawn this year as a parr.
    """
    waited = int(fish.age) - world.setup[0].parr_age
    if fish.morph != PARR or waited < 0:
        return
    reach, tally, sized = world.rivers[fish.site], world.tally[fish.site], with_length(fish)
    if uniform(rng) < smolting(fish, waited, world):
        enter_path(fish, True, world, rng)
        tally.smolts[waited] += 1
        measure_smolt(sized, world)
    elif fish.sex == MALE and uniform(rng) < reach.parr_maturation * by_length(
        sized, MATURATION, waited, world
    ):
        success = reach.parr_success * by_length(sized, MALE_SUCCESS, waited, world)
        fish.status, fish.weight = MATURE_PARR, single(success)
        tally.mature_parr += 1


@rule
def smolting(fish: Fish, waited: int, world: World) -> Chance:
    """Return the probability that a migrant smolts now, after waiting this many years.

    If smolting depends on length, the curve gives the probability until the year when all must
    leave.
    """
    chance = float(world.rivers[fish.site].smolting[fish.sex, waited])
    if world.setup[0].smolts_by_length and chance < 1:
        return min(by_length(with_length(fish), SMOLTING, waited, world), 1.0)
    return chance


@rule
def is_kelt(fish: Fish) -> bool:
    """Return whether the fish is a migrant that spawned last year or has been resting since."""
    return fish.morph == MIGRANT and (fish.status & common.SPAWNING != 0 or fish.rested > 0)


@rule
def rest_or_return(fish: Fish, world: World, rng: Random) -> None:
    """Let a kelt either return to spawn this year or rest at sea for another."""
    if uniform(rng) < world.rivers[fish.site].kelts_return[fish.rested]:
        fish.status, fish.rested = common.RETURNING, 0
    else:
        fish.status, fish.rested = common.AT_SEA, fish.rested + 1
