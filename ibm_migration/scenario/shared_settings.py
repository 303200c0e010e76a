"""`Scenario`, with the keys and the checks that all models share."""

import hashlib
import importlib
import json
import math
from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, ValidationError, ValidationInfo, model_validator

from ibm_migration.scenario.drivers import Driver, Response
from ibm_migration.scenario.environment import (
    Change,
    Disturbance,
    Harvest,
    Hindcast,
    InRivers,
    Introduction,
    Plan,
    dated_before,
)
from ibm_migration.scenario.keys import (
    Bookkeeping,
    BySex,
    Count,
    DottedOverrides,
    Flag,
    KeyProblem,
    NonNegative,
    Number,
    OptionMayChange,
    Positive,
    PositiveCount,
    Probability,
    RateKind,
    Settings,
    Shares,
    Varies,
    first_problem,
    is_within,
    keys_of,
    rescale_in_table,
    with_changes,
)
from ibm_migration.support.errors import suggest_valid
from ibm_migration.support.notes import Note

# ── Rivers, and the straying between them ─────────────────────────────────────────────────────────

MOST_RIVERS = 2000


class River(Settings):
    name: Annotated[str, Field(min_length=1)]
    """The river's name, which appears in the outputs and by which other keys refer to it."""
    size: Positive = 1.0
    """The river's amount of habitat, as a factor on `scale`."""
    position: Number | None = None
    """The river's position along the coast, in km, which `straying.decay_km` uses."""
    set: DottedOverrides = Field(default_factory=dict)
    """The rates and starting traits that have their own values in this river, by dotted key."""


class Straying(Settings):
    rate: Annotated[Probability, Varies("probability")] = 0.0
    """The probability that a returning fish enters a river other than its own (m)."""
    half_saturation: Positive | None = None
    """The density of returning fish at which the stray rate is halved (C). By default, straying
    does not depend on density.
    """
    distance_sensitivity: NonNegative | None = None
    """In the adaptation model, the parameter ε of a stray rate 1 / (2 + ε · Δθ), as an alternative
    to `rate`. Δθ is the difference between the rivers' optimal traits.
    """
    decay_km: Positive | None = None
    """If this is given, strays choose a river in proportion to exp(−distance / decay_km)."""
    matrix: tuple[tuple[Number, ...], ...] | None = None
    """A matrix of straying, as an alternative to `rate`. Row i gives the shares of river i's fish
    that spawn in each river, and sums to 1.
    """

    def check(self, names: tuple[str, ...], rivers: tuple[River, ...]) -> None:
        """Check that straying is described in only one way, and that this suits the rivers."""
        ways = [
            key
            for key in ("distance_sensitivity", "decay_km", "matrix")
            if getattr(self, key) is not None
        ]
        if len(ways) > 1:
            raise KeyProblem(f"straying.{ways[1]}", f"cannot be combined with straying.{ways[0]}")
        if len(names) == 1 and (ways or self.rate > 0):
            raise KeyProblem("straying", "needs at least two [[rivers]]")
        if self.decay_km is not None:
            for index, name in enumerate(names):
                if not rivers or rivers[index].position is None:
                    raise KeyProblem("straying.decay_km", f"river '{name}' has no position")
        if self.matrix is not None:
            _check_matrix(self.matrix, names)


def _check_matrix(matrix: tuple[tuple[float, ...], ...], names: tuple[str, ...]) -> None:
    if len(matrix) != len(names):
        raise KeyProblem("straying.matrix", f"has {len(matrix)} rows for {len(names)} rivers")
    for number, (name, row) in enumerate(zip(names, matrix, strict=True), start=1):
        if len(row) != len(names):
            problem = f"has {len(row)} entries for {len(names)} rivers"
        elif min(row) < 0:
            problem = f"contains the negative share {min(row):g}"
        elif abs(sum(row) - 1) > 1e-6:
            problem = f"sums to {sum(row):.7g}, not 1. Fish that stay home go on the diagonal"
        else:
            continue
        raise KeyProblem("straying.matrix", f"row {number} (river '{name}') {problem}")


# ── The scenario ──────────────────────────────────────────────────────────────────────────────────

