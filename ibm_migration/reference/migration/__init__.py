"""The deterministic models of partial migration.

A share φ of the eggs become migrants, and the rest become residents. The package builds the
stage-structured matrix model, finds its equilibria and the evolutionarily stable strategy (ESS) of
φ, and projects an infinite stock.

Start with `life_cycle.py`, and then read `ess.py`.
"""

from ibm_migration.reference.migration.ess import (
    allee_threshold,
    closed_form_ess,
    darwinian_path,
    find_ess,
    invasion_fitness,
    pairwise_invasibility,
)
from ibm_migration.reference.migration.life_cycle import LifeCycle
from ibm_migration.reference.migration.projection import project
from ibm_migration.reference.migration.steady_states import equilibria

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
