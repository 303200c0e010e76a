"""Returning fish may enter another river. This belongs to the landscape, not to one model."""

from ibm_migration.biology.shared_state import RETURNING, AnyStock, Fish, River, World
from ibm_migration.machinery.rule_decorator import Chance, Rule, rule
from ibm_migration.machinery.sampling import Random, uniform


def let_stray(stock: AnyStock, by_own_rule: Rule | None = None) -> bool:
    """A model's own rule is for fish with a rate of their own. Returns whether any could stray."""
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
    world.rivers[fish.site].returning += fish.status == RETURNING


@rule
def stray_chance(river: River) -> Chance:
    return in_company(river.stray_rate, river)


@rule
def in_company(rate: float, river: River) -> Chance:
    """Larger groups find their way home better: m · C / (C + density)."""
    if river.half_saturation > 0:
        density = river.returning / river.scale
        return rate * river.half_saturation / (river.half_saturation + density)
    return rate


@rule
def set_stray_chance(site: int, world: World, rng: Random) -> None:
    river = world.rivers[site]
    river.stray_chance = stray_chance(river)


@rule
def stray(fish: Fish, world: World, rng: Random) -> None:
    if fish.status == RETURNING:
        stray_by_chance(fish, world.rivers[fish.site].stray_chance, world, rng)


@rule
def stray_by_chance(fish: Fish, chance: float, world: World, rng: Random) -> None:
    fish.origin = fish.site
    if uniform(rng) < chance:
        fish.site = destination(fish.site, world, rng)
        world.tally[fish.origin].strays_out += 1
        world.tally[fish.site].strays_in += 1


@rule
def destination(site: int, world: World, rng: Random) -> int:
    """The first river whose cumulative chance exceeds a uniform draw."""
    reach, draw = world.routes[site], uniform(rng)
    low, high = 0, len(reach) - 1
    while low < high:
        middle = (low + high) // 2
        if reach[middle] > draw:
            high = middle
        else:
            low = middle + 1
    return low
