"""This module fits a productivity that changes over time (Peterman, Pyper and Grout 2000).

The model is ln(R/S) = aₜ − crowding + vₜ, where aₜ = ln α is a random walk and vₜ is AR(1) noise of
SD σ. "Today" is the last brood. Given β, the autocorrelation, and the ratio of the walk's step to
σ, both today's a and σ integrate out exactly. Those three are averaged over on a grid, because a
short series cannot tell a walk from noise, and its likelihood often peaks at no walk at all.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ibm_migration.fitting import larkin
from ibm_migration.fitting.stock_recruit_curves import DELAYED_BETAS, crowding, reference_points

AUTOCORRELATIONS = np.linspace(-0.45, 0.85, 14)  # a flat prior; higher values mimic a walk
RATIOS = np.geomspace(0.03, 1.5, 13)  # of the SD of the walk's step to σ
# These lognormal priors were chosen by how well they forecast real stocks (docs/forecasts.md).
_USUAL_RATIO, _RATIO_SD = 1 / 3, 0.6
_CAPACITY_SD = 0.7  # of Ricker's ln(1/β), around the most spawners seen
_MOST_BROODS = 200  # only the latest are used: earlier ones are costly and say little of today
_DRAWS, _BETAS, _LARKIN_BETAS = 4000, 60, 1500


class Broods(NamedTuple):
    """The data of a fit, with one entry per brood."""

    steps: np.ndarray  # each one's place in the sequence, so that gaps are allowed for
    spawners: np.ndarray  # a row each: its parents, and for Larkin the three years before
    growth: np.ndarray  # ln(R/S)


def covariance(steps: np.ndarray, today: int, autocorrelation: float, ratio: float) -> np.ndarray:
    """Return the covariance matrix of the broods' deviations from today's a, in units of σ².

    The random walk is anchored at `today`, and spreads both backward and forward in time.
    """
    noise = autocorrelation ** np.abs(np.subtract.outer(steps, steps))
    return noise + ratio**2 * _walk_covariance(steps, today)


def _walk_covariance(steps: np.ndarray, today: int) -> np.ndarray:
    """Return the covariance matrix of a random walk with unit steps that is 0 at `today`."""
    back, ahead = np.maximum(today - steps, 0), np.maximum(steps - today, 0)
    return np.minimum.outer(back, back) + np.minimum.outer(ahead, ahead)


class ConditionalFit(NamedTuple):
    """The fit conditional on one autocorrelation and step ratio, for each candidate β."""

    log_likelihood: np.ndarray
    level: np.ndarray  # today's a
    squares: np.ndarray  # the generalized residual sum of squares
    weight: float  # the precision of today's a, times σ²
    precision: np.ndarray


def conditional_fit(
    steps: np.ndarray, uncrowded: np.ndarray, autocorrelation: float, ratio: float
) -> ConditionalFit:
    """Fit today's a by generalized least squares, at one autocorrelation and step ratio.

    `uncrowded` is ln(R/S) with the density dependence added back, in a row for each candidate β.
    """
    matrix = covariance(steps, steps[-1], autocorrelation, ratio)
    precision = np.linalg.inv(matrix)
    weight = precision.sum()
    level = uncrowded @ precision.sum(axis=0) / weight
    residuals = uncrowded - level[:, None]
    squares = np.maximum((residuals @ precision * residuals).sum(axis=1), 1e-20)
    deviance = (len(steps) - 1) * np.log(squares) + np.log(weight) + np.linalg.slogdet(matrix)[1]
    return ConditionalFit(-deviance / 2, level, squares, weight, precision)


class Posterior:
    """Draws from the parameters' joint posterior. The same table always gives the same draws."""

    def __init__(self, curve: str, broods: Broods, changes: bool) -> None:
        self.everything, broods = broods, Broods(*(one[-_MOST_BROODS:] for one in broods))
        self.curve, self.broods, self._rng = curve, broods, np.random.default_rng(0)
        betas, prior = _candidates(curve, broods, changes)
        uncrowded = broods.growth + crowding(curve, betas @ broods.spawners.T)
        self._grid = [
            (autocorrelation, ratio)
            for autocorrelation in ([0.0] if curve == "larkin" else AUTOCORRELATIONS)
            for ratio in (RATIOS if changes else [0.0])
        ]
        self._fits = [conditional_fit(broods.steps, uncrowded, *cell) for cell in self._grid]
        surface = np.array([fit.log_likelihood for fit in self._fits]) + prior
        autocorrelations, ratios = np.transpose(self._grid)
        if changes:
            surface -= (np.log(ratios / _USUAL_RATIO)[:, None] / _RATIO_SD) ** 2 / 2
        odds = np.exp(surface - surface.max()).ravel()
        self._cells, picks = np.divmod(
            self._rng.choice(len(odds), _DRAWS, p=odds / odds.sum()), len(betas)
        )
        levels, squares, weights = (
            np.array([getattr(fit, name) for fit in self._fits])
            for name in ("level", "squares", "weight")
        )
        self.sigma = np.sqrt(
            squares[self._cells, picks] / self._rng.chisquare(len(broods.steps) - 1, _DRAWS)
        )
        error = self.sigma * self._rng.standard_normal(_DRAWS) / np.sqrt(weights[self._cells])
        self.level, self.betas = levels[self._cells, picks] + error, betas[picks]
        self.autocorrelation, self.ratio = autocorrelations[self._cells], ratios[self._cells]
        self._residuals = uncrowded[picks] - self.level[:, None]

    def path(self) -> np.ndarray:
        """Return draws of a = ln α for each brood.

        Each column is that brood's marginal posterior, so a row is not a trajectory.
        """
        walk = _walk_covariance(self.broods.steps, self.broods.steps[-1])
        draws = np.empty_like(self._residuals)
        for cell in np.unique(self._cells):
            shared, here = self._grid[cell][1] ** 2 * walk, self._cells == cell
            gain = shared @ self._fits[cell].precision
            mean = self.level[here, None] + self._residuals[here] @ gain.T
            left = np.sqrt(np.maximum(np.diag(shared) - (gain * shared).sum(axis=1), 0))
            draws[here] = mean + self.sigma[here, None] * left * self._rng.standard_normal(
                mean.shape
            )
        return draws

    def growth_of(self, others: Broods) -> np.ndarray:
        """Return joint draws of the ln(R/S) of other broods, given their spawners."""
        known, rng = len(self.broods.steps), np.random.default_rng(1)
        steps = np.concatenate([self.broods.steps, others.steps])
        draws, noise = np.empty((2, _DRAWS, len(others.steps)))
        for cell in np.unique(self._cells):
            matrix = covariance(steps, self.broods.steps[-1], *self._grid[cell])
            shared, here = matrix[known:, :known], self._cells == cell
            gain = shared @ self._fits[cell].precision
            left = matrix[known:, known:] - gain @ shared.T
            noise[here] = rng.multivariate_normal(
                np.zeros(len(left)), left, here.sum(), check_valid="ignore"
            )
            draws[here] = self._residuals[here] @ gain.T
        # Every river has the same seed, so their sampling errors would not average out.
        draws += self.sigma[:, None] * (noise - noise.mean(axis=0))
        return self.level[:, None] + draws - crowding(self.curve, self.betas @ others.spawners.T)


