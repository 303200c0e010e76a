"""This module defines the starting state, the only thing that a reference hands to an engine."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np


@dataclass(frozen=True)
class Cohort:
    """A group of founders, fish or eggs, that share a river, a trait value, a morph and a stage."""

    site: int
    count: float  # of simulated fish
    trait: float
    morph: int = 0
    stage: int = 0
    eggs: bool = False
    more: dict[str, int] = field(default_factory=dict)  # attributes that are specific to one model


@dataclass(frozen=True)
class StartingState:
    """The founders of a run, and what else an engine needs to know about year 0."""

    cohorts: list[Cohort]
    # These are the outputs of year 0 that cannot be computed from the founders.
    year_zero: dict[str, list[float]] = field(default_factory=dict)
    # This is each river's own starting state, such as its spawners in earlier years.
    settings: dict[str, list[Any]] = field(default_factory=dict)
    # These are the young of each year before the start. If they are given, the engine simulates
    # their lives up to year 0, in place of creating the cohorts of fish directly.
    past: list[list[Cohort]] = field(default_factory=list)
    # These rivers start unfished, because their fisheries would leave them no equilibrium.
    unfished: tuple[int, ...] = ()
    # A real stock with no equilibrium and no given size starts with this many fish per river.
    arbitrary_fish: int = 0

    def with_brood_strengths(self, strengths: np.ndarray) -> Self:
        """Multiply the wild young of the years up to year 0 by factors, by brood and river."""
        broods = [*self.past, self.cohorts]
        for back, factors in zip(range(-1, -len(broods) - 1, -1), strengths[::-1], strict=False):
            broods[back] = [
                one if one.more["hatchery"] else replace(one, count=one.count * factors[one.site])
                for one in broods[back]
            ]
        return replace(self, past=broods[:-1], cohorts=broods[-1])
