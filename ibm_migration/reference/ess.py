"""This module finds the evolutionarily stable strategy (ESS) from a selection gradient on φ.

The gradients are those of each model, in `migration/ess.py` and `salmonid/ess.py`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.optimize import brentq

EssKind = Literal["interior", "all_resident", "all_migrant", "bistable", "neutral", "none"]


@dataclass(frozen=True)
class Ess:
    """The outcome of selection on φ, the probability of migrating: its kind and its end points."""

    kind: EssKind
    phi: float | None  # if bistable, the attractor that the initial φ leads to
    attractors: tuple[float, ...] = ()


def roots(function: Callable[[float], float], grid: np.ndarray, values: np.ndarray) -> list[float]:
    """Return the roots between neighbouring grid points whose `values` differ in sign."""
    found = []
    for i in np.flatnonzero((values[:-1] < 0) != (values[1:] < 0)):
        if np.isfinite(values[i : i + 2]).all():
            try:
                found.append(brentq(function, grid[i], grid[i + 1], xtol=1e-13))
            except ValueError:  # rounding hid the change of sign, or the function has a gap
                continue
    return found


def classify_ess(
    gradient: Callable[[float], float],
    grid: np.ndarray,
    advantage: np.ndarray,
    start: float,
    neutral: float = 1e-9,
) -> Ess:
    """Find the attractors of a selection gradient, and the one that φ reaches from `start`.

    `advantage` is the gradient at each point of `grid`, and NaN where the stock is not viable.
    Selection counts as neutral if the gradient's magnitude is below `neutral` everywhere.
    """
    viable = np.isfinite(advantage)
    if viable.any() and np.abs(advantage[viable]).max() < neutral:
        return Ess("neutral", None)
    singular = roots(gradient, grid, advantage)
    attractors = [phi for phi in singular if gradient(max(phi - 1e-5, 0)) > 0]
    if advantage[0] < 0:
        attractors.append(0.0)
    if advantage[-1] > 0:
        attractors.append(1.0)
    attractors.sort()
    if not attractors:
        return Ess("none", None)
    if len(attractors) > 1:
        ahead = [phi for phi in attractors if (phi - start) * gradient(start) >= 0]
        reached = min(ahead, key=lambda phi: abs(phi - start), default=None)
        return Ess("bistable", reached, tuple(attractors))
    kinds: dict[float, EssKind] = {0.0: "all_resident", 1.0: "all_migrant"}
    return Ess(kinds.get(attractors[0], "interior"), attractors[0], tuple(attractors))
