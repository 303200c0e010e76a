"""An infinite salmonid stock, by reach, sex, age, path, origin and major genotype."""

import numpy as np

from ibm_migration.reference.fertility import shape_factor
from ibm_migration.reference.landscape import share
from ibm_migration.reference.salmonid.breeding import spawn, strip
from ibm_migration.reference.salmonid.choices import choose
from ibm_migration.reference.salmonid.makeup import AGES, NUMBER, Makeup, count
from ibm_migration.reference.salmonid.returns import Watershed
from ibm_migration.scenario.keys import SEXES
from ibm_migration.scenario.schedule import Rates

Row = dict[str, np.ndarray]  # output columns, by copy and site


class InfiniteStock:
    """Every array ends in origin, copy, site, genotype and slot. The first origin is the wild."""

    def __init__(self, makeup: Makeup, copies: int) -> None:
        self.makeup, self.scenario = makeup, makeup.scenario
        self.watershed, scenario = Watershed(self.scenario), self.scenario
        shape = (
            1 + len(scenario.hatcheries),
            copies,
            len(scenario.sites),
            len(makeup.copies),
            makeup.size,
        )
        self.eggs = np.zeros(shape)
        self.parr = [np.zeros(shape) for _ in range(scenario.parr.age - 1)]  # youngest first
        # By path. Immature fish: by years spent on it, and then by years still to go and sex.
        self.immature = [
            [np.zeros((path.years - spent, 2, *shape)) for spent in range(path.years)]
            for path in scenario.paths
        ]
        self.mature = [np.zeros((path.years, 2, *shape)) for path in scenario.paths]
        self.newcomers = np.zeros(
            (2, 2, *shape[:3])
        )  # in their first year on a path, by it and sex
        self.density_shift = np.zeros(shape[1:3])
        self.phi: np.ndarray | None = None  # by sex, copy and site, in place of the scenario's
        self.row: Row = {}

    def hatch(self, rates: Rates, eggs: np.ndarray | None = None) -> np.ndarray:
        """The fry that the eggs give, where they settle."""
        scenario, eggs = self.scenario, self.eggs if eggs is None else eggs
        laid, fry = count(eggs[0]), np.empty_like(eggs)
        competition = (rates[f"fry.competition.{key}"] for key in "bc")
        room = shape_factor(scenario.fry.competition.shape, laid / rates["scale"], *competition)
        suited = self._suited(eggs[0], rates["fry.optimum"], rates["fry.width"])
        survival = np.minimum(rates["fry.survival"] * room, 1)
        fry[0] = self.watershed.drift(suited * survival[..., None, None], rates)
        for origin, hatchery in enumerate(scenario.hatcheries, start=1):
            selection = np.array([hatchery.optimum]), np.array([hatchery.width or 0.0])
            fry[origin] = hatchery.survival * self._suited(eggs[origin], *selection)
        if scenario.traits.x:
            self.row["fitness"] = share(count(suited), laid)
        return fry

    def _suited(self, eggs: np.ndarray, optimum: np.ndarray, width: np.ndarray) -> np.ndarray:
        if "x" not in self.makeup.grids or not width.any():
            return eggs
        optimum, width = optimum[:, None, None], width[:, None, None]
        spread = width**2 + self.makeup.grids["x"].own_sd ** 2 + (width == 0)
        miss = np.minimum((self.makeup.values["x"][0] - optimum) ** 2 / (2 * spread), 200)
        chance = np.where(width > 0, width / np.sqrt(spread) * np.exp(-miss), 1)
        return self.makeup.select(eggs, "x", chance)

    def grow(self, fry: np.ndarray, rates: Rates, coming: Rates) -> None:
        """All survive and age, the fry join them, and those of age take their path."""
        self._note_fry(fry)
        to_sea = self.watershed.all_the_way(rates["passage_down"])
        for path, name in enumerate(self.scenario.MORPHS):
            self._live_on_path(path, name, rates, to_sea if path == 0 else 1.0)
        if self.parr:
            density = self._wild_parr() / rates["scale"]
            chance = rates["parr.survival"] / (1 + rates["parr.crowding"] * density)
            for parr in self.parr:
                parr[0] *= chance[..., None, None]
        self.parr = [_older(parr) for parr in (fry, *self.parr)]
        self.density_shift = rates["parr.density_effect"] * self._wild_parr() / rates["scale"]
        paths, numbers = choose(
            self.makeup, self.parr.pop(), self.density_shift, rates, coming, self.phi
        )
        wild = numbers[:, :, 0]
        self.row |= {
            "choosers": wild.sum(axis=(0, 1)),
            "phi": share(wild[0].sum(0), wild.sum((0, 1))),
        }
        self.row |= {
            f"phi_{sex}": share(wild[0, s], wild[:, s].sum(0)) for s, sex in enumerate(SEXES)
        }
        self.immature[0][0], self.immature[1][0] = paths[0] * to_sea[:, None, None], paths[1]
        self.newcomers = np.stack([numbers[0] * to_sea, numbers[1]])

    def _wild_parr(self) -> np.ndarray:
        return np.sum([count(parr[0]) for parr in self.parr], axis=0)

    def _live_on_path(
        self, path: int, name: str, rates: Rates, way_down: np.ndarray | float
    ) -> None:
        immature, mature = self.immature[path], self.mature[path]
        survival = rates[f"{name}.survival"].T[:, :, None, None]  # by year, sex, origin, copy, site
        again = (rates[f"{name}.repeat_survival"].T * way_down)[:, None, None]
        room = self._room(path, rates[f"{name}.crowding"].T / rates["scale"])
        grown = [
            _older(fish * (survival[spent] * room[spent])[..., None, None])
            for spent, fish in enumerate(immature)
        ]
        self.mature[path] = np.stack([fish[0] for fish in grown])
        immature[1:] = [fish[1:] for fish in grown[:-1]]
        if again.any():
            kelts = _older(mature * (again * room[1:, None, None])[..., None, None])
            self.mature[path][1:] += kelts[:-1]
            self.mature[path][-1] += kelts[-1]

    def _room(self, path: int, crowding: np.ndarray) -> np.ndarray:
        """What crowding leaves of survival, by years spent on the path, copy and site."""
        if not crowding.any():
            return np.ones((len(crowding) + 1, 1, 1))
        fish = np.concatenate([self.newcomers[path][None], count(self.mature[path])]).sum(
            axis=(1, 2)
        )
        for spent, waiting in enumerate(self.immature[path][1:], start=1):
            fish[spent] += count(waiting).sum(axis=(0, 1, 2))
        return 1 / (1 + np.concatenate([crowding, crowding[-1:]])[:, None] * fish)

    def come_home(self, rates: Rates, year: int | None, with_hatcheries: bool = True) -> None:
        """Strays, barriers and spawning; in a `year`, also its fisheries and hatcheries."""
        watershed, makeup, zeros = self.watershed, self.makeup, np.zeros_like(self.density_shift)
        self.mature[0] = watershed.home(self.mature[0], rates)
        self.row["catch"] = zeros + (0 if year is None else watershed.fish(self.mature, year))
        is_open = year is not None and with_hatcheries
        broodstock = watershed.take_broodstock(self.mature, year or 0) if is_open else {}
        self.brood = brood = spawn(makeup, self.mature, rates)
        self.eggs = np.zeros_like(self.eggs)
        self.eggs[0] = brood.eggs
        taken, wild, breeders = zeros.copy(), zeros.copy(), zeros + np.nan
        for origin, fish in broodstock.items():
            site = self.scenario.site_of(self.scenario.hatcheries[origin - 1])
            self.eggs[origin, :, site], breeders[:, site] = strip(makeup, fish, rates, site)
            numbers = count(np.concatenate(fish)).sum(axis=(0, 1))
            taken[:, site], wild[:, site] = numbers.sum(axis=0), numbers[0]
        self.row |= {
            "pnob": share(wild, taken),
            "generation": brood.parents_age,
            "breeders": brood.breeders,
        }
        if self.scenario.hatcheries:
            self.row |= {"broodstock": taken, "hatchery_breeders": breeders}
            self.row["hatchery_genes"] = brood.by_hatchery_born
        self._note_spawners()

    def scale_by(self, factor: np.ndarray) -> None:
        """All eggs and fish, by site."""
        for fish in (self.eggs, *self.parr, *self.mature, *self.immature[0], *self.immature[1]):
            fish *= factor[..., None, None]
        self.newcomers *= factor

    def keep_spawners(self, factor: np.ndarray) -> None:
        self.mature = [fish * factor[..., None, None] for fish in self.mature]
        self._note_spawners()

    def release(self, fry: np.ndarray, rates: Rates, coming: Rates) -> None:
        """Wild fry that arrive at the year's end."""
        if self.parr:
            self.parr[0] += _older(fry)
            return
        paths, numbers = choose(self.makeup, _older(fry), self.density_shift, rates, coming)
        self.newcomers += numbers
        for path, fish in enumerate(paths):
            self.immature[path][0] += fish

    def _note_fry(self, fry: np.ndarray) -> None:
        wild, makeup = count(fry[0]), self.makeup
        self.row |= {"fry": wild, "births": count(fry).sum(axis=0)}
        if "x" in makeup.grids:
            self.row["trait_mean"] = share(makeup.total(fry[0], "x"), wild)
        for index, gene in enumerate(self.scenario.genes):
            alleles = fry[0][..., NUMBER] @ makeup.copies[:, index]
            self.row[f"frequency_{gene.name}"] = share(alleles, 2 * wild)

    def _note_spawners(self) -> None:
        by_origin = [count(fish) for fish in self.mature]
        by_age = [numbers.sum(axis=2) for numbers in by_origin]
        by_sex, everyone = np.concatenate(by_age).sum(axis=0), np.concatenate(by_origin).sum((0, 1))
        ages = np.concatenate([fish[..., AGES] for fish in self.mature]).sum(axis=(0, 2, -1))
        self.row["spawners"] = everyone.sum(axis=0)
        self.row["wild_spawners"] = everyone[0]
        self.row["phos"] = share(everyone[1:].sum(axis=0), self.row["spawners"])
        for s, sex in enumerate(SEXES):
            self.row[f"age_{sex}"] = share(ages[s], by_sex[s])
            for name, numbers in zip(self.scenario.MORPHS, by_age, strict=True):
                self.row[f"{name}_{sex}s"] = numbers[:, s].sum(axis=0)
        for path, s, year, name in self.scenario.age_columns:
            self.row[name] = by_age[path][year, s]

    def census(self) -> Row:
        older = [*self.parr, *self.mature, *self.immature[0][1:], *self.immature[1][1:]]
        numbers = [self.newcomers, *map(count, older)]
        fish = np.concatenate([one.reshape(-1, *self.density_shift.shape) for one in numbers]).sum(
            axis=0
        )
        return {"fish": fish, "eggs": count(self.eggs[0])} | self.row


def _older(fish: np.ndarray) -> np.ndarray:
    fish[..., AGES] += fish[..., NUMBER]
    return fish
