"""The Parquet files that store a study's runs, one for each batch and point.

A file's name gives its point, its range of replicates, its stamp and a checksum of its contents.
"""

import hashlib
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ibm_migration.analysis.verdicts import Expected, Measure
from ibm_migration.support import files
from ibm_migration.support.errors import InputError

Row = dict[str, Any]
_NUMBERS = ("observed", "low", "high", "predicted", "tolerance", "paired_low", "paired_high")
_MEASURE = pa.struct(
    [(name, pa.string()) for name in ("quantity", "meaning", "reference")]
    + [(name, pa.float64()) for name in _NUMBERS]
    + [("is_event", pa.bool_()), ("years", pa.int64())]
)
_SCHEMA = pa.schema(
    [
        ("point", pa.string()),
        ("replicate", pa.int64()),
        ("status", pa.string()),  # It is "ok", "stopped" or "failed".
        ("error", pa.string()),
        ("extinction_year", pa.int64()),
        ("labels", pa.map_(pa.string(), pa.string())),
        ("measures", pa.list_(_MEASURE)),
        # These are the yearly values for a calibration or a comparison, flattened.
        ("series", pa.list_(pa.float32())),
    ],
    metadata={"format": "2"},
)
# Format 1 had neither the stamp nor the checksum.
_NAME = re.compile(r"([0-9a-f]{16})-(\d+)-(\d+)(?:-([0-9a-f]+)-([0-9a-f]+))?")


def measure_to_row(measure: Measure) -> Row:
    """Convert a measure to the flat row that is stored for it."""
    expected = measure.expected
    paired = measure.paired_interval or measure.interval
    numbers = measure.observed, *measure.interval, expected.value, expected.tolerance, *paired
    return dict(zip(_NUMBERS, map(float, numbers), strict=True)) | {
        "quantity": measure.quantity,
        "meaning": measure.meaning,
        "reference": expected.reference,
        "is_event": measure.is_event,
        "years": measure.years,
    }


def measure_from_row(row: Row) -> Measure:
    """Rebuild a measure from its stored row."""
    expected = Expected(row["predicted"], row["reference"], row["tolerance"])
    names, interval = (row["quantity"], row["meaning"]), (row["low"], row["high"])
    paired = (row["paired_low"], row["paired_high"]) if "paired_low" in row else None
    return Measure(
        *names,
        row["observed"],
        expected,
        interval,
        row["is_event"],
        row["years"],
        paired_interval=paired,
    )


@dataclass(frozen=True)
class ResultFile:
    """One result file, which contains some replicates of one point."""

    path: Path
    point: str
    replicates: range
    stamp: str  # This is a digest of the version and inputs that produced the runs.
    checksum: str

    def read(self, columns: list[str] | None = None) -> list[Row]:
        """Return the file's rows. Raise `InputError` if the file is damaged."""
        try:
            raw = self.path.read_bytes()
            if self.checksum and _checksum(raw) != self.checksum:
                raise ValueError("its checksum is wrong")
            with pq.ParquetFile(pa.BufferReader(raw)) as file:
                return file.read(columns, use_threads=False).to_pylist()
        except (OSError, ValueError, pa.ArrowException) as error:
            problem = f"damaged ({error}). Delete it, and it is run again"
            raise InputError(f"{self.path}: {problem}") from None


def _checksum(raw: bytes) -> str:
    return hashlib.sha256(raw).hexdigest()[:12]


def result_files_in(folder: Path) -> list[ResultFile]:
    """List the result files of a study, from their names alone."""
    found = [
        (path, _NAME.fullmatch(path.stem)) for path in sorted(folder.glob("results/*.parquet"))
    ]
    return [
        ResultFile(
            path, name[1], range(int(name[2]), int(name[3]) + 1), name[4] or "", name[5] or ""
        )
        for path, name in found
        if name
    ]


def write_result_file(folder: Path, rows: list[Row], stamp: str) -> ResultFile:
    """Write rows of one point to a result file. They must be in ascending order of replicate."""
    buffer = pa.BufferOutputStream()
    pq.write_table(pa.Table.from_pylist(rows, _SCHEMA), buffer, compression="zstd")
    raw = buffer.getvalue().to_pybytes()
    point, first, last = rows[0]["point"], rows[0]["replicate"], rows[-1]["replicate"]
    path = folder / "results" / f"{point}-{first}-{last}-{stamp}-{_checksum(raw)}.parquet"
    with files.atomic_write(path) as file:
        file.write(raw)
    return ResultFile(path, point, range(first, last + 1), stamp, _checksum(raw))
