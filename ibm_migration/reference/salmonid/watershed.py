"""What befalls the mature fish: strays, barriers and hatcheries."""

import numpy as np

from ibm_migration.reference.landscape import Network
from ibm_migration.reference.salmonid.axes import (
    COPY,
    HATCHERY_BORN,
    ORIGIN,
    SEX,
    SITE,
    WILD,
    YEAR,
    along,
    join,
    pick,
    plain,
    rate,
    total,
)
from ibm_migration.reference.salmonid.class_state import TINY, count
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.salmonid.hatchery import Hatchery
from ibm_migration.scenario.salmonid.watershed import SEA, from_the_sea_up
from ibm_migration.scenario.schedule import Rates

Run = list[np.ndarray]  # by path, since the paths may differ in their years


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

    def to_the_sea(self, rates: Rates) -> np.ndarray:
        return along(self.all_the_way(rates["passage_down"]), SITE)

    def drift(self, fry: np.ndarray, rates: Rates) -> np.ndarray:
        if not rates["drift"].any():
            return fry
        moving = fry * rate(rates, "drift")
        fry = fry - moving
        for site, lower in self._inland:
            pick(fry, SITE, lower)[...] += pick(moving, SITE, site)
        return fry

    def home(self, migrants: np.ndarray, rates: Rates, by_length: np.ndarray) -> np.ndarray:
        """Where returning fish end up, after straying and the climb, whose curve is `by_length`."""
        if len(self.scenario.sites) > 1 and (by_origin := self._stray_rates(rates)).any():
            by_site = migrants.reshape(*migrants.shape[: SITE + 1], -1)
            returning = plain(total(count(migrants), YEAR, SEX, ORIGIN), COPY, SITE)
            migrants = self.network.stray(
                rates | {"straying.rate": by_origin}, returning, by_site
            ).reshape(migrants.shape)
        passage = np.minimum(rate(rates, "passage_up") * by_length, 1)
        survival = rate(rates, "survival_up")
        if passage.min() == 1 == survival.min():
            return migrants
        # All that are bound for a reach or beyond it; those that fail the next barrier stay.
        bound, staying, turned_back = migrants.copy(), migrants.copy(), survival * (1 - passage)
        for site, lower in reversed(self._inland):
            pick(bound, SITE, lower)[...] += pick(bound, SITE, site)
            pick(staying, SITE, lower)[...] += pick(bound, SITE, site) * pick(
                turned_back, SITE, site
            )
        return staying * self.all_the_way((passage * survival).swapaxes(0, SITE)).swapaxes(0, SITE)

    def _stray_rates(self, rates: Rates) -> np.ndarray:
        """By origin, copy and site."""
        by_origin = np.tile(rates["straying.rate"], (1 + len(self.scenario.hatcheries), 1, 1))
        for origin, own in enumerate(self.scenario.hatchery_rates, start=1):
            if own.stray_rate is not None:
                by_origin[origin] = own.stray_rate
        return by_origin

    def take_broodstock(self, run: Run, year: int) -> dict[int, Run]:
        """Takes it out of the run, and returns it by the hatchery's place along `ORIGIN`."""
        taken = {}
        for origin, hatchery in enumerate(self.scenario.programmes, start=1):
            here = [pick(fish, SITE, self.scenario.site_of(hatchery)) for fish in run]
            if hatchery.period.covers(year):
                shares = _shares_taken(hatchery, total(count(join(here, YEAR)), YEAR))
                taken[origin] = [fish * shares for fish in here]
                for fish in here:
                    fish *= 1 - shares
            if hatchery.is_weir_closed(year):
                for fish in here:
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
