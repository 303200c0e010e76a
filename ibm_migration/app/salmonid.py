"""The salmonid model on the browser page: its panel, and the life of one followed fish."""

from collections import deque
from itertools import compress
from typing import Any

import numpy as np

from ibm_migration.analysis.history import History, projection_for
from ibm_migration.analysis.limit_comparison import (
    YearlyStatistic,
    total_over_rivers,
    value_in_river,
)
from ibm_migration.analysis.salmonid.theory_comparison import hatchery_shares
from ibm_migration.analysis.salmonid.traits import (
    spawner_ages,
    spawner_lengths,
    weighted_stock_mean,
)
from ibm_migration.app.widgets import (
    Chart,
    Reading,
    SliderSpec,
    later_half_mean,
    lines_with_projection,
    slider_around,
)
from ibm_migration.biology.salmonid.state import BROODSTOCK, MATURE_PARR, MIGRANT, PARR, RESIDENT
from ibm_migration.biology.shared_state import AT_SEA
from ibm_migration.engines.base_engine import Engine
from ibm_migration.engines.habitat_map import drainage
from ibm_migration.engines.salmonid.pedigree import BREEDING
from ibm_migration.reference.salmonid.prediction import has_two_paths
from ibm_migration.report import style
from ibm_migration.report.shared_figures import MOST_RIVERS_IN_LEGEND
from ibm_migration.scenario import Scenario, load
from ibm_migration.scenario.keys import SEXES
from ibm_migration.scenario.salmonid import SalmonidScenario

# ── One fish, followed through copies of the stock in its recent years ────────────────────────────

_MOST_BYTES = 200_000_000  # of all the copies that one tab keeps
_MOST_OFFSPRING_LISTED = 6


class Biography:
    """The recent years of a stock, and the life of the fish that the user has chosen to follow."""

    def __init__(self, scenario: SalmonidScenario) -> None:
        self._scenario = scenario
        # Parents spawned up to a lifetime ago, and repeat spawners live some years longer.
        self._years: deque[tuple[int, np.ndarray]] = deque(maxlen=2 * scenario.oldest + 6)
        self._identity: int | None = None
        self._life: dict[int, np.void] = {}  # the followed fish, by year
        self._parents: dict[str, np.void] = {}
        self._offspring: set[int] = set()
        self._spawned_offspring: set[int] = set()

    def with_identities(self, scenario: SalmonidScenario) -> Scenario:
        """Let the fish know their parents, without the cost of recording a pedigree."""
        return load(scenario, {"pedigree": {"from_year": scenario.calendar(scenario.years + 1)}})

    def without_identities(self, scenario: SalmonidScenario) -> Scenario:
        return scenario.replaced(pedigree=self._scenario.pedigree)

    def add_year(self, year: int, fish: np.ndarray) -> None:
        """Keep the fish as they were at this year's spawning."""
        self._years.append((year, fish))
        while len(self._years) > 1 and sum(one.nbytes for _, one in self._years) > _MOST_BYTES:
            self._years.popleft()
        self._read(year, fish)

    def follow(self, identity: int | None) -> None:
        """Begin to follow the fish with this identity, or stop if it is None."""
        self._identity, self._life, self._parents = identity, {}, {}
        self._offspring, self._spawned_offspring = set(), set()
        for year, fish in self._years:
            self._read(year, fish)
        if not self._life:
            return
        first_year, first = next(iter(self._life.items()))
        brood = dict(self._years).get(first_year - int(first["age"]), self._years[0][1][:0])
        for parent in ("mother", "father"):
            if len(found := brood[brood["id"] == first[parent]]):
                self._parents[parent] = found[0]

    def _read(self, year: int, fish: np.ndarray) -> None:
        if self._identity is None:
            return
        if len(own := fish[fish["id"] == self._identity]):
            self._life[year] = own[0]
        young = fish[(fish["mother"] == self._identity) | (fish["father"] == self._identity)]
        self._offspring |= set(young["id"].tolist())
        self._spawned_offspring |= set(young["id"][young["status"] & BREEDING != 0].tolist())

    def for_the_browser(self) -> dict[str, Any] | None:
        """Return what the page shows of the followed fish, or None if none is followed."""
        if not self._life:
            return None
        (first_year, first), last = next(iter(self._life.items())), max(self._life)
        scenario, latest, (year, living) = self._scenario, self._life[last], self._years[-1]
        origin = "in a hatchery" if first["hatchery"] else f"in {self._river(first['birth_site'])}"
        birth = scenario.calendar(first_year - int(first["age"]))
        fate = (
            "It is alive."
            if last == year
            else f"It has died, and was last seen in year {scenario.calendar(last)}."
        )
        is_offspring = (living["mother"] == self._identity) | (living["father"] == self._identity)
        return {
            "id": self._identity,
            "title": f"Fish {self._identity}: {self._kind(latest)}",
            "sentences": [
                f"Its egg was laid {origin}, in year {birth}. {fate}",
                self._offspring_text(is_offspring),
            ],
            "parents": [self._parent(first, parent) for parent in ("mother", "father")],
            "offspring": living["id"][is_offspring][:_MOST_OFFSPRING_LISTED].tolist(),
            "header": ["Year", "Age", "Where", *(["Length (mm)"] if scenario.growth else [])],
            "rows": [self._row(year, fish) for year, fish in self._life.items()],
            # The map rings the fish where it now is.
            "site": int(latest["site"]) if last == year else None,
            "is_at_sea": bool(latest["status"] == AT_SEA),
        }

    def _river(self, site: int) -> str:
        return self._scenario.sites[site] if len(self._scenario.sites) > 1 else "the river"

    def _kind(self, fish: np.void) -> str:
        """Describe a fish by its origin, path and sex, as in "a wild migrant female"."""
        has_chosen = fish["morph"] != PARR or fish["age"] >= self._scenario.parr.age
        path = self._scenario.MORPHS[RESIDENT if fish["morph"] == RESIDENT else MIGRANT]
        origin = "hatchery-born" if fish["hatchery"] else "wild"
        sex = SEXES[fish["sex"]]
        return (
            f"a {origin} {path} {sex}"
            if has_chosen
            else f"a {origin} {sex} parr, yet to choose its path"
        )

    def _parent(self, fish: np.void, parent: str) -> dict[str, Any]:
        if not fish[parent]:
            return {
                "id": None,
                "text": f"Its {parent} is unknown, as it is a founder or was released.",
            }
        if parent not in self._parents:
            path = self._scenario.MORPHS[fish[f"{parent}s_path"]]
            return {"id": None, "text": f"Its {parent} was fish {fish[parent]}, a {path}."}
        own = self._parents[parent]
        size = f" and {own['length']:.0f} mm" if self._scenario.growth else ""
        text = f"Its {parent} was fish {own['id']}, {self._kind(own)} of age {own['age']}{size}."
        return {"id": int(own["id"]), "text": text}

    def _offspring_text(self, is_alive: np.ndarray) -> str:
        if not self._offspring:
            return "It has no offspring so far."
        return (
            f"Offspring: {len(self._offspring):,} hatched, {is_alive.sum():,} alive, and "
            f"{len(self._spawned_offspring):,} lived to spawn."
        )

    def _row(self, year: int, fish: np.void) -> list[str]:
        river = self._river(fish["site"])
        if fish["status"] == BROODSTOCK:
            where = f"taken as broodstock in {river}"
        elif fish["status"] & BREEDING:
            stray = (
                ", as a stray"
                if fish["site"] != fish["birth_site"] and fish["morph"] == MIGRANT
                else ""
            )
            where = f"spawning{' as a parr' if fish['morph'] == PARR else ''} in {river}{stray}"
        elif fish["status"] == AT_SEA:
            where = "at sea" if fish["stage"] else "to sea, as a smolt"
        else:
            where = (
                "in the hatchery" if fish["hatchery"] and fish["morph"] == PARR else f"in {river}"
            )
        length = [f"{fish['length']:.0f}"] if self._scenario.growth else []
        return [str(self._scenario.calendar(year)), str(fish["age"]), where, *length]


