"""The trajectory of an infinite stock: any rivers, schedule, invaders and mutation."""

import numpy as np

from ibm_migration.reference.landscape import Network, Series, share, stacked
from ibm_migration.reference.lifespan.equations import nursery
from ibm_migration.reference.lifespan.start import starting_history
from ibm_migration.reference.trait_types import can_project, trait_types
from ibm_migration.scenario.lifespan import LifespanScenario
from ibm_migration.scenario.schedule import Rates, Schedule, make_schedule


def project(scenario: LifespanScenario, schedule: Schedule | None = None) -> Series | None:
    """Output columns by year and site. None under mating."""
    if not can_project(scenario.traits.alpha):
        return None
    schedule = schedule or make_schedule(scenario)
    stock = _Stock(scenario)
    rows = [stock.census()]
    for year in range(1, scenario.years + 1):
        stock.advance(year, schedule.at(year))
        rows.append(stock.census())
    return stacked(rows)


class _Stock:
    """The young of the last years, by year, type and site. Introductions are the first types."""

    def __init__(self, scenario: LifespanScenario) -> None:
        self.scenario, self.network = scenario, Network(scenario)
        trait, self.released = scenario.traits.alpha, len(scenario.introductions)
        initial = [river.traits.alpha.initial for river in scenario.locals]
        founders = [1.0, 0.0] if trait.dimorphic else initial
        self.types = trait_types(trait, [r.trait for r in scenario.introductions] + founders)
        self.alpha = self.types.values[:, None]
        self.young = np.zeros((scenario.lifespan.years[1], len(self.alpha), len(initial)))
        self.survival = np.zeros(len(initial))
        self.waiting: list[tuple[int, int]] = []
        for site, river in enumerate(scenario.locals):
            history, self.survival[site] = starting_history(river)
            portions = {0: initial[site], 1: 1 - initial[site]} if trait.dimorphic else {site: 1.0}
            for kind, portion in portions.items():
                self.young[:, self.released + kind, site] = portion * history

    def advance(self, year: int, rates: Rates) -> None:
        short, long = self.scenario.lifespan.years
        run = np.stack([self.alpha * self.young[-short], (1 - self.alpha) * self.young[-long]])
        run = run @ self.network.transfer(rates, run.sum(axis=(0, 1)))
        if self.scenario.harvest:
            run *= self.network.escaping(year, run.sum(axis=1).T).T[:, None]
        weight = rates["lifespan.c"] * (run[0] + rates["lifespan.gamma"] * run[1])
        self.survival = nursery(self.scenario.lifespan.nursery, weight.sum(axis=0) / rates["scale"])
        born = self.types.mutation.T @ weight * self.survival
        self.young = np.concatenate([self.young[1:], born[None]])
        self.young *= self.network.disturbance_survival(year)
        self.waiting += self.network.releases(year)
        if self.waiting:
            self._release(born.sum(axis=0), run.sum(axis=(0, 1)))

    def _release(self, born: np.ndarray, spawners: np.ndarray) -> None:
        for index, site in list(self.waiting):
            release = self.scenario.introductions[index]
            kind = "good_year" if born[site] > spawners[site] else "bad_year"
            if release.when in ("year", kind) or np.isclose(born[site], spawners[site]):
                self.young[-1, index, site] += release.count
                self.waiting.remove((index, site))

    def census(self) -> dict[str, np.ndarray]:
        born = self.young[-1]
        short = self.alpha * self.young[-self.scenario.lifespan.years[0] :].sum(axis=0)
        long = (1 - self.alpha) * self.young.sum(axis=0)
        young_short = (self.alpha * born).sum(axis=0)
        return {
            "fish": (short + long).sum(axis=0),
            "young_short": young_short,
            "young_long": ((1 - self.alpha) * born).sum(axis=0),
            "environment": self.survival,
            "fish_short": short.sum(axis=0),
            "fish_long": long.sum(axis=0),
            "alpha": share(young_short, born.sum(axis=0)),
        } | (
            {}
            if self.scenario.traits.alpha.evolves
            else {"invaders": (short + long)[: self.released].sum(axis=0)}
        )
