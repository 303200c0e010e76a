"""The base of all settings, and the kinds of value that they hold."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from ibm_migration.scenario.key_declarations import help_on


class Settings(BaseModel):
    """Each field declares one key; see `declarations`."""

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
    """Raised by a check that spans several keys, to say which one is at fault."""

    def __init__(self, key: str, problem: str) -> None:
        super().__init__(problem)
        self.key = key


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


Number = Annotated[float, Field(strict=True)]
Probability = Annotated[Number, Field(ge=0, le=1)]
NonNegative = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Count = Annotated[int, Field(strict=True, ge=0), BeforeValidator(_whole)]
PositiveCount = Annotated[int, Field(strict=True, ge=1), BeforeValidator(_whole)]
Flag = Annotated[bool, Field(strict=True)]

MOST_EGGS = 1e7  # a mother's mean; clutches are counted in 32 bits
Fecundity = Annotated[Number, Field(ge=0, le=MOST_EGGS)]
