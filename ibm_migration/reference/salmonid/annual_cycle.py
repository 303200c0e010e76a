"""The year of an infinite salmonid stock, from hatching through the fisheries to spawning."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ibm_migration.reference.infinite_stock import shape_factor, share
from ibm_migration.reference.salmonid.class_state import (
    COPY,
    FEMALE,
    GENOTYPE,
    HATCHERY_BORN,
    LENGTH,
    MIGRANT,
    NUMBER,
    ORIGIN,
    PATH,
    RESIDENT,
    SEX,
    SITE,
    SLOT,
    TINY,
    WILD,
    YEAR,
    ClassState,
    count,
    join,
    on_axes,
    pick,
    rate_on_axes,
    sum_over,
    to_plain_array,
    weighted_count,
    wild,
)
from ibm_migration.reference.salmonid.growth_and_maturation import (
    HabitatGrowth,
    advance_paths,
    after_growth,
    after_survival,
    enter_path,
    habitat_growth,
    take_paths,
    with_fry_lengths,
)
from ibm_migration.reference.salmonid.stock import (
    FishByPath,
    InfiniteStock,
    WaitingMigrants,
    fry_columns,
    path_choice_columns,
    scale_of,
    smolt_columns,
    spawn,
    spawn_in_hatchery,
    spawner_columns,
)
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.salmonid.genetics import LIABILITIES
from ibm_migration.scenario.salmonid.life_history import (
    PASSAGE_CURVE,
    curves_by_sex,
    leaving_probabilities,
)
from ibm_migration.scenario.salmonid.management import Fishery, Place
from ibm_migration.scenario.schedule import Rates

# ── Juveniles, from the egg until they enter a path ───────────────────────────────────────────────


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


# ── The year between hatching and the spawning migration ──────────────────────────────────────────


def survive_grow_and_choose(
    stock: InfiniteStock, fry: np.ndarray, rates: Rates, next_rates: Rates
) -> None:
    """Let all fish survive, grow and age for a year, add the fry, and let parr choose a path.

    `next_rates` holds next year's rates, which are needed for the effect of condition on survival.
    """
    growth_by_habitat = habitat_growth(stock, rates)
    advance_paths(stock, rates, growth_by_habitat)
    advance_parr(stock, fry, rates, next_rates, growth_by_habitat)


# ── The catch ─────────────────────────────────────────────────────────────────────────────────────

_ORIGINS: dict[str, int | slice] = {"wild": WILD, "hatchery": HATCHERY_BORN}


class FishedGroup(NamedTuple):
    """A group of fish that a fishery may catch, with their path and their years on it."""

    fish: np.ndarray
    path: int
    years: np.ndarray  # spent on the path, along `YEAR`

    @classmethod
    def of_mature(cls, fish: np.ndarray, path: int) -> "FishedGroup":
        """Group mature fish or kelts, whose axis `YEAR` is their years on the path."""
        return cls(fish, path, 1 + np.arange(fish.shape[YEAR]))

    @classmethod
    def at_sea(cls, fish: np.ndarray, years: int) -> "FishedGroup":
        """Group immature migrants that have all spent `years` at sea."""
        return cls(fish, MIGRANT, np.full(fish.shape[YEAR], years))


def take_catch(
    class_state: ClassState,
    fishery: Fishery,
    shoals: list[FishedGroup],
    year: int,
    errors: np.ndarray | None,
) -> np.ndarray:
    """Remove one fishery's catch from the fish, and return it by site, sex and length.

    `errors` holds the year's forecast error and implementation error, as factors. The first
    multiplies the run from which the harvest rate is set, and the second the odds of capture.
    """
    targeted = [_target_mask(class_state.scenario, fishery, shoal.path) for shoal in shoals]
    gear = [_selectivity(class_state, fishery, shoal.years) for shoal in shoals]

    def summed(each: Sequence[np.ndarray | float]) -> np.ndarray:
        parts = zip(shoals, targeted, each, strict=True)
        numbers = [weighted_count(shoal.fish, own) * mask for shoal, mask, own in parts]
        return sum_over(join(numbers, YEAR), YEAR, SEX, ORIGIN)

    run, exposed = summed([1.0] * len(shoals)), summed(gear)
    errors = np.ones((1, 2, 1)) if errors is None else errors.reshape(-1, *errors.shape[-2:])
    forecast, outcome = (on_axes(one, COPY, SITE) for one in errors.swapaxes(0, 1))
    if fishery.place != "river":
        forecast, outcome = pick(forecast, SITE, 0), pick(outcome, SITE, 0)
        run, exposed = sum_over(run, SITE), sum_over(exposed, SITE)
    rate = _harvest_rate(fishery, year, run * forecast, exposed * forecast)
    if fishery.of_the_run and fishery.escapement is None:
        rate = np.minimum(rate * run, exposed) / (exposed + TINY)
    if fishery.outcome_sd:
        outcome = outcome * fishery.outcome_offset(rate)
        rate = 1 - (1 - rate) / (1 + rate * (outcome - 1))
    landed = []
    for shoal, mask, selectivity in zip(shoals, targeted, gear, strict=True):
        probability = rate * mask * selectivity
        landed.append(
            sum_over(pick(shoal.fish, SLOT, NUMBER) * probability, YEAR, ORIGIN, GENOTYPE)
        )
        shoal.fish[...] *= 1 - probability
    return np.sum(landed, axis=0)


def _selectivity(class_state: ClassState, fishery: Fishery, years: np.ndarray) -> np.ndarray:
    """Return the gear's selectivity by years on the path and, with a curve, by sex and length."""
    by_year = on_axes(np.take(fishery.selectivity or [1.0], years - 1, mode="clip"), YEAR)
    if not (class_state.lengths and fishery.by_length):
        return by_year
    by_length = class_state.lengths.of(curves_by_sex(fishery.by_length), years.max())[:, years - 1]
    return by_year * on_axes(np.minimum(by_length, 1), SEX, YEAR, LENGTH)


