"""The survival costs that keep a balanced stock at evolutionary equilibrium.

They stand for the selection that a scenario leaves out. An egg's survival to age 1 is in proportion
to exp(−Σ cost × breeding value), over the heritable liabilities. Selection is soft: each year the
factors are rescaled so that the mean survival in a river or hatchery is the one that was typed.
Otherwise a trait could evolve without limit in the direction that its cost favours, and the stock
would grow with it.

Most eggs are discarded before they are given genes. So a clutch is thinned by its family's mean
factor, and the selection among siblings follows. In the infinitesimal model, that only shifts
their normal distribution. With loci, more eggs are kept, and each then survives by its own genes.
"""

import math

import numpy as np

from ibm_migration.biology.salmonid.genetics import inherited_liabilities
from ibm_migration.biology.salmonid.state import FEMALE, MALE, Clutch, Fish, Heredity, Stock, World
from ibm_migration.machinery.bits import count_bits, single
from ibm_migration.machinery.rule_decorator import rule
from ibm_migration.machinery.sampling import Random, uniform

# With loci, thinning allows for genes this many of the founders' SDs above the midparent value,
# which is 4.2 SDs among siblings. About one egg in 100,000 has better genes, and gains no more.
_MOST_FAVOURABLE = 3.0


def weigh_families(stock: Stock) -> None:
    """Set each clutch's mean factor on survival, relative to that of all eggs in its nursery."""
    if stock.world.rivers["cost_slopes"].any():
        _follow_the_means(stock)
    stock.each_clutch(select_among_siblings, stock.clutches)
    logs, nursery, eggs = (stock.clutches[name] for name in ("cost_factor", "nursery", "eggs"))
    largest = np.full(len(stock.world.rivers) + len(stock.scenario_.hatcheries), -np.inf)
    np.maximum.at(largest, nursery, logs)
    factors = np.exp(logs - largest[nursery])
    laid, weighted = (np.bincount(nursery, weights) for weights in (eggs, eggs * factors))
    stock.clutches["cost_factor"] = factors * (laid / np.maximum(weighted, 1e-300))[nursery]


def _follow_the_means(stock: Stock) -> None:
    """Set each river's costs from its eggs' mean breeding values, which keeps those stable."""
    rivers, clutches = stock.world.rivers, stock.clutches
    rivers["egg_values"] = 0
    stock.each_clutch(add_breeding_values, clutches)
    eggs = np.bincount(clutches["site"], clutches["eggs"], len(rivers))
    means = rivers["egg_values"] / np.maximum(eggs, 1)[:, None, None]
    rivers["costs"] = rivers["cost_intercepts"] + (rivers["cost_slopes"] @ means[..., None])[..., 0]


@rule
def add_breeding_values(clutch: Clutch, world: World, rng: Random) -> None:
    """Add the midparent values of a clutch's eggs to its river's sums."""
    for index in range(inherited_liabilities(world)):
        for sex in range(2):
            value = np.float64(clutch.liabilities[index, sex])
            if world.traits[index].loci:
                value = np.float64(breeding_value_of(clutch.genomes, world.traits[index], sex))
            world.rivers[clutch.site].egg_values[index, sex] += clutch.eggs * value


@rule
def select_among_siblings(clutch: Clutch, world: World, rng: Random) -> None:
    """Find the log of a family's mean factor on survival, and prepare the selection within it."""
    reach = world.rivers[clutch.site]
    by_loci = log_factor_of_loci(clutch.genomes, clutch.site, world)
    clutch.most_favourable = by_loci + _MOST_FAVOURABLE * reach.cost_sd
    infinitesimal = 0.0
    for index in range(inherited_liabilities(world)):
        trait, values = world.traits[index], clutch.liabilities[index]
        female, male = reach.costs[index, FEMALE], reach.costs[index, MALE]
        if trait.loci:
            by_loci += gain_from_segregation(clutch, trait, female, male)
            continue
        daughters, sons = np.float64(values[FEMALE]), np.float64(values[MALE])
        shared = (female + male) * trait.shared_sd**2
        opposed = (female - male) * trait.opposed_sd**2
        infinitesimal += ((female + male) * shared + (female - male) * opposed) / 2
        infinitesimal -= female * daughters + male * sons
        values[FEMALE] = single(daughters - shared - opposed)
        values[MALE] = single(sons - shared + opposed)
    clutch.cost_factor = infinitesimal + by_loci
    clutch.allowance = math.exp(clutch.most_favourable - by_loci)


@rule
def gain_from_segregation(clutch: Clutch, trait: Heredity, female: float, male: float) -> float:
    """Return what the parents' heterozygous loci add to the log of their eggs' mean factor.

    `female` and `male` are the costs on each sex's breeding value. A locus acts in one or both.
    """
    both, females, males = 0, 0, 0
    for parent in range(2):
        for word in range(clutch.genomes.shape[1]):
            mixed = clutch.genomes[2 * parent, word] ^ clutch.genomes[2 * parent + 1, word]
            in_females = mixed & trait.acting[FEMALE, word]
            in_males = mixed & trait.acting[MALE, word]
            both += count_bits(in_females & in_males)
            females += count_bits(in_females)
            males += count_bits(in_males)
    half = trait.effect / 2
    return (
        both * math.log(math.cosh((female + male) * half))
        + (females - both) * math.log(math.cosh(female * half))
        + (males - both) * math.log(math.cosh(male * half))
    )


@rule
def survives_its_costs(clutch: Clutch, young: Fish, world: World, rng: Random) -> bool:
    """Return whether an egg survives the costs of its loci, given those allowed for in thinning."""
    own = log_factor_of_loci(young.genome, clutch.site, world)
    return uniform(rng) < math.exp(own - clutch.most_favourable)


@rule
def log_factor_of_loci(haplotypes: np.ndarray, site: int, world: World) -> float:
    """Return the log of the factor on survival from the traits that have loci, for both sexes."""
    total = 0.0
    for index in range(inherited_liabilities(world)):
        trait = world.traits[index]
        if trait.loci:
            for sex in range(2):
                value = breeding_value_of(haplotypes, trait, sex)
                total -= world.rivers[site].costs[index, sex] * value
    return float(total)


@rule
def breeding_value_of(haplotypes: np.ndarray, trait: Heredity, sex: int) -> float:
    """Return the value of a fish's two haplotypes, or the mean of two parents' four, in one sex."""
    alleles = 0
    for strand in range(haplotypes.shape[0]):
        for word in range(haplotypes.shape[1]):
            alleles += count_bits(haplotypes[strand, word] & trait.acting[sex, word])
    return float(trait.effect * (2 * alleles / haplotypes.shape[0] - trait.loci))
