"""The tables, founders and output columns of the salmonid model.

`engines.models.Layout` documents the functions that every layout provides.
"""

import math
from itertools import product
from typing import Any, cast

import numpy as np

from ibm_migration.biology.salmonid import state
from ibm_migration.biology.salmonid.genetics import (
    measure_genetic_diversity,
    name_founder,
    set_egg_survival,
)
from ibm_migration.biology.salmonid.length_curves import CURVE_SHAPES
from ibm_migration.biology.salmonid.rules import (
    create_founder,
    is_no_spawner,
    live_a_year_before_the_start,
    release_fry,
    take_census,
    update_derived_rates,
)
from ibm_migration.biology.salmonid.spawning import reach_the_spawning_ground
from ibm_migration.biology.salmonid.state import (
    LOAD,
    MARKERS,
    MATURE_PARR,
    MIGRANT,
    Stock,
    X,
    tables,
)
from ibm_migration.biology.shared_rules import SHAPES
from ibm_migration.biology.shared_state import SPAWNING, Ledger
from ibm_migration.engines import shared_layout
from ibm_migration.engines.salmonid.pedigree import PedigreeRecorder, heritable_columns
from ibm_migration.engines.salmonid.pedigree import recorder as recorder
from ibm_migration.engines.shared_layout import mean_over
from ibm_migration.machinery.bits import BITS_PER_WORD
from ibm_migration.machinery.records import Tables, dtype_of
from ibm_migration.machinery.sampling import Poisson
from ibm_migration.scenario.environment import PREHISTORY, Introduction
from ibm_migration.scenario.keys import SEXES
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.salmonid.genetics import GENE_KEYS, NOT_INHERITED, Liability, Polygenic
from ibm_migration.scenario.salmonid.life_history import (
    CLASS_WIDTH,
    HABITATS,
    LENGTH_CLASSES,
    LENGTH_GROUPS,
    MOST_AGES,
)
from ibm_migration.scenario.salmonid.watershed import PASSAGES, Stocking
from ibm_migration.scenario.schedule import Cohort, StartingState, make_schedule
from ibm_migration.support.errors import InputError

# ── The tables, and the places in them where the scenario's rates go ──────────────────────────────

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


# ── Fish that have no simulated parents: founders and released fry ────────────────────────────────

_CATCHES = {"catch", "catch_sea", "catch_coast"}


def take_in_rates(stock: Stock) -> None:
    """Recompute the values that the salmonid rules derive from the scenario's base rates."""
    update_derived_rates(stock, stock.schedule.base)


def found(stock: Stock, start: StartingState, rng: np.random.Generator) -> None:
    """Create the fish and eggs of year 0.

    If the starting state lists past year classes, their lives are simulated up to the start.
    Otherwise the fish are created directly from its cohorts.
    """
    world = tables(stock)
    take_in_rates(stock)
    if stock.schedule.brood_strengths is not None:
        start = start.with_brood_strengths(stock.schedule.brood_strengths)
    if stock.scenario_.is_balanced:
        for name in ("costs", "cost_intercepts", "cost_slopes", "cost_sd"):
            world.rivers[name] = start.settings[name]
    if start.past:
        _simulate_past_years(stock, start, rng)
    else:
        world.rivers["density_shift"] = start.settings["density_shift"]
        stock.hatch(
            create_founder, _cohort_clutches(stock, [one for one in start.cohorts if not one.eggs])
        )
        measure_genetic_diversity(stock, 0)
        stock.each_fish(reach_the_spawning_ground)
        world.tally["run"][:, 0] = np.round(start.settings["run"])
        for name in _CATCHES & set(start.settings):
            world.tally[name] = np.round(start.settings[name])
    if stock.scenario_.pedigree:
        stock.each_fish(name_founder)
    for name in set(Ledger.__annotations__) - _CATCHES:
        world.tally[name] = 0
    world.rivers["past_spawners"] = start.settings["past_spawners"]
    stock.clutches = _cohort_clutches(stock, [one for one in start.cohorts if one.eggs])


