"""How a heritable probability (φ or α) passes from parents to young."""

from ibm_migration.machinery.branch_hints import rarely
from ibm_migration.machinery.records import Real, Truth
from ibm_migration.machinery.rule_decorator import Chance, rule
from ibm_migration.machinery.sampling import Random, normal, uniform


class Heredity:
    mutation_rate: Real
    mutation_sd: Real
    flips: Truth
    segregation_sd: Real


@rule
def reflect(value: float) -> Chance:
    """Fold a value back into [0, 1], as between two mirrors."""
    value = abs(value)
    while value > 1:
        value = abs(2 - value)
    return value


@rule
def segregate(parents: float, trait: Heredity, rng: Random) -> Chance:
    """Siblings of sexual parents scatter around the parents' mean. Clones do not."""
    if trait.segregation_sd > 0:
        return reflect(parents + trait.segregation_sd * normal(rng))
    return parents


@rule
def mutate(value: float, trait: Heredity, rng: Random) -> Chance:
    """Now and then, add a normal step or swap 0 and 1."""
    if trait.mutation_rate > 0 and rarely(uniform(rng) < trait.mutation_rate):
        return 1 - value if trait.flips else reflect(value + trait.mutation_sd * normal(rng))
    return value


@rule
def inherit(parents: float, trait: Heredity, rng: Random) -> Chance:
    return mutate(segregate(parents, trait, rng), trait, rng)
