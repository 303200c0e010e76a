"""The keys of a salmonid's genetics: traits, genes, markers, the pedigree and the genetic load."""

import math
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from ibm_migration.scenario.keys import (
    Count,
    KeyProblem,
    Neutral,
    NonNegative,
    NotProjected,
    Number,
    Positive,
    PositiveCount,
    Probability,
    Settings,
    flatten,
    with_changes,
)
from ibm_migration.scenario.salmonid.life_history import (
    CURVE_KEYS,
    check_length_curve,
    check_probabilities,
    check_probability,
)
from ibm_migration.support.errors import suggest_valid
from ibm_migration.support.notes import Note

# ── Heritable traits, genes, markers and samples of fish ──────────────────────────────────────────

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
        Probability, NotProjected(Note("projection_shares_growth_genes"))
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


# ── The pedigree, and the genetic load that causes inbreeding depression ──────────────────────────

MOST_LOAD_LOCI = 2048
MOST_RECORDED = 5_000_000  # spawnings in the pedigrees that are in memory at one time
_SHAPES_THE_LOAD = Neutral("an infinite stock keeps its founders' survival under any load")


class Pedigree(Settings):
    from_year: Count = 0
    """The first year whose spawners are recorded in the pedigree. Recording does not affect the
    simulation.
    """


class Load(Settings):
    lethal_equivalents: Annotated[
        NonNegative,
        Field(le=100),
        NotProjected(Note("projection_has_no_inbreeding")),
    ]
    """The inbreeding load B, per gamete. Fry with inbreeding coefficient F survive about exp(−B·F)
    as well as outbred fry.
    """
    selection: Annotated[Probability, Field(gt=0), _SHAPES_THE_LOAD] = 0.1
    """The selection coefficient s. Two copies of a harmful allele multiply fry survival
    by 1 − s.
    """
    dominance: Annotated[Probability, _SHAPES_THE_LOAD] = 0.1
    """The dominance coefficient h. One copy of a harmful allele multiplies fry survival
    by 1 − hs.
    """
    loci: Annotated[PositiveCount, Field(le=MOST_LOAD_LOCI), _SHAPES_THE_LOAD] = 512
    """The number of unlinked loci that can carry a harmful allele."""

    def mean_survival(self, q: float) -> float:
        """Return w, the mean factor on survival at one locus whose allele has this frequency."""
        return 1 - 2 * q * (1 - q) * self.dominance * self.selection - q * q * self.selection

    def lethal_equivalents_at(self, q: float) -> float:
        """Return B = loci × ln(w / (1 − qs)), for an allele frequency q at every locus."""
        return self.loci * math.log(self.mean_survival(q) / (1 - q * self.selection))

    @property
    def frequency(self) -> float:
        """The frequency q of each harmful allele among the founders' eggs."""
        return _frequency(self)

    @property
    def founders_survival(self) -> float:
        """The mean factor on survival of an outbred stock's eggs, over all loci."""
        return self.mean_survival(self.frequency) ** self.loci

    @property
    def surviving_genotypes(self) -> tuple[float, float]:
        """The shares of an outbred stock's fry that have one copy at a locus, and that have two."""
        q, s, w = self.frequency, self.selection, self.mean_survival(self.frequency)
        return 2 * q * (1 - q) * (1 - self.dominance * s) / w, q * q * (1 - s) / w

    @property
    def mutation_rate(self) -> float:
        """The rate per locus and gamete at which mutation makes up for what selection removes."""
        one, two = self.surviving_genotypes
        after_selection = one / 2 + two
        return max((self.frequency - after_selection) / (1 - after_selection), 0.0)

    @model_validator(mode="after")
    def _can_be_carried(self) -> Self:
        most = self.lethal_equivalents_at(_most_harmful_frequency(self))
        if self.lethal_equivalents and self.dominance >= 0.5:
            problem = "must be below 0.5, since only a recessive allele does more harm when inbred"
            raise KeyProblem("dominance", problem)
        if self.lethal_equivalents > max(most, 0):
            raise KeyProblem(
                "lethal_equivalents",
                f"{self.lethal_equivalents:g} is more than {self.loci} loci can carry at this "
                f"selection and dominance, which is {most:.3g}. Raise loci or selection",
            )
        return self


@lru_cache(maxsize=64)
def _most_harmful_frequency(load: Load) -> float:
    """Return the allele frequency at which inbreeding depression is greatest."""
    return max(np.linspace(0, 1, 1001)[1:-1].tolist(), key=load.lethal_equivalents_at)


@lru_cache(maxsize=64)
def _frequency(load: Load) -> float:
    from scipy.optimize import brentq  # late, as SciPy is slow to load

    def excess(q: float) -> float:
        return load.lethal_equivalents_at(q) - load.lethal_equivalents

    return brentq(excess, 0, _most_harmful_frequency(load)) if load.lethal_equivalents else 0.0


def check_survival(load: Load, survival: float, key: str) -> None:
    """Refuse a fry survival that fish without harmful alleles would have to take beyond 1."""
    if survival > load.founders_survival:
        raise KeyProblem(
            key,
            f"{survival:g} is too high for this [load], under which outbred fry survive only "
            f"{load.founders_survival:.3g} as well as fry without harmful alleles. The survival of "
            f"those would pass 1. Give at most {load.founders_survival:.3g}, and raise the "
            "fecundity to match",
        )
