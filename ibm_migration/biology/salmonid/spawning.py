"""The spawning of salmonids.

Each female lays a Poisson number of eggs, and divides them evenly among her nests. The eggs of one
nest are a clutch, and one male from her reach fathers them all.
"""

import numpy as np

from ibm_migration.biology import shared_state as common
from ibm_migration.biology.salmonid.genetics import join_genes, note_parents
from ibm_migration.biology.salmonid.length_curves import by_length, measure_spawner
from ibm_migration.biology.salmonid.management import is_not_broodstock, pair_broodstock
from ibm_migration.biology.salmonid.state import (
    BROODSTOCK,
    FECUNDITY,
    FEMALE,
    MALE,
    MALE_SUCCESS,
    MATURE_PARR,
    MIGRANT,
    PRESPAWN_SURVIVAL,
    Clutch,
    Fish,
    Stock,
    World,
    tables,
    with_length,
    with_parents,
)
from ibm_migration.biology.shared_rules import fertility, survives
from ibm_migration.machinery.bits import single
from ibm_migration.machinery.mate_samplers import choose_mates
from ibm_migration.machinery.rules import rule
from ibm_migration.machinery.sampling import (
    Random,
    gamma,
    poisson,
    poisson_from,
    set_poisson_mean,
)
from ibm_migration.scenario.keys import MOST_EGGS


def spawn(stock: Stock, older: int, with_broodstock: bool) -> None:
    """Pair the spawners and the broodstock, and lay their eggs. The broodstock then dies.

    Fathers are drawn in proportion to their mating success, which is multiplied by 1 − assortment
    for males of the other path. Mature parr count as migrants. A female with no male lays no eggs.
    """
    world = tables(stock)
    gather_spawners(stock, older)
    counts = np.ascontiguousarray(world.tally["spawners"].sum(axis=-1).transpose(2, 0, 1))
    world.paths["females"] = counts[FEMALE]
    past = world.rivers["past_spawners"]
    past[:, 1:], past[:, 0] = past[:, :-1], counts.sum(axis=(0, 2))
    counts[MALE, :, MIGRANT] += world.tally["mature_parr"]
    mothers, fathers = _parents_of_each_nest(stock, counts)
    if with_broodstock:
        mothers, fathers = np.concatenate(
            [(mothers, fathers), pair_broodstock(stock)], axis=1
        ).astype(mothers.dtype)
    stock.each_river(set_clutch_sizes)
    stock.pair(lay_eggs, mothers, fathers)
    if with_broodstock:
        stock.keep(is_not_broodstock)


