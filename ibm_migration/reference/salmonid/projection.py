"""The projection of an infinite salmonid stock through the years of a schedule of rates."""

import copy
import hashlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from ibm_migration.reference.infinite_stock import (
    RUNAWAY,
    Copies,
    Limit,
    Series,
    find_limit,
    find_stable_limits,
    stack_years,
)
from ibm_migration.reference.salmonid.annual_cycle import (
    hatch,
    migrate_upstream,
    release_stocked_fry,
    reproduce,
    survive_grow_and_choose,
)
from ibm_migration.reference.salmonid.class_state import (
    COPY,
    ORIGIN,
    SITE,
    ClassState,
    GridTooLarge,
    count,
    on_axes,
    pick,
    to_plain_array,
    wild,
)
from ibm_migration.reference.salmonid.founder_equilibrium import FounderSupply
from ibm_migration.reference.salmonid.growth_and_maturation import length_table
from ibm_migration.reference.salmonid.initial_state import (
    founding_stock,
    starting_state,
    threshold_shift,
)
from ibm_migration.reference.salmonid.stock import ONE_BY_ONE, InfiniteStock
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.salmonid.watershed import Stocking
from ibm_migration.scenario.schedule import Schedule, founder_rates, make_schedule
from ibm_migration.support.display import with_bar_if_slow

# These are the ranges allowed for the mean breeding value of growth. Each is tried in turn if the
# stock evolves beyond the one before.
_GROWTH_RANGES = (1.5, 5, 15)
# Replicates of more cells than this gain nothing from being projected together, since arithmetic
# then takes most of the time.
_MOST_CELLS_TOGETHER = 5000
# The cache of projected baseline years has at most this many entries, of this many cells each.
_MOST_CACHED, _LARGEST_CACHED = 32, 200_000
_recent_pasts: dict[tuple[Any, ...], "_Projection"] = {}


def project(scenario: SalmonidScenario, schedule: Schedule | None = None) -> Series | None:
    """Project an infinite stock through a scenario's years.

    Args:
        scenario: A scenario of the model `salmonid`, from `load`.
        schedule: Its rates by year. By default, the planned ones, without noise or catastrophes.

    Returns:
        Output columns by name, each an array of year by river. None if that is too costly.
    """
    found = limit(scenario, schedule or make_schedule(scenario))
    return found.path if found else None


def limit(
    scenario: SalmonidScenario, schedule: Schedule, breeds_true: bool = False
) -> Limit | None:
    """Return the infinite-stock limit under a schedule, or None if no workable grid exists.

    It is also None if it would take too much time or memory. With `breeds_true`, all eggs have the
    founders' genes, so that nothing evolves.
    """
    for growth in _GROWTH_RANGES:
        class_state = _class_state_for(scenario, schedule, growth)
        found = _limit_on_grids(class_state, schedule, breeds_true) if class_state else None
        if not (found and class_state and class_state.is_outgrown_by(found.copies)):
            return found
    return None


def under_constant_conditions(scenario: SalmonidScenario) -> Series | None:
    """Project the founders under constant conditions, without fisheries or hatcheries."""
    start = scenario.at_start
    undisturbed = start.replaced(harvest=(), introductions=(), disturbances=(), hatcheries=())
    found = limit(undisturbed, Schedule(founder_rates(start), {}))
    return found.path if found and found.last_year == scenario.years else None


def limits(scenario: SalmonidScenario, schedules: Sequence[Schedule]) -> list[Limit | None]:
    """Return the infinite-stock limits of replicates that differ in their environmental noise.

    Where the arrays are small, the replicates are projected together, which is faster.
    """
    class_state = None if scenario.growth else _class_state_for(scenario, schedules[0])
    random_keys = [
        key
        for key, rows in schedules[0].yearly.items()
        if not all(np.array_equal(rows, other.yearly[key]) for other in schedules[1:])
    ]
    can_share = class_state and not any(key.startswith(ONE_BY_ONE) for key in random_keys)
    if not (class_state and can_share and class_state.cells <= _MOST_CELLS_TOGETHER):
        return [limit(scenario, schedule) for schedule in schedules]
    pairs = _stack_schedules([one for one in schedules for _ in range(2)], random_keys)
    found = find_stable_limits(
        lambda copies: _project_copies(class_state, pairs, copies)[0], len(schedules)
    )
    return [one or limit(scenario, own) for one, own in zip(found, schedules, strict=True)]


