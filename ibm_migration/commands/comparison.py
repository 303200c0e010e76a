"""`compare`, which compares management options with a baseline scenario."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from ibm_migration.commands import shared_options as shared
from ibm_migration.scenario import Source, load
from ibm_migration.scenario.loader import load_checked, name_of, read_options, with_options
from ibm_migration.study.execution import Design, Execution, execute, write_study_outputs
from ibm_migration.study.option_comparison import TABLES, Comparison, resolve_options
from ibm_migration.study.parameter_points import option_point
from ibm_migration.study.replicate import Method
from ibm_migration.support import files
from ibm_migration.support.errors import InputError, naming_source
from ibm_migration.support.files import protecting_inputs

_REPLICATES = 30


@protecting_inputs()
@shared.documents_shared_options
def compare(
    scenario: Source,
    set: shared.Overrides = None,
    *,
    options: files.Folder | None = None,
    seed: shared.Seed = None,
    years: shared.Years = None,
    today: shared.Today = None,
    replicates: shared.Replicates = None,
    replicate: shared.Replicate = None,
    engine: shared.Engine = "arrays",
    rules: shared.Rules = None,
    jobs: shared.Jobs = None,
    scheduler: shared.Scheduler = None,
    out: shared.StudyFolder = None,
    report: shared.Report = True,
    overwrite: shared.Overwrite = False,
    progress: shared.Progress = True,
) -> Comparison:
    """Run a scenario and its management options from today's stock, and compare their outcomes.

    In each replicate, an option has the baseline's fish until it begins, and meets the same
    environmental noise afterwards.

    Args:
        options: A TOML file of `[[options]]`. By default, the scenario's own.
        replicates: The number of runs of each option. By default, the scenario's, or 30.

    Returns:
        The comparison, with its `findings`, each option's `outcomes`, their `differences` from the
        baseline, their `risks` by period, and their `trajectories`.

    Raises:
        InputError: The scenario, an option or the folder cannot be used. The message names the
            cause. A run that fails raises nothing: see `errors`.
        StorageError: The results could not be written. What was stored before is intact.
    """
    # A decision bears on every year after today, so none is left out unless the caller asks.
    changes = {} if "burn_in" in (set or {}) else dict[str, Any](burn_in=0)
    changes |= {} if options is None else read_options(options)
    # An override such as options.0.from_year refers to the file's options.
    changes |= {key: value for key, value in (set or {}).items() if key not in changes}
    changes = with_options(
        changes,
        seed=seed,
        years=years,
        today=today,
        replicates=replicates,
        first_replicate=replicate,
    )
    with _blaming_options_file(options):
        base = load_checked(scenario, changes)
    if "replicates" not in changes and (replicate is not None or base.replicates == 1):
        changes["replicates"] = _REPLICATES if replicate is None else 1
        base = base.replaced(replicates=changes["replicates"])
    with _blaming_options_file(options), naming_source(name_of(scenario)):
        method = replace(Method.of(base, engine, rules), analysis="decision", same_start=True)
        resolved = resolve_options(base, lambda more: load(scenario, changes | more))
        points = [option_point(base, {"option": name}, one) for name, one in resolved.items()]

    design = Design("compare", base, points, method, TABLES)
    with execute(design, Execution(jobs, scheduler, out, overwrite, progress)) as study:
        found = Comparison(study, resolved)
        found.report_writer = _write_report
        if out is not None:
            write_study_outputs(found, design, report)
    return found


@contextmanager
def _blaming_options_file(file: files.Folder | None) -> Iterator[None]:
    """Make an error in an option name the file that the option came from, if there is one."""
    try:
        yield
    except InputError as error:
        if file is None or not error.key.startswith("options."):
            raise
        raise InputError(error.problem, os.fspath(file), error.key) from None


def _write_report(found: Comparison, folder: Path) -> None:
    from ibm_migration.report.comparison_page import write_comparison_report

    write_comparison_report(found, folder)
