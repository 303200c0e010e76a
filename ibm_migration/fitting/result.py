"""This module defines the result of `fit`."""

import tomllib
from collections.abc import Callable
from functools import cached_property
from typing import Any

import pandas as pd

from ibm_migration.fitting import findings, river_fits, stock_status
from ibm_migration.fitting.brood_tables import BroodTables, require_usable_river
from ibm_migration.fitting.river_fits import FitChoices, RiverFit
from ibm_migration.fitting.scenario_draft import draft_scenario
from ibm_migration.scenario import Scenario, load
from ibm_migration.support.errors import InputError
from ibm_migration.support.notebook_display import DisplaysAsReport
from ibm_migration.support.number_formats import table_text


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
        self.has_scenario = not findings.why_no_scenario(self.fits)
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
            raise InputError(findings.why_no_scenario(self.fits), self.source)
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
        return self._for_each_river(stock_status.status)

    @cached_property
    def yield_profile(self) -> pd.DataFrame:
        """Return each river's probability of yielding at least 90% of MSY at each escapement.

        It is given both for the whole record's curve and for today's.
        """
        return self._for_each_river(stock_status.yield_profile)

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
            findings.describe_one_river(self.fits[0])
            if len(self.fits) == 1
            else findings.describe_many_rivers(self.fits)
        )
        if self.choices.hold_out:
            sentences.append(findings.describe_hold_out(self.hold_out, self.choices.hold_out))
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
