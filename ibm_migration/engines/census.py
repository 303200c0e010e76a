"""The yearly record of every river: its tally, samples of its fish, and histograms."""

import math
from typing import Any

import numpy as np

from ibm_migration.biology.shared_state import Ledger
from ibm_migration.engines.models import model_of
from ibm_migration.engines.trait_distribution import Distribution
from ibm_migration.machinery.compiler import compile_cached
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.responses import exposures
from ibm_migration.scenario.schedule import Schedule

_BINS = 50
_LANES = np.uint64(4)  # counters per bin, so that one fish need not wait for the last
_MOST_SNAPSHOTS = 200
Reports = dict[str, dict[str, list[Any]]]  # by table and column


def columns_of(scenario: Scenario, log: np.ndarray) -> dict[str, np.ndarray]:
    """From the tallies by year and site, in simulated fish."""
    own = model_of(scenario).layout.columns(scenario, log)
    return {"fish": log["fish"]} | own | {name: log[name] for name in Ledger.__annotations__}


class Census:
    def __init__(self, stock: Any) -> None:
        self._scenario, tally = stock.scenario_, stock.world.tally
        self._record = tally.dtype
        self._log_bytes = np.zeros((self._scenario.years + 1, tally.nbytes), np.uint8)
        self._years = 0
        # Odd, so that the snapshots visit both year classes of a two-year life cycle.
        self._stride = max(10, self._scenario.years // _MOST_SNAPSHOTS) | 1
        low, high = stock.layout.trait_range(self._scenario)
        self._edges = np.linspace(low, high, _BINS + 1)
        self._samples_rng = np.random.default_rng(stock.stream("samples"))
        self._samples: Reports = {}
        self._histograms: list[np.ndarray] = []

    def follow(self, option: Scenario) -> None:
        """Give the outputs the columns of an option that has begun, such as a new hatchery's."""
        self._scenario = option

    def record(self, model: Any) -> None:
        # Bytes copy several times faster than records.
        self._log_bytes[model.year] = model.tally_bytes
        self._years = model.year + 1
        for table, columns in model.layout.samples(model, self._samples_rng).items():
            for name, values in columns.items():
                self._samples.setdefault(table, {}).setdefault(name, []).extend(values.tolist())
        if model.year % self._stride == 0:
            self._histograms.append(self.histogram(model))

    def reports(self, model: Any) -> Reports:
        responses = {"responses": self._responses(model.schedule)} if model.schedule.factors else {}
        return self._samples | responses

    def _responses(self, schedule: Schedule) -> dict[str, list[Any]]:
        scenario, years = self._scenario, np.arange(1, self._years)
        table: dict[str, list[Any]] = {"year": [], "site": [], "parameter": [], "factor": []}
        for exposure, factors in zip(exposures(scenario), schedule.factors, strict=True):
            for site, own in zip(exposure.sites, factors.T, strict=True):
                table["year"] += scenario.calendar(years).tolist()
                table["site"] += [scenario.sites[site]] * len(years)
                table["parameter"] += [exposure.response.parameter] * len(years)
                table["factor"] += own[years].tolist()
        return table

    def histogram(self, model: Any) -> np.ndarray:
        """The trait's present distribution, by site and bin."""
        values, sites, weights = model.layout.trait_sample(model)
        counts = np.zeros((len(self._scenario.sites), _BINS, _LANES))
        _count_into(counts, values, sites, weights, self._edges[0], self._edges[-1])
        return counts.sum(axis=-1)

    def series(self) -> dict[str, np.ndarray]:
        """Every output column, as an array of year by site."""
        log = self._log_bytes[: self._years].view(self._record)
        columns = columns_of(self._scenario, log)
        return {name: self._as_users_count(column) for name, column in columns.items()}

    def _as_users_count(self, column: np.ndarray) -> np.ndarray:
        """Every column of whole numbers is a count of fish or eggs."""
        if column.dtype.kind != "i":
            return np.array(column)
        each = 1 / self._scenario.fraction
        return column * (round(each) if math.isclose(each, round(each)) else each)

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
    for index in range(np.uint64(len(values))):
        column = np.uint64(int(min(max((values[index] - low) * per_unit, 0), _BINS - 1)))
        counts[sites[index], column, index % _LANES] += 1 if weights is None else weights[index]
