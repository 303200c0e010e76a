"""The order of events in the salmonid model's year, its census, and the creation of its founders.

Start with `live_a_year`. The other modules of this package hold its steps. Fish are stored oldest
first. A step's argument `older` is the number of fish before hatching, and so the row at which this
year's fry begin.
"""

from collections.abc import Iterable

import numpy as np

from ibm_migration.biology import shared_state as common
from ibm_migration.biology.salmonid.genetics import (
    draw_founder,
    measure_genetic_diversity,
    note_birth,
    weigh_families,
)
from ibm_migration.biology.salmonid.juveniles import (
    arrive_as_fry,
    become_fry,
    choose_when_of_age,
    count_chooser,
    count_fry,
    count_parr,
    enter_path,
    hatch,
    hatch_founders_egg,
    set_smolt_and_kelt_rates,
    set_thresholds,
    shift_liability_by_density,
    smolt_or_stay,
    smolting,
    take_path,
    thin,
    thin_with_costs,
)
from ibm_migration.biology.salmonid.management import (
    chain_passages,
    fish_the_run,
    harvest_at_sea_and_coast,
    is_not_broodstock,
    let_ascend,
    limit_releases,
    send_smolts_down,
    straying_rule,
    take_broodstock,
)
from ibm_migration.biology.salmonid.spawning import gather_spawners, spawn
from ibm_migration.biology.salmonid.state import (
    MIGRANT,
    PARR,
    Clutch,
    Fish,
    Stock,
    World,
    tables,
    with_length,
    with_parents,
)
from ibm_migration.biology.salmonid.survival_and_growth import (
    count_competitors,
    count_growth_competitors,
    grow_older,
    in_condition,
    let_grow,
    mature_when_due,
    set_chances,
    set_fry_lengths,
    size_fry,
)
from ibm_migration.biology.shared_rules import let_stray
from ibm_migration.machinery.rules import rule
from ibm_migration.machinery.sampling import Random, uniform
from ibm_migration.scenario.salmonid.genetics import GENE_KEYS

# ── The year and its census ───────────────────────────────────────────────────────────────────────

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


# ── Fish that have no parents: the founders, and introduced fish ──────────────────────────────────

_MOST_TRIES = 100_000
_BEST_CONDITION = 4.0  # the most favourable condition that rejection sampling allows for, in SDs


@rule
def create_founder(clutch: Clutch, young: Fish, world: World, rng: Random) -> bool:
    """Create a founder of the sex, age, path and stage that the clutch specifies.

    Its genes should be typical of that class. They are therefore found by rejection sampling: fry
    are drawn until one would have taken that path, matured at that time and survived.
    """
    for _ in range(_MOST_TRIES):
        become_fry(clutch, young)
        young.sex = clutch.sex
        draw_founder(clutch, young, world, rng)
        if clutch.morph == PARR:
            break
        take_path(young, world, rng)
        fits = young.morph == clutch.morph and (
            young.due == clutch.due or (clutch.due == 0 and young.due <= clutch.stage)
        )
        if fits and (clutch.stage == 0 or would_have_lived(young, world, rng)):
            break
    young.age, young.stage, young.morph = clutch.age, clutch.stage, clutch.morph
    if clutch.morph != PARR:
        young.due = clutch.due if clutch.due else min(young.due, clutch.stage)
        young.status = common.AT_SEA if young.morph == MIGRANT else common.IN_RIVER
        mature_when_due(young)
    if young.age == 1:
        count_fry(young, world)
    if clutch.morph != PARR and young.stage == 0:
        count_chooser(young, world)
    return True


@rule
def would_have_lived(fish: Fish, world: World, rng: Random) -> bool:
    """Return whether to accept a candidate founder, given how condition affects its survival.

    Condition acts only in the first year on a path. The probability of acceptance is the fish's
    survival in that year, relative to that of a fish in the most favourable condition.
    """
    effect = world.paths[fish.site][fish.morph].condition_effect
    survival = world.classes[fish.site][fish.morph][0].survival[fish.sex]
    best = in_condition(survival, abs(effect) * _BEST_CONDITION)
    return effect == 0 or uniform(rng) * best <= in_condition(survival, effect * fish.condition)


@rule
def create_founder_fry(clutch: Clutch, young: Fish, world: World, rng: Random) -> bool:
    """Create a fry of a year class before the start of the run.

    It always lives, because the size of its clutch already allows for egg mortality.
    """
    arrive_as_fry(clutch, young, world, rng)
    if young.hatchery:
        world.tally[young.site].hatchery_smolts += 1
    else:
        count_fry(young, world)
    return True


@rule
def release_fry(clutch: Clutch, young: Fish, world: World, rng: Random) -> bool:
    """Create an introduced fry. If parr take their path at age 1, it does so at once."""
    arrive_as_fry(clutch, young, world, rng)
    note_birth(with_parents(young), clutch, world)
    size_fry(with_length(young), world, rng)
    if world.setup[0].parr_age == 1:
        take_path(young, world, rng)
        if young.morph == PARR and uniform(rng) < smolting(young, 0, world):
            enter_path(young, True, world, rng)
    return True


@rule
def is_no_spawner(fish: Fish, world: World, rng: Random) -> bool:
    return fish.status & common.SPAWNING == 0
