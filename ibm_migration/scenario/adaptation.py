"""The keys of the local-adaptation model."""

from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from ibm_migration.scenario.keys import (
    Fecundity,
    KeyProblem,
    NonNegative,
    Number,
    Positive,
    Settings,
    Varies,
)
from ibm_migration.scenario.shared_settings import MOST_RIVERS, NoEffect, Scenario
from ibm_migration.support.notes import Note


class Adaptation(Settings):
    form: Literal["overlapping", "discrete"] = "overlapping"
    """With `overlapping` generations, spawners can survive. With `discrete` ones, all die after
    spawning.
    """
    r_max: Annotated[Fecundity, Varies("positive")] = 2.0
    """The number of young per fish whose trait is at the optimum, at low density. It is not a
    logarithmic rate.
    """
    beta: Annotated[NonNegative, Varies("positive")] = 0.001
    """The strength of Ricker density dependence (β)."""
    mortality: Annotated[Positive, Varies("positive")] = 0.5
    """The yearly mortality rate Z, with `overlapping` generations. Survival is exp(−Z)."""
    tau: Annotated[Positive, Varies("positive")] = 1.0
    """The width of stabilising selection (τ). A larger value means weaker selection."""
    optima: Annotated[
        tuple[Number, ...],
        Field(min_length=1, max_length=MOST_RIVERS),
        Varies("real", is_a_list_by_river=True),
    ]
    """The optimal value of the trait in each river (θ)."""
    process_sd: Annotated[NonNegative, Field(le=1e3), Varies("positive")] = 0.01
    """The standard deviation of process noise, in young per fish. It is added to the mean fitness,
    independently in each river and year.
    """


class QuantitativeTrait(Settings):
    """The trait x under selection toward each river's optimum."""

    initial: Number | None = None
    """The founders' mean of the trait in all rivers. By default, each river starts at its own
    optimum.
    """
    sd: Positive = 1.0
    """The standard deviation of the phenotype (σ)."""
    heritability: Annotated[Number, Field(ge=0, le=1)] = 0.2
    """The share of the phenotypic variance that is heritable (h²)."""
    inheritance: Literal["gaussian", "infinitesimal"] = "gaussian"
    """`gaussian` redraws traits as the papers' equations assume. With `infinitesimal`, fish mate
    and pass on their own breeding values.
    """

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

    def check_model(self) -> None:
        if len(self.optima) != len(self.sites):
            raise KeyProblem(
                "adaptation.optima", f"has {len(self.optima)} entries for {len(self.sites)} rivers"
            )


def keys_without_effect(scenario: AdaptationScenario) -> NoEffect:
    """Yield each of the model's keys that can have no effect in the scenario, with the reason."""
    if scenario.adaptation.form == "discrete":
        yield "adaptation.mortality", Note("generations_are_discrete")
