"""This module predicts whether a rare life-span strategy grows, and how its invasion ends."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from ibm_migration.reference.lifespan.attractor_catalogue import Attractor, label_good_and_bad_years
from ibm_migration.reference.lifespan.equations import (
    iterate,
    kind_of_change,
    period_of,
    shortest_repeat,
)
from ibm_migration.reference.stability import spectral_radius
from ibm_migration.scenario.lifespan.settings import Lifespan

OUTCOMES = (
    "failed", "coexistence", "phase_shift", "attractor_switch", "replacement", "extinction",
    "undecided",
)  # fmt: skip
# An invader has simply failed unless it grew by this factor, to this share of the fish alive.
LEAST_INVADER_GROWTH, LEAST_INVADER_SHARE = 2, 0.01
_BLOCK_YEARS = 1200


@dataclass(frozen=True)
class Invasion:
    """The result of an invasion. Its `outcome` is one of `OUTCOMES`."""

    outcome: str
    period: int | None  # of the attractor that it ends on
    peak_density: float  # of the invader's young


def _yearly_matrices(
    life: Lifespan, attractor: Attractor, alpha: float, phase: int, years: int
) -> np.ndarray:
    """Return a rare strategy's Leslie matrices for the years after `phase`.

    They act on the young of recent years, newest first.
    """
    short, long = life.years
    survival = np.take(attractor.environment, phase + 1 + np.arange(years), mode="wrap")
    matrices = np.tile(np.eye(long, k=-1), (years, 1, 1))
    matrices[:, 0, short - 1] = alpha * life.c * survival
    matrices[:, 0, long - 1] = (1 - alpha) * life.c * life.gamma * survival
    return matrices


def invasion_growth(life: Lifespan, attractor: Attractor, alpha: float, phase: int = 0) -> float:
    """Compute how fast rare invaders grow on a resident's attractor.

    Args:
        life: A scenario's `lifespan` table.
        attractor: The resident's, from `attractors`.
        alpha: The invaders' probability of the short life-span.
        phase: The year of the attractor in which they are born.

    Returns:
        Their growth factor per year. Above 1, they invade.
    """
    years, long = len(attractor.environment), life.years[1]
    cycle_matrix = np.eye(long)
    for matrix in _yearly_matrices(life, attractor, alpha, phase, years):
        cycle_matrix = matrix @ cycle_matrix
    # A pure strategy's descendants meet only some phases; the others must not count.
    reached = np.linalg.matrix_power(np.eye(long) + (cycle_matrix > 0), long)[:, 0] > 0
    return spectral_radius(cycle_matrix[np.ix_(reached, reached)]) ** (1 / years)


def early_growth(
    life: Lifespan, attractor: Attractor, alpha: float, phase: int, years: int
) -> float:
    """Return the yearly growth factor of rare invaders, counted alive, in their first `years`."""
    young = np.eye(life.years[1])[0]
    for matrix in _yearly_matrices(life, attractor, alpha, phase, years):
        young = matrix @ young
    return float(alpha * young[: life.years[0]].sum() + (1 - alpha) * young.sum()) ** (1 / years)


def invading_mixtures(life: Lifespan, attractor: Attractor) -> float | None:
    """Return the α below which mixed strategies invade a short-lived resident, if any do."""

    def surplus(alpha: float) -> float:
        phases = range(attractor.period or 1)
        return max(invasion_growth(life, attractor, alpha, phase) for phase in phases) - 1

    if surplus(0) <= 0:
        return None
    return 1.0 if surplus(1 - 1e-6) > 0 else float(brentq(surplus, 0, 1 - 1e-6))


def release_year(attractor: Attractor, year: int, when: str) -> int:
    """Return the first year from `year` on that is good or bad, as `when` requires."""
    if when == "year" or attractor.period == 1:
        return year
    names = label_good_and_bad_years(attractor.environment)
    return (
        year
        + (2 * names).index("h" if when == "good_year" else "l", year % len(names))
        - year % len(names)
    )


def invade(
    life: Lifespan, attractor: Attractor, resident: float, invader: float, density: float, year: int
) -> Invasion:
    """Release invaders in `year` of the attractor, iterate to convergence, and name the outcome."""
    history = np.zeros((life.years[1], 2))
    history[:, 0] = attractor.from_year(year).history(life.years[1])
    history[-1, 1] = density
    peak_density, peak_share, levels = density, 0.0, [np.full(2, np.inf)]
    for block in range(1, 41):
        history, survival = iterate(life, [resident, invader], history, _BLOCK_YEARS)
        alive = _alive(life, resident, history[:, 0]), _alive(life, invader, history[:, 1])
        shares = alive[1] / np.maximum(alive[0] + alive[1], 1e-300)
        peak_density = max(peak_density, float(history[:, 1].max()))
        peak_share = max(peak_share, float(shares.max()))
        levels.append(history[-_BLOCK_YEARS // 2 :].max(axis=0))
        gone = (levels[-1] < 1e-9) & (levels[-1] <= levels[-2])
        settled = np.allclose(levels[-1], levels[-2], rtol=1e-4, atol=0) and period_of(survival)
        if block > 1 and (gone.any() or settled):
            break
    if gone[0]:
        outcome = "extinction" if gone[1] else "replacement"
    elif not gone[1]:
        outcome = "coexistence" if levels[-1].min() > 1e-6 else "undecided"
    elif (
        peak_share < LEAST_INVADER_SHARE
        or peak_density < LEAST_INVADER_GROWTH * density
        or attractor.period in (None, 1)
    ):
        outcome = "failed"
    else:
        next_year = year + block * _BLOCK_YEARS + 1
        outcome = _effect_on_resident(attractor.from_year(next_year).rhythm, survival)
    return Invasion(outcome, period_of(survival), peak_density)


def _alive(life: Lifespan, alpha: float, young: np.ndarray) -> np.ndarray:
    """Return the density of a strategy's living fish in each year, from its young by year."""
    still_at_sea = np.where(np.arange(life.years[1]) < life.years[0], 1, 1 - alpha)
    return np.convolve(young, still_at_sea, mode="valid")


def _effect_on_resident(expected: str, survival: np.ndarray) -> str:
    """Return how a transient invader changed the resident's sequence of good and bad years.

    `expected` is the sequence without the invasion. If nothing changed, the invasion "failed".
    """
    period = period_of(survival)
    if period is None:
        return "attractor_switch"
    rhythm = shortest_repeat(label_good_and_bad_years(survival[-period:]))
    return kind_of_change(expected, rhythm) or "failed"


def steady_state_ess(short_weight: float, long_weight: float) -> float | None:
    """Return the ESS of α at a steady state, or None if the two life-spans do equally well.

    The life-span whose spawners have the greater weight wins (Diekmann et al. 1999, equation 10).
    """
    return None if short_weight == long_weight else float(short_weight > long_weight)