def _stack_schedules(schedules: list[Schedule], random_keys: list[str]) -> Schedule:
    """Stack the rates in which the schedules differ, with a copy for each after the year's axis."""
    first = schedules[0]
    yearly = {key: np.stack([one.yearly[key] for one in schedules], 1) for key in random_keys}
    errors = {
        n: np.stack([one.fishing_errors[n] for one in schedules], 1) for n in first.fishing_errors
    }
    if first.brood_strengths is not None:
        strengths = np.array([one.brood_strengths for one in schedules]).swapaxes(0, 1)
        first = replace(first, brood_strengths=strengths)
    return replace(first, yearly=first.yearly | yearly, fishing_errors=errors)


def _class_state_for(
    scenario: SalmonidScenario, schedule: Schedule, growth: float = 0.0
) -> ClassState | None:
    """Return the scenario's class state, or None if its grid of x or of length is unworkable."""
    shift = threshold_shift(starting_state(scenario).settings)
    try:
        class_state = ClassState.of(scenario, schedule, shift, growth)
    except GridTooLarge:
        return None
    return None if class_state.lengths and class_state.lengths.is_too_coarse else class_state


def _limit_on_grids(class_state: ClassState, schedule: Schedule, breeds_true: bool) -> Limit | None:
    """Return the infinite-stock limit on these grids, with the last year's length distributions."""
    years, last = class_state.scenario.years, None

    def follow(copies: Copies) -> Series:
        nonlocal last
        series, last = _project_copies(class_state, schedule, copies, breeds_true)
        return series

    found = find_limit(follow, 3 * years * class_state.cells, years)
    if found and last and class_state.lengths:
        return replace(found, lengths=length_table(last))
    return found


def _project_copies(
    class_state: ClassState, schedule: Schedule, copies: Copies, breeds_true: bool = False
) -> tuple[Series, InfiniteStock]:
    """Project the copies through all years, and return their output columns and the final stock."""
    scenario = class_state.scenario
    if scenario.past:
        projection = _projected_past(class_state, schedule, copies, breeds_true)
        projection.stock.follow(class_state)
        projection.stock.row = {}
    else:
        projection = _Projection(class_state, schedule, copies, breeds_true)
    projection.advance_to(scenario.years, schedule)
    # An option can add columns, such as the catch at sea, which were 0 before it began.
    rows = projection.rows
    absent = dict.fromkeys(rows[-1], 0 * rows[0]["fish"])
    return stack_years([absent | row for row in rows]), projection.stock


class _Projection:
    """An infinite stock, and its yearly census so far."""

    def __init__(
        self, class_state: ClassState, schedule: Schedule, copies: Copies, breeds_true: bool
    ) -> None:
        self.stock = founding_stock(class_state, copies.count, schedule.brood_strengths)
        self._copies = copies
        self.rows, self._breeds_true = [self.stock.census()], breeds_true
        self._has_left_its_grid = False

    def advance_to(self, last_year: int, schedule: Schedule) -> None:
        """Project up to that year, unless the stock grows without bound or outgrows its grid."""
        stock, rows, scenario = self.stock, self.rows, self.stock.scenario
        supply = FounderSupply(stock, schedule.base) if self._breeds_true else None
        for year in with_bar_if_slow(range(len(rows), last_year + 1), "Projecting the stock"):
            if self._has_left_its_grid or not rows[-1]["fish"].max() < RUNAWAY:
                return
            _advance_one_year(stock, year, schedule, self._copies)
            if supply:
                stock.eggs = supply.as_founders(count(stock.eggs))
            # The costs start after year 1, because the founders' own eggs do not pay them.
            elif year == 1 and scenario.is_balanced:
                found = starting_state(scenario).settings
                stock.costs = np.array(found["cost_intercepts"]), np.array(found["cost_slopes"])
            rows.append(stock.census())
            self._has_left_its_grid = stock.class_state.is_outgrown_by(rows[-1])

    def copy(self) -> "_Projection":
        """Return a copy that can be advanced separately, sharing only the constant parts."""
        shared = self.stock.class_state, self.stock.scenario, self.stock.watershed, *self.rows
        return copy.deepcopy(self, {id(one): one for one in shared})


