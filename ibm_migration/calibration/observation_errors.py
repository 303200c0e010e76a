"""The scales on which observation errors are about normal, and estimates of unstated errors.

An error is independent from one year to the next, so it shows in how much more a record jumps
between successive years than the simulated runs do. A wrong level or trend hardly adds to that, so
the estimate cannot excuse a scenario that has one.
"""

from dataclasses import replace

import numpy as np
from scipy.special import softmax

from ibm_migration.calibration.record import ObservedSeries, Record
from ibm_migration.calibration.summary_statistics import log_offset
from ibm_migration.support.notes import Note

# A usual error has this SD in logs or logits, or for a mean this share of the series' own SD.
_USUAL_ERROR, _USUAL_SHARE_OF_SPREAD = 0.2, 0.4
_MULTIPLES = np.geomspace(0.005, 5, 48)  # These are the errors tried, as multiples of the usual.
_FEWEST_RUNS = 3


def transformed(series: ObservedSeries, values: np.ndarray) -> np.ndarray:
    """Return values of a series on its scale. A small offset lets counts and shares be 0."""
    if series.place.kind == "count":
        return np.log(values + log_offset(series))
    if series.place.kind == "share":
        return np.log((values + share_offset(series)) / (1 - values + share_offset(series)))
    return values


def share_offset(series: ObservedSeries) -> float:
    mean = float(series.values.mean())
    half_a_fish = 0.5 / np.median(series.trials) if series.trials.all() else 0
    return max(0.02 * min(mean, 1 - mean), half_a_fish, 1e-4)


def usual_error(series: ObservedSeries) -> float:
    """Return a typical SD of the error of such a series, on its scale."""
    if series.place.kind != "mean":
        return _USUAL_ERROR
    size = np.abs(series.values).max() or 1.0
    return _USUAL_SHARE_OF_SPREAD * max(float(series.values.std()), 0.01 * size)


def with_added_error(series: ObservedSeries, added: float) -> ObservedSeries:
    """Return the series with a further error, whose SD is given on the series' scale."""
    if series.place.kind == "mean":
        return replace(series, sd=np.hypot(series.sd, added))
    if series.place.kind == "share":
        mean = series.values.mean()
        if mean > 0.5:
            return replace(series, sd=np.hypot(series.sd, added * mean * (1 - mean)))
        added *= 1 - mean
    return replace(series, cv=np.sqrt((1 + series.cv**2) * np.exp(added**2) - 1))


def with_estimated_errors(
    record: Record, runs: np.ndarray, until: float = np.inf
) -> tuple[Record, list[Note]]:
    """Return the record with an error for each series that states none, and a note on those.

    `runs` is indexed by run, series and year. Only the years up to `until` are used.
    """
    series, estimates = list(record.series), []
    for place, one in enumerate(record.series):
        fitted = one.within(0, until)
        # A series that never varies, as a fixed trait does not, shows that it has no error.
        is_exact = len(fitted.years) > 2 and np.allclose(fitted.values, fitted.values[0], atol=0)
        if len(fitted.years) and not is_exact and not np.any([one.cv, one.sd, one.trials]):
            series[place] = one = with_added_error(one, _estimate(fitted, runs[:, place]))
            estimates.append({"series": one.label, "cv": one.cv[0], "sd": one.sd[0]})
    note = Note("observation_errors_estimated", file=record.name, errors=estimates)
    return replace(record, series=series), [note] if estimates else []


def _estimate(series: ObservedSeries, runs: np.ndarray) -> float:
    """Return the root mean square of the posterior of a series' error, on the series' scale.

    The prior is half-Cauchy around the usual error. The likelihood is that of the record's
    roughness, taken as normal with the mean and SD that the runs have under each error.
    """
    errors, log_weights = usual_error(series) * _MULTIPLES, np.log(_MULTIPLES / (1 + _MULTIPLES**2))
    observed = _roughness(series, series.values[None])
    for index, error in enumerate(errors):
        rng = np.random.default_rng(0)  # Common random numbers make the likelihood smooth.
        simulated = _roughness(
            series, with_added_error(series, error).with_observation_error(runs, rng)
        )
        if len(observed) and len(simulated) >= _FEWEST_RUNS:
            sd = max(simulated.std(ddof=1), 0.01)
            log_weights[index] -= np.log(sd) + ((observed[0] - simulated.mean()) / sd) ** 2 / 2
    return float(np.sqrt(softmax(log_weights) @ errors**2))


def _roughness(series: ObservedSeries, values: np.ndarray) -> np.ndarray:
    """Return the log of the mean absolute step between observations, for the rows that have one."""
    steps = np.abs(np.diff(transformed(series, values)))
    means = np.nanmean(steps[np.isfinite(steps).any(axis=1)], axis=1) if steps.size else np.zeros(0)
    return np.log(means + usual_error(series) * _MULTIPLES[0])
