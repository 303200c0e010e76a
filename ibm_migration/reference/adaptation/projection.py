"""This module projects an infinite stock, by the equations or on a grid of breeding values."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ibm_migration.reference.adaptation.breeding_values import Grid, grid_for
from ibm_migration.reference.adaptation.equations import TINY, Equations
from ibm_migration.reference.adaptation.initial_state import starting_vector
from ibm_migration.reference.infinite_stock_limit import Copies, Limit, find_limit
from ibm_migration.reference.landscape import RUNAWAY, Network, Series, stack_years
from ibm_migration.scenario.adaptation import AdaptationScenario
from ibm_migration.scenario.schedule import Schedule, make_schedule


def project(scenario: AdaptationScenario, schedule: Schedule | None = None) -> Series | None:
    """Project an infinite stock under the scenario's mode of inheritance, without process noise.

    Args:
        scenario: One of the model `adaptation`, from `load`.
        schedule: Its rates by year. By default, those planned, without noise or catastrophes.

    Returns:
        Output columns by name, each an array of year by river. None if that is too costly.
    """
    found = limit(scenario, schedule or make_schedule(scenario), with_noise=False)
    return found.path if found else None


def project_equations(
    scenario: AdaptationScenario, schedule: Schedule | None = None
) -> Series | None:
    """Iterate the papers' equations, whatever the scenario's inheritance.

    Args:
        scenario: One of the model `adaptation`, from `load`.
        schedule: Its rates by year. By default, those planned, without noise or catastrophes.

    Returns:
        Output columns by name, each an array of year by river. None if that is too costly.
    """
    follow = partial(_follow_equations, scenario, schedule or make_schedule(scenario))
    found = find_limit(follow, _cells(scenario, len(scenario.sites)), scenario.years)
    return found.path if found else None


def limit(
    scenario: AdaptationScenario, schedule: Schedule, with_noise: bool = True
) -> Limit | None:
    """Return the infinite-stock limit under a schedule.

    Return None if it is too costly, or if infinitesimal inheritance needs too fine a grid of
    breeding values.
    """
    noise = schedule.yearly.get("adaptation.process_sd", schedule.base["adaptation.process_sd"])
    has_noise = with_noise and bool(noise.any())
    if scenario.traits.x.inheritance == "gaussian":
        follow = partial(_follow_equations, scenario, schedule)
        return find_limit(follow, _cells(scenario, len(scenario.sites)), scenario.years, has_noise)
    if (grid := grid_for(scenario, schedule)) is None:
        return None
    follow = partial(_follow_grid, scenario, schedule, grid)
    return find_limit(follow, _cells(scenario, 40 * len(grid.values)), scenario.years, has_noise)


def _cells(scenario: AdaptationScenario, per_river: int) -> float:
    """Return the cost of projecting one copy, as the number of array cells updated."""
    return scenario.years * len(scenario.sites) * per_river


def _follow_grid(
    scenario: AdaptationScenario, schedule: Schedule, grid: Grid, copies: Copies
) -> Series:
    """Project each river's distribution of breeding values (infinitesimal inheritance)."""
    stock = np.tile(grid.normal(*np.split(starting_vector(scenario), 2)), (copies.count, 1, 1))
    rows = [_row(stock.sum(axis=-1), grid.means(stock))]
    for equations in _yearly_equations(scenario, schedule, rows, copies):
        stock = grid.step(equations, stock, copies.noise(equations["process_sd"]))
        survival = equations.network.disturbance_survival(equations.year)
        stock *= (survival * copies.nudge(stock.sum(axis=-1)))[..., None]
        for site, count, trait in _releases(equations):
            stock[:, site] += grid.normal(np.array([count]), np.array([trait]))[0]
        rows.append(_row(stock.sum(axis=-1), grid.means(stock)))
    return stack_years(rows)


def _follow_equations(scenario: AdaptationScenario, schedule: Schedule, copies: Copies) -> Series:
    """Project each river's abundance and mean trait by the papers' equations."""
    state, rivers = np.tile(starting_vector(scenario), (copies.count, 1)), len(scenario.sites)
    rows = [_row(state[:, :rivers], state[:, rivers:])]
    for equations in _yearly_equations(scenario, schedule, rows, copies):
        state = equations.step(state, copies.noise(equations["process_sd"]))
        fish, mean = state[:, :rivers], state[:, rivers:]  # views
        fish *= equations.network.disturbance_survival(equations.year) * copies.nudge(fish)
        for site, count, trait in _releases(equations):
            fish[:, site] += count
            mean[:, site] += (trait - mean[:, site]) * count / np.maximum(fish[:, site], TINY)
        rows.append(_row(fish, mean))
    return stack_years(rows)


def _yearly_equations(
    scenario: AdaptationScenario, schedule: Schedule, rows: list[dict], copies: Copies
) -> Iterator[Equations]:
    """Yield each year's equations, until the stock grows without bound or proves unstable."""
    network = Network(scenario)
    for year in range(1, scenario.years + 1):
        fish = rows[-1]["fish"]
        if fish.max() > RUNAWAY or (year % 50 == 0 and copies.have_diverged(fish)):
            return
        yield Equations(scenario, network, schedule.at(year), year)


def _releases(equations: Equations) -> Iterator[tuple[int, int, float]]:
    """Yield the site, number of fish and trait value of each of this year's introductions."""
    for index, site in equations.network.releases(equations.year):
        release = equations.scenario.plan.introductions[index]
        yield site, release.count, release.trait


def _row(fish: np.ndarray, mean: np.ndarray) -> dict[str, np.ndarray]:
    return {"fish": fish, "trait_mean": np.where(fish > 0, mean, np.nan)}
