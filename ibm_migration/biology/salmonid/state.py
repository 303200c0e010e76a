"""The state variables of the salmonid model's fish, reaches and hatcheries."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any, NamedTuple, cast

import numpy as np

from ibm_migration.biology import shared_state as common
from ibm_migration.machinery.records import Boolean, Byte, Integer, Real, Single, Site
from ibm_migration.machinery.rules import optional_field_selector
from ibm_migration.machinery.sampling import Binomial, Poisson
from ibm_migration.scenario.drivers import MOST_POINTS
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.salmonid.genetics import MOST_GENES
from ibm_migration.scenario.salmonid.life_history import (
    LENGTH_CLASSES,
    LONGEST_WAIT,
    MOST_AGES,
    MOST_YEARS,
)

MIGRANT, RESIDENT, PARR = 0, 1, 2  # a fish's `morph`
FEMALE, MALE = 0, 1
# These index the heritable traits and the other loci. The first three are liabilities, and X is
# the trait under local selection.
MIGRATION, MATURITY, GROWTH, X, MARKERS, LOAD = range(6)
BROODSTOCK, MATURE_PARR = 4, 8  # flags of `status`, in place of SPAWNING
MOST_WORDS = 76  # the largest haplotype, in words of 64 loci
# A curve of length can act on each of these rates.
CURVE_RATES = (
    "survival", "maturity", "fecundity", "male_success", "prespawn_survival", "phi", "smolting",
    "maturation", "passage_up", "gear",
)  # fmt: skip
(
    SURVIVAL, MATURING, FECUNDITY, MALE_SUCCESS, PRESPAWN_SURVIVAL, PHI, SMOLTING,
    MATURATION, PASSAGE_UP, GEAR,
) = range(len(CURVE_RATES))  # fmt: skip
Identity = Annotated[int, "u4"]
Pair = Annotated[np.ndarray, "f8", 2]  # by sex


class Fish(common.Fish):
    """A fish of the salmonid model.

    Its `trait` is its breeding value for the locally selected trait x. Its `morph` is its path, or
    `PARR`, and its `stage` is its years on that path. A migrant that waits in the river before
    smolting is still a parr.
    """

    sex: Byte
    age: Byte
    due: Byte  # the years on its path after which it matures
    genes: Byte  # major alleles: its mother's in the low four bits, and its father's in the high
    hatchery: Byte  # the hatchery where it was born, numbered from 1; 0 if wild-born
    rested: Byte  # the spawnings that a kelt has skipped since its last
    past_spawnings: Byte  # the years before this one in which it spawned as an adult
    condition: Single  # its non-heritable deviation in the liability to migrate, negated
    weight: Single  # its relative mating success as a father this year, not its body mass
    liabilities: Annotated[np.ndarray, "f4", (2, 2)]  # breeding values, by trait and by sex
    genome: Annotated[np.ndarray, "u8", (2, 0)]  # two haplotypes, a bit for each locus


class SizedFish(Fish):
    """A fish in a scenario with [growth], which also has a length and a liability for growth."""

    length: Single  # mm


# This returns the fish if it has a length, and None in a scenario without [growth].
with_length: Callable[[Fish], SizedFish | None] = optional_field_selector("length")


class Parents:
    """The fields that a clutch and its fish have in a scenario with [pedigree]."""

    mother: Identity  # 0 for a founder or a released fish
    father: Identity
    mothers_path: Byte  # MIGRANT or RESIDENT
    fathers_path: Byte


class Parentage(Parents):
    """The fields that a fish has in a scenario with [pedigree]."""

    birth_site: Site
    id: Identity  # Fish are numbered from 1 in the order of their birth.


# This returns the fish or clutch if it knows its parents, and None without [pedigree].
with_parents: Callable[[Any], Any] = optional_field_selector("mother")


class Clutch(common.Clutch):
    """The eggs of one female, with both parents' genes."""

    hatchery: Byte
    mother_genes: Byte
    father_genes: Byte
    nursery: Site  # where it incubates, as an index into `World.nurseries`
    liabilities: Annotated[np.ndarray, "f4", (2, 2)]  # the parents' means
    genomes: Annotated[np.ndarray, "u8", (4, 0)]  # the mother's haplotypes, then the father's
    # These serve the costs of a balanced stock; see `genetics.py`.
    cost_factor: Real  # the family's mean factor on survival
    allowance: Real  # the further factor in thinning that leaves room for selection on loci
    most_favourable: Real  # the log of the loci's factor on survival that this allows for
    # Founders and released fish have no parents. These fields specify what they are to be:
    fixed_genes: Byte  # a bit for each major gene whose genotype is given and not drawn
    sex: Byte
    age: Byte
    stage: Byte
    due: Byte


