"""This module gathers the adaptation reference's functions for `reference.models`."""

from ibm_migration.reference.adaptation.initial_state import starting_state
from ibm_migration.reference.adaptation.matrix_model import AdaptationMatrix
from ibm_migration.reference.adaptation.prediction import summary, warnings
from ibm_migration.reference.adaptation.projection import limit, project
from ibm_migration.reference.infinite_stock_limit import for_each_schedule

limits = for_each_schedule(limit)
matrix_model = AdaptationMatrix

__all__ = ["limit", "limits", "matrix_model", "project", "starting_state", "summary", "warnings"]
