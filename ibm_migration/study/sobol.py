"""Global sensitivity analysis: the points of a Sobol design, and the indices from its runs.

Stochasticity is treated as one more input. Two runs of a sample use common random numbers unless
that is the input in which they differ.
"""

import hashlib
import logging
import math
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ibm_migration.scenario import Scenario
from ibm_migration.scenario.input_notes import input_notes, varied_without_effect
from ibm_migration.scenario.options import Changed
from ibm_migration.study.parameter_points import (
    Point,
    Ranges,
    check_size,
    point_for,
    same_start_point,
)
from ibm_migration.study.study_tables import Study
from ibm_migration.support import files
from ibm_migration.support.display import DisplaysAsReport, table_text
from ibm_migration.support.errors import InputError
from ibm_migration.support.notes import Note, finding, warning
from ibm_migration.wording import Sentence, coded, sentences

CHANCE = "(chance)"
_RESAMPLES = 500
_log = logging.getLogger(__name__)


def sobol_points(
    base: Scenario, ranges: Ranges, samples: int, changed: Changed, same_start: bool = False
) -> list[Point]:
    """Return the points of Saltelli's design.

    Each sample has two sets of inputs, A and B, and for each input a copy of A that takes that
    input from B. The number of samples is rounded up to a power of 2.
    """
    if not (isinstance(samples, int) and samples >= 4):
        raise InputError("samples: must be a whole number, at least 4")
    samples, inputs = 2 ** math.ceil(math.log2(samples)), [*ranges, CHANCE]
    size = samples * (len(inputs) + 2)
    check_size("samples", size, base.replicates)
    runs = size * base.replicates
    _log.warning(
        f"This needs {runs:,} runs: {samples:,} samples (a power of 2) × ({len(ranges)} keys + 3)"
        + (f" × {base.replicates} replicates" if base.replicates > 1 else "")
        + "."
    )
    # The sequence is fixed, so that asking for more samples extends a stored study.
    cube = stats.qmc.Sobol(2 * len(ranges), rng=0).random(samples).reshape(samples, 2, -1)
    points = []
    for sample, pair in enumerate(cube):
        a, b = (
            _inputs(ranges, row, f"{sample}{name}") for row, name in zip(pair, "AB", strict=True)
        )
        mixed = {name: a | {key: b[key]} for name, key in zip(inputs, a, strict=True)}
        for name, changes in {"A": a, "B": b, **mixed}.items():
            values = {"sample": sample, "from_b": name} | {key: changes[key] for key in ranges}
            if same_start:
                points.append(same_start_point(base, values, changes, changed))
            else:
                points.append(point_for(base, values, changes, changed(changes)))
    return points


def _inputs(ranges: Ranges, shares: np.ndarray, name: str) -> dict[str, Any]:
    """Scale values in the unit interval to the keys' ranges, and add random streams from `name`."""
    values = {
        key: int(np.floor(low + share * (high - low + 1)))
        if is_whole
        else float(f"{low + share * (high - low):.9g}")
        for (key, (low, high, is_whole)), share in zip(ranges.items(), shares, strict=True)
    }
    return values | {"streams": hashlib.sha256(name.encode()).hexdigest()[:32]}


def sobol_indices(results: np.ndarray) -> np.ndarray:
    """Return each input's first-order and total index, each followed by its 95% bootstrap interval.

    `results` has a column per sample. Its rows are A, B, and then A with each input taken from B.
    """
    samples = results.shape[1]
    resamples = np.random.default_rng(0).integers(samples, size=(_RESAMPLES, samples))
    resampled = results[:, np.vstack([np.arange(samples), resamples])]
    resampled = (resampled - resampled[:2].mean(axis=(0, 2))[:, None]) / results[:2].std()
    with np.errstate(all="ignore"):  # A bootstrap resample may have no variance.
        indices = stats.sobol_indices(
            func={"f_A": resampled[0], "f_B": resampled[1], "f_AB": resampled[2:]}, n=samples
        )
    columns = []
    for index in (indices.first_order, indices.total_order):
        columns += [index[0], *np.nanquantile(index[1:], [0.025, 0.975], axis=0)]
    return np.transpose(columns)


class Sensitivity(DisplaysAsReport):
    """The Sobol indices of some output quantities, as `sensitivity` returns them."""

    def __init__(self, study: Study, points: list[Point], quantities: list[str]) -> None:
        self._study, self.scenario, self.errors = study, study.scenario, study.errors
        self.keys, self.folder = study.keys[2:], study.folder
        self.runs = study.table
        """A row per run."""
        self._left_out: list[Note] = []
        rows = [row for quantity in quantities for row in self._rows(quantity, len(points))]
        ends = [
            f"{index}{end}" for index in ("first_order", "total") for end in ("", "_low", "_high")
        ]
        self.indices = pd.DataFrame(rows, columns=["key", "quantity", *ends])
        """The indices of every key, and of stochasticity as one more key."""
        self.table = self.indices[self.indices["key"] != CHANCE].reset_index(drop=True)
        """A row per key and quantity. For each quantity, the largest total index comes first."""
        chance = self.indices[self.indices["key"] == CHANCE]
        self.chance = dict(zip(chance["quantity"], chance["total"], strict=True))
        """By quantity, the proportion of the variance that remains when all keys are known."""

    def __repr__(self) -> str:
        return "\n".join([*self.findings, table_text(self.table)])

    def _rows(self, quantity: str, points: int) -> list[list[Any]]:
        """Return one quantity's rows of indices, or record why it has none."""
        inputs = [*self.keys, CHANCE]
        runs = self.runs if quantity in self.runs else self.runs.assign(**{quantity: np.nan})
        means = runs.groupby(["from_b", "sample"])[quantity].mean().unstack()
        results = means.reindex(["A", "B", *inputs]).to_numpy()
        if gaps := points - int(np.isfinite(results).sum()):
            self._left_out.append(
                warning("quantity_has_gaps", quantity=quantity, gaps=gaps, points=points)
            )
            return []
        if not results[:2].std() > 1e-12 * np.abs(results).max():
            self._left_out.append(warning("quantity_does_not_vary", quantity=quantity))
            return []
        rows = [
            [key, quantity, *row]
            for key, row in zip(inputs, sobol_indices(results).tolist(), strict=True)
        ]
        return sorted(rows, key=lambda row: -row[5])

    @property
    def findings(self) -> list[Sentence]:
        """A sentence for each quantity, naming the key with the largest total index."""
        found = [
            finding(
                "most_influential_key", quantity=row.quantity, key=row.key, share=min(row.total, 1),
                low=max(row.total_low, 0), high=min(row.total_high, 1),
                chance=min(self.chance[row.quantity], 1),
            )
            for row in self.table.drop_duplicates("quantity").itertuples()
        ]  # fmt: skip
        return sentences(found or [finding("no_sobol_indices")])

    @cached_property
    def notes(self) -> list[Sentence]:
        scenarios = [scenario for _, scenario in self._study.scenarios(most=8)]
        no_effect = [varied_without_effect(key, scenarios) for key in self.keys]
        notes = [*filter(None, no_effect), *self._left_out, *input_notes(self.scenario)]
        return sentences(notes + self._study.start_note)

    def write_tables(self, folder: Path) -> None:
        files.write_csv(
            folder / "sensitivity.csv",
            self.table.assign(chance=self.table["quantity"].map(self.chance)),
        )
        files.write_csv(folder / "runs.csv", self.runs)
        self._study.write_summary(
            folder, **coded(findings=self.findings, notes=self.notes), chance=self.chance
        )
