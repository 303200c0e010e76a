"""This module declares the reaches of a watershed, and the stocking of fish into them."""

from typing import Annotated

from pydantic import Field

from ibm_migration.scenario.events import Introduction
from ibm_migration.scenario.field_types import Count, KeyProblem, Number, Probability
from ibm_migration.scenario.key_declarations import Varies, keys_of
from ibm_migration.scenario.rivers import River
from ibm_migration.scenario.salmonid.growth import ReachCurves
from ibm_migration.support.errors import suggest_valid

SEA = -1


class Reach(River):
    downstream: str | None = None
    """The name of the reach that this one drains into. By default, it drains into the sea."""
    passage_down: Annotated[Probability, Varies("probability")] = 1.0
    """The probability that a smolt or a kelt survives going down past the reach's lower end, where
    a dam would stand.
    """
    passage_up: Annotated[Probability, Varies("probability")] = 1.0
    """The probability that a returning fish gets up past the reach's lower end. A fish that fails
    spawns in the reach below, or dies if that is the sea.
    """
    survival_up: Annotated[Probability, Varies("probability")] = 1.0
    """The probability that a returning fish survives its attempt to pass the reach's lower end,
    whether or not it gets up.
    """
    drift: Annotated[Probability, Varies("probability")] = 0.0
    """The probability that a fry moves down to the next reach, and stays there."""
    by_length: ReachCurves = ReachCurves()


PASSAGES = tuple(key.name for key in keys_of(Reach) if key.mark(Varies))


def drainage(reaches: tuple[Reach, ...]) -> tuple[int, ...]:
    """Return the position of the reach below each reach, or `SEA`. Refuse a loop of reaches."""
    names = {reach.name: site for site, reach in enumerate(reaches)}
    below = []
    for site, reach in enumerate(reaches):
        where = f"rivers.{site}.downstream"
        if reach.downstream == reach.name:
            raise KeyProblem(where, f"the reach '{reach.name}' drains into itself")
        if reach.downstream is not None and reach.downstream not in names:
            known = suggest_valid(reach.downstream, list(names)[:40])
            raise KeyProblem(
                where, f"'{reach.name}' drains into the unknown reach '{reach.downstream}'. {known}"
            )
        below.append(SEA if reach.downstream is None else names[reach.downstream])
    reach_the_sea = {SEA}
    for start in range(len(reaches)):
        way: list[int] = []
        site = start
        while site not in reach_the_sea:
            if site in way:
                loop = " → ".join(reaches[one].name for one in [*way[way.index(site) :], site])
                raise KeyProblem(f"rivers.{site}.downstream", f"these reaches form a loop: {loop}")
            way.append(site)
            site = below[site]
        reach_the_sea.update(way)
    return tuple(below)


def from_the_sea_up(below: tuple[int, ...]) -> list[int]:
    """Return the sites in an order in which each comes after the one that it drains into."""
    above: dict[int, list[int]] = {}
    for site, lower in enumerate(below):
        above.setdefault(lower, []).append(site)
    order = list(above.get(SEA, []))
    for site in order:
        order += above.get(site, [])
    return order


class Stocking(Introduction):
    trait: Number | None = None  # type: ignore[assignment]
    """The mean of x among the released fish. By default, that of the river's founders."""
    genes: dict[str, Annotated[Count, Field(le=2)]] = Field(default_factory=dict)
    """The released fish's number of copies of each named allele. By default, they have the
    founders' allele frequencies.
    """
