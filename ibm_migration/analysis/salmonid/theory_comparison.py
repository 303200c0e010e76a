"""The comparison of the salmonid model with its projection and with analytical theory.

Start with `analyse_replicate`.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from ibm_migration.analysis.attractors import outcome_headline
from ibm_migration.analysis.history import Findings, History, ran_to_the_end, summary_years
from ibm_migration.analysis.limit_comparison import (
    LAST_YEARS,
    FollowedQuantity,
    LimitComparison,
    NameAndMeaning,
    PerformanceMeasures,
    YearlyStatistic,
    absolute_tolerance,
    longer_projection,
    relative_tolerance,
    stock_mean,
    too_few_years,
    total_over_rivers,
    unjudged,
    value_in_river,
    with_analytical_values,
)
from ibm_migration.analysis.salmonid.genetics import (
    diversity_measures,
    gene_invasions,
    load_headline,
    load_measures,
    pedigree_findings,
)
from ibm_migration.analysis.salmonid.traits import (
    length_measures,
    spawner_ages,
    spawner_lengths,
    varying_ages,
    weighted_stock_mean,
)
from ibm_migration.analysis.variability import oscillation_measures, stock_portfolio_measures
from ibm_migration.analysis.verdicts import TOLERANCES, Expected, Measure, Row, only_counts
from ibm_migration.reference.infinite_stock import Series, final_epoch, share
from ibm_migration.reference.salmonid import prediction
from ibm_migration.reference.salmonid.prediction import has_two_paths, two_sex_ess
from ibm_migration.scenario.environment import Change
from ibm_migration.scenario.keys import SEXES
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.salmonid.watershed import from_the_sea_up
from ibm_migration.support.notes import Note, finding

# ── The comparison ────────────────────────────────────────────────────────────────────────────────

_PHI = {
    "phi": "Share of wild fish that migrate (φ)",
    "phi_female": "Share of females that migrate",
    "phi_male": "Share of males that migrate",
}
_ESS = "two-sex ESS"
_MOST_BY_REACH = 12
_LOST_FREQUENCY = 1e-6  # An allele whose frequency is this near to 0 or 1 is lost or fixed.

_SHARES = {
    "pHOS": "Hatchery-born share of the spawners",
    "pNOB": "Wild-born share of the broodstock",
    "PNI": "Proportionate natural influence",
}


def analyse_replicate(scenario: SalmonidScenario, history: History) -> Findings:
    """Compare one replicate's life histories, abundances, traits and genes with theory."""
    comparison_with_limit = LimitComparison(scenario, history)
    findings = gene_invasions(scenario, comparison_with_limit)
    if ran_to_the_end(history):
        findings.measures += [
            *_compare_life_histories(scenario, comparison_with_limit),
            *_compare_hatchery_shares(scenario, comparison_with_limit),
            *barrier_measures(scenario, comparison_with_limit),
            *_compare_traits(scenario, comparison_with_limit),
            *length_measures(
                scenario, comparison_with_limit, _compared_years(comparison_with_limit)
            ),
            *comparison_with_limit.abundances(by_name=len(scenario.sites) <= _MOST_BY_REACH),
            *oscillation_measures(comparison_with_limit, "fry", "fry"),
            *diversity_measures(scenario, comparison_with_limit),
            *stock_portfolio_measures(
                scenario,
                _with_path_totals(history),
                ("migrants", "residents") if prediction.has_two_paths(scenario) else None,
            ),
        ]
    elif not history.stop_reason:
        findings.measures += only_counts(
            _compare_life_histories(scenario, comparison_with_limit)
            + barrier_measures(scenario, comparison_with_limit)
        ) + comparison_with_limit.abundances(by_name=len(scenario.sites) <= _MOST_BY_REACH)
    of_families = pedigree_findings(scenario, comparison_with_limit)
    findings.measures += load_measures(scenario, comparison_with_limit) + of_families.measures
    findings.tables |= of_families.tables
    if short := int(history.series.get("short_of_broodstock", np.zeros((1, 1))).any(axis=1).sum()):
        note = Note("short_of_broodstock", years=short)
        names = "years_short_of_broodstock", "Years with too few fish for the broodstock"
        findings.measures.append(Measure(*names, float(short), note=note))
    return findings


