"""This module holds the rules by which fish get an identity and know their parents.

They draw no random numbers, and so change no fish. Each takes the result of `with_parents`, which
is None in a scenario without [pedigree].
"""

from typing import Any

from ibm_migration.biology.salmonid.state import RESIDENT, Clutch, Fish, World, with_parents
from ibm_migration.machinery.rule_decorator import rule
from ibm_migration.machinery.sampling import Random


@rule
def note_parents(clutch: Any, mother: Any, father: Any) -> None:
    """Store the parents' identities and paths in their clutch. A mature parr is a migrant."""
    if clutch is not None:
        clutch.mother, clutch.father = mother.id, father.id
        clutch.mothers_path = int(mother.morph == RESIDENT)
        clutch.fathers_path = int(father.morph == RESIDENT)


@rule
def note_birth(young: Any, clutch: Clutch, world: World) -> None:
    """Give a new fish the next identity, its birthplace and its parents."""
    if young is not None:
        parents = with_parents(clutch)
        young.mother, young.father = parents.mother, parents.father
        young.mothers_path, young.fathers_path = parents.mothers_path, parents.fathers_path
        young.birth_site = clutch.site
        give_next_identity(young, world)


@rule
def give_next_identity(fish: Any, world: World) -> None:
    if fish is not None:
        world.setup[0].last_identity += 1
        fish.id = world.setup[0].last_identity


@rule
def name_founder(fish: Fish, world: World, rng: Random) -> None:
    """Give a founder its identity. Nothing is known of its birthplace but the river it is in."""
    founder = with_parents(fish)
    founder.birth_site = fish.origin
    give_next_identity(founder, world)


@rule
def count_by_parents(fish: Any, path: int, world: World) -> None:
    """Count a wild fish's choice of path by the paths of its parents, if it has any."""
    if fish is not None:
        is_counted = (fish.mother != 0) & (fish.hatchery == 0)
        world.tally[fish.site].by_parents[fish.mothers_path, fish.fathers_path, path] += is_counted
