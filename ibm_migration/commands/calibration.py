"""`calibrate`, which estimates scenario keys from an observed record."""

import logging
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ibm_migration.calibration.record import Record
from ibm_migration.calibration.record_reader import RecordSource, read_record
from ibm_migration.calibration.result import FILES, Calibration
from ibm_migration.calibration.rounds import Rounds, chained
from ibm_migration.calibration.summary_rounds import ROUNDS, SummaryRounds
from ibm_migration.calibration.yearly.deviations import has_yearly_noise
from ibm_migration.calibration.yearly.input_checks import check_fit
from ibm_migration.calibration.yearly.result import YearlyCalibration
from ibm_migration.calibration.yearly.rounds import DEFAULT_RUNS, YearlyRounds, rounds_for
from ibm_migration.commands import shared_options as shared
from ibm_migration.scenario import Scenario, Source, load
from ibm_migration.scenario.input_notes import reason_without_effect
from ibm_migration.scenario.loader import load_checked, name_of, with_options
from ibm_migration.study.execution import Design, Execution, execute, write_study_outputs
from ibm_migration.study.parameter_points import Ranges, format_ranges, read_ranges
from ibm_migration.study.replicate import Method
from ibm_migration.support.errors import InputError, naming_source
from ibm_migration.support.files import protecting_inputs
from ibm_migration.support.notes import Note, warning
from ibm_migration.wording import sentences

_FEWEST_RUNS, _DEFAULT_SUMMARY_RUNS, _MOST_RUNS = 100, 1500, 200_000
_log = logging.getLogger(__name__)


@protecting_inputs()
@shared.documents_shared_options
def calibrate(
    scenario: Source,
    observed: RecordSource,
    vary: Mapping[str, Sequence[float] | str] | None = None,
    set: shared.Overrides = None,
    *,
    until: int | Sequence[int] | None = None,
    runs: int | None = None,
    yearly: bool = True,
    columns: shared.Columns = None,
    reading: shared.Reading = None,
    seed: shared.Seed = None,
    years: shared.Years = None,
    engine: shared.Engine = "arrays",
    rules: shared.Rules = None,
    jobs: shared.Jobs = None,
    scheduler: shared.Scheduler = None,
    out: shared.StudyFolder = None,
    report: shared.Report = True,
    overwrite: shared.Overwrite = False,
    progress: shared.Progress = True,
) -> Calibration:
    """Estimate the values of some keys, and each year's environmental noise, from a record.

    Args:
        observed: The record: a CSV or xlsx file, or a table, with columns as in timeseries.csv.
        vary: Each key's range, as in `{"fry.survival": (0.01, 0.1)}` or `"0.01:0.1"`. The prior
            distribution is uniform over this range.
        until: The last year to fit to. Later ones are forecast and scored. Several years give a fit
            for each, and the estimates are those of the latest. By default, all years are fitted.
        runs: The number of runs for each fit. By default 2,800, or 1,500 without yearly deviations.
        yearly: Whether to estimate the deviations of every `noise` and `drift` in each year. If
            not, or if the scenario has none, the runs match the record's level, trend and spread.

    Returns:
        The calibration, with its `findings`, `table`, `posterior`, `checks`, `held_back`, `skill`
        and `scenario`. With yearly deviations it also has `yearly` and `hindcast`.

    Raises:
        InputError: The scenario, the record, a range or the folder cannot be used. The message
            names the cause.
        StorageError: The results could not be written. What was stored before is intact.
    """
    changes = with_options(set, seed=seed, years=years)
    typed = load_checked(scenario, changes)
    record = read_record(observed, typed, columns, reading)
    is_yearly = yearly and has_yearly_noise(typed)
    with naming_source(name_of(scenario)):
        cutoffs = _last_fitted_years(record, typed, until)
        ranges = (
            {}
            if is_yearly and not vary
            else read_ranges(vary or {}, lambda keys: load_checked(typed, keys))
        )
        fits = _fits(typed, record, ranges, cutoffs, runs, is_yearly)
        base = fits[0].base
        method = replace(Method.of(base, engine, rules), series=record.places)
        warnings = _ineffective_key_warnings(base, ranges, cutoffs[-1])
        if isinstance(fits[0], YearlyRounds):
            check_fit(fits[0], method)
    for sentence in sentences(warnings):
        _log.warning(sentence)

    years_given = [typed.calendar(int(last)) for last in cutoffs if last < math.inf]
    inputs = {
        "vary": format_ranges(ranges),
        "runs": fits[0].size * fits[0].count,
        "until": years_given if len(years_given) > 1 else next(iter(years_given), None),
        "record": _record_by_year(record.within(0, cutoffs[-1]), typed),
    }
    inputs |= {"yearly": True} if is_yearly else {}
    design = Design(
        "calibrate", base, [fits[0].first_point()], method, FILES,
        rounds=sum(fit.count for fit in fits), next_point=chained(fits), inputs=inputs,
    )  # fmt: skip
    with execute(design, Execution(jobs, scheduler, out, overwrite, progress)) as study:
        found = (YearlyCalibration if is_yearly else Calibration)(
            typed, record, fits, study, warnings
        )
        found.report_writer = _write_report
        if out is not None:
            write_study_outputs(found, design, report)
    return found


