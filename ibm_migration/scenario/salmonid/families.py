"""This module declares the pedigree, and the genetic load that causes inbreeding depression."""

import math
from functools import lru_cache
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from ibm_migration.scenario.field_types import (
    Count,
    KeyProblem,
    NonNegative,
    PositiveCount,
    Probability,
    Settings,
)
from ibm_migration.scenario.key_declarations import Neutral, NotProjected

MOST_LOAD_LOCI = 2048
MOST_RECORDED = 5_000_000  # spawnings in the pedigrees that are in memory at one time
_SHAPES_THE_LOAD = Neutral("an infinite stock keeps its founders' survival under any load")


class Pedigree(Settings):
    from_year: Count = 0
    """The first year whose spawners are recorded in the pedigree. Recording does not affect the
    simulation.
    """


class Load(Settings):
    lethal_equivalents: Annotated[
        NonNegative,
        Field(le=100),
        NotProjected(
            "an infinite stock has no inbreeding. This is expected, and the gap between the "
            "simulation and the projection measures the cost of being small"
        ),
    ]
    """The inbreeding load B, per gamete. Fry with inbreeding coefficient F survive about exp(−B·F)
    as well as outbred fry.
    """
    selection: Annotated[Probability, Field(gt=0), _SHAPES_THE_LOAD] = 0.1
    """The selection coefficient s. Two copies of a harmful allele multiply fry survival
    by 1 − s.
    """
    dominance: Annotated[Probability, _SHAPES_THE_LOAD] = 0.1
    """The dominance coefficient h. One copy of a harmful allele multiplies fry survival
    by 1 − hs.
    """
    loci: Annotated[PositiveCount, Field(le=MOST_LOAD_LOCI), _SHAPES_THE_LOAD] = 512
    """The number of unlinked loci that can carry a harmful allele."""

    def mean_survival(self, q: float) -> float:
        """Return w, the mean factor on survival at one locus whose allele has this frequency."""
        return 1 - 2 * q * (1 - q) * self.dominance * self.selection - q * q * self.selection

    def lethal_equivalents_at(self, q: float) -> float:
        """Return B = loci × ln(w / (1 − qs)), for an allele frequency q at every locus."""
        return self.loci * math.log(self.mean_survival(q) / (1 - q * self.selection))

    @property
    def frequency(self) -> float:
        """The frequency q of each harmful allele among the founders' eggs."""
        return _frequency(self)

    @property
    def founders_survival(self) -> float:
        """The mean factor on survival of an outbred stock's eggs, over all loci."""
        return self.mean_survival(self.frequency) ** self.loci

    @property
    def surviving_genotypes(self) -> tuple[float, float]:
        """The shares of an outbred stock's fry that have one copy at a locus, and that have two."""
        q, s, w = self.frequency, self.selection, self.mean_survival(self.frequency)
        return 2 * q * (1 - q) * (1 - self.dominance * s) / w, q * q * (1 - s) / w

    @property
    def mutation_rate(self) -> float:
        """The rate per locus and gamete at which mutation makes up for what selection removes."""
        one, two = self.surviving_genotypes
        after_selection = one / 2 + two
        return max((self.frequency - after_selection) / (1 - after_selection), 0.0)

    @model_validator(mode="after")
    def _can_be_carried(self) -> Self:
        most = self.lethal_equivalents_at(_most_harmful_frequency(self))
        if self.lethal_equivalents and self.dominance >= 0.5:
            problem = "must be below 0.5, since only a recessive allele does more harm when inbred"
            raise KeyProblem("dominance", problem)
        if self.lethal_equivalents > max(most, 0):
            raise KeyProblem(
                "lethal_equivalents",
                f"{self.lethal_equivalents:g} is more than {self.loci} loci can carry at this "
                f"selection and dominance, which is {most:.3g}. Raise loci or selection",
            )
        return self


@lru_cache(maxsize=64)
def _most_harmful_frequency(load: Load) -> float:
    """Return the allele frequency at which inbreeding depression is greatest."""
    return max(np.linspace(0, 1, 1001)[1:-1].tolist(), key=load.lethal_equivalents_at)


@lru_cache(maxsize=64)
def _frequency(load: Load) -> float:
    from scipy.optimize import brentq  # late, as SciPy is slow to load

    def excess(q: float) -> float:
        return load.lethal_equivalents_at(q) - load.lethal_equivalents

    return brentq(excess, 0, _most_harmful_frequency(load)) if load.lethal_equivalents else 0.0


def check_survival(load: Load, survival: float, key: str) -> None:
    """Refuse a fry survival that fish without harmful alleles would have to take beyond 1."""
    if survival > load.founders_survival:
        raise KeyProblem(
            key,
            f"{survival:g} is too high for this [load], under which outbred fry survive only "
            f"{load.founders_survival:.3g} as well as fry without harmful alleles. The survival of "
            f"those would pass 1. Give at most {load.founders_survival:.3g}, and raise the "
            "fecundity to match",
        )
