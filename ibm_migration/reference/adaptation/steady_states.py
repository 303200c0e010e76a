"""This module finds the equilibria, and the stray rates at which they appear or turn unstable."""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd

from ibm_migration.reference.adaptation.equations import TINY, Equations
from ibm_migration.reference.adaptation.initial_state import starting_vector
from ibm_migration.reference.landscape import RUNAWAY
from ibm_migration.reference.stability import jacobian, spectral_radius
from ibm_migration.scenario.adaptation import AdaptationScenario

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
