"""`Study`, which reads the stored runs of a study as tables."""

import json
import math
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from ibm_migration.analysis.findings import (
    STARTS_UNFISHED,
    replicates_needed,
    verdict_counts,
    worth_showing,
)
from ibm_migration.analysis.models import analysis_of
from ibm_migration.analysis.verdicts import COLUMNS, Measure, is_a_count, pool_measures
from ibm_migration.analysis.withheld_results import withheld_risks
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.input_notes import (
    input_notes,
    no_effect_warnings,
    varied_without_effect,
)
from ibm_migration.scenario.noise import has_environmental_noise
from ibm_migration.study.parameter_points import Point
from ibm_migration.study.replicate import SAME_START
from ibm_migration.study.store import Row, Store, measure_from_row
from ibm_migration.support import files
from ibm_migration.support.display import DisplaysAsReport
from ibm_migration.support.errors import InputError
from ibm_migration.support.notes import Note, finding, warning
from ibm_migration.wording import Sentence, coded, sentences

# ── The tables ────────────────────────────────────────────────────────────────────────────────────

_MOST_ERRORS = 20


class Study(DisplaysAsReport):
    """The results of a study, as `sweep` and `open_study` return them.

    The table of single runs is read from the study's folder when it is first used.
    """

    def __init__(
        self, store: Store, keep_alive: object = None, only: Collection[str] | None = None
    ) -> None:
        """Summarise the stored runs.

        `only` restricts the study to these point ids, and to their requested replicates.
        `keep_alive` is a temporary folder that must last as long as this object.
        """
        self.store, self._keep_alive, self._only = store, keep_alive, only
        self.folder: Path = store.folder
        self.scenario: Scenario = store.base
        self.keys: list[str] = store.keys
        self.versions: dict[str, str] = store.versions
        self.statuses: Counter[str] = Counter()  # This counts the ok, stopped and failed runs.
        self.errors: list[str] = []  # These are the first few distinct error messages.
        self._outgrown: set[str] = set()  # These points lost their largest runs to `max_fish`.
        self._columns: dict[str, None] = {}
        self._labels: dict[str, None] = {}
        self._points = sorted(
            (p for p in store.points if only is None or p.id in only), key=self._order
        )
        pooled = {p.id: pool_measures(self._scan_measures(p)) for p in self._points}
        rows = [
            self._cells(p) | row
            for p in self._points
            for row in pooled[p.id]
            if not (p.id in self._outgrown and is_a_count(row["quantity"]))
        ]
        self._withheld = {
            point: [row["quantity"] for row in own if math.isnan(row["observed"])]
            for point, own in pooled.items()
        }
        self.points = pd.DataFrame(rows, columns=[*self.keys, *COLUMNS])
        """A row per point and quantity, pooled over replicates, with an interval and a verdict."""

    def __repr__(self) -> str:
        return (
            f"<Study of {len(self._points)} points, {self.statuses.total()} runs, in {self.folder}>"
        )

    def judged_rows(self) -> list[Row]:
        """Return the rows of `points` that have a verdict and are informative."""
        return worth_showing(self.points[self.points["verdict"].notna()].to_dict("records"))

    @property
    def findings(self) -> list[Sentence]:
        """Sentences on how the results vary over the points, and on the check against theory."""
        rows, answer = self.judged_rows(), _ranges(self.points, self.keys)
        check = [finding("no_point_checked")]
        if rows:
            check = [verdict_counts([row["verdict"] for row in rows])]
            check += replicates_needed(rows, self.scenario.replicates)
        answer += self.withheld_risks
        if self._outgrown:
            answer.append(finding("points_stopped_early", points=len(self._outgrown)))
        first = []
        if unfished := self.points[self.points["quantity"] == STARTS_UNFISHED].to_dict("records"):
            values = {key: unfished[0][key] for key in self.keys}
            first = [warning("points_start_unfished", points=len(unfished), first=values)]
        if self.leads_with_theory:
            return sentences(first + check + answer)
        return sentences([*first, *answer, finding("paragraph", parts=check)])

    @property
    def withheld_risks(self) -> list[Note]:
        """Findings on the risks that too few fish were simulated for, at any point."""
        withheld = {name for names in self._withheld.values() for name in names}
        first = next((p for p in self._points if self._withheld[p.id]), None)
        return withheld_risks(first.scenario(self.scenario), withheld) if first else []

    @property
    def leads_with_theory(self) -> bool:
        """Whether the comparison with theory is the answer, as it is for the papers' models."""
        return analysis_of(self.scenario).leads_with_theory({})

    @cached_property
    def notes(self) -> list[Sentence]:
        """Notes on keys without effect, on how input series were read, and on the version."""
        notes: list[Note] = []
        with suppress(InputError):  # Format 1 kept only the name of a varied file.
            for key in self.keys:
                scenarios = (point.scenario(self.scenario) for point in self._points)
                notes += filter(None, [varied_without_effect(key, scenarios)])
            first, last = (self._points[end].scenario(self.scenario) for end in (0, -1))
            ineffective = set(no_effect_warnings(first)) - set(
                no_effect_warnings(last)
            )  # These keys lack an effect at only some points.
            ineffective |= {
                note for note in no_effect_warnings(first) if note.values["key"] in self.keys
            }
            notes += [note for note in input_notes(first) if note not in ineffective]
        notes += self.start_note
        if self._has_independent_noise():
            notes.append(Note("points_have_own_noise"))
        if self.store.other_maker:
            notes.append(Note("runs_of_another_version", maker=self.store.other_maker))
        return sentences(notes)

    @property
    def start_note(self) -> list[Note]:
        """A note on whether the points of a sweep start from one stock, or each from its own."""
        scenario = self.scenario
        if self.store.rules.get("analysis") == "decision" or "series" in self.store.rules:
            # A comparison says this for each option, and a calibration's points are only rounds.
            return []
        if SAME_START in self.store.rules:
            today = scenario.calendar(scenario.elapsed_years)
            return [Note("points_share_the_past", year=today + 1)]
        return [Note("points_start_apart")]

    def series(self) -> Iterator[tuple[dict[str, Any], list[list[float]]]]:
        """Yield each point's values, with the yearly numbers that its complete runs stored."""
        for point in self._points:
            rows = (row for block in self._blocks(point) for row in block)
            yield point.values, [row["series"] for row in rows if row["status"] == "ok"]

    def _has_independent_noise(self) -> bool:
        """Return whether a sweep has environmental noise without common random numbers."""
        is_a_sweep = not any("streams" in (point.changes or ()) for point in self._points)
        return is_a_sweep and has_environmental_noise(self.scenario) and not self.scenario.streams

    def _order(self, point: Point) -> list[tuple[float, str]]:
        """Return a point's sort key: numbers in ascending order, then other values as text."""
        values = [point.values[key] for key in self.keys]
        return [(v, "") if isinstance(v, int | float) else (math.inf, str(v)) for v in values]

    def _cells(self, point: Point) -> Row:
        """Return a point's values as table cells, with lists and tables written as JSON."""
        values = ((key, point.values[key]) for key in self.keys)
        return {key: json.dumps(v) if isinstance(v, list | dict) else v for key, v in values}

    def _blocks(self, point: Point) -> Iterator[list[Row]]:
        """Yield the stored rows that are reported for a point, in blocks."""
        if self._only is None:
            yield from self.store.blocks(point, self.store.reported_stamp(point))
            return
        for block in self.store.blocks(point, point.stamp):
            if rows := [
                row for row in block if row["replicate"] in self.scenario.replicate_numbers
            ]:
                yield rows

    def _scan_measures(self, point: Point) -> Iterator[Measure]:
        """Yield the measures of a point's runs, and record their statuses, columns and errors."""
        for block in self._blocks(point):
            for row in block:
                self.statuses[row["status"]] += 1
                if row["status"] == "stopped":
                    self._outgrown.add(point.id)
                self._labels |= dict.fromkeys(dict(row["labels"]))
                self._columns |= dict.fromkeys(_numeric_columns(row))
                if row["error"] and row["error"] not in self.errors:
                    self.errors = [*self.errors, row["error"]][:_MOST_ERRORS]
                yield from map(measure_from_row, row["measures"])

    def _table_pieces(self) -> Iterator[pd.DataFrame]:
        """Yield the table of runs in pieces, so that a large study need not fit in memory."""
        fixed = ["replicate", "status", "error", "extinction_year"]
        names = [name for name in self._columns if not name.endswith("_predicted")]
        numbers = [n + end for n in names for end in ("", "_predicted") if n + end in self._columns]
        types = dict.fromkeys(numbers, float) | {"extinction_year": "Int64"}
        for point in self._points:
            # The replicates that are decided are no fair sample of a withheld risk.
            blanks = dict.fromkeys(self._withheld[point.id], math.nan)
            for block in self._blocks(point):
                rows = [
                    self._cells(point) | row | dict(row["labels"]) | _numeric_columns(row) | blanks
                    for row in block
                ]
                yield pd.DataFrame(
                    rows, columns=[*self.keys, *fixed, *self._labels, *numbers]
                ).astype(types)

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row per point and replicate, with each observed value next to its prediction."""
        pieces = list(self._table_pieces())
        return pd.concat(pieces, ignore_index=True) if pieces else pd.DataFrame(columns=self.keys)

    def scenarios(self, most: int | None = None) -> list[tuple[dict[str, Any], Scenario]]:
        """Return each point's values and its scenario, ready for `run(scenario, replicate=...)`."""
        return [(point.values, point.scenario(self.scenario)) for point in self._points[:most]]

    def write_tables(self, folder: Path) -> None:
        with files.atomic_write(folder / "sweep.csv") as file:
            for piece in self._table_pieces():
                files.append_csv(file, piece)
        files.write_csv(folder / "points.csv", self.points)
        self.write_summary(folder, **coded(findings=self.findings, notes=self.notes))

    def write_summary(self, folder: Path, **more: Any) -> None:
        """Write summary.json. The entries in `more` are added to it, or replace its own."""
        summary = {
            "format": files.FORMAT,
            "model": self.scenario.model,
            "seed": self.scenario.seed,
            "versions": self.versions,
            "varied": self.keys,
            "runs": dict(self.statuses),
            "errors": self.errors,
            **more,
            "comparisons": self.points[self.points["verdict"].notna()].to_dict("records"),
        }
        files.write_text(folder / "summary.json", files.to_json(summary))


