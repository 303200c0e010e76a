"""The infinite-stock limit of a run, kept off unstable states.

Equations that start on an unstable state stay there, which no stock does. So every projection
follows several copies of the stock at once, some of them nudged each year. If a vanishing nudge
grows, the limit is what copies do that are nudged about as much as chance nudges the fish.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ibm_migration.reference.landscape import RUNAWAY, Series
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.schedule import Schedule

S = TypeVar("S", bound=Scenario)
_VANISHING = 1e-8
_UNSTABLE_GAIN = 100
_LARGEST_NUDGE = 0.01
_MOST_COPIES, _FEWEST_COPIES = 24, 4
_AFFORDABLE = 2e8  # cells updated over a run, all copies together
MOST_HELD = 2e7  # cells at once, in all copies: with the working arrays, about 1 GB
_TOO_COSTLY = 2e9  # cells for one copy: some minutes


class Copies:
    """What sets the copies of a stock apart."""

    def __init__(
        self, largest_nudges: list[float], with_noise: bool = False, times: int = 1
    ) -> None:
        """The whole set of copies is repeated so many `times`, with the same nudges."""
        self._largest = np.array(largest_nudges)[:, None]
        self._rng = np.random.default_rng(0)  # the same scenario always has the same limit
        self.count, self._times, self._with_noise = times * len(largest_nudges), times, with_noise

    @property
    def description(self) -> tuple[bytes, int, bool]:
        """Equal for two sets of copies that are nudged alike."""
        return self._largest.tobytes(), self._times, self._with_noise

    def nudge(self, young: np.ndarray) -> np.ndarray:
        """A factor of mean 1 on `young`, whose last two axes are copy and site."""
        size = np.minimum(np.tile(self._largest, (self._times, 1)), 1 / np.sqrt(young + 1))
        draws = self._rng.standard_normal((*young.shape[:-2], len(self._largest), young.shape[-1]))
        return 1 + size * np.tile(draws, (self._times, 1))

    def have_parted(self, fish: np.ndarray) -> bool:
        """Whether a vanishing nudge has grown. `fish` has copy and site as its last axes."""
        if self._largest[-1, 0] != _VANISHING:
            return False
        exact, nudged = fish[..., 0, :], fish[..., 1, :]
        basis = np.maximum(exact, 0.05 * exact.mean(axis=-1, keepdims=True)) + 1
        return bool((np.abs(nudged - exact) > _UNSTABLE_GAIN * _VANISHING * basis).any())

    def noise(self, sd: np.ndarray) -> np.ndarray | None:
        """Noise that no size of stock averages away, by copy and site. The first copy has none."""
        if not self._with_noise:
            return None
        draws = sd * self._rng.standard_normal((self.count, len(sd)))
        draws[0] = 0
        return draws


@dataclass(frozen=True, eq=False)
class Limit:
    copies: Series  # by year, copy and site; a single copy where chance leaves no mark
    is_unstable: bool = False  # small chances grow, so that no one trajectory is the limit
    lengths: dict[str, np.ndarray] | None = None  # of the last year's fish, if they have any

    def copy(self, index: int) -> Series:
        return {name: column[:, index] for name, column in self.copies.items()}

    @property
    def path(self) -> Series:
        return self.copy(0)

    @property
    def last_year(self) -> int:
        return len(self.copies["fish"]) - 1

    def nearest(self, fish: np.ndarray) -> Series:
        """The copy most like these fish, so that a figure has the same river high in both."""
        gaps = np.abs(self.copies["fish"][: len(fish)] - fish[: self.last_year + 1, None])
        return self.copy(int(gaps.sum(axis=(0, 2)).argmin()) if self.is_unstable else 0)


def find_limit(
    follow: Callable[[Copies], Series], cells: float, years: int, has_noise: bool = False
) -> Limit | None:
    """`follow` projects the copies; `cells` is the work for one, over `years`.

    None if that would take too long, or too much memory.
    """
    most_copies = MOST_HELD * years / cells
    if cells > _TOO_COSTLY or most_copies < 2:
        return None
    pair = Copies([0, _VANISHING])
    probe = follow(pair)  # it may end once the two have parted
    is_unstable = pair.have_parted(probe["fish"])
    if not (is_unstable or has_noise):
        return Limit({name: column[:, :1] for name, column in probe.items()})
    if most_copies < _FEWEST_COPIES:
        return None
    count = int(np.clip(min(_AFFORDABLE / cells, most_copies), _FEWEST_COPIES, _MOST_COPIES))
    return Limit(follow(Copies([_LARGEST_NUDGE * is_unstable] * count, has_noise)), is_unstable)


def find_stable_limits(follow: Callable[[Copies], Series], count: int) -> list[Limit | None]:
    """The first step of `find_limit`, for many stocks at once: `follow` gets a pair for each.

    None for a stock that needs the other steps. If one runs away, all do.
    """
    pairs = Copies([0, _VANISHING], times=count)
    probe, found = follow(pairs), list[Limit | None]()
    has_held = probe["fish"].max() < RUNAWAY
    for first in range(0, 2 * count, 2):
        is_done = has_held and not pairs.have_parted(probe["fish"][:, first:])
        own = {name: column[:, first : first + 1].copy() for name, column in probe.items()}
        found.append(Limit(own) if is_done else None)
    return found


def one_by_one(
    limit: Callable[[S, Schedule], Limit | None],
) -> Callable[[S, Sequence[Schedule]], list[Limit | None]]:
    """For a model whose replicates are not projected together."""
    return lambda scenario, schedules: [limit(scenario, one) for one in schedules]
