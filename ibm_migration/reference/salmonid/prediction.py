"""The theoretical predictions for a salmonid scenario, and warnings where they do not apply."""

from functools import lru_cache
from typing import Any

import numpy as np

from ibm_migration.reference.epochs import final_epoch
from ibm_migration.reference.landscape import Series
from ibm_migration.reference.salmonid import closed_forms
from ibm_migration.reference.salmonid.axes import SITE, on_axes, to_plain_array, wild
from ibm_migration.reference.salmonid.class_state import count
from ibm_migration.reference.salmonid.cost_table import cost_notes, cost_table
from ibm_migration.reference.salmonid.ess import two_sex_ess
from ibm_migration.reference.salmonid.founder_equilibrium import FounderSupply
from ibm_migration.reference.salmonid.initial_state import (
    minimal_class_state,
)
from ibm_migration.reference.salmonid.projection import project
from ibm_migration.reference.salmonid.stock import InfiniteStock
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.salmonid.hatchery import Hatchery
from ibm_migration.scenario.schedule import Rates, make_schedule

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
            names += [f"age_{name}" for _, _, name in scenario.spawner_groups]
        if scenario.traits.x:
            names.append("trait_mean")
        years = last_years(scenario)
        figures |= {
            f"final_{name}": mean_over_years(path, name, site, years) for name in names + genes
        }
        figures["generation"] = mean_over_years(path, "generation", site, years)
        figures["effective_size"] = effective_size(scenario, path, site, years)
        if (behind := lag(scenario, site, figures["generation"])) is not None:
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
    wild, reared = closed_forms.ford_equilibrium(
        phos, pnob, optima, widths, x.variance, x.heritability
    )
    spread, eggs = width**2 + x.variance, (1 - phos) * wild + phos * reared
    fitness = width / np.sqrt(spread) * np.exp(-((eggs - optimum) ** 2) / (2 * spread))
    return {"trait_mean": wild, "fitness": float(fitness)}


def effective_size(scenario: SalmonidScenario, path: Series, site: int, years: slice) -> float:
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
            size = closed_forms.ryman_laikre(size, reared, phos / (phos + pnob))
    return float(size * mean_over_years(path, "generation", site, years) / scenario.lineages)


def lag(scenario: SalmonidScenario, site: int, generation: float) -> float | None:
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
    return (
        closed_forms.lag(yearly * generation, width, x.variance, x.heritability) if yearly else None
    )


def warnings(scenario: SalmonidScenario) -> list[str]:
    """Return notes on the limits of the predictions, and on any costs."""
    evolves = has_two_paths(scenario) and scenario.liabilities[0].heritability > 0
    evolves = evolves and not scenario.growth  # No ESS is computed for fish with a length.
    sexes_apart = [t for t in scenario.liabilities if t.loci and t.shared_loci < t.loci]
    notes = {
        "Each reach's ESS is for that reach in isolation, with the barriers below it. Fish that "
        "stray or drift between reaches can move φ away from it.": evolves
        and 1 < len(scenario.sites) <= MOST_RIVERS_FOR_ESS,
        "The ESS is for the last year's rates, without noise or hatcheries.": evolves
        and len(scenario.sites) == 1
        and (final_epoch(scenario) is None or bool(scenario.hatcheries)),
        "The ESS that `predict` gives is for the rates as typed. The stock evolves toward it only "
        "with start.balanced = false.": evolves and scenario.is_balanced,
        "Loci that act in only one sex are projected with the infinitesimal model, which "
        "overstates the response to selection once alleles are nearly fixed.": bool(sexes_apart),
    }
    return [note for note, applies in notes.items() if applies] + cost_notes(scenario)
