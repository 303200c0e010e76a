"""`run`: replicates of one scenario."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ibm_migration.analysis.history import Findings, History
from ibm_migration.engines.streams import draw_seed
from ibm_migration.errors import InputError, naming
from ibm_migration.scenario import Scenario, Source, load
from ibm_migration.scenario.reading import name_of
from ibm_migration.study import files, workers
from ibm_migration.study.replicate import check_engine, examine, simulate
from ibm_migration.study.result import Result

MOST_ROWS = 30_000_000  # of the time series, which a run holds in memory


def with_options(
    scenario: Source, set: Mapping[str, Any] | None, **options: int | None
) -> Scenario:
    return load(scenario, {**(set or {}), **{k: v for k, v in options.items() if v is not None}})


def run(
    scenario: Source,
    set: Mapping[str, Any] | None = None,
    *,
    seed: int | None = None,
    years: int | None = None,
    replicates: int | None = None,
    replicate: int | None = None,
    engine: str = "arrays",
    rules: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    out: files.Folder | None = None,
    report: bool = True,
    overwrite: bool = False,
    progress: bool = True,
) -> Result:
    """Simulate a scenario and compare it with theory. With `out`, also write the files.

    `replicate` replays that one replicate of a run or a sweep. `rules` maps names of rules to
    functions of your own.
    """
    if replicate is not None and replicates is None:
        replicates = 1
    settings = with_options(
        scenario, set, seed=seed, years=years, replicates=replicates, first_replicate=replicate
    )
    if settings.seed is None:
        settings = load(settings, {"seed": draw_seed()})
    check_engine(engine)
    jobs = min(workers.job_count(jobs), settings.replicates)
    if out is not None:
        files.check_folder(Path(out), overwrite)
    with naming(name_of(scenario)):
        if (rows := settings.replicates * settings.years * len(settings.sites)) > MOST_ROWS:
            raise InputError(
                f"replicates: the time series would have {rows:,} rows, beyond the limit of "
                f"{MOST_ROWS:,}. Use sweep, which keeps a row per replicate"
            )
        examined = _all_replicates(settings, engine, rules, jobs, progress)
        result = Result(settings, examined, engine, sorted(rules or {}))
    if out is not None:
        result.save(out, report=report, overwrite=overwrite)
    return result


def _one(number: int, scenario: Scenario, **options: Any) -> tuple[History, Findings]:
    history = simulate(scenario, number, **options)
    return history, examine(scenario, history)


def _all_replicates(
    scenario: Scenario, engine: str, rules: Mapping[str, Any] | None, jobs: int, progress: bool
) -> list[tuple[History, Findings]]:
    numbers = range(scenario.first_replicate, scenario.first_replicate + scenario.replicates)
    task = partial(_one, scenario=scenario, engine=engine, rules=rules)
    total = scenario.replicates * scenario.years
    # The delay keeps the bar away from an error about the input.
    with tqdm(total=total, unit="year", unit_scale=True, disable=not progress, delay=1e-3) as bar:
        if jobs == 1:
            return [task(number, each_year=bar.update) for number in numbers]
        done = {}
        for number, outcome in workers.run_locally(task, numbers, jobs):
            if isinstance(outcome, Exception):
                raise ChildProcessError(f"replicate {number} failed: {outcome}")
            done[number] = outcome
            bar.update(scenario.years)
        return [done[number] for number in numbers]
