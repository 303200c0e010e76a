"""What a class of fish carries, as one array that survival scales and mixing adds.

Along the axis `SLOT` lie the number of fish, their summed ages, for each trait the fish at each
breeding value, and the fish at each age if their class does not tell it. Within a class and
genotype, these are independent.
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
    along,
    join,
    pick,
    total,
)
from ibm_migration.reference.salmonid.length_grid import Lengths
from ibm_migration.reference.salmonid.trait_grids import (
    TraitGrid,
    liability_grid,
    shared_grid,
    x_grid,
)
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.schedule import Schedule

NUMBER, AGES = 0, 1
TINY = 1e-250


class NoGrid(Exception):
    """The range of x is too wide for a grid as fine as its genetic variance needs."""


def count(fish: np.ndarray) -> np.ndarray:
    """Over all lengths and genotypes."""
    return total(pick(fish, SLOT, NUMBER), LENGTH, GENOTYPE)


def count_by(fish: np.ndarray, each: np.ndarray | float) -> np.ndarray:
    """The sum of something that may go by length and genotype."""
    return total(pick(fish, SLOT, NUMBER) * each, LENGTH, GENOTYPE)


class ClassState:
    def __init__(
        self,
        scenario: SalmonidScenario,
        grids: dict[str, TraitGrid | None],
        schedule: Schedule,
        growth_reach: float = 0.0,
    ) -> None:
        self._growth_reach = growth_reach
        self.scenario, self.grids = scenario, {name: grid for name, grid in grids.items() if grid}
        self.values = {name: grid.values for name, grid in self.grids.items()}
        ends = np.cumsum([2, *(values.shape[1] for values in self.values.values())])
        self.slots = {name: slice(*ends[i : i + 2]) for i, name in enumerate(self.grids)}
        self._ages = scenario.oldest + 1 if scenario.longest_wait else 0
        self.size, genes = int(ends[-1]) + self._ages, len(scenario.genes)
        self._age_slots = slice(int(ends[-1]), self.size)
        self.copies = np.array(list(itertools.product(range(3), repeat=genes)), int)  # by genotype
        haplotypes = np.array(list(itertools.product(range(2), repeat=genes)), int)
        half = self.copies[None] / 2
        self._gametes = np.where(haplotypes[:, None], half, 1 - half).prod(axis=-1)
        pairs = (haplotypes[:, None] + haplotypes).reshape(len(haplotypes) ** 2, genes)
        self._zygotes = (self.copies[:, None] == pairs).all(axis=-1).astype(float)
        growth = self.grids.get("growth")
        self.lengths = Lengths(scenario, schedule, self.copies, growth) if scenario.growth else None

    @classmethod
    def of(
        cls, scenario: SalmonidScenario, schedule: Schedule, shift: float = 0.0, growth: float = 0.0
    ) -> "ClassState":
        """`shift` is how far density moves a threshold, and `growth` how far that trait evolves."""
        migration, maturity = scenario.liabilities
        grids = {
            "migration": liability_grid(migration, shift)
            if all(map(scenario.takes, (0, 1)))
            else None,
            "maturity": liability_grid(maturity, 0)
            if max(p.years for p in scenario.paths) > 1
            else None,
        }
        if scenario.traits.growth:
            grids["growth"] = shared_grid(scenario.traits.growth, growth)
        if x := scenario.traits.x:
            optima, widths = (
                schedule.yearly.get(key, schedule.base[key]) for key in ("fry.optimum", "fry.width")
            )
            places = [
                *scenario.founders_x,
                *(r.trait for r in scenario.plan.introductions if r.trait is not None),
            ]
            if x.heritability and widths.any():
                places += [optima.min(), optima.max()]
            if x.heritability:
                places += [one.optimum for one in scenario.hatcheries if one.width]
            narrowest = min(
                [
                    *widths[widths > 0].ravel(),
                    *(h.width for h in scenario.hatcheries if h.width),
                    np.inf,
                ]
            )
            grids["x"] = x_grid(x, places, scenario.x_centre, narrowest)
            if grids["x"] is None:
                raise NoGrid
        return cls(scenario, grids, schedule, growth)

    def under(self, scenario: SalmonidScenario) -> "ClassState":
        """Return the same classes and grids, with another scenario's curves and hatcheries."""
        other = copy.copy(self)
        other.scenario = scenario
        other.lengths = self.lengths and self.lengths.under(scenario)
        return other

    def is_outgrown_by(self, columns: Mapping[str, np.ndarray]) -> bool:
        """Whether growth has evolved further than its grid was made for."""
        if "growth" not in self.grids:
            return False
        return bool((np.abs(columns["growth_mean"]) > self._growth_reach).any())

    @property
    def grid_points(self) -> list[np.ndarray]:
        """The values along each grid, and how far growth may evolve on its own."""
        lengths = [self.lengths.points] if self.lengths else []
        return [*self.values.values(), *lengths, np.array([self._growth_reach])]

    @property
    def cells(self) -> int:
        """How many numbers one copy of the stock holds."""
        scenario = self.scenario
        classes = scenario.parr.age + sum(
            path.years * (4 if scenario.matures_by_length(index) else path.years + 3)
            for index, path in enumerate(scenario.paths)
        )
        classes += 2 * (scenario.longest_wait + scenario.longest_rest * scenario.paths[0].years)
        places = (1 + len(scenario.hatcheries)) * len(scenario.sites)
        return classes * places * len(self.copies) * self.size * self.points

    @property
    def points(self) -> int:
        """Along `LENGTH`."""
        return len(self.lengths.points) if self.lengths else 1

    def curve(self, key: str, years: int = 1) -> np.ndarray:
        """The factor on a rate, by a curve of length whose lists lie along `YEAR`."""
        if self.lengths and key in self.scenario.curve_keys:
            return self.lengths.curve(key, years)
        return along(np.ones(years), YEAR)

    def founders(
        self, site: int, x: float | None = None, genes: dict[str, int] | None = None
    ) -> np.ndarray:
        """One fish of age 0."""
        scenario, shares = self.scenario, np.ones(len(self.copies))
        for index, gene in enumerate(scenario.locals[site].genes):
            p = gene.frequency
            odds = np.array([(1 - p) ** 2, 2 * p * (1 - p), p**2])
            odds = np.eye(3)[genes[gene.name]] if genes and gene.name in genes else odds
            shares *= odds[self.copies[:, index]]
        means = {"x": scenario.founders_x[site] if x is None else x}
        traits = [grid.founders(means.get(name, 0.0)) for name, grid in self.grids.items()]
        return along(
            np.outer(shares, np.concatenate([[1, 0], *traits, self._newborn])), GENOTYPE, SLOT
        )

    @property
    def _newborn(self) -> np.ndarray:
        return np.arange(self._ages) == 0

    def older(self, fish: np.ndarray) -> np.ndarray:
        """Ages them in place."""
        pick(fish, SLOT, AGES)[...] += pick(fish, SLOT, NUMBER)
        if self._ages:
            by_age = pick(fish, SLOT, self._age_slots)
            by_age[...] = np.roll(by_age, 1, axis=SLOT)
            pick(by_age, SLOT, -1)[...] += pick(by_age, SLOT, 0)  # the oldest stay the oldest
            pick(by_age, SLOT, 0)[...] = 0
        return fish

    def by_age(self, spawners: np.ndarray, path: int) -> np.ndarray:
        """Their numbers by length, with the path's ages along `YEAR`. The last has all older."""
        if not (self._ages and path == MIGRANT):
            return total(pick(spawners, SLOT, NUMBER), GENOTYPE)
        first = self._age_slots.start + self.scenario.ages_on(path)[0]
        last = self._age_slots.start + self.scenario.ages_on(path)[-1]
        younger = pick(spawners, SLOT, slice(first, last))
        oldest = total(pick(spawners, SLOT, slice(last, None)), SLOT)
        return total(join([younger, oldest], SLOT), YEAR, GENOTYPE).swapaxes(YEAR, SLOT)

    def select(self, fish: np.ndarray, trait: str, chance: np.ndarray) -> np.ndarray:
        """Those that pass a test whose `chance` goes by breeding value, along `SLOT`."""
        if trait not in self.grids:
            return fish * chance
        passed = pick(fish, SLOT, self.slots[trait]) * chance
        kept = fish * (total(passed, SLOT) / (pick(fish, SLOT, NUMBER) + TINY))
        pick(kept, SLOT, self.slots[trait])[...] = passed
        return kept

    def breeding_values(self, trait: str) -> np.ndarray:
        """Those of the trait's slots, as each sex expresses them."""
        return along(self.values[trait], SEX, SLOT)

    def summed(self, fish: np.ndarray, trait: str) -> np.ndarray:
        """The sum of the breeding values of a trait that the sexes share."""
        values = pick(self.breeding_values(trait), SEX, FEMALE)
        return total(pick(fish, SLOT, self.slots[trait]) * values, LENGTH, GENOTYPE, SLOT)

    def cross(self, mothers: np.ndarray, fathers: np.ndarray) -> np.ndarray:
        """Eggs, summed over the mothers' paths. Mothers count by their eggs; fathers sum to 1."""
        gametes = self._gametes @ join([mothers, fathers], SEX)
        number = self._united(pick(gametes, SLOT, NUMBER))
        blocks = [number, np.zeros_like(number)]
        for name, grid in self.grids.items():
            young = grid.young(self._united(grid.spectrum(pick(gametes, SLOT, self.slots[name]))))
            blocks.append(young * (number / (total(young, SLOT) + TINY)))
        return join([*blocks, number * along(self._newborn, SLOT)], SLOT)

    def _united(self, gametes: np.ndarray) -> np.ndarray:
        """Each egg with each sperm. Gametes have their haplotype where fish have a genotype."""
        eggs, sperm = pick(gametes, SEX, FEMALE), pick(gametes, SEX, MALE)
        haplotypes = gametes.shape[GENOTYPE]
        if haplotypes == 1:
            return total(eggs * sperm, PATH)
        pairs = [total(pick(eggs, GENOTYPE, one) * sperm, PATH) for one in range(haplotypes)]
        return self._zygotes @ join(pairs, GENOTYPE)
