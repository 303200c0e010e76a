"""This module computes 95% confidence intervals for means and proportions."""

import numpy as np
from scipy.special import ndtri, stdtrit

NO_INTERVAL = (np.nan, np.nan)


def independent_interval(mean: float, variance: float, count: int) -> tuple[float, float]:
    """Return Student's t interval for the mean of `count` independent values."""
    half = stdtrit(count - 1, 0.975) * np.sqrt(variance / count)
    return float(mean - half), float(mean + half)


def series_interval(series: np.ndarray) -> tuple[float, float]:
    """Return the interval for the mean of an autocorrelated series.

    The variance is estimated from the initial positive sequence of autocovariances (Geyer 1992). A
    series of fewer than five years has no interval.
    """
    years = len(series)
    if years < 5:
        return NO_INTERVAL
    spectrum = np.abs(np.fft.rfft(series - series.mean(), 2 * years)) ** 2
    covariance = np.fft.irfft(spectrum)[: years // 2 * 2] / years
    pairs = covariance[0::2] + covariance[1::2]
    used = int(np.argmax(np.append(pairs, 0) <= 0))
    # The interval is never narrower than it would be for independent years.
    variance = max(2 * pairs[:used].sum() - covariance[0], covariance[0])
    lags = max(4 * used - 1, 1)
    variance /= max(1 - lags / years, 0.25)  # Subtracting the mean biases covariances downward.
    half = stdtrit(max(years / lags, 2), 0.975) * np.sqrt(variance / years)
    return float(series.mean() - half), float(series.mean() + half)


def share_interval(count: float, total: int) -> tuple[float, float]:
    """Return Wilson's interval for a binomial proportion.

    SciPy's `binomtest` takes only whole counts, and loading it would add half a second to each run.
    """
    z2 = ndtri(0.975) ** 2
    centre = (count + z2 / 2) / (total + z2)
    half = np.sqrt(z2 * (count * (total - count) / total + z2 / 4)) / (total + z2)
    return (float(centre - half) if count else 0.0), (
        float(centre + half) if count < total else 1.0
    )


def paired_share_interval(gaps: np.ndarray) -> tuple[float, float]:
    """Return the interval for a difference between paired proportions (Agresti and Min 2005).

    `gaps` has the difference within each pair, which is −1, 0 or 1.
    """
    gained, lost, pairs = (gaps > 0).sum() + 0.5, (gaps < 0).sum() + 0.5, len(gaps) + 2
    half = ndtri(0.975) * np.sqrt(gained + lost - (gained - lost) ** 2 / pairs) / pairs
    low, high = np.clip((gained - lost) / pairs + np.array([-half, half]), -1, 1)
    return float(min(low, gaps.mean())), float(max(high, gaps.mean()))
