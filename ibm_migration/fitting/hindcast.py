"""Hindcasts of a river's record under its historical harvest, which check the fitted scenario."""

import tomllib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ibm_migration.analysis.attractors import detect_attractors
from ibm_migration.analysis.portfolio import portfolio_effects
from ibm_migration.fitting.brood_tables import FEWEST_BROODS, BroodTable
from ibm_migration.fitting.river_fits import RiverFit
from ibm_migration.fitting.scenario_draft import (
    draft_scenario,
    simulated_fraction,
    yearly_autocorrelation,
    years_needed,
)
from ibm_migration.fitting.stock_record import YOUNGEST
from ibm_migration.reference.infinite_stock import Series, share
from ibm_migration.scenario import Scenario, load

# ── Building a hindcast ───────────────────────────────────────────────────────────────────────────

_MOST_RECRUITS = 10_000  # simulated, in an average year
_FEWEST_YEARS = 5
_FALSE_ALARMS = 0.02  # the probability for a whole file, if the model is right
_SMALLEST_WARNED_RATIO = 1.25  # between the counted and the simulated mean


@dataclass(frozen=True, eq=False)
class Replay:
    """A scenario that repeats a river's history, with the counted spawners to compare it with.

    The series are indexed by calendar year, and begin in the scenario's year 1.
    """

    scenario: Scenario
    counted: pd.Series
    # Counted spawners for each one that the river's own recruits supply. Hatchery-born fish
    # raise it above 1, and so does a count that exceeds its run.
    supplement: pd.Series


def replay_of(fit: RiverFit) -> Replay | None:
    """Build a river's hindcast scenario, or return None if too few runs are known.

    It starts from the first counts, and has the historical harvest rates, productivity and ages.
    """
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
    alpha, deviations = _alpha_and_noise(fit)
    starting_broods = np.arange(start - stock.generation, start) + 1
    first = np.exp(np.interp(starting_broods, alpha.index, np.log(alpha)).mean())
    later = np.exp(np.interp(years, alpha.index, np.log(alpha)))
    table = tomllib.loads(draft_scenario([fit], np.eye(1), stock.name))
    sd, noise = float(deviations.std()), table["environment"][0]
    between_broods = float(np.nan_to_num(deviations.autocorr())) if sd > 1e-6 else 0.0
    del noise["brood_weights"], table["start"]["brood_strengths"]
    noise |= {"sd": sd, "autocorrelation": yearly_autocorrelation(between_broods, stock.step)}
    drafted = fit.scenario_estimate.values["alpha"] * np.exp(fit.noise_sd**2 / 2)
    eggs = np.multiply(table["migrant"]["fecundity"], first * np.exp(sd**2 / 2) / drafted)
    changes = {
        "first_year": start,
        "years": len(years),
        "seed": 1,
        "scale": simulated_fraction([fit], _MOST_RECRUITS),
        "uncertain": False,
        "start.spawners": [stock.spawners_until(start, needed)],
        "migrant.fecundity": eggs,
        "harvest.0.first_rates": (1 - escaping).clip(lower=0).tolist(),
        "environment": [
            noise,
            _yearly("migrant.fecundity", supplement * later / first),
            _yearly("migrant.fertility.b", supplement),
            *_observed_ages(stock, years),
        ],
    }
    has_fish = (years - stock.years[0]) % stock.step == 0
    return Replay(load(table, changes), stock.spawners[years].where(has_fish), supplement)


def _alpha_and_noise(fit: RiverFit) -> tuple[pd.Series, pd.Series]:
    """Return each brood's α for the hindcast, and the log residuals that it treats as noise.

    Large runs are often fished harder. A hindcast that used the historical harvest rates without
    the recruitment deviations behind them would underfish its large runs, and have too many
    spawners. So α includes the part of each brood's residual that the harvest rate on its return
    predicts.
    """
    stock = fit.stock
    alpha = fit.today.path[1] if fit.changes else fit.scenario_estimate.values["alpha"]
    escaping = np.log(stock.escaping.clip(lower=1e-4)).reindex(stock.years + stock.generation)
    anomaly = (escaping - escaping.mean()).fillna(0).to_numpy()
    residuals = fit.scenario_estimate.residuals
    predicted = anomaly * (anomaly @ residuals) / (anomaly @ anomaly + 1e-9)
    known, unknown = alpha * np.exp(predicted), residuals - predicted
    return pd.Series(known, stock.years), pd.Series(unknown, stock.years)


def _observed_ages(stock: BroodTable, years: pd.Index) -> list[dict[str, Any]]:
    """Return the changes that give each brood its observed ages at return.

    They apply a year after the brood year, when the fish leave the river. Fixed age shares would
    send too many fish from strong cycle lines into weak ones.
    """
    shares = stock.by_age.div(stock.recruits, axis=0).reindex(years - 1).fillna(stock.age_shares)
    return [_yearly(f"migrant.maturity.{age - YOUNGEST}", shares[age], "value") for age in shares]


def _yearly(parameter: str, values: pd.Series, mode: str = "factor") -> dict[str, Any]:
    """Return an `environment` entry that gives a parameter one factor or value per year."""
    series = {"all": values.tolist()}
    return {"kind": "series", "parameter": parameter, "mode": mode, "values": series}


@dataclass(frozen=True, eq=False)
class Hindcast:
    """A river's counted spawners, and those simulated by each replicate of its hindcast."""

    counted: pd.Series  # spawners, by year
    simulated: pd.DataFrame  # the same, a column for each replicate
    mean_ages: list[float]  # of each replicate's spawners

    @classmethod
    def of(cls, replay: Replay, runs: list[dict[str, np.ndarray]]) -> "Hindcast":
        """Collect the spawners, hatchery-born fish included, and the mean ages from the runs."""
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
        """Return each replicate's mean spawners over the years that were counted."""
        return self.simulated[self.counted.notna()].mean()

    @property
    def ratio(self) -> float:
        """Return the median replicate's mean spawners, divided by the counted mean."""
        return float(self.means.median() / self.counted.mean())

    def disagrees(self, rivers: int) -> bool:
        """Return whether the counted mean differs clearly from the replicates' means.

        It must lie outside their prediction interval on a log scale, with a Bonferroni correction
        for the number of `rivers`, and differ by more than a factor of 1.25.
        """
        logs = np.log1p(self.means)
        error = logs.std() * np.sqrt(1 + 1 / len(logs))
        allowed = error * stats.t.ppf(1 - _FALSE_ALARMS / rivers / 2, len(logs) - 1)
        gap = abs(np.log1p(self.counted.mean()) - logs.mean())
        return bool(gap > max(allowed, np.log(_SMALLEST_WARNED_RATIO)))


# ── The simulated fish beside the observed counts ─────────────────────────────────────────────────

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
