"""What theory predicts for a salmonid scenario, and warnings where it does not apply.

Everything that `reference.models` requires of the salmonid model can be imported from here.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from ibm_migration.reference.equilibria import classify_ess
from ibm_migration.reference.infinite_stock import MOST_CELLS_IN_MEMORY, Series, final_epoch
from ibm_migration.reference.salmonid.class_state import (
    COPY,
    MIGRANT,
    PATH,
    RESIDENT,
    SEX,
    SITE,
    ClassState,
    count,
    on_axes,
    to_plain_array,
    wild,
)
from ibm_migration.reference.salmonid.founder_equilibrium import FounderSupply
from ibm_migration.reference.salmonid.initial_state import (
    check_pedigree_size,
    cost_notes,
    cost_table,
    minimal_class_state,
    prepare_starts,
    starting_state,
)
from ibm_migration.reference.salmonid.matrix_model import matrix_model
from ibm_migration.reference.salmonid.projection import limit, limits, project
from ibm_migration.reference.salmonid.stock import InfiniteStock, Row, Watershed
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.salmonid.management import Hatchery
from ibm_migration.scenario.schedule import Rates, make_schedule
from ibm_migration.support.notes import Note

__all__ = [
    "check_start",
    "cost_notes",
    "limit",
    "limits",
    "matrix_model",
    "prepare_starts",
    "project",
    "starting_state",
    "summary",
    "warnings",
]


# ── Closed-form results of population and quantitative genetics ───────────────────────────────────


def effective_size(mothers: float, fathers: float, family_cv: float = 0.0, nests: int = 1) -> float:
    """Return Nₑ = 4 / ((1 + 1 / nests)(1 + CV²) / mothers + 1 / fathers).

    All parents of one sex are taken to have the same expected success, and each nest many eggs.

    Args:
        mothers: Females that spawn in a generation.
        fathers: Males to draw fathers from.
        family_cv: The CV of a clutch's mean size.
        nests: The nests among which a female divides her eggs, each with one father.

    Returns:
        Nₑ per generation.
    """
    return 4 / ((1 + 1 / nests) * (1 + family_cv**2) / mothers + 1 / fathers)


def ryman_laikre(wild: float, hatchery: float, hatchery_share: float) -> float:
    """Return the joint Nₑ of a wild stock and its hatchery (Ryman and Laikre 1991).

    `wild` and `hatchery` are the effective sizes of the two parts, and `hatchery_share` is the
    share of the genes that passes through the hatchery.
    """
    return 1 / (hatchery_share**2 / hatchery + (1 - hatchery_share) ** 2 / wild)


def ford_equilibrium(
    phos: float,
    pnob: float,
    optima: tuple[float, float],
    widths: tuple[float, float],
    variance: float,
    heritability: float,
) -> tuple[float, float]:
    """Solve Ford's (2002) equations for a wild stock and its hatchery, at a fixed variance.

    Args:
        phos: The hatchery-born share of the river's spawners.
        pnob: The wild-born share of the broodstock.
        optima: The trait's optimum in the river, and in the hatchery.
        widths: The width of stabilising selection in each. An infinite one means no selection.
        variance: The trait's phenotypic variance.
        heritability: Its h².

    Returns:
        The mean trait of wild fish, and of hatchery fish.
    """
    response = heritability * variance / (np.square(widths) + variance)
    mixing = np.array([[1 - phos, phos], [pnob, 1 - pnob]])
    slopes = np.eye(2) - (1 - response)[:, None] * mixing
    wild, hatchery = np.linalg.lstsq(slopes, response * optima, rcond=None)[0]
    return float(wild), float(hatchery)


def lag(per_generation: float, width: float, variance: float, heritability: float) -> float:
    """Return how far the surviving fry's mean trails an optimum that moves at a steady rate.

    The lag is `per_generation` × (environmental variance + `width`²) / genetic variance. The
    genetic variance is what stabilising selection leaves of the founders' (the Bulmer effect).
    """
    founders, non_genetic = heritability * variance, (1 - heritability) * variance + width**2
    genetic = brentq(lambda v: v + v**2 / (v + non_genetic) - founders, 0, founders)
    return per_generation * non_genetic / genetic


def island_model(
    rivers: int, size: float, strays: float, fry: float, generations: int
) -> dict[str, np.ndarray]:
    """Return the fry's heterozygosity, G_ST and θ in the island model, by generation.

    All rivers have the effective `size`, the stray rate `strays`, and `fry` fry. Generation 0 is
    the founders, whose heterozygosity is 0.5 within and between rivers.
    """
    same_source = (1 - strays) ** 2 + strays**2 / max(rivers - 1, 1)
    shared_source = (1 - same_source) / max(rivers - 1, 1)
    within, between, rows = 0.5, 0.5, []
    for _ in range(generations + 1):
        observed = within * (1 - 1 / (2 * fry))
        g_st = 1 - observed * rivers / (observed + (rivers - 1) * between + 1e-300)
        rows.append((observed, g_st, 1 - within / (between + 1e-300)))
        mixed = same_source * within + (1 - same_source) * between
        # Two genes from the same parent are copies of the same gene with probability 1/2.
        within, between = (
            mixed + (within / 2 - mixed) / size,
            shared_source * within + (1 - shared_source) * between,
        )
    return dict(zip(("heterozygosity", "fst", "theta"), np.array(rows).T, strict=True))


# ── The two-sex evolutionarily stable strategy (ESS) of φ, the share of parr that migrate ─────────
# A mutant's fitness is half through daughters and half through sons (Shaw and Mohler 1953).

# φ stays this far from 0 and 1, so that each path has fish whose fitness can be measured.
_PHI_MARGIN = 1e-7
_MOST_ROUNDS = 8  # the most rounds of solving for each sex in turn
_PHI_POINTS = 41  # values of φ, each with a stock of its own
TOO_COSTLY, WITH_LENGTH = "too_costly", "not_with_length"


@dataclass(frozen=True)
class TwoSexEss:
    """The ESS of φ in each sex, its kind, and the stock's equilibrium there."""

    kind: str
    phi: tuple[float, float] | None  # in females and in males
    state: dict[str, float]  # the stock's output columns at the ESS


