"""An infinite stock's young, from eggs until they enter a path."""

from typing import Any

import numpy as np

from ibm_migration.reference.fertility import shape_factor
from ibm_migration.reference.landscape import share
from ibm_migration.reference.salmonid.axes import (
    FEMALE,
    HATCHERY_BORN,
    LENGTH,
    MIGRANT,
    ORIGIN,
    PATH,
    RESIDENT,
    SEX,
    SITE,
    SLOT,
    YEAR,
    along,
    join,
    pick,
    rate,
    total,
    wild,
)
from ibm_migration.reference.salmonid.class_state import NUMBER, TINY, ClassState, count
from ibm_migration.reference.salmonid.growth import Water, grown, sized, surviving
from ibm_migration.reference.salmonid.output_columns import (
    chooser_columns,
    fry_columns,
    smolt_columns,
)
from ibm_migration.reference.salmonid.path_choice import enter_path, take_paths
from ibm_migration.reference.salmonid.stock import InfiniteStock, Waiting, scale_of
from ibm_migration.scenario.salmonid.ages import chances_to_go
from ibm_migration.scenario.salmonid.genetics import LIABILITIES
from ibm_migration.scenario.schedule import Rates


def hatch(stock: InfiniteStock, eggs: np.ndarray, rates: Rates) -> np.ndarray:
    """The fry that the eggs give, where they settle."""
    scenario, makeup, laid = stock.scenario, stock.makeup, count(wild(eggs))
    b, c, optimum, width, uncrowded = (
        rate(rates, f"fry.{key}")
        for key in ("competition.b", "competition.c", "optimum", "width", "survival")
    )
    factor = shape_factor(scenario.fry.competition.shape, laid / scale_of(rates), b, c)
    if rates["fry.delayed_competition"].any():
        earlier = pick(stock.past_spawners, YEAR, slice(1, None))
        loads = rate(rates, "fry.delayed_competition", YEAR) * earlier
        factor = factor * np.exp(-total(loads, YEAR) / scale_of(rates))
    if stock.costs:
        eggs = _after_costs(makeup, eggs, stock.costs)
    suited = _suited(makeup, wild(eggs), optimum, width)
    fry = [stock.watershed.drift(suited * np.minimum(uncrowded * factor, 1), rates)]
    for origin, hatchery in enumerate(scenario.hatcheries, start=1):
        own = pick(eggs, ORIGIN, origin)
        reared = hatchery.survival * _suited(makeup, own, hatchery.optimum, hatchery.width or 0)
        if hatchery.smolts is not None:
            reared *= np.minimum(count(reared), hatchery.smolts) / (count(reared) + TINY)
        fry.append(reared)
    if scenario.traits.x:
        stock.row["fitness"] = share(count(suited), count(wild(eggs)))
    return join(fry, ORIGIN)


def _after_costs(makeup: ClassState, eggs: np.ndarray, balance: dict[str, list[Any]]) -> np.ndarray:
    """Weight the eggs of a balanced stock by the factor that their genes give their survival."""
    costs = np.array(balance["costs"])
    for index, name in enumerate(LIABILITIES):
        if name in makeup.grids:
            factors = np.exp(-costs[:, index] @ makeup.values[name])
            eggs = makeup.select(eggs, name, along(factors, SITE, SLOT))
    return eggs * along(np.exp(balance["cost_offset"]), SITE)


def _suited(
    makeup: ClassState, eggs: np.ndarray, optimum: np.ndarray | float, width: np.ndarray | float
) -> np.ndarray:
    """Those that survive selection on x. A width of 0 stands for no selection."""
    if "x" not in makeup.grids or not np.any(width):
        return eggs
    spread = np.where(width > 0, width**2 + makeup.grids["x"].own_sd ** 2, 1)
    values = pick(makeup.breeding_values("x"), SEX, FEMALE)
    miss = np.minimum((values - optimum) ** 2 / (2 * spread), 200)
    chance = np.where(width > 0, width / np.sqrt(spread) * np.exp(-miss), 1)
    return makeup.select(eggs, "x", chance)


