"""This module computes and caches the infinite-stock limit of each replicate.

The limit is the projection of the same scenario without demographic stochasticity.
"""

from functools import lru_cache
from weakref import WeakKeyDictionary

from ibm_migration.analysis.history import History
from ibm_migration.reference.infinite_stock_limit import Limit
from ibm_migration.reference.landscape import Series
from ibm_migration.reference.models import reference_of
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.loader import scenario_for_replicate
from ibm_migration.scenario.schedule import Schedule, make_schedule

_projected: WeakKeyDictionary[Schedule, tuple[Scenario, Limit | None]] = WeakKeyDictionary()


@lru_cache(maxsize=4)
def _limit(scenario: Scenario, schedule: Schedule | None) -> Limit | None:
    return reference_of(scenario).limit(scenario, schedule or make_schedule(scenario))


def has_environmental_noise(scenario: Scenario) -> bool:
    """Return whether replicates differ in more than demographic stochasticity.

    They do if the scenario has random environmental changes, errors in its fisheries, or parameter
    values that are drawn for each replicate.
    """
    has_errors = any(any(fishery.error_sds) for fishery in scenario.plan.harvest)
    changes = (*scenario.environment, *scenario.at_start.environment)
    return (
        has_errors or scenario.draws_from_posterior or any(change.is_random for change in changes)
    )


def limit_for(scenario: Scenario, history: History) -> Limit | None:
    """Return the infinite-stock limit for this replicate's parameters and environmental noise.

    The result is None if the projection could not be computed.
    """
    if (known := _projected.get(history.schedule)) and known[0] is scenario:
        return known[1]
    scenario = scenario_for_replicate(scenario, history.replicate)
    return _limit(scenario, history.schedule if has_environmental_noise(scenario) else None)


def project_together(scenario: Scenario, histories: list[History]) -> None:
    """Compute the limits of several replicates in one batch, which is faster than one at a time.

    `limit_for` then finds them in a cache, for as long as their schedules exist.
    """
    if histories and has_environmental_noise(scenario) and not scenario.draws_from_posterior:
        schedules = [history.schedule for history in histories]
        for schedule, limit in zip(
            schedules, reference_of(scenario).limits(scenario, schedules), strict=True
        ):
            _projected[schedule] = scenario, limit


def noise_free_projection(scenario: Scenario) -> Series | None:
    """Return the infinite stock's trajectory without environmental noise or catastrophes."""
    limit = _limit(scenario, None)
    return limit.path if limit else None


def projection_for(scenario: Scenario, history: History) -> Series | None:
    """Return the projected trajectory to plot with this replicate, if one covers all its years."""
    limit = limit_for(scenario, history)
    if limit is None or limit.last_year < history.last_year:
        return None
    return limit.nearest(history.series["fish"])


def representative_replicates(scenario: Scenario, histories: list[History]) -> list[History]:
    """Return the replicates to average in a figure: all of them, or only the first.

    Replicates that fluctuate out of phase would average to a flat line, so the first then
    represents them all.
    """
    limit = limit_for(scenario, histories[0])
    return (
        histories[:1]
        if has_environmental_noise(scenario) or (limit and limit.is_unstable)
        else histories
    )
