"""A year on the migrant and resident paths: survival, growth, maturation and repeat spawning."""

import numpy as np

from ibm_migration.reference.salmonid.axes import (
    COPY,
    MIGRANT,
    ORIGIN,
    PATH,
    SEX,
    SITE,
    YEAR,
    join,
    on_axes,
    pick,
    rate_on_axes,
    sum_over,
)
from ibm_migration.reference.salmonid.class_state import TINY, count
from ibm_migration.reference.salmonid.growth import HabitatGrowth, after_growth, after_survival
from ibm_migration.reference.salmonid.path_choice import probability_immature
from ibm_migration.reference.salmonid.stock import InfiniteStock, scale_of
from ibm_migration.scenario.salmonid.ages import leaving_probabilities
from ibm_migration.scenario.schedule import Rates

_BUT_FIRST, _BUT_LAST = slice(1, None), slice(-1)


def advance_paths(stock: InfiniteStock, rates: Rates, waters: dict[str, HabitatGrowth]) -> None:
    """Let the fish on both paths survive, grow, age and mature, and let kelts return to spawn."""
    class_state = stock.class_state
    for path, name in enumerate(stock.scenario.MORPHS):
        if not stock.scenario.is_path_taken(path) and stock.phi is None:
            continue
        uncrowded = _crowding_factor(stock, path, rates)
        immature = _surviving_immature(stock, path, pick(uncrowded, YEAR, _BUT_LAST), rates)
        kelts = _surviving_kelts(stock, path, pick(uncrowded, YEAR, _BUT_FIRST), rates)
        classes = after_growth(class_state, [*immature, *kelts], waters.get(name), rates)
        _split_off_mature(
            stock, path, [class_state.age_one_year(fish) for fish in classes[: len(immature)]]
        )
        if kelts:
            _return_kelts(
                stock, path, [_age_kelts(stock, fish) for fish in classes[len(immature) :]], rates
            )


def _surviving_immature(
    stock: InfiniteStock, path: int, uncrowded: np.ndarray, rates: Rates
) -> list[np.ndarray]:
    """Return the immature fish that survive the year, listed by the years spent on the path.

    Hatchery-born migrants survive at their hatchery's multiple of the wild survival, up to 1.
    """
    scenario, class_state, name = stock.scenario, stock.class_state, stock.scenario.MORPHS[path]
    survival = rate_on_axes(rates, f"{name}.survival", SEX, YEAR) * uncrowded
    by_length = survival * class_state.curve(f"{name}.by_length.survival", survival.shape[YEAR])
    living = [
        after_survival(class_state, fish, pick(by_length, YEAR, spent), rates)
        for spent, fish in enumerate(stock.immature[path])
    ]
    for origin, own in enumerate(scenario.hatchery_rates if path == MIGRANT else (), start=1):
        # Copies that differ in the wild survival have factors of their own.
        by_copy = rates.get(f"hatchery {origin}", own.survival_factor)
        by_copy = by_copy.reshape(-1, *own.survival_factor.shape)
        factor = np.minimum(on_axes(by_copy, COPY, SEX, YEAR), 1 / (by_length + TINY))
        for spent, fish in enumerate(living):
            pick(fish, ORIGIN, origin)[...] *= pick(factor, YEAR, spent)
    return living


def _surviving_kelts(
    stock: InfiniteStock, path: int, uncrowded: np.ndarray, rates: Rates
) -> list[np.ndarray]:
    """Return the kelts that survive, listed by the years that they have rested.

    All their mortality falls in the first year after spawning, and for migrants includes the
    passage downstream.
    """
    downstream_passage = stock.watershed.to_the_sea(rates) if path == MIGRANT else 1.0
    survival = (
        rate_on_axes(rates, f"{stock.scenario.MORPHS[path]}.repeat_survival", SEX)
        * downstream_passage
    )
    resting = stock.resting if path == MIGRANT else []
    if not (survival.any() or resting):
        return []
    return [
        after_survival(stock.class_state, stock.mature[path], survival * uncrowded, rates),
        *resting,
    ]


