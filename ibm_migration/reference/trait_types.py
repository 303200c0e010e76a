"""A heritable probability as a finite set of types, with mutation between them."""

from dataclasses import dataclass

import numpy as np

from ibm_migration.scenario.traits import ShareTrait

_FINEST = 0.004


@dataclass(frozen=True)
class TraitTypes:
    values: np.ndarray  # the given values first, in their order
    mutation: np.ndarray  # row i: the types of the young of type i


def can_project(trait: ShareTrait) -> bool:
    """Types describe clones, with mutations no finer than a workable grid."""
    too_fine = trait.evolves and trait.mutation == "gaussian" and trait.mutation_sd < _FINEST
    return trait.inheritance == "clonal" and not too_fine


def trait_types(trait: ShareTrait, given: list[float]) -> TraitTypes:
    count = len(given)
    if not trait.evolves:
        return TraitTypes(np.array(given), np.eye(count))
    if trait.mutation == "flip":
        values = np.array([*given, *(1 - value for value in given)])
        mutants = np.roll(np.eye(2 * count), count, axis=1)
    else:
        grid = np.linspace(0, 1, int(np.ceil(1 / min(0.02, trait.mutation_sd / 1.5))) + 1)
        values = np.concatenate([given, grid])
        images = np.concatenate([[2 * turn + grid, 2 * turn - grid] for turn in range(-3, 4)])
        density = np.exp(-0.5 * ((images - values[:, None, None]) / trait.mutation_sd) ** 2).sum(1)
        density[:, [0, -1]] /= 2  # the ends own half a cell
        mutants = np.pad(density / density.sum(axis=1, keepdims=True), [(0, 0), (count, 0)])
    rate = trait.mutation_rate
    return TraitTypes(values, (1 - rate) * np.eye(len(values)) + rate * mutants)
