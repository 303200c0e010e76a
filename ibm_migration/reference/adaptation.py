"""The deterministic models of local adaptation under straying (Yeakel et al. 2018).

Each river has its own optimum for a quantitative trait, and strays bring genes that suit another
river. Equations for abundance and mean trait give the equilibria, the tipping points and the
portfolio effect. For the infinitesimal model of inheritance, the whole distribution of breeding
values is projected.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.linalg import solve_discrete_lyapunov

from ibm_migration.reference.equilibria import StageMatrix, jacobian, spectral_radius
from ibm_migration.reference.infinite_stock import (
    RUNAWAY,
    Copies,
    Escaping,
    Limit,
    Network,
    Series,
    after_fishing,
    final_epoch,
    find_limit,
    for_each_schedule,
    share,
    stack_years,
)
from ibm_migration.scenario.adaptation import AdaptationScenario
from ibm_migration.scenario.schedule import (
    Cohort,
    Rates,
    Schedule,
    StartingState,
    founder_rates,
    make_schedule,
    of_the_founders,
)
from ibm_migration.support.notes import Note, detail

# mypy would hide the other functions, which `reference.models` requires of this module.
if not TYPE_CHECKING:
    __all__ = [
        "bifurcation",
        "equilibria",
        "portfolio_curve",
        "project",
        "project_equations",
        "tipping_points",
    ]


# ── Equations 1–4 of the straying draft, and their form in Yeakel et al. (2018) ───────────────────
# The draft is an earlier version of that paper (see docs/papers.md), with overlapping generations.
# The published form has discrete generations. A state is the fish of every river followed by every
# river's mean trait, along the last axis.

TINY = 1e-250


@dataclass(frozen=True)
class Equations:
    """The map from one year's state to the next, under one year's rates."""

    scenario: AdaptationScenario
    network: Network
    rates: Rates
    year: int

    @classmethod
    def of(cls, scenario: AdaptationScenario) -> "Equations":
        """Return the equations under the conditions of the run's last year."""
        rates = make_schedule(scenario).at(scenario.years)
        return cls(scenario, Network(scenario), rates, scenario.years)

    def at_stray_rate(self, rate: float) -> "Equations":
        rates = {"straying.rate": np.full(len(self.scenario.sites), rate)}
        return replace(self, rates=self.rates | rates)

    def __getitem__(self, key: str) -> np.ndarray:
        return self.rates[f"adaptation.{key}"]

    @property
    def overlapping(self) -> bool:
        return self.scenario.adaptation.form == "overlapping"

    @property
    def survival(self) -> np.ndarray:
        """Return adult survival, exp(−mortality), which is 0 unless generations overlap."""
        return np.exp(-self["mortality"]) * self.overlapping

    @property
    def width(self) -> np.ndarray:
        """Return σ² + τ², the phenotypic variance plus the fitness function's squared width."""
        return self.scenario.traits.x.sd**2 + self["tau"] ** 2

    def mean_fitness(self, mean: np.ndarray, variance: float | None = None) -> np.ndarray:
        """Return the mean fitness R of normal phenotypes around `mean`, in each river (last axis).

        This is equation 2. By default, `variance` is the phenotypic variance σ².
        """
        width = self.width if variance is None else np.maximum(variance + self["tau"] ** 2, TINY)
        peak = self["r_max"] * self["tau"] / np.sqrt(width)
        return peak * np.exp(-((self["optima"] - mean) ** 2) / (2 * width))

    def crowding(self, spawners: np.ndarray) -> np.ndarray:
        """Return the Ricker factor on recruitment, exp(−β × the density of spawners)."""
        return np.exp(-self["beta"] * spawners / self.rates["scale"])

    def spawning_probabilities(self, fish: np.ndarray) -> np.ndarray:
        """Return the probability that a fish from each river (row) spawns in each river (column).

        It includes both straying and escaping the harvest.
        """
        transfer = self.network.straying_matrix(self.rates, fish)
        if not self.scenario.plan.harvest:
            return transfer
        run = (fish[..., None] * transfer).sum(axis=-2)[..., None]
        return transfer * self.network.escaping(self.year, run)[..., None, :, 0]

    def recruits(
        self, fitness: np.ndarray, spawners: np.ndarray, noise: np.ndarray | None
    ) -> np.ndarray:
        """Return the recruits from the spawners' summed `fitness`, after density dependence.

        Process noise (P) is added to the mean fitness per spawner.
        """
        if noise is not None:
            fitness = np.where(fitness > 1e-200, np.maximum(fitness + noise * spawners, 0), 0)
        return fitness * self.crowding(spawners)

    def step(self, state: np.ndarray, noise: np.ndarray | None = None) -> np.ndarray:
        """Return next year's state, after straying, harvest, selection and recruitment."""
        count = state.shape[-1] // 2
        fish, mean = state[..., :count], state[..., count:]
        flow = fish[..., None] * self.spawning_probabilities(fish)
        spawners = flow.sum(axis=-2)
        total_trait = (flow * mean[..., None]).sum(axis=-2)
        mixed = np.where(spawners > TINY, total_trait / np.maximum(spawners, TINY), mean)
        pull = self.scenario.traits.x.genetic_variance / self.width
        if self.overlapping:
            offspring = flow * self.mean_fitness(mean[..., None])
            young = offspring.sum(axis=-2)
            homebred = np.diagonal(offspring, axis1=-2, axis2=-1) / np.maximum(young, TINY)
            # Equation 3, with the factor h²σ² that the draft leaves off.
            mean = mixed + homebred * pull * (self["optima"] - mean)
        else:
            young = spawners * self.mean_fitness(mixed)
            mean = mixed + pull * (self["optima"] - mixed)
        fish = spawners * self.survival + self.recruits(young, spawners, noise)
        return np.concatenate([fish, mean], axis=-1)


