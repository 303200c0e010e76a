"""An infinite salmonid stock, by reach, sex, age, path, origin and major genotype.

`youth`, `paths` and `homecoming` take it through a year.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ibm_migration.reference.salmonid.axes import (
    COPY,
    GENOTYPE,
    LENGTH,
    MIGRANT,
    ORIGIN,
    PATH,
    RESIDENT,
    SEX,
    SITE,
    SLOT,
    YEAR,
    along,
    wild,
    zeros,
)
from ibm_migration.reference.salmonid.class_state import ClassState, count
from ibm_migration.reference.salmonid.output_columns import Row, spawner_columns
from ibm_migration.reference.salmonid.reproduction import Brood
from ibm_migration.reference.salmonid.watershed import Watershed
from ibm_migration.scenario.schedule import Rates


@dataclass
class Waiting:
    """The migrants of one year class that are still in the river."""

    fish: np.ndarray
    leaving: np.ndarray  # their chance to take the path, which tells of their condition
    spawned: np.ndarray  # the share that spawned as parr this year


class InfiniteStock:
    brood: Brood

    def __init__(self, makeup: ClassState, copies: int) -> None:
        self.makeup, self.scenario = makeup, makeup.scenario
        self.watershed, scenario = Watershed(self.scenario), self.scenario
        places = {COPY: copies, SITE: len(scenario.sites)}
        origins = places | {ORIGIN: 1 + len(scenario.hatcheries)}
        young = origins | {GENOTYPE: len(makeup.copies), SLOT: makeup.size}
        self.eggs = zeros(young)
        young |= {LENGTH: makeup.points, SEX: 2} if makeup.lengths else {}
        self.parr = [zeros(young) for _ in range(scenario.parr.age - 1)]  # youngest first
        self.waiting: list[Waiting] = []  # the same
        # By path, and by the years spent on it. Their axis `YEAR` is the years still to go,
        # unless they mature by length.
        self.immature = [
            [
                zeros(young | {SEX: 2, YEAR: 1 if path.maturity is None else path.years - spent})
                for spent in range(path.years)
            ]
            for path in scenario.paths
        ]
        self.mature = [zeros(young | {SEX: 2, YEAR: path.years}) for path in scenario.paths]
        # Kelts at sea, by the spawnings that they have skipped. `YEAR` is as for the mature.
        self.resting = [np.zeros_like(self.mature[MIGRANT]) for _ in range(scenario.longest_rest)]
        self.newcomers = zeros(origins | {PATH: 2, SEX: 2})  # in their first year on a path
        self.landed = zeros(places | {SEX: 2, LENGTH: makeup.points})  # this year's catch
        self.density_shift = zeros(places)  # of the liability to migrate
        # Those of the last spawning and of the three before it, along `YEAR`.
        self.past_spawners = zeros(places | {YEAR: 4})
        self.phi: np.ndarray | None = None  # in place of the scenario's
        self.costs: dict[str, list[Any]] | None = None  # of a balanced stock; see `balancing`
        self.row: Row = {}

    def follow(self, makeup: ClassState) -> None:
        """Go on under another scenario that has the same classes of fish, as an option does."""
        self.makeup, self.scenario, self.row = makeup, makeup.scenario, {}
        self.watershed = Watershed(self.scenario)

    def everywhere(self, value: float) -> np.ndarray:
        """For each copy and site."""
        return np.full_like(self.density_shift, value)

    @property
    def all_parr(self) -> list[np.ndarray]:
        return [*self.parr, *(one.fish for one in self.waiting)]

    def scale_by(self, factor: np.ndarray) -> None:
        """All eggs and fish."""
        on_paths = [*self.mature, *self.immature[MIGRANT], *self.immature[RESIDENT], *self.resting]
        for fish in (self.eggs, *self.all_parr, *on_paths, self.newcomers):
            fish *= factor

    def keep_spawners(self, factor: np.ndarray) -> None:
        self.mature = [fish * factor for fish in self.mature]
        self.row |= spawner_columns(self.makeup, self.mature)

    def census(self) -> Row:
        """The year's columns, as plain arrays by copy and site."""
        older = [
            *self.all_parr,
            *self.mature,
            *self.immature[MIGRANT][1:],
            *self.immature[RESIDENT][1:],
            *self.resting,
        ]
        places = self.density_shift.shape[COPY], self.density_shift.shape[SITE]
        classes = [one.reshape(-1, *places) for one in (self.newcomers, *map(count, older))]
        columns = {"eggs": count(wild(self.eggs))} | self.row
        fish = np.concatenate(classes).sum(axis=0)
        return {"fish": fish} | {name: one.reshape(places) for name, one in columns.items()}


def scale_of(rates: Rates) -> np.ndarray:
    return along(rates["scale"], SITE)
