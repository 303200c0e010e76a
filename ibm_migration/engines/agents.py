"""The agent engine, in which every fish is a Mesa agent on a grid of river and sea."""

import copyreg
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np
from mesa.discrete_space import CellAgent, OrthogonalMooreGrid
from mesa.discrete_space.grid import pickle_gridcell

from ibm_migration.biology.shared_state import ALL, SPAWNING, TooManyFish
from ibm_migration.engines.habitat_map import habitat_of
from ibm_migration.engines.mesa_models import MesaEngine
from ibm_migration.engines.rulebook import Replacements, Rulebook
from ibm_migration.machinery.records import Tables
from ibm_migration.machinery.rules import Rule


class _IdsOnTheModel:
    """A source of agent ids that keeps its counter on the model.

    Mesa 3.3 keeps its counters in a table on the agent class. That table stops every model from
    being freed, and a copied model would number its agents from 1 again.
    """

    def __getitem__(self, model: "AgentEngine") -> Iterator[int]:
        model.last_fish_id += 1
        return iter([model.last_fish_id])


class Fish(CellAgent):
    """One fish. Its attributes are the columns of `fish_table()`.

    A subclass's `step` runs once a year, after the model's rules and before the census.
    """

    _ids = _IdsOnTheModel()

    def __init__(self, model: "AgentEngine", **attributes: Any) -> None:
        super().__init__(model)
        self.__dict__.update(attributes)
        self.habitat: int | None = None
        self.is_alive = True
        self.swim()

    def remove(self) -> None:
        """Kill the fish, and count it among its river's deaths."""
        if self.is_alive:
            self.model.removed.append(self.site)
            self.leave()

    def leave(self) -> None:
        """Remove the agent without counting a death, since a rule has already counted its fate."""
        self.is_alive = False
        super().remove()

    def swim(self) -> None:
        """Move the fish to a random cell of the sea or of its river, if its habitat has changed."""
        habitat = habitat_of(self.status, self.site)
        if habitat != self.habitat:
            self.habitat = habitat
            model = self.model
            self.cell = model.grid[model.landscape.random_cell(habitat, model.cells_rng)]


