"""The folder in which a study's definition and its finished runs are stored.

Each run has a stamp, which is a digest of the code and inputs that produced it. The results for a
parameter point never mix runs with different stamps.
"""

import datetime
import hashlib
import json
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ibm_migration.analysis.verdicts import Expected, Measure
from ibm_migration.scenario import Scenario, load
from ibm_migration.scenario.loader import write_scenario
from ibm_migration.scenario.migrations import migrated_overrides
from ibm_migration.study.parameter_points import Point, settings_affecting_results
from ibm_migration.study.replicate import SAME_START
from ibm_migration.support import files, output_folders
from ibm_migration.support.errors import InputError, naming_source
from ibm_migration.support.provenance import results_digest, versions

# ── The Parquet files of runs, one for each batch and point ───────────────────────────────────────
# A file's name gives its point, its range of replicates, its stamp and a checksum of its contents.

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


# ── How the stored settings differ from the requested ones ────────────────────────────────────────

_ABSENT = object()


def describe_changes(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    """Return a phrase for each differing value, however deep in lists and tables it lies."""
    return list(_changes(old, new, ()))


def _changes(old: Any, new: Any, path: tuple[str, ...]) -> Iterator[str]:
    if old == new:
        return
    is_a_list = isinstance(old, list | tuple) and isinstance(new, list | tuple)
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        if path[-1:] == ("readings",):
            old, new = _by_day(old), _by_day(new)
        for key in dict.fromkeys([*old, *new]):
            # This note on how a file was read differs only if the file's values do.
            if key != "how_read":
                yield from _changes(old.get(key, _ABSENT), new.get(key, _ABSENT), (*path, key))
    elif is_a_list and len(old) == len(new):
        for index, (before, after) in enumerate(zip(old, new, strict=True)):
            yield from _changes(before, after, (*path, str(index)))
    elif is_a_list:
        yield f"{'.'.join(path)} had {len(old)} entries and now has {len(new)}"
    else:
        yield f"{'.'.join(path)} was {_shown(old)} and is now {_shown(new)}"


def _by_day(readings: Mapping[str, Mapping[str, list[float]]]) -> dict[str, float]:
    """Key a driver's readings by date. They are stored by river and by each stretch's first day."""
    return {
        f"{river} {datetime.date.fromisoformat(first) + datetime.timedelta(days)}".strip(): value
        for river, stretches in readings.items()
        for first, values in stretches.items()
        for days, value in enumerate(values)
    }


def _shown(value: Any) -> str:
    """Format a value for a message, in at most 60 characters."""
    return "not given" if value is _ABSENT or value is None else f"{value!r:.60}"


# ── The store ─────────────────────────────────────────────────────────────────────────────────────

FORMAT = 3
_BLOCK = 200  # This many replicates are read at once.


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:12]


