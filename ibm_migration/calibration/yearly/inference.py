"""Draws from the posterior, with the emulator in place of the simulator.

Given the size of the noise and of the counting errors, the emulated model is linear and normal. So
the keys and deviations can be integrated out. The sizes are drawn from their marginal posterior by
Metropolis sampling, and then the keys and deviations as in an ensemble smoother. The keys' prior is
taken as normal in these steps, and importance resampling then corrects that.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ibm_migration.calibration.yearly.emulator import Emulator
from ibm_migration.calibration.yearly.key_scales import KeyScales
from ibm_migration.calibration.yearly.observations import Observations

# This takes the scores of the keys that describe the noise. It returns the prior mean of the
# unknowns, and the matrix that makes their deviations from it out of standard normal draws.
Prior = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
_WARM_UP = 40  # sweeps of the sampler, during which its steps are tuned
_TARGET_ACCEPTANCE = 0.44
_CANDIDATES = 500  # values of the keys, of which each draw takes one


@dataclass(frozen=True)
class Ensemble:
    """Joint draws, with a row for each."""

    unknowns: np.ndarray  # the scaled keys that act on the fish, and then the deviations
    noise_scores: np.ndarray  # of the keys that describe the noise
    error_scores: np.ndarray  # of each series' unknown error


class _LinearModel:
    """The emulated model at given sizes of the noise and of the errors."""

    def __init__(
        self, emulator: Emulator, prior: tuple[np.ndarray, np.ndarray], is_used: np.ndarray
    ) -> None:
        self.mean, self.factor = prior
        self.expected = emulator.predict(self.mean)[is_used]
        self.response = emulator.slopes[is_used] @ self.factor
        self.covariance = self.response @ self.response.T


class Posterior:
    """The posterior of all unknowns, given the observations and an emulator."""

    def __init__(
        self,
        emulator: Emulator,
        observations: Observations,
        prior: Prior,
        noise_keys: int,
        scales: KeyScales,
    ) -> None:
        self._scales = scales
        self._emulator, self._observations, self._prior = emulator, observations, prior
        self._noise_keys, self._is_used = noise_keys, emulator.is_usable
        self._residual = emulator.covariance[np.ix_(self._is_used, self._is_used)]
        self._models: dict[bytes, _LinearModel] = {}

    def draw(self, count: int, rng: np.random.Generator, inflation: float = 1.0) -> Ensemble:
        """Return draws from the posterior.

        `inflation` multiplies the errors' variance in the update of the keys and deviations, which
        then stay nearer to their prior.
        """
        sizes = self._sample_sizes(count, rng)
        unknowns = [self._draw_unknowns(one, rng, inflation) for one in sizes]
        return Ensemble(np.array(unknowns), *np.split(sizes, [self._noise_keys], axis=1))

    def _model(self, sizes: np.ndarray) -> _LinearModel:
        scores = sizes[: self._noise_keys]
        if (model := self._models.pop(scores.tobytes(), None)) is None:
            model = _LinearModel(self._emulator, self._prior(scores), self._is_used)
        recent = list(self._models.items())[-self._noise_keys - 1 :]
        self._models = dict([*recent, (scores.tobytes(), model)])
        return model

    def _gaps_and_errors(
        self, sizes: np.ndarray, trusts_the_record: bool = False
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the observations less their prior means, and the covariance of all errors."""
        observations = self._observations
        added = observations.added_errors(sizes[self._noise_keys :])
        if trusts_the_record:
            added = np.where(observations.typical_stated > 0, 0, added)
        variances = observations.variances(added)
        gaps = observations.unbiased(variances)[self._is_used] - self._model(sizes).expected
        return gaps, self._residual + np.diag(variances[self._is_used])

    def _log_density(self, sizes: np.ndarray) -> float:
        """Return the log marginal posterior of the sizes, whose scores have normal priors."""
        gaps, errors = self._gaps_and_errors(sizes)
        try:
            root = cho_factor(self._model(sizes).covariance + errors, check_finite=False)
        except np.linalg.LinAlgError:
            return -np.inf
        misfit = gaps @ cho_solve(root, gaps, check_finite=False)
        return float(-(misfit + sizes @ sizes) / 2 - np.log(np.diag(root[0])).sum())

    def _sample_sizes(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Draw the scores of the sizes, by a Metropolis step in each of them in turn."""
        sizes = np.zeros(self._noise_keys + len(self._observations.series))
        density, steps, kept = self._log_density(sizes), np.ones(len(sizes)), []
        for sweep in range(_WARM_UP + count):
            for index in range(len(sizes)):
                proposed = sizes.copy()
                proposed[index] += steps[index] * rng.standard_normal()
                proposed_density = self._log_density(proposed)
                is_accepted = -rng.exponential() < proposed_density - density
                if is_accepted:
                    sizes, density = proposed, proposed_density
                if sweep < _WARM_UP:
                    steps[index] *= np.exp((is_accepted - _TARGET_ACCEPTANCE) / 3)
            kept.append(sizes)
        return rng.permutation(kept[_WARM_UP:])

    def _draw_unknowns(
        self, sizes: np.ndarray, rng: np.random.Generator, inflation: float
    ) -> np.ndarray:
        """Draw from the prior, and move that draw toward the perturbed observations.

        A stated error is taken at its word here, so that the hindcast follows the record as closely
        as its author expects. Any scatter beyond that is reported, and widens the forecasts.
        """
        model = self._model(sizes)
        gaps, errors = self._gaps_and_errors(sizes, trusts_the_record=True)
        errors = inflation * errors
        scores = rng.standard_normal(model.factor.shape[1])
        noise = np.linalg.cholesky(errors) @ rng.standard_normal(len(gaps))
        root = cho_factor(model.covariance + errors)
        scores += model.response.T @ cho_solve(root, gaps - model.response @ scores - noise)
        if keys := self._scales.count:
            # The keys come first, and their standard normal prior makes them equal their scores.
            gain = cho_solve(root, model.response[:, :keys])
            covariance = np.eye(len(scores), keys) - model.response.T @ gain
            among_keys = covariance[:keys] + 1e-12 * np.eye(keys)
            spread = rng.standard_normal((_CANDIDATES, keys)) @ np.linalg.cholesky(among_keys).T
            chosen = self._scales.choose(gaps @ gain + spread, rng)
            scores += covariance @ np.linalg.solve(among_keys, chosen - scores[:keys])
        return model.mean + model.factor @ scores
