"""The functions that `reference.models` requires of each model, for the salmonid model."""

from ibm_migration.reference.salmonid.initial_state import starting_state
from ibm_migration.reference.salmonid.matrix_model import matrix_model
from ibm_migration.reference.salmonid.prediction import summary, warnings
from ibm_migration.reference.salmonid.projection import limit, limits, project

__all__ = ["limit", "limits", "matrix_model", "project", "starting_state", "summary", "warnings"]
