"""This module derives the spawning ages and the generation time from a scenario's settings.

`scenario` is a `SalmonidScenario`. It is typed as `Any` to avoid a circular import.
"""

import math
from typing import Any

import numpy as np

from ibm_migration.scenario.salmonid.length_curves import curves_by_sex, mean_lengths
from ibm_migration.scenario.salmonid.life_history import of_each_sex


def padded_proportions(shares: list[Any], by_sex: bool) -> list[Any]:
    """Return each river's lists of proportions, padded with zeros to the length of the longest."""
    lists = [one for own in shares for one in (own if by_sex else [own])]
    longest = max(map(len, lists))
    filled = np.array([[*one, *[0.0] * (longest - len(one))] for one in lists])
    return list(filled.reshape(len(shares), 2, -1) if by_sex else filled)


def leaving_probabilities(shares: np.ndarray) -> np.ndarray:
    """Convert the proportions that leave after each wait to conditional probabilities.

    Each is the probability of leaving in that year, for a fish that has not yet left.
    """
    waiting = shares[..., ::-1].cumsum(axis=-1)[..., ::-1]
    return np.divide(shares, waiting, out=np.ones_like(shares), where=waiting > 0)


def spawning_ages(scenario: Any) -> list[int]:
    """Return the ages at which fish can first spawn, and the earliest ages of repeat spawning."""
    taken = filter(scenario.is_path_taken, range(len(scenario.MORPHS)))
    return sorted({age for path in taken for age in spawning_ages_on(scenario, path)})


def spawning_ages_on(scenario: Any, path: int) -> set[int]:
    """Return the `spawning_ages` of the fish on one path."""
    name = scenario.MORPHS[path]
    waits = _possible_positions(scenario, "parr.smolt_ages") if name == "migrant" else [0]
    years = _possible_positions(scenario, f"{name}.maturity")
    ages = {scenario.parr.age + wait + 1 + year for wait in waits for year in years}
    if np.any(scenario.rates_by_river(f"{name}.repeat_survival")):
        rests = _possible_positions(scenario, "migrant.repeat_after") if name == "migrant" else [0]
        ages |= {min(ages) + 1 + rest for rest in rests}
    if name == "migrant" and scenario.has_mature_parr:
        ages.update(range(scenario.parr.age, scenario.parr.age + max(waits)))
    return ages


def longest_life(scenario: Any) -> int:
    """Return the age by which all migrants have spawned, and all but one kelt in 1,000 has died."""
    survival = min(np.max(scenario.rates_by_river("migrant.repeat_survival")), 0.9)
    spawnings = math.ceil(math.log(1e-3) / math.log(survival)) if survival else 0
    return int(scenario.oldest + spawnings * (1 + scenario.most_skipped_spawnings))


def _possible_positions(scenario: Any, key: str) -> list[int]:
    """Return the positions in a list of proportions that can be above 0 for any fish."""
    of_genes = [gene.value(key, copies) for gene in scenario.genes for copies in (1, 2)]
    shares = [of_each_sex(one) for one in of_genes if one] + scenario.rates_by_river(key)
    if key == "migrant.maturity":
        shares += [own.maturity for own in scenario.hatchery_rates if own.maturity is not None]
    varies = any(change.parameter.startswith(key) for change in scenario.changing)
    if key.endswith(("maturity", "smolt_ages")) and scenario.growth:
        shares += [_typical_shares(scenario, key)]
    is_possible = np.reshape(shares, (-1, np.shape(shares)[-1])).any(axis=0) | varies
    return np.flatnonzero(is_possible).tolist()


def generation(scenario: Any) -> int:
    """Return the founders' mean age at their first spawning as adults, to the nearest year."""
    phi = np.mean(scenario.rates_by_river("parr.phi"))
    smolts = _typical_shares(scenario, "parr.smolt_ages").mean(axis=0)
    smolts = smolts * np.mean(scenario.rates_by_river("parr.survival")) ** np.arange(len(smolts))
    migrants, residents = (_reaching_maturity(scenario, name) for name in scenario.MORPHS)
    spawners = np.concatenate([phi * np.convolve(smolts, migrants), (1 - phi) * residents])
    if not spawners.any():
        return int(scenario.oldest)
    return round(
        np.average(
            [*scenario.first_spawning_ages(0), *scenario.first_spawning_ages(1)], weights=spawners
        )
    )


def _reaching_maturity(scenario: Any, path: str) -> np.ndarray:
    """Return the proportions of a path's entrants that survive and mature after 1, 2, … years."""
    key = f"{path}.maturity"
    shares = _typical_shares(scenario, key) if scenario.growth else scenario.rates_by_river(key)
    alive = np.cumprod(scenario.rates_by_river(f"{path}.survival"), axis=-1)
    return (alive * shares).mean(axis=1).mean(axis=0)


def _typical_shares(scenario: Any, key: str) -> np.ndarray:
    """Return the proportions that mature or smolt, by sex and year, averaged over the rivers.

    Under a length curve, they are those of fish of average length.
    """
    shares, (habitat, rate) = np.mean(scenario.rates_by_river(key), axis=0), key.split(".")
    curves = curves_by_sex(
        scenario.setting(f"{habitat}.by_length.{rate.replace('smolt_ages', 'smolting')}")
    )
    if curves is None:
        return shares
    at_choice = mean_lengths(scenario, "parr", scenario.growth.fry_length, scenario.parr.age - 1)[
        -1
    ]
    lengths = mean_lengths(scenario, habitat, at_choice, shares.shape[1])
    lengths = lengths[:-1] if habitat == "parr" else lengths[1:]
    chances = np.array([[one.at(x, year) for year, x in enumerate(lengths)] for one in curves])
    chances = np.clip(chances, 1e-6, 1 - 1e-6)  # fish of other lengths make every age possible
    chances[:, -1] = 1
    return -np.diff(np.cumprod(1 - chances, axis=1), axis=1, prepend=1)
