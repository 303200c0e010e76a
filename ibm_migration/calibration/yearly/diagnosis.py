"""Whether a stock declined, and in which part of its life cycle that happened."""

from typing import NamedTuple

import numpy as np

from ibm_migration.calibration.summary_statistics import log_offset
from ibm_migration.calibration.yearly.deviations import Source
from ibm_migration.calibration.yearly.rates import YearlyRate
from ibm_migration.calibration.yearly.rounds import YearlyRounds
from ibm_migration.scenario.models import plausibility_of
from ibm_migration.support.notes import Note, detail, finding

_SHORTEST_PERIOD = 5  # years on either side of a change
# A series has declined if its later level is at most this share of the earlier, and if the gap is
# this many standard errors. That is more than usual, since the year of the change is searched for.
_DECLINE, _LEAST_T = 0.7, 3.5
# A rate's change matters if it would by itself lower the series by this share, or more.
_MATERIAL_LOSS = 0.2
# The record cannot tell two rates apart if their effects on it are more alike than this cosine.
_ALIKE, _MOST_YEARS_APART = 0.95, 8
_MOST_RATES = 4


class _Step(NamedTuple):
    """The largest sustained change of a rate toward fewer fish."""

    rate: YearlyRate
    year: int  # the first year after the change
    losses: np.ndarray  # the share of the declined series that it costs, in each draw

    @property
    def is_clear(self) -> bool:
        return bool(np.quantile(self.losses, 0.025) > 0 and np.median(self.losses) > _MATERIAL_LOSS)

    @property
    def is_ruled_out(self) -> bool:
        return bool(np.quantile(self.losses, 0.95) < _MATERIAL_LOSS)


def diagnose(fit: YearlyRounds, rates: list[YearlyRate]) -> list[Note]:
    """Find whether a counted series declined, and which of the noisy rates changed with it."""
    if not (declined := _steepest_decline(fit)):
        has_counts = fit.observations.is_a_count.any() and fit.last_year >= 2 * _SHORTEST_PERIOD
        return [finding("no_decline_in_record")] if has_counts else []
    series, year, share = declined
    label = fit.observations.series[series].label
    decline = finding("record_declined", series=label, loss=1 - share, year=fit.base.calendar(year))
    steps = [_largest_step(fit, rate, series) for rate in rates]
    steps.sort(key=lambda step: -np.median(step.losses))
    clear = [step for step in steps if step.is_clear]
    if not clear:
        return [decline, finding("decline_unexplained")]
    if rival := next((one for one in rates if _look_alike(fit, clear[0], one)), None):
        one, other = _named(fit, clear[0].rate), _named(fit, rival)
        return [decline, finding("rates_look_alike", one=one, other=other)]
    found = [decline, *(_part_in_decline(fit, step, label) for step in steps[:_MOST_RATES])]
    if len({rate.sources[0].change for rate in rates}) == 1:
        found.append(finding("only_one_noisy_rate"))
    return found


def _steepest_decline(fit: YearlyRounds) -> tuple[int, int, float] | None:
    """Return the count that fell most, the year in which it did, and its later share of before."""
    declines = []
    for index, series in enumerate(fit.observations.series):
        if series.place.kind != "count" or len(series.years) < 2 * _SHORTEST_PERIOD:
            continue
        logs = np.log(series.values + log_offset(series))
        cut = _best_split(logs)
        before, after = logs[:cut], logs[cut:]
        variance = (before.var() * len(before) + after.var() * len(after)) / (len(logs) - 2)
        error = np.sqrt(variance * (1 / len(before) + 1 / len(after)))
        share = series.values[cut:].mean() / max(series.values[:cut].mean(), 1e-9)
        if share <= _DECLINE and before.mean() - after.mean() > _LEAST_T * error:
            declines.append((index, int(series.years[cut]), float(share)))
    return min(declines, key=lambda one: one[2], default=None)


def _best_split(values: np.ndarray) -> int:
    """Return the position at which one step down explains most of the variance of the values."""
    cuts = np.arange(_SHORTEST_PERIOD, len(values) - _SHORTEST_PERIOD + 1)
    above_the_mean = (values - values.mean()).cumsum()[cuts - 1]
    return int(cuts[np.argmax(above_the_mean / np.sqrt(cuts * (len(values) - cuts)))])


def _step_effect(fit: YearlyRounds, source: Source, year: int) -> np.ndarray:
    """Return each observation's change if a source's deviations rise by 1 from a year on."""
    assert fit.emulator
    slopes = fit.emulator.slopes[:, fit.acting_keys :][:, source.columns]
    return slopes[:, np.array(source.years) >= year].sum(axis=1)


def _largest_step(fit: YearlyRounds, rate: YearlyRate, series: int) -> _Step:
    """Find the sustained change of a rate's deviations that lowers the declined series most."""
    in_series = np.flatnonzero(fit.observations.series_index == series)
    sensitivity = _step_effect(fit, rate.sources[0], 0)[in_series[-_SHORTEST_PERIOD:]].mean()
    effects = np.zeros((fit.size, fit.last_year + 1))
    for source in rate.sources:
        effects[:, source.years] += sensitivity * fit.deviation_draws[:, source.columns]
    if fit.last_year < 2 * _SHORTEST_PERIOD:
        return _Step(rate, 1, np.zeros(1))
    year = 1 + _best_split(effects[:, 1:].mean(axis=0))
    change = effects[:, year:].mean(axis=1) - effects[:, 1:year].mean(axis=1)
    return _Step(rate, year, -np.expm1(change))


def _look_alike(fit: YearlyRounds, step: _Step, other: YearlyRate) -> bool:
    """Return whether a step in another rate, at about that time, would give the same record."""
    assert fit.emulator
    if other.sources[0].change == step.rate.sources[0].change:
        return False
    errors = np.sqrt(
        np.diag(fit.emulator.covariance) + fit.observations.variances(fit.added_errors)
    )
    own = _step_effect(fit, step.rate.sources[0], step.year) / errors
    for year in range(step.year - _MOST_YEARS_APART, step.year + _MOST_YEARS_APART + 1):
        effect = _step_effect(fit, other.sources[0], year) / errors
        if abs(own @ effect) > _ALIKE * np.linalg.norm(own) * np.linalg.norm(effect):
            return True
    return False


def _named(fit: YearlyRounds, rate: YearlyRate) -> Note:
    scenario = fit.base
    river = scenario.sites[rate.site] if len(scenario.sites) > 1 else None
    habitat = plausibility_of(scenario).habitat_of(rate.parameter)
    return detail("noisy_rate", parameter=rate.parameter, river=river, habitat=habitat)


def _part_in_decline(fit: YearlyRounds, step: _Step, label: str) -> Note:
    rate, draws = _named(fit, step.rate), step.rate.draws
    if step.is_ruled_out:
        return finding("rate_ruled_out", rate=rate)
    if not step.is_clear:
        return finding("rate_may_have_changed", rate=rate)
    before, after = (
        np.median(part.mean(axis=1)) for part in (draws[:, 1 : step.year], draws[:, step.year :])
    )
    low, loss, high = np.quantile(step.losses, [0.05, 0.5, 0.95])
    return finding(
        "rate_changed", **rate.values, year=fit.base.calendar(step.year), before=before,
        after=after, series=label, loss=loss, low=low, high=high,
    )  # fmt: skip
