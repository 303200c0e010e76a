"""The array engine, in which every fish is a row of an array that Numba loops update."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import config

from ibm_migration.biology.shared_state import ALL, TooManyFish
from ibm_migration.engines import kernels
from ibm_migration.engines.base_engine import Engine
from ibm_migration.engines.rulebook import Replacements, Rulebook, compiled_rulebook
from ibm_migration.machinery.compile_errors import why_it_does_not_compile
from ibm_migration.machinery.numba_internals import CACHE_LINE_BYTES, ZeroFields, numba_type_of
from ibm_migration.machinery.rule_decorator import Rule
from ibm_migration.machinery.sampling import compiled_state
from ibm_migration.support.errors import InputError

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
        self._batch = kernels.new_batch()
        self._loops: dict[Rule, kernels.Loop] = {}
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
        self._run(kernels.river_loop, rule)

    def each_fish(self, rule: Rule, rows: slice = ALL) -> None:
        self._run(kernels.row_loop, rule, self.fish_table()[rows])

    def each_clutch(self, rule: Rule, clutches: np.ndarray) -> None:
        self._run(kernels.row_loop, rule, clutches)

    def keep(self, rule: Rule, rows: slice = ALL) -> None:
        first, end, _ = rows.indices(self._count)
        later = self.fish_table()[first:]
        self._count = first + self._run(
            kernels.survival_loop, rule, later, end - first, self._batch
        )

    def _spawn(self, rule: Rule) -> int:
        spare = self._spare_clutches
        if len(spare) < self._count:
            spare = np.zeros(len(self._fish), self.clutch_record)
        self._spare_clutches = spare[:0]
        laid, end = self._run(kernels.spawning_loop, rule, self.fish_table(), spare)
        self.clutches = spare[:laid]
        return end

    def _pair(self, rule: Rule, mothers: np.ndarray, fathers: np.ndarray) -> None:
        spare = self._spare_clutches
        if len(spare) < len(mothers):
            spare = np.zeros(int(len(mothers) * _CAPACITY_FACTOR), self.clutch_record)
        self._spare_clutches, self.clutches = spare[:0], spare[: len(mothers)]
        self._run(kernels.pairing_loop, rule, self._fish, mothers, fathers, self.clutches)

    def hatch(self, rule: Rule, clutches: np.ndarray) -> None:
        while True:
            self._count = self._run(
                kernels.hatching_loop, rule, clutches, self._batch, self._fish, self._count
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

    def _run(self, make_loop: Callable[[Rule], kernels.Loop], rule: Rule, *arguments: Any) -> Any:
        """Apply a rule with a loop from `kernels`, compiling the loop first if necessary."""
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
        self, make_loop: Callable[[Rule], kernels.Loop], rule: Rule, arguments: tuple[Any, ...]
    ) -> kernels.Loop:
        """Compile and keep the loop for one rule. A user's rule that fails raises `InputError`."""
        resolved = self.rulebook[rule]
        of_fish = of_world = frozenset[str]()
        # A loop over rivers is too short to gain from being specialised.
        if self._zeros and make_loop is not kernels.river_loop:
            of_fish, of_world = self._zeros.of_fish, self._zeros.of_world
        types = (
            *(numba_type_of(each, of_fish) for each in arguments),
            *(numba_type_of(each, of_world) for each in (self.world, self._state)),
        )
        try:
            self._loops[rule] = kernels.compile_loop(make_loop, resolved, types)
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
