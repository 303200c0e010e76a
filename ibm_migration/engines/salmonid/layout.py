"""The tables of the salmonid model, and the places in them where the scenario's rates go.

`engines.models.Layout` documents the functions that every layout provides. Some of them are
imported here from `founders.py` and `outputs.py`.
"""

import math
from itertools import product
from typing import cast

import numpy as np

from ibm_migration.biology.fertility import SHAPES
from ibm_migration.biology.salmonid import state
from ibm_migration.biology.salmonid.genetic_load import set_egg_survival
from ibm_migration.biology.salmonid.length_curves import CURVE_SHAPES
from ibm_migration.biology.salmonid.state import LOAD, MARKERS, Stock, X
from ibm_migration.engines import shared_layout
from ibm_migration.engines.salmonid.founders import found as found
from ibm_migration.engines.salmonid.founders import release as release
from ibm_migration.engines.salmonid.founders import take_in_rates as take_in_rates
from ibm_migration.engines.salmonid.outputs import columns as columns
from ibm_migration.engines.salmonid.outputs import samples as samples
from ibm_migration.engines.salmonid.pedigree import recorder as recorder
from ibm_migration.machinery.bits import BITS_PER_WORD
from ibm_migration.machinery.records import Tables, dtype_of
from ibm_migration.machinery.sampling import Poisson
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.salmonid.genetics import GENE_KEYS, NOT_INHERITED, Liability, Polygenic
from ibm_migration.scenario.salmonid.growth import HABITATS
from ibm_migration.scenario.salmonid.life_history import MOST_AGES
from ibm_migration.scenario.salmonid.watershed import PASSAGES
from ibm_migration.scenario.schedule import make_schedule

OPTIONAL = (
    "parr_wait", "has_x", "has_ages", "inherits_maturity", "genes", "drift", "condition_effect",
    "family_cv", "loci", "mutations", "shared_sd", "opposed_sd", "migrants_wait", "kelts_rest",
    "inherits_growth", "all_migrate", "has_costly_loci", "has_load", "more_nests",
)  # fmt: skip
INDICES = shared_layout.INDICES | {"hatchery": "hatcheries", "nursery": "nurseries"}


def records(scenario: SalmonidScenario) -> tuple[np.dtype, np.dtype]:
    """Return the record types of a fish and of a clutch, with room for the scenario's genome.

    The rules are compiled anew for each size of genome, so larger sizes are rounded up to a
    multiple of four words.
    """
    traits = _heredity(scenario)
    words = int(traits["first_word"][LOAD] + math.ceil(traits["bits"][LOAD] / BITS_PER_WORD))
    words = words if words < 5 else 4 * math.ceil(words / 4)
    fish, liabilities = (state.SizedFish, (3, 2)) if scenario.growth else (state.Fish, (2, 2))
    of_fish, of_clutch = ([state.Parentage], [state.Parents]) if scenario.pedigree else ([], [])
    return (
        dtype_of(fish, *of_fish, genome=(2, words), liabilities=liabilities),
        dtype_of(state.Clutch, *of_clutch, genomes=(4, words), liabilities=liabilities),
    )


