"""This module finds the infinite-stock limit: the trajectory without demographic stochasticity.

Equations that start on an unstable state stay there, which no real stock does. So every projection
follows several copies of the stock at once, and perturbs ("nudges") some of them each year. If an
infinitesimal perturbation grows, the limit is a set of copies that are perturbed about as much as
demographic stochasticity perturbs the simulated fish.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ibm_migration.reference.landscape import RUNAWAY, Series
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.schedule import Schedule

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
