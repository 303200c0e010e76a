"""What both engines share: the start, the turn of the year, scheduled events and the limit."""

import copy
import math
from abc import abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import cloudpickle
import numpy as np

from ibm_migration.biology.harvest_and_disturbance import disturb
from ibm_migration.biology.shared_state import ALL
from ibm_migration.engines.census import Census
from ibm_migration.engines.habitat_map import Landscape
from ibm_migration.engines.models import model_of
from ibm_migration.engines.random_streams import draw_seed, stream
from ibm_migration.engines.rulebook import Replacements, Rulebook, frozen
from ibm_migration.machinery.records import carried_over
from ibm_migration.machinery.rule_decorator import BadValue, Rule
from ibm_migration.reference.models import starting_state
from ibm_migration.scenario import Scenario, Source, load
from ibm_migration.scenario.events import Introduction
from ibm_migration.scenario.initial_state import StartingState
from ibm_migration.scenario.loader import drawn
from ibm_migration.scenario.schedule import Rates, make_schedule, schedule_after
from ibm_migration.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


class TooManyFish(Exception):
    """Ends the present year; `step` turns it into `stop_reason`."""


class Engine:
    """One replicate of a scenario. `step()` is a year."""

    DEFAULT_MAX_FISH: ClassVar[int]
    # Modules, views and compiled code are not pickled: `_attach` finds them again.
    _ATTACHED: ClassVar[tuple[str, ...]] = (
        "rules",
        "layout",
        "rulebook",
        "_rate_views",
        "tally_bytes",
    )
    clutches: np.ndarray
    running: bool

    def __init__(
        self,
        scenario: Source,
        replicate: int | None = None,
        rules: Replacements | None = None,
    ) -> None:
        settings = load(scenario)
        if settings.seed is None:
            settings = load(settings, {"seed": draw_seed()})
        self.replicate = settings.first_replicate if replicate is None else replicate
        settings = drawn(settings, self.replicate)
        self._option = settings if settings.past else None  # until it begins
        self.scenario_ = settings = settings.at_start  # Mesa owns the name `scenario`
        self._before_founding()
        self.year = 0
        self.stop_reason: str | None = None
        self.at_spawning: np.ndarray | None = None  # once set, renewed at every spawning
        self.mating_rng = np.random.default_rng(self.stream("mating"))
        self._events_rng = np.random.default_rng(self.stream("events"))
        self._waiting: list[tuple[Introduction, int]] = []
        self.schedule = make_schedule(settings, self.stream("environment"))
        model = model_of(settings)
        self._own_rules = frozen(model.rules.live_a_year, rules)
        self.fish_record, self.clutch_record = model.layout.records(settings)
        self.world = model.layout.build_world(settings)
        self._limit_the_fish()
        self._prepare(self.stream("life"))
        self._attach()
        self._set_rates(self.schedule.base)
        self._found(starting_state(settings))
        self._begin_option_if_due()

    def _before_founding(self) -> None:
        """Mesa's part of a model starts here, once the seed is known."""

    def _limit_the_fish(self) -> None:
        typed = (self.scenario_.max_fish or 0) * self.scenario_.fraction
        self.max_fish = math.ceil(typed) or self.DEFAULT_MAX_FISH

    def _new_census(self) -> Census:
        return Census(self)

    def stream(self, process: str) -> np.random.SeedSequence:
        return stream(self.scenario_, self.scenario_.seed or 0, self.replicate, process)

    def simulated(self, count: int) -> int:
        """A count that the user typed, in simulated fish. It is rounded by chance, without bias."""
        if self.scenario_.fraction == 1:
            return count
        return int(count * self.scenario_.fraction + self._events_rng.random())

    def _counted(self, simulated: int) -> str:
        return f"{simulated / self.scenario_.fraction:,.0f}"

    def _attach(self) -> None:
        model, rivers = model_of(self.scenario_), self.world.rivers
        self.rules, self.layout = model.rules, model.layout
        self.rulebook = self._rulebook(self.rules.live_a_year, self._own_rules)
        self._rate_views = self.layout.rate_views(self.scenario_, self.world)
        self._rate_views["straying.rate"] = rivers["stray_rate"][:, None]
        self._rate_views["scale"] = rivers["scale"][:, None]
        self.tally_bytes = self.world.tally.view(np.uint8)

    def __getstate__(self) -> dict[str, Any]:
        state = {key: value for key, value in vars(self).items() if key not in self._ATTACHED}
        return state | {"_own_rules": cloudpickle.dumps(self._own_rules)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _own_rules=cloudpickle.loads(state["_own_rules"]))
        self._attach()

    def __copy__(self) -> Self:
        return copy.deepcopy(self)  # two models cannot share their fish

    @property
    def datacollector(self) -> Census:
        return self._collector

    def _set_rates(self, rates: Rates) -> None:
        for key, values in rates.items():
            view = self._rate_views[key]
            view[...] = values.reshape(len(values), *view.shape[1:-1], -1)
        if "scale" in rates:
            self.world.rivers["scale"] *= self.scenario_.fraction

    def _found(self, start: StartingState) -> None:
        fish = sum(round(cohort.count) for cohort in start.cohorts if not cohort.eggs)
        if fish > self.max_fish:
            raise InputError(
                f"max_fish: the run would start with {self._counted(fish)} fish, beyond the "
                f"limit of {self._counted(self.max_fish)}. Lower scale, or raise max_fish"
            )
        self._collector = self._new_census()
        try:
            self.layout.found(self, start, self._events_rng)
        except TooManyFish:
            raise InputError(
                "max_fish: the run would start beyond the limit of "
                f"{self._counted(self.max_fish)} fish. Lower scale, or raise max_fish"
            ) from None
        for name, values in start.year_zero.items():
            self.world.tally[name] = values
        self._end_year()

    def step(self) -> None:
        if not self.running:
            return
        self._begin_year()
        try:
            self.rules.live_a_year(self)
            self._let_fish_act()
            self._hold_events()
        except TooManyFish:
            self.stop_reason = (
                f"The stock grew past the limit of {self._counted(self.max_fish)} fish in year "
                f"{self.scenario_.calendar(self.year)}, so the run stopped there. The years "
                "before are kept. Raise max_fish to go on."
            )
            self.year -= 1
            self.running = False
            return
        except BadValue as error:
            self.running, year = False, self.scenario_.calendar(self.year)
            own = f" (yours are {', '.join(self._own_rules)})" if self._own_rules else ""
            raise InputError(f"rules: {error}, but did not in year {year}{own}") from None
        self._end_year()
        self._begin_option_if_due()

    def branch(self, option: Scenario) -> Self:
        """Return a copy of this run that will go on under an option.

        The option's past must be this run's scenario, and must not have ended yet. The copy then
        has exactly the fish that a run of the option from the start would have.
        """
        unchanging = (self.scenario_, self.schedule, self.fish_record, self.clutch_record)
        branch = copy.deepcopy(self, {id(one): one for one in unchanging})
        branch._option = drawn(option, self.replicate)
        branch._begin_option_if_due()
        return branch

    def _begin_option_if_due(self) -> None:
        """At the end of the shared past, hand the living fish over to the option's keys."""
        option = self._option
        if option is None or self.year < min(option.shared_years, option.years):
            return
        built_before, built_now = map(self.layout.build_world, (self.scenario_, option))
        self.world = carried_over(self.world, built_before, built_now)
        self.scenario_, self._option = option, None
        self.schedule = schedule_after(self.schedule, option, self.stream("environment"))
        self._collector.follow(option)
        self._limit_the_fish()
        self._attach()
        self._set_rates(self.schedule.base)
        self.layout.take_in_rates(self)

    def _begin_year(self) -> None:
        self.year += 1
        self.tally_bytes.fill(0)
        if self.schedule.yearly:
            self._set_rates({key: rows[self.year] for key, rows in self.schedule.yearly.items()})

    def _let_fish_act(self) -> None:
        """Agents of a user's own class take their own step here."""

    def _end_year(self) -> None:
        self.rules.take_census(self)
        self._collector.record(self)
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
        release = release.model_copy(update={"count": self.simulated(release.count)})
        if release.count > self.max_fish:
            raise TooManyFish
        if not self.layout.release(self, release, site, self._events_rng):
            return False
        self.world.tally["released"][site] += release.count
        return True

    def add_event(self, key: str, event: dict[str, Any]) -> None:
        """Add an introduction or a disturbance for next year, such that the scenario replays it."""
        self._check_that_the_past_is_over()
        planned = self.scenario_.as_table()[key]
        event = event | {"year": self.scenario_.calendar(self.year + 1), "live": True}
        self.scenario_ = load(self.scenario_, {key: [*planned, event]})

    def replan(self, changes: dict[str, Any]) -> None:
        """Take on overrides from `live_changes`, which concern only the years to come."""
        self._check_that_the_past_is_over()
        self.scenario_ = load(self.scenario_, changes)
        self.schedule = make_schedule(self.scenario_, self.stream("environment"))

    def _check_that_the_past_is_over(self) -> None:
        if self._option and self._option.past:
            raise InputError(
                f"The years up to {self._option.past.until_year} are shared with the baseline, "
                "and cannot be changed"
            )

    def spawn(self, rule: Rule) -> int:
        self._note_the_spawning()
        return self._spawn(rule)

    def pair(self, rule: Rule, mothers: np.ndarray, fathers: np.ndarray) -> None:
        self._note_the_spawning()
        self._pair(rule, mothers, fathers)

    def _note_the_spawning(self) -> None:
        if self.at_spawning is not None:
            self.at_spawning = self.fish_table().copy()

    def timeseries(self) -> "pd.DataFrame":
        """The census so far, a row per year and site."""
        from ibm_migration.engines.tidy_tables import tidy

        return tidy(self.datacollector.series(), self.scenario_, self.replicate)

    def close(self) -> None:
        """Free the fish now: a Mesa model refers to itself, and would wait for a full GC."""
        self.__dict__.clear()

    @cached_property
    def landscape(self) -> Landscape:
        return Landscape.of(self.scenario_)

    # What each engine does in its own way; `biology.world.Stock` says what they mean.

    @property
    @abstractmethod
    def fish_count(self) -> int: ...

    @abstractmethod
    def fish_table(self) -> np.ndarray:
        """The living fish as a structured array, oldest first."""

    @abstractmethod
    def add(self, fish: np.ndarray) -> None: ...

    @abstractmethod
    def each_river(self, rule: Rule) -> None: ...

    @abstractmethod
    def each_fish(self, rule: Rule, rows: slice = ALL) -> None: ...

    @abstractmethod
    def each_clutch(self, rule: Rule, clutches: np.ndarray) -> None: ...

    @abstractmethod
    def keep(self, rule: Rule, rows: slice = ALL) -> None: ...

    @abstractmethod
    def hatch(self, rule: Rule, clutches: np.ndarray) -> None: ...

    @abstractmethod
    def _spawn(self, rule: Rule) -> int: ...

    @abstractmethod
    def _pair(self, rule: Rule, mothers: np.ndarray, fathers: np.ndarray) -> None: ...

    @abstractmethod
    def _prepare(self, seeds: np.random.SeedSequence) -> None: ...

    @abstractmethod
    def _rulebook(self, year: Rule, replacements: Replacements) -> Rulebook: ...