# ── The starting state ────────────────────────────────────────────────────────────────────────────

FOUNDERS = 1000  # where there is no equilibrium to start from


def starting_vector(scenario: AdaptationScenario) -> np.ndarray:
    """Return each river's starting fish, followed by each river's mean trait.

    The fish are `start.fish`, or else the river's equilibrium in isolation, at its initial trait
    and under its fisheries. By default, the initial trait is the river's optimum.
    """
    return _founders(scenario)[0]


@of_the_founders
@lru_cache(maxsize=64)
def _founders(scenario: AdaptationScenario) -> tuple[np.ndarray, tuple[int, ...]]:
    """Return the starting vector, and the rivers that must start unfished."""
    initial = [river.traits.x.initial for river in scenario.river_scenarios]
    mean = np.array([o if x is None else x for x, o in zip(initial, scenario.optima, strict=True)])
    if scenario.start.fish:
        return np.concatenate([scenario.start.fish, mean]), ()
    equations = Equations(scenario, Network(scenario), founder_rates(scenario), 0)
    fitness, survival = equations.mean_fitness(mean), equations.survival
    crowding = equations["beta"] / equations.rates["scale"]
    growth = fitness / np.maximum(1 - survival, 1e-12)

    def live_a_year(site: int, run: np.ndarray, escaping: Escaping) -> np.ndarray:
        spawners = run * escaping(run)
        return spawners * (survival[site] + fitness[site] * np.exp(-crowding[site] * spawners))

    fish, unfished = np.full(len(mean), float(FOUNDERS)), []
    for site in np.flatnonzero((growth > 1) & (equations["beta"] > 1 / RUNAWAY)).tolist():
        fish[site] = np.log(growth[site]) / crowding[site]
        fished = after_fishing(scenario, site, fish[[site]], partial(live_a_year, site))
        if fished is None:
            unfished.append(site)
        else:
            fish[site] = fished.item()
    return np.concatenate([fish, mean]), tuple(unfished)


def starting_state(scenario: AdaptationScenario) -> StartingState:
    """Return one starting cohort for each river."""
    vector, unfished = _founders(scenario)
    fish, mean = np.split(vector, 2)
    cohorts = [Cohort(site, fish[site], mean[site]) for site in range(len(fish))]
    return StartingState(cohorts, unfished=unfished)


# ── The projection matrix, which has one stage per river ──────────────────────────────────────────


class AdaptationMatrix(StageMatrix):
    """The fish of every river, each with the mean trait of its home river's founders."""

    def __init__(self, scenario: AdaptationScenario) -> None:
        super().__init__(scenario, [("fish", 0)])
        self._equations = Equations.of(scenario)
        means = np.split(starting_vector(scenario), 2)[1]
        self._fitness = self._equations.mean_fitness(means[:, None])  # by home and spawning river

    def matrix(self, fish: np.ndarray) -> np.ndarray:
        spawning = self._equations.spawning_probabilities(fish[:, 0])
        recruits = self._fitness * self._equations.crowding(fish[:, 0] @ spawning)
        return (spawning * (self._equations.survival + recruits)).T[:, None, :, None]

    def spawners(self, fish: np.ndarray) -> float:
        return float((fish[:, 0] @ self._equations.spawning_probabilities(fish[:, 0])).sum())


# ── Equilibria, and the stray rates at which they appear or turn unstable ─────────────────────────

MOST_RIVERS = 100  # the search for equilibria takes time with the cube of the rivers
_CELLS_AT_ONCE = 4_000_000  # array cells, to bound memory
_INITIAL_SEARCHES = 8  # full searches spread over the stray rates, before any refinement


