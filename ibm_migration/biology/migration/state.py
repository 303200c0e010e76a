"""What the fish and rivers of the migration model carry."""

from collections.abc import Sequence

from ibm_migration.biology import shared_state as common
from ibm_migration.biology.inheritance import Heredity
from ibm_migration.machinery.records import Integer, Real, Small, Truth
from ibm_migration.machinery.sampling import Binomial, Poisson
from ibm_migration.scenario.migration import MigrationScenario

MIGRANT, RESIDENT = 0, 1
EGG, FRY = 0, 1


class Fish(common.Fish):
    """Its `trait` is φ, or with two egg pools `phi_migrant`. Stages count from 0, the egg."""

    phi_resident: Real


class Clutch(common.Clutch):
    pool: Small
    phi_resident: Real


class River(common.River):
    two_pools: Truth


class Stage(Poisson, Binomial):
    """One stage of one morph in one river: its rates, and the laws of its eggs."""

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
    chance: Real  # of surviving this year


class Tally(common.Ledger):
    residents: Integer
    eggs: Integer
    eggs_by_residents: Integer
    # Sums, from which means are taken:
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
