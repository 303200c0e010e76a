"""The starting state of a salmonid run, in which every age has fish with the founders' genes."""

import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from typing import Any, NamedTuple, TypeVar

import numpy as np

from ibm_migration.reference.salmonid.axes import (
    COPY,
    FEMALE,
    GENOTYPE,
    HATCHERY_BORN,
    MALE,
    MIGRANT,
    ORIGIN,
    PATH,
    RESIDENT,
    SEX,
    SITE,
    SLOT,
    YEAR,
    join,
    on_axes,
    pick,
    sum_over,
    to_plain_array,
    wild,
    zeros,
)
from ibm_migration.reference.salmonid.balancing_costs import balancing_costs, cannot_be_balanced
from ibm_migration.reference.salmonid.class_state import (
    AGE_SUM,
    NUMBER,
    TINY,
    ClassState,
    GridTooLarge,
    count,
)
from ibm_migration.reference.salmonid.founder_equilibrium import FounderSupply
from ibm_migration.reference.salmonid.juveniles import hatch
from ibm_migration.reference.salmonid.reproduction import spawn, spawn_in_hatchery
from ibm_migration.reference.salmonid.stock import InfiniteStock
from ibm_migration.reference.salmonid.trait_grids import TraitGrid, liability_grid, shared_grid
from ibm_migration.scenario.founder_conditions import precedes_the_start
from ibm_migration.scenario.initial_state import Cohort, StartingState
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.schedule import Rates, Schedule, founder_rates
from ibm_migration.support.errors import InputError

T = TypeVar("T")
_CLASS_DEFINING_KEYS = re.compile(r"parr\.(phi|maturation)|\w+\.growth\.crowding")
DEFAULT_FOUNDERS = 1000  # fish per river, where there is no equilibrium to start from
_PARR = 2  # a cohort's morph, after the two paths
_MOST_CELLS = 200_000_000  # with the working arrays, about 6 GB


def minimal_class_state(scenario: SalmonidScenario) -> ClassState:
    """Return a class state with only those traits that affect the number of founders."""
    rates = founder_rates(scenario)
    grids: dict[str, TraitGrid | None] = {}
    with suppress(GridTooLarge):
        if scenario.traits.x:
            grids["x"] = ClassState.of(scenario, Schedule(rates, {})).grids.get("x")
    if scenario.traits.growth:
        grids["growth"] = shared_grid(scenario.traits.growth, 0)
    if any(map(scenario.matures_by_length, (MIGRANT, RESIDENT))):
        grids["maturity"] = shared_grid(scenario.liabilities[1], 0)
    if any(rates[f"{name}.condition_effect"].any() for name in scenario.MORPHS):
        # One axis is enough, since the founders' variance is the same at any sex correlation.
        shared = scenario.liabilities[0].model_copy(update={"sex_correlation": 1.0})
        grids["migration"] = liability_grid(shared, 0)
    class_state = ClassState(scenario, grids, Schedule(rates, {}))
    if class_state.cells > _MOST_CELLS:
        raise InputError(
            f"rivers: the starting state would need {class_state.cells:,} numbers, beyond the "
            f"limit of {_MOST_CELLS:,}. Use fewer rivers, hatcheries, major genes, years on a path "
            "or loci"
        )
    return class_state


def _cached_by_start(work: Callable[[SalmonidScenario], T]) -> Callable[[SalmonidScenario], T]:
    """Cache a function once for all scenarios that differ only in what happens after the start."""
    cached = lru_cache(maxsize=64)(work)

    def cached_work(scenario: SalmonidScenario) -> T:
        # Only these changes are kept, since they decide which classes of fish there are and
        # under what conditions the founders have lived.
        kept_changes = [
            one
            for one in scenario.environment
            if _CLASS_DEFINING_KEYS.match(one.parameter) or precedes_the_start(scenario, one)
        ]
        later = {"harvest": (), "disturbances": (), "streams": None, "seed": None, "replicates": 1}
        return cached(scenario.replaced(environment=tuple(kept_changes), **later))

    return cached_work


