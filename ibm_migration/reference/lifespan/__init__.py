"""The deterministic model of life-span evolution (Diekmann et al. 1999).

Fish spawn once, after a short or a long life-span, and their young share one nursery. A strategy α
is the probability of the short life-span, and E is survival in the nursery. The package finds a
resident's attractors, the fate of invaders, and the trajectory of an infinite stock.

Start with `equations.py`.
"""

from ibm_migration.reference.lifespan.attractor_catalogue import attractors
from ibm_migration.reference.lifespan.bifurcation_diagrams import (
    bifurcation,
    bifurcation_after_invasion,
)
from ibm_migration.reference.lifespan.invasion import invasion_growth
from ibm_migration.reference.lifespan.projection import project

__all__ = ["attractors", "bifurcation", "bifurcation_after_invasion", "invasion_growth", "project"]
