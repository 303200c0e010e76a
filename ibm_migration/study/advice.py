"""The sentences that report a comparison of options.

Every clear harm is reported, and what a manager most needs to know comes first.
"""

from enum import IntEnum, auto
from typing import Any

import pandas as pd

from ibm_migration.analysis.management_outcomes import RISKS, is_a_risk, lower_is_better
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.shared_settings import BASELINE
from ibm_migration.support.display import number

NO_DIFFERENCE = "No clear difference from the baseline."
_LEAST_REPORTED = 0.05  # Smaller proportions of the replicates are not mentioned.
# Each key is not reported if its paired quantity clearly improves or worsens along with it.
_REDUNDANT_WITH = {"mean_fish": "spawners", "phos": "pni"}
_TOTAL_OF_WILD = {
    "wild_spawners": "spawners",
    "wild_risk": "quasi_extinction_risk",
    "wild_running_mean_risk": "running_mean_risk",
}
_TOO_FEW_FOR_QUANTILES = " With fewer than 20 replicates, that range is too narrow."
_COLLAPSE = 0.5  # A river that loses this proportion of its fish is reported first.
_COUNTS = ("spawners", "wild_spawners", "migrant_spawners", "mean_fish")
_INDICES = ("portfolio_effect", "catch_cv", "fitness", "heterozygosity")
# This is the Hatchery Scientific Review Group's standard for a primary population.
_PNI_STANDARD = 0.67


class _Rank(IntEnum):
    """The kinds of sentence in an option's paragraph, in the order in which they appear."""

    RIVER_COLLAPSES = auto()
    RISK_RISES = auto()
    RIVER_AT_RISK = auto()
    STOCK_FALLS = auto()
    RIVER_LOSES = auto()
    RISK_FALLS = auto()
    STOCK_RISES = auto()
    WILD_STOCK_STAYS_LOW = auto()
    OTHER_QUANTITY = auto()
    RISK_MAY_RISE = auto()
    RIVER_SAFER = auto()
    INDEX = auto()


_Ranked = list[tuple[_Rank, str]]


