"""Lengths on a grid, the curves along it, and the kernels by which fish move up it."""

import copy
import math
from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from ibm_migration.reference.salmonid.axes import FEMALE, GENOTYPE, LENGTH, SEX, SITE, YEAR, along
from ibm_migration.reference.salmonid.trait_grids import TraitGrid
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.salmonid.growth import HABITATS
from ibm_migration.scenario.salmonid.length_curves import BySex, by_sex, curve_in
from ibm_migration.scenario.salmonid.life_history import MOST_AGES
from ibm_migration.scenario.schedule import Schedule

_FINEST, _COARSEST = 0.01, 0.04  # steps of the grid, in the logarithm of length
_MOST_POINTS = 160
_WITHIN_A_STEP = (np.arange(21) - 10) / 21
_ALIKE, _SHARP = 0.05, 0.2  # a CV; and a curve's change in one step, as a share of its height
_LUCK = 4.0  # SDs of a year's own deviation that the grid holds


class Lengths:
    def __init__(
        self,
        scenario: SalmonidScenario,
        schedule: Schedule,
        copies: np.ndarray,
        growth: TraitGrid | None,
    ) -> None:
        """`copies` are each genotype's, and `growth` is the grid of that trait, if it has one."""
        self._breeding_values = growth.values[FEMALE] if growth else np.zeros(1)
        self._own_sd, reach = growth.own_sd if growth else 1.0, self._breeding_values.max()
        self._kept: dict[tuple[float, float, float, bool], np.ndarray] = {}
        self.scenario, self._copies, self._curves = scenario, copies, dict[str, np.ndarray]()

        def ever(key: str) -> np.ndarray:
            return schedule.yearly.get(key, schedule.base[key])

        luckiest = math.exp(ever("growth.cv").max() * (reach + _LUCK))
        fry = ever("growth.fry_length")
        longest = [
            ever(f"{name}.growth.asymptote").max()
            * max(1, -math.expm1(-ever(f"{name}.growth.k").max()) * luckiest)
            for name in HABITATS
        ]
        low, high = max(fry.min(), 1) / luckiest / 1.05, max(fry.max() * luckiest, *longest) * 1.05
        self._least_cv = ever("growth.cv").min()
        step = float(np.clip(self._least_cv / 5, _FINEST, _COARSEST))
        self._span = low, high, min(math.ceil(math.log(high / low) / step) + 1, _MOST_POINTS)
        self.points = np.geomspace(*self._span)
        self.values = along(self.points, LENGTH)

    def under(self, scenario: SalmonidScenario) -> "Lengths":
        """Return the same grid, with another scenario's curves."""
        other = copy.copy(self)
        other.scenario, other._curves = scenario, {}
        return other

    @property
    def is_too_coarse(self) -> bool:
        """Where fish hardly differ in length, it matters on which side of a threshold they lie."""
        if self._least_cv >= _ALIKE:
            return False
        curves = [self.curve(key, MOST_AGES) for key in self.scenario.curve_keys]
        gears = (self.of(by_sex(one.by_length), MOST_AGES) for one in self.scenario.harvest)
        curves += [along(one, SEX, YEAR, LENGTH) for one in gears]
        return any(np.abs(np.diff(one, axis=LENGTH)).max() > _SHARP * one.max() for one in curves)

    def curve(self, key: str, years: int = 1) -> np.ndarray:
        """The factor on a rate, along `YEAR` for so many years of the curve's lists."""
        name, scenario = f"{key} {years}", self.scenario
        if name not in self._curves:
            gene = scenario.gene_for(key)
            copies = [0] if gene is None else self._copies[:, gene]
            values = [
                [self.of(curve_in(scenario, key, site, n), years) for n in copies]
                for site in range(len(scenario.sites))
            ]
            self._curves[name] = along(np.array(values), SITE, GENOTYPE, SEX, YEAR, LENGTH)
        return self._curves[name]

    def of(self, curves: BySex, years: int) -> np.ndarray:
        """By sex, year and length. Each point has its step's mean, for thresholds within it."""
        if curves is None:
            return np.ones((2, years, len(self.points)))
        lengths = np.outer(self.points, (self.points[1] / self.points[0]) ** _WITHIN_A_STEP)
        return np.array([[one.at(lengths, n).mean(axis=1) for n in range(years)] for one in curves])

    def kernels(self, asymptote: float, share: float, cv: float, of_eggs: bool) -> np.ndarray:
        """The last few are kept, which are all of one river's while nothing changes."""
        key = asymptote, share, cv, of_eggs
        if key not in self._kept:
            self._kept = dict([*list(self._kept.items())[-5:], (key, self._kernels(*key))])
        return self._kept[key]

    def _kernels(self, asymptote: float, share: float, cv: float, of_eggs: bool) -> np.ndarray:
        """By breeding value, the chances to go from each length to each. Eggs have the length 0."""
        values, own_sd = self._breeding_values, self._own_sd
        if share <= 0 or asymptote <= 0:
            return np.broadcast_to(np.eye(len(self.points)), (len(values), *[len(self.points)] * 2))
        # Kernels are kept at even steps of the mean gain's logarithm, for when K changes.
        spread = cv * own_sd
        step = max(spread / 5, 0.005)
        places = (math.log(share) + cv * values + (spread**2 - cv**2) / 2) / step
        lower = np.floor(places)
        part = (np.expm1((places - lower) * step) / math.expm1(step))[:, None, None]
        below, above = (
            np.array([_kernel(self._span, asymptote, spread, step * n, of_eggs) for n in ends])
            for ends in (lower, lower + 1)
        )
        return below + part * (above - below)


@lru_cache(maxsize=600)
def _kernel(
    span: tuple[float, float, int], asymptote: float, spread: float, log_share: float, of_eggs: bool
) -> np.ndarray:
    """A lognormal gain of this share of the way, on average, shared among the nearest points.

    That keeps the mean exactly. It adds a sixth of a step's square to the variance, which is taken
    from the gain's own beforehand.
    """
    points = np.geomspace(*span)
    start = np.zeros((1, 1)) if of_eggs else points[:, None]
    gain = np.maximum((asymptote - start) * math.exp(log_share), 1e-12)
    added = ((start + gain) * math.log(points[1] / points[0]) / gain) ** 2 / 6
    sd = np.sqrt(np.log1p(np.maximum(math.expm1(spread**2) - added, 1e-12)))
    needed = points - start
    z = np.log(gain / np.maximum(needed, 1e-300)) / sd + sd / 2
    beyond = gain * ndtr(z) - needed * ndtr(z - sd)  # the mean excess over each point
    passing = np.clip(-np.diff(beyond) / np.diff(points), 0, 1)
    chances = -np.diff(passing, prepend=1, append=0)
    chances[chances < 1e-11] = 0  # rounding
    return chances / chances.sum(axis=1, keepdims=True)
