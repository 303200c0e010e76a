"""The portfolio effect: how much less a total varies than its parts do."""

from dataclasses import dataclass

import numpy as np

from ibm_migration.analysis.verdicts import NO_INTERVAL, series_interval

FEWEST_YEARS = 4


@dataclass(frozen=True)
class Estimate:
    """An estimate is a value with its 95% interval."""

    value: float = np.nan  # It is NaN where the quantity is undefined.
    interval: tuple[float, float] = NO_INTERVAL


@dataclass(frozen=True)
class Portfolio:
    """A portfolio has two measures of the portfolio effect, and the synchrony of the parts.

    `average_cv` is the mean of the parts' CVs, divided by the CV of their total. `mean_variance` is
    the CV that a regression of ln variance on ln mean predicts for the total, divided by its actual
    CV. `synchrony` is the total's variance / (the sum of the parts' SDs)².
    """

    average_cv: Estimate = Estimate()
    mean_variance: Estimate = Estimate()
    synchrony: Estimate = Estimate()
    z: float = np.nan  # This is the slope of ln variance on ln mean.


def deviations(counts: np.ndarray, years: np.ndarray | None = None) -> np.ndarray:
    """Return each column's deviations from its mean or, given `years`, from its linear trend."""
    centred = counts - counts.mean(axis=0)
    if years is None:
        return centred
    time = years - years.mean()
    return centred - np.outer(time, time @ centred / (time @ time))


def portfolio_effects(counts: np.ndarray, trend_years: np.ndarray | None = None) -> Portfolio:
    """Return the portfolio effects of counts by year and part, with jackknife intervals.

    A part that is always empty has no CV, and is left out. With `trend_years`, the SDs come from
    the residuals of a linear trend, while the means remain those of the raw counts.
    """
    counts = counts[:, counts.any(axis=0)].astype(float)
    years, parts = counts.shape
    if parts < 2 or years < FEWEST_YEARS:
        return Portfolio()
    counts = np.column_stack([counts, counts.sum(axis=1)])
    squares = deviations(counts, trend_years) ** 2
    squares *= squares > (1e-12 * counts.mean(axis=0)) ** 2  # Rounding error is not variation.
    *logs, slope = _log_effects(counts.mean(axis=0), squares.sum(axis=0) / (years - 1))
    # The jackknife's pseudo-values keep the years' order, and so their autocorrelation.
    *leave_one_out, _ = _log_effects(
        (counts.sum(axis=0) - counts) / (years - 1),
        np.maximum(squares.sum(axis=0) - squares * years / (years - 1), 0) / (years - 2),
    )
    average_cv, mean_variance, synchrony = map(_jackknife_estimate, logs, leave_one_out)
    if parts == 2:  # A line through two points says nothing of a third.
        mean_variance, slope = Estimate(), np.array(np.nan)
    capped = (synchrony.interval[0], float(np.minimum(synchrony.interval[1], 1)))
    return Portfolio(average_cv, mean_variance, Estimate(synchrony.value, capped), float(slope))


def _log_effects(means: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the logarithms of both portfolio effects and of the synchrony, and the slope z.

    The last axis of each argument has the parts, followed by their total.
    """
    with np.errstate(all="ignore"):  # A constant series leaves an effect undefined.
        cv = np.sqrt(variances) / means
        average_cv = np.log(cv[..., :-1].mean(axis=-1) / cv[..., -1])
        x, y = np.log(means), np.log(variances)
        x, y = (v - v[..., :-1].mean(axis=-1, keepdims=True) for v in (x, y))
        spread = (x[..., :-1] ** 2).sum(axis=-1)
        slope = np.where(spread > 1e-18, (x * y)[..., :-1].sum(axis=-1) / spread, np.nan)
        mean_variance = (slope * x[..., -1] - y[..., -1]) / 2
        synchrony = np.log(variances[..., -1] / np.sqrt(variances[..., :-1]).sum(axis=-1) ** 2)
    return average_cv, mean_variance, synchrony, slope


def _jackknife_estimate(log_value: np.ndarray, left_out: np.ndarray) -> Estimate:
    """Return an effect and its jackknife interval, from its log with and without each year."""
    if not log_value < 100:
        return Estimate()
    if not (np.isfinite(left_out).all() and np.isfinite(log_value)):
        return Estimate(float(np.exp(log_value)))
    pseudo = log_value + (len(left_out) - 1) * (left_out.mean() - left_out)
    low, high = np.exp(np.clip(series_interval(pseudo), -100, 100))
    return Estimate(float(np.exp(log_value)), (float(low), float(high)))


def early_warnings(
    counts: np.ndarray, trend_years: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return each part's variance and lag-1 autocorrelation. Both rise near a tipping point."""
    residuals = deviations(counts.astype(float), trend_years)
    squares = (residuals**2).sum(axis=0)
    lagged = (residuals[1:] * residuals[:-1]).sum(axis=0)
    undefined = np.full(len(squares), np.nan)
    return squares / (len(counts) - 1), np.divide(lagged, squares, out=undefined, where=squares > 0)