@dataclass(frozen=True)
class Equilibrium:
    """A fixed point of the equations: each river's fish and mean trait, and its stability."""

    fish: np.ndarray
    trait_mean: np.ndarray
    stable: bool

    @property
    def state(self) -> np.ndarray:
        return np.concatenate([self.fish, self.trait_mean])

    @property
    def is_even(self) -> bool:
        """Return whether all rivers have the same number of fish."""
        return bool(np.ptp(self.fish) <= 1e-4 * self.fish.max())


def iterate_to_fixed_point(
    step: Callable[[np.ndarray], np.ndarray], state: np.ndarray, years: int, tolerance: float = 1e-9
) -> np.ndarray | None:
    """Return the fixed point that iteration reaches within `years`, or None if it reaches none."""
    for _ in range(years):
        state, before = step(state), state
        if state.max() > RUNAWAY:
            break
        if (np.abs(state - before) <= tolerance * (np.abs(state) + 1)).all():
            return state
    return None


def equilibria(scenario: AdaptationScenario) -> list[Equilibrium]:
    """Find the equilibria of the equations.

    With two rivers, these are all that have fish in both, and the one that the start leads to. With
    more, they are those found from the start and from each river being the large one.

    Args:
        scenario: One of the model `adaptation`, from `load`.

    Returns:
        The equilibria, each with its `fish`, its mean trait, and whether it is `stable`.
    """
    return list(_equilibria(scenario))


@lru_cache(maxsize=64)
def _equilibria(scenario: AdaptationScenario) -> list[Equilibrium]:
    if len(scenario.sites) > MOST_RIVERS:
        return []
    equations, start = Equations.of(scenario), starting_vector(scenario)
    # Without heritability every mean trait is a fixed point, so only the one reached is reported.
    heritable = scenario.traits.x.genetic_variance > 0
    states = list(_newton(equations, _guesses(equations))) if heritable else []
    reached = iterate_to_fixed_point(equations.step, start, 3000, 1e-7)
    if reached is not None:
        fish, mean = np.split(reached, 2)
        alive = fish > 1e-3
        polished = list(_newton(equations, reached[None])) if heritable and alive.all() else []
        states += polished or [np.concatenate([fish * alive, mean])]
    return _distinct(equations, states)


def _guesses(equations: Equations) -> np.ndarray:
    """Return starting points for Newton's method, with equal and with unequal rivers."""
    optima = equations["optima"]
    capacity = equations.rates["scale"] / np.maximum(equations["beta"], 1e-12)
    count = len(optima)
    if count != 2:
        leaders = np.eye(count)[:8]
        states = [np.concatenate([capacity, optima])]
        states += [
            np.concatenate([capacity * (0.1 + one), [optima @ one] * count]) for one in leaders
        ]
        return np.array(states)
    sizes = [
        (1, 1),
        (0.3, 0.3),
        (0.03, 0.03),
        (1, 0.4),
        (0.4, 1),
        (1, 0.1),
        (0.1, 1),
        (1, 0.01),
        (0.01, 1),
    ]
    means = itertools.combinations_with_replacement(np.linspace(optima[0], optima[1], 6), 2)
    return np.array([[*(capacity * size), *mean] for mean in means for size in sizes])


