"""This module writes the sentences that summarize a fit."""

import pandas as pd

from ibm_migration.fitting.river_fits import RiverFit
from ibm_migration.fitting.stock_recruit_curves import CURVES
from ibm_migration.support.number_formats import interval, number


def _rounded(value: float) -> float:
    return float(f"{value:.3g}")


def rounded_with_interval(value: float, low: float, high: float, gap: str = " ") -> str:
    """Format a value and its interval, to three significant digits."""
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
    recent = stock.spawners[stock.spawners > 0].loc[
        stock.spawners.last_valid_index() + 1 - 2 * stock.generation :
    ]
    standing = f"In the last two generations, spawners averaged {number(_rounded(recent.mean()))}"
    if values["s_msy"] and len(recent):
        standing += f", or {recent.mean() / values['s_msy']:.2g} times the record's S_MSY"
    rate = f"{stock.harvest_rate_now:.2f}, as in the last two generations of known runs"
    if stock.harvest_rate_now > values["u_msy_now"]:
        rate += ". That is above today's U_MSY"
    return [
        f"{change} At low density a spawner leaves {_text(fit, 'alpha_now')} recruits today. A "
        f"single {CURVES[fit.chosen.curve]} curve through all {len(stock.years)} broods gives "
        f"{_text(fit, 'alpha')}. Brackets are 95% intervals.",
        "At today's productivity, the sustainable catch is largest at an S_MSY of "
        f"{_text(fit, 's_msy_now')} spawners, and a harvest rate U_MSY of "
        f"{_text(fit, 'u_msy_now')}. For the whole record, these are {_text(fit, 's_msy')} and "
        f"{_text(fit, 'u_msy')}.",
        f"{standing}. {_scenario_basis(fit)}, and is fished at {rate}.",
    ]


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
        fished,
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
