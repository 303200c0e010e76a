"""The risks of extinction and quasi-extinction, and the predicted persistence of a stock.

Where only a part of the real stock is simulated, its few fish fluctuate more than the real ones,
and the infinite stock fluctuates less. What happens to both therefore happens to the real stock.
What happens to only one of them is undecided, unless there are enough simulated fish.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from ibm_migration.analysis.history import (
    History,
    first_future_year,
    limit_for,
    projection_for,
    years_at_risk,
)
from ibm_migration.analysis.verdicts import TOLERANCES, Expected, Measure
from ibm_migration.reference.infinite_stock import Limit, Series, share
from ibm_migration.scenario import Scenario
from ibm_migration.support.notes import Note

# An infinite stock counts as extinct below this many fish, because the expected number of fish is
# an upper bound on the probability that any is left.
_EXTINCT_BELOW = TOLERANCES["outcome"] / 2
_DWINDLING_BELOW = 20
_LAST_YEARS = 3  # One year is too few, because the fish of earlier years may have left eggs.
_PERSISTENCE = "persistence", "Share of replicates that escaped extinction"
# A stock whose risk was 4% when simulated whole had 6% with 100 simulated spawners at its
# threshold, 16% with 50, and 30% with 25.
FEWEST_AT_THRESHOLD = 100


def share_needed_for_risk(threshold: float) -> float:
    """Return the least share of a stock to simulate for its risk of falling below `threshold`.

    The threshold is in real fish. With a smaller share, the excess of demographic stochasticity
    inflates the risk.
    """
    return FEWEST_AT_THRESHOLD / max(threshold, FEWEST_AT_THRESHOLD)


def infinite_stock_fate(limit: Limit) -> Literal["persists", "dies", "dwindles", "chance"]:
    """Return what has become of the infinite stock by the end of the run.

    It `dwindles` if it is declining and nearly gone. The result is `chance` if it dies out in only
    some of the projection's perturbed copies.
    """
    fish = limit.copies["fish"].sum(axis=-1)
    gone = fish[-_LAST_YEARS:].sum(axis=0) < _EXTINCT_BELOW
    if gone.any():
        return "dies" if gone.all() else "chance"
    earlier, later = (part.mean() for part in np.array_split(fish, 2))
    falling = fish[-_LAST_YEARS:].mean() < later < earlier / 2
    return "dwindles" if falling and fish[-_LAST_YEARS:].mean() < _DWINDLING_BELOW else "persists"


def risks_and_persistence(scenario: Scenario, history: History) -> list[Measure]:
    """Return a replicate's risks, and its persistence compared with that of the infinite stock."""
    limit = None if history.stop_reason else limit_for(scenario, history)
    below = years_below_threshold(scenario, history)
    found = risk_measures(scenario, history, below)
    if not getattr(scenario, "hatcheries", ()):  # Without a hatchery, all fish are wild.
        found = [one for one in found if not one.quantity.startswith("wild_")]
    return [*found, _persistence(limit, occurred(below["extinction_risk"]))] if limit else found


def occurred(years: np.ndarray) -> float:
    """Return 1 if an event occurred in any of the years, else NaN if any is undecided, else 0."""
    return 1.0 if (years == 1).any() else float(years.sum())


def risk_measures(
    scenario: Scenario, history: History, below: dict[str, np.ndarray]
) -> list[Measure]:
    """Return whether each kind of extinction or quasi-extinction occurred after `today`.

    Each measure is 1, 0 or NaN, and becomes a probability once it is pooled over replicates.
    """
    threshold = f"{scenario.quasi_extinction:,} {scenario.COUNTED}"
    meanings = {
        "extinction_risk": "Share of replicates that died out",
        "quasi_extinction_risk": f"Share that ever fell below {threshold}",
        "final_risk": f"Share that ended below {threshold}",
        "running_mean_risk": f"Share whose mean over a generation fell below {threshold}",
        "wild_risk": f"Share whose wild-born fish ever fell below {threshold}",
        "wild_running_mean_risk": (
            "Share whose wild-born fish fell below the threshold, as a mean over a generation"
        ),
    }
    events = {name: occurred(years) for name, years in below.items()}

    def final_mean(series: Series) -> np.ndarray:
        means = _running_means(scenario, series[scenario.COUNTED].sum(axis=1))
        return means[np.isfinite(means)][-1:]

    events["final_risk"] = occurred(
        _below(scenario, history, final_mean, scenario.quasi_extinction)
    )
    return [
        Measure(name, meaning, events[name], is_event=True)
        for name, meaning in meanings.items()
        if name in events
    ]


