"""This module holds the rules for growth in length, and for maturation that depends on length."""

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
from ibm_migration.biology.salmonid.survival import count_in_the_run
from ibm_migration.machinery.bits import single
from ibm_migration.machinery.rule_decorator import Factor, rule
from ibm_migration.machinery.sampling import Random, normal, uniform


def let_grow(stock: Stock) -> None:
    """Grow the fish that have survived the year, and let them mature by length.

    Density at the last census reduces the growth coefficient to K / (1 + crowding × density). Parr
    and residents compete within their reach, and the migrants of all reaches compete at sea.
    """
    if not stock.scenario_.growth:
        return
    waters, scale = tables(stock).waters, tables(stock).rivers["scale"]
    in_reach = (waters["fish"][:, RESIDENT] + waters["fish"][:, PARR]) / scale
    at_sea = np.full_like(scale, waters["fish"][:, MIGRANT].sum() / scale.sum())
    density = np.stack([at_sea, in_reach, in_reach], axis=1)
    waters["share"] = -np.expm1(-waters["k"] / (1 + waters["crowding"] * density))
    waters["uncrowded_share"], waters["fish"] = -np.expm1(-waters["k"]), 0
    stock.each_fish(grow_and_mature)


def set_fry_lengths(stock: Stock, older: int) -> None:
    """Give a length to this year's fry, which begin at row `older`."""
    if stock.scenario_.growth:
        stock.each_fish(size_and_measure_fry, slice(older, None))


def count_growth_competitors(stock: Stock) -> None:
    """Count the fish in each habitat, if growth depends on density."""
    if stock.scenario_.growth and stock.scenario_.growth_depends_on_density:
        stock.each_fish(count_in_its_water)


@rule
def count_in_its_water(fish: Fish, world: World, rng: Random) -> None:
    """Add the fish to the count of competitors for growth in its habitat.

    A returning migrant has left the sea and a hatchery's parr are not in the river, so neither is
    counted.
    """
    is_elsewhere = fish.status == common.RETURNING or (fish.morph == PARR and fish.hatchery > 0)
    world.waters[fish.site][fish.morph].fish += not is_elsewhere


@rule
def vigour(fish: SizedFish, world: World, rng: Random) -> Factor:
    """Draw the lognormal factor on a fish's growth this year, exp(cv·z − cv²/2).

    z is its breeding value for growth plus a new random deviation. The factor has a mean of 1 among
    the founders.
    """
    z = np.float64(fish.liabilities[GROWTH, fish.sex]) + world.traits[GROWTH].own_sd * normal(rng)
    cv = world.rivers[fish.site].growth_cv
    return math.exp(cv * z - cv * cv / 2)


@rule
def size_fry(fish: SizedFish | None, world: World, rng: Random) -> None:
    """Set a fry's length to its reach's `fry_length` times its own growth factor."""
    if fish is not None:
        fish.length = single(world.rivers[fish.site].fry_length * vigour(fish, world, rng))


@rule
def size_and_measure_fry(fish: Fish, world: World, rng: Random) -> None:
    """Give a fry its length, and add a wild fry's breeding value for growth to the census."""
    size_fry(with_length(fish), world, rng)
    if not fish.hatchery:
        world.tally[fish.site].growth += np.float64(fish.liabilities[GROWTH, fish.sex])


@rule
def grow_and_mature(fish: Fish, world: World, rng: Random) -> None:
    """Grow the fish, and then let it mature if it is immature and its path matures by length."""
    grow(with_length(fish), world, rng)
    is_immature = fish.morph != PARR and fish.status & common.SPAWNING == 0 and not fish.rested
    may_mature = is_immature and world.paths[fish.site][fish.morph].matures_by_length
    if may_mature and matures(fish, world, rng):
        fish.status |= common.SPAWNING
        count_in_the_run(fish, True, world)


@rule
def grow(fish: SizedFish | None, world: World, rng: Random) -> None:
    """Add one year of von Bertalanffy growth, (L∞ − L)·(1 − exp(−K)), times the growth factor.

    A fish never shrinks.
    """
    if fish is not None:
        water, length = world.waters[fish.site][fish.morph], np.float64(fish.length)
        share = water.uncrowded_share if fish.morph == PARR and fish.hatchery else water.share
        gain = max(water.asymptote - length, 0.0) * share * vigour(fish, world, rng)
        fish.length = single(length + gain)


@rule
def matures(fish: Fish, world: World, rng: Random) -> bool:
    """Return whether the fish matures this year, by a probabilistic maturation reaction norm.

    The curve gives a probability p at its length. If maturity is heritable, the fish matures when
    its breeding value plus a random deviation is below Φ⁻¹(p).
    """
    chance = by_length(with_length(fish), MATURING, fish.stage - 1, world)
    if not world.setup[0].inherits_maturity:
        return uniform(rng) < chance
    liability = np.float64(fish.liabilities[MATURITY, fish.sex])
    return normal_share(liability + world.traits[MATURITY].own_sd * normal(rng)) < chance
