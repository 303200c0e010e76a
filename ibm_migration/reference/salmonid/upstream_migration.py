"""The spawning migration of an infinite stock, from the fisheries at sea to the laying of eggs."""

import numpy as np

from ibm_migration.reference.landscape import share
from ibm_migration.reference.salmonid.axes import (
    LENGTH,
    MIGRANT,
    ORIGIN,
    RESIDENT,
    SEX,
    SITE,
    YEAR,
    join,
    pick,
    rate_on_axes,
    sum_over,
    wild,
)
from ibm_migration.reference.salmonid.class_state import count
from ibm_migration.reference.salmonid.fisheries import FishedGroup, take_catch
from ibm_migration.reference.salmonid.output_columns import spawner_columns
from ibm_migration.reference.salmonid.reproduction import spawn, spawn_in_hatchery
from ibm_migration.reference.salmonid.stock import InfiniteStock
from ibm_migration.reference.salmonid.watershed import FishByPath
from ibm_migration.scenario.salmonid.fishery import Place
from ibm_migration.scenario.salmonid.growth import PASSAGE_CURVE
from ibm_migration.scenario.schedule import Rates


def migrate_upstream(
    stock: InfiniteStock,
    rates: Rates,
    year: int | None,
    with_hatcheries: bool = True,
    errors: dict[int, np.ndarray] | None = None,
) -> dict[int, FishByPath]:
    """Take the mature fish through fisheries, straying and barriers to the spawning grounds.

    Fisheries and hatcheries act only if a `year` is given. `errors` holds each fishery's forecast
    and implementation errors. Return the broodstock that each hatchery takes on the way.
    """
    scenario, row = stock.scenario, stock.row
    row["run"] = sum_over(count(join(stock.mature, YEAR)), YEAR, SEX, ORIGIN)
    stock.landed[...] = 0
    catches = {"catch_sea": _apply_fisheries(stock, "sea", year, errors or {})}
    catches["catch_coast"] = _apply_fisheries(stock, "coast", year, errors or {})
    by_length = stock.class_state.curve(PASSAGE_CURVE, scenario.paths[MIGRANT].years)
    stock.mature[MIGRANT] = stock.watershed.stray_and_climb(stock.mature[MIGRANT], rates, by_length)
    catches["catch_river"] = _apply_fisheries(stock, "river", year, errors or {})
    row["catch"] = np.sum(list(catches.values()), axis=0)
    if lengths := stock.class_state.lengths:
        row["catch_length"] = share(
            sum_over(stock.landed * lengths.values, SEX, LENGTH), row["catch"]
        )
    row |= catches if scenario.fishes_at_sea else {}
    broodstock = {}
    if year is not None and with_hatcheries:
        broodstock = stock.watershed.take_broodstock(stock.mature, year)
    for name, fish in zip(scenario.MORPHS, stock.mature, strict=True):
        by_length = stock.class_state.curve(f"{name}.by_length.prespawn_survival", fish.shape[YEAR])
        fish *= np.minimum(rate_on_axes(rates, f"{name}.prespawn_survival") * by_length, 1)
    return broodstock


def reproduce(stock: InfiniteStock, broodstock: dict[int, FishByPath], rates: Rates) -> None:
    """Let the spawners and the broodstock lay their eggs, and record their output columns."""
    scenario, row = stock.scenario, stock.row
    parr = [one.fish * one.spawned for one in stock.waiting if scenario.has_mature_parr]
    row["mature_parr"] = stock.everywhere(0) + sum(
        sum_over(count(one), SEX, ORIGIN) for one in parr
    )
    stock.brood = spawn(stock.class_state, stock.mature, rates, parr)
    stock.eggs = np.zeros_like(stock.eggs)
    wild(stock.eggs)[...] = stock.brood.eggs
    _spawn_broodstock(stock, broodstock, rates)
    row |= {"generation": stock.brood.parents_age, "breeders": stock.brood.breeders}
    row |= spawner_columns(stock.class_state, stock.mature)
    stock.past_spawners = join([row["spawners"], pick(stock.past_spawners, YEAR, slice(-1))], YEAR)


def _apply_fisheries(
    stock: InfiniteStock, place: Place, year: int | None, errors: dict[int, np.ndarray]
) -> np.ndarray:
    """Apply the year's fisheries at one place, and return their catch by copy and site."""
    caught = stock.everywhere(0)
    if year is None or not (fisheries := stock.scenario.fisheries(place, year)):
        return caught
    shoals = [FishedGroup.of_mature(stock.mature[MIGRANT], MIGRANT)]
    if place == "river":
        shoals.append(FishedGroup.of_mature(stock.mature[RESIDENT], RESIDENT))
    elif place == "sea":
        immature = enumerate(stock.immature[MIGRANT][1:], start=1)
        shoals += [FishedGroup.at_sea(fish, years) for years, fish in immature]
        shoals += [FishedGroup.of_mature(kelts, MIGRANT) for kelts in stock.resting]
    for index, fishery in fisheries.items():
        landed = take_catch(stock.class_state, fishery, shoals, year, errors.get(index))
        caught += sum_over(landed, SEX, LENGTH)
        stock.landed += landed
    return caught


def _spawn_broodstock(
    stock: InfiniteStock, broodstock: dict[int, FishByPath], rates: Rates
) -> None:
    """Add each hatchery's eggs at its release site, and record the hatchery columns."""
    scenario = stock.scenario
    taken, wild_born, breeders = stock.everywhere(0), stock.everywhere(0), stock.everywhere(np.nan)
    for origin, fish in broodstock.items():
        hatchery = scenario.hatcheries[origin - 1]
        site = scenario.site_of(hatchery)
        eggs, effective = spawn_in_hatchery(stock.class_state, fish, rates, site)
        numbers = sum_over(count(join(fish, YEAR)), YEAR, SEX)
        pick(pick(stock.eggs, ORIGIN, origin), SITE, scenario.release_site(hatchery))[...] = eggs
        pick(breeders, SITE, site)[...] = effective
        pick(taken, SITE, site)[...] = sum_over(numbers, ORIGIN)
        pick(wild_born, SITE, site)[...] = wild(numbers)
    stock.row["pnob"] = share(wild_born, taken)
    if scenario.hatcheries:
        stock.row |= {"broodstock": taken, "hatchery_breeders": breeders}
        stock.row["hatchery_genes"] = stock.brood.by_hatchery_born
