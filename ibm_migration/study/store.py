"""The folder in which a study's definition and its finished runs are stored.

Each run has a stamp, which is a digest of the code and inputs that produced it. The results for a
parameter point never mix runs with different stamps.
"""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from ibm_migration.scenario import Scenario, load
from ibm_migration.scenario.draws_file import write_scenario
from ibm_migration.study.parameter_points import Point, settings_affecting_results
from ibm_migration.study.replicate import SAME_START
from ibm_migration.study.result_files import ResultFile, Row, result_files_in, write_result_file
from ibm_migration.study.setting_changes import describe_changes
from ibm_migration.support import files, output_folders
from ibm_migration.support.errors import InputError, naming_source
from ibm_migration.support.provenance import results_digest, versions

FORMAT = 2
_BLOCK = 200  # This many replicates are read at once.


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:12]


class Store:
    """A study on disk: its definition in study.json, and its runs in results/*.parquet."""

    def __init__(
        self,
        folder: Path,
        base: Scenario,
        points: list[Point],
        rules: dict[str, str],
        writes: output_folders.Patterns,
    ) -> None:
        self.folder, self.base, self.points, self.rules = folder, base, points, rules
        self.versions = versions()  # These are the versions that produced the oldest runs.
        self.is_unfinished, self._format = False, FORMAT
        # This has the command and its inputs other than the scenario. It is empty in early
        # releases.
        self.question: dict[str, Any] = {}
        # If true, this study will replace the one in its parent folder.
        self.is_replacement = False
        self.writes = writes  # These are the files that the study's command writes.
        # This is false if the command writes a scenario.toml of its own.
        self.shows_scenario = True
        self._parts: dict[str, list[ResultFile]] = defaultdict(list)

    @classmethod
    def open(cls, folder: Path, writes: output_folders.Patterns = ()) -> "Store":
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
            store = cls(folder, load(table), points, rules, writes)
        store.versions, store._format = made_with, version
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

    def differences(
        self, base: Scenario, points: list[Point], rules: dict[str, str], question: dict[str, Any]
    ) -> list[str]:
        """List the ways in which a requested study differs from this one.

        More points or replicates are not a difference, because they only extend the study.
        """
        changed = describe_changes(self.question, question) if self.question else []
        if self.question.get("command", question["command"]) != question["command"]:
            return [f"it was made by `{self.question['command']}`"]
        changed += describe_changes(
            settings_affecting_results(self.base), settings_affecting_results(base)
        )
        if set(self.keys) != set(points[0].values):
            changed.append(f"it varies {', '.join(self.keys)}")
        # Format 1 identified a user's rules differently, so only their names are compared for it.
        # Its runs are all repeated in any case.
        if rules.get(SAME_START) != self.rules.get(SAME_START):
            began = (
                "share the baseline's past" if SAME_START in self.rules else "have their own start"
            )
            changed.append(f"its points {began}")
        elif set(rules) != set(self.rules) or (rules != self.rules and self._format > 1):
            changed.append("your own rules or engine differ, or the quantities measured")
        return changed

    def extend(self, base: Scenario, points: list[Point], rules: dict[str, str]) -> None:
        """Add points or replicates. The old runs of a point whose inputs changed are voided."""
        by_id = {point.id: point for point in self.points}
        for point in points:
            old = by_id.get(point.id, point)
            void = set(old.void)
            # An option or a varied file has been edited.
            if old.stamp and old.changes != point.changes:
                void |= {part.stamp for part in self._parts[point.id]}
            by_id[point.id] = replace(point, void=tuple(sorted(void)))
        self.base, self.rules, self.points = base, rules, list(by_id.values())

    def restamp(self) -> None:
        """Stamp each point with the present code and inputs, so that other runs become outdated."""
        for index, point in enumerate(self.points):
            try:
                settings = settings_affecting_results(point.scenario(self.base))
            except InputError:  # Format 1 kept only the name of a varied file.
                continue
            stamp = _digest([results_digest(), settings, self.rules])
            void = tuple(old for old in point.void if old != stamp)
            self.points[index] = replace(point, stamp=stamp, void=void)

    def write_definition(self, is_unfinished: bool) -> None:
        """Write study.json with its checksum, and usually scenario.toml."""
        if not any(map(self.outdated, self.points)):
            self.versions = versions()
        definition = files.without_nan({
            "format": FORMAT,
            "versions": self.versions,
            "unfinished": is_unfinished,
            "scenario": self.base.as_table(),
            "rules": self.rules,
            "question": self.question,
            "replacement": self.is_replacement,
            "points": [asdict(point) for point in self.points],
        })  # fmt: skip
        text = files.to_json(definition | {"checksum": _digest(definition)})
        with output_folders.staged_addition(self.folder, self.writes) as staging:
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
        """Return the replicates that are up to date. Failed runs are omitted, to be retried."""
        return _succeeded(self._parts_by_stamp(point)[point.stamp])

    def outdated(self, point: Point) -> set[int]:
        """Return the replicates that other code or inputs produced, and that await a new run."""
        old = _succeeded([part for part in self._parts[point.id] if part.stamp != point.stamp])
        return old and old - self.finished(point)

    def drop_replaced(self) -> None:
        """Delete the old result files of each point whose runs have all been repeated."""
        for point in self.points:
            old = [part for part in self._parts[point.id] if part.stamp != point.stamp]
            if old and not self.outdated(point):
                with files.explaining_write_errors(self.folder):
                    for part in old:
                        part.path.unlink()
                        self._parts[point.id].remove(part)

    def reported_stamp(self, point: Point) -> str:
        """Return the stamp of the runs to report for a point.

        Runs of older code are reported until all of them have been repeated. Runs with other inputs
        are never reported.
        """
        by_stamp = self._parts_by_stamp(point)
        older = set(by_stamp) - {point.stamp, *point.void}
        if not (older and self.outdated(point)):
            return point.stamp
        return max(older, key=lambda old: (len(_succeeded(by_stamp[old])), old))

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
