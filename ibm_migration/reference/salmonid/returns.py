"""What befalls the mature fish: strays, barriers, fisheries and hatcheries."""

from typing import cast

import numpy as np

from ibm_migration.reference.landscape import Network
from ibm_migration.reference.salmonid.axes import (
    COPY,
    HATCHERY_BORN,
    MIGRANT,
    ORIGIN,
    RESIDENT,
    SEX,
    SITE,
    WILD,
    YEAR,
    along,
    join,
    pick,
    plain,
    total,
)
from ibm_migration.reference.salmonid.makeup import TINY, count
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.salmonid.watershed import SEA, Fishery, Hatchery, from_the_sea_up
from ibm_migration.scenario.schedule import Rates

Run = list[np.ndarray]  # by path, since the paths may differ in their years
_ORIGINS: dict[str, int | slice] = {"wild": WILD, "hatchery": HATCHERY_BORN}


class Watershed:
    def __init__(self, scenario: SalmonidScenario) -> None:
        self.scenario, self.network = scenario, Network(scenario)
        self._upward = [(site, scenario.below[site]) for site in from_the_sea_up(scenario.below)]
        self._inland = [(site, lower) for site, lower in self._upward if lower != SEA]

    def all_the_way(self, passage: np.ndarray) -> np.ndarray:
        """The chance to pass everything between each reach and the sea."""
        chance = passage.copy()
        for site, lower in self._inland if passage.min() < 1 else ():
            chance[site] *= chance[lower]
        return chance

    def drift(self, fry: np.ndarray, rates: Rates) -> np.ndarray:
        if not rates["drift"].any():
            return fry
        moving = fry * along(rates["drift"], SITE)
        fry = fry - moving
        for site, lower in self._inland:
            pick(fry, SITE, lower)[...] += pick(moving, SITE, site)
        return fry

    def home(self, migrants: np.ndarray, rates: Rates) -> np.ndarray:
        """Where returning fish end up, after straying and the climb."""
        if len(self.scenario.sites) > 1 and rates["straying.rate"].any():
            by_site = migrants.reshape(*migrants.shape[: SITE + 1], -1)
            returning = plain(total(count(migrants), YEAR, SEX, ORIGIN), COPY, SITE)
            migrants = self.network.stray(rates, returning, by_site).reshape(migrants.shape)
        passage, survival = rates["passage_up"], rates["survival_up"]
        if passage.min() == 1 == survival.min():
            return migrants
        # All that are bound for a reach or beyond it; those that fail the next barrier stay.
        bound, staying = migrants.copy(), migrants.copy()
        for site, lower in reversed(self._inland):
            pick(bound, SITE, lower)[...] += pick(bound, SITE, site)
            turned_back = survival[site] * (1 - passage[site])
            pick(staying, SITE, lower)[...] += pick(bound, SITE, site) * turned_back
        return staying * along(self.all_the_way(passage * survival), SITE)

    def fish(self, run: Run, year: int) -> np.ndarray | float:
        """Takes the catch out of the run, and returns it."""
        fisheries = cast(tuple[Fishery, ...], self.scenario.plan.harvest)
        return sum(self._catch(fishery, run, year) for fishery in fisheries if fishery.covers(year))

    def _catch(self, fishery: Fishery, run: Run, year: int) -> np.ndarray:
        sought = [self._sought(fishery, path) for path in (MIGRANT, RESIDENT)]
        by_year = fishery.selectivity or [1.0]
        gear = [along(np.take(by_year, range(fish.shape[YEAR]), mode="clip"), YEAR) for fish in run]
        numbers = join([count(fish) * mask for fish, mask in zip(run, sought, strict=True)], YEAR)
        exposed = total(numbers * join(gear, YEAR), YEAR, SEX, ORIGIN)
        rate = _rate(fishery, year, total(numbers, YEAR, SEX, ORIGIN), exposed)
        for fish, mask, selectivity in zip(run, sought, gear, strict=True):
            fish *= 1 - rate * mask * selectivity
        return rate * exposed

    def _sought(self, fishery: Fishery, path: int) -> np.ndarray:
        """1 for the origins and sites that are fished, and 0 for the others."""
        scenario = self.scenario
        mask = np.zeros((1 + len(scenario.hatcheries), len(scenario.sites)))
        if fishery.target != scenario.MORPHS[1 - path]:
            mask[_ORIGINS.get(fishery.target, slice(None)), scenario.sites_of(fishery)] = 1
        return along(mask, ORIGIN, SITE)

    def take_broodstock(self, run: Run, year: int) -> dict[int, Run]:
        """Takes it out of the run, and returns it by the hatchery's place along `ORIGIN`."""
        taken = {}
        for origin, hatchery in enumerate(self.scenario.programmes, start=1):
            if hatchery.period.covers(year):
                here = [pick(fish, SITE, self.scenario.site_of(hatchery)) for fish in run]
                shares = _shares_taken(hatchery, total(count(join(here, YEAR)), YEAR))
                taken[origin] = [fish * shares for fish in here]
                for fish in here:
                    fish *= 1 - shares
                    pick(fish, ORIGIN, HATCHERY_BORN)[...] *= 1 - hatchery.weir
        return taken


def _shares_taken(hatchery: Hatchery, numbers: np.ndarray) -> np.ndarray:
    """Of each sex and origin, as near to the wanted pNOB as the run allows."""
    wild, reared = pick(numbers, ORIGIN, WILD), total(pick(numbers, ORIGIN, HATCHERY_BORN), ORIGIN)
    spare = hatchery.wild_share * wild
    pairs = np.minimum(hatchery.broodstock // 2, (spare + reared).min(axis=SEX, keepdims=True))
    from_wild = np.minimum(np.maximum(hatchery.pnob * pairs, pairs - reared), spare)
    shares = np.empty_like(numbers)
    pick(shares, ORIGIN, WILD)[...] = from_wild / (wild + TINY)
    pick(shares, ORIGIN, HATCHERY_BORN)[...] = (pairs - from_wild) / (reared + TINY)
    return np.clip(shares, 0, 1)


def _rate(fishery: Fishery, year: int, size: np.ndarray, exposed: np.ndarray) -> np.ndarray:
    if (rate := fishery.rate_in(year)) is None:
        return np.minimum(np.maximum(size - (fishery.escapement or 0), 0), exposed) / (
            exposed + TINY
        )
    if fishery.ramp:
        low, high = fishery.ramp
        return rate * np.clip((size - low) / max(high - low, 1e-9), 0, 1)
    return np.full(size.shape, rate)
