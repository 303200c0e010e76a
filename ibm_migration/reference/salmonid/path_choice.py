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
    along,
    pick,
    rate,
)
from ibm_migration.reference.salmonid.class_state import ClassState
from ibm_migration.scenario.salmonid.life_history import of_each_sex
from ibm_migration.scenario.schedule import Rates

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


def take_paths(
    makeup: ClassState,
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
        _by_genotype(makeup, "parr.phi", rate(rates, "parr.phi", SEX), SEX) if phi is None else phi
    )
    shares = shares * makeup.curve("parr.by_length.phi")
    leaving = _probability_above(
        makeup, "migration", -(ndtri(np.clip(shares, 0, 1)) + density_shift)
    )
    leaving = np.repeat(leaving, parr.shape[ORIGIN], axis=ORIGIN)
    pick(leaving, ORIGIN, HATCHERY_BORN)[...] = 1
    each_sex = parr if makeup.lengths else parr / 2
    migrants, residents = (
        makeup.select(each_sex, "migration", one) for one in (leaving, 1 - leaving)
    )
    return migrants, residents, leaving


def enter_path(
    makeup: ClassState, fish: np.ndarray, chance: np.ndarray, path: int, rates: Rates, coming: Rates
) -> np.ndarray:
    """Return the fish that enter a path, divided along `YEAR` by the year in which they mature.

    `chance` was their probability of taking the path, which determines the distribution of their
    condition. They are weighted in advance by the effect of condition on their survival under next
    year's rates, `coming`, so their count is not a true number of fish.
    """
    name = makeup.scenario.MORPHS[path]
    if coming[f"{name}.condition_effect"].any():
        fish = makeup.select(fish, "migration", _condition_factor(chance, path, name, coming))
    return _split_by_maturity(makeup, fish, f"{name}.maturity", rates)


@lru_cache(maxsize=4)
def chance_to_wait(makeup: ClassState, key: str) -> np.ndarray:
    """Return the probability of staying immature under the maturity curve `key`.

    It is given by length and breeding value for each year of the path but the last, in which all
    mature.
    """
    years = makeup.scenario.paths[makeup.scenario.MORPHS.index(key.split(".")[0])].years
    maturing = pick(makeup.curve(key, years), YEAR, slice(-1))
    return _probability_above(makeup, "maturity", ndtri(np.clip(maturing, 0, 1)))


def _by_genotype(makeup: ClassState, key: str, rate: np.ndarray, *axes: int) -> np.ndarray:
    """Return a rate by genotype, with the values of a major gene where it replaces the rate.

    `axes` are those that the rate has within one river.
    """
    values = np.repeat(rate, len(makeup.copies), axis=GENOTYPE)
    if (index := makeup.scenario.gene_for(key)) is not None:
        for copies in (1, 2):
            if (value := makeup.scenario.genes[index].value(key, copies)) is not None:
                has_them = along(makeup.copies[:, index] == copies, GENOTYPE)
                values = np.where(has_them, along(of_each_sex(value), *axes), values)
    return values


def _probability_above(makeup: ClassState, trait: str, thresholds: np.ndarray) -> np.ndarray:
    """Return the probability that liability exceeds the thresholds, at each breeding value."""
    if trait not in makeup.grids:
        return ndtr(-thresholds)
    gaps, own_sd = makeup.breeding_values(trait) - thresholds, makeup.grids[trait].own_sd
    return ndtr(gaps / own_sd) if own_sd else (gaps > 1e-12).astype(float)


def _split_by_maturity(makeup: ClassState, fish: np.ndarray, key: str, rates: Rates) -> np.ndarray:
    """Return the fish divided along `YEAR` by the year on the path after which they will mature.

    They are unchanged if the path has only one year, or if they mature by length.
    """
    if rates[key].shape[-1] == 1 or makeup.scenario.setting(key) is None:
        return fish
    shares = rate(rates, key, SEX, YEAR)
    if key == "migrant.maturity" and makeup.scenario.hatcheries:
        shares = np.repeat(shares, fish.shape[ORIGIN], axis=ORIGIN)
        for origin, own in enumerate(makeup.scenario.hatchery_rates, start=1):
            if own.maturity is not None:
                pick(shares, ORIGIN, origin)[...] = along(own.maturity, SEX, YEAR)
    cumulative = _by_genotype(makeup, key, shares, SEX, YEAR).cumsum(axis=YEAR)
    all_but_last, last = pick(cumulative, YEAR, slice(-1)), pick(cumulative, YEAR, -1)
    later = _probability_above(makeup, "maturity", ndtri(all_but_last / np.maximum(last, 1e-300)))
    return makeup.select(fish, "maturity", -np.diff(later, axis=YEAR, prepend=1, append=0))


def _condition_factor(chance: np.ndarray, path: int, name: str, rates: Rates) -> np.ndarray:
    """Return the factor by which condition changes mean survival in the first year on a path.

    Condition is standard normal, and adds `condition_effect` per SD to the logit of survival.
    Migrants are its lower tail and residents its upper tail, of probability `chance`. The mean over
    the tail is found by Gauss–Legendre quadrature.
    """
    stated = pick(rate(rates, f"{name}.survival", SEX, YEAR), YEAR, 0)
    stated = np.clip(stated, 1e-12, 1 - 1e-12)
    effect = rate(rates, f"{name}.condition_effect") * (1 if path == MIGRANT else -1)
    # The nodes lie along an extra, last axis. They are squared to concentrate them in the far tail.
    quantiles, weights = ((_NODES + 1) / 2) ** 2, _WEIGHTS * (_NODES + 1) / 2
    condition = ndtri(np.multiply.outer(np.maximum(chance, 1e-200), quantiles))
    logits = np.expand_dims(logit(stated), -1) + np.expand_dims(effect, -1) * condition
    return expit(logits) @ weights / stated
