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
    """The survival from egg to age 1 at low density, for fish whose trait x is at the optimum."""
    optimum: Annotated[Number, Varies("real")] = 0.0
    """The value of the locally adapted trait x at which fry survive best."""
    width: Annotated[Positive | None, Varies("positive")] = None
    """The width of stabilising selection on x. Survival is multiplied by exp(−(x − optimum)² /
    (2·width²)). By default, x has no effect.
    """
    delayed_competition: Annotated[
        tuple[NonNegative, ...], Field(min_length=3, max_length=3), Varies("positive")
    ] = (0.0, 0.0, 0.0)
    """Three coefficients β of delayed density dependence. Fry survival is multiplied by exp(−β·S)
    for the spawners S of 1, 2 and 3 years before their parents spawned.
    """
    competition: Fertility = Fertility()


class Parr(Settings):
    age: Annotated[PositiveCount, Field(le=12)] = 1
    """The age at which a parr takes its path, and becomes a migrant or a resident."""
    survival: Annotated[Probability, Varies("probability")] = 1.0
    """The yearly survival of parr from age 1 until they take their path, and of migrants while they
    wait to smolt.
    """
    crowding: Annotated[NonNegative, Varies("positive")] = 0.0
    """The strength of density dependence among parr. Their survival is divided by 1 + crowding ×
    their density.
    """
    phi: Annotated[ProbabilityBySex, Varies("probability")]
    """The share of the founders that become migrants (φ). The others become residents."""
    density_effect: Annotated[Number, Varies("real")] = 0.0
    """The effect of density on migration. It is added to the liability to migrate, per unit of parr
    density.
    """
    smolt_ages: Annotated[ProbabilitiesBySex, Varies("probability"), Shares()] = None
    """The shares of migrants that would smolt 0, 1, 2, … years after `age` if none died while
    waiting. By default, all smolt at `age`.
    """
    maturation: Annotated[Probability, Varies("probability")] = 0.0
    """The probability that a male spawns as a mature parr, in each year that he waits to smolt."""
    male_success: Annotated[NonNegative, Field(le=1e6), Varies("positive")] = 1.0
    """The relative mating success of a mature male parr."""
    spawner_survival: Annotated[Probability, Varies("probability")] = 1.0
    """A factor on the next year's survival of a male that spawned as a parr. If he survives, he can
    still go to sea.
    """
    longest_wait: Annotated[Count, Field(le=LONGEST_WAIT)] = 3
    """With `by_length.smolting`, the number of years after `age` by which all remaining migrants
    smolt.
    """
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
    """The rates of one path. Lists are by year on the path, and older fish use the last entry."""

    survival: Annotated[ProbabilitiesBySex, Varies("probability")]
    """The survival in each year on the path, from the first. For migrants, these are the years at
    sea.
    """
    crowding: Annotated[tuple[NonNegative, ...], Varies("positive")]
    """For each year on the path, survival is divided by 1 + crowding × the density of this river's
    fish that have spent as many years on this path. By default, zeros.
    """
    maturity: Annotated[ProbabilitiesBySex, Varies("probability"), Shares()] = None
    """The shares of the founders that would mature after 1, 2, … years on the path if none died.
    Observed spawners are younger, because older fish have had more time to die. It is required
    unless `by_length.maturity` is given.
    """
    fecundity: Annotated[tuple[Fecundity, ...], Varies("positive")]
    """The number of eggs of a female that spawns after 1, 2, … years on the path. It counts eggs of
    both sexes.
    """
    male_success: Annotated[tuple[Annotated[NonNegative, Field(le=1e6)], ...], Varies("positive")]
    """The relative mating success of a male that spawns after 1, 2, … years on the path. By
    default, ones.
    """
    repeat_survival: Annotated[ProbabilityBySex, Varies("probability")] = 0.0
    """The probability that a spawner survives to spawn again. At 0, all fish die after spawning."""
    prespawn_survival: Annotated[Probability, Varies("probability")] = 1.0
    """The survival on the spawning ground, after fisheries and hatcheries have taken their fish and
    before the eggs are laid.
    """
    condition_effect: Annotated[Number, Field(ge=-20, le=20), Varies("real")] = 0.0
    """The effect of condition on survival in the first year on the path. It is added to the logit,
    per standard deviation of condition.
    """
    competition: Annotated[NonNegative, Varies("positive")] = 0.0
    """The competition for spawning sites between migrants and residents, in `fertility`. At 0 there
    is none, and at 1 a female of the other path counts as much as one of this path.
    """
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
    """Like `crowding`, but for competition among the fish of all rivers and hatcheries. Their
    density is their number divided by the sum of the rivers' scales.
    """
    repeat_after: Annotated[YearlyProbabilities | None, Varies("probability"), Shares()] = None
    """The shares of surviving kelts that spawn again after 1, 2, … years. `repeat_survival` covers
    their whole absence.
    """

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
    """The strength of assortative mating. For each female, the mating success of males of the other
    path is multiplied by 1 − assortment.
    """
    family_cv: Annotated[NonNegative, Field(le=10), Varies("positive")] = 0.0
    """The coefficient of variation of family size. The expected size of each clutch is multiplied
    by a gamma-distributed factor with mean 1.
    """
    nests: Annotated[PositiveCount, Field(le=100), OptionMayChange()] = 1
    """The number of nests among which a female divides her eggs evenly. Each nest has its own
    father, drawn at random.
    """
