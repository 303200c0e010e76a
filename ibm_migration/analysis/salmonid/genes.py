"""This module measures genetic drift at neutral markers, and the fate of released alleles."""

from dataclasses import replace
from functools import lru_cache
from typing import cast

import numpy as np

from ibm_migration.analysis.attractors import Detection, detect_attractors
from ibm_migration.analysis.cycles import oscillates
from ibm_migration.analysis.history import Findings
from ibm_migration.analysis.invasions import (
    Invasion,
    attractor_and_invasion_rows,
    find_invasions,
    outcome_measures,
)
from ibm_migration.analysis.limit_comparison import (
    PROJECTION,
    LimitComparison,
    finite_mean,
    unjudged,
)
from ibm_migration.analysis.summary_periods import summary_years
from ibm_migration.analysis.verdicts import (
    TOLERANCES,
    Expected,
    Measure,
    expected_within_share,
    mean_of,
)
from ibm_migration.reference.landscape import Series
from ibm_migration.reference.salmonid import closed_forms, project
from ibm_migration.reference.salmonid.prediction import effective_size, mean_over_years
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.salmonid.watershed import Stocking

_LEAST_HETEROZYGOSITY = 0.1  # Below this, so few loci vary that its logarithm is biased.
_LOST_BELOW = 0.05  # An allele is lost once its expected number of copies stays below this.
_MOST_RIVERS = 20  # Attractors are not sought in a stock with more rivers than this.
_UNEVEN_SD = 0.1  # Year classes are uneven if ln fry has a larger SD from year to year.
_F_ST = {
    "fst": "F_ST among the rivers, as Nei's G_ST",
    "theta": "F_ST among the rivers, as Weir and Cockerham's θ",
}


def diversity_measures(
    scenario: SalmonidScenario, comparison_with_limit: LimitComparison
) -> list[Measure]:
    """Compare the markers' heterozygosity, F_ST and effective population size (Nₑ) with theory.

    The closed forms assume that only drift acts and that year classes are of even size. Otherwise
    the measures get no verdict.
    """
    if not scenario.markers.loci:
        return []
    series, years = comparison_with_limit.history.series, summary_years(scenario)
    within = finite_mean(series["heterozygosity"], axis=1)
    measures = [mean_of("heterozygosity", "Heterozygosity of the markers", within[years])]
    if len(scenario.sites) > 1:
        measures += [mean_of(name, words, series[name][years, 0]) for name, words in _F_ST.items()]
    if comparison_with_limit.limit is None:
        return measures
    path, whole_run = comparison_with_limit.limit.path, slice(1, None)
    generation = float(finite_mean(path["generation"][whole_run].ravel()))
    sizes = [_simulated_effective_size(scenario, path, site) for site in range(len(scenario.sites))]
    is_closed = not (series["strays_in"].any() or np.any(scenario.rates_by_river("drift")))
    measures.append(_realised_effective_size(scenario, series, generation, sizes, is_closed))
    if (predicted := drift_prediction(scenario, path)) is not None:
        levels = [float(values[years].mean()) for values in predicted.values()]
        source = "drift in like rivers" if len(sizes) > 1 else "drift at the predicted Nₑ"
        expected = [
            Expected(levels[0], source, TOLERANCES["share_trait"]),
            *(expected_within_share(level, source, "drift") for level in levels[1:]),
        ]
        # The years of one replicate share their history of drift, so only several replicates can
        # give an interval.
        measures[:-1] = [
            replace(one, expected=known, interval=(np.nan, np.nan))
            for one, known in zip(measures[:-1], expected, strict=False)
        ]
    if not _only_drift(scenario):
        left_out = "selection, repeat spawning, releases and a hatchery's first years"
    elif _year_classes_are_uneven(scenario, path):
        left_out = (
            "environmental noise, under which year classes contribute unequally to later "
            "generations"
        )
    else:
        return measures
    return [_without_verdict(one, left_out) for one in measures]


def _simulated_effective_size(scenario: SalmonidScenario, path: Series, site: int) -> float:
    """Return a river's predicted Nₑ in simulated fish.

    Drift depends on the fish that are simulated, and not on the real ones that they represent.
    """
    return scenario.fractions[site] * effective_size(scenario, path, site, slice(1, None))


