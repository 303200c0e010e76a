"""A salmonid's yearly survival, ageing, growth and maturation."""

import math

import numpy as np

from ibm_migration.biology import shared_state as common
from ibm_migration.biology.salmonid.genetics import set_egg_survival
from ibm_migration.biology.salmonid.juveniles import count_parr, is_kelt, rest_or_return
from ibm_migration.biology.salmonid.length_curves import (
    after_cost_of_growth,
    by_length,
    normal_share,
    with_effect,
)
from ibm_migration.biology.salmonid.state import (
    GROWTH,
    MATURE_PARR,
    MATURING,
    MATURITY,
    MIGRANT,
    PARR,
    RESIDENT,
    SURVIVAL,
    Fish,
    Reach,
    SizedFish,
    Stock,
    World,
    tables,
    with_length,
)
from ibm_migration.biology.shared_rules import crowded_survival, fertility, survives
from ibm_migration.machinery.bits import single
from ibm_migration.machinery.rules import Chance, Factor, rule
from ibm_migration.machinery.sampling import Random, normal, uniform

# ── Survival and ageing, of parr and of fish on a path ────────────────────────────────────────────

_OLDEST = 255  # A fish's age is stored in one byte.


def count_competitors(stock: Stock) -> None:
    """Count the parr and the fish of each stage at the start of the year, if they compete.

    The density of each stage of migrants at sea is pooled over all reaches.
    """
    world = tables(stock)
    at_sea = world.classes[:, MIGRANT]
    crowding = world.rivers["parr_crowding"], world.classes["crowding"], at_sea["sea_crowding"]
    # A user's rule of survival may use the density whatever the crowding is.
    if stock.has_own_rules or any(map(np.count_nonzero, crowding)):
        stock.each_fish(count_competitor)
        at_sea["sea_density"] = at_sea["count"].sum(axis=0) / world.rivers["scale"].sum()


@rule
def count_competitor(fish: Fish, world: World, rng: Random) -> None:
    """Add the fish to the count of parr, or to that of its path and stage."""
    if is_parr(fish, world):
        count_parr(fish, world, rng)
    else:
        world.classes[fish.site][fish.morph][fish.stage].count += 1


@rule
def set_chances(site: int, world: World, rng: Random) -> None:
    """Set a reach's density-dependent survival of eggs, parr and each stage from their counts.

    The counts are then reset for next year. A kelt's survival includes its passage down to
    the sea.
    """
    reach = world.rivers[site]
    density_factor = fertility(reach.shape, reach.eggs / reach.scale, reach.b, reach.c)
    density_factor *= left_by_earlier_broods(reach)
    set_egg_survival(world.nurseries[site], min(reach.fry_survival * density_factor, 1.0), world)
    reach.parr_chance = crowded_survival(
        reach.parr_survival, reach.parr_crowding, reach.parr / reach.scale
    )
    reach.eggs = reach.parr = 0
    for morph in range(2):
        path, stages = world.paths[site][morph], world.classes[site][morph]
        kelt_passage = reach.to_the_sea if morph == MIGRANT else 1.0
        for years in range(path.years + 1):
            stage, listed = stages[years], stages[min(years, path.years - 1)]
            at_sea = crowded_survival(1.0, listed.sea_crowding, stage.sea_density)
            density, stage.count = stage.count / reach.scale, 0
            stage.density_factor = crowded_survival(at_sea, listed.crowding, density)
            for sex in range(2):
                before_spawning = stage.survival[sex] * at_sea
                after_spawning = path.repeat_survival[sex] * kelt_passage * at_sea
                stage.chance[0, sex] = crowded_survival(before_spawning, listed.crowding, density)
                stage.chance[1, sex] = crowded_survival(after_spawning, listed.crowding, density)


@rule
def left_by_earlier_broods(reach: Reach) -> Chance:
    """Return the factor on fry survival from delayed density dependence, as in Larkin's model.

    It is exp(−Σ coefficient × spawner density), over the three years before the parents spawned.
    """
    load = 0.0
    for lag in range(1, len(reach.past_spawners)):
        load += reach.delayed_competition[lag - 1] * reach.past_spawners[lag] / reach.scale
    return math.exp(-load)


