"""Whether a yearly calibration's estimates can be relied on, and what must be said of them."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ibm_migration.calibration.yearly.rounds import YearlyRounds
from ibm_migration.support.notes import Note, detail, finding, warning

# The rounds have not converged if the last one's runs differ from the emulator's prediction by a
# mean square of this many times its residual variance.
_MOST_SURPRISE = 4.0
_FEWEST_RUNS_PER_ROUND = 50
_TOO_LARGE = 1.3  # deviations, as a multiple of the SD that the scenario gives them
_PRESSING_SHARE = 0.25


def why_unreliable(fit: YearlyRounds, runs: np.ndarray) -> Note | None:
    """Return why the last round is no sample of the posterior, or None if it seems to be one."""
    if fit.emulator is None:
        return None
    observations, simulated = fit.observations, fit.observations.simulated(runs)
    is_lost = ~np.isfinite(simulated).any(axis=1)
    for place, one in zip(observations.used, observations.series, strict=True):
        if one.place.kind == "count" and one.values[-3:].all():
            is_lost |= ~runs[:, place, one.years[-3:]].any(axis=1)
    if is_lost.mean() > 0.5:
        return finding("calibration_collapsed", share=is_lost.mean())
    variances = np.diag(fit.emulator.covariance) + observations.variances(fit.added_errors) / 4
    squares = (simulated - fit.emulator.predict(fit.ensemble.unknowns)) ** 2 / variances
    if pd.DataFrame(squares[:, fit.emulator.is_usable]).mean().mean() > _MOST_SURPRISE:
        return finding("calibration_not_converged")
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


def notes_on(fit: YearlyRounds) -> Iterator[Note]:
    """Yield notes on the counting errors, the noise, and the parts of the record that go unused."""
    if fit.size < _FEWEST_RUNS_PER_ROUND:
        yield warning(
            "few_runs_per_round", runs=fit.size, needed=_FEWEST_RUNS_PER_ROUND * fit.count
        )
    if fit.emulator is None:
        return
    yield from _error_notes(fit)
    yield from _noise_notes(fit)
    observations = fit.observations
    for index, one in enumerate(observations.series):
        unused = observations.years[(observations.series_index == index) & ~fit.emulator.is_usable]
        if len(unused):
            yield Note("observations_unused", series=one.label, years=fit.base.calendar(unused))
    first_count = int(fit.observations.years.min())
    if first_count < fit.base.generation - 1 and not getattr(fit.base.start, "spawners", None):
        first_year = fit.base.calendar(first_count - fit.base.generation)
        yield Note("first_counts_predate_noise", first_year=first_year)


def _error_notes(fit: YearlyRounds) -> Iterator[Note]:
    for row in errors_table(fit).itertuples():
        size = detail("sd_on_scale", sd=row.estimate, scale=row.scale)
        if np.isnan(row.stated):
            yield Note(
                "counting_error_estimated", series=row.series, size=size, low=row.low, high=row.high
            )
        elif row.low > 1.25 * row.stated:
            yield warning(
                "counting_error_understated", series=row.series, size=size, stated=row.stated
            )


def _noise_notes(fit: YearlyRounds) -> Iterator[Note]:
    deviations, draws = fit.deviations, fit.deviation_draws
    mean, factor = deviations.prior({})
    for index, change in deviations.changes.items():
        own, where = deviations.columns_of(index), f"environment.{index}"
        if (np.abs(draws[:, own]) >= deviations.bounds()[own]).mean(axis=0).max() > _PRESSING_SHARE:
            yield warning("drift_reaches_bound", parameter=change.parameter, table=where)
        if change.kind == "uncertainty" or any(key.startswith(f"{where}.sd") for key in fit.ranges):
            continue
        scores, _, rank, _ = np.linalg.lstsq(factor[own, own], (draws - mean)[:, own].T, rcond=1e-6)
        if rank and (size := np.sqrt(np.sum(scores**2) / len(draws) / rank)) > _TOO_LARGE:
            yield warning(
                "noise_understated",
                kind=change.kind,
                parameter=change.parameter,
                times=size,
                table=where,
            )
