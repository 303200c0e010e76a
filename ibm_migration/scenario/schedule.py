"""The schedule: a scenario's rates in each river and year, which engines and references read."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache, wraps
from typing import Any, Self, TypeVar

import numpy as np

from ibm_migration.scenario.drivers import Response
from ibm_migration.scenario.environment import AMOUNTS, Change, counted_from
from ibm_migration.scenario.keys import MOST_EGGS, SEXES, KeyProblem, RateKind, rescaled, split_key
from ibm_migration.scenario.noise import (
    bounded_walk,
    brood_deviations,
    check_by_river,
    fishing_errors,
    mean_deviation,
    sd_of,
    stream_for_change,
    uncertainty_draws,
    unit_noise,
    with_replayed_past,
)
from ibm_migration.scenario.responses import Exposure, exposures
from ibm_migration.scenario.shared_settings import Scenario
from ibm_migration.support.errors import suggest_valid

# ── The starting state, which is all that a reference hands to an engine ──────────────────────────


@dataclass(frozen=True)
class Cohort:
    """A group of founders, fish or eggs, that share a river, a trait value, a morph and a stage."""

    site: int
    count: float  # of simulated fish
    trait: float
    morph: int = 0
    stage: int = 0
    eggs: bool = False
    more: dict[str, int] = field(default_factory=dict)  # attributes that are specific to one model


@dataclass(frozen=True)
class StartingState:
    """The founders of a run, and what else an engine needs to know about year 0."""

    cohorts: list[Cohort]
    # These are the outputs of year 0 that cannot be computed from the founders.
    year_zero: dict[str, list[float]] = field(default_factory=dict)
    # This is each river's own starting state, such as its spawners in earlier years.
    settings: dict[str, list[Any]] = field(default_factory=dict)
    # These are the young of each year before the start. If they are given, the engine simulates
    # their lives up to year 0, in place of creating the cohorts of fish directly.
    past: list[list[Cohort]] = field(default_factory=list)
    # These rivers start unfished, because their fisheries would leave them no equilibrium.
    unfished: tuple[int, ...] = ()
    # A real stock with no equilibrium and no given size starts with this many fish per river.
    arbitrary_fish: int = 0

    def with_brood_strengths(self, strengths: np.ndarray) -> Self:
        """Multiply the wild young of the years up to year 0 by factors, by brood and river."""
        broods = [*self.past, self.cohorts]
        for back, factors in zip(range(-1, -len(broods) - 1, -1), strengths[::-1], strict=False):
            broods[back] = [
                one if one.more["hatchery"] else replace(one, count=one.count * factors[one.site])
                for one in broods[back]
            ]
        return replace(self, past=broods[:-1], cohorts=broods[-1])


# ── The conditions under which the founders have lived ────────────────────────────────────────────


def precedes_the_start(scenario: Scenario, change: Change) -> bool:
    """Return whether a planned change began before the start of the run, and still applies then."""
    start = scenario.calendar(0)
    is_earlier = 0 < change.from_year < start or (change.kind == "step" and not change.from_year)
    if change.is_random or not is_earlier:
        return False
    return change.kind == "trend" or change.covers(start)


def founding_changes(scenario: Scenario) -> list[Change]:
    """List the changes that began before the start, each as it stands in year 0 of the run."""
    changes = [one for one in scenario.environment if precedes_the_start(scenario, one)]
    return [
        counted_from(one, scenario.first_year)
        if one.kind == "trend"
        else one.model_copy(update={"from_year": 0, "values": _recent_means(scenario, one)})
        for one in changes
        if one.values is None or _recent_means(scenario, one)
    ]


def _recent_means(scenario: Scenario, change: Change) -> dict[str, tuple[float, ...]] | None:
    """Average a series over the generation that ends in `first_year`, as far as it has values."""
    last, begins = scenario.calendar(0), change.series_begins or change.from_year
    years = np.arange(max(last - scenario.generation + 1, change.from_year), last + 1)
    means: dict[str, tuple[float, ...]] = {}
    for river, series in (change.values or {}).items():
        positions = (years - begins) % len(series) if change.repeat and series else years - begins
        positions = positions[(positions >= 0) & (positions < len(series))]
        if not len(positions):
            return None
        means[river] = (float(np.take(series, positions).mean()),)
    return means or None


# ── Straying as probabilities and destinations ────────────────────────────────────────────────────


def stray_routes(scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    """Return each river's probability of straying, and a matrix of the strays' destinations.

    Row i gives the proportion of river i's strays that enter each river.
    """
    straying, count = scenario.straying, len(scenario.sites)
    others = 1 - np.eye(count)
    probability = np.array([local.straying.rate for local in scenario.river_scenarios])
    weights = others
    if straying.matrix is not None:
        weights = np.array(straying.matrix) * others
        probability = np.minimum(weights.sum(axis=1), 1.0)
    elif straying.distance_sensitivity is not None:
        weights = others / (
            2
            + straying.distance_sensitivity
            * _distances(scenario.at_start.habitat_positions() or ())
        )
        probability = weights.sum(axis=1) / (count - 1)
    elif straying.decay_km is not None:
        distance = _distances(tuple(river.position or 0.0 for river in scenario.rivers))
        np.fill_diagonal(distance, np.inf)
        # Distances are taken relative to the nearest neighbour's, so that a remote river's weights
        # do not all underflow.
        weights = np.exp((distance.min(axis=1, keepdims=True) - distance) / straying.decay_km)
    if count == 1:
        return probability, np.ones((1, 1))
    weights = np.where(weights.any(axis=1, keepdims=True), weights, others)
    return probability, weights / weights.sum(axis=1, keepdims=True)


def _distances(places: tuple[float, ...]) -> np.ndarray:
    return np.abs(np.subtract.outer(places, places))


# ── The rates by river and year ───────────────────────────────────────────────────────────────────

Rates = dict[str, np.ndarray]  # by dotted key; the first axis is the river
BOUNDS = {"probability": (0.0, 1.0), "positive": (0.0, MOST_EGGS), "real": (-np.inf, np.inf)}
AnyScenario = TypeVar("AnyScenario", bound=Scenario)
Found = TypeVar("Found")


@dataclass(frozen=True, eq=False)
class Schedule:
    """The values of all rates in each river and year of one run."""

    base: Rates  # the rates under which the founders have lived
    yearly: Rates  # only the keys that change, with the year as an extra first axis
    fishing_errors: dict[int, np.ndarray] = field(default_factory=dict)  # by position in `harvest`
    shifts: Rates = field(default_factory=dict)  # of each driver, by year and river
    factors: tuple[np.ndarray, ...] = ()  # of each `Exposure`, by year and river
    # This gives the last year before an option began, and the baseline's straying until then.
    past_straying: tuple[int, Rates] | None = None
    # These are factors on the founders' broods up to that of year 0, by brood and river.
    brood_strengths: np.ndarray | None = None

    def errors_in(self, year: int) -> dict[int, np.ndarray]:
        """Return this year's forecast and implementation errors for each fishery that has them.

        They are a factor on the run size and a factor on the odds of the harvest rate, by river.
        """
        return {index: rows[year] for index, rows in self.fishing_errors.items()}

    def at(self, year: int) -> Rates:
        """Return the rates of the time step that ends in `year`."""
        rates = self.base
        if self.past_straying and year <= self.past_straying[0]:
            rates = rates | self.past_straying[1]
        if not self.yearly:
            return rates
        return rates | {key: rows[min(year, len(rows) - 1)] for key, rows in self.yearly.items()}

    def in_every_year(self, key: str, years: int) -> np.ndarray:
        """Return one rate with the year as its first axis, even if the rate is constant."""
        if key in self.yearly:
            return self.yearly[key]
        return np.broadcast_to(self.base[key], (years + 1, *self.base[key].shape))


def unmodified_rates(scenario: Scenario) -> Rates:
    """Return each river's rates as the scenario gives them, before any change or response."""
    rates = {key: values.copy() for key, values in scenario.typed_rates.items()}
    rates["scale"] = (
        np.array([local.scale for local in scenario.river_scenarios]) / scenario.fraction
    )
    rates["straying.rate"] = stray_routes(scenario)[0]
    return rates


