"""The trajectory of an infinite stock: any rivers, schedule, mutants and mutation."""

import numpy as np

from ibm_migration.reference.landscape import RUNAWAY, Network, Series, share, stacked
from ibm_migration.reference.migration.life_cycle import shape_factor
from ibm_migration.reference.migration.start import starting_vector
from ibm_migration.reference.trait_types import can_project, trait_types
from ibm_migration.scenario.migration import MigrationScenario
from ibm_migration.scenario.schedule import Rates, Schedule, make_schedule


def project(scenario: MigrationScenario, schedule: Schedule | None = None) -> Series | None:
    """Output columns by year and site. None under mating, or mutation in two pools."""
    if not all(map(can_project, scenario.traits.present)):
        return None
    if scenario.two_pools and scenario.evolves:
        return None
    schedule = schedule or make_schedule(scenario)
    stock = _Stock(scenario)
    rows = [stock.census()]
    while len(rows) <= scenario.years and rows[-1]["eggs"].sum() < RUNAWAY:
        stock.advance(len(rows), schedule.at(len(rows)))
        rows.append(stock.census())
    return stacked(rows)


class _Stock:
    """Per morph, an array of type by site by stage. Types are founders, then introductions."""

    def __init__(self, scenario: MigrationScenario) -> None:
        self.scenario, self.network = scenario, Network(scenario)
        founders = [[trait.initial for trait in own.traits.present] for own in scenario.locals]
        released = [release.trait for release in scenario.introductions]
        self.types = trait_types(scenario.traits.present[0], [f[0] for f in founders] + released)
        self.phi = self.types.values[:, None]
        if scenario.two_pools:
            of_residents = np.array([1 - f[1] for f in founders] + released)[:, None]
            self.allocation = (self.phi, of_residents)
        self.spawning = [np.array(scenario.spawning_stages(morph)) for morph in range(2)]
        self.stages = [np.zeros((len(self.phi), len(founders), m.stages)) for m in scenario.morphs]
        for site, river in enumerate(scenario.locals):
            parts = np.split(starting_vector(river), [river.migrant.stages])
            self.stages[0][site, site], self.stages[1][site, site] = parts

    def advance(self, year: int, rates: Rates) -> None:
        laid = self._eggs_laid(rates)
        self._survive(rates)
        if self.scenario.two_pools:
            migrants = laid[0] * self.allocation[0] + laid[1] * self.allocation[1]
        else:
            migrants = (laid[0] + laid[1]) * self.phi
        self.stages[0][..., 0], self.stages[1][..., 0] = migrants, laid[0] + laid[1] - migrants
        self._return_to_spawn(year, rates)
        self._hold_events(year)

    def _spawners(self) -> np.ndarray:
        return np.stack(
            [x.sum(0) @ on for x, on in zip(self.stages, self.spawning, strict=True)], 1
        )

    def _eggs_laid(self, rates: Rates) -> list[np.ndarray]:
        density = self._spawners() / rates["scale"][:, None]
        laid = []
        for morph, name in enumerate(self.scenario.MORPHS):
            z = density[:, morph] + rates[f"{name}.competition"] * density[:, 1 - morph]
            shape = self.scenario.morphs[morph].fertility.shape
            factor = shape_factor(shape, z, *(rates[f"{name}.fertility.{key}"] for key in "bc"))
            fecundity = rates[f"{name}.fecundity"] * self.spawning[morph]
            laid.append((self.stages[morph] * fecundity).sum(axis=2) * factor)
        return laid

    def _survive(self, rates: Rates) -> None:
        neighbours = [x.sum(axis=0) for x in self.stages]
        if not self.scenario.two_pools:
            eggs = self.types.mutation.T @ (self.stages[0][..., 0] + self.stages[1][..., 0])
            self.stages[0][..., 0], self.stages[1][..., 0] = eggs * self.phi, eggs * (1 - self.phi)
            neighbours[0][:, 0] = neighbours[1][:, 0] = eggs.sum(axis=0)
        for name, x, crowd in zip(self.scenario.MORPHS, self.stages, neighbours, strict=True):
            crowding = rates[f"{name}.crowding"] * crowd / rates["scale"][:, None]
            survivors = x * rates[f"{name}.survival"] / (1 + crowding)
            x[..., 1:] = survivors[..., :-1]
            x[..., -1] += survivors[..., -1]

    def _return_to_spawn(self, year: int, rates: Rates) -> None:
        if len(self.scenario.sites) > 1:
            migrants, returning = self.stages[0], self.spawning[0]
            transfer = self.network.transfer(rates, self._spawners()[:, 0])
            migrants[..., returning] = transfer.T @ migrants[..., returning]
        if self.scenario.harvest:
            escaping = self.network.escaping(year, self._spawners())
            for morph, x in enumerate(self.stages):
                x[..., self.spawning[morph]] *= escaping[:, morph, None]

    def _hold_events(self, year: int) -> None:
        if self.scenario.disturbances:
            for x in self.stages:
                x *= self.network.disturbance_survival(year)[:, None]
        for index, site in self.network.releases(year):
            release, kind = self.scenario.introductions[index], len(self.scenario.sites) + index
            self.stages[0][kind, site, 1] += release.count * release.trait
            self.stages[1][kind, site, 1] += release.count * (1 - release.trait)

    def census(self) -> dict[str, np.ndarray]:
        migrants, residents = (x[..., 1:].sum(axis=2) for x in self.stages)
        migrant_eggs, resident_eggs = (x[..., 0].sum(axis=0) for x in self.stages)
        row = {
            "fish": (migrants + residents).sum(axis=0),
            "eggs": migrant_eggs + resident_eggs,
            "migrants": migrants.sum(axis=0),
            "residents": residents.sum(axis=0),
            "phi": share(migrant_eggs, migrant_eggs + resident_eggs),
        }
        if not self.scenario.evolves:  # mutation would hide whose descendant a fish is
            row["invaders"] = (migrants + residents)[len(self.scenario.sites) :].sum(axis=0)
        return row
