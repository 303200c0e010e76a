"""The array engine, in which every fish is a row of an array that Numba loops update."""

import hashlib
import sys
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numba import config

from ibm_migration.biology.shared_state import ALL, SPAWNING, TooManyFish
from ibm_migration.engines.base_engine import Engine
from ibm_migration.engines.rulebook import Replacements, Rulebook, compiled_rulebook
from ibm_migration.machinery.numba_internals import (
    CACHE_LINE_BYTES,
    NoAliasCompiler,
    ZeroFields,
    by_reference,
    compile_cached,
    compile_uncached,
    copy_records,
    garbage_collection_paused,
    numba_type_of,
    prefetch,
    zero_record,
)
from ibm_migration.machinery.records import Tables
from ibm_migration.machinery.rules import Rule, rule
from ibm_migration.machinery.sampling import compiled_state
from ibm_migration.machinery.user_code import why_it_does_not_compile
from ibm_migration.scenario.loader import MODELS
from ibm_migration.support.errors import InputError
from ibm_migration.support.provenance import PACKAGE, source_digest

# ── The compiled loops that apply a rule to many rows ─────────────────────────────────────────────
# Each mirrors a method of `AgentEngine`.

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
    source = _source_fingerprint(".".join(apply.__module__.split(".")[:3]))
    digest = hashlib.sha256(f"{source} {apply.__module__} {types}".encode()).hexdigest()[:16]
    loop.__qualname__ = f"{make_loop.__name__}_{apply.__qualname__}_{digest}"
    # Our loops allocate nothing, so reference counting (_nrt) would only slow them. A user's rule
    # may make arrays, which need it.
    is_own = hasattr(apply, "is_replaced")
    options = {"error_model": "numpy", "_nrt": is_own, "pipeline_class": NoAliasCompiler}
    with garbage_collection_paused():
        return (compile_uncached if is_own else compile_cached)(loop, **options).compile(types)


@cache
def _source_fingerprint(home: str) -> str:
    """Return a fingerprint of the code that the rules of a model's module or package can call.

    It covers their own model and the shared code, so editing another model recompiles nothing.
    """
    biology = sorted(path.name for path in PACKAGE.glob("biology/*.py") if path.stem not in MODELS)
    shared = source_digest(
        *(f"biology/{name}" for name in biology), "machinery", "engines/arrays.py"
    )
    if not home.startswith("ibm_migration.biology."):
        return shared
    numbers = [  # Numbers that a rule imports, as from `scenario`, are compiled into it too.
        (name, value)
        for module in sorted(name for name in sys.modules if f"{name}.".startswith(f"{home}."))
        for name, value in vars(sys.modules[module]).items()
        if isinstance(value, int | float)
    ]
    own = source_digest(f"biology/{home.rpartition('.')[2]}*")
    return f"{shared} {own} {numbers}"


# ── The engine ────────────────────────────────────────────────────────────────────────────────────

_CAPACITY_FACTOR = 1.5


