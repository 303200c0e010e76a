"""The keys of the partial-migration model."""

from typing import Annotated, Any, ClassVar, Self, TypeVar

from pydantic import Field, model_validator

from ibm_migration.scenario.environment import Change
from ibm_migration.scenario.keys import (
    Fecundity,
    KeyProblem,
    NonNegative,
    Probability,
    Settings,
    Varies,
)
from ibm_migration.scenario.life_history import Fertility, ProbabilityTrait
from ibm_migration.scenario.shared_settings import NoEffect, Scenario, fisheries_targeting
from ibm_migration.support.notes import Note

# ── The keys ──────────────────────────────────────────────────────────────────────────────────────


class Morph(Settings):
    survival: Annotated[
        tuple[Probability, ...], Field(min_length=2, max_length=250), Varies("probability")
    ]
    """The yearly survival of each stage, beginning with the egg. Survivors move up a stage, and
    those of the last stage stay in it.
    """
    crowding: Annotated[tuple[NonNegative, ...], Varies("positive")]
    """For each stage, survival is divided by 1 + crowding × the density of that stage. By default,
    zeros.
    """
    fecundity: Annotated[tuple[Fecundity, ...], Varies("positive")]
    """The number of eggs per fish of each stage, before density dependence."""
    fertility: Fertility = Fertility()
    competition: Annotated[NonNegative, Varies("positive")] = 0.0
    """How much a spawner of the other morph counts in the density z, compared with one of this
    morph. De Leenheer et al. (2017) call it p for migrants and q for residents.
    """
    density_weights: tuple[NonNegative, ...] | None = None
    """How much a fish of each stage counts in the density z. By default, 1 if the stage spawns, and
    0 otherwise.
    """

    @model_validator(mode="before")
    @classmethod
    def _uncrowded_by_default(cls, table: Any) -> Any:
        if isinstance(table, dict) and isinstance(table.get("survival"), list | tuple):
            return {"crowding": [0.0] * len(table["survival"]), **table}
        return table

    @model_validator(mode="after")
    def _stages_agree(self) -> Self:
        for key in ("crowding", "fecundity", "density_weights"):
            if (own := getattr(self, key)) is not None and len(own) != self.stages:
                raise KeyProblem(key, f"has {len(own)} entries, but survival has {self.stages}")
            if own and own[0] > 0 and key != "crowding":
                raise KeyProblem(key, "the first stage is the egg, so its entry must be 0")
        if self.survival[-1] == 1:
            raise KeyProblem("survival", "the last entry must be below 1, or no fish ever dies")
        return self

    @property
    def stages(self) -> int:
        return len(self.survival)


class MigrationTraits(Settings):
    phi: ProbabilityTrait | None = None
    """With one egg pool, the probability that an egg becomes a migrant (φ)."""
    phi_migrant: ProbabilityTrait | None = None
    """With two egg pools, the share of a migrant's eggs that become migrants."""
    phi_resident: ProbabilityTrait | None = None
    """With two egg pools, the share of a resident's eggs that become residents."""

    @model_validator(mode="after")
    def _one_pool_or_two(self) -> Self:
        given = [trait is not None for trait in (self.phi, self.phi_migrant, self.phi_resident)]
        if given not in ([True, False, False], [False, True, True]):
            raise KeyProblem("phi", "give either phi, or both phi_migrant and phi_resident")
        for key in ("inheritance", "mating"):
            if len({getattr(trait, key) for trait in self.present}) > 1:
                raise KeyProblem(f"phi_resident.{key}", "must be the same as for phi_migrant")
        return self

    @property
    def present(self) -> list[ProbabilityTrait]:
        """The traits that the scenario gives: φ alone, or one trait for each egg pool."""
        return [trait for trait in (self.phi, self.phi_migrant, self.phi_resident) if trait]


class MigrationScenario(Scenario):
    MORPHS: ClassVar[tuple[str, ...]] = ("migrant", "resident")

    migrant: Morph
    resident: Morph
    traits: MigrationTraits

    @property
    def morphs(self) -> tuple[Morph, Morph]:
        return self.migrant, self.resident

    @property
    def two_pools(self) -> bool:
        """Whether migrants and residents each allocate their eggs by a trait of their own."""
        return self.traits.phi is None

    @property
    def evolves(self) -> bool:
        return any(trait.evolves for trait in self.traits.present)

    def spawning_stages(self, morph: int) -> list[bool]:
        """Return, for each stage, whether it spawns, meaning that it has eggs in any river."""
        rivers = (*self.river_scenarios, *self.at_start.river_scenarios)
        fecundities = [local.morphs[morph].fecundity for local in rivers]
        return [any(stage) for stage in zip(*fecundities, strict=True)]

    def life_cycle(self) -> dict[str, Any]:
        return {
            f"the stages at which {name}s spawn": self.spawning_stages(morph)
            for morph, name in enumerate(self.MORPHS)
        }

    def density_weights(self, morph: int) -> list[float]:
        """Return the weight of one fish of each stage in the density that `fertility` uses."""
        return list(map(float, self.morphs[morph].density_weights or self.spawning_stages(morph)))

    def check_model(self) -> None:
        for site, river in enumerate(self.rivers):
            for name, morph in zip(self.MORPHS, self.morphs, strict=True):
                own = river.set.get(f"{name}.survival")
                if isinstance(own, list) and len(own) != morph.stages:
                    raise KeyProblem(
                        f"rivers.{site}.set.{name}.survival",
                        f"has {len(own)} entries, but all rivers have {morph.stages} stages",
                    )


