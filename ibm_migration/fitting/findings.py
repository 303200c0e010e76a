"""This module writes the sentences that summarize a fit."""

import math

import pandas as pd

from ibm_migration.fitting.river_fits import RiverFit
from ibm_migration.fitting.stock_recruit_curves import CURVES
from ibm_migration.support.number_formats import interval, number
from ibm_migration.tables.headings import option_and_flag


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
