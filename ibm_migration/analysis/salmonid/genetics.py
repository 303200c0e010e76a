"""Genetic drift, released alleles, genetic load and reproductive success in a salmonid stock."""

from dataclasses import replace
from functools import lru_cache
from typing import cast

import numpy as np
import pandas as pd

from ibm_migration.analysis.attractors import (
    Detection,
    Invasion,
    attractor_and_invasion_rows,
    detect_attractors,
    find_invasions,
    outcome_measures,
)
from ibm_migration.analysis.history import Findings, History, first_summary_year, summary_years
from ibm_migration.analysis.limit_comparison import (
    PROJECTION,
    LimitComparison,
    finite_mean,
    stock_mean,
    unjudged,
)
from ibm_migration.analysis.variability import oscillates
from ibm_migration.analysis.verdicts import (
    TOLERANCES,
    Expected,
    Measure,
    Row,
    expected_within_share,
    mean_of,
    ratio_of,
)
from ibm_migration.reference.infinite_stock import Series
from ibm_migration.reference.salmonid import prediction, project
from ibm_migration.reference.salmonid.prediction import (
    has_two_paths,
    mean_over_years,
    river_effective_size,
)
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.salmonid.watershed import Stocking
from ibm_migration.support.notes import Note, detail, finding, warning

# ── Drift at neutral markers, and the fate of released alleles ────────────────────────────────────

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
    is_only_drift = _only_drift(scenario)
    if is_only_drift and not _year_classes_are_uneven(scenario, path):
        return measures
    note = detail("drift_forms_do_not_apply", is_only_drift=is_only_drift)
    return [replace(unjudged(one), note=note) if one.is_judged else one for one in measures]


