"""An infinite salmonid stock: its state, its movement between reaches, its mating and its outputs.

`InfiniteStock` holds the fish by reach, sex, age, path, origin and major genotype, and
`annual_cycle.py` takes it through a year.
"""

import copy
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ibm_migration.reference.infinite_stock import Network, shape_factor, share
from ibm_migration.reference.salmonid.class_state import (
    AGE_SUM,
    COPY,
    FEMALE,
    GENOTYPE,
    HATCHERY_BORN,
    LENGTH,
    MALE,
    MIGRANT,
    NUMBER,
    ORIGIN,
    PATH,
    RESIDENT,
    SEX,
    SITE,
    SLOT,
    TINY,
    WILD,
    YEAR,
    ClassState,
    count,
    join,
    join_broadcast,
    on_axes,
    pick,
    rate_on_axes,
    sum_over,
    to_plain_array,
    weighted_count,
    wild,
    zeros,
)
from ibm_migration.scenario.keys import SEXES, flatten
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.salmonid.management import Hatchery
from ibm_migration.scenario.salmonid.watershed import SEA, from_the_sea_up
from ibm_migration.scenario.schedule import Rates, founder_rates

# ── Movement between reaches, and the collection of broodstock ────────────────────────────────────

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


# ── Mating and egg production, in the river and in hatcheries ─────────────────────────────────────


@dataclass(frozen=True)
class Brood:
    """One year's wild eggs, with statistics of their parents."""

    eggs: np.ndarray
    by_parent: np.ndarray  # eggs mothered and fathered, by path and sex
    by_hatchery_born: np.ndarray  # the share of the eggs' genes from hatchery-born parents
    parents_age: np.ndarray  # the mean, weighted by offspring: the generation time
    breeders: np.ndarray  # the effective number of breeders


def spawn(
    class_state: ClassState, run: FishByPath, rates: Rates, parr: Sequence[np.ndarray] = ()
) -> Brood:
    """Mate the spawners within each reach, and return their eggs with statistics of the parents.

    Males of the other path are weighted by 1 − assortment, and females without a male lay no eggs.
    Mature male `parr`, listed by the years that they have waited, count as migrants: they are
    appended to that path along `YEAR`.
    """
    eggs_each, weights = _reproductive_success(class_state, run, rates)
    for waited, males in enumerate(parr):
        run = [join([run[MIGRANT], males], YEAR), run[RESIDENT]]
        eggs_each[MIGRANT] = join_broadcast(eggs_each[MIGRANT], on_axes([0.0], SITE), YEAR)
        by_length = pick(class_state.curve("parr.by_length.male_success", waited + 1), YEAR, waited)
        success = rate_on_axes(rates, "parr.male_success") * _curve_of_sex(by_length, MALE)
        weights[MIGRANT] = join_broadcast(weights[MIGRANT], success, YEAR)
    mothers, sires = (
        _weighted_spawners(run, FEMALE, eggs_each),
        _weighted_spawners(run, MALE, weights),
    )
    other_path_weight = 1 - rate_on_axes(rates, "mating.assortment")
    fathers = sires + other_path_weight * np.flip(sires, PATH)  # weighted for each path's females
    male_weight = count(fathers)
    mothered = np.where(male_weight > 0, count(mothers), 0)
    eggs = class_state.cross(mothers, fathers / (male_weight + TINY))

    eggs_per_weight = mothered / (male_weight + TINY)
    eggs_per_weight = eggs_per_weight + other_path_weight * np.flip(eggs_per_weight, PATH)
    laid, per_parent = sum_over(mothered, PATH), []
    for path in (MIGRANT, RESIDENT):
        as_mother = np.where(pick(male_weight, PATH, path) > 0, eggs_each[path], 0)
        per_parent.append(
            join_broadcast(as_mother, weights[path] * pick(eggs_per_weight, PATH, path), SEX)
        )
    # This is each parent's share of the eggs, with the two paths joined along `YEAR`.
    shares = np.minimum(join_broadcast(per_parent[0], per_parent[1], YEAR) / (laid + TINY), 1e100)
    numbers, ages = (
        join([pick(fish, SLOT, slot) for fish in run], YEAR) for slot in (NUMBER, AGE_SUM)
    )
    genes, class_axes = shares * numbers, (YEAR, ORIGIN, LENGTH, GENOTYPE)
    same_mother, same_father = (
        sum_over(pick(genes * shares, SEX, sex), *class_axes) for sex in (FEMALE, MALE)
    )
    same_mother = on_axes(1 + rates["mating.family_cv"] ** 2, SITE) * same_mother
    # Two eggs of one mother share a father too if they lie in the same nest.
    same_parent = (1 + 1 / class_state.scenario.mating.nests) * same_mother + same_father
    return Brood(
        eggs=eggs,
        by_parent=join([mothered, count(sires) * eggs_per_weight], SEX),
        by_hatchery_born=sum_over(pick(genes, ORIGIN, HATCHERY_BORN), SEX, *class_axes) / 2,
        parents_age=np.where(laid > 0, sum_over(shares * ages, SEX, *class_axes) / 2, np.nan),
        breeders=share(np.full(laid.shape, 4.0), same_parent),
    )


