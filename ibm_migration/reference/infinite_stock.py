"""An infinite stock in any model: what acts on it, its limit, its epochs and its life cycle."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial, reduce
from itertools import pairwise
from typing import Any, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from ibm_migration.scenario import Scenario
from ibm_migration.scenario.environment import NEVER, PREHISTORY
from ibm_migration.scenario.life_history import ProbabilityTrait
from ibm_migration.scenario.schedule import Rates, Schedule, make_schedule, stray_routes

# ── The shapes of density dependence ──────────────────────────────────────────────────────────────


def shape_factor(shape: str, z: Any, b: Any, c: Any) -> Any:
    """Return the factor by which density z multiplies fecundity or survival.

    Beverton–Holt is 1 / (1 + bz), Hassell is (1 + bz)^−c, Ricker is exp(−bz), and Allee is z / (b +
    z)². Without density dependence the factor is 1.
    """
    if shape == "beverton_holt":
        return 1 / (1 + b * z)
    if shape == "hassell":
        return (1 + b * z) ** -c
    if shape == "ricker":
        return np.exp(-b * z)
    if shape == "allee":
        return z / np.maximum((b + z) ** 2, 1e-200)
    return np.ones_like(z)


# ── The expected effects of straying, harvest, disturbances and releases ──────────────────────────

Series = dict[str, np.ndarray]  # output columns, each by year and site
RUNAWAY = 1e15  # fish: a projection that exceeds this is growing without bound, and stops


class Network:
    """A scenario's rivers, with the straying between them and the harvest and events in each."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._destinations = stray_routes(scenario)[1]
        self._home = np.eye(len(scenario.sites))

    def _routes(self, rates: Rates) -> np.ndarray:
        """Return where strays go. Before an option begins, the rates hold the baseline's routes."""
        return rates.get("straying.destinations", self._destinations)

    def _leaving(self, rates: Rates, returning: np.ndarray) -> np.ndarray:
        """Return each river's stray rate, which falls with density if it has a half-saturation."""
        leaving = rates["straying.rate"]
        if half := rates.get("straying.half_saturation", self.scenario.straying.half_saturation):
            leaving = leaving * half / (half + returning / rates["scale"])
        return leaving[..., None]

    def straying_matrix(self, rates: Rates, returning: np.ndarray) -> np.ndarray:
        """Return the share of each river's returning fish (row) that enters each river (column)."""
        leaving = self._leaving(rates, returning)
        return (1 - leaving) * self._home + leaving * self._routes(rates)

    def stray(self, rates: Rates, returning: np.ndarray, fish: np.ndarray) -> np.ndarray:
        """Return `fish` redistributed by straying. Its last two axes are site and type."""
        strays = fish * self._leaving(rates, returning)
        return fish - strays + self._routes(rates).T @ strays

    def escaping(self, year: int, spawners: np.ndarray | None = None) -> np.ndarray:
        """Return the share of spawners that escapes harvest, by site and morph.

        Escapement targets depend on the run's size, so they are ignored unless `spawners` is given.
        """
        scenario = self.scenario
        shape = (len(scenario.sites), len(scenario.MORPHS) or 1)
        left = np.ones(shape if spawners is None else spawners.shape)
        for harvest in scenario.plan.harvest:
            if not harvest.covers(year):
                continue
            targeted = np.zeros(shape, dtype=bool)
            morphs = [harvest.target in ("all", name) for name in scenario.MORPHS or ("all",)]
            targeted[scenario.sites_of(harvest)] = morphs
            if harvest.rate is not None:
                left[..., targeted] *= 1 - harvest.rate
            elif spawners is not None:
                run = (spawners * left * targeted).sum(axis=-1, keepdims=True)
                spared = np.minimum(1, harvest.escapement / np.maximum(run, 1e-200))
                left *= np.where(targeted, spared, 1)
        return left

    def disturbance_survival(self, year: int) -> np.ndarray:
        """Return the share of each river's fish that survives this year's disturbances."""
        survival = np.ones(len(self.scenario.sites))
        for disturbance in self.scenario.plan.disturbances:
            if disturbance.year == year:
                survival[self.scenario.sites_of(disturbance)] *= disturbance.survival
        return survival

    def releases(self, year: int) -> Iterator[tuple[int, int]]:
        """Yield this year's introductions, as (index in the scenario, site)."""
        for index, release in enumerate(self.scenario.plan.introductions):
            if release.falls_due(year):
                yield from ((index, site) for site in self.scenario.sites_of(release))