FORMAT = 2
BASELINE = "baseline"
FUTURE_YEARS = 30  # the years that `fit` and `calibrate` add after today
NoEffect = Iterator[tuple[str, Note]]  # a key that can have no effect, and why
ModelName = Literal["migration", "lifespan", "adaptation", "salmonid"]
Span = tuple[int, int | None, bool]  # first year, last year, and whether it prevents equilibrium
Draws = Annotated[tuple[Number, ...], Field(min_length=1)]
Fingerprint = Annotated[str, Field(pattern="^[0-9a-f]{32}$")]

_PLAN_KEYS = ("introductions", "disturbances", "harvest", "environment")
_DRIVER_KEYS = ("drivers", "responses")


class Start(Settings):
    fish: tuple[Count, ...] | None = None
    """The number of fish of all ages in each river in year 0. By default, the run starts at the
    stock's equilibrium.
    """


class Option(Settings):
    name: Annotated[str, Field(min_length=1)]
    """The option's name in the results of `compare`."""
    from_year: Count | None = None
    """The first year in which the option applies. By default, the year after `today`."""
    set: DottedOverrides = Field(default_factory=dict)
    """The new values under this option, by dotted key."""
    times: DottedOverrides = Field(default_factory=dict)
    """Factors on the baseline's values, by dotted key. In a calibrated scenario, each multiplies
    the value that a replicate has drawn.
    """
    own_start: Flag = False
    """If true, the option is a different stock, which starts from its own equilibrium."""

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if self.own_start and self.from_year is not None:
            problem = "cannot be combined with own_start, under which the option has always applied"
            raise KeyProblem("from_year", problem)
        for key, factor in self.times.items():
            is_number = isinstance(factor, int | float) and not isinstance(factor, bool)
            if not (is_number and 0 <= factor < math.inf):
                raise KeyProblem(
                    f"times.{key}", f"should be a factor of 0 or more (got {factor!r})"
                )
            for other in self.set:
                if is_within(key, other) or is_within(other, key):
                    problem = f"is also changed by set.{other}. Give a key a value or a factor"
                    raise KeyProblem(f"times.{key}", f"{problem}, not both")
        return self


class Past(Settings):
    until_year: Count
    """The last year before an option begins. `compare` fills this table for each option."""
    set: dict[str, Any] = Field(default_factory=dict)
    """The baseline's top-level keys and tables, which apply until the option begins."""


