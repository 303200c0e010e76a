"""Output folders: checking and locking them, and replacing their results without losing a file."""

import hashlib
import itertools
import json
import logging
import os
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from ibm_migration.support import files
from ibm_migration.support.errors import InputError, StorageError
from ibm_migration.support.files import check_not_in_use, explaining_write_errors, is_input

# ── The manifest of the files that the program wrote ──────────────────────────────────────────────
# The record (the manifest) keeps a digest of each file's contents, which shows whether the file has
# been edited since.

NAME = ".written.json"
# A study has too many run files to list, so they are recognised by the pattern of their names.
_RUN_FILE_PATTERN = f"results/{'[0-9a-f]' * 16}-*-*.parquet"


def digest_of(path: Path) -> str:
    """Return the first 16 hexadecimal digits of the SHA-256 hash of a file's contents."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def matching_files(folder: Path, patterns: Iterable[str]) -> list[str]:
    """Return the paths that match any of the glob patterns, relative to the folder."""
    found = (path for pattern in patterns for path in sorted(folder.glob(pattern)))
    return [path.relative_to(folder).as_posix() for path in found]


class Manifest:
    """The list of the files that the program wrote in one folder, with their digests."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        listed = _read_json_object(folder / NAME).get("files") or {}
        inside = (name for name in listed if (folder / name).is_relative_to(folder))
        # This maps each file's name to its valid digests. A file has two while it is being
        # replaced.
        self.digests: dict[str, list[str]] = {
            name: listed[name] for name in inside if ".." not in name
        }
        self._runs = (
            set(matching_files(folder, [_RUN_FILE_PATTERN]))
            if "study.json" in self.digests
            else set()
        )

    def names(self) -> list[str]:
        """Return the names of the existing files that the program wrote, edited or not."""
        return [name for name in self.digests if (self.folder / name).is_file()] + sorted(
            self._runs
        )

    def is_intact(self, name: str) -> bool:
        """Return whether the program wrote this file and it is unchanged.

        A study's run files have no digests, and always count as unchanged.
        """
        path, digests = self.folder / name, self.digests.get(name)
        return name in self._runs or bool(digests and path.is_file() and digest_of(path) in digests)

    def save(self) -> None:
        listed = {name: one for name, one in sorted(self.digests.items()) if not is_run_file(name)}
        files.write_text(self.folder / NAME, files.to_json({"format": 1, "files": listed}))


def is_run_file(name: str) -> bool:
    """Return whether the name is that of a file of a study's stored runs."""
    return Path(name).match(_RUN_FILE_PATTERN)


def _read_json_object(path: Path) -> dict:
    """Return the JSON object in a file, or an empty dict if there is no readable one."""
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


# ── Checking, locking and replacing ───────────────────────────────────────────────────────────────
# A file is removed only if the program wrote it, it is unchanged, and it is not an input.
# Throughout, `writes` gives the glob patterns of the files that the current command writes.

Patterns = Sequence[str]  # glob patterns for the names of a command's output files
REPORT_FILES = ("report.html", "figures/fig-*.png")
EVERYTHING = ("*",)
# A scratch folder is recognised by this file in it, and never by its name.
_SCRATCH_MARKER = "scratch-folder-of-ibm-migration"
_SCENARIO, _SCENARIO_AS_RUN = "scenario.toml", "scenario-as-run.toml"
_STUDY = "study.json"
_log = logging.getLogger(__name__)


def check_folder(folder: Path, overwrite: bool, writes: Patterns) -> None:
    """Refuse, before any work is done, a folder that cannot or must not be written to."""
    _check_permission(folder, overwrite, writes)
    for name in results_in(folder):
        if not is_run_file(name):
            check_not_in_use(folder / name)


def _check_permission(folder: Path, overwrite: bool, writes: Patterns) -> None:
    """Raise an `InputError` if the command may not write its files to this folder.

    The folder must be writable and unlocked, and replacing results needs `overwrite`. Inputs,
    edited results and the user's own files are refused even then.
    """
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
    if not existing.is_dir():
        raise InputError(f"{folder}: cannot be an output folder, since {existing} is a file")
    if not os.access(existing, os.W_OK):
        raise InputError(f"{folder}: no permission to write there")
    if _lock_file(folder).exists():
        with locked(folder):
            pass
    written = Manifest(folder)
    if not overwrite and (old_results := results_in(folder)):
        raise overwrite_error(folder, f"results ({old_results[0]})")
    for name in matching_files(folder, writes):
        if is_input(folder / name):
            if name == _SCENARIO:  # The new scenario file then takes another name.
                continue
            reason = "is an input of this command"
        elif written.is_intact(name):
            continue
        elif name in written.digests:
            reason = "was changed since it was written"
        else:
            reason = f"was not written by ibm-migration, as far as {NAME} shows"
        raise InputError(
            f"{folder / name}: {reason}, so it is not replaced, with --overwrite or without. "
            "Rename it, or choose another folder"
        )