def _parents_of_each_nest(stock: Stock, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows of each nest's mother and father. A female's nests follow one another."""
    fish, other_path = stock.fish_table(), 1 - tables(stock).rivers["assortment"]
    pairs = [
        choose_mates(
            fish,
            common.SPAWNING | MATURE_PARR,
            counts,
            other_path,
            int(stock.mating_rng.integers(2**63)),
        )
        for _ in range(stock.scenario_.mating.nests)
    ]
    if len(pairs) == 1:
        return pairs[0]
    mothers, fathers = np.stack(pairs, axis=-1).reshape(2, -1)
    return mothers, fathers


def gather_spawners(stock: Stock, older: int) -> None:
    """Apply pre-spawning mortality, and count the spawners that remain."""
    by_length_too = any(key.endswith("prespawn_survival") for key in stock.scenario_.curve_keys)
    if tables(stock).paths["prespawn_survival"].min() < 1 or by_length_too:
        stock.keep(lives_to_spawn)
    stock.each_fish(reach_the_spawning_ground, slice(older))  # Fry cannot be spawners.


@rule
def lives_to_spawn(fish: Fish, world: World, rng: Random) -> bool:
    """Return whether the fish survives pre-spawning mortality. Only spawners are at risk."""
    if fish.status & common.SPAWNING == 0:
        return True
    factor = by_length(with_length(fish), PRESPAWN_SURVIVAL, fish.stage - 1, world)
    return survives(fish, world.paths[fish.site][fish.morph].prespawn_survival * factor, world, rng)


@rule
def reach_the_spawning_ground(fish: Fish, world: World, rng: Random) -> None:
    """Set a spawner's relative mating success, and add it to its reach's census.

    Success depends on its stage, on whether it is hatchery-born, and for a male on his length.
    """
    if fish.status & common.SPAWNING:
        success = world.classes[fish.site][fish.morph][fish.stage].male_success
        if fish.sex == MALE:
            success *= by_length(with_length(fish), MALE_SUCCESS, fish.stage - 1, world)
        fish.weight = single(success * world.hatcheries[fish.hatchery].success)
        tally = world.tally[fish.site]
        tally.spawners[fish.morph, fish.sex, age_class(fish, world)] += 1
        measure_spawner(with_length(fish), age_class(fish, world), world)
        tally.by_years_on_path[fish.morph, fish.sex, fish.stage * (fish.past_spawnings == 0)] += 1
        tally.ages[fish.morph, fish.sex] += fish.age
        tally.hatchery_spawners += fish.hatchery > 0


@rule
def age_class(fish: Fish, world: World) -> int:
    """Return the index of a spawner's age class on its path. The last includes all older fish."""
    return min(fish.age - world.setup[0].parr_age, world.paths[fish.site][fish.morph].ages) - 1


@rule
def set_clutch_sizes(site: int, world: World, rng: Random) -> None:
    """Set the mean number of eggs per female in a reach, for each path and stage.

    Fecundity depends on the density of the path's own females plus `competition` times that of the
    other path's.
    """
    paths = world.paths[site]
    for morph in range(2):
        path = paths[morph]
        density = (path.females + path.competition * paths[1 - morph].females) / world.rivers[
            site
        ].scale
        density_factor = fertility(path.shape, density, path.b, path.c)
        for stage in range(1, path.years + 1):
            eggs = min(world.classes[site][morph][stage].fecundity * density_factor, MOST_EGGS)
            females = world.tally[site].spawners[morph, FEMALE, stage - 1]
            set_poisson_mean(world.broods[site][morph][stage], eggs, int(females))


@rule
def lay_eggs(mother: Fish, father: Fish, clutch: Clutch, world: World, rng: Random) -> None:
    """Fill a clutch with its parents' genes and its share of the mother's eggs.

    In a hatchery, all of a female's eggs are one clutch.
    """
    common.start_clutch(mother, clutch)
    join_genes(mother, father, clutch, world)
    note_parents(with_parents(clutch), mother, father)
    reach = world.rivers[mother.site]
    clutch.nursery = mother.site
    if mother.status == BROODSTOCK:
        clutch.hatchery, clutch.nursery = reach.hatchery, len(world.rivers) + reach.hatchery - 1
        clutch.site = world.hatcheries[reach.hatchery].release_site
    if not world.setup[0].more_nests or mother.status == BROODSTOCK:
        clutch.eggs = eggs_of(mother, world, rng)
        return
    if reach.nests_left == 0:
        reach.nests_left, reach.eggs_left = (
            1 + world.setup[0].more_nests,
            eggs_of(mother, world, rng),
        )
    clutch.eggs = reach.eggs_left // reach.nests_left
    reach.eggs_left -= clutch.eggs
    reach.nests_left -= 1


@rule
def eggs_of(mother: Fish, world: World, rng: Random) -> int:
    """Draw a female's Poisson number of eggs.

    The mean depends on her stage and length, and in the river also on density and on her origin.
    If `family_cv` is set, a gamma-distributed factor adds variation among families.
    """
    reach, brood = world.rivers[mother.site], world.broods[mother.site][mother.morph][mother.stage]
    eggs = brood.mean * world.hatcheries[mother.hatchery].success
    if mother.status == BROODSTOCK:  # Fecundity in a hatchery does not depend on density.
        eggs = world.classes[mother.site][mother.morph][mother.stage].fecundity
    eggs *= by_length(with_length(mother), FECUNDITY, mother.stage - 1, world)
    if reach.family_cv > 0:
        eggs *= gamma(reach.family_cv, rng)
    return poisson_from(brood, rng) if eggs == brood.mean else poisson(eggs, rng)
