"""`sweep`: replicates over a grid of parameter values, stored as they finish."""

import hashlib
import tempfile
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from tqdm import tqdm

from ibm_migration.engines.streams import draw_seed
from ibm_migration.errors import InputError, naming
from ibm_migration.parts import part
from ibm_migration.scenario import Scenario, Source, load
from ibm_migration.scenario.reading import name_of
from ibm_migration.study import files, workers
from ibm_migration.study.grid import Point, make_grid, scenario_at
from ibm_migration.study.replicate import check_engine, examine, simulate
from ibm_migration.study.running import with_options
from ibm_migration.study.store import Row, Store, packed
from ibm_migration.study.stored import Study

_BATCH_SECONDS = 0.5  # what an interruption may cost per worker, beyond one replicate
_LARGEST_BATCH = 100


@dataclass(frozen=True)
class Batch:
    point: str
    scenario: Scenario
    replicates: list[int]
    engine: str
    rules: Mapping[str, Any] | None


def sweep(
    scenario: Source,
    vary: Mapping[str, Iterable[Any] | str],
    set: Mapping[str, Any] | None = None,
    *,
    seed: int | None = None,
    years: int | None = None,
    replicates: int | None = None,
    engine: str = "arrays",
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
    base = with_options(scenario, set, seed=seed, years=years, replicates=replicates)
    check_engine(engine)
    jobs = workers.job_count(jobs)
    with naming(name_of(scenario)):
        points, digests = make_grid(base, vary), _digests(base, rules)
    scratch = tempfile.TemporaryDirectory(prefix="ibm-migration-") if out is None else None
    folder = Path(scratch.name if scratch else out or ".")
    files.check_folder(folder, overwrite or (folder / "study.json").exists())
    with ExitStack() as stack:
        client = stack.enter_context(workers.connect(scheduler)) if scheduler else None
        stack.enter_context(_locked(folder))
        store = _store_for(folder, base, points, digests, overwrite)
        plan = _Plan(store, points, engine, rules)
        outcomes = _start(plan, min(jobs, plan.missing), client)
        total = len(points) * base.replicates
        bar = tqdm(total=total, initial=total - plan.missing, unit="run", disable=not progress)
        with closing(outcomes), bar:
            for batch, outcome in outcomes:
                plan.record(batch, outcome)
                bar.update(len(batch.replicates))
        study = Study(store, keep_alive=scratch)
        if out is not None:
            study.write_outputs(report)
    return study


def _digests(base: Scenario, rules: Mapping[str, Any] | None) -> dict[str, str]:
    """Enough of each replaced rule to notice that it was edited."""
    if not rules:
        return {}
    from ibm_migration.engines.rulebook import describe, rulebook_for

    rulebook_for(part(base, "biology", "rules"), rules)  # refuses unknown names at once
    return {name: hashlib.sha256(describe(one).encode()).hexdigest() for name, one in rules.items()}


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    lock = FileLock(folder / ".lock")
    with files.storing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            raise InputError(f"{folder}: another sweep is running in this folder") from None
    try:
        yield
    finally:
        lock.release()


def _store_for(
    folder: Path, base: Scenario, points: list[Point], rules: dict[str, str], overwrite: bool
) -> Store:
    if overwrite:
        files.clear(folder)
    if (folder / "study.json").exists():
        store = Store.open(folder)
        seed = store.base.seed if base.seed is None else base.seed
        store.extend(load(base, {"seed": seed}), points, rules)
    else:
        seed = draw_seed() if base.seed is None else base.seed
        store = Store(folder, load(base, {"seed": seed}), points, rules)
    store.write_definition()
    return store


class _Plan:
    """The replicates still to run, in batches sized by how long their point has taken."""

    def __init__(
        self, store: Store, points: list[Point], engine: str, rules: Mapping[str, Any] | None
    ) -> None:
        self._store, self._points, self._options = store, points, (engine, rules)
        self._sizes: dict[str, int] = {}
        self.missing = sum(1 for point in points for _ in self._unfinished(point))

    def _unfinished(self, point: Point) -> Iterator[int]:
        base, finished = self._store.base, self._store.finished(point)
        numbers = range(base.first_replicate, base.first_replicate + base.replicates)
        return (number for number in numbers if number not in finished)

    def __iter__(self) -> Iterator[Batch]:
        for point in self._points:
            scenario, numbers = scenario_at(self._store.base, point.values), self._unfinished(point)
            while replicates := list(islice(numbers, self._sizes.get(point.id, 1))):
                yield Batch(point.id, scenario, replicates, *self._options)

    def record(self, batch: Batch, outcome: tuple[list[Row], float] | Exception) -> None:
        if isinstance(outcome, Exception):
            self._store.add([_failure(batch, number, outcome) for number in batch.replicates])
            return
        rows, seconds = outcome
        self._store.add(rows)
        size = int(_BATCH_SECONDS * len(rows) / max(seconds, 1e-6))
        self._sizes[batch.point] = min(max(size, 1), _LARGEST_BATCH)


def _start(plan: _Plan, jobs: int, client: Any) -> workers.Outcomes[Batch]:
    if client is not None:
        return workers.run_on_cluster(run_batch, plan, client)
    return (
        workers.run_locally(run_batch, plan, jobs)
        if jobs > 1
        else workers.run_here(run_batch, plan)
    )


def run_batch(batch: Batch) -> tuple[list[Row], float]:
    began = time.perf_counter()
    rows = [_run_one(batch, number) for number in batch.replicates]
    return rows, time.perf_counter() - began


def _run_one(batch: Batch, number: int) -> Row:
    try:
        history = simulate(batch.scenario, number, batch.engine, batch.rules)
        findings = examine(batch.scenario, history)
    except Exception as error:  # one run's failure must not end the study
        return _failure(batch, number, error)
    return {
        "point": batch.point,
        "replicate": number,
        "status": "stopped" if history.stop_reason else "ok",
        "error": history.stop_reason,
        "extinction_year": history.extinction_year,
        "labels": list(findings.labels.items()),
        "measures": [packed(measure) for measure in findings.measures],
    }


def _failure(batch: Batch, number: int, error: Exception) -> Row:
    reason = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return {
        "point": batch.point,
        "replicate": number,
        "status": "failed",
        "error": reason,
        "labels": [],
        "measures": [],
    }
