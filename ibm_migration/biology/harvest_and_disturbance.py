"""Harvest and disturbances, for all models."""

import numpy as np

from ibm_migration.biology.shared_state import SPAWNING, AnyStock, Fish, World
from ibm_migration.machinery.rule_decorator import rule
from ibm_migration.machinery.sampling import Random, binomial_counts, uniform
from ibm_migration.scenario.events import Disturbance, Harvest


def fish_the_run(stock: AnyStock) -> bool:
    """Each open fishery takes its catch from the spawners. Returns whether any is open."""
    fisheries = [one for one in stock.scenario_.plan.harvest if one.covers(stock.year)]
    for harvest in fisheries:
        _harvest(stock, harvest)
    return bool(fisheries)


def aim(stock: AnyStock, harvest: Harvest) -> None:
    """Mark the rivers and morphs that are fished."""
    scenario, targets = stock.scenario_, stock.world.rivers["target"]
    is_one_morph = harvest.target in scenario.MORPHS
    targets[:] = 0
    targets[scenario.sites_of(harvest)] = (
        1 << scenario.MORPHS.index(harvest.target) if is_one_morph else 0b11
    )


def _harvest(stock: AnyStock, harvest: Harvest) -> None:
    rivers = stock.world.rivers
    aim(stock, harvest)
    if harvest.escapement is None:
        rivers["harvest_rate"] = harvest.rate
        stock.keep(escapes_at_rate)
    else:
        rivers["unfished"] = 0
        stock.each_fish(count_targets)
        rivers["quota"] = np.maximum(rivers["unfished"] - stock.simulated(harvest.escapement), 0)
        stock.keep(escapes_quota)


@rule
def is_targeted(fish: Fish, world: World) -> bool:
    target = world.rivers[fish.site].target
    return fish.status & SPAWNING != 0 and target >> fish.morph & 1 != 0


@rule
def escapes_at_rate(fish: Fish, world: World, rng: Random) -> bool:
    rate = world.rivers[fish.site].harvest_rate
    return not is_targeted(fish, world) or escapes(fish, rate, world, rng)


@rule
def escapes(fish: Fish, chance: float, world: World, rng: Random) -> bool:
    caught = uniform(rng) < chance
    world.tally[fish.site].catch += caught
    return not caught


@rule
def count_targets(fish: Fish, world: World, rng: Random) -> None:
    world.rivers[fish.site].unfished += is_targeted(fish, world)


@rule
def escapes_quota(fish: Fish, world: World, rng: Random) -> bool:
    return not is_targeted(fish, world) or is_spared(fish, world, rng)


@rule
def is_spared(fish: Fish, world: World, rng: Random) -> bool:
    """Take exactly the quota, with every targeted fish equally at risk."""
    river = world.rivers[fish.site]
    caught = uniform(rng) * river.unfished < river.quota
    river.unfished -= 1
    river.quota -= caught
    world.tally[fish.site].catch += caught
    return not caught


def disturb(stock: AnyStock, disturbance: Disturbance, rng: np.random.Generator) -> None:
    """Strike a river's eggs and all its fish, those at sea too."""
    survival = stock.world.rivers["disturbance_survival"]
    survival[:] = 1.0
    survival[stock.scenario_.sites_of(disturbance)] = disturbance.survival
    stock.keep(outlives_disturbance)
    clutches = stock.clutches
    clutches["eggs"] = binomial_counts(clutches["eggs"], survival[clutches["site"]], rng)


@rule
def outlives_disturbance(fish: Fish, world: World, rng: Random) -> bool:
    return survives(fish, world.rivers[fish.site].disturbance_survival, world, rng)


@rule
def survives(fish: Fish, chance: float, world: World, rng: Random) -> bool:
    """One fish's draw against its chance, with a death entered in the ledger."""
    lives = chance > 0 and uniform(rng) < chance
    world.tally[fish.site].deaths += not lives
    return lives
