"""The stock–recruit curves, and the reference points of each."""

from typing import Any

import numpy as np
from scipy.special import lambertw

CURVES = {"ricker": "Ricker", "beverton_holt": "Beverton–Holt", "larkin": "Larkin"}
DELAYED = ("beta_1", "beta_2", "beta_3")  # Larkin's, on the spawners of so many years before
POINTS = ("s_eq", "s_msy", "u_msy", "s_gen")


def crowding(curve: str, load: Any) -> Any:
    """What ln(R/S) loses at βS. Ricker: R = αS·exp(−βS). Beverton–Holt: R = αS / (1 + βS).

    Larkin's is Ricker's, with a β for each of four years' spawners.
    """
    return np.log1p(load) if curve == "beverton_holt" else load


def steady_beta(values: dict[str, Any]) -> Any:
    """β where every year has as many spawners."""
    return values["beta"] + sum(values.get(key, 0) for key in DELAYED)


def recruits(curve: str, alpha: Any, beta: Any, spawners: Any) -> Any:
    """The median recruits of so many spawners."""
    return alpha * spawners * np.exp(-crowding(curve, beta * spawners))


def reference_points(curve: str, alpha: Any, beta: Any) -> dict[str, Any]:
    """Of the median curve. All are 0 for a stock that cannot replace itself."""
    alpha = np.maximum(alpha, 1 + 1e-12)
    if curve != "beverton_holt":
        rate = 1 - lambertw(np.e / alpha).real
        loads = np.log(alpha), rate, -lambertw(-rate / alpha).real
    else:
        rate, best = 1 - alpha**-0.5, alpha**0.5 - 1
        loads = alpha - 1, best, best / (alpha - best)
    equilibrium, best, rebuilding = (np.round(load, 10) / beta for load in loads)
    return dict(zip(POINTS, (equilibrium, best, np.round(rate, 10), rebuilding), strict=True))
