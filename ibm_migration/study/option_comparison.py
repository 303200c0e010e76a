"""The comparison of management options: their scenarios, outcomes and paired differences.

`Comparison` is the result of `compare`. What it finds of each option is chosen in `advice.py`.
"""

import itertools
import warnings
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from ibm_migration.analysis.findings import (
    TRY_A_LARGER_SCALE,
    joint_means,
    start_findings,
    verdict_counts,
)
from ibm_migration.analysis.history import first_summary_year, risk_periods
from ibm_migration.analysis.limit_comparison import uncovered_notes
from ibm_migration.analysis.management_outcomes import (
    MEANINGS,
    TRAJECTORY_QUANTITIES,
    abundances_by_river,
    is_a_risk,
    lower_is_better,
    period_risk_name,
    period_risk_names,
    risks_by_river,
    trajectory_years,
)
from ibm_migration.analysis.verdicts import (
    NO_INTERVAL,
    independent_interval,
    paired_share_interval,
    share_interval,
)
from ibm_migration.analysis.withheld_results import (
    is_too_few,
    no_result,
    thin_rivers,
)
from ibm_migration.reference.models import balance_notes, check_start
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.input_notes import input_notes, refuse_misleading
from ibm_migration.scenario.models import plausibility_of
from ibm_migration.scenario.options import (
    Changed,
    ResolvedOption,
    check_future,
    fixed_draws_warning,
    option_notes,
    resolve_option,
)
from ibm_migration.scenario.shared_settings import BASELINE, Option
from ibm_migration.study.advice import Advice
from ibm_migration.study.parameter_points import check_size, settings_affecting_results
from ibm_migration.study.study_tables import Study
from ibm_migration.support import files
from ibm_migration.support.display import DisplaysAsReport, table_text
from ibm_migration.support.errors import InputError
from ibm_migration.support.notes import Note, finding, warning
from ibm_migration.wording import Sentence, coded, say, sentences

# ── The scenarios that are run: the baseline, and one for each option ─────────────────────────────


def resolve_options(base: Scenario, changed: Changed) -> dict[str, ResolvedOption]:
    """Check all options, and return them by name with the baseline first."""
    if not base.options:
        raise InputError(
            "options: there is nothing to compare. Add [[options]], each with a `name` and a `set`"
        )
    check_future(base)
    check_size("options", len(base.options) + 1, base.replicates)
    refuse_misleading(base)
    check_start(base)
    resolved = {}
    for option in (Option(name=BASELINE, own_start=True), *base.options):
        try:
            resolved[option.name] = one = resolve_option(base, option, changed)
            if one.stock_difference:
                raise InputError(
                    f"it changes {one.stock_difference}, which describes what the stock is, so it "
                    "cannot be applied to the stock of today. To compare two different stocks, "
                    "give the option own_start = true"
                )
            refuse_misleading(one.scenario)
            check_start(one.scenario)
        except InputError as error:
            problem = f"option '{option.name}': {error.problem}"
            raise InputError(problem, key=f"options.{option.name}") from None
    return resolved


# ── Each option's outcomes, and its differences from the baseline ─────────────────────────────────

