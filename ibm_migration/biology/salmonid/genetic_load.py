"""This module holds the rules for harmful recessive alleles, which lower the survival of eggs.

An egg's survival is multiplied by (1 − hs) for each locus with one harmful allele and by (1 − s)
for each with two, and divided by the mean of that product in an outbred stock. Inbreeding
depression, purging and heterosis follow from that.

Most eggs are discarded before they are given genes. So a clutch is first thinned as if its eggs had
no harmful allele, and each egg that is left then survives in proportion to its own factor.
"""

import math

import numpy as np

from ibm_migration.biology.salmonid.state import LOAD, Clutch, Fish, Nursery, World
from ibm_migration.machinery.bits import BITS_PER_WORD, count_bits
from ibm_migration.machinery.rule_decorator import rule
from ibm_migration.machinery.sampling import Random, poisson, set_binomial_chance, uniform

# These index `Setup.load`: an egg without harmful alleles, and each locus with one or with two.
WITHOUT_ALLELES, ONE_COPY, TWO_COPIES = range(3)


@rule
def set_egg_survival(nursery: Nursery, survival: float, world: World) -> None:
    """Set the probability by which a nursery's clutches are thinned, given their mean survival."""
    nursery.load_allowance = math.exp(world.setup[0].load[WITHOUT_ALLELES])
    nursery.thinning = survival * nursery.load_allowance
    set_thinning(nursery, nursery.thinning)


@rule
def set_thinning(nursery: Nursery, kept: float) -> None:
    """Prepare the binomial draw that keeps this many young for each egg, on average.

    That can exceed 1 where survival is high, as in a hatchery, because it allows for the best
    genes. Each egg then has several trials, so that the mean survival is still as typed.
    """
    nursery.trials = max(math.ceil(kept), 1)
    set_binomial_chance(nursery, kept / nursery.trials)


@rule
def survives_its_load(clutch: Clutch, young: Fish, world: World, rng: Random) -> bool:
    """Add an egg's new mutations, and return whether it survives its harmful alleles."""
    loci, logs = world.traits[LOAD], world.setup[0].load
    for _ in range(poisson(loci.mutations, rng)):
        place = int(uniform(rng) * 2 * loci.bits)
        make_harmful(young, place % 2, place // 2, world)
    one, two = 0, 0
    for word in range(loci.first_word, loci.first_word + (loci.bits - 1) // BITS_PER_WORD + 1):
        one += count_bits(young.genome[0, word] ^ young.genome[1, word])
        two += count_bits(young.genome[0, word] & young.genome[1, word])
    factor = math.exp(logs[WITHOUT_ALLELES] + one * logs[ONE_COPY] + two * logs[TWO_COPIES])
    return survives_with_factor(clutch, factor, world, rng)


@rule
def survives_with_factor(clutch: Clutch, factor: float, world: World, rng: Random) -> bool:
    """Return whether a thinned egg survives, given its factor on survival, and count the factor."""
    if not clutch.hatchery:
        world.tally[clutch.site].load_candidates += 1
        world.tally[clutch.site].load_survival += factor
    return uniform(rng) * world.nurseries[clutch.nursery].load_allowance < factor


@rule
def draw_founders_load(young: Fish, world: World, rng: Random) -> None:
    """Give a fish without parents the harmful alleles of a survivor in an infinite stock."""
    loci, shares = world.traits[LOAD], world.setup[0].load_genotypes
    for word in range(loci.first_word, loci.first_word + (loci.bits - 1) // BITS_PER_WORD + 1):
        young.genome[0, word] = young.genome[1, word] = 0
    for locus in range(loci.bits):
        draw = uniform(rng)
        if draw < shares[0] + shares[1]:
            # The two strands are alike, since each gamete takes either of them at random.
            make_harmful(young, 0, locus, world)
            if draw < shares[1]:
                make_harmful(young, 1, locus, world)


@rule
def make_harmful(young: Fish, strand: int, locus: int, world: World) -> None:
    word = world.traits[LOAD].first_word + locus // BITS_PER_WORD
    young.genome[strand, word] |= np.uint64(1) << np.uint64(locus % BITS_PER_WORD)
