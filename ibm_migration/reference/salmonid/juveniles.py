"""The juveniles of an infinite stock, from the egg until they enter a path."""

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
    """Return the fry that survive from these eggs, by origin, in the reach where they settle.

    Wild eggs are subject to density dependence and selection on x, and the fry may drift
    downstream. Hatchery eggs are subject to the hatchery's own survival, selection and cap on
    smolts. All eggs of a balanced stock pay its costs. The wild eggs' mean fitness is recorded.
    """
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
    selected = _after_selection_on_x(makeup, wild(eggs), optimum, width)
    fry = [stock.watershed.drift(selected * np.minimum(uncrowded * factor, 1), rates)]
    for origin, hatchery in enumerate(scenario.hatcheries, start=1):
        own = pick(eggs, ORIGIN, origin)
        reared = hatchery.survival * _after_selection_on_x(
            makeup, own, hatchery.optimum, hatchery.width or 0
        )
        if hatchery.smolts is not None:
            reared *= np.minimum(count(reared), hatchery.smolts) / (count(reared) + TINY)
        fry.append(reared)
    if scenario.traits.x:
        stock.row["fitness"] = share(count(selected), count(wild(eggs)))
    return join(fry, ORIGIN)


def _after_costs(makeup: ClassState, eggs: np.ndarray, balance: dict[str, list[Any]]) -> np.ndarray:
    """Weight the eggs of a balanced stock by the factor that their genes give their survival."""
    costs = np.array(balance["costs"])
    for index, name in enumerate(LIABILITIES):
        if name in makeup.grids:
            factors = np.exp(-costs[:, index] @ makeup.values[name])
            eggs = makeup.select(eggs, name, along(factors, SITE, SLOT))
    return eggs * along(np.exp(balance["cost_offset"]), SITE)


def _after_selection_on_x(
    makeup: ClassState, eggs: np.ndarray, optimum: np.ndarray | float, width: np.ndarray | float
) -> np.ndarray:
    """Return the eggs that survive Gaussian stabilising selection on the local trait x.

    A width of 0 stands for no selection.
    """
    if "x" not in makeup.grids or not np.any(width):
        return eggs
    variance = np.where(width > 0, width**2 + makeup.grids["x"].own_sd ** 2, 1)
    values = pick(makeup.breeding_values("x"), SEX, FEMALE)
    exponent = np.minimum((values - optimum) ** 2 / (2 * variance), 200)
    survival = np.where(width > 0, width / np.sqrt(variance) * np.exp(-exponent), 1)
    return makeup.select(eggs, "x", survival)


def live_as_parr(
    stock: InfiniteStock, fry: np.ndarray, rates: Rates, coming: Rates, waters: dict[str, Water]
) -> None:
    """Let the parr survive, grow and age, add the fry, and let those of age choose a path.

    Residents enter their path at once. Migrants leave as smolts, this year or after waiting, and
    pass the barriers on the way to the sea. `coming` holds next year's rates.
    """
    makeup = stock.makeup
    stock.row |= fry_columns(makeup, fry)
    if stock.all_parr:
        _survive(stock, rates)
        _grow(stock, rates, waters)
    stock.parr = [makeup.older(parr) for parr in (sized(makeup, fry, rates), *stock.parr)]
    effect = rate(rates, "parr.density_effect")
    stock.density_shift = effect * _count_wild_parr(stock) / scale_of(rates)
    migrants, residents, leaving = take_paths(
        makeup, stock.parr.pop(), stock.density_shift, rates, stock.phi
    )
    stock.row |= chooser_columns(wild(join([count(migrants), count(residents)], PATH)))
    stock.immature[RESIDENT][0] = enter_path(
        makeup, residents, 1 - leaving, RESIDENT, rates, coming
    )
    # These fish may grow before they smolt, so the probability is averaged over lengths.
    if stock.scenario.longest_wait and leaving.shape[LENGTH] > 1:
        each = pick(migrants + residents, SLOT, NUMBER)
        leaving = total(leaving * each, LENGTH) / (total(each, LENGTH) + TINY)
    stock.waiting.insert(0, Waiting(migrants, leaving, np.zeros(1)))
    smolts = [_take_smolts(stock, waited, rates) for waited in range(len(stock.waiting))]
    stock.row |= smolt_columns(makeup, smolts)
    at_sea = [
        enter_path(makeup, fish, one.leaving, MIGRANT, rates, coming)
        for fish, one in zip(smolts, stock.waiting, strict=True)
    ]
    del stock.waiting[stock.scenario.longest_wait :]
    to_sea = stock.watershed.to_the_sea(rates)
    stock.immature[MIGRANT][0] = sum(at_sea) * to_sea
    stock.newcomers = join([sum(map(count, smolts)) * to_sea, count(residents)], PATH)


