"""This module declares density dependence in the number of eggs or in their survival."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from ibm_migration.scenario.field_types import KeyProblem, NonNegative, Positive, Settings
from ibm_migration.scenario.key_declarations import Varies
from ibm_migration.scenario.shared_settings import NoEffect


class Fertility(Settings):
    shape: Literal["none", "beverton_holt", "hassell", "ricker", "allee"] = "none"
    """The form of density dependence, which gives a factor that depends on the density z. The
    factor multiplies fecundity in a table `fertility`, and fry survival in a salmonid's
    `fry.competition`.
    """
    b: Annotated[NonNegative, Varies("positive")] = 0.0
    """The strength of density dependence, which has no effect at 0. With `beverton_holt`, the
    factor is one half at z = 1/b. With `allee`, b is instead the density at which the factor is
    highest.
    """
    c: Annotated[Positive, Varies("positive")] = 1.0
    """The exponent of the shape `hassell`."""

    @model_validator(mode="after")
    def _allee_has_a_peak(self) -> Self:
        if self.shape == "allee" and self.b == 0:
            raise KeyProblem("b", "must be above 0 for the shape 'allee'")
        return self

    def keys_without_effect(self, where: str) -> NoEffect:
        if self.shape == "none":
            yield f"{where}.b", "the shape is 'none'"
        if self.shape != "hassell":
            yield f"{where}.c", "only the shape 'hassell' has an exponent"
