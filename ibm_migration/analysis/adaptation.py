"""The comparison of the local-adaptation model with its theory.

The model can have alternative stable states, so each replicate is compared with the state near
which it stayed longest. Start with `analyse_replicate`.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ibm_migration.analysis.history import Findings, History, noise_free_projection, portfolio_years
from ibm_migration.analysis.limit_comparison import (
    FollowedQuantity,
    LimitComparison,
    NameAndMeaning,
    PerformanceMeasures,
    absolute_tolerance,
    closes_the_gap,
    finite_mean,
    has_variation_to_select,
    stock_mean,
    too_few_years,
    unjudged,
    with_analytical_values,
)
from ibm_migration.analysis.variability import (
    oscillates,
    oscillation_measures,
    river_portfolio_measures,
)
from ibm_migration.analysis.verdicts import Expected, Measure, Row, expected_within_share, mean_of
from ibm_migration.reference.adaptation import (
    Equations,
    Equilibrium,
    equilibria,
    is_infinitesimal,
    portfolio_effect,
    stable_limits,
    starting_vector,
)
from ibm_migration.reference.equilibria import jacobian, spectral_radius
from ibm_migration.reference.infinite_stock import Limit, Series, final_epoch
from ibm_migration.scenario.adaptation import AdaptationScenario
from ibm_migration.support.notes import Note, detail, finding

_SMOOTHING_YEARS = 51  # An excursion of fewer years is a fluctuation, and not a change of state.
_RETURN_TIMES = 20  # A series must span this many return times to estimate its variance.


def analyse_replicate(scenario: AdaptationScenario, history: History) -> Findings:
    """Compare one replicate's abundances, trait means and portfolio effect with theory."""
    if history.stop_reason:
        return Findings()
    comparison_with_limit, (years, trend_years) = (
        LimitComparison(scenario, history),
        portfolio_years(scenario),
    )
    states = _living_states(scenario) if final_epoch(scenario) else []
    if history.extinction_year is not None:
        by_name = not states and len(stable_limits(scenario)) <= 1  # as in the other replicates
        return Findings(comparison_with_limit.abundances(by_name, by_rank=not states))
    # The stable states assume that fish can reach every river; the projection does not.
    if not states or not history.series["fish"][years].any(axis=0).all():
        rivers = river_portfolio_measures(history.series["fish"][years], trend_years)
        return Findings(
            _compare_without_state(scenario, comparison_with_limit)
            + oscillation_measures(comparison_with_limit, "fish", "fish")
            + rivers
        )
    index, series = _series_in_longest_stay(history.series, years, states)
    state = states[index]
    measures = _compare_with_limit(scenario, comparison_with_limit, series, states, index)
    rivers = river_portfolio_measures(series["fish"], None)
    if is_infinitesimal(scenario):
        measures += _compare_with_equations(scenario, series["fish"], state)
    elif rivers:
        rivers[0] = _with_linear_noise(scenario, rivers[0], measures, index, len(series["fish"]))
    measures += oscillation_measures(comparison_with_limit, "fish", "fish") + rivers
    # The total is judged above, over the years spent in this state.
    measures += [
        replace(one, expected=Expected(), note=None)
        for one in comparison_with_limit.abundances(by_name=False, by_rank=False)
    ]
    if len(states) > 1:
        moved = len(series["fish"]) < years.stop - years.start
        names = "changed_state", "Share that moved between stable states after burn-in"
        measures.append(Measure(*names, float(moved), is_event=True))
    high = None if state.is_even else scenario.sites[int(state.fish.argmax())]
    return Findings(
        measures, labels={"state": "even" if state.is_even else "uneven", "high_river": high}
    )


def _living_states(scenario: AdaptationScenario) -> list[Equilibrium]:
    """Return the stable states in which the stock is not extinct."""
    return [state for state in stable_limits(scenario) if state.fish.any()]


def longest_stay(fish: np.ndarray, states: list[Equilibrium]) -> tuple[int, slice]:
    """Return the index of the state that stayed nearest for longest, and those years.

    The series is smoothed first, so that a brief excursion does not end a stay.
    """
    from scipy.ndimage import uniform_filter1d

    smooth = uniform_filter1d(fish.astype(float), _SMOOTHING_YEARS, axis=0, mode="reflect")
    nearest = np.argmin([np.abs(smooth - state.fish).sum(axis=1) for state in states], axis=0)
    edges = np.concatenate([[0], np.flatnonzero(np.diff(nearest)) + 1, [len(fish)]])
    longest = int(np.diff(edges).argmax())
    return int(nearest[edges[longest]]), slice(edges[longest], edges[longest + 1])


def _series_in_longest_stay(
    series: Series, years: slice, states: list[Equilibrium]
) -> tuple[int, Series]:
    """Return the state of the longest stay in `years`, and the fish and trait means then."""
    index, stay = longest_stay(series["fish"][years], states)
    return index, {name: series[name][years][stay] for name in ("fish", "trait_mean")}


def leads_with_theory(rows: dict[str, Row]) -> bool:
    return True


def followed_quantities(scenario: AdaptationScenario) -> list[FollowedQuantity]:
    return []


