"""The compiled loops that apply a rule to many rows. Each mirrors a method of `AgentEngine`."""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ibm_migration.biology.shared_state import SPAWNING
from ibm_migration.machinery.numba_internals import (
    NoAliasCompiler,
    by_reference,
    compile_cached,
    compile_uncached,
    copy_records,
    garbage_collection_paused,
    prefetch,
    zero_record,
)
from ibm_migration.machinery.records import Tables
from ibm_migration.machinery.rule_decorator import Rule, rule
from ibm_migration.support.provenance import source_digest

Loop = Callable[..., Any]
_BATCH, _PREFETCH_PAIRS, _SPAWNER_BLOCK = 1024, 12, 16
_BURST = 8  # the eggs that are queued at once
_PREFETCH_ROWS = np.uint64(32)


class Batch(NamedTuple):
    """Working arrays for one batch of rows, small enough to stay in the CPU's fastest cache.

    `lives` has 1 for each fish that survives, and `mothers` has the clutch of each queued egg.
    """

    lives: np.ndarray
    mothers: np.ndarray


def new_batch() -> Batch:
    return Batch(np.zeros(_BATCH, np.uint8), np.zeros(_BATCH + _BURST, np.uint32))


def river_loop(apply: Rule) -> Loop:
    """Return a loop that applies a rule to every river."""

    def loop(tables: Tables, state: np.ndarray) -> None:
        world = by_reference(tables)
        for site in range(len(world.rivers)):
            apply(site, world, state[0])

    return loop


def row_loop(apply: Rule) -> Loop:
    """Return a loop that applies a rule to every row of an array of fish or clutches."""

    def loop(rows: np.ndarray, tables: Tables, state: np.ndarray) -> None:
        world, rng = by_reference(tables), state[0]
        for index in range(np.uint64(len(rows))):
            prefetch(rows, index + _PREFETCH_ROWS)
            apply(rows[index], world, rng)

    return loop


def survival_loop(apply: Rule) -> Loop:
    """Return a loop that removes those of the first `end` fish for which a rule is false.

    The remaining fish keep their order, and the loop returns their number.
    """

    def loop(fish: np.ndarray, end: int, batch: Batch, tables: Tables, state: np.ndarray) -> int:
        kept, world, rng = 0, by_reference(tables), state[0]
        for first in range(0, end, _BATCH):
            rows = fish[first : min(first + _BATCH, end)]
            for index in range(np.uint64(len(rows))):
                prefetch(rows, index + _PREFETCH_ROWS)
                batch.lives[index] = apply(rows[index], world, rng)
            living = _count_survivors(batch.lives[: len(rows)])
            if living == len(rows) and kept < first:
                copy_records(fish[kept], rows[0], living)
            elif 0 < living < len(rows):
                _compact_survivors(rows, batch.lives, fish[kept:])
            kept += living
        if end < len(fish):
            copy_records(fish[kept], fish[end], len(fish) - end)
        return kept + len(fish) - end

    return loop


@rule
def _count_survivors(lives: np.ndarray) -> int:
    living = np.uint16(0)  # A narrow integer lets the CPU add many values at once.
    for index in range(np.uint64(len(lives))):
        living = np.uint16(living + lives[index])
    return int(np.int64(living))


@rule
def _compact_survivors(rows: np.ndarray, lives: np.ndarray, target: np.ndarray) -> None:
    """Copy the surviving rows to the front of `target`.

    This is a separate pass from deciding survival, so that no random draw waits for a copy.
    """
    kept = np.uint64(0)
    for index in range(np.uint64(len(rows))):
        # Every row is copied, because the CPU would often mispredict a test for survival.
        copy_records(target[kept], rows[index], 1)
        kept += np.uint64(lives[index])


def spawning_loop(apply: Rule) -> Loop:
    """Return a loop that applies a rule to each spawner and a new clutch.

    The loop returns the number of clutches, and a row number that is beyond the last spawner.
    """

    def loop(
        fish: np.ndarray, clutches: np.ndarray, tables: Tables, state: np.ndarray
    ) -> tuple[int, int]:
        end, laid = len(fish), 0
        world, rng = by_reference(tables), state[0]
        while end >= _SPAWNER_BLOCK and not _any_spawns(fish[end - _SPAWNER_BLOCK :]):
            end -= _SPAWNER_BLOCK
        for index in range(np.uint64(end)):
            if fish[index].status & SPAWNING:
                apply(fish[index], zero_record(clutches[np.uint64(laid)]), world, rng)
                laid += 1
        return laid, end

    return loop


@rule
def _any_spawns(fish: np.ndarray) -> bool:
    """Return whether any of the first `_SPAWNER_BLOCK` fish is a spawner."""
    flags = 0
    for index in range(_SPAWNER_BLOCK):
        flags |= fish[index].status
    return flags & SPAWNING != 0