class Reach(common.River):
    """The rates and this year's working values of one reach of a river."""

    fry_survival: Real
    shape: Integer  # with `b` and `c`, the density dependence of fry survival
    b: Real
    c: Real
    eggs: Integer
    delayed_competition: Annotated[np.ndarray, "f8", 3]
    past_spawners: Annotated[np.ndarray, "f8", 4]  # of the last spawning, and the three before it
    parr_survival: Real
    parr_crowding: Real
    parr_chance: Real  # this year's parr survival, after density dependence
    parr: Integer
    smolting: Annotated[np.ndarray, "f8", (2, LONGEST_WAIT + 1)]  # by sex and years waited
    parr_maturation: Real
    parr_success: Real
    parr_spawner_survival: Real
    kelts_return: Annotated[np.ndarray, "f8", LONGEST_WAIT]  # a probability, by years rested
    density_effect: Real
    density_shift: Real  # added to the liability to migrate, from this year's parr density
    fry_length: Real
    growth_cv: Real
    growth_cost: Real
    # In a balanced stock, fry survival is in proportion to exp(−costs × breeding values).
    costs: Annotated[np.ndarray, "f8", (3, 2)]  # by liability and sex
    # The costs are intercepts + slopes @ the eggs' mean breeding values, of which these are sums.
    cost_intercepts: Annotated[np.ndarray, "f8", (3, 2)]
    cost_slopes: Annotated[np.ndarray, "f8", (3, 2, 2)]
    egg_values: Annotated[np.ndarray, "f8", (3, 2)]
    cost_sd: Real  # of that exponent among the founders, over the traits that have loci
    assortment: Real
    family_cv: Real
    nests_left: Integer  # of the female that is laying
    eggs_left: Integer
    frequencies: Annotated[np.ndarray, "f8", MOST_GENES]  # among founders
    below: Integer  # the reach that it drains into; −1 for the sea
    passage_down: Real
    passage_up: Real
    survival_up: Real
    drift: Real
    to_the_sea: Real  # the probability of passing every barrier on the way down
    from_the_sea: Real  # the probability of passing every barrier on the way up
    turned_back_to: Integer  # the reach below the nearest barrier
    alive_on_arrival: Real  # the probability of surviving the ascent to this reach
    alive_if_turned_back: Real  # that of surviving the ascent to that barrier and the attempt at it
    exposed: Real  # the targeted run, with each fish weighted by the gear's selectivity
    hatchery: Integer  # the hatchery that operates here, numbered from 1; 0 if none
    run: Annotated[np.ndarray, "i8", (2, 2)]  # by sex, and by wild or hatchery-born
    wanted: Annotated[np.ndarray, "i8", (2, 2)]  # the broodstock still to be taken from these
    # The thresholds, and the probabilities of smolting and returning, derive from these shares:
    phi: Pair
    maturity: Annotated[np.ndarray, "f8", (2, 2, MOST_YEARS)]  # by sex, path and year
    smolt_ages: Annotated[np.ndarray, "f8", (2, LONGEST_WAIT + 1)]
    repeat_after: Annotated[np.ndarray, "f8", LONGEST_WAIT]


class Nursery(Binomial):
    """A reach or hatchery where eggs become fry, with its egg survival and its selection on x."""

    optimum: Real
    width: Real
    load_allowance: Real  # with [load], the factor on survival that is used in thinning
    thinning: Real  # the mean survival of eggs, times that allowance
    trials: Integer  # per egg, in the binomial draw; see `set_thinning`


class PathRates:
    """The rates of the migrant or the resident path in one reach that apply to all its stages."""

    years: Integer
    ages: Integer  # the number of ages at which its fish can first spawn
    matures_by_length: Boolean
    repeat_survival: Pair
    prespawn_survival: Real
    condition_effect: Real
    shape: Integer  # with `b` and `c`, the density dependence of fecundity
    b: Real
    c: Real
    competition: Real
    females: Integer  # the number that spawn this year


