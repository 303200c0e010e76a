"""What theory predicts for a partial-migration scenario, from its start to its last year."""

from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ibm_migration.reference.infinite_stock import (
    RUNAWAY,
    Copies,
    Escaping,
    Limit,
    Network,
    Series,
    Traits,
    TraitTypes,
    after_fishing,
    constant_epochs,
    final_epoch,
    find_limit,
    for_each_schedule,
    shape_factor,
    share,
    stack_years,
)
from ibm_migration.reference.migration import life_cycle as evolution
from ibm_migration.reference.migration.life_cycle import (
    Equilibrium,
    Ess,
    LifeCycle,
    MigrationMatrix,
    classify_ess,
    equilibria,
    equilibrium_at,
    equilibrium_eggs,
    stable_equilibrium,
)
from ibm_migration.scenario.life_history import ProbabilityTrait
from ibm_migration.scenario.migration import MigrationScenario, final_conditions
from ibm_migration.scenario.schedule import (
    Cohort,
    Rates,
    Schedule,
    StartingState,
    make_schedule,
    of_the_founders,
    rivers_at_start,
)
from ibm_migration.support.notes import Note, detail, warning

# ── The starting state ────────────────────────────────────────────────────────────────────────────

FOUNDERS = 1000  # where there is no equilibrium to start from


def starting_vector(scenario: MigrationScenario, site: int = 0) -> np.ndarray:
    """Return a river's fish in each stage, at the equilibrium for the initial φ and its fisheries.

    They are rescaled to `start.fish` if that is given. If no equilibrium has fish, the founders
    have the stable stage distribution.
    """
    return _founders(scenario)[site][0]


@of_the_founders
@lru_cache(maxsize=256)
def _founders(scenario: MigrationScenario) -> list[tuple[np.ndarray, bool]]:
    """List each river's fish in each stage, and whether it must start unfished."""
    founders = []
    for site, river in enumerate(rivers_at_start(scenario)):
        cycle = LifeCycle(river)
        living = equilibria(cycle, cycle.initial)[1:]
        fish, is_overfished = river.start.fish[0] if river.start.fish else None, False
        if living:
            state = max(living, key=lambda point: (point.stable, point.eggs)).state
            fished = after_fishing(scenario, site, state, partial(_live_a_year, cycle))
            state, is_overfished = (state, fish is None) if fished is None else (fished, False)
        else:
            state, fish = _stable_stages(cycle), FOUNDERS if fish is None else fish
        hatched = np.delete(state, [0, cycle.split]).sum()
        state = state if fish is None else state * fish / (hatched or state.sum())
        founders.append((state, is_overfished))
    return founders


def _live_a_year(cycle: LifeCycle, state: np.ndarray, escaping: Escaping) -> np.ndarray:
    """Return next year's fish in each stage, after the fisheries have taken their spawners."""
    by_morph = np.split(cycle.matrix(cycle.initial, state) @ state, [cycle.split])
    spawning = [morph.spawning.astype(bool) for morph in cycle.morphs]
    run = np.array([fish[stages].sum() for fish, stages in zip(by_morph, spawning, strict=True)])
    for fish, stages, spared in zip(by_morph, spawning, escaping(run), strict=True):
        fish[stages] *= spared
    return np.concatenate(by_morph)


def _stable_stages(cycle: LifeCycle) -> np.ndarray:
    """Return the stable stage distribution at low density, on an arbitrary scale."""
    values, vectors = np.linalg.eig(cycle.matrix(cycle.initial))
    leading = np.argmax(values.real)
    state = np.abs(vectors[:, leading])
    if values[leading].real > 1e-6 and state[0] + state[cycle.split] > 1e-9:
        return state
    return cycle.at_constant_eggs(1e-9, cycle.initial[0])[0]  # an empty river yields no eggs at all


