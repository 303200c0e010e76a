"""This module computes the bifurcation diagrams of Diekmann et al. (1999)."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ibm_migration.reference.lifespan.attractor_catalogue import attractors, generation_orbit
from ibm_migration.reference.lifespan.equations import iterate, mean_weight, survival_in_nursery
from ibm_migration.reference.lifespan.invasion import release_year
from ibm_migration.scenario.lifespan.settings import Lifespan


def bifurcation(life: Lifespan, values: Iterable[float], alpha: float = 1.0) -> pd.DataFrame:
    """Compute Figure 1 of Diekmann et al. (1999): one strategy's long-run states at each c.

    Args:
        life: A scenario's `lifespan` table.
        values: The values of c.
        alpha: The probability of the short life-span. 1 and 0 are the pure strategies.

    Returns:
        Rows of `c`, the density of `young`, and the nursery's survival as `environment`.
    """
    lives = [life.model_copy(update={"c": float(c)}) for c in values]
    if alpha in (0, 1):
        weights = np.array([mean_weight(at_c, alpha) for at_c in lives])
        loads = generation_orbit(life.nursery, weights, 600)[-64:].T
        survival = survival_in_nursery(life.nursery, loads)
        young = loads * survival
    else:
        start = np.linspace(0.05, 0.1, life.years[1])[:, None]
        paths = [iterate(at_c, [alpha], start / at_c.c, 1500) for at_c in lives]
        young, survival = (np.array([path[i][-64:] for path in paths]) for i in range(2))
    c = np.repeat([at_c.c for at_c in lives], 64)
    return pd.DataFrame({"c": c, "young": young.ravel(), "environment": survival.ravel()})


def bifurcation_after_invasion(
    life: Lifespan, values: Iterable[float], rhythm: str
) -> pd.DataFrame:
    """Compute Figures 2 and 3 of Diekmann et al. (1999): the long-run states after an invasion.

    A few long-lived fish are added to a short-lived resident in a good year.

    Args:
        life: A scenario's `lifespan` table.
        values: The values of c.
        rhythm: The resident's pattern, such as `"hl"`. Where that is no attractor, it starts on its
            simplest one.

    Returns:
        Rows of `c`, `young_short`, `young_long` and `environment`.
    """
    tables = []
    for c in values:
        at_c = life.model_copy(update={"c": float(c)})
        known = attractors(at_c)
        resident = next((one for one in known if one.rhythm == rhythm), known[0])
        history = np.zeros((life.years[1], 2))
        good_year = release_year(resident, 0, "good_year")
        history[:, 0] = resident.from_year(good_year).history(life.years[1])
        history[-1, 1] = 1e-3
        young, survival = (x[-48:] for x in iterate(at_c, [1.0, 0.0], history, 6000))
        columns = {"young_short": young[:, 0], "young_long": young[:, 1], "environment": survival}
        tables.append(pd.DataFrame({"c": c, **columns}))
    return pd.concat(tables, ignore_index=True)