def _split_off_mature(stock: InfiniteStock, path: int, classes: list[np.ndarray]) -> None:
    """Divide a path's survivors into this year's mature fish and those that stay immature."""
    if not stock.scenario.matures_by_length(path):
        stock.mature[path] = join([pick(fish, YEAR, 0) for fish in classes], YEAR)
        stock.immature[path][1:] = [pick(fish, YEAR, _BUT_FIRST) for fish in classes[:-1]]
        return
    mature, later = join(classes, YEAR), slice(len(classes) - 1)  # in the last year all mature
    key = f"{stock.scenario.MORPHS[path]}.by_length.maturity"
    waiting = stock.class_state.select(
        pick(mature, YEAR, later), "maturity", probability_immature(stock.class_state, key)
    )
    pick(mature, YEAR, later)[...] = np.maximum(pick(mature, YEAR, later) - waiting, 0)
    stock.mature[path] = mature
    stock.immature[path][1:] = [pick(waiting, YEAR, spent) for spent in range(len(classes) - 1)]


def _return_kelts(stock: InfiniteStock, path: int, kelts: list[np.ndarray], rates: Rates) -> None:
    """Add the kelts that spawn again this year to the mature fish, and let the others rest."""
    stock.mature[path] += kelts.pop()
    for rested, fish in enumerate(kelts):
        returning = on_axes(leaving_probabilities(rates["migrant.repeat_after"])[:, rested], SITE)
        stock.mature[path] += fish * returning
        stock.resting[rested] = fish * (1 - returning)


def _age_kelts(stock: InfiniteStock, kelts: np.ndarray) -> np.ndarray:
    """Return the kelts a year older and a year further on the path.

    Those in the path's last year stay in it.
    """
    later = np.zeros_like(kelts)
    pick(later, YEAR, _BUT_FIRST)[...] = pick(kelts, YEAR, _BUT_LAST)
    pick(later, YEAR, -1)[...] += pick(kelts, YEAR, -1)
    return stock.class_state.age_one_year(later)


def _crowding_factor(stock: InfiniteStock, path: int, rates: Rates) -> np.ndarray:
    """Return the density-dependent factor on survival, by the years spent on the path, from 0.

    Fish compete with those of the same river and year on the path, and under `sea_crowding` also
    with those of all rivers.
    """
    in_the_river = rate_on_axes(rates, f"{stock.scenario.MORPHS[path]}.crowding", YEAR)
    is_shared = path == MIGRANT and rates["migrant.sea_crowding"].any()
    if not (is_shared or in_the_river.any()):
        return on_axes(np.ones(in_the_river.shape[YEAR] + 1), YEAR)
    adults = count(stock.mature[path]) + sum(map(count, stock.resting if path == MIGRANT else []))
    fish = sum_over(join([pick(stock.newcomers, PATH, path), adults], YEAR), SEX, ORIGIN)
    for spent, waiting in enumerate(stock.immature[path][1:], start=1):
        pick(fish, YEAR, spent)[...] += sum_over(count(waiting), YEAR, SEX, ORIGIN)
    factor = _beverton_holt(in_the_river / scale_of(rates), fish)
    if is_shared:
        at_sea = rate_on_axes(rates, "migrant.sea_crowding", YEAR) / rates["scale"].sum()
        factor = factor * _beverton_holt(at_sea, sum_over(fish, SITE))
    return factor


def _beverton_holt(crowding: np.ndarray, fish: np.ndarray) -> np.ndarray:
    """Return the Beverton–Holt factor 1 / (1 + crowding × fish) for each year on the path.

    The oldest fish use the last entry of `crowding`.
    """
    return 1 / (1 + join([crowding, pick(crowding, YEAR, -1)], YEAR) * fish)