def starting_state(scenario: MigrationScenario) -> StartingState:
    """Return the starting cohorts, by river, morph and stage."""
    cohorts, founders = [], _founders(scenario)
    for site, river in enumerate(rivers_at_start(scenario)):
        trait = river.traits.present[0].initial
        by_morph = np.split(founders[site][0], [river.migrant.stages])
        for morph, stages in enumerate(by_morph):
            cohorts += [
                Cohort(site, float(count), trait, morph, stage, eggs=stage == 0)
                for stage, count in enumerate(stages)
            ]
    unfished = tuple(site for site, (_, is_overfished) in enumerate(founders) if is_overfished)
    return StartingState(cohorts, unfished=unfished)


# ── An infinite stock, with straying, harvest, invaders, mating and mutation ──────────────────────


def project(scenario: MigrationScenario, schedule: Schedule | None = None) -> Series | None:
    """Project an infinite stock through a scenario's years.

    Args:
        scenario: One of the model `migration`, from `load`.
        schedule: Its rates by year. By default, those planned, without noise or catastrophes.

    Returns:
        Output columns by name, each an array of year by river. None if that is too costly.
    """
    found = limit(scenario, schedule or make_schedule(scenario))
    return found.path if found else None


def limit(scenario: MigrationScenario, schedule: Schedule) -> Limit | None:
    """Return the infinite-stock limit under a schedule, or None if it is too costly."""
    founders = [
        tuple(trait.initial for trait in own.traits.present) for own in scenario.river_scenarios
    ]
    released = [
        _released_traits(scenario, release.trait) for release in scenario.plan.introductions
    ]
    types = TraitTypes(scenario.traits.present, founders, released)
    shares = np.array([types.place(traits) for traits in founders])

    def follow(copies: Copies) -> Series:
        stock = InfiniteStock(scenario, types, np.tile(shares, (copies.count, 1, 1)), copies)
        rows = [stock.census()]
        while len(rows) <= scenario.years and rows[-1]["eggs"].max() < RUNAWAY:
            stock.advance(len(rows), schedule.at(len(rows)))
            rows.append(stock.census())
        return _with_phi(stack_years(rows))

    stages = scenario.migrant.stages + scenario.resident.stages + (20 if types.is_sexual else 0)
    return find_limit(follow, scenario.years * shares.size * stages, scenario.years)


def _with_phi(series: Series) -> Series:
    """Replace the sums of φ that each year's census records with the mean and SD of φ."""
    total = series.pop("phi_eggs")
    phi, squared = (share(series.pop(name), total) for name in ("phi_sum", "phi_squared"))
    spread = np.sqrt(np.maximum(squared - phi**2, 0))
    return series | {"phi": np.where(series["eggs"] > 0, phi, np.nan), "phi_sd": spread}


def _released_traits(scenario: MigrationScenario, trait: float) -> Traits:
    """Return the trait values of released fish whose probability of migrating is `trait`."""
    return (trait, 1 - trait) if scenario.two_pools else (trait,)


