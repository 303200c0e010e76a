"""How long a stock takes to come back from a disturbance."""

import numpy as np

from ibm_migration.analysis.history import History
from ibm_migration.analysis.limit_comparison import LimitComparison
from ibm_migration.analysis.verdicts import TOLERANCES, Measure
from ibm_migration.scenario import Scenario

RECOVERED = 0.9
_YEARS_BEFORE = 24


def recovery_time(fish: np.ndarray, year: int) -> float:
    """Years from a disturbance until every river is back at 90% of its size before. NaN if never.

    Rivers are matched by rank, so a return to the mirror image of a state counts.
    """
    before = np.sort(fish[max(year - _YEARS_BEFORE, 0) : year], axis=1).mean(axis=0)
    back = (np.sort(fish[year:], axis=1) >= RECOVERED * before).all(axis=1)
    return float(back.argmax()) if back.any() else np.nan


def recoveries(scenario: Scenario, history: History) -> list[Measure]:
    struck = sorted({d.year for d in scenario.plan.disturbances if d.year <= history.last_year})
    measures = []
    for number, year in enumerate(struck, start=1):
        suffix, after = (
            f"_{number}" if number > 1 else "",
            f"after the disturbance of year {scenario.calendar(year)}",
        )
        time, judge = (
            recovery_time(history.series["fish"], year),
            LimitComparison(scenario, history),
        )
        measure = Measure(f"recovery_time{suffix}", f"Years to recover {after}", time)
        if judge.limit:
            copies = np.moveaxis(judge.limit.copies["fish"], 1, 0)
            times = np.array([recovery_time(fish, year) for fish in copies])
            measure = judge.beside(measure, times, lambda t: max(2, TOLERANCES["recovery"] * t))
        names = f"recovered{suffix}", f"Share that recovered {after}"
        measures += [measure, Measure(*names, float(time >= 0), is_event=True)]
    return measures