def analyse_replicates(
    scenario: SalmonidScenario, examined: list[tuple[History, Findings]]
) -> Findings:
    """Count the invasions with each outcome, over all replicates."""
    outcomes = [row["outcome"] for _, one in examined for row in one.tables.get("invasions", [])]
    return Findings(
        summary={"outcomes": {name: outcomes.count(name) for name in outcomes}} if outcomes else {}
    )


def leads_with_theory(rows: dict[str, Row]) -> bool:
    """Return whether the run reproduces a paper's result: an invasion's outcome, or the ESS."""
    return bool(outcome_headline(rows) or _ess_headline(rows))


def headline(rows: dict[str, Row]) -> Note | None:
    """Return a finding on an invasion, the ESS, a genetic load, a barrier, a hatchery or a lag."""
    in_order = (
        outcome_headline, _ess_headline, load_headline, barrier_headline, _hatchery_headline,
        _lag_headline,
    )  # fmt: skip
    return next(filter(None, (finding_on(rows) for finding_on in in_order)), None)


def _ess_headline(rows: dict[str, Row]) -> Note | None:
    """Report that φ reached the two-sex ESS, if it did."""
    sexes = [rows[name] for name in ("phi_female", "phi_male") if name in rows]
    if [(row["reference"], row["verdict"]) for row in sexes] != [(_ESS, "agrees")] * 2:
        return None
    return finding(
        "phi_reaches_two_sex_ess",
        observed=[row["observed"] for row in sexes],
        predicted=[row["predicted"] for row in sexes],
    )


def _hatchery_headline(rows: dict[str, Row]) -> Note | None:
    if "pni" not in rows:
        return None
    return finding("hatchery_influence", phos=rows["phos"]["observed"], pni=rows["pni"]["observed"])


def _lag_headline(rows: dict[str, Row]) -> Note | None:
    return finding("trait_lags", lag=rows["lag"]["observed"]) if "lag" in rows else None


def _with_path_totals(history: History) -> History:
    """Return the history with columns added for all migrant and all resident spawners."""
    series = history.series
    paths = {
        f"{p}s": series[f"{p}_females"] + series[f"{p}_males"] for p in ("migrant", "resident")
    }
    return replace(history, series=series | paths)


def _compare_count(
    comparison_with_limit: LimitComparison, names: NameAndMeaning, column: str
) -> Measure:
    """Compare a column's mean total with the projection. A predicted zero gets no verdict."""
    measure = comparison_with_limit.mean(
        names,
        total_over_rivers(column),
        relative_tolerance("abundance"),
        _compared_years(comparison_with_limit),
    )
    return measure if measure.expected.value else unjudged(measure)


def _compared_years(comparison_with_limit: LimitComparison) -> slice:
    """Return the years after burn-in, in the final epoch of constant conditions if any."""
    return summary_years(
        comparison_with_limit.scenario, final_epoch(comparison_with_limit.scenario)
    )


