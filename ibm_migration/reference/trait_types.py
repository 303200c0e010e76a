"""This module represents heritable probabilities as discrete types that mate and mutate."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from ibm_migration.scenario.traits import ProbabilityTrait

Traits = tuple[float, ...]  # one value for each trait that a fish carries
_SPACINGS = {1: (0.004, 0.01), 2: (0.0125, 0.03)}  # finest and coarsest, by number of traits


class TraitTypes:
    """The combinations of trait values (types) that a projection tracks, and their inheritance.

    Its methods take and return arrays whose last axis is the type.
    """

    def __init__(
        self,
        traits: Sequence[ProbabilityTrait],
        founders: Sequence[Traits],
        released: Sequence[Traits],
    ) -> None:
        self._axes = [
            _TraitAxis(trait, [f[i] for f in founders], [r[i] for r in released], len(traits))
            for i, trait in enumerate(traits)
        ]
        self.is_sexual = any(axis.blends for axis in self._axes)
        self.within_morph = traits[0].mating == "within_morph"
        self.values = _combinations([axis.values for axis in self._axes])  # by trait and type
        self.parents = _combinations([axis.parents for axis in self._axes])  # midparent values
        self.count = self.values.shape[1]
        # Mutation or mating would hide whose descendant a fish is.
        traceable = not self.is_sexual and not any(trait.evolves for trait in traits)
        flags = _combinations([axis.is_released for axis in self._axes])[0]
        self.invaders = flags.astype(float) if traceable else None

    def place(self, traits: Traits, released: bool = False) -> np.ndarray:
        """Return the share of each type among fish that carry these trait values."""
        shares = [axis.place(x, released) for axis, x in zip(self._axes, traits, strict=True)]
        return reduce(np.multiply.outer, shares).ravel()

    def mate(self, eggs: np.ndarray, spawners: np.ndarray) -> np.ndarray:
        """Return the eggs by midparent value, given the eggs by their mother's type.

        The first axis is the morph. Fathers are drawn at random from `spawners`, within the morph
        if mating is restricted to it. The eggs of clones are returned unchanged.
        """
        if not self.is_sexual:
            return eggs
        fathers = spawners if self.within_morph else spawners.sum(axis=0)
        fathers = fathers / np.maximum(fathers.sum(axis=-1, keepdims=True), 1e-200)
        sizes = [len(axis.values) for axis in self._axes]
        wide = [len(axis.parents) for axis in self._axes]
        padded = [_fast_fft_length(size) for size in wide]
        along = range(-len(sizes), 0)
        mothers, fathers = (
            np.fft.rfftn(x.reshape(*x.shape[:-1], *sizes), padded, along) for x in (eggs, fathers)
        )
        unpadded: Any = (..., *map(slice, wide))
        pairs = np.fft.irfftn(mothers * fathers, padded, along)[unpadded]
        return np.maximum(pairs, 0).reshape(*eggs.shape[:-1], -1)

    def inherit(self, eggs: np.ndarray) -> np.ndarray:
        """Return the eggs by their own type, after segregation and mutation.

        `eggs` is by midparent value, as `mate` returns it.
        """
        if len(self._axes) == 1:
            return eggs @ self._axes[0].young
        first, second = (axis.young for axis in self._axes)
        table = eggs.reshape(*eggs.shape[:-1], len(first), len(second))
        return (first.T @ table @ second).reshape(*eggs.shape[:-1], -1)


class _TraitAxis:
    """The values that one trait can take, and the matrix of inheritance between them.

    Clones keep the given values exactly. Sexual inheritance needs all values on one even grid.
    """

    def __init__(
        self, trait: ProbabilityTrait, founders: list[float], released: list[float], traits: int
    ) -> None:
        kept = [*((x, False) for x in founders), *((x, True) for x in released)]
        self._kept = {key: index for index, key in enumerate(dict.fromkeys(kept))}
        given = np.array([value for value, _ in self._kept])
        self.blends = trait.inheritance == "sexual" and (trait.evolves or np.ptp(given) > 0)
        if self.blends:
            self.values = grid = _grid(trait, traits)
            self.parents = np.linspace(0, 1, 2 * len(grid) - 1)
            segregation = _normal_kernel(self.parents, grid, trait.segregation_sd)
            mutants = _normal_kernel(grid, grid, trait.mutation_sd)
            mutants = np.eye(len(grid))[::-1] if trait.mutation == "flip" else mutants
            self.young = segregation @ _mutation_matrix(mutants, trait.mutation_rate)
        else:
            if trait.inheritance == "sexual":  # all fish are alike, so one type is enough
                given, self._kept = given[:1], dict.fromkeys(self._kept, 0)
            self.values, mutants = _clonal_mutants(trait, given, traits)
            self.parents, self.young = self.values, _mutation_matrix(mutants, trait.mutation_rate)
        self.is_released = np.zeros(len(self.values), dtype=bool)
        if trait.inheritance == "clonal":
            self.is_released[: len(given)] = [flag for _, flag in self._kept]

    def place(self, value: float, released: bool) -> np.ndarray:
        if self.blends:
            return _normal_kernel(np.array([value]), self.values, 0)[0]
        return np.eye(1, len(self.values), self._kept[value, released])[0]


def _clonal_mutants(
    trait: ProbabilityTrait, given: np.ndarray, traits: int
) -> tuple[np.ndarray, ...]:
    """Return the trait values that clones can have, and the matrix of mutations between them."""
    count = len(given)
    if not trait.evolves:
        return given, np.eye(count)
    if trait.mutation == "flip":
        return np.concatenate([given, 1 - given]), np.roll(np.eye(2 * count), count, axis=1)
    grid = _grid(trait, traits)
    values = np.concatenate([given, grid])
    return values, np.pad(_normal_kernel(values, grid, trait.mutation_sd), [(0, 0), (count, 0)])


def _mutation_matrix(mutants: np.ndarray, rate: float) -> np.ndarray:
    """Return the transition matrix in which a share `rate` mutates and the rest stay unchanged."""
    return (1 - rate) * np.eye(len(mutants)) + rate * mutants


def _grid(trait: ProbabilityTrait, traits: int) -> np.ndarray:
    """Return an even grid on [0, 1], spaced to suit the SDs of segregation and mutation."""
    steps = [trait.segregation_sd] if trait.inheritance == "sexual" else []
    steps += [trait.mutation_sd] if trait.mutation == "gaussian" and trait.mutation_rate else []
    spacing = np.clip(min(steps) / 1.25, *_SPACINGS[traits])
    return np.linspace(0, 1, math.ceil(1 / spacing) + 1)


def _normal_kernel(sources: np.ndarray, grid: np.ndarray, sd: float) -> np.ndarray:
    """Return a row for each source: its distribution over the grid after a normal step.

    Steps are reflected into [0, 1].
    """
    spacing = grid[1]
    if sd < 0.75 * spacing:
        # The grid is too coarse for this SD, so match the mean and approximate the variance.
        near = np.maximum(1 - np.abs(grid - sources[:, None]) / spacing, 0)
        variance = near @ grid**2 - sources**2
        moving = np.maximum(sd**2 - variance, 0)[:, None] / spacing**2
        sideways = (np.eye(len(grid), k=1) + np.eye(len(grid), k=-1)) / 2
        sideways[[0, -1]] *= 2
        return (1 - moving) * near + moving * (near @ sideways)
    images = np.concatenate([[2 * turn + grid, 2 * turn - grid] for turn in range(-3, 4)])
    density = np.exp(-np.minimum(0.5 * ((images - sources[:, None, None]) / sd) ** 2, 100)).sum(1)
    # These are Gregory's end weights. The trapezoid rule would bias a stock toward a nearby bound.
    density[:, [0, 1, -2, -1]] *= np.array([5, 13, 13, 5]) / 12
    density[density <= 1e-30] = 0
    return density / density.sum(axis=1, keepdims=True)


def _combinations(axes: list[np.ndarray]) -> np.ndarray:
    """Return every combination of the axes' values, by axis (row) and type (column)."""
    return np.array([one.ravel() for one in np.meshgrid(*axes, indexing="ij")])


def _fast_fft_length(size: int) -> int:
    """Return a length of at least `size` at which Fourier transforms are fast."""
    return min(n for n in (2**k * odd for k in range(10) for odd in (1, 3, 5, 7)) if n >= size)
