"""The compiled loops that apply a rule to many rows. Each mirrors a method of `AgentEngine`."""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ibm_migration.biology.shared_state import SPAWNING
from ibm_migration.machinery.compiler import (
    WithSeparateArrays,
    compile_cached,
    compile_uncached,
    garbage_left_for_later,
)
from ibm_migration.machinery.pointers import by_reference
from ibm_migration.machinery.record_memory import (
    BURST,
    blank,
    copy_records,
    on_the_stack,
    prefetch,
    write_burst,
)
from ibm_migration.machinery.records import Tables
from ibm_migration.machinery.rule_decorator import Rule, rule
from ibm_migration.support.provenance import source_digest

Loop = Callable[..., Any]
_BATCH, _AHEAD, _SKIP = 1024, 12, 16
_FAR = np.uint64(32)


class Batch(NamedTuple):
    """Working space for as many rows as stay in the CPU's nearest cache."""

    lives: np.ndarray
    mothers: np.ndarray


def new_batch() -> Batch:
    return Batch(np.zeros(_BATCH, np.uint8), np.zeros(_BATCH + BURST, np.uint32))


def over_rivers(apply: Rule) -> Loop:
    def loop(tables: Tables, state: np.ndarray) -> None:
        world = by_reference(tables)
        for site in range(len(world.rivers)):
            apply(site, world, state[0])

    return loop


def over_rows(apply: Rule) -> Loop:
    def loop(rows: np.ndarray, tables: Tables, state: np.ndarray) -> None:
        world, rng = by_reference(tables), on_the_stack(state[0])
        for index in range(np.uint64(len(rows))):
            prefetch(rows, index + _FAR)
            apply(rows[index], world, rng)
        copy_records(state[0], rng, 1)

    return loop


def keeping(apply: Rule) -> Loop:
    def loop(fish: np.ndarray, end: int, batch: Batch, tables: Tables, state: np.ndarray) -> int:
        kept, world, rng = 0, by_reference(tables), on_the_stack(state[0])
        for first in range(0, end, _BATCH):
            rows = fish[first : min(first + _BATCH, end)]
            for index in range(np.uint64(len(rows))):
                prefetch(rows, index + _FAR)
                batch.lives[index] = apply(rows[index], world, rng)
            living = _count(batch.lives[: len(rows)])
            if living == len(rows) and kept < first:
                copy_records(fish[kept], rows[0], living)
            elif 0 < living < len(rows):
                _close_ranks(rows, batch.lives, fish[kept:])
            kept += living
        if end < len(fish):
            copy_records(fish[kept], fish[end], len(fish) - end)
        copy_records(state[0], rng, 1)
        return kept + len(fish) - end

    return loop


@rule
def _count(lives: np.ndarray) -> int:
    living = np.uint16(0)  # narrow, so that many are added at once
    for index in range(np.uint64(len(lives))):
        living = np.uint16(living + lives[index])
    return int(np.int64(living))


@rule
def _close_ranks(rows: np.ndarray, lives: np.ndarray, target: np.ndarray) -> None:
    """Move the living to the front. Apart from deciding fates, so that no draw waits for one."""
    kept = np.uint64(0)
    for index in range(np.uint64(len(rows))):
        copy_records(target[kept], rows[index], 1)  # always: a branch here would mispredict
        kept += np.uint64(lives[index])


def spawning(apply: Rule) -> Loop:
    def loop(
        fish: np.ndarray, clutches: np.ndarray, tables: Tables, state: np.ndarray
    ) -> tuple[int, int]:
        end, laid = len(fish), 0
        world, rng = by_reference(tables), on_the_stack(state[0])
        while end >= _SKIP and not _any_spawns(fish[end - _SKIP :]):
            end -= _SKIP
        for index in range(np.uint64(end)):
            if fish[index].status & SPAWNING:
                apply(fish[index], blank(clutches[np.uint64(laid)]), world, rng)
                laid += 1
        copy_records(state[0], rng, 1)
        return laid, end

    return loop


