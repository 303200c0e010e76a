"""Textbook results for genes in a salmonid stock."""

import numpy as np
from scipy.optimize import brentq


def effective_size(mothers: float, fathers: float, family_cv: float = 0.0) -> float:
    """Work out Nₑ for like parents, where a clutch has one father.

    Args:
        mothers: Females that spawn in a generation.
        fathers: Males to draw fathers from.
        family_cv: The CV of a clutch's mean size.

    Returns:
        Nₑ per generation.
    """
    return 4 / (2 * (1 + family_cv**2) / mothers + 1 / fathers)


def ryman_laikre(wild: float, hatchery: float, hatchery_share: float) -> float:
    """Nₑ where that share of the genes passes through a hatchery (Ryman and Laikre 1991)."""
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
        optima: The trait's best value in the river, and in the hatchery.
        widths: Of selection in each. An infinite width is no selection.
        variance: The trait's phenotypic variance.
        heritability: Its h².

    Returns:
        The mean trait of wild fish, and of hatchery fish.
    """
    pull = heritability * variance / (np.square(widths) + variance)
    mixing = np.array([[1 - phos, phos], [pnob, 1 - pnob]])
    slopes = np.eye(2) - (1 - pull)[:, None] * mixing
    wild, hatchery = np.linalg.lstsq(slopes, pull * optima, rcond=None)[0]
    return float(wild), float(hatchery)


def lag(per_generation: float, width: float, variance: float, heritability: float) -> float:
    """How far the surviving fry's mean trails a steadily moving optimum.

    The genetic variance is what stabilising selection leaves of the founders' (Bulmer's effect).
    """
    founders, rest = heritability * variance, (1 - heritability) * variance + width**2
    genetic = brentq(lambda v: v + v**2 / (v + rest) - founders, 0, founders)
    return per_generation * rest / genetic


def island_model(
    rivers: int, size: float, strays: float, fry: float, generations: int
) -> dict[str, np.ndarray]:
    """Heterozygosity, G_ST and θ among the fry of like rivers, by generation from the founders."""
    together = (1 - strays) ** 2 + strays**2 / max(rivers - 1, 1)
    met = (1 - together) / max(rivers - 1, 1)
    within, between, rows = 0.5, 0.5, []
    for _ in range(generations + 1):
        seen = within * (1 - 1 / (2 * fry))
        g_st = 1 - seen * rivers / (seen + (rivers - 1) * between + 1e-300)
        rows.append((seen, g_st, 1 - within / (between + 1e-300)))
        mixed = together * within + (1 - together) * between
        # Two genes from one parent are one and the same half of the time.
        within, between = mixed + (within / 2 - mixed) / size, met * within + (1 - met) * between
    return dict(zip(("heterozygosity", "fst", "theta"), np.array(rows).T, strict=True))
