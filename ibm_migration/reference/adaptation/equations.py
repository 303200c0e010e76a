"""This module has equations 1–4 of the straying draft, and their form in Yeakel et al. (2018).

The draft is an earlier version of that paper (see docs/papers.md), with overlapping generations.
The published form has discrete generations. A state is the fish of every river followed by every
river's mean trait, along the last axis.
"""

from dataclasses import dataclass, replace

import numpy as np

from ibm_migration.reference.landscape import Network
from ibm_migration.scenario.adaptation import AdaptationScenario
from ibm_migration.scenario.schedule import Rates, make_schedule

TINY = 1e-250


@dataclass(frozen=True)
class Equations:
    """The map from one year's state to the next, under one year's rates."""

    scenario: AdaptationScenario
    network: Network
    rates: Rates
    year: int

    @classmethod
    def of(cls, scenario: AdaptationScenario) -> "Equations":
        """Return the equations under the conditions of the run's last year."""
        rates = make_schedule(scenario).at(scenario.years)
        return cls(scenario, Network(scenario), rates, scenario.years)

    def at_stray_rate(self, rate: float) -> "Equations":
        rates = {"straying.rate": np.full(len(self.scenario.sites), rate)}
        return replace(self, rates=self.rates | rates)

    def __getitem__(self, key: str) -> np.ndarray:
        return self.rates[f"adaptation.{key}"]

    @property
    def overlapping(self) -> bool:
        return self.scenario.adaptation.form == "overlapping"

    @property
    def survival(self) -> np.ndarray:
        """Return adult survival, exp(−mortality), which is 0 unless generations overlap."""
        return np.exp(-self["mortality"]) * self.overlapping

    @property
    def width(self) -> np.ndarray:
        """Return σ² + τ², the phenotypic variance plus the fitness function's squared width."""
        return self.scenario.traits.x.sd**2 + self["tau"] ** 2

    def mean_fitness(self, mean: np.ndarray, variance: float | None = None) -> np.ndarray:
        """Return the mean fitness R of normal phenotypes around `mean`, in each river (last axis).

        This is equation 2. By default, `variance` is the phenotypic variance σ².
        """
        width = self.width if variance is None else np.maximum(variance + self["tau"] ** 2, TINY)
        peak = self["r_max"] * self["tau"] / np.sqrt(width)
        return peak * np.exp(-((self["optima"] - mean) ** 2) / (2 * width))

    def crowding(self, spawners: np.ndarray) -> np.ndarray:
        """Return the Ricker factor on recruitment, exp(−β × the density of spawners)."""
        return np.exp(-self["beta"] * spawners / self.rates["scale"])

    def spawning_probabilities(self, fish: np.ndarray) -> np.ndarray:
        """Return the probability that a fish from each river (row) spawns in each river (column).

        It includes both straying and escaping the harvest.
        """
        transfer = self.network.straying_matrix(self.rates, fish)
        if not self.scenario.plan.harvest:
            return transfer
        run = (fish[..., None] * transfer).sum(axis=-2)[..., None]
        return transfer * self.network.escaping(self.year, run)[..., None, :, 0]

    def recruits(
        self, fitness: np.ndarray, spawners: np.ndarray, noise: np.ndarray | None
    ) -> np.ndarray:
        """Return the recruits from the spawners' summed `fitness`, after density dependence.

        Process noise (P) is added to the mean fitness per spawner.
        """
        if noise is not None:
            fitness = np.where(fitness > 1e-200, np.maximum(fitness + noise * spawners, 0), 0)
        return fitness * self.crowding(spawners)

    def step(self, state: np.ndarray, noise: np.ndarray | None = None) -> np.ndarray:
        """Return next year's state, after straying, harvest, selection and recruitment."""
        count = state.shape[-1] // 2
        fish, mean = state[..., :count], state[..., count:]
        flow = fish[..., None] * self.spawning_probabilities(fish)
        spawners = flow.sum(axis=-2)
        total_trait = (flow * mean[..., None]).sum(axis=-2)
        mixed = np.where(spawners > TINY, total_trait / np.maximum(spawners, TINY), mean)
        pull = self.scenario.traits.x.genetic_variance / self.width
        if self.overlapping:
            offspring = flow * self.mean_fitness(mean[..., None])
            young = offspring.sum(axis=-2)
            homebred = np.diagonal(offspring, axis1=-2, axis2=-1) / np.maximum(young, TINY)
            # Equation 3, with the factor h²σ² that the draft leaves off.
            mean = mixed + homebred * pull * (self["optima"] - mean)
        else:
            young = spawners * self.mean_fitness(mixed)
            mean = mixed + pull * (self["optima"] - mixed)
        fish = spawners * self.survival + self.recruits(young, spawners, noise)
        return np.concatenate([fish, mean], axis=-1)
