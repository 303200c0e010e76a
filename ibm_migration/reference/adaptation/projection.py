"""Trajectories of an infinite stock under a scenario's schedule."""

from collections.abc import Iterator

import numpy as np

from ibm_migration.reference.adaptation.breeding_values import grid_for
from ibm_migration.reference.adaptation.equations import TINY, Equations
from ibm_migration.reference.adaptation.start import starting_vector
from ibm_migration.reference.landscape import RUNAWAY, Network, Series, stacked
from ibm_migration.scenario.adaptation import AdaptationScenario
from ibm_migration.scenario.schedule import Schedule, make_schedule


def project(scenario: AdaptationScenario, schedule: Schedule | None = None) -> Series | None:
    """The limit of the scenario's own inheritance, by year and site, without process noise."""
    schedule = schedule or make_schedule(scenario)
    if scenario.traits.x.inheritance == "gaussian":
        return project_equations(scenario, schedule)
    grid = grid_for(scenario, schedule)
    if grid is None:
        return None
    stock = grid.normal(*np.split(starting_vector(scenario), 2))
    rows = [_row(stock.sum(axis=1), grid.means(stock))]
    for equations in _years(scenario, schedule, rows):
        stock = grid.step(equations, stock)
        stock *= equations.network.disturbance_survival(equations.year)[:, None]
        for site, count, trait in _releases(equations):
            stock[site] += grid.normal(np.array([count]), np.array([trait]))[0]
        rows.append(_row(stock.sum(axis=1), grid.means(stock)))
    return stacked(rows)


def project_equations(scenario: AdaptationScenario, schedule: Schedule | None = None) -> Series:
    """The papers' equations, whatever the scenario's inheritance."""
    state = starting_vector(scenario)
    rows = [_row(*np.split(state, 2))]
    for equations in _years(scenario, schedule or make_schedule(scenario), rows):
        state = equations.step(state)
        fish, mean = state.reshape(2, -1)  # views
        fish *= equations.network.disturbance_survival(equations.year)
        for site, count, trait in _releases(equations):
            fish[site] += count
            mean[site] += (trait - mean[site]) * count / max(fish[site], TINY)
        rows.append(_row(fish, mean))
    return stacked(rows)


def _years(
    scenario: AdaptationScenario, schedule: Schedule, rows: list[dict]
) -> Iterator[Equations]:
    network = Network(scenario)
    for year in range(1, scenario.years + 1):
        if rows[-1]["fish"].max() > RUNAWAY:
            return
        yield Equations(scenario, network, schedule.at(year), year)


def _releases(equations: Equations) -> Iterator[tuple[int, int, float]]:
    for index, site in equations.network.releases(equations.year):
        release = equations.scenario.introductions[index]
        yield site, release.count, release.trait


def _row(fish: np.ndarray, mean: np.ndarray) -> dict[str, np.ndarray]:
    return {"fish": fish, "trait_mean": np.where(fish > 0, mean, np.nan)}