def of_the_founders(find: Callable[[Any], Found]) -> Callable[[Scenario], Found]:
    """Make a function see the scenario under which a run begins: an option's is its baseline."""
    return wraps(find)(lambda scenario: find(scenario.at_start))


@of_the_founders
def founder_rates(scenario: Scenario) -> Rates:
    """Return the rates under which the founders have lived.

    They include the changes that are dated before the start, and the mean of each response.
    """
    rates, shifts = unmodified_rates(scenario), base_shifts(scenario)
    # These are views, so changing them changes `rates` and `shifts`.
    year_zero = {key: values[None] for key, values in (rates | shifts).items()}
    _apply_planned(scenario, founding_changes(scenario), year_zero)
    for exposure in exposures(scenario):
        own_shifts = shifts[exposure.driver.shift_key][exposure.sites]
        table = year_zero[target_of(exposure.response)[0]]
        _apply_response(scenario, table, exposure, exposure.mean_factors(own_shifts)[None])
    return rates


@of_the_founders
@lru_cache(maxsize=64)
def rivers_at_start(scenario: AnyScenario) -> tuple[AnyScenario, ...]:
    """Return a single-river scenario for each river, with the rates that the founders lived under.

    This is for the models whose starting state has a closed form.
    """
    keys = _keys_changed_for_founders(scenario) - {*scenario.BY_RIVER, "straying.rate"}
    rates = founder_rates(scenario) if keys else {}
    return tuple(
        river.with_keys({key: rates[key][site] for key in keys}) if keys else river
        for site, river in enumerate(scenario.river_scenarios)
    )


