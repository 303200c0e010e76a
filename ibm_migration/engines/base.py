"""What both engines share: the start, the turn of the year, scheduled events and the limit."""

from functools import cached_property
from typing import Any, ClassVar

import mesa
import numpy as np
import pandas as pd

from ibm_migration.biology.removals import disturb
from ibm_migration.biology.world import Rule, World
from ibm_migration.engines.collector import Collector
from ibm_migration.engines.landscape import Landscape
from ibm_migration.engines.rulebook import Replacements, rulebook_for
from ibm_migration.engines.streams import draw_seed, stream
from ibm_migration.errors import InputError
from ibm_migration.parts import part
from ibm_migration.scenario import Scenario, Source, load
from ibm_migration.scenario.events import Introduction
from ibm_migration.scenario.schedule import Rates, make_schedule
from ibm_migration.scenario.start import Cohort, StartingState
from ibm_migration.tables import tidy


class TooManyFish(Exception):
    """Ends the present year; `step` turns it into `stop_reason`."""


def starting_state(scenario: Scenario, limit: int) -> StartingState:
    """The one thing that an engine takes from the reference."""
    start: StartingState = part(scenario, "reference", "start").starting_state(scenario)
    fish = sum(round(cohort.count) for cohort in start.cohorts if not cohort.eggs)
    if fish > limit:
        raise InputError(
            f"max_fish: the run would start with {fish:,.0f} fish, beyond the limit of "
            f"{limit:,}. Lower scale, or raise max_fish"
        )
    return start


class Engine(mesa.Model):
    """One replicate of a scenario. `step()` is a year."""

    DEFAULT_MAX_FISH: ClassVar[int]
    clutches: np.ndarray
    fish_count: int
    running: bool

    def __init__(
        self, scenario: Source, replicate: int | None = None, rules: Replacements | None = None
    ) -> None:
        settings = load(scenario)
        if settings.seed is None:
            settings = load(settings, {"seed": draw_seed()})
        super().__init__(rng=settings.seed)
        self.scenario_ = settings  # Mesa owns the name `scenario`
        self.replicate = settings.first_replicate if replicate is None else replicate
        self.year = 0
        self.stop_reason: str | None = None
        self.max_fish = settings.max_fish or self.DEFAULT_MAX_FISH
        self.at_spawning: np.ndarray | None = None  # once set, renewed at every spawning
        self.layout = part(settings, "biology", "layout")
        self._biology = part(settings, "biology", "rules")
        self.rulebook = rulebook_for(self._biology, rules)
        self.mating_rng = np.random.default_rng(self.stream("mating"))
        self._events_rng = np.random.default_rng(self.stream("events"))
        self._waiting: list[tuple[Introduction, int]] = []
        self.schedule = make_schedule(settings, self.stream("environment"))
        self._build_world()
        self._prepare(self.stream("life"))
        self._found(starting_state(settings, self.max_fish))

    def stream(self, process: str) -> np.random.SeedSequence:
        return stream(self.scenario_, self.scenario_.seed or 0, self.replicate, process)

    def _build_world(self) -> None:
        self.world: World = self.layout.build_world(self.scenario_)
        rivers = self.world.rivers
        self._rate_views = self.layout.rate_views(self.scenario_, self.world)
        self._rate_views["straying.rate"] = rivers["stray_rate"][:, None]
        self._rate_views["scale"] = rivers["scale"][:, None]
        self._tally_bytes = self.world.tally.view(np.uint8)
        self._set_rates(self.schedule.base)

    def _set_rates(self, rates: Rates) -> None:
        for key, values in rates.items():
            self._rate_views[key][...] = values.reshape(len(values), -1)

    def _found(self, start: StartingState) -> None:
        self.layout.found(self, start, self._events_rng)
        for name, values in start.year_zero.items():
            self.world.tally[name] = values
        self.datacollector = Collector(self)
        self._end_year()

    def step(self) -> None:
        if not self.running:
            return
        self.year += 1
        self._tally_bytes.fill(0)
        if self.schedule.yearly:
            self._set_rates({key: rows[self.year] for key, rows in self.schedule.yearly.items()})
        try:
            self._biology.live_a_year(self)
            self._hold_events()
        except TooManyFish:
            self.stop_reason = (
                f"The stock grew past the limit of {self.max_fish:,} fish in year "
                f"{self.scenario_.calendar(self.year)}, "
                "so the run stopped there. The years before are kept. Raise max_fish to go on."
            )
            self.year -= 1
            self.running = False
            return
        self._end_year()

    def _end_year(self) -> None:
        self._biology.take_census(self)
        self.datacollector.collect(self)
        self.running = self.year < self.scenario_.years

    def _hold_events(self) -> None:
        scenario = self.scenario_
        for disturbance in scenario.plan.disturbances:
            if disturbance.year == self.year:
                disturb(self, disturbance, self._events_rng)
        for release in scenario.plan.introductions:
            if release.falls_due(self.year):
                self._waiting += [(release, site) for site in scenario.sites_of(release)]
        if self._waiting:
            self._waiting = [due for due in self._waiting if not self._try_release(*due)]

    def _try_release(self, release: Introduction, site: int) -> bool:
        if release.when != "year":
            is_good = bool(self.world.rivers["good_year"][site])
            if is_good != (release.when == "good_year"):
                return False
        if self.fish_count + release.count > self.max_fish:
            raise TooManyFish
        cohort = Cohort(site, release.count, release.trait)
        fish = self.layout.released(self, cohort, self._events_rng)
        fish["invader"] = 1
        self.add(fish)
        self.world.tally["released"][site] += release.count
        return True

    def add_event(self, key: str, event: dict[str, Any]) -> None:
        """Add an introduction or a disturbance for next year, such that the scenario replays it."""
        planned = self.scenario_.as_table()[key]
        event = event | {"year": self.scenario_.calendar(self.year + 1), "live": True}
        self.scenario_ = load(self.scenario_, {key: [*planned, event]})

    def spawn(self, rule: Rule) -> None:
        if self.at_spawning is not None:
            self.at_spawning = self.fish_table().copy()
        self._spawn(rule)

    def timeseries(self) -> pd.DataFrame:
        """The census so far, a row per year and site."""
        return tidy(self.datacollector.series(), self.scenario_, self.replicate)

    def close(self) -> None:
        """Free the fish now: a Mesa model refers to itself, and would wait for a full GC."""
        self.__dict__.clear()

    @cached_property
    def landscape(self) -> Landscape:
        return Landscape(len(self.scenario_.sites))

    def fish_table(self) -> np.ndarray:
        """The living fish as a structured array, oldest first."""
        raise NotImplementedError

    # What each engine does in its own way; `biology.world.Stock` says what they mean.

    def _prepare(self, seeds: np.random.SeedSequence) -> None:
        raise NotImplementedError

    def _spawn(self, rule: Rule) -> None:
        raise NotImplementedError

    def add(self, fish: np.ndarray) -> None:
        raise NotImplementedError
