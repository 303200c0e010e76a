"""How well a stretch of a series fits a cycle, or a chaotic map."""

import numpy as np

UNEXPLAINED = 0.4  # a cycle leaves at most this share of the variance
_NEGLIGIBLE = 1e-4  # of the variance; finer structure is not a period
_CHAOS_GAIN = 0.3


def phase_means(values: np.ndarray, period: int) -> np.ndarray:
    """The mean of each phase along the last axis. Phase 0 is the first value's."""
    members = np.arange(values.shape[-1])[:, None] % period == np.arange(period)
    return values @ members / np.maximum(members.sum(axis=0), 1)


def residuals(values: np.ndarray, period: int) -> np.ndarray:
    return values - phase_means(values, period)[..., np.arange(values.shape[-1]) % period]


def scatter(values: np.ndarray, longest: int) -> np.ndarray:
    """The variance left around the phase means of periods 1 to `longest` (last axis)."""
    years = values.shape[-1]
    left = [(residuals(values, p) ** 2).sum(axis=-1) / (years - p) for p in range(1, longest + 1)]
    return np.stack(left, axis=-1) + _NEGLIGIBLE * left[0][..., None]


def finest_period(left: np.ndarray, base: int, years: int) -> int:
    """The shortest multiple of `base` on which no longer one improves by much."""
    gain = 2 + 400 / years  # over few years, slowly wandering noise passes for a longer period
    multiples = left[base - 1 :: base]
    return base * (1 + int(np.argmax(multiples <= gain * multiples.min())))


def name_phases(means: np.ndarray) -> str:
    """h above the cycle's mean (geometric, where there is one), l below."""
    levels = np.log(means) if means.min() > 0.01 * np.ptp(means) else means
    return "".join(np.where(levels > levels.mean(), "h", "l"))


def is_quiet(values: np.ndarray, limit: float) -> bool:
    return bool(values.std() <= limit * abs(values.mean()))


def is_wobble(values: np.ndarray, period: int) -> bool:
    """Noise near a period doubling mimics a cycle, but a loose one whose errors carry over."""
    left = residuals(values, period)
    if left.var() < 0.1 * values.var():
        return False
    return any(abs(left[lag:] @ left[:-lag]) > 0.4 * (left @ left) for lag in range(1, period + 2))


def is_chaotic(values: np.ndarray, period: int, longest_lag: int) -> bool:
    """Whether a curved map of an earlier year explains what a cycle and straight lines do not."""
    values = np.log(values) if values.min() > 0 else values
    halves = [residuals(half, period).var() for half in np.array_split(values, 2)]
    if min(halves) <= max(0.1 * max(halves), _NEGLIGIBLE * values.var()):
        return False  # exactly periodic, or a transient that is dying away
    curved, straight = np.inf, np.inf
    for lag in range(1, longest_lag + 1):
        before, after = values[:-lag], values[lag:]
        # Years with like pasts have like presents: neighbours in sorted order.
        curved = min(curved, np.mean(np.diff(after[np.argsort(before, kind="stable")]) ** 2) / 2)
        x, y = residuals(before, period), residuals(after, period)
        slopes = phase_means(x * y, period) / np.maximum(phase_means(x * x, period), 1e-300)
        straight = min(straight, np.mean((y - np.resize(slopes, len(x)) * x) ** 2))
    return bool(curved < _CHAOS_GAIN * straight)
