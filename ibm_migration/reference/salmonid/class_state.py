"""The arrays of the projection: their axes, their grids, and the state of a class of fish."""

import copy
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from scipy.special import gammaln, ndtr

from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.salmonid.genetics import Liability, LocalTrait, Polygenic
from ibm_migration.scenario.salmonid.life_history import (
    HABITATS,
    MOST_AGES,
    CurvesBySex,
    curve_in,
    curves_by_sex,
)
from ibm_migration.scenario.schedule import Schedule

# ── The named axes ────────────────────────────────────────────────────────────────────────────────
# Every array has all nine axes, in this order, with a length of 1 where it does not vary. Any two
# arrays therefore broadcast against each other, and no axis is ever counted by hand.

(
    PATH,  # migrant, then resident
    YEAR,  # usually the years spent on the path, from the first
    SEX,
    ORIGIN,  # wild, then each hatchery
    COPY,  # copies of the stock projected together; see `reference.infinite_stock`
    SITE,
    LENGTH,  # points of the length grid
    GENOTYPE,  # at the major genes
    SLOT,  # a class's number, ages and breeding values; see `class_state`
) = _AXES = range(9)
MIGRANT, RESIDENT = 0, 1
FEMALE, MALE = 0, 1
WILD, HATCHERY_BORN = 0, slice(1, None)


def on_axes(values: np.ndarray | Sequence[float], *axes: int) -> np.ndarray:
    """Return a nine-axis view of an ordinary array whose dimensions are the given `axes`.

    For example, a table of rates by river and sex has the axes `SITE` and `SEX`.
    """
    order, places = _order_and_index(axes)
    return np.asarray(values).transpose(order)[places]


def rate_on_axes(rates: Mapping[str, np.ndarray], key: str, *axes: int) -> np.ndarray:
    """Return the rate `key` as a nine-axis array.

    `axes` are those that the rate has within one river, and `SITE` is added to them. A rate that
    differs among replicates that are projected together also has a leading `COPY` axis.
    """
    values = rates[key]
    return (
        on_axes(values, SITE, *axes)
        if values.ndim == 1 + len(axes)
        else on_axes(values, COPY, SITE, *axes)
    )


@cache
def _order_and_index(axes: tuple[int, ...]) -> tuple[list[int], tuple[slice | None, ...]]:
    """Return the transposition and the index that put dimensions at these axes."""
    order = sorted(range(len(axes)), key=axes.__getitem__)
    return order, tuple(slice(None) if axis in axes else None for axis in _AXES)


def to_plain_array(values: np.ndarray, *axes: int) -> np.ndarray:
    """Return an ordinary array with only the given `axes`, which must be in ascending order.

    All other axes must have a length of 1.
    """
    return values.reshape([values.shape[axis] for axis in axes])


def zeros(lengths: dict[int, int]) -> np.ndarray:
    """Return a nine-axis array of zeros, with these lengths by axis and 1 along the others."""
    return np.zeros([lengths.get(axis, 1) for axis in _AXES])


def sum_over(values: np.ndarray, *axes: int) -> np.ndarray:
    """Sum over the given axes, and keep each of them with a length of 1."""
    return np.add.reduce(values, axes, keepdims=True)


def pick(values: np.ndarray, axis: int, which: int | slice) -> np.ndarray:
    """Return one index or a slice along an axis, keeping all nine axes.

    The result is a view, so writing to it changes `values`.
    """
    if not isinstance(which, slice):
        which = slice(which, which + 1 or None)
    return values[(slice(None),) * axis + (which,)]


def join(arrays: Sequence[np.ndarray], axis: int) -> np.ndarray:
    return np.concatenate(arrays, axis=axis)


def join_broadcast(values: np.ndarray, more: np.ndarray, axis: int) -> np.ndarray:
    """Concatenate two arrays along `axis`, after broadcasting them along all other axes."""
    shape = np.maximum(values.shape, more.shape)
    parts = []
    for part in (values, more):
        shape[axis] = part.shape[axis]
        parts.append(np.broadcast_to(part, shape))
    return join(parts, axis)


def wild(values: np.ndarray) -> np.ndarray:
    """Return a view of the wild-born part of an array."""
    return pick(values, ORIGIN, WILD)


