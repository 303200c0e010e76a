"""The rules that several models share, from density dependence to straying and harvest."""

import math

import numpy as np

from ibm_migration.biology.shared_state import RETURNING, SPAWNING, AnyStock, Fish, River, World
from ibm_migration.machinery.mate_samplers import choose_fathers
from ibm_migration.machinery.records import Boolean, Real
from ibm_migration.machinery.rules import Chance, Factor, OffspringNumber, Rule, rule
from ibm_migration.machinery.sampling import Random, normal, uniform
from ibm_migration.scenario.environment import Disturbance, Harvest
from ibm_migration.scenario.life_history import ProbabilityTrait

# ── Density-dependent survival ────────────────────────────────────────────────────────────────────


@rule
def crowded_survival(survival: float, crowding: float, density: float) -> Chance:
    """Return the probability of survival, reduced by the density of competitors.

    It has the Beverton–Holt form, survival / (1 + crowding × density).
    """
    return survival / (1 + crowding * density)


# ── Reproduction as it depends on the density of competitors ──────────────────────────────────────

SHAPES = ("none", "beverton_holt", "hassell", "ricker", "allee")
_NONE, _BEVERTON_HOLT, _HASSELL, _RICKER, _ALLEE = range(len(SHAPES))


@rule
def fertility(shape: int, density: float, b: float, c: float) -> Factor:
    """Return the factor by which fecundity is multiplied at a density z of competing spawners.

    `shape` is an index into `SHAPES`. The factor is 1 / (1 + bz) for Beverton–Holt, 1 / (1 + bz)ᶜ
    for Hassell, exp(−bz) for Ricker, z / (b + z)² for an Allee effect, and otherwise 1. The
    salmonid model also applies it to egg-to-fry survival, with z the density of eggs.
    """
    if shape == _BEVERTON_HOLT:
        return 1 / (1 + b * density)
    if shape == _HASSELL:
        return math.exp(-c * math.log1p(b * density))
    if shape == _RICKER:
        return math.exp(-b * density)
    if shape == _ALLEE:
        return density / ((b + density) * (b + density)) if density > 0 else 0.0
    return 1.0


# ── Stabilising selection toward a local optimum ──────────────────────────────────────────────────


@rule
def fitness(phenotype: float, optimum: float, r_max: float, tau: float) -> OffspringNumber:
    """Return the fitness W of a phenotype x: its expected offspring at low density.

    W = r_max · exp(−(x − θ)² / 2τ²), where θ is the optimum and τ the width of the fitness curve.
    """
    distance = phenotype - optimum
    return r_max * math.exp(-distance * distance / max(2 * tau * tau, 1e-200))


# ── Inheritance of a probability, such as φ or α ──────────────────────────────────────────────────


class Heredity:
    """The parameters of a trait's inheritance. With `flips`, a mutation swaps 0 and 1."""

    mutation_rate: Real
    mutation_sd: Real
    flips: Boolean
    segregation_sd: Real


@rule
def reflect(value: float) -> Chance:
    """Return the value reflected at 0 and 1 until it lies between them."""
    value = abs(value)
    while value > 1:
        value = abs(2 - value)
    return value


@rule
def segregate(parents: float, trait: Heredity, rng: Random) -> Chance:
    """Return an offspring's trait before mutation: the midparent value plus a normal deviation.

    The result is reflected into [0, 1]. Clones have a `segregation_sd` of 0, and copy their mother.
    """
    if trait.segregation_sd > 0:
        return reflect(parents + trait.segregation_sd * normal(rng))
    return parents


@rule
def mutate(value: float, trait: Heredity, rng: Random) -> Chance:
    """Return the trait's value after mutation, which occurs with probability `mutation_rate`.

    A mutation adds a normal deviation with SD `mutation_sd`, and the result is reflected into [0,
    1]. If the trait `flips`, a mutation instead gives 1 − value.
    """
    if trait.mutation_rate > 0 and uniform(rng) < trait.mutation_rate:
        return 1 - value if trait.flips else reflect(value + trait.mutation_sd * normal(rng))
    return value


@rule
def inherit(parents: float, trait: Heredity, rng: Random) -> Chance:
    """Return an offspring's trait, from the midparent value by segregation and then mutation."""
    return mutate(segregate(parents, trait, rng), trait, rng)


# ── A father for each clutch in the migration, life-span and adaptation models ────────────────────
# These models count only females, so other spawners stand in for the males.


def mate(
    stock: AnyStock,
    traits: tuple[str, ...] = ("trait",),
    *,
    within_morph: bool = False,
    weights: np.ndarray | None = None,
) -> None:
    """Draw a father for each clutch, and set the clutch's `traits` to the midparent values.

    The father is one of the river's spawners, and with `within_morph` one of the mother's morph. He
    is drawn in proportion to `weights`, or by default with equal probability.
    """
    clutches = stock.clutches
    pools = 2 * clutches["site"].astype(np.int32) + (clutches["morph"] if within_morph else 0)
    weights = np.empty(0) if weights is None else np.ascontiguousarray(weights)
    draws = stock.mating_rng.random(len(clutches))
    fathers = choose_fathers(pools, 2 * len(stock.world.rivers), weights, draws)
    for name in traits:
        clutches[name] = (clutches[name] + clutches[name][fathers]) / 2


def mate_if_sexual(
    stock: AnyStock, trait: ProbabilityTrait, names: tuple[str, ...] = ("trait",)
) -> None:
    """Mate the spawners if the trait is inherited sexually. `names` are the fields to average."""
    if trait.inheritance == "sexual":
        mate(stock, names, within_morph=trait.mating == "within_morph")


# ── Straying of returning fish to other rivers ────────────────────────────────────────────────────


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


# ── Harvest and disturbances ──────────────────────────────────────────────────────────────────────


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
