"""The findings on a stock that could not start at its equilibrium."""

from ibm_migration.reference.models import starting_state
from ibm_migration.scenario import Scenario

_MOST_NAMED = 5


def start_findings(scenario: Scenario) -> list[str]:
    """Say if the founders' number is arbitrary, or which rivers had to start unfished."""
    start = scenario.at_start
    state = starting_state(start)
    if state.arbitrary_fish:
        return [
            "The stock has no equilibrium with fish, so its starting size of "
            f"{state.arbitrary_fish:,} fish per river is arbitrary, and so are the numbers and "
            "risks that follow from it. Give its present size in start.spawners or start.fish."
        ]
    names = [start.sites[site] for site in state.unfished]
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
