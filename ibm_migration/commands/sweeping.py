"""`sweep`: replicates over a grid of parameter values."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ibm_migration.commands.publishing import publish
from ibm_migration.scenario import Source, load
from ibm_migration.scenario.reading import name_of, with_options
from ibm_migration.study.execution import Design, Execution, execute
from ibm_migration.study.grid import make_grid
from ibm_migration.study.replicate import Method
from ibm_migration.study.stored import Study
from ibm_migration.support import files
from ibm_migration.support.errors import naming
from ibm_migration.support.inputs import protecting_inputs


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
    engine: str | type = "arrays",
    rules: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: files.Folder | None = None,
    report: bool = True,
    overwrite: bool = False,
    progress: bool = True,
) -> Study:
    """Run every combination of the values in `vary`, such as `{"lifespan.c": [8, 9, 10]}`.

    With `out`, the study is stored there, and the same call resumes or extends it.
    """
    changes = with_options(set, seed=seed, years=years, replicates=replicates)
    base = load(scenario, changes)
    if same_weather:
        changes["streams"] = base.fingerprint
        base = load(scenario, changes)
    with naming(name_of(scenario)):
        method = Method.of(base, engine, rules)
        points = make_grid(base, vary, lambda values: load(scenario, changes | values))

    def write_report(folder: Path) -> None:
        from ibm_migration.report.sweep_page import write_sweep_report

        write_sweep_report(study, folder)

    design = Design(base, points, method, ("sweep.csv", "points.csv"), shows_all=True)
    with execute(design, Execution(jobs, scheduler, out, overwrite, progress)) as study:
        if out is not None:
            publish(study, design, write_report if report else None)
    return study
