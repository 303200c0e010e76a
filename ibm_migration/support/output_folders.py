"""An output folder: who may write to it, and replacing its results without losing a file.

Only a file that we wrote, that is unchanged, and that is not an input is ever removed.
"""

import itertools
import logging
import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from ibm_migration.support import manifest
from ibm_migration.support.errors import InputError, StorageError
from ibm_migration.support.files import check_not_in_use, storing
from ibm_migration.support.input_files import is_input
from ibm_migration.support.manifest import Manifest, digest_of, matching

Patterns = Sequence[str]  # of the names that a command gives its files
REPORT = ("report.html", "figures/fig-*.png")
EVERYTHING = ("*",)
# A scratch folder is recognised by this file in it, and never by its name.
_SCRATCH_MARKER = "scratch-folder-of-ibm-migration"
_SCENARIO, _BESIDE_THE_INPUT = "scenario.toml", "scenario-as-run.toml"
_log = logging.getLogger(__name__)


def check_folder(folder: Path, overwrite: bool, writes: Patterns) -> None:
    """Refuse, before any work is done, a folder that cannot or must not be written to."""
    _check_permission(folder, overwrite, writes)
    for name in results_in(folder, writes):
        if not manifest.is_a_run(name):
            check_not_in_use(folder / name)


def _check_permission(folder: Path, overwrite: bool, writes: Patterns) -> None:
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
    if not existing.is_dir():
        raise InputError(f"{folder}: cannot be an output folder, since {existing} is a file")
    if not os.access(existing, os.W_OK):
        raise InputError(f"{folder}: no permission to write there")
    if _lock_file(folder).exists():
        with locked(folder):
            pass
    ours = Manifest(folder, writes)
    if not overwrite and (held := results_in(folder, writes)):
        raise needs_overwrite(folder, f"results ({held[0]})")
    for name in matching(folder, writes):
        if is_input(folder / name):
            if name == _SCENARIO:  # ours then takes another name
                continue
            reason = "is an input of this command"
        elif ours.is_intact(name) or ours.is_unchecked(name):
            continue
        elif name in ours.digests:
            reason = "was changed since it was written"
        else:
            reason = "was not written by ibm-migration"
        raise InputError(
            f"{folder / name}: {reason}, so it is not replaced, with --overwrite or without. "
            "Rename it, or choose another folder"
        )


def needs_overwrite(folder: Path, contents: str) -> InputError:
    """Return the error for a command that would replace results without permission.

    The rule is the same for every command. Without `overwrite`, a folder that holds results is
    written to only to resume or extend the study in it. `Store.differences` decides whether a
    study is the same one.
    """
    return InputError(
        f"{folder}: already holds {contents}. Choose another folder, or ask to replace the results "
        "with --overwrite"
    )


def results_in(folder: Path, writes: Patterns) -> list[str]:
    return [name for name in Manifest(folder, writes).names() if not is_input(folder / name)]


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    lock_file = _lock_file(folder)
    lock = FileLock(lock_file)
    with storing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire(timeout=0)
        except Timeout:
            raise InputError(f"{folder}: another sweep or run is writing to this folder") from None
    try:
        yield
    finally:
        with suppress(OSError):
            lock_file.unlink()  # Windows refuses, and there the release removes the file
        lock.release()


def _lock_file(folder: Path) -> Path:
    """Return the folder's lock file. Ours is always empty, so one with contents is a user's."""
    for path in _numbered(folder, ".lock"):
        with suppress(OSError):
            if path.is_symlink() or path.is_dir() or path.stat().st_size:
                continue
        break
    return path


@contextmanager
def staged(folder: Path, overwrite: bool, writes: Patterns) -> Iterator[Path]:
    """A place to write results that take the place of the folder's old ones only once whole.

    If the writing fails, the old results stay, and the files that were finished are kept too.
    """
    _check_permission(folder, overwrite, writes)
    with locked(folder), _scratch_in(folder, ".staging") as staging:
        try:
            yield staging
            move_in(staging, _files_in(staging), folder, writes, EVERYTHING)
        except BaseException as error:
            if _files_in(staging):
                with suppress(OSError):
                    kept = _keep_unfinished(staging, folder, writes, error)
                    error.add_note(f"The files that were finished are in {kept}.")
            raise


