"""The juveniles of an infinite stock, from the egg until they enter a path."""

import numpy as np

from ibm_migration.reference.fertility import shape_factor
from ibm_migration.reference.landscape import share
from ibm_migration.reference.salmonid.axes import (
    COPY,
    FEMALE,
    GENOTYPE,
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
    join,
    on_axes,
    pick,
    rate_on_axes,
    sum_over,
    to_plain_array,
    wild,
)
from ibm_migration.reference.salmonid.class_state import NUMBER, TINY, ClassState, count
from ibm_migration.reference.salmonid.growth import (
    HabitatGrowth,
    after_growth,
    after_survival,
    with_fry_lengths,
)
from ibm_migration.reference.salmonid.output_columns import (
    fry_columns,
    path_choice_columns,
    smolt_columns,
)
from ibm_migration.reference.salmonid.path_choice import enter_path, take_paths
from ibm_migration.reference.salmonid.stock import InfiniteStock, WaitingMigrants, scale_of
from ibm_migration.scenario.salmonid.ages import leaving_probabilities
from ibm_migration.scenario.salmonid.genetics import LIABILITIES
from ibm_migration.scenario.schedule import Rates


def hatch(stock: InfiniteStock, eggs: np.ndarray, rates: Rates) -> np.ndarray:
    """Return the fry that survive from these eggs, by origin, in the reach where they settle.

    Wild eggs are subject to density dependence and selection on x, and the fry may drift
    downstream. Hatchery eggs are subject to the hatchery's own survival, selection and cap on
    smolts. All eggs of a balanced stock pay its costs. The wild eggs' mean fitness is recorded.
    """
    scenario, class_state, laid = stock.scenario, stock.class_state, count(wild(eggs))
    b, c, optimum, width, uncrowded = (
        rate_on_axes(rates, f"fry.{key}")
        for key in ("competition.b", "competition.c", "optimum", "width", "survival")
    )
    factor = shape_factor(scenario.fry.competition.shape, laid / scale_of(rates), b, c)
    if rates["fry.delayed_competition"].any():
        earlier = pick(stock.past_spawners, YEAR, slice(1, None))
        loads = rate_on_axes(rates, "fry.delayed_competition", YEAR) * earlier
        factor = factor * np.exp(-sum_over(loads, YEAR) / scale_of(rates))
    if stock.costs is not None:
        eggs = _after_costs(class_state, eggs, *stock.costs)
    selected = _after_selection_on_x(class_state, wild(eggs), optimum, width)
    fry = [stock.watershed.drift(selected * np.minimum(uncrowded * factor, 1), rates)]
    for origin, hatchery in enumerate(scenario.hatcheries, start=1):
        own = pick(eggs, ORIGIN, origin)
        reared = hatchery.survival * _after_selection_on_x(
            class_state, own, hatchery.optimum, hatchery.width or 0
        )
        if hatchery.smolts is not None:
            reared *= np.minimum(count(reared), hatchery.smolts) / (count(reared) + TINY)
        fry.append(reared)
    if scenario.traits.x:
        stock.row["fitness"] = share(count(selected), count(wild(eggs)))
    return join(fry, ORIGIN)


def _after_costs(
    class_state: ClassState, eggs: np.ndarray, intercepts: np.ndarray, slopes: np.ndarray
) -> np.ndarray:
    """Weight a balanced stock's eggs by the costs of their genes, but keep their number."""
    laid, pooled = count(eggs), sum_over(eggs, ORIGIN, GENOTYPE)
    for index, name in enumerate(LIABILITIES):
        if name in class_state.grids:
            numbers = to_plain_array(pick(pooled, SLOT, class_state.slots[name]), COPY, SITE, SLOT)
            values = class_state.values[name]
            means = numbers @ values.T / (numbers.sum(axis=-1, keepdims=True) + TINY)
            costs = intercepts[:, index] + (slopes[:, index] @ means[..., None])[..., 0]
            eggs = class_state.select(
                eggs, name, on_axes(np.exp(-costs @ values), COPY, SITE, SLOT)
            )
    return eggs * (laid / (count(eggs) + TINY))


