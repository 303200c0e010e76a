"""The movement of an infinite stock between reaches, and the collection of broodstock."""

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
    join,
    on_axes,
    pick,
    rate_on_axes,
    sum_over,
    to_plain_array,
)
from ibm_migration.reference.salmonid.class_state import TINY, count
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.salmonid.hatchery import Hatchery
from ibm_migration.scenario.salmonid.watershed import SEA, from_the_sea_up
from ibm_migration.scenario.schedule import Rates

FishByPath = list[
    np.ndarray
]  # mature fish, listed by path since the paths may differ in their years


class Watershed:
    """The network of reaches, with its barriers, the drift of fry, straying and hatchery weirs."""

    def __init__(self, scenario: SalmonidScenario) -> None:
        self.scenario, self.network = scenario, Network(scenario)
        self._upward = [(site, scenario.below[site]) for site in from_the_sea_up(scenario.below)]
        self._inland = [(site, lower) for site, lower in self._upward if lower != SEA]

    def cumulative_passage(self, passage: np.ndarray) -> np.ndarray:
        """Return the probability of passing every barrier between each reach and the sea."""
        probability = passage.copy()
        for site, lower in self._inland if passage.min() < 1 else ():
            probability[site] *= probability[lower]
        return probability

    def to_the_sea(self, rates: Rates) -> np.ndarray:
        """Return the probability of surviving the passage downstream from each reach to the sea."""
        return on_axes(self.cumulative_passage(rates["passage_down"]), SITE)

    def drift(self, fry: np.ndarray, rates: Rates) -> np.ndarray:
        """Return the fry after a share has drifted one reach down.

        Those that reach the sea are lost.
        """
        if not rates["drift"].any():
            return fry
        moving = fry * rate_on_axes(rates, "drift")
        fry = fry - moving
        for site, lower in self._inland:
            pick(fry, SITE, lower)[...] += pick(moving, SITE, site)
        return fry

    def stray_and_climb(
        self, migrants: np.ndarray, rates: Rates, by_length: np.ndarray
    ) -> np.ndarray:
        """Return the migrants where they end up, after straying and the climb upstream.

        A fish that fails a barrier stays in the reach below it, or dies if that is the sea.
        `by_length` is the factor that length puts on `passage_up`.
        """
        if len(self.scenario.sites) > 1 and (by_origin := self._stray_rates(rates)).any():
            by_site = migrants.reshape(*migrants.shape[: SITE + 1], -1)
            returning = to_plain_array(sum_over(count(migrants), YEAR, SEX, ORIGIN), COPY, SITE)
            migrants = self.network.stray(
                rates | {"straying.rate": by_origin}, returning, by_site
            ).reshape(migrants.shape)
        passage = np.minimum(rate_on_axes(rates, "passage_up") * by_length, 1)
        survival = rate_on_axes(rates, "survival_up")
        if passage.min() == 1 == survival.min():
            return migrants
        # `bound` counts all fish that head for a reach or for one above it. Those that fail the
        # next barrier stay in that reach.
        bound, staying, turned_back = migrants.copy(), migrants.copy(), survival * (1 - passage)
        for site, lower in reversed(self._inland):
            pick(bound, SITE, lower)[...] += pick(bound, SITE, site)
            pick(staying, SITE, lower)[...] += pick(bound, SITE, site) * pick(
                turned_back, SITE, site
            )
        return staying * self.cumulative_passage((passage * survival).swapaxes(0, SITE)).swapaxes(
            0, SITE
        )

    def _stray_rates(self, rates: Rates) -> np.ndarray:
        """Return the stray rates by origin, copy and site. A hatchery's fish may have their own."""
        by_origin = np.tile(rates["straying.rate"], (1 + len(self.scenario.hatcheries), 1, 1))
        for origin, own in enumerate(self.scenario.hatchery_rates, start=1):
            if own.stray_rate is not None:
                by_origin[origin] = own.stray_rate
        return by_origin

    def take_broodstock(self, run: FishByPath, year: int) -> dict[int, FishByPath]:
        """Remove each hatchery's broodstock from the run, and return it by index along `ORIGIN`.

        A closed weir then removes its share of the remaining hatchery-born fish.
        """
        taken = {}
        for origin, hatchery in enumerate(self.scenario.hatcheries_in_run_years, start=1):
            here = [pick(fish, SITE, self.scenario.site_of(hatchery)) for fish in run]
            if hatchery.period.covers(year):
                shares = _shares_taken(hatchery, sum_over(count(join(here, YEAR)), YEAR))
                taken[origin] = [fish * shares for fish in here]
                for fish in here:
                    fish *= 1 - shares
            if hatchery.is_weir_closed(year):
                for fish in here:
                    pick(fish, ORIGIN, HATCHERY_BORN)[...] *= 1 - hatchery.weir
        return taken


def _shares_taken(hatchery: Hatchery, numbers: np.ndarray) -> np.ndarray:
    """Return the share of each sex and origin that is taken as broodstock.

    The sexes are taken in equal numbers, as near to the target pNOB as the run allows, and wild
    fish never beyond `wild_share` of their number.
    """
    wild, reared = (
        pick(numbers, ORIGIN, WILD),
        sum_over(pick(numbers, ORIGIN, HATCHERY_BORN), ORIGIN),
    )
    available_wild = hatchery.wild_share * wild
    pairs = np.minimum(
        hatchery.broodstock // 2, (available_wild + reared).min(axis=SEX, keepdims=True)
    )
    from_wild = np.minimum(np.maximum(hatchery.pnob * pairs, pairs - reared), available_wild)
    shares = np.empty_like(numbers)
    pick(shares, ORIGIN, WILD)[...] = from_wild / (wild + TINY)
    pick(shares, ORIGIN, HATCHERY_BORN)[...] = (pairs - from_wild) / (reared + TINY)
    return np.clip(shares, 0, 1)
