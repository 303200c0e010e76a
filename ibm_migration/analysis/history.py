"""The history of one replicate: its output columns, the years that count, and its projection."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import TYPE_CHECKING, Any, Literal, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ibm_migration.engines.replicates import Distribution
from ibm_migration.reference.infinite_stock import Epoch, Limit, Series, final_epoch, share
from ibm_migration.reference.models import reference_of
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.loader import scenario_for_replicate
from ibm_migration.scenario.noise import has_environmental_noise
from ibm_migration.scenario.schedule import Schedule, make_schedule

if TYPE_CHECKING:
    from ibm_migration.analysis.verdicts import Measure


# ── The output of a replicate, and the results of analysing it ────────────────────────────────────


@dataclass(frozen=True)
class History:
    """A history is everything that was recorded of one replicate.

    It has the yearly `series` of every output column, the `schedule` of rates that the replicate
    experienced, and the `distribution` of its trait. `stop_reason` says why it stopped early, if it
    did.
    """

    replicate: int
    series: dict[str, np.ndarray]  # Each column is an array by year and site.
    schedule: Schedule
    distribution: Distribution
    stop_reason: str | None = None
    reports: dict[str, dict[str, list[Any]]] = field(default_factory=dict)  # by table and column

    @property
    def last_year(self) -> int:
        return len(self.series["fish"]) - 1

    @property
    def extinction_year(self) -> int | None:
        """Return the year from which there were neither fish nor eggs, if there is one."""
        alive = np.flatnonzero((self.series["fish"] + self.series.get("eggs", 0)).any(axis=1))
        year = int(alive[-1]) + 1 if len(alive) else 0
        return year if year <= self.last_year else None


@dataclass
class Findings:
    """Findings are the results of analysing one replicate, or all replicates of a run together."""

    measures: "list[Measure]" = field(default_factory=list)
    tables: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    labels: dict[str, str | None] = field(default_factory=dict)  # These are a sweep's text columns.
    summary: dict[str, Any] = field(default_factory=dict)  # This is added to summary.json.
    failure: str | None = None  # This says why the analysis failed, if it did.
    trajectory: np.ndarray | None = None  # `compare` keeps some yearly totals here.


# ── The output columns, by river or in total ──────────────────────────────────────────────────────

Kind = Literal["count", "share", "mean"]
_SHARES = re.compile(
    r"(adult_mean_)?phi(_female|_male|_migrant|_resident)?(_mothers)?|adult_migrant_share|alpha|phos|pnob|"
    r"frequency_.*|heterozygosity|fitness|smolt_to_adult"
)
# These patterns map a share or a mean to the counts over which it was taken. The first pattern
# that matches any of the model's columns applies.
_WEIGHTS = {
    r"phi_(\w+_mothers)": (r"choosers_of_\1",),
    r"phi.*": ("choosers", "eggs"),
    r"(?:age|length)_((?:fe)?male)": (r"(migrant|resident)_\1s",),
    r"length_((?:fe)?male)(_age_\d+)": (r"(migrant|resident)_\1s\2", r"(migrant|resident)_\1s"),
    r"(?:age|length)_((?:migrant|resident)_(?:fe)?male)": (r"\1s",),
    r"smolt_.*": ("smolts",),
    r"catch_length": ("catch",),
    r"phos": ("spawners",),
    r"pnob": ("broodstock", "spawners"),
    r"alpha": ("young_(short|long)",),
    r".*": ("fry", "fish"),
}


class Place(NamedTuple):
    """A place is one yearly series: an output column, in one river or in the whole stock."""

    column: str
    kind: Kind
    site: int | None  # None stands for the whole stock.


def kinds_of_columns(scenario: Scenario) -> dict[str, Kind]:
    """Return whether each of the scenario's output columns is a count, a share or a mean."""
    from ibm_migration.engines.base_engine import output_columns_of
    from ibm_migration.engines.models import model_of

    tally = model_of(scenario).layout.build_world(scenario).tally
    return {
        name: "count"
        if values.dtype.kind == "i"
        else "share"
        if _SHARES.fullmatch(name)
        else "mean"
        for name, values in output_columns_of(scenario, tally[None]).items()
    }


def values_at(series: Series, place: Place) -> np.ndarray:
    """Return a column's yearly values in one river or in the whole stock.

    For the whole stock, counts are summed over rivers. Shares and means are weighted by the number
    of fish that each describes.
    """
    values = series[place.column].astype(float)
    if place.site is not None or values.shape[1] == 1:
        return values[:, place.site or 0]
    if place.kind == "count":
        return values.sum(axis=1)
    weights = np.where(np.isfinite(values), _weights(series, place.column), 0)
    return share((np.nan_to_num(values) * weights).sum(axis=1), weights.sum(axis=1))


def _weights(series: Series, column: str) -> np.ndarray:
    """Return the numbers of fish over which a share or a mean was taken, by year and site."""
    patterns = (
        found.expand(pattern)
        for names, patterns in _WEIGHTS.items()
        if (found := re.fullmatch(names, column))
        for pattern in patterns
    )
    counts = ([series[name] for name in series if re.fullmatch(one, name)] for one in patterns)
    return np.sum(next(filter(None, counts)), axis=0)


def table_at(series: Series, places: Sequence[Place], years: int) -> np.ndarray:
    """Return the values of several series, by place and by year from 0 to `years`.

    If the run stopped early, its later years are NaN.
    """
    table = np.full((len(places), years + 1), np.nan)
    for row, place in zip(table, places, strict=True):
        values = values_at(series, place)[: years + 1]
        row[: len(values)] = values
    return table


