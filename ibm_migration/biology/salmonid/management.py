"""The effects of people on a salmonid stock: fisheries, dams and hatcheries."""

from functools import lru_cache
from itertools import zip_longest

import numpy as np

from ibm_migration.biology import shared_state as common
from ibm_migration.biology.salmonid.length_curves import by_length, by_length_at, measure_catch
from ibm_migration.biology.salmonid.state import (
    BROODSTOCK,
    FEMALE,
    GEAR,
    MALE,
    MIGRANT,
    PASSAGE_UP,
    Fish,
    Hatchery,
    Reach,
    SizedFish,
    Stock,
    World,
    tables,
    with_length,
)
from ibm_migration.biology.shared_rules import (
    escapes,
    in_company,
    is_spared,
    is_targeted,
    mark_fishery_targets,
    stray,
    stray_by_chance,
    survives,
)
from ibm_migration.machinery.rules import Chance, Rule, rule
from ibm_migration.machinery.sampling import Random, uniform
from ibm_migration.scenario.salmonid.life_history import MOST_YEARS, PASSAGE_CURVE
from ibm_migration.scenario.salmonid.management import Fishery, Place
from ibm_migration.scenario.salmonid.watershed import SEA, from_the_sea_up

# ── Fisheries at sea, at the coast and in rivers ──────────────────────────────────────────────────
# A fishery may be selective, and its harvest rate may depend on the size of the run.

_GEAR_KEYS = ("target", "selectivity", "by_length")
_ORIGINS = {"wild": 0b01, "hatchery": 0b10}


def harvest_at_sea_and_coast(stock: Stock) -> None:
    """Run the fisheries at sea and then those at the coast.

    Each fish is counted in the catch of the reach that it belongs to.
    """
    if stock.scenario_.fishes_at_sea:
        tally = stock.world.tally
        _run_fisheries(stock, "sea")
        tally["catch_sea"] = tally["catch"]
        _run_fisheries(stock, "coast")
        tally["catch_coast"] = tally["catch"] - tally["catch_sea"]


def fish_the_run(stock: Stock) -> None:
    """Run the fisheries in the rivers, which take spawners of both paths."""
    _run_fisheries(stock, "river")


def _run_fisheries(stock: Stock, place: Place) -> None:
    """Run this year's fisheries at one place, in the order listed.

    For speed, consecutive fisheries with the same gear in different rivers share one pass over the
    fish.
    """
    scenario = stock.scenario_
    if not (fisheries := scenario.fisheries(place, stock.year)):
        return
    rates, errors = np.zeros(len(stock.world.rivers)), stock.schedule.errors_in(stock.year)
    for (index, fishery), following in zip_longest(fisheries.items(), [*fisheries.values()][1:]):
        rates[scenario.sites_of(fishery)] = fishery.rate_in(stock.year) or 0.0
        if (
            not (following and _can_share_a_pass(fishery, following))
            or rates[scenario.sites_of(following)].any()
        ):
            _harvest(stock, fishery, rates, errors.get(index))
            rates[:] = 0


def _can_share_a_pass(one: Fishery, other: Fishery) -> bool:
    """Return whether both have the same gear, and neither counts the run or has outcome error."""
    are_plain = not any(each.needs_run_size or each.outcome_sd for each in (one, other))
    return are_plain and all(getattr(one, key) == getattr(other, key) for key in _GEAR_KEYS)


