"""`run`, which simulates replicates of one scenario."""

from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ibm_migration.analysis.findings import with_findings
from ibm_migration.analysis.history import Findings, History
from ibm_migration.calibration.observed_comparison import REPLICATES, ObservedComparison
from ibm_migration.calibration.record import Record
from ibm_migration.calibration.record_reader import RecordSource, read_record
from ibm_migration.commands import shared_options as shared
from ibm_migration.engines.replicates import draw_seed
from ibm_migration.reference.models import check_start
from ibm_migration.scenario import Scenario, Source, load
from ibm_migration.scenario.input_notes import refuse_misleading
from ibm_migration.scenario.loader import (
    SCENARIO_FILES,
    check_draws,
    load_checked,
    name_of,
    with_options,
)
from ibm_migration.study import workers
from ibm_migration.study.replicate import STARTS_AT_ONCE, Method, prepare_draws, simulate
from ibm_migration.study.run_result import Result
from ibm_migration.support import files, output_folders
from ibm_migration.support.display import progress_bar, showing_slow_work
from ibm_migration.support.errors import InputError, naming_source
from ibm_migration.support.files import protecting_inputs
from ibm_migration.wording import sentences

_FILES = (
    *SCENARIO_FILES, "summary.json", "timeseries.csv", "attractors.csv", "switches.csv",
    "invasions.csv", "darwinian.csv", "reporters.csv", "agent_reporters.csv", "individuals.csv",
    "lengths.csv", "observed.csv", "responses.csv", "pedigree.csv", "pedigree.txt",
    "reproductive_success.csv", "markers.gen", "markers.vcf",
    *output_folders.REPORT_FILES,
)  # fmt: skip
MOST_ROWS = 30_000_000  # The time series is limited, because a run keeps all of it in memory.


class Run(Result):
    """This is the result of `run`: the replicates, compared with theory and with any record."""

    observed_comparison: ObservedComparison | None = None

    @property
    def observed(self) -> pd.DataFrame | None:
        """Return each observed series' level, trend and variability, compared with the replicates'.

        The result is None if the run was given no record.
        """
        return self.observed_comparison.checks if self.observed_comparison else None

    def compare_with_record(self, record: Record) -> None:
        """Compare the replicates with an observed record, and add the findings to this result."""
        self.observed_comparison = ObservedComparison(record, self.scenario, self.histories)
        self.findings[:0] = sentences(self.observed_comparison.findings)
        self.notes[:0] = sentences(self.observed_comparison.notes)
        self.tables["observed"] = self.observed_comparison.checks

    def save(self, out: files.Folder, *, report: bool = True, overwrite: bool = False) -> Path:
        """Write the run's output files.

        Args:
            out: The folder. It is created if necessary.
            report: Whether to write report.html and its figures.
            overwrite: Whether to replace results that it already contains.

        Returns:
            The folder.

        Raises:
            InputError: The folder cannot be used. The message names the cause.
            StorageError: The results could not be written. What was stored before is intact.
        """
        with output_folders.staged_output(Path(out), overwrite, _FILES) as folder:
            self.write_tables(folder)
            if report:
                with files.explaining_report_errors(Path(out)):
                    _write_report(self, folder)
        return Path(out)


@protecting_inputs()
@shared.documents_shared_options
def run(
    scenario: Source,
    set: shared.Overrides = None,
    *,
    seed: shared.Seed = None,
    years: shared.Years = None,
    replicates: shared.Replicates = None,
    replicate: shared.Replicate = None,
    observed: RecordSource | None = None,
    columns: shared.Columns = None,
    reading: shared.Reading = None,
    engine: shared.Engine = "arrays",
    rules: shared.Rules = None,
    jobs: shared.Jobs = None,
    out: files.Folder | None = None,
    report: shared.Report = True,
    overwrite: shared.Overwrite = False,
    progress: shared.Progress = True,
) -> Run:
    """Simulate replicates of a scenario, and compare them with theory.

    Args:
        replicates: Independent runs. By default, the scenario's; with `observed`, at least 30.
        observed: A record to compare with the runs: a CSV or xlsx file, or a table, with columns
            as in timeseries.csv.
        out: The folder to write the results to. By default, nothing is written.

    Returns:
        The run, with its `findings`, `comparisons`, `measurements`, `timeseries` and `notes`.

    Raises:
        InputError: The scenario, a rule or the folder cannot be used. The message names the cause.
        StorageError: The results could not be written. What was stored before is intact.
        ChildProcessError: A worker process was killed, for example for lack of memory.
    """
    if replicate is not None and replicates is None:
        replicates = 1
    changes = with_options(
        set, seed=seed, years=years, replicates=replicates, first_replicate=replicate
    )
    settings = load_checked(scenario, changes)
    if observed is None and (columns or reading):
        raise InputError(
            "observed: options for reading a record were given, but no record. Name its file "
            "with --observed"
        )
    record = None if observed is None else read_record(observed, settings, columns, reading)
    if record and "replicates" not in changes and settings.replicates < REPLICATES:
        settings = load(settings, {"replicates": REPLICATES})
    method = Method.of(settings, engine, rules)
    if settings.seed is None:
        settings = load(settings, {"seed": draw_seed()})
    jobs = workers.job_count(jobs, settings.replicates)
    if out is not None:
        output_folders.check_folder(Path(out), overwrite, _FILES)
    with naming_source(name_of(scenario)), showing_slow_work(progress):
        if (rows := settings.replicates * settings.years * len(settings.sites)) > MOST_ROWS:
            raise InputError(
                f"replicates: the time series would have {rows:,} rows, beyond the limit of "
                f"{MOST_ROWS:,}. Use sweep, which keeps a row per replicate"
            )
        refuse_misleading(settings)
        check_draws(settings)
        check_start(settings, replicates_in_memory=settings.replicates)
        result = Run(settings, _all_replicates(settings, method, jobs, progress), method)
    result.report_writer = _write_report
    if record:
        result.compare_with_record(record)
    if out is not None:
        result.save(out, report=report, overwrite=overwrite)
    return result


def _write_report(result: Run, folder: Path) -> None:
    from ibm_migration.report.run_page import write_run_report

    write_run_report(result, folder, result.observed_comparison)


def _run_replicate(number: int, scenario: Scenario, **options: Any) -> tuple[History, Findings]:
    """Simulate and analyse one replicate."""
    return with_findings(scenario, simulate(scenario, number, **options))


def _all_replicates(
    scenario: Scenario, method: Method, jobs: int, progress: bool
) -> list[tuple[History, Findings]]:
    """Simulate and analyse every replicate, in parallel if `jobs` is above 1. The order is kept."""
    numbers = scenario.replicate_numbers
    task = partial(_run_replicate, scenario=scenario, method=method)
    with progress_bar(progress, scenario.replicates * scenario.years, "year") as bar:
        if jobs == 1:
            outcomes = []
            for position, number in enumerate(numbers):
                if position % STARTS_AT_ONCE == 0:
                    prepare_draws(scenario, numbers[position:])
                outcomes.append(task(number, each_year=bar.update))
            return outcomes
        done = {}
        for number, outcome in workers.run_in_worker_processes(task, numbers, jobs):
            if isinstance(outcome, Exception):
                raise ChildProcessError(f"replicate {number} failed: {outcome}")
            done[number] = outcome
            bar.update(scenario.years)
        return [done[number] for number in numbers]