def _keys_changed_for_founders(scenario: Scenario) -> set[str]:
    """Return the rates that a response, or a change dated before the start, acts on."""
    changes: list[Change | Response] = [*founding_changes(scenario), *scenario.responses]
    return {target_of(one)[0] for one in changes} & set(scenario.RATES)


def _apply_response(
    scenario: Scenario, rates: np.ndarray, exposure: Exposure, factors: np.ndarray
) -> None:
    """Multiply the rates in place by a response's factors. Their first axes are year and river."""
    cells = cells_of(scenario, exposure.response, rates.shape[2:])
    concerned: Any = np.ix_(np.array(exposure.sites), cells)
    rates.reshape(*rates.shape[:2], -1)[:, *concerned] *= factors[:, :, None]


def make_schedule(
    scenario: Scenario, seeds: np.random.SeedSequence | None = None, typical: bool = False
) -> Schedule:
    """Return the rates of each river and year, after all environmental changes and responses.

    Without `seeds`, the random changes are left out. With `typical`, noise is standardised to
    exactly its stated mean and variance, catastrophes have their stated frequency, and parameter
    uncertainty is left out.
    """
    if scenario.past is None:
        return _own_schedule(scenario, seeds, typical)
    return schedule_after(
        make_schedule(scenario.at_start, seeds, typical), scenario, seeds, typical
    )


def schedule_after(
    past: Schedule, scenario: Scenario, seeds: np.random.SeedSequence | None, typical: bool = False
) -> Schedule:
    """Return the baseline's schedule up to the end of the scenario's past, and its own after it."""
    own = _own_schedule(scenario, seeds, typical)
    last, years = scenario.shared_years, scenario.years

    def join(earlier: np.ndarray, later: np.ndarray) -> np.ndarray:
        return np.concatenate([earlier[: last + 1], later[last + 1 :]])

    yearly = {
        key: join(past.in_every_year(key, years), own.in_every_year(key, years))
        for key in past.base
        if key in past.yearly | own.yearly or not np.array_equal(past.base[key], own.base[key])
    }
    shifts = {key: join(past.shifts.get(key, 0 * own), own) for key, own in own.shifts.items()}
    earlier = past.factors
    if [one.shape for one in earlier] != [one.shape for one in own.factors]:
        earlier = tuple(np.full(one.shape, np.nan) for one in own.factors)
    errors = {len(scenario.harvest) + index: one for index, one in past.fishing_errors.items()}
    straying = {
        "straying.destinations": stray_routes(scenario.at_start)[1],
        "straying.half_saturation": np.array(scenario.at_start.straying.half_saturation or 0.0),
    }
    factors = tuple(map(join, earlier, own.factors))
    errors = own.fishing_errors | errors
    return Schedule(
        past.base, yearly, errors, shifts, factors, (last, straying), past.brood_strengths
    )


