"""The outputs of the salmonid model: its yearly columns, and samples of its fish."""

from typing import Any

import numpy as np

from ibm_migration.biology.salmonid.state import (
    MARKERS,
    MATURE_PARR,
    MIGRANT,
    Stock,
    tables,
)
from ibm_migration.biology.shared_state import SPAWNING
from ibm_migration.engines.salmonid.pedigree import PedigreeRecorder, heritable_columns
from ibm_migration.engines.shared_layout import mean_over
from ibm_migration.scenario.dotted_keys import SEXES
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.salmonid.growth import CLASS_WIDTH, LENGTH_CLASSES, LENGTH_GROUPS


def columns(scenario: SalmonidScenario, log: np.ndarray) -> dict[str, np.ndarray]:
    """Compute the model's columns of timeseries.csv from `log`, the tallies by year and site."""
    by_age = log["spawners"].astype(np.int64)
    spawners, choosers = by_age.sum(axis=-1), log["choosers"]
    all_spawners = spawners.sum(axis=(-1, -2))
    table = {
        "eggs": log["eggs"],
        "fry": log["fry"],
        "phi": mean_over(choosers[..., 0, :].sum(axis=-1), choosers.sum(axis=(-1, -2))),
        "choosers": choosers.sum(axis=(-1, -2)),
        "spawners": all_spawners,
    }
    for s, sex in enumerate(SEXES):
        table[f"phi_{sex}"] = mean_over(choosers[..., 0, s], choosers[..., s].sum(axis=-1))
        table[f"age_{sex}"] = mean_over(log["ages"][..., s].sum(-1), spawners[..., s].sum(-1))
        table |= {f"{name}_{sex}s": spawners[..., p, s] for p, name in enumerate(scenario.MORPHS)}
    table["trait_mean"] = np.where(
        scenario.traits.x is None, np.nan, mean_over(log["x"], log["fry"])
    )
    table["heterozygosity"] = np.where(scenario.markers.loci, log["heterozygosity"], np.nan)
    table["phos"] = mean_over(log["hatchery_spawners"], all_spawners)
    table["pnob"] = mean_over(log["wild_broodstock"], log["broodstock"])
    for index, gene in enumerate(scenario.genes):
        table[f"frequency_{gene.name}"] = mean_over(log["alleles"][..., index], 2 * log["fry"])
    if scenario.traits.x:
        table["fitness"] = mean_over(log["fitness"], log["candidates"])
    if scenario.markers.loci and len(scenario.sites) > 1:
        table["fst"], table["theta"] = log["fst"], log["theta"]
    if scenario.hatcheries:
        table |= {name: log[name] for name in ("broodstock", "short_of_broodstock")}
    for p, s, year, name in scenario.age_columns:
        table[name] = by_age[..., p, s, year]
    table["wild_spawners"] = all_spawners - log["hatchery_spawners"]
    table["run"] = log["run"].sum(axis=-1)
    if scenario.fishes_at_sea:
        table |= {name: log[name] for name in ("catch_sea", "catch_coast")}
        table["catch_river"] = log["catch"] - log["catch_sea"] - log["catch_coast"]
    if scenario.longest_wait:
        table["smolts"] = log["smolts"].sum(axis=-1)
        ages = log["smolts"] @ (scenario.parr.age + np.arange(log["smolts"].shape[-1]))
    else:
        table["smolts"] = choosers[..., 0, :].sum(axis=-1)
        ages = scenario.parr.age * table["smolts"]
    table["smolt_age"], table["mature_parr"] = mean_over(ages, table["smolts"]), log["mature_parr"]
    if scenario.hatcheries:
        table["hatchery_smolts"] = log["hatchery_smolts"]
    if scenario.growth:
        table |= _length_columns(scenario, log, table["smolts"])
    if scenario.load:
        table["load_survival"] = mean_over(log["load_survival"], log["load_candidates"])
    if scenario.pedigree and all(map(scenario.is_path_taken, range(2))):
        table |= _columns_by_parents(scenario, log["by_parents"])
    table |= _monitoring_columns(scenario, log, table["smolts"])
    for p, s, name in scenario.spawner_groups:
        table[f"age_{name}"] = mean_over(log["ages"][..., p, s], spawners[..., p, s])
    return table


def _columns_by_parents(scenario: SalmonidScenario, choosers: np.ndarray) -> dict[str, np.ndarray]:
    """Count the choosers by their parents' paths. Its last axes are mother, father and own path."""
    table = {}
    for path, name in enumerate(scenario.MORPHS):
        of_mothers = choosers[..., path, :, :].sum(axis=-2)
        table[f"choosers_of_{name}_mothers"] = of_mothers.sum(axis=-1)
        table[f"choosers_of_{name}_fathers"] = choosers[..., path, :].sum(axis=(-1, -2))
        table[f"phi_{name}_mothers"] = mean_over(of_mothers[..., MIGRANT], of_mothers.sum(axis=-1))
    return table


