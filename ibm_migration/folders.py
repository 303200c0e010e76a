"""An output folder: what in it is ours, who may write to it, and replacing it safely."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from ibm_migration.errors import InputError
from ibm_migration.files import storing

# All that a command may put into its folder. Nothing else is ever removed.
OUR_FILES = (
    "scenario.toml", "summary.json", "timeseries.csv", "report.html", "attractors.csv",
    "switches.csv", "invasions.csv", "darwinian.csv", "sweep.csv", "points.csv", "study.json",
    "portfolio-effects.csv", "portfolio-rivers.csv", "reporters.csv", "agent_reporters.csv",
    "individuals.csv", "markers.gen", "markers.vcf", "fit.csv", "options.csv", "differences.csv",
    "sensitivity.csv", "runs.csv",
    "figures/fig-*.png",
    f"results/{'[0-9a-f]' * 16}-*-*.parquet",
)  # fmt: skip
_LOCK, _STAGING, _PREVIOUS, UNFINISHED = ".lock", ".staging", ".previous", "unfinished"


def check_folder(folder: Path, overwrite: bool) -> None:
    """Refuse, before any work is done, a folder that cannot or must not be written to."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.exists(path))
    if not existing.is_dir():
        raise InputError(f"{folder}: cannot be an output folder, since {existing} is a file")
    if not os.access(existing, os.W_OK):
        raise InputError(f"{folder}: no permission to write there")
    if not overwrite and (held := our_files(folder)):
        raise InputError(
            f"{folder}: already holds results ({held[0].name}). "
            "Choose another folder, or ask to replace them with --overwrite"
        )
    if (folder / _LOCK).exists():
        with locked(folder):
            pass


def our_files(folder: Path) -> list[Path]:
    return [path for pattern in OUR_FILES for path in sorted(folder.glob(pattern))]


def clear(folder: Path) -> None:
    with storing(folder):
        for path in our_files(folder):
            path.unlink()


def remove_report(folder: Path) -> None:
    with storing(folder):
        for path in [*folder.glob("report.html"), *folder.glob("figures/fig-*.png")]:
            path.unlink()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    lock = FileLock(folder / _LOCK)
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
            (folder / _LOCK).unlink()
        lock.release()


@contextmanager
def staged(folder: Path, overwrite: bool) -> Iterator[Path]:
    """A place to write results that take the place of the folder's old ones only once whole.

    If the writing fails, the old results stay, and the files that were finished are kept too.
    """
    check_folder(folder, overwrite)
    staging = folder / _STAGING
    with locked(folder):
        shutil.rmtree(staging, ignore_errors=True)
        try:
            yield staging
        except BaseException as error:
            if our_files(staging):
                kept = folder / UNFINISHED if our_files(folder) else folder
                with suppress(OSError):
                    _swap(staging, kept)
                    error.add_note(f"The files that were finished are in {kept}.")
            raise
        else:
            with storing(folder):
                _swap(staging, folder)
        finally:
            with suppress(OSError):
                (staging / "figures").rmdir()
            with suppress(OSError):
                staging.rmdir()


def _swap(staging: Path, folder: Path) -> None:
    previous = folder / _PREVIOUS
    moves = [(old, previous / old.relative_to(folder)) for old in our_files(folder)]
    moves += [(new, folder / new.relative_to(staging)) for new in our_files(staging)]
    done = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            done.append((source.replace(target), source))
    except BaseException:
        for moved, source in reversed(done):
            moved.replace(source)
        raise
    shutil.rmtree(previous, ignore_errors=True)
