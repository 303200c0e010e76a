"""This module holds `calibrate`, which estimates scenario keys from an observed record."""

import logging
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from ibm_migration.calibration.record import Record
from ibm_migration.calibration.record_reader import RecordSource, read_record
from ibm_migration.calibration.result import FILES, Calibration
from ibm_migration.calibration.rounds import ROUNDS, Rounds
from ibm_migration.commands import shared_options as shared
from ibm_migration.commands.study_output import write_study_outputs
from ibm_migration.scenario import Scenario, Source, load
from ibm_migration.scenario.ineffective_keys import reason_without_effect
from ibm_migration.scenario.loader import name_of, with_options
from ibm_migration.study.design import Design
from ibm_migration.study.execution import Execution, execute
from ibm_migration.study.key_ranges import Ranges, format_ranges, read_ranges
from ibm_migration.study.replicate import Method
from ibm_migration.support.errors import InputError, naming_source
from ibm_migration.support.input_files import protecting_inputs

_FEWEST_RUNS, _MOST_RUNS = 100, 200_000
_log = logging.getLogger(__name__)


@protecting_inputs()
@shared.documents_shared_options
def calibrate(
    scenario: Source,
    observed: RecordSource,
    vary: Mapping[str, Sequence[float] | str],
    set: shared.Overrides = None,
    *,
    until: int | None = None,
    runs: int = 1500,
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
    """Estimate the values of some keys, by finding those whose runs resemble an observed record.

    Args:
        observed: The record: a CSV or xlsx file, or a table, with columns as in timeseries.csv.
        vary: Each key's range, as in `{"fry.survival": (0.01, 0.1)}` or `"0.01:0.1"`. The prior
            distribution is uniform over this range.
        until: The last year to fit to. Later ones are forecast and scored. By default, all.
        runs: The total number of runs. More give narrower intervals, as far as the record allows.

    Returns:
        The calibration, with its `findings`, `table`, `posterior`, `checks`, `held_back` and
        `scenario`.

    Raises:
        InputError: The scenario, the record, a range or the folder cannot be used. The message
            names the cause.
        StorageError: The results could not be written. What was stored before is intact.
    """
    changes = with_options(set, seed=seed, years=years)
    typed = load(scenario, changes)
    record = read_record(observed, typed, columns, reading)
    with naming_source(name_of(scenario)):
        if not (isinstance(runs, int) and _FEWEST_RUNS <= runs <= _MOST_RUNS):
            raise InputError(f"runs: must be a whole number from {_FEWEST_RUNS} to {_MOST_RUNS:,}")
        last = math.inf if until is None else until - typed.calendar(0)
        ranges = read_ranges(vary, lambda values: load(typed, values))
        size = math.ceil(runs / ROUNDS)
        # Runs end with the record, because later years would cost time and add no information.
        shortened = {"years": max(record.last_year, 1), "replicates": size, "first_replicate": 0}
        base = load(typed, shortened | {"posterior": None, "today": None})
        rounds = Rounds(ranges, _fitted_years(record, typed, last), size, base)
        method = replace(Method.of(base, engine, rules), series=record.places)
        warnings = _ineffective_key_warnings(base, ranges, last)
    for warning in warnings:
        _log.warning(warning)

    inputs = {"vary": format_ranges(ranges), "runs": size * ROUNDS, "until": until}
    design = Design(
        "calibrate", base, [rounds.first_point()], method, FILES, rounds=ROUNDS,
        next_point=rounds.next_point, inputs=inputs | {"record": _record_by_year(record, typed)},
        unrecorded_changes=rounds.changes_from,
    )  # fmt: skip
    with execute(design, Execution(jobs, scheduler, out, overwrite, progress)) as study:
        found = Calibration(typed, record, last, rounds, study, warnings)
        found.report_writer = _write_report
        if out is not None:
            write_study_outputs(found, design, report)
    return found


def _record_by_year(record: Record, scenario: Scenario) -> dict[str, dict[str, dict[str, float]]]:
    """Return each observation with its error, so that a resumed study notices an edited record."""
    return {
        one.label: {
            str(scenario.calendar(int(year))): {"value": float(value), "error": float(f"{sd:.9g}")}
            for year, value, sd in zip(one.years, one.values, one.error_bars, strict=True)
        }
        for one in record.series
    }


def _fitted_years(record: Record, scenario: Scenario, last: float) -> Record:
    """Return the record up to the year `last`, which must leave years on both sides."""
    first, end = min(one.years[0] for one in record.series), record.last_year
    if not first <= last < end and last < math.inf:
        raise InputError(
            f"until: must leave years of the record on both sides, which runs from "
            f"{scenario.calendar(first)} to {scenario.calendar(end)}"
        )
    return record.within(0, last)


def _ineffective_key_warnings(base: Scenario, ranges: Ranges, last: float) -> list[str]:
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
                warnings.append(
                    f"{key} can have no effect, so nothing can be learned of it: {reason}."
                )
    return warnings


def _write_report(found: Calibration, folder: Path) -> None:
    from ibm_migration.report.calibration_page import write_calibration_report

    write_calibration_report(found, folder)
