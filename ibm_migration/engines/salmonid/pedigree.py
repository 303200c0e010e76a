"""The pedigree of a salmonid stock, and the inbreeding coefficients that follow from it."""

from functools import cached_property
from typing import Any, Self

import numpy as np

from ibm_migration.biology.salmonid.genetics import copies_of
from ibm_migration.biology.salmonid.state import (
    BROODSTOCK,
    MATURE_PARR,
    MIGRANT,
    PARR,
    RESIDENT,
    Stock,
    tables,
)
from ibm_migration.biology.shared_state import SPAWNING, TooManyFish
from ibm_migration.engines.shared_layout import mean_over
from ibm_migration.machinery.numba_internals import compile_cached
from ibm_migration.scenario.keys import SEXES
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.salmonid.genetics import LIABILITIES, MOST_RECORDED

# ── The record of every fish that spawns or is sampled ────────────────────────────────────────────

BREEDING = SPAWNING | MATURE_PARR | BROODSTOCK
_MOST_BIRTHS = 4_000_000_000  # An identity has 32 bits.


def recorder(scenario: SalmonidScenario) -> "PedigreeRecorder | None":
    return PedigreeRecorder(scenario) if scenario.pedigree else None


def heritable_columns(scenario: SalmonidScenario, fish: np.ndarray) -> dict[str, np.ndarray]:
    """Return the breeding values, lengths and major genes of these fish, where they have any."""
    table: dict[str, Any] = {}
    genes: Any = fish["genes"]  # The rule for one fish works on many too.
    for index, name in enumerate(LIABILITIES):
        if getattr(scenario.traits, name):
            table[name] = fish["liabilities"][np.arange(len(fish)), index, fish["sex"]]
    if scenario.growth:
        table["length"] = fish["length"]
    if scenario.traits.x:
        table["x"] = fish["trait"]
    for index, gene in enumerate(scenario.genes):
        table[f"copies_{gene.name}"] = copies_of(genes, index)
    return table


class PedigreeRecorder:
    """A log with an entry for each spawning and each sampling of a fish."""

    def __init__(self, scenario: SalmonidScenario) -> None:
        self._scenario, self._entries = scenario, 0
        self._pieces: list[
            tuple[int, bool, np.ndarray]
        ] = []  # the year, whether they spawn, the fish

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """Share the entries so far with the copy, since they never change."""
        other = type(self)(self._scenario)
        other._entries, other._pieces = self._entries, list(self._pieces)
        return other

    def at_spawning(self, stock: Stock) -> None:
        """Record this year's spawners, mature parr and broodstock."""
        if tables(stock).setup["last_identity"][0] > _MOST_BIRTHS:
            raise TooManyFish(f"The pedigree passed its limit of {_MOST_BIRTHS:,} births")
        pedigree = self._scenario.pedigree
        if pedigree and self._scenario.calendar(stock.year) >= pedigree.from_year:
            fish = stock.fish_table()
            rows = np.flatnonzero(fish["status"] & BREEDING != 0)
            if self._entries + len(rows) > MOST_RECORDED and stock.year:
                raise TooManyFish(f"The pedigree passed its limit of {MOST_RECORDED:,} records")
            # Copying bytes is far faster than copying field by field.
            spawners = fish.view(f"V{fish.itemsize}").take(rows).view(fish.dtype)
            self.add(spawners, stock.year, are_spawners=True)

    def add(self, fish: np.ndarray, year: int, are_spawners: bool) -> None:
        self._pieces.append((year, are_spawners, _without_genomes(fish)))
        self._entries += len(fish)
        vars(self).pop("_lives", None)

    @cached_property
    def _lives(self) -> "_Lives":
        return _Lives(self._pieces)

    def columns(self, years: int) -> dict[str, np.ndarray]:
        """Return the mean inbreeding coefficient of the spawners, by year and site."""
        shape = years, len(self._scenario.sites)
        if not self._entries:
            return {"inbreeding": np.full(shape, np.nan)}
        lives = self._lives
        is_counted = (lives.entries["status"] & SPAWNING != 0) & lives.is_a_spawning
        is_counted &= lives.years < years  # A run that stopped has a part of one more year.
        cells = (lives.years * shape[1] + lives.entries["site"])[is_counted]
        sums = np.bincount(cells, lives.inbreeding[lives.fish_of_entry[is_counted]], np.prod(shape))
        return {"inbreeding": mean_over(sums, np.bincount(cells, None, len(sums))).reshape(shape)}

    def tables(self, last_year: int) -> dict[str, dict[str, Any]]:
        """Return the table `pedigree`, with a row for each fish and parents before offspring."""
        return {"pedigree": self._lives.table(self._scenario, last_year)} if self._entries else {}


