"""The state of an infinite salmonid stock, by reach, sex, age, path, origin and major genotype.

`juveniles`, `survival_and_maturation` and `upstream_migration` take it through a year.
"""

import copy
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
    on_axes,
    pick,
    wild,
    zeros,
)
from ibm_migration.reference.salmonid.class_state import ClassState, count
from ibm_migration.reference.salmonid.output_columns import Row, spawner_columns
from ibm_migration.reference.salmonid.reproduction import Brood
from ibm_migration.reference.salmonid.watershed import Watershed
from ibm_migration.scenario.schedule import Rates


@dataclass
class WaitingMigrants:
    """The migrants of one year class that are still in the river, waiting to smolt."""

    fish: np.ndarray
    leaving: np.ndarray  # their probability of migrating, which determines their condition
    spawned: np.ndarray  # the share that spawned as parr this year


class InfiniteStock:
    """The expected numbers of eggs and fish in every class, for one or more copies of a stock.

    `row` collects the output columns of the current year.
    """

    brood: Brood

    def __init__(self, class_state: ClassState, copies: int) -> None:
        self.class_state, self.scenario = class_state, class_state.scenario
        self.watershed, scenario = Watershed(self.scenario), self.scenario
        places = {COPY: copies, SITE: len(scenario.sites)}
        origins = places | {ORIGIN: 1 + len(scenario.hatcheries)}
        young = origins | {GENOTYPE: len(class_state.copies), SLOT: class_state.size}
        self.eggs = zeros(young)
        young |= {LENGTH: class_state.points, SEX: 2} if class_state.lengths else {}
        self.parr = [zeros(young) for _ in range(scenario.parr.age - 1)]  # youngest first
        self.waiting: list[WaitingMigrants] = []  # youngest first
        # Immature fish are listed by path and by the years spent on it. Their axis `YEAR` is the
        # years left until they mature, unless they mature by length.
        self.immature = [
            [
                zeros(young | {SEX: 2, YEAR: 1 if path.maturity is None else path.years - spent})
                for spent in range(path.years)
            ]
            for path in scenario.paths
        ]
        self.mature = [zeros(young | {SEX: 2, YEAR: path.years}) for path in scenario.paths]
        # Kelts at sea are listed by the spawnings skipped. Their `YEAR` is as for mature fish.
        self.resting = [
            np.zeros_like(self.mature[MIGRANT]) for _ in range(scenario.most_skipped_spawnings)
        ]
        # These are the true numbers of fish in their first year on a path. The first classes of
        # `immature` are weighted by the effect of condition on survival.
        self.newcomers = zeros(origins | {PATH: 2, SEX: 2})
        self.landed = zeros(places | {SEX: 2, LENGTH: class_state.points})  # this year's catch
        self.density_shift = zeros(places)  # what density adds to the liability to migrate
        # The spawners of the last four years lie along `YEAR`, for delayed density dependence.
        self.past_spawners = zeros(places | {YEAR: 4})
        self.phi: np.ndarray | None = None  # replaces the scenario's φ in the search for the ESS
        # Only a balanced stock has costs, as intercepts and slopes; see `balancing_costs`.
        self.costs: tuple[np.ndarray, np.ndarray] | None = None
        self.row: Row = {}

    def follow(self, class_state: ClassState) -> None:
        """Switch to another scenario with the same classes of fish, as when an option begins."""
        self.class_state, self.scenario = class_state, class_state.scenario
        self.watershed = Watershed(self.scenario)

    def one_copy(self, index: int, class_state: ClassState) -> "InfiniteStock":
        """Return one copy as a stock of its own, under a scenario with the same classes of fish."""

        def of_the_copy(part: Any) -> Any:
            match part:
                case list():
                    return [of_the_copy(one) for one in part]
                case dict():
                    return {name: of_the_copy(one) for name, one in part.items()}
                case WaitingMigrants() | Brood():
                    return type(part)(**of_the_copy(vars(part)))
                case np.ndarray() if part.ndim > COPY:
                    return pick(part, COPY, min(index, part.shape[COPY] - 1)).copy()
            return part

        own = copy.copy(self)
        vars(own).update(of_the_copy(vars(self)))
        own.class_state, own.scenario = class_state, class_state.scenario
        own.watershed = Watershed(own.scenario)
        return own

    def everywhere(self, value: float) -> np.ndarray:
        """Return an array that has this value for each copy and site."""
        return np.full_like(self.density_shift, value)

    @property
    def all_parr(self) -> list[np.ndarray]:
        """Return the year classes of parr, youngest first, including waiting migrants."""
        return [*self.parr, *(one.fish for one in self.waiting)]

    def scale_by(self, factor: np.ndarray) -> None:
        """Multiply the numbers of all eggs and fish by a factor, in place."""
        on_paths = [*self.mature, *self.immature[MIGRANT], *self.immature[RESIDENT], *self.resting]
        for fish in (self.eggs, *self.all_parr, *on_paths, self.newcomers):
            fish *= factor

    def scale_spawners(self, factor: np.ndarray) -> None:
        """Multiply the spawners, their run and its catch by a factor, and update their columns."""
        self.mature = [fish * factor for fish in self.mature]
        for name in {"run", "catch", "catch_sea", "catch_coast", "catch_river"} & set(self.row):
            self.row[name] = self.row[name] * factor
        self.row |= spawner_columns(self.class_state, self.mature)

    def census(self) -> Row:
        """Return the year's output columns, as ordinary arrays by copy and site."""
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
    """Return each site's `scale`, by which numbers of fish are divided to give densities."""
    return on_axes(rates["scale"], SITE)