def _simulate_past_years(stock: Stock, start: StartingState, rng: np.random.Generator) -> None:
    """Simulate the years before the start, adding each year's given fry."""
    tally = tables(stock).tally
    with stock.before_the_start(stock.scenario_.prehistory(start.unfished)):
        for index, fry in enumerate(start.past):
            if index:
                take_census(stock)  # The next year's densities come from this census.
            tally[...] = 0
            stock.year = max(PREHISTORY + 1 + index - len(start.past), 0)
            live_a_year_before_the_start(stock, _cohort_clutches(stock, fry))
    if stock.scenario_.start.spawners:
        _match_spawners(stock, [past[0] for past in start.settings["past_spawners"]], rng)


def _match_spawners(stock: Stock, wanted: list[float], rng: np.random.Generator) -> None:
    """Resample each river's spawners of year 0, so that their number equals the observed count.

    They are drawn from that river's own spawners, and are repeated if there are too few. The run
    and the catch of that year change in proportion.
    """
    fish, tally = stock.fish_table(), tables(stock).tally
    spawners = fish[fish["status"] & SPAWNING > 0]
    stock.keep(is_no_spawner)
    for site, number in enumerate(map(round, wanted)):
        if len(own := spawners[spawners["site"] == site]):
            stock.add(np.resize(rng.permutation(own), number))
            for name in {"run", *_CATCHES} & set(tally.dtype.names or ()):
                tally[name][site] = np.round(tally[name][site] * number / len(own))
    of_spawners = {"spawners", "by_years_on_path", "ages", "hatchery_spawners", "lengths"}
    for name in of_spawners & set(tally.dtype.names or ()):
        tally[name] = 0
    stock.each_fish(reach_the_spawning_ground)


def _cohort_clutches(stock: Stock, cohorts: list[Cohort]) -> np.ndarray:
    """Return a clutch for each cohort, whose fields describe the fish to be hatched from it."""
    clutches, reaches = np.zeros(len(cohorts), stock.clutches.dtype), len(stock.world.rivers)
    for name in ("site", "trait", "morph", "stage"):
        clutches[name] = [getattr(cohort, name) for cohort in cohorts]
    for name in ("sex", "age", "due", "hatchery"):
        clutches[name] = [cohort.more.get(name, 0) for cohort in cohorts]
    reared_in = clutches["hatchery"].astype(int)
    clutches["nursery"] = np.where(reared_in, reaches + reared_in - 1, clutches["site"])
    eggs = [cohort.count for cohort in cohorts]
    if not max(eggs, default=0) < np.iinfo(clutches["eggs"].dtype).max:
        raise InputError(
            f"The founders would have {max(eggs):.3g} young in one cohort, which is more than can "
            "be simulated. Check the fecundity, and any curve of length for it, or lower scale"
        )
    clutches["eggs"] = [round(count) for count in eggs]
    for clutch, cohort in zip(clutches, cohorts, strict=True):
        _fix_genes(clutch, [cohort.more.get(f"gene {gene.name}") for gene in stock.scenario_.genes])
    return clutches


def _fix_genes(order: np.void, copies: list[int | None]) -> None:
    """Give a clutch a set genotype at each gene for which `copies` has 0, 1 or 2 alleles."""
    for index, count in enumerate(copies):
        if count is not None:
            order["fixed_genes"] |= 1 << index
            order["mother_genes"] |= (count > 0) << index
            order["father_genes"] |= (count > 1) << index


def release(stock: Stock, release: Introduction, site: int, rng: np.random.Generator) -> bool:
    """Stock a river with fry. By default their mean trait x is that of the river's founders."""
    scenario, stocking = stock.scenario_, cast(Stocking, release)
    mean = stocking.trait
    if mean is None or not scenario.traits.x:
        mean = float(scenario.founders_x[site])
    genes = {f"gene {name}": copies for name, copies in stocking.genes.items()}
    clutches = _cohort_clutches(stock, [Cohort(site, release.count, mean, more=genes)])
    clutches["invader"] = 1
    stock.hatch(release_fry, clutches)
    stock.world.tally["births"][site] -= release.count  # They count as released.
    return True


