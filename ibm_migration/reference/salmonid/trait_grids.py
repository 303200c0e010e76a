"""One trait's breeding values on a grid, and the gametes that each value makes."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from ibm_migration.scenario.salmonid.genetics import Liability, LocalTrait, Polygenic

_LIABILITY_REACH = 7.0  # SDs; beyond, all fish choose alike
_SPREAD = 4.5  # genetic SDs to either side of a mean
_MOST_POINTS = 1501


@dataclass(frozen=True)
class Line:
    """A parent at point i makes a gamete at j. A young fish is at the sum of two gametes' j."""

    values: np.ndarray
    gametes: np.ndarray
    founders: Callable[[float], np.ndarray]  # their shares, from their mean


@dataclass(frozen=True)
class TraitGrid:
    """One line; or two, the sexes' mean and half their difference, where they can evolve apart."""

    lines: tuple[Line, ...]
    own_sd: float

    @property
    def values(self) -> np.ndarray:
        """As each sex expresses them."""
        if len(self.lines) == 1:
            return np.stack([self.lines[0].values] * 2)
        mean, apart = self.lines[0].values[:, None], self.lines[1].values
        return np.stack([(mean + apart).ravel(), (mean - apart).ravel()])

    def founders(self, mean: float) -> np.ndarray:
        first, *second = self.lines
        shares = first.founders(mean)
        return np.outer(shares, second[0].founders(0)).ravel() if second else shares

    def spectrum(self, parents: np.ndarray) -> np.ndarray:
        """The Fourier transform of these parents' gametes. Two multiply to that of their young."""
        sizes = [len(line.values) for line in self.lines]
        gametes = parents.reshape(*parents.shape[:-1], *sizes) @ self.lines[-1].gametes
        if len(sizes) == 1:
            return np.fft.rfft(gametes, self._padded[0])
        spectrum = np.fft.rfft2(self.lines[0].gametes.T @ gametes, self._padded)
        return spectrum.reshape(*parents.shape[:-1], -1)

    def young(self, spectrum: np.ndarray) -> np.ndarray:
        sizes, padded = [len(line.values) for line in self.lines], self._padded
        if len(sizes) == 1:
            young = np.fft.irfft(spectrum, padded[0])[..., : sizes[0]]
        else:
            table = np.fft.irfft2(spectrum.reshape(*spectrum.shape[:-1], padded[0], -1), padded)
            young = table[..., : sizes[0], : sizes[1]].reshape(*spectrum.shape[:-1], -1)
        # Selection could breed a stock from the transform's rounding errors.
        return np.where(young > 1e-14 * young.max(axis=-1, keepdims=True), young, 0)

    @property
    def _padded(self) -> list[int]:
        return [8 * math.ceil(len(line.values) / 8) for line in self.lines]


def liability_grid(trait: Liability, shift: float) -> TraitGrid | None:
    """None if it is not inherited. `shift` is how far density may move the threshold."""
    if trait.heritability == 0:
        return None
    if trait.loci and trait.shared_loci == trait.loci:
        return TraitGrid((_loci(trait, 0.0),), trait.own_sd)
    correlation = trait.shared_loci / trait.loci if trait.loci else trait.sex_correlation
    sds = [trait.genetic_sd * math.sqrt((1 + sign * correlation) / 2) for sign in (1, -1)]
    finest = max(trait.own_sd, 0.05 if correlation == 1 else 0.2)
    reach = _LIABILITY_REACH + shift
    lines = [
        _infinitesimal(sd, -min(reach, 60 * sd), min(reach, 60 * sd), finest)
        for sd in sds
        if sd > 0
    ]
    # A threshold sharper than the grid is smoothed over one step of it.
    return TraitGrid(tuple(lines), max(trait.own_sd, finest / 2))


def shared_grid(trait: Liability, mean: float) -> TraitGrid | None:
    """One line for both sexes, which holds a stock whose mean goes this far either way."""
    if trait.heritability == 0:
        return None
    if trait.loci and mean:
        return TraitGrid((_loci(trait, 0.0),), trait.own_sd)
    reach = mean + _SPREAD * trait.genetic_sd
    line = _infinitesimal(trait.genetic_sd, -reach, reach, max(trait.own_sd, 0.2))
    return TraitGrid((line,), trait.own_sd)


def x_grid(trait: LocalTrait, places: list[float], centre: float, width: float) -> TraitGrid | None:
    """`places` are all the optima and starting means. None if no workable grid holds them."""
    if trait.loci and trait.heritability:
        return TraitGrid((_loci(trait, centre),), trait.own_sd)
    sd = max(trait.genetic_sd, 0.03 * trait.sd)
    low, high = min(places) - 8 * sd, max(places) + 8 * sd
    finest = math.hypot(width, trait.own_sd)
    if (high - low) / min(0.75 * sd, finest) > _MOST_POINTS:
        return None
    return TraitGrid((_infinitesimal(sd, low, high, finest),), trait.own_sd)


def _infinitesimal(sd: float, low: float, high: float, finest: float) -> Line:
    """A gamete is half its parent's value, plus a deviation of a quarter of the variance."""
    half = 2 * math.ceil((high - low) / min(0.75 * sd, finest) / 4)
    values = np.linspace(low, high, 2 * half + 1)
    gametes = _bells(np.linspace(low, high, half + 1) / 2, values / 2, sd / 2)
    return Line(values, gametes, lambda mean: _bells(values, np.array([mean]), sd)[0])


def _bells(values: np.ndarray, means: np.ndarray, sd: float) -> np.ndarray:
    squares = ((values - means[:, None]) / sd) ** 2
    bells = np.where(squares < 150, np.exp(-np.minimum(squares, 200) / 2), 0)
    return bells / bells.sum(axis=1, keepdims=True)


def _loci(trait: Polygenic, centre: float) -> Line:
    """The hypergeometric model: all genotypes with as many plus alleles are equally common."""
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

    return Line(
        centre + trait.effect * (carried[:, 0] - loci),
        np.where(gametes > 1e-40, gametes, 0),
        founders,
    )


def _log_choose(total: np.ndarray | int, chosen: np.ndarray | int) -> np.ndarray:
    return gammaln(total + 1) - gammaln(chosen + 1) - gammaln(np.maximum(total - chosen + 1, 0))


def _binomial(trials: int, chance: float) -> np.ndarray:
    hits, chance = np.arange(trials + 1), min(max(chance, 1e-300), 1 - 1e-16)
    logs = _log_choose(trials, hits) + hits * np.log(chance) + (trials - hits) * np.log1p(-chance)
    return np.exp(np.maximum(logs, -100))
