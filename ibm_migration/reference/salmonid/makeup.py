"""What a class of fish carries, as one array that survival scales and mixing adds.

Its last two axes are the major genotype and the slots: the number of fish, their summed ages, and
for each trait the fish at each breeding value. Within a class and genotype, traits are independent.
"""

import itertools

import numpy as np

from ibm_migration.reference.salmonid.grids import TraitGrid, liability_grid, x_grid
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.schedule import Schedule

NUMBER, AGES = 0, 1
TINY = 1e-250


class NoGrid(Exception):
    """The range of x is too wide for a grid as fine as its genetic variance needs."""


def count(fish: np.ndarray) -> np.ndarray:
    """Over all genotypes."""
    return fish[..., NUMBER].sum(axis=-1)


class Makeup:
    def __init__(self, scenario: SalmonidScenario, grids: dict[str, TraitGrid | None]) -> None:
        self.scenario, self.grids = scenario, {name: grid for name, grid in grids.items() if grid}
        self.values = {name: grid.values for name, grid in self.grids.items()}
        ends = np.cumsum([2, *(values.shape[1] for values in self.values.values())])
        self.slots = {name: slice(*ends[i : i + 2]) for i, name in enumerate(self.grids)}
        self.size, genes = int(ends[-1]), len(scenario.genes)
        self.copies = np.array(list(itertools.product(range(3), repeat=genes)), int)  # by genotype
        haplotypes = np.array(list(itertools.product(range(2), repeat=genes)), int)
        half = self.copies[None] / 2
        self._gametes = np.where(haplotypes[:, None], half, 1 - half).prod(axis=-1)
        pairs = (haplotypes[:, None] + haplotypes).reshape(len(haplotypes) ** 2, genes)
        self._zygotes = (self.copies[:, None] == pairs).all(axis=-1).astype(float)

    @classmethod
    def of(cls, scenario: SalmonidScenario, schedule: Schedule, shift: float = 0.0) -> "Makeup":
        migration, maturity = scenario.liabilities
        grids = {
            "migration": liability_grid(migration, shift)
            if all(map(scenario.takes, (0, 1)))
            else None,
            "maturity": liability_grid(maturity, 0)
            if max(p.years for p in scenario.paths) > 1
            else None,
        }
        if x := scenario.traits.x:
            optima, widths = (
                schedule.yearly.get(key, schedule.base[key]) for key in ("fry.optimum", "fry.width")
            )
            places = [
                *scenario.founders_x,
                *(r.trait for r in scenario.introductions if r.trait is not None),
            ]
            if x.heritability:
                places += [optima.min(), optima.max()] * bool(widths.any())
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
        return cls(scenario, grids)

    @property
    def cells(self) -> int:
        """How many numbers one copy of the stock holds."""
        scenario = self.scenario
        classes = sum(path.years * (path.years + 3) for path in scenario.paths) + scenario.parr.age
        places = (1 + len(scenario.hatcheries)) * len(scenario.sites)
        return classes * places * len(self.copies) * self.size

    def founders(
        self, site: int, x: float | None = None, genes: dict[str, int] | None = None
    ) -> np.ndarray:
        """One fish of age 0, by genotype and slot."""
        scenario, shares = self.scenario, np.ones(len(self.copies))
        for index, gene in enumerate(scenario.locals[site].genes):
            p = gene.frequency
            odds = np.array([(1 - p) ** 2, 2 * p * (1 - p), p**2])
            odds = np.eye(3)[genes[gene.name]] if genes and gene.name in genes else odds
            shares *= odds[self.copies[:, index]]
        means = {"x": scenario.founders_x[site] if x is None else x}
        traits = [grid.founders(means.get(name, 0.0)) for name, grid in self.grids.items()]
        return np.outer(shares, np.concatenate([[1, 0], *traits]))

    def select(self, fish: np.ndarray, trait: str, chance: np.ndarray) -> np.ndarray:
        """Those that pass a test whose `chance` goes by breeding value, along its last axis."""
        if trait not in self.grids:
            return fish * chance
        passed = fish[..., self.slots[trait]] * chance
        kept = fish * (passed.sum(axis=-1) / (fish[..., NUMBER] + TINY))[..., None]
        kept[..., self.slots[trait]] = passed
        return kept

    def total(self, fish: np.ndarray, trait: str, sex: int = 0) -> np.ndarray:
        """The sum of a trait's breeding values."""
        return fish[..., self.slots[trait]].sum(axis=-2) @ self.values[trait][sex]

    def cross(self, mothers: np.ndarray, fathers: np.ndarray) -> np.ndarray:
        """Eggs, summed over the first axis. Mothers count by their eggs, and fathers sum to 1."""
        gametes = self._gametes @ np.stack([mothers, fathers])

        def united(both: np.ndarray) -> np.ndarray:
            pairs = (both[0][..., :, None, :] * both[1][..., None, :, :]).sum(axis=0)
            if len(self.copies) == 1:
                return pairs[..., 0, :]
            return self._zygotes @ pairs.reshape(*pairs.shape[:-3], -1, pairs.shape[-1])

        number = united(gametes[..., :1])
        blocks = [number, np.zeros_like(number)]
        for name, grid in self.grids.items():
            young = grid.young(united(grid.spectrum(gametes[..., self.slots[name]])))
            blocks.append(young * (number / (young.sum(axis=-1, keepdims=True) + TINY)))
        return np.concatenate(blocks, axis=-1)
