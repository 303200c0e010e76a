"""The local-adaptation model, in which straying opposes selection toward each river's optimum.

Start with `live_a_year`.
"""

import math
from collections.abc import Sequence

from ibm_migration.biology import shared_state as common
from ibm_migration.biology.shared_rules import fish_the_run, fitness, let_stray, mate, survives
from ibm_migration.machinery.records import Boolean, Integer, Real
from ibm_migration.machinery.rules import rule
from ibm_migration.machinery.sampling import Random, normal, poisson
from ibm_migration.scenario.adaptation import AdaptationScenario

# ── State variables ───────────────────────────────────────────────────────────────────────────────


class Fish(common.Fish):
    """A fish of the adaptation model. Its `trait` is its breeding value g."""

    phenotype: Real  # x: g plus noise
    fitness: Real


class Clutch(common.Clutch):
    """A clutch with its mother's fitness, which is her weight when fathers are drawn."""

    fitness: Real


class River(common.River):
    """A river's parameters, named as in the equations, and this year's working values."""

    r_max: Real
    beta: Real  # the strength of density dependence
    mortality: Real  # Z, the instantaneous mortality of adults
    tau: Real  # the width of the fitness curve
    process_sd: Real
    optimum: Real
    recruitment: Real  # the factor on fitness from density and process noise
    survival: Real
    mean: Real  # the mean around which breeding values are redrawn
    overlapping: Boolean


class Group:
    """The sums over a river's homing fish, or over its strays."""

    fish: Integer
    trait: Real
    fitness: Real
    weighted_trait: Real  # fitness × breeding value


class Heredity:
    """The SDs of breeding values in a river and among siblings, and of phenotypic noise."""

    genetic_sd: Real
    segregation_sd: Real
    noise_sd: Real


class Tally(common.Ledger):
    """A river's yearly counts, with the sums that give the phenotype's mean and variance."""

    spawners: Integer
    phenotype: Real
    phenotype_squared: Real


class World(common.World):
    rivers: Sequence[River]
    tally: Sequence[Tally]
    classes: Sequence[Sequence[Group]]
    traits: Sequence[Heredity]


Stock = common.Stock[AdaptationScenario, Fish, Clutch, World]


# ── Rules ─────────────────────────────────────────────────────────────────────────────────────────
# They follow Yeakel et al. (2018) and "the straying draft", an unpublished manuscript of that
# study.

_NO_FITNESS = 1e-200  # A summed fitness below this counts as zero, since it is used as a divisor.


def live_a_year(stock: Stock) -> None:
    """Simulate one year: straying, harvest, selection, spawning, survival and hatching.

    Gaussian inheritance redraws breeding values from a normal distribution, as the equations
    assume. Otherwise the fish mate, with fathers drawn in proportion to their fitness.
    """
    gaussian = stock.scenario_.traits.x.inheritance == "gaussian"
    overlapping = stock.scenario_.adaptation.form == "overlapping"
    let_stray(stock)
    fish_the_run(stock)
    if gaussian and not overlapping:
        stock.each_fish(join_the_mix)
        stock.each_river(set_mixed_mean)
        stock.each_fish(redraw)
    stock.each_fish(meet_selection)
    stock.each_river(set_recruitment)
    stock.spawn(leave_young)
    if not gaussian:
        mate(stock, weights=stock.clutches["fitness"])
    stock.keep(outlives_spawning)
    if gaussian and overlapping:
        stock.each_fish(redraw)
    stock.hatch(hatch_from_mean if gaussian else hatch_from_parents, stock.clutches)


def take_census(stock: Stock) -> None:
    """Count each river's fish, and sum their phenotypes."""
    stock.each_fish(count_fish)


@rule
def meet_selection(fish: Fish, world: World, rng: Random) -> None:
    """Set the fish's fitness in the river that it reached, and add it to its group's sums."""
    river = world.rivers[fish.site]
    fish.fitness = fitness(fish.phenotype, river.optimum, river.r_max, river.tau)
    group = world.classes[fish.site][int(fish.origin != fish.site)]  # homing fish, or strays
    group.fish += 1
    group.trait += fish.trait
    group.fitness += fish.fitness
    group.weighted_trait += fish.fitness * fish.trait


@rule
def set_recruitment(site: int, world: World, rng: Random) -> None:
    """Set a river's recruitment factor, adult survival and mean breeding value after selection.

    A spawner's expected offspring are its fitness times the recruitment factor, which is max(0, 1 +
    P / mean fitness) · exp(−β · density). P is this year's process noise. Adults survive with
    probability exp(−Z) if generations overlap, and otherwise die.
    """
    river, home, strays = world.rivers[site], world.classes[site][0], world.classes[site][1]
    fish, total = home.fish + strays.fish, home.fitness + strays.fitness
    noise = river.process_sd * normal(rng)
    river.recruitment = 0.0
    if total > _NO_FITNESS:
        crowding = math.exp(-river.beta * fish / river.scale)
        river.recruitment = max(0.0, 1 + noise * fish / total) * crowding
    river.survival = math.exp(-river.mortality) if river.overlapping else 0.0
    if fish > 0:
        river.mean = selected_mean(site, world)
    world.tally[site].spawners = fish
    clear_groups(site, world)


