"""This module holds the curves by which reproduction depends on the density of competitors."""

import math

from ibm_migration.machinery.rule_decorator import Factor, rule

SHAPES = ("none", "beverton_holt", "hassell", "ricker", "allee")
_NONE, _BEVERTON_HOLT, _HASSELL, _RICKER, _ALLEE = range(len(SHAPES))


@rule
def fertility(shape: int, density: float, b: float, c: float) -> Factor:
    """Return the factor by which fecundity is multiplied at a density z of competing spawners.

    `shape` is an index into `SHAPES`. The factor is 1 / (1 + bz) for Beverton–Holt, 1 / (1 + bz)ᶜ
    for Hassell, exp(−bz) for Ricker, z / (b + z)² for an Allee effect, and otherwise 1. The
    salmonid model also applies it to egg-to-fry survival, with z the density of eggs.
    """
    if shape == _BEVERTON_HOLT:
        return 1 / (1 + b * density)
    if shape == _HASSELL:
        return math.exp(-c * math.log1p(b * density))
    if shape == _RICKER:
        return math.exp(-b * density)
    if shape == _ALLEE:
        return density / ((b + density) * (b + density)) if density > 0 else 0.0
    return 1.0
