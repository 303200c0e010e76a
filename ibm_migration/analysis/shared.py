"""What is measured in every model: risk, portfolios, recovery, and the gap to the projection."""

from functools import lru_cache

import numpy as np

from ibm_migration.analysis.comparison import (
    TOLERANCES,
    Expected,
    Measure,
    mean_of,
    within_share,
)
from ibm_migration.analysis.history import History
from ibm_migration.analysis.portfolio import (
    FEWEST_YEARS,
    early_warnings,
    portfolio_effects,
    recovery_time,
)
from ibm_migration.parts import part
from ibm_migration.reference.epochs import Epoch, final_epoch
from ibm_migration.reference.landscape import Series, share
from ibm_migration.scenario import Scenario

PROJECTION = "projection under the same schedule"


def summary_years(scenario: Scenario, epoch: Epoch | None = None) -> slice:
    """The years after burn-in, which starts anew when conditions change."""
    if epoch is None:
        return slice(scenario.first_summary_year, scenario.years + 1)
    first = epoch.first + int(scenario.burn_in * (epoch.last - epoch.first + 1))
    return slice(first, epoch.last + 1)


def ran_to_the_end(history: History) -> bool:
    return history.stop_reason is None and history.extinction_year is None


@lru_cache(maxsize=8)
def planned_projection(scenario: Scenario) -> Series | None:
    return part(scenario, "reference").project(scenario)


def projection_for(scenario: Scenario, history: History) -> Series | None:
    """The reference's trajectory, under this replicate's own noise and catastrophes."""
    if any(change.is_random for change in scenario.environment):
        projected = part(scenario, "reference").project(scenario, history.schedule)
    else:
        projected = planned_projection(scenario)
    return projected if projected and len(projected["fish"]) > history.last_year else None


def risks(scenario: Scenario, history: History) -> list[Measure]:
    fewest, threshold = history.series["fish"].sum(axis=1).min(), scenario.quasi_extinction
    events = {
        ("extinction_risk", "Share of replicates that died out"): history.extinction_year
        is not None,
        ("quasi_extinction_risk", f"Share that ever fell below {threshold:,} fish"): fewest
        < threshold,
    }
    return [Measure(*names, float(happened), is_event=True) for names, happened in events.items()]


def stock_mean(series: Series, column: str, weight: str) -> np.ndarray:
    """A trait's mean over all rivers, by year."""
    weights = series[weight]
    return share((np.nan_to_num(series[column]) * weights).sum(axis=1), weights.sum(axis=1))


def beside_projection(
    scenario: Scenario, history: History, projected: Series | None, by_river: bool = True
) -> list[Measure]:
    """Mean abundance after burn-in; with no projection, there is no verdict."""
    years = summary_years(scenario)
    columns = {("mean_fish", "Fish in all"): slice(None)}
    if by_river and len(scenario.sites) > 1:
        for site, name in enumerate(scenario.sites):
            columns[f"mean_fish_{name}", f"Fish in {name}"] = slice(site, site + 1)
    measures = []
    for names, sites in columns.items():
        observed = history.series["fish"][years, sites].sum(axis=1)
        if projected is None:
            measures.append(mean_of(*names, observed))
        else:
            path = projected["fish"][years, sites].sum(axis=1)
            expected = within_share(path.mean(), PROJECTION, "abundance", max(path.mean(), 20))
            measures.append(along(*names, observed, path, expected))
    if scenario.harvest:
        measures.append(mean_of("catch", "Catch per year", history.series["catch"][years].sum(1)))
    return measures


def along(
    quantity: str, meaning: str, observed: np.ndarray, path: np.ndarray, expected: Expected
) -> Measure:
    """A mean beside a moving prediction. The interval is that of the gap between them."""
    both = np.isfinite(observed) & np.isfinite(path)
    level = float(path[both].mean()) if both.any() else np.nan
    expected = Expected(level, expected.reference, expected.tolerance)
    return mean_of(quantity, meaning, (observed - path)[both] + level, expected)