def share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """Return part / whole, with NaN where the whole is not positive."""
    return np.divide(part, whole, out=np.full(np.shape(part), np.nan), where=whole > 0)


def stack_years(rows: list[dict[str, np.ndarray]]) -> Series:
    """Stack one row of outputs per year into columns whose first axis is the year."""
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


# ── The founders of the papers' models, after the fisheries before the start ──────────────────────

Escaping = Callable[[np.ndarray], np.ndarray]  # from a run by morph, the shares that are not caught
Year = Callable[[np.ndarray, Escaping], np.ndarray]  # from one year's state, the next year's
_MOST_ROUNDS = 40
_EXTINCT = 1e-4  # of the unfished numbers


def after_fishing(
    scenario: Scenario, site: int, unfished: np.ndarray, live_a_year: Year
) -> np.ndarray | None:
    """Follow one river's stock from its `unfished` state, through its fisheries, to the start.

    The river is taken by itself, and nothing evolves. Return None if the stock would die out.
    """
    earlier = scenario.prehistory()
    fisheries = tuple(
        one.model_copy(update={"rivers": None})
        for one in earlier.harvest
        if site in earlier.sites_of(one) and one.from_year != NEVER
    )
    if not fisheries:
        return unfished
    network = Network(scenario.river_scenarios[site].replaced(harvest=fisheries, first_year=None))

    def escaping(year: int, run: np.ndarray) -> np.ndarray:
        return network.escaping(year, run[None])[0]

    def after(years: list[int], state: np.ndarray) -> np.ndarray:
        for year in years:
            state = live_a_year(state, partial(escaping, year))
        return state

    state = unfished
    for _ in range(_MOST_ROUNDS):
        before, state = state, after([0] * PREHISTORY, state)
        if np.allclose(state, before, rtol=1e-8, atol=0):
            break
    state = after(list(range(1, PREHISTORY + 1)), state)
    return state if state.sum() > _EXTINCT * unfished.sum() else None


# ── Heritable probabilities as discrete types that mate and mutate ────────────────────────────────

Traits = tuple[float, ...]  # one value for each trait that a fish carries
_SPACINGS = {1: (0.004, 0.01), 2: (0.0125, 0.03)}  # finest and coarsest, by number of traits


class TraitTypes:
    """The combinations of trait values (types) that a projection tracks, and their inheritance.

    Its methods take and return arrays whose last axis is the type.
    """

    def __init__(
        self,
        traits: Sequence[ProbabilityTrait],
        founders: Sequence[Traits],
        released: Sequence[Traits],
    ) -> None:
        self._axes = [
            _TraitAxis(trait, [f[i] for f in founders], [r[i] for r in released], len(traits))
            for i, trait in enumerate(traits)
        ]
        self.is_sexual = any(axis.blends for axis in self._axes)
        self.within_morph = traits[0].mating == "within_morph"
        self.values = _combinations([axis.values for axis in self._axes])  # by trait and type
        self.parents = _combinations([axis.parents for axis in self._axes])  # midparent values
        self.count = self.values.shape[1]
        # Mutation or mating would hide whose descendant a fish is.
        traceable = not self.is_sexual and not any(trait.evolves for trait in traits)
        flags = _combinations([axis.is_released for axis in self._axes])[0]
        self.invaders = flags.astype(float) if traceable else None

    def place(self, traits: Traits, released: bool = False) -> np.ndarray:
        """Return the share of each type among fish that carry these trait values."""
        shares = [axis.place(x, released) for axis, x in zip(self._axes, traits, strict=True)]
        return reduce(np.multiply.outer, shares).ravel()

    def mate(self, eggs: np.ndarray, spawners: np.ndarray) -> np.ndarray:
        """Return the eggs by midparent value, given the eggs by their mother's type.

        The first axis is the morph. Fathers are drawn at random from `spawners`, within the morph
        if mating is restricted to it. The eggs of clones are returned unchanged.
        """
        if not self.is_sexual:
            return eggs
        fathers = spawners if self.within_morph else spawners.sum(axis=0)
        fathers = fathers / np.maximum(fathers.sum(axis=-1, keepdims=True), 1e-200)
        sizes = [len(axis.values) for axis in self._axes]
        wide = [len(axis.parents) for axis in self._axes]
        padded = [_fast_fft_length(size) for size in wide]
        along = range(-len(sizes), 0)
        mothers, fathers = (
            np.fft.rfftn(x.reshape(*x.shape[:-1], *sizes), padded, along) for x in (eggs, fathers)
        )
        unpadded: Any = (..., *map(slice, wide))
        pairs = np.fft.irfftn(mothers * fathers, padded, along)[unpadded]
        return np.maximum(pairs, 0).reshape(*eggs.shape[:-1], -1)

    def inherit(self, eggs: np.ndarray) -> np.ndarray:
        """Return the eggs by their own type, after segregation and mutation.

        `eggs` is by midparent value, as `mate` returns it.
        """
        if len(self._axes) == 1:
            return eggs @ self._axes[0].young
        first, second = (axis.young for axis in self._axes)
        table = eggs.reshape(*eggs.shape[:-1], len(first), len(second))
        return (first.T @ table @ second).reshape(*eggs.shape[:-1], -1)


