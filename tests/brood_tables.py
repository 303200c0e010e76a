"""Brood tables made of known values."""

import numpy as np
import pandas as pd

import ibm_migration as ibm
from ibm_migration.fitting.curves import recruits

TRUE = {"alpha": 4.0, "beta": 1e-4, "sigma": 0.5, "autocorrelation": 0.4}


def broods(rng, years=40, curve="ricker", noise=None, beta=TRUE["beta"], alpha=4.0):
    """Spawners are what a varying fishery leaves of the recruits of four years before."""
    memory, shocks = TRUE["autocorrelation"], rng.standard_normal(years) if noise is None else noise
    spawners, young, error = list(rng.uniform(2000, 14000, 4)), [], shocks[0]
    alphas = np.broadcast_to(alpha, years)
    for year in range(years):
        error = memory * error + np.sqrt(1 - memory**2) * shocks[year] if year else error
        young.append(
            recruits(curve, alphas[year], beta, spawners[year]) * np.exp(TRUE["sigma"] * error)
        )
        spawners.append(young[-1] * rng.uniform(0.15, 0.9))
    return pd.DataFrame(
        {"year": range(1960, 1960 + years), "spawners": spawners[:years], "recruits": young}
    ).round()


def fitted(tmp_path, table, **options):
    table.to_csv(tmp_path / "table.csv", index=False)
    return ibm.fit(tmp_path / "table.csv", **options)
