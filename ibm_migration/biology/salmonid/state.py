"""What the fish and reaches of the salmonid model carry."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any, NamedTuple, cast

import numpy as np

from ibm_migration.biology import shared_state as common
from ibm_migration.machinery.optional_fields import having
from ibm_migration.machinery.records import Integer, Real, Single, Site, Small, Truth
from ibm_migration.machinery.sampling import Binomial, Poisson
from ibm_migration.scenario.curves import MOST_POINTS
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.salmonid.genetics import MOST_GENES
from ibm_migration.scenario.salmonid.growth import LENGTH_CLASSES
from ibm_migration.scenario.salmonid.life_history import LONGEST_WAIT, MOST_AGES, MOST_YEARS

MIGRANT, RESIDENT, PARR = 0, 1, 2  # a fish's `morph`
FEMALE, MALE = 0, 1
MIGRATION, MATURITY, GROWTH, X, MARKERS = range(5)  # the sets of loci; three are liabilities
BROODSTOCK, MATURE_PARR = 4, 8  # flags of `status`, in place of SPAWNING
MOST_WORDS = 44  # of 64 loci, in a genome
# What a curve of length can act on.
CURVE_RATES = (
    "survival", "maturity", "fecundity", "male_success", "prespawn_survival", "phi", "smolting",
    "maturation", "passage_up", "gear",
)  # fmt: skip
(
    SURVIVAL, MATURING, FECUNDITY, MALE_SUCCESS, PRESPAWN_SURVIVAL, PHI, SMOLTING,
    MATURATION, PASSAGE_UP, GEAR,
) = range(len(CURVE_RATES))  # fmt: skip
Pair = Annotated[np.ndarray, "f8", 2]  # by sex


class Fish(common.Fish):
    """`trait` is its breeding value for x, `morph` its path, and `stage` its years on that.

    A migrant that waits in the river is still a parr.
    """

    sex: Small
    age: Small
    due: Small  # the years on its path after which it matures
    genes: Small  # major alleles: its mother's in the low four bits, and its father's in the high
    hatchery: Small  # where it was born, counted from 1; 0 in the wild
    rested: Small  # the spawnings that a kelt has skipped since its last
    condition: Single
    weight: Single  # as a father this year
    liabilities: Annotated[np.ndarray, "f4", (2, 2)]  # breeding values, by trait and by sex
    genome: Annotated[np.ndarray, "u8", (2, 0)]  # two haplotypes, a bit for each locus


class SizedFish(Fish):
    """The fish of a scenario with [growth]. It has a third liability, that for growth."""

    length: Single  # mm


with_length: Callable[[Fish], SizedFish | None] = having("length")


class Clutch(common.Clutch):
    hatchery: Small
    mother_genes: Small
    father_genes: Small
    nursery: Site
    liabilities: Annotated[np.ndarray, "f4", (2, 2)]  # the parents' means
    genomes: Annotated[np.ndarray, "u8", (4, 0)]  # the mother's haplotypes, then the father's
    allowance: Real  # in a balanced stock, the factor on the chance with which it was thinned
    # Founders and released fish have no parents. They are drawn to this order:
    fixed_genes: Small  # a bit for each gene that is not left to the river's frequency
    sex: Small
    age: Small
    stage: Small
    due: Small


class Reach(common.River):
    fry_survival: Real
    shape: Integer
    b: Real
    c: Real
    eggs: Integer
    delayed_competition: Annotated[np.ndarray, "f8", 3]
    past_spawners: Annotated[np.ndarray, "f8", 4]  # of the last spawning, and the three before it
    parr_survival: Real
    parr_crowding: Real
    parr_chance: Real
    parr: Integer
    smolting: Annotated[np.ndarray, "f8", (2, LONGEST_WAIT + 1)]  # by sex and years waited
    parr_maturation: Real
    parr_success: Real
    parr_spawner_survival: Real
    kelts_return: Annotated[np.ndarray, "f8", LONGEST_WAIT]  # the chance, by years rested
    density_effect: Real
    density_shift: Real  # on the liability to migrate, from this year's density
    fry_length: Real
    growth_cv: Real
    growth_cost: Real
    # In a balanced stock, fry survival is multiplied by exp(offset − costs × breeding values).
    costs: Annotated[np.ndarray, "f8", (3, 2)]  # by liability and sex
    cost_offset: Real
    cost_sd: Real  # of that exponent, among the founders
    assortment: Real
    family_cv: Real
    frequencies: Annotated[np.ndarray, "f8", MOST_GENES]  # among founders
    below: Integer  # the reach that it drains into; −1 for the sea
    passage_down: Real
    passage_up: Real
    survival_up: Real
    drift: Real
    to_the_sea: Real  # the chance to pass all the way down, and all the way up
    from_the_sea: Real
    turned_back_to: Integer  # the reach below the nearest barrier
    alive_on_arrival: Real  # the chance to survive the climb to this reach
    alive_if_turned_back: Real  # and the climb to that barrier, with the try at it
    exposed: Real  # the fished run, each fish counted by its selectivity
    hatchery: Integer  # the one at work here, counted from 1
    run: Annotated[np.ndarray, "i8", (2, 2)]  # by sex, and by wild or hatchery-born
    wanted: Annotated[np.ndarray, "i8", (2, 2)]  # of these, as broodstock
    # The shares from which thresholds and chances to go are worked out:
    phi: Pair
    maturity: Annotated[np.ndarray, "f8", (2, 2, MOST_YEARS)]  # by sex, path and year
    smolt_ages: Annotated[np.ndarray, "f8", (2, LONGEST_WAIT + 1)]
    repeat_after: Annotated[np.ndarray, "f8", LONGEST_WAIT]


class Nursery(Binomial):
    """Where eggs become fry: a reach or a hatchery."""

    optimum: Real
    width: Real


class PathRates:
    years: Integer
    ages: Integer  # at which its fish can first spawn
    matures_by_length: Truth
    repeat_survival: Pair
    prespawn_survival: Real
    condition_effect: Real
    shape: Integer
    b: Real
    c: Real
    competition: Real
    females: Integer  # spawning this year


class Stage:
    """The fish of one reach and path that have spent so many years on it."""

    survival: Pair
    crowding: Real
    sea_crowding: Real
    sea_density: Real  # of all reaches' fish in this stage
    fecundity: Real
    male_success: Real
    next_stage: Integer
    count: Integer
    density_factor: Real  # the factor on survival that crowding leaves
    chance: Annotated[np.ndarray, "f8", (2, 2)]  # of surviving, by whether it has spawned and sex


class Water:
    """How fish grow in one reach as migrants, as residents or as parr."""

    asymptote: Real
    k: Real
    crowding: Real
    fish: Integer  # at the last census
    share: Real  # of the way to the asymptote that a fish gains this year
    uncrowded_share: Real  # in a hatchery


class Curve:
    shape: Integer
    numbers: Annotated[np.ndarray, "f8", 5]  # in the order of the scenario's `SHAPES`
    points: Integer
    x: Annotated[np.ndarray, "f8", MOST_POINTS]
    y: Annotated[np.ndarray, "f8", MOST_POINTS]


class Heredity:
    """One trait, or the markers."""

    own_sd: Real
    # Infinitesimal, among siblings: the part that the sexes share, and that in which they differ.
    shared_sd: Real
    opposed_sd: Real
    loci: Integer  # that act in one fish; 0 if infinitesimal
    bits: Integer  # that it carries
    first_word: Integer
    effect: Real
    centre: Real
    mutations: Real  # per young
    acting: Annotated[np.ndarray, "u8", (2, MOST_WORDS)]  # the loci that act, by sex


class Setup:
    """What holds in all rivers."""

    parr_age: Integer
    parr_wait: Truth  # otherwise fry take their path as they hatch
    migrants_wait: Truth
    all_migrate: Truth  # and none has a condition, so that fish with a length need draw nothing
    smolts_by_length: Truth
    kelts_rest: Truth
    has_ages: Truth  # whether a path lasts more than a year
    inherits_maturity: Truth
    inherits_growth: Truth
    has_x: Truth
    is_balanced: Truth
    genes: Integer
    gene_for: Annotated[np.ndarray, "i8", 3]  # φ and each path's maturity; −1 if none
    has_curve: Annotated[np.ndarray, "u1", (3, len(CURVE_RATES))]  # by morph, in any river
    gene_for_curve: Annotated[np.ndarray, "i1", (3, len(CURVE_RATES))]
    at_sea: Truth  # whether the open fishery takes immature fish too
    origins: Integer  # the open fishery's targets: a bit for wild fish, and one for hatchery-born
    selectivity: Annotated[np.ndarray, "f8", MOST_YEARS + 1]


class Hatchery:
    """The first stands for the wild."""

    success: Real
    weir: Real
    pairs: Integer
    pnob: Real
    wild_share: Real
    release_site: Integer
    reared: Integer  # this year's fry
    surplus: Integer  # of these, beyond what it may release
    survival_factor: Annotated[np.ndarray, "f8", (2, MOST_YEARS + 1)]  # by sex and stage
    has_own_stray_rate: Truth
    stray_rate: Real


class Tally(common.Ledger):
    eggs: Integer
    fry: Integer
    run: Integer  # mature fish, before any fishery
    catch_sea: Integer
    catch_coast: Integer
    candidates: Integer  # eggs that met selection on x
    broodstock: Integer
    wild_broodstock: Integer
    short_of_broodstock: Integer
    hatchery_spawners: Integer
    choosers: Annotated[np.ndarray, "i8", (2, 2)]  # by path and sex
    spawners: Annotated[np.ndarray, "i4", (2, 2, MOST_AGES)]  # by path, sex and age
    smolts: Integer  # wild ones, counted only where migrants wait
    mature_parr: Integer
    hatchery_smolts: Integer
    heterozygosity: Real
    fst: Real  # Nei's G_ST
    theta: Real  # Weir and Cockerham's
    # Sums, from which means are taken:
    ages: Annotated[np.ndarray, "i8", 2]
    alleles: Annotated[np.ndarray, "i8", MOST_GENES]
    smolt_ages: Integer
    x: Real
    fitness: Real


class SizedTally(Tally):
    # Sums:
    lengths: Annotated[np.ndarray, "f8", (2, 2, MOST_AGES)]  # as `spawners`
    smolt_lengths: Real
    catch_lengths: Real
    growth: Real  # the wild fry's breeding values
    catch_by_length: Annotated[np.ndarray, "i4", (2, LENGTH_CLASSES)]  # and by sex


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
    waters: Sequence[Sequence[Water]]  # by site and morph
    curves: Sequence[Curve]  # the first is 1 at any length
    curve_for: Any  # their rows, by site, morph, rate, copies of a gene, sex and year
    # Thresholds of liability, by site, copies of the gene concerned, and sex. For maturing, the
    # hatcheries follow the sites:
    leaving: Sequence[Sequence[Sequence[float]]]
    maturing: Sequence[Sequence[Sequence[Sequence[Sequence[float]]]]]  # and by path and year


class Tables(NamedTuple):
    """The arrays behind `World`. Each slows every call of a compiled loop, and its compiling."""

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
    return cast(Tables, stock.world)
