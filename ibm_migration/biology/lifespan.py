"""The life-span model (Diekmann, Mylius and ten Donkelaar 1999), in which spawning age evolves.

Start with `live_a_year`.
"""

import math
from collections.abc import Sequence

from ibm_migration.biology import shared_state as common
from ibm_migration.biology.shared_rules import (
    Heredity,
    fish_the_run,
    let_stray,
    mate_if_sexual,
    mutate,
    segregate,
)
from ibm_migration.biology.shared_state import Clutch
from ibm_migration.machinery.records import Boolean, Integer, Real
from ibm_migration.machinery.rules import Factor, rule
from ibm_migration.machinery.sampling import (
    Poisson,
    Random,
    poisson_from,
    set_poisson_mean,
    uniform,
)
from ibm_migration.scenario.environment import Introduction
from ibm_migration.scenario.lifespan import LifespanScenario

# ── State variables ───────────────────────────────────────────────────────────────────────────────

SHORT, LONG = 0, 1


class Fish(common.Fish):
    """A fish of the life-span model.

    Its `trait` is α, the probability of the short life-span. Its `morph` is the life-span that it
    took, and its `stage` is the number of years until it returns.
    """


class River(common.River):
    """A river's parameters, named as in the equations."""

    c: Real  # the reproductive weight of a short-lived spawner
    gamma: Real  # the weight of a long-lived spawner, relative to that
    nursery: Integer  # an index into `NURSERIES`
    good_year: Boolean  # whether the average spawner at least replaces itself


class Morph(Poisson):
    """The fish of one life-span in one river, with the distribution of a spawner's offspring."""

    years: Integer
    spawners: Integer


class Tally(common.Ledger):
    fish_long: Integer
    young: Integer
    young_long: Integer
    young_invaders: Integer
    spawners: Integer
    environment: Real  # the nursery survival E
    alpha: Real  # summed over the young


class World(common.World):
    rivers: Sequence[River]
    tally: Sequence[Tally]
    classes: Sequence[Sequence[Morph]]
    traits: Sequence[Heredity]


Stock = common.Stock[LifespanScenario, Fish, common.Clutch, World]


# ── Rules ─────────────────────────────────────────────────────────────────────────────────────────

NURSERIES = ("ricker", "beverton_holt", "linear")
_RICKER, _BEVERTON_HOLT, _LINEAR = range(len(NURSERIES))


def live_a_year(stock: Stock) -> None:
    """Simulate one year: ageing, straying, harvest, spawning, death, and the young's sea entry."""
    stock.each_fish(age_at_sea)
    strayed, fished = let_stray(stock), fish_the_run(stock)
    if strayed or fished:
        stock.world.classes["spawners"] = 0
        stock.each_fish(count_spawner)
    stock.each_river(set_nursery)
    oldest = stock.spawn(leave_young)
    mate_if_sexual(stock, stock.scenario_.traits.alpha)
    stock.keep(is_still_at_sea, slice(oldest))
    stock.hatch(enter_the_sea, stock.clutches)


def take_census(stock: Stock) -> None:
    """Count each river's fish, and separately the young of this year."""
    stock.each_fish(count_fish)
    tally = stock.world.tally
    newcomers = sum(tally["births"].tolist() + tally["released"].tolist())
    # The newcomers are the last rows. If there are none, as in year 0, the slice covers all fish.
    stock.each_fish(count_young, slice(-newcomers, None))


def is_year_for_release(release: Introduction, stock: Stock, site: int) -> bool:
    """Return whether this year is of the kind that the introduction waits for.

    It may wait for a good year, in which the average spawner at least replaces itself, or for a bad
    one, or accept any.
    """
    this_year = "good_year" if stock.world.rivers["good_year"][site] else "bad_year"
    return release.when in ("year", this_year)


@rule
def age_at_sea(fish: Fish, world: World, rng: Random) -> None:
    """Count down the fish's years at sea, and make it a returning spawner when none are left."""
    fish.stage -= 1
    if fish.stage == 0:
        fish.status = common.RETURNING
        count_spawner(fish, world, rng)


