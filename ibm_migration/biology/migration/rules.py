"""Partial migration (Mohapatra et al. 2016, De Leenheer et al. 2017, Trivedi et al. 2022)."""

from collections.abc import Sequence

import numpy as np

from ibm_migration.biology import shared_state as common
from ibm_migration.biology.density_dependence import crowded_survival
from ibm_migration.biology.fertility import fertility
from ibm_migration.biology.harvest_and_disturbance import fish_the_run, survives
from ibm_migration.biology.inheritance import inherit
from ibm_migration.biology.mating import mate_if_sexual
from ibm_migration.biology.migration.state import (
    EGG,
    FRY,
    MIGRANT,
    RESIDENT,
    Clutch,
    Fish,
    Stage,
    Stock,
    World,
)
from ibm_migration.biology.straying import let_stray
from ibm_migration.machinery.rule_decorator import rule
from ibm_migration.machinery.sampling import (
    Random,
    binomial_counts,
    binomial_from,
    poisson_from,
    set_binomial_chance,
    set_poisson_mean,
    uniform,
)


def live_a_year(stock: Stock) -> None:
    last_years_eggs = stock.clutches
    stock.each_river(set_vital_rates)
    stock.spawn(lay_eggs)
    traits = stock.scenario_.traits.present
    mate_if_sexual(stock, traits[0], ("trait", "phi_resident")[: len(traits)])
    if stock.scenario_.two_pools:
        sort_into_pools(stock)
    stock.keep(grow_older)
    stock.each_clutch(thin, last_years_eggs)
    stock.hatch(hatch_in_own_pool if stock.scenario_.two_pools else hatch, last_years_eggs)
    let_stray(stock)
    fish_the_run(stock)


def take_census(stock: Stock) -> None:
    stock.each_fish(count_fish)
    stock.each_clutch(count_eggs, stock.clutches)


@rule
def set_vital_rates(site: int, world: World, rng: Random) -> None:
    """Turn the last census into this year's chances, then clear it for the next."""
    river, morphs = world.rivers[site], world.classes[site]
    all_eggs = morphs[MIGRANT][EGG].count + morphs[RESIDENT][EGG].count
    crowds = spawner_count(morphs[MIGRANT]), spawner_count(morphs[RESIDENT])
    for morph in range(2):
        for index in range(len(morphs[morph])):
            stage = morphs[morph][index]
            neighbours = all_eggs if index == EGG and not river.two_pools else stage.count
            stage.chance = crowded_survival(
                stage.survival, stage.crowding, neighbours / river.scale
            )
            density = (crowds[morph] + stage.competition * crowds[1 - morph]) / river.scale
            eggs = stage.fecundity * fertility(stage.shape, density, stage.b, stage.c)
            set_poisson_mean(stage, max(eggs, 0.0), stage.count)
            stage.count = 0
    best = max(morphs[MIGRANT][EGG].chance, morphs[RESIDENT][EGG].chance)
    for morph in range(2):
        pool = morphs[morph][EGG]
        set_binomial_chance(pool, pool.chance if river.two_pools else best)


@rule
def spawner_count(stages: Sequence[Stage]) -> float:
    """Those that depress fertility: the spawners, unless `density_weights` says otherwise."""
    total = 0.0
    for index in range(FRY, len(stages)):
        total += stages[index].density_weight * stages[index].count
    return total


@rule
def lay_eggs(fish: Fish, clutch: Clutch, world: World, rng: Random) -> None:
    common.start_clutch(fish, clutch)
    clutch.phi_resident = fish.phi_resident
    clutch.eggs = poisson_from(world.classes[fish.site][fish.morph][fish.stage], rng)
    clutch.pool = MIGRANT  # with one pool, its working values are kept with the migrants


def sort_into_pools(stock: Stock) -> None:
    """Two pools: each egg keeps its mother's morph with her φ, and so each clutch splits in two."""
    clutches = stock.clutches
    chance = np.where(clutches["morph"] == MIGRANT, clutches["trait"], 1 - clutches["phi_resident"])
    migrants = binomial_counts(clutches["eggs"], chance, stock.mating_rng)
    halves = np.repeat(clutches, 2)
    halves["eggs"][::2], halves["eggs"][1::2] = migrants, clutches["eggs"] - migrants
    halves["pool"][1::2] = RESIDENT
    stock.clutches = halves


@rule
def grow_older(fish: Fish, world: World, rng: Random) -> bool:
    """Survive into the next stage, or within the last."""
    stages = world.classes[fish.site][fish.morph]
    stage = stages[fish.stage]
    fish.stage = stage.next_stage
    fish.status = stages[stage.next_stage].status
    return survives(fish, stage.chance, world, rng)


@rule
def thin(clutch: Clutch, world: World, rng: Random) -> None:
    """Drop the eggs that die whatever their morph, before they cost a trait each."""
    clutch.eggs = binomial_from(world.classes[clutch.site][clutch.pool][EGG], clutch.eggs, rng)


@rule
def migrates(phi: float, rng: Random) -> bool:
    """An egg becomes a migrant with its own probability φ."""
    return uniform(rng) < phi


@rule
def hatch(clutch: Clutch, young: Fish, world: World, rng: Random) -> bool:
    """One pool: an egg gets its φ and its morph, then what is left of that morph's risk."""
    morphs = world.classes[clutch.site]
    phi = inherit(clutch.trait, world.traits[0], rng)
    morph = MIGRANT if migrates(phi, rng) else RESIDENT
    young.trait = phi
    become_fry(young, clutch, morph, world)
    return uniform(rng) * morphs[MIGRANT][EGG].success < morphs[morph][EGG].chance


@rule
def hatch_in_own_pool(clutch: Clutch, young: Fish, world: World, rng: Random) -> bool:
    """Two pools: the morph was settled at laying."""
    young.trait = inherit(clutch.trait, world.traits[0], rng)
    young.phi_resident = inherit(clutch.phi_resident, world.traits[1], rng)
    become_fry(young, clutch, clutch.pool, world)
    return True


@rule
def become_fry(young: Fish, clutch: Clutch, morph: int, world: World) -> None:
    common.be_born(young, clutch)
    young.morph = morph
    young.stage = FRY
    young.status = world.classes[clutch.site][morph][FRY].status


@rule
def count_fish(fish: Fish, world: World, rng: Random) -> None:
    world.classes[fish.site][fish.morph][fish.stage].count += 1
    tally = world.tally[fish.site]
    tally.fish += 1
    tally.residents += fish.morph
    tally.invaders += fish.invader
    tally.adult_phi += fish.trait
    tally.adult_phi_resident += fish.phi_resident


@rule
def count_eggs(clutch: Clutch, world: World, rng: Random) -> None:
    world.classes[clutch.site][clutch.pool][EGG].count += clutch.eggs
    tally = world.tally[clutch.site]
    tally.eggs += clutch.eggs
    tally.eggs_by_residents += clutch.eggs * clutch.morph
    phi = 1.0 - clutch.pool if world.rivers[clutch.site].two_pools else clutch.trait
    tally.phi += clutch.eggs * phi
    tally.phi_squared += clutch.eggs * phi * phi
