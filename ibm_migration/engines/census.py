"""The yearly record of a run: each river's tally, samples of fish and histograms of the trait."""

from typing import Any

import numpy as np

from ibm_migration.biology.shared_state import Ledger
from ibm_migration.engines.models import model_of
from ibm_migration.engines.trait_distribution import Distribution
from ibm_migration.machinery.numba_internals import compile_cached
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.responses import exposures
from ibm_migration.scenario.schedule import Schedule

_BINS = 50
# Each bin has several counters, so that the CPU can count consecutive fish in parallel.
_COUNTERS_PER_BIN = np.uint64(4)
_MOST_SNAPSHOTS = 200
Reports = dict[str, dict[str, list[Any]]]  # The keys are the table, then the column.


def output_columns_of(scenario: Scenario, log: np.ndarray) -> dict[str, np.ndarray]:
    """Compute the time series columns, in simulated fish, from the tallies by year and site."""
    own = model_of(scenario).layout.columns(scenario, log)
    return {"fish": log["fish"]} | own | {name: log[name] for name in Ledger.__annotations__}


class Census:
    """The record of one replicate, to which the engine adds at the end of every year."""

    def __init__(self, stock: Any) -> None:
        self._scenario, tally = stock.scenario_, stock.world.tally
        self._record = tally.dtype
        self._log_bytes = np.zeros((self._scenario.years + 1, tally.nbytes), np.uint8)
        self._years = 0
        # The interval is odd, so that histograms show both year classes of a two-year life cycle.
        self._histogram_interval = max(10, self._scenario.years // _MOST_SNAPSHOTS) | 1
        low, high = stock.layout.trait_range(self._scenario)
        self._edges = np.linspace(low, high, _BINS + 1)
        self._samples_rng = np.random.default_rng(stock.stream("samples"))
        self._samples: Reports = {}
        self._recorder = stock.layout.recorder(self._scenario)
        self._histograms: list[np.ndarray] = []

    def follow(self, option: Scenario) -> None:
        """Switch to the scenario of an option that has begun.

        The outputs then have the option's columns, such as those of a new hatchery.
        """
        self._scenario = option

    def note_spawning(self, model: Any) -> None:
        """Record this year's spawners, if the scenario keeps a pedigree."""
        if self._recorder:
            self._recorder.at_spawning(model)

    def record(self, model: Any) -> None:
        """Store this year's tally and samples, and every few years a histogram of the trait."""
        # Bytes copy several times faster than records.
        self._log_bytes[model.year] = model.tally_bytes
        self._years = model.year + 1
        for table, columns in model.layout.samples(
            model, self._samples_rng, self._recorder
        ).items():
            for name, values in columns.items():
                self._samples.setdefault(table, {}).setdefault(name, []).extend(values.tolist())
        if model.year % self._histogram_interval == 0:
            self._histograms.append(self.histogram(model))

    def reports(self, model: Any) -> Reports:
        """Return any samples, responses to drivers and pedigree, by table and column."""
        responses = {"responses": self._responses(model.schedule)} if model.schedule.factors else {}
        pedigree = self._recorder.tables(self._years - 1) if self._recorder else {}
        return self._samples | responses | pedigree

    def _responses(self, schedule: Schedule) -> dict[str, list[Any]]:
        """Tabulate the factor of each environmental response, by year, site and parameter."""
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
        """Return the present distribution of the trait, as counts by site and bin."""
        values, sites, weights = model.layout.trait_sample(model)
        counts = np.zeros((len(self._scenario.sites), _BINS, _COUNTERS_PER_BIN))
        _add_to_histogram(counts, values, sites, weights, self._edges[0], self._edges[-1])
        return counts.sum(axis=-1)

    def series(self) -> dict[str, np.ndarray]:
        """Return every output column as an array indexed by year and site."""
        log = self._log_bytes[: self._years].view(self._record)
        columns = output_columns_of(self._scenario, log)
        if self._recorder:
            columns |= self._recorder.columns(self._years)
        return {name: self._in_user_units(column) for name, column in columns.items()}

    def _in_user_units(self, column: np.ndarray) -> np.ndarray:
        """Convert a count from simulated fish to the user's units, and copy any other column.

        Every integer column is a count of fish or eggs.
        """
        if column.dtype.kind != "i":
            return np.array(column)
        real_per_simulated = 1 / self._scenario.fractions
        whole = real_per_simulated.round().astype(int)
        is_whole = np.allclose(real_per_simulated, whole, rtol=1e-9, atol=0)
        return column * (whole if is_whole else real_per_simulated)

    def distribution(self) -> Distribution:
        """Return the histograms of the trait that have been stored so far."""
        years = self._histogram_interval * np.arange(len(self._histograms))
        return Distribution(years, self._edges, np.array(self._histograms, dtype=float))


@compile_cached
def _add_to_histogram(
    counts: np.ndarray,
    values: np.ndarray,
    sites: np.ndarray,
    weights: np.ndarray | None,
    low: float,
    high: float,
) -> None:
    """Add the values to the histogram `counts`. Those outside the range go in the end bins."""
    per_unit = _BINS / (high - low)
    for index in range(np.uint64(len(values))):
        column = np.uint64(int(min(max((values[index] - low) * per_unit, 0), _BINS - 1)))
        counts[sites[index], column, index % _COUNTERS_PER_BIN] += (
            1 if weights is None else weights[index]
        )
