"""The partial-migration model, in which the share of fish that migrates evolves.

Start with `live_a_year`.
"""

from collections.abc import Sequence

import numpy as np

from ibm_migration.biology import shared_state as common
from ibm_migration.biology.shared_rules import (
    Heredity,
    crowded_survival,
    fertility,
    fish_the_run,
    inherit,
    let_stray,
    mate_if_sexual,
    survives,
)
from ibm_migration.machinery.records import Boolean, Byte, Integer, Real
from ibm_migration.machinery.rules import rule
from ibm_migration.machinery.sampling import (
    Binomial,
    Poisson,
    Random,
    binomial_from,
    poisson_from,
    set_binomial_chance,
    set_poisson_mean,
    uniform,
)
from ibm_migration.scenario.migration import MigrationScenario

# ── State variables ───────────────────────────────────────────────────────────────────────────────

MIGRANT, RESIDENT = 0, 1
EGG, FRY = 0, 1


class Fish(common.Fish):
    """A fish of the partial migration model.

    Its `trait` is φ, the probability of migrating, or with two egg pools `phi_migrant`. Stages are
    numbered from 0, which is the egg.
    """

    phi_resident: Real


class Clutch(common.Clutch):
    pool: Byte  # the egg pool in which it competes: MIGRANT or RESIDENT
    phi_resident: Real


class River(common.River):
    two_pools: Boolean


class Stage(Poisson, Binomial):
    """The rates and the count of one stage of one morph in one river.

    Its Poisson fields describe a female's number of eggs. In the egg stage, its binomial fields
    describe how many of a clutch survive thinning.
    """

    survival: Real
    crowding: Real
    fecundity: Real
    b: Real
    c: Real
    competition: Real
    density_weight: Real
    shape: Integer
    status: Integer
    next_stage: Integer
    count: Integer
    chance: Real  # this year's probability of survival, after density dependence


class Tally(common.Ledger):
    residents: Integer
    eggs: Integer
    eggs_by_residents: Integer
    # The census takes means and variances from these sums:
    phi: Real
    phi_squared: Real
    adult_phi: Real
    adult_phi_resident: Real


class World(common.World):
    rivers: Sequence[River]
    tally: Sequence[Tally]
    classes: Sequence[Sequence[Sequence[Stage]]]  # by site, morph and stage
    traits: Sequence[Heredity]


Stock = common.Stock[MigrationScenario, Fish, Clutch, World]


# ── Rules ─────────────────────────────────────────────────────────────────────────────────────────
# They follow Mohapatra et al. (2016), De Leenheer et al. (2017) and Trivedi et al. (2022). With one
# egg pool, all eggs compete and each takes its morph as it hatches. With two pools, an egg's morph
# is set when it is laid, and it competes only with eggs of that morph.


def live_a_year(stock: Stock) -> None:
    """Simulate one year: spawning, survival, hatching of last year's eggs, straying and harvest."""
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
    """Count the fish and eggs, whose densities determine next year's vital rates."""
    stock.each_fish(count_fish)
    stock.each_clutch(count_eggs, stock.clutches)


@rule
def set_vital_rates(site: int, world: World, rng: Random) -> None:
    """Set a river's density-dependent survival and fecundity from the last census.

    The counts are then reset for the next census. With one egg pool, clutches are thinned with the
    higher of the two morphs' egg survivals, and `hatch` applies the remaining mortality.
    """
    river, morphs = world.rivers[site], world.classes[site]
    all_eggs = morphs[MIGRANT][EGG].count + morphs[RESIDENT][EGG].count
    spawners = spawner_count(morphs[MIGRANT]), spawner_count(morphs[RESIDENT])
    for morph in range(2):
        for index in range(len(morphs[morph])):
            stage = morphs[morph][index]
            competitors = all_eggs if index == EGG and not river.two_pools else stage.count
            stage.chance = crowded_survival(
                stage.survival, stage.crowding, competitors / river.scale
            )
            density = (spawners[morph] + stage.competition * spawners[1 - morph]) / river.scale
            eggs = stage.fecundity * fertility(stage.shape, density, stage.b, stage.c)
            set_poisson_mean(stage, max(eggs, 0.0), stage.count)
            stage.count = 0
    best = max(morphs[MIGRANT][EGG].chance, morphs[RESIDENT][EGG].chance)
    for morph in range(2):
        pool = morphs[morph][EGG]
        set_binomial_chance(pool, pool.chance if river.two_pools else best)


@rule
def spawner_count(stages: Sequence[Stage]) -> float:
    """Return the weighted number of a morph's fish that compete in reproduction.

    By default these are its spawners, but `density_weights` can weight any stage.
    """
    total = 0.0
    for index in range(FRY, len(stages)):
        total += stages[index].density_weight * stages[index].count
    return total


