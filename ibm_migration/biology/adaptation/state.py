"""This module declares the state variables of the adaptation model."""

from collections.abc import Sequence

from ibm_migration.biology import shared_state as common
from ibm_migration.machinery.records import Boolean, Integer, Real
from ibm_migration.scenario.adaptation import AdaptationScenario


class Fish(common.Fish):
    """A fish of the adaptation model. Its `trait` is its breeding value g."""

    phenotype: Real  # x: g plus noise
    fitness: Real


class Clutch(common.Clutch):
    """A clutch with its mother's fitness, which is her weight when fathers are drawn."""

    fitness: Real


class River(common.River):
    """A river's parameters, named as in the equations, and this year's working values."""

    r_max: Real
    beta: Real  # the strength of density dependence
    mortality: Real  # Z, the instantaneous mortality of adults
    tau: Real  # the width of the fitness curve
    process_sd: Real
    optimum: Real
    recruitment: Real  # the factor on fitness from density and process noise
    survival: Real
    mean: Real  # the mean around which breeding values are redrawn
    overlapping: Boolean


class Group:
    """The sums over a river's homing fish, or over its strays."""

    fish: Integer
    trait: Real
    fitness: Real
    weighted_trait: Real  # fitness × breeding value


class Heredity:
    """The SDs of breeding values in a river and among siblings, and of phenotypic noise."""

    genetic_sd: Real
    segregation_sd: Real
    noise_sd: Real


class Tally(common.Ledger):
    """A river's yearly counts, with the sums that give the phenotype's mean and variance."""

    spawners: Integer
    phenotype: Real
    phenotype_squared: Real


class World(common.World):
    rivers: Sequence[River]
    tally: Sequence[Tally]
    classes: Sequence[Sequence[Group]]
    traits: Sequence[Heredity]


Stock = common.Stock[AdaptationScenario, Fish, Clutch, World]