class Arrays(Engine):
    """The array engine without Mesa, so that a plain run need not wait for Mesa to load.

    `ArrayEngine` adds Mesa's interface to it.
    """

    DEFAULT_MAX_FISH = 20_000_000
    # Loops that are specialised to one scenario run a fifth faster. That repays the time to compile
    # them only with at least LARGE_STOCK fish, and LONG_WORK fish-years over all replicates.
    LARGE_STOCK: float = 20_000
    LONG_WORK: float = 1e8
    _ATTACHED = (*Engine._ATTACHED, "_spare_clutches", "_batch", "_loops", "_zeros")

    def _prepare(self, seeds: np.random.SeedSequence) -> None:
        if config.DISABLE_JIT:
            raise InputError(
                'engine: "arrays" needs Numba\'s compiler, which NUMBA_DISABLE_JIT has switched '
                'off. Use engine="agents" (--engine agents), which gives the same fish in plain '
                "Python"
            )
        self._state = compiled_state(seeds)
        self._fish = np.zeros(1, self.fish_record)
        self._count = 0
        self.clutches = np.zeros(0, self.clutch_record)

    def _attach(self) -> None:
        super()._attach()
        self._spare_clutches = np.zeros(0, self.clutch_record)
        self._batch = new_batch()
        self._loops: dict[Rule, Loop] = {}
        self._zeros: ZeroFields | None = None

    def _begin_year(self) -> None:
        super()._begin_year()
        if self._zeros is None and self._is_large and self._has_no_user_code:
            self._zeros = ZeroFields(self.world, self.layout.OPTIONAL, self.layout.INDICES)
            self._loops = {}

    @property
    def _is_large(self) -> bool:
        """Whether the run is large enough to repay compiling loops for its scenario."""
        work = self._count * self.scenario_.years * self.scenario_.replicates
        return self._count >= self.LARGE_STOCK and work >= self.LONG_WORK

    @property
    def _has_no_user_code(self) -> bool:
        """Whether the run has no user's rule or subclass.

        Such code may set any field, so the compiler could not assume that one stays 0.
        """
        return not self._own_rules and type(self).__module__.startswith("ibm_migration.")

    def _rulebook(self, year: Rule, replacements: Replacements) -> Rulebook:
        return compiled_rulebook(year, replacements)

    @property
    def fish_count(self) -> int:
        return self._count

    def fish_table(self) -> np.ndarray:
        return self._fish[: self._count]

    def add(self, fish: np.ndarray) -> None:
        total = self._count + len(fish)
        if total > self.max_fish:
            raise TooManyFish
        if total >= len(self._fish):
            self._enlarge(total)
        _copy_rows(fish, self._fish[self._count : total])
        self._count = total

    def each_river(self, rule: Rule) -> None:
        self._run(river_loop, rule)

    def each_fish(self, rule: Rule, rows: slice = ALL) -> None:
        self._run(row_loop, rule, self.fish_table()[rows])

    def each_clutch(self, rule: Rule, clutches: np.ndarray) -> None:
        self._run(row_loop, rule, clutches)

    def keep(self, rule: Rule, rows: slice = ALL) -> None:
        first, end, _ = rows.indices(self._count)
        later = self.fish_table()[first:]
        self._count = first + self._run(survival_loop, rule, later, end - first, self._batch)

    def _spawn(self, rule: Rule) -> int:
        spare = self._spare_clutches
        if len(spare) < self._count:
            spare = np.zeros(len(self._fish), self.clutch_record)
        self._spare_clutches = spare[:0]
        laid, end = self._run(spawning_loop, rule, self.fish_table(), spare)
        self.clutches = spare[:laid]
        return end

    def _pair(self, rule: Rule, mothers: np.ndarray, fathers: np.ndarray) -> None:
        spare = self._spare_clutches
        if len(spare) < len(mothers):
            spare = np.zeros(int(len(mothers) * _CAPACITY_FACTOR), self.clutch_record)
        self._spare_clutches, self.clutches = spare[:0], spare[: len(mothers)]
        self._run(pairing_loop, rule, self._fish, mothers, fathers, self.clutches)

    def hatch(self, rule: Rule, clutches: np.ndarray) -> None:
        while True:
            self._count = self._run(
                hatching_loop, rule, clutches, self._batch, self._fish, self._count
            )
            if self._count > self.max_fish:
                raise TooManyFish
            if self._count < len(self._fish):
                break
            self._enlarge(self._count)
        # The next spawning reuses these clutches' memory, since new memory is slow on first use.
        allocated = clutches if clutches.base is None else clutches.base
        if isinstance(allocated, np.ndarray) and allocated.dtype == clutches.dtype:
            self._spare_clutches = allocated
        if clutches is self.clutches:
            self.clutches = clutches[:0]

    def _enlarge(self, fish: int) -> None:
        """Move the fish to a larger array, with room for `fish` rows and some to spare."""
        old = self.fish_table()
        self._fish = _cache_aligned_zeros(
            min(int(fish * _CAPACITY_FACTOR) + 64, self.max_fish + 1), old.dtype
        )
        _copy_rows(old, self._fish[: len(old)])

    def _run(self, make_loop: Callable[[Rule], Loop], rule: Rule, *arguments: Any) -> Any:
        """Apply a rule with a compiled loop, compiling the loop first if necessary."""
        if self._zeros and self._zeros.have_changed():
            self._loops = {}
        loop = self._loops.get(rule) or self._compile(make_loop, rule, arguments)
        try:
            return loop(*arguments, self.world, self._state)
        except IndexError as error:  # NUMBA_BOUNDSCHECK raises this without a line number.
            if self._own_rules:
                error.add_note(
                    f"This happened in year {self.scenario_.calendar(self.year)}, with your rules "
                    f'{", ".join(self._own_rules)}. Use engine="agents" to see the line.'
                )
            raise

    def _compile(
        self, make_loop: Callable[[Rule], Loop], rule: Rule, arguments: tuple[Any, ...]
    ) -> Loop:
        """Compile and keep the loop for one rule. A user's rule that fails raises `InputError`."""
        resolved = self.rulebook[rule]
        of_fish = of_world = frozenset[str]()
        # A loop over rivers is too short to gain from being specialised.
        if self._zeros and make_loop is not river_loop:
            of_fish, of_world = self._zeros.of_fish, self._zeros.of_world
        types = (
            *(numba_type_of(each, of_fish) for each in arguments),
            *(numba_type_of(each, of_world) for each in (self.world, self._state)),
        )
        try:
            self._loops[rule] = compile_loop(make_loop, resolved, types)
        except Exception as error:  # Numba's errors have no common base class.
            if resolved is rule:
                raise
            raise InputError(f"rules: {why_it_does_not_compile(error, self._own_rules)}") from None
        return self._loops[rule]


def _cache_aligned_zeros(rows: int, record: np.dtype) -> np.ndarray:
    """Return an array of zeroed records that starts at the boundary of a CPU cache line."""
    raw = np.zeros(rows * record.itemsize + CACHE_LINE_BYTES, np.uint8)
    return np.ndarray(rows, record, raw, offset=-raw.ctypes.data % CACHE_LINE_BYTES)


def _copy_rows(source: np.ndarray, target: np.ndarray) -> None:
    # Copying bytes is far faster than copying field by field.
    target.view(np.uint8)[:] = source.view(np.uint8)
