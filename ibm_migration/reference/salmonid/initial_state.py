"""The starting state of a salmonid run, in which every age has fish with the founders' genes."""

import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ibm_migration.reference.salmonid.axes import (
    COPY,
    FEMALE,
    HATCHERY_BORN,
    MIGRANT,
    ORIGIN,
    RESIDENT,
    SEX,
    SITE,
    YEAR,
    join,
    on_axes,
    pick,
    sum_over,
    wild,
    zeros,
)
from ibm_migration.reference.salmonid.balancing_costs import balancing_costs, cannot_be_balanced
from ibm_migration.reference.salmonid.class_state import (
    TINY,
    ClassState,
    GridTooLarge,
    count,
)
from ibm_migration.reference.salmonid.founder_cohorts import as_starting_state
from ibm_migration.reference.salmonid.founder_equilibrium import FounderSupply, years_to_fill
from ibm_migration.reference.salmonid.juveniles import hatch
from ibm_migration.reference.salmonid.reproduction import spawn, spawn_in_hatchery
from ibm_migration.reference.salmonid.shared_copies import signature_of, stack_rates
from ibm_migration.reference.salmonid.stock import InfiniteStock
from ibm_migration.reference.salmonid.trait_grids import TraitGrid, liability_grid, shared_grid
from ibm_migration.scenario.founder_conditions import precedes_the_start
from ibm_migration.scenario.initial_state import StartingState
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.salmonid.families import MOST_RECORDED
from ibm_migration.scenario.schedule import Rates, Schedule, founder_rates
from ibm_migration.support.errors import InputError

_CLASS_DEFINING_KEYS = re.compile(r"parr\.(phi|maturation)|\w+\.growth\.crowding")
DEFAULT_FOUNDERS = 1000  # fish per river, where there is no equilibrium to start from
_MOST_CELLS = 200_000_000  # with the working arrays, about 6 GB
_MOST_CACHED = 128


class _YearClasses(NamedTuple):
    """The sizes of the year classes from which a stock is founded."""

    fry: list[np.ndarray]  # of the past years by origin, the oldest first
    counted_eggs: np.ndarray | None  # the wild eggs of year 0, if `start.spawners` gives them
    hatchery_eggs: np.ndarray  # of year 0, by origin
    has_equilibrium: bool  # It is always true if `start.spawners` is given.


class _Start(NamedTuple):
    year_classes: _YearClasses
    state: StartingState  # without the costs of a balanced stock


_recent_starts: dict[SalmonidScenario, _Start] = {}


def minimal_class_state(scenario: SalmonidScenario, schedule: Schedule | None = None) -> ClassState:
    """Return a class state with only those traits that affect the number of founders.

    Its grids suit the founders' rates, or all the rates of a `schedule` if one is given.
    """
    schedule = schedule or Schedule(founder_rates(scenario), {})
    grids: dict[str, TraitGrid | None] = {}
    with suppress(GridTooLarge):
        if scenario.traits.x:
            grids["x"] = ClassState.of(scenario, schedule).grids.get("x")
    if scenario.traits.growth:
        grids["growth"] = shared_grid(scenario.traits.growth, 0)
    if any(map(scenario.matures_by_length, (MIGRANT, RESIDENT))):
        grids["maturity"] = shared_grid(scenario.liabilities[1], 0)
    effects = (f"{name}.condition_effect" for name in scenario.MORPHS)
    if any(schedule.yearly.get(key, schedule.base[key]).any() for key in effects):
        # One axis is enough, since the founders' variance is the same at any sex correlation.
        shared = scenario.liabilities[0].model_copy(update={"sex_correlation": 1.0})
        grids["migration"] = liability_grid(shared, 0)
    class_state = ClassState(scenario, grids, schedule)
    if class_state.cells > _MOST_CELLS:
        raise InputError(
            f"rivers: the starting state would need {class_state.cells:,} numbers, beyond the "
            f"limit of {_MOST_CELLS:,}. Use fewer rivers, hatcheries, major genes, years on a path "
            "or loci"
        )
    return class_state