def _own_schedule(
    scenario: Scenario, seeds: np.random.SeedSequence | None, typical: bool
) -> Schedule:
    """Return the schedule that the scenario's own keys give, as if they applied in every year."""
    typed, changes = unmodified_rates(scenario), scenario.plan.environment
    taking_place = [
        n for n, one in enumerate(changes) if _takes_place(scenario, one, seeds, typical)
    ]
    changed_for_founders = _keys_changed_for_founders(scenario)
    # A rate that was changed for the founders alone goes back to its typed value in year 1.
    varying = {target_of(changes[n])[0] for n in taking_place} | changed_for_founders
    yearly = {key: _repeated_by_year(scenario, typed[key]) for key in typed if key in varying}
    shifts = {key: _repeated_by_year(scenario, one) for key, one in base_shifts(scenario).items()}

    def apply_random(tables: Rates) -> None:
        for index in taking_place:
            if seeds and changes[index].is_random and target_of(changes[index])[0] in tables:
                _apply_random(scenario, index, tables, seeds, typical)

    # Environmental stochasticity acts on top of the planned changes.
    planned = [changes[n] for n in taking_place if not changes[n].is_random]
    _apply_planned(scenario, planned, yearly | shifts)
    apply_random(shifts)
    factors = []
    for exposure in exposures(scenario):
        key = target_of(exposure.response)[0]
        own = exposure.factors(shifts[exposure.driver.shift_key][1:, exposure.sites])
        factors.append(np.vstack([np.full(own.shape[1], exposure.mean_factor), own]))
        _apply_response(scenario, yearly[key], exposure, factors[-1])
        if seeds is not None:  # without seeds, `check_environment` must see rates out of range
            yearly[key].clip(*BOUNDS[scenario.RATES[key]], out=yearly[key])
    apply_random(yearly)
    shape = scenario.years + 1, len(scenario.sites)
    in_fishing = {} if seeds is None else fishing_errors(scenario.own_plan.harvest, seeds, shape)
    base = founder_rates(scenario) if changed_for_founders and not scenario.past else typed
    strengths = scenario.brood_strengths
    for index in taking_place:
        if strengths is not None and seeds and changes[index].brood_weights and not typical:
            deviations = brood_deviations(scenario, index, seeds)
            strengths[:, scenario.sites_of(changes[index])] *= np.exp(deviations)
    return Schedule(base, yearly, in_fishing, shifts, tuple(factors), brood_strengths=strengths)


def base_shifts(scenario: Scenario) -> Rates:
    """Return the shift of each driver in each river, before any environmental change."""
    shifts: Rates = {}
    for driver in scenario.drivers:
        own = shifts.setdefault(driver.shift_key, np.zeros(len(scenario.sites)))
        own[scenario.sites_of(driver)] = driver.shift
    return shifts


def _repeated_by_year(scenario: Scenario, rates: np.ndarray) -> np.ndarray:
    """Repeat the rates along a new first axis, once for each year from 0."""
    return np.repeat(rates[None], scenario.years + 1, axis=0)


def _takes_place(
    scenario: Scenario, change: Change, seeds: np.random.SeedSequence | None, typical: bool
) -> bool:
    """Return whether a change is applied.

    It must begin within the run, and a random one needs seeds.
    """
    if (change.is_random and seeds is None) or change.from_year > scenario.years:
        return False
    return change.kind != "uncertainty" or (scenario.uncertain and not typical)


