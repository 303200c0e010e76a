"""The Mesa model that one browser tab drives: an engine, wrapped so that nothing ends the page."""

import io
import math
import threading
from typing import Any

import mesa
import numpy as np

from ibm_migration.analysis.history import History
from ibm_migration.engines.base import Engine
from ibm_migration.errors import InputError
from ibm_migration.files import append_csv
from ibm_migration.scenario import Scenario, load, to_toml
from ibm_migration.scenario.keys import get_key, parse_value
from ibm_migration.study.replicate import Method

# The page has to stay responsive, so it stops a runaway stock sooner than `run` does.
_PAGE_LIMITS = {"arrays": 3_000_000, "agents": 200_000}


class Session(mesa.Model):
    def __init__(
        self,
        base: Scenario,
        seed_text: str,
        replicate_text: str,
        engine_name: str,
        scenario: object = None,  # Mesa 3.5 passes one of its own at every reset
        **kwargs: float,
    ) -> None:
        """`kwargs` are the sliders' values, by scenario key."""
        super().__init__(rng=0)
        self.lock = threading.RLock()  # playing has its own thread
        self.engine: Engine | None = None
        self.problem: str | None = None
        table = base.as_table()
        changes: dict[str, Any] = {
            key: float(f"{value:.12g}")
            for key, value in kwargs.items()
            if not math.isclose(value, get_key(table, key))
        }
        changes |= {
            "seed": parse_value(seed_text),
            "first_replicate": parse_value(replicate_text),
            "replicates": 1,
            "max_fish": base.max_fish or _PAGE_LIMITS[engine_name],
        }
        try:
            self.engine = Method(engine_name).engine_class(load(base, changes))
            self.engine.at_spawning = self.engine.fish_table().copy()
            self.planned = self.engine.scenario_  # without button presses
        except InputError as error:
            self.problem = f"Invalid setting. {error.problem}"
            self.running = False

    def step(self) -> None:
        with self.lock:
            if self.engine:
                self.engine.step()
                self.running = self.engine.running

    def press(self, key: str, event: dict[str, Any]) -> None:
        """Add an event for the coming year, and live that year."""
        with self.lock:
            if self.engine is None or not self.engine.running:
                return
            try:
                self.engine.add_event(key, event)
            except InputError as error:
                self.problem = f"Not done. {error.problem}"
            else:
                self.problem = None
                self.step()

    def messages(self, history: History | None) -> list[str]:
        messages = [self.problem]
        if history:
            messages.append(history.stop_reason)
            if history.extinction_year is not None:
                messages.append(
                    f"The stock died out in year {self.planned.calendar(history.extinction_year)}."
                )
            elif len(empty := np.flatnonzero(history.series["fish"][-1] == 0)):
                messages.append(f"No fish in: {', '.join(self.planned.sites[i] for i in empty)}.")
        return [message for message in messages if message]

    def scenario_text(self) -> bytes:
        with self.lock:
            return to_toml(self.engine.scenario_).encode() if self.engine else b""

    def series_text(self) -> bytes:
        with self.lock, io.BytesIO() as file:
            if self.engine:
                append_csv(file, self.engine.timeseries())
            return file.getvalue()
