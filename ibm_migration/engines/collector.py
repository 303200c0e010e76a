"""A Mesa `DataCollector` that keeps a user's reporters together with the census."""

from dataclasses import dataclass
from types import FunctionType
from typing import Any

import cloudpickle
from mesa import DataCollector, Model

from ibm_migration.engines.census import Census, Reports

_BUILT_IN_REPORTERS = {"year": "year", "fish": "fish_count"}


@dataclass(frozen=True)
class _PickledReporter:
    """A wrapper that lets plain pickle store a reporter function, by way of cloudpickle."""

    pickled: bytes

    @classmethod
    def of(cls, reporter: Any) -> Any:
        """Wrap a reporter if it is a function that can be stored, and otherwise return it as is."""
        if not isinstance(reporter, FunctionType):
            return reporter
        # A function that refers to its model would be pickled in an endless recursion.
        holds_model = any(isinstance(c.cell_contents, Model) for c in reporter.__closure__ or ())
        return reporter if holds_model else cls(cloudpickle.dumps(reporter))

    def __reduce__(self) -> tuple[Any, ...]:
        return cloudpickle.loads, (self.pickled,)


class Collector(Census, DataCollector):
    """The census of a Mesa model, which also collects Mesa's model and agent reporters."""

    model_vars: dict[str, list[Any]]
    _agent_records: dict[int, list[tuple[Any, ...]]]
    _agenttype_records: dict[int, dict[type, list[tuple[Any, ...]]]]

    def __init__(self, stock: Any) -> None:
        Census.__init__(self, stock)
        DataCollector.__init__(
            self, _BUILT_IN_REPORTERS | stock.model_reporters, stock.agent_reporters
        )

    @property
    def records_collection_steps(self) -> bool:
        """Whether this version of Mesa keeps the time of each collection, for `batch_run`."""
        return hasattr(self, "_collection_steps")

    def collect(self, model: Any) -> None:
        """Read Mesa's reporters, keeping one value a year however often this is called."""
        for values in self.model_vars.values():
            if len(values) != model.year:
                values[model.year :] = [None] * (model.year - len(values))
        if self.has_own_reporters:
            self._collect_by_year(model)
        else:  # Mesa's general method would take a third of the time of a small stock's year.
            self.model_vars["year"].append(model.year)
            self.model_vars["fish"].append(model.fish_count)
        if model.is_in_a_batch:
            self._add_the_census(model)
        if self.records_collection_steps:
            known = min(len(self._collection_steps), max(model.year - 1, 0))
            self._collection_steps[known:] = range(known, model.year + 1)

    def _collect_by_year(self, model: Any) -> None:
        """Collect the reporters, and store the agents' records under the simulated year.

        Mesa would use its own clock, which is ahead of the year during a step.
        """
        agents, agent_types = self._agent_records, self._agenttype_records
        self._agent_records, self._agenttype_records = {}, {}

        def dated(rows: list[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
            return [(model.year, *row[1:]) for row in rows]

        try:
            super().collect(model)
            for rows in self._agent_records.values():
                agents[model.year] = dated(rows)
            for by_type in self._agenttype_records.values():
                agent_types[model.year] = {kind: dated(rows) for kind, rows in by_type.items()}
        finally:
            self._agent_records, self._agenttype_records = agents, agent_types

    def _add_the_census(self, model: Any) -> None:
        """Add this year's columns of timeseries.csv to the model variables.

        `batch_run` returns only those variables, so the census would otherwise be lost.
        """
        row = {"seed": self._scenario.seed, "replicate": model.replicate}
        sites = self._scenario.sites
        for name, column in self.series().items():
            for site, value in zip(sites, column[-1].tolist(), strict=True):
                row[name if len(sites) == 1 else f"{name}_{site}"] = value
        for name in (name for name in row if name not in self.model_reporters):
            self.model_vars.setdefault(name, [None] * model.year).append(row[name])

    def __getstate__(self) -> dict[str, Any]:
        """Wrap the reporters, which Mesa makes into inner functions that need cloudpickle."""
        kinds = ("model_reporters", "agent_reporters")
        return vars(self) | {
            kind: {name: _PickledReporter.of(one) for name, one in getattr(self, kind).items()}
            for kind in kinds
        }

    def adopt(self, other: DataCollector) -> None:
        """Add the reporters and tables of another collector to this one."""
        self.model_reporters |= other.model_reporters
        self.model_vars = {name: self.model_vars.get(name, []) for name in self.model_reporters}
        self.agent_reporters |= other.agent_reporters
        self.agenttype_reporters |= other.agenttype_reporters
        self.tables |= other.tables

    @property
    def has_own_reporters(self) -> bool:
        """Whether the user has added any reporter to the built-in ones."""
        return self.model_reporters != _BUILT_IN_REPORTERS or bool(
            self.agent_reporters or self.agenttype_reporters
        )

    def reports(self, model: Any) -> Reports:
        """Return the census's tables and the values of a user's reporters, by table and column."""
        own = {
            k: self.model_vars[k]
            for k, v in self.model_reporters.items()
            if v != _BUILT_IN_REPORTERS.get(k)
        }
        years = list(map(self._scenario.calendar, range(model.year + 1)))
        reports = {"reporters": {"year": years} | own} if own else {}
        reports |= super().reports(model)
        if rows := [row for rows in self._agent_records.values() for row in rows]:
            names = ("year", "fish_id", *self.agent_reporters)
            table = dict(zip(names, map(list, zip(*rows, strict=True)), strict=True))
            reports["agent_reporters"] = table | {
                "year": list(map(self._scenario.calendar, table["year"]))
            }
        return reports
