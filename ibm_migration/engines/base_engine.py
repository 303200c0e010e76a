"""The base class of both engines: founding a stock, the yearly cycle, events and the census."""

import copy
import math
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import cloudpickle
import numpy as np

from ibm_migration.biology.shared_rules import disturb
from ibm_migration.biology.shared_state import ALL, Ledger, TooManyFish
from ibm_migration.engines.habitat_map import Landscape
from ibm_migration.engines.models import model_of
from ibm_migration.engines.replicates import Distribution, draw_seed, stream
from ibm_migration.engines.rulebook import Replacements, Rulebook, checked_rule_copies
from ibm_migration.machinery.numba_internals import compile_cached
from ibm_migration.machinery.records import carry_over_state
from ibm_migration.machinery.rules import BadValue, Rule
from ibm_migration.reference.models import starting_state
from ibm_migration.scenario import Scenario, Source, load
from ibm_migration.scenario.environment import Introduction
from ibm_migration.scenario.loader import scenario_for_replicate
from ibm_migration.scenario.responses import exposures
from ibm_migration.scenario.schedule import (
    Rates,
    Schedule,
    StartingState,
    make_schedule,
    schedule_after,
)
from ibm_migration.support.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


# ── The yearly record: each river's tally, samples of fish and histograms of the trait ────────────

_BINS = 50
# Each bin has several counters, so that the CPU can count consecutive fish in parallel.
_COUNTERS_PER_BIN = np.uint64(4)
_MOST_SNAPSHOTS = 200
Reports = dict[str, dict[str, list[Any]]]  # The keys are the table, then the column.


def output_columns_of(scenario: Scenario, log: np.ndarray) -> dict[str, np.ndarray]:
    """Compute the time series columns, in simulated fish, from the tallies by year and site."""
    own = model_of(scenario).layout.columns(scenario, log)
    return {"fish": log["fish"]} | own | {name: log[name] for name in Ledger.__annotations__}


