"""This module compares the fitted scenario's simulated fish with the observed counts."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ibm_migration.analysis.attractors import detect_attractors
from ibm_migration.analysis.portfolio import portfolio_effects
from ibm_migration.fitting.brood_tables import FEWEST_BROODS, BroodTable
from ibm_migration.fitting.hindcast import Hindcast
from ibm_migration.reference.landscape import Series

EVERY_RIVER = "all rivers"
_LONGEST_CYCLE = 8  # years: a real record is too short to show a longer one


def model_checks(
    stocks: list[BroodTable], hindcasts: dict[str, Hindcast], futures: list[Series]
) -> pd.DataFrame:
    """Return each statistic as observed, with its median and range over the replicates.

    A river's statistics come from its hindcast. Those of all rivers together come from the
    scenario's own `futures`, because only there is environmental noise correlated between
    the rivers.
    """
    figures = [(EVERY_RIVER, *one) for one in _portfolio_effects(stocks, futures)]
    for stock in stocks:
        if hindcast := hindcasts.get(stock.name):
            figures += [(stock.name, *one) for one in _river_statistics(stock, hindcast)]
    rows = [
        [river, quantity, observed, *pd.Series(simulated).agg(["median", "min", "max"])]
        for river, quantity, observed, simulated in figures
    ]
    return pd.DataFrame(rows, columns=["river", "quantity", "observed", "simulated", "low", "high"])


def _portfolio_effects(
    stocks: list[BroodTable], futures: list[Series]
) -> Iterator[tuple[str, float, Any]]:
    """Yield the observed and simulated portfolio effects of the spawners and of the run."""
    for name in ("spawners", "run") if len(stocks) > 1 and futures else ():
        counted = pd.DataFrame({stock.name: getattr(stock, name) for stock in stocks}).dropna()
        if len(counted) >= FEWEST_BROODS:
            simulated = [
                (one["spawners"] + one["catch"] if name == "run" else one["spawners"])[1:]
                for one in futures
            ]
            observed, *effects = (
                portfolio_effects(fish).average_cv.value
                for fish in (counted.to_numpy(), *simulated)
            )
            yield f"portfolio effect of the {name}", observed, effects


def _river_statistics(stock: BroodTable, hindcast: Hindcast) -> Iterator[tuple[str, float, Any]]:
    """Yield the name, observed value and simulated values of each of one river's statistics."""
    both = pd.concat([hindcast.counted, hindcast.simulated], axis=1)[hindcast.counted.notna()]
    with np.errstate(all="ignore"):  # a replicate may have died out
        figures = {
            "mean spawners": both.mean(),
            "CV of spawners": both.std() / both.mean(),
            "autocorrelation": both.apply(pd.Series.autocorr),
        }
    for name, values in figures.items():
        yield name, values.iloc[0], values.iloc[1:]
    yield "mean age", float(stock.age_shares @ stock.age_shares.index), hindcast.mean_ages


def cycles(hindcasts: dict[str, Hindcast]) -> pd.DataFrame:
    """Return the cycle detected in each river's counts, and the commonest in its replicates.

    A river is included only if more than 90% of its years were counted.
    """
    rows = []
    for river, hindcast in hindcasts.items():
        if hindcast.counted.notna().mean() > 0.9:
            counted = _cycle_label(hindcast.counted)
            simulated = Counter(_cycle_label(one) for _, one in hindcast.simulated.items())
            commonest, count = simulated.most_common(1)[0]
            shares = (one / simulated.total() for one in (count, simulated[counted]))
            rows.append([river, counted, commonest, *shares])
    columns = ["river", "counted", "simulated", "share_of_replicates", "share_like_the_counts"]
    return pd.DataFrame(rows, columns=columns)


def _cycle_label(spawners: pd.Series) -> str:
    """Name the cycle, if any, in the longest stretch that the attractor detector finds.

    Spawners are log-transformed, because good and bad years can differ a thousandfold.
    """
    logs = np.log(spawners.clip(lower=1e-4 * spawners.mean() + 1)).interpolate(
        limit_direction="both"
    )
    found = detect_attractors(
        logs.to_numpy(), first_year=int(logs.index[0]), max_period=_LONGEST_CYCLE
    )
    longest = max(found.stretches, key=lambda one: one.last_year - one.first_year)
    return f"{longest.period}-year cycle" if longest.kind == "cycle" else "no cycle"
