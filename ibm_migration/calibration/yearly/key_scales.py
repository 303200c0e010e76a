"""The scale on which the emulator is linear in each key, and the keys' uniform prior on it.

A key whose range is positive is taken as its logarithm, because rates act by multiplying. Each key
is then standardised, so that its prior has a mean of 0 and a variance of 1.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from ibm_migration.study.parameter_points import Ranges

_QUANTILES = (np.arange(1000)[:, None] + 0.5) / 1000
_NEAREST_TO_AN_END = 1e-4  # as a share of the range


class KeyScales:
    """Conversions between the keys' normal scores and their scaled values. Keys are columns."""

    def __init__(self, ranges: Ranges) -> None:
        self.count = len(ranges)
        self._low = np.array([low for low, _, _ in ranges.values()], float)
        self._width = np.array([high - low + is_whole for low, high, is_whole in ranges.values()])
        self._is_log = self._low > 0
        prior = self._unstandardised(_QUANTILES)
        self._mean, self._sd = prior.mean(axis=0), prior.std(axis=0)

    def _unstandardised(self, positions: np.ndarray) -> np.ndarray:
        values = self._low + positions * self._width
        return np.log(values, out=values, where=self._is_log)

    def _positions(self, scaled: np.ndarray) -> np.ndarray:
        """Return where in its range each value lies, from 0 to 1 if it lies within it."""
        values = self._mean + self._sd * scaled.clip(-50, 50)
        return (np.exp(values, out=values, where=self._is_log) - self._low) / self._width

    def from_scores(self, scores: np.ndarray) -> np.ndarray:
        return (self._unstandardised(ndtr(scores)) - self._mean) / self._sd

    def to_scores(self, scaled: np.ndarray) -> np.ndarray:
        return ndtri(self._positions(scaled).clip(_NEAREST_TO_AN_END, 1 - _NEAREST_TO_AN_END))

    def choose(self, candidates: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Pick a draw under the uniform prior, from rows that were drawn under a normal one.

        If the record pushes every row beyond a range, the nearest is moved to that range's end.
        """
        positions = self._positions(candidates)
        beyond = np.abs(positions - positions.clip(0, 1)).sum(axis=1)
        if beyond.all():
            return self.from_scores(self.to_scores(candidates[beyond.argmin()]))
        inside = candidates[beyond == 0]
        log_weights = (self._is_log * self._sd * inside + inside**2 / 2).sum(axis=1)
        return inside[np.argmax(log_weights + rng.gumbel(size=len(inside)))]
