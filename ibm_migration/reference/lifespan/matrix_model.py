"""This module gives the life-span model's Leslie matrix, over all of its rivers."""

import numpy as np

from ibm_migration.reference.lifespan.equations import survival_in_nursery
from ibm_migration.reference.matrix_analysis.stage_matrix import StageMatrix
from ibm_migration.scenario.lifespan import LifespanScenario


class LifespanMatrix(StageMatrix):
    """The short-lived and the long-lived fish by age, each river with its founders' mean α."""

    def __init__(self, scenario: LifespanScenario) -> None:
        short, long = scenario.lifespan.years
        morphs = zip(scenario.MORPHS, (short, long), strict=True)
        super().__init__(scenario, [(name, age) for name, years in morphs for age in range(years)])
        self._nursery = scenario.lifespan.nursery
        self._newborn, self._oldest = [0, short], [short - 1, short + long - 1]
        alpha = np.array([river.traits.alpha.initial for river in scenario.river_scenarios])
        self._morph_shares = np.column_stack([alpha, 1 - alpha])

    def _spawning(self, fish: np.ndarray) -> np.ndarray:
        """Return the probability that one of the oldest fish spawns in each river next year.

        The axes are that river, the fish's home river and its morph.
        """
        returning = fish[:, self._oldest]
        strays = self.network.straying_matrix(self.rates, returning.sum(axis=1)).T
        return strays[:, :, None] * self.network.escaping(self.year, strays @ returning)[:, None]

    def matrix(self, fish: np.ndarray) -> np.ndarray:
        gamma = self.rates["lifespan.gamma"]
        weight = self.rates["lifespan.c"][:, None] * np.column_stack([np.ones_like(gamma), gamma])
        young = self._spawning(fish) * weight[:, None]
        load = (young * fish[:, self._oldest]).sum(axis=(1, 2))
        young *= survival_in_nursery(self._nursery, load / self.rates["scale"])[:, None, None]
        ageing = np.eye(len(self.stages), k=-1)
        ageing[self._newborn] = 0
        matrix = np.einsum("dr,ij->dirj", np.eye(self.rivers), ageing)
        for morph, stage in enumerate(self._newborn):
            matrix[:, stage][..., self._oldest] = young * self._morph_shares[:, morph, None, None]
        return matrix

    def spawners(self, fish: np.ndarray) -> float:
        return float((self._spawning(fish) * fish[:, self._oldest]).sum())
