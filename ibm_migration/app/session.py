"""The simulation of one browser tab, and the state of its sliders."""

import copy
import io
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import mesa
import numpy as np

from ibm_migration.analysis.history import History, limit_for
from ibm_migration.app.models import Biography, FollowsFish, panel_of
from ibm_migration.app.widgets import climate_sliders
from ibm_migration.engines.arrays import Arrays
from ibm_migration.engines.base_engine import Engine
from ibm_migration.scenario import Scenario, load, to_toml
from ibm_migration.scenario.input_notes import refuse_misleading
from ibm_migration.scenario.keys import get_key, parse_value
from ibm_migration.scenario.options import can_change_live, live_change_overrides, with_steps
from ibm_migration.scenario.schedule import Schedule
from ibm_migration.study.replicate import Method, history_of
from ibm_migration.support.errors import InputError
from ibm_migration.support.files import append_csv
from ibm_migration.support.notes import finding
from ibm_migration.wording import say

# The page has to stay responsive, so it stops a runaway stock sooner than `run` does.
_MOST_FISH_BY_ENGINE = {"arrays": 3_000_000, "agents": 200_000}


def _fish_and_eggs(history: History) -> np.ndarray:
    """Return the number of fish and eggs in each river in the latest year.

    Eggs are counted because a stock with one year class would otherwise seem extinct in every
    second year.
    """
    series = history.series
    return series["fish"][-1] + (series["eggs"][-1] if "eggs" in series else 0)


class SliderValues:
    """This class stores the positions of one tab's sliders, which are kept through a Reset.

    `planned` contains the scenario's own values, and `values` the current ones.
    """

    def __init__(self, base: Scenario) -> None:
        self.base, self.sliders, table = (
            base,
            climate_sliders(base) + panel_of(base).sliders(base),
            base.as_table(),
        )
        self.planned = {knob.key: get_key(table, knob.key) for knob in self.sliders}
        self.values = dict(self.planned)

    def turn(self, key: str, value: float) -> None:
        """Set a slider's value, without the rounding error that the browser adds to it."""
        is_back = math.isclose(value, self.planned[key])
        self.values[key] = self.planned[key] if is_back else float(f"{value:.12g}")


