"""This module measures what harmful alleles cost a finite stock, beside an infinite one."""

import numpy as np

from ibm_migration.analysis.limit_comparison import LimitComparison, stock_mean
from ibm_migration.analysis.summary_periods import summary_years
from ibm_migration.analysis.verdicts import Expected, Measure, Row, mean_of, ratio_of
from ibm_migration.scenario.salmonid import SalmonidScenario

_MOST_BY_RIVER = 12
_COST = "cost_of_being_small"


def load_measures(scenario: SalmonidScenario, comparison: LimitComparison) -> list[Measure]:
    """Return the eggs' relative survival, and the share of the projected spawners that is missing.

    A replicate that died out counts too, with no spawners.
    """
    history = comparison.history
    if not scenario.load or history.stop_reason:
        return []
    series, years = history.series, summary_years(scenario)
    names = "load_survival", "The eggs' survival, as a share of that in an outbred stock"
    survival = stock_mean(series, "load_survival", "fry")[years]
    measures = [mean_of(*names, survival, Expected(1.0, "infinite stock"))]
    if comparison.limit is None:
        return measures
    simulated, projected = (one["spawners"][years] for one in (series, comparison.limit.path))
    places = {"": slice(None)}
    if 1 < len(scenario.sites) <= _MOST_BY_RIVER:
        places |= {river: slice(site, site + 1) for site, river in enumerate(scenario.sites)}
    for river, sites in places.items():
        missing, whole = (
            np.sum(one[:, sites], axis=1) for one in (projected - simulated, projected)
        )
        name, where = (f"{_COST}_in_{river}", f" in {river}") if river else (_COST, "")
        meaning = f"Cost of being small{where}: the share of an infinite stock's spawners lost"
        measures.append(ratio_of(name, meaning, missing, whole, Expected()))
    return measures


def load_headline(rows: dict[str, Row]) -> str | None:
    """Say what being small costs the stock, or the river that it costs most."""
    costs = [row for name, row in rows.items() if name.startswith(_COST)]
    if not costs:
        return None
    worst = max(costs, key=lambda row: row["observed"])
    name = worst["quantity"].removeprefix(_COST).removeprefix("_in_")
    river = f"The river {name}" if name else "The stock"
    if not worst["low"] > 0 and worst["observed"] < 0.1:
        return (
            "The stock's small size has no clear cost: it has about as many spawners as an "
            "infinite stock would."
        )
    span = (
        f" (95% interval {worst['low']:.0%} to {min(worst['high'], 1):.0%})"
        if np.isfinite(worst["low"])
        else ""
    )
    return (
        f"{river} has {worst['observed']:.0%} fewer spawners than an infinite stock would{span}. "
        "That is the cost of being small, which includes inbreeding depression, genetic drift "
        "and demographic stochasticity."
    )