# ── Grids of breeding values, and their inheritance through gametes ───────────────────────────────

_LIABILITY_RANGE = 7.0  # SDs to either side, beyond which all fish choose alike
_MARGIN_SDS = 4.5  # genetic SDs that a grid covers to either side of a mean
_MOST_TRAIT_POINTS = 1501


@dataclass(frozen=True)
class GridAxis:
    """One axis of a grid of breeding values, with its rule of inheritance.

    `gametes[i, j]` is the probability that a parent at point i makes a gamete at point j. An
    offspring is at the point whose index is the sum of its two gametes' indices.
    """

    values: np.ndarray
    gametes: np.ndarray
    founders: Callable[[float], np.ndarray]  # the founders' distribution, given their mean


@dataclass(frozen=True)
class TraitGrid:
    """The grid of one trait's breeding values, with one axis or two.

    Where the sexes can evolve apart, the axes are the mean of their breeding values and half the
    difference. `own_sd` is the SD of a fish's environmental deviation from its breeding value.
    """

    lines: tuple[GridAxis, ...]
    own_sd: float

    @property
    def values(self) -> np.ndarray:
        """Return the breeding value at each point, with a row for females and one for males."""
        if len(self.lines) == 1:
            return np.stack([self.lines[0].values] * 2)
        mean, half_difference = self.lines[0].values[:, None], self.lines[1].values
        return np.stack([(mean + half_difference).ravel(), (mean - half_difference).ravel()])

    def founders(self, mean: float) -> np.ndarray:
        """Return the founders' distribution over the points, for this mean breeding value."""
        first, *second = self.lines
        shares = first.founders(mean)
        return np.outer(shares, second[0].founders(0)).ravel() if second else shares

    def gamete_spectrum(self, parents: np.ndarray) -> np.ndarray:
        """Return the Fourier transform of the distribution of these parents' gametes.

        The product of the transforms of eggs and sperm is the transform of their offspring.
        """
        sizes = [len(line.values) for line in self.lines]
        gametes = parents.reshape(*parents.shape[:-1], *sizes) @ self.lines[-1].gametes
        if len(sizes) == 1:
            return np.fft.rfft(gametes, self._padded[0])
        spectrum = np.fft.rfft2(self.lines[0].gametes.T @ gametes, self._padded)
        return spectrum.reshape(*parents.shape[:-1], -1)

    def young(self, spectrum: np.ndarray) -> np.ndarray:
        """Return the offspring's distribution over the points, from its Fourier transform."""
        sizes, padded = [len(line.values) for line in self.lines], self._padded
        if len(sizes) == 1:
            young = np.fft.irfft(spectrum, padded[0])[..., : sizes[0]]
        else:
            table = np.fft.irfft2(spectrum.reshape(*spectrum.shape[:-1], padded[0], -1), padded)
            young = table[..., : sizes[0], : sizes[1]].reshape(*spectrum.shape[:-1], -1)
        # The transform's rounding errors are set to 0, or selection could amplify them.
        return np.where(young > 1e-14 * young.max(axis=-1, keepdims=True), young, 0)

    @property
    def _padded(self) -> list[int]:
        """Return each axis's length rounded up to a multiple of 8, for a faster transform."""
        return [8 * math.ceil(len(line.values) / 8) for line in self.lines]


def liability_grid(trait: Liability, shift: float | None) -> TraitGrid | None:
    """Return the grid for a liability, or None if it is not heritable.

    `shift` is how far density may move the threshold. If it is None, the trait does not evolve, and
    the grid covers only the founders.
    """
    if trait.heritability == 0:
        return None
    if trait.loci and trait.shared_loci == trait.loci:
        return TraitGrid((_finite_loci_axis(trait, 0.0),), trait.own_sd)
    correlation = trait.shared_loci / trait.loci if trait.loci else trait.sex_correlation
    sds = [trait.genetic_sd * math.sqrt((1 + sign * correlation) / 2) for sign in (1, -1)]
    finest = max(trait.own_sd, 0.05 if correlation == 1 else 0.2)
    lines = []
    for sd in filter(None, sds):
        half_range = _MARGIN_SDS * sd if shift is None else min(_LIABILITY_RANGE + shift, 60 * sd)
        lines.append(_infinitesimal_axis(sd, -half_range, half_range, finest))
    # A threshold sharper than the grid is smoothed over one step of it.
    return TraitGrid(tuple(lines), max(trait.own_sd, finest / 2))