@_cached_by_start
def _year_classes(scenario: SalmonidScenario) -> tuple[list[np.ndarray], np.ndarray | None, bool]:
    """Return the past years' fry, the eggs of year 0, and whether there is an equilibrium.

    The fry are listed oldest first. The eggs are None unless `start.spawners` is given, in which
    case the stock always counts as having an equilibrium.
    """
    stock = InfiniteStock(minimal_class_state(scenario), 1)
    nursery = FounderSupply(stock, founder_rates(scenario))
    fry = nursery.equilibrium_fry()
    is_at_equilibrium = bool(np.isfinite(fry).all() and fry.any())
    given = scenario.start.fish or (
        None if is_at_equilibrium else [DEFAULT_FOUNDERS] * len(scenario.sites)
    )
    if scenario.start.spawners or given is not None:
        fry = np.where((fry > 0) & np.isfinite(fry), fry, DEFAULT_FOUNDERS)
        nursery.fill([fry] * nursery.ages)
    if scenario.start.spawners:
        year_classes = []
        for back in range(nursery.ages, 0, -1):
            _set_past_spawners(stock, back)
            year_classes.append(nursery.fry_from(_eggs_from_counts(stock, nursery.rates, back)))
        return year_classes, _eggs_from_counts(stock, nursery.rates, 0), True
    if given is not None:
        # The rescaling is repeated, because under crowding fish are not proportional to fry.
        for _ in range(5):
            fish = on_axes(stock.census()["fish"], COPY, SITE)
            # A site may have no fish, for example if every smolt dies.
            has_fish = fish > 1e-6 * fry
            fry = fry * on_axes(given, SITE) / np.where(has_fish, fish, np.maximum(fry, 1))
            nursery.fill([fry] * nursery.ages)
    return [fry] * nursery.ages, None, is_at_equilibrium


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
    return _year_classes(scenario)[2]


@_cached_by_start
def _established_hatchery_young(scenario: SalmonidScenario) -> tuple[np.ndarray, np.ndarray]:
    """Return a year's eggs by origin, and fry by hatchery, from the established hatcheries.

    Each of them is assumed to get its full broodstock.
    """
    eggs = zeros({ORIGIN: 1 + len(scenario.hatcheries), SITE: len(scenario.sites)})
    if not any(one.established for one in scenario.hatcheries):
        return eggs, pick(eggs, ORIGIN, HATCHERY_BORN)
    stock = InfiniteStock(minimal_class_state(scenario), 1)
    nursery = FounderSupply(stock, founder_rates(scenario))
    nursery.fill([stock.everywhere(1)] * nursery.ages)
    for origin, one in enumerate(scenario.hatcheries, start=1):
        if one.established:
            each = _eggs_per_female(stock, nursery.rates, scenario.site_of(one))
            own = pick(pick(eggs, ORIGIN, origin), SITE, scenario.release_site(one))
            own[...] = one.broodstock // 2 * each
    fry = count(hatch(stock, nursery.as_founders(eggs), nursery.rates))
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


def founding_stock(class_state: ClassState, copies: int) -> InfiniteStock:
    """Return the infinite stock at the end of year 0, in as many identical `copies`."""
    stock, (fry, eggs, _) = InfiniteStock(class_state, copies), _year_classes(class_state.scenario)
    nursery = FounderSupply(stock, founder_rates(class_state.scenario))
    reared_eggs, reared_fry = _established_hatchery_young(class_state.scenario)
    nursery.fill([join([one, reared_fry], ORIGIN) for one in fry])
    if eggs is not None:
        stock.eggs = nursery.as_founders(eggs)
        stock.scale_spawners(_ratio_to_counts(stock, 0))
        _set_past_spawners(stock, 0)
    stock.eggs += nursery.as_founders(reared_eggs)
    stock.row["births"] = stock.everywhere(0)
    if class_state.scenario.traits.x:
        stock.row["fitness"] = stock.everywhere(np.nan)
    return stock


