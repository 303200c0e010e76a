"""The curves by which a fish's rates depend on its length.

A rule that accepts None for the fish is called with `with_length(fish)`, which is None in a
scenario without [growth].
"""

import math

import numpy as np

from ibm_migration.biology.salmonid.genetics import copies_of
from ibm_migration.biology.salmonid.state import (
    GROWTH,
    MIGRANT,
    Curve,
    SizedFish,
    World,
)
from ibm_migration.machinery.rules import Chance, rule
from ibm_migration.scenario.salmonid.life_history import CLASS_WIDTH, LENGTH_CLASSES, MOST_AGES

_FLAT, _LOGISTIC, _POWER, _POINTS, _GILLNET = range(5)
CURVE_SHAPES = {"logistic": _LOGISTIC, "power": _POWER, "points": _POINTS, "gillnet": _GILLNET}


@rule
def by_length(fish: SizedFish | None, rate: int, year: int, world: World) -> float:
    """Return the value of a rate's curve at the fish's length, or 1 if there is no curve.

    `rate` is an index into `CURVE_RATES`. `year` selects among parameters that are listed by year.
    """
    if fish is None:
        return 1.0
    # This check is much faster than looking up the curve's row.
    if not world.setup[0].has_curve[fish.morph, rate]:
        return 1.0
    return by_length_at(fish, fish.site, rate, year, world)


@rule
def by_length_at(fish: SizedFish, site: int, rate: int, year: int, world: World) -> float:
    """Return the value at the fish's length of a rate's curve in the given reach.

    The curve may differ by morph, major genotype, sex and year.
    """
    gene = world.setup[0].gene_for_curve[fish.morph, rate]
    copies = copies_of(fish.genes, int(gene)) if gene >= 0 else 0
    row = world.curve_for[site][fish.morph][rate][copies][fish.sex][min(year, MOST_AGES - 1)]
    return value_of(world.curves[row], np.float64(fish.length)) if row else 1.0


@rule
def value_of(curve: Curve, length: float) -> float:
    """Return the value of a logistic, power, piecewise linear or gillnet curve at a length."""
    numbers = curve.numbers
    if curve.shape == _LOGISTIC:
        return float(numbers[2] / (1 + math.exp(min(-numbers[1] * (length - numbers[0]), 700))))
    if curve.shape == _POWER:
        return float(numbers[0] * math.pow(length, numbers[1]))
    if curve.shape == _POINTS:
        return between_points(curve, length)
    return gillnet(curve, length)


@rule
def between_points(curve: Curve, length: float) -> float:
    """Interpolate linearly between the curve's points. Beyond them, the curve is level."""
    x, y = curve.x, curve.y
    if length <= x[0]:
        return float(y[0])
    for end in range(1, curve.points):
        if length < x[end]:
            return float(y[end] - (y[end] - y[end - 1]) * (x[end] - length) / (x[end] - x[end - 1]))
    return float(y[curve.points - 1])


@rule
def gillnet(curve: Curve, length: float) -> float:
    """Return a gillnet's selectivity at this length, by Bromaghin's (2005) Pearson curve.

    It depends on the ratio of the length to twice the stretched mesh size, and its peak is 1.
    """
    mesh, tau, sigma = curve.numbers[0], curve.numbers[1], curve.numbers[2]
    theta, lam = curve.numbers[3], curve.numbers[4]
    skew = lam / (2 * theta)
    z = (length / (2 * mesh) - tau) / sigma - skew
    bell = theta * math.log((1 + skew * skew) / (1 + z * z))
    return math.exp(bell - lam * (math.atan(z) + math.atan(skew)))


@rule
def with_effect(survival: float, effect: float) -> Chance:
    """Return the probability of survival after `effect` is added to its logit."""
    odds = survival * math.exp(effect)
    return odds / (odds + (1 - survival))


@rule
def after_cost_of_growth(survival: float, fish: SizedFish | None, world: World) -> Chance:
    """Return survival after subtracting cost × breeding value for growth from its logit."""
    if fish is None:
        return survival
    survival, cost = min(survival, 1.0), world.rivers[fish.site].growth_cost
    if cost == 0:
        return survival
    return with_effect(survival, -cost * np.float64(fish.liabilities[GROWTH, fish.sex]))


@rule
def normal_share(z: float) -> Chance:
    """Return Φ(z), the standard normal cumulative distribution function."""
    return math.erfc(-z / math.sqrt(2)) / 2


@rule
def measure_smolt(fish: SizedFish | None, world: World) -> None:
    """Add a wild smolt's length to its reach's census."""
    if fish is not None and fish.morph == MIGRANT and not fish.hatchery:
        world.tally[fish.site].smolt_lengths += np.float64(fish.length)


@rule
def measure_catch(fish: SizedFish | None, world: World) -> None:
    """Add a caught fish's length to its reach's sum and length-frequency table of the catch."""
    if fish is not None:
        tally, length = world.tally[fish.site], np.float64(fish.length)
        tally.catch_lengths += length
        tally.catch_by_length[fish.sex, min(int(length / CLASS_WIDTH), LENGTH_CLASSES - 1)] += 1


@rule
def measure_spawner(fish: SizedFish | None, age_class: int, world: World) -> None:
    """Add a spawner's length to its reach's census, by path, sex and age class."""
    if fish is not None:
        world.tally[fish.site].lengths[fish.morph, fish.sex, age_class] += np.float64(fish.length)
