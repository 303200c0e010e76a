"""This module declares the salmonid life cycle: fry, parr, migrants, residents and mating."""

from functools import partial
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError, model_validator

from ibm_migration.scenario.dotted_keys import SEXES
from ibm_migration.scenario.fertility import Fertility
from ibm_migration.scenario.field_types import (
    Count,
    Fecundity,
    KeyProblem,
    NonNegative,
    Number,
    Positive,
    PositiveCount,
    Probability,
    Settings,
)
from ibm_migration.scenario.key_declarations import BySex, OptionMayChange, Shares, Varies
from ibm_migration.scenario.salmonid.growth import ParrCurves, PathCurves, YearlyGrowth
from ibm_migration.scenario.validation_errors import first_problem
from ibm_migration.support.errors import suggest_valid

MOST_YEARS = 12  # the most years on a path before the first spawning
LONGEST_WAIT = 8  # the most years that a migrant waits in the river, or a kelt at sea
MOST_AGES = LONGEST_WAIT + MOST_YEARS  # the most ages at first spawning on one path
YearlyProbabilities = Annotated[tuple[Probability, ...], Field(min_length=1, max_length=MOST_YEARS)]


def _validated_by_sex(adapter: TypeAdapter, value: Any) -> Any:
    """Validate one value for both sexes, or a table that has a value for each sex."""
    if isinstance(value, dict):
        for key in value:
            if key not in SEXES:
                raise KeyProblem(key, f"unknown key. {suggest_valid(key, SEXES)}")
        for sex in SEXES:
            if sex not in value:
                raise KeyProblem(sex, "is required where the other sex is given")
        return {sex: _validated(adapter, value[sex], f"{sex}.") for sex in SEXES}
    return _validated(adapter, value, "")


def _validated(adapter: TypeAdapter, value: Any, prefix: str) -> Any:
    try:
        return adapter.validate_python(value)
    except ValidationError as error:
        key, problem = first_problem(error, Settings)
        raise KeyProblem(f"{prefix}{key}".rstrip("."), problem) from None


check_probability = partial(_validated_by_sex, TypeAdapter(Probability))
check_probabilities = partial(_validated_by_sex, TypeAdapter(YearlyProbabilities))
ProbabilityBySex = Annotated[Any, BeforeValidator(check_probability), BySex(Probability)]
ProbabilitiesBySex = Annotated[
    Any, BeforeValidator(check_probabilities), BySex(YearlyProbabilities)
]


def of_each_sex(value: Any) -> list[Any]:
    """Return the female and the male value of a key that may be given for each sex."""
    return [value[sex] for sex in SEXES] if isinstance(value, dict) else [value, value]


def check_maturity(key: str, shares: Any, years: int) -> None:
    """Check that the proportions maturing have one entry for each year, and sum to 1."""
    for sex, own in zip(SEXES, of_each_sex(shares), strict=True):
        where = f"{key}.{sex}" if isinstance(shares, dict) else key
        if len(own) != years:
            raise KeyProblem(where, f"has {len(own)} entries, but survival has {years}")
    check_shares(key, shares, years)


def check_shares(key: str, shares: Any, most: int) -> None:
    """Check that each sex's proportions have at most `most` entries, and sum to 1."""
    for sex, own in zip(SEXES, of_each_sex(shares), strict=True):
        where = f"{key}.{sex}" if isinstance(shares, dict) else key
        if len(own) > most:
            raise KeyProblem(where, f"has {len(own)} entries, but may have at most {most}")
        if abs(sum(own) - 1) > 1e-6:
            raise KeyProblem(where, f"its shares sum to {sum(own):.7g}, not 1")


def _has_curve(table: dict[str, Any], key: str) -> bool:
    return isinstance(curves := table.get("by_length"), dict) and key in curves


class Fry(Settings):
    survival: Annotated[Probability, Varies("probability")]
    """From egg to age 1, in an empty river, at the optimum."""
    optimum: Annotated[Number, Varies("real")] = 0.0
    """The best value of the local trait x."""
    width: Annotated[Positive | None, Varies("positive")] = None
    """Survival is multiplied by exp(−(x − optimum)² / 2·width²). Left out, x does not matter."""
    delayed_competition: Annotated[
        tuple[NonNegative, ...], Field(min_length=3, max_length=3), Varies("positive")
    ] = (0.0, 0.0, 0.0)
    """Survival is multiplied by exp(−β·S) for the spawners of 1, 2 and 3 years before its eggs."""
    competition: Fertility = Fertility()


class Parr(Settings):
    age: Annotated[PositiveCount, Field(le=12)] = 1
    """The age at which a fish takes its path."""
    survival: Annotated[Probability, Varies("probability")] = 1.0
    """In each year until then, and while a migrant waits to leave."""
    crowding: Annotated[NonNegative, Varies("positive")] = 0.0
    """Survival is divided by 1 + crowding × the parr's density."""
    phi: Annotated[ProbabilityBySex, Varies("probability")]
    """The founders' share that migrates (φ)."""
    density_effect: Annotated[Number, Varies("real")] = 0.0
    """Added to the liability to migrate, per unit of the parr's density."""
    smolt_ages: Annotated[ProbabilitiesBySex, Varies("probability"), Shares()] = None
    """The migrants' shares bound to leave 0, 1, 2, … years after `age`, before any die."""
    maturation: Annotated[Probability, Varies("probability")] = 0.0
    """A male's chance to spawn as a parr, in each year that he waits to leave."""
    male_success: Annotated[NonNegative, Field(le=1e6), Varies("positive")] = 1.0
    """His weight in the draw of fathers."""
    spawner_survival: Annotated[Probability, Varies("probability")] = 1.0
    """Multiplies his survival in the next year. He may still go to sea."""
    longest_wait: Annotated[Count, Field(le=LONGEST_WAIT)] = 3
    """With `by_length.smolting`: all migrants leave this many years after `age`."""
    growth: YearlyGrowth | None = None
    by_length: Annotated[ParrCurves, OptionMayChange()] = ParrCurves()

    @model_validator(mode="before")
    @classmethod
    def _rates_under_curves(cls, table: Any) -> Any:
        """Let `phi` and `maturation` default to 1 where a length curve multiplies them."""
        if not isinstance(table, dict):
            return table
        return {key: 1.0 for key in ("phi", "maturation") if _has_curve(table, key)} | table

    @model_validator(mode="after")
    def _check_smolt_ages(self) -> Self:
        if self.smolt_ages is not None and self.by_length.smolting:
            raise KeyProblem("smolt_ages", "cannot be combined with by_length.smolting")
        if self.smolt_ages is not None:
            check_shares("smolt_ages", self.smolt_ages, LONGEST_WAIT + 1)
        return self