def trait_beside_projection(
    scenario: Scenario,
    history: History,
    projected: Series | None,
    names: tuple[str, str],
    columns: tuple[str, str],
    tolerance: float,
) -> Measure:
    """`columns` are the trait's, and the one that weighs its rivers."""
    years = summary_years(scenario)
    observed = stock_mean(history.series, *columns)[years]
    if projected is None:
        return mean_of(*names, observed)
    path = stock_mean(projected, *columns)[years]
    return along(*names, observed, path, Expected(reference=PROJECTION, tolerance=tolerance))


def portfolio_years(scenario: Scenario) -> tuple[slice, np.ndarray | None]:
    """The years for portfolio figures, and the same as numbers if a trend is to be removed."""
    years = summary_years(scenario, epoch := final_epoch(scenario))
    drifts = epoch is None and any(change.kind == "trend" for change in scenario.environment)
    return years, np.arange(years.start, years.stop) if drifts else None


def across_rivers(
    fish: np.ndarray, trend_years: np.ndarray | None, expected: Expected | None = None
) -> list[Measure]:
    if fish.shape[1] == 1 or len(fish) < FEWEST_YEARS:
        return []
    effects = portfolio_effects(fish, trend_years)
    named = {
        ("portfolio_effect", "Portfolio effect across rivers (average CV)"): effects.average_cv,
        ("synchrony", "Synchrony of the rivers"): effects.synchrony,
    }
    if fish.shape[1] > 2:
        named["mean_variance_effect", "Portfolio effect (mean–variance)"] = effects.mean_variance
    expectations = [expected or Expected(), Expected(), Expected()]
    measures = [
        Measure(*names, estimate.value, expectation, estimate.interval)
        for (names, estimate), expectation in zip(named.items(), expectations, strict=False)
    ]
    variance, autocorrelation = early_warnings(fish, trend_years)
    varying = variance > 0
    if varying.any():
        measures += [
            Measure("variance", "Early warning: a river's variance", float(variance.mean())),
            Measure(
                "lag1_autocorrelation",
                "Early warning: a river's lag-1 autocorrelation",
                float(autocorrelation[varying].mean()),
            ),
        ]
    return measures


def portfolios(scenario: Scenario, history: History, morphs: tuple[str, str]) -> list[Measure]:
    """Across rivers, and across the two morphs whose columns are named."""
    years, trend_years = portfolio_years(scenario)
    counts = np.column_stack([history.series[name][years].sum(axis=1) for name in morphs])
    # A morph that comes and goes has a CV that says nothing about buffering.
    effect = portfolio_effects(counts * counts.all(axis=0), trend_years).average_cv
    names = "portfolio_effect_morphs", "Portfolio effect across morphs"
    rivers = across_rivers(history.series["fish"][years], trend_years)
    return [*rivers, Measure(*names, effect.value, interval=effect.interval)]


def recoveries(scenario: Scenario, history: History) -> list[Measure]:
    struck = sorted({d.year for d in scenario.disturbances if d.year <= history.last_year})
    projected = projection_for(scenario, history) if struck else None
    measures = []
    for number, year in enumerate(struck, start=1):
        suffix, after = f"_{number}" if number > 1 else "", f"after the disturbance of year {year}"
        time = recovery_time(history.series["fish"], year)
        expected = Expected()
        if projected and np.isfinite(predicted := recovery_time(projected["fish"], year)):
            expected = Expected(predicted, PROJECTION, max(2, TOLERANCES["recovery"] * predicted))
        measures += [
            Measure(f"recovery_time{suffix}", f"Years to recover {after}", time, expected),
            Measure(
                f"recovered{suffix}",
                f"Share that recovered {after}",
                float(time >= 0),
                is_event=True,
            ),
        ]
    return measures
