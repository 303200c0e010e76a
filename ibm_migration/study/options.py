"""Options compared: the points of such a study, and their paired differences."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ibm_migration import files, folders
from ibm_migration.analysis.decision import MEANINGS, RISKS
from ibm_migration.analysis.findings import tally
from ibm_migration.analysis.intervals import (
    NO_INTERVAL,
    independent_interval,
    paired_share_interval,
)
from ibm_migration.errors import InputError
from ibm_migration.printing import number, table_text
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.base import BASELINE
from ibm_migration.scenario.idle import idle_warnings, input_notes
from ibm_migration.scenario.keys import split_key
from ibm_migration.study.grid import Point, deciding_settings, point_for
from ibm_migration.study.stored import Study

_COMMON = ("model", "streams", *(Scenario.BOOKKEEPING - {"max_fish"}))


def option_points(base: Scenario, changed: Callable[[dict[str, Any]], Scenario]) -> list[Point]:
    """Each draws from the baseline's random streams."""
    if not base.options:
        raise InputError(
            "options: there is nothing to compare. Add [[options]], each with a `name` and a `set`"
        )
    points = []
    for name, changes in {BASELINE: {}, **{one.name: one.set for one in base.options}}.items():
        try:
            for key in changes:
                if split_key(key)[0] in _COMMON:
                    raise InputError(f"{key}: must be the same under all options")
            changes = changes | {"streams": base.fingerprint}
            points.append(point_for(base, {"option": name}, changes, changed(changes)))
        except InputError as error:
            raise InputError(f"option '{name}': {error.problem}") from None
    return points


def _size(difference: float, *ends: float) -> str:
    low, high = (number(end, 3) for end in sorted(map(abs, ends)))
    return f"{number(abs(difference), 3)} ({low} to {high})"


class Comparison:
    """What `compare` returns."""

    def __init__(self, study: Study) -> None:
        self._study, self.scenario, self.errors = study, study.scenario, study.errors
        self.names = [BASELINE, *(one.name for one in self.scenario.options)]
        self.scenarios = {values["option"]: one for values, one in study.scenarios()}
        """By option, ready for `run(scenario, replicate=...)`."""
        table = study.table[study.table["option"].isin(self.names)]
        self.options = table.sort_values(
            "option", key=lambda c: c.map(self.names.index), kind="stable"
        ).reset_index(drop=True)
        """A row per option and replicate."""

    def __repr__(self) -> str:
        return "\n".join([*self.findings, table_text(self.differences)])

    @cached_property
    def quantities(self) -> list[str]:
        """Those that say something here."""
        table = self.options
        trivial = {"catch": 0, "phi": 1, "pni": 1, "extinction_risk": 0}
        names = [name for name in MEANINGS if name in table and table[name].notna().any()]
        return [name for name in names if (table[name].dropna() != trivial.get(name)).any()]

    @cached_property
    def means(self) -> pd.DataFrame:
        """A row per option and quantity, with its interval and the theory."""
        points = self._study.points
        return points[points["option"].isin(self.names)].reset_index(drop=True)

    @cached_property
    def differences(self) -> pd.DataFrame:
        """Each option less the baseline, replicate by replicate, with a 95% interval."""
        rows = []
        for name in self.names[1:]:
            for quantity in self.quantities:
                values = self.options.pivot(index="replicate", columns="option", values=quantity)
                gaps = (values[name] - values[BASELINE]).dropna().to_numpy()
                mean, ends = gaps.mean() if len(gaps) else np.nan, NO_INTERVAL
                if quantity in RISKS and len(gaps) and not self._is_baseline(name):
                    ends = paired_share_interval(gaps)
                elif len(gaps) > 1:
                    ends = independent_interval(mean, gaps.var(ddof=1), len(gaps))
                rows.append([name, quantity, mean, *ends, len(gaps)])
        return pd.DataFrame(
            rows, columns=["option", "quantity", "difference", "low", "high", "pairs"]
        )

    def _is_baseline(self, name: str) -> bool:
        return deciding_settings(self.scenarios[name]) == deciding_settings(
            self.scenarios[BASELINE]
        )

    @property
    def findings(self) -> list[str]:
        sentences = []
        for name in self.names[1:]:
            rows = self.differences.query("option == @name and (low > 0 or high < 0)")
            rows = rows[rows["quantity"] != "mean_fish"] if "spawners" in self.quantities else rows
            told = [
                f"{MEANINGS[row.quantity]} {'rises' if row.difference > 0 else 'falls'} by "
                f"{_size(row.difference, row.low, row.high)}."
                for row in rows.head(3).itertuples()
            ]
            sentences.append(
                f"{name}: {' '.join(told) or 'No clear difference from the baseline.'}"
            )
        verdicts = self.means["verdict"].dropna().tolist()
        return sentences + [tally(verdicts)] * bool(verdicts)

    @cached_property
    def notes(self) -> list[str]:
        notes = input_notes(self.scenario)
        for name in self.names[1:]:
            own = [note for note in idle_warnings(self.scenarios[name]) if note not in notes]
            own += ["It is the baseline itself."] * self._is_baseline(name)
            notes += [f"{name}: {note}" for note in own]
        return notes + [f"Left out of the differences: {error}" for error in self.errors[:3]]

    def write_tables(self) -> None:
        folder = self._study.folder
        files.write_csv(folder / "options.csv", self.options)
        files.write_csv(folder / "differences.csv", self.differences)
        self._study.write_summary(findings=self.findings, notes=self.notes)
        folders.remove_report(folder)
