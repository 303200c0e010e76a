"""An infinite salmonid stock, by reach, sex, age, path, origin and major genotype."""

import numpy as np

from ibm_migration.reference.fertility import shape_factor
from ibm_migration.reference.landscape import share
from ibm_migration.reference.salmonid.axes import (
    COPY,
    FEMALE,
    GENOTYPE,
    MIGRANT,
    ORIGIN,
    PATH,
    RESIDENT,
    SEX,
    SITE,
    SLOT,
    YEAR,
    along,
    join,
    pick,
    total,
    wild,
    zeros,
)
from ibm_migration.reference.salmonid.breeding import spawn, strip
from ibm_migration.reference.salmonid.choices import choose
from ibm_migration.reference.salmonid.columns import (
    Row,
    chooser_columns,
    fry_columns,
    spawner_columns,
)
from ibm_migration.reference.salmonid.fisheries import Shoal, catch
from ibm_migration.reference.salmonid.makeup import AGES, NUMBER, Makeup, count
from ibm_migration.reference.salmonid.returns import Run, Watershed
from ibm_migration.scenario.salmonid.fishery import Place
from ibm_migration.scenario.schedule import Rates

_BUT_FIRST, _BUT_LAST = slice(1, None), slice(-1)


class InfiniteStock:
    def __init__(self, makeup: Makeup, copies: int) -> None:
        self.makeup, self.scenario = makeup, makeup.scenario
        self.watershed, scenario = Watershed(self.scenario), self.scenario
        places = {COPY: copies, SITE: len(scenario.sites)}
        origins = places | {ORIGIN: 1 + len(scenario.hatcheries)}
        young = origins | {GENOTYPE: len(makeup.copies), SLOT: makeup.size}
        self.eggs = zeros(young)
        self.parr = [zeros(young) for _ in range(scenario.parr.age - 1)]  # youngest first
        # By path, and by the years spent on it. Their axis `YEAR` is the years still to go.
        self.immature = [
            [zeros(young | {SEX: 2, YEAR: path.years - spent}) for spent in range(path.years)]
            for path in scenario.paths
        ]
        self.mature = [zeros(young | {SEX: 2, YEAR: path.years}) for path in scenario.paths]
        self.newcomers = zeros(origins | {PATH: 2, SEX: 2})  # in their first year on a path
        self.density_shift = zeros(places)  # of the liability to migrate
        # Those of the last spawning and of the three before it, along `YEAR`.
        self.past_spawners = zeros(places | {YEAR: 4})
        self.phi: np.ndarray | None = None  # in place of the scenario's
        self.row: Row = {}

    def hatch(self, rates: Rates, eggs: np.ndarray | None = None) -> np.ndarray:
        """The fry that the eggs give, where they settle."""
        scenario, eggs = self.scenario, self.eggs if eggs is None else eggs
        laid = count(wild(eggs))
        b, c, optimum, width, uncrowded = (
            along(rates[f"fry.{key}"], SITE)
            for key in ("competition.b", "competition.c", "optimum", "width", "survival")
        )
        factor = shape_factor(scenario.fry.competition.shape, laid / _scale(rates), b, c)
        if rates["fry.delayed_competition"].any():
            loads = along(rates["fry.delayed_competition"], SITE, YEAR) * pick(
                self.past_spawners, YEAR, _BUT_FIRST
            )
            factor = factor * np.exp(-total(loads, YEAR) / _scale(rates))
        suited = self._suited(wild(eggs), optimum, width)
        fry = [self.watershed.drift(suited * np.minimum(uncrowded * factor, 1), rates)]
        for origin, hatchery in enumerate(scenario.hatcheries, start=1):
            own = pick(eggs, ORIGIN, origin)
            fry.append(hatchery.survival * self._suited(own, hatchery.optimum, hatchery.width or 0))
        if scenario.traits.x:
            self.row["fitness"] = share(count(suited), laid)
        return join(fry, ORIGIN)

    def _suited(
        self, eggs: np.ndarray, optimum: np.ndarray | float, width: np.ndarray | float
    ) -> np.ndarray:
        """Those that survive selection on x. A width of 0 stands for no selection."""
        if "x" not in self.makeup.grids or not np.any(width):
            return eggs
        spread = np.where(width > 0, width**2 + self.makeup.grids["x"].own_sd ** 2, 1)
        values = pick(self.makeup.breeding_values("x"), SEX, FEMALE)
        miss = np.minimum((values - optimum) ** 2 / (2 * spread), 200)
        chance = np.where(width > 0, width / np.sqrt(spread) * np.exp(-miss), 1)
        return self.makeup.select(eggs, "x", chance)

    def grow(self, fry: np.ndarray, rates: Rates, coming: Rates) -> None:
        """All survive and age, the fry join them, and those of age take their path."""
        self.row |= fry_columns(self.makeup, fry)
        to_sea = along(self.watershed.all_the_way(rates["passage_down"]), SITE)
        self._live_on_path(MIGRANT, rates, to_sea)
        self._live_on_path(RESIDENT, rates, 1.0)
        if self.parr:
            crowding = along(rates["parr.crowding"], SITE) * (self._wild_parr() / _scale(rates))
            for parr in self.parr:
                wild(parr)[...] *= along(rates["parr.survival"], SITE) / (1 + crowding)
        self.parr = [_older(parr) for parr in (fry, *self.parr)]
        effect = along(rates["parr.density_effect"], SITE)
        self.density_shift = effect * self._wild_parr() / _scale(rates)
        (smolts, residents), numbers = choose(
            self.makeup, self.parr.pop(), self.density_shift, rates, coming, self.phi
        )
        self.row |= chooser_columns(wild(numbers))
        self.immature[MIGRANT][0], self.immature[RESIDENT][0] = smolts * to_sea, residents
        pick(numbers, PATH, MIGRANT)[...] *= to_sea
        self.newcomers = numbers

    def _wild_parr(self) -> np.ndarray:
        return np.sum([count(wild(parr)) for parr in self.parr], axis=0)

    def _live_on_path(self, path: int, rates: Rates, way_down: np.ndarray | float) -> None:
        name, immature, mature = self.scenario.MORPHS[path], self.immature[path], self.mature[path]
        uncrowded = self._left_by_crowding(path, rates)
        survival = along(rates[f"{name}.survival"], SITE, SEX, YEAR) * pick(
            uncrowded, YEAR, _BUT_LAST
        )
        grown = [_older(fish * pick(survival, YEAR, spent)) for spent, fish in enumerate(immature)]
        self.mature[path] = join([pick(fish, YEAR, 0) for fish in grown], YEAR)
        immature[1:] = [pick(fish, YEAR, _BUT_FIRST) for fish in grown[:-1]]
        again = along(rates[f"{name}.repeat_survival"], SITE, SEX) * way_down
        if again.any():
            kelts = _older(mature * (again * pick(uncrowded, YEAR, _BUT_FIRST)))
            pick(self.mature[path], YEAR, _BUT_FIRST)[...] += pick(kelts, YEAR, _BUT_LAST)
            pick(self.mature[path], YEAR, -1)[...] += pick(kelts, YEAR, -1)

    def _left_by_crowding(self, path: int, rates: Rates) -> np.ndarray:
        """The factor on survival, by the years spent on the path, from 0."""
        in_the_river = along(rates[f"{self.scenario.MORPHS[path]}.crowding"], SITE, YEAR)
        is_shared = path == MIGRANT and rates["migrant.sea_crowding"].any()
        if not (is_shared or in_the_river.any()):
            return along(np.ones(in_the_river.shape[YEAR] + 1), YEAR)
        newcomers = pick(self.newcomers, PATH, path)
        fish = total(join([newcomers, count(self.mature[path])], YEAR), SEX, ORIGIN)
        for spent, waiting in enumerate(self.immature[path][1:], start=1):
            pick(fish, YEAR, spent)[...] += total(count(waiting), YEAR, SEX, ORIGIN)
        left = _left_by(in_the_river / _scale(rates), fish)
        if is_shared:
            at_sea = along(rates["migrant.sea_crowding"], SITE, YEAR) / rates["scale"].sum()
            left = left * _left_by(at_sea, total(fish, SITE))
        return left

    def come_home(
        self,
        rates: Rates,
        year: int | None,
        with_hatcheries: bool = True,
        errors: dict[int, np.ndarray] | None = None,
    ) -> None:
        """Strays, barriers and spawning; in a `year`, also its fisheries and hatcheries."""
        self.row["run"] = total(count(join(self.mature, YEAR)), YEAR, SEX, ORIGIN)
        catches = {"catch_sea": self._fish("sea", year, errors or {})}
        catches["catch_coast"] = self._fish("coast", year, errors or {})
        self.mature[MIGRANT] = self.watershed.home(self.mature[MIGRANT], rates)
        catches["catch_river"] = self._fish("river", year, errors or {})
        self.row["catch"] = np.sum(list(catches.values()), axis=0)
        self.row |= catches if self.scenario.fishes_at_sea else {}
        broodstock = {}
        if year is not None and with_hatcheries:
            broodstock = self.watershed.take_broodstock(self.mature, year)
        for name, fish in zip(self.scenario.MORPHS, self.mature, strict=True):
            fish *= along(rates[f"{name}.prespawn_survival"], SITE)
        self.brood = spawn(self.makeup, self.mature, rates)
        self.eggs = np.zeros_like(self.eggs)
        wild(self.eggs)[...] = self.brood.eggs
        self._strip(broodstock, rates)
        self.row |= {"generation": self.brood.parents_age, "breeders": self.brood.breeders}
        self.row |= spawner_columns(self.scenario, self.mature)
        self.past_spawners = join(
            [self.row["spawners"], pick(self.past_spawners, YEAR, _BUT_LAST)], YEAR
        )

    def _fish(self, place: Place, year: int | None, errors: dict[int, np.ndarray]) -> np.ndarray:
        caught = self.everywhere(0)
        if year is None or not (fisheries := self.scenario.fisheries(place, year)):
            return caught
        shoals = [Shoal.of_mature(self.mature[MIGRANT], MIGRANT)]
        if place == "river":
            shoals.append(Shoal.of_mature(self.mature[RESIDENT], RESIDENT))
        elif place == "sea":
            grown = enumerate(self.immature[MIGRANT][1:], start=1)
            shoals += [Shoal.at_sea(fish, years) for years, fish in grown]
        for index, fishery in fisheries.items():
            caught += catch(self.scenario, fishery, shoals, year, errors.get(index))
        return caught

    def _strip(self, broodstock: dict[int, Run], rates: Rates) -> None:
        taken, wild_born, breeders = self.everywhere(0), self.everywhere(0), self.everywhere(np.nan)
        for origin, fish in broodstock.items():
            site = self.scenario.site_of(self.scenario.hatcheries[origin - 1])
            eggs, effective = strip(self.makeup, fish, rates, site)
            numbers = total(count(join(fish, YEAR)), YEAR, SEX)
            pick(pick(self.eggs, ORIGIN, origin), SITE, site)[...] = eggs
            pick(breeders, SITE, site)[...] = effective
            pick(taken, SITE, site)[...] = total(numbers, ORIGIN)
            pick(wild_born, SITE, site)[...] = wild(numbers)
        self.row["pnob"] = share(wild_born, taken)
        if self.scenario.hatcheries:
            self.row |= {"broodstock": taken, "hatchery_breeders": breeders}
            self.row["hatchery_genes"] = self.brood.by_hatchery_born

    def everywhere(self, value: float) -> np.ndarray:
        """For each copy and site."""
        return np.full_like(self.density_shift, value)

    def scale_by(self, factor: np.ndarray) -> None:
        """All eggs and fish."""
        immature = [*self.immature[MIGRANT], *self.immature[RESIDENT]]
        for fish in (self.eggs, *self.parr, *self.mature, *immature, self.newcomers):
            fish *= factor

    def keep_spawners(self, factor: np.ndarray) -> None:
        self.mature = [fish * factor for fish in self.mature]
        self.row |= spawner_columns(self.scenario, self.mature)

    def release(self, fry: np.ndarray, rates: Rates, coming: Rates) -> None:
        """Wild fry that arrive at the year's end."""
        if self.parr:
            self.parr[0] += _older(fry)
            return
        paths, numbers = choose(self.makeup, _older(fry), self.density_shift, rates, coming)
        self.newcomers += numbers
        for path, fish in enumerate(paths):
            self.immature[path][0] += fish

    def census(self) -> Row:
        """The year's columns, as plain arrays by copy and site."""
        older = [
            *self.parr,
            *self.mature,
            *self.immature[MIGRANT][1:],
            *self.immature[RESIDENT][1:],
        ]
        places = self.density_shift.shape[COPY], self.density_shift.shape[SITE]
        classes = [one.reshape(-1, *places) for one in (self.newcomers, *map(count, older))]
        columns = {"eggs": count(wild(self.eggs))} | self.row
        fish = np.concatenate(classes).sum(axis=0)
        return {"fish": fish} | {name: one.reshape(places) for name, one in columns.items()}


def _left_by(crowding: np.ndarray, fish: np.ndarray) -> np.ndarray:
    """The oldest fish keep the last entry."""
    return 1 / (1 + join([crowding, pick(crowding, YEAR, -1)], YEAR) * fish)


def _scale(rates: Rates) -> np.ndarray:
    return along(rates["scale"], SITE)


def _older(fish: np.ndarray) -> np.ndarray:
    pick(fish, SLOT, AGES)[...] += pick(fish, SLOT, NUMBER)
    return fish