class _TraitAxis:
    """The values that one trait can take, and the matrix of inheritance between them.

    Clones keep the given values exactly. Sexual inheritance needs all values on one even grid.
    """

    def __init__(
        self, trait: ProbabilityTrait, founders: list[float], released: list[float], traits: int
    ) -> None:
        kept = [*((x, False) for x in founders), *((x, True) for x in released)]
        self._kept = {key: index for index, key in enumerate(dict.fromkeys(kept))}
        given = np.array([value for value, _ in self._kept])
        self.blends = trait.inheritance == "sexual" and (trait.evolves or np.ptp(given) > 0)
        if self.blends:
            self.values = grid = _grid(trait, traits)
            self.parents = np.linspace(0, 1, 2 * len(grid) - 1)
            segregation = _normal_kernel(self.parents, grid, trait.segregation_sd)
            mutants = _normal_kernel(grid, grid, trait.mutation_sd)
            mutants = np.eye(len(grid))[::-1] if trait.mutation == "flip" else mutants
            self.young = segregation @ _mutation_matrix(mutants, trait.mutation_rate)
        else:
            if trait.inheritance == "sexual":  # all fish are alike, so one type is enough
                given, self._kept = given[:1], dict.fromkeys(self._kept, 0)
            self.values, mutants = _clonal_mutants(trait, given, traits)
            self.parents, self.young = self.values, _mutation_matrix(mutants, trait.mutation_rate)
        self.is_released = np.zeros(len(self.values), dtype=bool)
        if trait.inheritance == "clonal":
            self.is_released[: len(given)] = [flag for _, flag in self._kept]

    def place(self, value: float, released: bool) -> np.ndarray:
        if self.blends:
            return _normal_kernel(np.array([value]), self.values, 0)[0]
        return np.eye(1, len(self.values), self._kept[value, released])[0]


def _clonal_mutants(
    trait: ProbabilityTrait, given: np.ndarray, traits: int
) -> tuple[np.ndarray, ...]:
    """Return the trait values that clones can have, and the matrix of mutations between them."""
    count = len(given)
    if not trait.evolves:
        return given, np.eye(count)
    if trait.mutation == "flip":
        return np.concatenate([given, 1 - given]), np.roll(np.eye(2 * count), count, axis=1)
    grid = _grid(trait, traits)
    values = np.concatenate([given, grid])
    return values, np.pad(_normal_kernel(values, grid, trait.mutation_sd), [(0, 0), (count, 0)])


def _mutation_matrix(mutants: np.ndarray, rate: float) -> np.ndarray:
    """Return the transition matrix in which a share `rate` mutates and the rest stay unchanged."""
    return (1 - rate) * np.eye(len(mutants)) + rate * mutants


def _grid(trait: ProbabilityTrait, traits: int) -> np.ndarray:
    """Return an even grid on [0, 1], spaced to suit the SDs of segregation and mutation."""
    steps = [trait.segregation_sd] if trait.inheritance == "sexual" else []
    steps += [trait.mutation_sd] if trait.mutation == "gaussian" and trait.mutation_rate else []
    spacing = np.clip(min(steps) / 1.25, *_SPACINGS[traits])
    return np.linspace(0, 1, math.ceil(1 / spacing) + 1)


