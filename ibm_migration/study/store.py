"""A study's folder: what defines the study, and the runs that are finished.

Each run is stamped with the code and inputs that made it. A point shows the runs of one stamp only.
"""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from ibm_migration.scenario import Scenario, load, to_toml
from ibm_migration.study.parameter_points import Point, deciding_settings
from ibm_migration.study.replicate import SAME_START
from ibm_migration.study.result_files import Part, Row, parts_in, write_part
from ibm_migration.study.setting_changes import describe_changes
from ibm_migration.support import files, output_folders
from ibm_migration.support.errors import InputError, naming
from ibm_migration.support.provenance import results_digest, versions

FORMAT = 2
_BLOCK = 200  # replicates read at once


def _digest(content: Any) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()[:12]


class Store:
    def __init__(
        self,
        folder: Path,
        base: Scenario,
        points: list[Point],
        rules: dict[str, str],
        writes: output_folders.Patterns,
    ) -> None:
        self.folder, self.base, self.points, self.rules = folder, base, points, rules
        self.versions = versions()  # of the code that made the oldest runs
        self.is_unfinished, self._format = False, FORMAT
        # What the command asked, beyond the scenario. A study of an early release has no record.
        self.question: dict[str, Any] = {}
        self.is_replacement = False  # whether it is to take the place of its parent folder's
        self.writes = writes  # the files of the command that works on it
        self.shows_scenario = True  # unless that command writes a scenario.toml of its own
        self._parts: dict[str, list[Part]] = defaultdict(list)

    @classmethod
    def open(cls, folder: Path, writes: output_folders.Patterns = ()) -> "Store":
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
        with naming(path):
            store = cls(folder, load(table), points, rules, writes)
        store.versions, store._format = made_with, version
        store.is_unfinished = stored.get("unfinished", False)
        store.question = stored.get("question", {})
        store.is_replacement = stored.get("replacement", False)
        for part in parts_in(folder):
            store._parts[part.point].append(part)
        return store

    @property
    def keys(self) -> list[str]:
        return list(self.points[0].values)

    def differences(
        self, base: Scenario, points: list[Point], rules: dict[str, str], question: dict[str, Any]
    ) -> list[str]:
        """List what makes this another study. More points or replicates do not."""
        changed = describe_changes(self.question, question) if self.question else []
        if self.question.get("command", question["command"]) != question["command"]:
            return [f"it was made by `{self.question['command']}`"]
        changed += describe_changes(deciding_settings(self.base), deciding_settings(base))
        if set(self.keys) != set(points[0].values):
            changed.append(f"it varies {', '.join(self.keys)}")
        # Format 1 identified rules in another way. Its runs are all made again in any case.
        if rules.get(SAME_START) != self.rules.get(SAME_START):
            began = (
                "share the baseline's past" if SAME_START in self.rules else "have their own start"
            )
            changed.append(f"its points {began}")
        elif set(rules) != set(self.rules) or (rules != self.rules and self._format > 1):
            changed.append("your own rules or engine differ, or the quantities measured")
        return changed

    def extend(self, base: Scenario, points: list[Point], rules: dict[str, str]) -> None:
        """Take on more points or replicates of the same study."""
        held = {point.id: point for point in self.points}
        for point in points:
            old = held.get(point.id, point)
            void = set(old.void)
            if old.stamp and old.changes != point.changes:  # an option or a varied file was edited
                void |= {part.stamp for part in self._parts[point.id]}
            held[point.id] = replace(point, void=tuple(sorted(void)))
        self.base, self.rules, self.points = base, rules, list(held.values())

    def restamp(self) -> None:
        """From now on, runs that other code or inputs made are outdated."""
        for index, point in enumerate(self.points):
            try:
                settings = deciding_settings(point.scenario(self.base))
            except InputError:  # format 1 kept only the name of a varied file
                continue
            stamp = _digest([results_digest(), settings, self.rules])
            void = tuple(old for old in point.void if old != stamp)
            self.points[index] = replace(point, stamp=stamp, void=void)

    def write_definition(self, is_unfinished: bool) -> None:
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
        with output_folders.adding_to(self.folder, self.writes) as staging:
            files.write_text(staging / "study.json", text)
            if self.shows_scenario:
                files.write_text(staging / "scenario.toml", to_toml(self.base))

    def add(self, point: Point, rows: list[Row]) -> None:
        part = write_part(self.folder, rows, point.stamp)
        if part not in self._parts[point.id]:
            self._parts[point.id].append(part)

    def _editions(self, point: Point) -> dict[str, list[Part]]:
        editions: dict[str, list[Part]] = defaultdict(list)
        for part in self._parts[point.id]:
            editions[part.stamp].append(part)
        return editions

    def finished(self, point: Point) -> set[int]:
        """The replicates that are up to date. Failed runs do not count: they are tried again."""
        return _succeeded(self._editions(point)[point.stamp])

    def outdated(self, point: Point) -> set[int]:
        """The replicates that still have to be made again."""
        old = _succeeded([part for part in self._parts[point.id] if part.stamp != point.stamp])
        return old and old - self.finished(point)

    def drop_replaced(self) -> None:
        for point in self.points:
            old = [part for part in self._parts[point.id] if part.stamp != point.stamp]
            if old and not self.outdated(point):
                with files.storing(self.folder):
                    for part in old:
                        part.path.unlink()
                        self._parts[point.id].remove(part)

    def shown_stamp(self, point: Point) -> str:
        """That of older code, until all its runs are made again. Never that of other inputs."""
        editions = self._editions(point)
        older = set(editions) - {point.stamp, *point.void}
        if not (older and self.outdated(point)):
            return point.stamp
        return max(older, key=lambda old: (len(_succeeded(editions[old])), old))

    def blocks(self, point: Point, stamp: str) -> Iterator[list[Row]]:
        """A point's rows in order of replicate, a few at a time."""
        holders: dict[int, list[Part]] = defaultdict(list)
        for part in self._editions(point)[stamp]:
            for block in range(part.replicates[0] // _BLOCK, part.replicates[-1] // _BLOCK + 1):
                holders[block].append(part)
        for block, parts in sorted(holders.items()):
            rows = [row for part in parts for row in part.read()]
            rows.sort(key=lambda row: (row["replicate"], row["status"] != "failed"))
            latest = {row["replicate"]: row for row in rows if row["replicate"] // _BLOCK == block}
            if latest:
                yield list(latest.values())


def _succeeded(parts: list[Part]) -> set[int]:
    rows = (row for part in parts for row in part.read(["replicate", "status"]))
    return {row["replicate"] for row in rows if row["status"] != "failed"}
