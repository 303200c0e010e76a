"""The bifurcation diagrams of Diekmann et al. (1999)."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ibm_migration.reference.lifespan.catalogue import attractors, generation_orbit
from ibm_migration.reference.lifespan.equations import iterate, mean_weight, nursery
from ibm_migration.reference.lifespan.invasion import release_year
from ibm_migration.scenario.lifespan import Lifespan


def bifurcation(life: Lifespan, values: Iterable[float], alpha: float = 1.0) -> pd.DataFrame:
    """Figure 1: the density of young, and E, that one strategy visits at each c."""
    lives = [life.model_copy(update={"c": float(c)}) for c in values]
    if alpha in (0, 1):
        weights = np.array([mean_weight(at_c, alpha) for at_c in lives])
        loads = generation_orbit(life.nursery, weights, 600)[-64:].T
        survival = nursery(life.nursery, loads)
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
    """Figures 2 and 3: the same, after a few long-lived fish arrive in a good year of `rhythm`.

    Where that rhythm is no attractor, the resident starts on its simplest one.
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
