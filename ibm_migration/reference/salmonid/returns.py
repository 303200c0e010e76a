"""What befalls the mature fish: strays, barriers, fisheries and hatcheries.

A run is a list by path, of arrays by years on the path, sex, origin, copy, site, genotype and slot.
"""

from typing import cast

import numpy as np

from ibm_migration.reference.landscape import Network
from ibm_migration.reference.salmonid.makeup import TINY, count
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.salmonid.watershed import SEA, Fishery, from_the_sea_up
from ibm_migration.scenario.schedule import Rates

Run = list[np.ndarray]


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
        moving = fry * rates["drift"][:, None, None]
        fry = fry - moving
        for site, lower in self._inland:
            fry[..., lower, :, :] += moving[..., site, :, :]
        return fry

    def home(self, migrants: np.ndarray, rates: Rates) -> np.ndarray:
        """Where returning fish end up, after straying and the climb."""
        if len(self.scenario.sites) > 1 and rates["straying.rate"].any():
            flat = migrants.reshape(*migrants.shape[:-2], -1)
            returning = count(migrants).sum(axis=(0, 1, 2))
            migrants = self.network.stray(rates, returning, flat).reshape(migrants.shape)
        if (passage := rates["passage_up"]).min() == 1:
            return migrants
        # All that are bound for a reach or beyond it; those that fail the next barrier stay.
        bound, staying = migrants.copy(), migrants.copy()
        for site, lower in reversed(self._inland):
            bound[..., lower, :, :] += bound[..., site, :, :]
            staying[..., lower, :, :] += bound[..., site, :, :] * (1 - passage[site])
        return staying * self.all_the_way(passage)[:, None, None]

    def fish(self, run: Run, year: int) -> np.ndarray | float:
        """Takes the catch out of the run, and returns it."""
        catch: np.ndarray | float = 0.0
        for fishery in cast(tuple[Fishery, ...], self.scenario.plan.harvest):
            if fishery.covers(year):
                sought = [self._sought(fishery, path, fish) for path, fish in enumerate(run)]
                gear = [
                    np.take(fishery.selectivity or [1.0], range(len(fish)), mode="clip")[
                        :, None, None, None, None
                    ]
                    for fish in run
                ]
                numbers = [count(fish) * mask for fish, mask in zip(run, sought, strict=True)]
                size = np.concatenate(numbers).sum(axis=(0, 1, 2))
                exposed = (np.concatenate(numbers) * np.concatenate(gear)).sum(axis=(0, 1, 2))
                rate = _rate(fishery, size, exposed)
                catch = catch + rate * exposed
                for fish, mask, selectivity in zip(run, sought, gear, strict=True):
                    fish *= (1 - rate * mask * selectivity)[..., None, None]
        return catch

    def _sought(self, fishery: Fishery, path: int, fish: np.ndarray) -> np.ndarray:
        """By origin, copy and site."""
        mask = np.zeros((fish.shape[2], 1, fish.shape[4]))
        if fishery.target != self.scenario.MORPHS[1 - path]:
            origins = {"wild": slice(1), "hatchery": slice(1, None)}.get(
                fishery.target, slice(None)
            )
            mask[origins, :, self.scenario.sites_of(fishery)] = 1
        return mask

    def take_broodstock(self, run: Run, year: int) -> dict[int, Run]:
        """Takes it out of the run, and returns it by hatchery, without the axis of sites."""
        taken = {}
        for number, hatchery in enumerate(self.scenario.programmes, start=1):
            if hatchery.period.covers(year):
                here = [fish[:, :, :, :, self.scenario.site_of(hatchery)] for fish in run]  # views
                numbers = count(np.concatenate(here)).sum(axis=0)
                wild, reared = numbers[:, 0], numbers[:, 1:].sum(axis=1)
                spare = hatchery.wild_share * wild
                pairs = np.minimum(hatchery.broodstock // 2, (spare + reared).min(axis=0))
                from_wild = np.minimum(np.maximum(hatchery.pnob * pairs, pairs - reared), spare)
                shares = np.repeat(
                    ((pairs - from_wild) / (reared + TINY))[:, None], numbers.shape[1], 1
                )
                shares[:, 0] = from_wild / (wild + TINY)
                shares = np.clip(shares, 0, 1)[..., None, None]
                taken[number] = [fish * shares for fish in here]
                for fish in here:
                    fish *= 1 - shares
                    fish[:, :, 1:] *= 1 - hatchery.weir
        return taken


def _rate(fishery: Fishery, size: np.ndarray, exposed: np.ndarray) -> np.ndarray:
    if fishery.rate is None:
        return np.minimum(np.maximum(size - (fishery.escapement or 0), 0), exposed) / (
            exposed + TINY
        )
    if fishery.ramp:
        low, high = fishery.ramp
        return fishery.rate * np.clip((size - low) / max(high - low, 1e-9), 0, 1)
    return np.full(size.shape, fishery.rate)
