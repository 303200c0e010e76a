"""The execution of a study: running its replicates in batches, and storing each as it ends."""

import math
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ibm_migration.study import cluster, resumption, workers
from ibm_migration.study.design import Design
from ibm_migration.study.parameter_points import Point
from ibm_migration.study.result_files import Row
from ibm_migration.study.store import Store
from ibm_migration.study.study_tables import Study
from ibm_migration.study.worker_batches import Batch, Runs, failed_row, run_batch
from ibm_migration.support import files, output_folders
from ibm_migration.support.errors import InputError
from ibm_migration.support.progress import progress_bar
from ibm_migration.support.provenance import results_digest

# Batches aim to take this long, which bounds the work that an interruption loses. A batch always
# has at least one replicate, and takes this long for each of its points.
_BATCH_SECONDS = 1.0
# Replicates that draw their own parameters have their starts solved together, which takes about as
# long for fifty as for one. Their batches are therefore longer.
_BATCH_SECONDS_WITH_DRAWS = 4.0
_LARGEST_BATCH = 100
_MOST_BRANCHES = 8  # A batch has at most this many points that share their past.


@dataclass(frozen=True)
class Execution:
    """The options for where and how a study is run. None of them changes a result."""

    jobs: int | None
    scheduler: str | None
    out: files.Folder | None
    overwrite: bool
    progress: bool


@contextmanager
def execute(design: Design, execution: Execution) -> Iterator[Study]:
    """Run the replicates that are missing, and yield the study.

    The study is marked as finished only when the caller's `with` block ends without an error.
    """
    jobs, rules = workers.job_count(execution.jobs), design.method.digests()
    scratch = (
        tempfile.TemporaryDirectory(prefix="ibm-migration-") if execution.out is None else None
    )
    folder = Path(scratch.name if scratch else execution.out or ".")
    is_stored = (folder / "study.json").exists()
    output_folders.check_folder(folder, execution.overwrite or is_stored, design.writes)
    asked_for = {point.id for point in design.points}
    with ExitStack() as stack:
        client = execution.scheduler and stack.enter_context(cluster.connect(execution.scheduler))
        stack.enter_context(output_folders.locked(folder))
        work_folder = (
            resumption.working_folder(folder, design, rules) if execution.overwrite else folder
        )
        store = resumption.resume_or_create(
            work_folder, design, rules, is_replacement=work_folder != folder
        )
        errors: list[str] = []
        total = design.rounds * len(asked_for) * design.base.replicates
        with progress_bar(execution.progress, total, "run") as bar:
            points, first_size, may_replace = design.points, 1, execution.overwrite
            for number in range(design.rounds):
                if number and design.next_point:
                    points = [design.next_point(store)]
                    _add_round(store, points, may_replace)
                    asked_for |= {points[0].id}
                plan = _Plan(store, points, design, jobs, first_size)
                may_replace |= plan.missing > 0
                errors += _run_plan(plan, jobs, client, bar)
                first_size = min(plan.latest_size, math.ceil(design.base.replicates / jobs))
        store.drop_replaced()
        store.write_definition(is_unfinished=True)
        if work_folder != folder:
            store = resumption.replace_old_results(folder, store)
        study = Study(store, scratch, None if design.shows_all else asked_for)
        study.errors += [error for error in errors[:1] if error not in study.errors]
        yield study
        store.write_definition(is_unfinished=False)


def _add_round(store: Store, points: list[Point], may_replace: bool) -> None:
    """Add the points of a new round to the stored study.

    A stored round gets other draws if a failed run before it has now worked. It can also get them
    from another machine's linear algebra, which is no reason to replace it unasked.
    """
    if not may_replace and store.edits(store.base, points):
        problem = "a study whose rounds this installation would draw differently"
        raise output_folders.overwrite_error(store.folder, problem)
    store.extend(store.base, points)
    store.write_definition(is_unfinished=True)


def _run_plan(plan: "_Plan", jobs: int, client: Any, bar: Any) -> list[str]:
    """Run and store the plan's batches. Return a list of the first failure's reason, if any."""
    bar.update(plan.asked - plan.missing)
    with closing(_dispatch(plan, min(jobs, plan.missing), client)) as outcomes:
        for batch, outcome in outcomes:
            plan.record(batch, outcome)
            bar.update(batch.size)
    return plan.errors


