"""This module holds the rule for stabilising selection toward a local optimum."""

import math

from ibm_migration.machinery.rule_decorator import OffspringNumber, rule


@rule
def fitness(phenotype: float, optimum: float, r_max: float, tau: float) -> OffspringNumber:
    """Return the fitness W of a phenotype x: its expected offspring at low density.

    W = r_max · exp(−(x − θ)² / 2τ²), where θ is the optimum and τ the width of the fitness curve.
    """
    distance = phenotype - optimum
    return r_max * math.exp(-distance * distance / max(2 * tau * tau, 1e-200))
