"""The tables that follow a comparison through time: risks by period, and quantities by year."""

import itertools
import warnings

import numpy as np
import pandas as pd

from ibm_migration.analysis.intervals import paired_share_interval, share_interval
from ibm_migration.analysis.management_outcomes import (
    TRAJECTORY_QUANTITIES,
    period_risk_name,
    trajectory_years,
)
from ibm_migration.analysis.summary_periods import risk_periods
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.shared_settings import BASELINE

_RISK_COLUMNS = (
    "option", "quantity", "from_year", "until_year", "risk", "low", "high", "difference",
    "difference_low", "difference_high",
)  # fmt: skip
_TRAJECTORY_COLUMNS = ("option", "quantity", "year", "mean", "q05", "q95", "projected")


def risks_by_period(
    scenario: Scenario, runs: pd.DataFrame, names: list[str], risks: list[str], unchanged: list[str]
) -> pd.DataFrame:
    """Return each risk and its paired difference from the baseline, by option and period.

    The `unchanged` options have the baseline's settings, so their difference is exactly 0.
    """
    by_option = {name: runs[runs["option"] == name].set_index("replicate") for name in names}
    rows = []
    for name, risk, period in itertools.product(names, risks, risk_periods(scenario)):
        column = period_risk_name(scenario, risk, period)
        if column not in runs or (events := by_option[name][column].dropna()).empty:
            continue
        gaps = (events - by_option[BASELINE][column]).dropna().to_numpy()
        difference = (0.0, 0.0, 0.0) if name in unchanged else (np.nan,) * 3
        if len(gaps) and name not in unchanged:
            difference = gaps.mean(), *paired_share_interval(gaps)
        years = scenario.calendar(period[0]), scenario.calendar(period[-1])
        level = events.mean(), *share_interval(events.sum(), len(events))
        rows.append([name, risk, *years, *level, *difference])
    return pd.DataFrame(rows, columns=list(_RISK_COLUMNS))


def trajectories(scenario: Scenario, series: dict[str, list[list[float]]]) -> pd.DataFrame:
    """Return the mean, 5% and 95% quantiles and projection, by option, quantity and year."""
    years, tables = scenario.calendar(trajectory_years(scenario)), []
    for name, runs in series.items():
        values = np.reshape(runs, (len(runs), 2, -1 if runs else 0, len(years)))
        for row, quantity in enumerate(TRAJECTORY_QUANTITIES[: values.shape[2]]):
            fish, projected = values[:, 0, row], values[:, 1, row]
            if not np.isfinite(fish).any():
                continue
            with warnings.catch_warnings():  # A year without spawners has no mean age.
                warnings.simplefilter("ignore", RuntimeWarning)
                mean = np.nanmean(fish, axis=0)
                low, high = pd.DataFrame(fish).quantile([0.05, 0.95]).to_numpy()
            columns = name, quantity, years, mean, low, high, projected.mean(axis=0)
            tables.append(pd.DataFrame(dict(zip(_TRAJECTORY_COLUMNS, columns, strict=True))))
    if not tables:
        return pd.DataFrame(columns=list(_TRAJECTORY_COLUMNS))
    return pd.concat(tables, ignore_index=True)
