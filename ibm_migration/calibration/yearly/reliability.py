"""Whether a yearly calibration's estimates can be relied on, and what must be said of them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ibm_migration.calibration.yearly.rounds import YearlyRounds
from ibm_migration.support.display import number

# The rounds have not converged if the last one's runs differ from the emulator's prediction by a
# mean square of this many times its residual variance.
_MOST_SURPRISE = 4.0
_FEWEST_RUNS_PER_ROUND = 50
_TOO_LARGE = 1.3  # deviations, as a multiple of the SD that the scenario gives them
_PRESSING_SHARE = 0.25


def why_unreliable(fit: YearlyRounds, runs: np.ndarray) -> str | None:
    """Return why the last round is no sample of the posterior, or None if it seems to be one."""
    if fit.emulator is None:
        return None
    observations, simulated = fit.observations, fit.observations.simulated(runs)
    is_lost = ~np.isfinite(simulated).any(axis=1)
    for place, one in zip(observations.used, observations.series, strict=True):
        if one.place.kind == "count" and one.values[-3:].all():
            is_lost |= ~runs[:, place, one.years[-3:]].any(axis=1)
    if is_lost.mean() > 0.5:
        return (
            f"The calibration collapsed: {is_lost.mean():.0%} of its last runs died out or stopped "
            "in years in which the record has fish. Check the ranges, or simulate more fish."
        )
    variances = np.diag(fit.emulator.covariance) + observations.variances(fit.added_errors) / 4
    squares = (simulated - fit.emulator.predict(fit.ensemble.unknowns)) ** 2 / variances
    if pd.DataFrame(squares[:, fit.emulator.is_usable]).mean().mean() > _MOST_SURPRISE:
        return (
            "The calibration did not converge: its last runs are not what the earlier rounds "
            "predicted. Give it more runs, or narrower ranges."
        )
    return None


def errors_table(fit: YearlyRounds) -> pd.DataFrame:
    """Return each series' stated error, and its estimated total error with a 90% interval."""
    observations = fit.observations
    totals = np.hypot(
        observations.typical_stated, observations.added_errors(fit.ensemble.error_scores)
    )
    low, estimate, high = np.quantile(totals, [0.05, 0.5, 0.95], axis=0)
    scales = {"count": "log", "share": "logit", "mean": "own units"}
    return pd.DataFrame({
        "series": [one.label for one in observations.series],
        "scale": [scales[one.place.kind] for one in observations.series],
        "stated": np.where(observations.typical_stated > 0, observations.typical_stated, np.nan),
        "estimate": estimate, "low": low, "high": high,
    })  # fmt: skip


def notes_on(fit: YearlyRounds) -> Iterator[str]:
    """Yield notes on the counting errors, the noise, and the parts of the record that go unused."""
    if fit.size < _FEWEST_RUNS_PER_ROUND:
        yield (
            f"With only {fit.size} runs in each round, the intervals are rough. Give it at least "
            f"{_FEWEST_RUNS_PER_ROUND * fit.count} runs."
        )
    if fit.emulator is None:
        return
    yield from _error_notes(fit)
    yield from _noise_notes(fit)
    observations = fit.observations
    for index, one in enumerate(observations.series):
        unused = observations.years[(observations.series_index == index) & ~fit.emulator.is_usable]
        if len(unused):
            yield (
                f"The estimates do not use {one.label} of "
                f"{', '.join(map(str, fit.base.calendar(unused)))}, because most runs have no such "
                "value by the last fitted year. A smolt_to_adult, for example, is known only once "
                "all its smolts have returned."
            )
    first_count = int(fit.observations.years.min())
    if first_count < fit.base.generation - 1 and not getattr(fit.base.start, "spawners", None):
        yield (
            "The first counts are of fish that hatched before the run's start, which the noise "
            f"cannot explain. To estimate those too, set first_year to "
            f"{fit.base.calendar(first_count - fit.base.generation)} or earlier."
        )


def _error_notes(fit: YearlyRounds) -> Iterator[str]:
    for row in errors_table(fit).itertuples():
        size = f"an SD of {number(row.estimate, 2)}"
        size += "" if row.scale == "own units" else f" in {row.scale}s"
        if np.isnan(row.stated):
            yield (
                f"The record gives no error for {row.series}, so it was estimated: {size} (90% "
                f"interval {number(row.low, 2)} to {number(row.high, 2)})."
            )
        elif row.low > 1.25 * row.stated:
            yield (
                f"The record of {row.series} varies more than the scenario can explain: by {size}, "
                f"where its stated error is {number(row.stated, 2)}. The forecast bands allow for "
                "that, but the intervals of the yearly rates and the keys are too narrow. Add "
                "noise to a rate just before this count, or leave out its error to have that "
                "estimated."
            )


def _noise_notes(fit: YearlyRounds) -> Iterator[str]:
    deviations, draws = fit.deviations, fit.deviation_draws
    mean, factor = deviations.prior({})
    for index, change in deviations.changes.items():
        own, where = deviations.columns_of(index), f"environment.{index}"
        if (np.abs(draws[:, own]) >= deviations.bounds()[own]).mean(axis=0).max() > _PRESSING_SHARE:
            yield f"The drift of {change.parameter} reaches its bound. Raise {where}.bound."
        if change.kind == "uncertainty" or any(key.startswith(f"{where}.sd") for key in fit.ranges):
            continue
        scores, _, rank, _ = np.linalg.lstsq(factor[own, own], (draws - mean)[:, own].T, rcond=1e-6)
        if rank and (size := np.sqrt(np.sum(scores**2) / len(draws) / rank)) > _TOO_LARGE:
            yield (
                f"The {change.kind} of {change.parameter} was about {size:.1f} times as large as "
                "its `sd` key states, so forecasts are too narrow. Estimate it too, with --vary "
                f"{where}.sd."
            )
