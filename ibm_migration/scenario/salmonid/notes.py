"""Salmonid settings that may mislead, surprise or have no effect, and the notes on them."""

from collections.abc import Callable, Iterator, Sequence
from itertools import compress
from typing import Any

import numpy as np

from ibm_migration.scenario.environment import shapes_the_founders
from ibm_migration.scenario.keys import KeyProblem
from ibm_migration.scenario.salmonid.life_history import (
    HABITATS,
    curve_in,
    curves_by_sex,
    mean_lengths,
)
from ibm_migration.scenario.salmonid.management import HatcheryRates
from ibm_migration.scenario.salmonid.settings import SalmonidScenario
from ibm_migration.scenario.salmonid.watershed import SEA
from ibm_migration.scenario.shared_settings import NoEffect, fisheries_targeting
from ibm_migration.support.notes import Note, warning

# ── Settings that would give misleading results ───────────────────────────────────────────────────

# These bounds are generous: most hatcheries get a few percent of their smolts back, or far less.
_HIGHEST_SMOLT_RETURN, _HIGHEST_EGG_RETURN = 0.15, 0.02
USUAL_SMOLT_RETURN = 0.005
_FEWEST_SIMULATED = 10
_LEAST_SELECTIVITY = 0.05
_MOST_EGGS = 100_000

_FEW_SPAWNERS, _MOST_RIVERS_NAMED = 100, 12


def warnings(scenario: SalmonidScenario) -> Iterator[Note]:
    """Yield warnings about implausible growth, gear, length curves and hatcheries."""
    for name in _habitats_with_length(scenario):
        if scenario.growth and scenario.setting(f"{name}.growth"):
            asymptote, fry = (
                scenario.setting(f"{name}.growth.asymptote"),
                scenario.growth.fry_length,
            )
            if asymptote < fry:
                yield warning("asymptote_below_fry", habitat=name, asymptote=asymptote, fry=fry)
        elif name not in scenario.MORPHS:
            yield warning("parr_do_not_grow")
    if scenario.pedigree and scenario.pedigree.from_year > (
        last := scenario.calendar(scenario.years)
    ):
        yield warning("pedigree_begins_too_late", last=last)
    yield from _gear_that_misses(scenario)
    yield from _curves_in_other_units(scenario)
    yield from _too_many_eggs(scenario)
    for index, hatchery in enumerate(scenario.hatcheries):
        site = scenario.release_site(hatchery)
        returning = _smolt_to_adult_return(scenario, site, scenario.hatchery_rates[index])
        if (
            hatchery.broodstock
            and "migrant.by_length.survival" not in scenario.curve_keys
            and returning > _HIGHEST_SMOLT_RETURN
            and hatchery.survival * returning > _HIGHEST_EGG_RETURN
        ):
            likely = (
                scenario.river_scenarios[site].rate("migrant.survival")[0][0] * USUAL_SMOLT_RETURN
            )
            likely *= scenario.hatchery_rates[index].survival_factor[0, 0] / returning
            yield warning(
                "hatchery_return_implausible",
                index=index,
                returning=returning,
                survival=likely,
                usual=USUAL_SMOLT_RETURN,
            )


def refusals(scenario: SalmonidScenario) -> Iterator[tuple[str, str]]:
    """Yield each key under which the results would not describe the real stock, and the cause."""
    for name in _habitats_with_length(scenario):
        # Parr need no table: `fry_length` then stands for the length at which they take a path.
        if name in scenario.MORPHS and not scenario.setting(f"{name}.growth"):
            yield (
                f"{name}.growth",
                f"is needed where fish have a length, or else a {name} would never grow. Give its "
                "asymptote and k, with k = 0 for no growth",
            )
    share = scenario.simulated_share
    if share >= 1:
        return
    tables = {
        "load": scenario.load,
        "pedigree": scenario.pedigree,
        "markers": scenario.markers.loci,
    }
    for name in filter(tables.get, tables):
        yield (
            name,
            f"needs the whole stock, but only {share:.3g} of it is simulated. Inbreeding and "
            f"genetic drift would be {1 / share:.3g} times too fast. Set scale to "
            f"{scenario.scale_simulating(1):g}",
        )
    for index, hatchery in enumerate(scenario.hatcheries):
        fraction = scenario.fractions[scenario.release_site(hatchery)]
        simulated = hatchery.broodstock * fraction
        if 0 < simulated < min(hatchery.broodstock, _FEWEST_SIMULATED) - 1e-9:
            needed = scenario.scale_simulating(_FEWEST_SIMULATED / hatchery.broodstock)
            yield (
                f"hatcheries.{index}.broodstock",
                f"is only {simulated:.2g} simulated fish, so chance "
                f"would decide the hatchery's results. Set scale to at least {needed:g}",
            )


