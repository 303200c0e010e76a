"""The yearly census of every river, kept beside Mesa's own reporters."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from mesa import DataCollector

from ibm_migration.biology.world import LEDGER
from ibm_migration.machinery.compiling import compile_cached

_BINS = 50
_MOST_SNAPSHOTS = 200


@dataclass(frozen=True)
class Distribution:
    """Histograms of the trait, in every few years."""

    years: np.ndarray
    edges: np.ndarray
    counts: np.ndarray  # by year, site and bin


class Collector(DataCollector):
    def __init__(self, stock: Any) -> None:
        super().__init__(model_reporters={"year": "year", "fish": "fish_count"})
        self._scenario, self._layout = stock.scenario_, stock.layout
        tally = stock.world.tally
        self._log = np.zeros((self._scenario.years + 1, len(tally)), tally.dtype)
        # Bytes copy several times faster than records.
        self._log_bytes, self._tally_bytes = self._log.view(np.uint8), tally.view(np.uint8)
        self._years = 0
        # Odd, so that the snapshots visit both year classes of a two-year life cycle.
        self._stride = max(10, self._scenario.years // _MOST_SNAPSHOTS) | 1
        low, high = self._layout.trait_range(self._scenario)
        self._edges = np.linspace(low, high, _BINS + 1)
        self._histograms: list[np.ndarray] = []

    def collect(self, model: Any) -> None:
        super().collect(model)
        self._log_bytes[model.year] = self._tally_bytes
        self._years = model.year + 1
        if model.year % self._stride == 0:
            self._histograms.append(self.histogram(model))

    def histogram(self, model: Any) -> np.ndarray:
        """The trait's present distribution, by site and bin."""
        values, sites, weights = self._layout.trait_sample(model)
        counts = np.zeros((self._log.shape[1], _BINS))
        _count_into(counts, values, sites, weights, self._edges[0], self._edges[-1])
        return counts

    def series(self) -> dict[str, np.ndarray]:
        """Every output column, as an array of year by site."""
        log = self._log[: self._years]
        own = self._layout.columns(self._scenario, log)
        columns = {"fish": log["fish"]} | own | {name: log[name] for name in LEDGER}
        return {name: np.array(column) for name, column in columns.items()}

    def distribution(self) -> Distribution:
        years = self._stride * np.arange(len(self._histograms))
        return Distribution(years, self._edges, np.array(self._histograms, dtype=float))


@compile_cached
def _count_into(
    counts: np.ndarray,
    values: np.ndarray,
    sites: np.ndarray,
    weights: np.ndarray | None,
    low: float,
    high: float,
) -> None:
    per_unit = _BINS / (high - low)
    for index in range(len(values)):
        column = int(min(max((values[index] - low) * per_unit, 0), _BINS - 1))
        counts[sites[index], column] += 1 if weights is None else weights[index]
