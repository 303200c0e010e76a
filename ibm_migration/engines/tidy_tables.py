"""Functions that turn simulation output into tidy pandas tables."""

from typing import Any

import numpy as np
import pandas as pd

from ibm_migration.scenario import Scenario


def tidy(
    series: dict[str, np.ndarray], scenario: Scenario, replicate: int | None = None
) -> pd.DataFrame:
    """Convert arrays indexed by year and site to a table with a row per year and site."""
    years, sites = len(series["fish"]), scenario.sites
    keys = {
        "year": np.repeat(scenario.calendar(np.arange(years)), len(sites)),
        "site": list(sites) * years,
    }
    table = pd.DataFrame(keys | {name: column.ravel() for name, column in series.items()})
    if replicate is not None:
        table.insert(0, "replicate", replicate)
    return table


def from_rows(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """Build a table from rows. A column of integers keeps its type even if values are missing."""
    table = pd.DataFrame(rows)
    integers = [name for name in table if all(isinstance(row[name], int | None) for row in rows)]
    return table.astype(dict.fromkeys(integers, "Int64"))
