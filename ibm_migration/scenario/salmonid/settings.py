"""`SalmonidScenario`, and the checks that its parts agree.

A path is one of the two life histories: 0 is the migrant, and 1 is the resident.
"""

import itertools
import math
from collections.abc import Collection, Mapping
from functools import cached_property
from pathlib import Path
from statistics import fmean
from typing import Annotated, Any, ClassVar, Self, cast

import numpy as np
from pydantic import Field

from ibm_migration.scenario.environment import dated_before
from ibm_migration.scenario.keys import (
    SEXES,
    Bookkeeping,
    Count,
    Flag,
    KeyProblem,
    Neutral,
    NonNegative,
    OptionMayChange,
    Positive,
    split_key,
)
from ibm_migration.scenario.salmonid import life_history, watershed
from ibm_migration.scenario.salmonid.columns import Columns
from ibm_migration.scenario.salmonid.genetics import (
    GENE_KEYS,
    LIABILITIES,
    MOST_GENES,
    NOT_INHERITED,
    Gene,
    Liability,
    Load,
    Markers,
    Pedigree,
    SalmonidTraits,
    Samples,
    check_survival,
)
from ibm_migration.scenario.salmonid.life_history import (
    CURVE_KEYS,
    HABITATS,
    UNUSED_PATH,
    Fry,
    Growth,
    LifeHistory,
    Mating,
    Parr,
    SeaLife,
    check_maturity,
    of_each_sex,
)
from ibm_migration.scenario.salmonid.management import (
    Fishery,
    Hatchery,
    HatcheryRates,
    Place,
    check_hatcheries,
    rates_of_hatchery_fish,
    with_weirs_dated,
)
from ibm_migration.scenario.salmonid.watershed import PASSAGES, Reach, Stocking, with_reaches_read
from ibm_migration.scenario.shared_settings import MOST_RIVERS, Scenario, Span, Start
from ibm_migration.support.errors import suggest_valid

PATHS = ("migrant", "resident")
_WAITING_TIME_KEYS = (
    "parr.smolt_ages",
    "migrant.repeat_after",
)  # lists of proportions, of any length


class SalmonidStart(Start):
    spawners: tuple[Annotated[tuple[NonNegative, ...], Field(min_length=1)], ...] | None = None
    """For each river, a list of the spawners in the years up to year 0, oldest first. A list that
    is shorter than the oldest age is repeated to fill the earlier years. The counts are multiplied
    by `scale`, unless `real_fish` is true.
    """
    brood_strengths: tuple[Annotated[tuple[Positive, ...], Field(min_length=1)], ...] | None = None
    """For each river, a list of factors on the wild young of the years up to year 0, oldest first.
    They say how much stronger each brood is than its spawners alone would suggest.
    """
    balanced: Flag = True
    """If true, the founders would be at evolutionary equilibrium without fisheries and hatcheries.
    Costs in fry survival are added that cancel the selection on their heritable traits.
    """
    balanced_for: dict[str, Any] | None = None
    """Values, by dotted key, that replace the scenario's own when those costs are worked out.
    `sweep` fills this in, so that its points keep the costs of the base scenario.
    """