def _compare_life_histories(
    scenario: SalmonidScenario, comparison_with_limit: LimitComparison
) -> list[Measure]:
    """Compare the numbers of spawners and young, and the share that migrates (φ), with theory.

    Where φ can evolve to the two-sex ESS, that value is added.
    """
    totals = [
        _compare_count(comparison_with_limit, (name, name.capitalize()), name)
        for name in ("spawners", "fry")
    ]
    if scenario.hatcheries:
        totals.append(
            _compare_count(
                comparison_with_limit, ("wild_spawners", "Wild-born spawners"), "wild_spawners"
            )
        )
    if scenario.longest_wait:
        totals.append(_compare_count(comparison_with_limit, ("smolts", "Wild smolts"), "smolts"))
    if scenario.has_mature_parr:
        totals.append(
            _compare_count(
                comparison_with_limit, ("mature_parr", "Males spawning as parr"), "mature_parr"
            )
        )
    if not prediction.has_two_paths(scenario):
        return totals
    inherited = scenario.liabilities[0].heritability > 0
    phi_can_change = (
        inherited or scenario.gene_for("parr.phi") is not None or scenario.parr.density_effect
    )
    phi_can_change = phi_can_change or "parr.by_length.phi" in scenario.curve_keys
    shares = [
        comparison_with_limit.mean(
            names,
            weighted_stock_mean(names[0], "choosers"),
            absolute_tolerance("share_trait"),
            _compared_years(comparison_with_limit),
        )
        for names in _PHI.items()
    ]
    shares = shares if phi_can_change else list(map(unjudged, shares))
    classes = [f"{path}_{sex}s" for sex in SEXES for path in scenario.MORPHS]
    spawners = [
        _compare_count(comparison_with_limit, (c, f"Spawning {c.replace('_', ' ')}"), c)
        for c in classes
    ]
    alone = len(scenario.sites) == 1 and not scenario.hatcheries and final_epoch(scenario)
    if inherited and alone and not scenario.is_balanced and (ess := two_sex_ess(scenario)).phi:
        papers = [Expected(value, _ESS) for value in (sum(ess.phi) / 2, *ess.phi)]

        def cause(measure: Measure, target: float) -> Note | None:
            yearly = weighted_stock_mean(measure.quantity, "choosers")
            return too_few_years(scenario, yearly, measure.expected.value, target)

        shares = with_analytical_values(shares, papers, "vs_ess", cause)
    by_reach = [
        comparison_with_limit.mean(
            (f"phi_in_{name}", f"φ in {name}"),
            value_in_river("phi", site),
            absolute_tolerance("trajectory"),
            _compared_years(comparison_with_limit),
        )
        for site, name in enumerate(scenario.sites)
        if phi_can_change and 1 < len(scenario.sites) <= _MOST_BY_REACH
    ]
    return shares + spawners + totals + by_reach


def _compare_traits(
    scenario: SalmonidScenario, comparison_with_limit: LimitComparison
) -> list[Measure]:
    """Compare the mean ages, allele frequencies, trait x and fitness with theory."""
    years, measures = _compared_years(comparison_with_limit), []
    for sex in SEXES:
        joint = {f"age_{sex}": (f"spawning {sex}s", f"{sex}s")}
        varying = varying_ages(scenario, sex) | (joint if len(scenario.spawning_ages) > 1 else {})
        for name, (whose, weight) in (joint | spawner_ages(scenario, sex)).items():
            age = comparison_with_limit.mean(
                (name, f"Mean age of {whose} (years)"),
                weighted_stock_mean(name, weight),
                absolute_tolerance("age"),
                years,
            )
            measures.append(age if name in varying else unjudged(age))
    if scenario.longest_wait:
        names = "smolt_age", "Mean age of wild smolts (years)"
        measures.append(
            comparison_with_limit.mean(
                names, weighted_stock_mean("smolt_age", "smolts"), absolute_tolerance("age"), years
            )
        )
    for gene in scenario.genes:
        names = f"frequency_{gene.name}", f"Frequency of the allele '{gene.name}' among fry"
        found = comparison_with_limit.mean(
            names, weighted_stock_mean(names[0], "fry"), absolute_tolerance("trajectory"), years
        )
        if not _LOST_FREQUENCY < found.expected.value < 1 - _LOST_FREQUENCY:
            found = unjudged(replace(found, observed=float(np.clip(found.observed, 0, 1))))
        measures.append(found)
    if x := scenario.traits.x:
        names = "trait_mean", "Mean x of the wild fry"
        trait = comparison_with_limit.mean(
            names,
            weighted_stock_mean("trait_mean", "fry"),
            absolute_tolerance("trait_mean", x.sd),
            years,
        )
        names = "fitness", "The wild eggs' mean fitness, as a share of that at the optimum"
        fitness = comparison_with_limit.mean(
            names, weighted_stock_mean("fitness", "fry"), absolute_tolerance("share_trait"), years
        )
        is_selected = any(own.fry.width for own in scenario.river_scenarios)
        measures.append(trait if x.heritability else unjudged(trait))
        if is_selected:
            measures.append(fitness)
        measures += _compare_lag(scenario, comparison_with_limit) + _compare_with_ford(
            scenario, comparison_with_limit, trait, fitness
        )
    return measures


