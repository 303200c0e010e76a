"""Options compared: the points of such a study, and their paired differences."""

import itertools
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from ibm_migration.analysis.coverage import uncovered_notes
from ibm_migration.analysis.decision import (
    MEANINGS,
    by_river,
    is_a_risk,
    lower_is_better,
    risks_by_river,
)
from ibm_migration.analysis.findings import tally
from ibm_migration.analysis.intervals import (
    NO_INTERVAL,
    independent_interval,
    paired_share_interval,
    share_interval,
)
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.base import BASELINE
from ibm_migration.scenario.keys import split_key
from ibm_migration.scenario.notes import input_notes
from ibm_migration.study.advice import Advice
from ibm_migration.study.grid import Point, check_size, deciding_settings, point_for
from ibm_migration.study.stored import Study
from ibm_migration.support import files
from ibm_migration.support.display import Reported
from ibm_migration.support.errors import InputError
from ibm_migration.support.printing import table_text

QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}
_GOES_WITHOUT_SAYING = {
    "catch": 0,
    "years_closed": 1,
    "phi": 1,
    "phos": 0,
    "pni": 1,
    "extinction_risk": 0,
}


def option_points(base: Scenario, changed: Callable[[dict[str, Any]], Scenario]) -> list[Point]:
    """Each draws from the baseline's random streams."""
    if not base.options:
        raise InputError(
            "options: there is nothing to compare. Add [[options]], each with a `name` and a `set`"
        )
    check_size("options", len(base.options) + 1, base.replicates)
    points, common = [], {"model", "streams", "real_fish", *base.BOOKKEEPING} - {"max_fish"}
    for name, changes in {BASELINE: {}, **{one.name: one.set for one in base.options}}.items():
        try:
            for key in changes:
                if split_key(key)[0] in common:
                    raise InputError(f"{key}: must be the same under all options")
            changes = changes | {"streams": base.fingerprint}
            points.append(point_for(base, {"option": name}, changes, changed(changes)))
        except InputError as error:
            raise InputError(f"option '{name}': {error.problem}") from None
    return points


