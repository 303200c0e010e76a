"""The deterministic model of life-span evolution."""

from ibm_migration.reference.lifespan.attractor_catalogue import attractors
from ibm_migration.reference.lifespan.bifurcation_diagrams import (
    bifurcation,
    bifurcation_after_invasion,
)
from ibm_migration.reference.lifespan.invasion import invasion_growth
from ibm_migration.reference.lifespan.projection import project

__all__ = ["attractors", "bifurcation", "bifurcation_after_invasion", "invasion_growth", "project"]
