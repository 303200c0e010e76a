"""This module tracks each river's distribution of breeding values in the infinitesimal model."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ibm_migration.reference.adaptation.equations import TINY, Equations
from ibm_migration.reference.adaptation.initial_state import starting_vector
from ibm_migration.reference.adaptation.steady_states import (
    MOST_RIVERS,
    Equilibrium,
    iterate_to_fixed_point,
)
from ibm_migration.reference.landscape import share
from ibm_migration.scenario.adaptation import AdaptationScenario
from ibm_migration.scenario.schedule import Schedule, make_schedule

_MOST_POINTS = 1200


@dataclass(frozen=True)
class Grid:
    """A grid of breeding values. Its methods work on fish by river and breeding value."""

    values: np.ndarray
    genetic: float  # the genetic variance
    segregation: np.ndarray  # from midparent values, on a grid twice as fine, to the young's

    def normal(self, fish: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """Return each river's `fish`, normally distributed around its `mean` breeding value."""
        return fish[:, None] * _normal_distributions(self.values, mean, self.genetic)

    def step(
        self, equations: Equations, stock: np.ndarray, noise: np.ndarray | None = None
    ) -> np.ndarray:
        """Return next year's stock, after straying, selection, random mating and recruitment."""
        stock = np.swapaxes(equations.spawning_probabilities(stock.sum(axis=-1)), -1, -2) @ stock
        environmental_variance = equations.scenario.traits.x.sd**2 - self.genetic
        parents = stock * equations.mean_fitness(self.values[:, None], environmental_variance).T
        fitness = parents.sum(axis=-1)
        shares = (parents / np.maximum(fitness, TINY)[..., None]).reshape(-1, len(self.values))
        pairs = np.array([np.convolve(river, river) for river in shares])
        recruits = equations.recruits(fitness, stock.sum(axis=-1), noise)
        young = (pairs @ self.segregation).reshape(stock.shape) * recruits[..., None]
        stock = stock * equations.survival[:, None] + young
        return np.where(stock > 1e-100, stock, 0)  # subnormal numbers are very slow

    def means(self, stock: np.ndarray) -> np.ndarray:
        """Return each river's mean breeding value, or NaN if it has no fish."""
        return share(stock @ self.values, stock.sum(axis=-1))


def _normal_distributions(values: np.ndarray, means: np.ndarray, variance: float) -> np.ndarray:
    """Return a normal distribution over `values` for each mean, in rows that sum to 1."""
    densities = np.exp(-np.minimum((values - means[:, None]) ** 2 / (2 * variance), 200))
    densities *= densities > 1e-80
    return densities / densities.sum(axis=1, keepdims=True)


def grid_for(scenario: AdaptationScenario, schedule: Schedule) -> Grid | None:
    """Return a grid that covers the optima and the traits of the founders and of released fish.

    Return None if the genetic variance is too small for a grid to resolve.
    """
    genetic = scenario.traits.x.genetic_variance
    optima = schedule.yearly.get("adaptation.optima", schedule.base["adaptation.optima"])
    places = [optima.min(), optima.max(), *np.split(starting_vector(scenario), 2)[1]]
    places += [release.trait for release in scenario.plan.introductions]
    low, high = min(places) - 8 * np.sqrt(genetic), max(places) + 8 * np.sqrt(genetic)
    spacing = np.sqrt(genetic / 2) / 1.5
    if not 0 < high - low < _MOST_POINTS * spacing:
        return None
    points = int((high - low) / spacing) + 2
    values, midpoints = np.linspace(low, high, points), np.linspace(low, high, 2 * points - 1)
    return Grid(values, genetic, _normal_distributions(values, midpoints, genetic / 2))


@lru_cache(maxsize=64)
def infinitesimal_limits(scenario: AdaptationScenario) -> list[Equilibrium]:
    """Return the stable states of the infinitesimal model, found by iteration.

    It is iterated from the scenario's start, and then with the first or the last river large.
    """
    grid = grid_for(scenario, make_schedule(scenario))
    if grid is None or len(scenario.sites) > MOST_RIVERS:
        return []
    equations = Equations.of(scenario)
    fish, mean = np.split(starting_vector(scenario), 2)
    tilt = np.linspace(1, 0, len(fish))
    # The slight tilt lets an even start leave an even state that is unstable.
    starts = [(fish * (1 + 0.01 * tilt), mean)]
    starts += [
        (fish.max() * (0.05 + w), np.full(len(fish), mean[w.argmax()])) for w in (tilt, 1 - tilt)
    ]
    found: list[Equilibrium] = []
    for start in starts:
        stock = iterate_to_fixed_point(
            lambda x: grid.step(equations, x), grid.normal(*start), 20_000, 1e-9
        )
        if stock is None:
            continue
        totals = stock.sum(axis=1) * (stock.sum(axis=1) > 1e-3)
        if not any(np.allclose(totals, one.fish, rtol=1e-3) for one in found):
            found.append(Equilibrium(totals, grid.means(stock), stable=True))
    return found