# ── The yearly columns, and samples of fish ───────────────────────────────────────────────────────


def columns(scenario: SalmonidScenario, log: np.ndarray) -> dict[str, np.ndarray]:
    """Compute the model's columns of timeseries.csv from `log`, the tallies by year and site."""
    by_age = log["spawners"].astype(np.int64)
    spawners, choosers = by_age.sum(axis=-1), log["choosers"]
    all_spawners = spawners.sum(axis=(-1, -2))
    table = {
        "eggs": log["eggs"],
        "fry": log["fry"],
        "phi": mean_over(choosers[..., 0, :].sum(axis=-1), choosers.sum(axis=(-1, -2))),
        "choosers": choosers.sum(axis=(-1, -2)),
        "spawners": all_spawners,
    }
    for s, sex in enumerate(SEXES):
        table[f"phi_{sex}"] = mean_over(choosers[..., 0, s], choosers[..., s].sum(axis=-1))
        table[f"age_{sex}"] = mean_over(log["ages"][..., s].sum(-1), spawners[..., s].sum(-1))
        table |= {f"{name}_{sex}s": spawners[..., p, s] for p, name in enumerate(scenario.MORPHS)}
    table["trait_mean"] = np.where(
        scenario.traits.x is None, np.nan, mean_over(log["x"], log["fry"])
    )
    table["heterozygosity"] = np.where(scenario.markers.loci, log["heterozygosity"], np.nan)
    table["phos"] = mean_over(log["hatchery_spawners"], all_spawners)
    table["pnob"] = mean_over(log["wild_broodstock"], log["broodstock"])
    for index, gene in enumerate(scenario.genes):
        table[f"frequency_{gene.name}"] = mean_over(log["alleles"][..., index], 2 * log["fry"])
    if scenario.traits.x:
        table["fitness"] = mean_over(log["fitness"], log["candidates"])
    if scenario.markers.loci and len(scenario.sites) > 1:
        table["fst"], table["theta"] = log["fst"], log["theta"]
    if scenario.hatcheries:
        table |= {name: log[name] for name in ("broodstock", "short_of_broodstock")}
    for p, s, year, name in scenario.columns.by_age:
        table[name] = by_age[..., p, s, year]
    table["wild_spawners"] = all_spawners - log["hatchery_spawners"]
    table["run"] = log["run"].sum(axis=-1)
    if scenario.fishes_at_sea:
        table |= {name: log[name] for name in ("catch_sea", "catch_coast")}
        table["catch_river"] = log["catch"] - log["catch_sea"] - log["catch_coast"]
    if scenario.longest_wait:
        table["smolts"] = log["smolts"].sum(axis=-1)
        ages = log["smolts"] @ (scenario.parr.age + np.arange(log["smolts"].shape[-1]))
    else:
        table["smolts"] = choosers[..., 0, :].sum(axis=-1)
        ages = scenario.parr.age * table["smolts"]
    table["smolt_age"], table["mature_parr"] = mean_over(ages, table["smolts"]), log["mature_parr"]
    if scenario.hatcheries:
        table["hatchery_smolts"] = log["hatchery_smolts"]
    if scenario.growth:
        table |= _length_columns(scenario, log, table["smolts"])
    if scenario.load:
        table["load_survival"] = mean_over(log["load_survival"], log["load_candidates"])
    if scenario.pedigree and all(map(scenario.is_path_taken, range(2))):
        table |= _columns_by_parents(scenario, log["by_parents"])
    table |= _monitoring_columns(scenario, log, table["smolts"])
    for p, s, name in scenario.columns.spawner_groups:
        table[f"age_{name}"] = mean_over(log["ages"][..., p, s], spawners[..., p, s])
    return table