def shared_grid(trait: Liability, mean: float) -> TraitGrid | None:
    """Return a grid with one axis for both sexes, or None if the trait is not heritable.

    It covers a stock whose mean breeding value moves by up to `mean` either way.
    """
    if trait.heritability == 0:
        return None
    if trait.loci and mean:
        return TraitGrid((_finite_loci_axis(trait, 0.0),), trait.own_sd)
    half_range = mean + _MARGIN_SDS * trait.genetic_sd
    line = _infinitesimal_axis(trait.genetic_sd, -half_range, half_range, max(trait.own_sd, 0.2))
    return TraitGrid((line,), trait.own_sd)


def x_grid(trait: LocalTrait, places: list[float], centre: float, width: float) -> TraitGrid | None:
    """Return the grid for the local trait x, or None if it would need too many points.

    `places` are all the optima and starting means that it must cover, and `width` is the narrowest
    width of selection. With loci, the grid is centred on `centre`.
    """
    if trait.loci and trait.heritability:
        return TraitGrid((_finite_loci_axis(trait, centre),), trait.own_sd)
    sd = max(trait.genetic_sd, 0.03 * trait.sd)
    low, high = min(places) - 8 * sd, max(places) + 8 * sd
    finest = math.hypot(width, trait.own_sd)
    if (high - low) / min(0.75 * sd, finest) > _MOST_TRAIT_POINTS:
        return None
    return TraitGrid((_infinitesimal_axis(sd, low, high, finest),), trait.own_sd)


def _infinitesimal_axis(sd: float, low: float, high: float, finest: float) -> GridAxis:
    """Return an axis from `low` to `high` under the infinitesimal model, with steps up to `finest`.

    A gamete has half its parent's value, plus a normal deviation of variance `sd`² / 4.
    """
    half = 2 * math.ceil((high - low) / min(0.75 * sd, finest) / 4)
    values = np.linspace(low, high, 2 * half + 1)
    gametes = _discrete_normals(np.linspace(low, high, half + 1) / 2, values / 2, sd / 2)
    return GridAxis(
        values, gametes, lambda mean: _discrete_normals(values, np.array([mean]), sd)[0]
    )


def _discrete_normals(values: np.ndarray, means: np.ndarray, sd: float) -> np.ndarray:
    """Return a normal distribution over `values` for each of the `means`, in rows that sum to 1."""
    squares = ((values - means[:, None]) / sd) ** 2
    densities = np.where(squares < 150, np.exp(-np.minimum(squares, 200) / 2), 0)
    return densities / densities.sum(axis=1, keepdims=True)


def _finite_loci_axis(trait: Polygenic, centre: float) -> GridAxis:
    """Return an axis that counts the plus alleles at loci of equal effect.

    It follows the hypergeometric model, in which all genotypes with the same number of plus alleles
    are equally common. Gametes mutate at the trait's `mutation_rate`.
    """
    loci = trait.loci or 1
    carried, passed = np.arange(2 * loci + 1)[:, None], np.arange(loci + 1)
    ways = _log_choose(carried, passed) + _log_choose(2 * loci - carried, loci - passed)
    gametes = np.exp(ways - _log_choose(2 * loci, loci))
    if rate := trait.mutation_rate:
        mutated = [
            np.convolve(_binomial(j, 1 - rate), _binomial(loci - j, rate)) for j in range(loci + 1)
        ]
        gametes = gametes @ np.array(mutated)

    def founders(mean: float) -> np.ndarray:
        return _binomial(2 * loci, 0.5 + (mean - centre) / (2 * loci * trait.effect))

    return GridAxis(
        centre + trait.effect * (carried[:, 0] - loci),
        np.where(gametes > 1e-40, gametes, 0),
        founders,
    )


def _log_choose(total: np.ndarray | int, chosen: np.ndarray | int) -> np.ndarray:
    return gammaln(total + 1) - gammaln(chosen + 1) - gammaln(np.maximum(total - chosen + 1, 0))


