"""This module applies the survival costs that keep a balanced stock at evolutionary equilibrium.

They stand for the selection that a scenario leaves out. An egg's survival to age 1 is multiplied
by exp(offset − Σ cost × breeding value), over the heritable liabilities, up to a probability of 1.

Most eggs are discarded before they are given genes. So a clutch is first thinned as if all its eggs
had very favourable genes, and each egg that is left then survives in proportion to its own factor.
"""

import math

import numpy as np

from ibm_migration.biology.salmonid.genetics import inherited_liabilities
from ibm_migration.biology.salmonid.state import Clutch, Fish, Heredity, World
from ibm_migration.machinery.bits import count_bits
from ibm_migration.machinery.rule_decorator import Factor, rule
from ibm_migration.machinery.sampling import Random, uniform

# Thinning allows for genes this many of the founders' SDs above the midparent value, which is 4.2
# SDs among siblings. About one egg in 100,000 has better genes, and gains no more from them.
_MOST_FAVOURABLE = 3.0


@rule
def allowance_for_genes(clutch: Clutch, world: World) -> Factor:
    """Return the factor on survival of the most favourable genes that the clutch may contain."""
    midparent = log_cost_factor(clutch.liabilities, clutch.genomes, clutch.site, world)
    return math.exp(min(midparent + _MOST_FAVOURABLE * world.rivers[clutch.site].cost_sd, 100.0))


@rule
def survives_its_costs(clutch: Clutch, young: Fish, world: World, rng: Random) -> bool:
    """Return whether an egg survives the costs of its own breeding values.

    The probability is its own factor on survival, divided by the one used to thin its clutch.
    """
    own = log_cost_factor(young.liabilities, young.genome, clutch.site, world)
    return uniform(rng) * clutch.allowance < math.exp(min(own, 100.0))


@rule
def log_cost_factor(
    liabilities: np.ndarray, haplotypes: np.ndarray, site: int, world: World
) -> float:
    """Return the log of the factor on survival, from the breeding values carried for both sexes."""
    reach = world.rivers[site]
    total = reach.cost_offset
    for index in range(inherited_liabilities(world)):
        trait = world.traits[index]
        for sex in range(2):
            value = np.float64(liabilities[index, sex])
            if trait.loci:  # `liabilities` then holds only the value that the fish expresses
                value = np.float64(breeding_value_of(haplotypes, trait, sex))
            total -= reach.costs[index, sex] * value
    return float(total)


@rule
def breeding_value_of(haplotypes: np.ndarray, trait: Heredity, sex: int) -> float:
    """Return the value of a fish's two haplotypes, or the mean of two parents' four, in one sex."""
    alleles = 0
    for strand in range(haplotypes.shape[0]):
        for word in range(haplotypes.shape[1]):
            alleles += count_bits(haplotypes[strand, word] & trait.acting[sex, word])
    return float(trait.effect * (2 * alleles / haplotypes.shape[0] - trait.loci))
