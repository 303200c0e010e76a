"""The yearly census of every river, kept beside Mesa's own reporters."""

from dataclasses import dataclass
from types import FunctionType
from typing import Any

import cloudpickle
import numpy as np
from mesa import DataCollector, Model

from ibm_migration.biology.world import Ledger
from ibm_migration.engines.models import model_of
from ibm_migration.machinery.compiling import compile_cached

_OURS = {"year": "year", "fish": "fish_count"}
_BINS = 50
_LANES = np.uint64(4)  # counters per bin, so that one fish need not wait for the last
_MOST_SNAPSHOTS = 200


@dataclass(frozen=True)
class Distribution:
    """Histograms of the trait, in every few years."""

    years: np.ndarray
    edges: np.ndarray
    counts: np.ndarray  # by year, site and bin


@dataclass(frozen=True)
class _ByValue:
    pickled: bytes

    @classmethod
    def of(cls, reporter: Any) -> Any:
        if not isinstance(reporter, FunctionType):
            return reporter
        # One that holds its model would be stored without end.
        holds_model = any(isinstance(c.cell_contents, Model) for c in reporter.__closure__ or ())
        return reporter if holds_model else cls(cloudpickle.dumps(reporter))

    def __reduce__(self) -> tuple[Any, ...]:
        return cloudpickle.loads, (self.pickled,)


class Collector(DataCollector):
    model_vars: dict[str, list[Any]]

    def __init__(self, stock: Any) -> None:
        super().__init__(_OURS | stock.model_reporters, stock.agent_reporters)
        self._scenario, tally = stock.scenario_, stock.world.tally
        self._record = tally.dtype
        self._log_bytes = np.zeros((self._scenario.years + 1, tally.nbytes), np.uint8)
        self._years = 0
        # Odd, so that the snapshots visit both year classes of a two-year life cycle.
        self._stride = max(10, self._scenario.years // _MOST_SNAPSHOTS) | 1
        low, high = stock.layout.trait_range(self._scenario)
        self._edges = np.linspace(low, high, _BINS + 1)
        self._samples_rng = np.random.default_rng(stock.stream("samples"))
        self._individuals: dict[str, list[Any]] = {}
        self._histograms: list[np.ndarray] = []

    def record(self, model: Any) -> None:
        # Bytes copy several times faster than records.
        self._log_bytes[model.year] = model.tally_bytes
        self._years = model.year + 1
        for name, values in (model.layout.individuals(model, self._samples_rng) or {}).items():
            self._individuals.setdefault(name, []).extend(values.tolist())
        if model.year % self._stride == 0:
            self._histograms.append(self.histogram(model))

    def collect(self, model: Any) -> None:
        """Mesa's reporters, one value a year however often this is called."""
        for values in self.model_vars.values():
            if len(values) != model.year:
                values[model.year :] = [None] * (model.year - len(values))
        if not self.has_own_reporters:  # Mesa's way would be a third of a small stock's year
            self.model_vars["year"].append(model.year)
            self.model_vars["fish"].append(model.fish_count)
            return
        super().collect(model)
        if self.agent_reporters and model.steps != model.year:  # Mesa counts a step as it begins
            self._agent_records.pop(model.steps)

    def __getstate__(self) -> dict[str, Any]:
        """Mesa makes reporters into inner functions, which only cloudpickle can store."""
        kinds = ("model_reporters", "agent_reporters")
        return vars(self) | {
            kind: {name: _ByValue.of(one) for name, one in getattr(self, kind).items()}
            for kind in kinds
        }

    def adopt(self, other: DataCollector) -> None:
        self.model_reporters |= other.model_reporters
        self.model_vars = {name: self.model_vars.get(name, []) for name in self.model_reporters}
        self.agent_reporters |= other.agent_reporters
        self.agenttype_reporters |= other.agenttype_reporters
        self.tables |= other.tables

    @property
    def has_own_reporters(self) -> bool:
        return self.model_reporters != _OURS or bool(
            self.agent_reporters or self.agenttype_reporters
        )

    def reports(self, model: Any) -> dict[str, dict[str, list[Any]]]:
        """The samples, and what a subclass's own reporters gave, by table and column."""
        own = {k: v for k, v in self.model_vars.items() if self.model_reporters[k] != _OURS.get(k)}
        years = list(map(self._scenario.calendar, range(model.year + 1)))
        reports = {"reporters": {"year": years} | own} if own else {}
        reports |= {"individuals": self._individuals} if self._individuals else {}
        if rows := [row for rows in self._agent_records.values() for row in rows]:
            names = ("year", "fish_id", *self.agent_reporters)
            table = dict(zip(names, map(list, zip(*rows, strict=True)), strict=True))
            reports["agent_reporters"] = table | {
                "year": list(map(self._scenario.calendar, table["year"]))
            }
        return reports

    def histogram(self, model: Any) -> np.ndarray:
        """The trait's present distribution, by site and bin."""
        values, sites, weights = model.layout.trait_sample(model)
        counts = np.zeros((len(self._scenario.sites), _BINS, _LANES))
        _count_into(counts, values, sites, weights, self._edges[0], self._edges[-1])
        return counts.sum(axis=-1)

    def series(self) -> dict[str, np.ndarray]:
        """Every output column, as an array of year by site."""
        log = self._log_bytes[: self._years].view(self._record)
        own = model_of(self._scenario).layout.columns(self._scenario, log)
        columns = {"fish": log["fish"]} | own | {name: log[name] for name in Ledger.__annotations__}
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
    for index in range(np.uint64(len(values))):
        column = np.uint64(int(min(max((values[index] - low) * per_unit, 0), _BINS - 1)))
        counts[sites[index], column, index % _LANES] += 1 if weights is None else weights[index]
