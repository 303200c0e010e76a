"""This module defines the base class of all settings, and the types of value that keys take."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from ibm_migration.scenario.key_declarations import help_on


class Settings(BaseModel):
    """A frozen table of scenario keys. Each field declares one key; see `key_declarations`."""

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        super().__pydantic_init_subclass__(**options)
        cls.__doc__ = help_on(cls)

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        defer_build=True,  # so that a command waits only for the model that it uses
    )


class KeyProblem(ValueError):
    """An error in a scenario that names the key at fault, for checks that span several keys."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(problem)
        self.key = key


def _int_if_whole(value: Any) -> Any:
    """Convert a float such as 3.0 to an integer, and leave any other value unchanged."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


Number = Annotated[float, Field(strict=True)]
Probability = Annotated[Number, Field(ge=0, le=1)]
NonNegative = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Count = Annotated[int, Field(strict=True, ge=0), BeforeValidator(_int_if_whole)]
PositiveCount = Annotated[int, Field(strict=True, ge=1), BeforeValidator(_int_if_whole)]
Flag = Annotated[bool, Field(strict=True)]

MOST_EGGS = 1e7  # the highest mean fecundity, since clutches are counted in 32 bits
Fecundity = Annotated[Number, Field(ge=0, le=MOST_EGGS)]