def _newton(equations: Equations, guesses: np.ndarray) -> np.ndarray:
    """Return the equilibria that damped Newton steps reach from the guesses, all solved at once.

    The steps are in log abundance, so that no river goes negative.
    """
    count = guesses.shape[1] // 2

    def as_state(points: np.ndarray) -> np.ndarray:
        return np.concatenate([np.exp(points[..., :count]), points[..., count:]], axis=-1)

    def as_point(states: np.ndarray) -> np.ndarray:
        return np.concatenate([np.log(states[..., :count] + TINY), states[..., count:]], axis=-1)

    points, solved = as_point(guesses), []
    nudges = np.vstack([np.zeros(2 * count), 1e-6 * np.eye(2 * count)])
    for _ in range(45):
        nearby = points[:, None] + nudges
        # A step takes memory for every pair of rivers, so only a few are taken at once.
        pieces = np.array_split(nearby, -(-nearby.size * count // _CELLS_AT_ONCE), axis=1)
        stepped = [as_point(equations.step(as_state(piece))) for piece in pieces if piece.size]
        residuals = np.concatenate(stepped, axis=1) - nearby
        done = np.abs(residuals[:, 0]).max(axis=1) < 1e-12
        solved += list(points[done & (points[:, :count].min(axis=1) > -12)])
        going = ~done & (np.abs(points[:, :count]).max(axis=1) < 40)
        points, residuals = points[going], residuals[going]
        if not len(points):
            break
        slopes = (residuals[:, 1:] - residuals[:, :1]).transpose(0, 2, 1) / 1e-6
        slopes -= 1e-9 * np.eye(2 * count)  # never exactly singular
        moves = np.linalg.solve(slopes, residuals[:, 0, :, None])[..., 0]
        points = points - moves / np.maximum(1, 2 * np.abs(moves).max(axis=1, keepdims=True))
    return as_state(np.array(solved).reshape(-1, 2 * count))


def _distinct(equations: Equations, states: Iterable[np.ndarray]) -> list[Equilibrium]:
    """Return the states as equilibria, without duplicates and with the stable ones first."""
    found: list[Equilibrium] = []
    heritable = equations.scenario.traits.x.genetic_variance > 0
    for state in states:
        fish, mean = state.reshape(2, -1)
        if not any((np.abs(fish - known.fish) <= 1e-4 * fish).all() for known in found):
            radius = spectral_radius(jacobian(equations.step, state, takes_many=True))
            found.append(Equilibrium(fish, mean, radius < (1 if heritable else 1 + 1e-8)))
    if not heritable:  # every shared mean trait is a fixed point, so keep the one reached
        return found[-1:]
    return sorted(found, key=lambda one: (not one.stable, -one.fish[0]))


def _equilibria_at_rate(
    equations: Equations, rate: float, known: list[Equilibrium]
) -> list[Equilibrium]:
    """Return the equilibria at one stray rate, searching from `known` ones and new guesses."""
    moved = equations.at_stray_rate(rate)
    guesses = np.array([*_guesses(moved), *(one.state for one in known)])
    return _distinct(moved, _newton(moved, guesses))


_RATES = (*np.geomspace(0.001, 0.02, 8)[:-1].tolist(), *np.arange(0.02, 0.5001, 0.01).tolist())
_FINE_RATES = tuple(np.linspace(0.004, 0.5, 125).tolist())
Scan = list[tuple[float, list[Equilibrium]]]


@lru_cache(maxsize=16)
def _scan(scenario: AdaptationScenario, rates: tuple[float, ...] = _RATES) -> Scan:
    """Return the equilibria at each stray rate.

    They are continued from one rate to the next, with a full search wherever their number changes.
    """
    equations, last = Equations.of(scenario), len(rates) - 1
    found: list[list[Equilibrium]] = [[] for _ in rates]
    searched, to_search = set[int](), {*range(0, last, len(rates) // _INITIAL_SEARCHES), last}
    while to_search:
        for index in to_search:
            found[index] = _equilibria_at_rate(equations, rates[index], found[index])
        searched |= to_search
        for order in (range(last + 1), range(last, -1, -1)):
            for before, index in itertools.pairwise(order):
                if len(found[index]) < len(found[before]) and index not in searched:
                    moved = equations.at_stray_rate(rates[index])
                    followed = _newton(moved, np.array([one.state for one in found[before]]))
                    found[index] = _distinct(
                        moved, [*(one.state for one in found[index]), *followed]
                    )
        edges = [i for i in range(last) if len(found[i]) != len(found[i + 1])]
        to_search = {i + side for i in edges for side in (0, 1)} - searched
    return list(zip(rates, found, strict=True))


def bifurcation(scenario: AdaptationScenario, rates: Iterable[float] | None = None) -> pd.DataFrame:
    """Find every equilibrium at each stray rate, unstable ones included.

    Args:
        scenario: One of the model `adaptation`, with two rivers.
        rates: The stray rates. By default, a scan from 0.001 to 0.5.

    Returns:
        A row per rate and equilibrium, with each river's fish and mean trait, and its stability.
    """
    equations = Equations.of(scenario)
    scan = (
        _scan(scenario)
        if rates is None
        else [(m, _equilibria_at_rate(equations, m, [])) for m in rates]
    )
    return _diagram(scan)


def fine_bifurcation(scenario: AdaptationScenario) -> pd.DataFrame:
    """Return the bifurcation diagram at stray rates that are close enough together to plot."""
    return _diagram(_scan(scenario, _FINE_RATES))


def _diagram(scan: Scan) -> pd.DataFrame:
    rows = [(rate, *one.state, one.stable) for rate, found in scan for one in found]
    columns = ["rate", "fish_1", "fish_2", "trait_mean_1", "trait_mean_2", "stable"]
    return pd.DataFrame(rows, columns=columns)


def tipping_points(scenario: AdaptationScenario) -> dict[str, float | None]:
    """Find the stray rates at which two rivers can become unequal in size, and at which they must.

    Args:
        scenario: One of the model `adaptation`, with two rivers.

    Returns:
        `fold`, where uneven states appear, and `symmetry_loss`, where the even one turns unstable.
        Either is None if it does not lie between 0.001 and 0.5.
    """

    def has_alternatives(found: list[Equilibrium]) -> bool:
        return sum(one.stable for one in found) > 1

    def even_is_unstable(found: list[Equilibrium]) -> bool:
        even = [one for one in found if one.is_even]
        return bool(even) and not any(one.stable for one in even)

    fold, loss = (_onset(scenario, test) for test in (has_alternatives, even_is_unstable))
    if fold and loss and abs(fold - loss) < 1e-5:
        fold = None  # the uneven states branch off smoothly
    return {"fold": fold, "symmetry_loss": loss}


def _onset(scenario: AdaptationScenario, test: Callable[[list[Equilibrium]], bool]) -> float | None:
    """Return the lowest stray rate at which the equilibria pass `test`, refined by bisection.

    Return None if they never pass it, or already do at the lowest rate of the scan.
    """
    scan, equations = _scan(scenario), Equations.of(scenario)
    first = next((i for i, (_, found) in enumerate(scan) if test(found)), 0)
    if first == 0:
        return None
    low, (high, known) = scan[first - 1][0], scan[first]
    while high - low > 5e-7:
        middle = (low + high) / 2
        if test(found := _equilibria_at_rate(equations, middle, known)):
            high, known = middle, found
        else:
            low = middle
    return (low + high) / 2


# ── The portfolio effect, by the linear noise approximation ───────────────────────────────────────

_Z = np.linspace(-7, 7, 281)
_NORMAL_WEIGHTS = np.exp(-(_Z**2) / 2) / np.exp(-(_Z**2) / 2).sum()


def portfolio_effect(
    equations: Equations, point: Equilibrium, demographic: bool = True
) -> float | None:
    """Return the portfolio effect: the mean of the rivers' CVs divided by the CV of their total.

    It includes process noise, and demographic stochasticity if `demographic` is true. Return None
    for a single river, an empty river, an unstable equilibrium, or a total that does not vary.
    """
    count = len(point.fish)
    slopes = jacobian(equations.step, point.state, takes_many=True)
    if count == 1 or point.fish.min() <= 0 or spectral_radius(slopes) >= 1 - 1e-7:
        return None
    spawners = point.fish @ equations.spawning_probabilities(point.fish)
    process = (spawners * equations.crowding(spawners) * equations["process_sd"]) ** 2
    shocks = np.diag(np.concatenate([process, np.zeros(count)]))
    if demographic:
        shocks += _demographic_covariance(equations, point)
    units = np.concatenate([point.fish, np.ones(count)])  # keeps the solver well conditioned
    relative = solve_discrete_lyapunov(
        slopes * units / units[:, None], shocks / np.outer(units, units)
    )[:count, :count]
    total = np.sqrt(max(point.fish @ relative @ point.fish, 0)) / point.fish.sum()
    return float(np.sqrt(np.abs(np.diag(relative))).mean() / total) if total > 0 else None


def portfolio_curve(scenario: AdaptationScenario, diagram: pd.DataFrame) -> pd.DataFrame:
    """Predict the portfolio effect at each stable state of a bifurcation diagram.

    Args:
        scenario: One of the model `adaptation`, with two rivers.
        diagram: What `bifurcation` gave for it.

    Returns:
        A row per state, with `rate`, `even`, `total` and `portfolio_effect`.
    """
    equations, rows = Equations.of(scenario), []
    for rate, *state, stable in diagram.itertuples(index=False):
        point = Equilibrium(np.array(state[:2]), np.array(state[2:]), stable)
        effect = portfolio_effect(equations.at_stray_rate(rate), point)
        rows.append((rate, point.is_even, point.fish.sum(), effect))
    return pd.DataFrame(rows, columns=["rate", "even", "total", "portfolio_effect"]).dropna()


def _demographic_covariance(equations: Equations, point: Equilibrium) -> np.ndarray:
    """Return the covariance that demographic stochasticity adds in a year (`gaussian` inheritance).

    Next year's fish and mean trait in a river are sums over this year's fish. Each fish's term is
    `plain + weighted · W`, and varies with the river it enters, its breeding value and its fitness
    W.
    """
    count = len(point.fish)
    arrival = equations.spawning_probabilities(point.fish)
    spawners = np.maximum(point.fish @ arrival, TINY)
    crowding, survival = equations.crowding(spawners), equations.survival
    young = np.maximum(point.fish - spawners * survival, TINY)
    fitness_sum = young / crowding
    mixed = (point.fish * point.trait_mean) @ arrival / spawners
    genetic = equations.scenario.traits.x.genetic_variance
    pull = genetic / equations.width
    per_arrival = survival - young * equations["beta"] / equations.rates["scale"]
    covariance = np.diag(
        np.concatenate([spawners * survival * (1 - survival) + young, np.zeros(count)])
    )
    for origin, mean in enumerate(point.trait_mean):
        genes = np.tile((mean + np.sqrt(genetic) * _Z)[:, None], count)  # by draw and river
        shift, zero = (genes - mixed) / spawners, np.zeros_like(genes)
        if equations.overlapping:
            home = (np.arange(count) == origin) * (genes - mean) / fitness_sum
            selection = (point.trait_mean - mixed) / fitness_sum
            plain = [zero + per_arrival, shift - home * equations.mean_fitness(mean)]
            weighted = [zero + crowding, home - selection]
        else:
            gain = young * (equations["optima"] - mixed) / equations.width
            plain = [per_arrival + young / spawners + gain * shift, (1 - pull) * shift]
            weighted = [zero, zero]
        covariance += point.fish[origin] * _covariance_per_fish(
            equations, genes, plain, weighted, arrival[origin]
        )
    if not equations.overlapping:  # genes are redrawn after straying, and only then selected
        genes = mixed + np.sqrt(genetic) * _Z[:, None]
        weighted = [zero + crowding, (genes - point.trait_mean) / fitness_sum]
        for site, only in enumerate(np.eye(count)):
            covariance += spawners[site] * _covariance_per_fish(
                equations, genes, [zero, zero], weighted, only
            )
    return covariance


def _covariance_per_fish(
    equations: Equations,
    genes: np.ndarray,
    plain: list[np.ndarray],
    weighted: list[np.ndarray],
    chances: np.ndarray,
) -> np.ndarray:
    """Return the covariance of one fish's contributions to each river's abundance and mean trait.

    `chances` are its probabilities of entering each river.
    """
    trait = equations.scenario.traits.x
    noise = trait.sd**2 - trait.genetic_variance
    fitness = equations.mean_fitness(genes, noise)
    # W² is also a Gaussian function of the phenotype, with half the variance.
    half = equations["tau"] ** 2 / 2
    squared = (
        equations["r_max"] ** 2
        * np.sqrt(half / (half + noise))
        * np.exp(-((equations["optima"] - genes) ** 2) / (2 * (half + noise)))
    )
    terms = [a + b * fitness for a, b in zip(plain, weighted, strict=True)]
    unexplained = squared - fitness**2
    products = [
        [
            np.diag(
                chances
                * (
                    _NORMAL_WEIGHTS
                    @ (terms[i] * terms[j] + weighted[i] * weighted[j] * unexplained)
                )
            )
            for j in range(2)
        ]
        for i in range(2)
    ]
    means = np.concatenate([chances * (_NORMAL_WEIGHTS @ term) for term in terms])
    return np.block(products) - np.outer(means, means)


# ── Each river's distribution of breeding values in the infinitesimal model ───────────────────────

_MOST_POINTS = 1200


@dataclass(frozen=True)
class Grid:
    """A grid of breeding values. Its methods work on fish by river and breeding value."""

    values: np.ndarray
    genetic: float  # the genetic variance
    segregation: np.ndarray  # from midparent values, on a grid twice as fine, to the young's

    def normal(self, fish: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """Return each river's `fish`, normally distributed around its `mean` breeding value."""
        return fish[:, None] * _normal_distributions(self.values, mean, self.genetic)

    def step(
        self, equations: Equations, stock: np.ndarray, noise: np.ndarray | None = None
    ) -> np.ndarray:
        """Return next year's stock, after straying, selection, random mating and recruitment."""
        stock = np.swapaxes(equations.spawning_probabilities(stock.sum(axis=-1)), -1, -2) @ stock
        environmental_variance = equations.scenario.traits.x.sd**2 - self.genetic
        parents = stock * equations.mean_fitness(self.values[:, None], environmental_variance).T
        fitness = parents.sum(axis=-1)
        shares = (parents / np.maximum(fitness, TINY)[..., None]).reshape(-1, len(self.values))
        pairs = np.array([np.convolve(river, river) for river in shares])
        recruits = equations.recruits(fitness, stock.sum(axis=-1), noise)
        young = (pairs @ self.segregation).reshape(stock.shape) * recruits[..., None]
        stock = stock * equations.survival[:, None] + young
        return np.where(stock > 1e-100, stock, 0)  # subnormal numbers are very slow

    def means(self, stock: np.ndarray) -> np.ndarray:
        """Return each river's mean breeding value, or NaN if it has no fish."""
        return share(stock @ self.values, stock.sum(axis=-1))


def _normal_distributions(values: np.ndarray, means: np.ndarray, variance: float) -> np.ndarray:
    """Return a normal distribution over `values` for each mean, in rows that sum to 1."""
    densities = np.exp(-np.minimum((values - means[:, None]) ** 2 / (2 * variance), 200))
    densities *= densities > 1e-80
    return densities / densities.sum(axis=1, keepdims=True)


def grid_for(scenario: AdaptationScenario, schedule: Schedule) -> Grid | None:
    """Return a grid that covers the optima and the traits of the founders and of released fish.

    Return None if the genetic variance is too small for a grid to resolve.
    """
    genetic = scenario.traits.x.genetic_variance
    optima = schedule.yearly.get("adaptation.optima", schedule.base["adaptation.optima"])
    places = [optima.min(), optima.max(), *np.split(starting_vector(scenario), 2)[1]]
    places += [release.trait for release in scenario.plan.introductions]
    low, high = min(places) - 8 * np.sqrt(genetic), max(places) + 8 * np.sqrt(genetic)
    spacing = np.sqrt(genetic / 2) / 1.5
    if not 0 < high - low < _MOST_POINTS * spacing:
        return None
    points = int((high - low) / spacing) + 2
    values, midpoints = np.linspace(low, high, points), np.linspace(low, high, 2 * points - 1)
    return Grid(values, genetic, _normal_distributions(values, midpoints, genetic / 2))


@lru_cache(maxsize=64)
def infinitesimal_limits(scenario: AdaptationScenario) -> list[Equilibrium]:
    """Return the stable states of the infinitesimal model, found by iteration.

    It is iterated from the scenario's start, and then with the first or the last river large.
    """
    grid = grid_for(scenario, make_schedule(scenario))
    if grid is None or len(scenario.sites) > MOST_RIVERS:
        return []
    equations = Equations.of(scenario)
    fish, mean = np.split(starting_vector(scenario), 2)
    tilt = np.linspace(1, 0, len(fish))
    # The slight tilt lets an even start leave an even state that is unstable.
    starts = [(fish * (1 + 0.01 * tilt), mean)]
    starts += [
        (fish.max() * (0.05 + w), np.full(len(fish), mean[w.argmax()])) for w in (tilt, 1 - tilt)
    ]
    found: list[Equilibrium] = []
    for start in starts:
        stock = iterate_to_fixed_point(
            lambda x: grid.step(equations, x), grid.normal(*start), 20_000, 1e-9
        )
        if stock is None:
            continue
        totals = stock.sum(axis=1) * (stock.sum(axis=1) > 1e-3)
        if not any(np.allclose(totals, one.fish, rtol=1e-3) for one in found):
            found.append(Equilibrium(totals, grid.means(stock), stable=True))
    return found


# ── An infinite stock, by the equations or on a grid of breeding values ───────────────────────────


def project(scenario: AdaptationScenario, schedule: Schedule | None = None) -> Series | None:
    """Project an infinite stock under the scenario's mode of inheritance, without process noise.

    Args:
        scenario: One of the model `adaptation`, from `load`.
        schedule: Its rates by year. By default, those planned, without noise or catastrophes.

    Returns:
        Output columns by name, each an array of year by river. None if that is too costly.
    """
    found = limit(scenario, schedule or make_schedule(scenario), with_noise=False)
    return found.path if found else None


def project_equations(
    scenario: AdaptationScenario, schedule: Schedule | None = None
) -> Series | None:
    """Iterate the papers' equations, whatever the scenario's inheritance.

    Args:
        scenario: One of the model `adaptation`, from `load`.
        schedule: Its rates by year. By default, those planned, without noise or catastrophes.

    Returns:
        Output columns by name, each an array of year by river. None if that is too costly.
    """
    follow = partial(_follow_equations, scenario, schedule or make_schedule(scenario))
    found = find_limit(follow, _cells(scenario, len(scenario.sites)), scenario.years)
    return found.path if found else None


def limit(
    scenario: AdaptationScenario, schedule: Schedule, with_noise: bool = True
) -> Limit | None:
    """Return the infinite-stock limit under a schedule.

    Return None if it is too costly, or if infinitesimal inheritance needs too fine a grid of
    breeding values.
    """
    noise = schedule.yearly.get("adaptation.process_sd", schedule.base["adaptation.process_sd"])
    has_noise = with_noise and bool(noise.any())
    if scenario.traits.x.inheritance == "gaussian":
        follow = partial(_follow_equations, scenario, schedule)
        return find_limit(follow, _cells(scenario, len(scenario.sites)), scenario.years, has_noise)
    if (grid := grid_for(scenario, schedule)) is None:
        return None
    follow = partial(_follow_grid, scenario, schedule, grid)
    return find_limit(follow, _cells(scenario, 40 * len(grid.values)), scenario.years, has_noise)


def _cells(scenario: AdaptationScenario, per_river: int) -> float:
    """Return the cost of projecting one copy, as the number of array cells updated."""
    return scenario.years * len(scenario.sites) * per_river


def _follow_grid(
    scenario: AdaptationScenario, schedule: Schedule, grid: Grid, copies: Copies
) -> Series:
    """Project each river's distribution of breeding values (infinitesimal inheritance)."""
    stock = np.tile(grid.normal(*np.split(starting_vector(scenario), 2)), (copies.count, 1, 1))
    rows = [_row(stock.sum(axis=-1), grid.means(stock))]
    for equations in _yearly_equations(scenario, schedule, rows, copies):
        stock = grid.step(equations, stock, copies.noise(equations["process_sd"]))
        survival = equations.network.disturbance_survival(equations.year)
        stock *= (survival * copies.nudge(stock.sum(axis=-1)))[..., None]
        for site, count, trait in _releases(equations):
            stock[:, site] += grid.normal(np.array([count]), np.array([trait]))[0]
        rows.append(_row(stock.sum(axis=-1), grid.means(stock)))
    return stack_years(rows)


def _follow_equations(scenario: AdaptationScenario, schedule: Schedule, copies: Copies) -> Series:
    """Project each river's abundance and mean trait by the papers' equations."""
    state, rivers = np.tile(starting_vector(scenario), (copies.count, 1)), len(scenario.sites)
    rows = [_row(state[:, :rivers], state[:, rivers:])]
    for equations in _yearly_equations(scenario, schedule, rows, copies):
        state = equations.step(state, copies.noise(equations["process_sd"]))
        fish, mean = state[:, :rivers], state[:, rivers:]  # views
        fish *= equations.network.disturbance_survival(equations.year) * copies.nudge(fish)
        for site, count, trait in _releases(equations):
            fish[:, site] += count
            mean[:, site] += (trait - mean[:, site]) * count / np.maximum(fish[:, site], TINY)
        rows.append(_row(fish, mean))
    return stack_years(rows)


def _yearly_equations(
    scenario: AdaptationScenario, schedule: Schedule, rows: list[dict], copies: Copies
) -> Iterator[Equations]:
    """Yield each year's equations, until the stock grows without bound or proves unstable."""
    network = Network(scenario)
    for year in range(1, scenario.years + 1):
        fish = rows[-1]["fish"]
        if fish.max() > RUNAWAY or (year % 50 == 0 and copies.have_diverged(fish)):
            return
        yield Equations(scenario, network, schedule.at(year), year)


def _releases(equations: Equations) -> Iterator[tuple[int, int, float]]:
    """Yield the site, number of fish and trait value of each of this year's introductions."""
    for index, site in equations.network.releases(equations.year):
        release = equations.scenario.plan.introductions[index]
        yield site, release.count, release.trait


def _row(fish: np.ndarray, mean: np.ndarray) -> dict[str, np.ndarray]:
    return {"fish": fish, "trait_mean": np.where(fish > 0, mean, np.nan)}


# ── The predicted values, and their caveats ───────────────────────────────────────────────────────


def is_infinitesimal(scenario: AdaptationScenario) -> bool:
    return scenario.traits.x.inheritance == "infinitesimal"


def stable_limits(scenario: AdaptationScenario) -> list[Equilibrium]:
    """Return the stable states that the simulated stock converges to as its scale grows."""
    found = infinitesimal_limits(scenario) if is_infinitesimal(scenario) else equilibria(scenario)
    return [one for one in found if one.stable]


def summary(scenario: AdaptationScenario) -> dict[str, Any]:
    """Return what `predict` reports: equilibria, portfolio effects and tipping points."""
    equations = Equations.of(scenario)
    figures: dict[str, Any] = {
        "stray_rates": equations.rates["straying.rate"].tolist(),
        "equilibria": [
            _describe(one)
            | {
                "portfolio_effect": portfolio_effect(equations, one),
                "portfolio_effect_process_only": portfolio_effect(equations, one, False),
            }
            for one in equilibria(scenario)
        ],
    }
    if is_infinitesimal(scenario):
        figures["infinitesimal_limits"] = list(map(_describe, infinitesimal_limits(scenario)))
    if len(scenario.sites) == 2:
        figures |= tipping_points(scenario)
    return figures | {"warnings": warnings(scenario)}


def _describe(point: Equilibrium) -> dict[str, Any]:
    means = np.where(point.fish > 0, point.trait_mean, np.nan)
    return {"fish": point.fish.tolist(), "trait_mean": means.tolist(), "stable": point.stable}


def warnings(scenario: AdaptationScenario) -> list[Note]:
    """Return notes on where the theory does not apply to this scenario."""
    ends_constant = final_epoch(scenario) is not None
    searched = len(scenario.sites) <= MOST_RIVERS
    notes = {
        detail("infinitesimal_projection"): is_infinitesimal(scenario),
        Note("gaussian_change_imposed"): not is_infinitesimal(scenario),
        Note("adaptation_never_settles"): ends_constant
        and searched
        and not stable_limits(scenario),
        Note("equilibria_not_searched", most_rivers=MOST_RIVERS): not searched,
        Note("equilibria_of_last_year"): not ends_constant,
    }
    return [note for note, applies in notes.items() if applies]


# ── The rest of what `reference.models` requires ──────────────────────────────────────────────────

limits = for_each_schedule(limit)
matrix_model = AdaptationMatrix
