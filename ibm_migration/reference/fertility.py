"""The shapes of density dependence."""

from typing import Any

import numpy as np


def shape_factor(shape: str, z: Any, b: Any, c: Any) -> Any:
    if shape == "beverton_holt":
        return 1 / (1 + b * z)
    if shape == "hassell":
        return (1 + b * z) ** -c
    if shape == "ricker":
        return np.exp(-b * z)
    if shape == "allee":
        return z / np.maximum((b + z) ** 2, 1e-200)
    return np.ones_like(z)
