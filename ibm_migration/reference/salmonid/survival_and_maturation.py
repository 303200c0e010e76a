"""An infinite stock's year on its two paths: survival, maturing, and the kelts."""

import numpy as np

from ibm_migration.reference.salmonid.axes import (
    MIGRANT,
    ORIGIN,
    PATH,
    SEX,
    SITE,
    YEAR,
    along,
    join,
    pick,
    rate,
    total,
)
from ibm_migration.reference.salmonid.class_state import TINY, count
from ibm_migration.reference.salmonid.growth import Water, grown, surviving
from ibm_migration.reference.salmonid.path_choice import chance_to_wait
from ibm_migration.reference.salmonid.stock import InfiniteStock, scale_of
from ibm_migration.scenario.salmonid.ages import chances_to_go
from ibm_migration.scenario.schedule import Rates

_BUT_FIRST, _BUT_LAST = slice(1, None), slice(-1)


def live_on_paths(stock: InfiniteStock, rates: Rates, waters: dict[str, Water]) -> None:
    makeup = stock.makeup
    for path, name in enumerate(stock.scenario.MORPHS):
        if not stock.scenario.takes(path) and stock.phi is None:
            continue
        uncrowded = _left_by_crowding(stock, path, rates)
        immature = _immature(stock, path, pick(uncrowded, YEAR, _BUT_LAST), rates)
        kelts = _kelts(stock, path, pick(uncrowded, YEAR, _BUT_FIRST), rates)
        classes = grown(makeup, [*immature, *kelts], waters.get(name), rates)
        _mature(stock, path, [makeup.older(fish) for fish in classes[: len(immature)]])
        if kelts:
            _return(
                stock, path, [_a_year_on(stock, fish) for fish in classes[len(immature) :]], rates
            )


def _immature(
    stock: InfiniteStock, path: int, uncrowded: np.ndarray, rates: Rates
) -> list[np.ndarray]:
    """Those that survive, by the years that they had spent on the path."""
    scenario, makeup, name = stock.scenario, stock.makeup, stock.scenario.MORPHS[path]
    survival = rate(rates, f"{name}.survival", SEX, YEAR) * uncrowded
    by_body = survival * makeup.curve(f"{name}.by_length.survival", survival.shape[YEAR])
    living = [
        surviving(makeup, fish, pick(by_body, YEAR, spent), rates)
        for spent, fish in enumerate(stock.immature[path])
    ]
    for origin, own in enumerate(scenario.hatchery_rates if path == MIGRANT else (), start=1):
        factor = np.minimum(along(own.survival_factor, SEX, YEAR), 1 / (by_body + TINY))
        for spent, fish in enumerate(living):
            pick(fish, ORIGIN, origin)[...] *= pick(factor, YEAR, spent)
    return living


def _kelts(
    stock: InfiniteStock, path: int, uncrowded: np.ndarray, rates: Rates
) -> list[np.ndarray]:
    """Those that survive, by the years that they had rested. All deaths come in the first."""
    way_down = stock.watershed.to_the_sea(rates) if path == MIGRANT else 1.0
    again = rate(rates, f"{stock.scenario.MORPHS[path]}.repeat_survival", SEX) * way_down
    resting = stock.resting if path == MIGRANT else []
    if not (again.any() or resting):
        return []
    return [surviving(stock.makeup, stock.mature[path], again * uncrowded, rates), *resting]


def _mature(stock: InfiniteStock, path: int, classes: list[np.ndarray]) -> None:
    if not stock.scenario.matures_by_length(path):
        stock.mature[path] = join([pick(fish, YEAR, 0) for fish in classes], YEAR)
        stock.immature[path][1:] = [pick(fish, YEAR, _BUT_FIRST) for fish in classes[:-1]]
        return
    mature, later = join(classes, YEAR), slice(len(classes) - 1)  # in the last year all mature
    key = f"{stock.scenario.MORPHS[path]}.by_length.maturity"
    waiting = stock.makeup.select(
        pick(mature, YEAR, later), "maturity", chance_to_wait(stock.makeup, key)
    )
    pick(mature, YEAR, later)[...] = np.maximum(pick(mature, YEAR, later) - waiting, 0)
    stock.mature[path] = mature
    stock.immature[path][1:] = [pick(waiting, YEAR, spent) for spent in range(len(classes) - 1)]


def _return(stock: InfiniteStock, path: int, kelts: list[np.ndarray], rates: Rates) -> None:
    stock.mature[path] += kelts.pop()
    for rested, fish in enumerate(kelts):
        returning = along(chances_to_go(rates["migrant.repeat_after"])[:, rested], SITE)
        stock.mature[path] += fish * returning
        stock.resting[rested] = fish * (1 - returning)


def _a_year_on(stock: InfiniteStock, kelts: np.ndarray) -> np.ndarray:
    """The oldest stay in the path's last year."""
    later = np.zeros_like(kelts)
    pick(later, YEAR, _BUT_FIRST)[...] = pick(kelts, YEAR, _BUT_LAST)
    pick(later, YEAR, -1)[...] += pick(kelts, YEAR, -1)
    return stock.makeup.older(later)


def _left_by_crowding(stock: InfiniteStock, path: int, rates: Rates) -> np.ndarray:
    """The factor on survival, by the years spent on the path, from 0."""
    in_the_river = rate(rates, f"{stock.scenario.MORPHS[path]}.crowding", YEAR)
    is_shared = path == MIGRANT and rates["migrant.sea_crowding"].any()
    if not (is_shared or in_the_river.any()):
        return along(np.ones(in_the_river.shape[YEAR] + 1), YEAR)
    adults = count(stock.mature[path]) + sum(map(count, stock.resting if path == MIGRANT else []))
    fish = total(join([pick(stock.newcomers, PATH, path), adults], YEAR), SEX, ORIGIN)
    for spent, waiting in enumerate(stock.immature[path][1:], start=1):
        pick(fish, YEAR, spent)[...] += total(count(waiting), YEAR, SEX, ORIGIN)
    left = _left_by(in_the_river / scale_of(rates), fish)
    if is_shared:
        at_sea = rate(rates, "migrant.sea_crowding", YEAR) / rates["scale"].sum()
        left = left * _left_by(at_sea, total(fish, SITE))
    return left


def _left_by(crowding: np.ndarray, fish: np.ndarray) -> np.ndarray:
    """The oldest fish keep the last entry."""
    return 1 / (1 + join([crowding, pick(crowding, YEAR, -1)], YEAR) * fish)
