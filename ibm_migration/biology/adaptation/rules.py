"""Local adaptation under straying (the straying draft; Yeakel et al. 2018)."""

import math

from ibm_migration.biology import shared_state as common
from ibm_migration.biology.adaptation.state import Clutch, Fish, Stock, World
from ibm_migration.biology.harvest_and_disturbance import fish_the_run, survives
from ibm_migration.biology.mating import mate
from ibm_migration.biology.selection import fitness
from ibm_migration.biology.straying import let_stray
from ibm_migration.machinery.rule_decorator import rule
from ibm_migration.machinery.sampling import Random, normal, poisson

_NO_FITNESS = 1e-200  # below this, a river's summed fitness cannot be divided by


def live_a_year(stock: Stock) -> None:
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
    stock.each_fish(count_fish)


@rule
def meet_selection(fish: Fish, world: World, rng: Random) -> None:
    river = world.rivers[fish.site]
    fish.fitness = fitness(fish.phenotype, river.optimum, river.r_max, river.tau)
    group = world.classes[fish.site][int(fish.origin != fish.site)]  # homing fish, or strays
    group.fish += 1
    group.trait += fish.trait
    group.fitness += fish.fitness
    group.weighted_trait += fish.fitness * fish.trait


@rule
def set_recruitment(site: int, world: World, rng: Random) -> None:
    """Crowding and process noise (P) scale every spawner's fitness alike."""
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
    """The mean breeding value after selection, as each form of the equations has it."""
    home, strays = world.classes[site][0], world.classes[site][1]
    mixed = (home.trait + strays.trait) / (home.fish + strays.fish)
    total = home.fitness + strays.fitness
    if total <= _NO_FITNESS:
        return mixed
    if not world.rivers[site].overlapping:
        return (home.weighted_trait + strays.weighted_trait) / total
    # The draft lets selection act only within the fish that stayed home.
    home_mean = home.trait / max(home.fish, 1)
    return mixed + (home.weighted_trait - home.fitness * home_mean) / total


@rule
def clear_groups(site: int, world: World) -> None:
    for index in range(2):
        group = world.classes[site][index]
        group.fish = 0
        group.trait = group.fitness = group.weighted_trait = 0.0


@rule
def join_the_mix(fish: Fish, world: World, rng: Random) -> None:
    everyone = world.classes[fish.site][0]
    everyone.fish += 1
    everyone.trait += fish.trait


@rule
def set_mixed_mean(site: int, world: World, rng: Random) -> None:
    everyone = world.classes[site][0]
    world.rivers[site].mean = everyone.trait / max(everyone.fish, 1)
    clear_groups(site, world)


@rule
def develop(fish: Fish, breeding_value: float, world: World, rng: Random) -> None:
    """The phenotype is the breeding value plus noise of variance (1 − h²)σ²."""
    fish.trait = breeding_value
    fish.phenotype = breeding_value + world.traits[0].noise_sd * normal(rng)


@rule
def redraw(fish: Fish, world: World, rng: Random) -> None:
    """The equations' assumption: a river's trait stays normal, with constant variance."""
    mean = world.rivers[fish.site].mean
    develop(fish, mean + world.traits[0].genetic_sd * normal(rng), world, rng)


@rule
def leave_young(fish: Fish, clutch: Clutch, world: World, rng: Random) -> None:
    common.start_clutch(fish, clutch)
    clutch.fitness = fish.fitness
    clutch.eggs = poisson(fish.fitness * world.rivers[fish.site].recruitment, rng)


@rule
def outlives_spawning(fish: Fish, world: World, rng: Random) -> bool:
    fish.origin = fish.site  # next year, a stray is at home here
    return survives(fish, world.rivers[fish.site].survival, world, rng)


@rule
def hatch_from_mean(clutch: Clutch, young: Fish, world: World, rng: Random) -> bool:
    leave_the_clutch(clutch, young)
    redraw(young, world, rng)
    return True


@rule
def hatch_from_parents(clutch: Clutch, young: Fish, world: World, rng: Random) -> bool:
    """The infinitesimal model: the parents' mean plus a deviation of variance h²σ²/2."""
    leave_the_clutch(clutch, young)
    develop(young, clutch.trait + world.traits[0].segregation_sd * normal(rng), world, rng)
    return True


@rule
def leave_the_clutch(clutch: Clutch, young: Fish) -> None:
    common.be_born(young, clutch)
    young.status = common.RETURNING  # every fish returns every year


@rule
def count_fish(fish: Fish, world: World, rng: Random) -> None:
    tally = world.tally[fish.site]
    tally.fish += 1
    tally.invaders += fish.invader
    tally.phenotype += fish.phenotype
    tally.phenotype_squared += fish.phenotype * fish.phenotype
