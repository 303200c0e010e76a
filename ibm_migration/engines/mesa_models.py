"""The classes that make an engine a Mesa model, with Mesa's generators, steps and reporters."""

from typing import Any, ClassVar

import mesa
import numpy as np

from ibm_migration.engines.arrays import Arrays
from ibm_migration.engines.base_engine import Engine
from ibm_migration.engines.batch_runs import current_batch_run, seed_from
from ibm_migration.engines.collector import Collector
from ibm_migration.engines.rulebook import Replacements
from ibm_migration.scenario import Source, load
from ibm_migration.scenario.initial_state import StartingState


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
