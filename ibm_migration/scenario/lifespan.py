"""The keys of the life-span model."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from ibm_migration.scenario.keys import Flag, KeyProblem, Positive, PositiveCount, Settings, Varies
from ibm_migration.scenario.life_history import ProbabilityTrait
from ibm_migration.scenario.shared_settings import NoEffect, Scenario, fisheries_targeting
from ibm_migration.support.notes import Note

Years = Annotated[PositiveCount, Field(le=12)]


class Lifespan(Settings):
    years: tuple[Years, Years] = (3, 4)
    """The short and the long life-span, which are the two total ages at spawning."""
    c: Annotated[Positive, Field(le=1e4), Varies("positive")]
    """The number of young of a short-lived spawner at low density. They also make up the density of
    the nursery.
    """
    gamma: Annotated[Positive, Field(le=1e3), Varies("positive")]
    """The young of a long-lived spawner, as a multiple of those of a short-lived one (γ)."""
    nursery: Literal["ricker", "beverton_holt", "linear"] = "ricker"
    """The form of density dependence in the nursery, where the young survive with probability E."""
    start: str = "auto"
    """The attractor on which the run starts, as a pattern of good (h) and bad (l) years from year
    0, such as "hl". `auto` takes the simplest one that is stable.
    """


class AlphaTrait(ProbabilityTrait):
    dimorphic: Flag = False
    """If true, a share `initial` of the founders has α = 1, and the others have α = 0."""


class LifespanTraits(Settings):
    alpha: AlphaTrait = AlphaTrait(initial=1.0)
    """The probability that a young fish takes the short life-span (α)."""


class LifespanScenario(Scenario):
    MORPHS: ClassVar[tuple[str, ...]] = ("short", "long")
    RELEASE_TIMES: ClassVar[tuple[str, ...]] = ("year", "good_year", "bad_year")

    lifespan: Lifespan
    traits: LifespanTraits = LifespanTraits()

    def check_model(self) -> None:
        short, long = self.lifespan.years
        if short >= long:
            raise KeyProblem("lifespan.years", "the first life-span must be the shorter")


def keys_without_effect(scenario: LifespanScenario) -> NoEffect:
    """Yield each of the model's keys that can have no effect in the scenario, with the reason."""
    alpha = scenario.traits.alpha
    yield from alpha.keys_without_effect("alpha")
    founders = {own.traits.alpha.initial for own in scenario.river_scenarios}
    if founders <= {0, 1}:
        yield "traits.alpha.dimorphic", Note("founders_alpha_is_pure")
    carried = founders | {release.trait for release in scenario.introductions}
    if not alpha.evolves and carried in ({0}, {1}):
        unused = "long" if carried == {1} else "short"
        reason = Note("lifespan_not_taken", lifespan=unused)
        yield from fisheries_targeting(scenario, unused, reason)
        if unused == "long":
            yield "lifespan.gamma", reason
