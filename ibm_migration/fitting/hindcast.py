"""A river's record replayed by its scenario, from the first counts and under the real harvest."""

import tomllib
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ibm_migration.fitting.drafting import draft, fraction_for, spawners_until, years_needed
from ibm_migration.fitting.rivers import RiverFit
from ibm_migration.reference.landscape import share
from ibm_migration.scenario import Scenario, load

_MOST_RECRUITS = 10_000  # simulated, in an average year
_FEWEST_YEARS = 5
_FALSE_ALARMS = 0.02  # for a whole file, if its model is right
_WORTH_A_WARNING = 1.25  # a ratio


@dataclass(frozen=True, eq=False)
class Replay:
    """A scenario, and what its spawners are to be set beside. Both go by its years from 1."""

    scenario: Scenario
    counted: pd.Series
    # Counted spawners for each one that the river's own recruits supply. Hatchery-born fish
    # raise it above 1, and so does a count that exceeds its run.
    supplement: pd.Series


def replay_of(fit: RiverFit) -> Replay | None:
    """None if too few runs are known."""
    stock, needed = fit.stock, years_needed([fit])
    start = int(stock.spawners.first_valid_index()) + needed - 1
    known = stock.escaping[stock.escaping.index > start]
    if len(known) < _FEWEST_YEARS:
        return None
    years = pd.RangeIndex(start + 1, known.index[-1] + 1)
    escaping = np.exp(
        np.log(known.clip(lower=1e-4)).reindex(years).interpolate(limit_direction="both")
    )
    supplement = escaping.clip(lower=1) / stock.wild_share[years].clip(lower=0.01)
    alpha = pd.Series(fit.today.path[1] if fit.changes else fit.onward.values["alpha"], stock.years)
    first, *later = np.exp(np.interp([start, *years], alpha.index, np.log(alpha)))
    table = tomllib.loads(draft([fit], np.eye(1), stock.name))
    eggs = table["migrant"]["fecundity"]
    changes = {
        "first_year": start,
        "years": len(years),
        "seed": 1,
        "scale": fraction_for([fit], _MOST_RECRUITS),
        "uncertain": False,
        "start.spawners": [spawners_until(fit, start, needed)],
        "migrant.fecundity": np.multiply(eggs, first / fit.onward.values["alpha"]),
        "harvest.0.first_rates": (1 - escaping).clip(lower=0).tolist(),
        "environment": [
            table["environment"][0],  # the noise
            _yearly("migrant.fecundity", supplement * later / first),
            _yearly("migrant.fertility.b", supplement),
        ],
    }
    has_fish = (years - stock.years[0]) % stock.step == 0
    return Replay(load(table, changes), stock.spawners[years].where(has_fish), supplement)


def _yearly(parameter: str, factors: pd.Series) -> dict[str, Any]:
    values = {"all": factors.tolist()}
    return {"kind": "series", "parameter": parameter, "mode": "factor", "values": values}


@dataclass(frozen=True, eq=False)
class Hindcast:
    counted: pd.Series  # spawners, by year
    simulated: pd.DataFrame  # the same, a column for each replicate
    mean_ages: list[float]  # of each replicate's spawners

    @classmethod
    def of(cls, replay: Replay, runs: list[dict[str, np.ndarray]]) -> "Hindcast":
        spawners, ages = (
            np.column_stack([run[name][1:, 0] for run in runs])
            for name in ("spawners", "age_female")
        )
        weights = np.where(np.isfinite(ages), spawners, 0)
        mean_ages = share((np.nan_to_num(ages) * weights).sum(axis=0), weights.sum(axis=0))
        simulated = pd.DataFrame(spawners, replay.counted.index).mul(replay.supplement, axis=0)
        return cls(replay.counted, simulated, mean_ages.tolist())

    @property
    def means(self) -> pd.Series:
        """Each replicate's, over the years that were counted."""
        return self.simulated[self.counted.notna()].mean()

    @property
    def ratio(self) -> float:
        """The median replicate's mean spawners, over the counted mean."""
        return float(self.means.median() / self.counted.mean())

    def disagrees(self, rivers: int) -> bool:
        """Whether no replicate could have the counted mean, and by enough to matter."""
        logs = np.log1p(self.means)
        error = logs.std() * np.sqrt(1 + 1 / len(logs))
        allowed = error * stats.t.ppf(1 - _FALSE_ALARMS / rivers / 2, len(logs) - 1)
        gap = abs(np.log1p(self.counted.mean()) - logs.mean())
        return bool(gap > max(allowed, np.log(_WORTH_A_WARNING)))
