"""The deterministic models of partial migration.

A share φ of the eggs become migrants, and the rest become residents. `life_cycle` builds the
stage-structured matrix model, and finds its equilibria and the evolutionarily stable strategy (ESS)
of φ. `prediction` projects an infinite stock.
"""

from ibm_migration.reference.migration.life_cycle import (
    LifeCycle,
    allee_threshold,
    closed_form_ess,
    darwinian_path,
    equilibria,
    find_ess,
    invasion_fitness,
    pairwise_invasibility,
)
from ibm_migration.reference.migration.prediction import project

__all__ = [
    "LifeCycle",
    "allee_threshold",
    "closed_form_ess",
    "darwinian_path",
    "equilibria",
    "find_ess",
    "invasion_fitness",
    "pairwise_invasibility",
    "project",
]
