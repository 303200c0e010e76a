"""The state of a class of fish, as one array that survival multiplies and mixing adds.

A class is a group of fish of the same site, sex, path, origin and stage. Its entries along the axis
`SLOT` are, in order: the number of fish, the sum of their ages, for each trait the number of fish
at each breeding value, and the number at each age if the class does not determine age. These
distributions are taken to be independent within a class, length and genotype.
"""

import copy
import itertools
from collections.abc import Mapping

import numpy as np

from ibm_migration.reference.salmonid.axes import (
    FEMALE,
    GENOTYPE,
    LENGTH,
    MALE,
    MIGRANT,
    PATH,
    SEX,
    SLOT,
    YEAR,
    join,
    on_axes,
    pick,
    sum_over,
)
from ibm_migration.reference.salmonid.length_grid import LengthGrid
from ibm_migration.reference.salmonid.trait_grids import (
    TraitGrid,
    liability_grid,
    shared_grid,
    x_grid,
)
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.schedule import Schedule

NUMBER, AGE_SUM = 0, 1
TINY = 1e-250


class GridTooLarge(Exception):
    """The range of x is too wide for a grid as fine as its genetic variance needs."""


def count(fish: np.ndarray) -> np.ndarray:
    """Return the number of fish in each class, summed over lengths and genotypes."""
    return sum_over(pick(fish, SLOT, NUMBER), LENGTH, GENOTYPE)


def weighted_count(fish: np.ndarray, each: np.ndarray | float) -> np.ndarray:
    """Return each class's sum of `each`, a value per fish that may vary by length and genotype."""
    return sum_over(pick(fish, SLOT, NUMBER) * each, LENGTH, GENOTYPE)


