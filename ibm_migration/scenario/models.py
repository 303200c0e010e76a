"""What a model's scenario modules provide besides its keys, and the lookup of those modules.

A model that does not provide a protocol gets the defaults that are written in it.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, Protocol, TypeVar, runtime_checkable

from ibm_migration.scenario.shared_settings import NoEffect, Scenario, module_of
from ibm_migration.support.notes import Note

S = TypeVar("S", bound=Scenario, contravariant=True)


class IdleKeys(Protocol[S]):
    """What every model provides."""

    def keys_without_effect(self, scenario: S) -> NoEffect:
        """Yield each of the model's own keys that can have no effect here, with the reason."""


@runtime_checkable
class Plausibility(Protocol[S]):
    """What a model of real stocks says of settings that are valid, but may mislead."""

    def warnings(self, scenario: S) -> Iterable[Note]:
        """Warn of values that are allowed, but that no real stock has."""
        return ()

    def refusals(self, scenario: S) -> Iterable[tuple[str, str]]:
        """List the keys under which results would be wrong, each with the cause."""
        return ()

    def date_notes(self, scenario: S) -> Iterable[Note]:
        """Say which fish a dated setting affects."""
        return ()

    def notes_on_size(self, scenario: S, counts: Sequence[float], /) -> Iterable[Note]:
        """Remark on the risks of a stock whose rivers have these mean numbers `COUNTED`."""
        return ()

    def check_meaning(
        self, scenario: S, keys: list[str], without: Callable[[list[str]], Any]
    ) -> None:
        """Refuse typed keys that cannot mean what they say; see `loader.check_overrides`."""
        return

    def habitat_of(self, key: str) -> str | None:
        """Return where in the life cycle a rate acts, such as "at sea"."""
        return None


@runtime_checkable
class Succession(Protocol[S]):
    """What a variant of a scenario must keep of its baseline."""

    def keeping_costs(self, variant: S, base: S) -> dict[str, Any]:
        """Return the overrides that leave a variant adapted to the conditions of `base`."""
        return {}

    def can_follow(self, option: S, baseline: S) -> bool:
        """Return whether an option can represent every kind of fish that the baseline has."""
        return True

    def taking_over(self, option: S, baseline: S, from_year: int) -> dict[str, Any]:
        """Return the overrides that let an option take over the baseline's living fish."""
        return {}


class _Defaults(Plausibility[Any], Succession[Any]):
    pass


def idle_keys_of(scenario: Scenario) -> IdleKeys[Any]:
    return module_of(scenario, "scenario.{model}.notes")


def plausibility_of(scenario: Scenario) -> Plausibility[Any]:
    module = module_of(scenario, "scenario.{model}.notes")
    return module if isinstance(module, Plausibility) else _Defaults()


def succession_of(scenario: Scenario) -> Succession[Any]:
    module = module_of(scenario, "scenario.{model}.options")
    return module if isinstance(module, Succession) else _Defaults()
