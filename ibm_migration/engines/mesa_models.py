"""The classes that make an engine a Mesa model, with Mesa's generators, steps and reporters."""

import inspect
from dataclasses import dataclass
from types import FunctionType
from typing import Any, ClassVar

import cloudpickle
import mesa
import numpy as np
from mesa import DataCollector, Model

from ibm_migration.engines.arrays import Arrays
from ibm_migration.engines.base_engine import Census, Engine, Reports
from ibm_migration.engines.rulebook import Replacements
from ibm_migration.scenario import Source, load
from ibm_migration.scenario.schedule import StartingState
from ibm_migration.support.errors import InputError

# ── What a model needs to know when `mesa.batch_run` creates it ───────────────────────────────────
# Mesa does not tell a model which iteration it is, so a scenario with a seed would give the same
# fish in every one. The iteration is therefore read from the frame of Mesa's runner. Mesa 3.3 to
# 3.5 all have that frame, and Mesa 4 has no `batch_run`.


@dataclass(frozen=True)
class BatchRun:
    """The iteration of `mesa.batch_run` that is creating a model."""

    iteration: int
    passes_rng: bool  # True if this version of Mesa gives each iteration its own seed.


def current_batch_run() -> BatchRun | None:
    """Return the run of `mesa.batch_run` that is creating a model now, or None if there is none."""
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        is_mesas = frame.f_globals.get("__name__") == "mesa.batchrunner"
        if is_mesas and frame.f_code.co_name == "_model_run_func":
            if "model" in frame.f_locals:  # The batch's model is itself creating another model.
                return None
            passes_rng = "rng" in inspect.signature(mesa.batch_run).parameters
            return BatchRun(frame.f_locals["iteration"], passes_rng)
    return None


def seed_from(rng: Any) -> int:
    """Turn anything that Mesa accepts as `rng` into a scenario's seed."""
    if isinstance(rng, int | np.integer) and 0 <= rng < 2**63:
        return int(rng)
    try:
        return int(np.random.default_rng(rng).integers(2**63))
    except (TypeError, ValueError):
        raise InputError(
            f"rng: should be a whole number from 0, or a NumPy generator (got {rng!r:.80})"
        ) from None


# ── A `DataCollector` that keeps a user's reporters together with the census ──────────────────────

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


# ── The models ────────────────────────────────────────────────────────────────────────────────────


class MesaEngine(Engine, mesa.Model):
    """An engine that is also a `mesa.Model`. It is the base of both public engines."""

    # A subclass may set these two, in the form that Mesa's `DataCollector` takes.
    model_reporters: ClassVar[dict[str, Any]] = {}
    agent_reporters: ClassVar[dict[str, Any]] = {}
    _collector: Collector

    def __init__(
        self,
        scenario: Source,
        replicate: int | None = None,
        rules: Replacements | None = None,
        *,
        rng: Any = None,
    ) -> None:
        """Create the founders of one replicate.

        Args:
            scenario: A preset's name, a TOML file, a dict of keys, or a scenario from `load`.
            replicate: The replicate's number. By default, the scenario's first. In
                `mesa.batch_run`, each iteration takes the next one.
            rules: Functions of your own, by the name of the rule that each replaces.
            rng: A seed or a NumPy generator, as in Mesa. It replaces the scenario's `seed`.
        """
        settings = load(scenario, None if rng is None else {"seed": seed_from(rng)})
        batch = current_batch_run()
        self.is_in_a_batch = batch is not None
        if batch and replicate is None and (rng is None or not batch.passes_rng):
            replicate = settings.first_replicate + batch.iteration
        super().__init__(settings, replicate, rules)

    def _before_founding(self) -> None:
        # Mesa wraps the `step` that it finds here, and calls it from `step`, `run_for` and
        # `run_until`. Reporters are therefore read after every step, including a subclass's part.
        self.step = self._step_and_report  # type: ignore[method-assign]
        mesa.Model.__init__(self, rng=int(self.stream("mesa").generate_state(1, np.uint64)[0]))
        self._mesa_step = self.step
        self.step = self._step_unless_ended  # type: ignore[method-assign]

    def _new_census(self) -> Collector:
        return Collector(self)

    @property
    def datacollector(self) -> Collector:
        return self._collector

    @datacollector.setter
    def datacollector(self, own: mesa.DataCollector) -> None:
        """Add the reporters of a collector that a subclass assigns, as Mesa's examples do."""
        self._collector.adopt(own)

    def _found(self, start: StartingState) -> None:
        super()._found(start)
        # A user's reporters may read attributes that the subclass has not yet set.
        if not self._collector.has_own_reporters:
            self._collector.collect(self)

    def _step_unless_ended(self, *arguments: Any, **options: Any) -> None:
        if self.running:
            self._mesa_step(*arguments, **options)

    def _step_and_report(self, *arguments: Any, **options: Any) -> None:
        """Simulate one year and read the reporters. The first step also reads them for year 0."""
        if not self.running:
            return
        if self.year == 0:
            self._collector.collect(self)
        type(self).step(self, *arguments, **options)
        if self.stop_reason is None:
            self._collector.collect(self)
        if self.is_in_a_batch and not self.running and not self._collector.records_collection_steps:
            self.steps = self.year + 1  # Mesa 3.3's `batch_run` reports up to `steps - 1`.


class ArrayEngine(Arrays, MesaEngine):
    """The fast engine that studies use, as a Mesa model that you can step and subclass."""
