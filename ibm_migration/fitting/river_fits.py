"""The fit of each river, its weaknesses, and the stock's status beside its reference points."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ibm_migration.fitting import curves
from ibm_migration.fitting.brood_tables import FEWEST_BROODS, BroodTable, require_enough_broods
from ibm_migration.fitting.curves import (
    CURVES,
    Broods,
    CurrentEstimate,
    Estimate,
    Posterior,
    estimate,
    recruits,
    steady_beta,
)
from ibm_migration.support.errors import InputError, suggest_valid
from ibm_migration.support.notes import Note, detail, warning

# ── The fits, and the correlation between rivers ──────────────────────────────────────────────────

_SMALL_AIC_GAP = 2.0  # curves whose AICs differ by less cannot be told apart
_CYCLE_LAGS = range(2, 7)  # in broods
_LARGE_AIC_GAP = 6.0
_WALK_AUTOCORRELATION = 0.9  # above this, residuals resemble a random walk
_TODAY_KEYS = {f"{key}_now": key for key in ("alpha", "beta", "s_msy", "u_msy")} | {
    "drift_sd": "drift_sd"
}


@dataclass(frozen=True)
class FitChoices:
    """The user's choices of curve, changing or constant productivity, and broods to hold out."""

    curve: str = "ricker"
    productivity: str = "changing"
    hold_out: int = 0

    def __post_init__(self) -> None:
        if self.curve not in CURVES:
            raise InputError(
                f"curve: unknown curve '{self.curve}'. {suggest_valid(str(self.curve), CURVES)}"
            )
        if self.productivity not in ("changing", "constant"):
            raise InputError(
                f"productivity: must be 'changing' or 'constant', not '{self.productivity}'"
            )
        if not (isinstance(self.hold_out, int) and self.hold_out >= 0):
            raise InputError(f"hold_out: must be a whole number of broods, not {self.hold_out}")


