"""The functions that `reference.models` requires of each model, for the salmonid model."""

from ibm_migration.reference.salmonid.cost_table import cost_notes
from ibm_migration.reference.salmonid.initial_state import (
    check_pedigree_size,
    prepare_starts,
    starting_state,
)
from ibm_migration.reference.salmonid.matrix_model import matrix_model
from ibm_migration.reference.salmonid.prediction import summary, warnings
from ibm_migration.reference.salmonid.projection import limit, limits, project
from ibm_migration.scenario.salmonid import SalmonidScenario

__all__ = [
    "check_start",
    "cost_notes",
    "limit",
    "limits",
    "matrix_model",
    "prepare_starts",
    "project",
    "starting_state",
    "summary",
    "warnings",
]


def check_start(scenario: SalmonidScenario, replicates_in_memory: int) -> None:
    """Refuse a stock that cannot be balanced, or whose pedigree would be too large."""
    if scenario.is_balanced or scenario.pedigree:
        starting_state(scenario.at_start)
        check_pedigree_size(scenario.at_start, replicates_in_memory)