def _count_wild_parr(stock: InfiniteStock) -> np.ndarray:
    """Return the number of wild parr by copy and site, including migrants that wait to smolt."""
    return np.sum([total(count(wild(parr)), SEX) for parr in stock.all_parr], axis=0)


def _survive(stock: InfiniteStock, rates: Rates) -> None:
    """Apply a year's density-dependent survival to the wild parr, in place.

    Migrants that wait to smolt also age here, and those that spawned as parr pay the cost of it.
    """
    crowding = rate(rates, "parr.crowding") * (_count_wild_parr(stock) / scale_of(rates))
    survival = rate(rates, "parr.survival") / (1 + crowding)
    survival = survival * stock.makeup.curve("parr.by_length.survival", len(stock.all_parr))
    for year, parr in enumerate(stock.all_parr):
        wild(parr)[...] = surviving(stock.makeup, wild(parr), pick(survival, YEAR, year), rates)
    cost = 1 - rate(rates, "parr.spawner_survival")
    for one in stock.waiting:
        one.fish = stock.makeup.older(one.fish * (1 - one.spawned * cost))


def _grow(stock: InfiniteStock, rates: Rates, waters: dict[str, Water]) -> None:
    """Let wild and hatchery parr grow for a year, in place, each in their own habitat."""
    habitats = {"parr": slice(1), "hatchery": HATCHERY_BORN} if waters else {}
    for name, origins in habitats.items():
        classes = [pick(parr, ORIGIN, origins) for parr in stock.all_parr]
        for before, after in zip(
            classes, grown(stock.makeup, classes, waters[name], rates), strict=True
        ):
            before[...] = after


def _smolting_probability(makeup: ClassState, waited: int, rates: Rates) -> np.ndarray:
    """Return the probability that a migrant which has waited so many years smolts this year."""
    if makeup.scenario.parr.by_length.smolting:
        return np.minimum(
            pick(makeup.curve("parr.by_length.smolting", waited + 1), YEAR, waited), 1
        )
    return along(chances_to_go(rates["parr.smolt_ages"])[..., waited], SITE, SEX)


def _take_smolts(stock: InfiniteStock, waited: int, rates: Rates) -> np.ndarray:
    """Remove this year's smolts from the migrants that have waited so many years, and return them.

    Some of the males that stay then mature as parr. After the longest wait all are smolts, and the
    caller drops the year class.
    """
    one = stock.waiting[waited]
    if waited == stock.scenario.longest_wait:
        return one.fish
    smolts = one.fish.copy()  # Hatchery-born fish never wait.
    wild(smolts)[...] *= _smolting_probability(stock.makeup, waited, rates)
    one.fish = one.fish - smolts
    by_length = pick(stock.makeup.curve("parr.by_length.maturation", waited + 1), YEAR, waited)
    one.spawned = np.minimum(rate(rates, "parr.maturation") * by_length, 1) * along([0, 1], SEX)
    return smolts


def release(stock: InfiniteStock, fry: np.ndarray, rates: Rates, coming: Rates) -> None:
    """Add stocked fry to the stock at the end of the year, as wild fish of age 1.

    If parr choose their path at age 1, these fish choose at once.
    """
    makeup, fry = stock.makeup, stock.makeup.older(sized(stock.makeup, fry, rates))
    if stock.parr:
        stock.parr[0] += fry
        return
    migrants, residents, leaving = take_paths(makeup, fry, stock.density_shift, rates)
    if stock.waiting:
        staying = migrants * (1 - _smolting_probability(makeup, 0, rates))
        youngest, migrants = stock.waiting[0], migrants - staying
        before, more = (pick(fish, SLOT, NUMBER) for fish in (youngest.fish, staying))
        youngest.spawned = youngest.spawned * before / (before + more + TINY)
        youngest.fish = youngest.fish + staying
    stock.newcomers += join([count(migrants), count(residents)], PATH)
    stock.immature[MIGRANT][0] += enter_path(makeup, migrants, leaving, MIGRANT, rates, coming)
    stock.immature[RESIDENT][0] += enter_path(
        makeup, residents, 1 - leaving, RESIDENT, rates, coming
    )
