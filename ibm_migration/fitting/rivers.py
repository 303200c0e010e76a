"""A river's fit with what must be said of it, and the correlations between rivers."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import stats

from ibm_migration.fitting.broods import FEWEST_BROODS, BroodTable
from ibm_migration.fitting.curves import CURVES
from ibm_migration.fitting.estimate import Estimate, estimate

_TOLD_APART = 2.0  # in AIC; the curves have equally many parameters
_CYCLES = range(2, 7)  # broods
IGNORED = (
    "The fit takes the counts as exact. Error in the spawners makes α look higher and the capacity "
    "lower than they are, as does a short series in which spawners come from earlier recruits. "
    "It also assumes that the curve and the ages have not changed, and that all spawners are alike."
)


@dataclass(frozen=True, eq=False)
class RiverFit:
    stock: BroodTable
    chosen: Estimate
    other: Estimate  # the curve that was not asked for

    @classmethod
    def of(cls, stock: BroodTable, curve: str) -> Self:
        data = stock.years // stock.step, stock.parents, stock.recruits
        fits = {name: estimate(name, *data) for name in CURVES}
        return cls(stock, fits.pop(curve), *fits.values())

    @property
    def lead(self) -> float:
        """How much lower the chosen curve's AIC is."""
        return 2 * (self.chosen.log_likelihood - self.other.log_likelihood)

    def age_intervals(self) -> dict[int, list[float]]:
        """From resampling the broods."""
        counts = self.stock.by_age.to_numpy()
        picks = np.random.default_rng(0).integers(len(counts), size=(2000, len(counts)))
        sums = counts[picks].sum(axis=1)
        ends = np.quantile(sums / sums.sum(axis=1, keepdims=True), [0.025, 0.975], axis=0)
        return dict(zip(self.stock.by_age, ends.T.tolist(), strict=True))

    def as_dict(self) -> dict[str, Any]:
        stock = self.stock
        return {
            "name": stock.name,
            **self.chosen.values,
            "intervals": {key: list(ends) for key, ends in self.chosen.intervals.items()},
            "ages": {str(age): share for age, share in stock.age_shares.items()},
            "age_intervals": {str(age): ends for age, ends in self.age_intervals().items()},
            "harvest_rate": stock.harvest_rate,
            "broods": len(stock.years),
            "aic_lead": self.lead,
        }

    def warnings(self) -> Iterator[str]:
        fit, other = self.chosen, CURVES[self.other.curve]
        if abs(self.lead) < _TOLD_APART:
            yield "The data cannot tell the two curves apart. Try both, with --curve."
        elif self.lead < 0:
            yield f"The {other} curve fits better. Try --curve {self.other.curve}."
        if not fit.capacity_is_bounded:
            yield (
                "The data do not bound the capacity: they also fit with no crowding at all. Do not "
                "rely on S_eq, S_MSY or S_gen."
            )
        if not fit.alpha_is_bounded:
            yield "The data do not bound α: recruits hardly fall at the fewest spawners seen."
        if fit.values["alpha"] <= 1:
            yield "α is below 1: the stock does not replace itself, and its reference points are 0."
        if trend := self._trend():
            yield f"The residuals {trend} over the years, which the scenario does not carry on."
        if cycle := self._cycle():
            yield f"The residuals cycle, with an echo after {cycle} years that the scenario lacks."

    def _trend(self) -> str:
        """Judged against what the residuals' own autocorrelation could give by chance."""
        years, residuals = self.stock.years, self.chosen.residuals
        line = stats.linregress(years, residuals)
        rest = residuals - line.intercept - line.slope * years
        autocorrelation = np.clip(rest[1:] @ rest[:-1] / (rest @ rest + 1e-30), 0, 0.9)
        error = line.stderr * np.sqrt((1 + autocorrelation) / (1 - autocorrelation))
        is_clear = abs(line.slope) > stats.t.ppf(0.975, len(years) - 2) * error + 1e-9
        return ("trend upward" if line.slope > 0 else "trend downward") * bool(is_clear)

    def _cycle(self) -> int:
        innovations = self.innovations
        for lag in (self.stock.step * broods for broods in _CYCLES):
            pairs = pd.concat(
                [innovations, innovations.rename(lambda y, by=lag: y + by)], axis=1
            ).dropna()
            can_tell = len(pairs) >= FEWEST_BROODS and self.chosen.values["sigma"] > 1e-6
            if can_tell and stats.pearsonr(*pairs.to_numpy().T).pvalue < 0.05 / len(_CYCLES):
                return lag
        return 0

    @property
    def innovations(self) -> pd.Series:
        return pd.Series(self.chosen.innovations, self.stock.years)


def correlations(fits: list[RiverFit]) -> pd.DataFrame:
    """Of the yearly innovations, for each pair of rivers with enough broods in common."""
    rows = []
    for one, other in itertools.combinations(fits, 2):
        pairs = pd.concat([one.innovations, other.innovations], axis=1).dropna().to_numpy()
        if len(pairs) >= FEWEST_BROODS:
            found = stats.pearsonr(*pairs.T)
            names = one.stock.name, other.stock.name
            rows.append([*names, found.statistic, *found.confidence_interval(), len(pairs)])
    return pd.DataFrame(rows, columns=["river", "other", "correlation", "low", "high", "broods"])


def correlation_matrix(names: list[str], pairs: pd.DataFrame) -> np.ndarray:
    """Pairs from different years can contradict each other. This is a near matrix that does not."""
    matrix = np.eye(len(names))
    for row in pairs.dropna().itertuples():
        one, other = names.index(row.river), names.index(row.other)
        matrix[one, other] = matrix[other, one] = row.correlation
    values, vectors = np.linalg.eigh(matrix)
    matrix = vectors * np.maximum(values, 0.02) @ vectors.T
    matrix /= np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))
    return np.round((matrix + matrix.T) / 2, 3)


def warnings(fits: list[RiverFit]) -> list[str]:
    told: dict[str, list[str]] = {}
    for fit in fits:
        for warning in fit.warnings():
            told.setdefault(warning, []).append(fit.stock.name)
    named = [f"{', '.join(names)}: " * (len(fits) > 1) + text for text, names in told.items()]
    return [*named, IGNORED]