@rule
def selected_mean(site: int, world: World) -> float:
    """Return a river's mean breeding value after selection.

    With discrete generations it is the fitness-weighted mean of all spawners. With overlapping ones
    it is their plain mean, plus Σ W · (g − the homing fish's mean g) over the homing fish, divided
    by Σ W over all spawners. Here W is a fish's fitness, and g its breeding value.
    """
    home, strays = world.classes[site][0], world.classes[site][1]
    mixed = (home.trait + strays.trait) / (home.fish + strays.fish)
    total = home.fitness + strays.fitness
    if total <= _NO_FITNESS:
        return mixed
    if not world.rivers[site].overlapping:
        return (home.weighted_trait + strays.weighted_trait) / total
    # In the straying draft, selection acts only among the fish that did not stray.
    home_mean = home.trait / max(home.fish, 1)
    return mixed + (home.weighted_trait - home.fitness * home_mean) / total


@rule
def clear_groups(site: int, world: World) -> None:
    """Reset the sums over a river's homing fish and over its strays."""
    for index in range(2):
        group = world.classes[site][index]
        group.fish = 0
        group.trait = group.fitness = group.weighted_trait = 0.0


@rule
def join_the_mix(fish: Fish, world: World, rng: Random) -> None:
    """Add the fish's breeding value to a sum over its river's homing fish and strays together."""
    everyone = world.classes[fish.site][0]
    everyone.fish += 1
    everyone.trait += fish.trait


@rule
def set_mixed_mean(site: int, world: World, rng: Random) -> None:
    """Store a river's mean breeding value after straying and before selection."""
    everyone = world.classes[site][0]
    world.rivers[site].mean = everyone.trait / max(everyone.fish, 1)
    clear_groups(site, world)


@rule
def develop(fish: Fish, breeding_value: float, world: World, rng: Random) -> None:
    """Give the fish this breeding value, and a phenotype that adds noise of variance (1 − h²)σ²."""
    fish.trait = breeding_value
    fish.phenotype = breeding_value + world.traits[0].noise_sd * normal(rng)


@rule
def redraw(fish: Fish, world: World, rng: Random) -> None:
    """Draw the fish a new breeding value from N(its river's mean, h²σ²), and a new phenotype.

    This imposes the equations' assumption that the trait stays normal, with constant variance.
    """
    mean = world.rivers[fish.site].mean
    develop(fish, mean + world.traits[0].genetic_sd * normal(rng), world, rng)


@rule
def leave_young(fish: Fish, clutch: Clutch, world: World, rng: Random) -> None:
    """Give a spawner a Poisson number of offspring, with mean fitness × recruitment factor."""
    common.start_clutch(fish, clutch)
    clutch.fitness = fish.fitness
    clutch.eggs = poisson(fish.fitness * world.rivers[fish.site].recruitment, rng)


@rule
def outlives_spawning(fish: Fish, world: World, rng: Random) -> bool:
    """Return whether the fish survives to spawn again next year."""
    fish.origin = fish.site  # Next year, a stray counts as native to this river.
    return survives(fish, world.rivers[fish.site].survival, world, rng)


@rule
def hatch_from_mean(clutch: Clutch, young: Fish, world: World, rng: Random) -> bool:
    """Hatch a fish whose breeding value is drawn around its river's mean after selection."""
    leave_the_clutch(clutch, young)
    redraw(young, world, rng)
    return True


@rule
def hatch_from_parents(clutch: Clutch, young: Fish, world: World, rng: Random) -> bool:
    """Hatch a fish whose breeding value follows the infinitesimal model.

    It is the midparent value plus a normal deviation of variance h²σ²/2.
    """
    leave_the_clutch(clutch, young)
    develop(young, clutch.trait + world.traits[0].segregation_sd * normal(rng), world, rng)
    return True


@rule
def leave_the_clutch(clutch: Clutch, young: Fish) -> None:
    """Place a newly hatched fish in its clutch's river, ready to spawn next year."""
    common.be_born(young, clutch)
    young.status = common.RETURNING  # In this model, every fish returns every year.


@rule
def count_fish(fish: Fish, world: World, rng: Random) -> None:
    """Add the fish and its phenotype to its river's census."""
    tally = world.tally[fish.site]
    tally.fish += 1
    tally.invaders += fish.invader
    tally.phenotype += fish.phenotype
    tally.phenotype_squared += fish.phenotype * fish.phenotype
