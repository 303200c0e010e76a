"""The finding that a stock had to start unfished."""

from ibm_migration.reference.models import starting_state
from ibm_migration.scenario import Scenario

_MOST_NAMED = 5


def unfished_start(scenario: Scenario) -> list[str]:
    """Say which rivers start unfished, because their fisheries would leave them no equilibrium."""
    start = scenario.at_start
    names = [start.sites[site] for site in starting_state(start).unfished]
    if not names:
        return []
    where = ""
    if len(names) < len(start.sites):
        where = f" in {', '.join(names[:_MOST_NAMED])}"
        where += f" and {len(names) - _MOST_NAMED} more rivers" * (len(names) > _MOST_NAMED)
    return [
        f"The stock{where} has no equilibrium with fish under the removals that you gave: they are "
        "more than it can replace. It therefore starts unfished, and declines from there. To start "
        "from its present size, give that in [start]."
    ]
