"""This module gives the migration model's projection matrix, over all of its rivers."""

import numpy as np

from ibm_migration.reference.matrix_analysis.stage_matrix import StageMatrix
from ibm_migration.reference.migration.life_cycle import LifeCycle
from ibm_migration.scenario.migration import MigrationScenario


class MigrationMatrix(StageMatrix):
    """The stages of both morphs in every river, each river with its founders' φ."""

    def __init__(self, scenario: MigrationScenario) -> None:
        morphs = zip(scenario.MORPHS, scenario.morphs, strict=True)
        super().__init__(scenario, [(name, age) for name, m in morphs for age in range(m.stages)])
        self._cycles = [LifeCycle(scenario, site=s, is_fished=False) for s in range(self.rivers)]
        first = self._cycles[0]
        self.has_allee_effect = any(morph.shape == "allee" for morph in first.morphs)
        spawns = np.concatenate([morph.spawning for morph in first.morphs])
        is_migrant = np.arange(first.size) < first.split
        # This says, by morph and stage, whether the stage holds that morph's spawners.
        self._spawning = np.array([spawns * is_migrant, spawns * ~is_migrant], float)

    def matrix(self, fish: np.ndarray) -> np.ndarray:
        """Return the matrix of survival and reproduction, followed by straying and harvest."""
        pairs = list(zip(self._cycles, fish, strict=True))
        local = np.array([cycle.matrix(cycle.initial, own) for cycle, own in pairs])
        survivors = np.einsum("rij,rj->ri", local, fish)
        strays = self.network.straying_matrix(self.rates, survivors @ self._spawning[0])
        # `moves` is by stage, home river and destination. Only spawning migrants stray.
        moves = np.where(self._spawning[0, :, None, None], strays, np.eye(self.rivers))
        run = np.einsum("ri,ird->di", survivors, moves) @ self._spawning.T
        escaping = 1 - (1 - self.network.escaping(self.year, run)) @ self._spawning
        return np.einsum("di,ird,rij->dirj", escaping, moves, local)

    def spawners(self, fish: np.ndarray) -> float:
        return float((fish @ self._spawning.T).sum())
