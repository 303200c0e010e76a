"""This module declares a salmonid's heritable traits, genes and markers, and samples of fish."""

import math
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from ibm_migration.scenario.dotted_keys import flatten, with_changes
from ibm_migration.scenario.field_types import (
    Count,
    KeyProblem,
    NonNegative,
    Number,
    Positive,
    PositiveCount,
    Probability,
    Settings,
)
from ibm_migration.scenario.key_declarations import Neutral, NotProjected
from ibm_migration.scenario.salmonid.growth import CURVE_KEYS, check_length_curve
from ibm_migration.scenario.salmonid.life_history import check_probabilities, check_probability
from ibm_migration.support.errors import suggest_valid

GENE_KEYS = ("parr.phi", "migrant.maturity", "resident.maturity")
LIABILITIES = ("migration", "maturity", "growth")  # in the order in which a fish carries them
MOST_GENES = 4
_CHECKS: dict[str, Any] = dict.fromkeys(GENE_KEYS, check_probabilities) | {
    "parr.phi": check_probability
}
_CHECKS |= dict.fromkeys(CURVE_KEYS, check_length_curve)


class Polygenic(Settings):
    heritability: Probability = 0.5
    """The share of the founders' phenotypic variance that is heritable (h²)."""
    loci: Annotated[PositiveCount, Field(le=256)] | None = None
    """The number of unlinked diploid loci of equal effect. By default, inheritance follows the
    infinitesimal model.
    """
    mutation_rate: Annotated[NonNegative, Field(le=0.1)] = 0.0
    """With `loci`, the probability that an allele mutates to the other allele, per locus and
    gamete.
    """

    @property
    def variance(self) -> float:
        """The founders' phenotypic variance, which is 1 for a liability."""
        return 1.0

    @property
    def genetic_sd(self) -> float:
        """The SD of the founders' breeding values."""
        return math.sqrt(self.heritability * self.variance)

    @property
    def own_sd(self) -> float:
        """The SD of the environmental, non-heritable part of the phenotype."""
        return math.sqrt((1 - self.heritability) * self.variance)

    @property
    def effect(self) -> float:
        """The effect of one allele, such that loci at frequency 0.5 give the genetic variance."""
        return self.genetic_sd * math.sqrt(2 / (self.loci or 1))


class Liability(Polygenic):
    sex_correlation: Probability = 1.0
    """The genetic correlation of the trait between the sexes. At 0, females and males can evolve
    independently.
    """

    @property
    def shared_loci(self) -> int:
        """The number of loci that act in both sexes, out of the `loci` that act in each."""
        return round(self.sex_correlation * (self.loci or 0))


NOT_INHERITED = Liability(heritability=0)


class GrowthTrait(Liability):
    sex_correlation: Annotated[
        Probability, NotProjected("it lets both sexes grow by the same genes")
    ] = 1.0
    """The genetic correlation of the trait between the sexes. At 0, females and males can evolve
    independently.
    """


class LocalTrait(Polygenic):
    heritability: Probability = 0.2
    """The share of the founders' phenotypic variance that is heritable (h²)."""
    initial: Number | None = None
    """The founders' mean of x. By default, each river starts at its own optimum."""
    sd: Positive = 1.0
    """The standard deviation of the founders' phenotype (σ)."""

    @property
    def variance(self) -> float:
        return self.sd**2


class SalmonidTraits(Settings):
    migration: Liability | None = None
    """The liability to migrate. By default, it is not inherited."""
    maturity: Liability | None = None
    """The liability to mature late."""
    growth: GrowthTrait | None = None
    """The heritable part of each year's growth."""
    x: LocalTrait | None = None
    """A locally adapted trait, which is under stabilising selection through fry survival."""


class Markers(Settings):
    loci: Annotated[Count, Field(le=1024), Neutral("markers only record drift")] = 0
    """The number of neutral marker loci. Each has two alleles, which start at a
    frequency of 0.5.
    """


class Gene(Settings):
    name: Annotated[str, Field(min_length=1)]
    """The name of the major gene's allele, which outputs and introductions use."""
    frequency: Probability = 0.0
    """The allele's frequency among the founders."""
    one_copy: dict[str, Any] = Field(default_factory=dict)
    """The values that apply to fish with one copy of the allele, by dotted key. The keys can be
    `parr.phi`, a path's `maturity` or a curve of length.
    """
    two_copies: dict[str, Any] = Field(default_factory=dict)
    """The values that apply to fish with two copies of the allele, by dotted key."""

    @field_validator("one_copy", "two_copies")
    @classmethod
    def _known_keys(cls, table: dict[str, Any]) -> dict[str, Any]:
        """Validate the values that a gene sets, and group them under the keys that they replace."""
        given: dict[str, Any] = {}
        # The parts of one key, such as a curve's parameters, are gathered into one table again.
        for key, value in flatten(table):
            stem = next((one for one in _CHECKS if f"{key}.".startswith(f"{one}.")), None)
            if stem is None:
                raise KeyProblem(key, f"a gene cannot set this. {suggest_valid(key, _CHECKS)}")
            inner = with_changes(
                {"value": given.get(stem, {})}, {key.replace(stem, "value"): value}
            )
            given[stem] = inner["value"]
        for key, value in given.items():
            try:
                given[key] = _CHECKS[key](value)
            except KeyProblem as problem:
                raise KeyProblem(f"{key}.{problem.key}".rstrip("."), str(problem)) from None
        return given

    @property
    def keys(self) -> list[str]:
        """The scenario keys that the gene sets."""
        return list(self.one_copy | self.two_copies)

    def value(self, key: str, copies: int) -> Any:
        """Return a key's value in a fish with this many copies, or None if the river's applies."""
        return ({}, self.one_copy, self.two_copies)[copies].get(key)


class Samples(Settings):
    years: tuple[Count, ...] = ()
    """The years in which individual fish are sampled. Sampling does not affect the simulation."""
    size: PositiveCount = 50
    """The number of fish that are sampled per river and year. If there are fewer, all
    are sampled.
    """
    of: Literal["all", "fry", "spawners"] = "all"
    """Which of the living fish can be sampled."""
