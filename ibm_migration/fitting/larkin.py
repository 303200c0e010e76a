"""This module fits Larkin's model, which has delayed density dependence.

The model is ln(R/S) = a − β₀Sₜ − β₁Sₜ₋₁ − β₂Sₜ₋₂ − β₃Sₜ₋₃ + noise, with no β below 0. As is usual,
the noise is independent between broods, because the lagged terms replace autocorrelation. In this
module `growth` is ln(R/S).
"""

import numpy as np
from scipy.optimize import nnls

from ibm_migration.fitting.brood_tables import BroodTable
from ibm_migration.fitting.curve_estimation import Estimate
from ibm_migration.fitting.stock_recruit_curves import DELAYED_BETAS, reference_points

_DRAWS = 8000
_PROPOSAL_INFLATION = 1.5  # times the least-squares errors, so that the candidates cover the tails


def lagged_spawners(stock: BroodTable) -> np.ndarray:
    """Return a row per brood: its parents, and the spawners of the three years before.

    A year that was not counted is NaN. The off years of a stock that spawns every second year are
    0.
    """
    years = stock.years[:, None] - np.arange(1 + len(DELAYED_BETAS))
    counts = stock.spawners.reindex(years.ravel()).to_numpy().reshape(years.shape)
    return np.where((years - stock.years[0]) % stock.step == 0, counts, 0.0)


def least_squares(spawners: np.ndarray, growth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the non-negative least-squares β for each column of spawners, and the residuals."""
    unit = spawners[:, 0].mean()
    betas = nnls((spawners.mean(axis=0) - spawners) / unit, growth - growth.mean())[0] / unit
    uncrowded = growth + spawners @ betas
    return betas, uncrowded - uncrowded.mean()


def aic_gain_over_ricker(spawners: np.ndarray, growth: np.ndarray) -> float:
    """Return Ricker's AIC minus Larkin's, with both fitted by least squares to the same broods."""
    ricker, larkin = (
        (least_squares(one, growth)[1] ** 2).sum() + 1e-20 for one in (spawners[:, :1], spawners)
    )
    return float(len(growth) * np.log(ricker / larkin) - 2 * spawners[:, 1:].any(axis=0).sum())


def candidate_betas(
    spawners: np.ndarray, growth: np.ndarray, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Draw up to `count` rows of βs around the least-squares estimate, for importance sampling.

    Also return the log weights that make them represent a flat prior.
    """
    (best, residuals), used = least_squares(spawners, growth), spawners.any(axis=0)
    unit, rng = spawners[:, 0].mean(), np.random.default_rng(0)
    centred = (spawners - spawners.mean(axis=0))[:, used] / unit
    covariance = np.linalg.inv(centred.T @ centred + 1e-3 * np.eye(used.sum()))
    sd = _PROPOSAL_INFLATION * max(residuals.std(ddof=1 + used.sum()), 1e-9)
    steps = rng.standard_normal((40 * count, used.sum()))
    betas = np.zeros((len(steps), len(best)))
    betas[:, used] = best[used] + sd * steps @ np.linalg.cholesky(covariance).T / unit
    allowed = np.flatnonzero((betas >= 0).all(axis=1))[:count]
    return betas[allowed], (steps[allowed] ** 2).sum(axis=1) / 2


def estimate_larkin(spawners: np.ndarray, growth: np.ndarray) -> Estimate:
    """Fit Larkin's curve by least squares, with 95% intervals from posterior draws."""
    (best, residuals), count = least_squares(spawners, growth), len(growth)
    betas, weights = candidate_betas(spawners, growth, 20_000)
    uncrowded = growth + betas @ spawners.T
    squares = np.maximum(count * uncrowded.var(axis=1), 1e-20)
    weights = weights - (count - 1) / 2 * np.log(squares)
    odds, rng = np.exp(weights - weights.max()), np.random.default_rng(0)
    picks = rng.choice(len(odds), _DRAWS, p=odds / odds.sum())
    sigma = np.sqrt(squares[picks] / rng.chisquare(count - 1, _DRAWS))
    level = uncrowded.mean(axis=1)[picks] + sigma * rng.standard_normal(_DRAWS) / np.sqrt(count)
    draws = _named_parameters(level, betas[picks], sigma)
    if not best.any():  # with every β at 0, the reference points would be infinite
        best = np.median(betas[picks], axis=0)
    sd = max(residuals.std(ddof=1 + spawners.any(axis=0).sum()), 1e-9)
    values = _named_parameters((growth + spawners @ best).mean(), best, np.asarray(sd))
    return Estimate(
        "larkin",
        {key: float(value) for key, value in values.items()},
        {key: tuple(np.quantile(one, [0.025, 0.975]).tolist()) for key, one in draws.items()},
        draws,
        residuals,
        residuals / sd,
        log_likelihood=np.nan,  # this curve is compared by its least-squares AIC instead
        capacity_is_bounded=bool(count * np.log(growth.var() / residuals.var()) > 3.84),
        alpha_is_bounded=True,
    )


def _named_parameters(
    level: np.ndarray, betas: np.ndarray, sigma: np.ndarray
) -> dict[str, np.ndarray]:
    """Return the parameters and reference points by name. `level` is ln α."""
    alpha = np.exp(np.minimum(level, 50))
    named = {"alpha": alpha, **dict(zip(("beta", *DELAYED_BETAS), betas.T, strict=True))}
    named |= {"sigma": sigma, "autocorrelation": np.zeros_like(sigma)}
    return named | reference_points("larkin", alpha, betas.sum(axis=-1))
