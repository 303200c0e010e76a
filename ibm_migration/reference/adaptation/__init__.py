"""The deterministic models of local adaptation under straying."""

from ibm_migration.reference.adaptation.fluctuations import portfolio_curve
from ibm_migration.reference.adaptation.projection import project, project_equations
from ibm_migration.reference.adaptation.steady_states import bifurcation, equilibria, tipping_points

__all__ = [
    "bifurcation",
    "equilibria",
    "portfolio_curve",
    "project",
    "project_equations",
    "tipping_points",
]
