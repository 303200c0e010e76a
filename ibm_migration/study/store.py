"""A study's folder: what defines the study, and a Parquet file per finished batch of replicates."""

import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ibm_migration.analysis.comparison import Expected, Measure
from ibm_migration.errors import InputError, naming
from ibm_migration.scenario import Scenario, load, to_toml
from ibm_migration.scenario.keys import flatten
from ibm_migration.study import files
from ibm_migration.study.grid import FREE_KEYS, Point

Row = dict[str, Any]
_NUMBERS = ("observed", "low", "high", "predicted", "tolerance")
_MEASURE = pa.struct(
    [(name, pa.string()) for name in ("quantity", "meaning", "reference")]
    + [(name, pa.float64()) for name in _NUMBERS]
    + [("is_event", pa.bool_()), ("years", pa.int64())]
)
_SCHEMA = pa.schema(
    [
        ("point", pa.string()),
        ("replicate", pa.int64()),
        ("status", pa.string()),  # ok, stopped or failed
        ("error", pa.string()),
        ("extinction_year", pa.int64()),
        ("labels", pa.map_(pa.string(), pa.string())),
        ("measures", pa.list_(_MEASURE)),
    ],
    metadata={"format": str(files.FORMAT)},
)
_BLOCK = 200  # replicates read at once


def packed(measure: Measure) -> Row:
    expected = measure.expected
    numbers = measure.observed, *measure.interval, expected.value, expected.tolerance
    return dict(zip(_NUMBERS, map(float, numbers), strict=True)) | {
        "quantity": measure.quantity,
        "meaning": measure.meaning,
        "reference": expected.reference,
        "is_event": measure.is_event,
        "years": measure.years,
    }


def unpacked(row: Row) -> Measure:
    expected = Expected(row["predicted"], row["reference"], row["tolerance"])
    names, interval = (row["quantity"], row["meaning"]), (row["low"], row["high"])
    return Measure(*names, row["observed"], expected, interval, row["is_event"], row["years"])


class Store:
    def __init__(
        self, folder: Path, base: Scenario, points: list[Point], rules: dict[str, str]
    ) -> None:
        self.folder, self.base, self.points, self.rules = folder, base, points, rules
        self._batches: dict[str, dict[Path, range]] = defaultdict(dict)

    @classmethod
    def open(cls, folder: Path) -> "Store":
        path = folder / "study.json"
        try:
            stored = json.loads(path.read_bytes())
            if (version := stored["format"]) <= files.FORMAT:
                points = [Point(**point) for point in stored["points"]]
                table, rules = stored["scenario"], stored["rules"]
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path}: not readable as a study ({error})") from None
        if version > files.FORMAT:
            raise InputError(f"{path}: format is {version}, newer than this release reads. Upgrade")
        with naming(path):
            store = cls(folder, load(table), points, rules)
        for batch in sorted(folder.glob("results/*-*-*.parquet")):
            point, first, last = batch.stem.split("-", 2)
            if first.isdecimal() and last.isdecimal():
                store._batches[point][batch] = range(int(first), int(last) + 1)
        return store

    @property
    def keys(self) -> list[str]:
        return list(self.points[0].values)

    def extend(self, base: Scenario, points: list[Point], rules: dict[str, str]) -> None:
        """Take on more points or replicates, but never another scenario."""
        old, new = (dict(flatten(scenario.as_table())) for scenario in (self.base, base))
        changed = [
            f"{key} was {old.get(key)!r:.60} and is now {new.get(key)!r:.60}"
            for key in old | new
            if key not in FREE_KEYS and old.get(key) != new.get(key)
        ]
        if set(self.keys) != set(points[0].values):
            changed.append(f"it varies {', '.join(self.keys)}")
        if rules != self.rules:
            changed.append("the replaced rules differ")
        if changed:
            raise InputError(
                f"{self.folder}: holds a study of a different scenario ({'; '.join(changed[:3])}). "
                "Choose another folder, or ask to replace it with --overwrite"
            )
        self.base = base
        self.points = list(({p.id: p for p in points} | {p.id: p for p in self.points}).values())

    def write_definition(self) -> None:
        definition = {
            "format": files.FORMAT,
            "versions": files.versions(),
            "scenario": self.base.as_table(),
            "rules": self.rules,
            "points": [asdict(point) for point in self.points],
        }
        files.write_text(self.folder / "study.json", files.to_json(definition))
        files.write_text(self.folder / "scenario.toml", to_toml(self.base))

    def add(self, rows: list[Row]) -> None:
        """Store some replicates of one point, given in ascending order."""
        point, first, last = rows[0]["point"], rows[0]["replicate"], rows[-1]["replicate"]
        path = self.folder / "results" / f"{point}-{first}-{last}.parquet"
        if path.exists():  # a second try of failed runs; the others in that file must stay
            rows = list({r["replicate"]: r for r in [*self._read(path), *rows]}.values())
        with files.atomic(path) as file:
            pq.write_table(pa.Table.from_pylist(rows, _SCHEMA), file, compression="zstd")
        self._batches[point][path] = range(first, last + 1)

    def _read(self, path: Path, columns: list[str] | None = None) -> list[Row]:
        try:
            with pq.ParquetFile(path) as file:
                return file.read(columns, use_threads=False).to_pylist()
        except (OSError, pa.ArrowException) as error:
            raise InputError(f"{path}: damaged ({error}). Delete it, and it is run again") from None

    def finished(self, point: Point) -> set[int]:
        """Failed runs do not count: they are tried again."""
        rows = (self._read(path, ["replicate", "status"]) for path in self._batches[point.id])
        return {row["replicate"] for batch in rows for row in batch if row["status"] != "failed"}

    def blocks(self, point: Point) -> Iterator[list[Row]]:
        """A point's rows in order of replicate, a few at a time."""
        holders: dict[int, list[Path]] = defaultdict(list)
        for path, span in self._batches[point.id].items():
            for block in range(span[0] // _BLOCK, span[-1] // _BLOCK + 1):
                holders[block].append(path)
        for block, paths in sorted(holders.items()):
            rows = [row for path in paths for row in self._read(path)]
            rows.sort(key=lambda row: (row["replicate"], row["status"] != "failed"))
            latest = {row["replicate"]: row for row in rows if row["replicate"] // _BLOCK == block}
            if latest:
                yield list(latest.values())
