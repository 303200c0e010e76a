"""The life of a young salmonid, from the egg to its choice of path and its smolting."""

import numpy as np
from scipy.special import ndtri

from ibm_migration.biology import shared_state as common
from ibm_migration.biology.salmonid.genetics import (
    conceive,
    copies_of,
    count_by_parents,
    draw_founder,
    note_birth,
    set_thinning,
    survives_its_costs,
    survives_its_load,
    survives_with_factor,
)
from ibm_migration.biology.salmonid.length_curves import by_length, measure_smolt, normal_share
from ibm_migration.biology.salmonid.state import (
    MALE,
    MALE_SUCCESS,
    MATURATION,
    MATURE_PARR,
    MATURITY,
    MIGRANT,
    MIGRATION,
    PARR,
    PHI,
    RESIDENT,
    SMOLTING,
    Clutch,
    Fish,
    SizedFish,
    Stock,
    World,
    X,
    tables,
    with_length,
    with_parents,
)
from ibm_migration.biology.shared_rules import fitness
from ibm_migration.machinery.bits import single
from ibm_migration.machinery.rules import Chance, rule
from ibm_migration.machinery.sampling import Random, binomial_from, normal, uniform
from ibm_migration.scenario.salmonid.genetics import GENE_KEYS
from ibm_migration.scenario.salmonid.life_history import leaving_probabilities, of_each_sex

# ── From the egg to the parr's choice of the migrant or resident path ─────────────────────────────
# The path and the age at maturity follow the latent threshold model of Buoro et al. (2012). A
# fish's liability is its breeding value plus a random deviation, and is compared with a threshold.


def set_thresholds(stock: Stock) -> None:
    """Set the liability thresholds, which are Φ⁻¹ of φ and of the cumulative maturity shares.

    A major gene may replace those shares for fish with one or two copies of its allele.
    """
    world, scenario = tables(stock), stock.scenario_
    phi, maturity = (
        np.repeat(shares[:, None], 3, axis=1)
        for shares in (world.rivers["phi"], _maturity_shares(stock))
    )
    for gene in scenario.genes:
        for copies in (1, 2):
            for index, key in enumerate(GENE_KEYS):
                if (value := gene.value(key, copies)) is not None and key == "parr.phi":
                    phi[:, copies] = of_each_sex(value)
                elif value is not None:
                    shares = np.array(of_each_sex(value))
                    maturity[:, copies, :, index - 1, : shares.shape[1]] = shares
    cumulative = maturity.cumsum(axis=-1)
    world.leaving[...] = ndtri(np.clip(phi, 0, 1))
    world.maturing[...] = ndtri(cumulative / np.maximum(cumulative[..., -1:], 1e-300))


def _maturity_shares(stock: Stock) -> np.ndarray:
    """Return the shares that mature after each year: each reach's, and then each hatchery's.

    A hatchery without its own shares has those of the reach where it releases its fish.
    """
    world, reaches = tables(stock), len(stock.world.rivers)
    shares = world.rivers["maturity"][..., : world.maturing.shape[-1]]
    shares = shares[[*range(reaches), *world.hatcheries["release_site"][1:]]]
    for row, own in zip(shares[reaches:], stock.scenario_.hatchery_rates, strict=True):
        if own.maturity is not None:
            row[:, MIGRANT, : own.maturity.shape[1]] = own.maturity
    return shares


@rule
def thin(clutch: Clutch, world: World, rng: Random) -> None:
    """Reduce a clutch by a binomial draw of the egg-to-fry survival in its nursery.

    This comes before hatching, so that no time is spent on the genomes of eggs that die anyway.
    """
    nursery = world.nurseries[clutch.nursery]
    clutch.eggs = binomial_from(nursery, clutch.eggs * nursery.trials, rng)


@rule
def thin_with_costs(clutch: Clutch, world: World, rng: Random) -> None:
    """Thin a clutch of a balanced stock, by the survival that its parents' genes give it."""
    nursery = world.nurseries[clutch.nursery]
    set_thinning(nursery, nursery.thinning * clutch.cost_factor * clutch.allowance)
    thin(clutch, world, rng)


@rule
def hatch(clutch: Clutch, young: Fish, world: World, rng: Random) -> bool:
    """Make a fry from an egg and its parents' genes, and return whether it survives."""
    become_fry(clutch, young)
    conceive(clutch, young, world, rng)
    if world.setup[0].has_load and not survives_its_load(clutch, young, world, rng):
        return False
    if world.setup[0].has_costly_loci and not survives_its_costs(clutch, young, world, rng):
        return False
    return settle(clutch, young, world, rng)


@rule
def hatch_founders_egg(clutch: Clutch, young: Fish, world: World, rng: Random) -> bool:
    """Make a fry with founders' genes from an egg of year 0, and return whether it survives."""
    if world.setup[0].has_load and not survives_with_factor(clutch, 1.0, world, rng):
        return False
    arrive_as_fry(clutch, young, world, rng)
    return settle(clutch, young, world, rng)