class _IsolatedReach:
    """One reach in isolation under one year's rates, with all the barriers below it."""

    def __init__(self, scenario: SalmonidScenario, year: int, site: int) -> None:
        rates, watershed = make_schedule(scenario).at(year), Watershed(scenario)
        passage_keys = ("passage_down", "passage_up", "survival_up")
        rates = rates | {key: watershed.cumulative_passage(rates[key]) for key in passage_keys}
        self.rates = {key: values[site : site + 1] for key, values in rates.items()}
        fisheries = [
            one.model_copy(update={"rivers": None})
            for one in scenario.plan.harvest
            if site in scenario.sites_of(one)
        ]
        alone = scenario.river_scenarios[site].replaced(harvest=tuple(fisheries), first_year=None)
        # The mean of x is taken to be at the optimum, so only its variance lowers fry survival.
        x = alone.traits.x and alone.traits.x.model_copy(update={"initial": None})
        fry = alone.fry.model_copy(update={"optimum": float(self.rates["fry.optimum"][0])})
        alone = alone.replaced(fry=fry, traits=alone.traits.model_copy(update={"x": x}))
        self.class_state: ClassState = minimal_class_state(alone)
        self.year = year

    def gains_and_census(self, phi: np.ndarray) -> tuple[np.ndarray, Row]:
        """Return each sex's relative gain in fitness from migrating, and the stock's census.

        `phi` has a row for each sex and a column for each stock, which is taken at its demographic
        equilibrium. The gain is NaN where a stock dies out or grows without bound.
        """
        phi = np.clip(phi, _PHI_MARGIN, 1 - _PHI_MARGIN)
        stock = InfiniteStock(self.class_state, phi.shape[1])
        stock.phi = on_axes(phi, SEX, COPY)
        fry = to_plain_array(FounderSupply(stock, self.rates, self.year).equilibrium_fry(), COPY)
        eggs, row = to_plain_array(stock.brood.by_parent, PATH, SEX, COPY), stock.census()
        gain = (eggs[MIGRANT] / phi - eggs[RESIDENT] / (1 - phi)) / np.maximum(
            eggs.sum(axis=0), 1e-250
        )
        return np.where((fry > 0) & np.isfinite(fry), gain, np.nan), row


