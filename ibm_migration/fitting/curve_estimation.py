"""This module fits one curve to a river's whole record: ln(R/S) = ln α − crowding + AR(1) noise.

Given β and the autocorrelation, ln α and σ integrate out exactly, which leaves the restricted
likelihood. Its maximum is the estimate. The intervals come from the posterior, computed on a grid.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from ibm_migration.fitting.stock_recruit_curves import crowding, reference_points

_MOST_AUTOCORRELATION = 0.97
_GRID = 300, 65  # β, autocorrelation
_DRAWS = 8000
_LIKELIHOOD_MARGIN = 1.92  # in log-likelihood: half of χ² at 95%
_STEEPEST = 200.0  # the largest β × mean spawners that is tried for Beverton–Holt


@dataclass(frozen=True, eq=False)
class Estimate:
    """A fitted curve: its estimates, 95% intervals, posterior draws and residuals."""

    curve: str
    values: dict[str, float]  # alpha, beta, sigma, autocorrelation, and the reference points
    intervals: dict[str, tuple[float, float]]
    draws: dict[str, np.ndarray]
    residuals: np.ndarray
    innovations: np.ndarray  # the residuals with autocorrelation removed, in SDs
    log_likelihood: float
    capacity_is_bounded: bool
    alpha_is_bounded: bool


class _ConditionalFit(NamedTuple):
    """The fit conditional on given values of β and the autocorrelation."""

    log_likelihood: np.ndarray
    level: np.ndarray  # ln α
    squares: np.ndarray
    weight: float  # the precision of ln α, times σ²
    whitened: np.ndarray


class _Broods:
    """One river's broods, with the likelihood of a curve. Spawners are relative to their mean."""

    def __init__(
        self, curve: str, steps: np.ndarray, spawners: np.ndarray, recruits: np.ndarray
    ) -> None:
        self.curve, self.gaps, self.unit = curve, np.diff(steps), spawners.mean()
        self.spawners, self.growth = spawners / self.unit, np.log(recruits / spawners)

    def load(self, position: np.ndarray) -> np.ndarray:
        """Convert a grid `position` into β × the mean spawners. The prior is flat in `position`."""
        return position if self.curve == "ricker" else position / (1 - position)

    def uncrowded(self, position: np.ndarray) -> np.ndarray:
        """Return ln(R/S) with the density dependence added back, which leaves ln α plus noise."""
        return self.growth + crowding(self.curve, self.load(position)[..., None] * self.spawners)

    def given(self, position: np.ndarray, autocorrelation: float) -> _ConditionalFit:
        """Fit ln α by generalized least squares, at these values of β and the autocorrelation."""
        carried = np.concatenate([[0], autocorrelation**self.gaps])
        spread, values = np.sqrt(1 - carried**2), self.uncrowded(np.asarray(position))
        whitened = (values - carried * np.roll(values, 1, axis=-1)) / spread
        ones = (1 - carried) / spread
        level = whitened @ ones / (weight := ones @ ones)
        whitened = whitened - level[..., None] * ones
        squares = np.maximum((whitened**2).sum(axis=-1), 1e-20)
        likelihood = (
            -((len(ones) - 1) * np.log(squares) + np.log(weight)) / 2 - np.log(spread).sum()
        )
        return _ConditionalFit(likelihood, level, squares, weight, whitened)

    def likely_range(self) -> tuple[float, float]:
        """Return the range of positions with appreciable likelihood, for the grid to cover."""
        low, high = 0.0, _STEEPEST / (1 + _STEEPEST) if self.curve != "ricker" else 50.0
        for _ in range(3):
            grid = np.linspace(low, high, 200)
            fits = np.max([self.given(grid, r).log_likelihood for r in (-0.6, 0, 0.5, 0.9)], axis=0)
            near = np.flatnonzero(fits > fits.max() - 14)
            low, high = grid[max(near[0] - 1, 0)], grid[min(near[-1] + 1, len(grid) - 1)]
        return low, high


