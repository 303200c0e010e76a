"""Growth, the choice of path, survival and maturation in an infinite salmonid stock."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from ibm_migration.reference.salmonid.class_state import (
    COPY,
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
    YEAR,
    ClassState,
    count,
    join,
    on_axes,
    pick,
    rate_on_axes,
    sum_over,
    to_plain_array,
    wild,
)
from ibm_migration.reference.salmonid.stock import InfiniteStock, scale_of
from ibm_migration.scenario.salmonid.life_history import (
    LENGTH_GROUPS,
    leaving_probabilities,
    of_each_sex,
)
from ibm_migration.scenario.schedule import Rates

# ── Growth in length, and its cost in survival ────────────────────────────────────────────────────
# Each length has its own distribution of each trait's breeding values. Length is therefore tracked
# jointly with each trait, and traits are independent of one another only among fish of one class
# and length.

_NEGLIGIBLE = 1e-14  # a share of the fish at the commonest length of their class


class HabitatGrowth(NamedTuple):
    """The von Bertalanffy growth parameters of one habitat."""

    asymptote: np.ndarray  # L∞, by site
    share: np.ndarray  # 1 − exp(−K), the share of the gap to L∞ gained in a year, by copy and site


def habitat_growth(stock: InfiniteStock, rates: Rates) -> dict[str, HabitatGrowth]:
    """Return each habitat's growth parameters, at the densities of the start of the year.

    Crowding divides K by 1 + `crowding` × density. Hatchery parr grow as in an empty river. The
    result is empty if fish have no length.
    """
    if not stock.class_state.lengths:
        return {}
    at_sea = in_reach = stock.everywhere(0)
    if stock.scenario.growth_depends_on_density:
        migrants, residents = (
            _total_fish(stock.immature[path][1:])
            + sum_over(pick(stock.newcomers, PATH, path), SEX, ORIGIN)
            for path in (MIGRANT, RESIDENT)
        )
        at_sea = (
            sum_over(migrants + _total_fish(stock.resting), SITE) / rates["scale"].sum() + at_sea
        )
        others = [stock.mature[RESIDENT], *map(wild, stock.all_parr)]
        in_reach = (residents + _total_fish(others)) / scale_of(rates)
    densities = {"migrant": at_sea, "resident": in_reach, "parr": in_reach, "hatchery": 0 * at_sea}
    found = {}
    for name, density in densities.items():
        table = "parr" if name == "hatchery" else name
        asymptote, k, crowding = (
            rates[f"{table}.growth.{key}"] for key in ("asymptote", "k", "crowding")
        )
        found[name] = HabitatGrowth(
            asymptote, -np.expm1(-k / (1 + crowding * to_plain_array(density, COPY, SITE)))
        )
    return found


def _total_fish(classes: list[np.ndarray]) -> np.ndarray | float:
    """Return the total number of fish in these classes, by copy and site."""
    return sum((sum_over(count(fish), YEAR, SEX, ORIGIN) for fish in classes), 0.0)


def after_survival(
    class_state: ClassState, fish: np.ndarray, survival: np.ndarray, rates: Rates
) -> np.ndarray:
    """Return the fish that survive a year, where `survival` is before the cost of growth.

    The logit of survival is lowered by `growth.cost` × the breeding value for growth.
    """
    if not class_state.lengths:
        return fish * survival
    survival = np.minimum(survival, 1)
    if "growth" not in class_state.grids or not rates["growth.cost"].any():
        return fish * survival
    cost = rate_on_axes(rates, "growth.cost") * class_state.breeding_values("growth")
    return class_state.select(fish, "growth", expit(logit(survival) - cost))


def with_fry_lengths(class_state: ClassState, fry: np.ndarray, rates: Rates) -> np.ndarray:
    """Return the fry spread over their lengths at age 1, and divided equally between the sexes.

    They need a sex because curves may depend on both. Without `[growth]` they are unchanged.
    """
    if not class_state.lengths:
        return fry
    water = HabitatGrowth(rates["growth.fry_length"], np.ones((fry.shape[COPY], fry.shape[SITE])))
    return np.repeat(_move_up_length_grid(class_state, fry, water, rates) / 2, 2, axis=SEX)


def after_growth(
    class_state: ClassState, classes: list[np.ndarray], water: HabitatGrowth | None, rates: Rates
) -> list[np.ndarray]:
    """Return the classes after a year's growth. Their shapes may differ only along `YEAR`."""
    if water is None or not (classes and water.share.any()):
        return classes
    ends = np.cumsum([fish.shape[YEAR] for fish in classes])
    return np.split(
        _move_up_length_grid(class_state, join(classes, YEAR), water, rates), ends[:-1], axis=YEAR
    )


