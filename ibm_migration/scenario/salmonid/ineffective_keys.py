"""This module finds the salmonid settings that can have no effect."""

from typing import Any

from ibm_migration.scenario.event_plan import shapes_the_founders
from ibm_migration.scenario.shared_settings import NoEffect


def keys_without_effect(scenario: Any) -> NoEffect:
    """Yield each salmonid key that can have no effect in the scenario, with the reason.

    `scenario` is a `SalmonidScenario`. It is typed as `Any` to avoid a circular import.
    """
    yield from _life_cycle_keys(scenario)
    yield from _genetic_keys(scenario)
    for index, hatchery in enumerate(scenario.hatcheries_in_run_years):
        is_established = shapes_the_founders(scenario.hatcheries[index], scenario.calendar(0))
        if hatchery.from_year > scenario.years and not is_established:
            yield f"hatcheries.{index}", "it is dated outside the run's years"
        if scenario.traits.x is None:
            yield f"hatcheries.{index}.width", "there is no [traits.x]"
        if len(scenario.sites) == 1:
            yield f"hatcheries.{index}.set.straying.rate", "there is no other river to stray to"
        if not hatchery.weir:
            yield f"hatcheries.{index}.weir_until_year", "weir is 0"
        if hatchery.width is None:
            yield f"hatcheries.{index}.optimum", "no width is given"
    for index, fishery in enumerate(scenario.harvest):
        if not fishery.is_selective or fishery.escapement is not None:
            yield f"harvest.{index}.of_the_run", "it applies only to the rate of a selective gear"
        if not fishery.outcome_sd:
            yield f"harvest.{index}.outcome_centre", "outcome_sd is 0"
        if not fishery.depends_on_run_size:
            yield f"harvest.{index}.forecast_sd", "a fixed rate needs no forecast"
    if not scenario.hatcheries:
        yield from scenario.fisheries_targeting("hatchery", "there is no hatchery")
    if all(
        not 0 <= year - scenario.calendar(0) <= scenario.years for year in scenario.samples.years
    ):
        yield "samples", "none of samples.years is in the run"


def _life_cycle_keys(scenario: Any) -> NoEffect:
    """Yield the keys of the life cycle that have no effect, such as those of an unused path."""
    yield from scenario.fry.competition.keys_without_effect("fry.competition")
    yield from _parr_and_kelt_keys(scenario)
    for index, (name, path) in enumerate(zip(scenario.MORPHS, scenario.paths, strict=True)):
        if not scenario.is_path_taken(index):
            reason = f"no fish takes the {name} path"
            yield from scenario.fisheries_targeting(name, reason)
            for key in (name, "mating.assortment", "parr.density_effect", "traits.migration"):
                yield key, reason
            if name == "migrant":
                for key in ("straying.rate", "passage_up", "passage_down", "survival_up"):
                    yield key, reason
                for key in ("smolt_ages", "maturation"):
                    yield f"parr.{key}", reason
            continue
        yield from path.fertility.keys_without_effect(f"{name}.fertility")
        if path.fertility.shape == "none":
            yield f"{name}.competition", "fertility.shape is 'none'"


def _parr_and_kelt_keys(scenario: Any) -> NoEffect:
    """Yield the keys of parr and kelts that have no effect."""
    if scenario.parr.age == 1 and not scenario.longest_wait:
        for key in ("survival", "crowding", "growth", "by_length.survival"):
            yield f"parr.{key}", "fish take their path at age 1"
    if not scenario.longest_wait:
        for key in ("maturation", "by_length.maturation"):
            yield (
                f"parr.{key}",
                "no migrant stays in the river as a parr, which needs parr.smolt_ages",
            )
    if not scenario.parr.by_length.smolting:
        yield "parr.longest_wait", "there is no parr.by_length.smolting"
    if not scenario.has_mature_parr:
        for key in ("male_success", "spawner_survival", "by_length.male_success"):
            yield f"parr.{key}", "no parr matures"
    if not scenario.is_ever_nonzero("migrant.repeat_survival"):
        yield "migrant.repeat_after", "no kelt survives"


def _genetic_keys(scenario: Any) -> NoEffect:
    """Yield the keys of traits and genes that have no effect."""
    traits = scenario.traits
    if traits.x is None:
        for key in ("fry.width", "fry.optimum"):
            yield key, "there is no [traits.x]"
        for index in range(len(scenario.introductions)):
            yield f"introductions.{index}.trait", "there is no [traits.x]"
    elif (
        not any(own.fry.width for own in scenario.river_scenarios) and traits.x.initial is not None
    ):
        yield "fry.optimum", "no fry.width is given"
    if not (traits.growth and traits.growth.heritability):
        yield "growth.cost", "growth is not inherited; see [traits.growth]"
    if not scenario.heritable_liabilities:
        yield "start.balanced_for", "neither migration, maturity nor growth is inherited"
    if all(path.years == 1 for path in scenario.paths):
        yield "traits.maturity", "all fish mature after one year"
    for name in ("migration", "maturity", "growth", "x"):
        if (trait := getattr(traits, name)) and trait.loci is None:
            yield f"traits.{name}.mutation_rate", "only loci mutate"
    released = {name for one in scenario.introductions for name, n in one.genes.items() if n}
    for index, gene in enumerate(scenario.genes):
        if gene.name not in released and not any(
            own.genes[index].frequency for own in scenario.river_scenarios
        ):
            for key in ("one_copy", "two_copies"):
                yield f"genes.{index}.{key}", "no fish carries the allele"
