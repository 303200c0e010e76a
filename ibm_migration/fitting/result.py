"""The result of `fit`, and the sentences that summarise it."""

import math
import tomllib
from collections.abc import Callable
from functools import cached_property
from typing import Any

import pandas as pd

from ibm_migration.fitting import river_fits
from ibm_migration.fitting.brood_tables import BroodTables, require_usable_river
from ibm_migration.fitting.curves import CURVES
from ibm_migration.fitting.river_fits import FitChoices, RiverFit
from ibm_migration.fitting.scenario_draft import draft_scenario
from ibm_migration.scenario import Scenario, load
from ibm_migration.support.display import DisplaysAsReport, interval, number, table_text
from ibm_migration.support.errors import InputError
from ibm_migration.tables.headings import option_and_flag

# ── The result ────────────────────────────────────────────────────────────────────────────────────


class Fit(DisplaysAsReport):
    """The stock–recruit curves of one river or many, and the scenario that is built from them."""

    def __init__(self, tables: BroodTables, choices: FitChoices, source: str) -> None:
        self.curve, self.source, self.how_read = choices.curve, source, tables.how_read
        self.choices, self.fits, self.left_out = choices, list[RiverFit](), dict(tables.left_out)
        for stock in tables.stocks:
            try:
                self.fits.append(RiverFit(stock, choices))
            except InputError as error:
                self.left_out[stock.name] = error.problem
        require_usable_river(len(self.fits), self.left_out)
        self.correlations = river_fits.correlations(self.fits)
        """The correlation of recruitment deviations, with a row per pair of rivers."""
        self.has_scenario = not why_no_scenario(self.fits)
        """Whether the table gives the ages and the runs that a scenario needs."""
        self.notes = [
            *(f"Left out the river '{name}': {why}." for name, why in self.left_out.items()),
            *tables.notes,
            *river_fits.warnings(self.fits),
        ]

    @cached_property
    def toml(self) -> str:
        """The text of the scenario file, with its comments."""
        if not self.has_scenario:
            raise InputError(why_no_scenario(self.fits), self.source)
        names = [fit.stock.name for fit in self.fits]
        matrix = river_fits.correlation_matrix(names, self.correlations)
        return draft_scenario(self.fits, matrix, self.source)

    @cached_property
    def scenario(self) -> Scenario:
        """The fitted scenario. Without `has_scenario`, asking for it raises an `InputError`."""
        return load(tomllib.loads(self.toml))

    def __repr__(self) -> str:
        return "\n".join([*self.findings, table_text(self.rivers)])

    @cached_property
    def rivers(self) -> pd.DataFrame:
        """Return the estimates, with a row per river."""
        return pd.DataFrame([{"name": fit.stock.name} | fit.values for fit in self.fits])

    @cached_property
    def table(self) -> pd.DataFrame:
        """Return the estimates and their 95% intervals, with a row per river and quantity."""
        rows = []
        for fit in self.fits:
            name, intervals, ages = fit.stock.name, fit.intervals, fit.age_intervals()
            rows += [[name, key, value, *intervals[key]] for key, value in fit.values.items()]
            rows += [[name, f"age_{n}", fit.stock.age_shares[n], *ages[n]] for n in ages]
        return pd.DataFrame(rows, columns=["river", "quantity", "estimate", "low", "high"])

    @cached_property
    def broods(self) -> pd.DataFrame:
        """Return the fitted broods, in fish, with each one's residual and its time-varying α."""
        tables = [
            pd.DataFrame(
                {
                    "river": fit.stock.name,
                    "year": fit.stock.years,
                    "spawners": fit.stock.parents,
                    "recruits": fit.stock.recruits,
                    "residual": fit.chosen.residuals,
                    "alpha": fit.today.path[1],
                    "alpha_low": fit.today.path[0],
                    "alpha_high": fit.today.path[2],
                }
            )
            for fit in self.fits
        ]
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def status(self) -> pd.DataFrame:
        """Return each river's yearly spawners and harvest rate, and their ratios to MSY levels."""
        return self._for_each_river(river_fits.status)

    @cached_property
    def yield_profile(self) -> pd.DataFrame:
        """Return each river's probability of yielding at least 90% of MSY at each escapement.

        It is given both for the whole record's curve and for today's.
        """
        return self._for_each_river(river_fits.yield_profile)

    def _for_each_river(self, table_of: Callable[[RiverFit], pd.DataFrame]) -> pd.DataFrame:
        tables = {fit.stock.name: table_of(fit) for fit in self.fits}
        return pd.concat(tables, names=["river"]).reset_index(0).reset_index(drop=True)

    @cached_property
    def hold_out(self) -> pd.DataFrame:
        """Return each river's held-out mean ln(R/S), with its forecast and 80% interval."""
        rows = [{"river": fit.stock.name} | fit.hold_out for fit in self.fits if fit.hold_out]
        return pd.DataFrame(rows, columns=["river", "observed", "predicted", "low", "high"])

    @property
    def findings(self) -> list[str]:
        """Return the main results as sentences."""
        sentences = (
            describe_one_river(self.fits[0])
            if len(self.fits) == 1
            else describe_many_rivers(self.fits)
        )
        if self.choices.hold_out:
            sentences.append(describe_hold_out(self.hold_out, self.choices.hold_out))
        if self.left_out:
            sentences.append(f"Left out, as the notes explain: {', '.join(self.left_out)}.")
        return sentences

    def as_dict(self) -> dict[str, Any]:
        """Return the summary of the fit as a dictionary."""
        return {
            "curve": self.curve,
            "productivity": self.choices.productivity,
            "rivers": [fit.as_dict() for fit in self.fits],
            "correlations": self.correlations.to_dict("records"),
            "fraction": self.scenario.scale if self.has_scenario else None,
            "how_read": self.how_read,
            "notes": self.notes,
        }