class Census:
    """The record of one replicate, to which the engine adds at the end of every year."""

    def __init__(self, stock: Any) -> None:
        self._scenario, tally = stock.scenario_, stock.world.tally
        self._record = tally.dtype
        self._log_bytes = np.zeros((self._scenario.years + 1, tally.nbytes), np.uint8)
        self._years = 0
        # The interval is odd, so that histograms show both year classes of a two-year life cycle.
        self._histogram_interval = max(10, self._scenario.years // _MOST_SNAPSHOTS) | 1
        low, high = stock.layout.trait_range(self._scenario)
        self._edges = np.linspace(low, high, _BINS + 1)
        self._samples_rng = np.random.default_rng(stock.stream("samples"))
        self._samples: Reports = {}
        self._recorder = stock.layout.recorder(self._scenario)
        self._histograms: list[np.ndarray] = []

    def follow(self, option: Scenario) -> None:
        """Switch to the scenario of an option that has begun.

        The outputs then have the option's columns, such as those of a new hatchery.
        """
        self._scenario = option

    def note_spawning(self, model: Any) -> None:
        """Record this year's spawners, if the scenario keeps a pedigree."""
        if self._recorder:
            self._recorder.at_spawning(model)

    def record(self, model: Any) -> None:
        """Store this year's tally and samples, and every few years a histogram of the trait."""
        # Bytes copy several times faster than records.
        self._log_bytes[model.year] = model.tally_bytes
        self._years = model.year + 1
        for table, columns in model.layout.samples(
            model, self._samples_rng, self._recorder
        ).items():
            for name, values in columns.items():
                self._samples.setdefault(table, {}).setdefault(name, []).extend(values.tolist())
        if model.year % self._histogram_interval == 0:
            self._histograms.append(self.histogram(model))

    def reports(self, model: Any) -> Reports:
        """Return any samples, responses to drivers and pedigree, by table and column."""
        responses = {"responses": self._responses(model.schedule)} if model.schedule.factors else {}
        pedigree = self._recorder.tables(self._years - 1) if self._recorder else {}
        return self._samples | responses | pedigree

    def _responses(self, schedule: Schedule) -> dict[str, list[Any]]:
        """Tabulate the factor of each environmental response, by year, site and parameter."""
        scenario, years = self._scenario, np.arange(1, self._years)
        table: dict[str, list[Any]] = {"year": [], "site": [], "parameter": [], "factor": []}
        for exposure, factors in zip(exposures(scenario), schedule.factors, strict=True):
            for site, own in zip(exposure.sites, factors.T, strict=True):
                table["year"] += scenario.calendar(years).tolist()
                table["site"] += [scenario.sites[site]] * len(years)
                table["parameter"] += [exposure.response.parameter] * len(years)
                table["factor"] += own[years].tolist()
        return table

    def histogram(self, model: Any) -> np.ndarray:
        """Return the present distribution of the trait, as counts by site and bin."""
        values, sites, weights = model.layout.trait_sample(model)
        counts = np.zeros((len(self._scenario.sites), _BINS, _COUNTERS_PER_BIN))
        _add_to_histogram(counts, values, sites, weights, self._edges[0], self._edges[-1])
        return counts.sum(axis=-1)

    def series(self) -> dict[str, np.ndarray]:
        """Return every output column as an array indexed by year and site."""
        log = self._log_bytes[: self._years].view(self._record)
        columns = output_columns_of(self._scenario, log)
        if self._recorder:
            columns |= self._recorder.columns(self._years)
        return {name: self._in_user_units(column) for name, column in columns.items()}

    def _in_user_units(self, column: np.ndarray) -> np.ndarray:
        """Convert a count from simulated fish to the user's units, and copy any other column.

        Every integer column is a count of fish or eggs.
        """
        if column.dtype.kind != "i":
            return np.array(column)
        real_per_simulated = 1 / self._scenario.fractions
        whole = real_per_simulated.round().astype(int)
        is_whole = np.allclose(real_per_simulated, whole, rtol=1e-9, atol=0)
        return column * (whole if is_whole else real_per_simulated)

    def distribution(self) -> Distribution:
        """Return the histograms of the trait that have been stored so far."""
        years = self._histogram_interval * np.arange(len(self._histograms))
        return Distribution(years, self._edges, np.array(self._histograms, dtype=float))


@compile_cached
def _add_to_histogram(
    counts: np.ndarray,
    values: np.ndarray,
    sites: np.ndarray,
    weights: np.ndarray | None,
    low: float,
    high: float,
) -> None:
    """Add the values to the histogram `counts`. Those outside the range go in the end bins."""
    per_unit = _BINS / (high - low)
    for index in range(np.uint64(len(values))):
        column = np.uint64(int(min(max((values[index] - low) * per_unit, 0), _BINS - 1)))
        counts[sites[index], column, index % _COUNTERS_PER_BIN] += (
            1 if weights is None else weights[index]
        )


# ── The engine ────────────────────────────────────────────────────────────────────────────────────


class Engine:
    """The simulation of one replicate of a scenario. Each call of `step()` advances one year."""

    DEFAULT_MAX_FISH: ClassVar[int]
    # Modules, array views and compiled code are not pickled. `_attach` restores them.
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
        settings = scenario_for_replicate(settings, self.replicate)
        self._option = settings if settings.past else None  # This is None once the option begins.
        self.scenario_ = settings = settings.at_start  # Mesa uses the name `scenario`.
        self._before_founding()
        self.year = 0
        self.stop_reason: str | None = None
        # A caller that sets this to an array gets a copy of the fish here at every spawning.
        self.at_spawning: np.ndarray | None = None
        self.mating_rng = np.random.default_rng(self.stream("mating"))
        self._events_rng = np.random.default_rng(self.stream("events"))
        self._pending_releases: list[tuple[Introduction, int]] = []
        self.schedule = make_schedule(settings, self.stream("environment"))
        model = model_of(settings)
        self._own_rules = checked_rule_copies(model.rules.live_a_year, rules)
        self.fish_record, self.clutch_record = model.layout.records(settings)
        self.world = model.layout.build_world(settings)
        self._set_max_fish()
        self._prepare(self.stream("life"))
        self._attach()
        self._set_rates(self.schedule.base)
        self._found(starting_state(settings))
        self._begin_option_if_due()

    def _before_founding(self) -> None:
        """Let a subclass initialise Mesa, once the seed is known and before any fish exist."""

    def _set_max_fish(self) -> None:
        """Set the most simulated fish allowed, from the scenario or the engine's default."""
        typed = (self.scenario_.max_fish or 0) * self.scenario_.fraction
        self.max_fish = math.ceil(typed) or self.DEFAULT_MAX_FISH

    def _new_census(self) -> Census:
        return Census(self)

    def stream(self, process: str) -> np.random.SeedSequence:
        """Return the seed of this replicate's random stream for one process, such as mating."""
        return stream(self.scenario_, self.scenario_.seed or 0, self.replicate, process)

    @property
    def has_own_rules(self) -> bool:
        return bool(self._own_rules)

    def simulated(self, count: int) -> np.ndarray:
        """Convert a count in the user's units to a number of simulated fish, for each river.

        The result is rounded up or down at random, so that it is unbiased.
        """
        exact = count * self.scenario_.fractions
        return np.floor(exact + (self._events_rng.random() if (exact % 1).any() else 0))

    def _count_text(self, simulated: int) -> str:
        """Format a number of simulated fish in the user's units, for a message."""
        return f"{simulated / self.scenario_.fraction:,.0f}"

    def _attach(self) -> None:
        """Set the attributes that are not pickled: the rules, the layout and the array views."""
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
        return copy.deepcopy(self)  # Two models cannot share their fish.

    @property
    def datacollector(self) -> Census:
        return self._collector

    def _set_rates(self, rates: Rates) -> None:
        """Write rates from the schedule into the tables that the rules read."""
        for key, values in rates.items():
            view = self._rate_views[key]
            view[...] = values.reshape(len(values), *view.shape[1:-1], -1)
        if "scale" in rates:
            self.world.rivers["scale"] *= self.scenario_.fractions

    def _found(self, start: StartingState) -> None:
        """Create the founders and record them as the census of year 0."""
        fish = sum(round(cohort.count) for cohort in start.cohorts if not cohort.eggs)
        if fish > self.max_fish:
            raise InputError(
                f"max_fish: the run would start with {self._count_text(fish)} fish, beyond the "
                f"limit of {self._count_text(self.max_fish)}. Lower scale, or raise max_fish"
            )
        self._collector = self._new_census()
        try:
            self.layout.found(self, start, self._events_rng)
        except TooManyFish:
            raise InputError(
                "max_fish: the run would start beyond the limit of "
                f"{self._count_text(self.max_fish)} fish. Lower scale, or raise max_fish"
            ) from None
        for name, values in start.year_zero.items():
            self.world.tally[name] = values
        self._collector.note_spawning(self)
        self._end_year()

    @contextmanager
    def before_the_start(self, prehistory: Scenario) -> Iterator[None]:
        """Let the founders live under another scenario's events, at constant rates."""
        own = self.scenario_, self.schedule, self.year
        self.scenario_, self.schedule = prehistory, Schedule(self.schedule.base, {})
        try:
            yield
        finally:
            self.scenario_, self.schedule, self.year = own

    def step(self) -> None:
        """Simulate one year: the model's rules, then scheduled events, then the census.

        If the stock exceeds `max_fish`, the run stops and `stop_reason` says so.
        """
        if not self.running:
            return
        self._begin_year()
        try:
            self.rules.live_a_year(self)
            self._let_fish_act()
            self._apply_events()
        except TooManyFish as error:
            cause = (
                str(error)
                or f"The stock grew past the limit of {self._count_text(self.max_fish)} fish"
            )
            advice = "" if str(error) else " Raise max_fish to continue."
            self.stop_reason = (
                f"{cause} in year {self.scenario_.calendar(self.year)}, so the run stopped there. "
                f"The years before are kept.{advice}"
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
        branch._option = scenario_for_replicate(option, self.replicate)
        branch._begin_option_if_due()
        return branch

    def _begin_option_if_due(self) -> None:
        """Switch to the option's settings if the years shared with the baseline have ended.

        The living fish carry over.
        """
        option = self._option
        if option is None or self.year < min(option.shared_years, option.years):
            return
        built_before, built_now = map(self.layout.build_world, (self.scenario_, option))
        self.world = carry_over_state(self.world, built_before, built_now)
        self.scenario_, self._option = option, None
        self.schedule = schedule_after(self.schedule, option, self.stream("environment"))
        self._collector.follow(option)
        self._set_max_fish()
        self._attach()
        self._set_rates(self.schedule.base)
        self.layout.take_in_rates(self)

    def _begin_year(self) -> None:
        self.year += 1
        self.tally_bytes.fill(0)
        if self.schedule.yearly:
            self._set_rates({key: rows[self.year] for key, rows in self.schedule.yearly.items()})

    def _let_fish_act(self) -> None:
        """Call the `step` of each fish, in an engine whose agents may have a user's own class."""

    def _end_year(self) -> None:
        self.rules.take_census(self)
        self._collector.record(self)
        self.running = self.year < self.scenario_.years

    def _apply_events(self) -> None:
        """Apply this year's disturbances and introductions.

        An introduction that must wait, as for a good year, is tried again each year.
        """
        scenario = self.scenario_
        for disturbance in scenario.plan.disturbances:
            if disturbance.year == self.year:
                disturb(self, disturbance, self._events_rng)
        for release in scenario.plan.introductions:
            if release.falls_due(self.year):
                self._pending_releases += [(release, site) for site in scenario.sites_of(release)]
        if self._pending_releases:
            self._pending_releases = [
                due for due in self._pending_releases if not self._try_release(*due)
            ]

    def _try_release(self, release: Introduction, site: int) -> bool:
        """Release an introduction's fish into a river. Return False if it must wait."""
        release = release.model_copy(update={"count": int(self.simulated(release.count)[site])})
        if release.count > self.max_fish:
            raise TooManyFish
        if not self.layout.release(self, release, site, self._events_rng):
            return False
        self.world.tally["released"][site] += release.count
        return True

    def add_event(self, key: str, event: dict[str, Any]) -> None:
        """Schedule an introduction or a disturbance for next year.

        It is added to the scenario, so that running that scenario reproduces this run.
        """
        self._check_that_the_past_is_over()
        planned = self.scenario_.as_table()[key]
        event = event | {"year": self.scenario_.calendar(self.year + 1), "live": True}
        self.scenario_ = load(self.scenario_, {key: [*planned, event]})

    def replan(self, changes: dict[str, Any]) -> None:
        """Apply overrides from `live_change_overrides` to a run in progress, for future years."""
        self._check_that_the_past_is_over()
        self.scenario_ = load(self.scenario_, changes)
        self.schedule = make_schedule(self.scenario_, self.stream("environment"))

    def _check_that_the_past_is_over(self) -> None:
        """Refuse a change during the years that the run shares with the baseline."""
        if self._option and self._option.past:
            raise InputError(
                f"The years up to {self._option.past.until_year} are shared with the baseline, "
                "and cannot be changed"
            )

    def spawn(self, rule: Rule) -> int:
        """Make a clutch for each spawner. Return a row number that is beyond the last spawner."""
        self._snapshot_at_spawning()
        return self._spawn(rule)

    def pair(self, rule: Rule, mothers: np.ndarray, fathers: np.ndarray) -> None:
        """Make a clutch for each mother and father, who are given as rows of `fish_table()`."""
        self._snapshot_at_spawning()
        self._pair(rule, mothers, fathers)

    def _snapshot_at_spawning(self) -> None:
        """Record the fish as they are at spawning, for a pedigree or for `at_spawning`."""
        self._collector.note_spawning(self)
        if self.at_spawning is not None:
            self.at_spawning = self.fish_table().copy()

    def timeseries(self) -> "pd.DataFrame":
        """Return the yearly census so far, with a row per year and site."""
        from ibm_migration.engines.replicates import tidy

        return tidy(self.datacollector.series(), self.scenario_, self.replicate)

    def close(self) -> None:
        """Free the model's memory. The model cannot be used afterwards.

        A Mesa model refers to itself, so it would otherwise wait for a full garbage collection.
        """
        self.__dict__.clear()

    @cached_property
    def landscape(self) -> Landscape:
        return Landscape.of(self.scenario_)

    # Each engine implements these in its own way. `biology.shared_state.Stock` documents them.

    @property
    @abstractmethod
    def fish_count(self) -> int: ...

    @abstractmethod
    def fish_table(self) -> np.ndarray:
        """Return the living fish as a structured array, oldest first."""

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
    def _prepare(self, seeds: np.random.SeedSequence) -> None:
        """Create the empty store of fish, and the random generator that the rules draw from."""

    @abstractmethod
    def _rulebook(self, year: Rule, replacements: Replacements) -> Rulebook: ...
