"""A run's infinite-stock limit, worked out once for all who ask."""

from functools import lru_cache
from weakref import WeakKeyDictionary

from ibm_migration.analysis.history import History
from ibm_migration.reference.infinite_stock_limit import Limit
from ibm_migration.reference.landscape import Series
from ibm_migration.reference.models import reference_of
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.loader import drawn
from ibm_migration.scenario.schedule import Schedule, make_schedule

_projected: WeakKeyDictionary[Schedule, tuple[Scenario, Limit | None]] = WeakKeyDictionary()


@lru_cache(maxsize=4)
def _limit(scenario: Scenario, schedule: Schedule | None) -> Limit | None:
    return reference_of(scenario).limit(scenario, schedule or make_schedule(scenario))


def has_environmental_noise(scenario: Scenario) -> bool:
    has_errors = any(any(fishery.error_sds) for fishery in scenario.plan.harvest)
    changes = (*scenario.environment, *scenario.at_start.environment)
    return has_errors or scenario.is_drawn or any(change.is_random for change in changes)


def limit_for(scenario: Scenario, history: History) -> Limit | None:
    """Under this replicate's own draw, noise and catastrophes."""
    if (known := _projected.get(history.schedule)) and known[0] is scenario:
        return known[1]
    scenario = drawn(scenario, history.replicate)
    return _limit(scenario, history.schedule if has_environmental_noise(scenario) else None)


def project_together(scenario: Scenario, histories: list[History]) -> None:
    """Quicker than each by itself. `limit_for` has them for as long as their schedules live."""
    if histories and has_environmental_noise(scenario) and not scenario.is_drawn:
        schedules = [history.schedule for history in histories]
        for schedule, limit in zip(
            schedules, reference_of(scenario).limits(scenario, schedules), strict=True
        ):
            _projected[schedule] = scenario, limit


def planned_projection(scenario: Scenario) -> Series | None:
    """A trajectory without noise and catastrophes."""
    limit = _limit(scenario, None)
    return limit.path if limit else None


def projection_for(scenario: Scenario, history: History) -> Series | None:
    """The trajectory to draw beside this replicate."""
    limit = limit_for(scenario, history)
    if limit is None or limit.last_year < history.last_year:
        return None
    return limit.nearest(history.series["fish"])


def representative(scenario: Scenario, histories: list[History]) -> list[History]:
    """Replicates that swing out of step would average to a flat line, so one stands for all."""
    limit = limit_for(scenario, histories[0])
    return (
        histories[:1]
        if has_environmental_noise(scenario) or (limit and limit.is_unstable)
        else histories
    )