def live_as_parr(
    stock: InfiniteStock, fry: np.ndarray, rates: Rates, coming: Rates, waters: dict[str, Water]
) -> None:
    """Parr survive, grow and age, the fry join them, and those whose time has come leave."""
    makeup = stock.makeup
    stock.row |= fry_columns(makeup, fry)
    if stock.all_parr:
        _survive(stock, rates)
        _grow(stock, rates, waters)
    stock.parr = [makeup.older(parr) for parr in (sized(makeup, fry, rates), *stock.parr)]
    effect = rate(rates, "parr.density_effect")
    stock.density_shift = effect * _wild_parr(stock) / scale_of(rates)
    migrants, residents, leaving = take_paths(
        makeup, stock.parr.pop(), stock.density_shift, rates, stock.phi
    )
    stock.row |= chooser_columns(wild(join([count(migrants), count(residents)], PATH)))
    stock.immature[RESIDENT][0] = enter_path(
        makeup, residents, 1 - leaving, RESIDENT, rates, coming
    )
    if stock.scenario.longest_wait and leaving.shape[LENGTH] > 1:  # lengths will change
        each = pick(migrants + residents, SLOT, NUMBER)
        leaving = total(leaving * each, LENGTH) / (total(each, LENGTH) + TINY)
    stock.waiting.insert(0, Waiting(migrants, leaving, np.zeros(1)))
    smolts = [_smolts(stock, waited, rates) for waited in range(len(stock.waiting))]
    stock.row |= smolt_columns(makeup, smolts)
    at_sea = [
        enter_path(makeup, fish, one.leaving, MIGRANT, rates, coming)
        for fish, one in zip(smolts, stock.waiting, strict=True)
    ]
    del stock.waiting[stock.scenario.longest_wait :]
    to_sea = stock.watershed.to_the_sea(rates)
    stock.immature[MIGRANT][0] = sum(at_sea) * to_sea
    stock.newcomers = join([sum(map(count, smolts)) * to_sea, count(residents)], PATH)


def _wild_parr(stock: InfiniteStock) -> np.ndarray:
    return np.sum([total(count(wild(parr)), SEX) for parr in stock.all_parr], axis=0)


def _survive(stock: InfiniteStock, rates: Rates) -> None:
    crowding = rate(rates, "parr.crowding") * (_wild_parr(stock) / scale_of(rates))
    survival = rate(rates, "parr.survival") / (1 + crowding)
    survival = survival * stock.makeup.curve("parr.by_length.survival", len(stock.all_parr))
    for year, parr in enumerate(stock.all_parr):
        wild(parr)[...] = surviving(stock.makeup, wild(parr), pick(survival, YEAR, year), rates)
    cost = 1 - rate(rates, "parr.spawner_survival")
    for one in stock.waiting:
        one.fish = stock.makeup.older(one.fish * (1 - one.spawned * cost))


def _grow(stock: InfiniteStock, rates: Rates, waters: dict[str, Water]) -> None:
    habitats = {"parr": slice(1), "hatchery": HATCHERY_BORN} if waters else {}
    for name, origins in habitats.items():
        classes = [pick(parr, ORIGIN, origins) for parr in stock.all_parr]
        for before, after in zip(
            classes, grown(stock.makeup, classes, waters[name], rates), strict=True
        ):
            before[...] = after


def _smolting(makeup: ClassState, waited: int, rates: Rates) -> np.ndarray:
    if makeup.scenario.parr.by_length.smolting:
        return np.minimum(
            pick(makeup.curve("parr.by_length.smolting", waited + 1), YEAR, waited), 1
        )
    return along(chances_to_go(rates["parr.smolt_ages"])[..., waited], SITE, SEX)


def _smolts(stock: InfiniteStock, waited: int, rates: Rates) -> np.ndarray:
    """Takes them out of those that wait. Some males that stay then mature."""
    one = stock.waiting[waited]
    if waited == stock.scenario.longest_wait:
        return one.fish
    smolts = one.fish.copy()  # hatchery-born fish never wait
    wild(smolts)[...] *= _smolting(stock.makeup, waited, rates)
    one.fish = one.fish - smolts
    by_length = pick(stock.makeup.curve("parr.by_length.maturation", waited + 1), YEAR, waited)
    one.spawned = np.minimum(rate(rates, "parr.maturation") * by_length, 1) * along([0, 1], SEX)
    return smolts


def release(stock: InfiniteStock, fry: np.ndarray, rates: Rates, coming: Rates) -> None:
    """Wild fry that arrive at the year's end."""
    makeup, fry = stock.makeup, stock.makeup.older(sized(stock.makeup, fry, rates))
    if stock.parr:
        stock.parr[0] += fry
        return
    migrants, residents, leaving = take_paths(makeup, fry, stock.density_shift, rates)
    if stock.waiting:
        staying = migrants * (1 - _smolting(makeup, 0, rates))
        youngest, migrants = stock.waiting[0], migrants - staying
        before, more = (pick(fish, SLOT, NUMBER) for fish in (youngest.fish, staying))
        youngest.spawned = youngest.spawned * before / (before + more + TINY)
        youngest.fish = youngest.fish + staying
    stock.newcomers += join([count(migrants), count(residents)], PATH)
    stock.immature[MIGRANT][0] += enter_path(makeup, migrants, leaving, MIGRANT, rates, coming)
    stock.immature[RESIDENT][0] += enter_path(
        makeup, residents, 1 - leaving, RESIDENT, rates, coming
    )
