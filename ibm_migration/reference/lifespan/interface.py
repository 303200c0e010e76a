"""This module gathers the life-span reference's functions for `reference.models`."""

from ibm_migration.reference.infinite_stock_limit import one_by_one
from ibm_migration.reference.lifespan.initial_state import starting_state
from ibm_migration.reference.lifespan.prediction import summary, warnings
from ibm_migration.reference.lifespan.projection import limit, project

limits = one_by_one(limit)

__all__ = ["limit", "limits", "project", "starting_state", "summary", "warnings"]
