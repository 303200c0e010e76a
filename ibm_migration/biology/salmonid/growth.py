"""Growing in length, and maturing by it."""

import math

import numpy as np

from ibm_migration.biology import shared_state as common
from ibm_migration.biology.salmonid.length_curves import by_length, normal_share
from ibm_migration.biology.salmonid.state import (
    GROWTH,
    MATURING,
    MATURITY,
    MIGRANT,
    PARR,
    RESIDENT,
    Fish,
    SizedFish,
    Stock,
    World,
    tables,
    with_length,
)
from ibm_migration.machinery.bits import single
from ibm_migration.machinery.rule_decorator import Factor, rule
from ibm_migration.machinery.sampling import Random, normal, uniform


def let_grow(stock: Stock) -> None:
    """Those that have survived the year, by the densities of the last census."""
    if not stock.scenario_.growth:
        return
    waters, scale = tables(stock).waters, tables(stock).rivers["scale"]
    in_reach = (waters["fish"][:, RESIDENT] + waters["fish"][:, PARR]) / scale
    at_sea = np.full_like(scale, waters["fish"][:, MIGRANT].sum() / scale.sum())
    density = np.stack([at_sea, in_reach, in_reach], axis=1)
    waters["share"] = -np.expm1(-waters["k"] / (1 + waters["crowding"] * density))
    waters["uncrowded_share"], waters["fish"] = -np.expm1(-waters["k"]), 0
    stock.each_fish(grow_and_mature)


def size_the_fry(stock: Stock, older: int) -> None:
    if stock.scenario_.growth:
        stock.each_fish(size_and_measure_fry, slice(older, None))


def count_the_waters(stock: Stock) -> None:
    if stock.scenario_.growth and stock.scenario_.crowds_growth:
        stock.each_fish(count_in_its_water)


@rule
def count_in_its_water(fish: Fish, world: World, rng: Random) -> None:
    """A migrant that has come home has left the sea, and a hatchery's parr are not in the river."""
    is_elsewhere = fish.status == common.RETURNING or (fish.morph == PARR and fish.hatchery > 0)
    world.waters[fish.site][fish.morph].fish += not is_elsewhere


@rule
def vigour(fish: SizedFish, world: World, rng: Random) -> Factor:
    """A factor of mean 1 among founders, from its genes and from this year's luck."""
    z = np.float64(fish.liabilities[GROWTH, fish.sex]) + world.traits[GROWTH].own_sd * normal(rng)
    cv = world.rivers[fish.site].growth_cv
    return math.exp(cv * z - cv * cv / 2)


@rule
def size_fry(fish: SizedFish | None, world: World, rng: Random) -> None:
    if fish is not None:
        fish.length = single(world.rivers[fish.site].fry_length * vigour(fish, world, rng))


@rule
def size_and_measure_fry(fish: Fish, world: World, rng: Random) -> None:
    size_fry(with_length(fish), world, rng)
    if not fish.hatchery:
        world.tally[fish.site].growth += np.float64(fish.liabilities[GROWTH, fish.sex])


@rule
def grow_and_mature(fish: Fish, world: World, rng: Random) -> None:
    grow(with_length(fish), world, rng)
    is_immature = fish.morph != PARR and fish.status & common.SPAWNING == 0 and not fish.rested
    is_free = is_immature and world.paths[fish.site][fish.morph].matures_by_length
    if is_free and matures(fish, world, rng):
        fish.status |= common.SPAWNING
        world.tally[fish.site].run += 1


@rule
def grow(fish: SizedFish | None, world: World, rng: Random) -> None:
    """By von Bertalanffy's curve."""
    if fish is not None:
        water, length = world.waters[fish.site][fish.morph], np.float64(fish.length)
        share = water.uncrowded_share if fish.morph == PARR and fish.hatchery else water.share
        gain = max(water.asymptote - length, 0.0) * share * vigour(fish, world, rng)
        fish.length = single(length + gain)


@rule
def matures(fish: Fish, world: World, rng: Random) -> bool:
    """A probabilistic reaction norm: its liability must lie below Φ⁻¹ of the curve."""
    chance = by_length(with_length(fish), MATURING, fish.stage - 1, world)
    if not world.setup[0].inherits_maturity:
        return uniform(rng) < chance
    liability = np.float64(fish.liabilities[MATURITY, fish.sex])
    return normal_share(liability + world.traits[MATURITY].own_sd * normal(rng)) < chance