class Advice:
    """The writer of a comparison's findings, from the tables of a `Comparison`.

    A difference is called clear if its 95% interval excludes 0.
    """

    def __init__(
        self,
        outcomes: pd.DataFrame,
        differences: pd.DataFrame,
        by_period: pd.DataFrame,
        meanings: dict[str, str],
        rivers: dict[str, str],
        river_risks: dict[str, str],
    ) -> None:
        self._means = outcomes.set_index(["option", "quantity"])["mean"]
        self._differences, self._meanings, self._rivers = differences, meanings, rivers
        self._at_risk, self._by_period = river_risks, by_period

    def on(self, option: str) -> str:
        """Return a paragraph on how an option differs from the baseline."""
        rows = self._differences[self._differences["option"] == option]
        if rows["pairs"].max() < 2:
            return (
                "A single replicate cannot show what the option does on average. Run more "
                "replicates."
            )
        clear = {row.quantity: row for row in rows.itertuples() if row.low > 0 or row.high < 0}
        losses = self._river_losses([row for name, row in clear.items() if name in self._rivers])
        sentences: _Ranked = []
        for row in rows.itertuples():
            name, related = row.quantity, clear.get(_REDUNDANT_WITH.get(row.quantity, ""))
            is_redundant = related and _is_harm(related) == _is_harm(row)
            if self._is_the_total(option, name):
                continue
            if name in RISKS:
                sentences += self._risk(row, is_clear=name in clear)
            elif name in clear and not (name in self._rivers or is_a_risk(name) or is_redundant):
                sentences.append(
                    (_rank_of(row), self._change(row) + self._caveat(row, bool(losses)))
                )
        sentences += self._later_risk(option) + self._hatchery_masking(option) + losses
        sentences += self._river_risks(
            [row for name, row in clear.items() if name in self._at_risk]
        )
        unclear = (row for row in rows.itertuples() if row.quantity not in clear)
        sentences += self._possible_river_risks(
            [row for row in unclear if row.quantity in self._at_risk]
        )
        in_order = (sentence for _, sentence in sorted(sentences, key=lambda pair: pair[0]))
        return " ".join(in_order) or NO_DIFFERENCE

    def _is_the_total(self, option: str, quantity: str) -> bool:
        """Return whether a figure for wild-born fish equals that for all, as without a hatchery."""
        total = _TOTAL_OF_WILD.get(quantity)
        return total in self._meanings and all(
            self._means[name, quantity] == self._means[name, total] for name in (BASELINE, option)
        )

    def _change(self, row: Any) -> str:
        """Describe a clear change in a mean, and how often replicates go the other way."""
        before, after = (self._means[name, row.quantity] for name in (BASELINE, row.option))
        # This is a proportion, whose change could be misread as a number of years.
        if row.quantity == "years_closed":
            return f"{self._meanings[row.quantity]} goes from {before:.0%} to {after:.0%}."
        way, other_way = ("rises", "falls") if row.difference > 0 else ("falls", "rises")
        ends = " to ".join(number(end, 3) for end in sorted((abs(row.low), abs(row.high))))
        sentence = (
            f"{self._meanings[row.quantity]} {way} by {number(abs(row.difference), 3)} ({ends}), "
            f"from a baseline of {number(before, 3)}"
        )
        against = row.chance_better if _is_harm(row) else row.chance_worse
        if against >= _LEAST_REPORTED:
            sentence += f", but {other_way} in {against:.0%} of the replicates"
        return f"{sentence}."

    def _caveat(self, row: Any, has_losses: bool) -> str:
        """Return a warning to follow a portfolio effect that may mislead, or a low PNI."""
        if row.quantity == "portfolio_effect" and row.difference > 0 and has_losses:
            return " This index can rise as a river is depleted, so that is no gain in itself."
        if row.quantity == "pni" and (pni := self._means[row.option, "pni"]) < _PNI_STANDARD:
            return f" At {pni:.2f}, it is below the usual standard of {_PNI_STANDARD}."
        return ""

    def _risk(self, row: Any, is_clear: bool) -> _Ranked:
        """Describe a clear change in a risk to the whole stock, or a possible rise in it."""
        before, after = (self._means[name, row.quantity] for name in (BASELINE, row.option))
        meaning, levels = self._meanings[row.quantity], f"from {before:.0%} to {after:.0%}"
        if is_clear and row.difference > 0:
            return [(_Rank.RISK_RISES, f"{meaning} rises {levels}.")]
        if is_clear:
            return [(_Rank.RISK_FALLS, f"{meaning} falls {levels}.")]
        if row.difference > 0:
            return [
                (
                    _Rank.RISK_MAY_RISE,
                    f"{meaning} may rise, {levels}, but more replicates are needed to be sure.",
                )
            ]
        return []

    def _later_risk(self, option: str) -> _Ranked:
        """Describe the quasi-extinction risk in the last period.

        It is reported only if it changes clearly, and differently from the risk over all years.
        """
        risk, table = "quasi_extinction_risk", self._by_period
        rows = table[(table["option"] == option) & (table["quantity"] == risk)]
        if rows.empty:
            return []
        later = rows.iloc[-1]
        if later["until_year"] < table["until_year"].max():  # The last period is withheld.
            return []
        before, after = (self._means[name, risk] for name in (BASELINE, option))
        is_clear = later["difference_low"] > 0 or later["difference_high"] < 0
        # The comparison is also false for a withheld risk, which is NaN.
        if not (is_clear and abs(later["difference"] - (after - before)) >= _LEAST_REPORTED):
            return []
        rises = later["difference"] > 0
        sentence = (
            f"From {later['from_year']} on, the risk of "
            f"falling below the threshold {'rises' if rises else 'falls'} from "
            f"{later['risk'] - later['difference']:.0%} to {later['risk']:.0%}. Over all years "
            f"after today it goes from {before:.0%} to {after:.0%}."
        )
        return [(_Rank.RISK_RISES if rises else _Rank.RISK_FALLS, sentence)]

    def _hatchery_masking(self, option: str) -> _Ranked:
        """Warn if hatchery-born fish keep the total above the quasi-extinction threshold.

        The wild-born fish alone are then at greater risk than the total suggests.
        """
        wild = self._means.get((option, "wild_running_mean_risk"), 0)
        if not wild > self._means.get((option, "running_mean_risk"), 1) + _LEAST_REPORTED:
            return []
        sentence = (
            "Counting only wild-born spawners, the mean over a generation falls below the "
            f"threshold in {wild:.0%} of the replicates"
        )
        if pd.notna(before := self._means[BASELINE, "wild_running_mean_risk"]):
            sentence += f", against {before:.0%} under the baseline"
        return [(_Rank.WILD_STOCK_STAYS_LOW, f"{sentence}.")]

    def _river_losses(self, rows: list[Any]) -> _Ranked:
        """List the rivers that clearly lose fish, with the largest relative loss first."""
        losses = {
            self._rivers[row.quantity]: -row.difference / self._means[BASELINE, row.quantity]
            for row in rows
            if row.difference < 0
        }
        if not losses:
            return []
        worst_first = sorted(losses, key=losses.__getitem__, reverse=True)
        listed = ", ".join(f"{river} (by {100 * losses[river]:.3g}%)" for river in worst_first)
        rank = _Rank.RIVER_COLLAPSES if max(losses.values()) >= _COLLAPSE else _Rank.RIVER_LOSES
        return [(rank, f"Rivers that lose fish: {listed}.")]

    def _river_risks(self, rows: list[Any]) -> _Ranked:
        """List the rivers whose own quasi-extinction risk clearly rises or falls."""
        by_direction: dict[str, list[str]] = {}
        for row in sorted(rows, key=lambda row: -row.difference):
            before, after = (self._means[name, row.quantity] for name in (BASELINE, row.option))
            by_direction.setdefault("rises" if row.difference > 0 else "falls", []).append(
                f"{self._at_risk[row.quantity]} from {before:.0%} to {after:.0%}"
            )
        risk = "The risk that the mean over a generation falls below the river's own threshold"
        ranks = {"rises": _Rank.RIVER_AT_RISK, "falls": _Rank.RIVER_SAFER}
        return [
            (ranks[way], f"{risk} {way} in {', '.join(rivers)}.")
            for way, rivers in by_direction.items()
        ]

    def _possible_river_risks(self, rows: list[Any]) -> _Ranked:
        """List rivers whose risk rises by over 10 percentage points, but not clearly."""
        rivers = [
            f"{self._at_risk[row.quantity]} from {self._means[BASELINE, row.quantity]:.0%} to "
            f"{self._means[row.option, row.quantity]:.0%}"
            for row in rows
            if row.difference > 2 * _LEAST_REPORTED
        ]
        sentence = (
            f"A river's own risk may rise, in {', '.join(rivers[:5])}, but more replicates are "
            "needed to be sure."
        )
        return [(_Rank.RISK_MAY_RISE, sentence)] if rivers else []

    def general_remarks(self, scenario: Scenario) -> list[str]:
        """Return the remarks that apply to all options, such as the years that the means cover."""
        first, last = map(scenario.calendar, (scenario.first_summary_year, scenario.years))
        limit = f"{scenario.quasi_extinction:,} {scenario.COUNTED}"
        sentences = []
        if (
            "quasi_extinction_risk" in self._meanings
            and (self._means[:, "quasi_extinction_risk"] == 1).all()
        ):
            sentences.append(
                f"Under every option, the stock falls below the threshold of {limit} in every "
                "replicate, so that risk cannot separate them. Compare the risk of ending below "
                "the threshold, and the numbers of fish."
            )
        future = f"{scenario.calendar(scenario.first_future_year)} to {last}"
        sentences.append(
            f"Means are over the years {first} to {last}, and risks over {future}, with a "
            f"quasi-extinction threshold of {limit}. Brackets are 95% confidence intervals of the "
            "mean difference, which more replicates narrow. A single future can differ much "
            "more: 90% of the replicates lie between the quantiles q05 and q95."
            + (_TOO_FEW_FOR_QUANTILES if scenario.replicates < 20 else "")
        )
        return sentences


def _rank_of(row: Any) -> _Rank:
    """Return the rank of the sentence on a change in a mean."""
    if row.quantity in _COUNTS:
        return _Rank.STOCK_FALLS if row.difference < 0 else _Rank.STOCK_RISES
    return _Rank.INDEX if row.quantity in _INDICES else _Rank.OTHER_QUANTITY


def _is_harm(row: Any) -> bool:
    """Return whether a difference from the baseline is in the undesirable direction."""
    return bool(row.difference > 0) == lower_is_better(row.quantity)
