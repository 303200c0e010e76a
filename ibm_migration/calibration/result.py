"""The result of `calibrate`: the posterior of each key, in tables and in sentences."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ibm_migration.calibration import forecast, predictive_checks
from ibm_migration.calibration.observation_errors import with_estimated_errors
from ibm_migration.calibration.record import Record
from ibm_migration.calibration.rounds import Rounds
from ibm_migration.scenario import Scenario, load
from ibm_migration.scenario.input_notes import input_notes
from ibm_migration.scenario.loader import SCENARIO_FILES, write_scenario
from ibm_migration.scenario.shared_settings import FUTURE_YEARS
from ibm_migration.study.study_tables import Study
from ibm_migration.support import files
from ibm_migration.support.display import DisplaysAsReport, table_text
from ibm_migration.support.errors import InputError
from ibm_migration.support.notes import Note, finding, paragraph, warning
from ibm_migration.wording import Sentence, coded, say, sentences

FILES = (
    "calibration.csv", "posterior.csv", "observed.csv", "held_back.csv", "forecasts.csv",
    "skill.csv", "yearly.csv", "hindcast.csv", "counting_errors.csv", *SCENARIO_FILES,
)  # fmt: skip
_KEY_COLUMNS = [
    "key", "estimate", "low", "high", "range_low", "range_high", "learned", "presses_against",
]  # fmt: skip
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
        fits: Sequence[Rounds],
        study: Study,
        warnings: list[Note],
    ) -> None:
        """Summarise the last rounds of the fits, which differ in the last year that they have seen.

        All of them are scored on their forecasts. The estimates are those of the last fit.
        """
        self.fit, self.record, self.folder, self._study = fits[-1], record, study.folder, study
        self.until, self.ranges, self._warnings = self.fit.until, self.fit.ranges, warnings
        last_rounds = [fit.latest_runs(study.store) for fit in fits]
        self.runs = last_rounds[-1]
        self._statuses = sum((fit.statuses for fit in fits), Counter[str]())
        self.errors = study.errors if self._statuses["failed"] else []
        self.unreliable = say(why) if (why := self._why_unreliable()) else None
        """Why the draws are no sample of the posterior, or None."""
        self.posterior = pd.DataFrame(self.fit.draws)
        """Equally weighted draws from the posterior, with a column per key."""
        self.table = pd.DataFrame(map(self._row, self.ranges), columns=_KEY_COLUMNS)
        """A row per key: its `estimate`, its 95% interval, and how much was `learned` of it."""
        self.scenario = self._calibrated(scenario)
        """The scenario at the estimates. While `uncertain`, each replicate takes one joint draw."""
        rng = np.random.default_rng(study.scenario.seed)
        fitted = self._with_estimated_errors(record, self.fit, self.runs).within(0, self.until)
        self.checks = predictive_checks.check(fitted, self.runs, rng)
        """Posterior predictive checks of the level, trend and spread in the fitted years."""
        zero = scenario.calendar(0)
        self.forecasts = pd.concat(
            (
                forecast.forecasts(
                    self._with_estimated_errors(record, fit, runs), runs, fit.until, zero, rng
                )
                for fit, runs in zip(fits, last_rounds, strict=True)
            ),
            ignore_index=True,
        )
        """Each value that was held back, with its forecast and that of no change."""
        self.held_back = forecast.score(self.forecasts, ["series", "until"])
        """The scores of each series' forecast from each `until`."""
        self.skill = forecast.score(
            self.forecasts.sort_values("years_ahead"), ["series", "years_ahead"]
        )
        """The scores of each series by how many years ahead the forecast was made."""

    def __repr__(self) -> str:
        return "\n".join([*self.findings, table_text(self.table) if self.ranges else ""])

    # A calibration that follows the record year by year overrides the next five methods.

    def _with_estimated_errors(self, record: Record, fit: Rounds, runs: np.ndarray) -> Record:
        return with_estimated_errors(record, runs, fit.until)[0]

    def _why_unreliable(self) -> Note | None:
        return None

    def _past(self) -> dict[str, Any]:
        """Return the overrides that say what has already happened."""
        return {}

    def _diagnosis(self) -> list[Note]:
        return []

    def _method_notes(self) -> list[Note]:
        return with_estimated_errors(self.record, self.runs, self.until)[1]

    def _calibrated(self, scenario: Scenario) -> Scenario:
        """Return the scenario with the estimates and the draws, with `today` and years after it."""
        estimates = dict(zip(self.table["key"], self.table["estimate"], strict=True))
        # The medians of valid draws need not be valid together. If not, use the most central draw.
        if self.fit.problem_with(estimates):
            distances = (self.posterior.rank(pct=True) - 0.5).pow(2).sum(axis=1)
            estimates = self.posterior.loc[distances.idxmin()].to_dict()
        drawn = {"posterior": self.fit.draws or None, "uncertain": True, "hindcast": None}
        today = scenario.calendar(max(self.record.last_year, scenario.elapsed_years))
        dates = {"seed": self._study.scenario.seed, "today": today}
        dated = load(scenario, estimates | drawn | dates | self._past())
        try:
            return load(dated, {"years": max(dated.years, dated.elapsed_years + FUTURE_YEARS)})
        except InputError as error:  # An input series or a driver ends too early.
            too_short = warning(
                "calibrated_scenario_not_extended",
                years=FUTURE_YEARS,
                today=dated.today,
                problem=error.problem,
            )
            self._warnings = [*self._warnings, too_short]
            return dated

    def _row(self, key: str) -> dict[str, object]:
        """Summarise one key's posterior: its median, its 95% interval and how much it narrowed."""
        (start, end, is_whole), draws = self.ranges[key], self.posterior[key]
        low, estimate, high = draws.quantile(
            [0.025, 0.5, 0.975], "nearest" if is_whole else "linear"
        )
        if self.unreliable:
            low, high = start, end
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
        has_failed = (self.checks["verdict"] == predictive_checks.OUTSIDE).any()
        return self.fit.has_estimate and not (self.unreliable or has_failed)

    @cached_property
    def findings(self) -> list[Sentence]:
        """Sentences on the forecast, any decline, the fit and the keys. A bad fit comes first."""
        no_fit = finding("no_runs_like_the_record", has_estimate=self.fit.has_estimate)
        if not self.fit.has_estimate:
            return [say(no_fit)]
        if self.unreliable:
            return [say(finding("estimates_unreliable", why=self.unreliable.note))]
        first, *misses = predictive_checks.findings(self.checks, calibrated=True)
        scores = forecast.findings(self.forecasts)
        if self.fits:
            opening = [*scores[:1], *self._diagnosis(), first, *misses]
        else:
            opening = [no_fit, *scores[:1], *misses, *self._diagnosis()]
        return sentences([*opening, *scores[1:], *self._key_findings()])

    def _key_findings(self) -> Iterator[Note]:
        for row in self.table.itertuples():
            span = {"key": row.key, "low": row.low, "high": row.high}
            if row.learned == "little":
                found = finding("little_learned_of_key", **span)
            else:
                found = finding("key_estimated", estimate=row.estimate, **span)
            if isinstance(end := row.presses_against, str):
                found = paragraph(found, finding("estimate_at_end_of_range", end=end))
            yield found
        for one, other, correlation in self.trade_offs[:3]:
            if abs(correlation) > _STRONG_CORRELATION:
                yield finding("keys_trade_off", one=one, other=other, correlation=correlation)

    @cached_property
    def notes(self) -> list[Sentence]:
        """Warnings, notes on the inputs, and the numbers of runs that died out or stopped."""
        notes = [
            *self._warnings,
            *self.record.notes,
            *self._method_notes(),
            *input_notes(self.scenario),
        ]
        total = self._statuses.total()
        if runs := self._statuses["died out"]:
            notes.append(Note("calibration_runs_died_out", runs=runs, total=total))
        if runs := self._statuses["stopped"]:
            example = self._study.errors[0]
            notes.append(Note("calibration_runs_stopped", runs=runs, total=total, example=example))
        if self.table["presses_against"].notna().any():
            notes.append(warning("range_may_be_too_narrow"))
        return list(dict.fromkeys(sentences(notes)))

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = self.table, self.posterior, self.checks, self.held_back, self.forecasts, self.skill
        return dict(zip(FILES, tables, strict=False))

    def write_tables(self, folder: Path) -> None:
        for name, table in self._tables().items():
            if not table.empty:
                files.write_csv(folder / name, table)
        write_scenario(folder, self.scenario)
        self._study.write_summary(
            folder,
            varied=list(self.ranges),
            runs=dict(self._statuses),
            errors=self.errors,
            fits=self.fits,
            **coded(findings=self.findings, notes=self.notes),
        )
