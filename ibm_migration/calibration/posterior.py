"""Approximate Bayesian computation, in rounds (Beaumont, Zhang and Balding 2002).

Keys are held as scores: Φ⁻¹ of their place in their range, so that the prior is standard normal.
Each round draws from the prior within a region that safely holds the last estimate. The runs inside
the latest region are then a sample of the prior there, and need no weights.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.special import ndtri

_FEWEST = 12  # runs with summaries, from which anything is estimated
_NEAREST, _LEAST_NEAREST = 0.4, 100  # a share of the runs in the region, and a number
_PENALTIES = np.geomspace(1e-5, 100, 22)  # of the ridge, per run
_LEFT_OUT, _MARGIN = 1e-3, 1.1  # of an estimate, by the next round's region
_EDGE = 4.0  # the furthest score
_SMOOTHING = 0.25  # of the draws' SD
_MOST_TRIED = 2**21


@dataclass(frozen=True)
class Region:
    """An ellipsoid."""

    centre: np.ndarray
    axes: np.ndarray  # as columns

    @classmethod
    def around(cls, draws: np.ndarray) -> "Region":
        keys = draws.shape[1]
        shape = np.linalg.cholesky(np.atleast_2d(np.cov(draws.T)) + 1e-10 * np.eye(keys))
        distances = np.linalg.norm(np.linalg.solve(shape, (draws - draws.mean(axis=0)).T), axis=0)
        radius = max(stats.chi.isf(_LEFT_OUT, keys), np.quantile(distances, 0.99))
        return cls(draws.mean(axis=0), _MARGIN * radius * shape)

    def holds(self, scores: np.ndarray) -> np.ndarray:
        return np.linalg.norm(np.linalg.solve(self.axes, (scores - self.centre).T), axis=0) <= 1

    def some(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Evenly within it."""
        ways = rng.standard_normal((count, len(self.centre)))
        ways *= (
            rng.random((count, 1)) ** (1 / ways.shape[1]) / np.linalg.norm(ways, axis=1)[:, None]
        )
        return self.centre + ways @ self.axes.T


def within(regions: list[Region], scores: np.ndarray) -> np.ndarray:
    return np.all([np.ones(len(scores), bool), *(one.holds(scores) for one in regions)], axis=0)


def from_the_prior(
    regions: list[Region], count: int, keys: int, rng: np.random.Generator
) -> np.ndarray:
    """Within all the regions."""
    if not regions:
        return ndtri(stats.qmc.LatinHypercube(keys, rng=rng).random(count))
    scores = rng.standard_normal((_MOST_TRIED // keys, keys))
    if len(found := scores[within(regions, scores)]) >= count:
        return found[:count]
    scores = regions[-1].some(_MOST_TRIED // keys, rng)  # too small to be hit by chance
    weights = np.exp(-(scores**2).sum(axis=1) / 2) * (within(regions, scores) + 1e-200)
    return scores[rng.choice(len(scores), count, p=weights / weights.sum())]


def estimate(scores: np.ndarray, summaries: np.ndarray, observed: np.ndarray) -> np.ndarray | None:
    """Draws from the posterior: the runs most like the record, moved to where they would match it.

    None if hardly any run has summaries.
    """
    is_whole = np.isfinite(summaries).all(axis=1)
    if is_whole.sum() < _FEWEST:
        return None
    scores, summaries = scores[is_whole], summaries[is_whole]
    # By rank, a few wild runs cannot lead the search astray.
    ranks = ndtri(stats.rankdata(np.vstack([observed, summaries]), axis=0) / (len(scores) + 2))
    foretold, errors = _regress(ranks[1:], scores, ranks)
    whiten = np.linalg.cholesky(np.atleast_2d(np.cov(errors.T)) + 1e-10 * np.eye(scores.shape[1]))
    distances = np.linalg.norm(np.linalg.solve(whiten, (foretold[1:] - foretold[0]).T), axis=0)
    nearest = distances.argsort()[: max(round(_NEAREST * len(scores)), _LEAST_NEAREST)]
    scores, summaries = scores[nearest], summaries[nearest]
    # A record beyond all runs is taken for the furthest of them, and never extrapolated to.
    observed = np.clip(observed, summaries.min(axis=0), summaries.max(axis=0))
    low, high = np.quantile(summaries, [0.02, 0.98], axis=0)
    summaries = np.clip(
        summaries, np.minimum(2 * low - high, observed), np.maximum(2 * high - low, observed)
    )
    at_the_record, errors = _regress(summaries, scores, observed[None])
    return np.clip(at_the_record + errors, -_EDGE, _EDGE)


def _regress(x: np.ndarray, y: np.ndarray, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Ridge regression: its values `at` some rows, and each run's error when left out of it.

    Those errors choose each key's penalty, and keep the posterior from being too narrow.
    """
    centre, scale = x.mean(axis=0), np.where(x.std(axis=0) > 1e-12, x.std(axis=0), np.inf)
    left, sizes, right = np.linalg.svd((x - centre) / scale, full_matrices=False)
    along = left.T @ (y - y.mean(axis=0))
    values, errors = [], []
    for penalty in len(x) * _PENALTIES:
        kept = sizes**2 / (sizes**2 + penalty)
        leverage = left**2 @ kept + 1 / len(x)
        errors.append(
            (y - y.mean(axis=0) - left @ (kept[:, None] * along)) / (1 - leverage)[:, None]
        )
        slopes = right.T @ ((sizes / (sizes**2 + penalty))[:, None] * along)
        values.append(y.mean(axis=0) + (at - centre) / scale @ slopes)
    best, keys = np.square(errors).sum(axis=1).argmin(axis=0), np.arange(y.shape[1])
    return np.array(values)[best, :, keys].T, np.array(errors)[best, :, keys].T


def resampled(draws: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """So many distinct draws, with the same means, spreads and trade-offs."""
    chosen = rng.permutation(np.resize(rng.permutation(len(draws)), count))
    centre = draws.mean(axis=0)
    noise = rng.multivariate_normal(0 * centre, np.atleast_2d(np.cov(draws.T)), count)
    return centre + np.sqrt(1 - _SMOOTHING**2) * (draws[chosen] - centre) + _SMOOTHING * noise