class Stage:
    """The rates and the count of a reach's fish that have spent the same years on one path."""

    survival: Pair
    crowding: Real
    sea_crowding: Real
    sea_density: Real  # of all reaches' fish in this stage
    fecundity: Real
    male_success: Real
    next_stage: Integer
    count: Integer
    density_factor: Real  # the factor on survival from density dependence
    chance: Annotated[np.ndarray, "f8", (2, 2)]  # of surviving, by whether it has spawned and sex


class GrowthHabitat:
    """The growth parameters of a reach's migrants, residents or parr."""

    asymptote: Real
    k: Real
    crowding: Real
    fish: Integer  # at the last census
    share: Real  # the fraction of the gap to the asymptotic length that is closed this year
    uncrowded_share: Real  # that fraction without crowding, which applies in a hatchery


class Curve:
    """A function of length, given either by its parameters (`numbers`) or by points."""

    shape: Integer
    numbers: Annotated[np.ndarray, "f8", 5]  # in the order of the scenario's `SHAPES`
    points: Integer
    x: Annotated[np.ndarray, "f8", MOST_POINTS]
    y: Annotated[np.ndarray, "f8", MOST_POINTS]


class Heredity:
    """The genetic architecture of one trait, of the neutral markers, or of the genetic load."""

    own_sd: Real  # the SD of a fish's non-heritable deviation
    # In the infinitesimal model, the deviation among siblings has two parts. One is the same in
    # both sexes, and the other has opposite signs in females and males.
    shared_sd: Real
    opposed_sd: Real
    loci: Integer  # the number of loci that act in one fish; 0 in the infinitesimal model
    bits: Integer  # the number of loci that a fish carries, including those for the other sex
    first_word: Integer  # where these loci begin in a haplotype
    effect: Real
    centre: Real
    mutations: Real  # the expected number per offspring
    acting: Annotated[np.ndarray, "u8", (2, MOST_WORDS)]  # the loci that act, by sex


class Setup:
    """The settings that apply in all reaches."""

    parr_age: Integer
    parr_wait: Boolean  # whether fish stay parr beyond age 1, or all take a path as they hatch
    migrants_wait: Boolean  # whether migrants may delay smolting
    all_migrate: Boolean  # with [growth]: all migrate and condition has no effect, so skip the draw
    smolts_by_length: Boolean
    kelts_rest: Boolean
    has_ages: Boolean  # whether a path lasts more than a year
    inherits_maturity: Boolean
    inherits_growth: Boolean
    has_x: Boolean
    has_costly_loci: Boolean
    has_load: Boolean
    load: Annotated[np.ndarray, "f8", 3]  # logs of the factors on survival; see `genetics.py`
    load_genotypes: Pair  # the shares of founders with one harmful allele at a locus, and with two
    more_nests: Integer  # the nests of a female, beyond her first
    last_identity: Integer
    genes: Integer
    gene_for: Annotated[np.ndarray, "i8", 3]  # the gene for φ and each path's maturity, or −1
    has_curve: Annotated[np.ndarray, "u1", (3, len(CURVE_RATES))]  # by morph, in any river
    gene_for_curve: Annotated[np.ndarray, "i1", (3, len(CURVE_RATES))]
    at_sea: Boolean  # whether the open fishery takes immature fish too
    origins: Integer  # the open fishery's targets: a bit for wild fish, and one for hatchery-born
    selectivity: Annotated[np.ndarray, "f8", MOST_YEARS + 1]


class Hatchery:
    """A hatchery's settings and this year's counts. Row 0 of the table stands for wild fish."""

    success: Real  # the relative reproductive success of its fish in the river
    weir: Real  # the share of hatchery-born spawners that the weir removes
    pairs: Integer  # the broodstock wanted this year
    pnob: Real  # the target share of wild-born fish in the broodstock
    wild_share: Real  # the largest share of the wild run that it may take
    release_site: Integer
    reared: Integer  # this year's fry
    surplus: Integer  # the number of these above its release limit
    survival_factor: Annotated[np.ndarray, "f8", (2, MOST_YEARS + 1)]  # by sex and stage
    has_own_stray_rate: Boolean
    stray_rate: Real


