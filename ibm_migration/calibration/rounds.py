"""A calibration's rounds. Each is one point of a study, whose replicates take its draws in turn."""

import hashlib
from collections import Counter

import numpy as np
from scipy.special import ndtr

from ibm_migration.calibration import posterior, summaries
from ibm_migration.calibration.record import Record
from ibm_migration.study.grid import Point
from ibm_migration.study.ranges import Ranges
from ibm_migration.study.store import Store

ROUNDS = 5  # the last is from the posterior, to show what that gives


class Rounds:
    def __init__(self, ranges: Ranges, record: Record, size: int, years: int) -> None:
        """`record` has just the years to fit to."""
        self.ranges, self.record, self.size, self._years = ranges, record, size, years
        self.points: list[Point] = []
        self.draws: dict[str, list[float]] = {}
        """Those of the latest round."""
        self.statuses: Counter[str] = Counter()
        self.has_estimate = False
        self._regions: list[posterior.Region] = []
        self._scores: list[np.ndarray] = []
        self._summaries: list[np.ndarray] = []
        self._estimate: np.ndarray | None = None

    def first_point(self) -> Point:
        """The same for any seed, which a study that is resumed knows only later."""
        rng = np.random.default_rng(0)
        return self._point(posterior.from_the_prior([], self.size, len(self.ranges), rng))

    def next_point(self, store: Store) -> Point:
        rng = np.random.default_rng([store.base.seed or 0, len(self.points)])
        self._summaries.append(summaries.of_runs(self.record, self.latest_runs(store), rng))
        scores = np.vstack(self._scores)
        kept = posterior.within(self._regions, scores)
        found = posterior.estimate(
            scores[kept], np.vstack(self._summaries)[kept], summaries.of_record(self.record)
        )
        if found is not None:
            self._estimate, self.has_estimate = found, True
            self._regions.append(posterior.Region.around(found))
        if self._estimate is not None and len(self.points) == ROUNDS - 1:
            return self._point(posterior.resampled(self._estimate, self.size, rng))
        return self._point(
            posterior.from_the_prior(self._regions, self.size, len(self.ranges), rng)
        )

    def latest_runs(self, store: Store) -> np.ndarray:
        """By run, place and year. One that stopped, or could not start, has no values."""
        point = next(one for one in store.points if one.id == self.points[-1].id)
        runs = np.full((self.size, len(self.record.series), self._years + 1), np.nan)
        for row in (row for block in store.blocks(point, point.stamp) for row in block):
            if row["replicate"] < self.size:
                has_died = row["status"] == "ok" and row["extinction_year"] is not None
                self.statuses["died out" if has_died else row["status"]] += 1
                if row["status"] == "ok":
                    runs[row["replicate"]].flat = row["series"]
        return runs

    def _point(self, scores: np.ndarray) -> Point:
        self._scores.append(scores)
        self.draws = {}
        for (key, (low, high, is_whole)), places in zip(
            self.ranges.items(), ndtr(scores).T, strict=True
        ):
            values = low + places * (high - low + is_whole)
            values = np.minimum(np.floor(values) if is_whole else values, high)
            self.draws[key] = [float(f"{value:.7g}") for value in values]
        name = hashlib.sha256(f"round {len(self._scores)}".encode()).hexdigest()
        changes = {"posterior": self.draws, "uncertain": True}
        self.points.append(Point(name[:16], {"round": len(self._scores)}, changes))
        return self.points[-1]