def _harvest(stock: Stock, fishery: Fishery, rates: np.ndarray, errors: np.ndarray | None) -> None:
    """Work out a fishery's realised harvest rates, and take its catch.

    `rates` has the nominal rate in each reach. `errors` has the factors for forecast error, which
    multiplies the run, and for outcome error, which multiplies the odds of capture.
    """
    reaches, is_one_run = tables(stock).rivers, fishery.place != "river"
    if fishery.of_the_run and not (fishery.depends_on_run_size or rates.any()):
        return
    _set_the_gear(stock, fishery, rates)
    forecast, outcome = (1.0, 1.0) if errors is None else errors[:, 0] if is_one_run else errors
    if fishery.needs_run_size:
        reaches["unfished"] = reaches["exposed"] = 0
        stock.each_fish(count_the_run)
        run, exposed = reaches["unfished"], reaches["exposed"]
        # Only a weir can stop at an exact number. Other fisheries meet their target on average.
        is_exact = not (is_one_run or fishery.is_selective or any(fishery.error_sds))
        if fishery.escapement is not None and is_exact:
            reaches["quota"] = np.maximum(run - stock.simulated(fishery.escapement), 0)
            stock.keep(escapes_the_quota)
            return
        run, exposed = run / stock.scenario_.fractions, exposed / stock.scenario_.fractions
        if is_one_run:
            run, exposed = run.sum(), exposed.sum()
        if fishery.depends_on_run_size:
            rates = _intended_rates(fishery, rates, run * forecast, exposed * forecast)
        if fishery.of_the_run and fishery.escapement is None:
            rates = np.minimum(rates * run / np.maximum(exposed, 1e-9), 1)
    if fishery.outcome_sd:
        outcome = outcome * fishery.outcome_offset(rates)
        rates = rates * outcome / (rates * outcome + (1 - rates))
    reaches["harvest_rate"] = rates
    stock.keep(escapes_the_gear)


def _set_the_gear(stock: Stock, fishery: Fishery, rates: np.ndarray) -> None:
    """Write the fishery's targets and selectivity into the tables that the rules read."""
    targets, setup = tables(stock).rivers["target"], tables(stock).setup
    mark_fishery_targets(stock, fishery)
    targets[rates > 0] = targets.max()
    if fishery.place != "river":
        targets &= 1 << MIGRANT
    setup["at_sea"] = fishery.place == "sea"
    setup["origins"] = _ORIGINS.get(fishery.target, 0b11)
    setup["selectivity"] = _selectivity_by_stage(fishery.selectivity or (1.0,))
    if stock.scenario_.growth:
        tables(stock).curve_for[:, :, GEAR] = stock.scenario_.curve_rows.of_gear(fishery)


@lru_cache(maxsize=64)
def _selectivity_by_stage(selectivity: tuple[float, ...]) -> np.ndarray:
    """Return the selectivity indexed by stage.

    The list starts at stage 1, and its first and last entries extend to the stages beyond it.
    """
    return np.take(selectivity, np.arange(-1, MOST_YEARS), mode="clip")


def _intended_rates(
    fishery: Fishery, rates: np.ndarray, run: np.ndarray, exposed: np.ndarray
) -> np.ndarray:
    """Return the harvest rates that a control rule, ramp or escapement goal sets.

    `run` is the forecast run, and `exposed` is that run weighted by the gear's selectivity. Both
    are in the units of the scenario's counts.
    """
    if fishery.rule:
        sizes, levels = np.transpose(fishery.rule)
        return np.interp(run, sizes, levels)
    if fishery.ramp:
        low, high = fishery.ramp
        return rates * np.clip((run - low) / max(high - low, 1e-9), 0, 1)
    surplus = np.maximum(run - (fishery.escapement or 0), 0)
    return np.minimum(surplus / np.maximum(exposed, 1e-9), 1)


@rule
def is_fished(fish: Fish, world: World) -> bool:
    """Return whether the open fishery targets this fish, by its origin, reach, path and stage."""
    is_sought = world.setup[0].origins >> int(fish.hatchery > 0) & 1 != 0
    if world.setup[0].at_sea:  # This year's smolts are too small to be caught.
        is_grown = fish.morph == MIGRANT and fish.stage > 0
        return is_sought and is_grown and world.rivers[fish.site].target != 0
    return is_sought and is_targeted(fish, world)


@rule
def selectivity(fish: Fish, world: World) -> Chance:
    """Return the fish's relative vulnerability to the gear, from its stage and its length."""
    factor = by_length(with_length(fish), GEAR, fish.stage - 1, world)
    return float(world.setup[0].selectivity[fish.stage]) * min(factor, 1.0)


