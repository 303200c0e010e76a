"""This module gives the order of events in the salmonid model's year, and takes its census.

The other modules of this package hold the steps. Fish are stored oldest first. A step's argument
`older` is the number of fish before hatching, and so the row at which this year's fry begin.
"""

from collections.abc import Iterable

import numpy as np

from ibm_migration.biology.salmonid.balancing_costs import weigh_families
from ibm_migration.biology.salmonid.barrier_passage import (
    chain_passages,
    let_ascend,
    send_smolts_down,
)
from ibm_migration.biology.salmonid.fisheries import fish_the_run, harvest_at_sea_and_coast
from ibm_migration.biology.salmonid.founders import create_founder_fry
from ibm_migration.biology.salmonid.growth import (
    count_growth_competitors,
    let_grow,
    set_fry_lengths,
)
from ibm_migration.biology.salmonid.hatcheries import (
    is_not_broodstock,
    limit_releases,
    straying_rule,
    take_broodstock,
)
from ibm_migration.biology.salmonid.juveniles import (
    choose_when_of_age,
    count_parr,
    hatch,
    hatch_founders_egg,
    set_thresholds,
    shift_liability_by_density,
    thin,
    thin_with_costs,
)
from ibm_migration.biology.salmonid.markers import measure_genetic_diversity
from ibm_migration.biology.salmonid.smolts_and_kelts import set_smolt_and_kelt_rates, smolt_or_stay
from ibm_migration.biology.salmonid.spawning import gather_spawners, spawn
from ibm_migration.biology.salmonid.state import Clutch, Fish, Stock, World, tables
from ibm_migration.biology.salmonid.survival import (
    count_competitors,
    grow_older,
    set_chances,
)
from ibm_migration.biology.straying import let_stray
from ibm_migration.machinery.rule_decorator import rule
from ibm_migration.machinery.sampling import Random
from ibm_migration.scenario.salmonid.genetics import GENE_KEYS

# Each of these rates maps to the function that recomputes the values derived from it.
_UPDATE_FOR_RATE = {
    **dict.fromkeys(GENE_KEYS, set_thresholds),
    **dict.fromkeys(("parr.smolt_ages", "migrant.repeat_after"), set_smolt_and_kelt_rates),
    **dict.fromkeys(("passage_down", "passage_up", "survival_up"), chain_passages),
}


def live_a_year(stock: Stock) -> None:
    """Simulate one year, from the survival of older fish through hatching to spawning."""
    update_derived_rates(stock, stock.schedule.yearly)
    survive_and_grow(stock)
    older = stock.fish_count
    hatch_the_eggs(stock)
    limit_releases(stock, older)
    set_fry_lengths(stock, older)
    measure_genetic_diversity(stock, older)
    let_parr_choose(stock, older)
    migrate_and_be_fished(stock)
    spawn(stock, older, with_broodstock=take_broodstock(stock))


def live_a_year_before_the_start(stock: Stock, fry: np.ndarray) -> None:
    """Simulate one year before the run starts, to build up the founders' age structure.

    `fry` has the clutches from which that year's fry are made. No eggs are laid.
    """
    survive_and_grow(stock)
    older = stock.fish_count
    stock.hatch(create_founder_fry, fry)
    set_fry_lengths(stock, older)
    measure_genetic_diversity(stock, older)
    let_parr_choose(stock, older)
    migrate_and_be_fished(stock)
    has_broodstock = take_broodstock(stock)
    gather_spawners(stock, older)
    if has_broodstock:
        stock.keep(is_not_broodstock)


def migrate_and_be_fished(stock: Stock) -> None:
    """Take the smolts down to the sea, and the mature fish up their rivers past the fisheries."""
    send_smolts_down(stock)
    harvest_at_sea_and_coast(stock)
    let_stray(stock, straying_rule(stock))
    let_ascend(stock)
    fish_the_run(stock)


def update_derived_rates(stock: Stock, changed: Iterable[str]) -> None:
    """Recompute the thresholds and probabilities that are derived from the changed rates."""
    for step in {_UPDATE_FOR_RATE[key] for key in changed if key in _UPDATE_FOR_RATE}:
        step(stock)


def survive_and_grow(stock: Stock) -> None:
    """Let the existing fish survive, age, grow and mature."""
    count_competitors(stock)
    stock.each_river(set_chances)
    stock.keep(grow_older)
    let_grow(stock)


def hatch_the_eggs(stock: Stock) -> None:
    """Turn eggs into fry. Those of the first year become founders, who have no parents."""
    has_parents = stock.year > 1
    has_costs = has_parents and stock.scenario_.is_balanced
    if has_costs:
        weigh_families(stock)
    stock.each_clutch(thin_with_costs if has_costs else thin, stock.clutches)
    stock.hatch(hatch if has_parents else hatch_founders_egg, stock.clutches)


def let_parr_choose(stock: Stock, older: int) -> None:
    """Let parr of the right age take a path, and let waiting migrants smolt or stay."""
    world = tables(stock)
    if world.rivers["density_effect"].any():
        stock.each_fish(count_parr)
    stock.each_river(shift_liability_by_density)
    of_age = slice(older) if stock.scenario_.parr.age > 1 else slice(older, None)
    stock.each_fish(choose_when_of_age, of_age)
    if world.setup["migrants_wait"][0]:
        stock.each_fish(smolt_or_stay, slice(of_age.stop))


def take_census(stock: Stock) -> None:
    """Count the fish and the eggs in each reach, and the competitors for next year's growth."""
    if len(stock.world.rivers) == 1 and not stock.scenario_.plan.introductions:
        stock.world.tally["fish"] += stock.fish_count
    else:
        stock.each_fish(count_fish)
    count_growth_competitors(stock)
    stock.each_clutch(count_eggs, stock.clutches)


@rule
def count_fish(fish: Fish, world: World, rng: Random) -> None:
    """Add the fish to its reach's census."""
    world.tally[fish.site].fish += 1
    world.tally[fish.site].invaders += fish.invader


@rule
def count_eggs(clutch: Clutch, world: World, rng: Random) -> None:
    """Add a clutch's eggs to its reach's census, unless they are in a hatchery."""
    if not clutch.hatchery:
        world.rivers[clutch.site].eggs += clutch.eggs
        world.tally[clutch.site].eggs += clutch.eggs
