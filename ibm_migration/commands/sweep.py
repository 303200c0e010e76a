"""`sweep`: replicates over a grid of parameter values."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ibm_migration.commands.study_output import publish
from ibm_migration.reference.models import check_start
from ibm_migration.scenario import Source, load
from ibm_migration.scenario.loader import name_of, with_options
from ibm_migration.study.execution import Design, Execution, execute
from ibm_migration.study.parameter_points import make_grid
from ibm_migration.study.replicate import Method
from ibm_migration.study.study_tables import Study
from ibm_migration.support import files
from ibm_migration.support.errors import naming
from ibm_migration.support.input_files import protecting_inputs


@protecting_inputs()
def sweep(
    scenario: Source,
    vary: Mapping[str, Iterable[Any] | str],
    set: Mapping[str, Any] | None = None,
    *,
    seed: int | None = None,
    years: int | None = None,
    replicates: int | None = None,
    same_weather: bool = False,
    same_start: bool = False,
    engine: str | type = "arrays",
    rules: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: files.Folder | None = None,
    report: bool = True,
    overwrite: bool = False,
    progress: bool = True,
) -> Study:
    """Run replicates at every combination of some keys' values.

    Args:
        scenario: A preset's name, a TOML file, a dict of keys, or a scenario from `load`.
        vary: Each key's values, as in `{"lifespan.c": [8, 9, 10]}` or `{"lifespan.c": "8:10:3"}`.
        set: Keys to override, such as `{"parr.phi": 0.9}`.
        seed: Left out, the scenario's. If it has none, one is drawn and recorded.
        years: Years to simulate. Left out, the scenario's.
        replicates: Runs at each point. Left out, the scenario's.
        same_weather: Whether a replicate meets the same weather at every point.
        same_start: Whether all points share the scenario's past, and take their values after
            `today`. Otherwise each starts from its own equilibrium.
        engine: `"arrays"`, `"agents"`, or your own subclass of `ArrayEngine` or `AgentEngine`.
        rules: Functions of your own, by the name of the rule that each replaces.
        jobs: Processes to use. Left out, all cores.
        scheduler: The address of a Dask scheduler, to run on a cluster.
        out: The folder in which the study is stored. The same call then resumes or extends it. Left
            out, a temporary one.
        report: With `out`, whether to write report.html and its figures.
        overwrite: Whether to replace results that `out` already holds.
        progress: Whether to show a progress bar, in a terminal or notebook.

    Returns:
        The study: `table` has a row per run, and `points` a row per point and quantity.

    Raises:
        InputError: The scenario, a value or the folder cannot be used. The message names the cause.
            A run that fails raises nothing: see `errors`.
        StorageError: The results could not be written. What was stored before is intact.
    """
    changes = with_options(set, seed=seed, years=years, replicates=replicates)
    base = load(scenario, changes)
    if same_weather or same_start:
        changes["streams"] = base.fingerprint
        base = load(scenario, changes)
    with naming(name_of(scenario)):
        method = replace(Method.of(base, engine, rules), same_start=same_start)
        check_start(base)
        points = make_grid(base, vary, lambda values: load(scenario, changes | values), same_start)

    design = Design("sweep", base, points, method, ("sweep.csv", "points.csv"), shows_all=True)
    with execute(design, Execution(jobs, scheduler, out, overwrite, progress)) as study:
        study.report_writer = _write_report
        if out is not None:
            publish(study, design, report)
    return study


def _write_report(study: Study, folder: Path) -> None:
    from ibm_migration.report.sweep_page import write_sweep_report

    write_sweep_report(study, folder)
