"""`sensitivity`: which keys the variance of a result comes from."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ibm_migration.analysis.decision import MEANINGS
from ibm_migration.commands.publishing import publish
from ibm_migration.scenario import Scenario, Source, load
from ibm_migration.scenario.reading import name_of, with_options
from ibm_migration.study.execution import Design, Execution, execute
from ibm_migration.study.replicate import Method, simulate
from ibm_migration.study.sobol import Sensitivity, read_ranges, sobol_points
from ibm_migration.support import files
from ibm_migration.support.errors import InputError, naming, suggest
from ibm_migration.support.inputs import protecting_inputs


@protecting_inputs()
def sensitivity(
    scenario: Source,
    vary: Mapping[str, Sequence[float] | str],
    set: Mapping[str, Any] | None = None,
    *,
    quantity: str | Sequence[str] | None = None,
    samples: int = 64,
    seed: int | None = None,
    years: int | None = None,
    replicates: int | None = None,
    engine: str | type = "arrays",
    rules: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: files.Folder | None = None,
    report: bool = True,
    overwrite: bool = False,
    progress: bool = True,
) -> Sensitivity:
    """Sobol indices over even ranges, such as `{"harvest.0.rate": (0.1, 0.6)}`.

    With `out`, the study is stored there, and the same call resumes it or adds samples.
    """
    changes = with_options(set, seed=seed, years=years, replicates=replicates or 1)
    base = load(scenario, changes)

    def changed(more: dict[str, Any]) -> Scenario:
        return load(scenario, changes | more)

    with naming(name_of(scenario)):
        ranges = read_ranges(vary, changed)
        asked = [quantity] if isinstance(quantity, str) else list(quantity or ())
        method = Method.of(base, engine, rules)
        if all(name in MEANINGS for name in asked):
            method = replace(method, analysis="outcomes")
        points = sobol_points(base, ranges, samples, changed)
        trial = load(points[0].scenario(base), {"seed": base.seed or 0})
        quantities = _checked(asked, trial, method)

    def write_report(folder: Path) -> None:
        from ibm_migration.report.sensitivity_page import write_sensitivity_report

        write_sensitivity_report(found, folder)

    design = Design(base, points, method, ("sensitivity.csv", "runs.csv"))
    with execute(design, Execution(jobs, scheduler, out, overwrite, progress)) as study:
        found = Sensitivity(study, points, quantities)
        if out is not None:
            publish(found, design, write_report if report else None)
    return found


def _checked(asked: list[str], trial: Scenario, method: Method) -> list[str]:
    """One run shows which quantities there are, before a misspelt one costs a whole study."""
    history = simulate(trial, 0, method)
    known = [measure.quantity for measure in method.examine(trial, history).measures]
    for name in asked:
        if name not in known and history.stop_reason is None and history.extinction_year is None:
            raise InputError(f"quantity: this scenario has no '{name}'. {suggest(name, known)}")
    counted = "spawners" if "spawners" in history.series else "mean_fish"
    return asked or ([counted, "catch"] if trial.harvest else [counted])
