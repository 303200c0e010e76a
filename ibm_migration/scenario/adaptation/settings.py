"""This module declares the keys of the local-adaptation model."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from ibm_migration.scenario.field_types import (
    Fecundity,
    KeyProblem,
    NonNegative,
    Number,
    Positive,
    Settings,
)
from ibm_migration.scenario.key_declarations import Varies
from ibm_migration.scenario.rivers import MOST_RIVERS
from ibm_migration.scenario.shared_settings import NoEffect, Scenario


class Adaptation(Settings):
    form: Literal["overlapping", "discrete"] = "overlapping"
    """`overlapping`: spawners may survive. `discrete`: all die after spawning."""
    r_max: Annotated[Fecundity, Varies("positive")] = 2.0
    """Young per fish at the optimum, in an empty river."""
    beta: Annotated[NonNegative, Varies("positive")] = 0.001
    """The strength of density dependence (β)."""
    mortality: Annotated[Positive, Varies("positive")] = 0.5
    """With `overlapping`, a fish survives the year with chance exp(−mortality) (Z)."""
    tau: Annotated[Positive, Varies("positive")] = 1.0
    """The width of the fitness peak (τ)."""
    optima: Annotated[
        tuple[Number, ...],
        Field(min_length=1, max_length=MOST_RIVERS),
        Varies("real", is_a_list_by_river=True),
    ]
    """Each river's best trait value (θ)."""
    process_sd: Annotated[NonNegative, Field(le=1e3), Varies("positive")] = 0.01
    """Standard deviation of the yearly noise in each river's mean fitness."""


class QuantitativeTrait(Settings):
    """The trait x under selection toward each river's optimum."""

    initial: Number | None = None
    """The founders' mean. Left out, each river starts at its own optimum."""
    sd: Positive = 1.0
    """Standard deviation of the phenotype (σ)."""
    heritability: Annotated[Number, Field(ge=0, le=1)] = 0.2
    """The share of the variance that is heritable (h²)."""
    inheritance: Literal["gaussian", "infinitesimal"] = "gaussian"
    """`gaussian` imposes the equations' assumptions; `infinitesimal` is real mating."""

    @property
    def genetic_variance(self) -> float:
        return self.heritability * self.sd**2


class AdaptationTraits(Settings):
    x: QuantitativeTrait = QuantitativeTrait()
    """The trait under selection."""


class AdaptationScenario(Scenario):
    TRAIT_RANGE: ClassVar[tuple[float, float]] = (-1e6, 1e6)

    adaptation: Adaptation
    traits: AdaptationTraits = AdaptationTraits()

    @property
    def optima(self) -> tuple[float, ...]:
        return self.adaptation.optima

    @property
    def default_river_count(self) -> int:
        return len(self.optima)

    def habitat_positions(self) -> tuple[float, ...]:
        return self.optima

    def river_overrides(self, site: int) -> dict[str, Any]:
        return {"adaptation.optima": [self.optima[site]], **super().river_overrides(site)}

    def rate(self, key: str) -> Any:
        return self.optima[0] if key == "adaptation.optima" else super().rate(key)

    def keys_without_effect(self) -> NoEffect:
        if self.adaptation.form == "discrete":
            yield "adaptation.mortality", "in the discrete form no fish survives spawning"

    def check_model(self) -> None:
        if len(self.optima) != len(self.sites):
            raise KeyProblem(
                "adaptation.optima", f"has {len(self.optima)} entries for {len(self.sites)} rivers"
            )
