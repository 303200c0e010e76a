"""The deterministic model of life-span evolution (Diekmann et al. 1999).

Fish spawn once, after a short or a long life-span, and their young share one nursery. A strategy α
is the probability of the short life-span, and E is survival in the nursery. The model gives a
resident's attractors, the fate of invaders, and the trajectory of an infinite stock.
"""

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from ibm_migration.reference.equilibria import StageMatrix, spectral_radius
from ibm_migration.reference.infinite_stock import (
    Copies,
    Escaping,
    Limit,
    Network,
    Series,
    TraitTypes,
    after_fishing,
    find_limit,
    for_each_schedule,
    share,
    stack_years,
)
from ibm_migration.scenario.environment import Introduction
from ibm_migration.scenario.lifespan import Lifespan, LifespanScenario
from ibm_migration.scenario.schedule import (
    Cohort,
    Rates,
    Schedule,
    StartingState,
    make_schedule,
    of_the_founders,
    rivers_at_start,
)
from ibm_migration.support.errors import InputError
from ibm_migration.support.notes import Note, warning

# mypy would hide the other functions, which `reference.models` requires of this module.
if not TYPE_CHECKING:
    __all__ = [
        "attractors",
        "bifurcation",
        "bifurcation_after_invasion",
        "invasion_growth",
        "project",
    ]


# ── Equations 1–5 of the paper, in densities ──────────────────────────────────────────────────────


def survival_in_nursery(kind: str, load: Any) -> Any:
    """Return survival in the nursery, E = g(load), where the load is the spawners' total weight.

    Ricker is exp(−load), Beverton–Holt is 1 / (1 + load), and otherwise E = max(0, 1 − load).
    """
    if kind == "ricker":
        return np.exp(-load)
    return 1 / (1 + load) if kind == "beverton_holt" else np.maximum(0, 1 - load)


def mean_weight(life: Lifespan, alpha: float) -> float:
    """Return the mean weight of a spawner of strategy α, which is c·(α + (1 − α)·γ).

    This is also its number of young in an empty nursery.
    """
    return life.c * (alpha + (1 - alpha) * life.gamma)


