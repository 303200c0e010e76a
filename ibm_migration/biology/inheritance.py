"""How a heritable probability (φ or α) passes from parents to young."""

import numpy as np

from ibm_migration.biology.sampling import normal, uniform
from ibm_migration.biology.world import Random, Record, record, rule
from ibm_migration.scenario.traits import ShareTrait

HEREDITY = record(
    ("mutation_rate", "f8"), ("mutation_sd", "f8"), ("flips", "?"), ("segregation_sd", "f8")
)


def heredity(traits: list[ShareTrait]) -> np.ndarray:
    rows = [
        (
            trait.mutation_rate,
            trait.mutation_sd,
            trait.mutation == "flip",
            trait.segregation_sd if trait.inheritance == "sexual" else 0.0,
        )
        for trait in traits
    ]
    return np.array(rows, HEREDITY)


@rule
def reflect(value: float) -> float:
    """Fold a value back into [0, 1], as between two mirrors."""
    value = abs(value)
    while value > 1:
        value = abs(2 - value)
    return value


@rule
def segregate(parents: float, trait: Record, rng: Random) -> float:
    """Siblings of sexual parents scatter around the parents' mean. Clones do not."""
    if trait.segregation_sd > 0:
        return reflect(parents + trait.segregation_sd * normal(rng))
    return parents


@rule
def mutate(value: float, trait: Record, rng: Random) -> float:
    """Now and then, add a normal step or swap 0 and 1."""
    if trait.mutation_rate > 0 and uniform(rng) < trait.mutation_rate:
        return 1 - value if trait.flips else reflect(value + trait.mutation_sd * normal(rng))
    return value


@rule
def inherit(parents: float, trait: Record, rng: Random) -> float:
    return mutate(segregate(parents, trait, rng), trait, rng)
