"""This module defines the stock–recruit curves, and the reference points of each."""

from typing import Any

import numpy as np
from scipy.special import lambertw

CURVES = {"ricker": "Ricker", "beverton_holt": "Beverton–Holt", "larkin": "Larkin"}
DELAYED_BETAS = ("beta_1", "beta_2", "beta_3")  # Larkin's βs, for spawners 1, 2 and 3 years earlier
REFERENCE_POINTS = ("s_eq", "s_msy", "u_msy", "s_gen")


def crowding(curve: str, load: Any) -> Any:
    """Return the amount by which density dependence lowers ln(R/S), where `load` is βS.

    Ricker's curve is R = αS·exp(−βS), and Beverton–Holt's is R = αS / (1 + βS). Larkin's is
    Ricker's, with a β for each of four years' spawners.
    """
    return np.log1p(load) if curve == "beverton_holt" else load


def steady_beta(values: dict[str, Any]) -> Any:
    """Return the effective β when spawners are constant: β plus any of Larkin's delayed βs."""
    return values["beta"] + sum(values.get(key, 0) for key in DELAYED_BETAS)


def recruits(curve: str, alpha: Any, beta: Any, spawners: Any) -> Any:
    """Return the median number of recruits from this number of spawners."""
    return alpha * spawners * np.exp(-crowding(curve, beta * spawners))


def reference_points(curve: str, alpha: Any, beta: Any) -> dict[str, Any]:
    """Return S_eq, S_MSY, U_MSY and S_gen of the median curve, which are all 0 if α ≤ 1.

    S_eq is the unfished equilibrium. S_MSY and U_MSY are the spawners and harvest rate at maximum
    sustainable yield. S_gen is the spawners that rebuild to S_MSY in one generation without
    fishing.
    """
    alpha = np.maximum(alpha, 1 + 1e-12)
    if curve != "beverton_holt":
        rate = 1 - lambertw(np.e / alpha).real
        loads = np.log(alpha), rate, -lambertw(-rate / alpha).real
    else:
        rate, best = 1 - alpha**-0.5, alpha**0.5 - 1
        loads = alpha - 1, best, best / (alpha - best)
    equilibrium, best, rebuilding = (np.round(load, 10) / beta for load in loads)
    return dict(
        zip(REFERENCE_POINTS, (equilibrium, best, np.round(rate, 10), rebuilding), strict=True)
    )
