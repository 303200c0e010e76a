"""This module holds the fisheries at sea, at the coast and in rivers.

A fishery may be selective, and its harvest rate may depend on the size of the run.
"""

from functools import lru_cache
from itertools import zip_longest

import numpy as np

from ibm_migration.biology.harvest_and_disturbance import (
    escapes,
    is_spared,
    is_targeted,
    mark_fishery_targets,
)
from ibm_migration.biology.salmonid.length_curves import by_length, measure_catch
from ibm_migration.biology.salmonid.state import (
    GEAR,
    MIGRANT,
    Fish,
    Stock,
    World,
    tables,
    with_length,
)
from ibm_migration.machinery.rule_decorator import Chance, rule
from ibm_migration.machinery.sampling import Random
from ibm_migration.scenario.salmonid.fishery import Fishery, Place
from ibm_migration.scenario.salmonid.life_history import MOST_YEARS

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
