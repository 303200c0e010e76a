"""The deterministic model of the whole fish, and the closed forms that go with it."""

from ibm_migration.reference.salmonid.closed_forms import effective_size, ford_equilibrium
from ibm_migration.reference.salmonid.ess import two_sex_ess
from ibm_migration.reference.salmonid.projection import project

__all__ = ["effective_size", "ford_equilibrium", "project", "two_sex_ess"]
