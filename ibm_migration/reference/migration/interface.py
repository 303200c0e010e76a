"""This module gathers the migration reference's functions for `reference.models`."""

from ibm_migration.reference.infinite_stock_limit import for_each_schedule
from ibm_migration.reference.migration.initial_state import starting_state
from ibm_migration.reference.migration.matrix_model import MigrationMatrix
from ibm_migration.reference.migration.prediction import summary, warnings
from ibm_migration.reference.migration.projection import limit, project

limits = for_each_schedule(limit)
matrix_model = MigrationMatrix

__all__ = ["limit", "limits", "matrix_model", "project", "starting_state", "summary", "warnings"]