@rule
def count_the_run(fish: Fish, world: World, rng: Random) -> None:
    """Add a targeted fish to its reach's run, and its selectivity to the exposed run."""
    if is_fished(fish, world):
        world.rivers[fish.site].unfished += 1
        world.rivers[fish.site].exposed += selectivity(fish, world)


@rule
def escapes_the_gear(fish: Fish, world: World, rng: Random) -> bool:
    """Return whether the fish escapes. If targeted, its risk is harvest rate × selectivity."""
    if not is_fished(fish, world):
        return True
    chance = world.rivers[fish.site].harvest_rate * selectivity(fish, world)
    return measured_if_caught(fish, escapes(fish, chance, world, rng), world)


@rule
def escapes_the_quota(fish: Fish, world: World, rng: Random) -> bool:
    """Return whether the fish escapes a fishery that takes an exact number of fish."""
    if not is_fished(fish, world):
        return True
    return measured_if_caught(fish, is_spared(fish, world, rng), world)


@rule
def measured_if_caught(fish: Fish, has_escaped: bool, world: World) -> bool:
    """Record the length of a fish that was caught, and return `has_escaped` unchanged."""
    if not has_escaped:
        measure_catch(with_length(fish), world)
    return has_escaped


# ── Passing dams and falls, on the way to the sea and back ────────────────────────────────────────


def chain_passages(stock: Stock) -> None:
    """Combine the passages between each reach and the sea into overall probabilities.

    These are the probabilities of passing all of them in each direction and of surviving the
    ascent. Each reach also records where a fish ends up if it fails the nearest barrier.
    """
    reaches, below = tables(stock).rivers, stock.scenario_.below
    down, up = reaches["passage_down"].tolist(), reaches["passage_up"].tolist()
    alive, turned_back_to = reaches["survival_up"].tolist(), list(below)
    if_turned_back = list(alive)
    for site in from_the_sea_up(below):
        if (lower := below[site]) != SEA:
            alive[site] *= alive[lower]
            if_turned_back[site] = alive[site] if up[site] < 1 else if_turned_back[lower]
            turned_back_to[site] = lower if up[site] < 1 else turned_back_to[lower]
            down[site], up[site] = down[site] * down[lower], up[site] * up[lower]
    reaches["to_the_sea"], reaches["from_the_sea"] = down, up
    reaches["turned_back_to"] = turned_back_to
    reaches["alive_on_arrival"], reaches["alive_if_turned_back"] = alive, if_turned_back


def send_smolts_down(stock: Stock) -> None:
    """Remove the smolts that die at barriers on their way to the sea."""
    if tables(stock).rivers["to_the_sea"].min() < 1:
        stock.keep(reaches_the_sea)


def let_ascend(stock: Stock) -> None:
    """Let returning migrants ascend to their reaches, unless they die or fail a barrier."""
    reaches = tables(stock).rivers
    if PASSAGE_CURVE in stock.scenario_.curve_keys:
        stock.keep(ascends_by_length)
    elif reaches["from_the_sea"].min() < 1 or reaches["survival_up"].min() < 1:
        stock.keep(ascends)


@rule
def reaches_the_sea(fish: Fish, world: World, rng: Random) -> bool:
    """Return whether the fish survives the passage downstream. Only smolts are at risk."""
    is_smolt = fish.morph == MIGRANT and fish.stage == 0
    return not is_smolt or survives(fish, world.rivers[fish.site].to_the_sea, world, rng)


@rule
def ascends(fish: Fish, world: World, rng: Random) -> bool:
    """Move a returning migrant upstream, and return whether it survives.

    A fish that fails a barrier spawns in the reach below it. One that fails at the mouth dies.
    """
    if fish.status != common.RETURNING:
        return True
    site, draw = int(fish.site), uniform(rng)
    alive = world.rivers[site].alive_on_arrival
    while site != SEA and draw >= world.rivers[site].from_the_sea:
        alive = world.rivers[site].alive_if_turned_back
        site = world.rivers[site].turned_back_to
    return arrives(fish, site, alive, world, rng)