def performance_measures(scenario: AdaptationScenario) -> PerformanceMeasures:
    return PerformanceMeasures()


def analyse_replicates(
    scenario: AdaptationScenario, examined: list[tuple[History, Findings]]
) -> Findings:
    return Findings()


def headline(rows: dict[str, Row]) -> Note | None:
    """Return the sizes of the large and the small stock, if two rivers split into such a pair."""
    if "fish_high" not in rows or "fish_low" not in rows:
        return None
    high, low = rows["fish_high"], rows["fish_low"]
    return finding(
        "rivers_split",
        high=high["observed"],
        low=low["observed"],
        predicted_high=high["predicted"],
        predicted_low=low["predicted"],
    )


@lru_cache(maxsize=64)
def _linear_noise(scenario: AdaptationScenario, index: int) -> tuple[float | None, float]:
    """Return the portfolio effect at a stable state, by the linear noise approximation.

    The second value is the spectral radius of the Jacobian, which is the share of a small
    perturbation that remains after a year.
    """
    equations, state = Equations.of(scenario), _living_states(scenario)[index]
    return portfolio_effect(equations, state), spectral_radius(
        jacobian(equations.step, state.state)
    )


def _with_linear_noise(
    scenario: AdaptationScenario, effect: Measure, levels: list[Measure], index: int, years: int
) -> Measure:
    """Return the portfolio effect with its prediction from the linear noise approximation.

    It gets a verdict only if the infinite stock is at the stable state, and the series is many
    times longer than the return time.
    """
    predicted, autocorrelation = _linear_noise(scenario, index)
    if predicted is None:
        return effect
    reference = _state_name(scenario, _living_states(scenario), index)
    effect = replace(effect, expected=expected_within_share(predicted, reference, "portfolio"))
    by_name = {one.quantity: one.expected for one in levels}
    at_the_state = all(
        abs(by_name[name.removesuffix("_vs_stable_state")].value - paper.value)
        <= by_name[name.removesuffix("_vs_stable_state")].tolerance
        for name, paper in by_name.items()
        if name.endswith("_vs_stable_state") and not name.startswith("trait")
    )
    if at_the_state and years * (1 - autocorrelation) >= _RETURN_TIMES:
        return effect
    return replace(unjudged(effect), note=detail("portfolio_effect_unjudged"))


def _state_name(scenario: AdaptationScenario, states: list[Equilibrium], index: int) -> str:
    """Return the name of a stable state, under which its replicates are pooled.

    Mirror images, which differ only in which river is large, share a name. Their replicates are
    therefore pooled by high and low river.
    """
    source = "breeding-value projection" if is_infinitesimal(scenario) else "equations"
    ranked = [np.sort(state.fish) for state in states]
    mirror_images = [np.allclose(other, ranked[index], rtol=1e-3) for other in ranked]
    name = f"{source}, {'even' if states[index].is_even else 'uneven'} state"
    unlike = sum(
        not state.is_even and not is_mirror
        for state, is_mirror in zip(states, mirror_images, strict=True)
    )
    return (
        f"{name} {mirror_images.index(True) + 1}" if unlike and not states[index].is_even else name
    )


def _river_labels(scenario: AdaptationScenario, state: Equilibrium) -> dict[tuple[str, str], int]:
    """Map each river's quantity suffix and description to its site.

    Rivers are identified by rank where it is random which of them becomes large, and otherwise by
    name.
    """
    if state.is_even or (len(scenario.sites) > 2 and len(stable_limits(scenario)) == 1):
        return {(name, name): site for site, name in enumerate(scenario.sites)}
    order = np.argsort(-state.fish).tolist()
    if len(order) == 2:
        return {("high", "the high river"): order[0], ("low", "the low river"): order[1]}
    return {(f"rank_{n}", f"the river of rank {n}"): site for n, site in enumerate(order, start=1)}


def _state_quantities(
    scenario: AdaptationScenario, series: Series, state: Equilibrium
) -> dict[NameAndMeaning, np.ndarray]:
    """Return the quantities that are compared at a stable state, by their names.

    The columns of `series` have the rivers on their last axis.
    """
    fish, optima = series["fish"], _optima(scenario)
    found = {("total", "Fish in all rivers"): fish.sum(axis=-1)}
    if len(state.fish) == 2:
        high, low = (0, 1) if state.is_even else np.argsort(-state.fish)
        found["difference", "Difference between the rivers"] = fish[..., high] - fish[..., low]
    for (suffix, river), site in _river_labels(scenario, state).items():
        found[f"fish_{suffix}", f"Fish in {river}"] = fish[..., site]
        # Mirror images have different trait means, but the same distance from the optimum.
        side = np.sign(round(state.trait_mean[site] - optima[site], 6)) or 1.0
        names = f"trait_mean_lag_{suffix}", f"Trait mean's distance from the optimum in {river}"
        found[names] = side * (series["trait_mean"][..., site] - optima[site])
    return found


@lru_cache(maxsize=64)
def _optima(scenario: AdaptationScenario) -> np.ndarray:
    return Equations.of(scenario)["optima"]


