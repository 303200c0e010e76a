"""`sensitivity`, which attributes the variance of a result to scenario keys."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ibm_migration.analysis.management_outcomes import MEANINGS
from ibm_migration.commands import shared_options as shared
from ibm_migration.reference.models import check_start
from ibm_migration.scenario import Scenario, Source, load
from ibm_migration.scenario.input_notes import refuse_misleading
from ibm_migration.scenario.loader import load_checked, name_of, with_options
from ibm_migration.scenario.options import check_future
from ibm_migration.study.execution import Design, Execution, execute, write_study_outputs
from ibm_migration.study.parameter_points import format_ranges, read_ranges
from ibm_migration.study.replicate import Method, simulate
from ibm_migration.study.sobol import Sensitivity, sobol_points
from ibm_migration.support.errors import InputError, naming_source, suggest_valid
from ibm_migration.support.files import protecting_inputs


@protecting_inputs()
@shared.documents_shared_options
def sensitivity(
    scenario: Source,
    vary: Mapping[str, Sequence[float] | str],
    set: shared.Overrides = None,
    *,
    quantity: str | Sequence[str] | None = None,
    samples: int = 64,
    seed: shared.Seed = None,
    years: shared.Years = None,
    replicates: shared.Replicates = None,
    same_start: shared.SameStart = False,
    engine: shared.Engine = "arrays",
    rules: shared.Rules = None,
    jobs: shared.Jobs = None,
    scheduler: shared.Scheduler = None,
    out: shared.StudyFolder = None,
    report: shared.Report = True,
    overwrite: shared.Overwrite = False,
    progress: shared.Progress = True,
) -> Sensitivity:
    """Rank keys by their share in the variance of a result (Sobol indices).

    Args:
        vary: Each key's range, as in `{"harvest.0.rate": (0.1, 0.6)}`. It is sampled uniformly.
        quantity: The result or results to explain. By default, spawners and catch.
        samples: The sample size, which is rounded up to a power of 2. The study takes
            samples × (keys + 3) points.
        replicates: The number of runs to average at each point. By default, 1.

    Returns:
        The indices as a `table`, the share of variance due to stochasticity (`chance`), and all
        `runs`.

    Raises:
        InputError: The scenario, a range or the folder cannot be used. The message names the cause.
            A run that fails raises nothing: see `errors`.
        StorageError: The results could not be written. What was stored before is intact.
    """
    changes = with_options(set, seed=seed, years=years, replicates=replicates or 1)
    base = load_checked(scenario, changes)

    def changed(more: dict[str, Any]) -> Scenario:
        return load_checked(scenario, changes | more)

    with naming_source(name_of(scenario)):
        ranges = read_ranges(vary, changed)
        asked = [quantity] if isinstance(quantity, str) else list(quantity or ())
        check_future(base)
        refuse_misleading(base)
        check_start(base)
        method = replace(Method.of(base, engine, rules), same_start=same_start)
        if all(name in MEANINGS for name in asked):
            method = replace(method, analysis="outcomes")
        points = sobol_points(base, ranges, samples, changed, same_start)
        trial = load(points[0].scenario(base), {"seed": base.seed or 0})
        quantities = _checked_quantities(asked, trial, method)

    design = Design(
        "sensitivity", base, points, method, ("sensitivity.csv", "runs.csv"),
        inputs={"vary": format_ranges(ranges)},
    )  # fmt: skip
    with execute(design, Execution(jobs, scheduler, out, overwrite, progress)) as study:
        found = Sensitivity(study, points, quantities)
        found.report_writer = _write_report
        if out is not None:
            write_study_outputs(found, design, report)
    return found


def _checked_quantities(asked: list[str], trial: Scenario, method: Method) -> list[str]:
    """Return the quantities to explain: those that were asked for, or else abundance and catch.

    One trial run shows which quantities exist, so that a misspelt name is refused before the whole
    study has run.
    """
    history = simulate(trial, 0, method)
    known = [measure.quantity for measure in method.analyse_replicate(trial, history).measures]
    for name in asked:
        if name not in known and history.stop_reason is None and history.extinction_year is None:
            raise InputError(
                f"quantity: this scenario has no '{name}'. {suggest_valid(name, known)}"
            )
    counted = "spawners" if "spawners" in history.series else "mean_fish"
    return asked or ([counted, "catch"] if trial.harvest else [counted])


def _write_report(found: Sensitivity, folder: Path) -> None:
    from ibm_migration.report.sensitivity_page import write_sensitivity_report

    write_sensitivity_report(found, folder)
