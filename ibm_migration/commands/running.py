"""`run`: replicates of one scenario.

The analysis is imported late, so that a second process can load the engine meanwhile.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tqdm import tqdm

from ibm_migration import files, folders
from ibm_migration.analysis.history import Findings, History
from ibm_migration.engines.streams import draw_seed
from ibm_migration.errors import InputError, naming
from ibm_migration.forking import can_fork, fork
from ibm_migration.reference.models import reference_of, starting_state
from ibm_migration.scenario import Scenario, Source, load
from ibm_migration.scenario.reading import name_of, with_options
from ibm_migration.scenario.start import StartingState
from ibm_migration.study import workers
from ibm_migration.study.replicate import Method, simulate

if TYPE_CHECKING:
    from ibm_migration.commands.run_result import Run

MOST_ROWS = 30_000_000  # of the time series, which a run holds in memory


def run(
    scenario: Source,
    set: Mapping[str, Any] | None = None,
    *,
    seed: int | None = None,
    years: int | None = None,
    replicates: int | None = None,
    replicate: int | None = None,
    engine: str | type = "arrays",
    rules: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    out: files.Folder | None = None,
    report: bool = True,
    overwrite: bool = False,
    progress: bool = True,
) -> "Run":
    """Simulate a scenario and compare it with theory. With `out`, also write the files.

    `replicate` replays that one replicate of a run or a sweep. `rules` maps names of rules to
    functions of your own, and `engine` may be your own subclass of one.
    """
    if replicate is not None and replicates is None:
        replicates = 1
    changes = with_options(
        set, seed=seed, years=years, replicates=replicates, first_replicate=replicate
    )
    settings = load(scenario, changes)
    method = Method.of(settings, engine, rules)
    if settings.seed is None:
        settings = load(settings, {"seed": draw_seed()})
    jobs = workers.job_count(jobs, settings.replicates)
    if out is not None:
        folders.check_folder(Path(out), overwrite)
    with naming(name_of(scenario)):
        if (rows := settings.replicates * settings.years * len(settings.sites)) > MOST_ROWS:
            raise InputError(
                f"replicates: the time series would have {rows:,} rows, beyond the limit of "
                f"{MOST_ROWS:,}. Use sweep, which keeps a row per replicate"
            )
        if settings.replicates == 1 and method.engine == "arrays" and can_fork():
            examined = [_beside_the_theory(settings, method, progress, report and out is not None)]
        else:
            examined = _all_replicates(settings, method, jobs, progress)
        from ibm_migration.commands.run_result import Run

        result = Run(settings, examined, method)
    if out is not None:
        result.save(out, report=report, overwrite=overwrite)
    return result


def _one(number: int, scenario: Scenario, **options: Any) -> tuple[History, Findings]:
    from ibm_migration.study.examining import with_findings

    return with_findings(scenario, simulate(scenario, number, **options))


def _progress_bar(scenario: Scenario, progress: bool) -> tqdm:
    total = scenario.replicates * scenario.years
    # The delay keeps the bar away from an error about the input.
    return tqdm(total=total, unit="year", unit_scale=True, disable=not progress, delay=1e-3)


def _all_replicates(
    scenario: Scenario, method: Method, jobs: int, progress: bool
) -> list[tuple[History, Findings]]:
    numbers = range(scenario.first_replicate, scenario.first_replicate + scenario.replicates)
    task = partial(_one, scenario=scenario, method=method)
    with _progress_bar(scenario, progress) as bar:
        if jobs == 1:
            return [task(number, each_year=bar.update) for number in numbers]
        done = {}
        for number, outcome in workers.run_locally(task, numbers, jobs):
            if isinstance(outcome, Exception):
                raise ChildProcessError(f"replicate {number} failed: {outcome}")
            done[number] = outcome
            bar.update(scenario.years)
        return [done[number] for number in numbers]


def _beside_the_theory(
    scenario: Scenario, method: Method, progress: bool, report: bool
) -> tuple[History, Findings]:
    """A lone replicate in a second process, while this one does what does not depend on it."""

    def live(receive: Callable[[], StartingState]) -> History:
        with _progress_bar(scenario, progress) as bar:
            return simulate(scenario, scenario.first_replicate, method, bar.update, receive)

    with fork(live) as replicate:
        from ibm_migration.analysis.limits import limit_under_way
        from ibm_migration.study.examining import with_findings

        replicate.send(starting_state(scenario))
        with limit_under_way(scenario):
            _foresee(scenario, report)
            return with_findings(scenario, replicate.result())


def _foresee(scenario: Scenario, report: bool) -> None:
    """The analysis and the report find all this loaded or cached."""
    with suppress(Exception):  # they meet the same trouble, and say so
        from ibm_migration.analysis.models import analysis_of

        analysis_of(scenario)
        reference_of(scenario).warnings(scenario)
        if report:
            from ibm_migration.report.models import figures_of

            figures_of(scenario).prepare(scenario)