class InfiniteStock:
    """An infinite stock, stored as one array per morph, by stage, copy, site and type.

    Eggs are stored by their own type, after inheritance.
    """

    def __init__(
        self, scenario: MigrationScenario, types: TraitTypes, founders: np.ndarray, copies: Copies
    ) -> None:
        """Set up the starting stock. `founders` gives each type's share, by copy and site."""
        self.scenario, self.types, self.copies = scenario, types, copies
        self.network = Network(scenario)
        self.spawning = [np.flatnonzero(scenario.spawning_stages(morph)) for morph in range(2)]
        self.weights = [np.reshape(scenario.density_weights(m), (-1, 1, 1, 1)) for m in range(2)]
        start = np.array([starting_vector(scenario, site) for site in range(len(scenario.sites))]).T
        self.stages = np.split(start[:, None, :, None] * founders, [scenario.migrant.stages])
        eggs = np.stack([x[0] for x in self.stages])
        self._laid = np.full(eggs.shape[:-1], np.nan)  # nobody laid the founders' eggs
        self._births = np.zeros(eggs.shape[1:-1])
        # The founders' eggs come from parents of the founders' own type.
        eggs = types.mate(eggs, np.stack([founders] * 2))
        self._store_eggs(eggs if scenario.two_pools else eggs.sum(axis=0))

    def advance(self, year: int, rates: Rates) -> None:
        """Advance one year: spawning, survival, straying, harvest, disturbances and releases."""
        spawners = np.array(
            [x[on].sum(0) for x, on in zip(self.stages, self.spawning, strict=True)]
        )
        laid = self._eggs_laid(rates)
        self._laid = laid.sum(axis=-1)
        self._survive(rates)
        eggs = self.types.mate(laid, spawners)
        if self.scenario.two_pools:
            stay = eggs * self.types.parents[:, None, None]
            self._store_eggs(stay + (eggs - stay)[::-1])
        else:
            self._store_eggs(eggs.sum(axis=0))
        self._return_to_spawn(year, rates)
        self._apply_events(year)

    def _store_eggs(self, eggs: np.ndarray) -> None:
        """Apply inheritance to the eggs, and store them as the first stage of each morph.

        `eggs` is by midparent value. With two egg pools, its first axis is the pool.
        """
        if self.scenario.two_pools:
            total = eggs.sum(axis=-1)
            self._phi_sums = total.sum(axis=0), total[0], total[0]
            self.stages[0][0], self.stages[1][0] = self.types.inherit(eggs)
            return
        phi = self.types.parents[0]
        self._phi_sums = eggs.sum(axis=-1), eggs @ phi, eggs @ phi**2
        eggs = self.types.inherit(eggs)
        self.stages[0][0] = eggs * self.types.values[0]
        self.stages[1][0] = eggs - self.stages[0][0]

    def _eggs_laid(self, rates: Rates) -> np.ndarray:
        """Return the eggs that each morph lays, after density dependence, by the mother's type."""
        crowds = [(w * x).sum(0).sum(-1) for w, x in zip(self.weights, self.stages, strict=True)]
        density, laid = np.array(crowds) / rates["scale"], []
        for morph, name in enumerate(self.scenario.MORPHS):
            z = density[morph] + rates[f"{name}.competition"] * density[1 - morph]
            shape, on = self.scenario.morphs[morph].fertility.shape, self.spawning[morph]
            factor = shape_factor(shape, z, *(rates[f"{name}.fertility.{key}"] for key in "bc"))
            each = rates[f"{name}.fecundity"].T[on, None] * factor
            laid.append((self.stages[morph][on] * each[..., None]).sum(axis=0))
        return np.array(laid)

    def _survive(self, rates: Rates) -> None:
        """Apply density-dependent survival, and move the survivors up a stage.

        Survivors of the last stage stay in it.
        """
        crowds = [x.sum(axis=-1) for x in self.stages]
        eggs = np.array([crowd[0] for crowd in crowds])
        if not self.scenario.two_pools:
            crowds[0][0] = crowds[1][0] = eggs.sum(axis=0)
        self._births = np.zeros(eggs.shape[1:])
        for name, x, crowd, own in zip(
            self.scenario.MORPHS, self.stages, crowds, eggs, strict=True
        ):
            crowding = rates[f"{name}.crowding"].T[:, None] * crowd / rates["scale"]
            survival_probability = rates[f"{name}.survival"].T[:, None] / (1 + crowding)
            survival_probability[0] *= self.copies.nudge(own * survival_probability[0])
            self._births += own * survival_probability[0]
            survivors = x * survival_probability[..., None]
            x[1:] = survivors[:-1]
            x[-1] += survivors[-1]

    def _spawners(self, morph: int) -> np.ndarray:
        return self.stages[morph][self.spawning[morph]].sum(axis=(0, -1))

    def _return_to_spawn(self, year: int, rates: Rates) -> None:
        """Let the returning migrants stray, and then harvest the spawners of both morphs."""
        if len(self.scenario.sites) > 1:
            migrants, returning = self.stages[0], self.spawning[0]
            migrants[returning] = self.network.stray(rates, self._spawners(0), migrants[returning])
        if self.scenario.plan.harvest:
            run = np.stack([self._spawners(0), self._spawners(1)], axis=-1)
            escaping = self.network.escaping(year, run)
            for morph, x in enumerate(self.stages):
                x[self.spawning[morph]] *= escaping[..., morph, None]

    def _apply_events(self, year: int) -> None:
        """Apply this year's disturbances and introductions."""
        if self.scenario.plan.disturbances:
            survival = self.network.disturbance_survival(year)
            for x in self.stages:
                x *= survival[:, None]
            self._laid *= survival
        for index, site in self.network.releases(year):
            release = self.scenario.plan.introductions[index]
            fish = release.count * self.types.place(
                _released_traits(self.scenario, release.trait), True
            )
            self.stages[0][1, :, site] += fish * release.trait
            self.stages[1][1, :, site] += fish * (1 - release.trait)

    def census(self) -> dict[str, np.ndarray]:
        """Return this year's output columns, each by copy and site."""
        migrants, residents = (x.sum(axis=-1) for x in self.stages)
        eggs = migrants[0] + residents[0]
        migrants, residents = migrants[1:].sum(axis=0), residents[1:].sum(axis=0)
        row = {
            "fish": migrants + residents,
            "eggs": eggs,
            "migrants": migrants,
            "residents": residents,
            **dict(zip(("phi_eggs", "phi_sum", "phi_squared"), self._phi_sums, strict=True)),
            "eggs_by_migrants": self._laid[0],
            "eggs_by_residents": self._laid[1],
            "births": self._births,
        }
        if self.types.invaders is not None:
            row["invaders"] = sum(x[1:].sum(axis=0) for x in self.stages) @ self.types.invaders
        return row


