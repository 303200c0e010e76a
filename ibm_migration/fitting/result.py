"""The result of `fit`."""

import tomllib
from functools import cached_property
from typing import Any

import pandas as pd

from ibm_migration.fitting import rivers
from ibm_migration.fitting.broods import BroodTable
from ibm_migration.fitting.curves import CURVES
from ibm_migration.fitting.drafting import draft
from ibm_migration.scenario import Scenario, load
from ibm_migration.scenario.no_effect import fraction_note
from ibm_migration.support.printing import interval, number, table_text


class Fit:
    """Stock–recruit curves for one river or many, and the scenario that they make."""

    def __init__(
        self, stocks: list[BroodTable], curve: str, source: str, how_read: str, notes: list[str]
    ) -> None:
        self.curve, self.source, self.how_read = curve, source, how_read
        self.fits = [rivers.RiverFit.of(stock, curve) for stock in stocks]
        self.correlations = rivers.correlations(self.fits)
        """A row per pair of rivers."""
        matrix = rivers.correlation_matrix([stock.name for stock in stocks], self.correlations)
        self.toml = draft(self.fits, matrix, source)
        """The scenario, with its comments."""
        self.scenario: Scenario = load(tomllib.loads(self.toml))
        self.notes = [*notes, *rivers.warnings(self.fits), *fraction_note(self.scenario)]

    def __repr__(self) -> str:
        return "\n".join([*self.findings, table_text(self.rivers)])

    @cached_property
    def rivers(self) -> pd.DataFrame:
        """A row per river."""
        return pd.DataFrame([{"name": fit.stock.name} | fit.chosen.values for fit in self.fits])

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row per river and quantity, with its 95% interval."""
        rows = []
        for fit in self.fits:
            name, found, ages = fit.stock.name, fit.chosen, fit.age_intervals()
            rows += [
                [name, key, value, *found.intervals[key]] for key, value in found.values.items()
            ]
            rows += [
                [name, f"age_{n}", share, *ages[n]] for n, share in fit.stock.age_shares.items()
            ]
        return pd.DataFrame(rows, columns=["river", "quantity", "estimate", "low", "high"])

    @cached_property
    def broods(self) -> pd.DataFrame:
        """The data that were fitted, in fish."""
        tables = [
            pd.DataFrame(
                {
                    "river": fit.stock.name,
                    "year": fit.stock.years,
                    "spawners": fit.stock.parents,
                    "recruits": fit.stock.recruits,
                    "residual": fit.chosen.residuals,
                }
            )
            for fit in self.fits
        ]
        return pd.concat(tables, ignore_index=True)

    @property
    def findings(self) -> list[str]:
        curve, first = CURVES[self.curve], self.fits[0].chosen
        if len(self.fits) > 1:
            low, high = (number(self.rivers["u_msy"].agg(end), 2) for end in ("min", "max"))
            return [
                f"{curve} curves for {len(self.fits)} rivers, from {len(self.broods)} broods. The "
                f"harvest rate that gives the most catch (U_MSY) ranges from {low} to {high}."
            ]

        def told(key: str) -> str:
            ends = (float(f"{end:.3g}") for end in first.intervals[key])
            return f"{number(float(f'{first.values[key]:.3g}'))} ({interval(*ends)})"

        return [
            f"By a {curve} curve on {len(self.broods)} broods, a spawner in an empty river leaves "
            f"{told('alpha')} recruits.",
            f"The catch is largest with {told('s_msy')} spawners, at a harvest rate of "
            f"{told('u_msy')}. Brackets are 95% intervals.",
        ]

    def as_dict(self) -> dict[str, Any]:
        return {
            "curve": self.curve,
            "rivers": [fit.as_dict() for fit in self.fits],
            "correlations": self.correlations.to_dict("records"),
            "fraction": self.scenario.scale,
            "how_read": self.how_read,
            "notes": self.notes,
        }