@rule
def ascends_by_length(fish: Fish, world: World, rng: Random) -> bool:
    """Move a returning migrant upstream as `ascends` does, where passage depends on length.

    Each fish has its own probabilities, so they cannot be combined in advance.
    """
    if fish.status != common.RETURNING:
        return True
    site, draw = int(fish.site), uniform(rng)
    alive = world.rivers[site].alive_on_arrival
    while site != SEA and draw >= from_the_sea(with_length(fish), site, world):
        alive, site = world.rivers[site].alive_on_arrival, world.rivers[site].below
    return arrives(fish, site, alive, world, rng)


@rule
def from_the_sea(fish: SizedFish | None, site: int, world: World) -> Chance:
    """Return the probability that a fish of this length passes every barrier up to `site`."""
    chance, reach = 1.0, site
    while fish is not None and reach != SEA:
        factor = by_length_at(fish, reach, PASSAGE_UP, fish.stage - 1, world)
        chance *= min(world.rivers[reach].passage_up * factor, 1.0)
        reach = world.rivers[reach].below
    return chance


@rule
def arrives(fish: Fish, site: int, alive: float, world: World, rng: Random) -> bool:
    """End a fish's ascent at `site`, and return whether it survived, with probability `alive`.

    A fish that is still in the sea dies. One that stops below its own reach is counted as a stray.
    """
    if site == SEA:
        world.tally[fish.site].deaths += 1
        return False
    if alive < 1 and not survives(fish, alive, world, rng):
        return False
    if site != fish.site:
        world.tally[fish.site].strays_out += 1
        world.tally[site].strays_in += 1
        fish.site = site
    return True


# ── Hatcheries: broodstock, releases, weirs and straying ──────────────────────────────────────────

_WILD, _REARED = 0, 1


