"""Writing results so that nothing is lost or half written, and text stays text."""

import json
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import metadata
from pathlib import Path
from platform import python_version
from typing import IO, TYPE_CHECKING, Any

from ibm_migration.errors import InputError, StorageError
from ibm_migration.version import __version__

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
Folder = str | os.PathLike[str]
# All that a run or a study may put into its folder. Nothing else is ever removed.
OUR_FILES = (
    "scenario.toml", "summary.json", "timeseries.csv", "report.html", "attractors.csv",
    "switches.csv", "invasions.csv", "darwinian.csv", "sweep.csv", "points.csv", "study.json",
    "portfolio-effects.csv", "portfolio-rivers.csv", "figures/fig-*.png",
    f"results/{'[0-9a-f]' * 16}-*-*.parquet",
)  # fmt: skip


@contextmanager
def storing(path: Path) -> Iterator[None]:
    try:
        yield
    except StorageError:
        raise
    except OSError as error:
        raise StorageError(
            f"{path}: cannot write ({error.strerror or error}). What was stored before is intact; "
            "make room or fix the folder, then run the same command again"
        ) from None


@contextmanager
def atomic(path: Path) -> Iterator[IO[bytes]]:
    """The file appears whole, or not at all."""
    draft = path.with_name(f".{path.name}.draft")
    try:
        with storing(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()


def write_text(path: Path, text: str) -> None:
    with atomic(path) as file:
        file.write(text.encode())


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


def our_files(folder: Path) -> list[Path]:
    return [path for pattern in OUR_FILES for path in sorted(folder.glob(pattern))]


def clear(folder: Path, keep: frozenset[Path] = frozenset()) -> None:
    with storing(folder):
        for path in our_files(folder):
            if path not in keep:
                path.unlink()


def without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: without_nan(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [without_nan(item) for item in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(value: Any) -> str:
    return json.dumps(without_nan(value), indent=2, allow_nan=False) + "\n"


def versions() -> dict[str, str]:
    libraries = {name: metadata.version(name) for name in ("mesa", "numpy", "numba")}
    return {"ibm-migration": __version__, "python": python_version(), **libraries}


def _as_text(value: Any) -> Any:
    """Spreadsheets run a cell that begins like a formula, unless an apostrophe comes first."""
    risky = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if risky else value


def append_csv(file: IO[bytes], table: "pd.DataFrame") -> None:
    """The header too, if the file is still empty."""
    table = table.rename(columns=_as_text)
    for name in table.select_dtypes(include=["object", "string"]):
        if any(_as_text(value) is not value for value in table[name].unique()):
            table[name] = table[name].map(_as_text)
    table.to_csv(file, index=False, header=file.tell() == 0, lineterminator="\n", encoding="utf-8")


def write_csv(path: Path, table: "pd.DataFrame") -> None:
    with atomic(path) as file:
        append_csv(file, table)


def remove_report(folder: Path) -> None:
    with storing(folder):
        for path in [*folder.glob("report.html"), *folder.glob("figures/fig-*.png")]:
            path.unlink()