def _columns_by_parents(scenario: SalmonidScenario, choosers: np.ndarray) -> dict[str, np.ndarray]:
    """Count the choosers by their parents' paths. Its last axes are mother, father and own path."""
    table = {}
    for path, name in enumerate(scenario.MORPHS):
        of_mothers = choosers[..., path, :, :].sum(axis=-2)
        table[f"choosers_of_{name}_mothers"] = of_mothers.sum(axis=-1)
        table[f"choosers_of_{name}_fathers"] = choosers[..., path, :].sum(axis=(-1, -2))
        table[f"phi_{name}_mothers"] = mean_over(of_mothers[..., MIGRANT], of_mothers.sum(axis=-1))
    return table


def _monitoring_columns(
    scenario: SalmonidScenario, log: np.ndarray, smolts: np.ndarray
) -> dict[str, np.ndarray]:
    """Compute smolts by age, their survival to adulthood, and spawners by sea age and history."""
    spawners = log["by_years_on_path"].astype(np.int64)
    table = {
        "first_spawners": spawners[..., 1:].sum(axis=(-1, -2, -3)),
        "repeat_spawners": spawners[..., 0].sum(axis=(-1, -2)),
    }
    for s, sex in enumerate(SEXES):
        table[f"repeat_{sex}s"] = spawners[..., s, 0].sum(axis=-1)
    if not scenario.is_path_taken(MIGRANT):
        return table
    for waited in range(scenario.longest_wait + 1) if scenario.longest_wait else ():
        table[f"smolts_age_{scenario.parr.age + waited}"] = log["smolts"][..., waited]
    returns = np.zeros(smolts.shape)
    for years in range(1, scenario.paths[MIGRANT].years + 1):
        table[f"spawners_sea_age_{years}"] = spawners[..., MIGRANT, :, years].sum(axis=-1)
        for s, sex in enumerate(SEXES):
            table[f"{sex}s_sea_age_{years}"] = spawners[..., MIGRANT, s, years]
        returns[:-years] += log["run"][years:, ..., years]
        returns[-years:] = np.nan  # These smolts have not all had time to return.
    return table | {"smolt_to_adult": mean_over(returns, smolts)}


def _length_columns(
    scenario: SalmonidScenario, log: np.ndarray, smolts: np.ndarray
) -> dict[str, np.ndarray]:
    """Compute the mean lengths of spawners, smolts and the catch, and the mean growth trait."""
    # These are summed over the migrant and resident paths.
    lengths, spawners = log["lengths"].sum(axis=-3), log["spawners"].sum(axis=-3)
    table = {}
    for s, sex in enumerate(SEXES):
        table[f"length_{sex}"] = mean_over(lengths[..., s, :].sum(-1), spawners[..., s, :].sum(-1))
        for position, age in enumerate(scenario.columns.length_ages):
            own = lengths[..., s, position], spawners[..., s, position]
            table[f"length_{sex}_age_{age}"] = mean_over(*own)
    table["smolt_length"] = mean_over(log["smolt_lengths"], smolts)
    table["catch_length"] = mean_over(log["catch_lengths"], log["catch"])
    table["growth_mean"] = mean_over(log["growth"], log["fry"])
    for p, s, name in scenario.columns.spawner_groups:
        table[f"length_{name}"] = mean_over(
            *(log[key][..., p, s, :].sum(-1) for key in ("lengths", "spawners"))
        )
    return table


def samples(stock: Stock, rng: np.random.Generator, recorder: Any) -> dict[str, dict[str, Any]]:
    """Return this year's rows of the tables `individuals` and `lengths`, if it has any.

    Sampled fish are also given to the `recorder` of a pedigree.
    """
    found = {"individuals": _individuals(stock, rng, recorder), "lengths": _lengths(stock)}
    return {name: table for name, table in found.items() if table}


