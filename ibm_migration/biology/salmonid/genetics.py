"""This module holds the rules for inheriting breeding values, loci, major genes and markers."""

import numpy as np

from ibm_migration.biology.salmonid.genetic_load import draw_founders_load
from ibm_migration.biology.salmonid.state import Clutch, Fish, Heredity, World, X
from ibm_migration.machinery.bits import BITS_PER_WORD, count_bits, random_bits, single
from ibm_migration.machinery.rule_decorator import rule
from ibm_migration.machinery.sampling import Random, normal, poisson, uniform
from ibm_migration.scenario.salmonid.genetics import MOST_GENES

_ONE_PARENT_MASK = 2**MOST_GENES - 1  # the bits of the major alleles from one parent
_FOUNDERS_SPREAD = 2**0.5  # Siblings have half the founders' genetic variance.


@rule
def conceive(clutch: Clutch, young: Fish, world: World, rng: Random) -> None:
    """Give an offspring its sex, an allele from each parent at every locus, and breeding values.

    All loci are unlinked.
    """
    coin_flips = int(np.int64(random_bits(rng) >> np.uint64(55)))
    young.sex = int(coin_flips & 1)
    if world.setup[0].genes:
        from_father = gamete_of(clutch.father_genes, coin_flips >> (1 + MOST_GENES))
        young.genes = gamete_of(clutch.mother_genes, coin_flips >> 1) | from_father << MOST_GENES
    for word in range(young.genome.shape[1]):
        for parent in range(2):
            from_first = random_bits(rng)
            first, second = clutch.genomes[2 * parent, word], clutch.genomes[2 * parent + 1, word]
            young.genome[parent, word] = (first & from_first) | (second & ~from_first)
    express(clutch, young, 1.0, world, rng)


@rule
def gamete_of(genes: int, coin_flips: int) -> int:
    """Return the major alleles in a parent's gamete. Each bit of `coin_flips` picks one gene's."""
    return int((genes & coin_flips | genes >> MOST_GENES & ~coin_flips) & _ONE_PARENT_MASK)


@rule
def copies_of(genes: int, gene: int) -> int:
    """Return how many copies of a major gene's allele the genotype has: 0, 1 or 2."""
    return (genes >> gene & 1) + (genes >> (gene + MOST_GENES) & 1)


@rule
def express(clutch: Clutch, young: Fish, spread: float, world: World, rng: Random) -> None:
    """Set an offspring's breeding values for the liabilities and for x.

    With explicit loci, a value is the sum of the allelic effects. In the infinitesimal model it is
    the midparent value plus a normal deviation, whose SD among siblings is multiplied by `spread`.
    """
    for index in range(inherited_liabilities(world)):
        trait = world.traits[index]
        if trait.loci:
            young.liabilities[index, 0] = young.liabilities[index, 1] = sum_loci(young, trait, rng)
            continue
        shared = spread * trait.shared_sd * normal(rng) if trait.shared_sd > 0 else 0.0
        opposed = spread * trait.opposed_sd * normal(rng) if trait.opposed_sd > 0 else 0.0
        young.liabilities[index, 0] = np.float64(clutch.liabilities[index, 0]) + shared + opposed
        young.liabilities[index, 1] = np.float64(clutch.liabilities[index, 1]) + shared - opposed
    if world.setup[0].has_x:
        trait, young.trait = world.traits[X], clutch.trait
        if trait.loci:
            young.trait = sum_loci(young, trait, rng)
        elif trait.shared_sd > 0:
            young.trait += spread * trait.shared_sd * normal(rng)


@rule
def inherited_liabilities(world: World) -> int:
    """Return how many liabilities to inherit, in the order migration, maturity and growth."""
    if world.setup[0].inherits_growth:
        return 3
    return 2 if world.setup[0].inherits_maturity else 1


@rule
def sum_loci(young: Fish, trait: Heredity, rng: Random) -> float:
    """Mutate an offspring's loci for one trait, and return its breeding value.

    The value is additive over the loci that act in the offspring's sex.
    """
    if trait.mutations > 0:
        for _ in range(poisson(trait.mutations, rng)):
            locus = int(uniform(rng) * 2 * trait.bits)
            word, bit = trait.first_word + locus // 2 // BITS_PER_WORD, locus // 2 % BITS_PER_WORD
            young.genome[locus % 2, word] ^= np.uint64(1) << np.uint64(bit)
    alleles = 0
    # Looping over the whole genome gives a fixed count, so the compiler can unroll the loop.
    for at in range(young.genome.shape[1]):
        acting = trait.acting[young.sex, at]
        alleles += count_bits(young.genome[0, at] & acting) + count_bits(
            young.genome[1, at] & acting
        )
    return trait.centre + trait.effect * (alleles - trait.loci)


@rule
def join_genes(mother: Fish, father: Fish, clutch: Clutch, world: World) -> None:
    """Store both parents' genotypes and their mean breeding values in the clutch."""
    clutch.trait = (mother.trait + father.trait) / 2
    clutch.mother_genes, clutch.father_genes = mother.genes, father.genes
    for index in range(inherited_liabilities(world)):
        for sex in range(2):
            both = mother.liabilities[index, sex] + father.liabilities[index, sex]
            clutch.liabilities[index, sex] = single(np.float64(both) / 2)
    for word in range(mother.genome.shape[1]):
        for strand in range(2):
            clutch.genomes[strand, word] = mother.genome[strand, word]
            clutch.genomes[2 + strand, word] = father.genome[strand, word]


@rule
def draw_founder(clutch: Clutch, young: Fish, world: World, rng: Random) -> None:
    """Draw the genes of a parentless fish from the founders' allele frequencies and variances.

    Major genes that the clutch fixes are copied from it.
    """
    fixed = np.int64(clutch.fixed_genes)
    from_mother, from_father = clutch.mother_genes & fixed, clutch.father_genes & fixed
    genes = from_mother | from_father << MOST_GENES
    for gene in range(world.setup[0].genes):
        if not clutch.fixed_genes >> gene & 1:
            for place in (gene, gene + MOST_GENES):
                if uniform(rng) < world.rivers[clutch.site].frequencies[gene]:
                    genes |= 1 << place
    young.genes = int(genes)
    for word in range(young.genome.shape[1]):
        young.genome[0, word], young.genome[1, word] = random_bits(rng), random_bits(rng)
    if world.setup[0].has_load:
        draw_founders_load(young, world, rng)
    x = world.traits[X]
    # If the clutch has its own mean of x, shift the allele frequency from 0.5 to give that mean.
    if x.loci and x.effect > 0 and clutch.trait != x.centre:
        frequency = 0.5 + (clutch.trait - x.centre) / (2 * x.loci * x.effect)
        for locus in range(2 * x.bits):
            word, bit = (
                x.first_word + locus // 2 // BITS_PER_WORD,
                np.uint64(1) << np.uint64(locus // 2 % BITS_PER_WORD),
            )
            young.genome[locus % 2, word] &= ~bit
            if uniform(rng) < frequency:
                young.genome[locus % 2, word] |= bit
    express(clutch, young, _FOUNDERS_SPREAD, world, rng)
