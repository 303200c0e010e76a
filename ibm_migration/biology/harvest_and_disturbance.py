"""This module holds the rules for harvest and disturbances that the models share."""

import numpy as np

from ibm_migration.biology.shared_state import SPAWNING, AnyStock, Fish, World
from ibm_migration.machinery.rule_decorator import rule
from ibm_migration.machinery.sampling import Random, uniform
from ibm_migration.scenario.events import Disturbance, Harvest


def fish_the_run(stock: AnyStock) -> bool:
    """Let each open fishery take its catch from the spawners, and return whether any is open."""
    fisheries = [one for one in stock.scenario_.plan.harvest if one.covers(stock.year)]
    for harvest in fisheries:
        _harvest(stock, harvest)
    return bool(fisheries)


def mark_fishery_targets(stock: AnyStock, harvest: Harvest) -> None:
    """Mark the rivers and morphs that a fishery targets, in each river's `target` bits."""
    scenario, targets = stock.scenario_, stock.world.rivers["target"]
    is_one_morph = harvest.target in scenario.MORPHS
    targets[:] = 0
    targets[scenario.sites_of(harvest)] = (
        1 << scenario.MORPHS.index(harvest.target) if is_one_morph else 0b11
    )


def _harvest(stock: AnyStock, harvest: Harvest) -> None:
    """Take one fishery's catch, either at its harvest rate or down to its escapement goal."""
    rivers = stock.world.rivers
    mark_fishery_targets(stock, harvest)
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
    """Return whether the fish is a spawner of a river and morph that the fishery targets."""
    target = world.rivers[fish.site].target
    return fish.status & SPAWNING != 0 and target >> fish.morph & 1 != 0


@rule
def escapes_at_rate(fish: Fish, world: World, rng: Random) -> bool:
    """Return whether the fish escapes a fishery that has a fixed harvest rate."""
    rate = world.rivers[fish.site].harvest_rate
    return not is_targeted(fish, world) or escapes(fish, rate, world, rng)


@rule
def escapes(fish: Fish, chance: float, world: World, rng: Random) -> bool:
    """Return whether a fish escapes, given its probability of capture, and count any catch."""
    caught = uniform(rng) < chance
    world.tally[fish.site].catch += caught
    return not caught


@rule
def count_targets(fish: Fish, world: World, rng: Random) -> None:
    """Add a targeted fish to its river's count of fish that have yet to pass the fishery."""
    world.rivers[fish.site].unfished += is_targeted(fish, world)


@rule
def escapes_quota(fish: Fish, world: World, rng: Random) -> bool:
    """Return whether the fish escapes a fishery that takes a fixed number of fish."""
    return not is_targeted(fish, world) or is_spared(fish, world, rng)


@rule
def is_spared(fish: Fish, world: World, rng: Random) -> bool:
    """Return whether a targeted fish escapes the quota, and count any catch.

    It is caught with probability (quota left) / (targeted fish left). Exactly the quota is
    therefore taken, and every targeted fish is equally at risk.
    """
    river = world.rivers[fish.site]
    caught = uniform(rng) * river.unfished < river.quota
    river.unfished -= 1
    river.quota -= caught
    world.tally[fish.site].catch += caught
    return not caught


def disturb(stock: AnyStock, disturbance: Disturbance, rng: np.random.Generator) -> None:
    """Kill eggs and fish of the disturbed rivers at random, including their fish at sea."""
    survival = stock.world.rivers["disturbance_survival"]
    survival[:] = 1.0
    survival[stock.scenario_.sites_of(disturbance)] = disturbance.survival
    stock.keep(outlives_disturbance)
    clutches = stock.clutches
    clutches["eggs"] = rng.binomial(clutches["eggs"], survival[clutches["site"]])


@rule
def outlives_disturbance(fish: Fish, world: World, rng: Random) -> bool:
    return survives(fish, world.rivers[fish.site].disturbance_survival, world, rng)


@rule
def survives(fish: Fish, chance: float, world: World, rng: Random) -> bool:
    """Return whether a fish survives, with probability `chance`, and count it if it dies."""
    lives = chance > 0 and uniform(rng) < chance
    world.tally[fish.site].deaths += not lives
    return lives