class _Plan:
    """The replicates still to be run, in batches sized by how long earlier runs have taken."""

    def __init__(
        self, store: Store, points: list[Point], design: Design, jobs: int, first_size: int
    ) -> None:
        self._first_size = self.latest_size = first_size
        self._store, self._method, self._jobs = store, design.method, jobs
        asked_for = {one.id for one in points}
        self._points = [point for point in store.points if point.id in asked_for]
        self._sizes: dict[str, int] = {}
        self.errors: list[str] = []
        self.asked = len(points) * store.base.replicates
        self.missing = sum(len(self._unfinished(point)) for point in self._points)

    def _unfinished(self, point: Point) -> list[int]:
        """Return the replicates of a point that are requested and missing."""
        return sorted(set(self._store.base.replicate_numbers) - self._store.finished(point))

    def __iter__(self) -> Iterator[Batch]:
        for group in self._groups():
            numbers = sorted({number for runs in group for number in runs.replicates})
            unfinished, done = [set(runs.replicates) for runs in group], 0
            while chosen := numbers[done : done + self._next_size(group, len(numbers), done)]:
                done += len(chosen)
                parts = [
                    replace(runs, replicates=own)
                    for runs, missing in zip(group, unfinished, strict=True)
                    if (own := [number for number in chosen if number in missing])
                ]
                yield Batch(parts, self._method)

    def _next_size(self, group: list[Runs], total: int, done: int) -> int:
        """Return the number of replicates for a group's next batch."""
        size = self._sizes.get(group[0].point.id, self._first_size)
        if len(group) == 1:
            if not group[0].scenario.draws_from_posterior:
                return size
            # Long batches are made equal, and as many for each worker, so that none is left idle.
            batches = self._jobs * math.ceil(total / (self._jobs * size))
            return math.ceil(total / batches)
        # Each batch computes one projection for each point, so a small remainder joins the last
        # batch. But the group may be the whole study, and then every worker needs a part of it.
        size = total - done if 1 < size < total - done < 2 * size else size
        return min(size, math.ceil(total / self._jobs))

    def _groups(self) -> Iterator[list[Runs]]:
        """Gather the unfinished runs of neighbouring points that share their past."""
        group: list[Runs] = []
        for point in self._points:
            if unfinished := self._unfinished(point):
                runs = Runs(point, point.scenario(self._store.base), unfinished)
                has_room = self._method.same_start and len(group) < _MOST_BRANCHES
                if group and not (
                    has_room and runs.scenario.at_start == group[0].scenario.at_start
                ):
                    yield group
                    group = []
                group.append(runs)
        if group:
            yield group

    def record(self, batch: Batch, outcome: tuple[list[list[Row]], float, str] | Exception) -> None:
        """Store a batch's rows, and use the time that it took to size the next batches."""
        if isinstance(outcome, Exception):
            rows = [[failed_row(part, n, outcome) for n in part.replicates] for part in batch.parts]
        else:
            rows, seconds, code = outcome
            if code != results_digest():
                raise InputError("The package was upgraded during the study. Start it again")
            has_draws = len(batch.parts) == 1 and batch.parts[0].scenario.draws_from_posterior
            aim = _BATCH_SECONDS_WITH_DRAWS if has_draws else _BATCH_SECONDS
            size = min(max(int(aim * batch.size / max(seconds, 1e-6)), 1), _LARGEST_BATCH)
            self.latest_size = size
            self._sizes |= {part.point.id: size for part in batch.parts}
        for part, own in zip(batch.parts, rows, strict=True):
            self._store.add(part.point, own)
            self.errors = (
                self.errors or [row["error"] for row in own if row["status"] == "failed"][:1]
            )


def _dispatch(plan: _Plan, jobs: int, client: Any) -> workers.Outcomes[Batch]:
    """Run the batches on a Dask cluster, in local worker processes, or in this process."""
    if client:
        return cluster.run_on_cluster(run_batch, plan, client)
    if jobs > 1:
        return workers.run_in_worker_processes(run_batch, plan, jobs)
    return workers.run_in_this_process(run_batch, plan)
