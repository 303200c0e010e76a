"""What a comparison says of each option of options.

Every clear harm is reported, and what a manager most needs to know comes first.
"""

from collections.abc import Iterator
from enum import IntEnum, auto
from typing import Any

import pandas as pd

from ibm_migration.analysis.history import first_future_year, first_summary_year
from ibm_migration.analysis.management_outcomes import RISKS, is_a_risk, lower_is_better
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.shared_settings import BASELINE
from ibm_migration.support.notes import Note, finding

_LEAST_REPORTED = 0.05  # Smaller proportions of the replicates are not mentioned.
# Each key is not reported if its paired quantity clearly improves or worsens along with it.
_REDUNDANT_WITH = {"mean_fish": "spawners", "phos": "pni"}
_TOTAL_OF_WILD = {
    "wild_spawners": "spawners",
    "wild_risk": "quasi_extinction_risk",
    "wild_running_mean_risk": "running_mean_risk",
}
_COLLAPSE = 0.5  # A river that loses this proportion of its fish is reported first.
_COUNTS = ("spawners", "wild_spawners", "migrant_spawners", "mean_fish")
_INDICES = ("portfolio_effect", "catch_cv", "fitness", "heterozygosity")
# This is the Hatchery Scientific Review Group's standard for a primary population.
_PNI_STANDARD = 0.67


class _Rank(IntEnum):
    """The kinds of finding in an option's paragraph, in the order in which they appear."""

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


_Ranked = list[tuple[_Rank, Note]]


