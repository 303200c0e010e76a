"""This module gathers the life-span reference's functions for `reference.models`."""

from ibm_migration.reference.infinite_stock_limit import for_each_schedule
from ibm_migration.reference.lifespan.initial_state import starting_state
from ibm_migration.reference.lifespan.matrix_model import LifespanMatrix
from ibm_migration.reference.lifespan.prediction import summary, warnings
from ibm_migration.reference.lifespan.projection import limit, project

limits = for_each_schedule(limit)
matrix_model = LifespanMatrix

__all__ = ["limit", "limits", "matrix_model", "project", "starting_state", "summary", "warnings"]
