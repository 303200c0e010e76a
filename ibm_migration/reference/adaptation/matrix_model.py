"""This module gives the adaptation model's projection matrix, which has one stage per river."""

import numpy as np

from ibm_migration.reference.adaptation.equations import Equations
from ibm_migration.reference.adaptation.initial_state import starting_vector
from ibm_migration.reference.matrix_analysis.stage_matrix import StageMatrix
from ibm_migration.scenario.adaptation import AdaptationScenario


class AdaptationMatrix(StageMatrix):
    """The fish of every river, each with the mean trait of its home river's founders."""

    def __init__(self, scenario: AdaptationScenario) -> None:
        super().__init__(scenario, [("fish", 0)])
        self._equations = Equations.of(scenario)
        means = np.split(starting_vector(scenario), 2)[1]
        self._fitness = self._equations.mean_fitness(means[:, None])  # by home and spawning river

    def matrix(self, fish: np.ndarray) -> np.ndarray:
        spawning = self._equations.spawning_probabilities(fish[:, 0])
        recruits = self._fitness * self._equations.crowding(fish[:, 0] @ spawning)
        return (spawning * (self._equations.survival + recruits)).T[:, None, :, None]

    def spawners(self, fish: np.ndarray) -> float:
        return float((fish[:, 0] @ self._equations.spawning_probabilities(fish[:, 0])).sum())
