"""The catch that fisheries take from an infinite stock."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ibm_migration.reference.salmonid.axes import (
    COPY,
    GENOTYPE,
    HATCHERY_BORN,
    LENGTH,
    MIGRANT,
    ORIGIN,
    SEX,
    SITE,
    SLOT,
    WILD,
    YEAR,
    join,
    on_axes,
    pick,
    sum_over,
)
from ibm_migration.reference.salmonid.class_state import NUMBER, TINY, ClassState, weighted_count
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.salmonid.fishery import Fishery
from ibm_migration.scenario.salmonid.length_curves import curves_by_sex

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
