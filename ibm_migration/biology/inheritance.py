"""This module holds the rules by which offspring inherit a probability, such as φ or α."""

from ibm_migration.machinery.records import Boolean, Real
from ibm_migration.machinery.rule_decorator import Chance, rule
from ibm_migration.machinery.sampling import Random, normal, uniform


class Heredity:
    """The parameters of a trait's inheritance. With `flips`, a mutation swaps 0 and 1."""

    mutation_rate: Real
    mutation_sd: Real
    flips: Boolean
    segregation_sd: Real


@rule
def reflect(value: float) -> Chance:
    """Return the value reflected at 0 and 1 until it lies between them."""
    value = abs(value)
    while value > 1:
        value = abs(2 - value)
    return value


@rule
def segregate(parents: float, trait: Heredity, rng: Random) -> Chance:
    """Return an offspring's trait before mutation: the midparent value plus a normal deviation.

    The result is reflected into [0, 1]. Clones have a `segregation_sd` of 0, and copy their mother.
    """
    if trait.segregation_sd > 0:
        return reflect(parents + trait.segregation_sd * normal(rng))
    return parents


@rule
def mutate(value: float, trait: Heredity, rng: Random) -> Chance:
    """Return the trait's value after mutation, which occurs with probability `mutation_rate`.

    A mutation adds a normal deviation with SD `mutation_sd`, and the result is reflected into [0,
    1]. If the trait `flips`, a mutation instead gives 1 − value.
    """
    if trait.mutation_rate > 0 and uniform(rng) < trait.mutation_rate:
        return 1 - value if trait.flips else reflect(value + trait.mutation_sd * normal(rng))
    return value


@rule
def inherit(parents: float, trait: Heredity, rng: Random) -> Chance:
    """Return an offspring's trait, from the midparent value by segregation and then mutation."""
    return mutate(segregate(parents, trait, rng), trait, rng)