def _target_mask(scenario: SalmonidScenario, fishery: Fishery, path: int) -> np.ndarray:
    """Return 1 for the origins and sites in which this path is fished, and 0 for the others."""
    mask = np.zeros((1 + len(scenario.hatcheries), len(scenario.sites)))
    if fishery.target != scenario.MORPHS[1 - path]:
        mask[_ORIGINS.get(fishery.target, slice(None)), scenario.sites_of(fishery)] = 1
    return on_axes(mask, ORIGIN, SITE)


def _harvest_rate(fishery: Fishery, year: int, run: np.ndarray, exposed: np.ndarray) -> np.ndarray:
    """Return the intended harvest rate, from the control rule, escapement goal, ramp or fixed rate.

    `run` is the forecast of the targeted fish, and `exposed` is the same weighted by selectivity.
    """
    if fishery.rule:
        return np.interp(
            run, [size for size, _ in fishery.rule], [rate for _, rate in fishery.rule]
        )
    if (rate := fishery.rate_in(year)) is None:
        surplus = np.maximum(run - (fishery.escapement or 0), 0)
        return np.minimum(surplus, exposed) / (exposed + TINY)
    if fishery.ramp:
        low, high = fishery.ramp
        return rate * np.clip((run - low) / max(high - low, 1e-9), 0, 1)
    return np.full(run.shape, rate)


# ── The spawning migration, from the fisheries at sea to the laying of eggs ───────────────────────


def migrate_upstream(
    stock: InfiniteStock,
    rates: Rates,
    year: int | None,
    with_hatcheries: bool = True,
    errors: dict[int, np.ndarray] | None = None,
) -> dict[int, FishByPath]:
    """Take the mature fish through fisheries, straying and barriers to the spawning grounds.

    Fisheries and hatcheries act only if a `year` is given. `errors` holds each fishery's forecast
    and implementation errors. Return the broodstock that each hatchery takes on the way.
    """
    scenario, row = stock.scenario, stock.row
    row["run"] = sum_over(count(join(stock.mature, YEAR)), YEAR, SEX, ORIGIN)
    stock.landed[...] = 0
    catches = {"catch_sea": _apply_fisheries(stock, "sea", year, errors or {})}
    catches["catch_coast"] = _apply_fisheries(stock, "coast", year, errors or {})
    by_length = stock.class_state.curve(PASSAGE_CURVE, scenario.paths[MIGRANT].years)
    stock.mature[MIGRANT] = stock.watershed.stray_and_climb(stock.mature[MIGRANT], rates, by_length)
    catches["catch_river"] = _apply_fisheries(stock, "river", year, errors or {})
    row["catch"] = np.sum(list(catches.values()), axis=0)
    if lengths := stock.class_state.lengths:
        row["catch_length"] = share(
            sum_over(stock.landed * lengths.values, SEX, LENGTH), row["catch"]
        )
    row |= catches if scenario.fishes_at_sea else {}
    broodstock = {}
    if year is not None and with_hatcheries:
        broodstock = stock.watershed.take_broodstock(stock.mature, year)
    for name, fish in zip(scenario.MORPHS, stock.mature, strict=True):
        by_length = stock.class_state.curve(f"{name}.by_length.prespawn_survival", fish.shape[YEAR])
        fish *= np.minimum(rate_on_axes(rates, f"{name}.prespawn_survival") * by_length, 1)
    return broodstock


