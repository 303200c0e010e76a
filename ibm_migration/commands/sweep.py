"""`sweep`, which runs replicates over a grid of parameter values."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ibm_migration.commands import shared_options as shared
from ibm_migration.reference.models import check_start
from ibm_migration.scenario import Source
from ibm_migration.scenario.input_notes import refuse_misleading
from ibm_migration.scenario.loader import load_checked, name_of, with_options
from ibm_migration.study.execution import Design, Execution, execute, write_study_outputs
from ibm_migration.study.parameter_points import make_grid
from ibm_migration.study.replicate import Method
from ibm_migration.study.study_tables import Study
from ibm_migration.support.errors import naming_source
from ibm_migration.support.files import protecting_inputs


@protecting_inputs()
@shared.documents_shared_options
def sweep(
    scenario: Source,
    vary: Mapping[str, Iterable[Any] | str],
    set: shared.Overrides = None,
    *,
    seed: shared.Seed = None,
    years: shared.Years = None,
    replicates: shared.Replicates = None,
    same_weather: bool = False,
    same_start: shared.SameStart = False,
    engine: shared.Engine = "arrays",
    rules: shared.Rules = None,
    jobs: shared.Jobs = None,
    scheduler: shared.Scheduler = None,
    out: shared.StudyFolder = None,
    report: shared.Report = True,
    overwrite: shared.Overwrite = False,
    progress: shared.Progress = True,
) -> Study:
    """Run replicates at every combination of some keys' values.

    Args:
        vary: Each key's values, as in `{"lifespan.c": [8, 9, 10]}` or `{"lifespan.c": "8:10:3"}`.
        same_weather: Whether to use common random numbers, so that a replicate meets the same
            environmental noise at every point.

    Returns:
        The study: `table` has a row per run, and `points` a row per point and quantity.

    Raises:
        InputError: The scenario, a value or the folder cannot be used. The message names the cause.
            A run that fails raises nothing: see `errors`.
        StorageError: The results could not be written. What was stored before is intact.
    """
    changes = with_options(set, seed=seed, years=years, replicates=replicates)
    base = load_checked(scenario, changes)
    if same_weather or same_start:
        changes["streams"] = base.fingerprint
        base = load_checked(scenario, changes)
    with naming_source(name_of(scenario)):
        method = replace(Method.of(base, engine, rules), same_start=same_start)
        refuse_misleading(base)
        check_start(base)
        points = make_grid(
            base, vary, lambda values: load_checked(scenario, changes | values), same_start
        )

    design = Design("sweep", base, points, method, ("sweep.csv", "points.csv"), shows_all=True)
    with execute(design, Execution(jobs, scheduler, out, overwrite, progress)) as study:
        study.report_writer = _write_report
        if out is not None:
            write_study_outputs(study, design, report)
    return study


def _write_report(study: Study, folder: Path) -> None:
    from ibm_migration.report.sweep_page import write_sweep_report

    write_sweep_report(study, folder)
