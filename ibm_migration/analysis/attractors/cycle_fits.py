"""This module measures how well part of a series fits a cycle or a chaotic map."""

import numpy as np

UNEXPLAINED = 0.4  # A cycle leaves at most this share of the variance unexplained.
_NEGLIGIBLE = 1e-4  # A pattern with less than this share of the variance is not a cycle.
_CHAOS_GAIN = 0.3  # In chaos, the nonlinear fit has less than this share of the linear fit's error.


def phase_means(values: np.ndarray, period: int) -> np.ndarray:
    """Return the mean of each phase of a cycle along the last axis, from the first value on."""
    members = np.arange(values.shape[-1])[:, None] % period == np.arange(period)
    return values @ members / np.maximum(members.sum(axis=0), 1)


def residuals(values: np.ndarray, period: int) -> np.ndarray:
    """Return the values minus the mean of their phase, in a cycle of this period."""
    return values - phase_means(values, period)[..., np.arange(values.shape[-1]) % period]


def residual_variances(values: np.ndarray, longest: int) -> np.ndarray:
    """Return the residual variance around cycles of periods 1 to `longest`, along the last axis."""
    years = values.shape[-1]
    variances = [
        (residuals(values, p) ** 2).sum(axis=-1) / (years - p) for p in range(1, longest + 1)
    ]
    return np.stack(variances, axis=-1) + _NEGLIGIBLE * variances[0][..., None]


def shortest_adequate_period(left: np.ndarray, base: int, years: int) -> int:
    """Return the shortest multiple of `base` that fits nearly as well as any longer multiple.

    `left` has the residual variance for each period from 1 up.
    """
    # A short series needs a larger gain, because autocorrelated noise can pass for a longer period.
    gain = 2 + 400 / years
    multiples = left[base - 1 :: base]
    return base * (1 + int(np.argmax(multiples <= gain * multiples.min())))


def high_low_pattern(means: np.ndarray) -> str:
    """Return a letter for each phase: h if it is above the cycle's mean, and otherwise l.

    The mean is geometric, unless some phase is near zero or negative.
    """
    levels = np.log(means) if means.min() > 0.01 * np.ptp(means) else means
    return "".join(np.where(levels > levels.mean(), "h", "l"))


def has_cv_at_most(values: np.ndarray, limit: float) -> bool:
    """Return whether the coefficient of variation is at most `limit`."""
    return bool(values.std() <= limit * abs(values.mean()))


def is_quasi_cycle(values: np.ndarray, period: int) -> bool:
    """Return whether an apparent cycle is only noise around a steady state.

    Near a period-doubling bifurcation, noise mimics a cycle. Such a quasi-cycle fits loosely, and
    its residuals are autocorrelated.
    """
    errors = residuals(values, period)
    if errors.var() < 0.1 * values.var():
        return False
    return any(
        abs(errors[lag:] @ errors[:-lag]) > 0.4 * (errors @ errors) for lag in range(1, period + 2)
    )


def is_chaotic(values: np.ndarray, period: int, longest_lag: int) -> bool:
    """Return whether the series looks chaotic.

    It does if a nonlinear function of one earlier year predicts it far better than a cycle with a
    linear dependence on one earlier year does.
    """
    values = np.log(values) if values.min() > 0 else values
    halves = [residuals(half, period).var() for half in np.array_split(values, 2)]
    if min(halves) <= max(0.1 * max(halves), _NEGLIGIBLE * values.var()):
        return False  # The series is exactly periodic, or is a transient that is dying away.
    nonlinear, linear = np.inf, np.inf
    for lag in range(1, longest_lag + 1):
        before, after = values[:-lag], values[lag:]
        # In a deterministic map, years with similar earlier values have similar values themselves.
        # The error is therefore estimated from neighbours, after sorting by the earlier value.
        nonlinear = min(
            nonlinear, np.mean(np.diff(after[np.argsort(before, kind="stable")]) ** 2) / 2
        )
        x, y = residuals(before, period), residuals(after, period)
        slopes = phase_means(x * y, period) / np.maximum(phase_means(x * x, period), 1e-300)
        linear = min(linear, np.mean((y - np.resize(slopes, len(x)) * x) ** 2))
    return bool(nonlinear < _CHAOS_GAIN * linear)
