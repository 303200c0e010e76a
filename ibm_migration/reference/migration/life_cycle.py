"""This module describes one river's life cycle at fixed rates: its matrices, λ and R₀.

A state lists the migrants' stages and then the residents', each beginning with the eggs that will
become that morph. With one egg pool, all eggs compete with each other, and the mother's morph does
not affect the morph of her young.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ibm_migration.reference.fertility import shape_factor
from ibm_migration.reference.landscape import Network
from ibm_migration.reference.stability import spectral_radius
from ibm_migration.scenario.migration import MigrationScenario
from ibm_migration.scenario.schedule import make_schedule

# The share of a migrant's eggs that migrate, and of a resident's: (φ, φ) with one pool.
Allocation = tuple[float, float]


@dataclass(frozen=True)
class MorphRates:
    """The vital rates of one morph by stage, and the density dependence of its fertility."""

    survival: np.ndarray
    crowding: np.ndarray  # per fish
    fecundity: np.ndarray
    spawning: np.ndarray
    weights: np.ndarray  # of each stage, in the density that fertility depends on
    shape: str
    b: float
    c: float
    competition: float

    def per_egg(self, eggs: Any, crowding_eggs: Any) -> np.ndarray:
        """Return the fish in each stage (last axis) per egg, when `eggs` are laid every year.

        `crowding_eggs` is the number of eggs that they compete with, themselves included.
        """
        alive = [np.ones_like(eggs)]
        for stage in range(len(self.survival) - 1):
            neighbours = alive[-1] * eggs if stage else crowding_eggs
            alive.append(alive[-1] * self.survival[stage] / (1 + self.crowding[stage] * neighbours))
        # The last stage keeps its survivors: x = inflow + s·x / (1 + k·x).
        s, crowded_inflow = self.survival[-1], self.crowding[-1] * alive[-1] * eggs
        half = (1 - s - crowded_inflow) / 2
        crowded_stock = np.sqrt(half**2 + crowded_inflow) - half
        alive[-1] = alive[-1] / (1 - s / (1 + crowded_stock))
        return np.stack(alive, axis=-1)


class LifeCycle:
    """The rates of one river in one year, with harvest rates folded into survival."""

    def __init__(
        self,
        scenario: MigrationScenario,
        year: int | None = None,
        site: int = 0,
        is_fished: bool = True,
    ) -> None:
        year = scenario.years if year is None else year
        rates = {key: values[site] for key, values in make_schedule(scenario).at(year).items()}
        escaping = Network(scenario).escaping(year)[site] if is_fished else np.ones(2)
        self.scale = float(rates["scale"])
        self.two_pools = scenario.two_pools
        self.morphs = []
        for index, name in enumerate(scenario.MORPHS):
            spawning = np.array(scenario.spawning_stages(index))
            enters_spawning = np.append(spawning[1:], spawning[-1])
            morph = MorphRates(
                survival=rates[f"{name}.survival"] * np.where(enters_spawning, escaping[index], 1),
                crowding=rates[f"{name}.crowding"] / self.scale,
                fecundity=rates[f"{name}.fecundity"] * spawning,
                spawning=spawning,
                weights=np.array(scenario.density_weights(index)),
                shape=scenario.morphs[index].fertility.shape,
                b=rates[f"{name}.fertility.b"],
                c=rates[f"{name}.fertility.c"],
                competition=rates[f"{name}.competition"],
            )
            self.morphs.append(morph)
        self.split = scenario.migrant.stages  # where the residents begin in a state
        self.size = self.split + scenario.resident.stages
        values = [trait.initial for trait in scenario.river_scenarios[site].traits.present]
        self.initial: Allocation = (values[0], 1 - values[1] if self.two_pools else values[0])

    @property
    def is_linear(self) -> bool:
        """Return whether the life cycle has no density dependence."""
        return not any(
            morph.crowding.any() or (morph.shape != "none" and morph.b > 0) for morph in self.morphs
        )

    def _fertility(self, stages: list[np.ndarray]) -> list[Any]:
        """Return each morph's density-dependent factor on fecundity."""
        crowds = [x @ morph.weights for x, morph in zip(stages, self.morphs, strict=True)]
        return [
            shape_factor(m.shape, (own + m.competition * other) / self.scale, m.b, m.c)
            for m, own, other in zip(self.morphs, crowds, crowds[::-1], strict=True)
        ]

    def matrix(self, allocation: Allocation, state: np.ndarray | None = None) -> np.ndarray:
        """Return the projection matrix at the densities of `state`, or else in an empty river."""
        state = np.zeros(self.size) if state is None else state
        factors = np.array(self._fertility([state[: self.split], state[self.split :]]))
        morph, survival, crowding, fecundity, moves = self._by_stage
        neighbours = state.astype(float)
        if not self.two_pools:
            neighbours[0] = neighbours[self.split] = state[0] + state[self.split]
        matrix, shares = np.zeros((self.size, self.size)), np.array(allocation)
        matrix[moves] = survival / (1 + crowding * neighbours)
        matrix[0] = (shares * factors)[morph] * fecundity
        matrix[self.split] = ((1 - shares) * factors)[morph] * fecundity
        return matrix

    @cached_property
    def _by_stage(self) -> tuple[Any, ...]:
        """Return each stage's morph, survival, crowding and fecundity, and its survivors' cell.

        The cell is the (row, column) of that stage's survival in the projection matrix.
        """
        own = np.arange(self.size)
        morph = (own >= self.split).astype(int)
        rates = ("survival", "crowding", "fecundity")
        joined = (np.concatenate([getattr(one, rate) for one in self.morphs]) for rate in rates)
        return (
            morph,
            *joined,
            (np.minimum(own + 1, np.where(morph, self.size, self.split) - 1), own),
        )

    def projection_matrix(self, allocation: Allocation) -> np.ndarray:
        """Return the matrix in an empty river as the papers write it, with one egg row per pool."""
        matrix = self.matrix(allocation)
        if self.two_pools:
            return matrix
        matrix[0] += matrix[self.split]
        matrix[:, 0] = allocation[0] * matrix[:, 0] + (1 - allocation[0]) * matrix[:, self.split]
        return np.delete(np.delete(matrix, self.split, axis=0), self.split, axis=1)

    def growth_rate(self, allocation: Allocation, state: np.ndarray | None = None) -> float:
        """Return the growth rate λ at the densities of `state`, by default in an empty river."""
        return spectral_radius(self.matrix(allocation, state))

    def per_egg(self, eggs: Any, phi: float) -> list[np.ndarray]:
        """Return each morph's fish in each stage per egg, when `eggs` are laid every year."""
        return [
            morph.per_egg(np.asarray(eggs * share), eggs * share if self.two_pools else eggs)
            for morph, share in zip(self.morphs, (phi, 1 - phi), strict=True)
        ]

    def at_constant_eggs(self, eggs: Any, phi: float) -> tuple[np.ndarray, list[Any]]:
        """Return the state and each morph's lifetime success, when `eggs` are laid every year.

        Lifetime success is the number of eggs that one egg is expected to produce over its life.
        """
        supply = [np.asarray(eggs * phi), np.asarray(eggs * (1 - phi))]
        per_egg = self.per_egg(eggs, phi)
        stages = [alive * own[..., None] for alive, own in zip(per_egg, supply, strict=True)]
        success = [
            (alive @ morph.fecundity) * factor
            for alive, morph, factor in zip(
                per_egg, self.morphs, self._fertility(stages), strict=True
            )
        ]
        return np.concatenate(stages, axis=-1), success

    def morph_r0(self) -> tuple[float, float]:
        """Return the R₀ of migrants and of residents: their lifetime success in an empty river."""
        migrant, resident = self.at_constant_eggs(0.0, 0.5)[1]
        return float(migrant), float(resident)

    def r0(self, allocation: Allocation) -> float:
        """Return the coupled R₀ of Mohapatra et al. (2016), for one egg pool or two."""
        shares = np.array(allocation)
        return spectral_radius(np.array([shares, 1 - shares]) * self.morph_r0())
