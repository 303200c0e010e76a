"""The result of `calibrate`: the posterior of each key, in tables and in sentences."""

from functools import cached_property
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

from ibm_migration.calibration import forecast, predictive_checks
from ibm_migration.calibration.record import Record
from ibm_migration.calibration.rounds import Rounds
from ibm_migration.scenario import Scenario, load, to_toml
from ibm_migration.scenario.input_notes import input_notes
from ibm_migration.scenario.shared_settings import FUTURE_YEARS
from ibm_migration.study.study_tables import Study
from ibm_migration.support import files
from ibm_migration.support.errors import InputError
from ibm_migration.support.notebook_display import DisplaysAsReport
from ibm_migration.support.number_formats import number, table_text

FILES = ("calibration.csv", "posterior.csv", "observed.csv", "held_back.csv", "scenario.toml")
_NO_FIT = "No values in these ranges give runs like the record."
# These bound the classes of `learned`, as the ratio of the posterior's 95% width to the prior's.
_WIDE_RATIO, _NARROW_RATIO = 0.75, 0.35
# Two keys are reported as trading off if their rank correlation is stronger than this.
_STRONG_CORRELATION = 0.6
# A key presses against an end of its range if the outer 5% has over 25% of the draws.
_EDGE_WIDTH, _EDGE_SHARE = 0.05, 0.25


