"""An engine as a Mesa model: its generators, its count of steps, and a user's reporters."""

from typing import Any, ClassVar

import mesa
import numpy as np

from ibm_migration.engines.arrays import Arrays
from ibm_migration.engines.base import Engine
from ibm_migration.engines.collector import Collector
from ibm_migration.scenario.start import StartingState


class MesaEngine(Engine, mesa.Model):
    model_reporters: ClassVar[dict[str, Any]] = {}  # a subclass's own, as Mesa's collector takes
    agent_reporters: ClassVar[dict[str, Any]] = {}
    _collector: Collector

    def _before_founding(self) -> None:
        mesa.Model.__init__(self, rng=int(self.stream("mesa").generate_state(1, np.uint64)[0]))
        # Reporters are read after the whole step, a subclass's part of it included.
        self._mesa_step = self.step
        self.step = self._step_and_report  # type: ignore[method-assign]

    def _new_census(self) -> Collector:
        return Collector(self)

    @property
    def datacollector(self) -> Collector:
        return self._collector

    @datacollector.setter
    def datacollector(self, own: mesa.DataCollector) -> None:
        """A subclass's collector, set as Mesa's examples do, adds its reporters to the census."""
        self._collector.adopt(own)

    def _found(self, start: StartingState) -> None:
        super()._found(start)
        if not self._collector.has_own_reporters:  # they may read what a subclass has yet to set
            self._collector.collect(self)

    def _step_and_report(self, *arguments: Any, **options: Any) -> None:
        if not self.running:
            return
        if self.year == 0:
            self._collector.collect(self)
        self._mesa_step(*arguments, **options)
        if self.stop_reason is None:
            self._collector.collect(self)


class ArrayEngine(Arrays, MesaEngine):
    """The engine for studies, as a Mesa model to step and to subclass."""