class Advice:
    """A comparison's findings, drawn from the tables of a `Comparison`.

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

    def on(self, option: str) -> list[Note]:
        """Return how an option differs from the baseline, which is empty if nothing is clear."""
        rows = self._differences[self._differences["option"] == option]
        if rows["pairs"].max() < 2:
            return [finding("option_run_once")]
        clear = {row.quantity: row for row in rows.itertuples() if row.low > 0 or row.high < 0}
        losses = self._river_losses([row for name, row in clear.items() if name in self._rivers])
        found: _Ranked = []
        for row in rows.itertuples():
            name, related = row.quantity, clear.get(_REDUNDANT_WITH.get(row.quantity, ""))
            is_redundant = related and _is_harm(related) == _is_harm(row)
            if self._is_the_total(option, name):
                continue
            if name in RISKS:
                found += self._risk(row, is_clear=name in clear)
            elif name in clear and not (name in self._rivers or is_a_risk(name) or is_redundant):
                change = self._change(row), *self._caveat(row, bool(losses))
                found += [(_rank_of(row), one) for one in change]
        found += self._later_risk(option) + self._hatchery_masking(option) + losses
        found += self._river_risks([row for name, row in clear.items() if name in self._at_risk])
        unclear = (row for row in rows.itertuples() if row.quantity not in clear)
        found += self._possible_river_risks(
            [row for row in unclear if row.quantity in self._at_risk]
        )
        return [one for _, one in sorted(found, key=lambda pair: pair[0])]

    def _levels(self, option: str, quantity: str) -> tuple[float, float]:
        """Return a quantity's mean under the baseline, and under an option."""
        return self._means[BASELINE, quantity], self._means[option, quantity]

    def _is_the_total(self, option: str, quantity: str) -> bool:
        """Return whether a figure for wild-born fish equals that for all, as without a hatchery."""
        total = _TOTAL_OF_WILD.get(quantity)
        return total in self._meanings and all(
            self._means[name, quantity] == self._means[name, total] for name in (BASELINE, option)
        )

    def _change(self, row: Any) -> Note:
        """Describe a clear change in a mean, and how often replicates go the other way."""
        meaning = self._meanings[row.quantity]
        before, after = self._levels(row.option, row.quantity)
        # This is a proportion, whose change could be misread as a number of years.
        if row.quantity == "years_closed":
            return finding("share_of_years_changes", meaning=meaning, before=before, after=after)
        against = row.chance_better if _is_harm(row) else row.chance_worse
        return finding(
            "mean_changes", meaning=meaning, difference=row.difference, low=row.low, high=row.high,
            baseline=before, against=against if against >= _LEAST_REPORTED else None,
        )  # fmt: skip

    def _caveat(self, row: Any, has_losses: bool) -> list[Note]:
        """Return a caveat to follow a portfolio effect that may mislead, or a low PNI."""
        if row.quantity == "portfolio_effect" and row.difference > 0 and has_losses:
            return [Note("portfolio_gain_misleads")]
        if row.quantity == "pni" and (pni := self._means[row.option, "pni"]) < _PNI_STANDARD:
            return [finding("pni_below_standard", pni=pni, standard=_PNI_STANDARD)]
        return []

    def _risk(self, row: Any, is_clear: bool) -> _Ranked:
        """Describe a clear change in a risk to the whole stock, or a possible rise in it."""
        before, after = self._levels(row.option, row.quantity)
        meaning, rises = self._meanings[row.quantity], row.difference > 0
        if is_clear:
            note = finding("risk_changes", meaning=meaning, rises=rises, before=before, after=after)
            return [(_Rank.RISK_RISES if rises else _Rank.RISK_FALLS, note)]
        note = finding("risk_may_rise", meaning=meaning, before=before, after=after)
        return [(_Rank.RISK_MAY_RISE, note)] if rises else []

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
        before, after = self._levels(option, risk)
        is_clear = later["difference_low"] > 0 or later["difference_high"] < 0
        # The comparison is also false for a withheld risk, which is NaN.
        if not (is_clear and abs(later["difference"] - (after - before)) >= _LEAST_REPORTED):
            return []
        note = finding(
            "later_risk_changes", year=later["from_year"], before=before, after=after,
            later_before=later["risk"] - later["difference"], later_after=later["risk"],
        )  # fmt: skip
        return [(_Rank.RISK_RISES if later["difference"] > 0 else _Rank.RISK_FALLS, note)]

    def _hatchery_masking(self, option: str) -> _Ranked:
        """Warn if hatchery-born fish keep the total above the quasi-extinction threshold.

        The wild-born fish alone are then at greater risk than the total suggests.
        """
        wild = self._means.get((option, "wild_running_mean_risk"), 0)
        if not wild > self._means.get((option, "running_mean_risk"), 1) + _LEAST_REPORTED:
            return []
        before = self._means[BASELINE, "wild_running_mean_risk"]
        note = finding(
            "hatchery_masks_risk", risk=wild, baseline=None if pd.isna(before) else before
        )
        return [(_Rank.WILD_STOCK_STAYS_LOW, note)]

    def _river_losses(self, rows: list[Any]) -> _Ranked:
        """List the rivers that clearly lose fish, with the largest relative loss first."""
        losses = {
            self._rivers[row.quantity]: -row.difference / self._means[BASELINE, row.quantity]
            for row in rows
            if row.difference < 0
        }
        if not losses:
            return []
        worst_first = dict(sorted(losses.items(), key=lambda pair: -pair[1]))
        rank = _Rank.RIVER_COLLAPSES if max(losses.values()) >= _COLLAPSE else _Rank.RIVER_LOSES
        return [(rank, finding("rivers_lose_fish", losses=worst_first))]

    def _river_risk(self, row: Any) -> Note:
        river, (before, after) = self._at_risk[row.quantity], self._levels(row.option, row.quantity)
        return finding("river_risk_levels", river=river, before=before, after=after)

    def _river_risks(self, rows: list[Any]) -> _Ranked:
        """List the rivers whose own quasi-extinction risk clearly rises or falls."""
        rows = sorted(rows, key=lambda row: -row.difference)
        return [
            (rank, finding("river_risks_change", rises=rises, rivers=rivers))
            for rank, rises in ((_Rank.RIVER_AT_RISK, True), (_Rank.RIVER_SAFER, False))
            if (rivers := [self._river_risk(row) for row in rows if (row.difference > 0) == rises])
        ]

    def _possible_river_risks(self, rows: list[Any]) -> _Ranked:
        """List rivers whose risk rises by over 10 percentage points, but not clearly."""
        rivers = [self._river_risk(row) for row in rows if row.difference > 2 * _LEAST_REPORTED]
        note = finding("river_risks_may_rise", rivers=rivers)
        return [(_Rank.RISK_MAY_RISE, note)] if rivers else []

    def general_remarks(self, scenario: Scenario) -> Iterator[Note]:
        """Yield the remarks that apply to all options, such as the years that the means cover."""
        risk, limit, counted = "quasi_extinction_risk", scenario.quasi_extinction, scenario.COUNTED
        if risk in self._meanings and (self._means[:, risk] == 1).all():
            yield finding("risk_certain_under_every_option", threshold=limit, counted=counted)
        yield finding(
            "years_compared",
            means_from=scenario.calendar(first_summary_year(scenario)),
            risks_from=scenario.calendar(first_future_year(scenario)),
            until=scenario.calendar(scenario.years),
            threshold=limit,
            counted=counted,
            replicates=scenario.replicates,
        )


def _rank_of(row: Any) -> _Rank:
    """Return the rank of the finding on a change in a mean."""
    if row.quantity in _COUNTS:
        return _Rank.STOCK_FALLS if row.difference < 0 else _Rank.STOCK_RISES
    return _Rank.INDEX if row.quantity in _INDICES else _Rank.OTHER_QUANTITY


def _is_harm(row: Any) -> bool:
    """Return whether a difference from the baseline is in the undesirable direction."""
    return bool(row.difference > 0) == lower_is_better(row.quantity)