def _reproductive_success(
    class_state: ClassState, run: FishByPath, rates: Rates
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Return, for each path, a female's number of eggs and a male's weight as a father.

    Both depend on years on the path, length and origin, and eggs also on the density of females.
    """
    scenario = class_state.scenario
    by_origin = on_axes([1.0, *(one.success for one in scenario.hatcheries)], ORIGIN)
    scale = rate_on_axes(rates, "scale")
    females = [sum_over(pick(count(fish), SEX, FEMALE), YEAR, ORIGIN) / scale for fish in run]
    eggs, weights = [], []
    for path, name in enumerate(scenario.MORPHS):
        density = females[path] + rate_on_axes(rates, f"{name}.competition") * females[1 - path]
        b, c = (rate_on_axes(rates, f"{name}.fertility.{key}") for key in "bc")
        fertility = shape_factor(scenario.paths[path].fertility.shape, density, b, c)
        eggs.append(_fecundity(class_state, name, rates) * by_origin * fertility)
        success = rate_on_axes(rates, f"{name}.male_success", YEAR)
        by_length = class_state.curve(f"{name}.by_length.male_success", success.shape[YEAR])
        weights.append(success * _curve_of_sex(by_length, MALE) * by_origin)
    return eggs, weights


def _fecundity(class_state: ClassState, path: str, rates: Rates) -> np.ndarray:
    """Return a female's eggs by years on the path and length, before density dependence."""
    eggs = rate_on_axes(rates, f"{path}.fecundity", YEAR)
    return eggs * _curve_of_sex(
        class_state.curve(f"{path}.by_length.fecundity", eggs.shape[YEAR]), FEMALE
    )


def _curve_of_sex(curve: np.ndarray, sex: int) -> np.ndarray:
    """Return one sex's part of a curve, or the whole curve if it does not vary by sex."""
    return pick(curve, SEX, sex) if curve.shape[SEX] > 1 else curve


def _weighted_spawners(run: FishByPath, sex: int, weights: list[np.ndarray]) -> np.ndarray:
    """Sum each path's weighted spawners of one sex over years, origins and lengths."""
    by_path = zip(run, weights, strict=True)
    return join(
        [sum_over(pick(fish, SEX, sex) * each, YEAR, ORIGIN, LENGTH) for fish, each in by_path],
        PATH,
    )


def spawn_in_hatchery(
    class_state: ClassState, broodstock: FishByPath, rates: Rates, site: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return a hatchery's eggs, and the effective number of its breeders, which mate in pairs."""
    females, males = (pick(join(broodstock, YEAR), SEX, sex) for sex in (FEMALE, MALE))
    migrants, residents = (
        _fecundity(class_state, name, rates) for name in class_state.scenario.MORPHS
    )
    each = pick(join_broadcast(migrants, residents, YEAR), SITE, site)
    mothers, fathers = (sum_over(one, YEAR, ORIGIN, LENGTH) for one in (females * each, males))
    eggs = class_state.cross(mothers, fathers / (count(fathers) + TINY))
    squares = sum_over(weighted_count(females, each**2), YEAR, ORIGIN) * (
        1 + rates["mating.family_cv"][site] ** 2
    )
    return eggs, share(2 * count(mothers) ** 2, squares)


# ── The output columns, from the classes of fish ──────────────────────────────────────────────────

Row = dict[str, np.ndarray]  # one year's columns, by copy and site


def fry_columns(class_state: ClassState, fry: np.ndarray) -> Row:
    """Return the numbers of fry, and the wild fry's mean breeding values and allele frequencies."""
    number = count(wild(fry))
    row = {"fry": number, "births": sum_over(count(fry), ORIGIN)}
    if class_state.scenario.hatcheries:
        row["hatchery_smolts"] = sum_over(count(pick(fry, ORIGIN, HATCHERY_BORN)), ORIGIN)
    if "x" in class_state.grids:
        row["trait_mean"] = share(class_state.breeding_value_sum(wild(fry), "x"), number)
    if class_state.lengths:
        inherited = (
            class_state.breeding_value_sum(wild(fry), "growth")
            if "growth" in class_state.grids
            else 0 * number
        )
        row["growth_mean"] = share(inherited, number)
    for gene, copies in zip(class_state.scenario.genes, class_state.copies.T, strict=True):
        alleles = sum_over(pick(wild(fry), SLOT, NUMBER) * on_axes(copies, GENOTYPE), GENOTYPE)
        row[f"frequency_{gene.name}"] = share(alleles, 2 * number)
    return row


def path_choice_columns(choosers: np.ndarray) -> Row:
    """Return the number of parr that chose a path, and the share φ that migrate, also by sex."""
    migrants, everyone = pick(choosers, PATH, MIGRANT), sum_over(choosers, PATH, SEX)
    row = {"choosers": everyone, "phi": share(sum_over(migrants, SEX), everyone)}
    by_sex = share(migrants, sum_over(choosers, PATH))
    return row | {f"phi_{name}": pick(by_sex, SEX, sex) for sex, name in enumerate(SEXES)}


def smolt_columns(class_state: ClassState, smolts: list[np.ndarray]) -> Row:
    """Return the number, mean age and mean length of wild smolts.

    `smolts` is listed by the years that they waited in the river.
    """
    numbers = [sum_over(count(wild(fish)), SEX) for fish in smolts]
    ages = [one * (class_state.scenario.parr.age + waited) for waited, one in enumerate(numbers)]
    row = {"smolts": np.sum(numbers, axis=0)}
    if class_state.lengths:
        lengths = sum_over(
            weighted_count(wild(sum(smolts[1:], smolts[0])), class_state.lengths.values), SEX
        )
        row["smolt_length"] = share(lengths, row["smolts"])
    return row | {"smolt_age": share(np.sum(ages, axis=0), row["smolts"])}


def spawner_columns(class_state: ClassState, run: FishByPath) -> Row:
    """Return the spawners' numbers by origin, path, sex and age, and their mean age and length."""
    scenario, numbers = class_state.scenario, [count(fish) for fish in run]
    by_length = [sum_over(class_state.by_age(fish, path), ORIGIN) for path, fish in enumerate(run)]
    by_age = [sum_over(one, LENGTH) for one in by_length]
    by_path = join([sum_over(sum_over(one, ORIGIN), YEAR) for one in numbers], PATH)
    by_origin = sum_over(join(numbers, YEAR), YEAR, SEX)
    ages = [sum_over(pick(fish, SLOT, AGE_SUM), YEAR, ORIGIN, LENGTH, GENOTYPE) for fish in run]
    mean_age = share(ages[0] + ages[1], sum_over(by_path, PATH))
    row = {"spawners": sum_over(by_origin, ORIGIN), "wild_spawners": wild(by_origin)}
    row["phos"] = share(sum_over(pick(by_origin, ORIGIN, HATCHERY_BORN), ORIGIN), row["spawners"])
    for sex, name in enumerate(SEXES):
        row[f"age_{name}"] = pick(mean_age, SEX, sex)
        for path, morph in enumerate(scenario.MORPHS):
            row[f"{morph}_{name}s"] = pick(pick(by_path, PATH, path), SEX, sex)
    for path, sex, name in scenario.columns.spawner_groups:
        row[f"age_{name}"] = share(pick(ages[path], SEX, sex), row[f"{name}s"])
    for path, sex, year, name in scenario.columns.by_age:
        row[name] = pick(pick(by_age[path], YEAR, year), SEX, sex)
    return row | (
        _length_columns(scenario, by_length, class_state.lengths.values)
        if class_state.lengths
        else {}
    )


def _length_columns(scenario: SalmonidScenario, by_path: FishByPath, lengths: np.ndarray) -> Row:
    """Return the spawners' mean length by sex, by sex and age, and by path and sex.

    `by_path` holds each path's numbers of spawners by age, sex and length.
    """
    shorter, numbers = sorted((one.copy() for one in by_path), key=lambda one: one.shape[YEAR])
    pick(numbers, YEAR, slice(shorter.shape[YEAR]))[...] += shorter
    sums, numbers = sum_over(numbers * lengths, LENGTH), sum_over(numbers, LENGTH)
    of_all, by_age = share(sum_over(sums, YEAR), sum_over(numbers, YEAR)), share(sums, numbers)
    row = {}
    for sex, name in enumerate(SEXES):
        row[f"length_{name}"] = pick(of_all, SEX, sex)
        for position, age in enumerate(scenario.columns.length_ages):
            row[f"length_{name}_age_{age}"] = pick(pick(by_age, SEX, sex), YEAR, position)
    for path, sex, name in scenario.columns.spawner_groups:
        own = sum_over(pick(by_path[path], SEX, sex), YEAR)
        row[f"length_{name}"] = share(sum_over(own * lengths, LENGTH), sum_over(own, LENGTH))
    return row


# ── The stock ─────────────────────────────────────────────────────────────────────────────────────


@dataclass
class WaitingMigrants:
    """The migrants of one year class that are still in the river, waiting to smolt."""

    fish: np.ndarray
    leaving: np.ndarray  # their probability of migrating, which determines their condition
    spawned: np.ndarray  # the share that spawned as parr this year


class InfiniteStock:
    """The expected numbers of eggs and fish in every class, for one or more copies of a stock.

    `row` collects the output columns of the current year.
    """

    brood: Brood

    def __init__(self, class_state: ClassState, copies: int) -> None:
        self.class_state, self.scenario = class_state, class_state.scenario
        self.watershed, scenario = Watershed(self.scenario), self.scenario
        places = {COPY: copies, SITE: len(scenario.sites)}
        origins = places | {ORIGIN: 1 + len(scenario.hatcheries)}
        young = origins | {GENOTYPE: len(class_state.copies), SLOT: class_state.size}
        self.eggs = zeros(young)
        young |= {LENGTH: class_state.points, SEX: 2} if class_state.lengths else {}
        self.parr = [zeros(young) for _ in range(scenario.parr.age - 1)]  # youngest first
        self.waiting: list[WaitingMigrants] = []  # youngest first
        # Immature fish are listed by path and by the years spent on it. Their axis `YEAR` is the
        # years left until they mature, unless they mature by length.
        self.immature = [
            [
                zeros(young | {SEX: 2, YEAR: 1 if path.maturity is None else path.years - spent})
                for spent in range(path.years)
            ]
            for path in scenario.paths
        ]
        self.mature = [zeros(young | {SEX: 2, YEAR: path.years}) for path in scenario.paths]
        # Kelts at sea are listed by the spawnings skipped. Their `YEAR` is as for mature fish.
        self.resting = [
            np.zeros_like(self.mature[MIGRANT]) for _ in range(scenario.most_skipped_spawnings)
        ]
        # These are the true numbers of fish in their first year on a path. The first classes of
        # `immature` are weighted by the effect of condition on survival.
        self.newcomers = zeros(origins | {PATH: 2, SEX: 2})
        self.landed = zeros(places | {SEX: 2, LENGTH: class_state.points})  # this year's catch
        self.density_shift = zeros(places)  # what density adds to the liability to migrate
        # The spawners of the last four years lie along `YEAR`, for delayed density dependence.
        self.past_spawners = zeros(places | {YEAR: 4})
        self.phi: np.ndarray | None = None  # replaces the scenario's φ in the search for the ESS
        # Only a balanced stock has costs, as intercepts and slopes.
        self.costs: tuple[np.ndarray, np.ndarray] | None = None
        self.row: Row = {}

    def follow(self, class_state: ClassState) -> None:
        """Switch to another scenario with the same classes of fish, as when an option begins."""
        self.class_state, self.scenario = class_state, class_state.scenario
        self.watershed = Watershed(self.scenario)

    def one_copy(self, index: int, class_state: ClassState) -> "InfiniteStock":
        """Return one copy as a stock of its own, under a scenario with the same classes of fish."""

        def of_the_copy(part: Any) -> Any:
            match part:
                case list():
                    return [of_the_copy(one) for one in part]
                case dict():
                    return {name: of_the_copy(one) for name, one in part.items()}
                case WaitingMigrants() | Brood():
                    return type(part)(**of_the_copy(vars(part)))
                case np.ndarray() if part.ndim > COPY:
                    return pick(part, COPY, min(index, part.shape[COPY] - 1)).copy()
            return part

        own = copy.copy(self)
        vars(own).update(of_the_copy(vars(self)))
        own.class_state, own.scenario = class_state, class_state.scenario
        own.watershed = Watershed(own.scenario)
        return own

    def everywhere(self, value: float) -> np.ndarray:
        """Return an array that has this value for each copy and site."""
        return np.full_like(self.density_shift, value)

    @property
    def all_parr(self) -> list[np.ndarray]:
        """Return the year classes of parr, youngest first, including waiting migrants."""
        return [*self.parr, *(one.fish for one in self.waiting)]

    def scale_by(self, factor: np.ndarray) -> None:
        """Multiply the numbers of all eggs and fish by a factor, in place."""
        on_paths = [*self.mature, *self.immature[MIGRANT], *self.immature[RESIDENT], *self.resting]
        for fish in (self.eggs, *self.all_parr, *on_paths, self.newcomers):
            fish *= factor

    def scale_spawners(self, factor: np.ndarray) -> None:
        """Multiply the spawners, their run and its catch by a factor, and update their columns."""
        self.mature = [fish * factor for fish in self.mature]
        for name in {"run", "catch", "catch_sea", "catch_coast", "catch_river"} & set(self.row):
            self.row[name] = self.row[name] * factor
        self.row |= spawner_columns(self.class_state, self.mature)

    def census(self) -> Row:
        """Return the year's output columns, as ordinary arrays by copy and site."""
        older = [
            *self.all_parr,
            *self.mature,
            *self.immature[MIGRANT][1:],
            *self.immature[RESIDENT][1:],
            *self.resting,
        ]
        places = self.density_shift.shape[COPY], self.density_shift.shape[SITE]
        classes = [one.reshape(-1, *places) for one in (self.newcomers, *map(count, older))]
        columns = {"eggs": count(wild(self.eggs))} | self.row
        fish = np.concatenate(classes).sum(axis=0)
        return {"fish": fish} | {name: one.reshape(places) for name, one in columns.items()}


def scale_of(rates: Rates) -> np.ndarray:
    """Return each site's `scale`, by which numbers of fish are divided to give densities."""
    return on_axes(rates["scale"], SITE)


# ── Which stocks can be projected together, as the copies of one ──────────────────────────────────
# A small stock's projection spends its time in calling NumPy, and not in arithmetic. Many copies
# then cost hardly more than one.

# Copies cannot differ in these rates, which determine the grids or are read without a `COPY` axis.
ONE_BY_ONE = (
    "fry.optimum", "fry.width", "passage_down", "straying.rate", "parr.smolt_ages",
    "migrant.repeat_after", "mating.family_cv", "drift", "scale",
)  # fmt: skip
_CONDITION_EFFECTS = ("migrant.condition_effect", "resident.condition_effect")


def signature_of(scenario: SalmonidScenario) -> Hashable:
    """Return a signature that is equal for scenarios whose founders can be copies of one stock.

    It is None for a scenario that must be projected alone, because its arrays are large or its
    grids depend on its rates.
    """
    if scenario.growth or any(map(scenario.is_ever_nonzero, _CONDITION_EFFECTS)):
        return None
    free = tuple(key for key in scenario.RATES if not key.startswith(ONE_BY_ONE))
    fixed = [
        (key, value)
        for key, value in flatten(scenario.as_table())
        if not key.rpartition(".set.")[2].startswith(free) or key.startswith("hatcheries")
    ]
    classes = [(scenario.is_path_taken(n), path.years) for n, path in enumerate(scenario.paths)]
    return repr([fixed, classes, scenario.has_mature_parr])


def rates_of_a_copy(scenario: SalmonidScenario) -> Rates:
    """Return the founders' rates, with each hatchery's factors on the wild survival at sea."""
    factors = enumerate((own.survival_factor for own in scenario.hatchery_rates), start=1)
    return founder_rates(scenario) | {f"hatchery {origin}": own for origin, own in factors}


def stack_rates(rates: list[Rates]) -> Rates:
    """Return the rates of several copies, with a leading axis for those in which they differ."""
    return {
        key: first
        if all(np.array_equal(first, other[key]) for other in rates[1:])
        else np.stack([one[key] for one in rates])
        for key, first in rates[0].items()
    }