def years_to_complete(scenario: Scenario, column: str) -> int:
    """Return for how many later years a column's value stays open.

    Smolt-to-adult survival is listed under the smolt year, and depends on the years at sea.
    """
    return scenario.typed_rates["migrant.survival"].shape[-1] if column == "smolt_to_adult" else 0


# ── The years and replicates that a summary covers ────────────────────────────────────────────────


def first_future_year(scenario: Scenario) -> int:
    """Return the first year that means and risks may cover. A run that ends today uses all."""
    return scenario.elapsed_years + 1 if scenario.elapsed_years < scenario.years else 1


def first_summary_year(scenario: Scenario) -> int:
    """Return the first year that means cover, after the burn-in. It is counted from the start."""
    first = first_future_year(scenario)
    return first + int(scenario.burn_in * (scenario.years - first + 1))


def years_at_risk(scenario: Scenario) -> np.ndarray:
    """Return, for each year from 0, whether a low count in it means quasi-extinction.

    Only future years that can have fish qualify.
    """
    is_future = np.arange(scenario.years + 1) >= first_future_year(scenario)
    return is_future & scenario.years_with_fish()


def summary_years(scenario: Scenario, epoch: Epoch | None = None) -> slice:
    """Return the years after burn-in, in the whole run or in one epoch of constant conditions.

    Each epoch has a burn-in of its own, because the stock must settle after a change.
    """
    if epoch is None:
        return slice(first_summary_year(scenario), scenario.years + 1)
    begins = epoch.first
    if epoch.last >= first_future_year(scenario):
        begins = max(begins, first_future_year(scenario))
    return slice(begins + int(scenario.burn_in * (epoch.last - begins + 1)), epoch.last + 1)


def risk_periods(scenario: Scenario) -> list[range]:
    """Divide the years after today into the periods for which risks are given.

    They are a first and a second period, the remaining years, and all years after the first
    period. The first two last a generation, or a sixth of the years if that is longer.
    """
    first, end = first_future_year(scenario), scenario.years + 1
    length = max(scenario.generation, (end - first) // 6)
    if first + length >= end:
        return []
    periods = [range(first, first + length)]
    if first + 2 * length < end:
        periods += [range(first + length, first + 2 * length), range(first + 2 * length, end)]
    return [*periods, range(first + length, end)]


def ran_to_the_end(history: History) -> bool:
    """Return whether the replicate neither stopped early nor died out."""
    return history.stop_reason is None and history.extinction_year is None


def portfolio_years(scenario: Scenario) -> tuple[slice, np.ndarray | None]:
    """Return the years over which portfolio effects are measured, and the years for detrending.

    The second value is None unless the scenario has a trend and does not end in constant
    conditions.
    """
    years = summary_years(scenario, epoch := final_epoch(scenario))
    drifts = epoch is None and any(change.kind == "trend" for change in scenario.plan.environment)
    return years, np.arange(years.start, years.stop) if drifts else None


# ── The infinite-stock limit of each replicate, cached ────────────────────────────────────────────
# The limit is the projection of the same scenario without demographic stochasticity.

_projected: WeakKeyDictionary[Schedule, tuple[Scenario, Limit | None]] = WeakKeyDictionary()


@lru_cache(maxsize=4)
def _limit(scenario: Scenario, schedule: Schedule | None) -> Limit | None:
    return reference_of(scenario).limit(scenario, schedule or make_schedule(scenario))


def limit_for(scenario: Scenario, history: History) -> Limit | None:
    """Return the infinite-stock limit for this replicate's parameters and environmental noise.

    The result is None if the projection could not be computed.
    """
    if (known := _projected.get(history.schedule)) and known[0] is scenario:
        return known[1]
    scenario = scenario_for_replicate(scenario, history.replicate)
    return _limit(scenario, history.schedule if has_environmental_noise(scenario) else None)


def project_together(scenario: Scenario, histories: list[History]) -> None:
    """Compute the limits of several replicates in one batch, which is faster than one at a time.

    `limit_for` then finds them in a cache, for as long as their schedules exist.
    """
    if histories and has_environmental_noise(scenario) and not scenario.draws_from_posterior:
        schedules = [history.schedule for history in histories]
        for schedule, limit in zip(
            schedules, reference_of(scenario).limits(scenario, schedules), strict=True
        ):
            _projected[schedule] = scenario, limit


def noise_free_projection(scenario: Scenario) -> Series | None:
    """Return the infinite stock's trajectory without environmental noise or catastrophes."""
    limit = _limit(scenario, None)
    return limit.path if limit else None


def projection_for(scenario: Scenario, history: History) -> Series | None:
    """Return the projected trajectory to plot with this replicate, if one covers all its years."""
    limit = limit_for(scenario, history)
    if limit is None or limit.last_year < history.last_year:
        return None
    return limit.nearest(history.series["fish"])


def representative_replicates(scenario: Scenario, histories: list[History]) -> list[History]:
    """Return the replicates to average in a figure: all of them, or only the first.

    Replicates that fluctuate out of phase would average to a flat line, so the first then
    represents them all.
    """
    limit = limit_for(scenario, histories[0])
    return (
        histories[:1]
        if has_environmental_noise(scenario) or (limit and limit.is_unstable)
        else histories
    )
