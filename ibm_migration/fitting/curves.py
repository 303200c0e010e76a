"""The two stock–recruit curves, and the reference points of each."""

from typing import Any

import numpy as np
from scipy.special import lambertw

CURVES = {"ricker": "Ricker", "beverton_holt": "Beverton–Holt"}
POINTS = ("s_eq", "s_msy", "u_msy", "s_gen")


def crowding(curve: str, load: Any) -> Any:
    """What ln(R/S) loses at βS. Ricker: R = αS·exp(−βS). Beverton–Holt: R = αS / (1 + βS)."""
    return load if curve == "ricker" else np.log1p(load)


def recruits(curve: str, alpha: Any, beta: Any, spawners: Any) -> Any:
    """The median."""
    return alpha * spawners * np.exp(-crowding(curve, beta * spawners))


def reference_points(curve: str, alpha: Any, beta: Any) -> dict[str, Any]:
    """Of the median curve. All are 0 for a stock that cannot replace itself."""
    alpha = np.maximum(alpha, 1 + 1e-12)
    if curve == "ricker":
        rate = 1 - lambertw(np.e / alpha).real
        loads = np.log(alpha), rate, -lambertw(-rate / alpha).real
    else:
        rate, best = 1 - alpha**-0.5, alpha**0.5 - 1
        loads = alpha - 1, best, best / (alpha - best)
    equilibrium, best, rebuilding = (np.round(load, 10) / beta for load in loads)
    return dict(zip(POINTS, (equilibrium, best, np.round(rate, 10), rebuilding), strict=True))