def overwrite_error(folder: Path, contents: str) -> InputError:
    """Return the error for a command that would replace results without permission.

    The rule is the same for every command. Without `overwrite`, a folder that holds results is
    written to only to resume or extend the study in it. `Store.differences` decides whether a
    study is the same one.
    """
    return InputError(
        f"{folder}: already holds {contents}. Choose another folder, or ask to replace the results "
        "with --overwrite"
    )


def results_in(folder: Path) -> list[str]:
    """Return the names of the program's result files in a folder, except the current inputs."""
    return [name for name in Manifest(folder).names() if not is_input(folder / name)]


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Create and lock the folder, or raise an `InputError` if another command has locked it."""
    from filelock import FileLock, Timeout

    lock_file = _lock_file(folder)
    lock = FileLock(lock_file)
    with explaining_write_errors(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            raise InputError(f"{folder}: another sweep or run is writing to this folder") from None
    try:
        yield
    finally:
        with suppress(OSError):
            lock_file.unlink()  # Windows refuses this, but removes the file on release.
        lock.release()


def _lock_file(folder: Path) -> Path:
    """Return the path of the folder's lock file.

    The program's lock file is always empty, so a file with contents is the user's and is skipped.
    """
    for path in _numbered_paths(folder, ".lock"):
        with suppress(OSError):
            if path.is_symlink() or path.is_dir() or path.stat().st_size:
                continue
        break
    return path


@contextmanager
def staged_output(folder: Path, overwrite: bool, writes: Patterns) -> Iterator[Path]:
    """Yield a temporary folder whose files replace the folder's results once all are written.

    If the writing fails, the old results stay, and the files that were finished are kept too.
    """
    _check_permission(folder, overwrite, writes)
    with locked(folder), _scratch_folder(folder, ".staging") as staging:
        try:
            yield staging
            move_in(staging, _files_in(staging), folder, EVERYTHING)
        except BaseException as error:
            if _files_in(staging):
                with suppress(OSError):
                    kept = _keep_unfinished(staging, folder, error)
                    error.add_note(f"The files that were finished are in {kept}.")
            raise


def _keep_unfinished(staging: Path, folder: Path, error: BaseException) -> Path:
    """Keep the finished files of a failed command, and return the folder that contains them.

    They go to a subfolder, so that they do not block a second attempt. If only the report failed, a
    second attempt would fail too, so they go to the folder itself unless it has results already.
    """
    only_report_failed = isinstance(error, StorageError) and error.__cause__ is not None
    if only_report_failed and not results_in(folder):
        move_in(staging, _files_in(staging), folder, EVERYTHING)
        return folder
    # Renaming needs no free space, so it works even when the disk is full.
    return staging.replace(unused_path(folder, "unfinished"))


@contextmanager
def staged_addition(folder: Path, replacing: Patterns = ()) -> Iterator[Path]:
    """Yield a temporary folder whose files are then added to a folder that is already locked.

    Other results stay, except those that match `replacing`.
    """
    with _scratch_folder(folder, ".staging") as staging:
        yield staging
        move_in(staging, _files_in(staging), folder, replacing)


@contextmanager
def _scratch_folder(folder: Path, name: str) -> Iterator[Path]:
    """Yield a temporary path inside a locked folder, and remove it afterwards.

    Any scratch folder of this name that a killed command left behind is removed first.
    """
    for marker in folder.glob(f"{name}*/{_SCRATCH_MARKER}"):
        shutil.rmtree(marker.parent, ignore_errors=True)
    scratch = unused_path(folder, name)
    with explaining_write_errors(folder):
        scratch.mkdir(parents=True)
    try:
        with explaining_write_errors(folder):
            (scratch / _SCRATCH_MARKER).touch()
        yield scratch / "files"
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _files_in(staging: Path) -> list[str]:
    """List the files with study.json first, since a folder without it could not be resumed."""
    names = [name for name in matching_files(staging, ["**/*"]) if (staging / name).is_file()]
    return sorted(names, key=lambda name: name != _STUDY)


def clear_results(folder: Path) -> None:
    """Remove the program's results from a folder. Edited files and the user's own are kept."""
    move_in(folder, [], folder, EVERYTHING)


def replace_results(source: Path, folder: Path) -> None:
    """Replace the results in `folder` by those in `source`, and remove `source` if it is empty."""
    # Until study.json has moved, an interrupted command goes on with the study in `source`.
    names = sorted(Manifest(source).names(), key=lambda name: name == _STUDY)
    move_in(source, names, folder, EVERYTHING)
    with suppress(OSError):
        (source / NAME).unlink()
        (source / "results").rmdir()
    with suppress(OSError):
        source.rmdir()


def move_in(source: Path, names: list[str], folder: Path, replacing: Patterns) -> None:
    """Move the named files from `source` into `folder` in order, and update the manifest.

    Each takes the place of the old file in one step, so a killed command leaves one or the other.
    Unchanged results that match `replacing` are then removed. A file in the way that may contain
    the user's work is moved to a subfolder named `kept`.
    """
    with explaining_write_errors(folder), _scratch_folder(folder, ".previous") as previous:
        written, kept = Manifest(folder), unused_path(folder, "kept")
        targets = _target_names(source, names, folder)
        new = {target: [digest_of(source / name)] for name, target in targets.items()}
        own = {n for n in written.names() if written.is_intact(n) and not is_input(folder / n)}
        in_the_way = [name for name in new if name not in own and os.path.lexists(folder / name)]
        stale = [name for name in sorted(own - set(new)) if any(map(Path(name).match, replacing))]
        moves = [(folder / name, kept / name) for name in in_the_way]
        moves += [(source / name, folder / target) for name, target in targets.items()]
        moves += [(folder / name, previous / name) for name in stale]
        # The new digests are saved before the move, so that no file appears to have been edited
        # if the process is killed part of the way through.
        written.digests |= {name: written.digests.get(name, []) + one for name, one in new.items()}
        written.save()
        _move_all(moves, previous.parent)
    written.digests = {
        n: one for n, one in (written.digests | new).items() if (folder / n).exists()
    }
    with suppress(OSError):  # The manifest saved above is still valid if this fails.
        written.save()
    if kept.exists():
        _log.warning(
            f"{kept}: contains older files that may have been edited. Delete it if you do not "
            "need them."
        )


def _target_names(source: Path, names: list[str], folder: Path) -> dict[str, str]:
    """Return the name that each new file takes in the folder.

    If the folder's scenario.toml is an input, the new one is named scenario-as-run.toml, or is
    deleted if the two are identical.
    """
    targets = {name: name for name in names}
    if _SCENARIO in targets and is_input(folder / _SCENARIO):
        targets[_SCENARIO] = _SCENARIO_AS_RUN
        if digest_of(source / _SCENARIO) == digest_of(folder / _SCENARIO):
            (source / _SCENARIO).unlink()
            del targets[_SCENARIO]
    return targets


def _move_all(moves: list[tuple[Path, Path]], scratch: Path) -> None:
    """Move every file. If one move fails, undo them all from the copies kept in `scratch`."""
    done = []
    try:
        for number, (source, target) in enumerate(moves):
            target.parent.mkdir(parents=True, exist_ok=True)
            backup = _duplicate(target, scratch / str(number)) if target.exists() else None
            done.append((source, source.replace(target), backup))
    except BaseException:
        for source, target, backup in reversed(done):
            if backup:
                with suppress(OSError):  # The old file matters more than the new one.
                    _duplicate(target, source)
                backup.replace(target)
            else:
                target.replace(source)
        raise


def _duplicate(path: Path, twin: Path) -> Path:
    """Give a file a second name, or copy it where the file system has no hard links."""
    try:
        os.link(path, twin)
    except OSError:
        shutil.copy2(path, twin)
    return twin


def unused_path(folder: Path, name: str) -> Path:
    """Return the first of `name`, `name-2`, `name-3` and so on that the folder does not have."""
    return next(path for path in _numbered_paths(folder, name) if not os.path.lexists(path))


def _numbered_paths(folder: Path, name: str) -> Iterator[Path]:
    return (folder / (name if n == 1 else f"{name}-{n}") for n in itertools.count(1))