def _apply_planned(scenario: Scenario, changes: list[Change], tables: Rates) -> None:
    """Apply steps, trends and series in place, to arrays whose first axes are year and river."""
    fixed = {key: np.zeros(tables[key].shape, bool) for key in scenario.SHARES if key in tables}
    for change in changes:
        key = target_of(change)[0]
        table, (years, *concerned) = (
            _by_cell(tables[key]),
            _affected_index(scenario, change, tables[key]),
        )
        names = [scenario.sites[site] for site in scenario.sites_of(change)]
        changed = _with_planned_change(
            table[:, *concerned], change, names, scenario.rate_kinds[key]
        )
        table[years, *concerned] = changed[years]
        if key in fixed and not change.acts_like_noise:
            _by_cell(fixed[key])[years, *concerned] = True
    for key, is_fixed in fixed.items():
        tables[key][...] = rescaled(tables[key], is_fixed)


def _apply_random(
    scenario: Scenario, index: int, tables: Rates, seeds: np.random.SeedSequence, typical: bool
) -> None:
    """Apply the random change at this position in place, with its own stream of random numbers."""
    change = scenario.plan.environment[index]
    key = target_of(change)[0]
    kind, rates = scenario.rate_kinds[key], tables[key]
    table, (years, *concerned) = _by_cell(rates), _affected_index(scenario, change, rates)
    if change.kind == "uncertainty":
        drawn = _repeated_by_year(
            scenario, uncertainty_draws(scenario, index, seeds) * sd_of(change)
        )
        deviations = with_replayed_past(scenario, index, drawn[:, :, None])
    elif change.kind == "drift":
        deviations = bounded_walk(scenario, index, seeds)[:, :, None]
    elif change.kind == "noise":
        deviations = _noise(scenario, index, table[:, *concerned], seeds, typical)
    if change.kind == "catastrophe":
        rng = stream_for_change(scenario, index, seeds)
        changed = _with_catastrophes(table[:, *concerned], change, kind, rng, typical)
    else:
        changed = _with_deviation(table[:, *concerned], kind, deviations)
    before = rates.copy() if key in scenario.SHARES and not change.acts_like_noise else None
    table[years, *concerned] = changed[years]
    if before is not None:
        rates[...] = rescaled(rates, rates != before)


def _by_cell(rates: np.ndarray) -> np.ndarray:
    """Return a view of the rates by year, river and cell. A cell is one sex and stage of a rate."""
    return rates.reshape(*rates.shape[:2], -1)


def _affected_index(scenario: Scenario, change: Change, rates: np.ndarray) -> tuple[Any, ...]:
    """Return the index of the years, rivers and cells that a change applies to."""
    last = None if change.kind == "trend" or change.until_year is None else change.until_year + 1
    cells = cells_of(scenario, change, rates.shape[2:])
    return slice(max(change.from_year, 0), last), *np.ix_(
        np.array(scenario.sites_of(change)), cells
    )


def target_of(change: Change | Response) -> tuple[str, list[str]]:
    """Return the key of the rate that a change or a response acts on, and the parts after it.

    Those parts name a sex, a position in a list, both or neither.
    """
    parts = split_key(change.parameter.removeprefix("rivers."))
    cut = next((i for i, part in enumerate(parts) if part.isdecimal() or part in SEXES), len(parts))
    return ".".join(parts[:cut]), parts[cut:]


def cells_of(scenario: Scenario, change: Change | Response, shape: tuple[int, ...]) -> np.ndarray:
    """Return the flat indices of the values, in one river, that a change or a response acts on.

    Raise IndexError if it names a sex or a position that the rate does not have.
    """
    (key, picks), cells = target_of(change), np.arange(math.prod(shape)).reshape(shape)
    lists = len(shape) - (key in scenario.BY_SEX)
    if picks and picks[0] in SEXES and key in scenario.BY_SEX:
        cells, picks = cells[SEXES.index(picks[0])], picks[1:]
    if len(picks) > lists or not all(pick.isdecimal() for pick in picks):
        raise IndexError
    return np.ravel(cells[..., int(picks[0])] if picks else cells)


def _with_amount(table: np.ndarray, mode: str, amount: float | np.ndarray) -> np.ndarray:
    """Return the rates multiplied by, shifted by or replaced with `amount`, as `mode` says."""
    if mode == "factor":
        return table * amount
    return table + amount if mode == "shift" else np.broadcast_to(amount, table.shape)


