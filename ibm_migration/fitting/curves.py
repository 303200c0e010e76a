"""Stock–recruit curves, their reference points, and their estimation from a brood table."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize, nnls
from scipy.special import lambertw

from ibm_migration.fitting.brood_tables import BroodTable

# ── The curves and their reference points ─────────────────────────────────────────────────────────

CURVES = {"ricker": "Ricker", "beverton_holt": "Beverton–Holt", "larkin": "Larkin"}
DELAYED_BETAS = ("beta_1", "beta_2", "beta_3")  # Larkin's βs, for spawners 1, 2 and 3 years earlier
REFERENCE_POINTS = ("s_eq", "s_msy", "u_msy", "s_gen")


def crowding(curve: str, load: Any) -> Any:
    """Return the amount by which density dependence lowers ln(R/S), where `load` is βS.

    Ricker's curve is R = αS·exp(−βS), and Beverton–Holt's is R = αS / (1 + βS). Larkin's is
    Ricker's, with a β for each of four years' spawners.
    """
    return np.log1p(load) if curve == "beverton_holt" else load


def steady_beta(values: dict[str, Any]) -> Any:
    """Return the effective β when spawners are constant: β plus any of Larkin's delayed βs."""
    return values["beta"] + sum(values.get(key, 0) for key in DELAYED_BETAS)


def recruits(curve: str, alpha: Any, beta: Any, spawners: Any) -> Any:
    """Return the median number of recruits from this number of spawners."""
    return alpha * spawners * np.exp(-crowding(curve, beta * spawners))


def reference_points(curve: str, alpha: Any, beta: Any) -> dict[str, Any]:
    """Return S_eq, S_MSY, U_MSY and S_gen of the median curve, which are all 0 if α ≤ 1.

    S_eq is the unfished equilibrium. S_MSY and U_MSY are the spawners and harvest rate at maximum
    sustainable yield. S_gen is the spawners that rebuild to S_MSY in one generation without
    fishing.
    """
    alpha = np.maximum(alpha, 1 + 1e-12)
    if curve != "beverton_holt":
        rate = 1 - lambertw(np.e / alpha).real
        loads = np.log(alpha), rate, -lambertw(-rate / alpha).real
    else:
        rate, best = 1 - alpha**-0.5, alpha**0.5 - 1
        loads = alpha - 1, best, best / (alpha - best)
    equilibrium, best, rebuilding = (np.round(load, 10) / beta for load in loads)
    return dict(
        zip(REFERENCE_POINTS, (equilibrium, best, np.round(rate, 10), rebuilding), strict=True)
    )


# ── One curve for a whole record: ln(R/S) = ln α − crowding + AR(1) noise ─────────────────────────
# Given β and the autocorrelation, ln α and σ integrate out exactly, which leaves the restricted
# likelihood. Its maximum is the estimate. The intervals come from the posterior, computed on a
# grid.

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


# ── Larkin's model, which has delayed density dependence ──────────────────────────────────────────
# The model is ln(R/S) = a − β₀Sₜ − β₁Sₜ₋₁ − β₂Sₜ₋₂ − β₃Sₜ₋₃ + noise, with no β below 0. As is
# usual, the noise is independent between broods, because the lagged terms replace autocorrelation.
# In this section `growth` is ln(R/S).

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
    draws = _larkin_parameters(level, betas[picks], sigma)
    if not best.any():  # with every β at 0, the reference points would be infinite
        best = np.median(betas[picks], axis=0)
    sd = max(residuals.std(ddof=1 + spawners.any(axis=0).sum()), 1e-9)
    values = _larkin_parameters((growth + spawners @ best).mean(), best, np.asarray(sd))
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


def _larkin_parameters(
    level: np.ndarray, betas: np.ndarray, sigma: np.ndarray
) -> dict[str, np.ndarray]:
    """Return the parameters and reference points by name. `level` is ln α."""
    alpha = np.exp(np.minimum(level, 50))
    named = {"alpha": alpha, **dict(zip(("beta", *DELAYED_BETAS), betas.T, strict=True))}
    named |= {"sigma": sigma, "autocorrelation": np.zeros_like(sigma)}
    return named | reference_points("larkin", alpha, betas.sum(axis=-1))


# ── A productivity that changes over time (Peterman, Pyper and Grout 2000) ────────────────────────
# The model is ln(R/S) = aₜ − crowding + vₜ, where aₜ = ln α is a random walk and vₜ is AR(1) noise
# of SD σ. "Today" is the last brood. Given β, the autocorrelation, and the ratio of the walk's step
# to σ, both today's a and σ integrate out exactly. Those three are averaged over on a grid, because
# a short series cannot tell a walk from noise, and its likelihood often peaks at no walk at all.

AUTOCORRELATIONS = np.linspace(-0.45, 0.85, 14)  # a flat prior; higher values mimic a walk
RATIOS = np.geomspace(0.03, 1.5, 13)  # of the SD of the walk's step to σ
# These lognormal priors were chosen by how well they forecast real stocks (docs/forecasts.md).
_USUAL_RATIO, _RATIO_SD = 1 / 3, 0.6
_CAPACITY_SD = 0.7  # of Ricker's ln(1/β), around the most spawners seen
_MOST_BROODS = 200  # only the latest are used: earlier ones are costly and say little of today
_PRODUCTIVITY_DRAWS, _BETAS, _LARKIN_BETAS = 4000, 60, 1500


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
            self._rng.choice(len(odds), _PRODUCTIVITY_DRAWS, p=odds / odds.sum()), len(betas)
        )
        levels, squares, weights = (
            np.array([getattr(fit, name) for fit in self._fits])
            for name in ("level", "squares", "weight")
        )
        self.sigma = np.sqrt(
            squares[self._cells, picks]
            / self._rng.chisquare(len(broods.steps) - 1, _PRODUCTIVITY_DRAWS)
        )
        error = (
            self.sigma
            * self._rng.standard_normal(_PRODUCTIVITY_DRAWS)
            / np.sqrt(weights[self._cells])
        )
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
        draws, noise = np.empty((2, _PRODUCTIVITY_DRAWS, len(others.steps)))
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
        return candidate_betas(broods.spawners, broods.growth, _LARKIN_BETAS)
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
