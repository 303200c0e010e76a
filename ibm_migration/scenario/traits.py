"""This module declares a heritable probability, such as φ or α, and how it is inherited."""

from collections.abc import Iterator
from typing import Literal

from ibm_migration.scenario.field_types import Probability, Settings


class ProbabilityTrait(Settings):
    """A heritable probability: φ or α."""

    initial: Probability
    """The founders' value."""
    inheritance: Literal["clonal", "sexual"] = "clonal"
    """`clonal` copies the mother; `sexual` is the parents' mean plus segregation."""
    mutation: Literal["gaussian", "flip"] = "gaussian"
    """`gaussian` adds a normal step; `flip` swaps 0 and 1."""
    mutation_rate: Probability = 0.0
    """The chance that an egg mutates."""
    mutation_sd: Probability = 0.05
    """Standard deviation of a Gaussian mutation."""
    mating: Literal["random", "within_morph"] = "random"
    """With `sexual`: a father is any spawner of the river, or one of the mother's morph."""
    segregation_sd: Probability = 0.05
    """With `sexual`: standard deviation of siblings around their parents' mean."""

    @property
    def evolves(self) -> bool:
        """Whether mutation or segregation keeps producing new values of the trait."""
        mutates = self.mutation_rate > 0 and (self.mutation == "flip" or self.mutation_sd > 0)
        return mutates or (self.inheritance == "sexual" and self.segregation_sd > 0)

    def keys_without_effect(self, name: str) -> Iterator[tuple[str, str]]:
        if not self.mutation_rate:
            for key in ("mutation", "mutation_sd"):
                yield f"traits.{name}.{key}", "mutation_rate is 0"
        elif self.mutation == "flip":
            yield f"traits.{name}.mutation_sd", "a flip has no size"
        if self.inheritance == "clonal":
            for key in ("mating", "segregation_sd"):
                yield f"traits.{name}.{key}", "clones do not mate"

    @property
    def varies_continuously(self) -> bool:
        """Whether values between 0 and 1 keep arising, rather than only flips."""
        return self.evolves and (self.mutation == "gaussian" or self.inheritance == "sexual")
