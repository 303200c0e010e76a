"""The compiled loops that apply a rule to many rows. Each mirrors a method of `AgentEngine`."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numba import njit

from ibm_migration.biology.world import SPAWNING, Rule, World, rule

Loop = Callable[..., Any]


def over_rivers(apply: Rule) -> Loop:
    def loop(world: World, state: np.ndarray) -> None:
        for site in range(len(world.rivers)):
            apply(site, world, state[0])

    return loop


def over_rows(apply: Rule) -> Loop:
    def loop(rows: np.ndarray, count: int, world: World, state: np.ndarray) -> None:
        for index in range(count):
            apply(rows[index], world, state[0])

    return loop


def keeping(apply: Rule) -> Loop:
    def loop(fish: np.ndarray, count: int, world: World, state: np.ndarray) -> int:
        kept = 0
        for index in range(count):
            fish[kept] = fish[index]  # always, to spare a branch that the CPU cannot predict
            kept += apply(fish[kept], world, state[0])
        return kept

    return loop


def spawning(apply: Rule) -> Loop:
    def loop(
        fish: np.ndarray, count: int, clutches: np.ndarray, world: World, state: np.ndarray
    ) -> int:
        laid = 0
        for index in range(count):
            if fish[index].status & SPAWNING:
                apply(fish[index], clutches[laid], world, state[0])
                laid += 1
        return laid

    return loop


def hatching(apply: Rule) -> Loop:
    def loop(
        clutches: np.ndarray,
        queue: np.ndarray,
        fish: np.ndarray,
        count: int,
        world: World,
        state: np.ndarray,
    ) -> int:
        """Stops when `fish` is full. Called again with more room, it goes on where it was."""
        index = 0
        while index < len(clutches) and count < len(fish):
            room = min(len(queue) - _BURST, len(fish) - count)
            index, queued = _queue_eggs(clutches, index, queue, room)
            for egg in range(queued):
                clutch = clutches[queue[egg]]
                lives = apply(clutch, fish[count], world, state[0])
                world.tally[clutch.site].births += lives
                count += lives
        return count

    return loop


_BURST = 16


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
def _source_digest() -> str:
    package = Path(__file__).parents[1]
    sources = [*sorted((package / "biology").rglob("*.py")), Path(__file__)]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]


@cache
def compiled(make_loop: Callable[[Rule], Loop], apply: Rule, model: str) -> Loop:
    loop = make_loop(apply)
    # Numba names its cache files after the function and misses edits to rules in other files.
    # With the digest of all rules in the name, an edit can never meet a stale file.
    loop.__qualname__ = f"{model}_{make_loop.__name__}_{apply.__qualname__}_{_source_digest()}"
    # The loops allocate nothing, so reference counting (_nrt) would only slow them.
    return njit(cache=not hasattr(apply, "is_replaced"), error_model="numpy", _nrt=False)(loop)
