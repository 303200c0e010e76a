"""Selection toward a local optimum."""

import math

from ibm_migration.machinery.rule_decorator import Young, rule


@rule
def fitness(phenotype: float, optimum: float, r_max: float, tau: float) -> Young:
    """W: young in an empty river, highest at the river's optimum (θ)."""
    miss = phenotype - optimum
    return r_max * math.exp(-miss * miss / max(2 * tau * tau, 1e-200))
