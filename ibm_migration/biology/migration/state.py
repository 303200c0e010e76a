"""This module declares the state variables of the partial migration model."""

from collections.abc import Sequence

from ibm_migration.biology import shared_state as common
from ibm_migration.biology.inheritance import Heredity
from ibm_migration.machinery.records import Boolean, Byte, Integer, Real
from ibm_migration.machinery.sampling import Binomial, Poisson
from ibm_migration.scenario.migration import MigrationScenario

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