def _after_selection_on_x(
    class_state: ClassState,
    eggs: np.ndarray,
    optimum: np.ndarray | float,
    width: np.ndarray | float,
) -> np.ndarray:
    """Return the eggs that survive Gaussian stabilising selection on the local trait x.

    A width of 0 stands for no selection.
    """
    if "x" not in class_state.grids or not np.any(width):
        return eggs
    variance = np.where(width > 0, width**2 + class_state.grids["x"].own_sd ** 2, 1)
    values = pick(class_state.breeding_values("x"), SEX, FEMALE)
    exponent = np.minimum((values - optimum) ** 2 / (2 * variance), 200)
    survival = np.where(width > 0, width / np.sqrt(variance) * np.exp(-exponent), 1)
    return class_state.select(eggs, "x", survival)


def advance_parr(
    stock: InfiniteStock,
    fry: np.ndarray,
    rates: Rates,
    next_rates: Rates,
    waters: dict[str, HabitatGrowth],
) -> None:
    """Let the parr survive, grow and age, add the fry, and let those of age choose a path.

    Residents enter their path at once. Migrants leave as smolts, this year or after waiting, and
    pass the barriers on the way to the sea. `next_rates` holds next year's rates.
    """
    class_state = stock.class_state
    stock.row |= fry_columns(class_state, fry)
    if stock.all_parr:
        _survive(stock, rates)
        _grow(stock, rates, waters)
    stock.parr = [
        class_state.age_one_year(parr)
        for parr in (with_fry_lengths(class_state, fry, rates), *stock.parr)
    ]
    effect = rate_on_axes(rates, "parr.density_effect")
    stock.density_shift = effect * _count_wild_parr(stock) / scale_of(rates)
    migrants, residents, leaving = take_paths(
        class_state, stock.parr.pop(), stock.density_shift, rates, stock.phi
    )
    stock.row |= path_choice_columns(wild(join([count(migrants), count(residents)], PATH)))
    stock.immature[RESIDENT][0] = enter_path(
        class_state, residents, 1 - leaving, RESIDENT, rates, next_rates
    )
    # These fish may grow before they smolt, so the probability is averaged over lengths.
    if stock.scenario.longest_wait and leaving.shape[LENGTH] > 1:
        each = pick(migrants + residents, SLOT, NUMBER)
        leaving = sum_over(leaving * each, LENGTH) / (sum_over(each, LENGTH) + TINY)
    stock.waiting.insert(0, WaitingMigrants(migrants, leaving, np.zeros(1)))
    smolts = [_take_smolts(stock, waited, rates) for waited in range(len(stock.waiting))]
    stock.row |= smolt_columns(class_state, smolts)
    at_sea = [
        enter_path(class_state, fish, one.leaving, MIGRANT, rates, next_rates)
        for fish, one in zip(smolts, stock.waiting, strict=True)
    ]
    del stock.waiting[stock.scenario.longest_wait :]
    to_sea = stock.watershed.to_the_sea(rates)
    stock.immature[MIGRANT][0] = sum(at_sea) * to_sea
    stock.newcomers = join([sum(map(count, smolts)) * to_sea, count(residents)], PATH)


def _count_wild_parr(stock: InfiniteStock) -> np.ndarray:
    """Return the number of wild parr by copy and site, including migrants that wait to smolt."""
    return np.sum([sum_over(count(wild(parr)), SEX) for parr in stock.all_parr], axis=0)


