"""This module projects an infinite stock, with straying, harvest, invaders, mating and mutation."""

import numpy as np

from ibm_migration.reference.infinite_stock_limit import Copies, Limit, find_limit
from ibm_migration.reference.landscape import Network, Series, share, stack_years
from ibm_migration.reference.lifespan.equations import survival_in_nursery
from ibm_migration.reference.lifespan.initial_state import founders_of
from ibm_migration.reference.trait_types import TraitTypes
from ibm_migration.scenario.lifespan import LifespanScenario
from ibm_migration.scenario.schedule import Rates, Schedule, make_schedule, rivers_at_start


def project(scenario: LifespanScenario, schedule: Schedule | None = None) -> Series | None:
    """Project an infinite stock through a scenario's years.

    Args:
        scenario: One of the model `lifespan`, from `load`.
        schedule: Its rates by year. By default, those planned, without noise or catastrophes.

    Returns:
        Output columns by name, each an array of year by river. None if that is too costly.
    """
    found = limit(scenario, schedule or make_schedule(scenario))
    return found.path if found else None


def limit(scenario: LifespanScenario, schedule: Schedule) -> Limit | None:
    """Return the infinite-stock limit under a schedule, or None if it is too costly."""
    trait = scenario.traits.alpha
    initial = [river.traits.alpha.initial for river in scenario.river_scenarios]
    founders = [(alpha,) for alpha in ([1.0, 0.0] if trait.dimorphic else initial)]
    types = TraitTypes(
        [trait], founders, [(release.trait,) for release in scenario.plan.introductions]
    )

    def follow(copies: Copies) -> Series:
        stock = _Stock(scenario, types, copies)
        rows = [stock.census()]
        for year in range(1, scenario.years + 1):
            stock.advance(year, schedule.at(year))
            rows.append(stock.census())
        return stack_years(rows)

    ages = scenario.lifespan.years[1] + (20 if types.is_sexual else 0)
    return find_limit(follow, scenario.years * len(initial) * types.count * ages, scenario.years)


class _Stock:
    """An infinite stock, stored as the young of recent years by year, copy, site and type."""

    def __init__(self, scenario: LifespanScenario, types: TraitTypes, copies: Copies) -> None:
        self.scenario, self.types, self.copies = scenario, types, copies
        self.network, self.alpha = Network(scenario), types.values[0]
        places = (copies.count, len(scenario.sites))
        self.young = np.zeros((scenario.lifespan.years[1], *places, types.count))
        self.survival, self.births = np.zeros(places), np.zeros(places)
        self.waiting: list[tuple[int, int, np.ndarray]] = []  # release, site, copies still waiting
        for site, river in enumerate(rivers_at_start(scenario)):
            history, self.survival[:, site], *_ = founders_of(scenario)[site]
            alpha = river.traits.alpha.initial
            if scenario.traits.alpha.dimorphic:
                shares = alpha * types.place((1.0,)) + (1 - alpha) * types.place((0.0,))
            else:
                shares = types.place((alpha,))
            self.young[:, :, site] = history[:, None, None] * shares

    def advance(self, year: int, rates: Rates) -> None:
        """Advance one year: straying, harvest, spawning, the nursery, disturbances and releases."""
        short, long = self.scenario.lifespan.years
        run = np.array([self.alpha * self.young[-short], (1 - self.alpha) * self.young[-long]])
        run *= self.copies.nudge(run.sum(axis=-1))[..., None]
        if len(self.scenario.sites) > 1:
            run = self.network.stray(rates, run.sum(axis=(0, -1)), run)
        if self.scenario.plan.harvest:
            escaping = self.network.escaping(year, np.moveaxis(run.sum(axis=-1), 0, -1))
            run *= np.moveaxis(escaping, -1, 0)[..., None]
        weight = run * rates["lifespan.c"][:, None]
        weight[1] *= rates["lifespan.gamma"][:, None]
        load = weight.sum(axis=(0, -1))
        self.survival = survival_in_nursery(self.scenario.lifespan.nursery, load / rates["scale"])
        self.births = load * self.survival
        born = self.types.inherit(self.types.mate(weight, run).sum(axis=0))
        self.young[:-1] = self.young[1:]
        self.young[-1] = born * self.survival[..., None]
        if self.scenario.plan.disturbances:
            self.young *= self.network.disturbance_survival(year)[:, None]
        for index, site in self.network.releases(year):
            self.waiting.append((index, site, np.ones(self.copies.count, dtype=bool)))
        if self.waiting:
            self._release(run.sum(axis=(0, -1)))

    def _release(self, spawners: np.ndarray) -> None:
        """Release the waiting invaders in each copy that has the kind of year they wait for.

        A year is good if the young outnumber the spawners, and bad if they are fewer. If the two
        are equal, it counts as both.
        """
        kinds = np.where(self.births > spawners, "good_year", "bad_year")
        either = np.isclose(self.births, spawners)
        for index, site, waiting in self.waiting:
            release = self.scenario.plan.introductions[index]
            now = waiting & ((release.when == "year") | (kinds == release.when) | either)[:, site]
            self.young[-1, now, site] += release.count * self.types.place((release.trait,), True)
            waiting &= ~now
        self.waiting = [due for due in self.waiting if due[2].any()]

    def census(self) -> dict[str, np.ndarray]:
        """Return this year's output columns, each by copy and site."""
        born = self.young[-1].sum(axis=-1)
        short = self.alpha * self.young[-self.scenario.lifespan.years[0] :].sum(axis=0)
        long = (1 - self.alpha) * self.young.sum(axis=0)
        young_short = self.young[-1] @ self.alpha
        row = {
            "fish": (short + long).sum(axis=-1),
            "young_short": young_short,
            "young_long": self.young[-1] @ (1 - self.alpha),
            "environment": self.survival,
            "fish_short": short.sum(axis=-1),
            "fish_long": long.sum(axis=-1),
            "alpha": share(young_short, born),
            "births": self.births,
        }
        if self.types.invaders is not None:
            row["invaders"] = (short + long) @ self.types.invaders
        return row
