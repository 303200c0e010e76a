"""The rounds of a calibration that matches a record's summary statistics, and not its years."""

import numpy as np

from ibm_migration.calibration import posterior, summary_statistics
from ibm_migration.calibration.observation_errors import with_estimated_errors
from ibm_migration.calibration.record import Record
from ibm_migration.calibration.rounds import Rounds
from ibm_migration.scenario import Scenario
from ibm_migration.study.parameter_points import Point, Ranges
from ibm_migration.study.store import Store

ROUNDS = 5  # The last round draws from the posterior, to show what calibrated runs look like.


class SummaryRounds(Rounds):
    """The rounds of approximate Bayesian computation; see `posterior`."""

    def __init__(self, ranges: Ranges, record: Record, until: float, base: Scenario) -> None:
        super().__init__(ranges, record, until, base, ROUNDS)
        self._regions: list[posterior.Region] = []
        self._scores: list[np.ndarray] = []
        self._summaries: list[np.ndarray] = []
        self._estimate: np.ndarray | None = None

    def first_point(self) -> Point:
        return self._point(self._from_the_prior(np.random.default_rng(0)))

    def next_point(self, store: Store) -> Point:
        rng = self._generator(store)
        runs = self.latest_runs(store)
        record, _ = with_estimated_errors(self.record, runs)
        self._summaries.append(summary_statistics.simulated_statistics(record, runs, rng))
        scores = np.vstack(self._scores)
        kept = posterior.inside_regions(self._regions, scores)
        found = posterior.estimate(
            scores[kept],
            np.vstack(self._summaries)[kept],
            summary_statistics.observed_statistics(self.record),
        )
        if found is not None:
            self._estimate, self.has_estimate = found, True
            self._regions.append(posterior.Region.around(found))
        if self.is_next_the_last:
            return self._point(self._valid_draws(lambda: self._from_the_posterior(rng)))
        return self._point(self._from_the_prior(rng))

    def _from_the_prior(self, rng: np.random.Generator) -> np.ndarray:
        return posterior.sample_truncated_prior(self._regions, self.size, len(self.ranges), rng)

    def _from_the_posterior(self, rng: np.random.Generator) -> np.ndarray:
        if self._estimate is None:
            return self._from_the_prior(rng)
        return posterior.smoothed_bootstrap(self._estimate, self.size, rng)

    def _point(self, scores: np.ndarray) -> Point:
        self._scores.append(scores)
        return self._add_point(scores)
