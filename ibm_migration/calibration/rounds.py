"""The rounds of a calibration.

Each round is one point of a study, and each of its replicates takes one draw of the keys' values.
"""

import hashlib
from collections import Counter

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ibm_migration.calibration import posterior, predictive_checks, summary_statistics
from ibm_migration.calibration.record import Record
from ibm_migration.reference.models import check_start
from ibm_migration.scenario import Scenario, load
from ibm_migration.study.key_ranges import Ranges
from ibm_migration.study.parameter_points import Point
from ibm_migration.study.store import Store
from ibm_migration.support.errors import InputError

ROUNDS = 5  # The last round draws from the posterior, to show what calibrated runs look like.
_MOST_REDRAWS = 30


class Rounds:
    """The state of a calibration, which chooses each round's draws from the runs so far."""

    def __init__(self, ranges: Ranges, record: Record, size: int, base: Scenario) -> None:
        """Prepare rounds of `size` runs each. `record` must have only the years to be fitted."""
        self.ranges, self.record, self.size, self._base = ranges, record, size, base
        self.points: list[Point] = []
        self.draws: dict[str, list[float]] = {}
        """The values drawn for each key in the latest round."""
        self.statuses: Counter[str] = Counter()
        self.has_estimate = False
        self._regions: list[posterior.Region] = []
        self._scores: list[np.ndarray] = []
        self._summaries: list[np.ndarray] = []
        self._estimate: np.ndarray | None = None

    def first_point(self) -> Point:
        """Return the first round, drawn from the whole prior.

        The draws do not depend on the seed, because a resumed study reads its seed only later.
        """
        rng = np.random.default_rng(0)
        return self._point(posterior.sample_truncated_prior([], self.size, len(self.ranges), rng))

    def next_point(self, store: Store) -> Point:
        """Update the estimate of the posterior with the latest runs, and return the next round."""
        rng = np.random.default_rng([store.base.seed or 0, len(self.points)])
        self._summaries.append(
            summary_statistics.simulated_statistics(self.record, self.latest_runs(store), rng)
        )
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
        if len(self.points) == ROUNDS - 1:
            return self._point(self._valid_draws(rng))
        return self._point(self._from_the_prior(rng))

    def _from_the_prior(self, rng: np.random.Generator) -> np.ndarray:
        return posterior.sample_truncated_prior(self._regions, self.size, len(self.ranges), rng)

    def _valid_draws(self, rng: np.random.Generator) -> np.ndarray:
        """Draw from the posterior, rejecting combinations of values that are no valid scenario."""
        valid: list[np.ndarray] = []
        for _ in range(_MOST_REDRAWS):
            if self._estimate is None:
                scores = self._from_the_prior(rng)
            else:
                scores = posterior.smoothed_bootstrap(self._estimate, self.size, rng)
            rows = zip(*self._values(scores).values(), strict=True)
            problems = [self.problem_with(dict(zip(self.ranges, row, strict=True))) for row in rows]
            valid += [row for row, problem in zip(scores, problems, strict=True) if not problem]
            if len(valid) >= self.size:
                return np.array(valid[: self.size])
        raise InputError(
            "vary: hardly any combination of values in these ranges is a valid scenario. Narrow "
            f"the ranges. For example, {next(filter(None, problems))}"
        )

    def problem_with(self, values: dict[str, float]) -> str | None:
        """Return why the scenario cannot take these values together, or None if it can."""
        try:
            check_start(load(self._base, values))
        except InputError as error:
            return error.problem
        return None

    def changes_from(self, store: Store) -> list[str]:
        """List how this differs from a stored calibration that has no record of its inputs.

        The first round's draws show the keys and ranges, and observed.csv summarises the record.
        """
        if store.points[0].changes != self.points[0].changes:
            return ["its keys, ranges or number of runs differ"]
        try:
            stored = pd.read_csv(store.folder / "observed.csv")["observed"]
        except (OSError, ValueError, KeyError):  # The stored calibration was never finished.
            return []
        no_runs = np.zeros((0, len(self.record.series), self._base.years + 1))
        now = predictive_checks.check(self.record, no_runs, np.random.default_rng(0))["observed"]
        is_same = len(stored) == len(now) and np.allclose(stored, now, equal_nan=True)
        return [] if is_same else ["the record or `until` differs"]

    def latest_runs(self, store: Store) -> np.ndarray:
        """Return the latest round's values by run, series and year, and count its runs' statuses.

        A run that stopped early, failed or could not start is all NaN.
        """
        point = next(one for one in store.points if one.id == self.points[-1].id)
        runs = np.full((self.size, len(self.record.series), self._base.years + 1), np.nan)
        for row in (row for block in store.blocks(point, point.stamp) for row in block):
            if row["replicate"] < self.size:
                has_died = row["status"] == "ok" and row["extinction_year"] is not None
                self.statuses["died out" if has_died else row["status"]] += 1
                if row["status"] == "ok":
                    runs[row["replicate"]].flat = row["series"]
        return runs

    def _values(self, scores: np.ndarray) -> dict[str, list[float]]:
        """Turn standard normal scores into values within each key's range."""
        draws = {}
        for (key, (low, high, is_whole)), positions in zip(
            self.ranges.items(), ndtr(scores).T, strict=True
        ):
            values = low + positions * (high - low + is_whole)
            values = np.minimum(np.floor(values) if is_whole else values, high)
            draws[key] = [float(f"{value:.7g}") for value in values]
        return draws

    def _point(self, scores: np.ndarray) -> Point:
        """Record a new round with these scores, and return its point."""
        self._scores.append(scores)
        self.draws = self._values(scores)
        name = hashlib.sha256(f"round {len(self._scores)}".encode()).hexdigest()
        changes = {"posterior": self.draws, "uncertain": True}
        self.points.append(Point(name[:16], {"round": len(self._scores)}, changes))
        return self.points[-1]
