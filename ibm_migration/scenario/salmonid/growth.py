"""This module declares how fish grow, and the curves by which their rates depend on length."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from ibm_migration.scenario.curves import check_curve
from ibm_migration.scenario.dotted_keys import SEXES
from ibm_migration.scenario.field_types import KeyProblem, NonNegative, Number, Positive, Settings
from ibm_migration.scenario.key_declarations import BySex, Varies

_Length = Annotated[Positive, Field(le=10_000)]


def check_length_curve(value: Any) -> Any:
    """Validate one curve for both sexes, or a table that has a curve for each sex."""
    if not (isinstance(value, dict) and value.keys() & set(SEXES)):
        return check_curve(value)
    curves = {}
    for key in dict.fromkeys([*value, *SEXES]):
        if key not in SEXES:
            raise KeyProblem(
                key, "cannot be given next to `female` or `male`. Give each sex a whole curve"
            )
        if key not in value:
            raise KeyProblem(key, "is required where the other sex is given")
        try:
            curves[key] = check_curve(value[key])
        except KeyProblem as problem:
            raise KeyProblem(f"{key}.{problem.key}".rstrip("."), str(problem)) from None
    return curves


LengthCurve = Annotated[Any, BeforeValidator(check_length_curve), BySex(dict)]


class Growth(Settings):
    fry_length: Annotated[_Length, Varies("positive")] = 100.0
    """The mean length of fry at age 1, in mm. If the table [growth] is given, every fish has a
    length.
    """
    cv: Annotated[NonNegative, Field(le=1), Varies("positive")] = 0.2
    """The coefficient of variation of the fry's length, and of each year's gain in length."""
    cost: Annotated[Number, Field(ge=-20, le=20), Varies("real")] = 0.0
    """The cost of fast growth. It is subtracted from the logit of each year's survival, per unit of
    the breeding value for growth.
    """


class YearlyGrowth(Settings):
    asymptote: Annotated[_Length, Varies("positive")]
    """The asymptotic length L∞ of von Bertalanffy growth, in mm. Each path that fish take needs
    this table. Without one for parr, they keep the fry's length.
    """
    k: Annotated[NonNegative, Varies("positive")]
    """The coefficient K of von Bertalanffy growth, per year."""
    crowding: Annotated[NonNegative, Varies("positive")] = 0.0
    """The strength of density-dependent growth. K is divided by 1 + crowding × the density of all
    fish in the reach, or at sea.
    """


class ParrCurves(Settings):
    survival: LengthCurve = None
    """A curve of length that multiplies `parr.survival`. Any lists in it are by age, from 1."""
    phi: LengthCurve = None
    """A curve of length that multiplies `parr.phi`."""
    smolting: LengthCurve = None
    """The probability of smolting this year, as a curve of length and an alternative to
    `smolt_ages`. Any lists in it are by the years waited.
    """
    maturation: LengthCurve = None
    """A curve of length that multiplies `parr.maturation`."""
    male_success: LengthCurve = None
    """A curve of length that multiplies `parr.male_success`."""


class PathCurves(Settings):
    survival: LengthCurve = None
    """A curve that multiplies `survival`, by the fish's length at the start of the year."""
    maturity: LengthCurve = None
    """The probability of maturing this year, as a curve of the length after this year's growth. It
    is an alternative to `maturity`.
    """
    fecundity: LengthCurve = None
    """A curve of length that multiplies `fecundity`."""
    male_success: LengthCurve = None
    """A curve of length that multiplies `male_success`."""
    prespawn_survival: LengthCurve = None
    """A curve of length that multiplies `prespawn_survival`."""


class ReachCurves(Settings):
    passage_up: LengthCurve = None
    """A curve of length that multiplies `passage_up`."""


HABITATS = ("migrant", "resident", "parr")  # in the order of a fish's `morph`
CURVE_KEYS = tuple(
    f"{habitat}.by_length.{rate}"
    for habitat in HABITATS
    for rate in (ParrCurves if habitat == "parr" else PathCurves).model_fields
)
PASSAGE_CURVE = "by_length.passage_up"
# The groups in lengths.csv are each path's new, older and spawning fish, the parr and the catch.
LENGTH_GROUPS = (
    "smolts", "at sea", "migrant spawners", "new residents", "immature residents",
    "resident spawners", "parr", "catch",
)  # fmt: skip
LENGTH_CLASSES, CLASS_WIDTH = 160, 10  # mm; the last class has all longer fish