@lru_cache(maxsize=64)
def two_sex_ess(scenario: SalmonidScenario, year: int | None = None, site: int = 0) -> TwoSexEss:
    """Find the ESS of φ where fitness is half through daughters and half through sons.

    With a sex correlation of 1, the two sexes' thresholds stay as far apart as in the founders.
    Otherwise each sex has its own ESS.

    Args:
        scenario: A scenario of the model `salmonid`, from `load`.
        year: The year whose rates apply, counted from the start. By default, the last.
        site: The river, by its position. It is taken by itself, with the passages below it,
            in a sea as crowded as its own fish would make it.

    Returns:
        The ESS's `kind`, its `phi` in females and males, and the stock's `state` there.
    """
    if scenario.growth:
        return TwoSexEss(WITH_LENGTH, None, {})
    river = _IsolatedReach(scenario, scenario.years if year is None else year, site)
    if river.class_state.cells * _PHI_POINTS > MOST_CELLS_IN_MEMORY:
        return TwoSexEss(TOO_COSTLY, None, {})
    phi = np.clip(river.rates["parr.phi"][0], _PHI_MARGIN, 1 - _PHI_MARGIN)
    if scenario.liabilities[0].sex_correlation == 1:
        kind, found = _rest_point(river, phi, None)
    else:
        for _ in range(_MOST_ROUNDS):
            before = phi
            kind, found = _rest_point(river, phi, 0)
            found = None if found is None else _rest_point(river, found, 1)[1]
            if found is None or np.abs((phi := found) - before).max() < 1e-5:
                break
    if found is None:
        return TwoSexEss(kind, None, {})
    state = {
        name: float(column[0, 0])
        for name, column in river.gains_and_census(found[:, None])[1].items()
    }
    female, male = found.round(6).tolist()
    return TwoSexEss(kind, (female, male), state)


def _rest_point(
    river: _IsolatedReach, start: np.ndarray, sex: int | None
) -> tuple[str, np.ndarray | None]:
    """Return the kind of ESS, and the φ of both sexes to which selection leads from `start`.

    Only `sex` evolves. If it is None, both evolve, and their thresholds stay the same distance
    apart. The φ returned is None if there is no such point.
    """
    inside = np.clip(start, _PHI_MARGIN, 1 - _PHI_MARGIN)
    distance = ndtri(inside[1]) - ndtri(inside[0])

    def phi_by_sex(values: np.ndarray) -> np.ndarray:
        if sex is None:
            return np.stack([values, ndtr(ndtri(values) + distance)])
        phi = np.repeat(start[:, None], len(values), axis=1)
        phi[sex] = values
        return phi

    def gradients(values: np.ndarray) -> np.ndarray:
        phi = phi_by_sex(values)
        gains = river.gains_and_census(phi)[0]
        # A step in liability moves each sex's φ by the normal density at its threshold.
        slopes = np.exp(-(ndtri(np.clip(phi, _PHI_MARGIN, 1 - _PHI_MARGIN)) ** 2) / 2)
        return gains[sex] if sex is not None else (gains * slopes).sum(0) / slopes.sum(0)

    grid = np.linspace(0, 1, _PHI_POINTS)
    slopes = gradients(grid)
    ess = classify_ess(
        lambda x: float(np.interp(x, grid, slopes)), grid, slopes, start[sex or 0], 1e-6
    )
    if ess.phi is None:
        return ess.kind, start if ess.kind == "neutral" and sex is not None else None
    root = ess.phi
    if 0 < root < 1:
        grid = np.linspace(max(root - 0.025, 0), min(root + 0.025, 1), _PHI_POINTS)
        slopes = gradients(grid)
        root = float(np.interp(0, -slopes, grid)) if (np.diff(slopes) < 0).all() else root
    return ess.kind, phi_by_sex(np.array([root]))[:, 0]


# ── The predicted values, and their caveats ───────────────────────────────────────────────────────

MOST_RIVERS_FOR_ESS = 12  # the most rivers for which an ESS is calculated
_MOST_CONNECTED_RIVERS_FOR_R0 = 100
_SPAWNER_COLUMNS = ("migrant_females", "resident_females", "migrant_males", "resident_males")


def has_two_paths(scenario: SalmonidScenario) -> bool:
    """Return whether the scenario has both migrants and residents."""
    return scenario.is_path_taken(0) and scenario.is_path_taken(1)


def mean_over_years(path: Series, column: str, site: int, years: slice) -> float:
    """Return the mean of a column's finite values over `years` in one site, or NaN if none."""
    values = path[column][years, site]
    values = values[np.isfinite(values)]
    return float(values.mean()) if len(values) else np.nan


