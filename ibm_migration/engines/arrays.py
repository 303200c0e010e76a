"""The same fish as rows of an array, stepped by Numba."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.core import config

from ibm_migration.biology.shared_state import ALL
from ibm_migration.engines import kernels
from ibm_migration.engines.base_engine import Engine, TooManyFish
from ibm_migration.engines.rulebook import Replacements, Rulebook, compiled_rulebook
from ibm_migration.machinery.compile_errors import why_it_does_not_compile
from ibm_migration.machinery.record_memory import LINE
from ibm_migration.machinery.rule_decorator import Rule
from ibm_migration.machinery.sampling import compiled_state
from ibm_migration.machinery.zero_fields import Zeros, type_of
from ibm_migration.support.errors import InputError

_GROWTH = 1.5


class Arrays(Engine):
    """`ArrayEngine` without Mesa's part, so that a plain run need not wait for Mesa to load."""

    DEFAULT_MAX_FISH = 20_000_000
    # Loops compiled for the scenario at hand are a fifth faster. That pays for their compiling only
    # from so many fish, and so many years of fish in all replicates.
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
        self._zeros: Zeros | None = None

    def _begin_year(self) -> None:
        super()._begin_year()
        if self._zeros is None and self._is_large and self._is_all_ours:
            self._zeros = Zeros(self.world, self.layout.OPTIONAL, self.layout.INDICES)
            self._loops = {}

    @property
    def _is_large(self) -> bool:
        work = self._count * self.scenario_.years * self.scenario_.replicates
        return self._count >= self.LARGE_STOCK and work >= self.LONG_WORK

    @property
    def _is_all_ours(self) -> bool:
        """A user's rule or subclass may put any field to use."""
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
        self._run(kernels.over_rivers, rule)

    def each_fish(self, rule: Rule, rows: slice = ALL) -> None:
        self._run(kernels.over_rows, rule, self.fish_table()[rows])

    def each_clutch(self, rule: Rule, clutches: np.ndarray) -> None:
        self._run(kernels.over_rows, rule, clutches)

    def keep(self, rule: Rule, rows: slice = ALL) -> None:
        first, end, _ = rows.indices(self._count)
        later = self.fish_table()[first:]
        self._count = first + self._run(kernels.keeping, rule, later, end - first, self._batch)

    def _spawn(self, rule: Rule) -> int:
        spare = self._spare_clutches
        if len(spare) < self._count:
            spare = np.zeros(len(self._fish), self.clutch_record)
        self._spare_clutches = spare[:0]
        laid, end = self._run(kernels.spawning, rule, self.fish_table(), spare)
        self.clutches = spare[:laid]
        return end

    def _pair(self, rule: Rule, mothers: np.ndarray, fathers: np.ndarray) -> None:
        spare = self._spare_clutches
        if len(spare) < len(mothers):
            spare = np.zeros(int(len(mothers) * _GROWTH), self.clutch_record)
        self._spare_clutches, self.clutches = spare[:0], spare[: len(mothers)]
        self._run(kernels.pairing, rule, self._fish, mothers, fathers, self.clutches)

    def hatch(self, rule: Rule, clutches: np.ndarray) -> None:
        while True:
            self._count = self._run(
                kernels.hatching, rule, clutches, self._batch, self._fish, self._count
            )
            if self._count > self.max_fish:
                raise TooManyFish
            if self._count < len(self._fish):
                break
            self._enlarge(self._count)
        # Hatched clutches lend their memory to the next: fresh memory is slow to touch.
        allocated = clutches if clutches.base is None else clutches.base
        if isinstance(allocated, np.ndarray) and allocated.dtype == clutches.dtype:
            self._spare_clutches = allocated
        if clutches is self.clutches:
            self.clutches = clutches[:0]

    def _enlarge(self, fish: int) -> None:
        old = self.fish_table()
        self._fish = _on_cache_lines(min(int(fish * _GROWTH) + 64, self.max_fish + 1), old.dtype)
        _copy_rows(old, self._fish[: len(old)])

    def _run(self, make_loop: Callable[[Rule], kernels.Loop], rule: Rule, *arguments: Any) -> Any:
        if self._zeros and self._zeros.have_changed():
            self._loops = {}
        loop = self._loops.get(rule) or self._compile(make_loop, rule, arguments)
        try:
            return loop(*arguments, self.world, self._state)
        except IndexError as error:  # under NUMBA_BOUNDSCHECK, which cannot say where it was
            if self._own_rules:
                error.add_note(
                    f"This happened in year {self.scenario_.calendar(self.year)}, with your rules "
                    f'{", ".join(self._own_rules)}. Use engine="agents" to see the line.'
                )
            raise

    def _compile(
        self, make_loop: Callable[[Rule], kernels.Loop], rule: Rule, arguments: tuple[Any, ...]
    ) -> kernels.Loop:
        resolved = self.rulebook[rule]
        of_fish = of_world = frozenset[str]()
        if self._zeros and make_loop is not kernels.over_rivers:  # which has nothing to gain
            of_fish, of_world = self._zeros.of_fish, self._zeros.of_world
        types = (
            *(type_of(each, of_fish) for each in arguments),
            *(type_of(each, of_world) for each in (self.world, self._state)),
        )
        try:
            self._loops[rule] = kernels.compiled(make_loop, resolved, types)
        except Exception as error:  # Numba's errors have no common base class
            if resolved is rule:
                raise
            raise InputError(f"rules: {why_it_does_not_compile(error, self._own_rules)}") from None
        return self._loops[rule]


def _on_cache_lines(rows: int, record: np.dtype) -> np.ndarray:
    raw = np.zeros(rows * record.itemsize + LINE, np.uint8)
    return np.ndarray(rows, record, raw, offset=-raw.ctypes.data % LINE)


def _copy_rows(source: np.ndarray, target: np.ndarray) -> None:
    target.view(np.uint8)[:] = source.view(np.uint8)  # far faster than field by field