def reproduce(stock: InfiniteStock, broodstock: dict[int, FishByPath], rates: Rates) -> None:
    """Let the spawners and the broodstock lay their eggs, and record their output columns."""
    scenario, row = stock.scenario, stock.row
    parr = [one.fish * one.spawned for one in stock.waiting if scenario.has_mature_parr]
    row["mature_parr"] = stock.everywhere(0) + sum(
        sum_over(count(one), SEX, ORIGIN) for one in parr
    )
    stock.brood = spawn(stock.class_state, stock.mature, rates, parr)
    stock.eggs = np.zeros_like(stock.eggs)
    wild(stock.eggs)[...] = stock.brood.eggs
    _spawn_broodstock(stock, broodstock, rates)
    row |= {"generation": stock.brood.parents_age, "breeders": stock.brood.breeders}
    row |= spawner_columns(stock.class_state, stock.mature)
    stock.past_spawners = join([row["spawners"], pick(stock.past_spawners, YEAR, slice(-1))], YEAR)


def _apply_fisheries(
    stock: InfiniteStock, place: Place, year: int | None, errors: dict[int, np.ndarray]
) -> np.ndarray:
    """Apply the year's fisheries at one place, and return their catch by copy and site."""
    caught = stock.everywhere(0)
    if year is None or not (fisheries := stock.scenario.fisheries(place, year)):
        return caught
    shoals = [FishedGroup.of_mature(stock.mature[MIGRANT], MIGRANT)]
    if place == "river":
        shoals.append(FishedGroup.of_mature(stock.mature[RESIDENT], RESIDENT))
    elif place == "sea":
        immature = enumerate(stock.immature[MIGRANT][1:], start=1)
        shoals += [FishedGroup.at_sea(fish, years) for years, fish in immature]
        shoals += [FishedGroup.of_mature(kelts, MIGRANT) for kelts in stock.resting]
    for index, fishery in fisheries.items():
        landed = take_catch(stock.class_state, fishery, shoals, year, errors.get(index))
        caught += sum_over(landed, SEX, LENGTH)
        stock.landed += landed
    return caught


def _spawn_broodstock(
    stock: InfiniteStock, broodstock: dict[int, FishByPath], rates: Rates
) -> None:
    """Add each hatchery's eggs at its release site, and record the hatchery columns."""
    scenario = stock.scenario
    taken, wild_born, breeders = stock.everywhere(0), stock.everywhere(0), stock.everywhere(np.nan)
    for origin, fish in broodstock.items():
        hatchery = scenario.hatcheries[origin - 1]
        site = scenario.site_of(hatchery)
        eggs, effective = spawn_in_hatchery(stock.class_state, fish, rates, site)
        numbers = sum_over(count(join(fish, YEAR)), YEAR, SEX)
        pick(pick(stock.eggs, ORIGIN, origin), SITE, scenario.release_site(hatchery))[...] = eggs
        pick(breeders, SITE, site)[...] = effective
        pick(taken, SITE, site)[...] = sum_over(numbers, ORIGIN)
        pick(wild_born, SITE, site)[...] = wild(numbers)
    stock.row["pnob"] = share(wild_born, taken)
    if scenario.hatcheries:
        stock.row |= {"broodstock": taken, "hatchery_breeders": breeders}
        stock.row["hatchery_genes"] = stock.brood.by_hatchery_born
