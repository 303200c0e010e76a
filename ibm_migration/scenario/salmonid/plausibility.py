"""Salmonid settings that are valid, but implausible or bound to give a wrong answer."""

from collections.abc import Iterator, Sequence
from itertools import compress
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
    for name in _habitats_with_length(scenario):
        if scenario.setting(f"{name}.growth"):
            asymptote, fry = (
                scenario.setting(f"{name}.growth.asymptote"),
                scenario.growth.fry_length,
            )
            if asymptote < fry:
                yield (
                    f"{name}.growth.asymptote is {asymptote:g} mm, but fry are already {fry:g} mm "
                    "long, so these fish do not grow. Lengths are in mm."
                )
        elif name not in scenario.MORPHS:
            yield "There is no [parr.growth] table, so parr keep the length growth.fry_length."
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


def refusals(scenario: Any) -> Iterator[tuple[str, str]]:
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


def _habitats_with_length(scenario: Any) -> list[str]:
    """List the stages in which fish that have a length spend at least a year."""
    has_parr = scenario.parr.age > 1 or scenario.longest_wait > 0
    has_fish = scenario.is_path_taken(0), scenario.is_path_taken(1), has_parr
    return list(compress(HABITATS, has_fish)) if scenario.growth else []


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
