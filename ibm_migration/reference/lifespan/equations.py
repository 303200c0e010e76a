"""This module has equations 1–5 of Diekmann et al. (1999), in densities."""

from typing import Any

import numpy as np

from ibm_migration.scenario.lifespan.settings import Lifespan


def survival_in_nursery(kind: str, load: Any) -> Any:
    """Return survival in the nursery, E = g(load), where the load is the spawners' total weight.

    Ricker is exp(−load), Beverton–Holt is 1 / (1 + load), and otherwise E = max(0, 1 − load).
    """
    if kind == "ricker":
        return np.exp(-load)
    return 1 / (1 + load) if kind == "beverton_holt" else np.maximum(0, 1 - load)


def mean_weight(life: Lifespan, alpha: float) -> float:
    """Return the mean weight of a spawner of strategy α, which is c·(α + (1 − α)·γ).

    This is also its number of young in an empty nursery.
    """
    return life.c * (alpha + (1 - alpha) * life.gamma)


def iterate(
    life: Lifespan, alphas: list[float], history: np.ndarray, years: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the young of each strategy, and nursery survival E, over the next `years`.

    `history` contains the young of at least the last long life-span, by year and strategy.
    """
    short, long = life.years
    early, late = life.c * np.array(alphas), life.c * life.gamma * (1 - np.array(alphas))
    young = np.concatenate([history[-long:], np.empty((years, len(alphas)))])
    survival = np.empty(years)
    for first in range(0, years, short):  # years within one short life-span are independent
        last = min(first + short, years)
        weight = (
            early * young[first + long - short : last + long - short] + late * young[first:last]
        )
        survival[first:last] = survival_in_nursery(life.nursery, weight.sum(axis=1))
        young[first + long : last + long] = weight * survival[first:last, None]
    return young[long:], survival


def period_of(values: np.ndarray, longest: int = 64, tolerance: float = 1e-6) -> int | None:
    """Return the period at the end of a noiseless series, or None if none is found."""
    tail = values[-3 * longest :]
    for period in range(1, longest + 1):
        if np.abs(tail[period:] - tail[:-period]).max() <= tolerance * tail.max():
            return period
    return None


def shortest_repeat(word: str) -> str:
    """Return the shortest unit that repeats to form `word`, such as "hl" for "hlhl"."""
    return word[: (word + word).index(word, 1)]


def kind_of_change(before: str, after: str) -> str | None:
    """Classify a change between two repeating sequences of good and bad years.

    It is a phase shift if one is a rotation of the other, and otherwise an attractor switch. Return
    None if they are the same.
    """
    if before == after:
        return None
    return (
        "phase_shift" if len(before) == len(after) and after in 2 * before else "attractor_switch"
    )
