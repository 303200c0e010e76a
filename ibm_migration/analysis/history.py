"""What one replicate leaves behind, and what analysis finds in it."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ibm_migration.engines.trait_distribution import Distribution
from ibm_migration.scenario.schedule import Schedule

if TYPE_CHECKING:
    from ibm_migration.analysis.verdicts import Measure


@dataclass(frozen=True)
class History:
    replicate: int
    series: dict[str, np.ndarray]  # by year and site
    schedule: Schedule
    distribution: Distribution
    stop_reason: str | None = None
    reports: dict[str, dict[str, list[Any]]] = field(default_factory=dict)  # by table and column

    @property
    def last_year(self) -> int:
        return len(self.series["fish"]) - 1

    @property
    def extinction_year(self) -> int | None:
        """The year from which there was neither fish nor egg."""
        alive = np.flatnonzero((self.series["fish"] + self.series.get("eggs", 0)).any(axis=1))
        year = int(alive[-1]) + 1 if len(alive) else 0
        return year if year <= self.last_year else None


@dataclass
class Findings:
    measures: "list[Measure]" = field(default_factory=list)
    tables: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    labels: dict[str, str | None] = field(default_factory=dict)  # text columns of a sweep
    summary: dict[str, Any] = field(default_factory=dict)  # additions to summary.json
    failure: str | None = None  # why the analysis could not be done
    trajectory: np.ndarray | None = None  # in a comparison, some totals by year
