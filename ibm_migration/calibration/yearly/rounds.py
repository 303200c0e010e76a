"""The rounds of a calibration that follows the record year by year.

Each round's runs are used to fit an emulator, and the next round is drawn from the posterior under
that emulator. So the emulator comes to be accurate where the posterior lies. This is iterated
posterior linearisation (García-Fernández, Svensson and Särkkä 2017), a relative of the ensemble
smoother of Emerick and Reynolds (2013).
"""

import numpy as np
from scipy import stats
from scipy.linalg import block_diag
from scipy.special import ndtri

from ibm_migration.calibration.record import Record
from ibm_migration.calibration.rounds import FEWEST_USABLE_RUNS, Rounds, values_from_scores
from ibm_migration.calibration.yearly.deviations import Deviations
from ibm_migration.calibration.yearly.emulator import Emulator, effect_groups, fit_emulator
from ibm_migration.calibration.yearly.inference import Ensemble, Posterior
from ibm_migration.calibration.yearly.key_scales import KeyScales
from ibm_migration.calibration.yearly.observations import Observations
from ibm_migration.scenario import Scenario, load
from ibm_migration.scenario.environment import Hindcast
from ibm_migration.study.parameter_points import Point, Ranges
from ibm_migration.study.store import Store
from ibm_migration.support.errors import InputError

DEFAULT_RUNS = 2800
FORECAST_YEARS = 10  # The last round runs this far beyond the fitted years, if the scenario can.
_FEWEST_ROUNDS, _MOST_ROUNDS, _RUNS_PER_ROUND = 5, 7, 120
# The first emulators are poor, so the first updates take the errors' variance as this much larger.
_INFLATIONS = (6.0, 2.0)
_LARGEST_SCORE = 4.0


def rounds_for(runs: int) -> int:
    """Return the number of rounds into which a fit's runs are divided."""
    return min(max(runs // _RUNS_PER_ROUND, _FEWEST_ROUNDS), _MOST_ROUNDS)


class YearlyRounds(Rounds):
    """The rounds that estimate the keys, the yearly deviations and the counting errors together."""

    def __init__(
        self, ranges: Ranges, record: Record, until: float, base: Scenario, count: int
    ) -> None:
        super().__init__(ranges, record, until, base, count)
        self.last_year = max(int(min(until, record.last_year)), 1)
        self.observations = Observations(self.record)
        self.deviations = Deviations(base, self.last_year)
        self._noise_ranges = {
            k: v for k, v in ranges.items() if self.deviations.describes_the_noise(k)
        }
        self._is_of_the_noise = np.array([key in self._noise_ranges for key in ranges], bool)
        self._scales = KeyScales({k: v for k, v in ranges.items() if k not in self._noise_ranges})
        self.acting_keys = self._scales.count
        """The number of keys that act on the fish, which come first among the unknowns."""
        self.emulator: Emulator | None = None
        self.ensemble: Ensemble
        """The draws of the latest round."""

    @property
    def deviation_draws(self) -> np.ndarray:
        return self.ensemble.unknowns[:, self.acting_keys :]

    @property
    def added_errors(self) -> np.ndarray:
        """The SD of each series' unknown error, as the root mean square of the latest draws."""
        return np.sqrt(
            np.mean(self.observations.added_errors(self.ensemble.error_scores) ** 2, axis=0)
        )

    @property
    def hindcast(self) -> Hindcast:
        """The latest round's deviations, as a scenario replays them."""
        return self.deviations.as_hindcast(self.deviation_draws)

    def first_point(self) -> Point:
        return self._point(self._as_rows(self._from_the_prior(np.random.default_rng(0))))

    def next_point(self, store: Store) -> Point:
        rng, simulated = (
            self._generator(store),
            self.observations.simulated(self.latest_runs(store)),
        )
        has_run = np.isfinite(simulated).any(axis=1)
        if has_run.sum() >= FEWEST_USABLE_RUNS:
            groups = effect_groups(self.observations, self.deviations, self.acting_keys)
            unknowns, series = self.ensemble.unknowns[has_run], self.observations.series_index
            fitted = fit_emulator(unknowns, simulated[has_run], groups, series)
            if fitted.slopes.any():  # If every run died out at once, nothing can be learned.
                self.emulator, self.has_estimate = fitted, True
        if self.is_next_the_last:
            return self._point(self._valid_draws(lambda: self._as_rows(self._updated(rng))))
        return self._point(self._as_rows(self._updated(rng)))

    def prior(self, noise_scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the prior of the unknowns, given the scores of the keys of the noise."""
        values = values_from_scores(self._noise_ranges, noise_scores[None])
        mean, factor = self.deviations.prior({key: one for key, (one,) in values.items()})
        keys = self.acting_keys
        return np.concatenate([np.zeros(keys), mean]), block_diag(np.eye(keys), factor)

    def _from_the_prior(self, rng: np.random.Generator) -> Ensemble:
        keys = len(self.ranges)
        scores = ndtri(stats.qmc.LatinHypercube(keys + 1, rng=rng).random(self.size))[:, :keys]
        unknowns = []
        for own in scores:
            mean, factor = self.prior(own[self._is_of_the_noise])
            keys_drawn = self._scales.from_scores(own[~self._is_of_the_noise])
            draws = [*keys_drawn, *rng.standard_normal(self.deviations.size)]
            unknowns.append(mean + factor @ draws)
        errors = rng.standard_normal((self.size, len(self.observations.series)))
        return Ensemble(np.array(unknowns), scores[:, self._is_of_the_noise], errors)

    def _updated(self, rng: np.random.Generator) -> Ensemble:
        if self.emulator is None:
            return self._from_the_prior(rng)
        step = len(self.points) - 1
        inflation = _INFLATIONS[step] if step < len(_INFLATIONS) else 1.0
        posterior = Posterior(
            self.emulator, self.observations, self.prior, len(self._noise_ranges), self._scales
        )
        return posterior.draw(self.size, rng, inflation)

    def _as_rows(self, ensemble: Ensemble) -> np.ndarray:
        """Return each draw as a row: the scores of the keys and errors, then the deviations."""
        scores = np.zeros((self.size, len(self.ranges)))
        scores[:, self._is_of_the_noise] = ensemble.noise_scores
        scores[:, ~self._is_of_the_noise] = self._scales.to_scores(
            ensemble.unknowns[:, : self.acting_keys]
        )
        deviations = self.deviations.within_bounds(ensemble.unknowns[:, self.acting_keys :])
        scores = scores.clip(-_LARGEST_SCORE, _LARGEST_SCORE)
        return np.hstack([scores, ensemble.error_scores, deviations])

    def _point(self, rows: np.ndarray) -> Point:
        """Record a new round with the draws of `_as_rows`, and return its point."""
        keys, series = len(self.ranges), len(self.observations.series)
        scores, errors, deviations = np.split(rows, [keys, keys + series], axis=1)
        unknowns = np.hstack(
            [self._scales.from_scores(scores[:, ~self._is_of_the_noise]), deviations]
        )
        self.ensemble = Ensemble(unknowns, scores[:, self._is_of_the_noise], errors)
        years = self._forecast_end() if self.is_next_the_last else self.last_year
        return self._add_point(scores, hindcast=self.hindcast.model_dump(), years=years)

    def _forecast_end(self) -> int:
        """Return the last year of the last round: the end of the record, or of the forecast."""
        years = max(self.base.years, self.last_year + FORECAST_YEARS)
        try:
            return load(self.base, {"years": years}).years
        except InputError:  # An input series or a driver ends too early.
            return self.base.years