@rule
def grow_older(fish: Fish, world: World, rng: Random) -> bool:
    """Age the fish by a year, let it mature if it is due, and return whether it survives.

    A mature fish spawns in every year that it lives, unless it rests as a kelt. Hatchery parr and
    resting kelts do not die here, because their mortality has already been applied.
    """
    if fish.age != _OLDEST:
        fish.age += 1
    if is_parr(fish, world):
        return fish.hatchery > 0 or survives_as_parr(fish, world, rng)
    kelts_rest = world.setup[0].kelts_rest
    chance = 1.0 if kelts_rest and fish.rested else survival_on_path(fish, world)
    if chance > 0:
        fish.past_spawnings += (fish.status & common.SPAWNING != 0) & (fish.age < _OLDEST)
        fish.stage = world.classes[fish.site][fish.morph][fish.stage].next_stage
        if kelts_rest and is_kelt(fish):
            rest_or_return(fish, world, rng)
        else:
            mature_when_due(fish)
    lives = survives(fish, chance, world, rng)
    count_in_the_run(fish, lives & (fish.status & common.SPAWNING != 0), world)
    return lives


@rule
def count_in_the_run(fish: Fish, is_mature: bool, world: World) -> None:
    """Add a mature fish to its reach's run, by its sea age if it is a wild smolt's first return."""
    is_first_return = (fish.morph == MIGRANT) & (fish.hatchery == 0) & (fish.past_spawnings == 0)
    world.tally[fish.site].run[fish.stage * is_first_return] += is_mature


@rule
def survives_as_parr(fish: Fish, world: World, rng: Random) -> bool:
    """Return whether a wild parr survives the year.

    Its survival depends on density, its length, the cost of its growth, and whether it spawned as a
    mature parr.
    """
    reach = world.rivers[fish.site]
    sized = with_length(fish)
    chance = reach.parr_chance * by_length(sized, SURVIVAL, fish.age - 2, world)
    chance = after_cost_of_growth(chance, sized, world)
    if fish.status == MATURE_PARR:
        chance, fish.status = chance * reach.parr_spawner_survival, common.IN_RIVER
    return survives(fish, chance, world, rng)


@rule
def survival_on_path(fish: Fish, world: World) -> Chance:
    """Return the probability that a migrant or resident survives this year.

    The rate for its stage and sex, or for repeat spawners, is adjusted for its length and the cost
    of its growth. Condition acts in its first year, and hatchery origin until it first spawns.
    """
    stage = world.classes[fish.site][fish.morph][fish.stage]
    has_spawned = fish.status & common.SPAWNING != 0
    chance = float(stage.chance[int(has_spawned), fish.sex])
    size_factor = by_its_body(chance, with_length(fish), world)
    effect = world.paths[fish.site][fish.morph].condition_effect
    if effect != 0 and fish.stage == 0:
        chance = (
            in_condition(stage.survival[fish.sex], effect * fish.condition) * stage.density_factor
        )
    if fish.hatchery > 0 and not has_spawned:
        factor = world.hatcheries[fish.hatchery].survival_factor[fish.sex, fish.stage]
        chance *= factor
    return min(chance * size_factor, 1.0)


@rule
def by_its_body(survival: float, fish: SizedFish | None, world: World) -> float:
    """Return the factor on a fish's survival from its length and from the cost of its growth.

    The curve of length does not apply to a fish that has just spawned.
    """
    if fish is None:
        return 1.0
    if survival == 0:
        return 0.0
    curve = 1.0 if fish.status & common.SPAWNING else by_length(fish, SURVIVAL, fish.stage, world)
    return after_cost_of_growth(survival * curve, fish, world) / survival


@rule
def is_parr(fish: Fish, world: World) -> bool:
    """Return whether the fish has yet to enter a path.

    Testing `parr_wait` first lets the compiler drop the parr rules where no fish stays a parr.
    """
    return world.setup[0].parr_wait and fish.morph == PARR


@rule
def mature_when_due(fish: Fish) -> None:
    """Mark the fish as a spawner if it has spent its `due` number of years on its path."""
    fish.status |= common.SPAWNING if fish.stage >= fish.due else 0


@rule
def in_condition(survival: float, effect: float) -> Chance:
    """Return survival after the effect of a fish's condition is added to its logit."""
    return with_effect(survival, effect)


# ── Growth in length, and maturation that depends on it ───────────────────────────────────────────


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
