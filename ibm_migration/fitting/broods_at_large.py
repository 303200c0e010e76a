"""The forecast of the broods that are still in the water when a fitted scenario starts.

The posterior predicts each brood's ln(recruits) from its spawners. The ages that have already
returned measure it, as in a sibling regression, with the error that the complete broods show.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ibm_migration.fitting.ages import RARE_AGE_SHARE
from ibm_migration.fitting.brood_tables import BroodTable
from ibm_migration.fitting.productivity import Broods
from ibm_migration.fitting.river_fits import RiverFit
from ibm_migration.fitting.stock_recruit_curves import DELAYED_BETAS, crowding

_RECENT_BROODS = 30  # Ages at return shift over the decades, so only these give their variation.
_FLOOR = 0.1  # of the usual share. It stands for an absent age, which has no logarithm.
_WEAKEST = 1e-3  # The spawners of year 0 are drawn from these broods, so none may be empty.


class BroodsAtLarge(NamedTuple):
    """The fish that have yet to return from each of a river's last broods, the oldest first."""

    strength: np.ndarray  # their median, over that of the scenario's curve
    variance: np.ndarray  # of their logarithm
    unknown: np.ndarray  # the share of the variance in ln(recruits) that their returns leave
    elasticity: np.ndarray  # of the recruits to β


def forecast_broods(fit: RiverFit, last: int, count: int) -> BroodsAtLarge:
    """Forecast what returns after the year `last`, of the `count` broods up to that year."""
    stock, curve, values = fit.stock, fit.chosen.curve, fit.scenario_estimate.values
    betas = [values[key] for key in ("beta", *DELAYED_BETAS) if key in values]
    spawners = np.array(stock.spawners_until(last, count + len(betas) - 1), float)
    lagged = np.lib.stride_tricks.sliding_window_view(spawners, len(betas))[:, ::-1]
    found = BroodsAtLarge(np.ones(count), *np.zeros((3, count)))
    years = np.arange(last + 1 - count, last + 1)
    due = [stock.age_shares[stock.by_age.columns > last - year] for year in years]
    (places,) = np.nonzero((lagged[:, 0] > 0) & [shares.sum() > 0 for shares in due])
    if not len(places):
        return found
    years, lagged, size = years[places], lagged[places], len(places)
    load, parents = lagged @ betas, np.log(lagged[:, 0])
    elasticity = -load / (1 + load) if curve == "beverton_holt" else -load
    on_the_curve = parents + np.log(values["alpha"]) - crowding(curve, load)

    draws = parents + fit.posterior.growth_of(Broods(years // stock.step, lagged, np.empty(0)))
    is_uncounted = stock.spawners.reindex(years).isna().to_numpy()
    gaps = is_uncounted * (1 + elasticity) ** 2 * _variance_of_a_filled_count(stock)
    before = np.atleast_2d(np.cov(draws.T)) + np.diag(gaps)

    # Each brood has three normal variables: the logarithms of its recruits, of its fish that have
    # returned and of those still due. The last two are divided by their usual shares.
    mean, covariance = np.tile(draws.mean(axis=0), 3), np.tile(before, (3, 3))
    observed = np.full(3 * size, np.nan)
    for n, year in enumerate(years):
        seen, shares, own = stock.returned(int(year)), due[places[n]], [size + n, 2 * size + n]
        shift, spread = _variation_of_shares(stock, seen.index, shares.index)
        mean[own] += shift
        covariance[np.ix_(own, own)] += spread
        share = stock.age_shares[seen.index].sum()
        if seen.sum() > 0 and share > 0:
            observed[own[0]] = np.log(seen.sum() / share)
        elif share > RARE_AGE_SHARE:  # A zero for a rare age may only mean that none was sampled.
            observed[own[0]] = mean[n] + np.log(_FLOOR)
    is_seen = np.isfinite(observed)
    among_seen = covariance[np.ix_(is_seen, is_seen)] + 1e-9 * np.eye(is_seen.sum())
    gain = np.linalg.solve(among_seen, covariance[is_seen]).T
    mean += gain @ (observed - mean)[is_seen]
    variance = np.maximum(np.diag(covariance - gain @ covariance[is_seen]), 0)

    found.strength[places] = np.exp(mean[-size:] - on_the_curve)
    found.variance[places] = variance[-size:]
    found.unknown[places] = np.minimum(variance[:size] / (np.diag(before) + 1e-9), 1)
    found.elasticity[places] = elasticity
    for place, year, expected in zip(places, years, np.exp(on_the_curve), strict=True):
        counted = stock.returned(int(year)).reindex(due[place].index)
        if counted.notna().all():  # The table's recruits go on after its spawners.
            found.strength[place] = max(counted.sum() / due[place].sum() / expected, _WEAKEST)
            found.variance[place] = found.unknown[place] = 0
    return found


def _variation_of_shares(stock: BroodTable, *groups: pd.Index) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and covariance of ln(a brood's share / the usual share) of groups of ages.

    The covariance is that of a new brood, so it includes the error of the estimates.
    """
    shares = stock.by_age.div(stock.recruits, axis=0)[-_RECENT_BROODS:]
    ratios = [shares[ages].sum(axis=1) / (stock.age_shares[ages].sum() or 1) for ages in groups]
    logs, count = np.log(np.where(np.greater(ratios, 0), ratios, _FLOOR)), len(shares)
    return logs.mean(axis=1), np.cov(logs) * (1 + 1 / count) * (count - 1) / (count - 3)


def _variance_of_a_filled_count(stock: BroodTable) -> float:
    """Return the variance of ln(spawners) around their count of a generation before."""
    logs = np.log(stock.spawners.where(stock.spawners > 0))
    return float(np.nan_to_num((logs.diff(stock.generation) ** 2).mean()))