def _lengths(stock: Stock) -> dict[str, Any] | None:
    """Return the length frequencies of all living fish and of the catch, by group and sex.

    They are taken only in the run's last year, and only if the scenario has growth.
    """
    scenario = stock.scenario_
    if not scenario.growth or stock.year < scenario.years:
        return None
    fish = stock.fish_table()
    shape = len(LENGTH_GROUPS), 2, LENGTH_CLASSES
    group = 3 * fish["morph"] + np.where(fish["status"] & SPAWNING, 2, fish["stage"] > 0)
    classes = np.minimum(fish["length"] // CLASS_WIDTH, LENGTH_CLASSES - 1).astype(int)
    cells = np.ravel_multi_index((group, fish["sex"], classes), shape)
    counts = np.bincount(cells, minlength=np.prod(shape)).reshape(shape)
    counts[-1] = tables(stock).tally["catch_by_length"].sum(axis=0)
    group, sex, classes = np.nonzero(counts)
    return {
        "group": np.take(LENGTH_GROUPS, group),
        "sex": np.take(SEXES, sex),
        "length": CLASS_WIDTH * (classes + 0.5),
        "fish": counts[group, sex, classes] / scenario.fraction,
    }


def _individuals(
    stock: Stock, rng: np.random.Generator, recorder: PedigreeRecorder | None
) -> dict[str, Any] | None:
    """Return a random sample of each river's fish, or None if this is not a sampling year."""
    scenario = stock.scenario_
    if scenario.calendar(stock.year) not in scenario.samples.years:
        return None
    fish = stock.fish_table()
    eligible = {
        "all": fish["age"] > 0,
        "fry": fish["age"] == 1,
        "spawners": fish["status"] & SPAWNING > 0,
    }
    rows = rng.permutation(np.flatnonzero(eligible[scenario.samples.of]))
    rows = rows[np.argsort(fish["site"][rows], kind="stable")]
    rank = np.arange(len(rows)) - np.searchsorted(fish["site"][rows], fish["site"][rows])
    fish = fish[rows[rank < scenario.samples.size]]
    table: dict[str, Any] = {
        "year": np.full(len(fish), scenario.calendar(stock.year)),
        "site": np.take(scenario.sites, fish["site"]),
        "sex": np.take(SEXES, fish["sex"]),
        "age": fish["age"],
        "path": np.take([*scenario.MORPHS, "parr"], fish["morph"]),
        "spawning": fish["status"] & (SPAWNING | MATURE_PARR) > 0,
        "born_in": np.where(fish["hatchery"], "hatchery", "wild"),
    }
    if scenario.pedigree:
        table["id"] = fish["id"]
        if recorder:
            recorder.add(fish, stock.year, are_spawners=False)
    table |= heritable_columns(scenario, fish)
    if loci := scenario.markers.loci:
        words = fish["genome"][:, :, tables(stock).traits["first_word"][MARKERS] :]
        raw = np.ascontiguousarray(words, "<u8").view(np.uint8)
        copies = np.unpackbits(raw, axis=-1, bitorder="little").sum(axis=1)
        table |= {f"marker_{locus + 1}": copies[:, locus] for locus in range(loci)}
    return table


# ── The map ───────────────────────────────────────────────────────────────────────────────────────


def drainage(scenario: SalmonidScenario) -> tuple[int, ...] | None:
    """Return the reach below each reach, or None for a few rivers that all flow into the sea."""
    return scenario.below if len(scenario.sites) > 8 or max(scenario.below) >= 0 else None


def landmarks(scenario: SalmonidScenario) -> dict[str, list[int]]:
    """Return the sites of the barriers and of the hatcheries."""
    changes = [c for c in scenario.changing if c.parameter.startswith(("passage", "survival_up"))]
    barriers = {site for change in changes for site in scenario.sites_of(change)}
    free = 1 if len(scenario.rivers) <= 16 else 0.9  # slight losses everywhere would hide the dams
    barriers |= {
        i
        for i, r in enumerate(scenario.rivers)
        if min(r.passage_up, r.passage_down, r.survival_up) < free
    }
    return {
        "barrier": sorted(barriers),
        "hatchery": list(map(scenario.site_of, scenario.hatcheries)),
    }