def _numeric_columns(row: Row) -> dict[str, float]:
    """Return a run's observed and predicted values by column name.

    A quantity that occurs several times in one replicate, such as an outcome, is averaged.
    """
    seen: dict[str, list[float]] = {}
    for measure in row["measures"]:
        seen.setdefault(measure["quantity"], []).append(measure["observed"])
        if math.isfinite(measure["predicted"]):
            seen[f"{measure['quantity']}_predicted"] = [measure["predicted"]]
    return {name: sum(values) / len(values) for name, values in seen.items()}


def open_study(folder: files.Folder) -> Study:
    """Read a stored study, finished or not.

    Args:
        folder: The `out` of `sweep`, `compare`, `sensitivity` or `calibrate`.

    Returns:
        The study, as `sweep` returns it.

    Raises:
        InputError: The folder holds no study, a damaged one, or one of a newer format.
    """
    return Study(Store.open(Path(folder)))


# ── How the main results of a sweep vary over its points ──────────────────────────────────────────

# These quantities are reported if the sweep measured them. Only the first count is.
_COUNTS = ("spawners", "mean_fish")
_OTHERS = ("catch", "phi", "quasi_extinction_risk", "extinction_risk")


def main_quantities(points: pd.DataFrame) -> list[str]:
    """Return the size of the stock, followed by the other main results that vary between points."""
    by_quantity = points.groupby("quantity")["observed"].nunique()
    counts = [name for name in _COUNTS if name in by_quantity]
    return counts[:1] + [name for name in _OTHERS if by_quantity.get(name, 0) > 1]


def _ranges(points: pd.DataFrame, keys: list[str]) -> list[Note]:
    """Return a finding on the lowest and the highest point of each main result."""

    def at(row: Row) -> Note:
        ends = [row["low"], row["high"]] if pd.notna(row["low"]) else None
        point = {key: row[key] for key in keys}
        return finding("mean_at_point", mean=row["observed"], ends=ends, point=point)

    found = []
    for name in main_quantities(points):
        rows = points[points["quantity"] == name].dropna(subset="observed")
        rows = rows.sort_values("observed", kind="stable")
        first, last = rows.iloc[[0, -1]].to_dict("records")
        meaning, top = first["meaning"], at(last) if len(rows) > 1 else None
        found.append(finding("range_over_points", meaning=meaning, lowest=at(first), highest=top))
    return [*found, finding("sweep_brackets")] if found else []