class LifeHistory(Settings):
    """Lists go by years on the path, from the first. Older spawners keep the last entries."""

    survival: Annotated[ProbabilitiesBySex, Varies("probability")]
    """In each year on the path."""
    crowding: Annotated[tuple[NonNegative, ...], Varies("positive")]
    """Survival is divided by 1 + crowding × the density in that year. Left out, zeros."""
    maturity: Annotated[ProbabilitiesBySex, Varies("probability"), Shares()] = None
    """The founders' shares bound to mature after 1, 2, … years. Required, or its curve."""
    fecundity: Annotated[tuple[Fecundity, ...], Varies("positive")]
    """A female's eggs, of both sexes."""
    male_success: Annotated[tuple[Annotated[NonNegative, Field(le=1e6)], ...], Varies("positive")]
    """A male's weight in the draw of fathers. Left out, ones."""
    repeat_survival: Annotated[ProbabilityBySex, Varies("probability")] = 0.0
    """A spawner's survival to spawn again."""
    prespawn_survival: Annotated[Probability, Varies("probability")] = 1.0
    """On the spawning ground: after the fisheries and the broodstock, and before laying."""
    condition_effect: Annotated[Number, Field(ge=-20, le=20), Varies("real")] = 0.0
    """Added to the logit of the first year's survival, per SD of condition."""
    competition: Annotated[NonNegative, Varies("positive")] = 0.0
    """The weight of the other path's spawning females in the density of `fertility`."""
    fertility: Fertility = Fertility()
    growth: YearlyGrowth | None = None
    by_length: Annotated[PathCurves, OptionMayChange()] = PathCurves()

    @model_validator(mode="before")
    @classmethod
    def _neutral_defaults(cls, table: Any) -> Any:
        """Fill in neutral defaults: no crowding, equal male success, and 1 under a length curve."""
        if not isinstance(table, dict):
            return table
        given = next(
            (table[key] for key in ("survival", "maturity", "fecundity") if key in table), 0
        )
        given = next(iter(given.values()), None) if isinstance(given, dict) else given
        years = len(given) if isinstance(given, list | tuple) else 1
        ones = [
            "male_success",
            *(key for key in ("survival", "fecundity") if given and _has_curve(table, key)),
        ]
        return {"crowding": [0.0] * years} | {key: [1.0] * years for key in ones} | table

    @model_validator(mode="after")
    def _lists_agree(self) -> Self:
        lists = {"survival.male": of_each_sex(self.survival)[1]}
        lists |= {key: getattr(self, key) for key in ("crowding", "fecundity", "male_success")}
        for key, values in lists.items():
            if len(values) != self.years:
                raise KeyProblem(key, f"has {len(values)} entries, but survival has {self.years}")
        if self.maturity is not None and self.by_length.maturity:
            raise KeyProblem("maturity", "cannot be combined with by_length.maturity")
        if self.maturity is not None:
            check_maturity("maturity", self.maturity, self.years)
        elif not self.by_length.maturity:
            raise KeyProblem("maturity", "is required")
        if np.max(of_each_sex(self.repeat_survival)) == 1:
            raise KeyProblem("repeat_survival", "must be below 1, or no spawner ever dies")
        return self

    @property
    def years(self) -> int:
        """The greatest number of years that a fish spends on this path before it first spawns."""
        return len(of_each_sex(self.survival)[0])


class SeaLife(LifeHistory):
    sea_crowding: Annotated[tuple[NonNegative, ...] | None, Varies("positive")] = None
    """Like `crowding`, by the fish of all rivers and hatcheries, over the rivers' summed scale."""
    repeat_after: Annotated[YearlyProbabilities | None, Varies("probability"), Shares()] = None
    """The kelts' shares that return after 1, 2, … years. `repeat_survival` is for all the stay."""

    @model_validator(mode="after")
    def _one_for_each_year(self) -> Self:
        if self.sea_crowding is not None and len(self.sea_crowding) != self.years:
            problem = f"has {len(self.sea_crowding)} entries, but survival has {self.years}"
            raise KeyProblem("sea_crowding", problem)
        if self.repeat_after is not None:
            check_shares("repeat_after", self.repeat_after, LONGEST_WAIT)
        return self


UNUSED_PATH = SeaLife.model_validate({"survival": [0], "maturity": [1], "fecundity": [0]})


class Mating(Settings):
    assortment: Annotated[Probability, Varies("probability")] = 0.0
    """A male of the other path has 1 − assortment of his weight."""
    family_cv: Annotated[NonNegative, Field(le=10), Varies("positive")] = 0.0
    """Each clutch's mean is multiplied by a gamma draw of mean 1 and this CV."""
    nests: Annotated[PositiveCount, Field(le=100), OptionMayChange()] = 1
    """A female divides her eggs evenly among this many nests, and each draws its own father."""
