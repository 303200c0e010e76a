"""The deterministic models of local adaptation under straying (Yeakel et al. 2018).

Each river has its own optimum for a quantitative trait, and strays bring genes that suit another
river. The package iterates the equations for abundance and mean trait, finds their equilibria and
tipping points, and predicts the portfolio effect. For the infinitesimal model of inheritance it
projects the whole distribution of breeding values.

Start with `equations.py`.
"""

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