def _survive(stock: InfiniteStock, rates: Rates) -> None:
    """Apply a year's density-dependent survival to the wild parr, in place.

    Migrants that wait to smolt also age here, and those that spawned as parr pay the cost of it.
    """
    crowding = rate_on_axes(rates, "parr.crowding") * (_count_wild_parr(stock) / scale_of(rates))
    survival = rate_on_axes(rates, "parr.survival") / (1 + crowding)
    survival = survival * stock.class_state.curve("parr.by_length.survival", len(stock.all_parr))
    for year, parr in enumerate(stock.all_parr):
        wild(parr)[...] = after_survival(
            stock.class_state, wild(parr), pick(survival, YEAR, year), rates
        )
    cost = 1 - rate_on_axes(rates, "parr.spawner_survival")
    for one in stock.waiting:
        one.fish = stock.class_state.age_one_year(one.fish * (1 - one.spawned * cost))


def _grow(stock: InfiniteStock, rates: Rates, waters: dict[str, HabitatGrowth]) -> None:
    """Let wild and hatchery parr grow for a year, in place, each in their own habitat."""
    habitats = {"parr": slice(1), "hatchery": HATCHERY_BORN} if waters else {}
    for name, origins in habitats.items():
        classes = [pick(parr, ORIGIN, origins) for parr in stock.all_parr]
        for before, after in zip(
            classes, after_growth(stock.class_state, classes, waters[name], rates), strict=True
        ):
            before[...] = after


def _smolting_probability(class_state: ClassState, waited: int, rates: Rates) -> np.ndarray:
    """Return the probability that a migrant which has waited so many years smolts this year."""
    if class_state.scenario.parr.by_length.smolting:
        return np.minimum(
            pick(class_state.curve("parr.by_length.smolting", waited + 1), YEAR, waited), 1
        )
    return on_axes(leaving_probabilities(rates["parr.smolt_ages"])[..., waited], SITE, SEX)


def _take_smolts(stock: InfiniteStock, waited: int, rates: Rates) -> np.ndarray:
    """Remove this year's smolts from the migrants that have waited so many years, and return them.

    Some of the males that stay then mature as parr. After the longest wait all are smolts, and the
    caller drops the year class.
    """
    one = stock.waiting[waited]
    if waited == stock.scenario.longest_wait:
        return one.fish
    smolts = one.fish.copy()  # Hatchery-born fish never wait.
    wild(smolts)[...] *= _smolting_probability(stock.class_state, waited, rates)
    one.fish = one.fish - smolts
    by_length = pick(stock.class_state.curve("parr.by_length.maturation", waited + 1), YEAR, waited)
    one.spawned = np.minimum(rate_on_axes(rates, "parr.maturation") * by_length, 1) * on_axes(
        [0, 1], SEX
    )
    return smolts


def release_stocked_fry(
    stock: InfiniteStock, fry: np.ndarray, rates: Rates, next_rates: Rates
) -> None:
    """Add stocked fry to the stock at the end of the year, as wild fish of age 1.

    If parr choose their path at age 1, these fish choose at once.
    """
    class_state, fry = (
        stock.class_state,
        stock.class_state.age_one_year(with_fry_lengths(stock.class_state, fry, rates)),
    )
    if stock.parr:
        stock.parr[0] += fry
        return
    migrants, residents, leaving = take_paths(class_state, fry, stock.density_shift, rates)
    if stock.waiting:
        staying = migrants * (1 - _smolting_probability(class_state, 0, rates))
        youngest, migrants = stock.waiting[0], migrants - staying
        before, more = (pick(fish, SLOT, NUMBER) for fish in (youngest.fish, staying))
        youngest.spawned = youngest.spawned * before / (before + more + TINY)
        youngest.fish = youngest.fish + staying
    stock.newcomers += join([count(migrants), count(residents)], PATH)
    stock.immature[MIGRANT][0] += enter_path(
        class_state, migrants, leaving, MIGRANT, rates, next_rates
    )
    stock.immature[RESIDENT][0] += enter_path(
        class_state, residents, 1 - leaving, RESIDENT, rates, next_rates
    )
