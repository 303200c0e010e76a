"""This module warns of rivers that have too few simulated fish to represent the real ones."""

from collections.abc import Sequence

from ibm_migration.scenario import Scenario
from ibm_migration.support.number_formats import number

# Below these numbers of simulated fish, demographic stochasticity visibly adds to a risk.
_FEWEST_ON_AVERAGE, _FEWEST_AT_THRESHOLD = 50, 20
_MOST_NAMED = 5


def few_fish_warning(
    scenario: Scenario, means: Sequence[float], is_at_risk: Sequence[bool]
) -> list[str]:
    """Return a warning that names the rivers whose results depend on `scale`, if there are any.

    It applies only if part of the real stock is simulated. `means` has each river's lowest mean
    count as users read it, and `is_at_risk` says whether the river ever fell below its
    quasi-extinction threshold.
    """
    part = scenario.simulated_share
    if part >= 1:
        return []
    named = []
    for site in sorted(range(len(means)), key=means.__getitem__):
        mean, limit = (
            one * scenario.fraction for one in (means[site], scenario.quasi_extinction_in(site))
        )
        if mean < _FEWEST_ON_AVERAGE:
            named.append(f"{scenario.sites[site]} has only {number(mean, 2)} on average")
        elif is_at_risk[site] and limit < _FEWEST_AT_THRESHOLD:
            named.append(
                f"the quasi-extinction threshold of {scenario.sites[site]} is only "
                f"{number(limit, 2)}"
            )
    if not named:
        return []
    more = f", and {len(named) - _MOST_NAMED} more rivers are as small" * (len(named) > _MOST_NAMED)
    return [
        f"Warning: too few {scenario.COUNTED} are simulated, because the run has only {part:.3g} "
        f"of the real stock. In simulated {scenario.COUNTED}, {'; '.join(named[:_MOST_NAMED])}"
        f"{more}. Demographic stochasticity then lowers the counts and raises the risks. Raise "
        "scale before you rely on them."
    ]