def iterate(
    life: Lifespan, alphas: list[float], history: np.ndarray, years: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the young of each strategy, and nursery survival E, over the next `years`.

    `history` contains the young of at least the last long life-span, by year and strategy.
    """
    short, long = life.years
    early, late = life.c * np.array(alphas), life.c * life.gamma * (1 - np.array(alphas))
    young = np.concatenate([history[-long:], np.empty((years, len(alphas)))])
    survival = np.empty(years)
    for first in range(0, years, short):  # years within one short life-span are independent
        last = min(first + short, years)
        weight = (
            early * young[first + long - short : last + long - short] + late * young[first:last]
        )
        survival[first:last] = survival_in_nursery(life.nursery, weight.sum(axis=1))
        young[first + long : last + long] = weight * survival[first:last, None]
    return young[long:], survival


def period_of(values: np.ndarray, longest: int = 64, tolerance: float = 1e-6) -> int | None:
    """Return the period at the end of a noiseless series, or None if none is found."""
    tail = values[-3 * longest :]
    for period in range(1, longest + 1):
        if np.abs(tail[period:] - tail[:-period]).max() <= tolerance * tail.max():
            return period
    return None


def shortest_repeat(word: str) -> str:
    """Return the shortest unit that repeats to form `word`, such as "hl" for "hlhl"."""
    return word[: (word + word).index(word, 1)]


def kind_of_change(before: str, after: str) -> str | None:
    """Classify a change between two repeating sequences of good and bad years.

    It is a phase shift if one is a rotation of the other, and otherwise an attractor switch. Return
    None if they are the same.
    """
    if before == after:
        return None
    return (
        "phase_shift" if len(before) == len(after) and after in 2 * before else "attractor_switch"
    )


# ── The attractors of one strategy ────────────────────────────────────────────────────────────────
# Those that differ only in phase count once.

_MOST_COMBINATIONS = 5000
_SAMPLE_YEARS = 240  # years kept of an attractor that has no period


@dataclass(frozen=True)
class Attractor:
    """The long-run dynamics of one strategy: a steady state, a cycle or chaos."""

    pattern: str  # h (good year) and l (bad year) over one period, or "steady" or "chaotic"
    young: np.ndarray  # density over one period, or a sample if chaotic
    environment: np.ndarray  # nursery survival E in the same years

    @property
    def period(self) -> int | None:
        return None if self.pattern == "chaotic" else len(self.young)

    @property
    def rhythm(self) -> str:
        """Return the order of good and bad years, which may repeat sooner than the densities do."""
        return shortest_repeat(self.pattern)

    def from_year(self, year: int) -> "Attractor":
        """Return the same attractor, with its phase advanced by `year` years."""
        if self.period in (None, 1):
            return self
        shift = year % len(self.young)
        pattern = self.pattern[shift:] + self.pattern[:shift]
        return Attractor(pattern, np.roll(self.young, -shift), np.roll(self.environment, -shift))

    def history(self, years: int) -> np.ndarray:
        """Return the density of young in the `years` years up to and including year 0."""
        return np.take(
            self.young, np.arange(1 - years, 1) + (0 if self.period else years), mode="wrap"
        )


def label_good_and_bad_years(environment: np.ndarray) -> str:
    """Return a letter per year: h if nursery survival is above its geometric mean, and else l."""
    logs = np.log(np.maximum(environment, 1e-300))
    return "".join(np.where(logs > logs.mean(), "h", "l"))


def _attractor(young: np.ndarray, environment: np.ndarray, period: int | None) -> Attractor:
    """Build an attractor from the end of a series, with a cycle rotated to a standard phase."""
    if period is None:
        return Attractor("chaotic", young[-_SAMPLE_YEARS:], environment[-_SAMPLE_YEARS:])
    found = Attractor("steady", young[-period:], environment[-period:])
    if period == 1:
        return found
    found = replace(found, pattern=label_good_and_bad_years(found.environment))
    rotations = [found.from_year(year) for year in range(period)]
    return min(rotations, key=lambda rotation: (rotation.pattern, *-rotation.environment.round(7)))


@lru_cache(maxsize=512)
def attractors(life: Lifespan, alpha: float = 1.0) -> list[Attractor]:
    """Find the attractors of a stock with one strategy.

    Args:
        life: A scenario's `lifespan` table.
        alpha: The probability of the short life-span. 1 and 0 are the pure strategies.

    Returns:
        The attractors, simplest first. An empty list if the stock dies out.
    """
    if mean_weight(life, alpha) <= 1:
        return []
    found = _of_pure_strategy(life, alpha) if alpha in (0, 1) else _of_mixed_strategy(life, alpha)
    distinct = {(one.pattern, *one.environment.round(4)[: one.period or 0]): one for one in found}
    return sorted(distinct.values(), key=lambda one: (one.period or np.inf, one.pattern))


def steady_load(kind: str, weight: float) -> float:
    """Return the nursery load at which spawners of this weight exactly replace themselves."""
    return brentq(
        lambda load: weight * survival_in_nursery(kind, load) - 1, 0, weight + 1, xtol=1e-14
    )


def generation_orbit(kind: str, weight: float | np.ndarray, transient: int = 3000) -> np.ndarray:
    """Return one year class's nursery loads in successive generations, after the transient.

    This is equation 12 of Diekmann et al. (1999). An array of weights gives a column for each.
    """
    starts = [steady_load(kind, one) * 1.0001 if one > 1 else 0.0 for one in np.ravel(weight)]
    loads = [np.reshape(starts, np.shape(weight))]
    for _ in range(transient + _SAMPLE_YEARS):
        loads.append(weight * loads[-1] * survival_in_nursery(kind, loads[-1]))
    return np.array(loads[-_SAMPLE_YEARS:])


def _is_steady(kind: str, weight: float) -> bool:
    """Return whether the steady state of one year class is stable."""
    load = steady_load(kind, weight)
    below, above = (
        weight * x * survival_in_nursery(kind, x) for x in (load * (1 - 1e-6), load * (1 + 1e-6))
    )
    return bool(abs(above - below) < 2e-6 * load)


def _of_pure_strategy(life: Lifespan, alpha: float) -> list[Attractor]:
    """Return the attractors of a strategy with a single life-span.

    Its year classes never mix, so each runs through the same cycle independently, in any phase.
    """
    weight, classes = mean_weight(life, alpha), life.years[alpha == 0]
    cycle: int | None = 1
    orbit = np.array([steady_load(life.nursery, weight)])
    if not _is_steady(life.nursery, weight):
        for transient in (3000, 300_000):  # the approach is slow next to a bifurcation
            orbit = generation_orbit(life.nursery, weight, transient)
            if (cycle := period_of(orbit, 32, 1e-9)) or not period_of(orbit, 32, 1e-3):
                break
    if orbit[-1] == 0:
        return []
    if cycle is None:
        starts = [tuple(range(0, 7 * classes, 7))]
    else:
        phases = cycle if cycle**classes <= _MOST_COMBINATIONS else 2
        starts = [(0, *rest) for rest in itertools.product(range(phases), repeat=classes - 1)]
        orbit = orbit[-cycle:]
    found = []
    for start in starts:
        loads = np.take(orbit, np.add.outer(np.arange(len(orbit)), start), mode="wrap").ravel()
        survival = survival_in_nursery(life.nursery, loads)
        period = cycle and period_of(np.tile(loads, 3), len(loads), 1e-12)
        found.append(_attractor(loads * survival, survival, period))
    return found


def _of_mixed_strategy(life: Lifespan, alpha: float) -> list[Attractor]:
    """Return the attractors that a mixed strategy reaches from a few random starts.

    No complete catalogue is known, so some may be missed.
    """
    weight = mean_weight(life, alpha)
    level = steady_load(life.nursery, weight) / weight
    found = []
    for nudge in np.random.default_rng(0).uniform(0.7, 1.1, (4, life.years[1], 1)):
        young, survival = iterate(life, [alpha], level * nudge, 12_000)
        if young[-_SAMPLE_YEARS:].max() > 0:
            found.append(_attractor(young[:, 0], survival, period_of(survival)))
    return found


# ── Whether a rare strategy grows, and how its invasion ends ──────────────────────────────────────

OUTCOMES = (
    "failed", "coexistence", "phase_shift", "attractor_switch", "replacement", "extinction",
    "undecided",
)  # fmt: skip
# An invader has simply failed unless it grew by this factor, to this share of the fish alive.
LEAST_INVADER_GROWTH, LEAST_INVADER_SHARE = 2, 0.01
_BLOCK_YEARS = 1200


@dataclass(frozen=True)
class Invasion:
    """The result of an invasion. Its `outcome` is one of `OUTCOMES`."""

    outcome: str
    period: int | None  # of the attractor that it ends on
    peak_density: float  # of the invader's young


def _yearly_matrices(
    life: Lifespan, attractor: Attractor, alpha: float, phase: int, years: int
) -> np.ndarray:
    """Return a rare strategy's Leslie matrices for the years after `phase`.

    They act on the young of recent years, newest first.
    """
    short, long = life.years
    survival = np.take(attractor.environment, phase + 1 + np.arange(years), mode="wrap")
    matrices = np.tile(np.eye(long, k=-1), (years, 1, 1))
    matrices[:, 0, short - 1] = alpha * life.c * survival
    matrices[:, 0, long - 1] = (1 - alpha) * life.c * life.gamma * survival
    return matrices


def invasion_growth(life: Lifespan, attractor: Attractor, alpha: float, phase: int = 0) -> float:
    """Compute how fast rare invaders grow on a resident's attractor.

    Args:
        life: A scenario's `lifespan` table.
        attractor: The resident's, from `attractors`.
        alpha: The invaders' probability of the short life-span.
        phase: The year of the attractor in which they are born.

    Returns:
        Their growth factor per year. Above 1, they invade.
    """
    years, long = len(attractor.environment), life.years[1]
    cycle_matrix = np.eye(long)
    for matrix in _yearly_matrices(life, attractor, alpha, phase, years):
        cycle_matrix = matrix @ cycle_matrix
    # A pure strategy's descendants meet only some phases; the others must not count.
    reached = np.linalg.matrix_power(np.eye(long) + (cycle_matrix > 0), long)[:, 0] > 0
    return spectral_radius(cycle_matrix[np.ix_(reached, reached)]) ** (1 / years)


def early_growth(
    life: Lifespan, attractor: Attractor, alpha: float, phase: int, years: int
) -> float:
    """Return the yearly growth factor of rare invaders, counted alive, in their first `years`."""
    young = np.eye(life.years[1])[0]
    for matrix in _yearly_matrices(life, attractor, alpha, phase, years):
        young = matrix @ young
    return float(alpha * young[: life.years[0]].sum() + (1 - alpha) * young.sum()) ** (1 / years)


def invading_mixtures(life: Lifespan, attractor: Attractor) -> float | None:
    """Return the α below which mixed strategies invade a short-lived resident, if any do."""

    def surplus(alpha: float) -> float:
        phases = range(attractor.period or 1)
        return max(invasion_growth(life, attractor, alpha, phase) for phase in phases) - 1

    if surplus(0) <= 0:
        return None
    return 1.0 if surplus(1 - 1e-6) > 0 else float(brentq(surplus, 0, 1 - 1e-6))


def release_year(attractor: Attractor, year: int, when: str) -> int:
    """Return the first year from `year` on that is good or bad, as `when` requires."""
    if when == "year" or attractor.period == 1:
        return year
    names = label_good_and_bad_years(attractor.environment)
    return (
        year
        + (2 * names).index("h" if when == "good_year" else "l", year % len(names))
        - year % len(names)
    )


def invade(
    life: Lifespan, attractor: Attractor, resident: float, invader: float, density: float, year: int
) -> Invasion:
    """Release invaders in `year` of the attractor, iterate to convergence, and name the outcome."""
    history = np.zeros((life.years[1], 2))
    history[:, 0] = attractor.from_year(year).history(life.years[1])
    history[-1, 1] = density
    peak_density, peak_share, levels = density, 0.0, [np.full(2, np.inf)]
    for block in range(1, 41):
        history, survival = iterate(life, [resident, invader], history, _BLOCK_YEARS)
        alive = _alive(life, resident, history[:, 0]), _alive(life, invader, history[:, 1])
        shares = alive[1] / np.maximum(alive[0] + alive[1], 1e-300)
        peak_density = max(peak_density, float(history[:, 1].max()))
        peak_share = max(peak_share, float(shares.max()))
        levels.append(history[-_BLOCK_YEARS // 2 :].max(axis=0))
        gone = (levels[-1] < 1e-9) & (levels[-1] <= levels[-2])
        settled = np.allclose(levels[-1], levels[-2], rtol=1e-4, atol=0) and period_of(survival)
        if block > 1 and (gone.any() or settled):
            break
    if gone[0]:
        outcome = "extinction" if gone[1] else "replacement"
    elif not gone[1]:
        outcome = "coexistence" if levels[-1].min() > 1e-6 else "undecided"
    elif (
        peak_share < LEAST_INVADER_SHARE
        or peak_density < LEAST_INVADER_GROWTH * density
        or attractor.period in (None, 1)
    ):
        outcome = "failed"
    else:
        next_year = year + block * _BLOCK_YEARS + 1
        outcome = _effect_on_resident(attractor.from_year(next_year).rhythm, survival)
    return Invasion(outcome, period_of(survival), peak_density)


def _alive(life: Lifespan, alpha: float, young: np.ndarray) -> np.ndarray:
    """Return the density of a strategy's living fish in each year, from its young by year."""
    still_at_sea = np.where(np.arange(life.years[1]) < life.years[0], 1, 1 - alpha)
    return np.convolve(young, still_at_sea, mode="valid")


def _effect_on_resident(expected: str, survival: np.ndarray) -> str:
    """Return how a transient invader changed the resident's sequence of good and bad years.

    `expected` is the sequence without the invasion. If nothing changed, the invasion "failed".
    """
    period = period_of(survival)
    if period is None:
        return "attractor_switch"
    rhythm = shortest_repeat(label_good_and_bad_years(survival[-period:]))
    return kind_of_change(expected, rhythm) or "failed"


def steady_state_ess(short_weight: float, long_weight: float) -> float | None:
    """Return the ESS of α at a steady state, or None if the two life-spans do equally well.

    The life-span whose spawners have the greater weight wins (Diekmann et al. 1999, equation 10).
    """
    return None if short_weight == long_weight else float(short_weight > long_weight)


# ── The paper's bifurcation diagrams ──────────────────────────────────────────────────────────────


def bifurcation(life: Lifespan, values: Iterable[float], alpha: float = 1.0) -> pd.DataFrame:
    """Compute Figure 1 of Diekmann et al. (1999): one strategy's long-run states at each c.

    Args:
        life: A scenario's `lifespan` table.
        values: The values of c.
        alpha: The probability of the short life-span. 1 and 0 are the pure strategies.

    Returns:
        Rows of `c`, the density of `young`, and the nursery's survival as `environment`.
    """
    lives = [life.model_copy(update={"c": float(c)}) for c in values]
    if alpha in (0, 1):
        weights = np.array([mean_weight(at_c, alpha) for at_c in lives])
        loads = generation_orbit(life.nursery, weights, 600)[-64:].T
        survival = survival_in_nursery(life.nursery, loads)
        young = loads * survival
    else:
        start = np.linspace(0.05, 0.1, life.years[1])[:, None]
        paths = [iterate(at_c, [alpha], start / at_c.c, 1500) for at_c in lives]
        young, survival = (np.array([path[i][-64:] for path in paths]) for i in range(2))
    c = np.repeat([at_c.c for at_c in lives], 64)
    return pd.DataFrame({"c": c, "young": young.ravel(), "environment": survival.ravel()})


def bifurcation_after_invasion(
    life: Lifespan, values: Iterable[float], rhythm: str
) -> pd.DataFrame:
    """Compute Figures 2 and 3 of Diekmann et al. (1999): the long-run states after an invasion.

    A few long-lived fish are added to a short-lived resident in a good year.

    Args:
        life: A scenario's `lifespan` table.
        values: The values of c.
        rhythm: The resident's pattern, such as `"hl"`. Where that is no attractor, it starts on its
            simplest one.

    Returns:
        Rows of `c`, `young_short`, `young_long` and `environment`.
    """
    tables = []
    for c in values:
        at_c = life.model_copy(update={"c": float(c)})
        known = attractors(at_c)
        resident = next((one for one in known if one.rhythm == rhythm), known[0])
        history = np.zeros((life.years[1], 2))
        good_year = release_year(resident, 0, "good_year")
        history[:, 0] = resident.from_year(good_year).history(life.years[1])
        history[-1, 1] = 1e-3
        young, survival = (x[-48:] for x in iterate(at_c, [1.0, 0.0], history, 6000))
        columns = {"young_short": young[:, 0], "young_long": young[:, 1], "environment": survival}
        tables.append(pd.DataFrame({"c": c, **columns}))
    return pd.concat(tables, ignore_index=True)


# ── The Leslie matrix over all rivers ─────────────────────────────────────────────────────────────


class LifespanMatrix(StageMatrix):
    """The short-lived and the long-lived fish by age, each river with its founders' mean α."""

    def __init__(self, scenario: LifespanScenario) -> None:
        short, long = scenario.lifespan.years
        morphs = zip(scenario.MORPHS, (short, long), strict=True)
        super().__init__(scenario, [(name, age) for name, years in morphs for age in range(years)])
        self._nursery = scenario.lifespan.nursery
        self._newborn, self._oldest = [0, short], [short - 1, short + long - 1]
        alpha = np.array([river.traits.alpha.initial for river in scenario.river_scenarios])
        self._morph_shares = np.column_stack([alpha, 1 - alpha])

    def _spawning(self, fish: np.ndarray) -> np.ndarray:
        """Return the probability that one of the oldest fish spawns in each river next year.

        The axes are that river, the fish's home river and its morph.
        """
        returning = fish[:, self._oldest]
        strays = self.network.straying_matrix(self.rates, returning.sum(axis=1)).T
        return strays[:, :, None] * self.network.escaping(self.year, strays @ returning)[:, None]

    def matrix(self, fish: np.ndarray) -> np.ndarray:
        gamma = self.rates["lifespan.gamma"]
        weight = self.rates["lifespan.c"][:, None] * np.column_stack([np.ones_like(gamma), gamma])
        young = self._spawning(fish) * weight[:, None]
        load = (young * fish[:, self._oldest]).sum(axis=(1, 2))
        young *= survival_in_nursery(self._nursery, load / self.rates["scale"])[:, None, None]
        ageing = np.eye(len(self.stages), k=-1)
        ageing[self._newborn] = 0
        matrix = np.einsum("dr,ij->dirj", np.eye(self.rivers), ageing)
        for morph, stage in enumerate(self._newborn):
            matrix[:, stage][..., self._oldest] = young * self._morph_shares[:, morph, None, None]
        return matrix

    def spawners(self, fish: np.ndarray) -> float:
        return float((self._spawning(fish) * fish[:, self._oldest]).sum())


# ── The starting state ────────────────────────────────────────────────────────────────────────────


@lru_cache(maxsize=256)
def starting_attractor(river: LifespanScenario) -> Attractor | None:
    """Return the attractor that `lifespan.start` names, in the phase that it has in year 0.

    With "auto" it is the simplest attractor, or None if the stock dies out.
    """
    life = river.lifespan
    known = attractors(life.model_copy(update={"start": "auto"}), river.traits.alpha.initial)
    wanted = life.start.strip().lower()
    if wanted == "auto":
        return known[0] if known else None
    for attractor in known:
        for year in range(attractor.period or 1):
            turned = attractor.from_year(year)
            if wanted in (turned.pattern, turned.rhythm):
                return turned
    names = ", ".join(list(dict.fromkeys(one.rhythm for one in known))[:40]) or "none (it dies out)"
    raise InputError(
        f"lifespan.start: '{life.start}' is not an attractor at c = {life.c:g} and "
        f"α = {river.traits.alpha.initial:g}. The attractors, in any phase, are: {names}. "
        "'auto' takes the simplest"
    )


class Founders(NamedTuple):
    """A river's stock at the start."""

    young: np.ndarray  # born in each year of one long life-span, with those of year 0 last
    survival: float  # in the nursery in year 0
    spawners: float  # of year 0
    is_overfished: bool  # so that it must start unfished


@of_the_founders
@lru_cache(maxsize=256)
def founders_of(scenario: LifespanScenario) -> list[Founders]:
    """List each river's founders: its attractor after any fishing, rescaled to `start.fish`."""
    return [_founders(scenario, *river) for river in enumerate(rivers_at_start(scenario))]


def _founders(scenario: LifespanScenario, site: int, river: LifespanScenario) -> Founders:
    short, long = river.lifespan.years
    alpha, attractor = river.traits.alpha.initial, starting_attractor(river)
    young, survival, spawners, is_overfished = np.full(long, 0.1 * river.scale), np.nan, 0.0, False
    if attractor is not None:
        young = attractor.history(long) * river.scale
        survival = attractor.environment[0 if attractor.period else long]
        per_spawner = mean_weight(river.lifespan, alpha) * survival
        spawners = young[-1] / per_spawner if per_spawner > 0 else 0.0
        # The load in the nursery is carried along, since it gives the survival of year 0.
        state = np.append(young, [young[-1] / max(survival, 1e-300), spawners])
        fished = after_fishing(scenario, site, state, partial(_live_a_year, river))
        is_overfished = fished is None and not river.start.fish
        if fished is not None and fished is not state:
            young, (load, spawners) = fished[:long], fished[long:]
            survival = survival_in_nursery(river.lifespan.nursery, load / river.scale)
    if river.start.fish:
        factor = river.start.fish[0] / (alpha * young[-short:].sum() + (1 - alpha) * young.sum())
        young, spawners = young * factor, spawners * factor
    return Founders(young, float(survival), spawners, is_overfished)


def _live_a_year(river: LifespanScenario, state: np.ndarray, escaping: Escaping) -> np.ndarray:
    """Return next year's state: the young of recent years, the nursery's load and the spawners."""
    life, alpha, young = river.lifespan, river.traits.alpha.initial, state[:-2]
    run = np.array([alpha * young[-life.years[0]], (1 - alpha) * young[0]])
    spawners = run * escaping(run)
    load = life.c * (spawners[0] + life.gamma * spawners[1])
    born = load * survival_in_nursery(life.nursery, load / river.scale)
    return np.append(young[1:], [born, load, spawners.sum()])


def starting_state(scenario: LifespanScenario) -> StartingState:
    """Return the starting cohorts, by river, life-span and years left until spawning."""
    cohorts, founders = [], founders_of(scenario)
    for site, river in enumerate(rivers_at_start(scenario)):
        young, alpha = founders[site].young, river.traits.alpha
        for morph, portion in enumerate((alpha.initial, 1 - alpha.initial)):
            span = river.lifespan.years[morph]
            trait = 1.0 - morph if alpha.dimorphic else alpha.initial
            cohorts += [
                Cohort(site, portion * born, trait, morph, years_left)
                for years_left, born in enumerate(young[-span:], start=1)
            ]
    year_zero: dict[str, list[float]] = {
        "environment": [one.survival for one in founders],
        "spawners": [round(one.spawners) for one in founders],
    }
    unfished = tuple(site for site, one in enumerate(founders) if one.is_overfished)
    return StartingState(cohorts, year_zero, unfished=unfished)


# ── An infinite stock, with straying, harvest, invaders, mating and mutation ──────────────────────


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


# ── The predicted values, and their caveats ───────────────────────────────────────────────────────


@dataclass(frozen=True)
class PlannedInvasion:
    """A scenario's one introduction, the resident's attractor, and the predicted outcome."""

    release: Introduction
    year: int
    resident: Attractor
    result: Invasion


def is_paper_setting(scenario: LifespanScenario) -> bool:
    """Return whether the scenario has the setting of Diekmann et al. (1999).

    That is one river with constant rates and no harvest or disturbance, and one resident strategy
    that starts on its attractor.
    """
    extras = (
        scenario.changing
        or scenario.plan.harvest
        or scenario.plan.disturbances
        or scenario.start.fish
    )
    return len(scenario.sites) == 1 and not extras and not scenario.traits.alpha.dimorphic


@lru_cache(maxsize=64)
def planned_invasion(scenario: LifespanScenario) -> PlannedInvasion | None:
    """Predict the outcome of the scenario's invasion.

    Return None unless there is exactly one introduction, of clones that do not mutate, in the
    setting of Diekmann et al. (1999).
    """
    releases = [release for release in scenario.plan.introductions if release.count]
    alpha, river = scenario.traits.alpha, rivers_at_start(scenario)[0]
    if not is_paper_setting(scenario) or len(releases) != 1 or releases[0].every:
        return None
    resident, release = starting_attractor(river), releases[0]
    if resident is None or alpha.evolves or alpha.inheritance != "clonal":
        return None
    year = release_year(resident, release.year, release.when)
    strategies = river.traits.alpha.initial, release.trait
    result = invade(river.lifespan, resident, *strategies, release.count / river.scale, year)
    return PlannedInvasion(release, year, resident, result)


def ess_in(scenario: LifespanScenario, year: int) -> float | None:
    """Return the steady-state ESS of α in the first river, under that year's rates and harvest."""
    short, long = Network(scenario).escaping(year)[0]
    gamma = make_schedule(scenario).at(year)["lifespan.gamma"][0]
    return steady_state_ess(short, gamma * long)


def summary(scenario: LifespanScenario) -> dict[str, Any]:
    """Return what `predict` reports: the attractors, the ESS and an invasion's outcome."""
    for local in rivers_at_start(scenario):
        starting_attractor(local)  # raises if the pattern is impossible
    river = rivers_at_start(scenario)[0]
    life, alpha, start = river.lifespan, river.traits.alpha.initial, starting_attractor(river)
    planned = planned_invasion(scenario)
    invader = (
        scenario.plan.introductions[0].trait if scenario.plan.introductions else float(alpha < 0.5)
    )
    known = attractors(life, alpha)
    return {
        "outcome": planned and planned.result.outcome,
        "final_period": planned and planned.result.period,
        "invader_peak_density": planned and planned.result.peak_density,
        "invasion_growth": planned
        and invasion_growth(life, planned.resident, invader, planned.year),
        "start": start and start.pattern,
        "steady_state_ess": ess_in(scenario, scenario.years),
        "steady_state_ess_before": ess_in(river, 0),
        "mixtures_invade_below": invading_mixtures(life, start)
        if start and start.period and alpha == 1
        else None,
        "attractors": [
            {
                "pattern": one.pattern,
                "period": one.period,
                "environment": one.environment.tolist()[: one.period or 0],
                "invasion_growth_by_phase": [
                    invasion_growth(life, one, invader, phase) for phase in range(one.period or 1)
                ],
            }
            for one in known[:40]
        ],
        "warnings": warnings(scenario),
    }


def warnings(scenario: LifespanScenario) -> list[Note]:
    """Return notes on where the theory does not apply to this scenario."""
    start = starting_attractor(rivers_at_start(scenario)[0])
    notes = {
        warning("resident_dies_out"): start is None,
        Note("ess_assumes_steady_state"): bool(
            start and start.period != 1 and scenario.traits.alpha.evolves
        ),
        Note("invasion_not_predicted"): bool(
            any(release.count for release in scenario.plan.introductions)
            and planned_invasion(scenario) is None
        ),
        Note("attractors_of_first_river"): len(scenario.sites) > 1,
    }
    return [note for note, applies in notes.items() if applies]


# ── The rest of what `reference.models` requires ──────────────────────────────────────────────────

limits = for_each_schedule(limit)
matrix_model = LifespanMatrix
