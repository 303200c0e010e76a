"""How eggs per fish change with the density of competing spawners."""

import math

from ibm_migration.machinery.rule_decorator import Factor, rule

SHAPES = ("none", "beverton_holt", "hassell", "ricker", "allee")
_NONE, _BEVERTON_HOLT, _HASSELL, _RICKER, _ALLEE = range(len(SHAPES))


@rule
def fertility(shape: int, density: float, b: float, c: float) -> Factor:
    """The factor on a fish's fecundity at `density` (z). `shape` is a position in `SHAPES`."""
    if shape == _BEVERTON_HOLT:
        return 1 / (1 + b * density)
    if shape == _HASSELL:
        return math.exp(-c * math.log1p(b * density))
    if shape == _RICKER:
        return math.exp(-b * density)
    if shape == _ALLEE:
        return density / ((b + density) * (b + density)) if density > 0 else 0.0
    return 1.0
