"""This module defines the output of one replicate, and the results of analysing it."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ibm_migration.engines.trait_distribution import Distribution
from ibm_migration.scenario.schedule import Schedule

if TYPE_CHECKING:
    from ibm_migration.analysis.verdicts import Measure


@dataclass(frozen=True)
class History:
    """A history is everything that was recorded of one replicate.

    It has the yearly `series` of every output column, the `schedule` of rates that the replicate
    experienced, and the `distribution` of its trait. `stop_reason` says why it stopped early, if it
    did.
    """

    replicate: int
    series: dict[str, np.ndarray]  # Each column is an array by year and site.
    schedule: Schedule
    distribution: Distribution
    stop_reason: str | None = None
    reports: dict[str, dict[str, list[Any]]] = field(default_factory=dict)  # by table and column

    @property
    def last_year(self) -> int:
        return len(self.series["fish"]) - 1

    @property
    def extinction_year(self) -> int | None:
        """Return the year from which there were neither fish nor eggs, if there is one."""
        alive = np.flatnonzero((self.series["fish"] + self.series.get("eggs", 0)).any(axis=1))
        year = int(alive[-1]) + 1 if len(alive) else 0
        return year if year <= self.last_year else None


@dataclass
class Findings:
    """Findings are the results of analysing one replicate, or all replicates of a run together."""

    measures: "list[Measure]" = field(default_factory=list)
    tables: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    labels: dict[str, str | None] = field(default_factory=dict)  # These are a sweep's text columns.
    summary: dict[str, Any] = field(default_factory=dict)  # This is added to summary.json.
    failure: str | None = None  # This says why the analysis failed, if it did.
    trajectory: np.ndarray | None = None  # `compare` keeps some yearly totals here.
