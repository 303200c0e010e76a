"""This module analyses a life cycle that can be written as one projection matrix (Caswell 2001)."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, Self

import numpy as np

from ibm_migration.reference.landscape import Network
from ibm_migration.reference.matrix_analysis.life_cycle import (
    AgeClass,
    leading_eigenvalue,
    leading_eigenvectors,
)
from ibm_migration.reference.stability import jacobian, spectral_radius
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.schedule import make_schedule

_CROWDED = 1e7  # This density is above the equilibrium of any ordinary stock.


class StageMatrix(ABC):
    """A life cycle whose state has the fish of each river and stage, listed river by river."""

    has_allee_effect = False

    def __init__(self, scenario: Scenario, stages: list[tuple[str, int]]) -> None:
        """Set up the last year's rates. `stages` has the name and age of each stage in a river."""
        self.stages, self.network, self.year = stages, Network(scenario), scenario.years
        self.rates, self.rivers = make_schedule(scenario).at(self.year), len(scenario.sites)

    @abstractmethod
    def matrix(self, fish: np.ndarray) -> np.ndarray:
        """Return the projection matrix at the densities of `fish`, which is by river and stage.

        Its axes are the river and the stage next year, and then the river and the stage this year.
        """

    @abstractmethod
    def spawners(self, fish: np.ndarray) -> float:
        """Return the number of spawners that `fish` give, after straying and harvest."""

    def _square_matrix(self, state: np.ndarray) -> np.ndarray:
        return self.matrix(state.reshape(self.rivers, -1)).reshape(len(state), len(state))

    @cached_property
    def _when_rare(self) -> np.ndarray:
        return self._square_matrix(np.zeros(self.rivers * len(self.stages)))

    @cached_property
    def growth_rate(self) -> float:
        return max(leading_eigenvalue(self._when_rare), 0.0)

    @cached_property
    def _eigenvectors(self) -> tuple[np.ndarray, np.ndarray]:
        return leading_eigenvectors(self._when_rare, self.growth_rate)

    def age_classes(self) -> list[AgeClass]:
        numbers, values = (one.reshape(self.rivers, -1) for one in self._eigenvectors)
        newborn = numbers * [age == 0 for _, age in self.stages]
        values = values / np.average(values, weights=newborn)
        return [
            AgeClass(site, name, age, numbers[site, index], values[site, index])
            for site in range(self.rivers)
            for index, (name, age) in enumerate(self.stages)
        ]

    def under(self, changed: Any) -> Self:
        return type(self)(changed)  # type: ignore[call-arg]  # Subclasses take only a scenario.

    def change_in_growth_rate(self, changed: Self) -> float:
        numbers, values = self._eigenvectors
        change = values @ (changed._when_rare - self._when_rare) @ numbers / (values @ numbers)
        return float(change / self.growth_rate)

    def first_guess(self) -> np.ndarray:
        return np.repeat(_CROWDED * self.rates["scale"], len(self.stages))

    def _step(self, state: np.ndarray) -> np.ndarray:
        return self._square_matrix(state) @ state

    def renew(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        spawners = [self.spawners(state.reshape(self.rivers, -1)) for state in states]
        return np.array([self._step(state) for state in states]), np.array(spawners)

    def is_stable(self, equilibrium: np.ndarray) -> bool:
        return spectral_radius(jacobian(self._step, equilibrium)) < 1
