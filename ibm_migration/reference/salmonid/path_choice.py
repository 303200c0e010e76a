"""The threshold traits of an infinite stock: which path parr take, and when they will mature."""

from functools import lru_cache

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from ibm_migration.reference.salmonid.axes import (
    GENOTYPE,
    HATCHERY_BORN,
    MIGRANT,
    ORIGIN,
    SEX,
    YEAR,
    on_axes,
    pick,
    rate_on_axes,
)
from ibm_migration.reference.salmonid.class_state import ClassState
from ibm_migration.scenario.salmonid.life_history import of_each_sex
from ibm_migration.scenario.schedule import Rates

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
