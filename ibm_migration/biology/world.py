"""What rules see and what they may ask of an engine."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
from numba.extending import register_jitable

from ibm_migration.scenario import Scenario
from ibm_migration.scenario.routes import stray_routes
from ibm_migration.scenario.start import Cohort

# Objects in Python and array records under Numba, so no one static type fits.
Fish = Any
Clutch = Any
Record = Any
Random = Any
Rule = Callable[..., Any]
AnyRule = TypeVar("AnyRule", bound=Rule)

# A fish's `status` is two flags.
SEAGOING, SPAWNING = 1, 2
IN_RIVER, AT_SEA, RETURNING = 0, SEAGOING, SEAGOING | SPAWNING

FISH_FIELDS = [
    ("trait", "f8"),
    ("site", "u2"),  # the river that it belongs to
    ("origin", "u2"),  # the river that it belonged to before it last could stray
    ("morph", "u1"),
    ("stage", "u1"),
    ("status", "u1"),
    ("invader", "u1"),  # 1 in the maternal line of an introduced fish
]
CLUTCH_FIELDS = [
    ("trait", "f8"),  # the mother's, or after mating the parents' mean
    ("eggs", "i8"),
    ("site", "u2"),
    ("morph", "u1"),
    ("invader", "u1"),
]
_RIVER_FIELDS = [
    ("scale", "f8"),
    ("stray_rate", "f8"),
    ("half_saturation", "f8"),
    ("stray_chance", "f8"),
    ("returning", "i8"),
    ("target", "i8"),
    ("harvest_rate", "f8"),
    ("unfished", "i8"),
    ("quota", "i8"),
    ("disturbance_survival", "f8"),
]
LEDGER = ("fish", "births", "deaths", "released", "catch", "strays_in", "strays_out", "invaders")


class World(NamedTuple):
    """A fish's surroundings. All but `traits` are indexed by site first."""

    rivers: Any  # rates, and this year's working values
    classes: Any  # the same per morph, or per morph and stage
    tally: Any  # this year's census
    traits: Any  # how each trait is inherited
    routes: Any  # cumulative chances of where a stray goes


class Stock(Protocol):
    """An engine, as the rules see it."""

    scenario_: Any
    world: World
    year: int
    clutches: np.ndarray
    mating_rng: np.random.Generator

    def each_river(self, rule: Rule) -> None:
        """Call `rule(site, world, rng)` for every river."""

    def each_fish(self, rule: Rule) -> None:
        """Call `rule(fish, world, rng)` for every fish."""

    def each_clutch(self, rule: Rule, clutches: np.ndarray) -> None:
        """Call `rule(clutch, world, rng)` for every clutch."""

    def keep(self, rule: Rule) -> None:
        """Remove the fish for which `rule(fish, world, rng)` is false."""

    def spawn(self, rule: Rule) -> None:
        """Make `clutches` anew: `rule(fish, clutch, world, rng)` fills one for each spawner."""

    def hatch(self, rule: Rule, clutches: np.ndarray) -> None:
        """Call `rule(clutch, young, world, rng)` once per egg. If it is true, `young` lives."""

    def add(self, fish: np.ndarray) -> None: ...

    def fish_table(self) -> np.ndarray: ...


def rule(function: AnyRule) -> AnyRule:
    """Let both engines call this function: Python as it is, and Numba compiled."""
    register_jitable(forceinline=True, error_model="numpy")(function)
    function.is_rule = True  # type: ignore[attr-defined]
    return function


def record(*fields: tuple[Any, ...]) -> np.dtype:
    return np.dtype(list(fields), align=True)


def new_world(
    scenario: Scenario,
    river_fields: list[tuple[str, str]],
    tally_fields: list[tuple[str, str]],
    classes: np.ndarray,
    traits: np.ndarray,
) -> World:
    count = len(scenario.sites)
    rivers = np.zeros(count, record(*_RIVER_FIELDS, *river_fields))
    rivers["half_saturation"] = scenario.straying.half_saturation or 0.0
    tally = np.zeros(count, record(*((name, "i8") for name in LEDGER), *tally_fields))
    routes = stray_routes(scenario)[1].cumsum(axis=1)
    return World(rivers, classes, tally, traits, routes / routes[:, -1:])


def fish_of(cohorts: list[Cohort], dtype: np.dtype) -> np.ndarray:
    """A row per fish, with what the cohorts say of it."""
    rows = np.zeros(len(cohorts), dtype)
    for name in ("site", "trait", "morph", "stage"):
        rows[name] = [getattr(cohort, name) for cohort in cohorts]
    rows["origin"] = rows["site"]
    return np.repeat(rows, np.array([round(cohort.count) for cohort in cohorts], dtype=int))


def mean_over(total: np.ndarray, count: np.ndarray) -> np.ndarray:
    """A mean over no fish is NaN, never 0."""
    return np.divide(total, count, out=np.full(total.shape, np.nan), where=count > 0)


def sd_over(total: np.ndarray, squares: np.ndarray, count: np.ndarray) -> np.ndarray:
    return np.sqrt(np.maximum(mean_over(squares, count) - mean_over(total, count) ** 2, 0))


@rule
def be_born(young: Fish, clutch: Clutch) -> None:
    young.site = clutch.site
    young.origin = clutch.site
    young.invader = clutch.invader


@rule
def start_clutch(fish: Fish, clutch: Clutch) -> None:
    clutch.trait = fish.trait
    clutch.site = fish.site
    clutch.morph = fish.morph
    clutch.invader = fish.invader
