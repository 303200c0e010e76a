"""The output columns that depend on the scenario, which the engines and the reference share."""

from typing import Any

from ibm_migration.scenario.keys import SEXES


class Columns:
    """The groups of fish, the ages and the places for which a run has columns of their own."""

    def __init__(self, scenario: Any) -> None:
        ages = {p: scenario.first_spawning_ages(p) for p in range(2) if scenario.is_path_taken(p)}
        # Each sex on each path that is taken, as (path, sex, a name such as `migrant_male`).
        self.spawner_groups: list[tuple[int, int, str]] = [
            (path, s, f"{scenario.MORPHS[path]}_{sex}")
            for path in ages
            for s, sex in enumerate(SEXES)
        ]
        # The spawners by age, as (path, sex, index of the age, name).
        self.by_age: list[tuple[int, int, int, str]] = [
            (path, s, position, f"{name}s_age_{age}")
            for path, s, name in self.spawner_groups
            if scenario.oldest > scenario.parr.age + 1
            for position, age in enumerate(ages[path])
        ]
        # The ages that have a column of the spawners' mean length.
        self.length_ages: range = max(ages.values(), key=len)
        # The places that have a catch, in the order in which returning fish pass them.
        fished = {fishery.place for fishery in scenario.plan.harvest}
        self.fished_places = [place for place in ("sea", "coast", "river") if place in fished]
