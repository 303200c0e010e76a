"""This module follows one fish on the page, from copies of the stock in its recent years."""

from collections import deque
from typing import Any

import numpy as np

from ibm_migration.biology.salmonid.state import BROODSTOCK, MIGRANT, PARR, RESIDENT
from ibm_migration.biology.shared_state import AT_SEA
from ibm_migration.engines.salmonid.pedigree import BREEDING
from ibm_migration.scenario import Scenario, load
from ibm_migration.scenario.dotted_keys import SEXES
from ibm_migration.scenario.salmonid import SalmonidScenario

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
