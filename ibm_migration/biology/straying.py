"""This module holds the rules by which returning fish stray to other rivers, in all models."""

from ibm_migration.biology.shared_state import RETURNING, AnyStock, Fish, River, World
from ibm_migration.machinery.rule_decorator import Chance, Rule, rule
from ibm_migration.machinery.sampling import Random, uniform


def let_stray(stock: AnyStock, by_own_rule: Rule | None = None) -> bool:
    """Let the returning fish stray, and return whether straying was possible this year.

    `by_own_rule` replaces the usual rule in a model where some fish have their own straying rate.
    """
    rivers = stock.world.rivers
    if len(rivers) == 1 or not (by_own_rule or rivers["stray_rate"].any()):
        return False
    if stock.scenario_.straying.half_saturation:
        rivers["returning"] = 0
        stock.each_fish(gather)
    stock.each_river(set_stray_chance)
    stock.each_fish(by_own_rule or stray)
    return True


@rule
def gather(fish: Fish, world: World, rng: Random) -> None:
    """Add a returning fish to its river's count, on which the probability of straying depends."""
    world.rivers[fish.site].returning += fish.status == RETURNING


@rule
def stray_chance(river: River) -> Chance:
    """Return the probability that a fish returning to this river strays."""
    return in_company(river.stray_rate, river)


@rule
def in_company(rate: float, river: River) -> Chance:
    """Return the straying rate m adjusted for collective navigation: m · C / (C + density).

    Larger groups of returning fish home more accurately. C is the river's `half_saturation`, and if
    it is 0 the rate is unchanged.
    """
    if river.half_saturation > 0:
        density = river.returning / river.scale
        return rate * river.half_saturation / (river.half_saturation + density)
    return rate


@rule
def set_stray_chance(site: int, world: World, rng: Random) -> None:
    """Store this year's probability of straying for one river."""
    river = world.rivers[site]
    river.stray_chance = stray_chance(river)


@rule
def stray(fish: Fish, world: World, rng: Random) -> None:
    """Let a returning fish stray with its river's probability."""
    if fish.status == RETURNING:
        stray_by_chance(fish, world.rivers[fish.site].stray_chance, world, rng)


@rule
def stray_by_chance(fish: Fish, chance: float, world: World, rng: Random) -> None:
    """Move the fish to another river with probability `chance`, and count the move in both."""
    fish.origin = fish.site
    if uniform(rng) < chance:
        fish.site = destination(fish.site, world, rng)
        world.tally[fish.origin].strays_out += 1
        world.tally[fish.site].strays_in += 1


@rule
def destination(site: int, world: World, rng: Random) -> int:
    """Draw the river that a stray from `site` enters.

    A binary search finds the first river whose cumulative probability exceeds a uniform draw.
    """
    cumulative, draw = world.routes[site], uniform(rng)
    low, high = 0, len(cumulative) - 1
    while low < high:
        middle = (low + high) // 2
        if cumulative[middle] > draw:
            high = middle
        else:
            low = middle + 1
    return low
