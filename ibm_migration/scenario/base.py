"""What the scenarios of all models share."""

import hashlib
import json
from collections.abc import Iterator
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, ValidationError, ValidationInfo, model_validator

from ibm_migration.scenario.declarations import (
    Bookkeeping,
    BySex,
    RateKind,
    Shares,
    Varies,
    keys_of,
)
from ibm_migration.scenario.drivers import Driver, Response
from ibm_migration.scenario.environment import Change
from ibm_migration.scenario.events import Disturbance, Harvest, InRivers, Introduction
from ibm_migration.scenario.fields import (
    Count,
    Flag,
    KeyProblem,
    Number,
    Positive,
    PositiveCount,
    Settings,
)
from ibm_migration.scenario.keys import Dotted, with_changes
from ibm_migration.scenario.landscape import MOST_RIVERS, River, Straying
from ibm_migration.scenario.plan import Plan
from ibm_migration.scenario.problems import first_problem
from ibm_migration.scenario.shares import rescale_in_table
from ibm_migration.support.errors import suggest

FORMAT = 1
BASELINE = "baseline"
NoEffect = Iterator[tuple[str, str]]  # a key that can have no effect, and why
ModelName = Literal["migration", "lifespan", "adaptation", "salmonid"]
Span = tuple[int, int | None, bool]  # first and last year, and whether it keeps a stock from rest

_LISTS = ("introductions", "disturbances", "harvest", "environment")
_CLIMATE = ("drivers", "responses")


class Start(Settings):
    fish: tuple[Count, ...] | None = None
    """Fish per river in year 0. Left out, the reference's stable state."""


class Option(Settings):
    name: Annotated[str, Field(min_length=1)]
    """The option's name in the decision table of `compare`."""
    set: Dotted = Field(default_factory=dict)
    """What differs from the baseline, by dotted key."""