# ── The sliders, charts and readings that `app.models.Panel` lists ────────────────────────────────

WATCH_FOR = (
    "The genes of each young fish influence whether it stays in the river or goes to sea. Watch "
    "which fish return to spawn."
)
_COLOURS = {
    "migrant": style.BLUE,
    "resident": style.ORANGE,
    "parr": style.GREEN,
    "hatchery-born": style.PINK,
    "mature parr": style.RED,
}


def sliders(scenario: SalmonidScenario) -> list[SliderSpec]:
    found = [slider_around("fry.survival", "Fry survival", scenario.fry.survival, 1)]
    if scenario.migrant and not isinstance(scenario.migrant.survival, dict):
        has_curve = "migrant.by_length.survival" in scenario.curve_keys
        label = "Factor on sea survival" if has_curve else "Sea survival"
        found.append(slider_around("migrant.survival.0", label, scenario.migrant.survival[0], 1))
    if scenario.migrant and scenario.migrant.years == 1 and has_two_paths(scenario):
        found.append(SliderSpec("migrant.male_success.0", "Migrant male success", 0, 20, 0.5))
    if len(scenario.sites) > 1 and not (
        scenario.straying.matrix or scenario.straying.distance_sensitivity
    ):
        found.append(SliderSpec("straying.rate", "Stray rate", 0, 0.5, 0.005))
    if scenario.harvest and scenario.harvest[0].rate is not None:
        found.append(SliderSpec("harvest.0.rate", "Harvest rate", 0, 1, 0.01))
    if scenario.harvest and (rule := scenario.harvest[0].rule):
        found.append(
            SliderSpec(f"harvest.0.rule.{len(rule) - 1}.1", "Highest harvest rate", 0, 1, 0.01)
        )
    nets = [n for n, one in enumerate(scenario.harvest) if "mesh" in (one.by_length or {})]
    if nets and not isinstance(scenario.harvest[nets[-1]].by_length["mesh"], list):
        found.append(SliderSpec(f"harvest.{nets[-1]}.by_length.mesh", "Mesh (mm)", 50, 260, 1))
    if scenario.has_mature_parr:
        found.append(SliderSpec("parr.maturation", "Male parr that mature", 0, 1, 0.05))
    if scenario.hatcheries:
        found.append(SliderSpec("hatcheries.0.pnob", "pNOB", 0, 1, 0.05))
    if scenario.hatcheries and (smolts := scenario.hatcheries[0].smolts):
        found.append(
            SliderSpec(
                "hatcheries.0.smolts", "Smolts released", 0, 2 * smolts, max(smolts // 20, 1)
            )
        )
    return [*found, slider_around("scale", "Scale", scenario.scale)]


def invaders(scenario: SalmonidScenario) -> dict[str, Any]:
    """Return an introduction of fish that carry the allele of the first major gene, if any."""
    genes = {gene.name: 1 for gene in scenario.genes[:1]}
    trait = {"trait": float(scenario.founders_x[-1])} if scenario.traits.x else {}
    return {"count": 200, "genes": genes} | trait


def fish_legend(scenario: SalmonidScenario) -> dict[str, str]:
    has_parr = scenario.parr.age > 1 or scenario.longest_wait
    occur = (
        scenario.is_path_taken(0),
        scenario.is_path_taken(1),
        has_parr,
        scenario.hatcheries,
        scenario.has_mature_parr,
    )
    return dict(compress(_COLOURS.items(), occur))


def fish_colours(scenario: SalmonidScenario, fish: np.ndarray) -> np.ndarray:
    kinds = np.select(
        [fish["hatchery"] > 0, fish["status"] == MATURE_PARR], [3, 4], fish["morph"].astype(int)
    )
    return np.take(list(_COLOURS.values()), kinds)


def main_quantities(scenario: SalmonidScenario) -> tuple[str, dict[str, YearlyStatistic]]:
    """Choose the quantities that best show what a scenario is about, and an axis label for them.

    The order of preference is hatchery influence, allele frequencies, φ, body length, the locally
    adapted trait x, and age at spawning.
    """
    if scenario.hatcheries:
        return "Share", hatchery_shares(scenario)
    if scenario.genes:
        return "Allele frequency", {
            g.name: weighted_stock_mean(f"frequency_{g.name}", "fry") for g in scenario.genes
        }
    if has_two_paths(scenario):
        return "φ", {f"φ of {sex}s": weighted_stock_mean(f"phi_{sex}", "choosers") for sex in SEXES}
    if scenario.growth:
        return "Length (mm)", {
            f"length of {whose.removeprefix('spawning ')} (mm)": weighted_stock_mean(name, weight)
            for sex in SEXES
            for name, (whose, weight) in spawner_lengths(scenario, sex).items()
        }
    if scenario.traits.x:
        return "Mean x", {"x of the fry": weighted_stock_mean("trait_mean", "fry")}
    return "Age (years)", {
        f"age of {whose.removeprefix('spawning ')}": weighted_stock_mean(name, weight)
        for sex in SEXES
        for name, (whose, weight) in spawner_ages(scenario, sex).items()
    }


def charts(scenario: SalmonidScenario, history: History, engine: Engine) -> list[Chart]:
    """Return charts of the scenario's main quantities, and of its spawners.

    If fish are caught at sea, the second chart also shows the catch in each place.
    """
    projected, (label, lines) = projection_for(scenario, history), main_quantities(scenario)
    fish = _by_reach(scenario, "spawners") or {"spawners": total_over_rivers("spawners")}
    if scenario.fishes_at_sea:
        fish |= {
            f"catch ({place})": total_over_rivers(f"catch_{place}")
            for place in scenario.columns.fished_places
        }
    if label == "φ" or (label == "Mean x" and not drainage(scenario)):
        lines = _by_reach(scenario, "phi" if label == "φ" else "trait_mean") or lines
    is_share = label in ("φ", "Share")
    return [
        Chart(
            label,
            lines_with_projection(lines, history, projected),
            y_range=(0, 1) if is_share else (None, None),
        ),
        Chart(
            "Fish" if scenario.fishes_at_sea else "Spawners",
            lines_with_projection(fish, history, projected),
        ),
    ]


def _by_reach(scenario: SalmonidScenario, column: str) -> dict[str, YearlyStatistic]:
    """Return a column's line for each reach, or none if there is one reach or too many to name."""
    sites = scenario.sites if 1 < len(scenario.sites) <= MOST_RIVERS_IN_LEGEND else ()
    return {name: value_in_river(column, site) for site, name in enumerate(sites)}


def readings(scenario: SalmonidScenario, history: History, kept: dict[str, Any]) -> list[Reading]:
    """Return the recent means of the spawners and the main quantities, with their projections."""
    projected, years = projection_for(scenario, history), history.last_year + 1
    return [
        (
            name,
            later_half_mean(yearly(history.series)),
            projected and later_half_mean(yearly(projected)[:years]),
        )
        for name, yearly in (
            {"Spawners": total_over_rivers("spawners")} | main_quantities(scenario)[1]
        ).items()
    ]


def biography(scenario: SalmonidScenario) -> Biography:
    return Biography(scenario)
