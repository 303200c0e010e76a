"""Which path a year class takes, and when each of its fish is bound to mature."""

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri

from ibm_migration.reference.salmonid.makeup import Makeup, count
from ibm_migration.scenario.salmonid.life import of_each_sex
from ibm_migration.scenario.schedule import Rates

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


def choose(
    makeup: Makeup,
    parr: np.ndarray,
    density_shift: np.ndarray,
    rates: Rates,
    coming: Rates,
    phi: np.ndarray | None = None,
) -> tuple[list[np.ndarray], np.ndarray]:
    """From parr by origin, copy and site, each path's fish by maturity, sex and the same.

    They already carry what condition will add to their survival under the `coming` rates, so their
    plain numbers are given too, by path, sex, origin, copy and site. `phi` overrides all shares.
    """
    shares = _by_genotype(makeup, "parr.phi", rates) if phi is None else phi[..., None]
    thresholds = ndtri(np.clip(shares, 0, 1))[:, None] + density_shift[..., None]
    leaving = _beyond(makeup, "migration", -thresholds)
    leaving = np.repeat(leaving, len(parr), axis=1)
    leaving[:, 1:] = 1  # all that a hatchery releases
    paths, numbers = [], []
    for index, name in enumerate(makeup.scenario.MORPHS):
        chance = 1 - leaving if index else leaving
        fish = makeup.select(parr / 2, "migration", chance)
        numbers.append(count(fish))
        if coming[f"{name}.condition_effect"].any():
            chance = chance * _gain_from_condition(chance, index, name, coming)
            fish = makeup.select(parr / 2, "migration", chance)
        paths.append(_by_maturity(makeup, fish, f"{name}.maturity", rates))
    return paths, np.array(numbers)


def _by_genotype(makeup: Makeup, key: str, rates: Rates) -> np.ndarray:
    """A rate by sex, copy, site and genotype, with a list's entries first."""
    values = np.repeat(rates[key].T[..., None, :, None], len(makeup.copies), axis=-1)
    if (index := makeup.scenario.gene_for(key)) is not None:
        for copies in (1, 2):
            if (value := makeup.scenario.genes[index].value(key, copies)) is not None:
                own = np.array(of_each_sex(value)).T
                values[..., makeup.copies[:, index] == copies] = own[..., None, None, None]
    return values


def _beyond(makeup: Makeup, trait: str, thresholds: np.ndarray) -> np.ndarray:
    """The chance that liability exceeds thresholds by sex, origin, copy, site and genotype."""
    if trait not in makeup.grids:
        return ndtr(-thresholds)[..., None]
    gaps = makeup.values[trait][:, None, None, None, None] - thresholds[..., None]
    own_sd = makeup.grids[trait].own_sd
    return ndtr(gaps / own_sd) if own_sd else (gaps > 1e-12).astype(float)


def _by_maturity(makeup: Makeup, fish: np.ndarray, key: str, rates: Rates) -> np.ndarray:
    if rates[key].shape[-1] == 1:
        return fish[None]
    cumulative = _by_genotype(makeup, key, rates).cumsum(axis=0)
    cuts = ndtri(cumulative[:-1] / np.maximum(cumulative[-1], 1e-300))
    later = _beyond(makeup, "maturity", cuts[:, :, None])
    ends = np.ones_like(later[:1])
    return makeup.select(fish, "maturity", -np.diff(later, axis=0, prepend=ends, append=0 * ends))


def _gain_from_condition(chance: np.ndarray, path: int, name: str, rates: Rates) -> np.ndarray:
    """Mean first-year survival over the stated one. Migrants are those in worst condition."""
    stated = rates[f"{name}.survival"][:, :, 0].T[:, None, None, :, None, None]
    stated = np.clip(stated, 1e-12, 1 - 1e-12)
    effect = rates[f"{name}.condition_effect"][:, None, None, None]
    # Squared, so that the nodes gather in the tail.
    depth, weights = ((_NODES + 1) / 2) ** 2, _WEIGHTS * (_NODES + 1) / 2
    condition = ndtri(np.maximum(chance, 1e-200)[..., None] * depth) * (-1 if path else 1)
    return expit(logit(stated)[..., None] + effect * condition) @ weights / stated