class ClassState:
    """The layout of the arrays that hold a scenario's classes of fish, and operations on them.

    It holds no fish itself. It has the grids of breeding values and of lengths, and the genotypes
    at the major genes, and it applies ageing, selection and inheritance to arrays of fish.
    """

    def __init__(
        self,
        scenario: SalmonidScenario,
        grids: dict[str, TraitGrid | None],
        schedule: Schedule,
        growth_reach: float = 0.0,
    ) -> None:
        self._growth_range = growth_reach
        self.scenario, self.grids = scenario, {name: grid for name, grid in grids.items() if grid}
        self.values = {name: grid.values for name, grid in self.grids.items()}
        ends = np.cumsum([2, *(values.shape[1] for values in self.values.values())])
        self.slots = {name: slice(*ends[i : i + 2]) for i, name in enumerate(self.grids)}
        self._ages = scenario.oldest + 1 if scenario.longest_wait else 0
        self.size, genes = int(ends[-1]) + self._ages, len(scenario.genes)
        self._age_slots = slice(int(ends[-1]), self.size)
        # This is the number of copies of each major gene's allele, by genotype.
        self.copies = np.array(list(itertools.product(range(3), repeat=genes)), int)
        haplotypes = np.array(list(itertools.product(range(2), repeat=genes)), int)
        half = self.copies[None] / 2
        self._gametes = np.where(haplotypes[:, None], half, 1 - half).prod(axis=-1)
        pairs = (haplotypes[:, None] + haplotypes).reshape(len(haplotypes) ** 2, genes)
        self._zygotes = (self.copies[:, None] == pairs).all(axis=-1).astype(float)
        growth = self.grids.get("growth")
        self.lengths = (
            LengthGrid(scenario, schedule, self.copies, growth) if scenario.growth else None
        )

    @classmethod
    def of(
        cls,
        scenario: SalmonidScenario,
        schedule: Schedule,
        shift: float | None = 0.0,
        growth: float = 0.0,
    ) -> "ClassState":
        """Build the layout with a grid for each trait that can evolve in the scenario.

        The grids allow for density to move the threshold of migration by `shift`, and for the mean
        breeding value of growth to evolve by `growth` either way. If `shift` is None, they cover
        only the founders' liabilities. Raise `GridTooLarge` if x would need too many points.
        """
        migration, maturity = scenario.liabilities
        grids = {
            "migration": liability_grid(migration, shift)
            if all(map(scenario.is_path_taken, (0, 1)))
            else None,
            "maturity": liability_grid(maturity, None if shift is None else 0)
            if max(p.years for p in scenario.paths) > 1
            else None,
        }
        if scenario.traits.growth:
            grids["growth"] = shared_grid(scenario.traits.growth, growth)
        if x := scenario.traits.x:
            optima, widths = (
                schedule.yearly.get(key, schedule.base[key]) for key in ("fry.optimum", "fry.width")
            )
            x_values = [
                *scenario.founders_x,
                *(r.trait for r in scenario.plan.introductions if r.trait is not None),
            ]
            if x.heritability and widths.any():
                x_values += [optima.min(), optima.max()]
            if x.heritability:
                x_values += [one.optimum for one in scenario.hatcheries if one.width]
            narrowest = min(
                [
                    *widths[widths > 0].ravel(),
                    *(h.width for h in scenario.hatcheries if h.width),
                    np.inf,
                ]
            )
            grids["x"] = x_grid(x, x_values, scenario.x_centre, narrowest)
            if grids["x"] is None:
                raise GridTooLarge
        return cls(scenario, grids, schedule, growth)

    def with_scenario(self, scenario: SalmonidScenario) -> "ClassState":
        """Return the same classes and grids, with another scenario's curves and hatcheries."""
        other = copy.copy(self)
        other.scenario = scenario
        other.lengths = self.lengths and self.lengths.with_scenario(scenario)
        return other

    def is_outgrown_by(self, columns: Mapping[str, np.ndarray]) -> bool:
        """Return whether mean growth in these columns has evolved beyond its grid's range."""
        if "growth" not in self.grids:
            return False
        return bool((np.abs(columns["growth_mean"]) > self._growth_range).any())

    @property
    def grid_points(self) -> list[np.ndarray]:
        """Return the points of every grid, and the range allowed for the evolution of growth."""
        lengths = [self.lengths.points] if self.lengths else []
        return [*self.values.values(), *lengths, np.array([self._growth_range])]

    @property
    def cells(self) -> int:
        """Return roughly how many numbers are needed to store one copy of the stock."""
        scenario = self.scenario
        classes = scenario.parr.age + sum(
            path.years * (4 if scenario.matures_by_length(index) else path.years + 3)
            for index, path in enumerate(scenario.paths)
        )
        classes += 2 * (
            scenario.longest_wait + scenario.most_skipped_spawnings * scenario.paths[0].years
        )
        places = (1 + len(scenario.hatcheries)) * len(scenario.sites)
        return classes * places * len(self.copies) * self.size * self.points

    @property
    def points(self) -> int:
        """Return the number of points on the length grid, or 1 if fish have no length."""
        return len(self.lengths.points) if self.lengths else 1

    def curve(self, key: str, years: int = 1) -> np.ndarray:
        """Return the factor by which the length curve `key` multiplies a rate, or 1 without one.

        The curve's first `years` years lie along `YEAR`.
        """
        if self.lengths and key in self.scenario.curve_keys:
            return self.lengths.curve(key, years)
        return on_axes(np.ones(years), YEAR)

    def founders(
        self, site: int, x: float | None = None, genes: dict[str, int] | None = None
    ) -> np.ndarray:
        """Return the state of one founder of age 0 in a site, as a distribution over its genes.

        Major genes are in Hardy–Weinberg proportions, unless `genes` gives their number of copies.
        `x` replaces the founders' mean of the local trait.
        """
        scenario, shares = self.scenario, np.ones(len(self.copies))
        for index, gene in enumerate(scenario.river_scenarios[site].genes):
            p = gene.frequency
            frequencies = np.array([(1 - p) ** 2, 2 * p * (1 - p), p**2])
            frequencies = (
                np.eye(3)[genes[gene.name]] if genes and gene.name in genes else frequencies
            )
            shares *= frequencies[self.copies[:, index]]
        means = {"x": scenario.founders_x[site] if x is None else x}
        traits = [grid.founders(means.get(name, 0.0)) for name, grid in self.grids.items()]
        return on_axes(
            np.outer(shares, np.concatenate([[1, 0], *traits, self._newborn])), GENOTYPE, SLOT
        )

    @property
    def _newborn(self) -> np.ndarray:
        """Return the entries of the slots by age for one fish of age 0."""
        return np.arange(self._ages) == 0

    def age_one_year(self, fish: np.ndarray) -> np.ndarray:
        """Make the fish one year older, in place, and return them."""
        pick(fish, SLOT, AGE_SUM)[...] += pick(fish, SLOT, NUMBER)
        if self._ages:
            by_age = pick(fish, SLOT, self._age_slots)
            # `SLOT` is the last axis, and the last age is a plus group.
            by_age[..., -2] += by_age[..., -1]
            by_age[..., 1:] = by_age[..., :-1]
            by_age[..., 0] = 0
        return fish

    def by_age(self, spawners: np.ndarray, path: int) -> np.ndarray:
        """Return the numbers of a path's spawners by length, with their ages along `YEAR`.

        The last age includes all older fish.
        """
        if not (self._ages and path == MIGRANT):
            return sum_over(pick(spawners, SLOT, NUMBER), GENOTYPE)
        first = self._age_slots.start + self.scenario.first_spawning_ages(path)[0]
        last = self._age_slots.start + self.scenario.first_spawning_ages(path)[-1]
        younger = pick(spawners, SLOT, slice(first, last))
        oldest = sum_over(pick(spawners, SLOT, slice(last, None)), SLOT)
        return sum_over(join([younger, oldest], SLOT), YEAR, GENOTYPE).swapaxes(YEAR, SLOT)

    def select(self, fish: np.ndarray, trait: str, chance: np.ndarray) -> np.ndarray:
        """Return the fish that remain after selection on a trait.

        `chance` is the probability of remaining at each breeding value, along `SLOT`. The
        distributions of the other traits keep their shape.
        """
        if trait not in self.grids:
            return fish * chance
        passed = pick(fish, SLOT, self.slots[trait]) * chance
        kept = fish * (sum_over(passed, SLOT) / (pick(fish, SLOT, NUMBER) + TINY))
        pick(kept, SLOT, self.slots[trait])[...] = passed
        return kept

    def breeding_values(self, trait: str) -> np.ndarray:
        """Return the breeding value at each of the trait's slots, as each sex expresses it."""
        return on_axes(self.values[trait], SEX, SLOT)

    def breeding_value_sum(self, fish: np.ndarray, trait: str) -> np.ndarray:
        """Return each class's sum of breeding values, for a trait that the sexes share."""
        values = pick(self.breeding_values(trait), SEX, FEMALE)
        return sum_over(pick(fish, SLOT, self.slots[trait]) * values, LENGTH, GENOTYPE, SLOT)

    def cross(self, mothers: np.ndarray, fathers: np.ndarray) -> np.ndarray:
        """Return the eggs of random mating between these parents, summed over the mothers' paths.

        Mothers are weighted by their numbers of eggs. The fathers for each path's mothers sum to 1.
        """
        gametes = self._gametes @ join([mothers, fathers], SEX)
        number = self._unite_gametes(pick(gametes, SLOT, NUMBER))
        blocks = [number, np.zeros_like(number)]
        for name, grid in self.grids.items():
            young = grid.young(
                self._unite_gametes(grid.gamete_spectrum(pick(gametes, SLOT, self.slots[name])))
            )
            blocks.append(young * (number / (sum_over(young, SLOT) + TINY)))
        return join([*blocks, number * on_axes(self._newborn, SLOT)], SLOT)

    def _unite_gametes(self, gametes: np.ndarray) -> np.ndarray:
        """Return the zygotes, by genotype, of the random union of eggs and sperm.

        In `gametes`, the axis `GENOTYPE` holds haplotypes.
        """
        eggs, sperm = pick(gametes, SEX, FEMALE), pick(gametes, SEX, MALE)
        haplotypes = gametes.shape[GENOTYPE]
        if haplotypes == 1:
            return sum_over(eggs * sperm, PATH)
        pairs = [sum_over(pick(eggs, GENOTYPE, one) * sperm, PATH) for one in range(haplotypes)]
        return self._zygotes @ join(pairs, GENOTYPE)
