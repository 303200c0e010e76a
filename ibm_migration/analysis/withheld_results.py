"""What cannot be reported because too small a part of the real stock is simulated, and why."""

from collections.abc import Collection, Sequence

from ibm_migration.analysis.extinction_risk import FEWEST_AT_THRESHOLD, share_needed_for_risk
from ibm_migration.scenario import Scenario
from ibm_migration.support.display import number

# A stock's mean was 2% too low with 50 simulated spawners, and 8% too low with 20.
_FEWEST_FOR_MEANS = 50
_MOST_NAMED = 5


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


def no_result_sentence(scenario: Scenario, largest: float) -> str:
    """Say why a stock whose count is at most `largest` gets no result, and what scale it needs."""
    means = scale_for_means(scenario, largest)
    risks = scale_for_risk(scenario, scenario.quasi_extinction)
    return (
        f"No result: scale {scenario.scale:g} simulates at most "
        f"{number(largest * scenario.fraction, 2)} {scenario.COUNTED}, and so few decline and die "
        "out by chance where the real stock would not. Set scale to at least "
        + (f"{means:g}, or to {risks:g} for its risks too." if risks > means else f"{means:g}.")
    )


def thin_river_sentences(scenario: Scenario, largest: Sequence[float]) -> list[str]:
    """Name the rivers that get no result of their own. `largest` has each one's highest count."""
    thin = {
        name: count
        for name, count in zip(scenario.sites, largest, strict=True)
        if is_too_few(scenario, count, name)
    }
    if not thin:
        return []
    return [
        f"No result for {_listed(list(thin))}, where scale {scenario.scale:g} simulates fewer than "
        f"{_FEWEST_FOR_MEANS} {scenario.COUNTED}. Set scale to at least "
        f"{scale_for_means(scenario, min(thin.values())):g}."
    ]


def withheld_risk_sentences(scenario: Scenario, withheld: Collection[str]) -> list[str]:
    """Say why the risks with these names are not given, and at what scale they would be."""
    thresholds = {
        river: scenario.quasi_extinction_in(site)
        for site, river in enumerate(scenario.sites)
        if f"risk_in_{river}" in withheld
    }
    if any(name.endswith("_risk") and name != "extinction_risk" for name in withheld):
        thresholds = {"the whole stock": scenario.quasi_extinction} | thresholds
    sentences = []
    if thresholds:
        lowest = min(thresholds.values())
        sentences.append(
            f"A risk of quasi-extinction is withheld for {_listed(list(thresholds))}. At scale "
            f"{scenario.scale:g}, the threshold is only {number(lowest * scenario.fraction, 2)} "
            f"simulated {scenario.COUNTED}, and fewer than {FEWEST_AT_THRESHOLD} cross it by "
            f"chance. Set scale to at least {scale_for_risk(scenario, lowest):g}."
        )
    if "extinction_risk" in withheld:
        sentences.append(
            "The risk of dying out is withheld, because the simulated part of the stock can die "
            f"out while the whole persists. Set scale to {scale_for_risk(scenario, 0):g}."
        )
    return sentences


def _listed(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")
