"""This module compares a stock with its reference points, and evaluates escapement goals."""

import numpy as np
import pandas as pd

from ibm_migration.fitting.river_fits import RiverFit
from ibm_migration.fitting.stock_recruit_curves import recruits, steady_beta

_NEAR_MSY = 0.9
_GOALS = 101


def status(fit: RiverFit) -> pd.DataFrame:
    """Return the spawners and harvest rate by year, and their ratios to S_MSY and U_MSY.

    The reference points are the whole record's. A ratio is NaN if its reference point is 0 or
    unknown.
    """
    stock, values = fit.stock, fit.values
    table = pd.DataFrame(
        {"spawners": stock.spawners, "harvest_rate": (1 - stock.escaping).clip(lower=0)}
    )
    table = table[(table.index - stock.years[0]) % stock.step == 0].dropna(how="all")
    table["spawners_over_s_msy"] = table["spawners"] / (values["s_msy"] or np.nan)
    table["harvest_rate_over_u_msy"] = table["harvest_rate"] / (values["u_msy"] or np.nan)
    return table.rename_axis("year").reset_index()


def yield_profile(fit: RiverFit) -> pd.DataFrame:
    """Return the probability that each constant escapement yields at least 90% of MSY.

    `chance` is from the whole record's curve, and `chance_now` is from today's.
    """
    curve = fit.chosen.curve
    usual = max(one.values["s_msy"] for one in (fit.chosen, fit.today)) or fit.stock.parents.mean()
    goals = np.linspace(0, min(2.5 * usual, 3 * fit.stock.parents.max()), _GOALS)
    table = {"escapement": goals}
    for name, draws in {"chance": fit.chosen.draws, "chance_now": fit.today.draws}.items():
        alpha, beta, best = draws["alpha"], steady_beta(draws), draws["s_msy"]
        most = recruits(curve, alpha, beta, best) - best
        yields = recruits(curve, alpha, beta, goals[:, None]) - goals[:, None]
        table[name] = ((most > 0) & (yields >= _NEAR_MSY * most)).mean(axis=1)
    return pd.DataFrame(table)