def pairing_loop(apply: Rule) -> Loop:
    """Return a loop that applies a rule to each mother, father and their new clutch."""

    def loop(
        fish: np.ndarray,
        mothers: np.ndarray,
        fathers: np.ndarray,
        clutches: np.ndarray,
        tables: Tables,
        state: np.ndarray,
    ) -> None:
        world, rng = by_reference(tables), state[0]
        for index in range(len(clutches)):
            ahead = np.uint64(min(index + _PREFETCH_PAIRS, len(clutches) - 1))
            prefetch(fish, np.uint64(mothers[ahead]))
            prefetch(fish, np.uint64(fathers[ahead]))
            apply(
                fish[mothers[index]], fish[fathers[index]], zero_record(clutches[index]), world, rng
            )

    return loop


def hatching_loop(apply: Rule) -> Loop:
    """Return a loop that applies a rule to each egg, and appends the young that survive."""

    def loop(
        clutches: np.ndarray,
        batch: Batch,
        fish: np.ndarray,
        count: int,
        tables: Tables,
        state: np.ndarray,
    ) -> int:
        """Hatch eggs until none is left or `fish` is full, and return the number of fish.

        When called again with a larger array, the loop continues where it stopped.
        """
        index, world, rng = 0, by_reference(tables), state[0]
        while index < len(clutches) and count < len(fish):
            capacity = min(_BATCH, len(fish) - count)
            index, queued = _queue_eggs(clutches, index, batch.mothers, capacity)
            first = count
            # A young fish that dies is overwritten by the next one.
            for egg in range(np.uint64(queued)):
                young = zero_record(fish[np.uint64(count)])
                count += apply(clutches[batch.mothers[egg]], young, world, rng)
            _count_births(fish[first:count], world)
        return count

    return loop


@rule
def _count_births(young: np.ndarray, world: Tables) -> None:
    if len(world.tally) == 1:
        world.tally[0].births += len(young)
        return
    for index in range(len(young)):
        world.tally[young[index].site].births += 1


@rule
def _queue_eggs(
    clutches: np.ndarray, index: int, queue: np.ndarray, capacity: int
) -> tuple[int, int]:
    """Fill the queue with the clutch number of each egg, and take those eggs from their clutches.

    Return the next clutch to read and the number of eggs queued. Numbers are written in blocks of a
    fixed size, because the CPU would mispredict the end of a loop over each clutch's eggs.
    """
    queued = 0
    while index < len(clutches) and queued < capacity:
        clutch = clutches[np.uint64(index)]
        prefetch(clutches, np.uint64(index) + _PREFETCH_ROWS)
        for lane in range(_BURST):
            queue[np.uint64(queued + lane)] = index
        if clutch.eggs <= _BURST and queued + clutch.eggs <= capacity:
            queued += clutch.eggs
            clutch.eggs = 0
            index += 1
        else:
            eggs = min(_BURST, capacity - queued)
            clutch.eggs -= eggs
            queued += eggs
    return index, queued


@cache
def compile_loop(make_loop: Callable[[Rule], Loop], apply: Rule, types: tuple[Any, ...]) -> Loop:
    """Compile a loop over a rule for these argument types, and return its machine code.

    Calling that code directly avoids Numba's search for matching types at every call.
    """
    loop = make_loop(apply)
    # Numba names its cache files after the function, and misses edits to rules in other files.
    # Putting a digest of those files in the name ensures that stale code is never loaded.
    source = _source_fingerprint(apply.__module__.rpartition(".")[0])
    digest = hashlib.sha256(f"{source} {apply.__module__} {types}".encode()).hexdigest()[:16]
    loop.__qualname__ = f"{make_loop.__name__}_{apply.__qualname__}_{digest}"
    # Our loops allocate nothing, so reference counting (_nrt) would only slow them. A user's rule
    # may make arrays, which need it.
    is_own = hasattr(apply, "is_replaced")
    options = {"error_model": "numpy", "_nrt": is_own, "pipeline_class": NoAliasCompiler}
    with garbage_collection_paused():
        return (compile_uncached if is_own else compile_cached)(loop, **options).compile(types)


@cache
def _source_fingerprint(package: str) -> str:
    """Return a fingerprint of the code that a package's rules can call.

    It covers their own model and the shared code, so editing another model recompiles nothing.
    """
    shared = source_digest("biology/*.py", "machinery", "engines/kernels.py")
    if not package.startswith("ibm_migration.biology."):
        return shared
    folder = package.removeprefix("ibm_migration.").replace(".", "/")
    numbers = [  # Numbers that a rule imports, as from `scenario`, are compiled into it too.
        (name, value)
        for module in sorted(name for name in sys.modules if name.startswith(f"{package}."))
        for name, value in vars(sys.modules[module]).items()
        if isinstance(value, int | float)
    ]
    return f"{shared} {source_digest(folder)} {numbers}"