def _heredity(scenario: SalmonidScenario) -> np.ndarray:
    """Return the inheritance parameters, with rows for the traits, the markers and the load.

    Each row also says where its loci lie in the genome, in which one bit is one allele.
    """
    rows = np.zeros(LOAD + 1, dtype_of(state.Heredity))
    traits = [*scenario.liabilities, scenario.traits.growth or NOT_INHERITED, scenario.traits.x]
    for row, trait in zip(rows, traits, strict=False):
        if trait is not None:
            _fill_heredity_row(row, trait)
    rows["centre"][X], rows["bits"][MARKERS] = scenario.x_centre, scenario.markers.loci
    if load := scenario.load:
        # This is the rate of mutation events, allowing for two at one locus counting as one.
        rows["mutations"][LOAD] = -2 * load.loci * math.log1p(-load.mutation_rate)
        rows["bits"][LOAD] = load.loci
    rows["first_word"][1:] = np.cumsum(-(-rows["bits"] // BITS_PER_WORD))[:-1]
    for row in rows:
        row["acting"] = np.roll(row["acting"], row["first_word"], axis=1)
    return rows


def _fill_heredity_row(row: np.void, trait: Polygenic) -> None:
    """Fill in one trait's row of inheritance parameters.

    A trait without loci follows the infinitesimal model. Its segregation variance, half the genetic
    variance, is split into a part that the sexes share and a part that acts oppositely in them.
    """
    row["own_sd"] = trait.own_sd
    correlation = trait.sex_correlation if isinstance(trait, Liability) else 1.0
    if not trait.loci:
        row["shared_sd"] = trait.genetic_sd * math.sqrt((1 + correlation) / 4)
        row["opposed_sd"] = trait.genetic_sd * math.sqrt((1 - correlation) / 4)
        return
    # The loci that act in females come first, and those that act in males last.
    sex_specific = trait.loci - (trait.shared_loci if isinstance(trait, Liability) else trait.loci)
    row["loci"], row["bits"], row["effect"] = trait.loci, trait.loci + sex_specific, trait.effect
    # This is the rate of mutation events, allowing for two at one locus cancelling out.
    row["mutations"] = -row["bits"] * math.log1p(-2 * trait.mutation_rate)
    for sex in range(2):
        acting = (2**trait.loci - 1) << (sex * sex_specific)
        row["acting"][sex] = np.frombuffer(acting.to_bytes(8 * state.MOST_WORDS, "little"), "<u8")


def build_world(scenario: SalmonidScenario) -> Tables:
    sites, longest = len(scenario.sites), max(path.years for path in scenario.paths)
    stages = (sites, 2, longest + 1)
    base = shared_layout.new_tables(
        scenario,
        dtype_of(state.Reach),
        dtype_of(state.SizedTally if scenario.growth else state.Tally),
        np.zeros(stages, dtype_of(state.Stage)),
        _heredity(scenario),
    )
    world = state.Tables(
        *base,
        paths=np.zeros((sites, 2), dtype_of(state.PathRates)),
        broods=np.zeros(stages, dtype_of(Poisson)),
        nurseries=np.zeros(sites + len(scenario.hatcheries), dtype_of(state.Nursery)),
        hatcheries=np.zeros(1 + len(scenario.hatcheries), dtype_of(state.Hatchery)),
        setup=np.zeros(1, dtype_of(state.Setup)),
        waters=np.zeros((sites, len(HABITATS)), dtype_of(state.GrowthHabitat)),
        curves=_curves(scenario),
        curve_for=_curve_for(scenario),
        leaving=np.zeros((sites, 3, 2)),
        maturing=np.zeros((sites + len(scenario.hatcheries), 3, 2, 2, longest)),
    )
    world.rivers["shape"] = SHAPES.index(scenario.fry.competition.shape)
    world.rivers["below"] = scenario.below
    for index in range(len(scenario.genes)):
        world.rivers["frequencies"][:, index] = [
            own.genes[index].frequency for own in scenario.river_scenarios
        ]
    world.paths["years"] = [path.years for path in scenario.paths]
    world.paths["matures_by_length"] = [scenario.matures_by_length(path) for path in range(2)]
    world.paths["ages"] = [len(scenario.first_spawning_ages(path)) for path in range(2)]
    world.classes["next_stage"] = np.minimum(
        np.arange(1, longest + 2), world.paths["years"][..., None]
    )
    world.paths["shape"] = [SHAPES.index(path.fertility.shape) for path in scenario.paths]
    _fill_setup(scenario, world.setup)
    _fill_hatcheries(scenario, world)
    return world


def _fill_setup(scenario: SalmonidScenario, setup: np.ndarray) -> None:
    """Record which optional features the scenario uses, so that the rules can skip the others."""
    setup["parr_age"], setup["genes"] = scenario.parr.age, len(scenario.genes)
    setup["parr_wait"] = scenario.parr.age > 1 or scenario.longest_wait > 0
    setup["migrants_wait"] = scenario.longest_wait > 0
    setup["kelts_rest"] = scenario.most_skipped_spawnings > 0
    setup["has_ages"] = max(path.years for path in scenario.paths) > 1
    setup["inherits_maturity"] = scenario.traits.maturity is not None
    setup["inherits_growth"] = scenario.traits.growth is not None
    has_choice = scenario.is_path_taken(state.RESIDENT) or scenario.is_ever_nonzero(
        "migrant.condition_effect"
    )
    setup["all_migrate"] = bool(scenario.growth) and not has_choice
    setup["smolts_by_length"] = scenario.parr.by_length.smolting is not None
    setup["gene_for_curve"] = -1
    setup["has_curve"][0, :, state.GEAR] = True
    for key in scenario.curve_keys:
        setup["has_curve"][0][_curve_index(key)] = True
        if (gene := scenario.gene_for(key)) is not None:
            setup["gene_for_curve"][0][_curve_index(key)] = gene
    setup["has_costly_loci"] = scenario.is_balanced and any(
        getattr(scenario.traits, name).loci for name in scenario.heritable_liabilities
    )
    setup["more_nests"] = scenario.mating.nests - 1
    if load := scenario.load:
        factors = (
            1 / load.founders_survival,
            1 - load.dominance * load.selection,
            1 - load.selection,
        )
        setup["load"] = np.log(np.maximum(factors, 1e-300))  # A lethal allele has no logarithm.
        setup["has_load"], setup["load_genotypes"] = True, load.surviving_genotypes
    setup["has_x"] = scenario.traits.x is not None
    setup["gene_for"] = [-1 if gene is None else gene for gene in map(scenario.gene_for, GENE_KEYS)]


def _curve_index(key: str) -> tuple[int, int]:
    """Return the indices of the morph and the rate to which a length curve's key applies.

    A curve that belongs to a reach is stored under the migrants, since only they pass it.
    """
    habitat, *_, rate = key.split(".")
    return HABITATS.index(habitat) if habitat in HABITATS else 0, state.CURVE_RATES.index(rate)


def _curves(scenario: SalmonidScenario) -> np.ndarray:
    """Return a table of the shape and parameters of each length curve. Row 0 means no curve."""
    curves = scenario.curve_rows.curves if scenario.growth else {}
    table = np.zeros(1 + len(curves), dtype_of(state.Curve))
    for (shape, numbers), row in curves.items():
        table["shape"][row] = CURVE_SHAPES[shape]
        if shape == "points":
            table["points"][row] = points = len(numbers[0])
            table["x"][row, :points], table["y"][row, :points] = numbers
        else:
            table["numbers"][row, : len(numbers)] = numbers
    return table


def _curve_for(scenario: SalmonidScenario) -> np.ndarray:
    """Return each length curve's row number, by site, morph, rate, allele copies, sex and year."""
    sites = len(scenario.sites) if scenario.growth else 0
    rows = np.zeros((sites, len(HABITATS), len(state.CURVE_RATES), 3, 2, MOST_AGES), np.uint32)
    for key in scenario.curve_keys:
        rows[:, *_curve_index(key)] = scenario.curve_rows.by_key[key]
    return rows


def _fill_hatcheries(scenario: SalmonidScenario, world: state.Tables) -> None:
    """Fill in the tables of the hatcheries and their nurseries. Hatchery 0 stands for wild-born."""
    world.hatcheries["success"][0] = 1.0
    nurseries = world.nurseries[len(scenario.sites) :].view(np.recarray)
    with_attributes = world._replace(setup=world.setup.view(np.recarray))
    for index, one in enumerate(scenario.hatcheries):
        for key in ("success", "pnob", "wild_share"):
            world.hatcheries[key][index + 1] = getattr(one, key)
        row, own = world.hatcheries[index + 1], scenario.hatchery_rates[index]
        row["release_site"] = scenario.release_site(one)
        row["survival_factor"][:, : own.survival_factor.shape[1]] = own.survival_factor
        row["has_own_stray_rate"], row["stray_rate"] = (
            own.stray_rate is not None,
            own.stray_rate or 0,
        )
        nurseries[index].optimum, nurseries[index].width = one.optimum, one.width or 0.0
        set_egg_survival(nurseries[index], one.survival, cast(state.World, with_attributes))


def rate_views(scenario: SalmonidScenario, world: Tables) -> dict[str, np.ndarray]:
    own, sites = cast(state.Tables, world), len(scenario.sites)
    fields = {
        "fry.survival": "fry_survival", "fry.competition.b": "b", "fry.competition.c": "c",
        "parr.survival": "parr_survival", "parr.crowding": "parr_crowding",
        "parr.density_effect": "density_effect", "mating.assortment": "assortment",
        "mating.family_cv": "family_cv", "parr.maturation": "parr_maturation",
        "parr.male_success": "parr_success", "parr.spawner_survival": "parr_spawner_survival",
        "growth.fry_length": "fry_length", "growth.cv": "growth_cv", "growth.cost": "growth_cost",
        **{key: key for key in PASSAGES},
    }  # fmt: skip
    views = {key: own.rivers[name][:, None] for key, name in fields.items()}
    views |= {f"fry.{key}": own.nurseries[key][:sites, None] for key in ("optimum", "width")}
    views["fry.delayed_competition"] = own.rivers["delayed_competition"]
    views["parr.phi"] = own.rivers["phi"]
    views["parr.smolt_ages"] = own.rivers["smolt_ages"][..., : scenario.longest_wait + 1]
    for (morph, name), key in product(enumerate(HABITATS), ("asymptote", "k", "crowding")):
        views[f"{name}.growth.{key}"] = own.waters[key][:, morph, None]
    views["migrant.repeat_after"] = own.rivers["repeat_after"][
        :, : scenario.most_skipped_spawnings + 1
    ]
    at_sea = own.classes[:, state.MIGRANT, : scenario.paths[state.MIGRANT].years]
    views["migrant.sea_crowding"] = at_sea["sea_crowding"]
    for index, (name, path) in enumerate(zip(scenario.MORPHS, scenario.paths, strict=True)):
        lived, spawning = (
            own.classes[:, index, : path.years],
            own.classes[:, index, 1 : path.years + 1],
        )
        of_path = {
            "survival": lived["survival"].transpose(0, 2, 1),
            "crowding": lived["crowding"],
            "maturity": own.rivers["maturity"][:, :, index, : path.years],
            "fecundity": spawning["fecundity"],
            "male_success": spawning["male_success"],
            "repeat_survival": own.paths["repeat_survival"][:, index],
        }
        for key in (
            "condition_effect",
            "prespawn_survival",
            "competition",
            "fertility.b",
            "fertility.c",
        ):
            of_path[key] = own.paths[key.removeprefix("fertility.")][:, index, None]
        views |= {f"{name}.{key}": view for key, view in of_path.items()}
    return views


def trait_range(scenario: SalmonidScenario) -> tuple[float, float]:
    """Return the range of the histograms of trait x, or without x, of the liability to migrate."""
    if (x := scenario.traits.x) is None:
        return -5.0, 5.0
    schedule = make_schedule(scenario)
    optima = schedule.yearly.get("fry.optimum", schedule.base["fry.optimum"])
    places = [optima.min(), optima.max(), *scenario.founders_x]
    return float(min(places) - 4 * x.sd), float(max(places) + 4 * x.sd)


def trait_sample(stock: Stock) -> shared_layout.Sample:
    fish = stock.fish_table()
    values = fish["trait"] if stock.scenario_.traits.x else fish["liabilities"][:, 0, 0]
    return values, fish["site"], None
