"""The record of a trait's distribution through time.

It is separate from `census.py` so that reading a run's history does not load Numba.
"""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Distribution:
    """Histograms of the trait, taken every few years."""

    years: np.ndarray
    edges: np.ndarray
    counts: np.ndarray  # The axes are year, site and bin.