def _candidates(curve: str, broods: Broods, changes: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return candidate values of β, one per row, and the log of each one's prior weight."""
    if curve == "larkin":
        return larkin.candidate_betas(broods.spawners, broods.growth, _LARKIN_BETAS)
    low, high = 0.0, 50.0 if curve == "ricker" else 0.995
    for _ in range(4):  # narrowed until the grid resolves the peak
        edges = np.linspace(low, high, _BETAS + 1)
        places = (edges[1:] + edges[:-1]) / 2
        loads = places if curve == "ricker" else places / (1 - places)
        betas, prior = loads[:, None] / broods.spawners.mean(), np.zeros(_BETAS)
        if changes and curve == "ricker":
            surplus = np.log(betas[:, 0] * broods.spawners.max())
            prior = -((surplus / _CAPACITY_SD) ** 2) / 2 - surplus
        uncrowded = broods.growth + crowding(curve, betas @ broods.spawners.T)
        corners = [(0, 0), (0.8, 0), (-0.4, 0.2), (0.3, 0.3), (0, 1)]
        fits = prior + np.max(
            [conditional_fit(broods.steps, uncrowded, *one).log_likelihood for one in corners],
            axis=0,
        )
        near = np.flatnonzero(fits > fits.max() - 10)
        low, high = edges[max(near[0] - 1, 0)], edges[min(near[-1] + 2, _BETAS)]
    return betas, prior


@dataclass(frozen=True, eq=False)
class CurrentEstimate:
    """The curve of the last brood, with fields named as in the whole record's `Estimate`."""

    values: dict[str, float]  # medians
    intervals: dict[str, tuple[float, float]]
    draws: dict[str, np.ndarray]
    path: np.ndarray  # α by brood: the low end of its 95% interval, the median, the high end
    residuals: np.ndarray  # around the curve of each brood's own time
    innovations: np.ndarray

    @classmethod
    def of(cls, posterior: Posterior) -> "CurrentEstimate":
        """Summarize the posterior as medians, 95% intervals, reference points and residuals."""
        curve, broods = posterior.curve, posterior.everything
        alpha = np.exp(np.minimum(posterior.level, 50))
        draws = {
            "alpha": alpha,
            **dict(zip(("beta", *DELAYED_BETAS), posterior.betas.T, strict=False)),
        }
        draws |= {"sigma": posterior.sigma, "autocorrelation": posterior.autocorrelation}
        draws["drift_sd"] = posterior.ratio * posterior.sigma
        values = {key: float(np.median(one)) for key, one in draws.items()}
        betas = np.median(posterior.betas, axis=0)
        # The reference points come from the median α and β, so that they match the reported curve.
        values |= {
            k: float(v) for k, v in reference_points(curve, values["alpha"], betas.sum()).items()
        }
        draws |= reference_points(curve, alpha, posterior.betas.sum(axis=1))
        intervals = {
            key: tuple(np.quantile(one, [0.025, 0.975]).tolist()) for key, one in draws.items()
        }
        path = np.quantile(posterior.path(), [0.025, 0.5, 0.975], axis=0)
        path = np.pad(path, [(0, 0), (len(broods.steps) - path.shape[1], 0)], mode="edge")
        residuals = broods.growth + crowding(curve, broods.spawners @ betas) - path[1]
        carried = np.concatenate([[0], values["autocorrelation"] ** np.diff(broods.steps)])
        innovations = (residuals - carried * np.roll(residuals, 1)) / np.sqrt(1 - carried**2)
        return cls(values, intervals, draws, np.exp(path), residuals, innovations / values["sigma"])