class Session(mesa.Model):
    """This class is the Mesa model that one browser tab drives. Each Reset makes a new one.

    It wraps an engine, and turns invalid settings into messages so that the page keeps working.
    """

    def __init__(
        self,
        base: Scenario,
        dials: SliderValues,
        seed_text: str,
        replicate_text: str,
        engine_name: str,
        scenario: object = None,  # This is unused, but Mesa 3.5 passes it at every reset.
    ) -> None:
        super().__init__(rng=0)
        self.lock = threading.RLock()  # Mesa's Play button steps in another thread.
        self.engine: Engine | None = None
        # This is the same run without the sliders' changes, and the year in which they diverged.
        self.unchanged: tuple[Engine, int] | None = None
        self.as_reset = base  # This is the scenario before any change during the run.
        self.problem: str | None = None
        self.kept: dict[str, Any] = {}  # The panel caches results here between frames.
        # This is the latest scenario and schedule whose projection has been computed. After a
        # change, the simulation goes on and shows that projection until the new one is ready.
        self.projected: tuple[Scenario, Schedule] | None = None
        self.biography: Biography | None = None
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
            refuse_misleading(settings)
            limit = base.max_fish or round(_MOST_FISH_BY_ENGINE[engine_name] / settings.fraction)
            self.as_reset = load(settings, {"max_fish": limit})
            panel = panel_of(base)
            biography = panel.biography(self.as_reset) if isinstance(panel, FollowsFish) else None
            simulated = biography.with_identities(self.as_reset) if biography else self.as_reset
            self.engine, self.biography = Method(engine_name).engine_class(simulated), biography
            if isinstance(self.engine, Arrays):
                # Switching to the code for large stocks would make the page wait for the compiler.
                self.engine.LARGE_STOCK = math.inf
            # An option's shared past and a calibrated past have happened, and cannot be changed.
            past = max(settings.shared_years, settings.elapsed_years if settings.hindcast else 0)
            while self.engine.running and self.engine.year < past:
                self.engine.step()
            self.projected = self.engine.scenario_, self.engine.schedule
            self.engine.at_spawning = self.engine.fish_table().copy()
            self._keep_the_year(self.engine)
        except InputError as error:
            self.problem = f"Invalid setting. {error.problem}"
            self.running = False

    def step(self) -> None:
        """Apply any changes of the sliders, and simulate one year."""
        with self.lock:
            if self.engine and self.engine.running:
                self._apply_slider_changes(self.engine)
                self.engine.step()
                self.running = self.engine.running
                self._keep_the_year(self.engine)
                if self.unchanged:
                    self.unchanged[0].step()

    def _keep_the_year(self, engine: Engine) -> None:
        if self.biography and engine.at_spawning is not None and not engine.stop_reason:
            self.biography.add_year(engine.year, engine.at_spawning)

    def follow(self, identity: int | None) -> None:
        """Begin to follow the fish with this identity, or stop if it is None."""
        with self.lock:
            if self.biography:
                self.biography.follow(identity)

    def _apply_slider_changes(self, engine: Engine) -> None:
        """Change the scenario from the coming year on, for each slider that has moved.

        This is done once a year, so that dragging a slider makes one change and not dozens. The
        first change copies the engine, and the copy goes on as the unchanged run.
        """
        for key, value in list(self._dials.values.items()):
            scenario, old = engine.scenario_, self._in_force[key]
            if value != old and can_change_live(scenario, key) and self._refused != (key, value):
                with self._catching_input_errors():
                    self._refused = key, value
                    year = scenario.calendar(engine.year + 1)
                    unchanged = self.unchanged or (copy.copy(engine), engine.year)
                    engine.replan(live_change_overrides(scenario, key, old, value, year))
                    self.unchanged = unchanged
                    self._in_force[key], self._refused = value, None

    @contextmanager
    def _catching_input_errors(self) -> Iterator[None]:
        """Turn an `InputError` inside this context into a message for the page."""
        try:
            self.problem = None
            yield
        except InputError as error:
            self.problem = f"Not done. {error.problem}"

    def _engines(self) -> list[Engine]:
        """Return the main run and any unchanged run.

        Buttons act on both, so that the two differ only by the sliders' changes.
        """
        return [*filter(None, [self.engine, self.unchanged and self.unchanged[0]])]

    def press(self, key: str, event: dict[str, Any]) -> None:
        """Add an introduction or a disturbance in the coming year, and simulate that year."""
        with self.lock:
            if self.engine and self.engine.running:
                with self._catching_input_errors():
                    for engine in self._engines():
                        engine.add_event(key, event)
                    self.step()

    def set_passage(self, river: str, chance: float) -> None:
        """Set the probability of passing a reach's barrier, and simulate the coming year.

        A probability of 1 opens the barrier in both directions. Any other applies only upstream.
        """
        with self.lock:
            if (engine := self.engine) and engine.running:
                year = engine.scenario_.calendar(engine.year + 1)
                step = {"kind": "step", "rivers": [river], "value": chance, "from_year": year}
                ways = ["passage_up", "passage_down"] if chance == 1 else ["passage_up"]
                with self._catching_input_errors():
                    steps = [step | {"parameter": way} for way in ways]
                    for one in self._engines():
                        one.replan(with_steps(one.scenario_, *steps))
                    self.step()

    def project(self) -> None:
        """Compute the projection of the scenario with its changes so far. This may take seconds."""
        with self.lock:
            if self.engine is None or self.projected is None:
                return
            scenario, history = self.engine.scenario_, history_of(self.engine)
        if scenario is not self.projected[0]:
            limit_for(scenario, history)
            with self.lock:
                self.projected = scenario, history.schedule

    def messages(self, history: History | None) -> list[str]:
        """Return warnings of invalid settings, an early stop, extinction or empty rivers."""
        messages = [self.problem]
        if history and self.engine:
            scenario = self.engine.scenario_
            messages.append(history.stop_reason)
            if history.extinction_year is not None:
                year = scenario.calendar(history.extinction_year)
                messages.append(say(finding("live_stock_died_out", year=year)))
            elif len(empty := np.flatnonzero(_fish_and_eggs(history) == 0)):
                rivers = [scenario.sites[site] for site in empty]
                messages.append(say(finding("live_rivers_are_empty", rivers=rivers)))
        return [message for message in messages if message]

    def scenario_text(self) -> bytes:
        """Return the scenario as TOML, with the changes that were made during the run."""
        with self.lock:
            if self.engine is None:
                return b""
            scenario = self.engine.scenario_
            if self.biography:
                scenario = self.biography.without_identities(scenario)
            return to_toml(scenario).encode()

    def series_text(self) -> bytes:
        """Return the time series so far as CSV."""
        with self.lock, io.BytesIO() as file:
            if self.engine:
                series = self.engine.timeseries()
                if self.biography:  # The page records no pedigree, so these would mislead.
                    series = series.drop(columns=series.filter(regex="^inbreeding|_(mo|fa)thers$"))
                append_csv(file, series)
            return file.getvalue()
