"""95% intervals."""

import numpy as np
from scipy.special import ndtri, stdtrit

NO_INTERVAL = (np.nan, np.nan)


def independent_interval(mean: float, variance: float, count: int) -> tuple[float, float]:
    """For the mean of independent values (Student's t)."""
    half = stdtrit(count - 1, 0.975) * np.sqrt(variance / count)
    return float(mean - half), float(mean + half)


def series_interval(series: np.ndarray) -> tuple[float, float]:
    """For the mean of an autocorrelated series (the initial positive sequence of Geyer 1992)."""
    years = len(series)
    if years < 5:
        return NO_INTERVAL
    spectrum = np.abs(np.fft.rfft(series - series.mean(), 2 * years)) ** 2
    covariance = np.fft.irfft(spectrum)[: years // 2 * 2] / years
    pairs = covariance[0::2] + covariance[1::2]
    used = int(np.argmax(np.append(pairs, 0) <= 0))
    # Never narrower than for independent years.
    variance = max(2 * pairs[:used].sum() - covariance[0], covariance[0])
    lags = max(4 * used - 1, 1)
    variance /= max(1 - lags / years, 0.25)  # subtracting the mean shrinks every covariance
    half = stdtrit(max(years / lags, 2), 0.975) * np.sqrt(variance / years)
    return float(series.mean() - half), float(series.mean() + half)


def share_interval(count: float, total: int) -> tuple[float, float]:
    """For a binomial share (Wilson)."""
    z2 = ndtri(0.975) ** 2
    centre = (count + z2 / 2) / (total + z2)
    half = np.sqrt(z2 * (count * (total - count) / total + z2 / 4)) / (total + z2)
    return (float(centre - half) if count else 0.0), (
        float(centre + half) if count < total else 1.0
    )


def paired_share_interval(gaps: np.ndarray) -> tuple[float, float]:
    """For the mean of paired differences between events, each −1, 0 or 1 (Agresti and Min 2005)."""
    gained, lost, pairs = (gaps > 0).sum() + 0.5, (gaps < 0).sum() + 0.5, len(gaps) + 2
    half = ndtri(0.975) * np.sqrt(gained + lost - (gained - lost) ** 2 / pairs) / pairs
    low, high = np.clip((gained - lost) / pairs + np.array([-half, half]), -1, 1)
    return float(min(low, gaps.mean())), float(max(high, gaps.mean()))
