"""The genes of salmonids: their inheritance, their effects on eggs, and their diversity."""

import math
from typing import Any

import numpy as np

from ibm_migration.biology.salmonid.state import (
    FEMALE,
    LOAD,
    MALE,
    MARKERS,
    RESIDENT,
    Clutch,
    Fish,
    Heredity,
    Nursery,
    Stock,
    World,
    X,
    tables,
    with_parents,
)
from ibm_migration.machinery.bits import (
    BITS_PER_WORD,
    count_alleles,
    count_bits,
    count_heterozygotes,
    random_bits,
    single,
)
from ibm_migration.machinery.rules import rule
from ibm_migration.machinery.sampling import Random, normal, poisson, set_binomial_chance, uniform
from ibm_migration.scenario.salmonid.genetics import MOST_GENES

# ── Inheritance of breeding values, loci, major genes and markers ─────────────────────────────────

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


# ── Harmful recessive alleles, which lower the survival of eggs ───────────────────────────────────
# An egg's survival is multiplied by (1 − hs) for each locus with one harmful allele and by (1 − s)
# for each with two, and divided by the mean of that product in an outbred stock. Inbreeding
# depression, purging and heterosis follow from that.
#
# Most eggs are discarded before they are given genes. So a clutch is first thinned as if its eggs
# had no harmful allele, and each egg that is left then survives in proportion to its own factor.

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


# ── The survival costs that keep a balanced stock at evolutionary equilibrium ─────────────────────
# They stand for the selection that a scenario leaves out. An egg's survival to age 1 is in
# proportion to exp(−Σ cost × breeding value), over the heritable liabilities. Selection is soft:
# each year the factors are rescaled so that the mean survival in a river or hatchery is the one
# that was typed. Otherwise a trait could evolve without limit in the direction that its cost
# favours, and the stock would grow with it.
#
# Most eggs are discarded before they are given genes. So a clutch is thinned by its family's mean
# factor, and the selection among siblings follows. In the infinitesimal model, that only shifts
# their normal distribution. With loci, more eggs are kept, and each then survives by its own genes.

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


# ── A fish's identity and its parents ─────────────────────────────────────────────────────────────
# They draw no random numbers, and so change no fish. Each takes the result of `with_parents`, which
# is None in a scenario without [pedigree].


@rule
def note_parents(clutch: Any, mother: Any, father: Any) -> None:
    """Store the parents' identities and paths in their clutch. A mature parr is a migrant."""
    if clutch is not None:
        clutch.mother, clutch.father = mother.id, father.id
        clutch.mothers_path = int(mother.morph == RESIDENT)
        clutch.fathers_path = int(father.morph == RESIDENT)


@rule
def note_birth(young: Any, clutch: Clutch, world: World) -> None:
    """Give a new fish the next identity, its birthplace and its parents."""
    if young is not None:
        parents = with_parents(clutch)
        young.mother, young.father = parents.mother, parents.father
        young.mothers_path, young.fathers_path = parents.mothers_path, parents.fathers_path
        young.birth_site = clutch.site
        give_next_identity(young, world)


@rule
def give_next_identity(fish: Any, world: World) -> None:
    if fish is not None:
        world.setup[0].last_identity += 1
        fish.id = world.setup[0].last_identity


@rule
def name_founder(fish: Fish, world: World, rng: Random) -> None:
    """Give a founder its identity. Nothing is known of its birthplace but the river it is in."""
    founder = with_parents(fish)
    founder.birth_site = fish.origin
    give_next_identity(founder, world)


@rule
def count_by_parents(fish: Any, path: int, world: World) -> None:
    """Count a wild fish's choice of path by the paths of its parents, if it has any."""
    if fish is not None:
        is_counted = (fish.mother != 0) & (fish.hatchery == 0)
        world.tally[fish.site].by_parents[fish.mothers_path, fish.fathers_path, path] += is_counted


# ── Genetic diversity within and among rivers, at the wild fry's markers ──────────────────────────


def measure_genetic_diversity(stock: Stock, first: int) -> None:
    """Record expected heterozygosity, Nei's G_ST and Weir and Cockerham's θ in the census.

    They are calculated from the neutral markers of this year's wild fry, which begin at row
    `first`.
    """
    if not (loci := stock.scenario_.markers.loci):
        return
    tally, fish = tables(stock).tally, stock.fish_table()[first:]
    word, has_fry = tables(stock).traits["first_word"][MARKERS], tally["fry"] > 0
    fry = tally["fry"][has_fry]
    frequencies = count_alleles(fish, word, loci, len(tally))[has_fry] / (2 * fry[:, None])
    within = (2 * frequencies * (1 - frequencies)).mean(axis=1)
    tally["heterozygosity"] = tally["fst"] = tally["theta"] = np.nan
    tally["heterozygosity"][has_fry] = within
    if len(fry) > 1 and (pooled := frequencies.mean(axis=0)).dot(1 - pooled) > 0:
        tally["fst"] = 1 - within.mean() / (2 * pooled * (1 - pooled)).mean()
        tally["theta"] = theta(frequencies, fry, count_heterozygotes(fish, word, loci))


def theta(frequencies: np.ndarray, sizes: np.ndarray, heterozygotes: int) -> float:
    """Return Weir and Cockerham's (1984) F_ST, from their equations 2 to 4, summed over loci.

    `frequencies` is by river and locus. `heterozygotes` is summed over all fish and loci.
    """
    rivers, mean_size = len(sizes), sizes.mean()
    if mean_size <= 1:
        return np.nan
    effective_size = (sizes.sum() - sizes @ sizes / sizes.sum()) / (rivers - 1)
    mean = sizes @ frequencies / sizes.sum()
    variance = (sizes @ (frequencies - mean) ** 2).sum() / ((rivers - 1) * mean_size)
    observed = heterozygotes / sizes.sum()
    within = mean @ (1 - mean) - (rivers - 1) / rivers * variance
    among_rivers = (
        mean_size / effective_size * (variance - (within - observed / 4) / (mean_size - 1))
    )
    among_fish = (mean_size * within - (2 * mean_size - 1) / 4 * observed) / (mean_size - 1)
    return float(among_rivers / (among_rivers + among_fish + observed / 2))
