"""An infinite stock's year on its two paths: survival, maturing, and the kelts."""

import numpy as np

from ibm_migration.reference.salmonid.axes import (
    MIGRANT,
    ORIGIN,
    PATH,
    RESIDENT,
    SEX,
    SITE,
    YEAR,
    along,
    join,
    pick,
    total,
)
from ibm_migration.reference.salmonid.makeup import count
from ibm_migration.reference.salmonid.stock import InfiniteStock, scale_of
from ibm_migration.scenario.salmonid.ages import chances_to_go
from ibm_migration.scenario.schedule import Rates

_BUT_FIRST, _BUT_LAST = slice(1, None), slice(-1)


def live_on_paths(stock: InfiniteStock, rates: Rates) -> None:
    for path in (MIGRANT, RESIDENT):
        uncrowded = _left_by_crowding(stock, path, rates)
        spawned = stock.mature[path]
        _live_immature(stock, path, pick(uncrowded, YEAR, _BUT_LAST), rates)
        _live_as_kelts(stock, path, spawned, pick(uncrowded, YEAR, _BUT_FIRST), rates)


def _live_immature(stock: InfiniteStock, path: int, uncrowded: np.ndarray, rates: Rates) -> None:
    scenario, immature = stock.scenario, stock.immature[path]
    survival = along(rates[f"{scenario.MORPHS[path]}.survival"], SITE, SEX, YEAR) * uncrowded
    if path == MIGRANT and scenario.hatcheries:
        factors = [own.survival_factor for own in scenario.hatchery_rates]
        by_origin = along(np.array([np.ones_like(factors[0]), *factors]), ORIGIN, SEX, YEAR)
        survival = np.minimum(survival * by_origin, 1)
    grown = [
        stock.makeup.older(fish * pick(survival, YEAR, spent))
        for spent, fish in enumerate(immature)
    ]
    stock.mature[path] = join([pick(fish, YEAR, 0) for fish in grown], YEAR)
    immature[1:] = [pick(fish, YEAR, _BUT_FIRST) for fish in grown[:-1]]


def _live_as_kelts(
    stock: InfiniteStock, path: int, spawned: np.ndarray, uncrowded: np.ndarray, rates: Rates
) -> None:
    """All their deaths come in the first year."""
    way_down = stock.watershed.to_the_sea(rates) if path == MIGRANT else 1.0
    again = along(rates[f"{stock.scenario.MORPHS[path]}.repeat_survival"], SITE, SEX) * way_down
    resting = stock.resting if path == MIGRANT else []
    if not (again.any() or resting):
        return
    kelts = [_a_year_on(stock, fish) for fish in (spawned * (again * uncrowded), *resting)]
    stock.mature[path] += kelts.pop()
    for rested, fish in enumerate(kelts):
        returning = along(chances_to_go(rates["migrant.repeat_after"])[:, rested], SITE)
        stock.mature[path] += fish * returning
        resting[rested] = fish * (1 - returning)


def _a_year_on(stock: InfiniteStock, kelts: np.ndarray) -> np.ndarray:
    """The oldest stay in the path's last year."""
    later = np.zeros_like(kelts)
    pick(later, YEAR, _BUT_FIRST)[...] = pick(kelts, YEAR, _BUT_LAST)
    pick(later, YEAR, -1)[...] += pick(kelts, YEAR, -1)
    return stock.makeup.older(later)


def _left_by_crowding(stock: InfiniteStock, path: int, rates: Rates) -> np.ndarray:
    """The factor on survival, by the years spent on the path, from 0."""
    in_the_river = along(rates[f"{stock.scenario.MORPHS[path]}.crowding"], SITE, YEAR)
    is_shared = path == MIGRANT and rates["migrant.sea_crowding"].any()
    if not (is_shared or in_the_river.any()):
        return along(np.ones(in_the_river.shape[YEAR] + 1), YEAR)
    adults = count(stock.mature[path]) + sum(map(count, stock.resting if path == MIGRANT else []))
    fish = total(join([pick(stock.newcomers, PATH, path), adults], YEAR), SEX, ORIGIN)
    for spent, waiting in enumerate(stock.immature[path][1:], start=1):
        pick(fish, YEAR, spent)[...] += total(count(waiting), YEAR, SEX, ORIGIN)
    left = _left_by(in_the_river / scale_of(rates), fish)
    if is_shared:
        at_sea = along(rates["migrant.sea_crowding"], SITE, YEAR) / rates["scale"].sum()
        left = left * _left_by(at_sea, total(fish, SITE))
    return left


def _left_by(crowding: np.ndarray, fish: np.ndarray) -> np.ndarray:
    """The oldest fish keep the last entry."""
    return 1 / (1 + join([crowding, pick(crowding, YEAR, -1)], YEAR) * fish)