def _projected_past(
    class_state: ClassState, schedule: Schedule, copies: Copies, breeds_true: bool
) -> _Projection:
    """Project the years that an option shares with its baseline, once for all such options."""
    option, last = class_state.scenario, class_state.scenario.shared_years
    # In the option's schedule, the baseline's fisheries are numbered after its own.
    errors = {n - len(option.harvest): one for n, one in schedule.fishing_errors.items()}
    past = replace(schedule, fishing_errors={n: one for n, one in errors.items() if n >= 0})
    baseline = _baseline_of(option)
    rates = [past.in_every_year(key, option.years)[: last + 1] for key in past.base]
    # Condition at the end of a year acts on the next year's survival, so that year counts too.
    for name in option.MORPHS:
        if option.is_ever_nonzero(f"{name}.condition_effect"):
            rates += [
                past.at(last + 1)[f"{name}.{key}"] for key in ("survival", "condition_effect")
            ]
    arrays = [*rates, *past.fishing_errors.values(), *class_state.grid_points]
    arrays += [] if past.brood_strengths is None else [past.brood_strengths]
    digest = hashlib.sha256(b"".join(np.ascontiguousarray(one).tobytes() for one in arrays))
    key = baseline, digest.hexdigest(), copies.description, breeds_true
    if key in _recent_pasts:
        return _recent_pasts[key].copy()
    projection = _Projection(class_state.with_scenario(baseline), past, copies, breeds_true)
    projection.advance_to(min(last, option.years), past)
    if class_state.cells * copies.count <= _LARGEST_CACHED:
        if len(_recent_pasts) == _MOST_CACHED:
            del _recent_pasts[next(iter(_recent_pasts))]
        _recent_pasts[key] = projection.copy()
    return projection


def _baseline_of(option: SalmonidScenario) -> SalmonidScenario:
    """Return the baseline with an empty class of fish for each hatchery that the option adds."""
    baseline = option.at_start
    added = option.hatcheries[len(baseline.hatcheries) :]
    if not added:
        return baseline
    names = {"river": None, "release_river": None} if len(option.sites) == 1 else {}
    added = tuple(one.model_copy(update=names) for one in added)
    return baseline.replaced(hatcheries=baseline.hatcheries + added)


def _advance_one_year(
    stock: InfiniteStock,
    year: int,
    schedule: Schedule,
    copies: Copies,
) -> None:
    """Project the stock through one year, from hatching to spawning, disturbance and stocking.

    Each copy's fry are slightly perturbed, which reveals an unstable equilibrium.
    """
    rates, next_rates, network = schedule.at(year), schedule.at(year + 1), stock.watershed.network
    fry = hatch(stock, stock.eggs, rates)
    nudge = copies.nudge(to_plain_array(count(fry), ORIGIN, COPY, SITE))
    survive_grow_and_choose(stock, fry * on_axes(nudge, ORIGIN, COPY, SITE), rates, next_rates)
    broodstock = migrate_upstream(stock, rates, year, errors=schedule.errors_in(year))
    reproduce(stock, broodstock, rates)
    if stock.scenario.plan.disturbances:
        stock.scale_by(on_axes(network.disturbance_survival(year), SITE))
    for index, site in network.releases(year):
        stocking, fry = cast(Stocking, stock.scenario.plan.introductions[index]), np.zeros_like(fry)
        each = stock.class_state.founders(site, stocking.trait, stocking.genes)
        pick(wild(fry), SITE, site)[...] = stocking.count * each
        release_stocked_fry(stock, fry, rates, next_rates)