def estimate(curve: str, steps: np.ndarray, spawners: np.ndarray, recruits: np.ndarray) -> Estimate:
    """Fit a Ricker or Beverton–Holt curve with AR(1) noise, by restricted maximum likelihood.

    `steps` gives each brood's place in the sequence, so that gaps are allowed for. An interval is
    left open on a side where the data do not bound it.
    """
    broods, count = _Broods(curve, steps, spawners, recruits), len(spawners)
    edges = np.linspace(*broods.likely_range(), _GRID[0] + 1)
    positions = (edges[1:] + edges[:-1]) / 2
    autocorrelations = np.linspace(-_MOST_AUTOCORRELATION, _MOST_AUTOCORRELATION, _GRID[1])
    fits = [broods.given(positions, autocorrelation) for autocorrelation in autocorrelations]
    surface = np.array([fit.log_likelihood for fit in fits])
    odds = np.exp(surface - surface.max())

    rng = np.random.default_rng(0)  # the same table always gives the same intervals
    rows, cells = np.divmod(rng.choice(odds.size, _DRAWS, p=(odds / odds.sum()).ravel()), _GRID[0])
    level, squares = (
        np.array([getattr(f, k) for f in fits])[rows, cells] for k in ("level", "squares")
    )
    sigma = np.sqrt(squares / rng.chisquare(count - 1, _DRAWS))
    level += sigma * rng.standard_normal(_DRAWS) / np.sqrt([fit.weight for fit in fits])[rows]
    within = (rng.random(_DRAWS) - 0.5) * (autocorrelations[1] - autocorrelations[0])
    draws = _named_parameters(
        broods, level, positions[cells], sigma, autocorrelations[rows] + within
    )

    row, cell = np.unravel_index(surface.argmax(), surface.shape)
    position, autocorrelation = minimize(
        lambda at: -broods.given(at[0], at[1]).log_likelihood,
        [positions[cell], autocorrelations[row]],
        method="Nelder-Mead",
        bounds=[(edges[0], edges[-1]), (autocorrelations[0], autocorrelations[-1])],
    ).x
    peak = float(broods.given(position, autocorrelation).log_likelihood)
    if cell in (0, _GRID[0] - 1):  # a peak at the grid's edge would give a degenerate curve
        position = np.median(positions[cells])
    best = broods.given(position, autocorrelation)
    sd = np.sqrt(best.squares / (count - 2))
    intervals = {key: tuple(np.quantile(v, [0.025, 0.975]).tolist()) for key, v in draws.items()}
    has_capacity, has_alpha = surface[:, [0, -1]].max(axis=0) < peak - _LIKELIHOOD_MARGIN
    if not has_capacity:
        intervals |= {key: (intervals[key][0], np.inf) for key in ("s_eq", "s_msy", "s_gen")}
        intervals["beta"] = 0.0, intervals["beta"][1]
    if not has_alpha:
        intervals |= {key: (intervals[key][0], np.inf) for key in ("alpha", "beta")}
        intervals |= {key: (0.0, intervals[key][1]) for key in ("s_msy", "s_gen")}
        intervals["u_msy"] = intervals["u_msy"][0], 1.0
    values = {
        key: float(v)
        for key, v in _named_parameters(broods, best.level, position, sd, autocorrelation).items()
    }
    residuals = broods.uncrowded(np.asarray(position)) - best.level
    return Estimate(
        curve, values, intervals, draws, residuals, best.whitened / sd, peak,
        bool(has_capacity), bool(has_alpha),
    )  # fmt: skip


def _named_parameters(
    broods: _Broods,
    level: np.ndarray,
    position: np.ndarray,
    sigma: np.ndarray,
    autocorrelation: np.ndarray,
) -> dict[str, np.ndarray]:
    """Return the parameters and reference points by name. `level` is ln α."""
    alpha, beta = np.exp(np.minimum(level, 50)), broods.load(position) / broods.unit
    named = {"alpha": alpha, "beta": beta, "sigma": sigma, "autocorrelation": autocorrelation}
    return named | reference_points(broods.curve, alpha, beta)