# ── The ESS of φ in a fluctuating stock, from a rare mutant's long-run growth ─────────────────────

_BURN_IN, _YEARS = 300, 4200  # both are multiples of most short cycle periods
_NOISE_SEEDS = np.random.SeedSequence(0)  # common random numbers for every strategy
_STEP = 1e-5  # between a resident's φ and its mutants'
_WINDOW = 60  # years averaged at each end of the projection
_RARE = 1e-12
_MOST_RIVERS = 100


@lru_cache(maxsize=64)
def fluctuating_ess(scenario: MigrationScenario) -> Ess | None:
    """Return the ESS among clones if the conditions at the run's end continued for ever.

    Return None if they cannot continue, because a trend is still under way or fish are still being
    released. Also return None for two egg pools, or for too many rivers.
    """
    final = final_conditions(scenario, _YEARS)
    if final is None or scenario.two_pools or len(scenario.sites) > _MOST_RIVERS:
        return None
    grid = np.linspace(0, 1, 41 if len(scenario.sites) < 5 else 21)
    slopes = selection_gradient(final, grid)

    def gradient(phi: float) -> float:
        return float(np.interp(phi, grid, slopes))

    initial = np.mean([river.traits.present[0].initial for river in scenario.river_scenarios])
    return classify_ess(gradient, grid, slopes, float(initial), neutral=1e-6)


def selection_gradient(scenario: MigrationScenario, residents: np.ndarray) -> np.ndarray:
    """Return the slope of a rare mutant's mean yearly log growth against its φ, for each resident.

    It is NaN where the resident dies out or grows without bound.
    """
    # Each copy is a resident and its two mutants, one a little lower and one a little higher.
    phi = np.clip(residents[:, None] + [0, -_STEP, _STEP], 0, 1)
    types = TraitTypes([ProbabilityTrait(initial=0)], [(0.0,), (0.5,), (1.0,)], [])
    founders = np.tile([1, _RARE, _RARE], (len(residents), len(scenario.sites), 1))
    stock = InfiniteStock(scenario, types, founders, Copies([1e-6] * len(residents)))
    types.values = phi[None, :, None]
    schedule, viable = make_schedule(scenario, _NOISE_SEEDS, typical=True), np.ones(len(phi), bool)
    log_ratios = []  # log ratio of the two mutants, whose φ is so near that they stay rare
    for year in [*range(_YEARS - _BURN_IN, _YEARS), *range(_YEARS)]:
        stock.advance(year + 1, schedule.at(year + 1))
        if year >= _YEARS - _WINDOW or year % 10 == 0:
            totals = np.concatenate(stock.stages).sum(axis=(0, 2))
            viable &= (totals > 1e-60).all(axis=1) & (totals[:, 0] < RUNAWAY)
            totals[~viable] = 1
            for x in stock.stages:
                x[:, ~viable] = 0
            if year >= _YEARS - _WINDOW:
                log_ratios.append(np.log(totals[:, 2] / totals[:, 1]))
    # Several years are averaged at both ends, so that year classes that never mix all count.
    gain = np.mean(log_ratios[_WINDOW:], axis=0) - np.mean(log_ratios[:_WINDOW], axis=0)
    return np.where(viable, gain / (phi[:, 2] - phi[:, 1]) / _YEARS, np.nan)


