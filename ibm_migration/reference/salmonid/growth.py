"""Growth in length in an infinite stock, and the cost of growth in survival.

Each length has its own distribution of each trait's breeding values. Length is therefore tracked
jointly with each trait, and traits are independent of one another only among fish of one class and
length.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from ibm_migration.reference.salmonid.axes import (
    COPY,
    GENOTYPE,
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
    pick,
    rate_on_axes,
    sum_over,
    to_plain_array,
    wild,
)
from ibm_migration.reference.salmonid.class_state import NUMBER, TINY, ClassState, count
from ibm_migration.reference.salmonid.stock import InfiniteStock, scale_of
from ibm_migration.scenario.salmonid.growth import LENGTH_GROUPS
from ibm_migration.scenario.schedule import Rates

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
