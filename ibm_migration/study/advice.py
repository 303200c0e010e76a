"""A comparison in words. Every harm is told, however long that makes it."""

from typing import Any

import pandas as pd

from ibm_migration.analysis.decision import RISKS, is_a_risk, lower_is_better
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.base import BASELINE
from ibm_migration.support.printing import number

_WORTH_SAYING = 0.05  # a share of the futures
# Each of these adds nothing where it moves the same way as the other.
_ECHOES = {"mean_fish": "spawners", "phos": "pni"}
_WITH_THE_HATCHERY_BORN = {
    "wild_spawners": "spawners",
    "wild_risk": "quasi_extinction_risk",
    "wild_running_mean_risk": "running_mean_risk",
}


class Advice:
    """From the tables of a `Comparison`."""

    def __init__(
        self,
        outcomes: pd.DataFrame,
        differences: pd.DataFrame,
        meanings: dict[str, str],
        rivers: dict[str, str],
        river_risks: dict[str, str],
    ) -> None:
        self._means = outcomes.set_index(["option", "quantity"])["mean"]
        self._differences, self._meanings, self._rivers = differences, meanings, rivers
        self._at_risk = river_risks

    def on(self, option: str) -> str:
        rows = self._differences[self._differences["option"] == option]
        if rows["pairs"].max() < 2:
            return "One replicate is one future, and cannot say what the option does on average."
        clear = {row.quantity: row for row in rows.itertuples() if row.low > 0 or row.high < 0}
        told = []
        for row in rows.itertuples():
            name, echoed = row.quantity, clear.get(_ECHOES.get(row.quantity, ""))
            is_an_echo = echoed and _is_harm(echoed) == _is_harm(row)
            if self._is_the_total(option, name):
                continue
            if name in RISKS:
                told += self._risk(row, is_clear=name in clear)
            elif name in clear and not (name in self._rivers or is_a_risk(name) or is_an_echo):
                told.append(self._change(row))
        told += self._propped_up(option)
        told += self._by_river([row for name, row in clear.items() if name in self._rivers])
        told += self._river_risks([row for name, row in clear.items() if name in self._at_risk])
        return " ".join(told) or "No clear difference from the baseline."

    def _is_the_total(self, option: str, quantity: str) -> bool:
        """Whether a figure for wild-born fish is just that for all, as without a hatchery."""
        total = _WITH_THE_HATCHERY_BORN.get(quantity)
        return total in self._meanings and all(
            self._means[name, quantity] == self._means[name, total] for name in (BASELINE, option)
        )

    def _change(self, row: Any) -> str:
        way, other_way = ("rises", "falls") if row.difference > 0 else ("falls", "rises")
        ends = " to ".join(number(end, 3) for end in sorted((abs(row.low), abs(row.high))))
        sentence = (
            f"{self._meanings[row.quantity]} {way} by {number(abs(row.difference), 3)} ({ends})"
        )
        against = row.chance_better if _is_harm(row) else row.chance_worse
        if against >= _WORTH_SAYING:
            sentence += f", but {other_way} in {against:.0%} of the futures"
        return f"{sentence}."

    def _risk(self, row: Any, is_clear: bool) -> list[str]:
        before, after = (self._means[name, row.quantity] for name in (BASELINE, row.option))
        meaning, levels = self._meanings[row.quantity], f"from {before:.0%} to {after:.0%}"
        if is_clear:
            return [f"{meaning} {'rises' if row.difference > 0 else 'falls'} {levels}."]
        if row.difference > 0:
            return [f"{meaning} may rise, {levels}: more replicates would tell."]
        return []

    def _propped_up(self, option: str) -> list[str]:
        """Hatchery-born fish can lift a count above the limit while the wild stock stays below."""
        wild = self._means.get((option, "wild_running_mean_risk"), 0)
        if not wild > self._means.get((option, "running_mean_risk"), 1) + _WORTH_SAYING:
            return []
        return [
            f"Of wild-born fish alone, a generation's mean falls below the limit in {wild:.0%}."
        ]

    def _by_river(self, rows: list[Any]) -> list[str]:
        losses = {
            self._rivers[row.quantity]: -row.difference / self._means[BASELINE, row.quantity]
            for row in rows
            if row.difference < 0
        }
        worst_first = sorted(losses, key=losses.__getitem__, reverse=True)
        told = ", ".join(f"{river} by {100 * losses[river]:.3g}%" for river in worst_first)
        return [f"Rivers that lose fish: {told}."] if losses else []

    def _river_risks(self, rows: list[Any]) -> list[str]:
        told: dict[str, list[str]] = {}
        for row in sorted(rows, key=lambda row: -row.difference):
            before, after = (self._means[name, row.quantity] for name in (BASELINE, row.option))
            told.setdefault("rises" if row.difference > 0 else "falls", []).append(
                f"{self._at_risk[row.quantity]} from {before:.0%} to {after:.0%}"
            )
        risk = "The risk of a generation below the river's own limit"
        return [f"{risk} {way} in {', '.join(rivers)}." for way, rivers in told.items()]

    def for_all(self, scenario: Scenario) -> list[str]:
        first, last = map(scenario.calendar, (scenario.first_summary_year, scenario.years))
        limit = f"{scenario.quasi_extinction:,} {scenario.COUNTED}"
        sentences = []
        if (
            "quasi_extinction_risk" in self._meanings
            and (self._means[:, "quasi_extinction_risk"] == 1).all()
        ):
            sentences.append(
                f"Under every option, the stock falls below the limit of {limit} in every "
                "replicate. Choose by the risk of ending below it, and by the fish."
            )
        if scenario.first_summary_year > 1:
            sentences.append(
                f"The years before {first} are not in the means. To count them, set burn_in = 0."
            )
        sentences.append(
            f"Means are over the years {first} to {last}, and risks over the whole run, with a "
            f"limit of {limit}. Brackets are 95% intervals of the mean difference, which more "
            "replicates narrow. They do not say what one future may bring: nine in ten of those "
            "lie between the quantiles q05 and q95."
        )
        return sentences


def _is_harm(row: Any) -> bool:
    return bool(row.difference > 0) == lower_is_better(row.quantity)