def _move_up_length_grid(
    class_state: ClassState, fish: np.ndarray, water: HabitatGrowth, rates: Rates
) -> np.ndarray:
    """Return the fish moved up the length grid by the growth kernels of their copy and site."""
    assert class_state.lengths
    shape, of_eggs = list(fish.shape), fish.shape[LENGTH] == 1
    shape[LENGTH] = len(class_state.lengths.points)
    moved = np.zeros(shape)
    for site in range(shape[SITE]):
        for copy in range(shape[COPY]):
            here = pick(pick(fish, COPY, copy), SITE, site)
            if not pick(here, SLOT, NUMBER).any():
                continue
            share, cv = water.share[copy, site], rates["growth.cv"][site]
            kernels = class_state.lengths.kernels(water.asymptote[site], share, cv, of_eggs)
            own = _apply_kernels(
                kernels, np.moveaxis(here, LENGTH, -2), class_state.slots.get("growth")
            )
            pick(pick(moved, COPY, copy), SITE, site)[...] = np.moveaxis(own, -2, LENGTH)
    return moved


def _apply_kernels(kernels: np.ndarray, fish: np.ndarray, growth: slice | None) -> np.ndarray:
    """Return the fish after one step through the kernels, of which each breeding value has one.

    The last two axes of `fish` are length and slot. `growth` gives the slots of that trait, or is
    None if growth is not heritable.
    """
    if growth is None:
        return kernels[0].T @ fish
    classes = fish.reshape(-1, *fish.shape[-2:])
    moved = np.zeros((len(classes), kernels.shape[-1], classes.shape[-1]))
    for before, after in zip(classes, moved, strict=True):
        # A class has few of the grid's lengths, and working on only those saves most of the time.
        occupied = np.flatnonzero(before[:, NUMBER] > _NEGLIGIBLE * before[:, NUMBER].max())
        if len(occupied):
            lengths = slice(occupied[0], occupied[-1] + 1)
            _grow_one_class(kernels[:, lengths], before[lengths], growth, after)
    return moved.reshape(*fish.shape[:-2], *moved.shape[-2:])


def _grow_one_class(
    kernels: np.ndarray, fish: np.ndarray, growth: slice, grown: np.ndarray
) -> None:
    """Fill `grown` with a class of fish, by length and slot, after one step through the kernels."""
    by_value = fish[:, growth]
    shares = by_value / (by_value.sum(axis=-1, keepdims=True) + TINY)
    # All other slots move by the mean kernel over the breeding values of the fish at that length.
    mean_kernel = (shares[:, None] @ kernels.swapaxes(0, 1))[:, 0]
    grown[...] = mean_kernel.T @ fish
    grown[:, growth] = (np.ascontiguousarray(by_value.T)[:, None] @ kernels)[:, 0].T


def length_table(stock: InfiniteStock) -> dict[str, np.ndarray]:
    """Return the length distribution of each group in lengths.csv, in fish per mm by sex.

    The entry `length` holds the points of the grid. Only the stock's first copy is used.
    """
    assert stock.class_state.lengths
    points = stock.class_state.lengths.points
    migrants, residents = stock.immature
    classes = [
        migrants[:1], [*migrants[1:], *stock.resting], stock.mature[:1],
        residents[:1], residents[1:], stock.mature[1:], stock.all_parr,
    ]  # fmt: skip
    groups = [sum(_by_sex_and_length(fish) for fish in group) for group in classes]
    # Fish new to a path are weighted by the effect of condition on their survival, so they are
    # rescaled to their true number.
    for path in (MIGRANT, RESIDENT):
        number = pick(pick(stock.newcomers, PATH, path), COPY, 0).sum()
        groups[3 * path] = groups[3 * path] * number / (np.sum(groups[3 * path]) + TINY)
    groups.append(_by_sex_and_length(stock.landed))
    per_mm = np.ones((2, 1)) / np.gradient(points)
    return {"length": points} | {
        name: one * per_mm for name, one in zip(LENGTH_GROUPS, groups, strict=True)
    }


def _by_sex_and_length(fish: np.ndarray) -> np.ndarray:
    numbers = pick(pick(fish, SLOT, NUMBER), COPY, 0)
    return to_plain_array(sum_over(numbers, YEAR, ORIGIN, SITE, GENOTYPE), SEX, LENGTH)


# ── The threshold traits: which path parr take, and when they will mature ─────────────────────────

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