def _compare_lag(
    scenario: SalmonidScenario, comparison_with_limit: LimitComparison
) -> list[Measure]:
    """Compare how far the mean of trait x lags behind a moving optimum with theory."""
    moves = any(c.kind == "trend" and c.parameter == "fry.optimum" for c in scenario.environment)
    if not (moves and comparison_with_limit.limit and scenario.traits.x):
        return []
    optima, years = (
        comparison_with_limit.history.schedule.yearly.get("fry.optimum"),
        _compared_years(comparison_with_limit),
    )
    if optima is None:
        return []

    def behind(series: Series) -> np.ndarray:
        means = series["trait_mean"]
        gaps = (optima if means.ndim == 2 else optima[:, None]) - means
        return stock_mean(series | {"lag": gaps}, "lag", "fry")

    names = "lag", "How far the fry's mean x lags behind the optimum"
    measure = comparison_with_limit.mean(
        names, behind, absolute_tolerance("trait_mean", scenario.traits.x.sd), years
    )
    generation = prediction.mean_over_years(
        comparison_with_limit.limit.path, "generation", 0, years
    )
    steady = prediction.river_lag(scenario, 0, generation) if len(scenario.sites) == 1 else None
    if steady is None:
        return [measure]
    return with_analytical_values([measure], [Expected(steady, "steady lag")], "vs_closed_form")


def _compare_with_ford(
    scenario: SalmonidScenario,
    comparison_with_limit: LimitComparison,
    trait: Measure,
    fitness: Measure,
) -> list[Measure]:
    """Return the wild mean of x and the fitness, with the values of Ford's (2002) equations.

    The equations are not the infinite-stock limit, although they may come close to it, so there is
    no verdict.
    """
    hatcheries = prediction.active_hatcheries(scenario)
    if not (comparison_with_limit.limit and hatcheries and len(scenario.sites) == 1):
        return []
    values = prediction.ford_prediction(
        scenario,
        hatcheries[0],
        comparison_with_limit.limit.path,
        _compared_years(comparison_with_limit),
    )
    if not values:
        return []
    ford, projected, note = values["trait_mean"], trait.expected.value, None
    if abs(ford - projected) > trait.expected.tolerance:
        # Ford's value depends on the gene flow, which keeps changing while the stock evolves.
        longer = longer_projection(scenario)
        later = longer and prediction.ford_prediction(scenario, hatcheries[0], longer, LAST_YEARS)
        mean_of_x = weighted_stock_mean("trait_mean", "fry")
        cause = too_few_years(scenario, mean_of_x, projected, ford, (later or values)["trait_mean"])
        note = Note("projection_misses_ford", ford=ford, projected=projected, cause=cause)
    return [
        replace(
            one,
            quantity=f"{name}_vs_ford",
            expected=Expected(values[name], "Ford's equations"),
            note=note,
        )
        for name, one in {"trait_mean": trait, "fitness": fitness}.items()
    ]


def _compare_hatchery_shares(
    scenario: SalmonidScenario, comparison_with_limit: LimitComparison
) -> list[Measure]:
    """Compare pHOS, pNOB and PNI with the projection, if there is a hatchery."""
    if not scenario.hatcheries:
        return []
    return [
        comparison_with_limit.mean(
            (name.lower(), f"{_SHARES[name]} ({name})"),
            yearly,
            absolute_tolerance("share_trait"),
            _compared_years(comparison_with_limit),
        )
        for name, yearly in hatchery_shares(scenario).items()
    ]


