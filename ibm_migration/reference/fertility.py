"""This module defines the shapes of density dependence."""

from typing import Any

import numpy as np


def shape_factor(shape: str, z: Any, b: Any, c: Any) -> Any:
    """Return the factor by which density z multiplies fecundity or survival.

    Beverton–Holt is 1 / (1 + bz), Hassell is (1 + bz)^−c, Ricker is exp(−bz), and Allee is z / (b +
    z)². Without density dependence the factor is 1.
    """
    if shape == "beverton_holt":
        return 1 / (1 + b * z)
    if shape == "hassell":
        return (1 + b * z) ** -c
    if shape == "ricker":
        return np.exp(-b * z)
    if shape == "allee":
        return z / np.maximum((b + z) ** 2, 1e-200)
    return np.ones_like(z)