def _binomial(trials: int, chance: float) -> np.ndarray:
    """Return the binomial probabilities of 0 to `trials` successes."""
    hits, chance = np.arange(trials + 1), min(max(chance, 1e-300), 1 - 1e-16)
    logs = _log_choose(trials, hits) + hits * np.log(chance) + (trials - hits) * np.log1p(-chance)
    return np.exp(np.maximum(logs, -100))


# ── The grid of lengths, the curves on it, and the kernels of growth along it ─────────────────────

_FINEST, _COARSEST = 0.01, 0.04  # steps of the grid, in the logarithm of length
_MOST_LENGTH_POINTS = 160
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
        self._span = low, high, min(math.ceil(math.log(high / low) / step) + 1, _MOST_LENGTH_POINTS)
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

    def of(self, curves: CurvesBySex, years: int) -> np.ndarray:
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


# ── A class of fish, as one array that survival multiplies and mixing adds ────────────────────────
# A class is a group of fish of the same site, sex, path, origin and stage. Its entries along the
# axis `SLOT` are, in order: the number of fish, the sum of their ages, for each trait the number of
# fish at each breeding value, and the number at each age if the class does not determine age. These
# distributions are taken to be independent within a class, length and genotype.

NUMBER, AGE_SUM = 0, 1
TINY = 1e-250


class GridTooLarge(Exception):
    """The range of x is too wide for a grid as fine as its genetic variance needs."""


def count(fish: np.ndarray) -> np.ndarray:
    """Return the number of fish in each class, summed over lengths and genotypes."""
    return sum_over(pick(fish, SLOT, NUMBER), LENGTH, GENOTYPE)


def weighted_count(fish: np.ndarray, each: np.ndarray | float) -> np.ndarray:
    """Return each class's sum of `each`, a value per fish that may vary by length and genotype."""
    return sum_over(pick(fish, SLOT, NUMBER) * each, LENGTH, GENOTYPE)


