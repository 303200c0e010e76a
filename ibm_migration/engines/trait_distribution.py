"""Apart from the census, so that reading a history does not load the compiler."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Distribution:
    """Histograms of the trait, in every few years."""

    years: np.ndarray
    edges: np.ndarray
    counts: np.ndarray  # by year, site and bin
