"""The compiled loops that apply a rule to many rows. Each mirrors a method of `AgentEngine`."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from ibm_migration.biology.world import SPAWNING
from ibm_migration.machinery.compiling import compile_cached
from ibm_migration.machinery.marking import Rule, rule
from ibm_migration.machinery.records import Tables
from ibm_migration.provenance import source_digest

Loop = Callable[..., Any]
_BATCH, _BURST = 1024, 8


class Batch(NamedTuple):
    """Working space for as many rows as stay in the CPU's nearest cache."""

    lives: np.ndarray
    mothers: np.ndarray


def new_batch() -> Batch:
    return Batch(np.zeros(_BATCH, np.uint8), np.zeros(_BATCH + _BURST, np.uint32))


def over_rivers(apply: Rule) -> Loop:
    def loop(world: Tables, state: np.ndarray) -> None:
        for site in range(len(world.rivers)):
            apply(site, world, state[0])

    return loop


def over_rows(apply: Rule) -> Loop:
    def loop(rows: np.ndarray, count: int, world: Tables, state: np.ndarray) -> None:
        for index in range(count):
            apply(rows[index], world, state[0])

    return loop


def keeping(apply: Rule) -> Loop:
    def loop(fish: np.ndarray, count: int, batch: Batch, world: Tables, state: np.ndarray) -> int:
        kept = 0
        for first in range(0, count, _BATCH):
            rows = fish[first : min(first + _BATCH, count)]
            for index in range(len(rows)):
                batch.lives[index] = apply(rows[index], world, state[0])
            kept += _close_ranks(rows, batch.lives, fish[kept:])
        return kept

    return loop


@rule
def _close_ranks(rows: np.ndarray, lives: np.ndarray, target: np.ndarray) -> int:
    """Move the living to the front. Apart from deciding fates, so that no draw waits for one."""
    kept = np.uint64(0)
    for index in range(len(rows)):
        target[kept] = rows[index]  # always, to spare a branch that the CPU cannot predict
        kept += np.uint64(lives[index])
    return np.int64(kept)  # type: ignore[return-value]


def spawning(apply: Rule) -> Loop:
    def loop(
        fish: np.ndarray, count: int, clutches: np.ndarray, world: Tables, state: np.ndarray
    ) -> int:
        laid = 0
        for index in range(count):
            if fish[index].status & SPAWNING:
                apply(fish[index], clutches[laid], world, state[0])
                laid += 1
        return laid

    return loop


def pairing(apply: Rule) -> Loop:
    def loop(
        fish: np.ndarray,
        mothers: np.ndarray,
        fathers: np.ndarray,
        clutches: np.ndarray,
        world: Tables,
        state: np.ndarray,
    ) -> None:
        for index in range(len(clutches)):
            apply(fish[mothers[index]], fish[fathers[index]], clutches[index], world, state[0])

    return loop


def hatching(apply: Rule) -> Loop:
    def loop(
        clutches: np.ndarray,
        batch: Batch,
        fish: np.ndarray,
        count: int,
        world: Tables,
        state: np.ndarray,
    ) -> int:
        """Stops when `fish` is full. Called again with more room, it goes on where it was."""
        index = 0
        while index < len(clutches) and count < len(fish):
            room = min(_BATCH, len(fish) - count)
            index, queued = _queue_eggs(clutches, index, batch.mothers, room)
            young, born = fish[count : count + queued], 0
            for egg in range(len(young)):
                lives = apply(clutches[batch.mothers[egg]], young[egg], world, state[0])
                world.tally[young[egg].site].births += lives
                batch.lives[egg] = lives
                born += lives
            count += born if born == queued else _close_ranks(young, batch.lives, young)
        return count

    return loop


@rule
def _queue_eggs(clutches: np.ndarray, index: int, queue: np.ndarray, room: int) -> tuple[int, int]:
    """List each egg's clutch, in fixed bursts: a loop per clutch would mispredict its end."""
    queued = 0
    while index < len(clutches) and queued < room:
        for slot in range(_BURST):
            queue[np.uint64(queued + slot)] = index
        eggs, most = clutches[index].eggs, min(_BURST, room - queued)
        if eggs <= most:
            clutches[index].eggs = 0
            queued += eggs
            index += 1
        else:
            clutches[index].eggs = eggs - most
            queued += most
    return index, queued


@cache
def compiled(make_loop: Callable[[Rule], Loop], apply: Rule, model: str) -> Loop:
    loop, digest = (
        make_loop(apply),
        source_digest("biology", "machinery", "engines/kernels.py")[:16],
    )
    # Numba names its cache files after the function and misses edits to rules in other files.
    # With the digest of all rules in the name, an edit can never meet a stale file.
    loop.__qualname__ = f"{model}_{make_loop.__name__}_{apply.__qualname__}_{digest}"
    # The loops allocate nothing, so reference counting (_nrt) would only slow them.
    options = {"error_model": "numpy", "_nrt": False}
    return (
        njit(**options)(loop) if hasattr(apply, "is_replaced") else compile_cached(loop, **options)
    )
