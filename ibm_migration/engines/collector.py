"""Mesa's own reporters, kept beside the census."""

from dataclasses import dataclass
from types import FunctionType
from typing import Any

import cloudpickle
from mesa import DataCollector, Model

from ibm_migration.engines.census import Census, Reports

_OURS = {"year": "year", "fish": "fish_count"}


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


class Collector(Census, DataCollector):
    model_vars: dict[str, list[Any]]

    def __init__(self, stock: Any) -> None:
        Census.__init__(self, stock)
        DataCollector.__init__(self, _OURS | stock.model_reporters, stock.agent_reporters)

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

    def reports(self, model: Any) -> Reports:
        """The samples, and what a subclass's own reporters gave, by table and column."""
        own = {k: v for k, v in self.model_vars.items() if self.model_reporters[k] != _OURS.get(k)}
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