class Store:
    """A study on disk: its definition in study.json, and its runs in results/*.parquet."""

    def __init__(
        self, folder: Path, base: Scenario, points: list[Point], rules: dict[str, str]
    ) -> None:
        self.folder, self.base, self.points, self.rules = folder, base, points, rules
        self.versions, self._results = versions(), results_digest()
        self.is_unfinished = False
        # This has the command and its inputs other than the scenario.
        self.question: dict[str, Any] = {}
        # If true, this study will replace the one in its parent folder.
        self.is_replacement = False
        # This is false if the command writes a scenario.toml of its own.
        self.shows_scenario = True
        self._parts: dict[str, list[ResultFile]] = defaultdict(list)

    @classmethod
    def open(cls, folder: Path) -> "Store":
        """Read a stored study. Raise `InputError` if it is damaged or has a newer format."""
        path = folder / "study.json"
        try:
            stored = json.loads(path.read_bytes())
            if (version := stored["format"]) <= FORMAT:
                checksum = stored.pop("checksum", None)
                if (checksum or version > 1) and checksum != _digest(stored):
                    raise ValueError("it is damaged or was edited: its checksum is wrong")
                points = [Point(**point) for point in stored["points"]]
                table, rules, made_with = stored["scenario"], stored["rules"], stored["versions"]
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path}: not readable as a study ({error})") from None
        if version > FORMAT:
            raise InputError(f"{path}: format is {version}, newer than this release reads. Upgrade")
        with naming_source(path):
            base = load(table)
        for index, point in enumerate(points):
            changes = point.values if point.changes is None else point.changes
            if (migrated := migrated_overrides(changes, table, type(base))) != changes:
                points[index] = replace(point, changes=migrated)
        store = cls(folder, base, points, rules)
        store.versions, store._results = made_with, stored.get("results", "")
        store.is_unfinished = stored.get("unfinished", False)
        store.question = stored.get("question", {})
        store.is_replacement = stored.get("replacement", False)
        for part in result_files_in(folder):
            store._parts[part.point].append(part)
        return store

    @property
    def keys(self) -> list[str]:
        """The names of the keys that the study varies."""
        return list(self.points[0].values)

    @property
    def other_maker(self) -> str | None:
        """The software that made the study, if its runs must not be mixed with this one's."""
        then, now = self.versions, versions()
        if then["ibm-migration"] != now["ibm-migration"]:
            return f"ibm-migration {then['ibm-migration']}"
        if then.get("results") != now["results"] or not self.question:
            return f"another build of ibm-migration {then['ibm-migration']}"
        if self._results != results_digest():
            return f"the random numbers of NumPy {then['numpy']}"
        return None

    def differences(
        self, base: Scenario, points: list[Point], rules: dict[str, str], question: dict[str, Any]
    ) -> list[str]:
        """List the ways in which a requested study differs from this one.

        More points or replicates are not a difference, because they only extend the study.
        """
        if self.question["command"] != question["command"]:
            return [f"it was made by `{self.question['command']}`"]
        changed = describe_changes(self.question, question) + describe_changes(
            settings_affecting_results(self.base), settings_affecting_results(base)
        )
        if set(self.keys) != set(points[0].values):
            changed.append(f"it varies {', '.join(self.keys)}")
        if rules.get(SAME_START) != self.rules.get(SAME_START):
            began = (
                "share the baseline's past" if SAME_START in self.rules else "have their own start"
            )
            changed.append(f"its points {began}")
        elif rules != self.rules:
            changed.append("your own rules or engine differ, or the quantities measured")
        return changed or self.edits(base, points)

    def edits(self, base: Scenario, points: list[Point]) -> list[str]:
        """Describe each point, such as an option, whose inputs differ from those of its runs."""
        stored, edits = {point.id: point for point in self.points}, []
        for point in points:
            old = stored.get(point.id)
            if old and (changed := self._changes_to(old, point, base)) and self.finished(old):
                name = ", ".join(f"{key} {value!r}" for key, value in point.values.items())
                edits.append(f"{name} was edited, and needs a new name to be added: {changed[0]}")
        return edits

    def _changes_to(self, old: Point, new: Point, base: Scenario) -> list[str]:
        """List the settings in which a requested point differs from the stored one of its name."""
        if old.changes == new.changes:
            return []
        before, after = old.scenario(self.base), new.scenario(base)
        return describe_changes(*map(settings_affecting_results, (before, after)))

    def extend(self, base: Scenario, points: list[Point]) -> None:
        """Add points or replicates. A point whose inputs have changed starts again."""
        by_id = {point.id: point for point in self.points}
        for point in points:
            old = by_id.get(point.id)
            if old and not self._changes_to(old, point, base):
                stamp = old.stamp
            else:
                settings = settings_affecting_results(point.scenario(base))
                stamp = _digest([self._results, settings, self.rules])
            by_id[point.id] = replace(point, stamp=stamp)
        self.base, self.points = base, list(by_id.values())

    def write_definition(self, is_unfinished: bool) -> None:
        """Write study.json with its checksum, and usually scenario.toml."""
        definition = files.without_nan({
            "format": FORMAT,
            "versions": self.versions,
            "results": self._results,
            "unfinished": is_unfinished,
            "scenario": self.base.as_table(),
            "rules": self.rules,
            "question": self.question,
            "replacement": self.is_replacement,
            "points": [asdict(point) for point in self.points],
        })  # fmt: skip
        text = files.to_json(definition | {"checksum": _digest(definition)})
        with output_folders.staged_addition(self.folder) as staging:
            files.write_text(staging / "study.json", text)
            if self.shows_scenario:
                write_scenario(staging, self.base)

    def add(self, point: Point, rows: list[Row]) -> None:
        """Write some finished runs of one point to a new result file."""
        part = write_result_file(self.folder, rows, point.stamp)
        if part not in self._parts[point.id]:
            self._parts[point.id].append(part)

    def _parts_by_stamp(self, point: Point) -> dict[str, list[ResultFile]]:
        """Return a point's result files, grouped by stamp."""
        by_stamp: dict[str, list[ResultFile]] = defaultdict(list)
        for part in self._parts[point.id]:
            by_stamp[part.stamp].append(part)
        return by_stamp

    def finished(self, point: Point) -> set[int]:
        """Return the replicates that have been run. Failed runs are omitted, to be retried."""
        return _succeeded(self._parts_by_stamp(point)[point.stamp])

    def drop_replaced(self) -> None:
        """Delete the result files that a point had before it started again."""
        with files.explaining_write_errors(self.folder):
            for point in self.points:
                for part in [one for one in self._parts[point.id] if one.stamp != point.stamp]:
                    part.path.unlink()
                    self._parts[point.id].remove(part)

    def reported_stamp(self, point: Point) -> str:
        """Return the stamp of the runs to report for a point.

        Version 1.0.0 repeated the runs of older code. If it did not get through them all, the older
        ones are the complete set.
        """
        by_stamp = self._parts_by_stamp(point)
        older = set(by_stamp) - {point.stamp, *point.void}
        if self._results or not older or (self.finished(point) and not self.is_unfinished):
            return point.stamp
        return max([point.stamp, *sorted(older)], key=lambda one: len(_succeeded(by_stamp[one])))

    def blocks(self, point: Point, stamp: str) -> Iterator[list[Row]]:
        """Yield a point's rows with this stamp, in blocks and in order of replicate.

        If a replicate failed and later succeeded, only the success is given.
        """
        parts_by_block: dict[int, list[ResultFile]] = defaultdict(list)
        for part in self._parts_by_stamp(point)[stamp]:
            for block in range(part.replicates[0] // _BLOCK, part.replicates[-1] // _BLOCK + 1):
                parts_by_block[block].append(part)
        for block, parts in sorted(parts_by_block.items()):
            rows = [row for part in parts for row in part.read()]
            rows.sort(key=lambda row: (row["replicate"], row["status"] != "failed"))
            latest = {row["replicate"]: row for row in rows if row["replicate"] // _BLOCK == block}
            if latest:
                yield list(latest.values())


def _succeeded(parts: list[ResultFile]) -> set[int]:
    """Return the numbers of the replicates in these files that did not fail."""
    rows = (row for part in parts for row in part.read(["replicate", "status"]))
    return {row["replicate"] for row in rows if row["status"] != "failed"}
