"""The stretches of a run in which nothing changes, and so an equilibrium can be predicted."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from ibm_migration.scenario import Scenario
from ibm_migration.scenario.schedule import make_schedule

_SHORTEST = 0.1  # of the run


@dataclass(frozen=True)
class Epoch:
    first: int
    last: int


@lru_cache(maxsize=64)  # asked several times for every replicate and frame
def constant_epochs(scenario: Scenario) -> list[Epoch]:
    """Stretches with fixed rates and no chance events, escapement target or hatchery."""
    years = scenario.years
    unsettled = np.zeros(years + 2, dtype=bool)
    begins = np.zeros(years + 2, dtype=bool)
    begins[[1, years + 1]] = True
    for rows in make_schedule(scenario).yearly.values():
        begins[1:-1] |= np.diff(rows, axis=0).reshape(years, -1).any(axis=1)
    for first, last, unsettles in scenario.spans():
        end = years + 1 if last is None else min(last, years) + 1
        begins[[min(first, end), end]] = True
        unsettled[first:end] |= unsettles
    starts = (np.flatnonzero(begins[1:]) + 1).tolist()
    return [
        Epoch(first, following - 1)
        for first, following in pairwise(starts)
        if not unsettled[first] and following - first >= _SHORTEST * years
    ]


def final_epoch(scenario: Scenario) -> Epoch | None:
    epochs = constant_epochs(scenario)
    return epochs[-1] if epochs and epochs[-1].last == scenario.years else None


def is_constant(scenario: Scenario) -> bool:
    return constant_epochs(scenario) == [Epoch(1, scenario.years)]
