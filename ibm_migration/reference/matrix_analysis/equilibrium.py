"""This module finds a life cycle's largest equilibrium, and how it responds to a change."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ibm_migration.reference.landscape import RUNAWAY
from ibm_migration.reference.matrix_analysis.life_cycle import MatrixModel, leading_eigenvalue
from ibm_migration.support.progress import with_bar_if_slow

NoEquilibrium = Literal["extinct", "unbounded", "unstable", "not_found"]
_MOST_STEPS = 300
_EXTINCT_BELOW = 1e-6  # fish in the whole state
_LARGEST_FACTOR = 5  # One step of the search changes a number by at most this factor.


@dataclass(frozen=True)
class Linearisation:
    """A state, what it produces, and the slopes of both against each entry of the state."""

    state: np.ndarray
    renewed: np.ndarray
    spawners: float
    slopes: np.ndarray  # This is the Jacobian matrix of `renewed`.
    spawner_slopes: np.ndarray

    @classmethod
    def at(cls, model: MatrixModel, state: np.ndarray) -> "Linearisation":
        """Evaluate the model at a state, and find the slopes by forward differences."""
        widths = 1e-6 * _sizes(state)
        renewed, spawners = model.renew(np.vstack([state, state + np.diag(widths)]))
        slopes = (renewed[1:] - renewed[0]).T / widths
        return cls(state, renewed[0], spawners[0], slopes, (spawners[1:] - spawners[0]) / widths)

    def change_in_spawners(self, changed: MatrixModel) -> float:
        """Return how much ln(equilibrium spawners) is higher in a slightly `changed` life cycle.

        The change has a direct effect on the spawners, and also moves the equilibrium state. The
        implicit function theorem gives that movement without a new search.
        """
        renewed, spawners = changed.renew(self.state[None])
        moved = np.linalg.solve(np.eye(len(self.state)) - self.slopes, renewed[0] - self.renewed)
        return float((spawners[0] - self.spawners + self.spawner_slopes @ moved) / self.spawners)


def _sizes(state: np.ndarray) -> np.ndarray:
    """Return the size against which a change in each entry is judged, even if the entry is 0."""
    return state + 1e-6 * state.max()


def stable_equilibrium(model: MatrixModel) -> Linearisation | NoEquilibrium:
    """Return the largest equilibrium if it is stable, and otherwise the reason why there is none.

    The search is Newton's method with damping (pseudo-transient continuation). Far from a solution
    it moves in the direction that the stock would, so it avoids extinction and Allee thresholds
    wherever the stock itself would grow away from them.
    """
    state = model.first_guess()
    for _ in with_bar_if_slow(range(_MOST_STEPS), "Finding the equilibrium", may_end_early=True):
        if state.sum() < _EXTINCT_BELOW:
            return "extinct"
        if not state.max() < RUNAWAY:
            return "unbounded"
        here = Linearisation.at(model, state)
        surplus = here.renewed - state
        error = np.abs(surplus / _sizes(state)).max()
        if error < 1e-9:
            return here if model.is_stable(state) else "unstable"
        damping = min(error, 1) + 2 * max(leading_eigenvalue(here.slopes) - 1, 0)
        step = np.linalg.solve((1 + damping) * np.eye(len(state)) - here.slopes, surplus)
        highest = np.maximum(_LARGEST_FACTOR * state, here.renewed)
        state = np.clip(state + step, state / _LARGEST_FACTOR, highest)
    return "not_found"