def _normal_kernel(sources: np.ndarray, grid: np.ndarray, sd: float) -> np.ndarray:
    """Return a row for each source: its distribution over the grid after a normal step.

    Steps are reflected into [0, 1].
    """
    spacing = grid[1]
    if sd < 0.75 * spacing:
        # The grid is too coarse for this SD, so match the mean and approximate the variance.
        near = np.maximum(1 - np.abs(grid - sources[:, None]) / spacing, 0)
        variance = near @ grid**2 - sources**2
        moving = np.maximum(sd**2 - variance, 0)[:, None] / spacing**2
        sideways = (np.eye(len(grid), k=1) + np.eye(len(grid), k=-1)) / 2
        sideways[[0, -1]] *= 2
        return (1 - moving) * near + moving * (near @ sideways)
    images = np.concatenate([[2 * turn + grid, 2 * turn - grid] for turn in range(-3, 4)])
    density = np.exp(-np.minimum(0.5 * ((images - sources[:, None, None]) / sd) ** 2, 100)).sum(1)
    # These are Gregory's end weights. The trapezoid rule would bias a stock toward a nearby bound.
    density[:, [0, 1, -2, -1]] *= np.array([5, 13, 13, 5]) / 12
    density[density <= 1e-30] = 0
    return density / density.sum(axis=1, keepdims=True)


def _combinations(axes: list[np.ndarray]) -> np.ndarray:
    """Return every combination of the axes' values, by axis (row) and type (column)."""
    return np.array([one.ravel() for one in np.meshgrid(*axes, indexing="ij")])


def _fast_fft_length(size: int) -> int:
    """Return a length of at least `size` at which Fourier transforms are fast."""
    return min(n for n in (2**k * odd for k in range(10) for odd in (1, 3, 5, 7)) if n >= size)


# ── The infinite-stock limit: the trajectory without demographic stochasticity ────────────────────
# Equations that start on an unstable state stay there, which no real stock does. So every
# projection follows several copies of the stock at once, and perturbs ("nudges") some of them each
# year. If an infinitesimal perturbation grows, the limit is a set of copies that are perturbed
# about as much as demographic stochasticity perturbs the simulated fish.

S = TypeVar("S", bound=Scenario)
_INFINITESIMAL_NUDGE = 1e-8
_UNSTABLE_GAIN = 100
_LARGEST_NUDGE = 0.01
_MOST_COPIES, _FEWEST_COPIES = 24, 4
_CELL_BUDGET = 2e8  # cells updated over a run, all copies together
MOST_CELLS_IN_MEMORY = 2e7  # cells at once, in all copies: with the working arrays, about 1 GB
_MOST_CELLS_PER_COPY = 2e9  # cells for one copy: some minutes


class Copies:
    """The random perturbations and process noise that distinguish the copies of a stock."""

    def __init__(
        self, largest_nudges: list[float], with_noise: bool = False, times: int = 1
    ) -> None:
        """Make one copy for each entry of `largest_nudges`, the largest SD of its perturbations.

        The whole set is repeated `times` times, with the same perturbations in each repeat.
        """
        self._largest = np.array(largest_nudges)[:, None]
        self._rng = np.random.default_rng(0)  # the same scenario always has the same limit
        self.count, self._times, self._with_noise = times * len(largest_nudges), times, with_noise

    @property
    def description(self) -> tuple[bytes, int, bool]:
        """Return a cache key, which is equal for two sets of copies that are perturbed alike."""
        return self._largest.tobytes(), self._times, self._with_noise

    def nudge(self, young: np.ndarray) -> np.ndarray:
        """Return random factors of mean 1 for `young`, whose last two axes are copy and site.

        The SD is 1 / √(young + 1), as for demographic stochasticity, up to the copy's maximum.
        """
        size = np.minimum(np.tile(self._largest, (self._times, 1)), 1 / np.sqrt(young + 1))
        draws = self._rng.standard_normal((*young.shape[:-2], len(self._largest), young.shape[-1]))
        return 1 + size * np.tile(draws, (self._times, 1))

    def have_diverged(self, fish: np.ndarray) -> bool:
        """Return whether an infinitesimal perturbation has grown, which shows instability.

        The last two axes of `fish` are copy and site.
        """
        if self._largest[-1, 0] != _INFINITESIMAL_NUDGE:
            return False
        exact, nudged = fish[..., 0, :], fish[..., 1, :]
        basis = np.maximum(exact, 0.05 * exact.mean(axis=-1, keepdims=True)) + 1
        return bool((np.abs(nudged - exact) > _UNSTABLE_GAIN * _INFINITESIMAL_NUDGE * basis).any())

    def noise(self, sd: np.ndarray) -> np.ndarray | None:
        """Draw process noise by copy and site, or return None if these copies have none.

        Process noise does not average out in a large stock. The first copy never has any.
        """
        if not self._with_noise:
            return None
        draws = sd * self._rng.standard_normal((self.count, len(sd)))
        draws[0] = 0
        return draws


