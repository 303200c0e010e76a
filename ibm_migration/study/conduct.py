"""Carrying out a study: its replicates at each point, stored as they finish."""

import logging
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ibm_migration import files, folders
from ibm_migration.engines.streams import draw_seed
from ibm_migration.errors import InputError, describe
from ibm_migration.provenance import results_digest
from ibm_migration.scenario import Scenario, load
from ibm_migration.study import cluster, workers
from ibm_migration.study.batches import Row, packed
from ibm_migration.study.grid import Point
from ibm_migration.study.replicate import Method, simulate
from ibm_migration.study.store import Store
from ibm_migration.study.stored import Study

_BATCH_SECONDS = 0.5  # what an interruption may cost per worker, beyond one replicate
_LARGEST_BATCH = 100
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Sitting:
    """Where and how a study is worked on. None of it changes a result."""

    jobs: int | None
    scheduler: str | None
    out: files.Folder | None
    overwrite: bool
    progress: bool


@dataclass(frozen=True)
class Batch:
    point: Point
    scenario: Scenario
    replicates: list[int]
    method: Method


@contextmanager
def conduct(
    base: Scenario, points: list[Point], method: Method, sitting: Sitting
) -> Iterator[Study]:
    """Run what is missing or outdated. The study counts as finished once the block has ended."""
    jobs, rules = workers.job_count(sitting.jobs), method.digests()
    scratch = tempfile.TemporaryDirectory(prefix="ibm-migration-") if sitting.out is None else None
    folder = Path(scratch.name if scratch else sitting.out or ".")
    folders.check_folder(folder, sitting.overwrite or (folder / "study.json").exists())
    with ExitStack() as stack:
        client = sitting.scheduler and stack.enter_context(cluster.connect(sitting.scheduler))
        stack.enter_context(folders.locked(folder))
        store = _store_for(folder, base, points, rules, sitting.overwrite)
        plan = _Plan(store, {point.id for point in points}, method)
        outcomes = _start(plan, min(jobs, plan.missing), client)
        total = max(len(points) * base.replicates, plan.missing)
        bar = tqdm(
            total=total, initial=total - plan.missing, unit="run", disable=not sitting.progress
        )
        with closing(outcomes), bar:
            for batch, outcome in outcomes:
                plan.record(batch, outcome)
                bar.update(len(batch.replicates))
        store.drop_replaced()
        store.write_definition(is_unfinished=True)
        study = Study(store, keep_alive=scratch)
        study.errors += [error for error in plan.errors if error not in study.errors]
        yield study
        store.write_definition(is_unfinished=False)


def _store_for(
    folder: Path, base: Scenario, points: list[Point], rules: dict[str, str], overwrite: bool
) -> Store:
    if overwrite and not _was_interrupted(folder, base, points, rules):
        folders.clear(folder)
    if (folder / "study.json").exists():
        store = Store.open(folder)
        store.extend(_seeded(base, store.base.seed), points, rules)
    else:
        store = Store(folder, _seeded(base, draw_seed()), list(points), rules)
    store.restamp()
    store.write_definition(is_unfinished=True)
    return store


def _seeded(base: Scenario, seed: int | None) -> Scenario:
    return load(base, {"seed": seed}) if base.seed is None else base


def _was_interrupted(
    folder: Path, base: Scenario, points: list[Point], rules: dict[str, str]
) -> bool:
    """Whether the folder holds this very study, unfinished. Then `overwrite` has done its work."""
    try:
        store = Store.open(folder)
        same = not store.differences(_seeded(base, store.base.seed), points, rules)
        same &= {point.id for point in store.points} == {point.id for point in points}
        same &= store.base.replicates == base.replicates and store.is_unfinished
        done = sum(len(store.finished(point)) for point in store.points) if same else 0
    except InputError:
        return False
    if done:
        _log.warning(f"{folder}: carrying on with the {done:,} runs of this unfinished study.")
    return same


class _Plan:
    """The replicates still to run, in batches sized by how long their point has taken."""

    def __init__(self, store: Store, asked_for: set[str], method: Method) -> None:
        self._store, self._asked_for, self._method = store, asked_for, method
        self._sizes: dict[str, int] = {}
        self.errors: list[str] = []
        self.missing = sum(len(self._unfinished(point)) for point in store.points)
        if outdated := sum(len(store.outdated(point)) for point in store.points):
            _log.warning(
                f"{store.folder}: {outdated:,} runs are outdated, since other code or inputs made "
                "them. They are made again from their seeds, and the old ones stay until then."
            )

    def _unfinished(self, point: Point) -> list[int]:
        base, numbers = self._store.base, self._store.outdated(point)
        if point.id in self._asked_for:
            wanted = range(base.first_replicate, base.first_replicate + base.replicates)
            numbers = numbers | set(wanted) - self._store.finished(point)
        return sorted(numbers)

    def __iter__(self) -> Iterator[Batch]:
        for point in self._store.points:
            if unfinished := self._unfinished(point):
                scenario, numbers = point.scenario(self._store.base), iter(unfinished)
                while replicates := list(islice(numbers, self._sizes.get(point.id, 1))):
                    yield Batch(point, scenario, replicates, self._method)

    def record(self, batch: Batch, outcome: tuple[list[Row], float, str] | Exception) -> None:
        if isinstance(outcome, Exception):
            rows = [_failure(batch, number, outcome) for number in batch.replicates]
        else:
            rows, seconds, code = outcome
            if code != results_digest():
                raise InputError("The package's code changed during the study. Start it again")
            size = int(_BATCH_SECONDS * len(rows) / max(seconds, 1e-6))
            self._sizes[batch.point.id] = min(max(size, 1), _LARGEST_BATCH)
        self._store.add(batch.point, rows)
        self.errors = self.errors or [row["error"] for row in rows if row["status"] == "failed"][:1]


def _start(plan: _Plan, jobs: int, client: Any) -> workers.Outcomes[Batch]:
    if client:
        return cluster.run_on_cluster(run_batch, plan, client)
    if jobs > 1:
        return workers.run_locally(run_batch, plan, jobs)
    return workers.run_here(run_batch, plan)


def run_batch(batch: Batch) -> tuple[list[Row], float, str]:
    began, code = time.perf_counter(), results_digest()
    rows = [_run_one(batch, number) for number in batch.replicates]
    return rows, time.perf_counter() - began, code


def _run_one(batch: Batch, number: int) -> Row:
    try:
        history = simulate(batch.scenario, number, batch.method)
        findings = batch.method.examine(batch.scenario, history)
    except Exception as error:  # one run's failure must not end the study
        return _failure(batch, number, error)
    return {
        "point": batch.point.id,
        "replicate": number,
        "status": "stopped" if history.stop_reason else "ok",
        "error": history.stop_reason,
        "extinction_year": batch.scenario.calendar(history.extinction_year),
        "labels": list(findings.labels.items()),
        "measures": [packed(measure) for measure in findings.measures],
    }


def _failure(batch: Batch, number: int, error: Exception) -> Row:
    return {
        "point": batch.point.id,
        "replicate": number,
        "status": "failed",
        "error": describe(error),
        "labels": [],
        "measures": [],
    }
