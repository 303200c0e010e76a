"""The ages that a scenario's fish can reach, from its settings alone.

`scenario` is a `SalmonidScenario`, which imports this.
"""

from typing import Any

import numpy as np

from ibm_migration.scenario.salmonid.life import of_each_sex


def padded(shares: list[Any], by_sex: bool) -> list[Any]:
    """Each river's lists of shares, with zeros to make all as long as the longest."""
    lists = [one for own in shares for one in (own if by_sex else [own])]
    longest = max(map(len, lists))
    filled = np.array([[*one, *[0.0] * (longest - len(one))] for one in lists])
    return list(filled.reshape(len(shares), 2, -1) if by_sex else filled)


def chances_to_go(shares: np.ndarray) -> np.ndarray:
    """From the shares bound to go after each wait, the chance to go of those that still wait."""
    waiting = shares[..., ::-1].cumsum(axis=-1)[..., ::-1]
    return np.divide(shares, waiting, out=np.ones_like(shares), where=waiting > 0)


def spawning_ages(scenario: Any) -> list[int]:
    """The ages at which fish can first spawn, and the next ones if any spawn again."""
    ages: set[int] = set()
    for path, name in enumerate(scenario.MORPHS):
        if not scenario.takes(path):
            continue
        waits = _possible(scenario, "parr.smolt_ages") if name == "migrant" else [0]
        years = _possible(scenario, f"{name}.maturity")
        own = [scenario.parr.age + wait + 1 + year for wait in waits for year in years]
        ages.update(own)
        if np.any(scenario.rates_by_river(f"{name}.repeat_survival")):
            rests = _possible(scenario, "migrant.repeat_after") if name == "migrant" else [0]
            ages.update(min(own) + 1 + rest for rest in rests)
        if name == "migrant" and scenario.has_mature_parr:
            ages.update(range(scenario.parr.age, scenario.parr.age + max(waits)))
    return sorted(ages)


def _possible(scenario: Any, key: str) -> list[int]:
    """The positions in a list of shares that any fish can have."""
    of_genes = [gene.value(key, copies) for gene in scenario.genes for copies in (1, 2)]
    shares = [of_each_sex(one) for one in of_genes if one] + scenario.rates_by_river(key)
    if key == "migrant.maturity":
        shares += [own.maturity for own in scenario.hatchery_rates if own.maturity is not None]
    varies = any(change.parameter.startswith(key) for change in scenario.environment)
    is_possible = np.reshape(shares, (-1, np.shape(shares)[-1])).any(axis=0) | varies
    return np.flatnonzero(is_possible).tolist()


def generation(scenario: Any) -> int:
    """The founders' mean age at their first spawning as adults, to the nearest year."""
    phi = np.mean(scenario.rates_by_river("parr.phi"))
    smolts = np.mean(scenario.rates_by_river("parr.smolt_ages"), axis=(0, 1))
    smolts = smolts * np.mean(scenario.rates_by_river("parr.survival")) ** np.arange(len(smolts))
    migrants, residents = (
        reaching_maturity(scenario, name).mean(axis=0) for name in scenario.MORPHS
    )
    spawners = np.concatenate([phi * np.convolve(smolts, migrants), (1 - phi) * residents])
    if not spawners.any():
        return int(scenario.oldest)
    return round(np.average([*scenario.ages_on(0), *scenario.ages_on(1)], weights=spawners))


def reaching_maturity(scenario: Any, path: str) -> np.ndarray:
    """By river, the share of a path's new fish that mature alive after 1, 2, … years on it."""
    alive = np.cumprod(scenario.rates_by_river(f"{path}.survival"), axis=-1)
    return (alive * scenario.rates_by_river(f"{path}.maturity")).mean(axis=1)
