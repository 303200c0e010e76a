"""The execution of a study: resuming it, running its replicates, and writing its results.

Start with `execute`.
"""

import logging
import math
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol

from ibm_migration.engines.replicates import draw_seed
from ibm_migration.scenario import Scenario, load
from ibm_migration.scenario.loader import SCENARIO_FILES
from ibm_migration.study import workers
from ibm_migration.study.parameter_points import Point
from ibm_migration.study.replicate import Method
from ibm_migration.study.store import Row, Store
from ibm_migration.study.study_tables import Study
from ibm_migration.study.worker_batches import Batch, Runs, failed_row, run_batch
from ibm_migration.support import files, output_folders
from ibm_migration.support.display import ReportWriter, progress_bar
from ibm_migration.support.errors import InputError
from ibm_migration.support.provenance import results_digest

# ── The description of a study that a command hands to `execute` ──────────────────────────────────


@dataclass(frozen=True)
class Design:
    """A study to be run: its base scenario, its parameter points and its method of simulation."""

    command: str
    base: Scenario
    points: list[Point]
    method: Method
    # These are the files that the command writes besides a summary and a report.
    tables: tuple[str, ...]
    # If true, the result has every stored run, and not only those asked for.
    shows_all: bool = False
    # A study in rounds has a function that chooses each later round's point from the runs so far.
    rounds: int = 1
    next_point: Callable[[Store], Point] | None = None
    # These are other inputs that affect the result, such as a calibration's record, as valid JSON.
    inputs: dict[str, Any] = field(default_factory=dict)

    @property
    def question(self) -> dict[str, Any]:
        """The command and its other inputs, which must match for a stored study to be resumed."""
        return {"command": self.command} | self.inputs

    @property
    def outputs(self) -> output_folders.Patterns:
        """The names of the files of results: the tables, the summary and the report."""
        return *self.tables, "summary.json", *output_folders.REPORT_FILES

    @property
    def writes(self) -> output_folders.Patterns:
        """The names of the outputs, and of the files that define the study."""
        return tuple(dict.fromkeys(["study.json", *SCENARIO_FILES, *self.outputs]))


# ── Resuming, extending or replacing the study that a folder already holds ────────────────────────
# The same design resumes a stored study. A different one is refused, and so is any study of another
# version, unless `overwrite` is given. Then the new study is made in a folder of its own, and
# replaces the old one when it has ended.

_log = logging.getLogger(__name__)


def working_folder(folder: Path, design: Design, rules: dict[str, str]) -> Path:
    """Return the folder in which to run a study that will overwrite the results in `folder`.

    That is `folder` itself if it has no results, or has this same study unfinished. Otherwise it is
    a subfolder, so that the old results survive until the new study has ended.
    """
    if not output_folders.results_in(folder) or _was_interrupted(folder, design, rules):
        return folder
    begun = next(filter(_is_replacement, sorted(folder.glob("replacement*"))), None)
    if begun and not _was_interrupted(begun, design, rules):
        output_folders.check_folder(begun, True, design.writes)
        output_folders.clear_results(begun)
    return begun or output_folders.unused_path(folder, "replacement")


def _is_replacement(folder: Path) -> bool:
    """Return whether an earlier `overwrite` made this folder. A user's may have the same name."""
    try:
        return Store.open(folder).is_replacement
    except InputError:
        return False


def replace_old_results(folder: Path, store: Store) -> Store:
    """Move a new study into `folder` in place of the old results, if any new run succeeded."""
    if not any(map(store.finished, store.points)):
        _log.warning(f"{folder}: no new run worked, so its old results stay.")
        return store
    output_folders.replace_results(store.folder, folder)
    moved = Store.open(folder)
    moved.shows_scenario, moved.is_replacement = store.shows_scenario, False
    moved.write_definition(is_unfinished=True)
    return moved


def resume_or_create(
    folder: Path, design: Design, rules: dict[str, str], is_replacement: bool
) -> Store:
    """Open and extend the folder's study, or create one. Refuse a folder with a different study."""
    if (folder / "study.json").exists():
        store = Store.open(folder)
        if obstacle := _obstacle_to_resuming(store, design, rules):
            raise output_folders.overwrite_error(folder, obstacle)
    else:
        store = Store(folder, _seeded(design.base, draw_seed()), [], rules)
    store.extend(_seeded(design.base, store.base.seed), design.points)
    store.shows_scenario = "scenario.toml" not in design.tables
    store.question, store.is_replacement = design.question, is_replacement
    store.write_definition(is_unfinished=True)
    return store


def _obstacle_to_resuming(store: Store, design: Design, rules: dict[str, str]) -> str | None:
    """Describe the stored study if the design cannot resume it, or else return None."""
    if store.other_maker:
        return f"a study made with {store.other_maker}, which can be opened but not continued"
    base = _seeded(design.base, store.base.seed)
    if changed := store.differences(base, design.points, rules, design.question):
        more = f"; and {len(changed) - 3:,} more" if len(changed) > 3 else ""
        return f"a study of a different scenario or question ({'; '.join(changed[:3])}{more})"
    return None


def _seeded(base: Scenario, seed: int | None) -> Scenario:
    """Return the scenario with this seed, unless it has a seed of its own."""
    return load(base, {"seed": seed}) if base.seed is None else base


def _was_interrupted(folder: Path, design: Design, rules: dict[str, str]) -> bool:
    """Return whether the folder contains this same study, unfinished.

    If so, it is resumed even under `overwrite`, since the old results are already gone.
    """
    base, points = design.base, design.points
    try:
        store = Store.open(folder)
        same = not _obstacle_to_resuming(store, design, rules)
        held = store.points[:1] if design.rounds > 1 else store.points
        same &= {point.id for point in held} == {point.id for point in points}
        same &= store.base.replicates == base.replicates and store.is_unfinished
        done = sum(len(store.finished(point)) for point in store.points) if same else 0
    except InputError:
        return False
    if done:
        _log.warning(f"{folder}: continuing from the {done:,} runs of this unfinished study.")
    return same


# ── Running the batches, and storing each as it ends ──────────────────────────────────────────────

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
        client = execution.scheduler and stack.enter_context(workers.connect(execution.scheduler))
        stack.enter_context(output_folders.locked(folder))
        work_folder = working_folder(folder, design, rules) if execution.overwrite else folder
        store = resume_or_create(work_folder, design, rules, is_replacement=work_folder != folder)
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
            store = replace_old_results(folder, store)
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
        return workers.run_on_cluster(run_batch, plan, client)
    if jobs > 1:
        return workers.run_in_worker_processes(run_batch, plan, jobs)
    return workers.run_in_this_process(run_batch, plan)


# ── Writing the tables and the report ─────────────────────────────────────────────────────────────


class StudyResult(Protocol):
    """This is what a study's result must provide so that its tables and report can be written."""

    folder: Path
    report_writer: ReportWriter | None

    def write_tables(self, folder: Path) -> None: ...


def write_study_outputs(found: StudyResult, design: Design, report: bool) -> None:
    """Write a study's tables into its folder, and its report if `report` is true.

    Any earlier report is removed with the earlier tables, because it would describe other runs.
    """
    with output_folders.staged_addition(found.folder, replacing=design.outputs) as staging:
        found.write_tables(staging)
    if report and found.report_writer:
        with (
            output_folders.staged_addition(found.folder) as staging,
            files.explaining_report_errors(found.folder),
        ):
            found.report_writer(found, staging)