class AgentEngine(MesaEngine):
    """The engine in which every fish is a Mesa agent.

    It is the easier engine to read, subclass and watch. Set `fish_class` to use your own agents.
    """

    DEFAULT_MAX_FISH = 1_000_000
    fish_class: ClassVar[type[Fish]] = Fish

    def _prepare(self, seeds: np.random.SeedSequence) -> None:
        self._life_rng = np.random.Generator(np.random.SFC64(seeds))
        self.cells_rng = np.random.default_rng(self.stream("cells"))
        habitat = self.landscape.habitat
        self.grid = OrthogonalMooreGrid(habitat.shape, torus=False, random=self.random)
        self.grid.create_property_layer("habitat", default_value=0, dtype=int).data[:] = habitat
        for name, marked in self.landscape.marks(self.scenario_).items():
            self.grid.create_property_layer(name, default_value=False, dtype=bool).data[:] = marked
        self._fish: list[Fish] = []
        self.clutches = np.zeros(0, self.clutch_record)
        self.last_fish_id = 0
        # This has the site of each fish that a user has removed and the tally has yet to count.
        self.removed: list[int] = []

    def __getstate__(self) -> dict[str, Any]:
        # Mesa gives the cells of an unpickled grid new classes, and forgets how to pickle those.
        for kind in set(map(type, self.grid.all_cells)):
            copyreg.pickle(kind, pickle_gridcell)
        return super().__getstate__()

    def _rulebook(self, year: Rule, replacements: Replacements) -> Rulebook:
        return Rulebook(year, replacements)

    @property
    def fish(self) -> list[Fish]:
        """The living fish, oldest first. They draw their random numbers in this order."""
        if self.removed:
            self._fish = [fish for fish in self._fish if fish.is_alive]
        return self._fish

    @property
    def fish_count(self) -> int:
        return len(self.fish)

    def fish_table(self) -> np.ndarray:
        return _to_table(self.fish, self.fish_record)

    def add(self, fish: np.ndarray) -> None:
        if self.fish_count + len(fish) > self.max_fish:
            raise TooManyFish
        self._fish += [self.fish_class(self, **vars(one)) for one in _to_objects(fish)]

    def each_river(self, rule: Rule) -> None:
        with self._phase(rule) as (apply, world, rng):
            for site in range(len(world.rivers)):
                apply(site, world, rng)

    def each_fish(self, rule: Rule, rows: slice = ALL) -> None:
        with self._phase(rule) as (apply, world, rng):
            for fish in self.fish[rows]:
                apply(fish, world, rng)

    def each_clutch(self, rule: Rule, clutches: np.ndarray) -> None:
        objects = _to_objects(clutches)
        with self._phase(rule) as (apply, world, rng):
            for clutch in objects:
                apply(clutch, world, rng)
        clutches[:] = _to_table(objects, clutches.dtype)

    def keep(self, rule: Rule, rows: slice = ALL) -> None:
        first, end, _ = rows.indices(self.fish_count)
        survivors, younger = self.fish[:first], self.fish[end:]
        with self._phase(rule) as (apply, world, rng):
            for fish in self.fish[rows]:
                if apply(fish, world, rng):
                    survivors.append(fish)
                elif fish.is_alive:
                    fish.leave()
        self._fish = survivors + younger

    def _spawn(self, rule: Rule) -> int:
        self._swim()
        clutches, end, new_clutch = [], 0, _blank_factory(self.clutch_record)
        with self._phase(rule) as (apply, world, rng):
            for row, fish in enumerate(self.fish):
                if fish.status & SPAWNING:
                    clutches.append(new_clutch())
                    apply(fish, clutches[-1], world, rng)
                    end = row + 1
        self.clutches = _to_table(clutches, self.clutch_record)
        return end

    def _pair(self, rule: Rule, mothers: np.ndarray, fathers: np.ndarray) -> None:
        self._swim()
        fish, clutches = self.fish, _to_objects(np.zeros(len(mothers), self.clutch_record))
        with self._phase(rule) as (apply, world, rng):
            for mother, father, clutch in zip(mothers, fathers, clutches, strict=True):
                apply(fish[mother], fish[father], clutch, world, rng)
        self.clutches = _to_table(clutches, self.clutch_record)

    def hatch(self, rule: Rule, clutches: np.ndarray) -> None:
        new_fish = _blank_factory(self.fish_record)
        with self._phase(rule) as (apply, world, rng):
            for clutch in _to_objects(clutches):
                for _ in range(clutch.eggs):
                    if apply(clutch, young := new_fish(), world, rng):
                        self._fish.append(self.fish_class(self, **vars(young)))
                        world.tally[young.site].births += 1
                        if len(self._fish) > self.max_fish:
                            raise TooManyFish
        if clutches is self.clutches:
            self.clutches = clutches[:0]

    def _begin_year(self) -> None:
        # Densities come from the last census, so retake it if fish have been removed since.
        if self.removed:
            self.world.classes[...], self.world.rivers[...] = self._before_census
            self.tally_bytes.fill(0)
            self.rules.take_census(self)
        super()._begin_year()

    def _let_fish_act(self) -> None:
        if self.fish_class.step is not Fish.step:
            for fish in list(self.fish):
                if fish.is_alive:
                    fish.step()

    def _end_year(self) -> None:
        self._swim()
        self._fish = self.fish
        np.add.at(self.world.tally["deaths"], self.removed, 1)
        self.removed = []
        self._before_census = self.world.classes.copy(), self.world.rivers.copy()
        super()._end_year()

    def _swim(self) -> None:
        for fish in self.fish:
            fish.swim()

    @contextmanager
    def _phase(self, rule: Rule) -> Iterator[tuple[Rule, Tables, np.random.Generator]]:
        """Yield the rule, the world and the random generator for one pass over the stock.

        The world's tables are given as plain objects, which Python reads faster than NumPy records.
        Changes to them are written back afterwards.
        """
        objects = type(self.world)._make(map(_to_objects, self.world))  # type: ignore[attr-defined]
        yield self.rulebook[rule], objects, self._life_rng
        for table, changed in zip(self.world, objects, strict=True):
            if table.dtype.names:
                flat = np.array(changed, dtype=object).ravel()
                table[...] = _to_table(flat, table.dtype).reshape(table.shape)


def _blank_factory(record: np.dtype) -> Callable[[], SimpleNamespace]:
    """Return a function that makes an object with the record's fields, all set to 0."""
    fields = vars(_to_objects(np.zeros(1, record))[0])
    arrays = {name: value for name, value in fields.items() if isinstance(value, np.ndarray)}
    return lambda: SimpleNamespace(**fields | {name: one.copy() for name, one in arrays.items()})


def _to_objects(table: np.ndarray) -> list[Any]:
    """Convert an array to nested lists, in which each record is an object with attributes."""
    names = table.dtype.names
    if names is None:
        return table.tolist()
    if table.ndim > 1:
        return [_to_objects(part) for part in table]
    return [SimpleNamespace(**dict(zip(names, row, strict=True))) for row in table.tolist()]


def _to_table(objects: Any, dtype: np.dtype) -> np.ndarray:
    """Convert objects to a structured array, with a row for each."""
    names = dtype.names or ()
    return np.array([tuple(getattr(one, name) for name in names) for one in objects], dtype)