class ClassState:
    """The layout of the arrays that hold a scenario's classes of fish, and operations on them.

    It holds no fish itself. It has the grids of breeding values and of lengths, and the genotypes
    at the major genes, and it applies ageing, selection and inheritance to arrays of fish.
    """

    def __init__(
        self,
        scenario: SalmonidScenario,
        grids: dict[str, TraitGrid | None],
        schedule: Schedule,
        growth_reach: float = 0.0,
    ) -> None:
        self._growth_range = growth_reach
        self.scenario, self.grids = scenario, {name: grid for name, grid in grids.items() if grid}
        self.values = {name: grid.values for name, grid in self.grids.items()}
        ends = np.cumsum([2, *(values.shape[1] for values in self.values.values())])
        self.slots = {name: slice(*ends[i : i + 2]) for i, name in enumerate(self.grids)}
        self._ages = scenario.oldest + 1 if scenario.longest_wait else 0
        self.size, genes = int(ends[-1]) + self._ages, len(scenario.genes)
        self._age_slots = slice(int(ends[-1]), self.size)
        # This is the number of copies of each major gene's allele, by genotype.
        self.copies = np.array(list(itertools.product(range(3), repeat=genes)), int)
        haplotypes = np.array(list(itertools.product(range(2), repeat=genes)), int)
        half = self.copies[None] / 2
        self._gametes = np.where(haplotypes[:, None], half, 1 - half).prod(axis=-1)
        pairs = (haplotypes[:, None] + haplotypes).reshape(len(haplotypes) ** 2, genes)
        self._zygotes = (self.copies[:, None] == pairs).all(axis=-1).astype(float)
        growth = self.grids.get("growth")
        self.lengths = (
            LengthGrid(scenario, schedule, self.copies, growth) if scenario.growth else None
        )

    @classmethod
    def of(
        cls,
        scenario: SalmonidScenario,
        schedule: Schedule,
        shift: float | None = 0.0,
        growth: float = 0.0,
    ) -> "ClassState":
        """Build the layout with a grid for each trait that can evolve in the scenario.

        The grids allow for density to move the threshold of migration by `shift`, and for the mean
        breeding value of growth to evolve by `growth` either way. If `shift` is None, they cover
        only the founders' liabilities. Raise `GridTooLarge` if x would need too many points.
        """
        migration, maturity = scenario.liabilities
        grids = {
            "migration": liability_grid(migration, shift)
            if all(map(scenario.is_path_taken, (0, 1)))
            else None,
            "maturity": liability_grid(maturity, None if shift is None else 0)
            if max(p.years for p in scenario.paths) > 1
            else None,
        }
        if scenario.traits.growth:
            grids["growth"] = shared_grid(scenario.traits.growth, growth)
        if x := scenario.traits.x:
            optima, widths = (
                schedule.yearly.get(key, schedule.base[key]) for key in ("fry.optimum", "fry.width")
            )
            x_values = [
                *scenario.founders_x,
                *(r.trait for r in scenario.plan.introductions if r.trait is not None),
            ]
            if x.heritability and widths.any():
                x_values += [optima.min(), optima.max()]
            if x.heritability:
                x_values += [one.optimum for one in scenario.hatcheries if one.width]
            narrowest = min(
                [
                    *widths[widths > 0].ravel(),
                    *(h.width for h in scenario.hatcheries if h.width),
                    np.inf,
                ]
            )
            grids["x"] = x_grid(x, x_values, scenario.x_centre, narrowest)
            if grids["x"] is None:
                raise GridTooLarge
        return cls(scenario, grids, schedule, growth)

    def with_scenario(self, scenario: SalmonidScenario) -> "ClassState":
        """Return the same classes and grids, with another scenario's curves and hatcheries."""
        other = copy.copy(self)
        other.scenario = scenario
        other.lengths = self.lengths and self.lengths.with_scenario(scenario)
        return other

    def is_outgrown_by(self, columns: Mapping[str, np.ndarray]) -> bool:
        """Return whether mean growth in these columns has evolved beyond its grid's range."""
        if "growth" not in self.grids:
            return False
        return bool((np.abs(columns["growth_mean"]) > self._growth_range).any())

    @property
    def grid_points(self) -> list[np.ndarray]:
        """Return the points of every grid, and the range allowed for the evolution of growth."""
        lengths = [self.lengths.points] if self.lengths else []
        return [*self.values.values(), *lengths, np.array([self._growth_range])]

    @property
    def cells(self) -> int:
        """Return roughly how many numbers are needed to store one copy of the stock."""
        scenario = self.scenario
        classes = scenario.parr.age + sum(
            path.years * (4 if scenario.matures_by_length(index) else path.years + 3)
            for index, path in enumerate(scenario.paths)
        )
        classes += 2 * (
            scenario.longest_wait + scenario.most_skipped_spawnings * scenario.paths[0].years
        )
        places = (1 + len(scenario.hatcheries)) * len(scenario.sites)
        return classes * places * len(self.copies) * self.size * self.points

    @property
    def points(self) -> int:
        """Return the number of points on the length grid, or 1 if fish have no length."""
        return len(self.lengths.points) if self.lengths else 1

    def curve(self, key: str, years: int = 1) -> np.ndarray:
        """Return the factor by which the length curve `key` multiplies a rate, or 1 without one.

        The curve's first `years` years lie along `YEAR`.
        """
        if self.lengths and key in self.scenario.curve_keys:
            return self.lengths.curve(key, years)
        return on_axes(np.ones(years), YEAR)

    def founders(
        self, site: int, x: float | None = None, genes: dict[str, int] | None = None
    ) -> np.ndarray:
        """Return the state of one founder of age 0 in a site, as a distribution over its genes.

        Major genes are in Hardy–Weinberg proportions, unless `genes` gives their number of copies.
        `x` replaces the founders' mean of the local trait.
        """
        scenario, shares = self.scenario, np.ones(len(self.copies))
        for index, gene in enumerate(scenario.river_scenarios[site].genes):
            p = gene.frequency
            frequencies = np.array([(1 - p) ** 2, 2 * p * (1 - p), p**2])
            frequencies = (
                np.eye(3)[genes[gene.name]] if genes and gene.name in genes else frequencies
            )
            shares *= frequencies[self.copies[:, index]]
        means = {"x": scenario.founders_x[site] if x is None else x}
        traits = [grid.founders(means.get(name, 0.0)) for name, grid in self.grids.items()]
        return on_axes(
            np.outer(shares, np.concatenate([[1, 0], *traits, self._newborn])), GENOTYPE, SLOT
        )

    @property
    def _newborn(self) -> np.ndarray:
        """Return the entries of the slots by age for one fish of age 0."""
        return np.arange(self._ages) == 0

    def age_one_year(self, fish: np.ndarray) -> np.ndarray:
        """Make the fish one year older, in place, and return them."""
        pick(fish, SLOT, AGE_SUM)[...] += pick(fish, SLOT, NUMBER)
        if self._ages:
            by_age = pick(fish, SLOT, self._age_slots)
            # `SLOT` is the last axis, and the last age is a plus group.
            by_age[..., -2] += by_age[..., -1]
            by_age[..., 1:] = by_age[..., :-1]
            by_age[..., 0] = 0
        return fish

    def by_age(self, spawners: np.ndarray, path: int) -> np.ndarray:
        """Return the numbers of a path's spawners by length, with their ages along `YEAR`.

        The last age includes all older fish.
        """
        if not (self._ages and path == MIGRANT):
            return sum_over(pick(spawners, SLOT, NUMBER), GENOTYPE)
        first = self._age_slots.start + self.scenario.first_spawning_ages(path)[0]
        last = self._age_slots.start + self.scenario.first_spawning_ages(path)[-1]
        younger = pick(spawners, SLOT, slice(first, last))
        oldest = sum_over(pick(spawners, SLOT, slice(last, None)), SLOT)
        return sum_over(join([younger, oldest], SLOT), YEAR, GENOTYPE).swapaxes(YEAR, SLOT)

    def select(self, fish: np.ndarray, trait: str, chance: np.ndarray) -> np.ndarray:
        """Return the fish that remain after selection on a trait.

        `chance` is the probability of remaining at each breeding value, along `SLOT`. The
        distributions of the other traits keep their shape.
        """
        if trait not in self.grids:
            return fish * chance
        passed = pick(fish, SLOT, self.slots[trait]) * chance
        kept = fish * (sum_over(passed, SLOT) / (pick(fish, SLOT, NUMBER) + TINY))
        pick(kept, SLOT, self.slots[trait])[...] = passed
        return kept

    def breeding_values(self, trait: str) -> np.ndarray:
        """Return the breeding value at each of the trait's slots, as each sex expresses it."""
        return on_axes(self.values[trait], SEX, SLOT)

    def breeding_value_sum(self, fish: np.ndarray, trait: str) -> np.ndarray:
        """Return each class's sum of breeding values, for a trait that the sexes share."""
        values = pick(self.breeding_values(trait), SEX, FEMALE)
        return sum_over(pick(fish, SLOT, self.slots[trait]) * values, LENGTH, GENOTYPE, SLOT)

    def cross(self, mothers: np.ndarray, fathers: np.ndarray) -> np.ndarray:
        """Return the eggs of random mating between these parents, summed over the mothers' paths.

        Mothers are weighted by their numbers of eggs. The fathers for each path's mothers sum to 1.
        """
        gametes = self._gametes @ join([mothers, fathers], SEX)
        number = self._unite_gametes(pick(gametes, SLOT, NUMBER))
        blocks = [number, np.zeros_like(number)]
        for name, grid in self.grids.items():
            young = grid.young(
                self._unite_gametes(grid.gamete_spectrum(pick(gametes, SLOT, self.slots[name])))
            )
            blocks.append(young * (number / (sum_over(young, SLOT) + TINY)))
        return join([*blocks, number * on_axes(self._newborn, SLOT)], SLOT)

    def _unite_gametes(self, gametes: np.ndarray) -> np.ndarray:
        """Return the zygotes, by genotype, of the random union of eggs and sperm.

        In `gametes`, the axis `GENOTYPE` holds haplotypes.
        """
        eggs, sperm = pick(gametes, SEX, FEMALE), pick(gametes, SEX, MALE)
        haplotypes = gametes.shape[GENOTYPE]
        if haplotypes == 1:
            return sum_over(eggs * sperm, PATH)
        pairs = [sum_over(pick(eggs, GENOTYPE, one) * sperm, PATH) for one in range(haplotypes)]
        return self._zygotes @ join(pairs, GENOTYPE)