# ── The predicted values, and their caveats ───────────────────────────────────────────────────────


@dataclass(frozen=True)
class RiverPrediction:
    """The ESS and equilibria of one river in isolation, if one year's conditions lasted."""

    cycle: LifeCycle
    ess: evolution.Ess
    at_ess: Equilibrium | None
    destination: Equilibrium | None  # the equilibrium that this scenario's φ leads to, if stable


@lru_cache(maxsize=64)
def predict_river(
    scenario: MigrationScenario, year: int | None = None, site: int = 0
) -> RiverPrediction:
    """Predict one river's ESS and final equilibrium under a year's rates, by default the last."""
    cycle = LifeCycle(scenario, year, site)
    ess = evolution.find_ess(cycle)
    destination = at_ess = _largest_equilibrium(cycle, ess.phi)
    if not scenario.evolves:
        destination = stable_equilibrium(cycle, cycle.initial)
    elif mates_at_random(scenario):
        mating_ess = None if scenario.two_pools else evolution.find_ess(cycle, True).phi
        destination = _largest_equilibrium(cycle, mating_ess)
    return RiverPrediction(
        cycle, ess, at_ess, destination if destination and destination.stable else None
    )


def _largest_equilibrium(cycle: LifeCycle, phi: float | None) -> Equilibrium | None:
    """Return the largest equilibrium at this φ, or None if φ is None."""
    return None if phi is None else equilibrium_at(cycle, equilibrium_eggs(cycle, phi)[-1], phi)


def mates_at_random(scenario: MigrationScenario) -> bool:
    trait = scenario.traits.present[0]
    return trait.inheritance == "sexual" and trait.mating == "random"


def summary(scenario: MigrationScenario) -> dict[str, Any]:
    """Return the values that `predict` reports, for the conditions of the run's last year."""
    rivers = [
        {"site": name, **_river_summary(scenario, site)} for site, name in enumerate(scenario.sites)
    ]
    figures: dict[str, Any]
    if len(rivers) > 1:
        brief = ("site", "r0", "r0_migrant", "r0_resident", "ess", "ess_kind")
        figures = {
            "r0": None,
            "ess": None,
            "rivers": [{key: river[key] for key in brief} for river in rivers],
        }
    else:
        figures = {key: value for key, value in rivers[0].items() if key != "site"}
        if scenario.changing or scenario.plan.harvest:
            figures["ess_before"] = predict_river(rivers_at_start(scenario)[0]).ess.phi
            figures["epochs"] = [
                {
                    "from_year": scenario.calendar(e.first),
                    "until_year": scenario.calendar(e.last),
                    "ess": predict_river(scenario, e.last).ess.phi,
                }
                for e in constant_epochs(scenario)
            ]
    if fluctuates(scenario) and (ess := fluctuating_ess(scenario)):
        figures |= {"ess_fluctuating": ess.phi, "ess_fluctuating_kind": ess.kind}
    return figures | {"warnings": warnings(scenario)}


def fluctuates(scenario: MigrationScenario) -> bool:
    """Return whether the stock keeps fluctuating, because its conditions vary or it cycles."""
    if final_epoch(scenario) is None:
        return True
    at_ess = predict_river(scenario).at_ess if len(scenario.sites) == 1 else None
    return bool(at_ess and not at_ess.stable)