def _without_genomes(fish: np.ndarray) -> np.ndarray:
    """Leave out the fish's loci, which may take many times the memory of all else."""
    if not fish.dtype["genome"].itemsize:
        return fish
    names = [name for name in fish.dtype.names or () if name != "genome"]
    return fish[names].astype([(name, fish.dtype[name]) for name in names])


class _Lives:
    """The entries of a log, gathered by fish. The fish are in the order of their birth."""

    def __init__(self, pieces: list[tuple[int, bool, np.ndarray]]) -> None:
        years, are_spawners, fish = zip(*pieces, strict=True)
        sizes = [len(one) for one in fish]
        self.years, self.is_a_spawning = np.repeat(years, sizes), np.repeat(are_spawners, sizes)
        self.entries = np.concatenate([one.view(f"V{one.itemsize}") for one in fish]).view(
            fish[0].dtype
        )
        self.ids, self._first, self.fish_of_entry = np.unique(
            self.entries["id"], return_index=True, return_inverse=True
        )
        # A fish's age counts from the year in which its egg was laid.
        self.birth_years = (self.years - self.entries["age"])[self._first]
        self.mothers, self.fathers = (self._rows_of(name) for name in ("mother", "father"))
        # A parent that was only sampled is known, but its mate is not. Both then count as unknown.
        is_known = (self.mothers >= 0) & (self.fathers >= 0)
        self.mothers, self.fathers = (
            np.where(is_known, one, -1) for one in (self.mothers, self.fathers)
        )

    def _rows_of(self, parent: str) -> np.ndarray:
        """Return the row of each fish's mother or father, or −1 if that was not recorded."""
        wanted = self.entries[parent][self._first]
        rows = np.minimum(np.searchsorted(self.ids, wanted), len(self.ids) - 1)
        return np.where(self.ids[rows] == wanted, rows, -1)

    @cached_property
    def inbreeding(self) -> np.ndarray:
        return inbreeding_coefficients(self.mothers, self.fathers, self.birth_years)

    def _first_entry(self, is_eligible: np.ndarray, backwards: bool = False) -> np.ndarray:
        """Return the position of each fish's first eligible entry, or −1 if it has none."""
        eligible = np.flatnonzero(is_eligible)[:: -1 if backwards else 1]
        fish, first = np.unique(self.fish_of_entry[eligible], return_index=True)
        found = np.full(len(self.ids), -1)
        found[fish] = eligible[first]
        return found

    def table(self, scenario: SalmonidScenario, last_year: int) -> dict[str, Any]:
        """Return the columns of pedigree.csv."""
        import pandas as pd

        def known(values: np.ndarray, is_known: np.ndarray) -> Any:
            return pd.arrays.IntegerArray(values.astype(np.int64), ~is_known)

        def named(codes: np.ndarray, names: Any) -> Any:
            return pd.Categorical.from_codes(codes, names)

        entries, first_spawning = self.entries, self._first_entry(self.is_a_spawning)
        has_spawned = first_spawning >= 0
        described = entries[np.where(has_spawned, first_spawning, self._first)]
        is_first_seen_fresh = described["past_spawnings"] == 0
        spawnings = np.bincount(self.fish_of_entry[self.is_a_spawning], None, len(self.ids))
        latest = entries[self._first_entry(np.ones(len(entries), bool), backwards=True)]
        is_undecided = (latest["morph"] == PARR) & (latest["age"] < scenario.parr.age)
        at_sea = self._first_entry((entries["morph"] == MIGRANT) & (entries["past_spawnings"] == 0))
        return {
            "id": self.ids.astype(np.int64),
            "mother": known(self.ids[self.mothers], self.mothers >= 0),
            "father": known(self.ids[self.fathers], self.fathers >= 0),
            "sex": named(described["sex"], SEXES),
            "birth_year": scenario.calendar(self.birth_years),
            "birth_site": named(described["birth_site"], scenario.sites),
            "origin": named(np.minimum(described["hatchery"], 1), ["wild", "hatchery"]),
            "path": named(np.where(is_undecided, -1, latest["morph"] == RESIDENT), scenario.MORPHS),
            "smolt_age": known((entries["age"] - entries["stage"])[at_sea], at_sea >= 0),
            "first_spawning_year": known(
                scenario.calendar(self.years[first_spawning]), has_spawned & is_first_seen_fresh
            ),
            "spawning_site": named(
                np.where(has_spawned, described["site"].astype(int), -1), scenario.sites
            ),
            "spawnings": spawnings + described["past_spawnings"],
            "first_spawned_as": named(
                np.select(
                    [~has_spawned, described["status"] == BROODSTOCK, described["morph"] == PARR],
                    [-1, 1, 2],
                ),
                ["adult", "broodstock", "parr"],
            ),
            **heritable_columns(scenario, described),
            "offspring": known(*self._offspring(scenario, has_spawned, last_year)),
            "inbreeding": self.inbreeding,
        }

    def _offspring(
        self, scenario: SalmonidScenario, has_spawned: np.ndarray, last_year: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Count each fish's offspring that lived to spawn, and say whether that count is final."""
        parents = np.concatenate([self.mothers[has_spawned], self.fathers[has_spawned]])
        counts = np.bincount(parents[parents >= 0], None, len(self.ids))
        last_spawning = self.years[self._first_entry(self.is_a_spawning, backwards=True)]
        # A fish that was only sampled may yet spawn, until it is past the oldest age.
        last_spawning = np.where(has_spawned, last_spawning, self.birth_years + scenario.oldest)
        wait = max(scenario.oldest, scenario.most_skipped_spawnings + 1)
        # The offspring of year 0's spawners are founders, who have no parents. Nor is the count
        # whole for a fish that had spawned before it was first recorded.
        is_whole = (self.years[self._first] > 0) & (
            self.entries["past_spawnings"][self._first] == 0
        )
        if scenario.pedigree:
            is_whole &= scenario.calendar(self.years[self._first]) >= scenario.pedigree.from_year
        return counts, is_whole & (last_spawning + wait <= last_year)


# ── Wright's inbreeding coefficient F ─────────────────────────────────────────────────────────────
# Fish whose parents are unknown are taken to be unrelated and not inbred. Two exact methods are
# used, because each would take hours on the pedigrees that suit the other:
#
# - The tabular method keeps the relationships among the parents that are breeding. Its time grows
#   with the square of their number, but only in proportion to the generations.
# - Meuwissen and Luo's (1992) method traces each family's ancestors. It suits a very large stock,
#   as long as the generations are few.

_MOST_PARENTS_AT_ONCE = 10_000  # Their table takes 400 MB in single precision.
_MOST_IN_DOUBLE_PRECISION = 4_000
_BLOCK = 256  # new parents that are added to the table at once
MOST_ANCESTORS = 1_500_000_000  # visited in all families together, which takes about half a minute


def inbreeding_coefficients(
    mothers: np.ndarray, fathers: np.ndarray, birth_years: np.ndarray
) -> np.ndarray:
    """Return each fish's F, or NaN for the later fish of a pedigree that is too large.

    `mothers` and `fathers` give rows, and are both −1 where the parents are unknown.
    """
    cohorts = birth_years - birth_years.min()
    last_child = np.full(len(mothers), -1)
    for parents in (mothers, fathers):
        np.maximum.at(last_child, parents[parents >= 0], cohorts[parents >= 0])
    is_a_parent = last_child >= 0
    size = cohorts.max() + 2
    changes = np.bincount(cohorts[is_a_parent], None, size) - np.bincount(
        last_child[is_a_parent] + 1, None, size
    )
    if (width := changes.cumsum().max()) <= _MOST_PARENTS_AT_ONCE:
        return by_table(mothers, fathers, cohorts, last_child, width)
    return by_ancestors(mothers, fathers, cohorts)


def by_table(
    mothers: np.ndarray,
    fathers: np.ndarray,
    cohorts: np.ndarray,
    last_child: np.ndarray,
    width: int,
) -> np.ndarray:
    """Return F by the tabular method. A parent has a place in the table until its last child."""
    precision = np.float64 if width <= _MOST_IN_DOUBLE_PRECISION else np.float32
    related = np.zeros((width + 1, width + 1), precision)  # Place 0 stands for an unknown parent.
    free, leaving = list(range(width, 0, -1)), dict[int, list[int]]()
    inbreeding, place = np.zeros(len(mothers)), np.zeros(len(mothers) + 1, int)
    order = np.argsort(cohorts, kind="stable")
    for cohort, born in enumerate(np.split(order, np.bincount(cohorts).cumsum()[:-1])):
        inbreeding[born] = related[place[mothers[born]], place[fathers[born]]] / 2
        parents = born[last_child[born] >= 0]
        for new in np.split(parents, range(_BLOCK, len(parents), _BLOCK)):
            own = place[new] = np.array([free.pop() for _ in new], int)
            mother, father = place[mothers[new]], place[fathers[new]]
            rows = (related[mother] + related[father]) / 2
            rows[:, own] = (rows[:, mother] + rows[:, father]) / 2
            rows[np.arange(len(own)), own] = 1 + inbreeding[new]
            related[own], related[:, own] = rows, rows.T
            for one, last in zip(own.tolist(), last_child[new].tolist(), strict=True):
                leaving.setdefault(last, []).append(one)
        free += leaving.pop(cohort, [])
    return inbreeding


def by_ancestors(mothers: np.ndarray, fathers: np.ndarray, cohorts: np.ndarray) -> np.ndarray:
    """Return F by Meuwissen and Luo's method, once for each family of full siblings."""
    order = np.lexsort((fathers, mothers, cohorts))
    return _trace_families(order, mothers, fathers, cohorts, MOST_ANCESTORS)


@compile_cached
def _trace_families(
    order: np.ndarray, mothers: np.ndarray, fathers: np.ndarray, cohorts: np.ndarray, most: int
) -> np.ndarray:
    """Return F = Σ (mother's share × father's share × Mendelian variance) / 2 over all ancestors.

    A share is the part of a parent's genes that comes from the ancestor. The ancestors wait in a
    linked list for each cohort, so that the youngest are handled first without any sorting.
    """
    inbreeding, variances = np.full(len(order), np.nan), np.ones(len(order))
    shares, following = np.zeros((len(order), 2)), np.zeros(len(order), np.int64)
    waiting, previous = np.full(cohorts.max() + 1, -1), -1
    for fish in order:
        mother, father = mothers[fish], fathers[fish]
        if mother < 0:
            inbreeding[fish] = 0
            continue
        variances[fish] = 0.5 - (inbreeding[mother] + inbreeding[father]) / 4
        if previous >= 0 and mothers[previous] == mother and fathers[previous] == father:
            inbreeding[fish] = inbreeding[previous]
            continue
        if most < 0:
            continue
        previous, relationship = fish, 0.0
        for side, parent in enumerate((mother, father)):
            following[parent], waiting[cohorts[parent]] = waiting[cohorts[parent]], parent
            shares[parent, side] = 1
        for cohort in range(cohorts[fish] - 1, -1, -1):
            while waiting[cohort] >= 0:
                ancestor = waiting[cohort]
                waiting[cohort], most = following[ancestor], most - 1
                maternal, paternal = shares[ancestor, 0], shares[ancestor, 1]
                shares[ancestor, 0] = shares[ancestor, 1] = 0
                relationship += maternal * paternal * variances[ancestor]
                for parent in (mothers[ancestor], fathers[ancestor]):
                    if parent >= 0:
                        if shares[parent, 0] == shares[parent, 1] == 0:
                            following[parent] = waiting[cohorts[parent]]
                            waiting[cohorts[parent]] = parent
                        shares[parent, 0] += maternal / 2
                        shares[parent, 1] += paternal / 2
        inbreeding[fish] = relationship / 2
    return inbreeding
