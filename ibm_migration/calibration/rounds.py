"""The rounds of a calibration, which are the same in outline for both of its methods.

Each round is one point of a study, and each of its replicates takes one draw of the unknowns. The
runs of one round decide the draws of the next, and the last round draws from the posterior.
"""

import hashlib
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import ndtr

from ibm_migration.calibration.record import Record
from ibm_migration.reference.models import check_start
from ibm_migration.scenario import Scenario, load
from ibm_migration.study.parameter_points import Point, Ranges
from ibm_migration.study.store import Store
from ibm_migration.support.errors import InputError

FEWEST_USABLE_RUNS = 12
_MOST_REDRAWS = 30


class Rounds(ABC):
    """The state of one fit, which chooses each round's draws from the runs so far."""

    def __init__(
        self, ranges: Ranges, record: Record, until: float, base: Scenario, count: int
    ) -> None:
        """Prepare `count` rounds of `base.replicates` runs each.

        `until` is the last year of the record to be fitted, counted from year 0.
        """
        self.ranges, self.until, self.base, self.count = ranges, until, base, count
        self.record, self.size = record.within(0, until), base.replicates
        self.rounds_before = 0  # A study may hold several fits, one after another.
        self.points: list[Point] = []
        self.draws: dict[str, list[float]] = {}
        """The values drawn for each key in the latest round."""
        self.statuses: Counter[str] = Counter()
        self.has_estimate = False

    @abstractmethod
    def first_point(self) -> Point:
        """Return the first round, drawn from the whole prior.

        The draws do not depend on the seed, because a resumed study reads its seed only later.
        """

    @abstractmethod
    def next_point(self, store: Store) -> Point:
        """Update the estimate of the posterior with the latest runs, and return the next round."""

    @property
    def is_next_the_last(self) -> bool:
        return len(self.points) == self.count - 1

    def _generator(self, store: Store) -> np.random.Generator:
        return np.random.default_rng([store.base.seed or 0, len(self.points)])

    def _valid_draws(self, draw: Callable[[], np.ndarray]) -> np.ndarray:
        """Draw rows until enough are valid scenarios. A row begins with the scores of the keys."""
        valid: list[np.ndarray] = []
        for _ in range(_MOST_REDRAWS):
            for row in draw():
                values = values_from_scores(self.ranges, row[None, : len(self.ranges)])
                if problem := self.problem_with({key: one for key, (one,) in values.items()}):
                    last_problem = problem
                    continue
                valid.append(row)
                if len(valid) == self.size:
                    return np.array(valid)
        raise InputError(
            "vary: hardly any combination of values in these ranges is a valid scenario. Narrow "
            f"the ranges. For example, {last_problem}"
        )

    def problem_with(self, values: dict[str, float]) -> str | None:
        """Return why the scenario cannot take these values together, or None if it can."""
        try:
            check_start(load(self.base, values))
        except InputError as error:
            return error.problem
        return None

    def latest_runs(self, store: Store) -> np.ndarray:
        """Return the latest round's values by run, series and year, and count its runs' statuses.

        A run that stopped early, failed or could not start is all NaN.
        """
        point = next(one for one in store.points if one.id == self.points[-1].id)
        years = (point.changes or {}).get("years", self.base.years)
        runs = np.full((self.size, len(self.record.series), years + 1), np.nan)
        for row in (row for block in store.blocks(point, point.stamp) for row in block):
            if row["replicate"] < self.size:
                has_died = row["status"] == "ok" and row["extinction_year"] is not None
                self.statuses["died out" if has_died else row["status"]] += 1
                if row["status"] == "ok":
                    runs[row["replicate"]] = np.reshape(row["series"], runs.shape[1:])
        return runs

    def _add_point(self, scores: np.ndarray, **changes: Any) -> Point:
        """Record a new round with these scores of the keys, and return its point."""
        self.draws = values_from_scores(self.ranges, scores)
        number = self.rounds_before + len(self.points) + 1
        name = hashlib.sha256(f"round {number}".encode()).hexdigest()
        changes = {"posterior": self.draws or None, "uncertain": True} | changes
        self.points.append(Point(name[:16], {"round": number}, changes))
        return self.points[-1]


def values_from_scores(ranges: Ranges, scores: np.ndarray) -> dict[str, list[float]]:
    """Turn standard normal scores, by draw and key, into values within each key's range."""
    draws = {}
    for (key, (low, high, is_whole)), positions in zip(ranges.items(), ndtr(scores).T, strict=True):
        values = low + positions * (high - low + is_whole)
        values = np.minimum(np.floor(values) if is_whole else values, high)
        draws[key] = [float(f"{value:.7g}") for value in values]
    return draws


def chained(fits: list[Rounds]) -> Callable[[Store], Point]:
    """Return the function that chooses a study's next round, for several fits in turn."""
    for before, fit in pairwise(fits):
        fit.rounds_before = before.rounds_before + before.count

    def next_point(store: Store) -> Point:
        fit = next(one for one in fits if len(one.points) < one.count)
        return fit.next_point(store) if fit.points else fit.first_point()

    return next_point
