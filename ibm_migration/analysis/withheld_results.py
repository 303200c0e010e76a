"""What cannot be reported because too small a part of the real stock is simulated, and why."""

from collections.abc import Collection, Sequence

from ibm_migration.analysis.extinction_risk import FEWEST_AT_THRESHOLD, share_needed_for_risk
from ibm_migration.scenario import Scenario
from ibm_migration.support.notes import Note, finding, warning

# A stock's mean was 2% too low with 50 simulated spawners, and 8% too low with 20.
_FEWEST_FOR_MEANS = 50


def is_too_few(scenario: Scenario, largest: float, river: str | None = None) -> bool:
    """Return whether a count that is at most `largest` is too thinly simulated to be reported."""
    fraction = (
        scenario.fractions[scenario.sites.index(river)]
        if river in scenario.sites
        else scenario.fraction
    )
    return fraction < scenario.real(1) and 0 < largest * fraction < _FEWEST_FOR_MEANS


def scale_for_means(scenario: Scenario, largest: float) -> float:
    """Return the scale at which a count of `largest` has enough simulated fish to be reported.

    It is twice the least that would do, because the highest of a few fish is well above their mean.
    """
    return scenario.scale_simulating(2 * _FEWEST_FOR_MEANS / scenario.real(largest))


def scale_for_risk(scenario: Scenario, threshold: float) -> float:
    """Return the scale at which the risk of falling below `threshold` is always reported."""
    return scenario.scale_simulating(share_needed_for_risk(scenario.real(threshold)))


def no_result(scenario: Scenario, largest: float) -> Note:
    """Say why a stock whose count is at most `largest` gets no result, and what scale it needs."""
    return finding(
        "scale_gives_no_result",
        scale=scenario.scale,
        simulated=largest * scenario.fraction,
        counted=scenario.COUNTED,
        for_means=scale_for_means(scenario, largest),
        for_risks=scale_for_risk(scenario, scenario.quasi_extinction),
    )


def thin_rivers(scenario: Scenario, largest: Sequence[float]) -> list[Note]:
    """Name the rivers that get no result of their own. `largest` has each one's highest count."""
    thin = {
        name: count
        for name, count in zip(scenario.sites, largest, strict=True)
        if is_too_few(scenario, count, name)
    }
    if not thin:
        return []
    return [
        warning(
            "rivers_have_no_result",
            rivers=list(thin),
            scale=scenario.scale,
            fewest=_FEWEST_FOR_MEANS,
            counted=scenario.COUNTED,
            needed=scale_for_means(scenario, min(thin.values())),
        )
    ]


def withheld_risks(scenario: Scenario, withheld: Collection[str]) -> list[Note]:
    """Say why the risks with these names are not given, and at what scale they would be."""
    thresholds = {
        river: scenario.quasi_extinction_in(site)
        for site, river in enumerate(scenario.sites)
        if f"risk_in_{river}" in withheld
    }
    of_the_stock = any(name.endswith("_risk") and name != "extinction_risk" for name in withheld)
    found = []
    if thresholds or of_the_stock:
        lowest = min([*thresholds.values(), *[scenario.quasi_extinction] * of_the_stock])
        found.append(
            warning(
                "quasi_extinction_risk_withheld",
                of_the_stock=of_the_stock,
                rivers=list(thresholds),
                scale=scenario.scale,
                simulated=lowest * scenario.fraction,
                counted=scenario.COUNTED,
                fewest=FEWEST_AT_THRESHOLD,
                needed=scale_for_risk(scenario, lowest),
            )
        )
    if "extinction_risk" in withheld:
        found.append(warning("extinction_risk_withheld", needed=scale_for_risk(scenario, 0)))
    return found