TABLES = ("options.csv", "differences.csv", "outcomes.csv", "risks.csv", "trajectories.csv")
QUANTILES = {"q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95}
_TRIVIAL_VALUES = {
    "catch": 0,
    "years_closed": 1,
    "phi": 1,
    "phos": 0,
    "pni": 1,
    "extinction_risk": 0,
}


class Comparison(DisplaysAsReport):
    """A comparison of management options with a baseline, as `compare` returns it."""

    def __init__(self, study: Study, resolved: dict[str, ResolvedOption]) -> None:
        self._resolved = resolved
        self._study, self.scenario, self.errors = study, study.scenario, study.errors
        self.folder = study.folder
        self.names = [BASELINE, *(one.name for one in self.scenario.options)]
        self.scenarios = {values["option"]: one for values, one in study.scenarios()}
        """The scenario of each option by name, ready for `run(scenario, replicate=...)`."""
        self.options = study.table.sort_values(
            "option", key=lambda column: column.map(self.names.index), kind="stable"
        ).reset_index(drop=True)
        """A row per option and replicate."""
        by_period = set().union(*map(period_risk_names, self.scenarios.values()))
        self.means = study.points[~study.points["quantity"].isin(by_period)].reset_index(drop=True)
        """A row per option and quantity, with the mean, its interval and its prediction."""

    def __repr__(self) -> str:
        return "\n".join([*self.findings, self.table_text()])

    def table_text(self) -> str:
        """Return the baseline's means and the main columns of `differences` as plain text."""
        columns = ["option", "quantity", "baseline", "difference", "low", "high", "q05", "q95"]
        columns += ["chance_better", "chance_worse"]
        means = self.outcomes[self.outcomes["option"] == BASELINE].set_index("quantity")["mean"]
        if (rows := self._shown_differences).empty:
            return ""
        return table_text(rows.assign(baseline=rows["quantity"].map(means))[columns], digits=3)

    @property
    def _shown_differences(self) -> pd.DataFrame:
        return self.differences[self.differences["quantity"].isin(self.shown)]

    @cached_property
    def rivers(self) -> dict[str, str]:
        """The quantities that count one river's fish, and the river of each."""
        return {
            key: river
            for one in self.scenarios.values()
            for key, river in abundances_by_river(one).items()
        }

    @cached_property
    def river_risks(self) -> dict[str, str]:
        """The quantities that give one river's risk, and the river of each."""
        each = map(risks_by_river, self.scenarios.values())
        return {key: river for own in each for key, river in own.items()}

    @cached_property
    def meanings(self) -> dict[str, str]:
        """The description of each quantity that is informative in this comparison.

        A quantity is omitted if it is trivial in every run, such as a catch of 0, or repeats
        another. So is one of which too few fish are simulated.
        """
        if is_too_few(self.scenario, self._largest_count):
            return {}
        table, counted = self.options, self.scenario.COUNTED.capitalize()
        known = MEANINGS | {key: f"{counted} in {river}" for key, river in self.rivers.items()}
        known |= {key: f"Risk in {river}" for key, river in self.river_risks.items()}
        trivial = _TRIVIAL_VALUES | dict.fromkeys([*self.rivers, *self.river_risks], 0)
        has_hatchery = "phos" in table and (table["phos"] > 0).any()
        return {
            name: meaning
            for name, meaning in known.items()
            if name in table
            and not is_too_few(
                self.scenario, self._largest_by_river.get(name, 0), self.rivers.get(name)
            )
            and (table[name].dropna() != trivial.get(name)).any()
            and (has_hatchery or not name.startswith("wild_"))
            and (name != "migrant_spawners" or not table[name].equals(table["spawners"]))
        }

    @property
    def shown(self) -> dict[str, str]:
        """The quantities of `meanings` that findings and reports show.

        The females' joint age and length are left out where migrants and residents have their own.
        """
        repeated = joint_means(self.meanings)
        return {name: words for name, words in self.meanings.items() if name not in repeated}

    @property
    def quantities(self) -> list[str]:
        return list(self.meanings)

    @cached_property
    def _incomplete(self) -> set[str]:
        """The options with a run that stopped or failed. Their other runs are a biased sample."""
        return set(self.options.loc[self.options["status"] != "ok", "option"])

    @cached_property
    def _usable_runs(self) -> pd.DataFrame:
        return self.options[~self.options["option"].isin(self._incomplete)]

    @cached_property
    def _values(self) -> dict[str, pd.DataFrame]:
        """A table for each quantity, with a row per replicate and a column per option."""
        return {
            name: self._usable_runs.pivot(index="replicate", columns="option", values=name).reindex(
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
            if len(values) and values.min() >= 0:  # No count, share or length can be negative.
                ends = float(np.maximum(ends[0], 0)), ends[1]
            rows.append([name, quantity, values.mean(), *ends, len(values), *_quantiles(values)])
        return pd.DataFrame(
            rows, columns=["option", "quantity", "mean", "low", "high", "replicates", *QUANTILES]
        )

    @cached_property
    def differences(self) -> pd.DataFrame:
        """Each option minus the baseline, paired by replicate.

        A row has the mean difference, its 95% interval, its quantiles, and the proportions of pairs
        in which the option does better and worse.
        """
        rows = []
        for name, quantity in itertools.product(self.names[1:], self.quantities):
            gaps = (self._values[quantity][name] - self._values[quantity][BASELINE]).dropna()
            is_share = is_a_risk(quantity) and len(gaps) and not self._is_baseline(name)
            ends = paired_share_interval(gaps.to_numpy()) if is_share else _interval(gaps)
            gains = -gaps if lower_is_better(quantity) else gaps
            better_and_worse = (gains > 0).mean(), (gains < 0).mean()
            rows.append(
                [
                    name,
                    quantity,
                    gaps.mean(),
                    *ends,
                    len(gaps),
                    *_quantiles(gaps),
                    *better_and_worse,
                ]
            )
        columns = ["option", "quantity", "difference", "low", "high", "pairs", *QUANTILES]
        return pd.DataFrame(rows, columns=[*columns, "chance_better", "chance_worse"])

    @cached_property
    def risks(self) -> pd.DataFrame:
        """Each risk within each period after today, and its difference from the baseline's."""
        risks = [name for name in self.quantities if is_a_risk(name)]
        unchanged = [name for name in self.names if self._is_baseline(name)]
        return risks_by_period(self.scenario, self._usable_runs, self.names, risks, unchanged)

    @cached_property
    def trajectories(self) -> pd.DataFrame:
        """The main quantities by option and year: their mean, their range and their projection."""
        series = {values["option"]: runs for values, runs in self._study.series()}
        return trajectories(
            self.scenario,
            {name: series[name] for name in self.names if name not in self._incomplete},
        )

    def _is_baseline(self, name: str) -> bool:
        """Return whether an option has the same settings as the baseline."""
        own, baseline = self.scenarios[name].without_past, self.scenarios[BASELINE]
        return settings_affecting_results(own) == settings_affecting_results(baseline)

    @cached_property
    def findings(self) -> list[Sentence]:
        """A paragraph for each option, followed by guidance on how to read them."""
        if is_too_few(self.scenario, self._largest_count):
            return [say(no_result(self.scenario, self._largest_count))]
        tables = self.outcomes, self._shown_differences, self.risks
        advice = Advice(*tables, self.meanings, self.rivers, self.river_risks)
        paragraphs = [
            finding("option_compared", option=one.name, parts=self._findings_on(one, advice))
            for one in self.scenario.options
        ]
        verdicts = self.means["verdict"].dropna().tolist()
        found = [
            *start_findings(self.scenario),
            *paragraphs,
            *self._few_fish(),
            *advice.general_remarks(self.scenario),
            *([verdict_counts(verdicts)] if verdicts else []),
            *self._differing(),
        ]
        return sentences(found)

    @cached_property
    def _largest_count(self) -> float:
        """The stock's highest mean count, in any year and under any option."""
        table = self.trajectories
        counted = "spawners" if self.scenario.COUNTED == "spawners" else "mean_fish"
        return max(table.loc[table["quantity"] == counted, "mean"], default=0.0)

    @cached_property
    def _largest_by_river(self) -> dict[str, float]:
        """Each river's highest mean count under any option, by the name of its quantity."""
        counts = [name for name in abundances_by_river(self.scenario) if name in self.options]
        return self.options.groupby("option")[counts].mean().max().to_dict()

    def _few_fish(self) -> list[Note]:
        """Say what is withheld for lack of simulated fish, and remark on a small stock."""
        scenario, withheld = self.scenario, self._study.withheld_risks
        counts = list(self._largest_by_river)
        if counts:
            withheld += thin_rivers(scenario, list(self._largest_by_river.values()))
        elif len(scenario.sites) == 1 and scenario.COUNTED in self.options:
            counts = [scenario.COUNTED]
        lowest = self.options.groupby("option")[counts].mean().min().tolist()
        on_size = plausibility_of(scenario).notes_on_size(scenario, lowest) if counts else ()
        return [*withheld, *on_size]

    def _changes_any_fish(self, name: str) -> bool:
        """Return whether any yearly mean under an option differs from the baseline's."""
        means = self.trajectories.set_index(["option", "quantity", "year"])["mean"]
        return not means[name].equals(means[BASELINE])

    def _differing(self) -> list[Note]:
        """Name the first few means that differ from their projection."""
        rows = self.means[self.means["verdict"] == "differs"].head(4)
        means = rows[["quantity", "option", "observed", "predicted"]].to_dict("records")
        note = finding("options_differ_from_projection", means=means, remedy=TRY_A_LARGER_SCALE)
        return [note] if means else []

    def _different_stock(self, name: str) -> list[Note]:
        """Warn if an option starts from its own equilibrium rather than from today's stock."""
        scenario = self._resolved[name].scenario
        if scenario.past:
            return []
        balanced = [Note("both_stocks_balanced")] if balance_notes(scenario) else []
        return [Note("option_is_another_stock"), *balanced, *start_findings(scenario)]

    def _findings_on(self, option: Option, advice: Advice) -> list[Note]:
        """Return the parts of one option's paragraph: its effects, and then any caveats."""
        name = option.name
        if self._incomplete & {name, BASELINE}:
            runs = self.options[self.options["option"].isin([name, BASELINE])]
            failed = runs[runs["status"] != "ok"]
            lost, total = (one["replicate"].nunique() for one in (failed, runs))
            error = failed["error"].iloc[0]
            return [finding("option_incomplete", lost=lost, replicates=total, error=error)]
        doubts = plausibility_of(self.scenario).warnings(self.scenarios[name])
        caveats = [warning("option_unreliable", why=why) for why in doubts]
        caveats += fixed_draws_warning(self.scenario, option, self.scenarios[name])
        effects = advice.on(name)
        if not (effects or self._is_baseline(name) or self._changes_any_fish(name)):
            caveats.append(warning("option_changed_no_fish"))
        effects = effects or [finding("no_clear_difference")]
        return [*effects, *self._different_stock(name), *caveats]

    @cached_property
    def notes(self) -> list[Sentence]:
        """Notes on the inputs and the method, for the baseline and for each option."""
        notes = _notes_on(self.scenario)
        if lost := self._extinct_before_today():
            notes.append(say(warning("extinct_before_today", replicates=lost)))
        for option in self.scenario.options:
            name, scenario = option.name, self.scenarios[option.name]
            own = [one for one in _notes_on(scenario) if one not in notes]
            own += sentences(
                option_notes(self.scenario, option, scenario, first_summary_year(self.scenario))
            )
            if self._is_baseline(name):
                own.append(say(Note("option_is_the_baseline")))
            notes += sentences(
                Note("note_on_option", one.weight, option=name, note=one.note) for one in own
            )
        errors = (warning("option_run_not_completed", error=one) for one in self.errors[:3])
        return notes + sentences(errors)

    def _extinct_before_today(self) -> int:
        """Count the replicates in which the stock was extinct before any option could act."""
        years = self.options.loc[self.options["option"] == BASELINE, "extinction_year"]
        return 0 if self.scenario.today is None else int((years <= self.scenario.today).sum())

    def write_tables(self, folder: Path) -> None:
        files.write_csv(folder / "options.csv", self.options)
        files.write_csv(folder / "outcomes.csv", self.outcomes)
        files.write_csv(folder / "differences.csv", self.differences)
        files.write_csv(folder / "risks.csv", self.risks)
        files.write_csv(folder / "trajectories.csv", self.trajectories)
        self._study.write_summary(folder, **coded(findings=self.findings, notes=self.notes))


def _notes_on(scenario: Scenario) -> list[Sentence]:
    """Return the notes on a scenario's inputs, its projection and its balanced start."""
    return sentences(input_notes(scenario) + uncovered_notes(scenario) + balance_notes(scenario))


def _interval(values: pd.Series) -> tuple[float, float]:
    """Return the 95% confidence interval of the mean of independent replicates."""
    if len(values) < 2:
        return NO_INTERVAL
    return independent_interval(values.mean(), values.var(), len(values))


def _quantiles(values: pd.Series) -> list[float]:
    return values.quantile(list(QUANTILES.values())).tolist()


# ── Risks by period, and quantities by year ───────────────────────────────────────────────────────

_RISK_COLUMNS = (
    "option", "quantity", "from_year", "until_year", "risk", "low", "high", "difference",
    "difference_low", "difference_high",
)  # fmt: skip
_TRAJECTORY_COLUMNS = ("option", "quantity", "year", "mean", "q05", "q95", "projected")


def risks_by_period(
    scenario: Scenario, runs: pd.DataFrame, names: list[str], risks: list[str], unchanged: list[str]
) -> pd.DataFrame:
    """Return each risk and its paired difference from the baseline, by option and period.

    The `unchanged` options have the baseline's settings, so their difference is exactly 0.
    """
    by_option = {name: runs[runs["option"] == name].set_index("replicate") for name in names}
    rows = []
    for name, risk, period in itertools.product(names, risks, risk_periods(scenario)):
        column = period_risk_name(scenario, risk, period)
        if column not in runs or (events := by_option[name][column].dropna()).empty:
            continue
        gaps = (events - by_option[BASELINE][column]).dropna().to_numpy()
        difference = (0.0, 0.0, 0.0) if name in unchanged else (np.nan,) * 3
        if len(gaps) and name not in unchanged:
            difference = gaps.mean(), *paired_share_interval(gaps)
        years = scenario.calendar(period[0]), scenario.calendar(period[-1])
        level = events.mean(), *share_interval(events.sum(), len(events))
        rows.append([name, risk, *years, *level, *difference])
    return pd.DataFrame(rows, columns=list(_RISK_COLUMNS))


def trajectories(scenario: Scenario, series: dict[str, list[list[float]]]) -> pd.DataFrame:
    """Return the mean, 5% and 95% quantiles and projection, by option, quantity and year."""
    years, tables = scenario.calendar(trajectory_years(scenario)), []
    for name, runs in series.items():
        values = np.reshape(runs, (len(runs), 2, -1 if runs else 0, len(years)))
        for row, quantity in enumerate(TRAJECTORY_QUANTITIES[: values.shape[2]]):
            fish, projected = values[:, 0, row], values[:, 1, row]
            if not np.isfinite(fish).any():
                continue
            with warnings.catch_warnings():  # A year without spawners has no mean age.
                warnings.simplefilter("ignore", RuntimeWarning)
                mean = np.nanmean(fish, axis=0)
                low, high = pd.DataFrame(fish).quantile([0.05, 0.95]).to_numpy()
            columns = name, quantity, years, mean, low, high, projected.mean(axis=0)
            tables.append(pd.DataFrame(dict(zip(_TRAJECTORY_COLUMNS, columns, strict=True))))
    if not tables:
        return pd.DataFrame(columns=list(_TRAJECTORY_COLUMNS))
    return pd.concat(tables, ignore_index=True)