def _with_change(table: np.ndarray, change: Change) -> np.ndarray:
    """Return the rates after applying the change's `value`, `factor` or `shift`."""
    mode = next(key for key in AMOUNTS if getattr(change, key) is not None)
    return _with_amount(table, mode, getattr(change, mode))


def _with_planned_change(
    table: np.ndarray, change: Change, names: list[str], kind: RateKind
) -> np.ndarray:
    """Return the rates under a step, a trend or a series. The caller selects the years affected."""
    years = np.arange(len(table))
    if change.values is not None:
        position = np.maximum(years - max(change.from_year, 1), 0)
        beyond: Any = "wrap" if change.repeat else "clip"
        columns = [np.take(_series_of(change, name), position, mode=beyond) for name in names]
        series = np.stack(columns, axis=1)
        if change.slope is not None:
            return _with_deviation(table, kind, change.slope * series[:, :, None])
        return _with_amount(table, change.mode or "value", series[:, :, None])
    changed = _with_change(table, change)
    if change.kind == "step":
        return changed
    progress = np.interp(years, [change.from_year, change.until_year or 0], [0, 1])[:, None, None]
    return (1 - progress) * table + progress * changed


def _series_of(change: Change, river: str) -> tuple[float, ...]:
    """Return the change's series for this river. A single series applies to all rivers."""
    columns = {name.casefold(): values for name, values in (change.values or {}).items()}
    return next(iter(columns.values())) if len(columns) == 1 else columns[river.casefold()]


def _with_catastrophes(
    table: np.ndarray, change: Change, kind: RateKind, rng: np.random.Generator, typical: bool
) -> np.ndarray:
    """Return the rates under one realisation of a change's catastrophes."""
    years, rivers = table.shape[:2]
    # In a proportion `correlation` of the years, all rivers share one random draw.
    draws = rng.random((years, rivers + 2))
    draws = np.where(draws[:, :1] < (change.correlation or 0.0), draws[:, 1:2], draws[:, 2:])
    draws = (draws.argsort(axis=0).argsort(axis=0) + 0.5) / years if typical else draws
    struck = draws[:, :, None] < (change.probability or 0.0)
    return np.clip(np.where(struck, _with_change(table, change), table), *BOUNDS[kind])


def _noise(
    scenario: Scenario, index: int, rates: np.ndarray, seeds: np.random.SeedSequence, typical: bool
) -> np.ndarray:
    """Draw the deviations of the noise at this position, for `rates` by year, river and cell."""
    change, rng = scenario.plan.environment[index], stream_for_change(scenario, index, seeds)
    noise = unit_noise(rng, scenario.years + 1, len(scenario.sites_of(change)), change)
    noise = (noise - noise.mean(axis=0)) / noise.std(axis=0) if typical else noise
    mean = mean_deviation(change, scenario.rate_kinds[target_of(change)[0]], rates)
    deviations = (sd_of(change) * noise)[:, :, None] + mean
    return deviations if typical else with_replayed_past(scenario, index, deviations)


def _with_deviation(table: np.ndarray, kind: RateKind, deviation: np.ndarray) -> np.ndarray:
    """Add a deviation to an optimum, to the log of a positive rate, or to a probability's logit."""
    if kind == "real":
        return table + deviation
    scaled = table * np.exp(np.clip(deviation, -500, 500))
    return np.minimum(scaled, MOST_EGGS) if kind == "positive" else scaled / (scaled + (1 - table))


# ── Checks that the changes and responses can be applied to the rates ─────────────────────────────

_MOST_VALUES = 200_000_000


