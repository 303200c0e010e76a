"""The work of one worker: simulating a batch of runs, and making a row to store for each."""

import time
from contextlib import suppress
from dataclasses import dataclass

from ibm_migration.analysis.history import Findings, History, project_together, table_at
from ibm_migration.scenario import Scenario
from ibm_migration.study.parameter_points import Point
from ibm_migration.study.replicate import (
    STARTS_AT_ONCE,
    Method,
    prepare_draws,
    simulate,
    simulate_branches,
)
from ibm_migration.study.store import Row, measure_to_row
from ibm_migration.support.errors import InputError, describe_error
from ibm_migration.support.provenance import results_digest


@dataclass(frozen=True)
class Runs:
    """Some replicates of one parameter point, with that point's scenario."""

    point: Point
    scenario: Scenario
    replicates: list[int]


@dataclass(frozen=True)
class Batch:
    """One task for a worker: the runs of one point, or of several points that share their past."""

    parts: list[Runs]
    method: Method

    @property
    def size(self) -> int:
        return sum(len(part.replicates) for part in self.parts)


def run_batch(batch: Batch) -> tuple[list[list[Row]], float, str]:
    """Return the rows of each part, the seconds that the runs took, and the code's digest."""
    began, code, method = time.perf_counter(), results_digest(), batch.method
    outcomes: dict[tuple[str, int], History | Exception] = {}
    numbers = sorted({number for part in batch.parts for number in part.replicates})
    for position, number in enumerate(numbers):
        if position % STARTS_AT_ONCE == 0:
            preparing = time.perf_counter()
            prepare_draws(batch.parts[0].scenario, numbers[position:])
            began += time.perf_counter() - preparing  # It takes no longer for a larger batch.
        parts = [part for part in batch.parts if number in part.replicates]
        runs = _run_together([part.scenario for part in parts], number, method)
        outcomes |= {(part.point.id, number): run for part, run in zip(parts, runs, strict=True)}
    rows = []
    for part in batch.parts:
        own = {number: outcomes.pop((part.point.id, number)) for number in part.replicates}
        if method.needs_projection:
            # After an error here, each run's own analysis meets the same error and reports it.
            with suppress(Exception):
                histories = [run for run in own.values() if isinstance(run, History)]
                project_together(part.scenario, histories)
        rows.append([_row_of(part, method, number, run) for number, run in own.items()])
    return rows, time.perf_counter() - began, code


def _run_together(
    scenarios: list[Scenario], number: int, method: Method
) -> list[History | Exception]:
    """Simulate one replicate of each scenario, sharing their common past where possible."""
    # A user's own engine may not be copyable, so it repeats the past for each option.
    if len(scenarios) > 1 and method.engine == "arrays":
        # After an error, running them one by one shows which of them fail.
        with suppress(Exception):
            return [*simulate_branches(scenarios, number, method)]
    return [_run_one(scenario, number, method) for scenario in scenarios]


def _run_one(scenario: Scenario, number: int, method: Method) -> History | Exception:
    try:
        return simulate(scenario, number, method)
    except Exception as error:  # One run's failure must not end the study.
        return error


def _row_of(runs: Runs, method: Method, number: int, history: History | Exception) -> Row:
    """Analyse one run, and return the row that is stored for it."""
    scenario = runs.scenario
    if isinstance(history, Exception):
        # In a calibration, values from which no run can start are an outcome and not a failure.
        is_an_outcome = method.series and isinstance(history, InputError)
        return failed_row(runs, number, history) | ({"status": "stopped"} if is_an_outcome else {})
    try:
        findings = Findings() if method.series else method.analyse_replicate(scenario, history)
    except Exception as error:
        return failed_row(runs, number, error)
    series = findings.trajectory
    if series is None:
        series = table_at(history.series, method.series, scenario.years)
    return {
        "series": series.ravel().tolist(),
        "point": runs.point.id,
        "replicate": number,
        "status": "stopped" if history.stop_reason else "ok",
        "error": history.stop_reason,
        "extinction_year": scenario.calendar(history.extinction_year),
        "labels": list(findings.labels.items()),
        "measures": [measure_to_row(measure) for measure in findings.measures],
    }


def failed_row(runs: Runs, number: int, error: Exception) -> Row:
    """Return the row that is stored for a run that raised an error."""
    return {
        "point": runs.point.id,
        "replicate": number,
        "status": "failed",
        "error": describe_error(error),
        "labels": [],
        "measures": [],
    }