def _year_classes_are_uneven(scenario: SalmonidScenario, path: Series) -> bool:
    """Return whether year classes that interbreed differ much in size, in any river."""
    if len(scenario.spawning_ages) == 1:
        return False
    for fry in path["fry"][1:].T:
        steps = np.diff(np.log(fry[fry > 0]))
        if len(steps) and steps.std() / np.sqrt(2) > _UNEVEN_SD:
            return True
    return False


def _only_drift(scenario: SalmonidScenario) -> bool:
    """Return whether drift alone changes the gene frequencies, as the closed forms assume.

    That excludes selection, repeat spawning, mature parr, releases, disturbances and hatcheries.
    """
    traits = [trait for trait in vars(scenario.traits).values() if trait and trait.heritability]
    repeats = any(
        np.any(scenario.rates_by_river(f"{path}.repeat_survival")) for path in scenario.MORPHS
    )
    others = (
        scenario.introductions or scenario.disturbances or any(gene.keys for gene in scenario.genes)
    )
    return not (traits or repeats or others or scenario.hatcheries or scenario.has_mature_parr)


def _without_verdict(measure: Measure, left_out: str) -> Measure:
    """Withhold a measure's verdict, with a note that names what the closed forms leave out."""
    note = (
        f"The closed forms for Nₑ, heterozygosity and F_ST leave out {left_out}. They are shown "
        "for comparison, without a verdict."
    )
    return replace(unjudged(measure), note=note) if measure.is_judged else measure


def _realised_effective_size(
    scenario: SalmonidScenario,
    series: Series,
    generation: float,
    sizes: list[float],
    is_closed: bool,
) -> Measure:
    """Estimate Nₑ from the loss of heterozygosity, which is 1 / (2 Nₑ) per generation.

    The estimate is for a single river if the rivers are closed, and otherwise for all together.
    """
    values = finite_mean(series["heterozygosity"], axis=1)
    if not is_closed:
        values = values / (1 - np.nan_to_num(series["fst"][:, 0]))
    years = np.flatnonzero(np.fmin.accumulate(values) > _LEAST_HETEROZYGOSITY)
    years = years[np.isfinite(values[years])]
    span, size = scenario.lineages, np.nan
    if len(years) >= 4 * max(span, scenario.oldest):
        first, last = years[scenario.oldest :][:span], years[-span:]
        loss = np.log(values[first].mean() / values[last].mean()) / (last.mean() - first.mean())
        size = 1 / (2 * loss * generation) if loss else np.nan
    expected = Expected()
    if is_closed:
        source = "Ryman and Laikre" if scenario.hatcheries else "Nₑ of the projected parents"
        expected = expected_within_share(1 / np.mean(1 / np.array(sizes)), source, "drift")
    whose = "a river" if is_closed else "all rivers"
    whose += " as simulated" if scenario.fraction != 1 else ""
    meaning = f"Realised Nₑ of {whose}, from the loss of heterozygosity"
    return Measure("effective_size", meaning, float(size), expected, years=-1)


def drift_prediction(scenario: SalmonidScenario, path: Series) -> dict[str, np.ndarray] | None:
    """Return the heterozygosity and F_ST that the island model predicts for each year.

    It applies to one river, or to identical rivers with equal straying, no residents and a single
    age at spawning. Otherwise the result is None.
    """
    sites, years = len(scenario.sites), np.arange(len(path["fish"]))
    generation = mean_over_years(path, "generation", 0, slice(1, None))
    size = _simulated_effective_size(scenario, path, 0)
    straying, fry = scenario.straying, scenario.fraction * path["fry"][1:]
    if not (size > 1 and fry.mean() > 1) or np.ptp(scenario.fractions):
        return None
    strays = 0.0
    if sites > 1:
        is_even = straying == type(straying)(rate=straying.rate) and max(scenario.below) < 0
        are_alike = not any(
            reach.set or reach.size != scenario.rivers[0].size for reach in scenario.rivers
        )
        is_simple = len(scenario.spawning_ages) == 1 and not scenario.is_path_taken(1)
        if not (
            is_even
            and are_alike
            and is_simple
            and not scenario.changing
            and np.allclose(fry, fry[:, :1])
        ):
            return None
        strays = straying.rate
    # The eggs of year 0 are founders too, so year 2 has the first fry with parents.
    generations = np.maximum(years - 2 + generation, 0) / generation
    generations = np.floor(generations + 1e-9) if len(scenario.spawning_ages) == 1 else generations
    found = closed_forms.island_model(
        sites, size, strays, fry[fry > 0].mean(), int(generations[-1]) + 1
    )
    return {name: np.interp(generations, np.arange(len(one)), one) for name, one in found.items()}