def _keep_unfinished(staging: Path, folder: Path, writes: Patterns, error: BaseException) -> Path:
    """Out of the way of the same command, unless that would only fail in the same way."""
    is_the_reports_fault = isinstance(error, StorageError) and error.__cause__ is not None
    if is_the_reports_fault and not results_in(folder, writes):
        move_in(staging, _files_in(staging), folder, writes, EVERYTHING)
        return folder
    return staging.replace(free_name(folder, "unfinished"))  # which needs no room on the disk


@contextmanager
def adding_to(folder: Path, writes: Patterns, replacing: Patterns = ()) -> Iterator[Path]:
    """As `staged`, for a folder that is locked already, and whose other files stay."""
    with _scratch_in(folder, ".staging") as staging:
        yield staging
        move_in(staging, _files_in(staging), folder, writes, replacing)


@contextmanager
def _scratch_in(folder: Path, name: str) -> Iterator[Path]:
    """Give a temporary path inside a locked folder, and remove what a killed command left there."""
    for marker in folder.glob(f"{name}*/{_SCRATCH_MARKER}"):
        shutil.rmtree(marker.parent, ignore_errors=True)
    scratch = free_name(folder, name)
    with storing(folder):
        scratch.mkdir(parents=True)
    try:
        with storing(folder):
            (scratch / _SCRATCH_MARKER).touch()
        yield scratch / "files"
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _files_in(staging: Path) -> list[str]:
    return [name for name in matching(staging, ["**/*"]) if (staging / name).is_file()]


def clear(folder: Path, writes: Patterns) -> None:
    move_in(folder, [], folder, writes, EVERYTHING)


def take_over(source: Path, folder: Path, writes: Patterns) -> None:
    """Move the results of one folder into the place of another's."""
    move_in(source, Manifest(source).names(), folder, writes, EVERYTHING)
    with suppress(OSError):
        (source / manifest.NAME).unlink()
        (source / "results").rmdir()
    with suppress(OSError):
        source.rmdir()


def move_in(
    source: Path, names: list[str], folder: Path, writes: Patterns, replacing: Patterns
) -> None:
    """Move these files into the folder, and remove those of ours that match `replacing`."""
    with storing(folder), _scratch_in(folder, ".previous") as previous:
        ours = Manifest(folder, writes)
        targets = _targets(source, names, folder)
        stale = [name for name in ours.names() if any(map(Path(name).match, replacing))]
        in_the_way = [name for name in targets.values() if os.path.lexists(folder / name)]
        moves, kept = [], free_name(folder, "kept")
        for name in dict.fromkeys(stale + in_the_way):
            if ours.is_intact(name) and not is_input(folder / name):
                moves.append((folder / name, previous / name))
            elif name in in_the_way or (ours.is_unchecked(name) and not is_input(folder / name)):
                moves.append((folder / name, kept / name))
        moves += [(source / name, folder / target) for name, target in targets.items()]
        new = {target: [digest_of(source / name)] for name, target in targets.items()}
        # Listed first, so that a kill on the way leaves no file that seems to be edited.
        ours.digests |= {name: ours.digests.get(name, []) + one for name, one in new.items()}
        ours.save()
        _move_all(moves)
    ours.digests = {n: one for n, one in (ours.digests | new).items() if (folder / n).exists()}
    with suppress(OSError):  # the longer list serves too
        ours.save()
    if kept.exists():
        _log.warning(f"{kept}: holds older files that may have been edited. Delete it if not.")


def _targets(source: Path, names: list[str], folder: Path) -> dict[str, str]:
    """The name that each new file takes."""
    targets = {name: name for name in names}
    if _SCENARIO in targets and is_input(folder / _SCENARIO):
        targets[_SCENARIO] = _BESIDE_THE_INPUT
        if digest_of(source / _SCENARIO) == digest_of(folder / _SCENARIO):
            (source / _SCENARIO).unlink()
            del targets[_SCENARIO]
    return targets


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    """Move every file. If one move fails, undo them all."""
    done = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            done.append((source.replace(target), source))
    except BaseException:
        for moved, source in reversed(done):
            moved.replace(source)
        raise


def free_name(folder: Path, name: str) -> Path:
    """Return the first of `name`, `name-2`, `name-3` and so on that the folder does not have."""
    return next(path for path in _numbered(folder, name) if not os.path.lexists(path))


def _numbered(folder: Path, name: str) -> Iterator[Path]:
    return (folder / (name if n == 1 else f"{name}-{n}") for n in itertools.count(1))
