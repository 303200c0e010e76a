"""This module gives the expected effects of straying, harvest, disturbances and releases."""

from collections.abc import Iterator

import numpy as np

from ibm_migration.scenario import Scenario
from ibm_migration.scenario.schedule import Rates
from ibm_migration.scenario.stray_routes import stray_routes

Series = dict[str, np.ndarray]  # output columns, each by year and site
RUNAWAY = 1e15  # fish: a projection that exceeds this is growing without bound, and stops


class Network:
    """A scenario's rivers, with the straying between them and the harvest and events in each."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._destinations = stray_routes(scenario)[1]
        self._home = np.eye(len(scenario.sites))

    def _routes(self, rates: Rates) -> np.ndarray:
        """Return where strays go. Before an option begins, the rates hold the baseline's routes."""
        return rates.get("straying.destinations", self._destinations)

    def _leaving(self, rates: Rates, returning: np.ndarray) -> np.ndarray:
        """Return each river's stray rate, which falls with density if it has a half-saturation."""
        leaving = rates["straying.rate"]
        if half := rates.get("straying.half_saturation", self.scenario.straying.half_saturation):
            leaving = leaving * half / (half + returning / rates["scale"])
        return leaving[..., None]

    def straying_matrix(self, rates: Rates, returning: np.ndarray) -> np.ndarray:
        """Return the share of each river's returning fish (row) that enters each river (column)."""
        leaving = self._leaving(rates, returning)
        return (1 - leaving) * self._home + leaving * self._routes(rates)

    def stray(self, rates: Rates, returning: np.ndarray, fish: np.ndarray) -> np.ndarray:
        """Return `fish` redistributed by straying. Its last two axes are site and type."""
        strays = fish * self._leaving(rates, returning)
        return fish - strays + self._routes(rates).T @ strays

    def escaping(self, year: int, spawners: np.ndarray | None = None) -> np.ndarray:
        """Return the share of spawners that escapes harvest, by site and morph.

        Escapement targets depend on the run's size, so they are ignored unless `spawners` is given.
        """
        scenario = self.scenario
        shape = (len(scenario.sites), len(scenario.MORPHS) or 1)
        left = np.ones(shape if spawners is None else spawners.shape)
        for harvest in scenario.plan.harvest:
            if not harvest.covers(year):
                continue
            targeted = np.zeros(shape, dtype=bool)
            morphs = [harvest.target in ("all", name) for name in scenario.MORPHS or ("all",)]
            targeted[scenario.sites_of(harvest)] = morphs
            if harvest.rate is not None:
                left[..., targeted] *= 1 - harvest.rate
            elif spawners is not None:
                run = (spawners * left * targeted).sum(axis=-1, keepdims=True)
                spared = np.minimum(1, harvest.escapement / np.maximum(run, 1e-200))
                left *= np.where(targeted, spared, 1)
        return left

    def disturbance_survival(self, year: int) -> np.ndarray:
        """Return the share of each river's fish that survives this year's disturbances."""
        survival = np.ones(len(self.scenario.sites))
        for disturbance in self.scenario.plan.disturbances:
            if disturbance.year == year:
                survival[self.scenario.sites_of(disturbance)] *= disturbance.survival
        return survival

    def releases(self, year: int) -> Iterator[tuple[int, int]]:
        """Yield this year's introductions, as (index in the scenario, site)."""
        for index, release in enumerate(self.scenario.plan.introductions):
            if release.falls_due(year):
                yield from ((index, site) for site in self.scenario.sites_of(release))


def share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """Return part / whole, with NaN where the whole is not positive."""
    return np.divide(part, whole, out=np.full(np.shape(part), np.nan), where=whole > 0)


def stack_years(rows: list[dict[str, np.ndarray]]) -> Series:
    """Stack one row of outputs per year into columns whose first axis is the year."""
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}