def _broods(stock: BroodTable, curve: str, step: int) -> Broods:
    """Return the stock's broods in the form that the fit of this curve takes."""
    spawners = curves.lagged_spawners(stock) if curve == "larkin" else stock.parents[:, None]
    return Broods(stock.years // step, spawners, np.log(stock.recruits / stock.parents))


def _with_counted_past(stock: BroodTable) -> BroodTable:
    """Keep only the broods whose three previous years of spawners were counted, as Larkin needs."""
    return stock.with_broods(np.isfinite(curves.lagged_spawners(stock)).all(axis=1))


class RiverFit:
    """One river's stock–recruit fits: one curve for the whole record, and one for today.

    Today's curve is that of the last brood, from a model in which productivity changes over time.
    """

    def __init__(self, stock: BroodTable, choices: FitChoices) -> None:
        curve, self.changes = choices.curve, choices.productivity == "changing"
        if curve == "larkin":
            stock = require_enough_broods(
                _with_counted_past(stock), " with three years counted before them"
            )
        everything, fitted = (
            _broods(stock, curve, stock.step),
            max(len(stock.years) - choices.hold_out, 0),
        )
        broods, held_out = (
            Broods(*(one[part] for one in everything))
            for part in (slice(fitted), slice(fitted, None))
        )
        self.stock = require_enough_broods(
            stock.with_broods(slice(fitted)), " that are not held out"
        )
        data = broods.steps, self.stock.parents, self.stock.recruits
        self.other = estimate("beverton_holt" if curve == "ricker" else "ricker", *data)
        """The alternative curve, with which the chosen one is compared."""
        if curve == "larkin":
            self.chosen = curves.estimate_larkin(broods.spawners, broods.growth)
            self.lead = curves.aic_gain_over_ricker(broods.spawners, broods.growth)
        else:
            self.chosen = estimate(curve, *data)
            """The chosen curve, fitted to the whole record."""
            self.lead = 2 * (self.chosen.log_likelihood - self.other.log_likelihood)
            """The other curve's AIC minus the chosen curve's."""
        posterior = Posterior(curve, broods, changes=True)
        self.today = CurrentEstimate.of(posterior)
        self.posterior = posterior if self.changes else Posterior(curve, broods, changes=False)
        """The posterior of the model that the scenario uses."""
        self.hold_out: dict[str, float] | None = None
        if choices.hold_out:
            draws = self.posterior.growth_of(held_out).mean(axis=1)
            low, predicted, high = np.quantile(draws, [0.1, 0.5, 0.9]).tolist()
            observed = float(held_out.growth.mean())
            self.hold_out = {"observed": observed, "predicted": predicted, "low": low, "high": high}

    @property
    def scenario_estimate(self) -> Estimate | CurrentEstimate:
        """Return the fit that the scenario uses: today's, or else the whole record's."""
        return self.today if self.changes else self.chosen

    @property
    def noise_sd(self) -> float:
        """Return the SD of recruitment noise for the scenario.

        If a constant curve's residuals resemble a random walk, its stationary σ far exceeds the
        variation in the data. The residuals' own SD is then used.
        """
        if not self.changes and self.chosen.values["autocorrelation"] > _WALK_AUTOCORRELATION:
            return float(self.chosen.residuals.std(ddof=2))
        return self.scenario_estimate.values["sigma"]

    @property
    def values(self) -> dict[str, float]:
        """Return the whole record's estimates, with today's under names that end in `_now`.

        Reference points are NaN if the data do not bound the capacity that they depend on.
        """
        unknown = () if self.chosen.capacity_is_bounded else ("s_eq", "s_msy", "s_gen")
        today = {name: self.today.values[key] for name, key in _TODAY_KEYS.items()}
        return self.chosen.values | dict.fromkeys(unknown, np.nan) | today

    @property
    def has_s_gen(self) -> bool:
        """Return whether S_gen exists, which needs a capacity and a stock that replaces itself."""
        return self.values["s_gen"] >= 1

    @property
    def risk_threshold(self) -> int:
        """Return S_gen, or without one the lowest mean spawners of any generation on record."""
        if self.has_s_gen:
            return round(self.values["s_gen"])
        counts = self.stock.spawners[self.stock.spawners > 0]
        return math.ceil(
            counts.rolling(max(self.stock.generation // self.stock.step, 1)).mean().min()
        )

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """Return the 95% interval of each estimate."""
        return self.chosen.intervals | {
            name: self.today.intervals[key] for name, key in _TODAY_KEYS.items()
        }

    @property
    def has_changed(self) -> bool:
        """Return whether the whole record's α lies outside the 80% interval of today's."""
        low, high = np.quantile(self.today.draws["alpha"], [0.1, 0.9])
        return not low <= self.chosen.values["alpha"] <= high

    def age_intervals(self) -> dict[int, list[float]]:
        """Return the 95% interval of each age's share of the recruits, by bootstrapping broods."""
        if not self.stock.has_ages:
            return {}
        counts = self.stock.by_age.to_numpy()
        picks = np.random.default_rng(0).integers(len(counts), size=(2000, len(counts)))
        sums = counts[picks].sum(axis=1)
        ends = np.quantile(sums / sums.sum(axis=1, keepdims=True), [0.025, 0.975], axis=0)
        return dict(zip(self.stock.by_age, ends.T.tolist(), strict=True))

    def as_dict(self) -> dict[str, Any]:
        stock, ages = self.stock, self.age_intervals()
        return {
            "name": stock.name,
            **self.values,
            "intervals": {key: list(ends) for key, ends in self.intervals.items()},
            "ages": {str(age): stock.age_shares[age] for age in ages},
            "age_intervals": {str(age): ends for age, ends in ages.items()},
            "harvest_rate": stock.harvest_rate if len(stock.escaping) else None,
            "harvest_rate_now": stock.harvest_rate_now if len(stock.escaping) else None,
            "broods": len(stock.years),
            "aic_lead": self.lead,
        } | ({"hold_out": self.hold_out} if self.hold_out else {})

    def doubts(self) -> Iterator[Note]:
        """Yield a note for each way in which the fit is doubtful."""
        fit, other = self.chosen, self.other.curve
        if abs(self.lead) < _SMALL_AIC_GAP:
            yield Note("curves_fit_alike")
        elif self.lead < 0:
            yield warning("other_curve_fits_better", name=CURVES[other], curve=other)
        if not fit.capacity_is_bounded:
            yield warning("capacity_unbounded")
        if not fit.alpha_is_bounded:
            yield warning("alpha_unbounded")
        if fit.values["alpha"] <= 1:
            yield warning("alpha_below_one")
        elif self.today.values["alpha"] <= 1:
            yield warning("alpha_today_below_one")
        if fit.curve != "larkin" and self._larkin_lead() > _LARGE_AIC_GAP:
            yield warning("larkin_fits_better")
        if fit.values["autocorrelation"] > _WALK_AUTOCORRELATION:
            yield Note("residuals_like_a_walk")
        if not self.changes and (slope := self._trend()):
            yield Note("residuals_trend", rises=slope > 0)
        if cycle := self._cycle():
            yield Note("residuals_cycle", years=cycle)

    def _larkin_lead(self) -> float:
        """Return Ricker's AIC minus Larkin's, or 0 if there are too few broods to compare them."""
        stock = _with_counted_past(self.stock)
        if len(stock.years) < 2 * FEWEST_BROODS:
            return 0.0
        return curves.aic_gain_over_ricker(*_broods(stock, "larkin", self.stock.step)[1:])

    def _trend(self) -> float:
        """Return the slope of a significant trend in the residuals, or 0 if there is none.

        The slope's standard error allows for the residuals' autocorrelation.
        """
        years, residuals = self.stock.years, self.chosen.residuals
        line = stats.linregress(years, residuals)
        rest = residuals - line.intercept - line.slope * years
        autocorrelation = np.clip(rest[1:] @ rest[:-1] / (rest @ rest + 1e-30), 0, 0.9)
        error = line.stderr * np.sqrt((1 + autocorrelation) / (1 - autocorrelation))
        is_clear = abs(line.slope) > stats.t.ppf(0.975, len(years) - 2) * error + 1e-9
        return float(line.slope) if is_clear else 0.0

    def _cycle(self) -> int:
        """Return the first lag, in years, at which the innovations are correlated, or else 0."""
        innovations = self.innovations
        for lag in (self.stock.step * broods for broods in _CYCLE_LAGS):
            pairs = pd.concat(
                [innovations, innovations.rename(lambda y, by=lag: y + by)], axis=1
            ).dropna()
            can_tell = len(pairs) >= FEWEST_BROODS and self.chosen.values["sigma"] > 1e-6
            if can_tell and stats.pearsonr(*pairs.to_numpy().T).pvalue < 0.05 / len(_CYCLE_LAGS):
                return lag
        return 0

    @property
    def innovations(self) -> pd.Series:
        """Return the residuals by brood year, standardized and with autocorrelation removed."""
        return pd.Series(self.scenario_estimate.innovations, self.stock.years)


def correlations(fits: list[RiverFit]) -> pd.DataFrame:
    """Return the correlation of the innovations for each pair of rivers, with its 95% interval.

    Pairs with too few broods in common are left out.
    """
    table = pd.DataFrame({fit.stock.name: fit.innovations for fit in fits})
    is_known = table.notna().to_numpy().astype(int)
    one, other = np.triu_indices(len(fits), 1)
    pairs = pd.DataFrame({"river": table.columns[one], "other": table.columns[other]})
    pairs["correlation"] = table.corr().to_numpy()[one, other]
    broods = (is_known.T @ is_known)[one, other]
    # The interval comes from Fisher's z transformation.
    centre = np.arctanh(pairs["correlation"].clip(-1 + 1e-12, 1 - 1e-12))
    half = stats.norm.ppf(0.975) / np.sqrt(np.maximum(broods - 3, 1))
    pairs = pairs.assign(low=np.tanh(centre - half), high=np.tanh(centre + half), broods=broods)
    return pairs[pairs["broods"] >= FEWEST_BROODS].reset_index(drop=True)


def correlation_matrix(names: list[str], pairs: pd.DataFrame) -> np.ndarray:
    """Return a valid (positive definite) correlation matrix close to the pairwise correlations.

    Pairs estimated from different years can contradict each other. Missing pairs start from 0.
    """
    matrix, place = np.eye(len(names)), {name: index for index, name in enumerate(names)}
    for row in pairs.dropna().itertuples():
        one, other = place[row.river], place[row.other]
        matrix[one, other] = matrix[other, one] = row.correlation
    values, vectors = np.linalg.eigh(matrix)
    matrix = vectors * np.maximum(values, 0.02) @ vectors.T
    matrix /= np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))
    return np.round((matrix + matrix.T) / 2, 3)


def doubts(fits: list[RiverFit]) -> list[Note]:
    """Return each distinct doubt with the rivers it applies to, and the fit's assumptions."""
    rivers_by_doubt: dict[Note, list[str]] = {}
    for fit in fits:
        for doubt in fit.doubts():
            rivers_by_doubt.setdefault(doubt, []).append(fit.stock.name)
    named = [
        Note("fit_of_rivers_doubted", doubt.weight, rivers=names, doubt=doubt)
        for doubt, names in rivers_by_doubt.items()
    ]
    return [*(named if len(fits) > 1 else rivers_by_doubt), detail("fit_assumptions")]


# ── Stock status, and escapement goals ────────────────────────────────────────────────────────────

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
