"""Extinction and persistence."""

from dataclasses import replace
from typing import Literal

import numpy as np

from ibm_migration.analysis.comparison import TOLERANCES, Expected, Measure
from ibm_migration.analysis.history import History
from ibm_migration.analysis.limits import limit_for
from ibm_migration.reference.limit import Limit
from ibm_migration.scenario import Scenario
from ibm_migration.support.printing import number

# The expected number of fish bounds the chance that any is left.
_GONE = TOLERANCES["outcome"] / 2
_FEW = 20
_LAST_YEARS = 3  # eggs come from the fish of the years before
_PERSISTENCE = "persistence", "Share of replicates that escaped extinction"


def fate_of(limit: Limit) -> Literal["persists", "dies", "dwindles", "chance"]:
    """What has become of the infinite stock by the end of the run."""
    fish = limit.copies["fish"].sum(axis=-1)
    gone = fish[-_LAST_YEARS:].sum(axis=0) < _GONE
    if gone.any():
        return "dies" if gone.all() else "chance"
    earlier, later = (part.mean() for part in np.array_split(fish, 2))
    falling = fish[-_LAST_YEARS:].mean() < later < earlier / 2
    return "dwindles" if falling and fish[-_LAST_YEARS:].mean() < _FEW else "persists"


def risks(scenario: Scenario, history: History) -> list[Measure]:
    limit = None if history.stop_reason else limit_for(scenario, history)
    died = history.extinction_year is not None
    found = losses(scenario, history)
    if not getattr(scenario, "hatcheries", ()):  # all fish are wild
        found = [one for one in found if not one.quantity.startswith("wild_")]
    return [*found, _persistence(limit, died)] if limit else found


def losses(scenario: Scenario, history: History) -> list[Measure]:
    """Each is 1 or 0 here, and a share once replicates are pooled."""
    limit = f"{scenario.quasi_extinction:,} {scenario.COUNTED}"
    at_risk = scenario.years_at_risk()[: history.last_year + 1]
    counts = history.series[scenario.COUNTED].sum(axis=1)
    means = _running_means(counts, at_risk, scenario.generation)
    lowest = {
        ("quasi_extinction_risk", f"Share that ever fell below {limit}"): counts[at_risk],
        ("final_risk", f"Share that ended below {limit}"): means[-1:],
    }
    if scenario.generation > 1:
        lowest["running_mean_risk", f"Share whose mean over a generation fell below {limit}"] = (
            means
        )
    if "wild_spawners" in history.series:
        wild = history.series["wild_spawners"].sum(axis=1)
        wild_means = _running_means(wild, at_risk, scenario.generation)
        lowest |= {
            ("wild_risk", f"Share that ever fell below {limit}, of wild birth"): wild[at_risk],
            ("wild_running_mean_risk", "The same, as a mean over a generation"): wild_means,
        }
    events = {
        ("extinction_risk", "Share of replicates that died out"): history.extinction_year
        is not None
    }
    events |= {names: (fish < scenario.quasi_extinction).any() for names, fish in lowest.items()}
    return [Measure(*names, float(event), is_event=True) for names, event in events.items()]


def river_fell(scenario: Scenario, history: History, site: int) -> bool:
    """Whether its mean over a generation was ever below its own limit."""
    counts, at_risk = history.series[scenario.COUNTED][:, site], scenario.years_at_risk()
    means = _running_means(counts, at_risk, scenario.generation)
    return bool((means < scenario.limit_in(site)).any())


def _running_means(counts: np.ndarray, at_risk: np.ndarray, window: int) -> np.ndarray:
    """Over the years at risk in each stretch of `window` years after the start."""
    if len(counts) == 1:
        return counts[:0]
    ones = np.ones(min(window, len(counts) - 1))
    fish = np.convolve(np.where(at_risk, counts, 0)[1:], ones, "valid")
    years = np.convolve(at_risk[1:], ones, "valid")
    return fish[years > 0] / years[years > 0]


def _persistence(limit: Limit, died: bool) -> Measure:
    measure, fate = Measure(*_PERSISTENCE, float(not died), is_event=True), fate_of(limit)
    if fate == "dwindles":
        note = "An infinite stock is dying out, but not yet gone. A longer run would get a verdict."
        return replace(measure, note=note)
    if fate == "chance":
        note = "Even in an infinite stock chance decides persistence, so it gets no verdict."
        return replace(measure, note=note)
    note = ""
    if died and fate == "persists":
        fewest = limit.path["fish"].sum(axis=1).min()
        note = (
            f"An infinite stock persists here, but falls as low as {number(fewest, 3)} fish. "
            "A real one can be lost by chance, the more easily the smaller it is."
        )
    expected = Expected(float(fate == "persists"), "infinite stock", TOLERANCES["outcome"])
    return replace(measure, expected=expected, note=note)