class Scenario(Settings):
    """Everything that defines a simulation. Make one with `load`."""

    # These are derived from the marks on the keys; see `keys.py`.
    RATES: ClassVar[dict[str, RateKind]]  # the keys that may differ by river and by year
    BY_SEX: ClassVar[tuple[str, ...]]  # the rates that have a value for each sex
    BY_RIVER: ClassVar[tuple[str, ...]]  # the rates that are a list by river
    SHARES: ClassVar[tuple[str, ...]]  # the rates that are lists of proportions
    BOOKKEEPING: ClassVar[set[str]]  # the top-level keys that are not parameters of the model

    MORPHS: ClassVar[tuple[str, ...]] = ()  # in the order of a fish's `morph`
    TARGETS: ClassVar[tuple[str, ...]] = ()  # what a fishery may target, in addition to morphs
    COUNTED: ClassVar[str] = "fish"  # the column by which risks and portfolios are judged
    TRAIT_RANGE: ClassVar[tuple[float, float]] = (0.0, 1.0)
    RELEASE_TIMES: ClassVar[tuple[str, ...]] = ("year",)  # what an introduction may wait for

    format: Annotated[PositiveCount, Bookkeeping()] = FORMAT
    """The version of the scenario file's format. By default, the present one."""
    model: ModelName
    """The model to simulate. Use `salmonid` for a stock of your own."""
    title: Annotated[str, Bookkeeping()] = ""
    """The heading of the scenario's reports."""
    description: Annotated[str, Bookkeeping()] = ""
    """A short description of the scenario, which the browser page shows."""
    years: Annotated[PositiveCount, Field(le=1_000_000), Bookkeeping()] = 1000
    """The number of years to simulate."""
    first_year: Annotated[Annotated[Count, Field(le=1_000_000)] | None, Bookkeeping()] = None
    """The calendar year of the start. If it is given, all dates in the settings and outputs are
    calendar years.
    """
    today: Annotated[Count | None, Bookkeeping()] = None
    """The last year that has already happened. By default, the start of the run."""
    burn_in: Annotated[Number, Field(ge=0, lt=1), Bookkeeping()] = 0.5
    """The share of the years after `today` that is left out of long-term means, so that the stock
    has time to settle. `compare` counts all those years.
    """
    scale: Annotated[Positive, Field(le=1e12)] = 1.0
    """The amount of habitat. A density is a number of fish divided by `scale`, so twice the scale
    supports twice the fish.
    """
    seed: Annotated[Annotated[Count, Field(lt=2**63)] | None, Bookkeeping()] = None
    """The seed of the random numbers. By default, one is drawn and recorded."""
    replicates: Annotated[PositiveCount, Bookkeeping()] = 1
    """The number of replicates, which are independent simulations of the scenario."""
    first_replicate: Annotated[Count, Field(lt=2**62), Bookkeeping()] = 0
    """The number given to the first replicate. Each number has its own random numbers."""
    max_fish: Annotated[PositiveCount | None, Bookkeeping()] = None
    """The number of fish above which a run stops. By default, 20 million, or 1 million with the
    agent engine.
    """
    quasi_extinction: Annotated[Count, Bookkeeping()] = 50
    """The quasi-extinction threshold, below which the stock counts as at risk. It is in spawners
    for a salmonid, and in fish for the other models.
    """
    whole_scale: Annotated[Positive | None, Bookkeeping()] = None
    """The value of `scale` at which the whole real stock is simulated. At a smaller `scale`, a
    result that needs more simulated fish is withheld.
    """
    uncertain: Flag = False
    """If true, each replicate draws its own parameter values, from `posterior` and from any
    [[environment]] tables of kind `uncertainty`.
    """
    posterior: Annotated[dict[str, Draws] | None, OptionMayChange()] = None
    """Joint posterior draws of the calibrated keys, as a list for each dotted key. `calibrate`
    fills this in.
    """
    streams: Annotated[Fingerprint | None, OptionMayChange()] = None
    """The fingerprint of another scenario whose random numbers this one shares. `compare` fills
    this in.
    """
    how_read: Annotated[str | None, Bookkeeping()] = None
    """A note on how the scenario's own files were read. It is filled in when the scenario is
    loaded.
    """
    start: Start = Start()
    straying: Annotated[Straying, OptionMayChange()] = Straying()
    rivers: Annotated[tuple[River, ...], Field(max_length=MOST_RIVERS), OptionMayChange()] = ()
    introductions: Annotated[tuple[Introduction, ...], OptionMayChange()] = ()
    disturbances: Annotated[tuple[Disturbance, ...], OptionMayChange()] = ()
    harvest: Annotated[tuple[Harvest, ...], OptionMayChange()] = ()
    environment: Annotated[tuple[Change, ...], OptionMayChange()] = ()
    drivers: Annotated[tuple[Driver, ...], OptionMayChange()] = ()
    responses: Annotated[tuple[Response, ...], OptionMayChange()] = ()
    hindcast: Annotated[Hindcast | None, OptionMayChange()] = None
    past: Annotated[Past | None, OptionMayChange()] = None
    options: Annotated[tuple[Option, ...], Bookkeeping()] = ()

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        """Derive a model's `RATES`, `BY_SEX` and similar lists from the marks on its keys."""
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
        """Compare the settings only. Pydantic would also compare cached values, such as arrays."""
        return isinstance(other, Scenario) and self.model_dump_json() == other.model_dump_json()

    def as_table(self) -> dict[str, Any]:
        """Return all settings as nested dicts and lists, as in TOML."""
        return self.model_dump(mode="json", exclude_none=True)

    def replaced(self, **fields: Any) -> Self:
        """Return a copy with these fields replaced, without validating it.

        Unlike `model_copy`, this discards the cached properties.
        """
        kept = {name: getattr(self, name) for name in type(self).model_fields}
        return self.model_construct(**kept | fields)

    def redated(self, **fields: Any) -> Self:
        """Return a copy with other events or dates, which keeps what does not depend on those."""
        copy = self.replaced(**fields)
        vars(copy).update(river_scenarios=self.river_scenarios, typed_rates=self.typed_rates)
        return copy

    def prehistory(self, unfished: Collection[int] = ()) -> Self:
        """Return the scenario of the `PREHISTORY` years up to the start, which the founders lived.

        Its year 0 stands for all earlier years too. The rivers `unfished` are left alone in it.
        """
        harvest = []
        for fishery in self.harvest:
            rivers = tuple(self.sites[n] for n in self.sites_of(fishery) if n not in unfished)
            earlier = dated_before(fishery, self.calendar(0), bool(rivers))
            harvest.append(earlier.model_copy(update={"rivers": rivers or None}))
        return self.redated(first_year=None, harvest=tuple(harvest))

    @cached_property
    def at_start(self) -> Self:
        """The scenario under which the run begins: the baseline if it has a `past`, else itself."""
        if self.past is None:
            return self
        return self.model_validate(with_changes(self.as_table(), self.past.set | {"past": None}))

    @cached_property
    def without_past(self) -> Self:
        """The scenario as if its own keys had applied from the start."""
        return self.replaced(past=None) if self.past else self

    @cached_property
    def without_posterior(self) -> Self:
        """The scenario without its draws, which may be many, but with the same random streams."""
        return self.replaced(posterior=None, hindcast=None, streams=self.fingerprint)

    @property
    def shared_years(self) -> int:
        """The last year, counted from 0, that the run spends under the baseline's keys."""
        return self.past.until_year - self.calendar(0) if self.past else 0

    @cached_property
    def own_plan(self) -> Plan:
        """The scenario's own events and environmental changes, dated in years since the start."""
        return Plan(*(getattr(self, key) for key in _PLAN_KEYS)).counted_from(self.first_year)

    @cached_property
    def plan(self) -> Plan:
        """All events of the run, including the baseline's in the years before an option begins.

        Engines and references read this plan.
        """
        if self.past is None:
            return self.own_plan
        return self.own_plan.after(self.at_start.plan, self.shared_years)

    def in_run_years(self) -> Self:
        """Return a copy whose events and changes are dated in years since the start."""
        return self.replaced(**vars(self.own_plan))

    def spans(self) -> list[Span]:
        """List the periods of fishing, releases, disturbances and random environmental change.

        Each is given by its first year, its last year, and whether it keeps the stock from reaching
        an equilibrium. The years after an option begins are a period too.
        """
        plan = self.plan
        spans: list[Span] = [
            (c.from_year, c.until_year, True) for c in plan.environment if c.is_random
        ]
        spans += [(h.from_year, h.until_year, h.rate is None) for h in plan.harvest]
        spans += [(r.year, r.until_year if r.every else r.year, True) for r in plan.introductions]
        if self.past:
            end = self.shared_years
            earlier = (span for span in self.at_start.spans() if span[0] <= end)
            spans += [(first, min(last or end, end), varies) for first, last, varies in earlier]
            spans.append((end + 1, None, False))
        return spans + [(d.year, d.year, True) for d in plan.disturbances]

    def calendar(self, year: Any) -> Any:
        """Convert a year since the start, or an array of them, to the year that users see."""
        return None if year is None else year + (self.first_year or 0)

    @property
    def default_river_count(self) -> int:
        """The number of rivers in a scenario that lists none."""
        return 1

    @cached_property
    def sites(self) -> tuple[str, ...]:
        """The rivers' names."""
        if self.rivers:
            return tuple(river.name for river in self.rivers)
        count = self.default_river_count
        return ("river",) if count == 1 else tuple(f"river_{i + 1}" for i in range(count))

    @property
    def elapsed_years(self) -> int:
        """The number of years from the start of the run to `today`."""
        return 0 if self.today is None else self.today - self.calendar(0)

    @property
    def replicate_numbers(self) -> range:
        return range(self.first_replicate, self.first_replicate + self.replicates)

    @property
    def generation(self) -> int:
        """The generation time in years, over which `COUNTED` is averaged to judge a risk.

        It is 1 by default, because the column `fish` already includes all ages.
        """
        return 1

    def years_with_fish(self) -> np.ndarray:
        """Return, for each year from 0, whether the life cycle allows any counted fish in it."""
        return np.ones(self.years + 1, bool)

    @property
    def fraction(self) -> float:
        """The number of simulated fish for each fish in the counts that users type or read."""
        return 1.0

    @cached_property
    def fractions(self) -> np.ndarray:
        """Each river's own `fraction`. None is smaller than the scenario's."""
        return np.full(len(self.sites), self.fraction)

    @property
    def brood_strengths(self) -> np.ndarray | None:
        """A new array of the mean factors on the founders' last broods, by brood and river."""
        return None

    @property
    def simulated_share(self) -> float:
        """The share of the real stock that is simulated, or 1 if the scenario does not say."""
        is_given_apart = self.fraction == 1 and self.whole_scale  # Outputs count simulated fish.
        return self.scale / (self.whole_scale or 1) if is_given_apart else self.fraction

    def scale_simulating(self, share: float) -> float:
        """Return the scale that simulates this share of the stock, rounded up to two digits."""
        whole = self.scale / self.simulated_share
        step = 10.0 ** (math.floor(math.log10(share * whole)) - 1)
        return min(math.ceil(share * whole / step - 1e-9) * step, whole)

    def real(self, count: Any) -> Any:
        """Convert a count that users type or read, or an array of them, to real fish."""
        return count * self.fraction / self.simulated_share

    def sites_of(self, item: InRivers) -> list[int]:
        """Return the positions of the rivers that an event, a change or a driver applies to."""
        return [i for i, name in enumerate(self.sites) if not item.rivers or name in item.rivers]

    @staticmethod
    def with_own_files_read(
        table: dict[str, Any], changes: Mapping[str, Any], folder: Path
    ) -> tuple[dict[str, Any], Mapping[str, Any]]:
        """Read the files that only this model names. Return the table and the other changes."""
        return table, changes

    def as_set_by(self, table: str, position: int) -> Self:
        """Return the single-river scenario under the `set` of one entry, as of `rivers`."""
        return self.river_scenarios[position]

    @cached_property
    def river_scenarios(self) -> tuple[Self, ...]:
        """A single-river scenario for each river, with that river's own size and rates.

        These scenarios have no events, environmental changes or options.
        """
        left_out = {
            *_PLAN_KEYS,
            *_DRIVER_KEYS,
            "rivers",
            "straying",
            "options",
            "posterior",
            "hindcast",
            "past",
        }
        shared = self.model_dump(mode="json", exclude_none=True, exclude=left_out)
        return tuple(self._single_river(site, shared) for site in range(len(self.sites)))

    def river_overrides(self, site: int) -> dict[str, Any]:
        """Return the overrides that reduce the scenario to the single river at this position."""
        changes: dict[str, Any] = {key: [] for key in (*_PLAN_KEYS, *_DRIVER_KEYS, "rivers")}
        changes["straying"] = {"rate": self.straying.rate}
        if self.start.fish:
            changes["start.fish"] = [self.start.fish[site]]
        if self.rivers:
            changes |= {"scale": self.scale * self.rivers[site].size, **self.rivers[site].set}
        return changes

    def _single_river(self, site: int, shared: dict[str, Any]) -> Self:
        """Build the single-river scenario of one site. An error names that river's `set`."""
        try:
            return self._river_from(shared, self.river_overrides(site))
        except (ValidationError, KeyProblem) as error:
            key, problem = first_problem(error, type(self))
            raise KeyProblem(f"rivers.{site}.set.{key}", problem) from None

    def with_keys(self, changes: dict[str, Any]) -> Self:
        """Return a validated copy of a single-river scenario, with these dotted keys changed."""
        return self._river_from(self.as_table(), changes)

    def _river_from(self, table: dict[str, Any], changes: dict[str, Any]) -> Self:
        """Apply overrides to a table, and validate the result as a single-river scenario."""
        table = with_changes(table, changes)
        rescale_in_table(table, changes, self.SHARES)
        return self.model_validate(table, context={"local": True})

    @property
    def draws_from_posterior(self) -> bool:
        """Whether each replicate draws its parameters from a posterior; see `loader`."""
        return self.uncertain and bool(self.posterior_draws or self.at_start.posterior_draws)

    @property
    def posterior_draws(self) -> int:
        """The number of joint draws of the keys and of the past, or 0 if there are none."""
        if self.posterior:
            return len(next(iter(self.posterior.values())))
        return self.hindcast.draws if self.hindcast and self.hindcast.draws > 1 else 0

    @cached_property
    def rate_kinds(self) -> dict[str, RateKind]:
        """The kind of each rate and driver shift that the environment can change, by key."""
        return self.RATES | {driver.shift_key: "real" for driver in self.drivers}

    @property
    def changing(self) -> list[Change | Response]:
        """The environmental changes and responses, which move rates from their typed values."""
        return [*self.environment, *self.responses]

    def rate(self, key: str) -> Any:
        """Return the value of the rate with this dotted key."""
        value = self
        for part in key.split("."):
            value = getattr(value, part)
        return value

    def quasi_extinction_in(self, site: int) -> float:
        """Return a river's quasi-extinction threshold, an equal share of the whole stock's."""
        return self.quasi_extinction / len(self.sites)

    def rates_by_river(self, key: str) -> list[Any]:
        return [own.rate(key) for own in self.river_scenarios]

    @cached_property
    def typed_rates(self) -> dict[str, np.ndarray]:
        """Each rate by river, as it was typed. The arrays are shared, and must not be changed."""
        return {key: np.array(self.rates_by_river(key), dtype=float) for key in self.RATES}

    @cached_property
    def fingerprint(self) -> str:
        """A digest of the parameter values, from which the random streams derive.

        Keys at their defaults do not count, so a key added in a later release changes no result.
        """
        if self.streams:
            return self.streams
        if self.past:
            return self.at_start.fingerprint
        table = self.in_run_years().model_dump(
            mode="json", exclude_defaults=True, exclude=self.BOOKKEEPING
        )
        for key in _PLAN_KEYS:
            if planned := [item for item in table.pop(key, []) if not item.get("live")]:
                table[key] = planned
        for driver in table.get("drivers", []):
            driver.pop("how_read", None)
        return hashlib.sha256(json.dumps(table, sort_keys=True).encode()).hexdigest()[:32]

    def check_model(self) -> None:
        """Check that a model's own keys agree. This also runs on each single-river scenario."""

    def check_across_rivers(self) -> None:
        """Run those of a model's own checks that need all the rivers together."""

    def life_cycle(self) -> dict[str, Any]:
        """Return, by name, the derived features of the life cycle that a run cannot change."""
        return {}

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
        if self.posterior and self.hindcast and self.hindcast.draws != self.posterior_draws:
            raise KeyProblem("posterior", "must have as many draws as the hindcast")
        self._check_dates()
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

    def _check_dates(self) -> None:
        first, last = self.calendar(0), self.calendar(self.years)
        if self.today is not None and not first <= self.today <= last:
            advice = "Change `years` or `first_year`"
            if self.first_year is None:
                advice = "For calendar years, set first_year"
            problem = f"{self.today} is outside the run's years, {first} to {last}. {advice}"
            raise KeyProblem("today", problem)
        if self.past and self.past.until_year < first:
            raise KeyProblem("past.until_year", f"comes before the start of the run, {first}")

    def habitat_positions(self) -> tuple[float, ...] | None:
        """Return each river's optimal trait value, or None if the model has no such optima."""
        return None

    def keys_by_river(self) -> list[str]:
        """List the keys that a river's `set` may contain."""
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
                    known = suggest_valid(key, self.keys_by_river())
                    raise KeyProblem(where, f"cannot differ by river. {known}")
        if self.rivers:
            _ = self.river_scenarios  # validates each river's own values

    def _check_events(self) -> None:
        for key in (*_PLAN_KEYS, *_DRIVER_KEYS):
            for index, item in enumerate(getattr(self, key)):
                for name in item.rivers or ():
                    if name not in self.sites:
                        raise KeyProblem(
                            f"{key}.{index}.rivers",
                            f"unknown river '{name}'. {suggest_valid(name, self.sites)}",
                        )
        broods = 0 if self.brood_strengths is None else len(self.brood_strengths)
        for index, change in enumerate(self.environment):
            if any(len(own) != broods for own in change.brood_weights or ()):
                problem = f"needs a weight for each of the {broods} broods of start.brood_strengths"
                raise KeyProblem(f"environment.{index}.brood_weights", problem)
        targets = ("all", *self.MORPHS, *self.TARGETS)
        for index, harvest in enumerate(self.harvest):
            if harvest.target not in targets:
                raise KeyProblem(
                    f"harvest.{index}.target",
                    f"unknown target '{harvest.target}'. {suggest_valid(harvest.target, targets)}",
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


def fisheries_targeting(scenario: Scenario, morph: str, reason: Note) -> NoEffect:
    """Yield the fisheries that have no effect because they target a morph that never occurs."""
    for index, harvest in enumerate(scenario.harvest):
        if harvest.target == morph:
            yield f"harvest.{index}", reason


# ── The code that a layer has for a scenario's model ──────────────────────────────────────────────


def module_of(scenario: Scenario, path: str) -> Any:
    """Return the module at `path` within the package, with the scenario's model for `{model}`.

    If the model's code in that layer is one module and not a package, return that module. The other
    models' code is not imported. `tests/project/model_interfaces.py` has mypy check each such
    module against its layer's protocol.
    """
    name = f"ibm_migration.{path.format(model=scenario.model)}"
    whole = importlib.import_module(name.rpartition(".")[0])
    return importlib.import_module(name) if hasattr(whole, "__path__") else whole
