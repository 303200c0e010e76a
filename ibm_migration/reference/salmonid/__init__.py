"""The deterministic projection of the salmonid model, and its closed-form genetic results.

The projection follows an infinite stock: it has expected numbers of fish by class in place of
individuals, and so no demographic stochasticity or genetic drift. It shares no code with the
simulator's rules, because it is used to check them. It also supplies the starting state of a run
and the two-sex evolutionarily stable strategy (ESS).

Start with `class_state`, which explains the arrays, and `stock`, which holds them. `annual_cycle`
takes the stock through a year, and `projection` through a run.
"""

from ibm_migration.reference.salmonid.prediction import (
    effective_size,
    ford_equilibrium,
    two_sex_ess,
)
from ibm_migration.reference.salmonid.projection import project

__all__ = ["effective_size", "ford_equilibrium", "project", "two_sex_ess"]
