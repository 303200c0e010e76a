"""This reference, as the rest of the package asks for it."""

from ibm_migration.reference.salmonid.prediction import summary, warnings
from ibm_migration.reference.salmonid.projection import limit, project
from ibm_migration.reference.salmonid.start import starting_state

__all__ = ["limit", "project", "starting_state", "summary", "warnings"]