@rule
def count_spawner(fish: Fish, world: World, rng: Random) -> None:
    """Add a returning fish to the spawners of its river and life-span."""
    if fish.status == common.RETURNING:
        world.classes[fish.site][fish.morph].spawners += 1


@rule
def nursery_survival(nursery: int, load: float) -> Factor:
    """Return the density-dependent survival E of young in the nursery.

    `load` (x) is the weighted density of spawners, and `nursery` is an index into `NURSERIES`. E is
    exp(−x) for Ricker, 1 / (1 + x) for Beverton–Holt, and max(0, 1 − x) for the linear form.
    """
    if nursery == _RICKER:
        return math.exp(-load)
    if nursery == _BEVERTON_HOLT:
        return 1 / (1 + load)
    return max(0.0, 1 - load)


@rule
def set_nursery(site: int, world: World, rng: Random) -> None:
    """Set a river's nursery survival E, and the expected offspring of each kind of spawner.

    A spawner has weight c if it is short-lived and γc if it is long-lived. The summed weights
    determine E, and each spawner leaves weight × E offspring on average.
    """
    river, tally = world.rivers[site], world.tally[site]
    short, long = world.classes[site][SHORT], world.classes[site][LONG]
    weight = river.c * (short.spawners + river.gamma * long.spawners)
    tally.environment = nursery_survival(river.nursery, weight / river.scale)
    set_poisson_mean(short, river.c * tally.environment, short.spawners)
    set_poisson_mean(long, river.gamma * river.c * tally.environment, long.spawners)
    tally.spawners = short.spawners + long.spawners
    river.good_year = weight * tally.environment >= tally.spawners
    short.spawners = long.spawners = 0


@rule
def leave_young(fish: Fish, clutch: Clutch, world: World, rng: Random) -> None:
    """Give a spawner a Poisson number of offspring that survive the nursery."""
    common.start_clutch(fish, clutch)
    clutch.eggs = poisson_from(world.classes[fish.site][fish.morph], rng)


@rule
def is_still_at_sea(fish: Fish, world: World, rng: Random) -> bool:
    """Return whether the fish has yet to spawn. One that has spawned is counted as dead."""
    has_spawned = fish.status == common.RETURNING
    world.tally[fish.site].deaths += has_spawned
    return not has_spawned


@rule
def returns_early(alpha: float, rng: Random) -> bool:
    """Return whether a young fish takes the short life-span, which it does with probability α."""
    return alpha >= 1 or (alpha > 0 and uniform(rng) < alpha)


@rule
def enter_the_sea(clutch: Clutch, young: Fish, world: World, rng: Random) -> bool:
    """Give a young fish its inherited α, draw its life-span, and send it to sea."""
    common.be_born(young, clutch)
    heredity = world.traits[0]
    inherited = segregate(clutch.trait, heredity, rng)
    alpha = mutate(inherited, heredity, rng)
    # A mutation that swaps 0 and 1 turns a resident lineage into an invading one, or the reverse.
    if heredity.flips and alpha != inherited:
        young.invader = 1 - clutch.invader
    morph = SHORT if returns_early(alpha, rng) else LONG
    young.trait = alpha
    young.morph = morph
    young.stage = world.classes[clutch.site][morph].years
    young.status = common.AT_SEA
    return True


@rule
def count_fish(fish: Fish, world: World, rng: Random) -> None:
    """Add the fish to its river's census."""
    tally = world.tally[fish.site]
    tally.fish += 1
    tally.fish_long += fish.morph
    tally.invaders += fish.invader


@rule
def count_young(fish: Fish, world: World, rng: Random) -> None:
    """Add the fish and its α to the census of young, if it entered the sea this year."""
    tally = world.tally[fish.site]
    is_young = fish.stage == world.classes[fish.site][fish.morph].years
    tally.young += is_young
    tally.young_long += fish.morph & is_young
    tally.young_invaders += fish.invader & is_young
    tally.alpha += fish.trait if is_young else 0.0
