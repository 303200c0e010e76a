"""The table and the notes that report a balanced stock's survival costs to users."""

from typing import Any

from ibm_migration.reference.salmonid.initial_state import starting_state
from ibm_migration.scenario.dotted_keys import SEXES
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.salmonid.genetics import LIABILITIES

# A liability has a standard deviation of 1, so a cost is a standardised selection gradient. Those
# measured in the wild have a median size of 0.16 (Kingsolver et al. 2001).
_LARGEST_PLAUSIBLE = 0.5
_MOST_RIVERS_LISTED = 4
_HIGH_VALUES = {"migration": "migrating", "maturity": "maturing late", "growth": "growing fast"}


def cost_table(scenario: SalmonidScenario) -> list[dict[str, Any]]:
    """List the cost of each heritable liability by river, and by sex if the sexes can differ."""
    rows = []
    by_river = starting_state(scenario.at_start).settings["costs"]
    for site, costs in zip(scenario.sites, by_river, strict=True):
        for name in scenario.heritable_liabilities:
            own = costs[LIABILITIES.index(name)]
            is_shared = name == "growth" or getattr(scenario.traits, name).sex_correlation == 1
            by_sex = {"both": sum(own)} if is_shared else dict(zip(SEXES, own, strict=True))
            rows += [{"site": site, "trait": name, "sex": s, "cost": c} for s, c in by_sex.items()]
    return rows


def cost_notes(scenario: SalmonidScenario) -> list[str]:
    """Report a balanced stock's costs, and warn of the largest if it is implausible."""
    if not (scenario.is_balanced and (rows := cost_table(scenario))):
        return []

    def label(row: dict[str, Any]) -> str:
        sex = "" if row["sex"] == "both" else f" of {row['sex']}s"
        river = f" in {row['site']}" if len(scenario.sites) > 1 else ""
        return f"{row['trait']}{sex}{river}"

    listed = [row for row in rows if row["site"] in scenario.sites[:_MOST_RIVERS_LISTED]]
    costs = ", ".join(f"{row['cost']:.3f} for {label(row)}" for row in listed)
    notes = [
        "The stock is balanced: fry survival is in proportion to exp(−cost × breeding value), with "
        f"a cost of {costs}."
        + (" `predict` lists the other rivers." if len(listed) < len(rows) else "")
    ]
    worst = max(rows, key=lambda row: abs(row["cost"]))
    if abs(worst["cost"]) > _LARGEST_PLAUSIBLE:
        verb = "favour" if worst["cost"] > 0 else "penalise"
        notes.append(
            f"Warning: a cost of {worst['cost']:.2f} for {label(worst)} is implausibly large. The "
            f"scenario's rates {verb} {_HIGH_VALUES[worst['trait']]} more strongly than selection "
            "in the wild usually does, so check its survivals and fecundities."
        )
    return notes
