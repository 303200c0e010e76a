"""This module holds the rules for passing dams and falls, on the way to the sea and back."""

from ibm_migration.biology import shared_state as common
from ibm_migration.biology.harvest_and_disturbance import survives
from ibm_migration.biology.salmonid.length_curves import by_length_at
from ibm_migration.biology.salmonid.state import (
    MIGRANT,
    PASSAGE_UP,
    Fish,
    SizedFish,
    Stock,
    World,
    tables,
    with_length,
)
from ibm_migration.machinery.rule_decorator import Chance, rule
from ibm_migration.machinery.sampling import Random, uniform
from ibm_migration.scenario.salmonid.growth import PASSAGE_CURVE
from ibm_migration.scenario.salmonid.watershed import SEA, from_the_sea_up


def chain_passages(stock: Stock) -> None:
    """Combine the passages between each reach and the sea into overall probabilities.

    These are the probabilities of passing all of them in each direction and of surviving the
    ascent. Each reach also records where a fish ends up if it fails the nearest barrier.
    """
    reaches, below = tables(stock).rivers, stock.scenario_.below
    down, up = reaches["passage_down"].tolist(), reaches["passage_up"].tolist()
    alive, turned_back_to = reaches["survival_up"].tolist(), list(below)
    if_turned_back = list(alive)
    for site in from_the_sea_up(below):
        if (lower := below[site]) != SEA:
            alive[site] *= alive[lower]
            if_turned_back[site] = alive[site] if up[site] < 1 else if_turned_back[lower]
            turned_back_to[site] = lower if up[site] < 1 else turned_back_to[lower]
            down[site], up[site] = down[site] * down[lower], up[site] * up[lower]
    reaches["to_the_sea"], reaches["from_the_sea"] = down, up
    reaches["turned_back_to"] = turned_back_to
    reaches["alive_on_arrival"], reaches["alive_if_turned_back"] = alive, if_turned_back


def send_smolts_down(stock: Stock) -> None:
    """Remove the smolts that die at barriers on their way to the sea."""
    if tables(stock).rivers["to_the_sea"].min() < 1:
        stock.keep(reaches_the_sea)


def let_ascend(stock: Stock) -> None:
    """Let returning migrants ascend to their reaches, unless they die or fail a barrier."""
    reaches = tables(stock).rivers
    if PASSAGE_CURVE in stock.scenario_.curve_keys:
        stock.keep(ascends_by_length)
    elif reaches["from_the_sea"].min() < 1 or reaches["survival_up"].min() < 1:
        stock.keep(ascends)


@rule
def reaches_the_sea(fish: Fish, world: World, rng: Random) -> bool:
    """Return whether the fish survives the passage downstream. Only smolts are at risk."""
    is_smolt = fish.morph == MIGRANT and fish.stage == 0
    return not is_smolt or survives(fish, world.rivers[fish.site].to_the_sea, world, rng)


@rule
def ascends(fish: Fish, world: World, rng: Random) -> bool:
    """Move a returning migrant upstream, and return whether it survives.

    A fish that fails a barrier spawns in the reach below it. One that fails at the mouth dies.
    """
    if fish.status != common.RETURNING:
        return True
    site, draw = int(fish.site), uniform(rng)
    alive = world.rivers[site].alive_on_arrival
    while site != SEA and draw >= world.rivers[site].from_the_sea:
        alive = world.rivers[site].alive_if_turned_back
        site = world.rivers[site].turned_back_to
    return arrives(fish, site, alive, world, rng)


@rule
def ascends_by_length(fish: Fish, world: World, rng: Random) -> bool:
    """Move a returning migrant upstream as `ascends` does, where passage depends on length.

    Each fish has its own probabilities, so they cannot be combined in advance.
    """
    if fish.status != common.RETURNING:
        return True
    site, draw = int(fish.site), uniform(rng)
    alive = world.rivers[site].alive_on_arrival
    while site != SEA and draw >= from_the_sea(with_length(fish), site, world):
        alive, site = world.rivers[site].alive_on_arrival, world.rivers[site].below
    return arrives(fish, site, alive, world, rng)


@rule
def from_the_sea(fish: SizedFish | None, site: int, world: World) -> Chance:
    """Return the probability that a fish of this length passes every barrier up to `site`."""
    chance, reach = 1.0, site
    while fish is not None and reach != SEA:
        factor = by_length_at(fish, reach, PASSAGE_UP, fish.stage - 1, world)
        chance *= min(world.rivers[reach].passage_up * factor, 1.0)
        reach = world.rivers[reach].below
    return chance


@rule
def arrives(fish: Fish, site: int, alive: float, world: World, rng: Random) -> bool:
    """End a fish's ascent at `site`, and return whether it survived, with probability `alive`.

    A fish that is still in the sea dies. One that stops below its own reach is counted as a stray.
    """
    if site == SEA:
        world.tally[fish.site].deaths += 1
        return False
    if alive < 1 and not survives(fish, alive, world, rng):
        return False
    if site != fish.site:
        world.tally[fish.site].strays_out += 1
        world.tally[site].strays_in += 1
        fish.site = site
    return True