def take_broodstock(stock: Stock) -> bool:
    """Take each hatchery's broodstock and operate its weir. Return whether any is active."""
    scenario, reaches = stock.scenario_, tables(stock).rivers
    if not scenario.hatcheries:
        return False
    reaches["hatchery"] = reaches["run"] = 0
    for number, hatchery in enumerate(scenario.hatcheries_in_run_years, start=1):
        if hatchery.is_active(stock.year):
            site = scenario.site_of(hatchery)
            reaches["hatchery"][site] = number
            row, takes_fish = tables(stock).hatcheries[number], hatchery.period.covers(stock.year)
            row["pairs"] = stock.simulated(hatchery.broodstock // 2)[site] if takes_fish else 0
            row["weir"] = hatchery.weir if hatchery.is_weir_closed(stock.year) else 0.0
    if reaches["hatchery"].any():
        stock.each_fish(count_by_origin)
        stock.each_river(plan_broodstock)
        stock.keep(passes_the_hatchery)
    return bool(reaches["hatchery"].any())


def pair_broodstock(stock: Stock) -> tuple[np.ndarray, np.ndarray]:
    """Pair each hatchery's broodstock at random, and return the rows of mothers and fathers.

    Each female has a male of her own.
    """
    fish = stock.fish_table()
    taken = stock.mating_rng.permutation(np.flatnonzero(fish["status"] & BROODSTOCK))
    taken = taken[np.argsort(fish["site"][taken], kind="stable")]
    return taken[fish["sex"][taken] == FEMALE], taken[fish["sex"][taken] == MALE]


def limit_releases(stock: Stock, older: int) -> None:
    """Cull hatchery fry above each hatchery's release limit. The fry begin at row `older`."""
    limits = [one.smolts for one in stock.scenario_.hatcheries]
    if all(limit is None for limit in limits):
        return
    hatcheries = tables(stock).hatcheries
    hatcheries["reared"] = np.bincount(
        stock.fish_table()["hatchery"][older:], None, len(hatcheries)
    )
    for number, limit in enumerate(limits, start=1):
        site = stock.scenario_.site_of(stock.scenario_.hatcheries[number - 1])
        surplus = (
            0 if limit is None else hatcheries["reared"][number] - stock.simulated(limit)[site]
        )
        hatcheries["surplus"][number] = max(surplus, 0)
    if hatcheries["surplus"].any():
        stock.keep(is_released, slice(older, None))


def straying_rule(stock: Stock) -> Rule | None:
    """Return the rule for straying by origin, or None if no hatchery has its own stray rate."""
    return stray_by_origin if tables(stock).hatcheries["has_own_stray_rate"].any() else None


@rule
def is_released(fish: Fish, world: World, rng: Random) -> bool:
    """Return whether a fry is kept for release. Exactly the surplus is culled, at random."""
    hatchery = world.hatcheries[fish.hatchery]
    if hatchery.surplus == 0:
        return True
    lives = survives(fish, 1 - hatchery.surplus / hatchery.reared, world, rng)
    hatchery.reared -= 1
    hatchery.surplus -= not lives
    world.tally[fish.site].hatchery_smolts -= not lives
    return lives


@rule
def stray_by_origin(fish: Fish, world: World, rng: Random) -> None:
    """Let a returning fish stray at its hatchery's rate if there is one, or else at its reach's."""
    hatchery = world.hatcheries[fish.hatchery]
    if not hatchery.has_own_stray_rate:
        stray(fish, world, rng)
    elif fish.status == common.RETURNING:
        stray_by_chance(fish, in_company(hatchery.stray_rate, world.rivers[fish.site]), world, rng)


@rule
def count_by_origin(fish: Fish, world: World, rng: Random) -> None:
    """Add a spawner to its reach's run, by sex and by wild or hatchery origin."""
    if fish.status & common.SPAWNING:
        world.rivers[fish.site].run[fish.sex, int(fish.hatchery > 0)] += 1


@rule
def plan_broodstock(site: int, world: World, rng: Random) -> None:
    """Decide how many wild and hatchery-born fish of each sex a reach's hatchery takes.

    The wild share is as near to the target pNOB as the run allows. A shortage of one origin is made
    up from the other.
    """
    reach, tally = world.rivers[site], world.tally[site]
    hatchery = world.hatcheries[reach.hatchery]
    pairs = hatchery.pairs
    for sex in range(2):
        pairs = min(pairs, wild_to_spare(reach, sex, hatchery) + reach.run[sex, _REARED])
    for sex in range(2):
        # Adding a uniform draw rounds the number without bias.
        wild = int(hatchery.pnob * pairs + uniform(rng)) if pairs else 0
        wild = min(max(wild, pairs - reach.run[sex, _REARED]), wild_to_spare(reach, sex, hatchery))
        reach.wanted[sex, _WILD], reach.wanted[sex, _REARED] = wild, pairs - wild
        tally.wild_broodstock += wild
    tally.broodstock = 2 * pairs
    tally.short_of_broodstock = 2 * (hatchery.pairs - pairs)


@rule
def wild_to_spare(reach: Reach, sex: int, hatchery: Hatchery) -> int:
    """Return the largest number of wild spawners of this sex that the hatchery may take."""
    return int(hatchery.wild_share * reach.run[sex, _WILD])


@rule
def passes_the_hatchery(fish: Fish, world: World, rng: Random) -> bool:
    """Take the spawner as broodstock or send it to the weir, and return whether it still lives.

    Exactly the planned number is taken, at random. The weir then removes a share of the remaining
    hatchery-born fish.
    """
    reach = world.rivers[fish.site]
    if not (fish.status & common.SPAWNING and reach.hatchery):
        return True
    origin = int(fish.hatchery > 0)
    is_taken = uniform(rng) * reach.run[fish.sex, origin] < reach.wanted[fish.sex, origin]
    reach.run[fish.sex, origin] -= 1
    if is_taken:
        reach.wanted[fish.sex, origin] -= 1
        fish.status = BROODSTOCK
        return True
    return origin == _WILD or survives(fish, 1 - world.hatcheries[reach.hatchery].weir, world, rng)


@rule
def is_not_broodstock(fish: Fish, world: World, rng: Random) -> bool:
    """Return whether the fish is not broodstock. Broodstock is counted as dead after spawning."""
    world.tally[fish.site].deaths += fish.status == BROODSTOCK
    return fish.status != BROODSTOCK