@rule
def arrive_as_fry(clutch: Clutch, young: Fish, world: World, rng: Random) -> None:
    """Make a fry that has no parents, with a random sex and with genes drawn as for a founder."""
    become_fry(clutch, young)
    young.sex = int(uniform(rng) < 0.5)
    draw_founder(clutch, young, world, rng)


@rule
def become_fry(clutch: Clutch, young: Fish) -> None:
    """Make a newly hatched fish a parr of age 1, with its clutch's reach and hatchery."""
    common.be_born(young, clutch)
    young.morph, young.age, young.hatchery = PARR, 1, clutch.hatchery


@rule
def settle(clutch: Clutch, young: Fish, world: World, rng: Random) -> bool:
    """Apply selection on x and downstream drift to a fry, and return whether it survives.

    Only wild fry drift, by one reach. One that drifts into the sea dies. Survivors are counted.
    """
    if world.setup[0].has_x and not suits_its_nursery(clutch, young, world, rng):
        return False
    if not young.hatchery:
        reach = world.rivers[young.site]
        if reach.drift > 0 and uniform(rng) < reach.drift:
            if reach.below < 0:
                return False
            young.site = young.origin = reach.below
        count_fry(young, world)
    else:
        world.tally[young.site].hatchery_smolts += 1
    note_birth(with_parents(young), clutch, world)
    return True


@rule
def suits_its_nursery(clutch: Clutch, young: Fish, world: World, rng: Random) -> bool:
    """Return whether a fry survives stabilising selection on its phenotype x.

    The probability is exp(−(x − optimum)² / (2 · width²)), with the values of its reach or
    hatchery.
    """
    nursery, chance = world.nurseries[clutch.nursery], 1.0
    if nursery.width > 0:
        phenotype = young.trait + world.traits[X].own_sd * normal(rng)
        chance = fitness(phenotype, nursery.optimum, 1.0, nursery.width)
    if not young.hatchery:
        world.tally[young.site].candidates += 1
        world.tally[young.site].fitness += chance
    return chance == 1 or uniform(rng) < chance


@rule
def count_fry(young: Fish, world: World) -> None:
    """Add a fry, its breeding value for x and its major alleles to its reach's census."""
    tally = world.tally[young.site]
    tally.fry += 1
    tally.x += young.trait
    for gene in range(world.setup[0].genes):
        tally.alleles[gene] += copies_of(young.genes, gene)


@rule
def count_parr(fish: Fish, world: World, rng: Random) -> None:
    """Add a wild parr to its reach's count, which gives the density of parr."""
    world.rivers[fish.site].parr += fish.morph == PARR and not fish.hatchery


@rule
def shift_liability_by_density(site: int, world: World, rng: Random) -> None:
    """Set the shift in the liability to migrate, `density_effect` × parr density, in a reach.

    The count of parr is then reset.
    """
    reach = world.rivers[site]
    reach.density_shift = reach.density_effect * reach.parr / reach.scale
    reach.parr = 0


@rule
def choose_when_of_age(fish: Fish, world: World, rng: Random) -> None:
    """Let a parr take its path if it has reached `parr.age`, and count its choice."""
    if fish.morph == PARR and fish.age == world.setup[0].parr_age:
        take_path(fish, world, rng)
        count_chooser(fish, world)


@rule
def take_path(fish: Fish, world: World, rng: Random) -> None:
    """Decide whether a parr migrates, and put it on its path.

    If migrants may delay smolting, a wild migrant remains a parr until `smolt_or_stay` moves it.
    """
    leaves = world.setup[0].all_migrate or chooses_the_sea(fish, world, rng)
    if not (world.setup[0].migrants_wait and leaves and not fish.hatchery):
        enter_path(fish, leaves, world, rng)


@rule
def chooses_the_sea(fish: Fish, world: World, rng: Random) -> bool:
    """Draw a parr's liability to migrate, and return whether it becomes a migrant.

    Its condition is set to the negative of its random deviation, so fish in poor condition tend to
    leave. Hatchery fish always migrate.
    """
    deviation = normal(rng)
    liability = np.float64(fish.liabilities[MIGRATION, fish.sex])
    liability += world.traits[MIGRATION].own_sd * deviation
    threshold = world.leaving[fish.site][copies_for(fish, 0, world)][fish.sex]
    crowding = world.rivers[fish.site].density_shift
    fish.condition = single(-deviation)
    return migrates(with_length(fish), threshold, liability, crowding, world) | (fish.hatchery > 0)


@rule
def enter_path(fish: Fish, leaves: bool, world: World, rng: Random) -> None:
    """Make the fish a migrant at sea or a resident, and set when it will mature."""
    fish.morph = MIGRANT if leaves else RESIDENT
    fish.status = common.AT_SEA if leaves else common.IN_RIVER
    fish.due = years_to_mature(fish, world, rng)