def _until_the_start(scenario: SalmonidScenario) -> SalmonidScenario:
    """Return the scenario without what happens after the start, so that such variants share one."""
    # Only these changes are kept, since they decide which classes of fish there are and under what
    # conditions the founders have lived.
    kept_changes = [
        one
        for one in scenario.environment
        if _CLASS_DEFINING_KEYS.match(one.parameter) or precedes_the_start(scenario, one)
    ]
    later = {"harvest": (), "disturbances": (), "streams": None, "seed": None, "replicates": 1}
    no_draws = {"posterior": None, "hindcast": None}
    start = scenario.replaced(environment=tuple(kept_changes), **later | no_draws)
    # These do not depend on what was removed, and would take long to make again.
    vars(start).update(river_scenarios=scenario.river_scenarios, typed_rates=scenario.typed_rates)
    return start


def _start_of(scenario: SalmonidScenario) -> _Start:
    key = _until_the_start(scenario)
    if key not in _recent_starts:
        _solve_together([key])
    return _recent_starts[key]


def prepare_starts(scenarios: Sequence[SalmonidScenario]) -> None:
    """Find the starts of several scenarios at once, and cache them.

    Those that differ only in their rates are solved as the copies of one stock, which takes hardly
    longer than solving one. Each start is the same as if it had been solved alone.
    """
    groups = defaultdict(list)
    for scenario in dict.fromkeys(map(_until_the_start, scenarios[: _MOST_CACHED // 2])):
        if scenario not in _recent_starts and (signature := signature_of(scenario)):
            groups[signature, years_to_fill(scenario, founder_rates(scenario))].append(scenario)
    for group in groups.values():
        _solve_together(group)


def _solve_together(scenarios: list[SalmonidScenario]) -> None:
    """Find and cache the starts of scenarios that differ only in their rates."""
    class_states = [minimal_class_state(one) for one in scenarios]
    rates = [founder_rates(one) for one in scenarios]

    def empty_supply(indices: list[int]) -> FounderSupply:
        stock = InfiniteStock(class_states[indices[0]], len(indices))
        return FounderSupply(stock, stack_rates([rates[index] for index in indices]))

    everyone = list(range(len(scenarios)))
    supply, year_classes = empty_supply(everyone), {}
    for index, fry in supply.equilibria():
        own = supply.for_copy(index, class_states[index], rates[index])
        year_classes[index] = _year_classes(own, fry)
    # A hatchery's rates are relative to the wild ones, and so would differ among the copies.
    has_hatchery_fish = any(one.established for one in scenarios[0].hatcheries)
    for indices in [[index] for index in everyone] if has_hatchery_fish else [everyone]:
        # A linear stock keeps no trace of earlier year classes, and can be rescaled.
        if not (supply.is_linear and indices == everyone):
            supply = empty_supply(indices)
        by_year = zip(*(year_classes[index].fry for index in indices), strict=True)
        supply.fill([join(fry, COPY) for fry in by_year])
        for position, index in enumerate(indices):
            own = supply.for_copy(position, class_states[index], rates[index])
            stock = _with_eggs_of_year_zero(own, year_classes[index])
            state = as_starting_state(stock, year_classes[index].fry)
            _recent_starts[scenarios[index]] = _Start(year_classes[index], state)
    for oldest in list(_recent_starts)[:-_MOST_CACHED]:
        _recent_starts.pop(oldest, None)


def _year_classes(supply: FounderSupply, equilibrium: np.ndarray) -> _YearClasses:
    """Return the founders' year classes, given the equilibrium number of wild fry."""
    scenario = supply.stock.scenario
    is_at_equilibrium = bool(np.isfinite(equilibrium).all() and equilibrium.any())
    given = scenario.start.fish or (
        None if is_at_equilibrium else [DEFAULT_FOUNDERS] * len(scenario.sites)
    )
    fry, eggs = [equilibrium] * supply.ages, None
    if scenario.start.spawners or given is not None:
        guess = np.where(
            (equilibrium > 0) & np.isfinite(equilibrium), equilibrium, DEFAULT_FOUNDERS
        )
        supply.fill([guess] * supply.ages)
        if scenario.start.spawners:
            fry, eggs = _fry_from_counts(supply), _eggs_from_counts(supply.stock, supply.rates, 0)
        elif given is not None:
            fry = [_fry_for_fish(supply, guess, given)] * supply.ages
    hatchery_eggs, hatchery_fry = _established_hatchery_young(supply)
    by_origin = [join([one, hatchery_fry], ORIGIN) for one in fry]
    return _YearClasses(by_origin, eggs, hatchery_eggs, is_at_equilibrium or eggs is not None)


def _fry_from_counts(supply: FounderSupply) -> list[np.ndarray]:
    """Return the fry that the past years' `start.spawners` left, the oldest first."""
    fry = []
    for back in range(supply.ages, 0, -1):
        _set_past_spawners(supply.stock, back)
        fry.append(supply.fry_from(_eggs_from_counts(supply.stock, supply.rates, back)))
    return fry


def _fry_for_fish(supply: FounderSupply, fry: np.ndarray, wanted: Sequence[int]) -> np.ndarray:
    """Rescale the constant number of `fry` that fills the stock until it has the wanted fish."""
    # The rescaling is repeated, because under crowding fish are not proportional to fry.
    for _ in range(5):
        fish = on_axes(supply.stock.census()["fish"], COPY, SITE)
        has_fish = fish > 1e-6 * fry  # A site has none if every smolt dies, for example.
        fry = fry * on_axes(wanted, SITE) / np.where(has_fish, fish, np.maximum(fry, 1))
        supply.fill([fry] * supply.ages)
    return fry


def _eggs_from_counts(stock: InfiniteStock, rates: Rates, years_back: int) -> np.ndarray:
    """Return the eggs laid by that year's `start.spawners`, at the equilibrium ages and sexes."""
    factor = _ratio_to_counts(stock, years_back)
    return count(spawn(stock.class_state, [fish * factor for fish in stock.mature], rates).eggs)


def _ratio_to_counts(stock: InfiniteStock, years_back: int) -> np.ndarray:
    """Return the ratio of that year's `start.spawners` to the stock's present spawners."""
    return _counted_spawners(stock.scenario, years_back) / np.maximum(stock.row["spawners"], 1e-100)


def _counted_spawners(scenario: SalmonidScenario, years_back: int) -> np.ndarray:
    """Return each site's `start.spawners` of that year. A list that is too short is repeated."""
    counts = [own[(-1 - years_back) % len(own)] for own in scenario.start.spawners or ()]
    return (1 if scenario.real_fish else scenario.scale) * on_axes(counts, SITE)


def _set_past_spawners(stock: InfiniteStock, years_back: int) -> None:
    """Set the stock's past spawners to `start.spawners` of that year and of those before it."""
    for lag in range(stock.past_spawners.shape[YEAR]):
        pick(stock.past_spawners, YEAR, lag)[...] = _counted_spawners(
            stock.scenario, years_back + lag
        )


def has_equilibrium(scenario: SalmonidScenario) -> bool:
    """Return whether there is a positive, finite equilibrium, or `start.spawners` is set."""
    return _start_of(scenario).year_classes.has_equilibrium


def _established_hatchery_young(like: FounderSupply) -> tuple[np.ndarray, np.ndarray]:
    """Return a year's eggs by origin, and fry by hatchery, from the established hatcheries.

    Each of them is assumed to get its full broodstock.
    """
    scenario = like.stock.scenario
    eggs = zeros({ORIGIN: 1 + len(scenario.hatcheries), SITE: len(scenario.sites)})
    if not any(one.established for one in scenario.hatcheries):
        return eggs, pick(eggs, ORIGIN, HATCHERY_BORN)
    stock = InfiniteStock(like.stock.class_state, 1)
    supply = FounderSupply(stock, like.rates)
    supply.fill([stock.everywhere(1)] * supply.ages)
    for origin, one in enumerate(scenario.hatcheries, start=1):
        if one.established:
            each = _eggs_per_female(stock, supply.rates, scenario.site_of(one))
            own = pick(pick(eggs, ORIGIN, origin), SITE, scenario.release_site(one))
            own[...] = one.broodstock // 2 * each
    fry = count(hatch(stock, supply.as_founders(eggs), supply.rates))
    return eggs, pick(fry, ORIGIN, HATCHERY_BORN)


def _eggs_per_female(stock: InfiniteStock, rates: Rates, site: int) -> float:
    """Return the mean fecundity in a hatchery of the females that return to this river.

    If no fish return there, the females of all rivers are used.
    """
    run = [pick(fish, SITE, site) for fish in stock.mature]
    if not count(join(run, YEAR)).any():
        run = [sum_over(fish, SITE) for fish in stock.mature]
    females = pick(count(join(run, YEAR)), SEX, FEMALE).sum()
    return float(
        count(spawn_in_hatchery(stock.class_state, run, rates, site)[0]).item() / (females + TINY)
    )


def founding_stock(
    class_state: ClassState, copies: int, strengths: np.ndarray | None = None
) -> InfiniteStock:
    """Return the infinite stock at the end of year 0, in as many `copies`.

    `strengths` are factors on its last wild broods, by brood, perhaps by copy, and by river.
    """
    year_classes = _start_of(class_state.scenario).year_classes
    supply = FounderSupply(InfiniteStock(class_state, copies), founder_rates(class_state.scenario))
    if strengths is None:
        supply.fill(year_classes.fry)
        return _with_eggs_of_year_zero(supply, year_classes)
    hatcheries = [np.ones_like(strengths)] * len(class_state.scenario.hatcheries)
    by_origin = np.stack([strengths, *hatcheries], axis=1)
    factors = [
        on_axes(one.reshape(len(one), -1, one.shape[-1]), ORIGIN, COPY, SITE) for one in by_origin
    ]
    *of_fry, of_eggs = ([1.0] * supply.ages + factors)[-supply.ages - 1 :]
    supply.fill([fry * factor for fry, factor in zip(year_classes.fry, of_fry, strict=True)])
    stock = _with_eggs_of_year_zero(supply, year_classes)
    stock.eggs = stock.eggs * of_eggs
    return stock


def _with_eggs_of_year_zero(supply: FounderSupply, year_classes: _YearClasses) -> InfiniteStock:
    """Give a filled stock the counted spawners and the hatcheries' eggs, and return it."""
    stock = supply.stock
    if year_classes.counted_eggs is not None:
        stock.eggs = supply.as_founders(year_classes.counted_eggs)
        stock.scale_spawners(_ratio_to_counts(stock, 0))
        _set_past_spawners(stock, 0)
    stock.eggs += supply.as_founders(year_classes.hatchery_eggs)
    stock.row["births"] = stock.everywhere(0)
    if stock.scenario.traits.x:
        stock.row["fitness"] = stock.everywhere(np.nan)
    return stock


def starting_state(scenario: SalmonidScenario) -> StartingState:
    """Return the cohorts of founders with which the simulator starts a run.

    Its settings hold the density shift, the past spawners, and the costs of a balanced stock.
    """
    if scenario.start.balanced:
        return _balanced_state(_until_the_start(scenario))
    return _start_of(scenario).state


@lru_cache(maxsize=64)
def _balanced_state(scenario: SalmonidScenario) -> StartingState:
    state = _start_of(scenario).state
    costs = balancing_costs(scenario, _steady_fry(scenario), threshold_shift(state.settings))
    return replace(state, settings=state.settings | costs)


def check_pedigree_size(scenario: SalmonidScenario, replicates: int) -> None:
    """Refuse a pedigree that would be too large if the stock stayed at its starting size."""
    if scenario.pedigree is None:
        return
    spawners = np.mean(starting_state(scenario).settings["past_spawners"], axis=1).sum()
    last = scenario.calendar(scenario.years)
    years = min(last - scenario.pedigree.from_year, scenario.years) + 1
    if (size := spawners * years * replicates) > MOST_RECORDED:
        raise InputError(
            f"pedigree: about {spawners:,.0f} spawners in each of {years:,} years and "
            f"{replicates:,} replicate(s) would be {size:,.0f} records, beyond the limit of "
            f"{MOST_RECORDED:,}. Raise pedigree.from_year, or run fewer years or replicates"
        )


def threshold_shift(settings: dict[str, list[Any]]) -> float:
    """Return how far the grid of the liability to migrate must allow for the effect of density."""
    return min(2 * np.abs(settings["density_shift"]).max(), 30)


def _steady_fry(scenario: SalmonidScenario) -> np.ndarray:
    """Return the size of an average year class among the founders."""
    if not (has_equilibrium(scenario) or scenario.start.fish):
        raise cannot_be_balanced(
            "it has no equilibrium with fish under the founders' conditions. Give its present "
            "size in start.spawners or start.fish, and it is balanced at that size"
        )
    return wild(np.mean(_start_of(scenario).year_classes.fry, axis=0))
