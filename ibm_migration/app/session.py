"""The Mesa model that one browser tab drives: an engine, wrapped so that nothing ends the page."""

import copy
import io
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import mesa
import numpy as np

from ibm_migration.analysis.history import History
from ibm_migration.analysis.infinite_stock_limits import limit_for
from ibm_migration.app.models import panel_of
from ibm_migration.app.sliders import climate_sliders
from ibm_migration.engines.arrays import Arrays
from ibm_migration.engines.base_engine import Engine
from ibm_migration.scenario import Scenario, load, to_toml
from ibm_migration.scenario.dotted_keys import get_key, parse_value
from ibm_migration.scenario.live_changes import can_change_live, dated, with_steps
from ibm_migration.scenario.schedule import Schedule
from ibm_migration.study.replicate import Method, history_of
from ibm_migration.support.errors import InputError
from ibm_migration.support.files import append_csv

# The page has to stay responsive, so it stops a runaway stock sooner than `run` does.
_PAGE_LIMITS = {"arrays": 3_000_000, "agents": 200_000}


def _alive(history: History) -> np.ndarray:
    """Eggs count too, or a stock with one year class would be empty every second year."""
    series = history.series
    return series["fish"][-1] + (series["eggs"][-1] if "eggs" in series else 0)


class Dials:
    """Where a tab's sliders stand. They outlive a Reset."""

    def __init__(self, base: Scenario) -> None:
        self.base, self.sliders, table = (
            base,
            climate_sliders(base) + panel_of(base).sliders(base),
            base.as_table(),
        )
        self.planned = {knob.key: get_key(table, knob.key) for knob in self.sliders}
        self.values = dict(self.planned)

    def turn(self, key: str, value: float) -> None:
        is_back = math.isclose(value, self.planned[key])
        self.values[key] = self.planned[key] if is_back else float(f"{value:.12g}")


class Session(mesa.Model):
    def __init__(
        self,
        base: Scenario,
        dials: Dials,
        seed_text: str,
        replicate_text: str,
        engine_name: str,
        scenario: object = None,  # Mesa 3.5 passes one of its own at every reset
    ) -> None:
        super().__init__(rng=0)
        self.lock = threading.RLock()  # playing has its own thread
        self.engine: Engine | None = None
        # The same stock without the sliders' changes, and the year in which the two parted.
        self.unchanged: tuple[Engine, int] | None = None
        self.as_reset = base  # before any live change
        self.problem: str | None = None
        self.kept: dict[str, Any] = {}  # by the panel, from one frame to the next
        # The last plan whose projection is at hand. After a live change, the fish do not wait.
        self.projected: tuple[Scenario, Schedule] | None = None
        self._refused: tuple[str, float] | None = None
        self._dials, self._in_force = dials, dict(dials.values)
        changes: dict[str, Any] = {
            key: value for key, value in self._in_force.items() if value != dials.planned[key]
        }
        changes |= {
            "seed": parse_value(seed_text),
            "first_replicate": parse_value(replicate_text),
            "replicates": 1,
        }
        try:
            settings = load(base, changes)
            limit = base.max_fish or round(_PAGE_LIMITS[engine_name] / settings.fraction)
            self.as_reset = load(settings, {"max_fish": limit})
            self.engine = Method(engine_name).engine_class(self.as_reset)
            if isinstance(self.engine, Arrays):  # a button must not have to wait for the compiler
                self.engine.LARGE_STOCK = math.inf
            while self.engine.running and self.engine.year < self.as_reset.shared_years:
                self.engine.step()  # an option's past is its baseline's, and cannot be changed
            self.projected = self.engine.scenario_, self.engine.schedule
            self.engine.at_spawning = self.engine.fish_table().copy()
        except InputError as error:
            self.problem = f"Invalid setting. {error.problem}"
            self.running = False

    def step(self) -> None:
        with self.lock:
            if self.engine and self.engine.running:
                self._follow_the_dials(self.engine)
                self.engine.step()
                self.running = self.engine.running
                if self.unchanged:
                    self.unchanged[0].step()

    def _follow_the_dials(self, engine: Engine) -> None:
        """Once a year, so that dragging a slider makes one change and not dozens."""
        for key, value in list(self._dials.values.items()):
            scenario, old = engine.scenario_, self._in_force[key]
            if value != old and can_change_live(scenario, key) and self._refused != (key, value):
                with self._reporting():
                    self._refused = key, value
                    year = scenario.calendar(engine.year + 1)
                    unchanged = self.unchanged or (copy.copy(engine), engine.year)
                    engine.replan(dated(scenario, key, old, value, year))
                    self.unchanged = unchanged
                    self._in_force[key], self._refused = value, None

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            self.problem = None
            yield
        except InputError as error:
            self.problem = f"Not done. {error.problem}"

    def _engines(self) -> list[Engine]:
        """List the runs that a button acts on. Only the sliders tell the two apart."""
        return [*filter(None, [self.engine, self.unchanged and self.unchanged[0]])]

    def press(self, key: str, event: dict[str, Any]) -> None:
        """Add an event for the coming year, and live that year."""
        with self.lock:
            if self.engine and self.engine.running:
                with self._reporting():
                    for engine in self._engines():
                        engine.add_event(key, event)
                    self.step()

    def set_passage(self, river: str, chance: float) -> None:
        """Close a reach to returning fish, or open it both ways, and live the coming year."""
        with self.lock:
            if (engine := self.engine) and engine.running:
                year = engine.scenario_.calendar(engine.year + 1)
                step = {"kind": "step", "rivers": [river], "value": chance, "from_year": year}
                ways = ["passage_up", "passage_down"] if chance == 1 else ["passage_up"]
                with self._reporting():
                    steps = [step | {"parameter": way} for way in ways]
                    for one in self._engines():
                        one.replan(with_steps(one.scenario_, *steps))
                    self.step()

    def project(self) -> None:
        """Work out the projection of the plan as it now stands. This may take seconds."""
        with self.lock:
            if self.engine is None or self.projected is None:
                return
            scenario, history = self.engine.scenario_, history_of(self.engine)
        if scenario is not self.projected[0]:
            limit_for(scenario, history)
            with self.lock:
                self.projected = scenario, history.schedule

    def messages(self, history: History | None) -> list[str]:
        messages = [self.problem]
        if history and self.engine:
            scenario = self.engine.scenario_
            messages.append(history.stop_reason)
            if history.extinction_year is not None:
                messages.append(
                    f"The stock died out in year {scenario.calendar(history.extinction_year)}."
                )
            elif len(empty := np.flatnonzero(_alive(history) == 0)):
                messages.append(f"No fish in: {', '.join(scenario.sites[i] for i in empty)}.")
        return [message for message in messages if message]

    def scenario_text(self) -> bytes:
        with self.lock:
            return to_toml(self.engine.scenario_).encode() if self.engine else b""

    def series_text(self) -> bytes:
        with self.lock, io.BytesIO() as file:
            if self.engine:
                append_csv(file, self.engine.timeseries())
            return file.getvalue()