def _simulated_effective_size(scenario: SalmonidScenario, path: Series, site: int) -> float:
    """Return a river's predicted Nₑ in simulated fish.

    Drift depends on the fish that are simulated, and not on the real ones that they represent.
    """
    return scenario.fractions[site] * river_effective_size(scenario, path, site, slice(1, None))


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
    found = prediction.island_model(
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


# ── What harmful alleles cost a finite stock, beside an infinite one ──────────────────────────────

_MOST_BY_RIVER = 12
_COST = "cost_of_being_small"


def load_measures(scenario: SalmonidScenario, comparison: LimitComparison) -> list[Measure]:
    """Return the eggs' relative survival, and the share of the projected spawners that is missing.

    A replicate that died out counts too, with no spawners.
    """
    history = comparison.history
    if not scenario.load or history.stop_reason:
        return []
    series, years = history.series, summary_years(scenario)
    names = "load_survival", "The eggs' survival, as a share of that in an outbred stock"
    survival = stock_mean(series, "load_survival", "fry")[years]
    measures = [mean_of(*names, survival, Expected(1.0, "infinite stock"))]
    if comparison.limit is None:
        return measures
    simulated, projected = (one["spawners"][years] for one in (series, comparison.limit.path))
    places = {"": slice(None)}
    if 1 < len(scenario.sites) <= _MOST_BY_RIVER:
        places |= {river: slice(site, site + 1) for site, river in enumerate(scenario.sites)}
    for river, sites in places.items():
        missing, whole = (
            np.sum(one[:, sites], axis=1) for one in (projected - simulated, projected)
        )
        name, where = (f"{_COST}_in_{river}", f" in {river}") if river else (_COST, "")
        meaning = f"Cost of being small{where}: the share of an infinite stock's spawners lost"
        measures.append(ratio_of(name, meaning, missing, whole, Expected()))
    return measures


def load_headline(rows: dict[str, Row]) -> Note | None:
    """Say what being small costs the stock, or the river that it costs most."""
    costs = [row for name, row in rows.items() if name.startswith(_COST)]
    if not costs:
        return None
    worst = max(costs, key=lambda row: row["observed"])
    if not worst["low"] > 0 and worst["observed"] < 0.1:
        return finding("no_cost_of_being_small")
    return finding(
        "cost_of_being_small",
        river=worst["quantity"].removeprefix(_COST).removeprefix("_in_") or None,
        cost=worst["observed"],
        interval=(worst["low"], min(worst["high"], 1)) if np.isfinite(worst["low"]) else None,
    )


# ── What field studies of parentage measure, from a replicate's pedigree ──────────────────────────

_NO_PREDICTION = Expected()


def pedigree_findings(scenario: SalmonidScenario, comparison: LimitComparison) -> Findings:
    """Return the measures of reproductive success and inbreeding, and the table of successes."""
    history = comparison.history
    if "pedigree" not in history.reports:
        return Findings()
    pedigree = pd.DataFrame(history.reports["pedigree"])
    parents = _parents_after_burn_in(scenario, pedigree, history.last_year)
    path = comparison.limit.path if comparison.limit else None
    measures = [_final_inbreeding(scenario, history, path)]
    if has_two_paths(scenario):
        measures += _by_parents_path(scenario, history.series)
    if parents.empty:
        note = warning("no_reproductive_success")
        return Findings([replace(measures[0], note=measures[0].note or note), *measures[1:]])
    measures += [
        *_lifetime_success(parents),
        _effective_breeders(scenario, pedigree, parents, path),
    ]
    counts = (
        parents.groupby(["sex", "offspring"], observed=True).size().rename("fish").reset_index()
    )
    rows = [{"replicate": history.replicate} | row for row in counts.to_dict("records")]
    return Findings(measures + _relative_success(parents), {"reproductive_success": rows})


def _parents_after_burn_in(
    scenario: SalmonidScenario, pedigree: pd.DataFrame, last_year: int
) -> pd.DataFrame:
    """Return the fish that first spawned after the burn-in, early enough to have a final count.

    Where fish can spawn again, later ones are left out too. Otherwise, among the latest, only those
    that spawned once would count.
    """
    may_repeat = (pedigree["spawnings"] > 1).any()
    last = scenario.calendar(last_year - scenario.oldest * (2 if may_repeat else 1))
    first = scenario.calendar(first_summary_year(scenario))
    is_chosen = pedigree["first_spawning_year"].between(first, last).fillna(False)
    chosen = pedigree[is_chosen & pedigree["offspring"].notna()]
    return chosen.astype({"offspring": int, "first_spawning_year": int})


def _lifetime_success(parents: pd.DataFrame) -> list[Measure]:
    """Return the mean and variance of the number of offspring that lived to spawn, by sex."""
    measures = []
    for sex, own in parents.groupby("sex", observed=True):
        by_year = own["offspring"].groupby(own["first_spawning_year"])
        squares = ((own["offspring"] - own["offspring"].mean()) ** 2).groupby(
            own["first_spawning_year"]
        )
        names = {
            (f"offspring_per_{sex}", f"Lifetime reproductive success of {sex}s"): by_year,
            (
                f"offspring_variance_{sex}",
                f"Variance of lifetime reproductive success among {sex}s",
            ): squares,
        }
        measures += [
            ratio_of(*name, values.sum().to_numpy(float), values.size().to_numpy(), _NO_PREDICTION)
            for name, values in names.items()
        ]
    return measures


def _effective_breeders(
    scenario: SalmonidScenario, pedigree: pd.DataFrame, parents: pd.DataFrame, path: Series | None
) -> Measure:
    """Return N_b = 4 / (P(same mother) + P(same father)) for two spawners of one brood year.

    Its mean over years is harmonic.
    """
    years = parents["first_spawning_year"]
    born = pedigree[
        pedigree["birth_year"].between(years.min(), years.max()) & (pedigree["spawnings"] > 0)
    ]
    born = born.dropna(subset="mother")
    broods, shared = born.groupby("birth_year").size(), 0
    for parent in ("mother", "father"):
        families = born.groupby(["birth_year", parent]).size()
        shared += (families * (families - 1)).groupby("birth_year").sum()
    names = "effective_breeders", "Effective number of breeders in a year (N_b)"
    inverse = mean_of(*names, (shared / (broods * (broods - 1)) / 4).to_numpy(float))
    predicted = np.nan
    if path and len(scenario.sites) == 1 and not scenario.hatcheries:
        breeders = path["breeders"][summary_years(scenario), 0]
        predicted = scenario.fraction / finite_mean(1 / breeders[breeders > 0])
    with np.errstate(divide="ignore"):
        observed, high, low = 1 / np.maximum([inverse.observed, *inverse.interval], 0)
    expected = Expected(float(predicted), "closed form" if np.isfinite(predicted) else "")
    return Measure(*names, float(observed), expected, (low, high), years=-1)


def _relative_success(parents: pd.DataFrame) -> list[Measure]:
    """Return one group's mean success as a share of another's, among adults in rivers.

    Fish are compared only within one sex, river and year, with Mantel–Haenszel weights. Hatchery
    fish and strays are all migrants, and are compared with migrants.
    """
    adults = parents[parents["first_spawned_as"] == "adult"]
    wild = adults[adults["origin"] == "wild"]
    groups = {
        ("hatchery", "hatchery-born against wild-born spawners"): (
            adults,
            adults["origin"] == "hatchery",
        ),
        ("strays", "strays against local spawners"): (
            wild,
            wild["birth_site"] != wild["spawning_site"],
        ),
        ("migrants", "migrant against resident spawners"): (wild, wild["path"] == "migrant"),
    }
    measures = []
    for (name, meaning), (fish, is_member) in groups.items():
        parts = pd.DataFrame({
            "members": is_member, "others": ~is_member,
            "of_members": fish["offspring"] * is_member,
            "of_others": fish["offspring"] * ~is_member,
        })  # fmt: skip
        keys = ["first_spawning_year", "spawning_site", "sex"]
        strata = [fish[key] for key in (keys if name == "migrants" else [*keys, "path"])]
        sums = parts.groupby(strata, observed=True).sum()
        size = sums["members"] + sums["others"]
        top, bottom = (
            (sums[offspring] * sums[rest] / size).groupby(level=0).sum().to_numpy(float)
            for offspring, rest in (("of_members", "others"), ("of_others", "members"))
        )
        names = f"relative_success_{name}", f"Relative reproductive success of {meaning}"
        measures.append(ratio_of(*names, top, bottom, _NO_PREDICTION))
    return measures


def _by_parents_path(scenario: SalmonidScenario, series: Series) -> list[Measure]:
    """Return the share of offspring that migrate by their mother's path, and the paths' success.

    Parents and offspring are both counted when they choose a path, so that the success includes
    survival at sea. It is 1 at the ESS.
    """
    years = summary_years(scenario)

    def total(values: np.ndarray) -> np.ndarray:
        return np.nan_to_num(values).sum(axis=-1)[years]

    measures, offspring = [], {}
    for name in scenario.MORPHS:
        of_mothers = series[f"choosers_of_{name}_mothers"]
        migrating = total(of_mothers * series[f"phi_{name}_mothers"])
        names = f"phi_{name}_mothers", f"Share of the offspring of {name} mothers that migrate"
        measures.append(ratio_of(*names, migrating, total(of_mothers), _NO_PREDICTION))
        offspring[name] = total(of_mothers + series[f"choosers_of_{name}_fathers"])
    # The parents chose their paths a generation before their offspring did.
    phi = finite_mean(np.roll(stock_mean(series, "phi", "choosers"), scenario.generation)[years])
    names = (
        "relative_success_from_choice",
        "Success of migrants against residents, from the choice of path",
    )
    top, bottom = offspring["migrant"] * (1 - phi), offspring["resident"] * phi
    return [*measures, ratio_of(*names, top, bottom, _NO_PREDICTION)]


def expected_inbreeding(scenario: SalmonidScenario, path: Series | None) -> np.ndarray | None:
    """Return 1 − (1 − 1/(2Nₑ))^t by year for the spawners of a closed river, or None for others.

    The first recorded spawners count as unrelated, so that their grandchildren have t = 1.
    """
    if not (path and scenario.pedigree) or len(scenario.sites) > 1 or scenario.plan.introductions:
        return None
    size = scenario.fractions[0] * river_effective_size(scenario, path, 0, slice(1, None))
    generation = finite_mean(path["generation"][1:, 0])
    first = max(scenario.pedigree.from_year - scenario.calendar(0), 1)
    # The first generation's spawners are spread over as many years as a generation lasts.
    generations = (np.arange(scenario.years + 1) - first - (generation - 1) / 2) / generation - 1
    return 1 - (1 - 1 / (2 * max(size, 0.5))) ** np.maximum(generations, 0)


def _final_inbreeding(scenario: SalmonidScenario, history: History, path: Series | None) -> Measure:
    """Return the mean F of the last generation's spawners, with that of drift alone."""
    last = slice(-scenario.generation, None)
    observed = float(finite_mean(stock_mean(history.series, "inbreeding", "spawners")[last]))
    measure = Measure(
        "inbreeding", "Mean inbreeding (F) of the last generation's spawners", observed
    )
    if np.isnan(history.reports["pedigree"]["inbreeding"]).any():
        return replace(measure, note=warning("pedigree_too_large_for_inbreeding"))
    if (expected := expected_inbreeding(scenario, path)) is None:
        return measure
    return replace(
        measure, expected=Expected(float(expected[last].mean()), "drift at the predicted Nₑ")
    )
