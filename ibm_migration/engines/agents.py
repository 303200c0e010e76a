"""Every fish is a Mesa agent on a grid of river and sea."""

import itertools
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np
from mesa.discrete_space import CellAgent, OrthogonalMooreGrid

from ibm_migration.biology.world import SPAWNING, Rule, World
from ibm_migration.engines.base import Engine, TooManyFish
from ibm_migration.engines.landscape import habitat_of


class _IdsByModel(weakref.WeakKeyDictionary):
    def __getitem__(self, model: Any) -> Iterator[int]:
        return self.setdefault(model, itertools.count(1))


class Fish(CellAgent):
    """One fish. Its attributes are the columns of `fish_table()`."""

    _ids = _IdsByModel()  # Mesa 3.3's own table keeps every model alive

    def __init__(self, model: "AgentEngine", **attributes: Any) -> None:
        super().__init__(model)
        self.__dict__.update(attributes)
        self.habitat: int | None = None
        self.swim()

    def swim(self) -> None:
        """Move to the sea or to a river, if the fish is not yet where it belongs."""
        habitat = habitat_of(self.status, self.site)
        if habitat != self.habitat:
            self.habitat = habitat
            model = self.model
            self.cell = model.grid[model.landscape.random_cell(habitat, model.cells_rng)]


class AgentEngine(Engine):
    """The engine to read, subclass and watch. Set `fish_class` to use your own agents."""

    DEFAULT_MAX_FISH = 1_000_000
    fish_class: ClassVar[type[Fish]] = Fish

    def _prepare(self, seeds: np.random.SeedSequence) -> None:
        self._life_rng = np.random.Generator(np.random.SFC64(seeds))
        self.cells_rng = np.random.default_rng(self.stream("cells"))
        habitat = self.landscape.habitat
        self.grid = OrthogonalMooreGrid(habitat.shape, torus=False, random=self.random)
        self.grid.create_property_layer("habitat", default_value=0, dtype=int).data[:] = habitat
        self.fish: list[Fish] = []  # oldest first, the order in which fish take their draws
        self.clutches = np.zeros(0, self.layout.CLUTCH)

    @property
    def fish_count(self) -> int:  # type: ignore[override]
        return len(self.fish)

    def fish_table(self) -> np.ndarray:
        return _to_table(self.fish, self.layout.FISH)

    def add(self, fish: np.ndarray) -> None:
        self.fish += [self.fish_class(self, **vars(one)) for one in _to_objects(fish)]

    def each_river(self, rule: Rule) -> None:
        with self._phase(rule) as (apply, world, rng):
            for site in range(len(world.rivers)):
                apply(site, world, rng)

    def each_fish(self, rule: Rule) -> None:
        with self._phase(rule) as (apply, world, rng):
            for fish in self.fish:
                apply(fish, world, rng)

    def each_clutch(self, rule: Rule, clutches: np.ndarray) -> None:
        objects = _to_objects(clutches)
        with self._phase(rule) as (apply, world, rng):
            for clutch in objects:
                apply(clutch, world, rng)
        clutches[:] = _to_table(objects, clutches.dtype)

    def keep(self, rule: Rule) -> None:
        survivors = []
        with self._phase(rule) as (apply, world, rng):
            for fish in self.fish:
                if apply(fish, world, rng):
                    survivors.append(fish)
                else:
                    fish.remove()
        self.fish = survivors

    def _spawn(self, rule: Rule) -> None:
        self.agents.do("swim")
        clutches = []
        with self._phase(rule) as (apply, world, rng):
            for fish in self.fish:
                if fish.status & SPAWNING:
                    clutches.append(SimpleNamespace())
                    apply(fish, clutches[-1], world, rng)
        self.clutches = _to_table(clutches, self.layout.CLUTCH)

    def hatch(self, rule: Rule, clutches: np.ndarray) -> None:
        young = SimpleNamespace()
        with self._phase(rule) as (apply, world, rng):
            for clutch in _to_objects(clutches):
                for _ in range(clutch.eggs):
                    if apply(clutch, young, world, rng):
                        self.fish.append(self.fish_class(self, **vars(young)))
                        world.tally[young.site].births += 1
                        if len(self.fish) > self.max_fish:
                            raise TooManyFish
        if clutches is self.clutches:
            self.clutches = clutches[:0]

    def _end_year(self) -> None:
        self.agents.do("swim")
        super()._end_year()

    @contextmanager
    def _phase(self, rule: Rule) -> Iterator[tuple[Rule, World, np.random.Generator]]:
        """The world as plain objects, on which Python is quick, and written back afterwards."""
        objects = World(*map(_to_objects, self.world))
        yield self.rulebook[rule], objects, self._life_rng
        for table, changed in zip(self.world, objects, strict=True):
            if table.dtype.names:
                flat = np.array(changed, dtype=object).ravel()
                table[...] = _to_table(flat, table.dtype).reshape(table.shape)


def _to_objects(table: np.ndarray) -> list[Any]:
    names = table.dtype.names
    if names is None:
        return table.tolist()
    if table.ndim > 1:
        return [_to_objects(part) for part in table]
    return [SimpleNamespace(**dict(zip(names, row, strict=True))) for row in table.tolist()]


def _to_table(objects: Any, dtype: np.dtype) -> np.ndarray:
    names = dtype.names or ()
    return np.array([tuple(getattr(one, name) for name in names) for one in objects], dtype)