class Tally(common.Ledger):
    """A reach's counts and sums for one year."""

    eggs: Integer
    fry: Integer
    # These are the mature fish before any fishery. Wild migrants that have not spawned before are
    # listed by their years at sea, and all others are in position 0.
    run: Annotated[np.ndarray, "i8", MOST_YEARS + 1]
    catch_sea: Integer
    catch_coast: Integer
    candidates: Integer  # eggs that met selection on x
    broodstock: Integer
    wild_broodstock: Integer
    short_of_broodstock: Integer
    hatchery_spawners: Integer
    load_candidates: Integer  # wild eggs that met selection against harmful alleles
    load_survival: Real  # the sum of their factors on survival
    # With [pedigree], these are the wild choosers by their mother's, father's and own path.
    by_parents: Annotated[np.ndarray, "i8", (2, 2, 2)]
    choosers: Annotated[np.ndarray, "i8", (2, 2)]  # wild parr that took a path, by path and sex
    spawners: Annotated[np.ndarray, "i4", (2, 2, MOST_AGES)]  # by path, sex and age
    # These are the spawners by path, sex and years on the path, with repeat spawners in position 0.
    by_years_on_path: Annotated[np.ndarray, "i4", (2, 2, MOST_YEARS + 1)]
    # These are the wild smolts by the years that they waited, counted only where migrants wait.
    smolts: Annotated[np.ndarray, "i8", LONGEST_WAIT + 1]
    mature_parr: Integer
    hatchery_smolts: Integer
    heterozygosity: Real
    fst: Real  # Nei's G_ST
    theta: Real  # Weir and Cockerham's
    # The census takes means from these sums:
    ages: Annotated[np.ndarray, "i8", (2, 2)]  # by path and sex
    alleles: Annotated[np.ndarray, "i8", MOST_GENES]
    x: Real
    fitness: Real


class SizedTally(Tally):
    """A reach's yearly counts, with the sums of lengths that a scenario with [growth] adds."""

    lengths: Annotated[np.ndarray, "f8", (2, 2, MOST_AGES)]  # indexed like `spawners`
    smolt_lengths: Real
    catch_lengths: Real
    growth: Real  # the wild fry's breeding values
    catch_by_length: Annotated[np.ndarray, "i4", (2, LENGTH_CLASSES)]  # by sex and length class


class World(common.World):
    rivers: Sequence[Reach]
    tally: Sequence[SizedTally]  # plain tallies, where fish have no length
    classes: Sequence[Sequence[Sequence[Stage]]]  # by site, path and stage
    traits: Sequence[Heredity]
    paths: Sequence[Sequence[PathRates]]
    broods: Sequence[Sequence[Sequence[Poisson]]]  # a female's eggs, by site, path and stage
    nurseries: Sequence[Nursery]  # the reaches, then the hatcheries
    hatcheries: Sequence[Hatchery]
    setup: Sequence[Setup]
    waters: Sequence[Sequence[GrowthHabitat]]  # by site and morph
    curves: Sequence[Curve]  # the first is 1 at any length
    curve_for: Any  # the row of `curves`, by site, morph, rate, allele copies, sex and year
    # These are the liability thresholds for migrating and for maturing, by site, copies of the
    # major allele, and sex. In `maturing`, the hatcheries' rows follow those of the sites.
    leaving: Sequence[Sequence[Sequence[float]]]
    maturing: Sequence[Sequence[Sequence[Sequence[Sequence[float]]]]]  # and by path and year


class Tables(NamedTuple):
    """The arrays behind `World`.

    Add one only if necessary, because each slows both the compiling and every call of a loop.
    """

    rivers: np.ndarray
    classes: np.ndarray
    tally: np.ndarray
    traits: np.ndarray
    routes: np.ndarray
    paths: np.ndarray
    broods: np.ndarray
    nurseries: np.ndarray
    hatcheries: np.ndarray
    setup: np.ndarray
    waters: np.ndarray
    curves: np.ndarray
    curve_for: np.ndarray
    leaving: np.ndarray
    maturing: np.ndarray


Stock = common.Stock[SalmonidScenario, Fish, Clutch, World]


def tables(stock: Stock) -> Tables:
    """Return `stock.world`, typed as the salmonid model's tables."""
    return cast(Tables, stock.world)
