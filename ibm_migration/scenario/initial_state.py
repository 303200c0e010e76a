"""The starting state: the one thing that a reference hands to an engine."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Cohort:
    site: int
    count: float  # of simulated fish
    trait: float
    morph: int = 0
    stage: int = 0
    eggs: bool = False
    more: dict[str, int] = field(default_factory=dict)  # what only one model's fish have


@dataclass(frozen=True)
class StartingState:
    cohorts: list[Cohort]
    year_zero: dict[str, list[float]] = field(default_factory=dict)  # outputs no fish can tell
    settings: dict[str, list[Any]] = field(default_factory=dict)  # the world's own past, by site
    # In place of cohorts of fish: the young of each earlier year, whose lives the engine lives.
    past: list[list[Cohort]] = field(default_factory=list)