def _habitats_with_length(scenario: SalmonidScenario) -> list[str]:
    """List the stages in which fish that have a length spend at least a year."""
    has_parr = scenario.parr.age > 1 or scenario.longest_wait > 0
    has_fish = scenario.is_path_taken(0), scenario.is_path_taken(1), has_parr
    return list(compress(HABITATS, has_fish)) if scenario.growth else []


def _gear_that_misses(scenario: SalmonidScenario) -> Iterator[Note]:
    """Warn of a fishery whose curve of length is near 0 at the mean length of every adult age."""
    lengths = _adult_lengths(scenario)
    for index, fishery in enumerate(scenario.harvest):
        curves = curves_by_sex(fishery.by_length)
        if not (curves and len(lengths)):
            continue
        best = max(one.at(lengths, year).max() for one in curves for year in range(one.years))
        if best < _LEAST_SELECTIVITY:
            yield warning(
                "gear_misses_the_fish",
                index=index,
                selectivity=best,
                shortest=lengths.min(),
                longest=lengths.max(),
                shape=curves[0].shape,
            )


def _curves_in_other_units(scenario: SalmonidScenario) -> Iterator[Note]:
    """Warn of a curve that does all its changing below the length of a fry, as one in cm may."""
    for key in scenario.curve_keys:
        for curve in (curve_in(scenario, key, 0) or ())[:1]:
            if scenario.growth and curve.shape in ("logistic", "points"):
                last = max(np.max(curve.numbers(year)[0]) for year in range(curve.years))
                if 0 < last < scenario.growth.fry_length / 2:
                    yield warning(
                        "curve_below_fry_length",
                        key=key,
                        length=last,
                        fry=scenario.growth.fry_length,
                    )


def _too_many_eggs(scenario: SalmonidScenario) -> Iterator[Note]:
    """Warn of a fecundity curve that gives the largest spawners more eggs than any salmon lays."""
    for key in (key for key in scenario.curve_keys if key.endswith(".fecundity")):
        length = _adult_lengths(scenario).max()
        for curve in (curve_in(scenario, key, 0) or ())[:1]:
            rate = key.replace("by_length.", "")
            factor = np.max(scenario.rate(rate))
            if (eggs := factor * curve.at(np.array([length]))[0]) > _MOST_EGGS:
                multiplies = None if factor == 1 else rate
                yield warning(
                    "too_many_eggs", key=key, multiplies=multiplies, eggs=eggs, length=length
                )


def _adult_lengths(scenario: SalmonidScenario) -> np.ndarray:
    """Return lengths that span those of average spawners, on every path that fish take."""
    if not scenario.growth:
        return np.array([])
    ends = []
    for index, (name, path) in enumerate(zip(scenario.MORPHS, scenario.paths, strict=True)):
        if scenario.is_path_taken(index):
            ends += list(mean_lengths(scenario, name, scenario.growth.fry_length, path.years)[1:])
    return np.linspace(min(ends), max(ends), 100)


def _smolt_to_adult_return(scenario: SalmonidScenario, site: int, own: HatcheryRates) -> float:
    """Return the proportion of a hatchery's smolts that survive downstream passage and mature."""
    river = scenario.river_scenarios[site]
    alive = np.cumprod(river.rate("migrant.survival") * own.survival_factor, axis=-1)
    maturity = river.rate("migrant.maturity") if own.maturity is None else own.maturity
    share = float((alive * maturity).sum(axis=-1).mean())
    while scenario.rivers and site != SEA:
        share *= scenario.rivers[site].passage_down
        site = scenario.below[site]
    return share


def notes_on_size(scenario: SalmonidScenario, spawners: Sequence[float]) -> Iterator[Note]:
    """Note that the risk of a small stock leaves out inbreeding, unless it has a genetic load."""
    real = scenario.real(np.array(spawners))
    small = [
        name for name, one in zip(scenario.sites, real, strict=False) if 0 < one < _FEW_SPAWNERS
    ]
    is_all_small = real.sum() < _FEW_SPAWNERS
    if small and not scenario.load and (is_all_small or len(real) <= _MOST_RIVERS_NAMED):
        yield Note("inbreeding_left_out", rivers=[] if is_all_small else small, limit=_FEW_SPAWNERS)


# ── Settings that can have no effect ──────────────────────────────────────────────────────────────