def performance_measures(scenario: SalmonidScenario) -> PerformanceMeasures:
    """Return the salmonid model's own management outcomes, such as φ, pHOS and PNI."""
    yearly: dict[str, YearlyStatistic] = {
        "phi": lambda series: stock_mean(series, "phi", "choosers"),
        "phos": lambda series: stock_mean(series, "phos", "spawners"),
        "pni": lambda series: np.where(series["spawners"].any(axis=-1), 1.0, np.nan),
    }
    if scenario.hatcheries:
        yearly["pni"] = hatchery_shares(scenario)["PNI"]
    yearly["migrant_spawners"] = lambda series: (
        series["migrant_females"] + series["migrant_males"]
    ).sum(axis=-1)
    if (
        scenario.growth
        or scenario.traits.maturity
        or scenario.gene_for("migrant.maturity") is not None
    ):
        yearly["age_female"] = weighted_stock_mean("age_female", "females")
        for name, (_, weight) in spawner_ages(scenario, "female").items():
            yearly[name] = weighted_stock_mean(name, weight)
    if scenario.growth:
        yearly["length_female"] = weighted_stock_mean("length_female", "females")
        for name, (_, weight) in spawner_lengths(scenario, "female").items():
            yearly[name] = weighted_stock_mean(name, weight)
    if scenario.traits.x:
        yearly["fitness"] = lambda series: stock_mean(series, "fitness", "fry")
    if scenario.load:
        yearly["load_survival"] = lambda series: stock_mean(series, "load_survival", "fry")
    at_the_end = {"heterozygosity": scenario.markers.loci, "inbreeding": scenario.pedigree}
    return PerformanceMeasures(
        yearly, {name: scenario.oldest for name, has in at_the_end.items() if has}
    )


def hatchery_shares(scenario: SalmonidScenario) -> dict[str, YearlyStatistic]:
    """Return functions that give the yearly pHOS, pNOB and PNI.

    They cover the rivers that have a hatchery, or into which one releases fish.
    """
    places = scenario.site_of, scenario.release_site
    sites = sorted({site_of(one) for one in scenario.hatcheries for site_of in places})

    def here(column: str, weight: str) -> YearlyStatistic:
        return lambda series: stock_mean(
            {k: series[k][..., sites] for k in (column, weight)}, column, weight
        )

    phos, pnob = here("phos", "spawners"), here("pnob", "broodstock")
    return {"pHOS": phos, "pNOB": pnob, "PNI": lambda series: _pni(phos(series), pnob(series))}


def _pni(phos: np.ndarray, pnob: np.ndarray) -> np.ndarray:
    """Return the proportionate natural influence by year: PNI = pNOB / (pNOB + pHOS).

    It is defined in every year with spawners. After a hatchery closes, the pNOB of its last
    broodstock applies.
    """
    last_pnob = pd.DataFrame(pnob).ffill().fillna(1).to_numpy().reshape(pnob.shape)
    return np.where(phos == 0, 1.0, share(last_pnob, last_pnob + phos))


# ── How building or removing a barrier affects the migrants above it ──────────────────────────────

_QUANTITY = "migrants_above_barrier"
_MEANING = "Migrants that spawn upstream, "  # The label of a period follows.