def last_years(scenario: SalmonidScenario) -> slice:
    """Return the years over which final values are averaged.

    They are the last tenth of the run, but at least twice the oldest age if the run is that long.
    """
    return slice(-max(scenario.years // 10, min(2 * scenario.oldest, scenario.years)), None)


@lru_cache(maxsize=16)
def growth_when_rare(scenario: SalmonidScenario) -> np.ndarray:
    """Return each river's R₀: the fry that one of its fry leaves, in whichever river they hatch.

    Every river is nearly empty. The fish have the founders' genes, and live under the last year's
    rates and fisheries. R₀ is NaN if fish move between too many rivers.
    """
    rates, rivers = make_schedule(scenario).at(scenario.years), len(scenario.sites)
    class_state = minimal_class_state(scenario, make_schedule(scenario))

    def next_fry(fry: np.ndarray) -> np.ndarray:
        supply = FounderSupply(InfiniteStock(class_state, 1), rates, scenario.years)
        supply.fill([on_axes(fry, SITE)] * supply.ages)
        return to_plain_array(supply.fry_from(count(wild(supply.stock.eggs))), SITE)

    few = 1e-9 * rates["scale"]
    if rivers == 1 or not _fish_change_rivers(scenario, rates):
        return next_fry(few) / few
    if rivers > _MOST_CONNECTED_RIVERS_FOR_R0:
        return np.full(rivers, np.nan)
    # Each river is stocked alone, so that it gets no credit for the young of other rivers' fish.
    return np.array([next_fry(alone).sum() for alone in np.diag(few)]) / few


def _fish_change_rivers(scenario: SalmonidScenario, rates: Rates) -> bool:
    """Return whether any fish can stray, drift downstream or be stopped below its own reach."""
    strays = rates["straying.rate"].any() or scenario.straying.matrix is not None
    return bool(strays or any(river.downstream for river in scenario.rivers))


def summary(scenario: SalmonidScenario) -> dict[str, Any]:
    """Return the predictions for each river and hatchery, with any costs and warnings."""
    path = project(scenario)
    rivers = [_river_summary(scenario, site, path) for site in range(len(scenario.sites))]
    figures: dict[str, Any] = {"warnings": warnings(scenario)}
    if path and (
        hatcheries := [
            _hatchery_summary(scenario, one, path) for one in active_hatcheries(scenario)
        ]
    ):
        figures["hatcheries"] = hatcheries
    if scenario.is_balanced:
        figures["costs"] = cost_table(scenario)
    if len(rivers) == 1:
        return rivers[0] | figures
    brief = [{k: v for k, v in river.items() if not isinstance(v, dict)} for river in rivers]
    named = [{"site": name} | river for name, river in zip(scenario.sites, brief, strict=True)]
    return {"r0": None, "ess": None, "rivers": named} | figures


def _river_summary(scenario: SalmonidScenario, site: int, path: Series | None) -> dict[str, Any]:
    """Return one river's R₀ and ESS, and its final values, Nₑ and lag in the projection `path`."""
    figures: dict[str, Any] = {"r0": growth_when_rare(scenario)[site], "ess": None}
    if has_two_paths(scenario) and len(scenario.sites) <= MOST_RIVERS_FOR_ESS:
        ess = two_sex_ess(scenario, site=site)
        female, male = ess.phi or (np.nan, np.nan)
        figures |= {"ess": (female + male) / 2, "ess_female": female, "ess_male": male}
        figures["ess_kind"] = ess.kind
        figures["at_ess"] = (
            {name: ess.state[name] for name in ("fry", *_SPAWNER_COLUMNS)} if ess.phi else None
        )
    if path:
        genes = [f"frequency_{gene.name}" for gene in scenario.genes]
        names = ["spawners", "phi", "age_female", "age_male"]
        if has_two_paths(scenario):
            names += [f"age_{name}" for _, _, name in scenario.columns.spawner_groups]
        if scenario.traits.x:
            names.append("trait_mean")
        years = last_years(scenario)
        figures |= {
            f"final_{name}": mean_over_years(path, name, site, years) for name in names + genes
        }
        figures["generation"] = mean_over_years(path, "generation", site, years)
        figures["effective_size"] = river_effective_size(scenario, path, site, years)
        if (behind := river_lag(scenario, site, figures["generation"])) is not None:
            figures["lag"] = behind
    return figures


def active_hatcheries(scenario: SalmonidScenario) -> list[Hatchery]:
    """Return the hatcheries that take broodstock in the last year."""
    return [
        one
        for one in scenario.hatcheries_in_run_years
        if one.period.covers(scenario.years) and one.broodstock
    ]


def _hatchery_summary(
    scenario: SalmonidScenario, hatchery: Hatchery, path: Series
) -> dict[str, Any]:
    """Return a hatchery's final pHOS, pNOB and PNI, and the equilibrium of Ford's equations."""
    site, years = scenario.site_of(hatchery), last_years(scenario)
    phos, pnob = (mean_over_years(path, name, site, years) for name in ("phos", "pnob"))
    figures = {"site": scenario.sites[site], "phos": phos, "pnob": pnob}
    figures["pni"] = pnob / (pnob + phos) if pnob + phos > 0 else np.nan
    return figures | {
        f"ford_{k}": v for k, v in ford_prediction(scenario, hatchery, path, years).items()
    }


def ford_prediction(
    scenario: SalmonidScenario, hatchery: Hatchery, path: Series, years: slice
) -> dict[str, float]:
    """Return the wild fry's equilibrium mean of x and their fitness, by Ford's (2002) equations.

    Gene flow is taken from the projection `path` over `years`. The result is empty unless x is
    heritable and under selection in the river, and the gene flow is known.
    """
    site, x, rates = (
        scenario.site_of(hatchery),
        scenario.traits.x,
        make_schedule(scenario).at(scenario.years),
    )
    phos, pnob = (mean_over_years(path, name, site, years) for name in ("hatchery_genes", "pnob"))
    optimum, width = rates["fry.optimum"][site], rates["fry.width"][site]
    if not (x and x.heritability and width and np.isfinite(phos + pnob)):
        return {}
    optima, widths = (optimum, hatchery.optimum), (width, hatchery.width or np.inf)
    wild, reared = ford_equilibrium(phos, pnob, optima, widths, x.variance, x.heritability)
    spread, eggs = width**2 + x.variance, (1 - phos) * wild + phos * reared
    fitness = width / np.sqrt(spread) * np.exp(-((eggs - optimum) ** 2) / (2 * spread))
    return {"trait_mean": wild, "fitness": float(fitness)}


def river_effective_size(
    scenario: SalmonidScenario, path: Series, site: int, years: slice
) -> float:
    """Return Nₑ per generation for one river in isolation.

    It is the harmonic mean of the yearly effective number of breeders, times the generation time. A
    hatchery is included by Ryman and Laikre's (1991) formula. If year classes never interbreed, it
    is the Nₑ of one such lineage.
    """
    breeders = path["breeders"][years, site]
    breeders = breeders[breeders > 0]
    size = 1 / np.mean(1 / breeders) if len(breeders) else np.nan
    if scenario.hatcheries:
        phos, pnob = (
            mean_over_years(path, name, site, years) for name in ("hatchery_genes", "pnob")
        )
        if phos > 0 and np.isfinite(pnob):
            # In the long run, genes spend this share of the generations in the hatchery.
            reared = mean_over_years(path, "hatchery_breeders", site, years)
            size = ryman_laikre(size, reared, phos / (phos + pnob))
    return float(size * mean_over_years(path, "generation", site, years) / scenario.lineages)


def river_lag(scenario: SalmonidScenario, site: int, generation: float) -> float | None:
    """Return the steady lag of x behind an optimum that is still on a trend in the last year.

    Return None if there is no such trend, or if x is not heritable or not under selection.
    """
    schedule, x, last = make_schedule(scenario), scenario.traits.x, scenario.years
    trends = [
        c for c in scenario.plan.environment if c.kind == "trend" and c.parameter == "fry.optimum"
    ]
    width = schedule.at(last)["fry.width"][site]
    if not (trends and x and x.heritability and width and np.isfinite(generation)):
        return None
    yearly = (schedule.at(last)["fry.optimum"] - schedule.at(last - 1)["fry.optimum"])[site]
    return lag(yearly * generation, width, x.variance, x.heritability) if yearly else None


def warnings(scenario: SalmonidScenario) -> list[Note]:
    """Return notes on the limits of the predictions, and on any costs."""
    evolves = has_two_paths(scenario) and scenario.liabilities[0].heritability > 0
    evolves = evolves and not scenario.growth  # No ESS is computed for fish with a length.
    sexes_apart = [t for t in scenario.liabilities if t.loci and t.shared_loci < t.loci]
    notes = {
        Note("ess_of_isolated_reach"): evolves and 1 < len(scenario.sites) <= MOST_RIVERS_FOR_ESS,
        Note("ess_of_last_year"): evolves
        and len(scenario.sites) == 1
        and (final_epoch(scenario) is None or bool(scenario.hatcheries)),
        Note("ess_ignores_balance"): evolves and scenario.is_balanced,
        Note("sex_limited_loci_approximated"): bool(sexes_apart),
    }
    return [note for note, applies in notes.items() if applies] + cost_notes(scenario)


# ── Checks before a run ───────────────────────────────────────────────────────────────────────────


def check_start(scenario: SalmonidScenario, replicates_in_memory: int) -> None:
    """Refuse a stock that cannot be balanced, or whose pedigree would be too large."""
    if scenario.is_balanced or scenario.pedigree:
        starting_state(scenario)
        check_pedigree_size(scenario, replicates_in_memory)
