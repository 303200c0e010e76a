"""Closed-form results of population and quantitative genetics for a salmonid stock."""

import numpy as np
from scipy.optimize import brentq


def effective_size(mothers: float, fathers: float, family_cv: float = 0.0, nests: int = 1) -> float:
    """Return Nₑ = 4 / ((1 + 1 / nests)(1 + CV²) / mothers + 1 / fathers).

    All parents of one sex are taken to have the same expected success, and each nest many eggs.

    Args:
        mothers: Females that spawn in a generation.
        fathers: Males to draw fathers from.
        family_cv: The CV of a clutch's mean size.
        nests: The nests among which a female divides her eggs, each with one father.

    Returns:
        Nₑ per generation.
    """
    return 4 / ((1 + 1 / nests) * (1 + family_cv**2) / mothers + 1 / fathers)


def ryman_laikre(wild: float, hatchery: float, hatchery_share: float) -> float:
    """Return the joint Nₑ of a wild stock and its hatchery (Ryman and Laikre 1991).

    `wild` and `hatchery` are the effective sizes of the two parts, and `hatchery_share` is the
    share of the genes that passes through the hatchery.
    """
    return 1 / (hatchery_share**2 / hatchery + (1 - hatchery_share) ** 2 / wild)


def ford_equilibrium(
    phos: float,
    pnob: float,
    optima: tuple[float, float],
    widths: tuple[float, float],
    variance: float,
    heritability: float,
) -> tuple[float, float]:
    """Solve Ford's (2002) equations for a wild stock and its hatchery, at a fixed variance.

    Args:
        phos: The hatchery-born share of the river's spawners.
        pnob: The wild-born share of the broodstock.
        optima: The trait's optimum in the river, and in the hatchery.
        widths: The width of stabilising selection in each. An infinite one means no selection.
        variance: The trait's phenotypic variance.
        heritability: Its h².

    Returns:
        The mean trait of wild fish, and of hatchery fish.
    """
    response = heritability * variance / (np.square(widths) + variance)
    mixing = np.array([[1 - phos, phos], [pnob, 1 - pnob]])
    slopes = np.eye(2) - (1 - response)[:, None] * mixing
    wild, hatchery = np.linalg.lstsq(slopes, response * optima, rcond=None)[0]
    return float(wild), float(hatchery)


def lag(per_generation: float, width: float, variance: float, heritability: float) -> float:
    """Return how far the surviving fry's mean trails an optimum that moves at a steady rate.

    The lag is `per_generation` × (environmental variance + `width`²) / genetic variance. The
    genetic variance is what stabilising selection leaves of the founders' (the Bulmer effect).
    """
    founders, non_genetic = heritability * variance, (1 - heritability) * variance + width**2
    genetic = brentq(lambda v: v + v**2 / (v + non_genetic) - founders, 0, founders)
    return per_generation * non_genetic / genetic


def island_model(
    rivers: int, size: float, strays: float, fry: float, generations: int
) -> dict[str, np.ndarray]:
    """Return the fry's heterozygosity, G_ST and θ in the island model, by generation.

    All rivers have the effective `size`, the stray rate `strays`, and `fry` fry. Generation 0 is
    the founders, whose heterozygosity is 0.5 within and between rivers.
    """
    same_source = (1 - strays) ** 2 + strays**2 / max(rivers - 1, 1)
    shared_source = (1 - same_source) / max(rivers - 1, 1)
    within, between, rows = 0.5, 0.5, []
    for _ in range(generations + 1):
        observed = within * (1 - 1 / (2 * fry))
        g_st = 1 - observed * rivers / (observed + (rivers - 1) * between + 1e-300)
        rows.append((observed, g_st, 1 - within / (between + 1e-300)))
        mixed = same_source * within + (1 - same_source) * between
        # Two genes from the same parent are copies of the same gene with probability 1/2.
        within, between = (
            mixed + (within / 2 - mixed) / size,
            shared_source * within + (1 - shared_source) * between,
        )
    return dict(zip(("heterozygosity", "fst", "theta"), np.array(rows).T, strict=True))
