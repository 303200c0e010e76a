"""A scenario's rates as numbers, per river and year: the input of engines and references alike."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ibm_migration.scenario.base import Scenario
from ibm_migration.scenario.declarations import RateKind
from ibm_migration.scenario.environment import AMOUNTS, Change
from ibm_migration.scenario.fields import MOST_EGGS, KeyProblem
from ibm_migration.scenario.keys import SEXES, split_key
from ibm_migration.scenario.noise import (
    bounded_walk,
    check_by_river,
    fishing_errors,
    own_stream,
    unit_errors,
    unit_noise,
)
from ibm_migration.scenario.routes import stray_routes
from ibm_migration.support.errors import suggest

Rates = dict[str, np.ndarray]  # by dotted key; the first axis is the river
_BOUNDS = {"probability": (0.0, 1.0), "positive": (0.0, MOST_EGGS), "real": (-np.inf, np.inf)}
_MOST_VALUES = 200_000_000


@dataclass(frozen=True, eq=False)
class Schedule:
    base: Rates
    yearly: Rates  # only the keys that change, with the year as an extra first axis
    fishing_errors: dict[int, np.ndarray] = field(default_factory=dict)  # by position in `harvest`

    def errors_in(self, year: int) -> dict[int, np.ndarray]:
        """For each fishery with errors: its factors on the run and on the rate's odds, by river."""
        return {index: rows[year] for index, rows in self.fishing_errors.items()}

    def at(self, year: int) -> Rates:
        """The rates of the step that ends in `year`."""
        if not self.yearly:
            return self.base
        return self.base | {
            key: rows[min(year, len(rows) - 1)] for key, rows in self.yearly.items()
        }


def base_rates(scenario: Scenario) -> Rates:
    rates = {key: np.array(scenario.rates_by_river(key), dtype=float) for key in scenario.RATES}
    rates["scale"] = np.array([local.scale for local in scenario.locals]) / scenario.fraction
    rates["straying.rate"] = stray_routes(scenario)[0]
    return rates


def make_schedule(
    scenario: Scenario, seeds: np.random.SeedSequence | None = None, typical: bool = False
) -> Schedule:
    """Apply the environment's changes. Without seeds, noise and catastrophes are left out.

    `typical` weather has exactly the stated mean, variance and share of catastrophes.
    """
    base = base_rates(scenario)
    yearly: Rates = {}
    # Chance acts on top of what is planned.
    for index, change in sorted(
        enumerate(scenario.plan.environment), key=lambda it: it[1].is_random
    ):
        if (change.is_random and seeds is None) or change.from_year > scenario.years:
            continue
        if change.kind == "uncertainty" and (typical or not scenario.uncertain):
            continue
        key = target_of(change)[0]
        if key not in yearly:
            yearly[key] = np.repeat(base[key][None], scenario.years + 1, axis=0)
        table = yearly[key].reshape(scenario.years + 1, len(scenario.sites), -1)
        sites = scenario.sites_of(change)
        concerned: Any = np.ix_(np.array(sites), cells_of(scenario, change, base[key].shape[1:]))
        if change.kind == "uncertainty" and seeds is not None:
            errors = unit_errors(scenario.environment, index, seeds, len(sites))
            deviation = errors[None] * np.array(change.sd_by_river or change.sd)
            changed = _with_deviation(table[:, *concerned], scenario.RATES[key], deviation)
        elif change.is_random and seeds is not None:
            own = own_stream(seeds, index)
            changed = _by_chance(table[:, *concerned], change, scenario.RATES[key], own, typical)
        else:
            changed = _as_planned(
                table[:, *concerned],
                change,
                [scenario.sites[i] for i in sites],
                scenario.RATES[key],
            )
        last = (
            None if change.kind == "trend" or change.until_year is None else change.until_year + 1
        )
        years = slice(max(change.from_year, 0), last)
        table[years, *concerned] = changed[years]
    shape = scenario.years + 1, len(scenario.sites)
    in_fishing = {} if seeds is None else fishing_errors(scenario.plan.harvest, seeds, shape)
    return Schedule(base, yearly, in_fishing)


def target_of(change: Change) -> tuple[str, list[str]]:
    """The rate's key, and what follows it: a sex, a position, both or neither."""
    parts = split_key(change.parameter.removeprefix("rivers."))
    cut = next((i for i, part in enumerate(parts) if part.isdecimal() or part in SEXES), len(parts))
    return ".".join(parts[:cut]), parts[cut:]


def cells_of(scenario: Scenario, change: Change, shape: tuple[int, ...]) -> np.ndarray:
    """Which of a river's values the change concerns, flat. Raises IndexError if none."""
    (key, picks), cells = target_of(change), np.arange(math.prod(shape)).reshape(shape)
    lists = len(shape) - (key in scenario.BY_SEX)
    if picks and picks[0] in SEXES and key in scenario.BY_SEX:
        cells, picks = cells[SEXES.index(picks[0])], picks[1:]
    if len(picks) > lists or not all(pick.isdecimal() for pick in picks):
        raise IndexError
    return np.ravel(cells[..., int(picks[0])] if picks else cells)


def _moved(table: np.ndarray, mode: str, amount: float | np.ndarray) -> np.ndarray:
    if mode == "factor":
        return table * amount
    return table + amount if mode == "shift" else np.broadcast_to(amount, table.shape)


