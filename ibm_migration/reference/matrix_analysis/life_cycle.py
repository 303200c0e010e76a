"""This module defines what the matrix analysis needs to know of a model's life cycle."""

from typing import Any, NamedTuple, Protocol, Self

import numpy as np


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