def _monitoring_columns(
    scenario: SalmonidScenario, log: np.ndarray, smolts: np.ndarray
) -> dict[str, np.ndarray]:
    """Compute smolts by age, their survival to adulthood, and spawners by sea age and history."""
    spawners = log["by_years_on_path"].astype(np.int64)
    table = {
        "first_spawners": spawners[..., 1:].sum(axis=(-1, -2, -3)),
        "repeat_spawners": spawners[..., 0].sum(axis=(-1, -2)),
    }
    for s, sex in enumerate(SEXES):
        table[f"repeat_{sex}s"] = spawners[..., s, 0].sum(axis=-1)
    if not scenario.is_path_taken(MIGRANT):
        return table
    for waited in range(scenario.longest_wait + 1) if scenario.longest_wait else ():
        table[f"smolts_age_{scenario.parr.age + waited}"] = log["smolts"][..., waited]
    returns = np.zeros(smolts.shape)
    for years in range(1, scenario.paths[MIGRANT].years + 1):
        table[f"spawners_sea_age_{years}"] = spawners[..., MIGRANT, :, years].sum(axis=-1)
        for s, sex in enumerate(SEXES):
            table[f"{sex}s_sea_age_{years}"] = spawners[..., MIGRANT, s, years]
        returns[:-years] += log["run"][years:, ..., years]
        returns[-years:] = np.nan  # These smolts have not all had time to return.
    return table | {"smolt_to_adult": mean_over(returns, smolts)}


def _length_columns(
    scenario: SalmonidScenario, log: np.ndarray, smolts: np.ndarray
) -> dict[str, np.ndarray]:
    """Compute the mean lengths of spawners, smolts and the catch, and the mean growth trait."""
    # These are summed over the migrant and resident paths.
    lengths, spawners = log["lengths"].sum(axis=-3), log["spawners"].sum(axis=-3)
    table = {}
    for s, sex in enumerate(SEXES):
        table[f"length_{sex}"] = mean_over(lengths[..., s, :].sum(-1), spawners[..., s, :].sum(-1))
        for position, age in enumerate(scenario.length_ages):
            own = lengths[..., s, position], spawners[..., s, position]
            table[f"length_{sex}_age_{age}"] = mean_over(*own)
    table["smolt_length"] = mean_over(log["smolt_lengths"], smolts)
    table["catch_length"] = mean_over(log["catch_lengths"], log["catch"])
    table["growth_mean"] = mean_over(log["growth"], log["fry"])
    for p, s, name in scenario.spawner_groups:
        table[f"length_{name}"] = mean_over(
            *(log[key][..., p, s, :].sum(-1) for key in ("lengths", "spawners"))
        )
    return table


def samples(stock: Stock, rng: np.random.Generator, recorder: Any) -> dict[str, dict[str, Any]]:
    """Return this year's rows of the tables `individuals` and `lengths`, if it has any.

    Sampled fish are also given to the `recorder` of a pedigree.
    """
    found = {"individuals": _individuals(stock, rng, recorder), "lengths": _lengths(stock)}
    return {name: table for name, table in found.items() if table}


def _lengths(stock: Stock) -> dict[str, Any] | None:
    """Return the length frequencies of all living fish and of the catch, by group and sex.

    They are taken only in the run's last year, and only if the scenario has growth.
    """
    scenario = stock.scenario_
    if not scenario.growth or stock.year < scenario.years:
        return None
    fish = stock.fish_table()
    shape = len(LENGTH_GROUPS), 2, LENGTH_CLASSES
    group = 3 * fish["morph"] + np.where(fish["status"] & SPAWNING, 2, fish["stage"] > 0)
    classes = np.minimum(fish["length"] // CLASS_WIDTH, LENGTH_CLASSES - 1).astype(int)
    cells = np.ravel_multi_index((group, fish["sex"], classes), shape)
    counts = np.bincount(cells, minlength=np.prod(shape)).reshape(shape)
    counts[-1] = tables(stock).tally["catch_by_length"].sum(axis=0)
    group, sex, classes = np.nonzero(counts)
    return {
        "group": np.take(LENGTH_GROUPS, group),
        "sex": np.take(SEXES, sex),
        "length": CLASS_WIDTH * (classes + 0.5),
        "fish": counts[group, sex, classes] / scenario.fraction,
    }


def _individuals(
    stock: Stock, rng: np.random.Generator, recorder: PedigreeRecorder | None
) -> dict[str, Any] | None:
    """Return a random sample of each river's fish, or None if this is not a sampling year."""
    scenario = stock.scenario_
    if scenario.calendar(stock.year) not in scenario.samples.years:
        return None
    fish = stock.fish_table()
    eligible = {
        "all": fish["age"] > 0,
        "fry": fish["age"] == 1,
        "spawners": fish["status"] & SPAWNING > 0,
    }
    rows = rng.permutation(np.flatnonzero(eligible[scenario.samples.of]))
    rows = rows[np.argsort(fish["site"][rows], kind="stable")]
    rank = np.arange(len(rows)) - np.searchsorted(fish["site"][rows], fish["site"][rows])
    fish = fish[rows[rank < scenario.samples.size]]
    table: dict[str, Any] = {
        "year": np.full(len(fish), scenario.calendar(stock.year)),
        "site": np.take(scenario.sites, fish["site"]),
        "sex": np.take(SEXES, fish["sex"]),
        "age": fish["age"],
        "path": np.take([*scenario.MORPHS, "parr"], fish["morph"]),
        "spawning": fish["status"] & (SPAWNING | MATURE_PARR) > 0,
        "born_in": np.where(fish["hatchery"], "hatchery", "wild"),
    }
    if scenario.pedigree:
        table["id"] = fish["id"]
        if recorder:
            recorder.add(fish, stock.year, are_spawners=False)
    table |= heritable_columns(scenario, fish)
    if loci := scenario.markers.loci:
        words = fish["genome"][:, :, tables(stock).traits["first_word"][MARKERS] :]
        raw = np.ascontiguousarray(words, "<u8").view(np.uint8)
        copies = np.unpackbits(raw, axis=-1, bitorder="little").sum(axis=1)
        table |= {f"marker_{locus + 1}": copies[:, locus] for locus in range(loci)}
    return table
