"""Tools for the equilibria of any model: their stability, the ESS, and projection matrices."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from scipy.linalg.lapack import dgeev

from ibm_migration.reference.infinite_stock import (
    AgeClass,
    Network,
    leading_eigenvalue,
    leading_eigenvectors,
)
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.schedule import make_schedule

# ── Linear stability in discrete time ─────────────────────────────────────────────────────────────


def jacobian(
    step: Callable[[np.ndarray], np.ndarray], state: np.ndarray, takes_many: bool = False
) -> np.ndarray:
    """Return the Jacobian matrix of `step` at `state`, by central differences.

    Set `takes_many` if `step` accepts an array with one state in each row.
    """
    widths = 1e-6 * np.maximum(np.abs(state), 1e-2)
    nearby = np.concatenate([state + np.diag(widths), state - np.diag(widths)])
    stepped = step(nearby) if takes_many else np.array([step(one) for one in nearby])
    return (stepped[: len(state)] - stepped[len(state) :]).T / (2 * widths)


def spectral_radius(matrix: np.ndarray) -> float:
    """Return the largest modulus among the matrix's eigenvalues.

    LAPACK is called directly, which takes a fifth of NumPy's time on matrices as small as these.
    """
    if not np.isfinite(matrix).all():
        raise np.linalg.LinAlgError("the matrix is not finite")
    real, imaginary, *_ = dgeev(matrix, compute_vl=False, compute_vr=False)
    return float(np.hypot(real, imaginary).max())


# ── The evolutionarily stable strategy (ESS), from a model's selection gradient on φ ──────────────

EssKind = Literal["interior", "all_resident", "all_migrant", "bistable", "neutral", "none"]


@dataclass(frozen=True)
class Ess:
    """The outcome of selection on φ, the probability of migrating: its kind and its end points."""

    kind: EssKind
    phi: float | None  # if bistable, the attractor that the initial φ leads to
    attractors: tuple[float, ...] = ()


def roots(function: Callable[[float], float], grid: np.ndarray, values: np.ndarray) -> list[float]:
    """Return the roots between neighbouring grid points whose `values` differ in sign."""
    from scipy.optimize import brentq

    found = []
    for i in np.flatnonzero((values[:-1] < 0) != (values[1:] < 0)):
        if np.isfinite(values[i : i + 2]).all():
            try:
                found.append(brentq(function, grid[i], grid[i + 1], xtol=1e-13))
            except ValueError:  # rounding hid the change of sign, or the function has a gap
                continue
    return found


def classify_ess(
    gradient: Callable[[float], float],
    grid: np.ndarray,
    advantage: np.ndarray,
    start: float,
    neutral: float = 1e-9,
) -> Ess:
    """Find the attractors of a selection gradient, and the one that φ reaches from `start`.

    `advantage` is the gradient at each point of `grid`, and NaN where the stock is not viable.
    Selection counts as neutral if the gradient's magnitude is below `neutral` everywhere.
    """
    viable = np.isfinite(advantage)
    if viable.any() and np.abs(advantage[viable]).max() < neutral:
        return Ess("neutral", None)
    singular = roots(gradient, grid, advantage)
    attractors = [phi for phi in singular if gradient(max(phi - 1e-5, 0)) > 0]
    if advantage[0] < 0:
        attractors.append(0.0)
    if advantage[-1] > 0:
        attractors.append(1.0)
    attractors.sort()
    if not attractors:
        return Ess("none", None)
    if len(attractors) > 1:
        ahead = [phi for phi in attractors if (phi - start) * gradient(start) >= 0]
        reached = min(ahead, key=lambda phi: abs(phi - start), default=None)
        return Ess("bistable", reached, tuple(attractors))
    kinds: dict[float, EssKind] = {0.0: "all_resident", 1.0: "all_migrant"}
    return Ess(kinds.get(attractors[0], "interior"), attractors[0], tuple(attractors))


# ── A life cycle that is one projection matrix (Caswell 2001) ─────────────────────────────────────

_CROWDED = 1e7  # This density is above the equilibrium of any ordinary stock.


class StageMatrix(ABC):
    """A life cycle whose state has the fish of each river and stage, listed river by river."""

    has_allee_effect = False

    def __init__(self, scenario: Scenario, stages: list[tuple[str, int]]) -> None:
        """Set up the last year's rates. `stages` has the name and age of each stage in a river."""
        self.stages, self.network, self.year = stages, Network(scenario), scenario.years
        self.rates, self.rivers = make_schedule(scenario).at(self.year), len(scenario.sites)

    @abstractmethod
    def matrix(self, fish: np.ndarray) -> np.ndarray:
        """Return the projection matrix at the densities of `fish`, which is by river and stage.

        Its axes are the river and the stage next year, and then the river and the stage this year.
        """

    @abstractmethod
    def spawners(self, fish: np.ndarray) -> float:
        """Return the number of spawners that `fish` give, after straying and harvest."""

    def _square_matrix(self, state: np.ndarray) -> np.ndarray:
        return self.matrix(state.reshape(self.rivers, -1)).reshape(len(state), len(state))

    @cached_property
    def _when_rare(self) -> np.ndarray:
        return self._square_matrix(np.zeros(self.rivers * len(self.stages)))

    @cached_property
    def growth_rate(self) -> float:
        return max(leading_eigenvalue(self._when_rare), 0.0)

    @cached_property
    def _eigenvectors(self) -> tuple[np.ndarray, np.ndarray]:
        return leading_eigenvectors(self._when_rare, self.growth_rate)

    def age_classes(self) -> list[AgeClass]:
        numbers, values = (one.reshape(self.rivers, -1) for one in self._eigenvectors)
        newborn = numbers * [age == 0 for _, age in self.stages]
        values = values / np.average(values, weights=newborn)
        return [
            AgeClass(site, name, age, numbers[site, index], values[site, index])
            for site in range(self.rivers)
            for index, (name, age) in enumerate(self.stages)
        ]

    def under(self, changed: Any) -> Self:
        return type(self)(changed)  # type: ignore[call-arg]  # Subclasses take only a scenario.

    def change_in_growth_rate(self, changed: Self) -> float:
        numbers, values = self._eigenvectors
        change = values @ (changed._when_rare - self._when_rare) @ numbers / (values @ numbers)
        return float(change / self.growth_rate)

    def first_guess(self) -> np.ndarray:
        return np.repeat(_CROWDED * self.rates["scale"], len(self.stages))

    def _step(self, state: np.ndarray) -> np.ndarray:
        return self._square_matrix(state) @ state

    def renew(self, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        spawners = [self.spawners(state.reshape(self.rivers, -1)) for state in states]
        return np.array([self._step(state) for state in states]), np.array(spawners)

    def is_stable(self, equilibrium: np.ndarray) -> bool:
        return spectral_radius(jacobian(self._step, equilibrium)) < 1