@rule
def lay_eggs(fish: Fish, clutch: Clutch, world: World, rng: Random) -> None:
    """Give a spawner a Poisson number of eggs, with the mean for her river, morph and stage."""
    common.start_clutch(fish, clutch)
    clutch.phi_resident = fish.phi_resident
    clutch.eggs = poisson_from(world.classes[fish.site][fish.morph][fish.stage], rng)
    clutch.pool = MIGRANT  # A single egg pool uses the migrants' egg stage.


def sort_into_pools(stock: Stock) -> None:
    """Split each clutch into migrant and resident eggs, for the model with two egg pools.

    A migrant's egg is a migrant with probability `phi_migrant`, and a resident's egg is a resident
    with probability `phi_resident`.
    """
    clutches = stock.clutches
    chance = np.where(clutches["morph"] == MIGRANT, clutches["trait"], 1 - clutches["phi_resident"])
    migrants = stock.mating_rng.binomial(clutches["eggs"], chance)
    halves = np.repeat(clutches, 2)
    halves["eggs"][::2], halves["eggs"][1::2] = migrants, clutches["eggs"] - migrants
    halves["pool"][1::2] = RESIDENT
    stock.clutches = halves


@rule
def grow_older(fish: Fish, world: World, rng: Random) -> bool:
    """Move the fish to its next stage, and return whether it survives the year.

    A fish in the last stage remains in it.
    """
    stages = world.classes[fish.site][fish.morph]
    stage = stages[fish.stage]
    fish.stage = stage.next_stage
    fish.status = stages[stage.next_stage].status
    return survives(fish, stage.chance, world, rng)


@rule
def thin(clutch: Clutch, world: World, rng: Random) -> None:
    """Reduce a clutch by a binomial draw of egg survival.

    This comes before hatching, so that no time is spent on the traits of eggs that die anyway.
    """
    clutch.eggs = binomial_from(world.classes[clutch.site][clutch.pool][EGG], clutch.eggs, rng)


@rule
def migrates(phi: float, rng: Random) -> bool:
    """Return whether an egg becomes a migrant, which it does with probability φ."""
    return uniform(rng) < phi


@rule
def hatch(clutch: Clutch, young: Fish, world: World, rng: Random) -> bool:
    """Give an egg of the single pool its φ and its morph, and return whether it survives.

    Its clutch was thinned with the higher of the morphs' egg survivals. The egg therefore survives
    here with its own morph's survival divided by that one.
    """
    morphs = world.classes[clutch.site]
    phi = inherit(clutch.trait, world.traits[0], rng)
    morph = MIGRANT if migrates(phi, rng) else RESIDENT
    young.trait = phi
    become_fry(young, clutch, morph, world)
    return uniform(rng) * morphs[MIGRANT][EGG].success < morphs[morph][EGG].chance


@rule
def hatch_in_own_pool(clutch: Clutch, young: Fish, world: World, rng: Random) -> bool:
    """Hatch an egg of the two-pool model, which inherits both `phi_migrant` and `phi_resident`.

    Its morph was set when it was laid, and thinning has applied all of its mortality.
    """
    young.trait = inherit(clutch.trait, world.traits[0], rng)
    young.phi_resident = inherit(clutch.phi_resident, world.traits[1], rng)
    become_fry(young, clutch, clutch.pool, world)
    return True


@rule
def become_fry(young: Fish, clutch: Clutch, morph: int, world: World) -> None:
    """Place a newly hatched fish in its clutch's river, as a fry of the given morph."""
    common.be_born(young, clutch)
    young.morph = morph
    young.stage = FRY
    young.status = world.classes[clutch.site][morph][FRY].status


@rule
def count_fish(fish: Fish, world: World, rng: Random) -> None:
    """Add the fish to the count of its stage and to its river's census."""
    world.classes[fish.site][fish.morph][fish.stage].count += 1
    tally = world.tally[fish.site]
    tally.fish += 1
    tally.residents += fish.morph
    tally.invaders += fish.invader
    tally.adult_phi += fish.trait
    tally.adult_phi_resident += fish.phi_resident


@rule
def count_eggs(clutch: Clutch, world: World, rng: Random) -> None:
    """Add a clutch's eggs to the count of their pool, and their φ to the river's census."""
    world.classes[clutch.site][clutch.pool][EGG].count += clutch.eggs
    tally = world.tally[clutch.site]
    tally.eggs += clutch.eggs
    tally.eggs_by_residents += clutch.eggs * clutch.morph
    phi = 1.0 - clutch.pool if world.rivers[clutch.site].two_pools else clutch.trait
    tally.phi += clutch.eggs * phi
    tally.phi_squared += clutch.eggs * phi * phi