def _fits(
    scenario: Scenario,
    record: Record,
    ranges: Ranges,
    cutoffs: list[float],
    runs: int | None,
    is_yearly: bool,
) -> list[Rounds]:
    """Prepare the rounds of one fit for each last fitted year."""
    if runs is None:
        runs = DEFAULT_RUNS if is_yearly else _DEFAULT_SUMMARY_RUNS
    if not (isinstance(runs, int) and _FEWEST_RUNS <= runs <= _MOST_RUNS):
        raise InputError(f"runs: must be a whole number from {_FEWEST_RUNS} to {_MOST_RUNS:,}")
    count = rounds_for(runs) if is_yearly else ROUNDS
    # Runs end with the record, because later years would cost time and add no information.
    shortened = {"years": max(record.last_year, 1), "replicates": math.ceil(runs / count)}
    uncalibrated = {"first_replicate": 0, "posterior": None, "hindcast": None, "today": None}
    base = load(scenario, shortened | uncalibrated)
    if is_yearly:
        return [YearlyRounds(ranges, record, last, base, count) for last in cutoffs]
    return [SummaryRounds(ranges, record, last, base) for last in cutoffs]


def _record_by_year(record: Record, scenario: Scenario) -> dict[str, dict[str, dict[str, float]]]:
    """Return each observation with its error, so that a resumed study notices an edited record."""
    return {
        one.label: {
            str(scenario.calendar(int(year))): {"value": float(value), "error": float(f"{sd:.9g}")}
            for year, value, sd in zip(one.years, one.values, one.error_bars, strict=True)
        }
        for one in record.series
    }


def _last_fitted_years(
    record: Record, scenario: Scenario, until: int | Sequence[int] | None
) -> list[float]:
    """Return each `until` in years since the start, in order. Without any, the year is infinite."""
    given = [] if until is None else np.ravel(until).tolist()
    first, end = min(one.years[0] for one in record.series), record.last_year
    for year in given:
        if not (isinstance(year, int | float) and first <= year - scenario.calendar(0) < end):
            raise InputError(
                f"until: must leave years of the record on both sides, which runs from "
                f"{scenario.calendar(first)} to {scenario.calendar(end)}"
            )
    return sorted({int(year) - scenario.calendar(0) for year in given}) or [math.inf]


def _ineffective_key_warnings(base: Scenario, ranges: Ranges, last: float) -> list[Note]:
    """Return a warning for each varied key that can have no effect in the fitted years."""
    warnings, middle = (
        [],
        {key: high if whole else (low + high) / 2 for key, (low, high, whole) in ranges.items()},
    )
    for key, (low, high, _) in ranges.items():
        if key in base.BOOKKEEPING:
            raise InputError(f"vary: {key} cannot be calibrated")
        years = {"years": max(min(base.years, last), 1)}
        ends = (load(base, middle | years | {key: end}) for end in (low, high))
        # The ends of this key's range may be invalid together with the other keys' midpoints.
        with suppress(InputError):
            if reason := reason_without_effect(key, ends):
                warnings.append(warning("calibrated_key_has_no_effect", key=key, reason=reason))
    return warnings


def _write_report(found: Calibration, folder: Path) -> None:
    from ibm_migration.report.calibration_page import write_calibration_report

    write_calibration_report(found, folder)
