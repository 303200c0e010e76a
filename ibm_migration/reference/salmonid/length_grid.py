"""The grid of lengths, the length curves evaluated on it, and the kernels of growth along it."""

import copy
import math
from functools import lru_cache

import numpy as np
from scipy.special import ndtr

from ibm_migration.reference.salmonid.axes import FEMALE, GENOTYPE, LENGTH, SEX, SITE, YEAR, on_axes
from ibm_migration.reference.salmonid.trait_grids import TraitGrid
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.salmonid.growth import HABITATS
from ibm_migration.scenario.salmonid.length_curves import BySex, curve_in, curves_by_sex
from ibm_migration.scenario.salmonid.life_history import MOST_AGES
from ibm_migration.scenario.schedule import Schedule

_FINEST, _COARSEST = 0.01, 0.04  # steps of the grid, in the logarithm of length
_MOST_POINTS = 160
_WITHIN_A_STEP = (np.arange(21) - 10) / 21
# The grid is too coarse if the CV of growth is below the first value, and a curve changes in one
# step by more than the second, as a share of its height.
_LOW_CV, _SHARP_CHANGE = 0.05, 0.2
_DEVIATION_SDS = 4.0  # SDs of the yearly random deviation in growth that the grid covers


class LengthGrid:
    """A logarithmic grid that covers the lengths a scenario's fish can reach."""

    def __init__(
        self,
        scenario: SalmonidScenario,
        schedule: Schedule,
        copies: np.ndarray,
        growth: TraitGrid | None,
    ) -> None:
        """Choose the range and the step of the grid from the growth rates of all years.

        `copies` gives each genotype's copies of the major genes' alleles. `growth` is the grid of
        breeding values for growth, if growth is heritable.
        """
        self._breeding_values = growth.values[FEMALE] if growth else np.zeros(1)
        self._own_sd, highest_value = growth.own_sd if growth else 1.0, self._breeding_values.max()
        self._kernel_cache: dict[tuple[float, float, float, bool], np.ndarray] = {}
        self.scenario, self._copies, self._curves = scenario, copies, dict[str, np.ndarray]()

        def in_all_years(key: str) -> np.ndarray:
            return schedule.yearly.get(key, schedule.base[key])

        largest_factor = math.exp(
            in_all_years("growth.cv").max() * (highest_value + _DEVIATION_SDS)
        )
        fry = in_all_years("growth.fry_length")
        longest = [
            in_all_years(f"{name}.growth.asymptote").max()
            * max(1, -math.expm1(-in_all_years(f"{name}.growth.k").max()) * largest_factor)
            for name in HABITATS
        ]
        low, high = (
            max(fry.min(), 1) / largest_factor / 1.05,
            max(fry.max() * largest_factor, *longest) * 1.05,
        )
        self._least_cv = in_all_years("growth.cv").min()
        step = float(np.clip(self._least_cv / 5, _FINEST, _COARSEST))
        self._span = low, high, min(math.ceil(math.log(high / low) / step) + 1, _MOST_POINTS)
        self.points = np.geomspace(*self._span)
        self.values = on_axes(self.points, LENGTH)

    def with_scenario(self, scenario: SalmonidScenario) -> "LengthGrid":
        """Return the same grid, with another scenario's curves."""
        other = copy.copy(self)
        other.scenario, other._curves = scenario, {}
        return other

    @property
    def is_too_coarse(self) -> bool:
        """Return whether the grid is too coarse for the projection to be trusted.

        That is so where fish hardly differ in length and a curve changes sharply within one step,
        since it then matters on which side of the threshold they lie.
        """
        if self._least_cv >= _LOW_CV:
            return False
        curves = [self.curve(key, MOST_AGES) for key in self.scenario.curve_keys]
        gears = (self.of(curves_by_sex(one.by_length), MOST_AGES) for one in self.scenario.harvest)
        curves += [on_axes(one, SEX, YEAR, LENGTH) for one in gears]
        return any(
            np.abs(np.diff(one, axis=LENGTH)).max() > _SHARP_CHANGE * one.max() for one in curves
        )

    def curve(self, key: str, years: int = 1) -> np.ndarray:
        """Return the length curve `key` on the grid, by site, genotype and sex.

        The curve's first `years` years lie along `YEAR`.
        """
        name, scenario = f"{key} {years}", self.scenario
        if name not in self._curves:
            gene = scenario.gene_for(key)
            copies = [0] if gene is None else self._copies[:, gene]
            values = [
                [self.of(curve_in(scenario, key, site, n), years) for n in copies]
                for site in range(len(scenario.sites))
            ]
            self._curves[name] = on_axes(np.array(values), SITE, GENOTYPE, SEX, YEAR, LENGTH)
        return self._curves[name]

    def of(self, curves: BySex, years: int) -> np.ndarray:
        """Evaluate each sex's curve on the grid, as an ordinary array by sex, year and length.

        Each point gets the curve's mean over its step, so that a threshold within a step counts in
        proportion. Without curves, all values are 1.
        """
        if curves is None:
            return np.ones((2, years, len(self.points)))
        lengths = np.outer(self.points, (self.points[1] / self.points[0]) ** _WITHIN_A_STEP)
        return np.array([[one.at(lengths, n).mean(axis=1) for n in range(years)] for one in curves])

    def kernels(self, asymptote: float, share: float, cv: float, of_eggs: bool) -> np.ndarray:
        """Return the growth kernels for these parameters, from a cache of the last six.

        That is enough for all the kernels of one river under constant conditions.
        """
        key = asymptote, share, cv, of_eggs
        if key not in self._kernel_cache:
            self._kernel_cache = dict(
                [*list(self._kernel_cache.items())[-5:], (key, self._kernels(*key))]
            )
        return self._kernel_cache[key]

    def _kernels(self, asymptote: float, share: float, cv: float, of_eggs: bool) -> np.ndarray:
        """Return the probability of growing from each length to each other, by breeding value.

        `share` is 1 − exp(−K). With `of_eggs` the only starting length is 0.
        """
        values, own_sd = self._breeding_values, self._own_sd
        if share <= 0 or asymptote <= 0:
            return np.broadcast_to(np.eye(len(self.points)), (len(values), *[len(self.points)] * 2))
        # Kernels are cached at even steps of the log of the mean gain and interpolated, so that
        # they can be reused when K changes.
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
    """Return the transition matrix between lengths for a lognormal gain in length.

    The mean gain is exp(`log_share`) × (`asymptote` − length), and `spread` is the SD of its
    logarithm. Each new length is divided between the two nearest points, which preserves the mean.
    That adds a sixth of the squared step to the variance, so as much is first subtracted from the
    variance of the gain.
    """
    points = np.geomspace(*span)
    start = np.zeros((1, 1)) if of_eggs else points[:, None]
    gain = np.maximum((asymptote - start) * math.exp(log_share), 1e-12)
    added_variance = ((start + gain) * math.log(points[1] / points[0]) / gain) ** 2 / 6
    sd = np.sqrt(np.log1p(np.maximum(math.expm1(spread**2) - added_variance, 1e-12)))
    needed = points - start
    z = np.log(gain / np.maximum(needed, 1e-300)) / sd + sd / 2
    excess = gain * ndtr(z) - needed * ndtr(z - sd)  # the mean excess over each point
    passing = np.clip(-np.diff(excess) / np.diff(points), 0, 1)
    probabilities = -np.diff(passing, prepend=1, append=0)
    probabilities[probabilities < 1e-11] = 0  # These are rounding errors.
    return probabilities / probabilities.sum(axis=1, keepdims=True)
