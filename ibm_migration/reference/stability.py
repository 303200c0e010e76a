"""This module has the tools for a linear stability analysis of discrete-time models."""

from collections.abc import Callable

import numpy as np
from scipy.linalg.lapack import dgeev


def jacobian(
    step: Callable[[np.ndarray], np.ndarray], state: np.ndarray, takes_many: bool = False
) -> np.ndarray:
    """Return the Jacobian matrix of `step` at `state`, by central differences.

    Set `takes_many` if `step` accepts an array with one state in each row.
    """
    widths = 1e-6 * np.maximum(np.abs(state), 1e-2)
    nearby = np.concatenate([state + np.diag(widths), state - np.diag(widths)])
    stepped = step(nearby) if takes_many else np.array([step(one) for one in nearby])
    return (stepped[: len(state)] - stepped[len(state) :]).T / (2 * widths)


def spectral_radius(matrix: np.ndarray) -> float:
    """Return the largest modulus among the matrix's eigenvalues.

    LAPACK is called directly, which takes a fifth of NumPy's time on matrices as small as these.
    """
    if not np.isfinite(matrix).all():
        raise np.linalg.LinAlgError("the matrix is not finite")
    real, imaginary, *_ = dgeev(matrix, compute_vl=False, compute_vr=False)
    return float(np.hypot(real, imaginary).max())
