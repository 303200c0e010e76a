"""This module projects an infinite stock, with straying, harvest, invaders, mating and mutation."""

import numpy as np

from ibm_migration.reference.fertility import shape_factor
from ibm_migration.reference.infinite_stock_limit import Copies, Limit, find_limit
from ibm_migration.reference.landscape import RUNAWAY, Network, Series, share, stack_years
from ibm_migration.reference.migration.initial_state import starting_vector
from ibm_migration.reference.trait_types import Traits, TraitTypes
from ibm_migration.scenario.migration import MigrationScenario
from ibm_migration.scenario.schedule import Rates, Schedule, make_schedule


def project(scenario: MigrationScenario, schedule: Schedule | None = None) -> Series | None:
    """Project an infinite stock through a scenario's years.

    Args:
        scenario: One of the model `migration`, from `load`.
        schedule: Its rates by year. By default, those planned, without noise or catastrophes.

    Returns:
        Output columns by name, each an array of year by river. None if that is too costly.
    """
    found = limit(scenario, schedule or make_schedule(scenario))
    return found.path if found else None


def limit(scenario: MigrationScenario, schedule: Schedule) -> Limit | None:
    """Return the infinite-stock limit under a schedule, or None if it is too costly."""
    founders = [
        tuple(trait.initial for trait in own.traits.present) for own in scenario.river_scenarios
    ]
    released = [
        _released_traits(scenario, release.trait) for release in scenario.plan.introductions
    ]
    types = TraitTypes(scenario.traits.present, founders, released)
    shares = np.array([types.place(traits) for traits in founders])

    def follow(copies: Copies) -> Series:
        stock = InfiniteStock(scenario, types, np.tile(shares, (copies.count, 1, 1)), copies)
        rows = [stock.census()]
        while len(rows) <= scenario.years and rows[-1]["eggs"].max() < RUNAWAY:
            stock.advance(len(rows), schedule.at(len(rows)))
            rows.append(stock.census())
        return _with_phi(stack_years(rows))

    stages = scenario.migrant.stages + scenario.resident.stages + (20 if types.is_sexual else 0)
    return find_limit(follow, scenario.years * shares.size * stages, scenario.years)


def _with_phi(series: Series) -> Series:
    """Replace the sums of φ that each year's census records with the mean and SD of φ."""
    total = series.pop("phi_eggs")
    phi, squared = (share(series.pop(name), total) for name in ("phi_sum", "phi_squared"))
    spread = np.sqrt(np.maximum(squared - phi**2, 0))
    return series | {"phi": np.where(series["eggs"] > 0, phi, np.nan), "phi_sd": spread}


def _released_traits(scenario: MigrationScenario, trait: float) -> Traits:
    """Return the trait values of released fish whose probability of migrating is `trait`."""
    return (trait, 1 - trait) if scenario.two_pools else (trait,)


