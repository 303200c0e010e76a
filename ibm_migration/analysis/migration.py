"""The comparison of the partial-migration model with its theory.

φ is the share of eggs that become migrants, and the ESS is its evolutionarily stable value. Start
with `analyse_replicate`.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from ibm_migration.analysis.history import (
    Findings,
    History,
    limit_for,
    ran_to_the_end,
    summary_years,
)
from ibm_migration.analysis.limit_comparison import (
    NEGLIGIBLE,
    FollowedQuantity,
    LimitComparison,
    PerformanceMeasures,
    YearlyStatistic,
    absolute_tolerance,
    finite_mean,
    has_variation_to_select,
    long_run_values,
    relative_tolerance,
    stock_mean,
    too_few_years,
    total_over_rivers,
    unjudged,
    with_analytical_values,
    with_mutation_limit_note,
)
from ibm_migration.analysis.variability import (
    oscillates,
    oscillation_measures,
    stock_portfolio_measures,
)
from ibm_migration.analysis.verdicts import (
    TOLERANCES,
    Expected,
    Measure,
    Row,
    mean_of,
    only_counts,
    ratio_of,
)
from ibm_migration.reference.infinite_stock import (
    Epoch,
    Series,
    constant_epochs,
    final_epoch,
    is_constant,
)
from ibm_migration.reference.migration.life_cycle import darwinian_path
from ibm_migration.reference.migration.prediction import (
    fluctuates,
    fluctuating_ess,
    mates_at_random,
    predict_river,
    starting_vector,
)
from ibm_migration.scenario.migration import MigrationScenario
from ibm_migration.support.notes import Note, detail, finding

_PHI = "Share of eggs that migrate (φ)"
_ESS, _SEXUAL_ESS = "ESS", "ESS under random mating"


def _phi(series: Series) -> np.ndarray:
    """Return φ by year, over the eggs of all rivers."""
    return stock_mean(series, "phi", "eggs")


def analyse_replicate(scenario: MigrationScenario, history: History) -> Findings:
    """Compare one replicate's φ, abundances and cycles with theory.

    For a single river with constant rates, and without density dependence or evolution, only the
    growth rate is compared.
    """
    one_river, constant = len(scenario.sites) == 1, is_constant(scenario)
    if one_river and constant and not scenario.evolves and predict_river(scenario).cycle.is_linear:
        return Findings(_compare_growth_rate(scenario, history))
    if history.stop_reason:
        return Findings()
    comparison_with_limit, measures, epoch = (
        LimitComparison(scenario, history),
        [],
        final_epoch(scenario),
    )
    # Without mutation, where φ ends depends on which mutants were released.
    if one_river and (scenario.evolves or not scenario.plan.introductions):
        if epoch:
            measures += _compare_with_equilibrium(scenario, comparison_with_limit, epoch)
        first = next(iter(constant_epochs(scenario)), epoch)
        if first and first != epoch and first.first == 1:
            measures += _compare_with_equilibrium(
                scenario, comparison_with_limit, first, before=True
            )
    if history.extinction_year is not None:
        return Findings(only_counts(measures) + comparison_with_limit.abundances())
    settles = constant and bool(measures)
    if not settles or predict_river(scenario).ess.phi in (0, 1):
        measures += _mean_phi(scenario, comparison_with_limit, beside_ess=not measures)
    if scenario.evolves and scenario.traits.present[0].inheritance == "clonal":
        founders = scenario.traits.present[0].initial
        measures = [
            with_mutation_limit_note(m, founders) if m.quantity in ("phi", "mean_phi") else m
            for m in measures
        ]
    measures += comparison_with_limit.abundances() + oscillation_measures(
        comparison_with_limit, "births", "fry"
    )
    measures += _means_of_hatched_fish(scenario, history)
    return Findings(
        measures + stock_portfolio_measures(scenario, history, ("migrants", "residents"))
    )


def headline(rows: dict[str, Row]) -> Note | None:
    """Report that φ reached the ESS, if it did."""
    phi = rows.get("phi")
    if phi and phi["verdict"] == "agrees" and phi["reference"] in (_ESS, _SEXUAL_ESS):
        return finding(
            "phi_reaches_ess",
            reference=phi["reference"],
            observed=phi["observed"],
            predicted=phi["predicted"],
        )
    return None


def _phi_can_change(scenario: MigrationScenario) -> bool:
    """Return whether φ can change. If it cannot, it only repeats its input and gets no verdict."""
    founders = [river.traits.present[0].initial for river in scenario.river_scenarios]
    return scenario.evolves or scenario.two_pools or has_variation_to_select(scenario, founders)


def _mean_phi(
    scenario: MigrationScenario, comparison_with_limit: LimitComparison, beside_ess: bool
) -> list[Measure]:
    """Compare the mean φ after burn-in with the projection.

    With `beside_ess`, the ESS in a fluctuating environment is added where there is one.
    """
    measure = comparison_with_limit.mean(
        ("mean_phi", f"{_PHI}, after burn-in"), _phi, absolute_tolerance("trajectory")
    )
    if not _phi_can_change(scenario):
        return [unjudged(measure)]
    has_ess = beside_ess and scenario.evolves and fluctuates(scenario)
    ess = fluctuating_ess(scenario) if has_ess and not mates_at_random(scenario) else None
    if ess is None or ess.phi is None:
        return [measure]
    paper = Expected(ess.phi, "ESS under fluctuation")
    if abs(ess.phi - measure.expected.value) <= NEGLIGIBLE * measure.expected.tolerance:
        return [measure, replace(measure, quantity="mean_phi_vs_ess", expected=paper)]
    return with_analytical_values([measure], [paper], "vs_ess")


def _compare_with_equilibrium(
    scenario: MigrationScenario,
    comparison_with_limit: LimitComparison,
    epoch: Epoch,
    before: bool = False,
) -> list[Measure]:
    """Compare the stock in an epoch of constant conditions with its equilibrium or ESS.

    The measures are φ, the abundances, and the ideal-free test: at an interior ESS, an egg of
    either morph leaves one egg in its lifetime. With `before`, which marks the epoch before a
    change, only φ is compared.
    """
    view = predict_river(scenario, epoch.last)
    if (target := view.destination) is None:
        return []
    years, reference = summary_years(scenario, epoch), "equilibrium"
    if scenario.evolves:
        reference = _SEXUAL_ESS if mates_at_random(scenario) else _ESS
    state = f"equilibrium at the {reference}" if scenario.evolves else reference
    names = (
        ("phi_before", f"{_PHI}, to year {scenario.calendar(epoch.last)}")
        if before
        else ("phi", _PHI)
    )
    phi = comparison_with_limit.mean(names, _phi, absolute_tolerance("share_trait"), years)
    measures = [phi if _phi_can_change(scenario) else unjudged(phi)]
    papers = [Expected(target.phi, reference)]
    for name in () if before else ("migrants", "residents", "eggs"):
        count = comparison_with_limit.mean(
            (name, name.capitalize()),
            total_over_rivers(name),
            relative_tolerance("abundance"),
            years,
        )
        # A morph that is never produced gets no verdict.
        measures.append(count if count.expected.value else unjudged(count))
        papers.append(Expected(getattr(target, name), state))
    for index, morph in enumerate(() if before else scenario.MORPHS):
        names = f"lifetime_success_{morph}s", f"Lifetime eggs per {morph} egg (ideal-free test)"
        laid, tolerance = total_over_rivers(f"eggs_by_{morph}s"), relative_tolerance("abundance", 1)
        measures.append(
            comparison_with_limit.ratio(names, laid, _eggs_of_morph(index), tolerance, years)
        )
        papers.append(Expected(target.lifetime_success[index], state))
    suffix = "vs_ess" if scenario.evolves else "vs_equilibrium"
    cause = partial(_cause_of_difference, scenario, comparison_with_limit, epoch)
    measures = with_analytical_values(measures, papers, suffix, cause)
    if scenario.evolves and mates_at_random(scenario) and view.ess.phi is not None and not before:
        clonal = Expected(view.ess.phi, "ESS of clones")
        measures.append(replace(phi, quantity="phi_vs_clonal_ess", expected=clonal, note=None))
    return measures


def _eggs_of_morph(morph: int) -> YearlyStatistic:
    """Return a function that counts the yearly eggs that become migrants (0) or residents (1)."""

    def eggs(series: Series) -> np.ndarray:
        return (np.nan_to_num(abs(morph - series["phi"])) * series["eggs"]).sum(axis=-1)

    return eggs


def _cause_of_difference(
    scenario: MigrationScenario,
    comparison_with_limit: LimitComparison,
    epoch: Epoch,
    measure: Measure,
    target: float,
) -> Note | None:
    """Return why the projection misses the `target` of theory, if a cause is confirmed."""
    if epoch.last < scenario.years:  # Only the last conditions of a run can be continued.
        return None
    yearly = {"phi": _phi} | {n: total_over_rivers(n) for n in ("migrants", "residents", "eggs")}
    if measure.quantity not in yearly:
        return None
    now, statistic = measure.expected.value, yearly[measure.quantity]
    if cause := too_few_years(scenario, statistic, now, target):
        return cause
    limit = comparison_with_limit.limit
    if limit and limit.is_unstable and oscillates(comparison_with_limit, "births"):
        return Note("cycles_around_equilibrium")
    # Recurrent variation holds the mean of φ on the side of the target that faces the middle.
    earlier, later = long_run_values(scenario, statistic)
    has_settled = abs(later - earlier) < abs(later - target) / 100
    is_inward = (later - target) * (0.5 - target) > 0
    if scenario.evolves and measure.quantity == "phi" and has_settled and is_inward:
        is_sexual = scenario.traits.present[0].inheritance == "sexual"
        return Note("variation_pulls_phi_inward", is_sexual=is_sexual)
    return None


def _means_of_hatched_fish(scenario: MigrationScenario, history: History) -> list[Measure]:
    """Return two means over hatched fish that are easily mistaken for φ, a share of eggs."""
    meanings = {
        "adult_mean_phi": "Mean φ carried by hatched fish (not the share of eggs)",
        "adult_migrant_share": "Share of hatched fish that are migrants",
    }
    years = summary_years(scenario, final_epoch(scenario))
    return [
        mean_of(name, meaning, stock_mean(history.series, name, "fish")[years])
        for name, meaning in meanings.items()
        if name in history.series
    ]


def _compare_growth_rate(scenario: MigrationScenario, history: History) -> list[Measure]:
    """Compare the growth rate of a stock without density dependence with the predicted rate, λ.

    Such a run starts at its stable stage distribution, so it needs no burn-in.
    """
    cycle = predict_river(scenario).cycle
    # If all spawning ages are multiples of one number, the stock oscillates with that period.
    # Measuring growth over a whole period cancels the oscillation.
    ages = [age + 1 for morph in cycle.morphs for age in np.flatnonzero(morph.fecundity).tolist()]
    lag = (
        1 if any(m.survival[-1] and m.fecundity[-1] for m in cycle.morphs) else math.gcd(*ages) or 1
    )

    def growth(series: Series) -> Measure:
        fish = series["fish"][: history.last_year + 1, 0].astype(float)
        ratio = ratio_of("growth_rate", "Growth per year", fish[lag:], fish[:-lag], Expected())
        observed, low, high = np.maximum([ratio.observed, *ratio.interval], 0) ** (1 / lag)
        return replace(ratio, observed=float(observed), interval=(low, high))

    paper, limit = Expected(cycle.growth_rate(cycle.initial), "λ"), limit_for(scenario, history)
    projected = growth(limit.path).observed if limit else paper.value
    expected = Expected(projected, "projection", TOLERANCES["growth"])
    measure = replace(growth(history.series), expected=expected)
    return with_analytical_values([measure], [paper], "vs_lambda")


def leads_with_theory(rows: dict[str, Row]) -> bool:
    return True


def followed_quantities(scenario: MigrationScenario) -> list[FollowedQuantity]:
    phi = FollowedQuantity("phi", _PHI, _phi, TOLERANCES["share_trait"])
    return [phi] if _phi_can_change(scenario) else []


def performance_measures(scenario: MigrationScenario) -> PerformanceMeasures:
    return PerformanceMeasures({"phi": _phi})


def analyse_replicates(
    scenario: MigrationScenario, examined: list[tuple[History, Findings]]
) -> Findings:
    """Compare the transient of φ with Darwinian dynamics, at the variance that the replicates had.

    Where even an infinite stock does not follow those dynamics, the projection is the prediction.
    """
    complete = [history for history, _ in examined if ran_to_the_end(history)]
    trait = scenario.traits.present[0]
    if not (complete and trait.evolves and trait.inheritance == "clonal" and is_constant(scenario)):
        return Findings()
    if len(scenario.sites) > 1 or scenario.two_pools or predict_river(scenario).cycle.is_linear:
        return Findings()
    judges = [LimitComparison(scenario, history) for history in complete]
    if (limit := judges[0].limit) is None:
        return Findings()
    meaning = f"Mean φ while it evolves, years {scenario.calendar(1)}–{{}}"
    if not _darwinian_dynamics_apply(scenario, limit.path, limit.is_unstable):
        years = _transient_years(finite_mean(_phi(limit.copies), axis=1))
        names = "phi_on_the_way", meaning.format(scenario.calendar(years.stop - 1))
        note = detail("darwinian_dynamics_not_used")
        measures = [
            comparison_with_limit.mean(names, _phi, absolute_tolerance("trajectory"), years)
            for comparison_with_limit in judges
        ]
        return Findings([replace(one, note=one.note or note) for one in measures])
    variance = np.mean([np.nan_to_num(h.series["phi_sd"][:, 0]) ** 2 for h in complete], axis=0)
    path = _darwinian_phi(scenario, variance)
    years = _transient_years(path)
    level = float(path[years].mean())
    expected = Expected(level, "Darwinian dynamics", TOLERANCES["trajectory"])
    names = "phi_on_the_way", meaning.format(scenario.calendar(years.stop - 1))
    measures = [mean_of(*names, (_phi(h.series) - path)[years] + level, expected) for h in complete]
    rows = [{"year": scenario.calendar(year), "phi": phi} for year, phi in enumerate(path.tolist())]
    return Findings(measures, {"darwinian": rows})


def _darwinian_phi(scenario: MigrationScenario, variance: np.ndarray) -> np.ndarray:
    """Return φ by year under Darwinian dynamics, given the variance of φ in each year."""
    start = starting_vector(scenario)
    return darwinian_path(predict_river(scenario).cycle, start, variance, len(variance) - 1)


def _transient_years(path: np.ndarray) -> slice:
    """Return the years until φ has made 90% of its total change, and at least the first 20."""
    arrival = int(np.argmax(np.abs(path - path[0]) >= 0.9 * abs(path[-1] - path[0])))
    return slice(1, min(max(20, arrival), len(path) - 1) + 1)


def _darwinian_dynamics_apply(scenario: MigrationScenario, limit: Series, unstable: bool) -> bool:
    """Return whether Darwinian dynamics reproduce the infinite stock's φ from its variance."""
    phi = _phi(limit)
    if unstable or not np.isfinite(phi).all():
        return False
    years = _transient_years(phi)
    path = _darwinian_phi(scenario, limit["phi_sd"][: years.stop, 0] ** 2)
    return bool(abs((path - phi[: years.stop])[years].mean()) <= TOLERANCES["trajectory"] / 2)