@dataclass(frozen=True, eq=False)
class Limit:
    """The infinite-stock limit of one run, as the trajectories of one or more copies."""

    copies: Series  # by year, copy and site; a single copy if stable and without noise
    is_unstable: bool = False  # perturbations grow, so no single trajectory is the limit
    lengths: dict[str, np.ndarray] | None = None  # of the last year's fish, if they have any

    def copy(self, index: int) -> Series:
        """Return the trajectory of one copy."""
        return {name: column[:, index] for name, column in self.copies.items()}

    @property
    def path(self) -> Series:
        """Return the trajectory of the first copy, which has no process noise."""
        return self.copy(0)

    @property
    def last_year(self) -> int:
        return len(self.copies["fish"]) - 1

    def nearest(self, fish: np.ndarray) -> Series:
        """Return the copy closest to the simulated `fish`, or the first if the limit is stable.

        Where either river could become the large one, a figure then shows the same one as large in
        the simulation and in the limit.
        """
        gaps = np.abs(self.copies["fish"][: len(fish)] - fish[: self.last_year + 1, None])
        return self.copy(int(gaps.sum(axis=(0, 2)).argmin()) if self.is_unstable else 0)


def find_limit(
    follow: Callable[[Copies], Series], cells: float, years: int, has_noise: bool = False
) -> Limit | None:
    """Return the infinite-stock limit, or None if it would take too much time or memory.

    `follow` projects a set of copies. `cells` is the number of array cells that one copy updates
    over all `years`. A pair of copies first tests for instability, and more are projected only if
    the trajectory is unstable or has process noise.
    """
    most_copies = MOST_CELLS_IN_MEMORY * years / cells
    if cells > _MOST_CELLS_PER_COPY or most_copies < 2:
        return None
    pair = Copies([0, _INFINITESIMAL_NUDGE])
    probe = follow(pair)  # it may end once the two have parted
    is_unstable = pair.have_diverged(probe["fish"])
    if not (is_unstable or has_noise):
        return Limit({name: column[:, :1] for name, column in probe.items()})
    if most_copies < _FEWEST_COPIES:
        return None
    count = int(np.clip(min(_CELL_BUDGET / cells, most_copies), _FEWEST_COPIES, _MOST_COPIES))
    return Limit(follow(Copies([_LARGEST_NUDGE * is_unstable] * count, has_noise)), is_unstable)


def find_stable_limits(follow: Callable[[Copies], Series], count: int) -> list[Limit | None]:
    """Return the limits of `count` stocks from one projection, with a pair of copies for each.

    This is the first step of `find_limit`. An unstable stock gets None, because it needs the other
    steps. If any stock grows without bound, all get None.
    """
    pairs = Copies([0, _INFINITESIMAL_NUDGE], times=count)
    probe, found = follow(pairs), list[Limit | None]()
    is_bounded = probe["fish"].max() < RUNAWAY
    for first in range(0, 2 * count, 2):
        is_done = is_bounded and not pairs.have_diverged(probe["fish"][:, first:])
        own = {name: column[:, first : first + 1].copy() for name, column in probe.items()}
        found.append(Limit(own) if is_done else None)
    return found


def for_each_schedule(
    limit: Callable[[S, Schedule], Limit | None],
) -> Callable[[S, Sequence[Schedule]], list[Limit | None]]:
    """Return a function that applies `limit` to each replicate's schedule in turn.

    It serves the models that cannot project several replicates together.
    """
    return lambda scenario, schedules: [limit(scenario, one) for one in schedules]


