"""This module lists the attractors of one strategy. Those that differ only in phase count once."""

import itertools
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.optimize import brentq

from ibm_migration.reference.lifespan.equations import (
    iterate,
    mean_weight,
    period_of,
    shortest_repeat,
    survival_in_nursery,
)
from ibm_migration.scenario.lifespan.settings import Lifespan

_MOST_COMBINATIONS = 5000
_SAMPLE_YEARS = 240  # years kept of an attractor that has no period


@dataclass(frozen=True)
class Attractor:
    """The long-run dynamics of one strategy: a steady state, a cycle or chaos."""

    pattern: str  # h (good year) and l (bad year) over one period, or "steady" or "chaotic"
    young: np.ndarray  # density over one period, or a sample if chaotic
    environment: np.ndarray  # nursery survival E in the same years

    @property
    def period(self) -> int | None:
        return None if self.pattern == "chaotic" else len(self.young)

    @property
    def rhythm(self) -> str:
        """Return the order of good and bad years, which may repeat sooner than the densities do."""
        return shortest_repeat(self.pattern)

    def from_year(self, year: int) -> "Attractor":
        """Return the same attractor, with its phase advanced by `year` years."""
        if self.period in (None, 1):
            return self
        shift = year % len(self.young)
        pattern = self.pattern[shift:] + self.pattern[:shift]
        return Attractor(pattern, np.roll(self.young, -shift), np.roll(self.environment, -shift))

    def history(self, years: int) -> np.ndarray:
        """Return the density of young in the `years` years up to and including year 0."""
        return np.take(
            self.young, np.arange(1 - years, 1) + (0 if self.period else years), mode="wrap"
        )


def label_good_and_bad_years(environment: np.ndarray) -> str:
    """Return a letter per year: h if nursery survival is above its geometric mean, and else l."""
    logs = np.log(np.maximum(environment, 1e-300))
    return "".join(np.where(logs > logs.mean(), "h", "l"))


def _attractor(young: np.ndarray, environment: np.ndarray, period: int | None) -> Attractor:
    """Build an attractor from the end of a series, with a cycle rotated to a standard phase."""
    if period is None:
        return Attractor("chaotic", young[-_SAMPLE_YEARS:], environment[-_SAMPLE_YEARS:])
    found = Attractor("steady", young[-period:], environment[-period:])
    if period == 1:
        return found
    found = replace(found, pattern=label_good_and_bad_years(found.environment))
    rotations = [found.from_year(year) for year in range(period)]
    return min(rotations, key=lambda rotation: (rotation.pattern, *-rotation.environment.round(7)))


@lru_cache(maxsize=512)
def attractors(life: Lifespan, alpha: float = 1.0) -> list[Attractor]:
    """Find the attractors of a stock with one strategy.

    Args:
        life: A scenario's `lifespan` table.
        alpha: The probability of the short life-span. 1 and 0 are the pure strategies.

    Returns:
        The attractors, simplest first. An empty list if the stock dies out.
    """
    if mean_weight(life, alpha) <= 1:
        return []
    found = _of_pure_strategy(life, alpha) if alpha in (0, 1) else _of_mixed_strategy(life, alpha)
    distinct = {(one.pattern, *one.environment.round(4)[: one.period or 0]): one for one in found}
    return sorted(distinct.values(), key=lambda one: (one.period or np.inf, one.pattern))


def steady_load(kind: str, weight: float) -> float:
    """Return the nursery load at which spawners of this weight exactly replace themselves."""
    return brentq(
        lambda load: weight * survival_in_nursery(kind, load) - 1, 0, weight + 1, xtol=1e-14
    )


def generation_orbit(kind: str, weight: float | np.ndarray, transient: int = 3000) -> np.ndarray:
    """Return one year class's nursery loads in successive generations, after the transient.

    This is equation 12 of Diekmann et al. (1999). An array of weights gives a column for each.
    """
    starts = [steady_load(kind, one) * 1.0001 if one > 1 else 0.0 for one in np.ravel(weight)]
    loads = [np.reshape(starts, np.shape(weight))]
    for _ in range(transient + _SAMPLE_YEARS):
        loads.append(weight * loads[-1] * survival_in_nursery(kind, loads[-1]))
    return np.array(loads[-_SAMPLE_YEARS:])


def _is_steady(kind: str, weight: float) -> bool:
    """Return whether the steady state of one year class is stable."""
    load = steady_load(kind, weight)
    below, above = (
        weight * x * survival_in_nursery(kind, x) for x in (load * (1 - 1e-6), load * (1 + 1e-6))
    )
    return bool(abs(above - below) < 2e-6 * load)


def _of_pure_strategy(life: Lifespan, alpha: float) -> list[Attractor]:
    """Return the attractors of a strategy with a single life-span.

    Its year classes never mix, so each runs through the same cycle independently, in any phase.
    """
    weight, classes = mean_weight(life, alpha), life.years[alpha == 0]
    cycle: int | None = 1
    orbit = np.array([steady_load(life.nursery, weight)])
    if not _is_steady(life.nursery, weight):
        for transient in (3000, 300_000):  # the approach is slow next to a bifurcation
            orbit = generation_orbit(life.nursery, weight, transient)
            if (cycle := period_of(orbit, 32, 1e-9)) or not period_of(orbit, 32, 1e-3):
                break
    if orbit[-1] == 0:
        return []
    if cycle is None:
        starts = [tuple(range(0, 7 * classes, 7))]
    else:
        phases = cycle if cycle**classes <= _MOST_COMBINATIONS else 2
        starts = [(0, *rest) for rest in itertools.product(range(phases), repeat=classes - 1)]
        orbit = orbit[-cycle:]
    found = []
    for start in starts:
        loads = np.take(orbit, np.add.outer(np.arange(len(orbit)), start), mode="wrap").ravel()
        survival = survival_in_nursery(life.nursery, loads)
        period = cycle and period_of(np.tile(loads, 3), len(loads), 1e-12)
        found.append(_attractor(loads * survival, survival, period))
    return found


def _of_mixed_strategy(life: Lifespan, alpha: float) -> list[Attractor]:
    """Return the attractors that a mixed strategy reaches from a few random starts.

    No complete catalogue is known, so some may be missed.
    """
    weight = mean_weight(life, alpha)
    level = steady_load(life.nursery, weight) / weight
    found = []
    for nudge in np.random.default_rng(0).uniform(0.7, 1.1, (4, life.years[1], 1)):
        young, survival = iterate(life, [alpha], level * nudge, 12_000)
        if young[-_SAMPLE_YEARS:].max() > 0:
            found.append(_attractor(young[:, 0], survival, period_of(survival)))
    return found