def keys_without_effect(scenario: SalmonidScenario) -> NoEffect:
    """Yield each salmonid key that can have no effect in the scenario, with the reason."""
    yield from _life_cycle_keys(scenario)
    yield from _genetic_keys(scenario)
    for index, hatchery in enumerate(scenario.hatcheries_in_run_years):
        is_established = shapes_the_founders(scenario.hatcheries[index], scenario.calendar(0))
        if hatchery.from_year > scenario.years and not is_established:
            yield f"hatcheries.{index}", Note("hatchery_outside_the_run")
        if scenario.traits.x is None:
            yield f"hatcheries.{index}.width", Note("no_trait_x")
        if len(scenario.sites) == 1:
            yield f"hatcheries.{index}.set.straying.rate", Note("no_river_to_stray_to")
        if not hatchery.weir:
            yield f"hatcheries.{index}.weir_until_year", Note("key_is_zero", key="weir")
        if hatchery.width is None:
            yield f"hatcheries.{index}.optimum", Note("key_not_given", key="width")
    for index, fishery in enumerate(scenario.harvest):
        if not fishery.is_selective or fishery.escapement is not None:
            yield f"harvest.{index}.of_the_run", Note("no_selective_rate")
        if not fishery.outcome_sd:
            yield f"harvest.{index}.outcome_centre", Note("key_is_zero", key="outcome_sd")
        if not fishery.depends_on_run_size:
            yield f"harvest.{index}.forecast_sd", Note("fixed_rate_needs_no_forecast")
    if not scenario.hatcheries:
        yield from fisheries_targeting(scenario, "hatchery", Note("no_hatchery"))
    if all(
        not 0 <= year - scenario.calendar(0) <= scenario.years for year in scenario.samples.years
    ):
        yield "samples", Note("samples_outside_the_run")


def _life_cycle_keys(scenario: SalmonidScenario) -> NoEffect:
    """Yield the keys of the life cycle that have no effect, such as those of an unused path."""
    yield from scenario.fry.competition.keys_without_effect("fry.competition")
    yield from _parr_and_kelt_keys(scenario)
    for index, (name, path) in enumerate(zip(scenario.MORPHS, scenario.paths, strict=True)):
        if not scenario.is_path_taken(index):
            reason = Note("path_not_taken", path=name)
            yield from fisheries_targeting(scenario, name, reason)
            for key in (name, "mating.assortment", "parr.density_effect", "traits.migration"):
                yield key, reason
            if name == "migrant":
                for key in ("straying.rate", "passage_up", "passage_down", "survival_up"):
                    yield key, reason
                for key in ("smolt_ages", "maturation"):
                    yield f"parr.{key}", reason
            continue
        yield from path.fertility.keys_without_effect(f"{name}.fertility")
        if path.fertility.shape == "none":
            yield f"{name}.competition", Note("fertility_shape_is_none")


def _parr_and_kelt_keys(scenario: SalmonidScenario) -> NoEffect:
    """Yield the keys of parr and kelts that have no effect."""
    if scenario.parr.age == 1 and not scenario.longest_wait:
        for key in ("survival", "crowding", "growth", "by_length.survival"):
            yield f"parr.{key}", Note("no_parr_stage")
    if not scenario.longest_wait:
        for key in ("maturation", "by_length.maturation"):
            yield f"parr.{key}", Note("no_migrant_waits")
    if not scenario.parr.by_length.smolting:
        yield "parr.longest_wait", Note("no_smolting_curve")
    if not scenario.has_mature_parr:
        for key in ("male_success", "spawner_survival", "by_length.male_success"):
            yield f"parr.{key}", Note("no_parr_matures")
    if not scenario.is_ever_nonzero("migrant.repeat_survival"):
        yield "migrant.repeat_after", Note("no_kelt_survives")


def _genetic_keys(scenario: SalmonidScenario) -> NoEffect:
    """Yield the keys of traits and genes that have no effect."""
    traits = scenario.traits
    if traits.x is None:
        for key in ("fry.width", "fry.optimum"):
            yield key, Note("no_trait_x")
        for index in range(len(scenario.introductions)):
            yield f"introductions.{index}.trait", Note("no_trait_x")
    elif (
        not any(own.fry.width for own in scenario.river_scenarios) and traits.x.initial is not None
    ):
        yield "fry.optimum", Note("key_not_given", key="fry.width")
    if not (traits.growth and traits.growth.heritability):
        yield "growth.cost", Note("growth_not_inherited")
    if not scenario.heritable_liabilities:
        yield "start.balanced_for", Note("no_liability_inherited")
    if all(path.years == 1 for path in scenario.paths):
        yield "traits.maturity", Note("one_age_at_maturity")
    for name in ("migration", "maturity", "growth", "x"):
        if (trait := getattr(traits, name)) and trait.loci is None:
            yield f"traits.{name}.mutation_rate", Note("only_loci_mutate")
    released = {name for one in scenario.introductions for name, n in one.genes.items() if n}
    for index, gene in enumerate(scenario.genes):
        if gene.name not in released and not any(
            own.genes[index].frequency for own in scenario.river_scenarios
        ):
            for key in ("one_copy", "two_copies"):
                yield f"genes.{index}.{key}", Note("allele_absent")