def barrier_measures(
    scenario: SalmonidScenario, comparison_with_limit: LimitComparison
) -> list[Measure]:
    """Return the mean numbers of migrants that spawn above the first barrier that changes.

    Each mean covers up to one generation: the last before the change, the last while it applies,
    and, if the change is undone, the last of the run. They get no verdict.
    """
    steps = (one for one in scenario.plan.environment if _changes_a_barrier(one, scenario.years))
    if (step := next(steps, None)) is None or not scenario.is_path_taken(0):
        return []
    above = set(scenario.sites_of(step))
    named = ", ".join(step.rivers or ["the river's mouth"])
    for site in from_the_sea_up(scenario.below):
        if scenario.below[site] in above:
            above.add(site)

    def migrants(series: Series) -> np.ndarray:
        return (series["migrant_females"] + series["migrant_males"])[..., sorted(above)].sum(-1)

    first, last = step.from_year, min(step.until_year or scenario.years, scenario.years)
    old_rate, new_rate = (
        comparison_with_limit.history.schedule.at(y)[step.parameter].sum()
        for y in (first - 1, first)
    )
    change = "built" if new_rate < old_rate else "removed"
    generation, dated = scenario.generation, scenario.calendar
    stretches = {
        "before": (
            0,
            first - 1,
            f"before the dam or barrier at {named} is {change} in year {dated(first)}",
        ),
        "during": (first, last, f"by year {dated(last)}"),
    }
    if last < scenario.years:
        undone = "is removed" if new_rate < old_rate else "is back"
        stretches["after"] = (
            last + 1,
            scenario.years,
            f"by year {dated(scenario.years)}, after it {undone} in year {dated(last + 1)}",
        )
    measures = []
    for name, (start, end, words) in stretches.items():
        years = slice(max(end + 1 - generation, start), end + 1)
        names = f"{_QUANTITY}_{name}", _MEANING + words
        measures.append(
            replace(
                unjudged(
                    comparison_with_limit.mean(
                        names, migrants, relative_tolerance("abundance"), years
                    )
                ),
                note=None,
            )
        )
    return measures


def _changes_a_barrier(change: Change, years: int) -> bool:
    """Return whether a change is a step in a barrier's passage or survival during the run."""
    is_passage = change.parameter in ("passage_up", "passage_down", "survival_up")
    return change.kind == "step" and is_passage and 1 <= change.from_year <= years


def barrier_headline(rows: dict[str, Row]) -> Note | None:
    """Report the migrants above a barrier before and after it changed, if one did."""
    counts = {
        row["meaning"].removeprefix(_MEANING): row["observed"]
        for name, row in rows.items()
        if name.startswith(_QUANTITY)
    }
    return finding("migrants_above_barrier", counts=counts) if counts else None


# ── The numbers and traits whose change a run reports ─────────────────────────────────────────────

_SMALLEST_LENGTH_CHANGE = 5  # mm


def followed_quantities(scenario: SalmonidScenario) -> list[FollowedQuantity]:
    """Return the quantities that can change in this scenario, the most important first."""
    found = []

    def add_mean(name: str, label: str, weight: str, smallest: float, unit: str = "") -> None:
        yearly = weighted_stock_mean(name, weight)
        found.append(FollowedQuantity(name, label, yearly, smallest, unit))

    if scenario.hatcheries:
        wild = total_over_rivers("wild_spawners")
        found.append(FollowedQuantity("wild_spawners", "Number of wild-born spawners", wild))
    if has_two_paths(scenario):
        label = "Share of young fish that migrate (φ)"
        add_mean("phi", label, "choosers", TOLERANCES["share_trait"])
        found.append(
            FollowedQuantity(
                "migrant_spawners",
                "Number of migrant spawners",
                lambda series: (series["migrant_females"] + series["migrant_males"]).sum(axis=-1),
            )
        )
    for gene in scenario.genes:
        label = f"Frequency of the allele '{gene.name}'"
        add_mean(f"frequency_{gene.name}", label, "fry", TOLERANCES["trajectory"])
    for sex in SEXES:
        for name, (whose, weight) in spawner_lengths(scenario, sex).items():
            add_mean(name, f"Mean length of {whose}", weight, _SMALLEST_LENGTH_CHANGE, "mm")
        for name, (whose, weight) in varying_ages(scenario, sex).items():
            add_mean(name, f"Mean age of {whose}", weight, TOLERANCES["age"], "years")
    if x := scenario.traits.x:
        label = "Mean of the locally adapted trait x"
        add_mean("trait_mean", label, "fry", TOLERANCES["trait_mean"] * x.sd)
    if scenario.markers.loci:
        add_mean("heterozygosity", "Heterozygosity at neutral markers", "fry", 0.01)
        found[-1] = replace(found[-1], is_projected=False)  # An infinite stock has no drift.
    return found