@rule
def migrates(
    fish: SizedFish | None, threshold: float, liability: float, crowding: float, world: World
) -> bool:
    """Return whether a parr with this liability migrates, allowing for its length.

    A curve of length multiplies the probability φ from which the threshold is derived. `crowding`
    is the shift in liability that is due to density.
    """
    if fish is not None:
        factor = by_length(fish, PHI, 0, world)
        if factor != 1:
            return normal_share(-crowding - liability) < normal_share(threshold) * factor
    return goes_to_sea(threshold, liability, crowding)


@rule
def goes_to_sea(threshold: float, liability: float, crowding: float) -> bool:
    """Return whether Φ⁻¹(φ) + liability + density_effect × density > 0, so that a parr migrates."""
    return bool(threshold + crowding + liability > 0)


@rule
def years_to_mature(fish: Fish, world: World, rng: Random) -> int:
    """Draw the number of years on its path after which a fish matures.

    It is the first number whose cumulative maturity share exceeds Φ(liability). If maturation
    depends on length, it is the path's last year, and the fish may mature sooner.
    """
    if awaits_a_length(with_length(fish), world):
        return world.paths[fish.site][fish.morph].years
    if not world.setup[0].has_ages:
        return 1
    liability = np.float64(fish.liabilities[MATURITY, fish.sex])
    liability += world.traits[MATURITY].own_sd * normal(rng)
    home = len(world.rivers) + fish.hatchery - 1 if fish.hatchery else int(fish.site)
    thresholds = world.maturing[home][copies_for(fish, 1 + fish.morph, world)][fish.sex]
    years = 1
    for year in range(world.paths[fish.site][fish.morph].years - 1):
        years += int(thresholds[fish.morph][year] <= liability)
    return years


@rule
def awaits_a_length(fish: SizedFish | None, world: World) -> bool:
    """Return whether the fish's maturation depends on its length."""
    if fish is None:
        return False
    return world.paths[fish.site][fish.morph].matures_by_length


@rule
def copies_for(fish: Fish, key: int, world: World) -> int:
    """Return the fish's copies of the major allele for `GENE_KEYS[key]`, or 0 if there is none."""
    gene = world.setup[0].gene_for[key]
    return copies_of(fish.genes, gene) if world.setup[0].genes and gene >= 0 else 0


@rule
def count_chooser(fish: Fish, world: World) -> None:
    """Count a wild fish's choice of path, and record its length if it smolts at once."""
    path = int(fish.morph == RESIDENT)  # A fish that is still a parr is a waiting migrant.
    world.tally[fish.site].choosers[path, fish.sex] += fish.hatchery == 0
    count_by_parents(with_parents(fish), path, world)
    measure_smolt(with_length(fish), world)


# ── Migrants that delay smolting, and kelts that rest at sea ──────────────────────────────────────


def set_smolt_and_kelt_rates(stock: Stock) -> None:
    """Convert the shares by smolt age and by kelts' years of rest into yearly probabilities.

    Each is the probability of smolting, or of returning, for a fish that has waited until then.
    """
    reaches = tables(stock).rivers
    reaches["smolting"] = leaving_probabilities(reaches["smolt_ages"])
    reaches["kelts_return"] = leaving_probabilities(reaches["repeat_after"])


@rule
def smolt_or_stay(fish: Fish, world: World, rng: Random) -> None:
    """Let a waiting migrant either smolt or stay another year in the river.

    A male that stays may mature, and spawn this year as a parr.
    """
    waited = int(fish.age) - world.setup[0].parr_age
    if fish.morph != PARR or waited < 0:
        return
    reach, tally, sized = world.rivers[fish.site], world.tally[fish.site], with_length(fish)
    if uniform(rng) < smolting(fish, waited, world):
        enter_path(fish, True, world, rng)
        tally.smolts[waited] += 1
        measure_smolt(sized, world)
    elif fish.sex == MALE and uniform(rng) < reach.parr_maturation * by_length(
        sized, MATURATION, waited, world
    ):
        success = reach.parr_success * by_length(sized, MALE_SUCCESS, waited, world)
        fish.status, fish.weight = MATURE_PARR, single(success)
        tally.mature_parr += 1


@rule
def smolting(fish: Fish, waited: int, world: World) -> Chance:
    """Return the probability that a migrant smolts now, after waiting this many years.

    If smolting depends on length, the curve gives the probability until the year when all must
    leave.
    """
    chance = float(world.rivers[fish.site].smolting[fish.sex, waited])
    if world.setup[0].smolts_by_length and chance < 1:
        return min(by_length(with_length(fish), SMOLTING, waited, world), 1.0)
    return chance


@rule
def is_kelt(fish: Fish) -> bool:
    """Return whether the fish is a migrant that spawned last year or has been resting since."""
    return fish.morph == MIGRANT and (fish.status & common.SPAWNING != 0 or fish.rested > 0)


@rule
def rest_or_return(fish: Fish, world: World, rng: Random) -> None:
    """Let a kelt either return to spawn this year or rest at sea for another."""
    if uniform(rng) < world.rivers[fish.site].kelts_return[fish.rested]:
        fish.status, fish.rested = common.RETURNING, 0
    else:
        fish.status, fish.rested = common.AT_SEA, fish.rested + 1
