"""The keys of life history that several models share: fertility, and heritable probabilities."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from ibm_migration.scenario.keys import (
    KeyProblem,
    NonNegative,
    Positive,
    Probability,
    Settings,
    Varies,
)
from ibm_migration.scenario.shared_settings import NoEffect
from ibm_migration.support.notes import Note

# ── Density dependence in the number of eggs or in their survival ─────────────────────────────────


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
            yield f"{where}.b", Note("shape_is_none")
        if self.shape != "hassell":
            yield f"{where}.c", Note("shape_has_no_exponent")


# ── A heritable probability, such as φ or α, and how it is inherited ──────────────────────────────


class ProbabilityTrait(Settings):
    """A heritable probability: φ or α."""

    initial: Probability
    """The founders' value of the trait."""
    inheritance: Literal["clonal", "sexual"] = "clonal"
    """With `clonal`, the young copy their mother. With `sexual`, they get their parents' mean plus
    a random deviation.
    """
    mutation: Literal["gaussian", "flip"] = "gaussian"
    """A `gaussian` mutation adds a normally distributed step, and a `flip` swaps 0 and 1."""
    mutation_rate: Probability = 0.0
    """The probability that an egg mutates."""
    mutation_sd: Probability = 0.05
    """The standard deviation of a Gaussian mutation's step."""
    mating: Literal["random", "within_morph"] = "random"
    """With sexual inheritance, whether a father is any spawner of the river, or one of the mother's
    own morph.
    """
    segregation_sd: Probability = 0.05
    """With sexual inheritance, the standard deviation of siblings around their parents' mean."""

    @property
    def evolves(self) -> bool:
        """Whether mutation or segregation keeps producing new values of the trait."""
        mutates = self.mutation_rate > 0 and (self.mutation == "flip" or self.mutation_sd > 0)
        return mutates or (self.inheritance == "sexual" and self.segregation_sd > 0)

    def keys_without_effect(self, name: str) -> NoEffect:
        if not self.mutation_rate:
            for key in ("mutation", "mutation_sd"):
                yield f"traits.{name}.{key}", Note("key_is_zero", key="mutation_rate")
        elif self.mutation == "flip":
            yield f"traits.{name}.mutation_sd", Note("flip_has_no_step")
        if self.inheritance == "clonal":
            for key in ("mating", "segregation_sd"):
                yield f"traits.{name}.{key}", Note("clones_do_not_mate")

    @property
    def varies_continuously(self) -> bool:
        """Whether values between 0 and 1 keep arising, rather than only flips."""
        return self.evolves and (self.mutation == "gaussian" or self.inheritance == "sexual")
