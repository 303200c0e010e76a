"""The result of `fit`, and its findings."""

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
from ibm_migration.support.display import DisplaysAsReport, table_text
from ibm_migration.support.errors import InputError
from ibm_migration.support.notes import Note, finding, paragraph, warning
from ibm_migration.wording import Sentence, coded, say, sentences

# ── The result ────────────────────────────────────────────────────────────────────────────────────


class Fit(DisplaysAsReport):
    """The stock–recruit curves of one river or many, and the scenario that is built from them."""

    def __init__(self, tables: BroodTables, choices: FitChoices, source: str) -> None:
        self.curve, self.source, self.how_read = choices.curve, source, say(tables.how_read)
        self.choices, self.fits, self.left_out = choices, list[RiverFit](), dict(tables.left_out)
        for stock in tables.stocks:
            try:
                self.fits.append(RiverFit(stock, choices))
            except InputError as error:
                self.left_out[stock.name] = error.problem
        require_usable_river(len(self.fits), self.left_out)
        self.correlations = river_fits.correlations(self.fits)
        """The correlation of recruitment deviations, with a row per pair of rivers."""
        self.has_scenario = not _why_no_scenario(self.fits)
        """Whether the table gives the ages and the runs that a scenario needs."""
        lost = (warning("river_not_fitted", river=n, why=why) for n, why in self.left_out.items())
        self.notes = sentences([*lost, *tables.notes, *river_fits.doubts(self.fits)])

    @cached_property
    def toml(self) -> str:
        """The text of the scenario file, with its comments."""
        if lacking := _why_no_scenario(self.fits):
            raise InputError(say(lacking).removesuffix("."), self.source)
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
    def findings(self) -> list[Sentence]:
        """Return the main results as sentences."""
        found = _on_one_river(self.fits[0]) if len(self.fits) == 1 else _on_many_rivers(self.fits)
        if broods := self.choices.hold_out:
            held_out = finding("broods_held_out", broods=broods)
            found.append(paragraph(held_out, _forecast_skill(self.hold_out)))
        if self.left_out:
            found.append(finding("rivers_not_fitted", rivers=list(self.left_out)))
        return sentences(found)

    def as_dict(self) -> dict[str, Any]:
        """Return the summary of the fit as a dictionary."""
        return {
            "curve": self.curve,
            "productivity": self.choices.productivity,
            "rivers": [fit.as_dict() for fit in self.fits],
            "correlations": self.correlations.to_dict("records"),
            "fraction": self.scenario.scale if self.has_scenario else None,
            "how_read": self.how_read,
            **coded(findings=self.findings, notes=self.notes),
        }


# ── The findings ──────────────────────────────────────────────────────────────────────────────────


def estimate_note(value: float, low: float, high: float, stacked: bool = False) -> Note:
    """Return an estimate with its interval. A value of NaN has only a lower limit."""
    known = None if math.isnan(value) else value
    return finding("fit_estimate", value=known, low=low, high=high, stacked=stacked)


def _on_one_river(fit: RiverFit) -> list[Note]:
    """Describe one river's productivity, reference points, and recent spawners and harvest."""
    stock, values, years = fit.stock, fit.values, 2 * fit.stock.generation
    recent = stock.spawners[stock.spawners > 0].loc[stock.spawners.last_valid_index() + 1 - years :]
    ratio = recent.mean() / values["s_msy"] if values["s_msy"] > 0 and len(recent) else None

    def estimates(*keys: str) -> dict[str, Note]:
        return {key: estimate_note(values[key], *fit.intervals[key]) for key in keys}

    productivity = finding(
        "river_productivity", has_changed=fit.has_changed, curve=CURVES[fit.chosen.curve],
        is_lower=values["alpha_now"] < values["alpha"], broods=len(stock.years),
        **estimates("alpha_now", "alpha"),
    )  # fmt: skip
    scenario = _why_no_scenario([fit]) or finding(
        "fitted_river_is_fished",
        from_today=fit.changes,
        rate=stock.harvest_rate_now,
        is_overfished=stock.harvest_rate_now > values["u_msy_now"],
    )
    standing = finding("recent_spawners", years=years, mean=recent.mean(), over_s_msy=ratio)
    return [
        productivity,
        finding("river_reference_points", **estimates("s_msy_now", "u_msy_now", "s_msy", "u_msy")),
        paragraph(standing, scenario),
    ]


def _why_no_scenario(fits: list[RiverFit]) -> Note | None:
    """Return what the table lacks for a scenario, naming the rivers if only some lack it."""
    if names := [fit.stock.name for fit in fits if not fit.stock.has_ages]:
        return finding("no_scenario_without_ages", rivers=names if len(names) < len(fits) else [])
    if names := [fit.stock.name for fit in fits if fit.stock.escaping.empty]:
        return finding("no_scenario_without_runs", rivers=names if len(names) < len(fits) else [])
    return None


def _on_many_rivers(fits: list[RiverFit]) -> list[Note]:
    """Summarize the changes in productivity, the range of U_MSY, and which rivers exceed it."""
    fell = [fit.values["alpha_now"] < fit.values["alpha"] for fit in fits if fit.has_changed]
    overfished = [
        fit.stock.name for fit in fits if fit.stock.harvest_rate_now > fit.values["u_msy_now"]
    ]
    today, record = (
        [end(fit.values[key] for fit in fits) for end in (min, max)]
        for key in ("u_msy_now", "u_msy")
    )
    fitted = finding(
        "rivers_fitted", curve=CURVES[fits[0].chosen.curve], rivers=len(fits),
        broods=sum(len(fit.stock.years) for fit in fits),
        fallen=sum(fell), risen=len(fell) - sum(fell),
    )  # fmt: skip
    fished = finding("fitted_rivers_are_fished", from_today=fits[0].changes, overfished=overfished)
    rates = finding("range_of_u_msy", today=today, record=record)
    return [fitted, rates, _why_no_scenario(fits) or fished]


def _forecast_skill(table: pd.DataFrame) -> Note:
    """Describe how well the fit predicted the broods that were held out."""
    if len(table) == 1:
        return finding("held_out_forecast", **table.drop(columns="river").iloc[0])
    below, above = table["observed"] < table["low"], table["observed"] > table["high"]
    covered, bias = (~below & ~above).mean(), (table["predicted"] - table["observed"]).median()
    return finding("held_out_coverage", covered=covered, below=below.mean(), bias=bias)