def _river_summary(scenario: MigrationScenario, site: int) -> dict[str, Any]:
    """Return one river's R₀, ESS and equilibria, as if it were isolated."""
    view = predict_river(scenario, site=site)
    cycle = view.cycle
    figures: dict[str, Any] = {
        "r0": cycle.r0(cycle.initial),
        "r0_migrant": cycle.morph_r0()[0],
        "r0_resident": cycle.morph_r0()[1],
        "ess": view.ess.phi,
        "ess_kind": view.ess.kind,
        "ess_attractors": list(view.ess.attractors),
        "ess_closed_form": evolution.closed_form_ess(cycle),
        "at_ess": view.at_ess and _describe(cycle, view.at_ess),
        "ideal_free": view.at_ess
        and all(abs(success - 1) < 1e-6 for success in view.at_ess.lifetime_success),
        "allee_threshold": evolution.allee_threshold(cycle),
        "equilibria": [_describe(cycle, point) for point in equilibria(cycle, cycle.initial)],
        "projection_matrix": cycle.projection_matrix(cycle.initial).tolist(),
    }
    if mates_at_random(scenario) and not scenario.two_pools:
        figures["ess_random_mating"] = evolution.find_ess(cycle, random_mating=True).phi
    if evolution.is_two_stage(cycle):
        for name, morph in zip(scenario.MORPHS, cycle.morphs, strict=True):
            levels = [cycle.scale * z for z in evolution.replacement_densities(morph)]
            figures |= zip((f"{name}_capacity", f"{name}_threshold"), levels[::-1], strict=False)
    return figures


def _describe(cycle: LifeCycle, point: Equilibrium) -> dict[str, Any]:
    pools = {"migrant_eggs": point.state[0], "resident_eggs": point.state[cycle.split]}
    return {
        "phi": point.phi if point.eggs else None,
        "eggs": point.eggs,
        **({name: float(eggs) for name, eggs in pools.items()} if cycle.two_pools else {}),
        "migrants": point.migrants,
        "residents": point.residents,
        "lifetime_success_migrants": point.lifetime_success[0],
        "lifetime_success_residents": point.lifetime_success[1],
        "stable": point.stable,
    }


def warnings(scenario: MigrationScenario) -> list[Note]:
    """Return notes on where the papers' theorems do not apply to this scenario."""
    if len(scenario.sites) > 1:
        return [Note("ess_of_isolated_river")]
    view = predict_river(scenario)
    cycle, ess, r0 = view.cycle, view.ess, view.cycle.r0(view.cycle.initial)
    formula = evolution.closed_form_ess(cycle)
    has_allee = any(morph.shape == "allee" for morph in cycle.morphs)
    start = LifeCycle(rivers_at_start(scenario)[0])
    notes = {
        Note("egg_output_overcompensates"): any(
            m.shape == "ricker" or (m.shape == "hassell" and m.c > 1) for m in cycle.morphs
        ),
        warning("initial_r0_below_one", r0=r0): r0 < 1,
        Note("one_morph_cannot_persist"): min(cycle.morph_r0()) < 1 <= r0 and not has_allee,
        Note("growth_is_density_independent"): cycle.is_linear,
        Note("closed_form_is_not_ess", formula=formula): formula is not None
        and ess.kind != "interior",
        Note("evolution_is_bistable"): ess.kind == "bistable",
        Note("phi_is_neutral"): ess.kind == "neutral",
        Note("ess_equilibrium_unstable"): bool(view.at_ess and not view.at_ess.stable),
        detail("ess_at_boundary"): scenario.evolves and ess.phi in (0, 1),
        Note("ess_derived_for_clones"): mates_at_random(scenario),
        Note("ess_and_equilibria_of_last_year"): final_epoch(scenario) is None,
        Note("default_founders", founders=FOUNDERS): not scenario.start.fish
        and len(equilibria(start, start.initial)) == 1,
    }
    return [note for note, applies in notes.items() if applies]


# ── The rest of what `reference.models` requires ──────────────────────────────────────────────────

limits = for_each_schedule(limit)
matrix_model = MigrationMatrix
