"""The migration model beside its theory."""

import math
from dataclasses import replace

import numpy as np

from ibm_migration.analysis import shared
from ibm_migration.analysis.comparison import (
    TOLERANCES,
    Expected,
    Measure,
    mean_of,
    ratio_of,
    within_share,
)
from ibm_migration.analysis.history import Findings, History
from ibm_migration.reference.epochs import Epoch, constant_epochs, final_epoch, is_constant
from ibm_migration.reference.migration.evolution import darwinian_path
from ibm_migration.reference.migration.prediction import mates_at_random, outlook
from ibm_migration.reference.migration.start import starting_vector
from ibm_migration.scenario.migration import MigrationScenario

_PHI = "Share of eggs that migrate (φ)"


def examine(scenario: MigrationScenario, history: History) -> Findings:
    one_river, constant = len(scenario.sites) == 1, is_constant(scenario)
    if one_river and constant and not scenario.evolves and outlook(scenario).cycle.is_linear:
        return Findings([_growth(scenario, history)])
    if not shared.ran_to_the_end(history):
        return Findings()
    measures, epoch = [], final_epoch(scenario)
    # Without mutation, where φ ends depends on which mutants were released.
    if one_river and (scenario.evolves or not scenario.introductions):
        if epoch:
            measures += _at_rest(scenario, history, epoch)
        first = next(iter(constant_epochs(scenario)), epoch)
        if first and first != epoch and first.first == 1:
            measures += [
                replace(
                    m, quantity=f"{m.quantity}_before", meaning=f"{m.meaning}, to year {first.last}"
                )
                for m in _at_rest(scenario, history, first)[:1]
            ]
    judged = any(math.isfinite(measure.expected.tolerance) for measure in measures)
    projected = None if judged and constant else shared.projection_for(scenario, history)
    measures += shared.beside_projection(scenario, history, projected)
    if projected or not any(measure.quantity == "phi" for measure in measures):
        names, tolerance = ("mean_phi", f"{_PHI}, after burn-in"), TOLERANCES["trajectory"]
        measures.append(
            shared.trait_beside_projection(
                scenario, history, projected, names, ("phi", "eggs"), tolerance
            )
        )
    measures += _other_means(scenario, history)
    return Findings(measures + shared.portfolios(scenario, history, ("migrants", "residents")))


def _at_rest(scenario: MigrationScenario, history: History, epoch: Epoch) -> list[Measure]:
    """φ first, then abundances and the ideal-free test."""
    view = outlook(scenario, epoch.last)
    if (target := view.destination) is None:
        return []
    years = shared.summary_years(scenario, epoch)
    series = {name: column[years, 0] for name, column in history.series.items()}
    reference = state = "equilibrium"
    if scenario.evolves:
        reference = "ESS under random mating" if mates_at_random(scenario) else "ESS"
        state = f"equilibrium at the {reference}"
    expected = Expected(target.phi, reference, TOLERANCES["share_trait"])
    measures = [mean_of("phi", _PHI, series["phi"], expected)]
    if scenario.evolves and mates_at_random(scenario) and view.ess.phi is not None:
        clonal = replace(expected, value=view.ess.phi, reference="ESS of clones")
        measures.append(mean_of("phi_vs_clonal_ess", _PHI, series["phi"], clonal))
    for name in ("migrants", "residents", "eggs"):
        level = getattr(target, name)
        basis = level or target.migrants + target.residents
        expected = within_share(level, state, "abundance", basis)
        measures.append(mean_of(name, name.capitalize(), series[name], expected))
    bound_for = np.nan_to_num([series["phi"], 1 - series["phi"]]) * series["eggs"]
    for morph, eggs, success in zip(
        scenario.MORPHS, bound_for, target.lifetime_success, strict=True
    ):
        names = f"lifetime_success_{morph}s", f"Lifetime eggs per {morph} egg (ideal-free test)"
        expected = within_share(success, state, "abundance", max(success, 1))
        measures.append(ratio_of(*names, series[f"eggs_by_{morph}s"], eggs, expected))
    if scenario.evolves and target.phi in (0, 1):
        # Mutation holds a stock off a boundary, so its limit is the projection, not the ESS.
        return [replace(m, expected=replace(m.expected, tolerance=np.nan)) for m in measures]
    return measures


def _other_means(scenario: MigrationScenario, history: History) -> list[Measure]:
    """Two figures that are easily taken for φ."""
    meanings = {
        "adult_mean_phi": "Mean φ carried by hatched fish (not the share of eggs)",
        "adult_migrant_share": "Share of hatched fish that are migrants",
    }
    years = shared.summary_years(scenario, final_epoch(scenario))
    return [
        mean_of(name, meaning, shared.stock_mean(history.series, name, "fish")[years])
        for name, meaning in meanings.items()
        if name in history.series
    ]


def _growth(scenario: MigrationScenario, history: History) -> Measure:
    """A linear run starts at its stable stage distribution, so every year counts."""
    cycle = outlook(scenario).cycle
    # Stocks that all spawn at one age swing with that period; a whole swing cancels out.
    ages = [age + 1 for morph in cycle.morphs for age in np.flatnonzero(morph.fecundity).tolist()]
    lag = (
        1 if any(m.survival[-1] and m.fecundity[-1] for m in cycle.morphs) else math.gcd(*ages) or 1
    )
    fish = history.series["fish"][:, 0].astype(float)
    expected = Expected(cycle.growth_rate(cycle.initial), "λ", TOLERANCES["growth"])
    swing = ratio_of("growth_rate", "Growth per year", fish[lag:], fish[:-lag], expected)
    observed, low, high = np.maximum([swing.observed, *swing.interval], 0) ** (1 / lag)
    return replace(swing, observed=float(observed), interval=(low, high))


def examine_together(
    scenario: MigrationScenario, examined: list[tuple[History, Findings]]
) -> Findings:
    """φ on its way, beside Darwinian dynamics with the variance that the replicates had."""
    complete = [history for history, _ in examined if shared.ran_to_the_end(history)]
    trait = scenario.traits.present[0]
    if not (complete and trait.evolves and trait.inheritance == "clonal" and is_constant(scenario)):
        return Findings()
    if len(scenario.sites) > 1 or scenario.two_pools or outlook(scenario).cycle.is_linear:
        return Findings()
    variance = np.mean([np.nan_to_num(h.series["phi_sd"][:, 0]) ** 2 for h in complete], axis=0)
    start = starting_vector(scenario.locals[0])
    path = darwinian_path(outlook(scenario).cycle, start, variance, scenario.years)
    arrival = max(20, int(np.argmax(np.abs(path - path[0]) >= 0.9 * abs(path[-1] - path[0]))))
    arrival = min(arrival, scenario.years)
    expected = Expected(reference="Darwinian dynamics", tolerance=TOLERANCES["trajectory"])
    names = "phi_on_the_way", f"φ on its way, years 1–{arrival}"
    years = slice(1, arrival + 1)
    measures = [
        shared.along(*names, h.series["phi"][years, 0], path[years], expected) for h in complete
    ]
    rows = [{"year": year, "phi": phi} for year, phi in enumerate(path.tolist())]
    return Findings(measures, {"darwinian": rows})