def keys_without_effect(scenario: MigrationScenario) -> NoEffect:
    """Yield each of the model's keys that can have no effect in the scenario, with the reason."""
    for name in ("phi", "phi_migrant", "phi_resident"):
        if trait := getattr(scenario.traits, name):
            yield from trait.keys_without_effect(name)
    if all(morph.fertility.shape == "none" for morph in scenario.morphs):
        for name in scenario.MORPHS:
            yield f"{name}.density_weights", Note("fertility_shape_is_none")
    carried = {own.traits.present[0].initial for own in scenario.river_scenarios}
    carried |= {release.trait for release in scenario.introductions}
    for index, (name, morph) in enumerate(zip(scenario.MORPHS, scenario.morphs, strict=True)):
        if not (scenario.two_pools or scenario.evolves) and carried == {float(index)}:
            reason = Note("morph_never_arises", phi=index, morph=name)
            yield from fisheries_targeting(scenario, name, reason)
            yield name, reason
            continue
        yield from morph.fertility.keys_without_effect(f"{name}.fertility")
        if morph.fertility.shape == "none":
            yield f"{name}.competition", Note("fertility_shape_is_none")
        if not any(
            change.parameter.startswith(f"{name}.survival") for change in scenario.environment
        ):
            yield from _unreached_stages(scenario, index, name)


def _unreached_stages(scenario: MigrationScenario, morph: int, name: str) -> NoEffect:
    """Yield the keys that have no effect because no fish survives one of the morph's stages."""
    survivals = zip(*(own.morphs[morph].survival for own in scenario.river_scenarios), strict=True)
    lives_on = list(map(any, survivals))
    if not all(lives_on):
        last = lives_on.index(False)
        fatal = f"{name}.survival.{last}"
        yield f"{name}.crowding.{last}", Note("key_is_zero", key=fatal)
        for stage in range(last + 1, len(lives_on)) if not scenario.introductions or last else ():
            for key in ("survival", "crowding", "fecundity"):
                yield f"{name}.{key}.{stage}", Note("stage_not_reached", key=fatal)


# ── The last conditions of a run continued, for finding the ESS ───────────────────────────────────

AnyScenario = TypeVar("AnyScenario", bound=Scenario)
_ALWAYS = {"from_year": 0, "until_year": None}


def final_conditions(scenario: AnyScenario, years: int) -> AnyScenario | None:
    """Return a scenario of `years` years under the conditions of the run's last year.

    A series repeats the years that the run used. Return None if a trend or a repeated release is
    still under way at the end of the run.
    """
    last = scenario.years
    if any(r.every and (r.until_year or last) >= last for r in scenario.plan.introductions):
        return None
    changes = []
    for change in scenario.plan.environment:
        if change.kind == "trend" and change.from_year < last:
            if (change.until_year or 0) >= last:
                return None
            changes.append(change.model_copy(update=_ALWAYS | {"kind": "step"}))
        elif change.kind != "trend" and change.covers(last):
            changes.append(change.model_copy(update=_ALWAYS | _repeating(change, last)))
    harvest = [one.model_copy(update=_ALWAYS) for one in scenario.plan.harvest if one.covers(last)]
    update = {"environment": tuple(changes), "harvest": tuple(harvest), "years": years}
    update["drivers"] = tuple(one.model_copy(update={"repeat": True}) for one in scenario.drivers)
    undated = {"first_year": None, "today": None, "past": None}
    return scenario.replaced(**update, **undated, introductions=(), disturbances=())


def _repeating(change: Change, last: int) -> dict[str, Any]:
    """Return the fields that make a series repeat its values up to the year `last`."""
    if change.values is None or change.repeat:
        return {}
    used = last - max(change.from_year, 1) + 1
    return {
        "values": {name: series[:used] for name, series in change.values.items()},
        "repeat": True,
    }