class SalmonidScenario(Scenario):
    MORPHS: ClassVar[tuple[str, ...]] = PATHS
    TARGETS: ClassVar[tuple[str, ...]] = ("wild", "hatchery")
    COUNTED: ClassVar[str] = "spawners"
    TRAIT_RANGE: ClassVar[tuple[float, float]] = (-1e6, 1e6)
    READ_KEYS: ClassVar[tuple[str, ...]] = ("reaches",)

    real_fish: Flag = False
    """If true, every count that you type or read refers to the real stock. If `scale` is a tenth of
    `whole_scale`, 50,000 real spawners are then simulated as 5,000.
    """
    quasi_extinction_by_river: Annotated[tuple[Count, ...] | None, Bookkeeping()] = None
    """The quasi-extinction threshold of each river, for its own risk in `compare`. By default, the
    rivers share `quasi_extinction` equally.
    """
    scale_by_river: Annotated[
        tuple[Annotated[Positive, Field(le=1e12)], ...] | None,
        Neutral("it only says how many fish are simulated"),
    ] = None
    """With `real_fish`, a scale for each river, which applies where it is above `scale`. A small
    river can then be simulated whole beside a part of a large one, if no fish move between them.
    """
    start: SalmonidStart = SalmonidStart()
    rivers: Annotated[tuple[Reach, ...], Field(max_length=MOST_RIVERS), OptionMayChange()] = ()
    introductions: Annotated[tuple[Stocking, ...], OptionMayChange()] = ()
    harvest: Annotated[tuple[Fishery, ...], OptionMayChange()] = ()
    fry: Fry
    parr: Parr
    migrant: SeaLife | None = None
    resident: LifeHistory | None = None
    growth: Growth | None = None
    mating: Mating = Mating()
    traits: SalmonidTraits = SalmonidTraits()
    markers: Markers = Markers()
    load: Load | None = None
    genes: Annotated[tuple[Gene, ...], Field(max_length=MOST_GENES)] = ()
    hatcheries: Annotated[tuple[Hatchery, ...], Field(max_length=200), OptionMayChange()] = ()
    samples: Annotated[Samples, Bookkeeping()] = Samples()
    pedigree: Annotated[Pedigree | None, Bookkeeping()] = None

    @property
    def paths(self) -> tuple[LifeHistory, LifeHistory]:
        """The migrant and the resident life history. A placeholder stands for one not given."""
        return self.migrant or UNUSED_PATH, self.resident or UNUSED_PATH

    @property
    def liabilities(self) -> tuple[Liability, Liability]:
        """The settings of the liability to migrate and of the liability to mature late."""
        return self.traits.migration or NOT_INHERITED, self.traits.maturity or NOT_INHERITED

    @property
    def heritable_liabilities(self) -> list[str]:
        """The names of the liabilities that can evolve."""
        traits = {name: getattr(self.traits, name) for name in LIABILITIES}
        return [name for name, trait in traits.items() if trait and trait.heritability]

    @property
    def is_balanced(self) -> bool:
        """Whether costs keep any trait at evolutionary equilibrium."""
        return self.start.balanced and bool(self.heritable_liabilities)

    @cached_property
    def below(self) -> tuple[int, ...]:
        """The position of the reach that each reach drains into, or `watershed.SEA`."""
        return watershed.drainage(self.rivers) or (watershed.SEA,)

    @cached_property
    def hatcheries_in_run_years(self) -> tuple[Hatchery, ...]:
        """The hatcheries, dated in years since the start of the run."""
        return tuple(one.counted_from(self.first_year) for one in with_weirs_dated(self))

    @property
    def _all_fisheries(self) -> tuple[Fishery, ...]:
        return cast(tuple[Fishery, ...], self.plan.harvest)

    @property
    def fishes_at_sea(self) -> bool:
        """Whether any fishery operates at sea or at the coast."""
        return any(one.place != "river" for one in self._all_fisheries)

    def fisheries(self, place: Place, year: int) -> dict[int, Fishery]:
        """Return the fisheries that are open in this place and year, by their position."""
        planned = enumerate(self._all_fisheries)
        return {i: one for i, one in planned if one.place == place and one.covers(year)}

    @cached_property
    def longest_wait(self) -> int:
        """The most years for which a migrant stays in the river after taking its path."""
        return len(self.rates_by_river("parr.smolt_ages")[0][0]) - 1

    @cached_property
    def most_skipped_spawnings(self) -> int:
        """The greatest number of spawning seasons that a kelt can skip."""
        return len(self.rates_by_river("migrant.repeat_after")[0]) - 1

    @cached_property
    def has_mature_parr(self) -> bool:
        """Whether male parr can mature while they wait to smolt."""
        return self.longest_wait > 0 and self.is_ever_nonzero("parr.maturation")

    @cached_property
    def curve_keys(self) -> tuple[str, ...]:
        """The keys of the length curves that are in use, apart from those of fisheries."""
        return life_history.keys_in_use(self)

    @cached_property
    def growth_depends_on_density(self) -> bool:
        """Whether growth is density-dependent in any habitat."""
        return any(self.is_ever_nonzero(f"{name}.growth.crowding") for name in HABITATS)

    @cached_property
    def curve_rows(self) -> life_history.CurveRows:
        """The numbering of the scenario's distinct length curves."""
        return life_history.CurveRows(self)

    def matures_by_length(self, path: int) -> bool:
        return self.paths[path].maturity is None

    def is_ever_nonzero(self, key: str) -> bool:
        """Return whether a rate may differ from 0 in any river or year."""
        changes = any(change.parameter.startswith(key) for change in self.environment)
        was_before = self.past is not None and self.at_start.is_ever_nonzero(key)
        return changes or was_before or bool(np.any(self.rates_by_river(key)))

    def first_spawning_ages(self, path: int) -> range:
        """Return the ages at which fish of this path can first spawn."""
        years = self.paths[path].years + (0 if path else self.longest_wait)
        return range(self.parr.age + 1, self.parr.age + years + 1)

    @cached_property
    def oldest(self) -> int:
        """The highest age at a first spawning."""
        return max(self.first_spawning_ages(path)[-1] for path in range(2))

    @cached_property
    def spawning_ages(self) -> list[int]:
        return life_history.spawning_ages(self)

    @property
    def lineages(self) -> int:
        """The number of brood lines that never interbreed, such as 2 in pink salmon."""
        return math.gcd(*self.spawning_ages)

    @cached_property
    def columns(self) -> Columns:
        return Columns(self)

    @cached_property
    def generation(self) -> int:
        return life_history.generation(self.at_start)

    def years_with_fish(self) -> np.ndarray:
        """Return, for each year from 0, whether it can have spawners.

        The years of a brood line that is empty from the start cannot, as in pink salmon.
        """
        if self.past:
            return self.at_start.years_with_fish()
        past = self.oldest + 1
        has_fish = [
            any(own[(-1 - back) % len(own)] for own in self.start.spawners or [(1,)])
            for back in reversed(range(past))
        ]
        if all(has_fish) or not any(has_fish):  # with no spawners at all, every year is at risk
            return super().years_with_fish()
        for _ in range(self.years):
            has_fish.append(any(has_fish[-age] for age in self.spawning_ages))
        return np.array(has_fish[past - 1 :])

    @property
    def fraction(self) -> float:
        return self.scale / (self.whole_scale or 1) if self.real_fish else 1.0

    @cached_property
    def fractions(self) -> np.ndarray:
        scales = np.maximum(self.scale_by_river or [0.0] * len(self.sites), self.scale)
        return self.fraction * (scales / self.scale)

    @property
    def brood_strengths(self) -> np.ndarray | None:
        if not (given := self.start.brood_strengths):
            return None
        if len(given) != len(self.sites) or len(set(map(len, given))) > 1:
            problem = f"needs a list for each of the {len(self.sites)} river(s), all of one length"
            raise KeyProblem("start.brood_strengths", problem)
        return np.array(given, float).T

    def quasi_extinction_in(self, site: int) -> float:
        own = self.quasi_extinction_by_river
        return own[site] if own else super().quasi_extinction_in(site)

    def site_of(self, hatchery: Hatchery) -> int:
        """Return the position of the river in which the hatchery takes its broodstock."""
        return self.sites.index(hatchery.river or self.sites[0])

    @staticmethod
    def with_own_files_read(
        table: dict[str, Any], changes: Mapping[str, Any], folder: Path
    ) -> tuple[dict[str, Any], Mapping[str, Any]]:
        own = {key: value for key, value in changes.items() if split_key(key)[0] == "reaches"}
        if own or "reaches" in table:
            table = with_reaches_read(table, own, folder)
        return table, {key: value for key, value in changes.items() if key not in own}

    def as_set_by(self, table: str, position: int) -> Self:
        if table != "hatcheries":
            return super().as_set_by(table, position)
        hatchery = self.hatcheries[position]
        return self.river_scenarios[self.release_site(hatchery)].with_keys(hatchery.set)

    def release_site(self, hatchery: Hatchery) -> int:
        """Return the position of the river in which the hatchery releases its smolts."""
        return self.sites.index(hatchery.release_river or hatchery.river or self.sites[0])

    @cached_property
    def hatchery_rates(self) -> list[HatcheryRates]:
        """The rates in which each hatchery's fish differ from the wild fish at the start."""
        rivers = self.at_start.river_scenarios
        return [
            rates_of_hatchery_fish(one, rivers[self.release_site(one)]) for one in self.hatcheries
        ]

    def gene_for(self, key: str) -> int | None:
        """Return the position of the gene that sets this key, or None if no gene does."""
        return next((index for index, gene in enumerate(self.genes) if key in gene.keys), None)

    @cached_property
    def founders_x(self) -> np.ndarray:
        """The founders' mean of the local trait x in each river."""
        if self.traits.x is None:
            return np.zeros(len(self.sites))
        given = [
            (own.traits.x.initial if own.traits.x else None, own)
            for own in self.at_start.river_scenarios
        ]
        return np.array([own.fry.optimum if x is None else x for x, own in given])

    @property
    def x_centre(self) -> float:
        """The mean of x at an allele frequency of 0.5, if x has loci.

        It is midway between the lowest and the highest of the rivers' founder means.
        """
        return float(self.founders_x.min() + self.founders_x.max()) / 2

    def setting(self, key: str) -> Any:
        """Return the value at a dotted key, or None if the key or its table is not given."""
        name, *parts = key.split(".")
        value: Any = self.paths[PATHS.index(name)] if name in PATHS else getattr(self, name)
        for part in parts:
            value = value[int(part)] if part.isdecimal() else getattr(value, part, None)
        return value

    def rate(self, key: str) -> Any:
        if (value := self.setting(key)) is None:
            value = self._default_rate(key)
        return of_each_sex(value) if key in self.BY_SEX else value

    def _default_rate(self, key: str) -> Any:
        """Return the value that stands for a rate that the scenario does not give.

        Where a length curve replaces the proportions that mature or smolt, the list only marks the
        last year, in which all remaining fish must do so.
        """
        name, _, rate = key.partition(".")
        if rate == "sea_crowding":
            return (0.0,) * self.paths[0].years
        if rate == "maturity":
            return (0.0,) * (self.paths[PATHS.index(name)].years - 1) + (1.0,)
        if rate == "smolt_ages" and self.parr.by_length.smolting:
            return (0.0,) * self.parr.longest_wait + (1.0,)
        return (1.0,) if key in _WAITING_TIME_KEYS else 0.0

    def rates_by_river(self, key: str) -> list[Any]:
        if key in PASSAGES:
            return [getattr(reach, key) for reach in self.rivers or [Reach(name="river")]]
        rates = super().rates_by_river(key)
        return (
            life_history.padded_proportions(rates, by_sex=key in self.BY_SEX)
            if key in _WAITING_TIME_KEYS
            else rates
        )

    def in_run_years(self) -> Self:
        return super().in_run_years().replaced(hatcheries=self.hatcheries_in_run_years)

    def spans(self) -> list[Span]:
        spans: list[Span] = [
            (one.from_year, one.until_year, False) for one in self.hatcheries_in_run_years
        ]
        spans += [
            (1, h.weir_until_year, False) for h in self.hatcheries_in_run_years if h.weir_until_year
        ]
        spans += [(1, len(one.first_rates), True) for one in self.harvest if one.first_rates]
        spans += [(h.from_year, h.until_year, True) for h in self.plan.harvest if any(h.error_sds)]
        return super().spans() + spans

    def habitat_positions(self) -> tuple[float, ...] | None:
        return tuple(own.fry.optimum for own in self.river_scenarios) if self.fry.width else None

    def keys_by_river(self) -> list[str]:
        rates = [key for key in self.RATES if key not in PASSAGES]
        by_sex = [f"{key}.{sex}" for key in self.BY_SEX for sex in SEXES]
        genes = [f"genes.{index}.frequency" for index in range(len(self.genes))]
        return [*rates, *by_sex, *genes, *(["traits.x.initial"] if self.traits.x else [])]

    def may_differ_by_river(self, key: str) -> bool:
        return key.startswith(CURVE_KEYS) or super().may_differ_by_river(key)

    def river_overrides(self, site: int) -> dict[str, Any]:
        changes: dict[str, Any] = {
            "hatcheries": [],
            "start.spawners": None,
            "start.brood_strengths": None,
            "quasi_extinction_by_river": None,
            "scale_by_river": None,
        }
        changes |= super().river_overrides(site)
        if self.real_fish and self.rivers:  # each river is simulated at the same fraction
            changes["whole_scale"] = (self.whole_scale or 1) * self.rivers[site].size
        return changes

    def is_path_taken(self, path: int) -> bool:
        """Return whether any fish can take this path."""
        return self._paths_taken[path]

    @cached_property
    def _paths_taken(self) -> tuple[bool, bool]:
        return self._can_take(0), self._can_take(1)

    def _can_take(self, path: int) -> bool:
        shares = [own.parr.phi for own in self.river_scenarios]
        shares += [gene.value("parr.phi", n) for gene in self.genes for n in (1, 2)]
        varies = any(change.parameter.startswith("parr.phi") for change in self.changing)
        varies |= path == 1 and "parr.by_length.phi" in self.curve_keys
        chosen = any(phi != path for one in shares if one is not None for phi in of_each_sex(one))
        was_taken = self.past is not None and self.at_start.is_path_taken(path)
        return chosen or varies or was_taken or (path == 0 and bool(self.hatcheries))

    def life_cycle(self) -> dict[str, Any]:
        by_length = [*map(self.matures_by_length, (0, 1)), bool(self.parr.by_length.smolting)]
        return {
            "[growth]": bool(self.growth),
            "whether fish mature or smolt by length": by_length,
            "which reach drains into which": self.below,
        }

    def prehistory(self, unfished: Collection[int] = ()) -> Self:
        earlier = super().prehistory(unfished)
        # The runs of the years before the start are known, so there are no errors.
        exact = {"first_rates": None, "forecast_sd": 0.0, "outcome_sd": 0.0}
        harvest = tuple(
            one.model_copy(
                update=exact | ({"rate": fmean(one.first_rates[:5])} if one.first_rates else {})
            )
            for one in earlier.harvest
        )
        hatcheries = tuple(
            dated_before(one, self.calendar(0), self.site_of(one) not in unfished)
            for one in with_weirs_dated(self)
        )
        return earlier.redated(harvest=harvest, hatcheries=hatcheries)

    def check_model(self) -> None:
        owners: dict[str, str] = {}
        for index, gene in enumerate(self.genes):
            if gene.name in (other.name for other in self.genes[:index]):
                raise KeyProblem(f"genes.{index}.name", f"'{gene.name}' is used twice")
            for table, key in itertools.product(("one_copy", "two_copies"), gene.keys):
                where, value = f"genes.{index}.{table}.{key}", getattr(gene, table).get(key)
                if value is not None and owners.setdefault(key, gene.name) != gene.name:
                    raise KeyProblem(where, f"is also set by the gene '{owners[key]}'")
                if value is not None and key in GENE_KEYS[1:]:
                    check_maturity(where, value, self.paths[PATHS.index(key.split(".")[0])].years)
        life_history.check_lengths(self)
        if self.load:
            check_survival(self.load, self.fry.survival, "fry.survival")

    def check_across_rivers(self) -> None:
        _ = self.below
        for index, name in enumerate(PATHS):
            if getattr(self, name) is None and self.is_path_taken(index):
                raise KeyProblem(name, "is required, since some fish take this path")
            for site, own in enumerate(self.river_scenarios):
                if own.paths[index].years != self.paths[index].years:
                    problem = f"must have {self.paths[index].years} entries, as in all rivers"
                    raise KeyProblem(f"rivers.{site}.set.{name}.survival", problem)
        for site, own in enumerate(self.river_scenarios):
            if bool(own.parr.by_length.smolting) != bool(self.parr.by_length.smolting):
                problem = "needs such a curve in [parr.by_length] too, for the other rivers"
                raise KeyProblem(f"rivers.{site}.set.parr.by_length.smolting", problem)
        if self.start.spawners and self.start.fish:
            raise KeyProblem("start.spawners", "cannot be combined with start.fish")
        if self.start.spawners and len(self.start.spawners) != len(self.sites):
            problem = f"has {len(self.start.spawners)} lists for {len(self.sites)} river(s)"
            raise KeyProblem("start.spawners", problem)
        for key in ("quasi_extinction_by_river", "scale_by_river"):
            if (values := getattr(self, key)) and len(values) != len(self.sites):
                raise KeyProblem(key, f"has {len(values)} entries for {len(self.sites)} river(s)")
        self._check_releases()
        if self.hatcheries:
            check_hatcheries(self, self.at_start.river_scenarios)
        if self.scale_by_river:
            self._check_scales()

    def _check_scales(self) -> None:
        """Refuse what would mix simulated fish that stand for different numbers of real ones."""
        if not self.real_fish:
            raise KeyProblem("scale_by_river", "needs real_fish = true")
        links = {
            "straying": self.is_ever_nonzero("straying.rate")
            or self.straying.matrix
            or self.straying.distance_sensitivity is not None
            or any(one.sets("straying") for one in self.hatcheries),
            "a reach that drains into another": max(self.below) != watershed.SEA,
            "migrant.sea_crowding": self.is_ever_nonzero("migrant.sea_crowding"),
            "a hatchery's release_river": any(
                self.site_of(one) != self.release_site(one) for one in self.hatcheries
            ),
            "[growth], whose lengths are pooled over the rivers": self.growth,
        }
        if np.ptp(self.fractions) and (link := next(filter(links.get, links), None)):
            raise KeyProblem(
                "scale_by_river",
                f"rivers cannot have different scales with {link}. Remove this key, as with --set "
                f"scale_by_river=default, or set scale to {max(self.scale_by_river or ()):g}",
            )

    def _check_releases(self) -> None:
        """Check that released fish carry known genes, and that the loci can give each mean of x."""
        names = [gene.name for gene in self.genes]
        means = {"traits.x.initial": self.founders_x.max()}
        for index, release in enumerate(self.introductions):
            means |= (
                {} if release.trait is None else {f"introductions.{index}.trait": release.trait}
            )
            for name in release.genes:
                if name not in names:
                    problem = f"unknown gene. {suggest_valid(name, names or ['none'])}"
                    raise KeyProblem(f"introductions.{index}.genes.{name}", problem)
        x = self.traits.x
        reach = 2 * x.loci * x.effect if x and x.loci else 0
        for key, mean in means.items():
            if reach and not 0 <= 0.5 + (mean - self.x_centre) / reach <= 1:  # an allele frequency
                raise KeyProblem(
                    key, "lies further from the other means than traits.x.loci can reach"
                )
