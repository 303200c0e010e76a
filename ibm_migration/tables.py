"""Series as tidy tables."""

import numpy as np
import pandas as pd


def tidy(
    series: dict[str, np.ndarray], sites: tuple[str, ...], replicate: int | None = None
) -> pd.DataFrame:
    """From arrays of year by site to a row per year and site."""
    years = len(series["fish"])
    keys = {"year": np.repeat(np.arange(years), len(sites)), "site": list(sites) * years}
    table = pd.DataFrame(keys | {name: column.ravel() for name, column in series.items()})
    if replicate is not None:
        table.insert(0, "replicate", replicate)
    return table