def take_paths(
    class_state: ClassState,
    parr: np.ndarray,
    density_shift: np.ndarray,
    rates: Rates,
    phi: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the parr that migrate, those that stay, and the probability of migrating.

    A fish migrates if Φ⁻¹(φ) + liability + `density_shift` > 0, and hatchery-born fish always do.
    `phi`, if given, replaces the φ of the scenario and of its major genes.
    """
    shares = (
        _by_genotype(class_state, "parr.phi", rate_on_axes(rates, "parr.phi", SEX), SEX)
        if phi is None
        else phi
    )
    shares = shares * class_state.curve("parr.by_length.phi")
    leaving = _probability_above(
        class_state, "migration", -(ndtri(np.clip(shares, 0, 1)) + density_shift)
    )
    leaving = np.repeat(leaving, parr.shape[ORIGIN], axis=ORIGIN)
    pick(leaving, ORIGIN, HATCHERY_BORN)[...] = 1
    each_sex = parr if class_state.lengths else parr / 2
    migrants, residents = (
        class_state.select(each_sex, "migration", one) for one in (leaving, 1 - leaving)
    )
    return migrants, residents, leaving


def enter_path(
    class_state: ClassState,
    fish: np.ndarray,
    chance: np.ndarray,
    path: int,
    rates: Rates,
    next_rates: Rates,
) -> np.ndarray:
    """Return the fish that enter a path, divided along `YEAR` by the year in which they mature.

    `chance` was their probability of taking the path, which determines the distribution of their
    condition. They are weighted in advance by the effect of condition on their survival under next
    year's rates, `next_rates`, so their count is not a true number of fish.
    """
    name = class_state.scenario.MORPHS[path]
    if next_rates[f"{name}.condition_effect"].any():
        fish = class_state.select(
            fish, "migration", _condition_factor(chance, path, name, next_rates)
        )
    return _split_by_maturity(class_state, fish, f"{name}.maturity", rates)


@lru_cache(maxsize=4)
def probability_immature(class_state: ClassState, key: str) -> np.ndarray:
    """Return the probability of staying immature under the maturity curve `key`.

    It is given by length and breeding value for each year of the path but the last, in which all
    mature.
    """
    years = class_state.scenario.paths[class_state.scenario.MORPHS.index(key.split(".")[0])].years
    maturing = pick(class_state.curve(key, years), YEAR, slice(-1))
    return _probability_above(class_state, "maturity", ndtri(np.clip(maturing, 0, 1)))


def _by_genotype(class_state: ClassState, key: str, rate: np.ndarray, *axes: int) -> np.ndarray:
    """Return a rate by genotype, with the values of a major gene where it replaces the rate.

    `axes` are those that the rate has within one river.
    """
    values = np.repeat(rate, len(class_state.copies), axis=GENOTYPE)
    if (index := class_state.scenario.gene_for(key)) is not None:
        for copies in (1, 2):
            if (value := class_state.scenario.genes[index].value(key, copies)) is not None:
                has_them = on_axes(class_state.copies[:, index] == copies, GENOTYPE)
                values = np.where(has_them, on_axes(of_each_sex(value), *axes), values)
    return values


def _probability_above(class_state: ClassState, trait: str, thresholds: np.ndarray) -> np.ndarray:
    """Return the probability that liability exceeds the thresholds, at each breeding value."""
    if trait not in class_state.grids:
        return ndtr(-thresholds)
    gaps, own_sd = class_state.breeding_values(trait) - thresholds, class_state.grids[trait].own_sd
    return ndtr(gaps / own_sd) if own_sd else (gaps > 1e-12).astype(float)


def _split_by_maturity(
    class_state: ClassState, fish: np.ndarray, key: str, rates: Rates
) -> np.ndarray:
    """Return the fish divided along `YEAR` by the year on the path after which they will mature.

    They are unchanged if the path has only one year, or if they mature by length.
    """
    if rates[key].shape[-1] == 1 or class_state.scenario.setting(key) is None:
        return fish
    shares = rate_on_axes(rates, key, SEX, YEAR)
    if key == "migrant.maturity" and class_state.scenario.hatcheries:
        shares = np.repeat(shares, fish.shape[ORIGIN], axis=ORIGIN)
        for origin, own in enumerate(class_state.scenario.hatchery_rates, start=1):
            if own.maturity is not None:
                pick(shares, ORIGIN, origin)[...] = on_axes(own.maturity, SEX, YEAR)
    cumulative = _by_genotype(class_state, key, shares, SEX, YEAR).cumsum(axis=YEAR)
    all_but_last, last = pick(cumulative, YEAR, slice(-1)), pick(cumulative, YEAR, -1)
    later = _probability_above(
        class_state, "maturity", ndtri(all_but_last / np.maximum(last, 1e-300))
    )
    return class_state.select(fish, "maturity", -np.diff(later, axis=YEAR, prepend=1, append=0))


def _condition_factor(chance: np.ndarray, path: int, name: str, rates: Rates) -> np.ndarray:
    """Return the factor by which condition changes mean survival in the first year on a path.

    Condition is standard normal, and adds `condition_effect` per SD to the logit of survival.
    Migrants are its lower tail and residents its upper tail, of probability `chance`. The mean over
    the tail is found by Gauss–Legendre quadrature.
    """
    stated = pick(rate_on_axes(rates, f"{name}.survival", SEX, YEAR), YEAR, 0)
    stated = np.clip(stated, 1e-12, 1 - 1e-12)
    effect = rate_on_axes(rates, f"{name}.condition_effect") * (1 if path == MIGRANT else -1)
    # The nodes lie along an extra, last axis. They are squared to concentrate them in the far tail.
    quantiles, weights = ((_NODES + 1) / 2) ** 2, _WEIGHTS * (_NODES + 1) / 2
    condition = ndtri(np.multiply.outer(np.maximum(chance, 1e-200), quantiles))
    logits = np.expand_dims(logit(stated), -1) + np.expand_dims(effect, -1) * condition
    return expit(logits) @ weights / stated


# ── A year on the migrant and resident paths ──────────────────────────────────────────────────────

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