@rule
def _any_spawns(fish: np.ndarray) -> bool:
    flags = 0
    for index in range(_SKIP):
        flags |= fish[index].status
    return flags & SPAWNING != 0


def pairing(apply: Rule) -> Loop:
    def loop(
        fish: np.ndarray,
        mothers: np.ndarray,
        fathers: np.ndarray,
        clutches: np.ndarray,
        tables: Tables,
        state: np.ndarray,
    ) -> None:
        world, rng = by_reference(tables), on_the_stack(state[0])
        for index in range(len(clutches)):
            coming = np.uint64(min(index + _AHEAD, len(clutches) - 1))
            prefetch(fish, np.uint64(mothers[coming]))
            prefetch(fish, np.uint64(fathers[coming]))
            apply(fish[mothers[index]], fish[fathers[index]], blank(clutches[index]), world, rng)
        copy_records(state[0], rng, 1)

    return loop


def hatching(apply: Rule) -> Loop:
    def loop(
        clutches: np.ndarray,
        batch: Batch,
        fish: np.ndarray,
        count: int,
        tables: Tables,
        state: np.ndarray,
    ) -> int:
        """Stops when `fish` is full. Called again with more capacity, it goes on where it was."""
        index, world, rng = 0, by_reference(tables), on_the_stack(state[0])
        while index < len(clutches) and count < len(fish):
            capacity = min(_BATCH, len(fish) - count)
            index, queued = _queue_eggs(clutches, index, batch.mothers, capacity)
            first = count
            for egg in range(np.uint64(queued)):  # a young that dies is overwritten by the next
                young = blank(fish[np.uint64(count)])
                count += apply(clutches[batch.mothers[egg]], young, world, rng)
            _count_births(fish[first:count], world)
        copy_records(state[0], rng, 1)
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
    """List each egg's clutch, in fixed bursts: a loop per clutch would mispredict its end."""
    queued = 0
    while index < len(clutches) and queued < capacity:
        clutch = clutches[np.uint64(index)]
        prefetch(clutches, np.uint64(index) + _FAR)
        write_burst(queue, queued, index)
        if clutch.eggs <= BURST and queued + clutch.eggs <= capacity:
            queued += clutch.eggs
            clutch.eggs = 0
            index += 1
        else:
            eggs = min(BURST, capacity - queued)
            clutch.eggs -= eggs
            queued += eggs
    return index, queued


@cache
def compiled(make_loop: Callable[[Rule], Loop], apply: Rule, types: tuple[Any, ...]) -> Loop:
    """The loop's machine code. Called directly, it spares Numba's search for matching types."""
    loop = make_loop(apply)
    # Numba names its cache files after the function and misses edits to rules in other files.
    # With their digest in the name, an edit can never meet a stale file.
    source = _sources_of(apply.__module__.rpartition(".")[0])
    digest = hashlib.sha256(f"{source} {apply.__module__} {types}".encode()).hexdigest()[:16]
    loop.__qualname__ = f"{make_loop.__name__}_{apply.__qualname__}_{digest}"
    # Our loops allocate nothing, so reference counting (_nrt) would only slow them. A user's rule
    # may make arrays, which need it.
    is_own = hasattr(apply, "is_replaced")
    options = {"error_model": "numpy", "_nrt": is_own, "pipeline_class": WithSeparateArrays}
    with garbage_left_for_later():
        return (compile_uncached if is_own else compile_cached)(loop, **options).compile(types)


@cache
def _sources_of(package: str) -> str:
    """What the rules of a package can reach: their own model and the shared code, but no other."""
    shared = source_digest("biology/*.py", "machinery", "engines/kernels.py")
    if not package.startswith("ibm_migration.biology."):
        return shared
    folder = package.removeprefix("ibm_migration.").replace(".", "/")
    numbers = [  # those that a rule imports, as from the scenario, are compiled in too
        (name, value)
        for module in sorted(name for name in sys.modules if name.startswith(f"{package}."))
        for name, value in vars(sys.modules[module]).items()
        if isinstance(value, int | float)
    ]
    return f"{shared} {source_digest(folder)} {numbers}"
