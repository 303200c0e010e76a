"""How the salmonid model gets fish that have no parents: at the start, and by releases."""

from typing import cast

import numpy as np

from ibm_migration.biology.salmonid.founders import found_fish, is_no_spawner, release_fry
from ibm_migration.biology.salmonid.markers import read_the_markers
from ibm_migration.biology.salmonid.rules import (
    live_a_year_before_the_start,
    take_census,
    take_in_the_rates,
)
from ibm_migration.biology.salmonid.spawning import reach_the_spawning_ground
from ibm_migration.biology.salmonid.state import Stock, tables
from ibm_migration.biology.shared_state import SPAWNING, Ledger
from ibm_migration.scenario.events import Introduction
from ibm_migration.scenario.initial_state import Cohort, StartingState
from ibm_migration.scenario.salmonid.watershed import Stocking
from ibm_migration.support.errors import InputError


def take_in_rates(stock: Stock) -> None:
    take_in_the_rates(stock, stock.schedule.base)


def found(stock: Stock, start: StartingState, rng: np.random.Generator) -> None:
    world = tables(stock)
    take_in_rates(stock)
    if stock.scenario_.start.balanced:
        for name in ("costs", "cost_offset", "cost_sd"):
            world.rivers[name] = start.settings[name]
    if start.past:
        _live_the_past(stock, start, rng)
    else:
        world.rivers["density_shift"] = start.settings["density_shift"]
        stock.hatch(found_fish, _orders(stock, [one for one in start.cohorts if not one.eggs]))
        read_the_markers(stock, 0)
        stock.each_fish(reach_the_spawning_ground)
    for name in Ledger.__annotations__:
        world.tally[name] = 0
    world.rivers["past_spawners"] = start.settings["past_spawners"]
    world.tally["run"] = world.tally["spawners"].sum(axis=(1, 2, 3))
    stock.clutches = _orders(stock, [one for one in start.cohorts if one.eggs])


def _live_the_past(stock: Stock, start: StartingState, rng: np.random.Generator) -> None:
    tally = tables(stock).tally
    for year, fry in enumerate(start.past):
        if year:
            take_census(stock)  # for the densities
        tally[...] = 0
        live_a_year_before_the_start(stock, _orders(stock, fry))
    if stock.scenario_.start.spawners:
        _match_spawners(stock, [past[0] for past in start.settings["past_spawners"]], rng)


def _match_spawners(stock: Stock, wanted: list[float], rng: np.random.Generator) -> None:
    """Each river's spawners of year 0 become as many as were counted, drawn from its own."""
    fish, tally = stock.fish_table(), tables(stock).tally
    spawners = fish[fish["status"] & SPAWNING > 0]
    stock.keep(is_no_spawner)
    for site, number in enumerate(map(round, wanted)):
        if len(own := spawners[spawners["site"] == site]):
            stock.add(np.resize(rng.permutation(own), number))
    for name in {"spawners", "ages", "hatchery_spawners", "lengths"} & set(tally.dtype.names or ()):
        tally[name] = 0
    stock.each_fish(reach_the_spawning_ground)


def _orders(stock: Stock, cohorts: list[Cohort]) -> np.ndarray:
    """A clutch for each cohort, which says what its fish are to be."""
    orders, reaches = np.zeros(len(cohorts), stock.clutches.dtype), len(stock.world.rivers)
    for name in ("site", "trait", "morph", "stage"):
        orders[name] = [getattr(cohort, name) for cohort in cohorts]
    for name in ("sex", "age", "due", "hatchery"):
        orders[name] = [cohort.more.get(name, 0) for cohort in cohorts]
    reared_in = orders["hatchery"].astype(int)
    orders["nursery"] = np.where(reared_in, reaches + reared_in - 1, orders["site"])
    eggs = [cohort.count for cohort in cohorts]
    if not max(eggs, default=0) < np.iinfo(orders["eggs"].dtype).max:
        raise InputError(
            f"The founders would have {max(eggs):.3g} young in one cohort, which is more than can "
            "be simulated. Check the fecundity, and any curve of length for it, or lower scale"
        )
    orders["eggs"] = [round(count) for count in eggs]
    for order, cohort in zip(orders, cohorts, strict=True):
        _fix_genes(order, [cohort.more.get(f"gene {gene.name}") for gene in stock.scenario_.genes])
    return orders


def _fix_genes(order: np.void, copies: list[int | None]) -> None:
    for index, count in enumerate(copies):
        if count is not None:
            order["fixed_genes"] |= 1 << index
            order["mother_genes"] |= (count > 0) << index
            order["father_genes"] |= (count > 1) << index


def release(stock: Stock, release: Introduction, site: int, rng: np.random.Generator) -> bool:
    scenario, stocking = stock.scenario_, cast(Stocking, release)
    mean = stocking.trait
    if mean is None or not scenario.traits.x:
        mean = float(scenario.founders_x[site])
    genes = {f"gene {name}": copies for name, copies in stocking.genes.items()}
    orders = _orders(stock, [Cohort(site, release.count, mean, more=genes)])
    orders["invader"] = 1
    stock.hatch(release_fry, orders)
    stock.world.tally["births"][site] -= release.count  # they count as released
    return True