class Scenario(Settings):
    """Everything that defines a simulation. Make one with `load`."""

    # These come from the marks on the keys.
    RATES: ClassVar[dict[str, RateKind]]  # the keys that rivers and years may differ in
    BY_SEX: ClassVar[tuple[str, ...]]  # the rates that have a value for each sex
    BY_RIVER: ClassVar[tuple[str, ...]]  # the rates that are a list by river
    SHARES: ClassVar[tuple[str, ...]]  # the rates that are lists of proportions
    BOOKKEEPING: ClassVar[set[str]]

    MORPHS: ClassVar[tuple[str, ...]] = ()  # in the order of a fish's `morph`
    TARGETS: ClassVar[tuple[str, ...]] = ()  # what a fishery may target, beside morphs
    COUNTED: ClassVar[str] = "fish"  # the column by which risks and portfolios are judged
    TRAIT_RANGE: ClassVar[tuple[float, float]] = (0.0, 1.0)
    RELEASE_TIMES: ClassVar[tuple[str, ...]] = ("year",)  # what an introduction may wait for

    format: Annotated[PositiveCount, Bookkeeping()] = FORMAT
    """The version of this file's layout."""
    model: ModelName
    """Which kind of fish is simulated."""
    title: Annotated[str, Bookkeeping()] = ""
    """The heading of reports."""
    description: Annotated[str, Bookkeeping()] = ""
    """What to watch for."""
    years: Annotated[PositiveCount, Field(le=1_000_000), Bookkeeping()] = 1000
    """Years to simulate."""
    first_year: Annotated[Annotated[Count, Field(le=1_000_000)] | None, Bookkeeping()] = None
    """The start's calendar year, in which settings and outputs then count. It changes no fish."""
    burn_in: Annotated[Number, Field(ge=0, lt=1), Bookkeeping()] = 0.5
    """The share of the years left out of summaries."""
    scale: Annotated[Positive, Field(le=1e12)] = 1.0
    """Fish per unit of the papers' density."""
    seed: Annotated[Annotated[Count, Field(lt=2**63)] | None, Bookkeeping()] = None
    """Left out, one is drawn and recorded."""
    replicates: Annotated[PositiveCount, Bookkeeping()] = 1
    """Independent runs."""
    first_replicate: Annotated[Count, Field(lt=2**62), Bookkeeping()] = 0
    """The number of the first of them."""
    max_fish: Annotated[PositiveCount | None, Bookkeeping()] = None
    """A run stops beyond this many fish. Left out, 20 million, or 1 million as agents."""
    quasi_extinction: Annotated[Count, Bookkeeping()] = 50
    """A stock that falls below this many fish counts as quasi-extinct."""
    whole_scale: Annotated[Positive | None, Bookkeeping()] = None
    """The scale at which the real stock is whole. Outputs say what a smaller one does."""
    uncertain: Flag = False
    """If true, each replicate draws the changes of kind `uncertainty`, and a `posterior` row."""
    posterior: dict[str, Annotated[tuple[Number, ...], Field(min_length=1)]] | None = None
    """Joint draws, as a list for each dotted key. `calibrate` fills this."""
    streams: Annotated[str, Field(pattern="^[0-9a-f]{32}$")] | None = None
    """Another scenario's fingerprint, whose random streams this one shares. `compare` sets it."""
    how_read: Annotated[str | None, Bookkeeping()] = None
    """What must be said of how this scenario's files were read. Loading fills this."""
    start: Start = Start()
    straying: Straying = Straying()
    rivers: Annotated[tuple[River, ...], Field(max_length=MOST_RIVERS)] = ()
    introductions: tuple[Introduction, ...] = ()
    disturbances: tuple[Disturbance, ...] = ()
    harvest: tuple[Harvest, ...] = ()
    environment: tuple[Change, ...] = ()
    drivers: tuple[Driver, ...] = ()
    responses: tuple[Response, ...] = ()
    options: Annotated[tuple[Option, ...], Bookkeeping()] = ()

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        super().__pydantic_init_subclass__(**options)
        keys = {key.name.removeprefix("rivers."): key for key in keys_of(cls)}
        rates = {name: mark for name, key in keys.items() if (mark := key.mark(Varies))}
        cls.RATES = {name: mark.kind for name, mark in rates.items()}
        cls.BY_SEX = tuple(name for name in rates if keys[name].mark(BySex))
        cls.SHARES = tuple(name for name in rates if keys[name].mark(Shares))
        cls.BY_RIVER = tuple(name for name, mark in rates.items() if mark.is_a_list_by_river)
        cls.BOOKKEEPING = {
            name for name, field in cls.model_fields.items() if Bookkeeping() in field.metadata
        }

    def __hash__(self) -> int:
        return hash(self.model_dump_json())

    def __eq__(self, other: object) -> bool:
        """By settings alone. Pydantic would also compare what is cached, arrays included."""
        return isinstance(other, Scenario) and self.model_dump_json() == other.model_dump_json()

    def as_table(self) -> dict[str, Any]:
        """All settings as nested dicts and lists, as in TOML."""
        return self.model_dump(mode="json", exclude_none=True)

    def replaced(self, **fields: Any) -> Self:
        """A copy with other fields, unchecked. `model_copy` would keep what was cached."""
        kept = {name: getattr(self, name) for name in type(self).model_fields}
        return self.model_construct(**kept | fields)

    @cached_property
    def plan(self) -> Plan:
        """The events and changes in the run's own years. Engines and references read these."""
        return Plan(*(getattr(self, key) for key in _LISTS)).counted_from(self.first_year)

    def undated(self) -> Self:
        """With all that is planned in the run's own years."""
        return self.replaced(**vars(self.plan))

    def spans(self) -> list[Span]:
        """The years in which something is done to the stock, or left to chance."""
        plan = self.plan
        spans: list[Span] = [
            (c.from_year, c.until_year, True) for c in plan.environment if c.is_random
        ]
        spans += [(h.from_year, h.until_year, h.rate is None) for h in plan.harvest]
        spans += [(r.year, r.until_year if r.every else r.year, True) for r in plan.introductions]
        return spans + [(d.year, d.year, True) for d in plan.disturbances]

    def calendar(self, year: Any) -> Any:
        """A year of the run, or an array of them, as users see it."""
        return None if year is None else year + (self.first_year or 0)

    @property
    def unnamed_sites(self) -> int:
        """How many rivers there are when none is listed."""
        return 1

    @cached_property
    def sites(self) -> tuple[str, ...]:
        """The rivers' names."""
        if self.rivers:
            return tuple(river.name for river in self.rivers)
        count = self.unnamed_sites
        return ("river",) if count == 1 else tuple(f"river_{i + 1}" for i in range(count))

    @property
    def first_summary_year(self) -> int:
        return max(1, int(self.burn_in * self.years) + 1)

    @property
    def replicate_numbers(self) -> range:
        return range(self.first_replicate, self.first_replicate + self.replicates)

    @property
    def generation(self) -> int:
        """The years over which `COUNTED` is averaged for a risk. `fish` holds all ages already."""
        return 1

    def years_at_risk(self) -> np.ndarray:
        """For each year from 0, whether a low count in it is a fall. The start is a given."""
        return np.arange(self.years + 1) > 0

    @property
    def fraction(self) -> float:
        """Simulated fish for each fish that users type or read."""
        return 1.0

    def warnings(self) -> list[str]:
        """Of values that are allowed, but that no real stock has."""
        return []

    def notes(self) -> list[str]:
        """List the model's own remarks on settings that are easily misunderstood."""
        return []

    def sites_of(self, item: InRivers) -> list[int]:
        return [i for i, name in enumerate(self.sites) if not item.rivers or name in item.rivers]

    @cached_property
    def locals(self) -> tuple[Self, ...]:
        """Each river by itself: its own size and rates, and nothing happening to it."""
        left_out = {*_LISTS, *_CLIMATE, "rivers", "straying", "options", "posterior"}
        shared = self.model_dump(mode="json", exclude_none=True, exclude=left_out)
        return tuple(self._local(site, shared) for site in range(len(self.sites)))

    def local_changes(self, site: int) -> dict[str, Any]:
        changes: dict[str, Any] = {key: [] for key in (*_LISTS, *_CLIMATE, "rivers")}
        changes["straying"] = {"rate": self.straying.rate}
        if self.start.fish:
            changes["start.fish"] = [self.start.fish[site]]
        if self.rivers:
            changes |= {"scale": self.scale * self.rivers[site].size, **self.rivers[site].set}
        return changes

    def _local(self, site: int, shared: dict[str, Any]) -> Self:
        try:
            return self._river_from(shared, self.local_changes(site))
        except (ValidationError, KeyProblem) as error:
            key, problem = first_problem(error, type(self))
            raise KeyProblem(f"rivers.{site}.set.{key}", problem) from None

    def with_keys(self, changes: dict[str, Any]) -> Self:
        """A river by itself, with other values."""
        return self._river_from(self.as_table(), changes)

    def _river_from(self, table: dict[str, Any], changes: dict[str, Any]) -> Self:
        table = with_changes(table, changes)
        rescale_in_table(table, changes, self.SHARES)
        return self.model_validate(table, context={"local": True})

    @property
    def is_drawn(self) -> bool:
        """Whether each replicate has a scenario of its own; see `reading.drawn`."""
        return bool(self.uncertain and self.posterior)

    @cached_property
    def rate_kinds(self) -> dict[str, RateKind]:
        """Of all that the environment can change."""
        return self.RATES | {driver.shift_key: "real" for driver in self.drivers}

    @property
    def changing(self) -> list[Change | Response]:
        """All that makes rates differ from those typed."""
        return [*self.environment, *self.responses]

    def rate(self, key: str) -> Any:
        value = self
        for part in key.split("."):
            value = getattr(value, part)
        return value

    def limit_in(self, site: int) -> float:
        """A river's own limit of quasi-extinction."""
        return self.quasi_extinction / len(self.sites)

    def rates_by_river(self, key: str) -> list[Any]:
        return [own.rate(key) for own in self.locals]

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the parameter values, from which the random streams derive.

        Keys at their defaults do not count, so a key added in a later release changes no result.
        """
        if self.streams:
            return self.streams
        table = self.undated().model_dump(
            mode="json", exclude_defaults=True, exclude=self.BOOKKEEPING
        )
        for key in _LISTS:
            if planned := [item for item in table.pop(key, []) if not item.get("live")]:
                table[key] = planned
        for driver in table.get("drivers", []):
            driver.pop("how_read", None)
        return hashlib.sha256(json.dumps(table, sort_keys=True).encode()).hexdigest()[:32]

    def check_model(self) -> None:
        """A model's own checks across keys."""

    def check_across_rivers(self) -> None:
        """Those of them that need all the rivers."""

    def drainage(self) -> tuple[int, ...] | None:
        """For the map: the reach below each, or −1. None for rivers that lie side by side."""
        return None

    def landmarks(self) -> dict[str, list[int]]:
        """For the map: the sites that have each kind of thing at their lower end."""
        return {}

    def keys_without_effect(self) -> NoEffect:
        """The model's own keys that can have no effect here."""
        yield from ()

    def never_made(self, morph: str, reason: str) -> NoEffect:
        for index, harvest in enumerate(self.harvest):
            if harvest.target == morph:
                yield f"harvest.{index}", reason

    @model_validator(mode="after")
    def _keys_agree(self, info: ValidationInfo) -> Self:
        self.check_model()
        if (info.context or {}).get("local"):
            return self
        if self.start.fish is not None and len(self.start.fish) != len(self.sites):
            raise KeyProblem(
                "start.fish", f"has {len(self.start.fish)} entries for {len(self.sites)} river(s)"
            )
        if len(set(map(len, (self.posterior or {}).values()))) > 1:
            raise KeyProblem("posterior", "its lists must be of one length")
        self.straying.check(self.sites, self.rivers)
        self._check_rivers()
        if self.straying.distance_sensitivity is not None and self.habitat_positions() is None:
            raise KeyProblem("straying.distance_sensitivity", "needs optima; use decay_km")
        self._check_events()
        for index, option in enumerate(self.options):
            if option.name in (BASELINE, *(other.name for other in self.options[:index])):
                raise KeyProblem(f"options.{index}.name", f"'{option.name}' is taken")
        self.check_across_rivers()
        return self

    def habitat_positions(self) -> tuple[float, ...] | None:
        """Where the rivers lie along a trait, if the model has one that sets them apart."""
        return None

    def keys_by_river(self) -> list[str]:
        """What a river's `set` may hold."""
        rates = (key for key in self.RATES if key not in self.BY_RIVER)
        return [*rates, *(f"traits.{name}.initial" for name in self.as_table()["traits"])]

    def may_differ_by_river(self, key: str) -> bool:
        return key.rstrip(".0123456789") in self.keys_by_river()

    def _check_rivers(self) -> None:
        first_named: dict[str, int] = {}
        for site, river in enumerate(self.rivers):
            if first_named.setdefault(river.name.casefold(), site) != site:
                raise KeyProblem(f"rivers.{site}.name", f"'{river.name}' is used twice")
            for key in river.set:
                where = f"rivers.{site}.set.{key}"
                if not self.may_differ_by_river(key):
                    known = suggest(key, self.keys_by_river())
                    raise KeyProblem(where, f"cannot differ by river. {known}")
        if self.rivers:
            _ = self.locals  # validates each river's own values

    def _check_events(self) -> None:
        for key in (*_LISTS, *_CLIMATE):
            for index, item in enumerate(getattr(self, key)):
                for name in item.rivers or ():
                    if name not in self.sites:
                        raise KeyProblem(
                            f"{key}.{index}.rivers",
                            f"unknown river '{name}'. {suggest(name, self.sites)}",
                        )
        targets = ("all", *self.MORPHS, *self.TARGETS)
        for index, harvest in enumerate(self.harvest):
            if harvest.target not in targets:
                raise KeyProblem(
                    f"harvest.{index}.target",
                    f"unknown target '{harvest.target}'. {suggest(harvest.target, targets)}",
                )
        low, high = self.TRAIT_RANGE
        for index, release in enumerate(self.introductions):
            if release.trait is not None and not low <= release.trait <= high:
                raise KeyProblem(
                    f"introductions.{index}.trait", f"must lie between {low:g} and {high:g}"
                )
            if release.when not in self.RELEASE_TIMES:
                raise KeyProblem(
                    f"introductions.{index}.when", f"cannot be '{release.when}' in this model"
                )