@_cached_by_start
def starting_state(scenario: SalmonidScenario) -> StartingState:
    """Return the cohorts of founders with which the simulator starts a run.

    Where founders must live through the years before the start, it lists those years' fry in place
    of the older cohorts. Its settings hold the density shift, the past spawners, and the costs of a
    balanced stock.
    """
    stock = founding_stock(minimal_class_state(scenario), 1)
    cohorts = []
    for site in range(len(scenario.sites)):
        classes = [] if scenario.needs_spin_up else list(_founder_classes(stock, site))
        # The running total is rounded, so that many small classes are not all lost.
        counts = np.diff(
            np.round(np.cumsum([0, *(number for number, _, _, _ in classes)]) * scenario.fraction)
        )
        x = float(scenario.founders_x[site])
        cohorts += [
            Cohort(site, number, x, morph, stage, more=more)
            for number, (_, morph, stage, more) in zip(counts, classes, strict=True)
            if number
        ]
        cohorts += _young_cohorts(scenario, count(stock.eggs), [site], are_eggs=True)
    settings = {
        "density_shift": to_plain_array(stock.density_shift, SITE),
        "past_spawners": to_plain_array(stock.past_spawners, YEAR, SITE).T * scenario.fraction,
    }
    past = [
        _young_cohorts(
            scenario,
            join([fry, _established_hatchery_young(scenario)[1]], ORIGIN),
            range(len(scenario.sites)),
        )
        for fry in (_year_classes(scenario)[0] if scenario.needs_spin_up else [])
    ]
    listed = {name: one.tolist() for name, one in settings.items()}
    if scenario.start.balanced:
        listed |= balancing_costs(scenario, _steady_fry(scenario), threshold_shift(listed))
    return StartingState(cohorts, {}, listed, past)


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
    return np.mean(_year_classes(scenario)[0], axis=0)


def _young_cohorts(
    scenario: SalmonidScenario, numbers: np.ndarray, sites: Iterable[int], are_eggs: bool = False
) -> list[Cohort]:
    """Return cohorts of eggs or fry: a wild one per site, and one per hatchery with young there."""
    by_origin = to_plain_array(numbers, ORIGIN, SITE) * scenario.fraction
    return [
        Cohort(site, number, scenario.founders_x[site], eggs=are_eggs, more={"hatchery": origin})
        for site in sites
        for origin, number in enumerate(by_origin[:, site].tolist())
        if number or origin == 0
    ]


def _founder_classes(
    stock: InfiniteStock, site: int
) -> Iterator[tuple[float, int, int, dict[str, int]]]:
    """Yield the number, morph, years on the path and other attributes of a site's wild classes.

    Each genotype is yielded separately, and those longest on their path come first.
    """
    for group in sorted(_groups(stock, site), key=lambda group: -group.stage):
        by_genotype = to_plain_array(group.fish, GENOTYPE, SLOT)
        for copies, own in zip(stock.class_state.copies.tolist(), by_genotype, strict=True):
            if own[NUMBER] > 0:
                age = min(round(own[AGE_SUM] / own[NUMBER]), 255)
                more = {"sex": group.sex, "due": group.due, "age": age}
                more |= {
                    f"gene {gene.name}": n
                    for gene, n in zip(stock.scenario.genes, copies, strict=True)
                }
                yield group.factor * own[NUMBER], group.morph, group.stage, more


class _Group(NamedTuple):
    """The wild fish of one site that share morph, sex, years on the path and year of maturity."""

    fish: np.ndarray
    morph: int
    sex: int
    stage: int = 0  # years on the path
    due: int = 0  # the years on the path after which they mature; 0 for parr and spawners
    factor: float = 1.0  # converts the number in `fish` to a true number of fish


def _groups(stock: InfiniteStock, site: int) -> Iterator[_Group]:
    """Yield a site's wild spawners, immature fish and parr, in groups of like fish."""

    def here(fish: np.ndarray) -> np.ndarray:
        return pick(wild(fish), SITE, site)

    def by_year(fish: np.ndarray) -> list[np.ndarray]:
        return [pick(fish, YEAR, year) for year in range(fish.shape[YEAR])]

    for path, sex in itertools.product((MIGRANT, RESIDENT), (FEMALE, MALE)):
        for stage, fish in enumerate(by_year(pick(here(stock.mature[path]), SEX, sex)), start=1):
            yield _Group(fish, path, sex, stage)
        for stage, both_sexes in enumerate(stock.immature[path]):
            waiting, factor = pick(here(both_sexes), SEX, sex), 1.0
            # Fish new to a path are weighted by the effect of condition on their survival, so they
            # are rescaled to their true number.
            if stage == 0:
                newcomers = pick(pick(here(stock.newcomers), PATH, path), SEX, sex)
                factor = newcomers.item() / (count(waiting).sum() + TINY)
            for due, fish in enumerate(by_year(waiting), start=stage + 1):
                yield _Group(fish, path, sex, stage, due, factor)
    for fish, sex in itertools.product(stock.parr[::-1], (FEMALE, MALE)):
        yield _Group(here(fish), _PARR, sex, factor=0.5)
