"""This module finds epochs: periods of constant conditions, in which an equilibrium applies."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from ibm_migration.scenario import Scenario
from ibm_migration.scenario.schedule import make_schedule

_SHORTEST_SHARE = 0.1  # of the run


@dataclass(frozen=True)
class Epoch:
    """A period of constant conditions, from its first year to its last, inclusive."""

    first: int
    last: int


@lru_cache(maxsize=64)  # asked several times for every replicate and frame
def constant_epochs(scenario: Scenario) -> list[Epoch]:
    """Return the periods with fixed rates that last at least a tenth of the run.

    Years with random environmental change, a disturbance, an escapement target or releases of fish
    belong to no epoch.
    """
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
        if not unsettled[first] and following - first >= _SHORTEST_SHARE * years
    ]


def final_epoch(scenario: Scenario) -> Epoch | None:
    """Return the epoch that lasts until the end of the run, or None if there is none."""
    epochs = constant_epochs(scenario)
    return epochs[-1] if epochs and epochs[-1].last == scenario.years else None


def is_constant(scenario: Scenario) -> bool:
    """Return whether the whole run is a single epoch."""
    return constant_epochs(scenario) == [Epoch(1, scenario.years)]
