"""The environmental changes under which a run's founders have lived."""

import numpy as np

from ibm_migration.scenario.environment import Change
from ibm_migration.scenario.event_plan import counted_from
from ibm_migration.scenario.shared_settings import Scenario


def precedes_the_start(scenario: Scenario, change: Change) -> bool:
    """Return whether a planned change began before the start of the run, and still applies then."""
    start = scenario.calendar(0)
    is_earlier = 0 < change.from_year < start or (change.kind == "step" and not change.from_year)
    if change.is_random or not is_earlier:
        return False
    return change.kind == "trend" or change.covers(start)


def founding_changes(scenario: Scenario) -> list[Change]:
    """List the changes that began before the start, each as it stands in year 0 of the run."""
    changes = [one for one in scenario.environment if precedes_the_start(scenario, one)]
    return [
        counted_from(one, scenario.first_year)
        if one.kind == "trend"
        else one.model_copy(update={"from_year": 0, "values": _recent_means(scenario, one)})
        for one in changes
        if one.values is None or _recent_means(scenario, one)
    ]


def _recent_means(scenario: Scenario, change: Change) -> dict[str, tuple[float, ...]] | None:
    """Average a series over the generation that ends in `first_year`, as far as it has values."""
    last, begins = scenario.calendar(0), change.series_begins or change.from_year
    years = np.arange(max(last - scenario.generation + 1, change.from_year), last + 1)
    means: dict[str, tuple[float, ...]] = {}
    for river, series in (change.values or {}).items():
        positions = (years - begins) % len(series) if change.repeat and series else years - begins
        positions = positions[(positions >= 0) & (positions < len(series))]
        if not len(positions):
            return None
        means[river] = (float(np.take(series, positions).mean()),)
    return means or None
