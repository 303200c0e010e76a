"""This module measures the risks of extinction and quasi-extinction, and predicts persistence."""

from dataclasses import replace
from typing import Literal

import numpy as np

from ibm_migration.analysis.history import History
from ibm_migration.analysis.infinite_stock_limits import limit_for
from ibm_migration.analysis.verdicts import TOLERANCES, Expected, Measure
from ibm_migration.reference.infinite_stock_limit import Limit
from ibm_migration.reference.landscape import share
from ibm_migration.scenario import Scenario
from ibm_migration.support.number_formats import number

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
    died = history.extinction_year is not None
    found = risk_measures(scenario, history, years_below_threshold(scenario, history))
    if not getattr(scenario, "hatcheries", ()):  # Without a hatchery, all fish are wild.
        found = [one for one in found if not one.quantity.startswith("wild_")]
    return [*found, _persistence(limit, died)] if limit else found


def risk_measures(
    scenario: Scenario, history: History, below: dict[str, np.ndarray]
) -> list[Measure]:
    """Return whether each kind of extinction or quasi-extinction occurred after `today`.

    Each measure is 1 or 0, and becomes a probability once it is pooled over replicates.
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
    events = {name: years.any() for name, years in below.items()}
    means = _running_means(scenario, history.series[scenario.COUNTED].sum(axis=1))
    events["final_risk"] = (means[np.isfinite(means)][-1:] < scenario.quasi_extinction).any()
    return [
        Measure(name, meaning, float(events[name]), is_event=True)
        for name, meaning in meanings.items()
        if name in events
    ]


def years_below_threshold(scenario: Scenario, history: History) -> dict[str, np.ndarray]:
    """Return, for each risk and year from 0, whether the stock was extinct or quasi-extinct."""
    years, at_risk = np.arange(history.last_year + 1), scenario.years_at_risk()
    lost_in = history.last_year + 1 if history.extinction_year is None else history.extinction_year
    below = {"extinction_risk": years >= lost_in}
    names = {
        scenario.COUNTED: ("quasi_extinction_risk", "running_mean_risk"),
        "wild_spawners": ("wild_risk", "wild_running_mean_risk"),
    }
    for column in filter(history.series.__contains__, names):
        counts, (yearly, running) = history.series[column].sum(axis=1), names[column]
        below[yearly] = at_risk[years] & (counts < scenario.quasi_extinction)
        if scenario.generation > 1 or column == "wild_spawners":
            below[running] = _running_means(scenario, counts) < scenario.quasi_extinction
    return below


def river_years_below_threshold(scenario: Scenario, history: History, site: int) -> np.ndarray:
    """Return, for each year, whether a river was below its own quasi-extinction threshold.

    The count that is tested is the running mean over one generation.
    """
    means = _running_means(scenario, history.series[scenario.COUNTED][:, site])
    return means < scenario.quasi_extinction_in(site)


def _running_means(scenario: Scenario, counts: np.ndarray) -> np.ndarray:
    """Average the counts over the generation that ends in each year, using the years at risk.

    The mean is NaN until a whole generation, or all of a shorter run, has passed since today.
    """
    means, first = np.full(len(counts), np.nan), scenario.first_future_year
    if len(counts) <= first:
        return means
    at_risk = scenario.years_at_risk()[first : len(counts)]
    ones = np.ones(min(scenario.generation, len(at_risk)))
    fish = np.convolve(np.where(at_risk, counts[first:], 0), ones, "valid")
    means[first + len(ones) - 1 :] = share(fish, np.convolve(at_risk, ones, "valid"))
    return means


def _persistence(limit: Limit, died: bool) -> Measure:
    """Return whether the replicate persisted, with a prediction if the limit's fate is clear."""
    measure, fate = (
        Measure(*_PERSISTENCE, float(not died), is_event=True),
        infinite_stock_fate(limit),
    )
    if fate == "dwindles":
        note = (
            "The projected stock is declining towards extinction, but has not reached it by the "
            "last year. Persistence gets a verdict only in a longer run."
        )
        return replace(measure, note=note)
    if fate == "chance":
        note = (
            "Persistence gets no verdict, because tiny random differences decide it even in the "
            "projection."
        )
        return replace(measure, note=note)
    note = ""
    if died and fate == "persists":
        fewest = limit.path["fish"].sum(axis=1).min()
        note = (
            f"The projected stock persists, and its lowest number is {number(fewest, 3)} fish. "
            "Unlike the projection, a finite stock can die out through demographic "
            "stochasticity, which is more likely the fewer fish it has."
        )
    expected = Expected(float(fate == "persists"), "infinite stock", TOLERANCES["outcome"])
    return replace(measure, expected=expected, note=note)
