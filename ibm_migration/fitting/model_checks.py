"""The fitted scenario's fish beside the observed ones."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ibm_migration.analysis.portfolio import portfolio_effects
from ibm_migration.fitting.broods import FEWEST_BROODS, BroodTable
from ibm_migration.reference.landscape import Series
from ibm_migration.scenario import Scenario

EVERY_RIVER = "all rivers"


def model_checks(stocks: list[BroodTable], scenario: Scenario, runs: list[Series]) -> pd.DataFrame:
    """Each figure as observed, and its median and range over the replicates. In real fish."""
    spawners = pd.DataFrame({stock.name: stock.spawners for stock in stocks})
    run = pd.DataFrame({stock.name: stock.run for stock in stocks})
    ages = [float(stock.age_shares @ stock.age_shares.index) for stock in stocks]
    observed = dict(_figures(stocks, spawners, run, ages))
    simulated = []
    for series in runs:
        years = scenario.calendar(np.arange(1, len(series["spawners"])))
        counts = series["spawners"][1:]
        tables = (
            pd.DataFrame(fish, years, spawners.columns)
            for fish in (counts, counts + series["catch"][1:])
        )
        weighted = np.nansum(series["age_female"][1:] * counts, axis=0)
        known = np.where(np.isfinite(series["age_female"][1:]), counts, 0).sum(axis=0)
        mean_ages = np.divide(weighted, known, out=np.full(len(known), np.nan), where=known > 0)
        simulated.append(dict(_figures(stocks, next(tables), next(tables), list(mean_ages))))
    spread = pd.DataFrame(simulated).agg(["median", "min", "max"])
    rows = [[*key, value, *spread[key]] for key, value in observed.items() if key in spread]
    return pd.DataFrame(rows, columns=["river", "quantity", "observed", "simulated", "low", "high"])


def _figures(
    stocks: list[BroodTable], spawners: pd.DataFrame, run: pd.DataFrame, ages: list[float]
) -> Iterator[tuple[tuple[str, str], float]]:
    for name, table in {"spawners": spawners, "run": run}.items():
        common = table.dropna().to_numpy()
        if len(stocks) > 1 and len(common) >= FEWEST_BROODS:
            effect = portfolio_effects(common).average_cv.value
            yield (EVERY_RIVER, f"portfolio effect of the {name}"), effect
    for stock, age in zip(stocks, ages, strict=True):
        with_fish = (spawners.index - stock.years[0]) % stock.step == 0
        counts = spawners[stock.name][with_fish]
        varies = counts.std() > 0
        yield (stock.name, "mean spawners"), counts.mean()
        yield (stock.name, "CV of spawners"), counts.std() / counts.mean() if varies else np.nan
        with np.errstate(all="ignore"):
            yield (stock.name, "autocorrelation"), counts.autocorr() if varies else np.nan
        yield (stock.name, "mean age"), age
