"""What the fish and rivers of the adaptation model carry."""

from collections.abc import Sequence

from ibm_migration.biology import shared_state as common
from ibm_migration.machinery.records import Integer, Real, Truth
from ibm_migration.scenario.adaptation import AdaptationScenario


class Fish(common.Fish):
    """Its `trait` is its breeding value g."""

    phenotype: Real  # x: g plus noise
    fitness: Real


class Clutch(common.Clutch):
    fitness: Real


class River(common.River):
    r_max: Real
    beta: Real
    mortality: Real
    tau: Real
    process_sd: Real
    optimum: Real
    recruitment: Real
    survival: Real
    mean: Real
    overlapping: Truth


class Group:
    """Sums over a river's homing fish, or over its strays."""

    fish: Integer
    trait: Real
    fitness: Real
    weighted_trait: Real


class Heredity:
    genetic_sd: Real
    segregation_sd: Real
    noise_sd: Real


class Tally(common.Ledger):
    spawners: Integer
    phenotype: Real
    phenotype_squared: Real


class World(common.World):
    rivers: Sequence[River]
    tally: Sequence[Tally]
    classes: Sequence[Sequence[Group]]
    traits: Sequence[Heredity]


Stock = common.Stock[AdaptationScenario, Fish, Clutch, World]
