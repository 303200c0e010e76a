"""This module holds the rules for hatcheries: broodstock, releases, weirs and straying."""

import numpy as np

from ibm_migration.biology import shared_state as common
from ibm_migration.biology.harvest_and_disturbance import survives
from ibm_migration.biology.salmonid.state import (
    BROODSTOCK,
    FEMALE,
    MALE,
    Fish,
    Hatchery,
    Reach,
    Stock,
    World,
    tables,
)
from ibm_migration.biology.straying import in_company, stray, stray_by_chance
from ibm_migration.machinery.rule_decorator import Rule, rule
from ibm_migration.machinery.sampling import Random, uniform

_WILD, _REARED = 0, 1


def take_broodstock(stock: Stock) -> bool:
    """Take each hatchery's broodstock and operate its weir. Return whether any is active."""
    scenario, reaches = stock.scenario_, tables(stock).rivers
    if not scenario.hatcheries:
        return False
    reaches["hatchery"] = reaches["run"] = 0
    for number, hatchery in enumerate(scenario.hatcheries_in_run_years, start=1):
        if hatchery.is_active(stock.year):
            site = scenario.site_of(hatchery)
            reaches["hatchery"][site] = number
            row, takes_fish = tables(stock).hatcheries[number], hatchery.period.covers(stock.year)
            row["pairs"] = stock.simulated(hatchery.broodstock // 2)[site] if takes_fish else 0
            row["weir"] = hatchery.weir if hatchery.is_weir_closed(stock.year) else 0.0
    if reaches["hatchery"].any():
        stock.each_fish(count_by_origin)
        stock.each_river(plan_broodstock)
        stock.keep(passes_the_hatchery)
    return bool(reaches["hatchery"].any())


def pair_broodstock(stock: Stock) -> tuple[np.ndarray, np.ndarray]:
    """Pair each hatchery's broodstock at random, and return the rows of mothers and fathers.

    Each female has a male of her own.
    """
    fish = stock.fish_table()
    taken = stock.mating_rng.permutation(np.flatnonzero(fish["status"] & BROODSTOCK))
    taken = taken[np.argsort(fish["site"][taken], kind="stable")]
    return taken[fish["sex"][taken] == FEMALE], taken[fish["sex"][taken] == MALE]


def limit_releases(stock: Stock, older: int) -> None:
    """Cull hatchery fry above each hatchery's release limit. The fry begin at row `older`."""
    limits = [one.smolts for one in stock.scenario_.hatcheries]
    if all(limit is None for limit in limits):
        return
    hatcheries = tables(stock).hatcheries
    hatcheries["reared"] = np.bincount(
        stock.fish_table()["hatchery"][older:], None, len(hatcheries)
    )
    for number, limit in enumerate(limits, start=1):
        site = stock.scenario_.site_of(stock.scenario_.hatcheries[number - 1])
        surplus = (
            0 if limit is None else hatcheries["reared"][number] - stock.simulated(limit)[site]
        )
        hatcheries["surplus"][number] = max(surplus, 0)
    if hatcheries["surplus"].any():
        stock.keep(is_released, slice(older, None))


def straying_rule(stock: Stock) -> Rule | None:
    """Return the rule for straying by origin, or None if no hatchery has its own stray rate."""
    return stray_by_origin if tables(stock).hatcheries["has_own_stray_rate"].any() else None


@rule
def is_released(fish: Fish, world: World, rng: Random) -> bool:
    """Return whether a fry is kept for release. Exactly the surplus is culled, at random."""
    hatchery = world.hatcheries[fish.hatchery]
    if hatchery.surplus == 0:
        return True
    lives = survives(fish, 1 - hatchery.surplus / hatchery.reared, world, rng)
    hatchery.reared -= 1
    hatchery.surplus -= not lives
    world.tally[fish.site].hatchery_smolts -= not lives
    return lives


@rule
def stray_by_origin(fish: Fish, world: World, rng: Random) -> None:
    """Let a returning fish stray at its hatchery's rate if there is one, or else at its reach's."""
    hatchery = world.hatcheries[fish.hatchery]
    if not hatchery.has_own_stray_rate:
        stray(fish, world, rng)
    elif fish.status == common.RETURNING:
        stray_by_chance(fish, in_company(hatchery.stray_rate, world.rivers[fish.site]), world, rng)


@rule
def count_by_origin(fish: Fish, world: World, rng: Random) -> None:
    """Add a spawner to its reach's run, by sex and by wild or hatchery origin."""
    if fish.status & common.SPAWNING:
        world.rivers[fish.site].run[fish.sex, int(fish.hatchery > 0)] += 1


@rule
def plan_broodstock(site: int, world: World, rng: Random) -> None:
    """Decide how many wild and hatchery-born fish of each sex a reach's hatchery takes.

    The wild share is as near to the target pNOB as the run allows. A shortage of one origin is made
    up from the other.
    """
    reach, tally = world.rivers[site], world.tally[site]
    hatchery = world.hatcheries[reach.hatchery]
    pairs = hatchery.pairs
    for sex in range(2):
        pairs = min(pairs, wild_to_spare(reach, sex, hatchery) + reach.run[sex, _REARED])
    for sex in range(2):
        # Adding a uniform draw rounds the number without bias.
        wild = int(hatchery.pnob * pairs + uniform(rng)) if pairs else 0
        wild = min(max(wild, pairs - reach.run[sex, _REARED]), wild_to_spare(reach, sex, hatchery))
        reach.wanted[sex, _WILD], reach.wanted[sex, _REARED] = wild, pairs - wild
        tally.wild_broodstock += wild
    tally.broodstock = 2 * pairs
    tally.short_of_broodstock = 2 * (hatchery.pairs - pairs)


@rule
def wild_to_spare(reach: Reach, sex: int, hatchery: Hatchery) -> int:
    """Return the largest number of wild spawners of this sex that the hatchery may take."""
    return int(hatchery.wild_share * reach.run[sex, _WILD])


@rule
def passes_the_hatchery(fish: Fish, world: World, rng: Random) -> bool:
    """Take the spawner as broodstock or send it to the weir, and return whether it still lives.

    Exactly the planned number is taken, at random. The weir then removes a share of the remaining
    hatchery-born fish.
    """
    reach = world.rivers[fish.site]
    if not (fish.status & common.SPAWNING and reach.hatchery):
        return True
    origin = int(fish.hatchery > 0)
    is_taken = uniform(rng) * reach.run[fish.sex, origin] < reach.wanted[fish.sex, origin]
    reach.run[fish.sex, origin] -= 1
    if is_taken:
        reach.wanted[fish.sex, origin] -= 1
        fish.status = BROODSTOCK
        return True
    return origin == _WILD or survives(fish, 1 - world.hatcheries[reach.hatchery].weir, world, rng)


@rule
def is_not_broodstock(fish: Fish, world: World, rng: Random) -> bool:
    """Return whether the fish is not broodstock. Broodstock is counted as dead after spawning."""
    world.tally[fish.site].deaths += fish.status == BROODSTOCK
    return fish.status != BROODSTOCK