def check_environment(scenario: Scenario) -> None:
    """Refuse a change or a response that is malformed, or that takes a rate out of its range."""
    scenario = scenario.without_past
    if not (scenario.plan.environment or scenario.responses):
        return
    base = unmodified_rates(scenario)
    for index, response in enumerate(scenario.responses):
        _check_target(scenario, response, base, f"responses.{index}")
    for index, change in enumerate(scenario.plan.environment):
        where = f"environment.{index}"
        key = _check_target(scenario, change, base | base_shifts(scenario), where)
        check_by_river(scenario.environment, index, len(scenario.sites_of(change)))
        low, high = BOUNDS[scenario.rate_kinds[key]]
        if change.value is not None and not low <= change.value <= high:
            raise KeyProblem(f"{where}.value", f"{key} must lie between {low:g} and {high:g}")
        if change.values is not None:
            _check_start(scenario, scenario.environment[index], where)
            _check_series(scenario, change, f"{where}.values")
    schedule = make_schedule(scenario)
    for key, table in schedule.yearly.items():
        low, high = BOUNDS[scenario.RATES[key]]
        table[0] = schedule.base[key]
        if len(outside := np.argwhere((table < low - 1e-12) | (table > high + 1e-12))):
            year, site = outside[0][:2]
            responding = [n for n, one in enumerate(scenario.responses) if target_of(one)[0] == key]
            raise KeyProblem(
                f"responses.{responding[0]}" if responding else "environment",
                f"takes {key} to {table[tuple(outside[0])]:g} in year {scenario.calendar(year)} "
                f"(river '{scenario.sites[site]}'), outside {low:g} to {high:g}",
            )


def _check_target(scenario: Scenario, change: Change | Response, base: Rates, where: str) -> str:
    """Check that a change or a response names a rate that can vary, and return that rate's key."""
    (key, picks), known = target_of(change), [name for name in base if name != "scale"]
    if key not in known:
        problem = f"'{key}' is not the key of a rate that can vary. {suggest_valid(key, known)}"
        raise KeyProblem(f"{where}.parameter", problem)
    try:
        cells_of(scenario, change, base[key].shape[1:])
    except IndexError:
        problem = f"{key} has no stage at position {'.'.join(picks)}. Choose rivers with `rivers`"
        raise KeyProblem(f"{where}.parameter", problem) from None
    if base[key].size * scenario.years > _MOST_VALUES:
        raise KeyProblem(where, "there are too many years and rivers to store its yearly values")
    return key


def _check_series(scenario: Scenario, change: Change, where: str) -> None:
    """Check that a series covers all the rivers and years that it applies to."""
    values = change.values or {}
    wanted = [scenario.sites[site] for site in scenario.sites_of(change)]
    if len(values) != 1:
        for name in values:
            if name.casefold() not in map(str.casefold, scenario.sites):
                raise KeyProblem(
                    where,
                    f"unknown river '{name}'. To use just one of {', '.join(values)}, name it with "
                    f"value_column. {suggest_valid(name, scenario.sites)}",
                )
    if len(values) != 1 or next(iter(values)).casefold() in map(str.casefold, scenario.sites):
        for name in wanted:
            if name.casefold() not in map(str.casefold, values):
                raise KeyProblem(where, f"no series for river '{name}'. Add one, or set `rivers`")
    last = min(change.until_year or scenario.years, scenario.years)
    needed = last - max(change.from_year, 1) + 1
    needed = 0 if change.from_year > scenario.years else 1 if change.repeat else max(needed, 1)
    for name, series in values.items():
        if len(series) < needed:
            span = f", {scenario.calendar(last - needed + 1)} to {scenario.calendar(last)}"
            raise KeyProblem(
                where,
                f"the series '{name}' has {len(series)} years, but the run needs {needed}"
                f"{'' if scenario.first_year is None else span}",
            )


def _check_start(scenario: Scenario, change: Change, where: str) -> None:
    """Check that a series begins early enough, and that it has calendar years if it has a lag."""
    if change.lag and (scenario.first_year is None or change.starts_in is None):
        problem = "needs calendar years: `first_year`, and a `file` with years or `starts_in`"
        raise KeyProblem(f"{where}.lag", problem)
    first = max(change.from_year, scenario.calendar(1))
    is_late = (change.series_begins or 0) > first and not change.repeat
    if scenario.first_year is not None and is_late:
        raise KeyProblem(
            f"{where}.from_year",
            f"the series begins in {change.starts_in}, but is needed from "
            f"{first - (change.lag or 0)}",
        )
