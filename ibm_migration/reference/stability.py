"""Linear stability of maps."""

from collections.abc import Callable

import numpy as np


def jacobian(step: Callable[[np.ndarray], np.ndarray], state: np.ndarray) -> np.ndarray:
    """Central differences."""
    widths = 1e-6 * np.maximum(np.abs(state), 1e-2)
    slopes = [step(state + nudge) - step(state - nudge) for nudge in np.diag(widths)]
    return np.array(slopes).T / (2 * widths)


def spectral_radius(matrix: np.ndarray) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())