@lru_cache(maxsize=4)
def _copies_by_state(scenario: AdaptationScenario, limit: Limit) -> dict[str, list[dict]]:
    """Return the means of the limit's copies, grouped by the state in which each stayed longest."""
    states, years = _living_states(scenario), portfolio_years(scenario)[0]
    found: dict[str, list[dict]] = {}
    count = limit.copies["fish"].shape[1]
    for copy in range(count > 1, count):  # The first of several copies has no process noise.
        index, series = _series_in_longest_stay(limit.copy(copy), years, states)
        means = {
            k: finite_mean(v) for k, v in _state_quantities(scenario, series, states[index]).items()
        }
        found.setdefault(_state_name(scenario, states, index), []).append(means)
    return found


def _compare_with_limit(
    scenario: AdaptationScenario,
    comparison_with_limit: LimitComparison,
    series: Series,
    states: list[Equilibrium],
    index: int,
) -> list[Measure]:
    """Compare a replicate with the copies of the infinite stock that settled in the same state.

    If no copy did, the stable state itself is the prediction.
    """
    state, reference = states[index], _state_name(scenario, states, index)
    at_state = _state_quantities(
        scenario, {"fish": state.fish, "trait_mean": state.trait_mean}, state
    )
    alike = (
        _copies_by_state(scenario, comparison_with_limit.limit).get(reference)
        if comparison_with_limit.limit
        else None
    )
    measures, papers = [], []
    for names, observed in _state_quantities(scenario, series, state).items():
        level, is_trait = round(float(at_state[names]), 6), names[0].startswith("trait")
        basis = state.fish.sum() if names[0] == "difference" else level or state.fish.sum()
        tolerance = (
            absolute_tolerance("trait_mean", scenario.traits.x.sd)
            if is_trait
            else absolute_tolerance("adapted_abundance", basis)
        )
        measure = mean_of(*names, observed, Expected(level, reference, tolerance(level)))
        if alike:
            values = np.array([means[names] for means in alike])
            measure = comparison_with_limit.with_prediction(
                measure, values, tolerance, f"infinite stock near the {reference}"
            )
        elif comparison_with_limit.limit is None:
            measure = replace(unjudged(measure), note=comparison_with_limit.caveat)
        measures.append(
            measure if _trait_can_change(scenario) or not is_trait else unjudged(measure)
        )
        papers.append(Expected(level, reference))

    def cause(measure: Measure, target: float) -> Note | None:
        if oscillates(comparison_with_limit, "fish"):
            return Note("cycles_around_state")
        names, quiet = (measure.quantity, measure.meaning), noise_free_projection(scenario)

        def yearly(columns: Series) -> np.ndarray:
            return _state_quantities(scenario, columns, state)[names]

        now, years = measure.expected.value, portfolio_years(scenario)[0]
        has_noise = Equations.of(scenario)["process_sd"].any()
        if (
            has_noise
            and quiet
            and closes_the_gap(now, float(finite_mean(yearly(quiet)[years])), target)
        ):
            return Note("noise_moves_the_mean")
        return too_few_years(scenario, yearly, now, target)

    return with_analytical_values(measures, papers, "vs_stable_state", cause)


def _trait_can_change(scenario: AdaptationScenario) -> bool:
    """Return whether the mean trait can change. If it cannot, it gets no verdict."""
    founders = np.split(starting_vector(scenario), 2)[1].tolist()
    return scenario.traits.x.heritability > 0 or has_variation_to_select(scenario, founders)


def _compare_with_equations(
    scenario: AdaptationScenario, fish: np.ndarray, state: Equilibrium
) -> list[Measure]:
    """Compare a run under infinitesimal inheritance with the nearest equilibrium of the equations.

    The equations are not the infinite-stock limit of such a run, so there is no verdict.
    """
    stable = [one for one in equilibria(scenario) if one.stable]
    if not stable:
        return []
    nearest = min(stable, key=lambda one: np.abs(one.fish - state.fish).sum())
    expected = Expected(float(nearest.fish.sum()), "equations, which are not this run's limit")
    measures = [mean_of("total_vs_equations", "Fish in all rivers", fish.sum(axis=1), expected)]
    for (suffix, river), site in _river_labels(scenario, state).items():
        expected = replace(expected, value=float(nearest.fish[site]))
        measures.append(
            mean_of(f"fish_{suffix}_vs_equations", f"Fish in {river}", fish[:, site], expected)
        )
    return measures


def _compare_without_state(
    scenario: AdaptationScenario, comparison_with_limit: LimitComparison
) -> list[Measure]:
    """Compare abundances and the mean trait with the projection, if no stable state applies."""
    # With alternative stable states, it is random which river becomes large, and the mean trait
    # depends on that.
    unique = len(stable_limits(scenario)) <= 1
    trait = comparison_with_limit.mean(
        ("mean_trait", "Mean trait of all fish"),
        lambda series: stock_mean(series, "trait_mean", "fish"),
        absolute_tolerance("trait_mean", scenario.traits.x.sd),
    )
    judged = unique and _trait_can_change(scenario)
    return [*comparison_with_limit.abundances(by_name=unique), trait if judged else unjudged(trait)]