# ── Refusing what makes no sense where all natural deaths come before age 1 ───────────────────────
# A brood table cannot say when fish die, so `fit` writes such a life cycle. Its rates are right
# only as a product, and every fish that reaches age 1 returns.

_FACTORS = ("fry.survival", "migrant.survival", "migrant.fecundity")
# A real egg-to-fry or smolt-to-adult survival differs from the lumped one by more than this factor.
_LARGEST_CHANGE = 5
_UNHEARD_OF_RETURN = 0.5  # of smolts. Only a lumped life cycle has more
_WHY = "a scenario from `fit` puts all natural deaths between the egg and age 1"


def check_meaning(
    scenario: SalmonidScenario, keys: list[str], without: Callable[[list[str]], Any]
) -> None:
    """Refuse released fish that would all return, and a rate typed as if it were a real stage's."""
    if not (scenario.real_fish and scenario.start.spawners):
        return
    typed = [key for key in keys if any(rate in key for rate in _FACTORS)]
    typed = [key for key in typed if not key.startswith(("hatcheries", "genes", "posterior"))]
    before = without(typed) if typed else scenario
    if _survival_at_sea(before) < _UNHEARD_OF_RETURN:
        return
    if typed and before.sites == scenario.sites:
        _check_productivity(_recruits_per_female(scenario), _recruits_per_female(before), typed[0])
    if _survival_at_sea(scenario) < 1 / _LARGEST_CHANGE:
        return  # The overrides have moved the deaths to the sea.
    for index, hatchery in enumerate(scenario.hatcheries):
        if hatchery.broodstock and not hatchery.sets("migrant.survival"):
            raise KeyProblem(
                f"hatcheries.{index}",
                f"every one of its smolts would return, because {_WHY}. Give the hatchery its "
                f'smolt-to-adult return, as in set = {{ "migrant.survival.0" = '
                f"{USUAL_SMOLT_RETURN} }}",
            )
    for index, release in enumerate(scenario.introductions):
        if release.count:
            raise KeyProblem(
                f"introductions.{index}",
                f"every released fry would return as an adult, because {_WHY}. Use a hatchery with "
                "its own survival at sea, or a scenario that has a survival for each stage",
            )


def _survival_at_sea(scenario: SalmonidScenario) -> float:
    """Return the highest survival from smolt to the oldest age, in any river."""
    return float(scenario.typed_rates["migrant.survival"].prod(axis=-1).max())


def _recruits_per_female(scenario: SalmonidScenario) -> np.ndarray:
    """Return each river's recruits per female at low density."""
    rates = scenario.typed_rates
    returning = rates["migrant.survival"].cumprod(axis=-1) * rates["migrant.maturity"]
    return rates["fry.survival"] * (returning.mean(axis=1) * rates["migrant.fecundity"]).sum(axis=1)


def _check_productivity(after: np.ndarray, before: np.ndarray, key: str) -> None:
    for ratio in after[before > 0] / before[before > 0]:
        if not 1 / _LARGEST_CHANGE <= ratio <= _LARGEST_CHANGE:
            raise KeyProblem(
                key,
                f"this would multiply the fitted productivity by {ratio:.2g}, because {_WHY}. Its "
                "fry.survival is from egg to adult, and its survival at sea is 1. To move deaths "
                "to the sea, set both so that their product is kept. If you mean the change, use "
                "`times` in an option, or an [[environment]] table of kind `step` with a `factor`",
            )


# ── Which fish a dated setting affects ────────────────────────────────────────────────────────────


def date_notes(scenario: SalmonidScenario) -> Iterator[Note]:
    """Name the smolt cohort on which each dated change of first-year marine survival acts."""
    for index, change in enumerate(scenario.environment):
        last_part = change.parameter.rpartition(".")[2]
        is_first_year = last_part == "0" or not last_part.isdecimal()
        if not (change.parameter.startswith("migrant.survival") and is_first_year):
            continue
        is_dated = change.kind == "series" or change.from_year > scenario.calendar(1)
        if change.is_random or change.live or not is_dated or scenario.first_year is None:
            continue
        year = max(change.from_year, scenario.calendar(1))
        yield Note(
            "smolt_cohort_affected", index=index, year=year, lag=change.lag, kind=change.kind
        )


# ── Where a rate acts ─────────────────────────────────────────────────────────────────────────────


def habitat_of(key: str) -> str | None:
    """Return whether a rate acts in the river or at sea, or None if it is neither."""
    if key.startswith(("fry.", "parr.", "resident.", "growth.fry_length")):
        return "in the river"
    at_sea = ("survival", "growth", "crowding", "sea_crowding", "repeat_survival")
    return "at sea" if key.startswith(tuple(f"migrant.{rate}" for rate in at_sea)) else None