class Comparison(Reported):
    """What `compare` returns."""

    def __init__(self, study: Study) -> None:
        self._study, self.scenario, self.errors = study, study.scenario, study.errors
        self.folder = study.folder
        self.names = [BASELINE, *(one.name for one in self.scenario.options)]
        self.scenarios = {values["option"]: one for values, one in study.scenarios()}
        """By option, ready for `run(scenario, replicate=...)`."""
        self.options = study.table.sort_values(
            "option", key=lambda column: column.map(self.names.index), kind="stable"
        ).reset_index(drop=True)
        """A row per option and replicate."""
        self.means = study.points
        """A row per option and quantity, with its interval and the theory."""

    def __repr__(self) -> str:
        return "\n".join([*self.findings, self.table_text()])

    def table_text(self) -> str:
        columns = ["option", "quantity", "difference", "low", "high", "q05", "q95", "chance_better"]
        return table_text(self.differences[columns], digits=3)

    @cached_property
    def rivers(self) -> dict[str, str]:
        """The quantities that count one river's fish, and the river of each."""
        return {
            key: river for one in self.scenarios.values() for key, river in by_river(one).items()
        }

    @cached_property
    def river_risks(self) -> dict[str, str]:
        """The quantities that give one river's risk, and the river of each."""
        each = map(risks_by_river, self.scenarios.values())
        return {key: river for own in each for key, river in own.items()}

    @cached_property
    def meanings(self) -> dict[str, str]:
        """Of the quantities that say something here."""
        table, counted = self.options, self.scenario.COUNTED.capitalize()
        known = MEANINGS | {key: f"{counted} in {river}" for key, river in self.rivers.items()}
        known |= {key: f"Risk in {river}" for key, river in self.river_risks.items()}
        plain = _GOES_WITHOUT_SAYING | dict.fromkeys(self.river_risks, 0)
        has_hatchery = "phos" in table and (table["phos"] > 0).any()
        return {
            name: meaning
            for name, meaning in known.items()
            if name in table
            and (table[name].dropna() != plain.get(name)).any()
            and (has_hatchery or not name.startswith("wild_"))
            and (name != "migrant_spawners" or not table[name].equals(table["spawners"]))
        }

    @property
    def quantities(self) -> list[str]:
        return list(self.meanings)

    @cached_property
    def _values(self) -> dict[str, pd.DataFrame]:
        """Of each quantity, by replicate and option."""
        return {
            name: self.options.pivot(index="replicate", columns="option", values=name).reindex(
                columns=self.names
            )
            for name in self.quantities
        }

    @cached_property
    def outcomes(self) -> pd.DataFrame:
        """Each option's mean with its 95% interval, and the quantiles of single replicates."""
        rows = []
        for name, quantity in itertools.product(self.names, self.quantities):
            values = self._values[quantity][name].dropna()
            is_share = is_a_risk(quantity) and len(values)
            ends = share_interval(values.sum(), len(values)) if is_share else _interval(values)
            rows.append([name, quantity, values.mean(), *ends, len(values), *_quantiles(values)])
        return pd.DataFrame(
            rows, columns=["option", "quantity", "mean", "low", "high", "replicates", *QUANTILES]
        )

    @cached_property
    def differences(self) -> pd.DataFrame:
        """Each option less the baseline, replicate by replicate."""
        rows = []
        for name, quantity in itertools.product(self.names[1:], self.quantities):
            gaps = (self._values[quantity][name] - self._values[quantity][BASELINE]).dropna()
            is_share = is_a_risk(quantity) and len(gaps) and not self._is_baseline(name)
            ends = paired_share_interval(gaps.to_numpy()) if is_share else _interval(gaps)
            gains = -gaps if lower_is_better(quantity) else gaps
            chances = (gains > 0).mean(), (gains < 0).mean()
            rows.append(
                [name, quantity, gaps.mean(), *ends, len(gaps), *_quantiles(gaps), *chances]
            )
        columns = ["option", "quantity", "difference", "low", "high", "pairs", *QUANTILES]
        return pd.DataFrame(rows, columns=[*columns, "chance_better", "chance_worse"])

    def _is_baseline(self, name: str) -> bool:
        return deciding_settings(self.scenarios[name]) == deciding_settings(
            self.scenarios[BASELINE]
        )

    @cached_property
    def findings(self) -> list[str]:
        """A paragraph for each option, and then how to read them."""
        advice = Advice(
            self.outcomes, self.differences, self.meanings, self.rivers, self.river_risks
        )
        told = [f"{name}: {self._about(name, advice)}" for name in self.names[1:]]
        verdicts = self.means["verdict"].dropna().tolist()
        return [*told, *advice.for_all(self.scenario), *([tally(verdicts)] if verdicts else [])]

    def _about(self, name: str, advice: Advice) -> str:
        runs = self.options[self.options["option"].isin([name, BASELINE])]
        complete = (runs["status"] == "ok").groupby(runs["replicate"]).all()
        if not complete.any():
            return (
                f"No result, since no pair of runs was completed. {runs['error'].dropna().iloc[0]}"
            )
        doubts = [f"Do not rely on this. {why}" for why in self.scenarios[name].warnings()]
        if not complete.all():
            doubts.append(
                f"This leaves out {(~complete).sum()} of {len(complete)} replicates, which failed "
                "or stopped and may be the extreme ones."
            )
        return " ".join([advice.on(name), *doubts])

    @cached_property
    def notes(self) -> list[str]:
        notes = input_notes(self.scenario) + uncovered_notes(self.scenario)
        for name in self.names[1:]:
            scenario = self.scenarios[name]
            own = [
                one for one in input_notes(scenario) + uncovered_notes(scenario) if one not in notes
            ]
            if self._is_baseline(name):
                own.append("It is the baseline itself.")
            notes += [f"{name}: {note}" for note in own]
        return notes + [f"Left out of the differences: {error}" for error in self.errors[:3]]

    def write_tables(self, folder: Path) -> None:
        files.write_csv(folder / "options.csv", self.options)
        files.write_csv(folder / "outcomes.csv", self.outcomes)
        files.write_csv(folder / "differences.csv", self.differences)
        self._study.write_summary(folder, findings=self.findings, notes=self.notes)


def _interval(values: pd.Series) -> tuple[float, float]:
    if len(values) < 2:
        return NO_INTERVAL
    return independent_interval(values.mean(), values.var(), len(values))


def _quantiles(values: pd.Series) -> list[float]:
    return values.quantile(list(QUANTILES.values())).tolist()