def _by_amount(table: np.ndarray, change: Change) -> np.ndarray:
    mode = next(key for key in AMOUNTS if getattr(change, key) is not None)
    return _moved(table, mode, getattr(change, mode))


def _as_planned(table: np.ndarray, change: Change, names: list[str], kind: RateKind) -> np.ndarray:
    years = np.arange(len(table))
    if change.values is not None:
        position = np.maximum(years - max(change.from_year, 1), 0)
        beyond: Any = "wrap" if change.repeat else "clip"
        columns = [np.take(_series_of(change, name), position, mode=beyond) for name in names]
        series = np.stack(columns, axis=1)
        if change.slope is not None:
            return _with_deviation(table, kind, change.slope * series)
        return _moved(table, change.mode or "value", series[:, :, None])
    changed = _by_amount(table, change)
    if change.kind == "step":
        return changed
    progress = np.interp(years, [change.from_year, change.until_year or 0], [0, 1])[:, None, None]
    return (1 - progress) * table + progress * changed


def _series_of(change: Change, river: str) -> tuple[float, ...]:
    columns = {name.casefold(): values for name, values in (change.values or {}).items()}
    return next(iter(columns.values())) if len(columns) == 1 else columns[river.casefold()]


def _by_chance(
    table: np.ndarray, change: Change, kind: RateKind, rng: np.random.Generator, typical: bool
) -> np.ndarray:
    years, rivers = table.shape[:2]
    correlation = change.correlation or 0.0
    if change.kind == "catastrophe":
        # In a share `correlation` of the years, all rivers share one draw.
        draws = rng.random((years, rivers + 2))
        draws = np.where(draws[:, :1] < correlation, draws[:, 1:2], draws[:, 2:])
        draws = (draws.argsort(axis=0).argsort(axis=0) + 0.5) / years if typical else draws
        struck = draws[:, :, None] < (change.probability or 0.0)
        return np.clip(np.where(struck, _by_amount(table, change), table), *_BOUNDS[kind])
    if change.kind == "drift":
        return _with_deviation(table, kind, bounded_walk(rng, years, rivers, change))
    sd = np.array(change.sd_by_river) if change.sd_by_river else change.sd or 0.0
    noise = unit_noise(rng, years, rivers, change)
    noise = sd * ((noise - noise.mean(axis=0)) / noise.std(axis=0) if typical else noise)
    # A lognormal factor leaves a positive rate's mean unchanged.
    return _with_deviation(table, kind, noise - sd**2 / 2 if kind == "positive" else noise)


def _with_deviation(table: np.ndarray, kind: RateKind, deviation: np.ndarray) -> np.ndarray:
    """Add to an optimum, to the log of a positive rate, or to the logit of a probability."""
    if kind == "real":
        return table + deviation[:, :, None]
    scaled = table * np.exp(np.clip(deviation, -500, 500))[:, :, None]
    return np.minimum(scaled, MOST_EGGS) if kind == "positive" else scaled / (scaled + (1 - table))


def check_environment(scenario: Scenario) -> None:
    if not scenario.plan.environment:
        return
    base = base_rates(scenario)
    for index, change in enumerate(scenario.plan.environment):
        where = f"environment.{index}"
        key, picks = target_of(change)
        if key not in scenario.RATES:
            raise KeyProblem(
                f"{where}.parameter", f"'{key}' cannot vary. {suggest(key, scenario.RATES)}"
            )
        try:
            cells_of(scenario, change, base[key].shape[1:])
        except IndexError:
            problem = (
                f"{key} has no stage at position {'.'.join(picks)}. Choose rivers with `rivers`"
            )
            raise KeyProblem(f"{where}.parameter", problem) from None
        check_by_river(scenario.environment, index, len(scenario.sites_of(change)))
        if base[key].size * scenario.years > _MOST_VALUES:
            raise KeyProblem(where, "too many years and rivers to hold its yearly values")
        low, high = _BOUNDS[scenario.RATES[key]]
        if change.value is not None and not low <= change.value <= high:
            raise KeyProblem(f"{where}.value", f"{key} must lie between {low:g} and {high:g}")
        if change.values is not None:
            _check_series(scenario, change, f"{where}.values")
            _check_start(scenario, scenario.environment[index], f"{where}.from_year")
    for key, table in make_schedule(scenario).yearly.items():
        low, high = _BOUNDS[scenario.RATES[key]]
        if len(outside := np.argwhere((table < low - 1e-12) | (table > high + 1e-12))):
            year, site = outside[0][:2]
            raise KeyProblem(
                "environment",
                f"takes {key} to {table[tuple(outside[0])]:g} in year {scenario.calendar(year)} "
                f"(river '{scenario.sites[site]}'), outside {low:g} to {high:g}",
            )


def _check_series(scenario: Scenario, change: Change, where: str) -> None:
    values = change.values or {}
    wanted = [scenario.sites[site] for site in scenario.sites_of(change)]
    if len(values) != 1:
        for name in values:
            if name.casefold() not in map(str.casefold, scenario.sites):
                raise KeyProblem(
                    where,
                    f"unknown river '{name}'. To use just one of {', '.join(values)}, name it with "
                    f"value_column. {suggest(name, scenario.sites)}",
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
    first = max(change.from_year, scenario.calendar(1))
    if scenario.first_year is not None and (change.starts_in or 0) > first and not change.repeat:
        raise KeyProblem(
            where, f"the series begins in {change.starts_in}, but is needed from {first}"
        )
