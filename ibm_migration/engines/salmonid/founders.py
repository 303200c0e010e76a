"""The creation of salmonid fish that have no simulated parents: founders and released fry."""

from typing import cast

import numpy as np

from ibm_migration.biology.salmonid.founders import create_founder, is_no_spawner, release_fry
from ibm_migration.biology.salmonid.markers import measure_genetic_diversity
from ibm_migration.biology.salmonid.parentage import name_founder
from ibm_migration.biology.salmonid.rules import (
    live_a_year_before_the_start,
    take_census,
    update_derived_rates,
)
from ibm_migration.biology.salmonid.spawning import reach_the_spawning_ground
from ibm_migration.biology.salmonid.state import Stock, tables
from ibm_migration.biology.shared_state import SPAWNING, Ledger
from ibm_migration.scenario.event_plan import PREHISTORY
from ibm_migration.scenario.events import Introduction
from ibm_migration.scenario.initial_state import Cohort, StartingState
from ibm_migration.scenario.salmonid.watershed import Stocking
from ibm_migration.support.errors import InputError

_CATCHES = {"catch", "catch_sea", "catch_coast"}


def take_in_rates(stock: Stock) -> None:
    """Recompute the values that the salmonid rules derive from the scenario's base rates."""
    update_derived_rates(stock, stock.schedule.base)


def found(stock: Stock, start: StartingState, rng: np.random.Generator) -> None:
    """Create the fish and eggs of year 0.

    If the starting state lists past year classes, their lives are simulated up to the start.
    Otherwise the fish are created directly from its cohorts.
    """
    world = tables(stock)
    take_in_rates(stock)
    if stock.schedule.brood_strengths is not None:
        start = start.with_brood_strengths(stock.schedule.brood_strengths)
    if stock.scenario_.is_balanced:
        for name in ("costs", "cost_intercepts", "cost_slopes", "cost_sd"):
            world.rivers[name] = start.settings[name]
    if start.past:
        _simulate_past_years(stock, start, rng)
    else:
        world.rivers["density_shift"] = start.settings["density_shift"]
        stock.hatch(
            create_founder, _cohort_clutches(stock, [one for one in start.cohorts if not one.eggs])
        )
        measure_genetic_diversity(stock, 0)
        stock.each_fish(reach_the_spawning_ground)
        world.tally["run"][:, 0] = np.round(start.settings["run"])
        for name in _CATCHES & set(start.settings):
            world.tally[name] = np.round(start.settings[name])
    if stock.scenario_.pedigree:
        stock.each_fish(name_founder)
    for name in set(Ledger.__annotations__) - _CATCHES:
        world.tally[name] = 0
    world.rivers["past_spawners"] = start.settings["past_spawners"]
    stock.clutches = _cohort_clutches(stock, [one for one in start.cohorts if one.eggs])


def _simulate_past_years(stock: Stock, start: StartingState, rng: np.random.Generator) -> None:
    """Simulate the years before the start, adding each year's given fry."""
    tally = tables(stock).tally
    with stock.before_the_start(stock.scenario_.prehistory(start.unfished)):
        for index, fry in enumerate(start.past):
            if index:
                take_census(stock)  # The next year's densities come from this census.
            tally[...] = 0
            stock.year = max(PREHISTORY + 1 + index - len(start.past), 0)
            live_a_year_before_the_start(stock, _cohort_clutches(stock, fry))
    if stock.scenario_.start.spawners:
        _match_spawners(stock, [past[0] for past in start.settings["past_spawners"]], rng)


def _match_spawners(stock: Stock, wanted: list[float], rng: np.random.Generator) -> None:
    """Resample each river's spawners of year 0, so that their number equals the observed count.

    They are drawn from that river's own spawners, and are repeated if there are too few. The run
    and the catch of that year change in proportion.
    """
    fish, tally = stock.fish_table(), tables(stock).tally
    spawners = fish[fish["status"] & SPAWNING > 0]
    stock.keep(is_no_spawner)
    for site, number in enumerate(map(round, wanted)):
        if len(own := spawners[spawners["site"] == site]):
            stock.add(np.resize(rng.permutation(own), number))
            for name in {"run", *_CATCHES} & set(tally.dtype.names or ()):
                tally[name][site] = np.round(tally[name][site] * number / len(own))
    of_spawners = {"spawners", "by_years_on_path", "ages", "hatchery_spawners", "lengths"}
    for name in of_spawners & set(tally.dtype.names or ()):
        tally[name] = 0
    stock.each_fish(reach_the_spawning_ground)


def _cohort_clutches(stock: Stock, cohorts: list[Cohort]) -> np.ndarray:
    """Return a clutch for each cohort, whose fields describe the fish to be hatched from it."""
    clutches, reaches = np.zeros(len(cohorts), stock.clutches.dtype), len(stock.world.rivers)
    for name in ("site", "trait", "morph", "stage"):
        clutches[name] = [getattr(cohort, name) for cohort in cohorts]
    for name in ("sex", "age", "due", "hatchery"):
        clutches[name] = [cohort.more.get(name, 0) for cohort in cohorts]
    reared_in = clutches["hatchery"].astype(int)
    clutches["nursery"] = np.where(reared_in, reaches + reared_in - 1, clutches["site"])
    eggs = [cohort.count for cohort in cohorts]
    if not max(eggs, default=0) < np.iinfo(clutches["eggs"].dtype).max:
        raise InputError(
            f"The founders would have {max(eggs):.3g} young in one cohort, which is more than can "
            "be simulated. Check the fecundity, and any curve of length for it, or lower scale"
        )
    clutches["eggs"] = [round(count) for count in eggs]
    for clutch, cohort in zip(clutches, cohorts, strict=True):
        _fix_genes(clutch, [cohort.more.get(f"gene {gene.name}") for gene in stock.scenario_.genes])
    return clutches


def _fix_genes(order: np.void, copies: list[int | None]) -> None:
    """Give a clutch a set genotype at each gene for which `copies` has 0, 1 or 2 alleles."""
    for index, count in enumerate(copies):
        if count is not None:
            order["fixed_genes"] |= 1 << index
            order["mother_genes"] |= (count > 0) << index
            order["father_genes"] |= (count > 1) << index


def release(stock: Stock, release: Introduction, site: int, rng: np.random.Generator) -> bool:
    """Stock a river with fry. By default their mean trait x is that of the river's founders."""
    scenario, stocking = stock.scenario_, cast(Stocking, release)
    mean = stocking.trait
    if mean is None or not scenario.traits.x:
        mean = float(scenario.founders_x[site])
    genes = {f"gene {name}": copies for name, copies in stocking.genes.items()}
    clutches = _cohort_clutches(stock, [Cohort(site, release.count, mean, more=genes)])
    clutches["invader"] = 1
    stock.hatch(release_fry, clutches)
    stock.world.tally["births"][site] -= release.count  # They count as released.
    return True
