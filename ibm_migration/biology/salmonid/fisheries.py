"""Fisheries that select by path, origin or age, and that may ease off on a small run."""

from itertools import zip_longest
from typing import cast

import numpy as np

from ibm_migration.biology.removals import aim, escapes, is_spared, is_targeted, open_fisheries
from ibm_migration.biology.salmonid.state import Fish, Stock, World, tables
from ibm_migration.machinery.marking import Chance, rule
from ibm_migration.machinery.sampling import Random
from ibm_migration.scenario.salmonid.watershed import Fishery

_ORIGINS = {"wild": 0b01, "hatchery": 0b10}


def fish_the_run(stock: Stock) -> None:
    """Like fisheries in different rivers take their catch in one pass over the fish."""
    scenario, rates = stock.scenario_, np.zeros(len(stock.world.rivers))
    fisheries = cast(list[Fishery], open_fisheries(stock))
    for fishery, following in zip_longest(fisheries, fisheries[1:]):
        rates[scenario.sites_of(fishery)] = fishery.rate_in(stock.year) or 0.0
        if (
            not (following and _are_alike(fishery, following))
            or rates[scenario.sites_of(following)].any()
        ):
            _harvest(stock, fishery, rates)
            rates[:] = 0


def _are_alike(one: Fishery, other: Fishery) -> bool:
    are_plain = all(each.rate is not None and not each.ramp for each in (one, other))
    return are_plain and (one.target, one.selectivity) == (other.target, other.selectivity)


def _harvest(stock: Stock, fishery: Fishery, rates: np.ndarray) -> None:
    world = tables(stock)
    reaches, setup = world.rivers, world.setup
    aim(stock, fishery)
    reaches["target"][rates > 0] = reaches["target"].max()
    setup["origins"] = _ORIGINS.get(fishery.target, 0b11)
    by_stage = np.arange(-1, setup["selectivity"].shape[1] - 1)
    setup["selectivity"] = np.take(fishery.selectivity or [1.0], by_stage, mode="clip")
    reaches["harvest_rate"] = rates
    if fishery.rate is None or fishery.ramp:
        reaches["unfished"] = reaches["exposed"] = 0
        stock.each_fish(count_the_run)
    if fishery.ramp:
        low, high = (size * stock.scenario_.fraction for size in fishery.ramp)
        reaches["harvest_rate"] *= np.clip(
            (reaches["unfished"] - low) / max(high - low, 1e-9), 0, 1
        )
    elif fishery.escapement is not None:
        reaches["quota"] = np.maximum(reaches["unfished"] - stock.simulated(fishery.escapement), 0)
        if not fishery.selectivity:
            stock.keep(escapes_the_quota)
            return
        # Selective gear cannot stop at an exact number: it meets the target on average.
        reaches["harvest_rate"] = np.minimum(
            reaches["quota"] / np.maximum(reaches["exposed"], 1e-9), 1
        )
    stock.keep(escapes_the_gear)


@rule
def is_fished(fish: Fish, world: World) -> bool:
    is_sought = world.setup[0].origins >> int(fish.hatchery > 0) & 1 != 0
    return is_sought and is_targeted(fish, world)


@rule
def selectivity(fish: Fish, world: World) -> Chance:
    return float(world.setup[0].selectivity[fish.stage])


@rule
def count_the_run(fish: Fish, world: World, rng: Random) -> None:
    if is_fished(fish, world):
        world.rivers[fish.site].unfished += 1
        world.rivers[fish.site].exposed += selectivity(fish, world)


@rule
def escapes_the_gear(fish: Fish, world: World, rng: Random) -> bool:
    chance = world.rivers[fish.site].harvest_rate * selectivity(fish, world)
    return not is_fished(fish, world) or escapes(fish, chance, world, rng)


@rule
def escapes_the_quota(fish: Fish, world: World, rng: Random) -> bool:
    return not is_fished(fish, world) or is_spared(fish, world, rng)
