"""`compare`: a scenario beside its options, all starting from the stock as it is today."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ibm_migration.commands.study_output import publish
from ibm_migration.scenario import Source, load
from ibm_migration.scenario.loader import name_of, read_options, with_options
from ibm_migration.study.execution import Design, Execution, execute
from ibm_migration.study.option_comparison import TABLES, Comparison
from ibm_migration.study.option_points import began_with_own_starts, resolve_options
from ibm_migration.study.parameter_points import option_point
from ibm_migration.study.replicate import Method
from ibm_migration.support import files
from ibm_migration.support.errors import naming
from ibm_migration.support.input_files import protecting_inputs

_REPLICATES = 30


@protecting_inputs()
def compare(
    scenario: Source,
    set: Mapping[str, Any] | None = None,
    *,
    options: files.Folder | None = None,
    seed: int | None = None,
    years: int | None = None,
    today: int | None = None,
    replicates: int | None = None,
    replicate: int | None = None,
    engine: str | type = "arrays",
    rules: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: files.Folder | None = None,
    report: bool = True,
    overwrite: bool = False,
    progress: bool = True,
) -> Comparison:
    """Run a scenario and its options from today's stock, and set out what each changes.

    In each replicate, an option has the baseline's fish until it begins, and meets the same
    environmental noise afterwards.

    Args:
        scenario: A preset's name, a TOML file, a dict of keys, or a scenario from `load`.
        set: Keys to override, such as `{"parr.phi": 0.9}`.
        options: A TOML file of `[[options]]`. Left out, the scenario's own.
        seed: Left out, the scenario's. If it has none, one is drawn and recorded.
        years: Years to simulate. Left out, the scenario's.
        today: The last year that has already happened. Left out, the scenario's, or its start.
        replicates: Runs of each option. Left out, the scenario's, or 30.
        replicate: The number of one replicate, to replay just that.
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
        The comparison, with its `findings`, each option's `outcomes`, their `differences` from the
        baseline, their `risks` by period, and their `trajectories`.

    Raises:
        InputError: The scenario, an option or the folder cannot be used. The message names the
            cause. A run that fails raises nothing: see `errors`.
        StorageError: The results could not be written. What was stored before is intact.
    """
    changes = {} if options is None else dict(read_options(options))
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
    base = load(scenario, changes)
    if "replicates" not in changes and (replicate is not None or base.replicates == 1):
        changes["replicates"] = _REPLICATES if replicate is None else 1
        base = base.replaced(replicates=changes["replicates"])
    same_start = overwrite or not began_with_own_starts(out)
    with naming(name_of(scenario)):
        method = replace(Method.of(base, engine, rules), analysis="decision", same_start=same_start)
        resolved = resolve_options(base, lambda more: load(scenario, changes | more), same_start)
        points = [option_point(base, {"option": name}, one) for name, one in resolved.items()]

    design = Design("compare", base, points, method, TABLES)
    with execute(design, Execution(jobs, scheduler, out, overwrite, progress)) as study:
        found = Comparison(study, resolved)
        found.report_writer = _write_report
        if out is not None:
            publish(found, design, report)
    return found


def _write_report(found: Comparison, folder: Path) -> None:
    from ibm_migration.report.comparison_page import write_comparison_report

    write_comparison_report(found, folder)
