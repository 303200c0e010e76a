"""This module warns of salmonid settings that are allowed, but would give misleading results."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ibm_migration.scenario.salmonid.growth import HABITATS
from ibm_migration.scenario.salmonid.hatchery import HatcheryRates
from ibm_migration.scenario.salmonid.length_curves import curve_in, curves_by_sex, mean_lengths
from ibm_migration.scenario.salmonid.watershed import SEA

# These bounds are generous: most hatcheries get a few percent of their smolts back, or far less.
_HIGHEST_SMOLT_RETURN, _HIGHEST_EGG_RETURN = 0.15, 0.02
USUAL_SMOLT_RETURN = 0.005
_FEWEST_SIMULATED = 10
_LEAST_SELECTIVITY = 0.05
_MOST_EGGS = 100_000

_FEW_SPAWNERS, _MOST_RIVERS_NAMED = 100, 12


def warnings(scenario: Any) -> Iterator[str]:
    """Yield warnings about implausible growth, gear, length curves and hatcheries.

    `scenario` is a `SalmonidScenario`. It is typed as `Any` to avoid a circular import.
    """
    has_parr = scenario.parr.age > 1 or scenario.longest_wait > 0
    for name, has_fish in zip(
        HABITATS, (scenario.is_path_taken(0), scenario.is_path_taken(1), has_parr), strict=True
    ):
        if scenario.growth and has_fish and not scenario.setting(f"{name}.growth"):
            yield (
                f"The scenario has no [{name}.growth] table, so a {name} keeps its length from "
                "year to year."
            )
        elif scenario.growth and has_fish:
            asymptote, fry = (
                scenario.setting(f"{name}.growth.asymptote"),
                scenario.growth.fry_length,
            )
            if asymptote < fry:
                yield (
                    f"{name}.growth.asymptote is {asymptote:g} mm, but fry are already {fry:g} mm "
                    "long, so these fish do not grow. Lengths are in mm."
                )
    yield from _families_in_a_part_of_the_stock(scenario)
    if scenario.pedigree and scenario.pedigree.from_year > (
        last := scenario.calendar(scenario.years)
    ):
        yield f"No pedigree is recorded, because pedigree.from_year is after the last year, {last}."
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
            yield (
                f"hatcheries.{index}: {returning:.0%} of its smolts would return, a rate that no "
                "real hatchery has, so its effect is far too large. Give them a survival of their "
                f'own: set = {{ "migrant.survival.0" = {likely:.2g} }} gives a smolt-to-adult '
                f"return of {USUAL_SMOLT_RETURN:.1%}."
            )
        simulated = hatchery.broodstock * scenario.fractions[site]
        if 0 < simulated < min(hatchery.broodstock, _FEWEST_SIMULATED):
            yield (
                f"hatcheries.{index}: its broodstock is only {simulated:.2g} simulated fish, so "
                "demographic stochasticity dominates its results. Raise scale."
            )


def _gear_that_misses(scenario: Any) -> Iterator[str]:
    """Warn of a fishery whose curve of length is near 0 at the mean length of every adult age."""
    lengths = _adult_lengths(scenario)
    for index, fishery in enumerate(scenario.harvest):
        curves = curves_by_sex(fishery.by_length)
        if not (curves and len(lengths)):
            continue
        best = max(one.at(lengths, year).max() for one in curves for year in range(one.years))
        if best < _LEAST_SELECTIVITY:
            unit = "Lengths are in mm."
            if curves[0].shape == "gillnet":
                unit = "Meshes are stretched measures in mm: 8 inches is 203."
            yield (
                f"harvest.{index}.by_length: this gear misses the fish. Its selectivity is at most "
                f"{best:.2g} at their mean lengths, of {lengths.min():.0f} to "
                f"{lengths.max():.0f} mm. {unit}"
            )


def _curves_in_other_units(scenario: Any) -> Iterator[str]:
    """Warn of a curve that does all its changing below the length of a fry, as one in cm may."""
    for key in scenario.curve_keys:
        for curve in (curve_in(scenario, key, 0) or ())[:1]:
            if curve.shape in ("logistic", "points"):
                last = max(np.max(curve.numbers(year)[0]) for year in range(curve.years))
                if 0 < last < scenario.growth.fry_length / 2:
                    yield (
                        f"{key} changes only around {last:g} mm or less, but fry are already "
                        f"{scenario.growth.fry_length:g} mm long. Lengths are in mm."
                    )


def _too_many_eggs(scenario: Any) -> Iterator[str]:
    """Warn of a fecundity curve that gives the largest spawners more eggs than any salmon lays."""
    for key in (key for key in scenario.curve_keys if key.endswith(".fecundity")):
        length = _adult_lengths(scenario).max()
        for curve in (curve_in(scenario, key, 0) or ())[:1]:
            rate = key.replace("by_length.", "")
            factor = np.max(scenario.rate(rate))
            if (eggs := factor * curve.at(np.array([length]))[0]) > _MOST_EGGS:
                source = key if factor == 1 else f"{key}, which multiplies {rate},"
                yield (
                    f"{source} gives {eggs:.3g} eggs at {length:.0f} mm, more than any salmon lays."
                )


def _adult_lengths(scenario: Any) -> np.ndarray:
    """Return lengths that span those of average spawners, on every path that fish take."""
    if not scenario.growth:
        return np.array([])
    ends = []
    for index, (name, path) in enumerate(zip(scenario.MORPHS, scenario.paths, strict=True)):
        if scenario.is_path_taken(index):
            ends += list(mean_lengths(scenario, name, scenario.growth.fry_length, path.years)[1:])
    return np.linspace(min(ends), max(ends), 100)


def _smolt_to_adult_return(scenario: Any, site: int, own: HatcheryRates) -> float:
    """Return the proportion of a hatchery's smolts that survive downstream passage and mature."""
    river = scenario.river_scenarios[site]
    alive = np.cumprod(river.rate("migrant.survival") * own.survival_factor, axis=-1)
    maturity = river.rate("migrant.maturity") if own.maturity is None else own.maturity
    share = float((alive * maturity).sum(axis=-1).mean())
    while scenario.rivers and site != SEA:
        share *= scenario.rivers[site].passage_down
        site = scenario.below[site]
    return share


def _families_in_a_part_of_the_stock(scenario: Any) -> Iterator[str]:
    """Warn that relatedness depends on the number of fish that are simulated."""
    tables = [f"[{name}]" for name in ("load", "pedigree") if getattr(scenario, name)]
    if tables and scenario.simulated_share < 1:
        yield (
            f"Warning: only {scenario.simulated_share:.3g} of the real stock is simulated, and "
            f"with {' and '.join(tables)} that changes the answer. Fewer fish are more closely "
            f"related, so inbreeding is too high. Set scale to {scenario.whole_scale or 1:g}."
        )


def missing_inbreeding(scenario: Any, spawners: Sequence[float]) -> Iterator[str]:
    """Note that the risk of a small stock leaves out inbreeding, unless it has a genetic load."""
    real = scenario.real(np.array(spawners))
    small = [
        name for name, one in zip(scenario.sites, real, strict=False) if 0 < one < _FEW_SPAWNERS
    ]
    if scenario.load or not small:
        return
    if real.sum() < _FEW_SPAWNERS:
        subject = "The stock has"
    elif len(real) <= _MOST_RIVERS_NAMED:
        subject = f"{' and '.join(small)} {'have' if len(small) > 1 else 'has'}"
    else:
        return
    yield (
        f"{subject} fewer than {_FEW_SPAWNERS} spawners a year. The risks leave out inbreeding "
        "depression, and may be too low if few strays arrive. A [load] table adds it."
    )
