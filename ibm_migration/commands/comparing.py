"""`compare`: a scenario beside its options, in the same weather."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ibm_migration.commands.publishing import publish
from ibm_migration.scenario import Source, load
from ibm_migration.scenario.reading import name_of, read_options, with_options
from ibm_migration.study.execution import Design, Execution, execute
from ibm_migration.study.options import Comparison, option_points
from ibm_migration.study.replicate import Method
from ibm_migration.support import files
from ibm_migration.support.errors import naming
from ibm_migration.support.inputs import protecting_inputs

_REPLICATES = 30


@protecting_inputs()
def compare(
    scenario: Source,
    set: Mapping[str, Any] | None = None,
    *,
    options: files.Folder | None = None,
    seed: int | None = None,
    years: int | None = None,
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
    """Run the scenario and its `[[options]]`, or those of the TOML file `options`.

    With `out`, the study is stored there, and the same call resumes or extends it.
    """
    changes = with_options(
        set, seed=seed, years=years, replicates=replicates, first_replicate=replicate
    )
    if options is not None:
        changes |= read_options(options)
    base = load(scenario, changes)
    if "replicates" not in changes and (replicate is not None or base.replicates == 1):
        changes["replicates"] = _REPLICATES if replicate is None else 1
        base = base.replaced(replicates=changes["replicates"])
    with naming(name_of(scenario)):
        method = replace(Method.of(base, engine, rules), analysis="decision")
        points = option_points(base, lambda more: load(scenario, changes | more))

    def write_report(folder: Path) -> None:
        from ibm_migration.report.comparison_page import write_comparison_report

        write_comparison_report(found, folder)

    design = Design(base, points, method, ("options.csv", "differences.csv", "outcomes.csv"))
    with execute(design, Execution(jobs, scheduler, out, overwrite, progress)) as study:
        found = Comparison(study)
        if out is not None:
            publish(found, design, write_report if report else None)
    return found