class InfiniteStock:
    """An infinite stock, stored as one array per morph, by stage, copy, site and type.

    Eggs are stored by their own type, after inheritance.
    """

    def __init__(
        self, scenario: MigrationScenario, types: TraitTypes, founders: np.ndarray, copies: Copies
    ) -> None:
        """Set up the starting stock. `founders` gives each type's share, by copy and site."""
        self.scenario, self.types, self.copies = scenario, types, copies
        self.network = Network(scenario)
        self.spawning = [np.flatnonzero(scenario.spawning_stages(morph)) for morph in range(2)]
        self.weights = [np.reshape(scenario.density_weights(m), (-1, 1, 1, 1)) for m in range(2)]
        start = np.array([starting_vector(scenario, site) for site in range(len(scenario.sites))]).T
        self.stages = np.split(start[:, None, :, None] * founders, [scenario.migrant.stages])
        eggs = np.stack([x[0] for x in self.stages])
        self._laid = np.full(eggs.shape[:-1], np.nan)  # nobody laid the founders' eggs
        self._births = np.zeros(eggs.shape[1:-1])
        # The founders' eggs come from parents of the founders' own type.
        eggs = types.mate(eggs, np.stack([founders] * 2))
        self._store_eggs(eggs if scenario.two_pools else eggs.sum(axis=0))

    def advance(self, year: int, rates: Rates) -> None:
        """Advance one year: spawning, survival, straying, harvest, disturbances and releases."""
        spawners = np.array(
            [x[on].sum(0) for x, on in zip(self.stages, self.spawning, strict=True)]
        )
        laid = self._eggs_laid(rates)
        self._laid = laid.sum(axis=-1)
        self._survive(rates)
        eggs = self.types.mate(laid, spawners)
        if self.scenario.two_pools:
            stay = eggs * self.types.parents[:, None, None]
            self._store_eggs(stay + (eggs - stay)[::-1])
        else:
            self._store_eggs(eggs.sum(axis=0))
        self._return_to_spawn(year, rates)
        self._apply_events(year)

    def _store_eggs(self, eggs: np.ndarray) -> None:
        """Apply inheritance to the eggs, and store them as the first stage of each morph.

        `eggs` is by midparent value. With two egg pools, its first axis is the pool.
        """
        if self.scenario.two_pools:
            total = eggs.sum(axis=-1)
            self._phi_sums = total.sum(axis=0), total[0], total[0]
            self.stages[0][0], self.stages[1][0] = self.types.inherit(eggs)
            return
        phi = self.types.parents[0]
        self._phi_sums = eggs.sum(axis=-1), eggs @ phi, eggs @ phi**2
        eggs = self.types.inherit(eggs)
        self.stages[0][0] = eggs * self.types.values[0]
        self.stages[1][0] = eggs - self.stages[0][0]

    def _eggs_laid(self, rates: Rates) -> np.ndarray:
        """Return the eggs that each morph lays, after density dependence, by the mother's type."""
        crowds = [(w * x).sum(0).sum(-1) for w, x in zip(self.weights, self.stages, strict=True)]
        density, laid = np.array(crowds) / rates["scale"], []
        for morph, name in enumerate(self.scenario.MORPHS):
            z = density[morph] + rates[f"{name}.competition"] * density[1 - morph]
            shape, on = self.scenario.morphs[morph].fertility.shape, self.spawning[morph]
            factor = shape_factor(shape, z, *(rates[f"{name}.fertility.{key}"] for key in "bc"))
            each = rates[f"{name}.fecundity"].T[on, None] * factor
            laid.append((self.stages[morph][on] * each[..., None]).sum(axis=0))
        return np.array(laid)

    def _survive(self, rates: Rates) -> None:
        """Apply density-dependent survival, and move the survivors up a stage.

        Survivors of the last stage stay in it.
        """
        crowds = [x.sum(axis=-1) for x in self.stages]
        eggs = np.array([crowd[0] for crowd in crowds])
        if not self.scenario.two_pools:
            crowds[0][0] = crowds[1][0] = eggs.sum(axis=0)
        self._births = np.zeros(eggs.shape[1:])
        for name, x, crowd, own in zip(
            self.scenario.MORPHS, self.stages, crowds, eggs, strict=True
        ):
            crowding = rates[f"{name}.crowding"].T[:, None] * crowd / rates["scale"]
            survival_probability = rates[f"{name}.survival"].T[:, None] / (1 + crowding)
            survival_probability[0] *= self.copies.nudge(own * survival_probability[0])
            self._births += own * survival_probability[0]
            survivors = x * survival_probability[..., None]
            x[1:] = survivors[:-1]
            x[-1] += survivors[-1]

    def _spawners(self, morph: int) -> np.ndarray:
        return self.stages[morph][self.spawning[morph]].sum(axis=(0, -1))

    def _return_to_spawn(self, year: int, rates: Rates) -> None:
        """Let the returning migrants stray, and then harvest the spawners of both morphs."""
        if len(self.scenario.sites) > 1:
            migrants, returning = self.stages[0], self.spawning[0]
            migrants[returning] = self.network.stray(rates, self._spawners(0), migrants[returning])
        if self.scenario.plan.harvest:
            run = np.stack([self._spawners(0), self._spawners(1)], axis=-1)
            escaping = self.network.escaping(year, run)
            for morph, x in enumerate(self.stages):
                x[self.spawning[morph]] *= escaping[..., morph, None]

    def _apply_events(self, year: int) -> None:
        """Apply this year's disturbances and introductions."""
        if self.scenario.plan.disturbances:
            survival = self.network.disturbance_survival(year)
            for x in self.stages:
                x *= survival[:, None]
            self._laid *= survival
        for index, site in self.network.releases(year):
            release = self.scenario.plan.introductions[index]
            fish = release.count * self.types.place(
                _released_traits(self.scenario, release.trait), True
            )
            self.stages[0][1, :, site] += fish * release.trait
            self.stages[1][1, :, site] += fish * (1 - release.trait)

    def census(self) -> dict[str, np.ndarray]:
        """Return this year's output columns, each by copy and site."""
        migrants, residents = (x.sum(axis=-1) for x in self.stages)
        eggs = migrants[0] + residents[0]
        migrants, residents = migrants[1:].sum(axis=0), residents[1:].sum(axis=0)
        row = {
            "fish": migrants + residents,
            "eggs": eggs,
            "migrants": migrants,
            "residents": residents,
            **dict(zip(("phi_eggs", "phi_sum", "phi_squared"), self._phi_sums, strict=True)),
            "eggs_by_migrants": self._laid[0],
            "eggs_by_residents": self._laid[1],
            "births": self._births,
        }
        if self.types.invaders is not None:
            row["invaders"] = sum(x[1:].sum(axis=0) for x in self.stages) @ self.types.invaders
        return row
