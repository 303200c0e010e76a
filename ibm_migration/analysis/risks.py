"""Extinction and persistence."""

from dataclasses import replace
from typing import Literal

import numpy as np

from ibm_migration.analysis.comparison import TOLERANCES, Expected, Measure
from ibm_migration.analysis.history import History
from ibm_migration.analysis.limits import limit_for
from ibm_migration.printing import number
from ibm_migration.reference.limit import Limit
from ibm_migration.scenario import Scenario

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
    return losses(scenario, history) + ([_persistence(limit, died)] if limit else [])


def losses(scenario: Scenario, history: History) -> list[Measure]:
    counts, threshold = history.series[scenario.COUNTED].sum(axis=1), scenario.quasi_extinction
    # A year class that was empty from the start, as in pink salmon, has not fallen.
    has_fallen = (counts > 0) | (scenario.COUNTED == "fish")
    fewest = counts[has_fallen].min() if has_fallen.any() and history.extinction_year is None else 0
    died = history.extinction_year is not None
    events = {
        ("extinction_risk", "Share of replicates that died out"): died,
        (
            "quasi_extinction_risk",
            f"Share that ever fell below {threshold:,} {scenario.COUNTED}",
        ): fewest < threshold,
    }
    return [Measure(*names, float(event), is_event=True) for names, event in events.items()]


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
