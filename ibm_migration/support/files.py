"""Safe reading and writing: no input is overwritten, and no output is left half written."""

import csv
import json
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

from ibm_migration.support.errors import StorageError, describe_error

if TYPE_CHECKING:
    import pandas as pd


# ── The files that a command has read ─────────────────────────────────────────────────────────────

_inputs: ContextVar[dict[Path, bytes | None] | None] = ContextVar("inputs", default=None)


@contextmanager
def protecting_inputs() -> Iterator[None]:
    """Track the input files that are read inside the block.

    It can also decorate the function of a command.
    """
    token = _inputs.set({})
    try:
        yield
    finally:
        _inputs.reset(token)


def note_input(path: Path) -> None:
    """Record that the current command uses this file as an input."""
    if (read := _inputs.get()) is not None:
        read.setdefault(path, None)


def contents_of(path: Path) -> bytes:
    """Return the bytes of an input file. Within one command, the file is read only once."""
    read = _inputs.get()
    if read is None:
        return path.read_bytes()
    if (contents := read.get(path)) is None:
        contents = read[path] = path.read_bytes()
    return contents


def is_input(path: Path) -> bool:
    """Return whether the current command uses this file as an input, under any path."""
    return path.exists() and any(one.exists() and path.samefile(one) for one in _inputs.get() or ())


# ── Writing text, JSON and CSV files ──────────────────────────────────────────────────────────────

FORMAT = 1  # the version of the format of summary.json
Folder = str | os.PathLike[str]


@contextmanager
def explaining_write_errors(path: Path) -> Iterator[None]:
    """Turn an `OSError` inside the block into a `StorageError` that tells the user what to do."""
    try:
        yield
    except StorageError:
        raise
    except OSError as error:
        if _may_be_in_use(error):
            in_use = error.filename2 if os.path.exists(error.filename2) else error.filename
            raise StorageError(
                f"{in_use}: cannot be replaced. It may be open in another program, such as Excel. "
                "What was stored before is intact; close the file, then run the same command again"
            ) from None
        raise StorageError(
            f"{path}: cannot write ({error.strerror or error}). What was stored before is intact; "
            "make room or fix the folder, then run the same command again"
        ) from None


def _may_be_in_use(error: OSError) -> bool:
    """Return whether a file could not be renamed, as on Windows while a program has it open."""
    return isinstance(error, PermissionError) and error.filename2 is not None


def check_not_in_use(path: Path) -> None:
    """Raise a `StorageError` if the file could not be replaced because a program has it open."""
    with explaining_write_errors(path), suppress(FileNotFoundError):
        path.replace(path)  # This changes nothing, but Windows refuses it for an open file.


@contextmanager
def atomic_write(path: Path) -> Iterator[IO[bytes]]:
    """Open a file for writing, so that it appears complete or not at all.

    The data go to a temporary file, which replaces `path` when the block ends without an error.
    """
    draft = path.with_name(f".{path.name}.draft")
    try:
        with explaining_write_errors(path):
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
    with atomic_write(path) as file:
        file.write(text.encode())


@contextmanager
def explaining_report_errors(folder: Path) -> Iterator[None]:
    """Turn a failure to make the report into a `StorageError` that says the results are stored.

    An `OSError` is passed on unchanged.
    """
    try:
        yield
    except OSError:
        raise
    except Exception as error:
        problem = (
            f"the report could not be made ({describe_error(error)}), but the results are stored"
        )
        raise StorageError(f"{folder}: {problem}") from error


def without_nan(value: Any) -> Any:
    """Return a nested value in a form that JSON can store.

    NaN and infinities become None, and NumPy scalars become Python's own.
    """
    if isinstance(value, dict):
        return {key: without_nan(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [without_nan(item) for item in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def to_json(value: Any) -> str:
    return json.dumps(without_nan(value), indent=2, allow_nan=False) + "\n"


def _escape_formula(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would otherwise run as a formula."""
    risky = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if risky else value


def append_csv(file: IO[bytes], table: "pd.DataFrame") -> None:
    """Append a table's rows to an open CSV file, with the header if the file is still empty.

    The index is not written, and headings and cells are escaped from spreadsheets.
    """
    table = table.rename(columns=_escape_formula)
    texts = list(table.columns)
    for position, dtype in enumerate(table.dtypes):
        if dtype.kind not in "biufcmM":  # Any other type may hold text, as a category does.
            column = table.iloc[:, position].astype(object)
            texts += (values := list(column.unique()))
            if any(_escape_formula(value) is not value for value in values):
                table.isetitem(position, column.map(_escape_formula).array)
    # Python does not quote a carriage return when lines end in \n, so quoting must be forced.
    has_carriage_return = any("\r" in str(text) for text in texts)
    table.to_csv(
        file,
        index=False,
        header=file.tell() == 0,
        lineterminator="\n",
        encoding="utf-8",
        quoting=csv.QUOTE_NONNUMERIC if has_carriage_return else csv.QUOTE_MINIMAL,
    )


def write_csv(path: Path, table: "pd.DataFrame") -> None:
    with atomic_write(path) as file:
        append_csv(file, table)