# ── Epochs: periods of constant conditions, in which an equilibrium applies ───────────────────────

_SHORTEST_SHARE = 0.1  # of the run


@dataclass(frozen=True)
class Epoch:
    """A period of constant conditions, from its first year to its last, inclusive."""

    first: int
    last: int


@lru_cache(maxsize=64)  # asked several times for every replicate and frame
def constant_epochs(scenario: Scenario) -> list[Epoch]:
    """Return the periods with fixed rates that last at least a tenth of the run.

    Years with random environmental change, a disturbance, an escapement target or releases of fish
    belong to no epoch.
    """
    years = scenario.years
    unsettled = np.zeros(years + 2, dtype=bool)
    begins = np.zeros(years + 2, dtype=bool)
    begins[[1, years + 1]] = True
    for rows in make_schedule(scenario).yearly.values():
        begins[1:-1] |= np.diff(rows, axis=0).reshape(years, -1).any(axis=1)
    for first, last, unsettles in scenario.spans():
        end = years + 1 if last is None else min(last, years) + 1
        begins[[min(first, end), end]] = True
        unsettled[first:end] |= unsettles
    starts = (np.flatnonzero(begins[1:]) + 1).tolist()
    return [
        Epoch(first, following - 1)
        for first, following in pairwise(starts)
        if not unsettled[first] and following - first >= _SHORTEST_SHARE * years
    ]


def final_epoch(scenario: Scenario) -> Epoch | None:
    """Return the epoch that lasts until the end of the run, or None if there is none."""
    epochs = constant_epochs(scenario)
    return epochs[-1] if epochs and epochs[-1].last == scenario.years else None


def is_constant(scenario: Scenario) -> bool:
    """Return whether the whole run is a single epoch."""
    return constant_epochs(scenario) == [Epoch(1, scenario.years)]


# ── What the matrix analysis needs to know of a life cycle ────────────────────────────────────────


class AgeClass(NamedTuple):
    """The fish of one river, stage and age, in a rare stock that grows at its rate λ."""

    site: int
    stage: str
    age: int
    number: float  # Only its ratio to the numbers of the other classes has a meaning.
    reproductive_value: float  # This is relative to a newborn's, and NaN without females.


class MatrixModel(Protocol):
    """A life cycle under constant rates, in which no trait evolves.

    A state is a vector of numbers of fish that determines the rest of a steady stock.
    """

    @property
    def has_allee_effect(self) -> bool:
        """Whether any fertility or survival falls to 0 as the stock becomes rare."""

    @property
    def growth_rate(self) -> float:
        """The yearly growth rate λ at very low density."""

    def age_classes(self) -> list[AgeClass]:
        """Return the stable age distribution and the reproductive values at very low density."""

    def under(self, changed: Any) -> Self:
        """Return the same life cycle under a scenario in which one key differs slightly."""

    def change_in_growth_rate(self, changed: Self) -> float:
        """Return how much ln λ is higher in a slightly `changed` life cycle, to first order."""

    def first_guess(self) -> np.ndarray:
        """Return the state from which to search for the largest equilibrium."""

    def renew(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the states that these states produce, and their total numbers of spawners.

        `states` has one state in each row. An equilibrium is a state that produces itself.
        """

    def is_stable(self, equilibrium: np.ndarray) -> bool:
        """Return whether the stock returns to the equilibrium after a small disturbance."""


def leading_eigenvalue(matrix: np.ndarray) -> float:
    """Return the eigenvalue with the largest real part, which for a life cycle is real."""
    return float(np.linalg.eigvals(matrix).real.max())


def leading_eigenvectors(matrix: np.ndarray, eigenvalue: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the right and the left eigenvector of the leading eigenvalue, each with a sum of 1.

    They are found by inverse iteration, which gives equal weight to identical rivers that exchange
    no fish. A general solver would return an arbitrary mixture of such rivers.
    """
    shifted, ones = (1 + 1e-10) * eigenvalue * np.eye(len(matrix)) - matrix, np.ones(len(matrix))
    right, left = (np.abs(np.linalg.solve(one, ones)) for one in (shifted, shifted.T))
    return right / right.sum(), left / left.sum()