class Calibration(DisplaysAsReport):
    """The estimates of a scenario's keys from observed data, as `calibrate` returns them."""

    def __init__(
        self,
        scenario: Scenario,
        record: Record,
        until: float,
        rounds: Rounds,
        study: Study,
        warnings: list[str],
    ) -> None:
        """Summarise the last round. `until` is the last fitted year, counted from year 0."""
        self.record, self.until, self.ranges = record, until, rounds.ranges
        self.folder, self.runs, self._study = study.folder, rounds.latest_runs(study.store), study
        self._statuses, self._has_estimate, self._warnings = (
            rounds.statuses,
            rounds.has_estimate,
            warnings,
        )
        self.errors = study.errors if rounds.statuses["failed"] else []
        self.posterior = pd.DataFrame(rounds.draws)
        """Equally weighted draws from the posterior, with a column per key."""
        self.table = pd.DataFrame(map(self._row, self.ranges))
        """A row per key: its `estimate`, its 95% interval, and how much was `learned` of it."""
        estimates = dict(zip(self.table["key"], self.table["estimate"], strict=True))
        # The medians of valid draws need not be valid together. If not, use the most central draw.
        if rounds.problem_with(estimates):
            distances = (self.posterior.rank(pct=True) - 0.5).pow(2).sum(axis=1)
            estimates = self.posterior.loc[distances.idxmin()].to_dict()
        drawn = {"posterior": rounds.draws, "uncertain": True, "seed": study.scenario.seed}
        self.scenario = self._with_a_future(load(scenario, estimates | drawn))
        """The scenario at the estimates. While `uncertain`, each replicate takes one joint draw."""
        rng = np.random.default_rng(study.scenario.seed)
        self.checks = predictive_checks.check(rounds.record, self.runs, rng)
        """Posterior predictive checks of the level, trend and spread in the fitted years."""
        self.held_back = forecast.score(record, self.runs, until, rng)
        """The accuracy of the forecast for the years after `until`, which were not fitted."""

    def __repr__(self) -> str:
        return "\n".join([*self.findings, table_text(self.table)])

    def _with_a_future(self, scenario: Scenario) -> Scenario:
        """Set `today` to the last observed year, unless it is later, and add future years."""
        elapsed = max(self.record.last_year, scenario.elapsed_years)
        dated = load(scenario, {"today": scenario.calendar(elapsed)})
        try:
            return load(dated, {"years": max(scenario.years, elapsed + FUTURE_YEARS)})
        except InputError as error:  # An input series or a driver ends too early.
            self._warnings = [
                *self._warnings,
                f"The scenario could not be extended to {FUTURE_YEARS} years after today, "
                f"{dated.today}. {error.problem}",
            ]
            return dated

    def _row(self, key: str) -> dict[str, object]:
        """Summarise one key's posterior: its median, its 95% interval and how much it narrowed."""
        (start, end, is_whole), draws = self.ranges[key], self.posterior[key]
        low, estimate, high = draws.quantile(
            [0.025, 0.5, 0.975], "nearest" if is_whole else "linear"
        )
        width, edge = (high - low) / (0.95 * (end - start)), _EDGE_WIDTH * (end - start)
        presses = [
            side
            for side, share in {"low": draws < start + edge, "high": draws > end - edge}.items()
            if share.mean() > _EDGE_SHARE + is_whole / (end - start + 1)
        ]
        return {
            "key": key,
            "estimate": float(f"{estimate:.6g}"),
            "low": low,
            "high": high,
            "range_low": float(start),
            "range_high": float(end),
            "learned": "little"
            if width > _WIDE_RATIO
            else "some"
            if width > _NARROW_RATIO
            else "much",
            "presses_against": presses[0] if presses else None,
        }

    @cached_property
    def trade_offs(self) -> list[tuple[str, str, float]]:
        """Each pair of keys with its rank correlation, the strongest first."""
        matrix = self.posterior.corr("spearman").fillna(0)
        pairs = [(one, other, float(matrix[one][other])) for one, other in combinations(matrix, 2)]
        return sorted(pairs, key=lambda pair: -abs(pair[2]))

    @property
    def fits(self) -> bool:
        """Whether there is an estimate, and no posterior predictive check fails."""
        return (
            self._has_estimate and not (self.checks["verdict"] == predictive_checks.OUTSIDE).any()
        )

    @cached_property
    def findings(self) -> list[str]:
        """Sentences on the fit, each key's estimate, trade-offs and the forecast, in that order."""
        if not self._has_estimate:
            return [f"{_NO_FIT} Nearly all runs died out or stopped, so nothing was learned."]
        sentences = predictive_checks.in_words(self.checks, "The calibrated scenario")
        if not self.fits:
            sentences[0] = f"{_NO_FIT} The values below come nearest, but do not rely on them."
        for row in self.table.itertuples():
            span = f"{number(row.low, 3)} to {number(row.high, 3)}"
            if row.learned == "little":
                sentences.append(
                    f"The record could not pin down {row.key}: it may still be {span}."
                )
            else:
                sentences.append(f"{row.key} is about {number(row.estimate, 3)} ({span}).")
            if isinstance(row.presses_against, str):
                sentences[-1] += f" It presses against the {row.presses_against} end of its range."
        for one, other, correlation in self.trade_offs[:3]:
            if abs(correlation) > _STRONG_CORRELATION:
                way = "higher" if correlation > 0 else "lower"
                sentences.append(
                    f"{one} trades off against {other}: if it is higher, that is {way}."
                )
        return sentences + forecast.in_words(self.held_back)

    @cached_property
    def notes(self) -> list[str]:
        """Warnings, notes on the inputs, and the numbers of runs that died out or stopped."""
        notes = [*self._warnings, *self.record.notes, *input_notes(self.scenario)]
        for status in ("died out", "stopped"):
            if count := self._statuses[status]:
                why = f" The first: {self._study.errors[0]}" if status == "stopped" else ""
                share = f"{count:,} of {self._statuses.total():,}"
                notes.append(f"{share} runs {status}, which counts as their outcome.{why}")
        if self.table["presses_against"].notna().any():
            notes.append(
                "Widen a range that a key presses against, if a stock could lie beyond it."
            )
        return list(dict.fromkeys(notes))

    def write_tables(self, folder: Path) -> None:
        tables = self.table, self.posterior, self.checks, self.held_back
        for name, table in zip(FILES, tables, strict=False):
            if not table.empty:
                files.write_csv(folder / name, table)
        files.write_text(folder / "scenario.toml", to_toml(self.scenario))
        self._study.write_summary(
            folder,
            varied=list(self.ranges),
            runs=dict(self._statuses),
            errors=self.errors,
            fits=self.fits,
            findings=self.findings,
            notes=self.notes,
        )
