"""Approximate Bayesian computation in rounds (Beaumont, Zhang and Balding 2002).

A key's value is represented by its normal score, Φ⁻¹ of its relative position in its range, so that
the uniform prior becomes standard normal. Each round draws from the prior, truncated to a region
that amply contains the last estimate of the posterior. The runs inside the latest region are then a
sample of the prior there, and need no importance weights.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.special import ndtri

from ibm_migration.calibration.rounds import FEWEST_USABLE_RUNS

# This proportion of the runs in the region is accepted, but no fewer than this number.
_ACCEPTED_SHARE, _FEWEST_ACCEPTED = 0.4, 100
_PENALTIES = np.geomspace(1e-5, 100, 22)  # These are the candidate ridge penalties, per run.
# A region excludes this much of a normal posterior, and is then widened by this factor.
_TAIL_PROBABILITY, _MARGIN = 1e-3, 1.1
_LARGEST_SCORE = 4.0  # Scores are clipped to this many SDs from 0.
_SMOOTHING = 0.25  # This is the SD of the smoothing kernel, relative to the SD of the draws.
_MOST_TRIED = 2**21


@dataclass(frozen=True)
class Region:
    """An ellipsoid in the space of normal scores, to which a round's prior is truncated."""

    centre: np.ndarray
    axes: np.ndarray  # Each column is one axis.

    @classmethod
    def around(cls, draws: np.ndarray) -> "Region":
        """Return an ellipsoid that contains nearly all the draws, shaped by their covariance."""
        keys = draws.shape[1]
        shape = np.linalg.cholesky(np.atleast_2d(np.cov(draws.T)) + 1e-10 * np.eye(keys))
        distances = np.linalg.norm(np.linalg.solve(shape, (draws - draws.mean(axis=0)).T), axis=0)
        radius = max(stats.chi.isf(_TAIL_PROBABILITY, keys), np.quantile(distances, 0.99))
        return cls(draws.mean(axis=0), _MARGIN * radius * shape)

    def contains_scores(self, scores: np.ndarray) -> np.ndarray:
        """Return whether each row of scores lies inside the ellipsoid."""
        return np.linalg.norm(np.linalg.solve(self.axes, (scores - self.centre).T), axis=0) <= 1

    def sample_uniformly(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draw points uniformly from inside the ellipsoid."""
        offsets = rng.standard_normal((count, len(self.centre)))
        offsets *= (
            rng.random((count, 1)) ** (1 / offsets.shape[1])
            / np.linalg.norm(offsets, axis=1)[:, None]
        )
        return self.centre + offsets @ self.axes.T


def inside_regions(regions: list[Region], scores: np.ndarray) -> np.ndarray:
    """Return whether each row of scores lies inside all the regions."""
    return np.all(
        [np.ones(len(scores), bool), *(one.contains_scores(scores) for one in regions)], axis=0
    )


def sample_truncated_prior(
    regions: list[Region], count: int, keys: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw scores from the prior, truncated to the intersection of the regions.

    Without regions, the draws are a Latin hypercube sample. Otherwise they come from rejection
    sampling, or from importance resampling if too few are accepted.
    """
    if not regions:
        return ndtri(stats.qmc.LatinHypercube(keys, rng=rng).random(count))
    scores = rng.standard_normal((_MOST_TRIED // keys, keys))
    if len(found := scores[inside_regions(regions, scores)]) >= count:
        return found[:count]
    # The region is too small for rejection sampling, so draw inside it and weight by the prior.
    scores = regions[-1].sample_uniformly(_MOST_TRIED // keys, rng)
    weights = np.exp(-(scores**2).sum(axis=1) / 2) * (inside_regions(regions, scores) + 1e-200)
    return scores[rng.choice(len(scores), count, p=weights / weights.sum())]


def estimate(scores: np.ndarray, summaries: np.ndarray, observed: np.ndarray) -> np.ndarray | None:
    """Return draws from the posterior, or None if too few runs have complete summary statistics.

    The runs nearest to the observations are accepted, with distance measured between the scores
    that a regression predicts from the statistics. A second regression then adjusts the accepted
    scores to the observed statistics (Beaumont, Zhang and Balding 2002).
    """
    is_complete = np.isfinite(summaries).all(axis=1)
    if is_complete.sum() < FEWEST_USABLE_RUNS:
        return None
    scores, summaries = scores[is_complete], summaries[is_complete]
    # Ranks are used so that a few extreme runs cannot distort the distances.
    ranks = ndtri(stats.rankdata(np.vstack([observed, summaries]), axis=0) / (len(scores) + 2))
    predicted, errors = _ridge_regression(ranks[1:], scores, ranks)
    whiten = np.linalg.cholesky(np.atleast_2d(np.cov(errors.T)) + 1e-10 * np.eye(scores.shape[1]))
    distances = np.linalg.norm(np.linalg.solve(whiten, (predicted[1:] - predicted[0]).T), axis=0)
    nearest = distances.argsort()[: max(round(_ACCEPTED_SHARE * len(scores)), _FEWEST_ACCEPTED)]
    scores, summaries = scores[nearest], summaries[nearest]
    # An observed statistic beyond all accepted runs is clipped, so that nothing is extrapolated.
    observed = np.clip(observed, summaries.min(axis=0), summaries.max(axis=0))
    low, high = np.quantile(summaries, [0.02, 0.98], axis=0)
    summaries = np.clip(
        summaries, np.minimum(2 * low - high, observed), np.maximum(2 * high - low, observed)
    )
    at_the_record, errors = _ridge_regression(summaries, scores, observed[None])
    return np.clip(at_the_record + errors, -_LARGEST_SCORE, _LARGEST_SCORE)


def _ridge_regression(
    x: np.ndarray, y: np.ndarray, at: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Fit a ridge regression of y on x. Return its predictions `at` and leave-one-out residuals.

    Those residuals select the penalty for each key. They also keep the posterior from being too
    narrow, as ordinary residuals would make it.
    """
    centre, scale = x.mean(axis=0), np.where(x.std(axis=0) > 1e-12, x.std(axis=0), np.inf)
    left, singular, right = np.linalg.svd((x - centre) / scale, full_matrices=False)
    projected = left.T @ (y - y.mean(axis=0))
    values, errors = [], []
    for penalty in len(x) * _PENALTIES:
        shrinkage = singular**2 / (singular**2 + penalty)
        leverage = left**2 @ shrinkage + 1 / len(x)
        errors.append(
            (y - y.mean(axis=0) - left @ (shrinkage[:, None] * projected)) / (1 - leverage)[:, None]
        )
        slopes = right.T @ ((singular / (singular**2 + penalty))[:, None] * projected)
        values.append(y.mean(axis=0) + (at - centre) / scale @ slopes)
    best, keys = np.square(errors).sum(axis=1).argmin(axis=0), np.arange(y.shape[1])
    return np.array(values)[best, :, keys].T, np.array(errors)[best, :, keys].T


def smoothed_bootstrap(draws: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Return `count` distinct draws by a smoothed bootstrap that keeps the mean and covariance."""
    chosen = rng.permutation(np.resize(rng.permutation(len(draws)), count))
    centre = draws.mean(axis=0)
    noise = rng.multivariate_normal(0 * centre, np.atleast_2d(np.cov(draws.T)), count)
    return centre + np.sqrt(1 - _SMOOTHING**2) * (draws[chosen] - centre) + _SMOOTHING * noise
