"""The adaptation model beside its theory, per replicate and per stable state."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.ndimage import uniform_filter1d

from ibm_migration.analysis import shared
from ibm_migration.analysis.comparison import (
    TOLERANCES,
    Expected,
    Measure,
    mean_of,
    within_share,
)
from ibm_migration.analysis.history import Findings, History
from ibm_migration.reference.adaptation.equations import Equations
from ibm_migration.reference.adaptation.fluctuations import portfolio_effect
from ibm_migration.reference.adaptation.prediction import is_infinitesimal, stable_limits
from ibm_migration.reference.adaptation.steady_states import Equilibrium, equilibria
from ibm_migration.reference.epochs import final_epoch
from ibm_migration.scenario.adaptation import AdaptationScenario

_SMOOTHING = 51  # years; a shorter excursion is a fluctuation, not a change of state


def examine(scenario: AdaptationScenario, history: History) -> Findings:
    if not shared.ran_to_the_end(history):
        return Findings()
    years, trend_years = shared.portfolio_years(scenario)
    states = _living_states(scenario) if final_epoch(scenario) else []
    # The stable states assume that fish can reach every river; the projection does not.
    if not states or not history.series["fish"][years].any(axis=0).all():
        return Findings(
            _unsettled(scenario, history)
            + shared.across_rivers(history.series["fish"][years], trend_years)
        )
    index, stay = longest_stay(history.series["fish"][years], states)
    state = states[index]
    series = {name: history.series[name][years][stay] for name in ("fish", "trait_mean")}
    reference = _name_of(scenario, states, index)
    measures = _at_state(scenario, series, state, reference)
    expected = None
    if is_infinitesimal(scenario):
        measures += _beside_equations(scenario, series["fish"], state)
    elif (effect := _predicted_effect(scenario, index)) is not None:
        expected = within_share(effect, reference, "portfolio")
    measures += shared.across_rivers(series["fish"], None, expected)
    measures += shared.beside_projection(scenario, history, None, by_river=False)
    if len(states) > 1:
        moved = len(series["fish"]) < years.stop - years.start
        names = "changed_state", "Share that moved between stable states after burn-in"
        measures.append(Measure(*names, float(moved), is_event=True))
    high = None if state.is_even else scenario.sites[int(state.fish.argmax())]
    return Findings(
        measures, labels={"state": "even" if state.is_even else "uneven", "high_river": high}
    )


def _living_states(scenario: AdaptationScenario) -> list[Equilibrium]:
    return [state for state in stable_limits(scenario) if state.fish.any()]


def longest_stay(fish: np.ndarray, states: list[Equilibrium]) -> tuple[int, slice]:
    """The stable state that the series stayed nearest to for longest, and those years."""
    smooth = uniform_filter1d(fish.astype(float), _SMOOTHING, axis=0, mode="reflect")
    nearest = np.argmin([np.abs(smooth - state.fish).sum(axis=1) for state in states], axis=0)
    edges = np.concatenate([[0], np.flatnonzero(np.diff(nearest)) + 1, [len(fish)]])
    longest = int(np.diff(edges).argmax())
    return int(nearest[edges[longest]]), slice(edges[longest], edges[longest + 1])


@lru_cache(maxsize=64)
def _predicted_effect(scenario: AdaptationScenario, index: int) -> float | None:
    return portfolio_effect(Equations.of(scenario), _living_states(scenario)[index])


def _name_of(scenario: AdaptationScenario, states: list[Equilibrium], index: int) -> str:
    """Mirror images share a name, so that their replicates pool by high and low river."""
    source = "breeding-value projection" if is_infinitesimal(scenario) else "equations"
    ranked = [np.sort(state.fish) for state in states]
    twins = [np.allclose(other, ranked[index], rtol=1e-3) for other in ranked]
    name = f"{source}, {'even' if states[index].is_even else 'uneven'} state"
    unlike = sum(not state.is_even and not twin for state, twin in zip(states, twins, strict=True))
    return f"{name} {twins.index(True) + 1}" if unlike and not states[index].is_even else name


def _roles(scenario: AdaptationScenario, state: Equilibrium) -> dict[tuple[str, str], int]:
    """Suffix and wording for each river: by rank where chance decides which is large."""
    if state.is_even or (len(scenario.sites) > 2 and len(stable_limits(scenario)) == 1):
        return {(name, name): site for site, name in enumerate(scenario.sites)}
    order = np.argsort(-state.fish).tolist()
    if len(order) == 2:
        return {("high", "the high river"): order[0], ("low", "the low river"): order[1]}
    return {(f"rank_{n}", f"the river of rank {n}"): site for n, site in enumerate(order, start=1)}


def _at_state(
    scenario: AdaptationScenario, series: dict[str, np.ndarray], state: Equilibrium, reference: str
) -> list[Measure]:
    fish, total = series["fish"], state.fish.sum()

    def abundance(level: float, basis: float) -> Expected:
        return within_share(level, reference, "adapted_abundance", basis or total)

    measures = [mean_of("total", "Fish in all rivers", fish.sum(axis=1), abundance(total, total))]
    if len(state.fish) == 2:
        high, low = (0, 1) if state.is_even else np.argsort(-state.fish)
        expected = abundance(round(state.fish[high] - state.fish[low], 6), total)
        names = "difference", "Difference between the rivers"
        measures.append(mean_of(*names, fish[:, high] - fish[:, low], expected))
    optima = Equations.of(scenario)["optima"]
    tolerance = TOLERANCES["trait_mean"] * scenario.traits.x.sd
    for (suffix, river), site in _roles(scenario, state).items():
        level = state.fish[site]
        measures.append(
            mean_of(f"fish_{suffix}", f"Fish in {river}", fish[:, site], abundance(level, level))
        )
        # Mirror images have different trait means, but the same distance from the optimum.
        side = np.sign(round(state.trait_mean[site] - optima[site], 6)) or 1.0
        expected = Expected(side * (state.trait_mean[site] - optima[site]), reference, tolerance)
        names = f"trait_mean_lag_{suffix}", f"Trait mean's distance from the optimum in {river}"
        measures.append(
            mean_of(*names, side * (series["trait_mean"][:, site] - optima[site]), expected)
        )
    return measures


def _beside_equations(
    scenario: AdaptationScenario, fish: np.ndarray, state: Equilibrium
) -> list[Measure]:
    """Real mating beside the equations. They are not its limit, so there is no verdict."""
    stable = [one for one in equilibria(scenario) if one.stable]
    if not stable:
        return []
    nearest = min(stable, key=lambda one: np.abs(one.fish - state.fish).sum())
    expected = Expected(float(nearest.fish.sum()), "equations, which are not this run's limit")
    measures = [mean_of("total_vs_equations", "Fish in all rivers", fish.sum(axis=1), expected)]
    for (suffix, river), site in _roles(scenario, state).items():
        expected = replace(expected, value=float(nearest.fish[site]))
        measures.append(
            mean_of(f"fish_{suffix}_vs_equations", f"Fish in {river}", fish[:, site], expected)
        )
    return measures


def _unsettled(scenario: AdaptationScenario, history: History) -> list[Measure]:
    projected = shared.projection_for(scenario, history)
    # With alternative states, chance picks the large river, and only the total is predictable.
    unique = len(stable_limits(scenario)) <= 1
    measures = shared.beside_projection(scenario, history, projected, by_river=unique)
    names, columns = ("mean_trait", "Mean trait of all fish"), ("trait_mean", "fish")
    tolerance = TOLERANCES["trait_mean"] * scenario.traits.x.sd
    projected = projected if unique else None
    return [
        *measures,
        shared.trait_beside_projection(scenario, history, projected, names, columns, tolerance),
    ]