# ── The sentences ─────────────────────────────────────────────────────────────────────────────────


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


def rounded_with_interval(value: float, low: float, high: float, gap: str = " ") -> str:
    """Format a value and its interval to three significant digits. For NaN, give the low end."""
    if math.isnan(value):
        return f"at least{gap}{number(_rounded(low))}"
    return f"{number(_rounded(value))}{gap}({interval(_rounded(low), _rounded(high))})"


def _text(fit: RiverFit, key: str) -> str:
    return rounded_with_interval(fit.values[key], *fit.intervals[key])


def describe_one_river(fit: RiverFit) -> list[str]:
    """Describe one river's productivity, reference points, and recent spawners and harvest."""
    stock, values = fit.stock, fit.values
    change = "Productivity has not clearly changed."
    if fit.has_changed:
        change = (
            f"Productivity has {'fallen' if values['alpha_now'] < values['alpha'] else 'risen'}."
        )
    years = 2 * stock.generation
    recent = stock.spawners[stock.spawners > 0].loc[stock.spawners.last_valid_index() + 1 - years :]
    standing = f"In the last {years} years, spawners averaged {number(_rounded(recent.mean()))}"
    if values["s_msy"] > 0 and len(recent):
        standing += f", or {recent.mean() / values['s_msy']:.2g} times the record's S_MSY"
    rate = f"{stock.harvest_rate_now:.2f}, as in the last two generations of known runs"
    if stock.harvest_rate_now > values["u_msy_now"]:
        rate += ". That is above today's U_MSY"
    scenario = why_no_scenario([fit]) or f"{_scenario_basis(fit)}, and is fished at {rate}"
    return [
        f"{change} At low density a spawner leaves {_text(fit, 'alpha_now')} recruits today. A "
        f"single {CURVES[fit.chosen.curve]} curve through all {len(stock.years)} broods gives "
        f"{_text(fit, 'alpha')}. Brackets are 95% intervals.",
        "At today's productivity, the sustainable catch is largest at an S_MSY of "
        f"{_text(fit, 's_msy_now')} spawners, and a harvest rate U_MSY of "
        f"{_text(fit, 'u_msy_now')}. For the whole record, these are {_text(fit, 's_msy')} and "
        f"{_text(fit, 'u_msy')}.",
        f"{standing}. {scenario}.",
    ]


def why_no_scenario(fits: list[RiverFit]) -> str:
    """Say what the table lacks for a scenario, or return "" if it lacks nothing."""

    def where(names: list[str]) -> str:
        return f" for {', '.join(names[:8])}" if len(names) < len(fits) else ""

    if names := [fit.stock.name for fit in fits if not fit.stock.has_ages]:
        return (
            f"The file gives no ages{where(names)}, so the past harvest rates are unknown, and "
            f"there is no scenario. Give the usual age at return with {option_and_flag('age')}"
        )
    if names := [fit.stock.name for fit in fits if fit.stock.escaping.empty]:
        return (
            f"No year has both its spawners and its whole run{where(names)}, so the past harvest "
            "rates are unknown, and there is no scenario. Add the counts of such a year"
        )
    return ""


def _scenario_basis(fit: RiverFit) -> str:
    """Say which productivity the scenario uses."""
    whose = "today's" if fit.changes else "the whole record's"
    return f"The fitted scenario starts from {whose} productivity"


def describe_many_rivers(fits: list[RiverFit]) -> list[str]:
    """Summarize the changes in productivity, the range of U_MSY, and which rivers exceed it."""
    changed = [fit.values["alpha_now"] < fit.values["alpha"] for fit in fits if fit.has_changed]
    overfished = [
        fit.stock.name for fit in fits if fit.stock.harvest_rate_now > fit.values["u_msy_now"]
    ]
    ranges = [
        " to ".join(number(end(fit.values[key] for fit in fits), 2) for end in (min, max))
        for key in ("u_msy_now", "u_msy")
    ]
    fished = f"{_scenario_basis(fits[0])}, and each river is fished as in its last two generations."
    if overfished:
        named = ", ".join(overfished) if len(overfished) <= 8 else f"{len(overfished)} rivers"
        fished += f" That is above today's U_MSY in {named}."
    return [
        f"{CURVES[fits[0].chosen.curve]} curves for {len(fits)} rivers, from "
        f"{sum(len(fit.stock.years) for fit in fits):,} broods. Productivity has clearly fallen in "
        f"{sum(changed)}, and risen in {len(changed) - sum(changed)}.",
        f"The harvest rate that gives the most catch (U_MSY) ranges from {ranges[0]} today, and "
        f"from {ranges[1]} over the record.",
        f"{lacking}." if (lacking := why_no_scenario(fits)) else fished,
    ]


def describe_hold_out(table: pd.DataFrame, broods: int) -> str:
    """Describe how well the fit predicted the broods that were held out."""
    below, above = table["observed"] < table["low"], table["observed"] > table["high"]
    if len(table) == 1:
        row = table.iloc[0]
        comparison = (
            f"Their mean ln(R/S) was {row.observed:.2f}, against a forecast of {row.predicted:.2f} "
            f"(80% interval: {row.low:.2f} to {row.high:.2f})."
        )
    else:
        comparison = (
            f"The 80% intervals of their mean ln(R/S) cover {(~below & ~above).mean():.0%} of the "
            f"rivers, and {below.mean():.0%} fall below. The median of forecast minus observed is "
            f"{(table['predicted'] - table['observed']).median():.2f}."
        )
    return f"The last {broods} broods were held out, so “today” is before them. {comparison}"
