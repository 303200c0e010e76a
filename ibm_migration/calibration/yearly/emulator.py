"""A linear approximation of the simulator, fitted to one round's runs.

Each observation is regressed on the keys and on the deviations up to its year. A deviation has much
the same effect after the same lag in any year, so the regressions of a series share a prior for
each lag, which is learned from them (empirical Bayes). That does the work of localisation in an
ensemble smoother: chance correlations in a small ensemble are not taken for information.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ibm_migration.calibration.yearly.deviations import Deviations
from ibm_migration.calibration.yearly.observations import Observations

_ITERATIONS = 6
_POOLED_FROM_LAG = 12  # Longer lags share one prior, since each of them is seen in few years.
_LEAST_VARIANCE = 1e-8  # of a residual or a slope, relative to that of the runs


@dataclass(frozen=True)
class Emulator:
    """The observations as `intercept` + `slopes` @ unknowns + a normal residual.

    The residual stands for demographic stochasticity, for all that is not linear, and for the error
    of the slopes.
    """

    intercept: np.ndarray
    slopes: np.ndarray  # by observation and unknown
    covariance: np.ndarray  # of the residuals
    is_usable: np.ndarray  # False for an observation that most runs have no value for

    def predict(self, unknowns: np.ndarray) -> np.ndarray:
        return self.intercept + unknowns @ self.slopes.T


def effect_groups(observations: Observations, deviations: Deviations, keys: int) -> np.ndarray:
    """Number the slopes that share a prior, by observation and unknown. −1 marks a slope of 0.

    The unknowns are the keys and then the deviations. No deviation acts on an observation that was
    complete before its year.
    """
    complete_in = observations.completion_years(deviations.scenario)
    groups = np.tile(np.arange(keys + deviations.size), (len(observations.years), 1))
    of_deviations = groups[:, keys:]
    for number, source in enumerate(deviations.sources):
        lags = complete_in[:, None] - np.array(source.years)
        first = keys + number * (_POOLED_FROM_LAG + 1)
        own = first + np.minimum(lags, _POOLED_FROM_LAG)
        of_deviations[:, source.columns] = np.where(lags >= 0, own, -1)
    return groups


def fit_emulator(
    unknowns: np.ndarray, simulated: np.ndarray, groups: np.ndarray, series: np.ndarray
) -> Emulator:
    """Fit the emulator to runs. `series` has each observation's series, and `groups` its priors.

    A run that lacks a value, as for the mean age of no fish, is given the mean of the others.
    """
    has_value = np.isfinite(simulated)
    is_usable = 2 * has_value.sum(axis=0) > len(simulated)
    means = np.where(has_value, simulated, 0).sum(axis=0) / np.maximum(has_value.sum(axis=0), 1)
    y, x = np.where(has_value, simulated - means, 0), unknowns - unknowns.mean(axis=0)
    slopes, errors = np.zeros(groups.shape), np.zeros(y.shape)
    for own in (np.flatnonzero((series == number) & is_usable) for number in np.unique(series)):
        if len(own) and y[:, own].any():
            slopes[own], errors[:, own] = _regress_series(x, y[:, own], groups[own])
    intercept = means - slopes @ unknowns.mean(axis=0)
    return Emulator(intercept, slopes, _shrunk_covariance(errors), is_usable)


def _regress_series(
    x: np.ndarray, y: np.ndarray, groups: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return one series' slopes, and each run's error when it is left out of the regression.

    The prior mean and variance of each group of slopes are found by expectation–maximisation.
    """
    gram, size = x.T @ x, groups.max() + 1
    acts = (groups >= 0) & (np.diag(gram) > 0)
    members = np.maximum(np.bincount(groups[acts], minlength=size), 1)

    def group_mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(groups[acts], values[acts], size) / members

    # At first, each unknown may explain a tenth of the variance.
    whole = group_mean(np.outer(y.var(axis=0), len(x) / np.maximum(np.diag(gram), 1e-300)))
    prior_mean, prior_variance = np.zeros(size), whole / 10
    least_noise = _LEAST_VARIANCE * y.var(axis=0).max()
    noise = y.var(axis=0) / 4 + least_noise
    slopes, variances, errors = np.zeros(groups.shape), np.zeros(groups.shape), y.copy()
    for iteration in range(1, _ITERATIONS + 1):
        for row, own in enumerate(map(np.flatnonzero, acts)):
            if not len(own):
                continue
            mean, variance = prior_mean[groups[row, own]], prior_variance[groups[row, own]]
            own_gram = gram[np.ix_(own, own)]
            precision = own_gram + np.diag(noise[row] / (variance + 1e-300))
            inverse = cho_solve(cho_factor(precision), np.eye(len(own)))
            slopes[row, own] = mean + inverse @ (x[:, own].T @ y[:, row] - own_gram @ mean)
            variances[row, own] = noise[row] * np.diag(inverse)
            residuals = y[:, row] - x @ slopes[row]
            freedom = max(len(x) - 1 - np.sum(inverse * own_gram), 1)
            noise[row] = residuals @ residuals / freedom + least_noise
            if iteration == _ITERATIONS:
                leverage = np.sum(x[:, own] @ inverse * x[:, own], axis=1) + 1 / len(x)
                errors[:, row] = residuals / np.maximum(1 - leverage, 0.05)
        # A group of few slopes keeps a part of its mean as variance, and so stays uncertain.
        prior_mean = group_mean(slopes) * members / (members + 1)
        spread = group_mean((slopes - prior_mean[groups]) ** 2 + variances)
        prior_variance = spread + _LEAST_VARIANCE * whole
    return slopes, errors


def _shrunk_covariance(errors: np.ndarray) -> np.ndarray:
    """Return the covariance of the errors, with its correlations shrunk if the runs are few."""
    runs, observations = errors.shape
    covariance = errors.T @ errors / runs
    weight = observations / (observations + runs)
    return (1 - weight) * covariance + weight * np.diag(np.diag(covariance))