def years_below_threshold(scenario: Scenario, history: History) -> dict[str, np.ndarray]:
    """Return, for each risk and year from 0, whether the stock was extinct or quasi-extinct.

    That is 1 or 0, or NaN where it is undecided.
    """
    at_risk = years_at_risk(scenario)[: history.last_year + 1]

    def below(column: str, statistic: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        return _below(
            scenario,
            history,
            lambda series: statistic(series[column].sum(axis=1)),
            scenario.quasi_extinction,
        )

    found = {"extinction_risk": _years_extinct(scenario, history)}
    names = {
        scenario.COUNTED: ("quasi_extinction_risk", "running_mean_risk"),
        "wild_spawners": ("wild_risk", "wild_running_mean_risk"),
    }
    for column in filter(history.series.__contains__, names):
        yearly, running = names[column]
        found[yearly] = below(column, lambda counts: np.where(at_risk, counts, np.nan))
        if scenario.generation > 1 or column == "wild_spawners":
            found[running] = below(column, partial(_running_means, scenario))
    return found


def river_years_below_threshold(scenario: Scenario, history: History, site: int) -> np.ndarray:
    """Return, for each year, whether a river was below its own quasi-extinction threshold.

    The count that is tested is the running mean over one generation.
    """
    return _below(
        scenario,
        history,
        lambda series: _running_means(scenario, series[scenario.COUNTED][:, site]),
        scenario.quasi_extinction_in(site),
        scenario.fractions[site],
    )


def _below(
    scenario: Scenario,
    history: History,
    count: Callable[[Series], np.ndarray],
    threshold: float,
    fraction: float | None = None,
) -> np.ndarray:
    """Return 1 where the real stock's count is below the threshold, 0 where not, and else NaN.

    `fraction` is that of the river that is counted. By default it is the whole stock's.
    """
    counts, fraction = count(history.series), fraction or scenario.fraction
    is_below, share_needed = counts < threshold, share_needed_for_risk(scenario.real(threshold))
    is_few = counts * fraction < FEWEST_AT_THRESHOLD
    if fraction / scenario.real(1) * (1 + 1e-9) >= share_needed or not is_few.any():
        return is_below.astype(float)
    projected = _projection(scenario, history)
    also_below = count(projected) < threshold if projected else False
    return np.where(is_below == also_below, is_below, np.nan)


def _years_extinct(scenario: Scenario, history: History) -> np.ndarray:
    """Return 1 for the years in which the real stock is extinct, 0 where not, and else NaN."""
    gone = np.zeros(history.last_year + 1)
    if history.extinction_year is None:
        return gone
    gone[history.extinction_year :] = 1
    if scenario.simulated_share >= 1:
        return gone
    projected = _projection(scenario, history)
    fish = scenario.real(projected["fish"].sum(axis=1)) if projected else np.full(len(gone), np.inf)
    most_to_come = np.maximum.accumulate(fish[::-1])[::-1]
    return np.where((gone == 1) & (most_to_come >= _EXTINCT_BELOW), np.nan, gone)


def _projection(scenario: Scenario, history: History) -> Series | None:
    """Return the replicate's projection over the years that it reached."""
    path = projection_for(scenario, history)
    return path and {name: values[: history.last_year + 1] for name, values in path.items()}


def _running_means(scenario: Scenario, counts: np.ndarray) -> np.ndarray:
    """Average the counts over the generation that ends in each year, using the years at risk.

    The mean is NaN until a whole generation, or all of a shorter run, has passed since today.
    """
    means, first = np.full(len(counts), np.nan), first_future_year(scenario)
    if len(counts) <= first:
        return means
    at_risk = years_at_risk(scenario)[first : len(counts)]
    ones = np.ones(min(scenario.generation, len(at_risk)))
    fish = np.convolve(np.where(at_risk, counts[first:], 0), ones, "valid")
    means[first + len(ones) - 1 :] = share(fish, np.convolve(at_risk, ones, "valid"))
    return means


def _persistence(limit: Limit, died: float) -> Measure:
    """Return whether the replicate persisted, with a prediction if the limit's fate is clear."""
    measure, fate = (
        Measure(*_PERSISTENCE, 1 - died, is_event=True),
        infinite_stock_fate(limit),
    )
    if fate == "dwindles":
        return replace(measure, note=Note("projection_dwindles"))
    if fate == "chance":
        return replace(measure, note=Note("persistence_is_chance"))
    note = None
    if died == 1 and fate == "persists":
        note = Note("only_the_projection_persists", fewest=limit.path["fish"].sum(axis=1).min())
    expected = Expected(float(fate == "persists"), "infinite stock", TOLERANCES["outcome"])
    return replace(measure, expected=expected, note=note)
