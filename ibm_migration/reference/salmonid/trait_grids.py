"""Grids of breeding values for the heritable traits, and their inheritance through gametes."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from ibm_migration.scenario.salmonid.genetics import Liability, LocalTrait, Polygenic

_LIABILITY_RANGE = 7.0  # SDs to either side, beyond which all fish choose alike
_MARGIN_SDS = 4.5  # genetic SDs that a grid covers to either side of a mean
_MOST_POINTS = 1501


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
    if (high - low) / min(0.75 * sd, finest) > _MOST_POINTS:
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