def released_gene(scenario: SalmonidScenario) -> str | None:
    """Return the name of the first allele that only released fish bring in, if there is one.

    Its carriers are treated as invaders.
    """
    released = {name for one in scenario.introductions for name, n in one.genes.items() if n}
    for index, gene in enumerate(scenario.genes):
        if gene.name in released and not any(
            own.genes[index].frequency for own in scenario.river_scenarios
        ):
            return gene.name
    return None


def detect_fry_attractors(scenario: SalmonidScenario, series: Series, site: int) -> Detection:
    """Detect the attractors in a river's numbers of fry, over the years until its last fry."""
    fry = np.trim_zeros(series["fry"][:, site], "b")
    return detect_attractors(fry if len(fry) else [0], max_period=max(16, 4 * scenario.oldest))


def _invasions(
    scenario: SalmonidScenario, series: Series, site: int, found: Detection
) -> list[Invasion]:
    """Return the invasions of the released allele in one river.

    Invaders are counted as copies of the allele, among the fry and releases of the last life-span.
    """
    if (gene := released_gene(scenario)) is None:
        return []
    alleles = np.nan_to_num(series[f"frequency_{gene}"][:, site]) * 2 * series["fry"][:, site]
    releases = []
    for one in cast(tuple[Stocking, ...], scenario.plan.introductions):
        if site in scenario.sites_of(one) and (copies := one.count * one.genes.get(gene, 0)):
            due = [year for year in range(len(alleles)) if one.falls_due(year)]
            alleles[due] += copies
            releases += due[:1]
    window = np.ones(scenario.oldest + 1)
    carried, everyone = (
        np.convolve(x, window)[: len(x)] for x in (alleles, 2 * series["fry"][:, site])
    )
    carried[np.maximum.accumulate(carried[::-1])[::-1] <= _LOST_BELOW] = 0
    rhythm = _undisturbed_rhythm(scenario, site)
    return find_invasions(np.maximum(everyone, carried), carried, releases, found.stretches, rhythm)


@lru_cache(maxsize=_MOST_RIVERS)
def _undisturbed_rhythm(scenario: SalmonidScenario, site: int) -> str | None:
    """Return the rhythm of a river's first attractor, in the projection without releases.

    The years before an early release are too few for the detector to find it in the run itself.
    """
    path = project(scenario.replaced(introductions=()))
    first = detect_fry_attractors(scenario, path, site).stretches[0] if path else None
    return first.rhythm if first and first.is_attractor else None


def gene_invasions(scenario: SalmonidScenario, comparison_with_limit: LimitComparison) -> Findings:
    """Return the attractors and invasions of a stock that cycles or receives a new allele."""
    history, findings = comparison_with_limit.history, Findings()
    is_of_interest = released_gene(scenario) or oscillates(comparison_with_limit, "fry")
    if not is_of_interest or len(scenario.sites) > _MOST_RIVERS:
        return findings
    invasions = []
    for site, river in enumerate(scenario.sites):
        detection = detect_fry_attractors(scenario, history.series, site)
        here = _invasions(scenario, history.series, site, detection)
        invasions += here
        for name, rows in attractor_and_invasion_rows(
            scenario.calendar(0), detection, here
        ).items():
            where = {"replicate": history.replicate, "site": river}
            findings.tables.setdefault(name, []).extend(where | row for row in rows)
    predicted = None
    if comparison_with_limit.limit and len(scenario.sites) == 1:
        copies = map(
            comparison_with_limit.limit.copy,
            range(min(comparison_with_limit.limit.copies["fish"].shape[1], 6)),
        )
        fates = [
            _invasions(scenario, one, 0, detect_fry_attractors(scenario, one, 0)) for one in copies
        ]
        outcomes = {one.outcome for fate in fates for one in fate}
        predicted = outcomes.pop() if len(outcomes) == 1 and "undecided" not in outcomes else None
    findings.measures += outcome_measures(invasions, predicted, PROJECTION)
    findings.labels = {
        "outcome": invasions[0].outcome if invasions else None,
        "outcome_predicted": predicted,
    }
    return findings
