"""The starting state of a salmonid run, in which every age has fish with the founders' genes."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple, cast

import numpy as np

from ibm_migration.reference.salmonid.class_state import (
    AGE_SUM,
    COPY,
    FEMALE,
    GENOTYPE,
    HATCHERY_BORN,
    MALE,
    MIGRANT,
    NUMBER,
    ORIGIN,
    PATH,
    RESIDENT,
    SEX,
    SITE,
    SLOT,
    TINY,
    YEAR,
    ClassState,
    GridTooLarge,
    TraitGrid,
    count,
    join,
    liability_grid,
    on_axes,
    pick,
    shared_grid,
    to_plain_array,
    wild,
)
from ibm_migration.reference.salmonid.founder_equilibrium import (
    MOST_FOUNDER_CELLS,
    FounderSupply,
    balancing_costs,
    years_to_fill,
)
from ibm_migration.reference.salmonid.stock import (
    InfiniteStock,
    rates_of_a_copy,
    signature_of,
    spawn,
    stack_rates,
)
from ibm_migration.scenario.environment import PREHISTORY, shapes_the_founders
from ibm_migration.scenario.keys import SEXES
from ibm_migration.scenario.loader import load
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.scenario.salmonid.genetics import LIABILITIES, MOST_RECORDED
from ibm_migration.scenario.schedule import (
    Cohort,
    Rates,
    Schedule,
    StartingState,
    founder_rates,
    of_the_founders,
    precedes_the_start,
)
from ibm_migration.support.errors import InputError
from ibm_migration.support.notes import Note, warning

# ── An infinite stock as the cohorts from which an engine makes fish ──────────────────────────────

_PARR = 2  # a cohort's morph, after the two paths


def as_starting_state(stock: InfiniteStock, past_fry: list[np.ndarray]) -> StartingState:
    """Return the cohorts of founders that a stock has, with its density shift and past spawners.

    Where founders must live through the years before the start, it lists `past_fry`, those years'
    fry by origin, in place of the older cohorts.
    """
    scenario, cohorts, needs_spin_up = stock.scenario, [], _needs_spin_up(stock.scenario)
    for site in range(len(scenario.sites)):
        classes = [] if needs_spin_up else list(_founder_classes(stock, site))
        # The running total is rounded, so that many small classes are not all lost.
        totals = np.cumsum([0, *(number for number, _, _, _ in classes)])
        counts = np.diff(np.round(totals * scenario.fractions[site]))
        x = float(scenario.founders_x[site])
        cohorts += [
            Cohort(site, number, x, morph, stage, more=more)
            for number, (_, morph, stage, more) in zip(counts, classes, strict=True)
            if number
        ]
        cohorts += _young_cohorts(scenario, count(stock.eggs), [site], are_eggs=True)
    settings = {
        "density_shift": to_plain_array(stock.density_shift, SITE),
        "past_spawners": (to_plain_array(stock.past_spawners, YEAR, SITE) * scenario.fractions).T,
    }
    for name in {"run", "catch", "catch_sea", "catch_coast"} & set(stock.row):
        settings[name] = to_plain_array(stock.row[name], SITE) * scenario.fractions
    sites = range(len(scenario.sites))
    past = [_young_cohorts(scenario, fry, sites) for fry in past_fry if needs_spin_up]
    return StartingState(cohorts, {}, {name: one.tolist() for name, one in settings.items()}, past)


def _needs_spin_up(scenario: SalmonidScenario) -> bool:
    """Return whether the founders are made by simulating the years before the start.

    Otherwise they are created directly in each age class.
    """
    is_established = any(
        shapes_the_founders(one, scenario.calendar(0)) for one in scenario.hatcheries
    )
    has_history = is_established or scenario.start.brood_strengths
    has_kelts = any(
        scenario.typed_rates[f"{name}.repeat_survival"].any() for name in scenario.MORPHS
    )
    return bool(scenario.longest_wait or has_kelts or has_history or scenario.growth)


def _young_cohorts(
    scenario: SalmonidScenario, numbers: np.ndarray, sites: Iterable[int], are_eggs: bool = False
) -> list[Cohort]:
    """Return cohorts of eggs or fry: a wild one per site, and one per hatchery with young there."""
    by_origin = to_plain_array(numbers, ORIGIN, SITE) * scenario.fractions
    return [
        Cohort(site, number, scenario.founders_x[site], eggs=are_eggs, more={"hatchery": origin})
        for site in sites
        for origin, number in enumerate(by_origin[:, site].tolist())
        if number or origin == 0
    ]


def _founder_classes(
    stock: InfiniteStock, site: int
) -> Iterator[tuple[float, int, int, dict[str, int]]]:
    """Yield the number, morph, years on the path and other attributes of a site's wild classes.

    Each genotype is yielded separately, and those longest on their path come first.
    """
    for group in sorted(_groups(stock, site), key=lambda group: -group.stage):
        by_genotype = to_plain_array(group.fish, GENOTYPE, SLOT)
        for copies, own in zip(stock.class_state.copies.tolist(), by_genotype, strict=True):
            if own[NUMBER] > 0:
                age = min(round(own[AGE_SUM] / own[NUMBER]), 255)
                more = {"sex": group.sex, "due": group.due, "age": age}
                more |= {
                    f"gene {gene.name}": n
                    for gene, n in zip(stock.scenario.genes, copies, strict=True)
                }
                yield group.factor * own[NUMBER], group.morph, group.stage, more


class _Group(NamedTuple):
    """The wild fish of one site that share morph, sex, years on the path and year of maturity."""

    fish: np.ndarray
    morph: int
    sex: int
    stage: int = 0  # years on the path
    due: int = 0  # the years on the path after which they mature; 0 for parr and spawners
    factor: float = 1.0  # converts the number in `fish` to a true number of fish


def _groups(stock: InfiniteStock, site: int) -> Iterator[_Group]:
    """Yield a site's wild spawners, immature fish and parr, in groups of like fish."""

    def here(fish: np.ndarray) -> np.ndarray:
        return pick(wild(fish), SITE, site)

    def by_year(fish: np.ndarray) -> list[np.ndarray]:
        return [pick(fish, YEAR, year) for year in range(fish.shape[YEAR])]

    for path, sex in itertools.product((MIGRANT, RESIDENT), (FEMALE, MALE)):
        for stage, fish in enumerate(by_year(pick(here(stock.mature[path]), SEX, sex)), start=1):
            yield _Group(fish, path, sex, stage)
        for stage, both_sexes in enumerate(stock.immature[path]):
            waiting, factor = pick(here(both_sexes), SEX, sex), 1.0
            # Fish new to a path are weighted by the effect of condition on their survival, so they
            # are rescaled to their true number.
            if stage == 0:
                newcomers = pick(pick(here(stock.newcomers), PATH, path), SEX, sex)
                factor = newcomers.item() / (count(waiting).sum() + TINY)
            for due, fish in enumerate(by_year(waiting), start=stage + 1):
                yield _Group(fish, path, sex, stage, due, factor)
    for fish, sex in itertools.product(stock.parr[::-1], (FEMALE, MALE)):
        yield _Group(here(fish), _PARR, sex, factor=0.5)


# ── Finding the starting state ────────────────────────────────────────────────────────────────────

_CLASS_DEFINING_KEYS = re.compile(r"parr\.(phi|maturation)|\w+\.growth\.crowding")
DEFAULT_FOUNDERS = 1000  # fish per river, where there is no equilibrium to start from
_COLLAPSED = 0.01  # An overfished river with less than this share of its fry left starts unfished.
_MOST_CACHED = 256


class _YearClasses(NamedTuple):
    """The sizes of the year classes from which a stock is founded."""

    fry: list[np.ndarray]  # of the past years by origin, the oldest first
    counted_eggs: np.ndarray | None  # the wild eggs of year 0, if `start.spawners` gives them
    has_equilibrium: bool  # It is also true if counts or a recent history give the size.


class _Start(NamedTuple):
    year_classes: _YearClasses
    state: StartingState  # without the costs of a balanced stock


_recent_starts: dict[SalmonidScenario, _Start] = {}


def minimal_class_state(scenario: SalmonidScenario, schedule: Schedule | None = None) -> ClassState:
    """Return a class state with only those traits that affect the number of founders.

    Its grids suit the founders' rates, or all the rates of a `schedule` if one is given.
    """
    schedule = schedule or Schedule(founder_rates(scenario), {})
    grids: dict[str, TraitGrid | None] = {}
    with suppress(GridTooLarge):
        if scenario.traits.x:
            grids["x"] = ClassState.of(scenario, schedule).grids.get("x")
    if scenario.traits.growth:
        grids["growth"] = shared_grid(scenario.traits.growth, 0)
    if any(map(scenario.matures_by_length, (MIGRANT, RESIDENT))):
        grids["maturity"] = shared_grid(scenario.liabilities[1], 0)
    effects = (f"{name}.condition_effect" for name in scenario.MORPHS)
    if any(schedule.yearly.get(key, schedule.base[key]).any() for key in effects):
        # One axis is enough, since the founders' variance is the same at any sex correlation.
        shared = scenario.liabilities[0].model_copy(update={"sex_correlation": 1.0})
        grids["migration"] = liability_grid(shared, 0)
    class_state = ClassState(scenario, grids, schedule)
    if class_state.cells > MOST_FOUNDER_CELLS:
        raise InputError(
            f"rivers: the starting state would need {class_state.cells:,} numbers, beyond the "
            f"limit of {MOST_FOUNDER_CELLS:,}. Use fewer rivers, hatcheries, major genes, years "
            "on a path or loci"
        )
    return class_state


def _until_the_start(scenario: SalmonidScenario) -> SalmonidScenario:
    """Return the scenario without what happens after the start, so that such variants share one."""
    # Only these changes are kept, since they decide which classes of fish there are and under what
    # conditions the founders have lived.
    kept_changes = [
        one
        for one in scenario.environment
        if _CLASS_DEFINING_KEYS.match(one.parameter) or precedes_the_start(scenario, one)
    ]
    later = {"disturbances": (), "streams": None, "seed": None, "replicates": 1}
    return scenario.redated(
        environment=tuple(kept_changes),
        harvest=tuple(
            one for one in scenario.harvest if shapes_the_founders(one, scenario.calendar(0))
        ),
        **later | {"posterior": None, "hindcast": None},
    )


def _left_alone(scenario: SalmonidScenario) -> SalmonidScenario:
    """Return the start of the same stock without fisheries and hatcheries."""
    return _until_the_start(scenario.redated(harvest=(), hatcheries=()))


def _start_of(scenario: SalmonidScenario) -> _Start:
    key = _until_the_start(scenario)
    if key not in _recent_starts:
        _solve_together([key])
    return _recent_starts[key]


def prepare_starts(scenarios: Sequence[SalmonidScenario]) -> None:
    """Find the starts of several scenarios at once, and cache them.

    Those that differ only in their rates are solved as the copies of one stock, which takes hardly
    longer than solving one. Each start is the same as if it had been solved alone.
    """
    groups = defaultdict(list)
    scenarios = scenarios[: _MOST_CACHED // 4]
    balanced = [_as_balanced(one) for one in scenarios if one.is_balanced]
    for scenario in dict.fromkeys([*balanced, *map(_until_the_start, scenarios)]):
        if scenario not in _recent_starts and (signature := signature_of(scenario)):
            groups[signature, years_to_fill(scenario, founder_rates(scenario))].append(scenario)
    for group in groups.values():
        _solve_together(group)


def _solve_together(scenarios: list[SalmonidScenario], unfished: tuple[int, ...] = ()) -> None:
    """Find and cache the starts of scenarios that differ only in their rates.

    The founders of the rivers `unfished` have met no fishery and no hatchery.
    """
    class_states = [
        minimal_class_state(one).with_scenario(one.prehistory(unfished)) for one in scenarios
    ]
    rates = [rates_of_a_copy(one) for one in scenarios]
    supply, year_classes, overfished = _empty_supply(class_states[0], rates), {}, {}
    for index, fry in supply.equilibria():
        own = supply.for_copy(index, class_states[index], rates[index])
        year_classes[index] = _year_classes(own, fry)
        overfished[index] = () if unfished else _overfished(scenarios[index], year_classes[index])
    if not supply.is_linear:  # A linear stock keeps no trace of earlier year classes.
        supply = _empty_supply(class_states[0], rates)
    by_year = zip(*(year_classes[index].fry for index in range(len(scenarios))), strict=True)
    supply.fill([join(fry, COPY) for fry in by_year], is_dated=True)
    for index, scenario in enumerate(scenarios):
        if overfished[index]:
            _solve_together([scenario], overfished[index])
            continue
        stock = supply.for_copy(index, class_states[index], rates[index])
        founders = _at_year_zero(stock, year_classes[index], scenario)
        has_size = year_classes[index].has_equilibrium or scenario.start.fish
        state = replace(
            as_starting_state(founders, year_classes[index].fry),
            unfished=unfished,
            arbitrary_fish=0 if has_size else DEFAULT_FOUNDERS,
        )
        _recent_starts[scenario] = _Start(year_classes[index], state)
    for oldest in list(_recent_starts)[:-_MOST_CACHED]:
        _recent_starts.pop(oldest, None)


def _empty_supply(class_state: ClassState, rates: list[Rates], copies: int = 0) -> FounderSupply:
    """Return a supply to an empty stock in the last year of a prehistory, with a copy per rates."""
    stock = InfiniteStock(class_state, copies or len(rates))
    return FounderSupply(stock, stack_rates(rates), PREHISTORY, with_hatcheries=True)


def _overfished(scenario: SalmonidScenario, founders: _YearClasses) -> tuple[int, ...]:
    """List the rivers that would start empty only because of their fisheries or hatcheries."""
    is_empty = (wild(founders.fry[-1]).ravel() == 0) | (not founders.has_equilibrium)
    is_exploited = scenario.harvest or scenario.hatcheries
    if scenario.start.spawners or scenario.start.fish or not (is_exploited and is_empty.any()):
        return ()
    alone = _start_of(_left_alone(scenario)).year_classes
    has_fish = alone.has_equilibrium & (alone.fry[-1].ravel() > 0)
    return tuple(np.flatnonzero(is_empty & has_fish).tolist())


def _year_classes(supply: FounderSupply, equilibrium: np.ndarray) -> _YearClasses:
    """Return the founders' year classes, given the fry at equilibrium in the year of the start."""
    scenario = supply.stock.scenario
    is_at_equilibrium = bool(np.isfinite(equilibrium).all() and equilibrium.any())
    if not (scenario.start.spawners or scenario.start.fish):
        if recent := _after_recent_changes(supply, equilibrium):
            return _YearClasses(recent, None, True)
        if is_at_equilibrium:
            return _YearClasses([equilibrium] * supply.ages, None, True)
    guess = np.where(np.isfinite(equilibrium), equilibrium, 0)
    wild(guess)[wild(guess) == 0] = DEFAULT_FOUNDERS
    if scenario.start.spawners:
        supply.fill([guess] * supply.ages)
        fry, eggs = _fry_from_counts(supply), _eggs_from_counts(supply.stock, supply.rates, 0)
    else:
        wanted = scenario.start.fish or [DEFAULT_FOUNDERS] * len(scenario.sites)
        supply.fill([wild(guess)] * supply.ages)
        fry, eggs = [_fry_for_fish(supply, wild(guess), wanted)] * supply.ages, None
    reared = pick(guess, ORIGIN, HATCHERY_BORN)
    for _ in range(3 if scenario.hatcheries else 0):  # Its own fish return to a hatchery too.
        supply.fill([join([np.mean(fry, axis=0), reared], ORIGIN)] * supply.ages)
        reared = pick(supply.next_fry(), ORIGIN, HATCHERY_BORN)
    by_origin = [join([one, reared], ORIGIN) for one in fry]
    return _YearClasses(by_origin, eggs, is_at_equilibrium or eggs is not None)


def _after_recent_changes(supply: FounderSupply, equilibrium: np.ndarray) -> list[np.ndarray]:
    """Follow the stock through the fisheries and hatcheries that began or ended in its prehistory.

    Return its last year classes, the oldest first, starting from the equilibrium before those
    dates. The list is empty if there are no such dates, or if a river has collapsed meanwhile.
    """
    scenario, ages = supply.stock.scenario, supply.ages
    periods = [*scenario.harvest, *(one.period for one in scenario.hatcheries)]
    dates = [one.from_year for one in periods]
    dates += [one.until_year + 1 for one in periods if one.until_year is not None]
    if not (recent := [year for year in dates if 0 < year <= PREHISTORY]):
        return []
    supply.year = min(recent) - 1
    before = supply.equilibrium_fry()
    is_known = np.isfinite(before).all() and before.any()
    if not is_known or ((wild(before) == 0) & (wild(equilibrium) > 0)).any():
        supply.year = PREHISTORY
        return []
    fry = ([before] * ages + supply.live_until(PREHISTORY))[-ages:]
    has_collapsed = (wild(equilibrium) == 0) & (wild(fry[-1]) < _COLLAPSED * wild(before))
    return [] if has_collapsed.any() else fry


def _fry_from_counts(supply: FounderSupply) -> list[np.ndarray]:
    """Return the fry that the past years' `start.spawners` left, the oldest first."""
    fry = []
    for back in range(supply.ages, 0, -1):
        _set_past_spawners(supply.stock, back)
        fry.append(supply.fry_from(_eggs_from_counts(supply.stock, supply.rates, back)))
    return fry


def _fry_for_fish(supply: FounderSupply, fry: np.ndarray, wanted: Sequence[int]) -> np.ndarray:
    """Rescale the constant number of `fry` that fills the stock until it has the wanted fish."""
    # The rescaling is repeated, because under crowding fish are not proportional to fry.
    for _ in range(5):
        fish = on_axes(supply.stock.census()["fish"], COPY, SITE)
        has_fish = fish > 1e-6 * fry  # A site has none if every smolt dies, for example.
        fry = fry * on_axes(wanted, SITE) / np.where(has_fish, fish, np.maximum(fry, 1))
        supply.fill([fry] * supply.ages)
    return fry


def _eggs_from_counts(stock: InfiniteStock, rates: Rates, years_back: int) -> np.ndarray:
    """Return the eggs laid by that year's `start.spawners`, at the equilibrium ages and sexes."""
    factor = _ratio_to_counts(stock, years_back)
    return count(spawn(stock.class_state, [fish * factor for fish in stock.mature], rates).eggs)


def _ratio_to_counts(stock: InfiniteStock, years_back: int) -> np.ndarray:
    """Return the ratio of that year's `start.spawners` to the stock's present spawners."""
    return _counted_spawners(stock.scenario, years_back) / np.maximum(stock.row["spawners"], 1e-100)


def _counted_spawners(scenario: SalmonidScenario, years_back: int) -> np.ndarray:
    """Return each site's `start.spawners` of that year. A list that is too short is repeated."""
    counts = [own[(-1 - years_back) % len(own)] for own in scenario.start.spawners or ()]
    return (1 if scenario.real_fish else scenario.scale) * on_axes(counts, SITE)


def _set_past_spawners(stock: InfiniteStock, years_back: int) -> None:
    """Set the stock's past spawners to `start.spawners` of that year and of those before it."""
    for lag in range(stock.past_spawners.shape[YEAR]):
        pick(stock.past_spawners, YEAR, lag)[...] = _counted_spawners(
            stock.scenario, years_back + lag
        )


def founding_stock(
    class_state: ClassState, copies: int, strengths: np.ndarray | None = None
) -> InfiniteStock:
    """Return the infinite stock at the end of year 0, in as many `copies`.

    `strengths` are factors on its last wild broods, by brood, perhaps by copy, and by river.
    """
    scenario = class_state.scenario
    year_classes, state = _start_of(scenario)
    earlier = class_state.with_scenario(scenario.prehistory(state.unfished))
    supply = _empty_supply(earlier, [founder_rates(scenario)], copies)
    broods = len(year_classes.fry) + 1  # The last is that of the eggs.
    factors: list[Any] = [1.0] * broods
    for brood in () if strengths is None else strengths:
        by_origin = np.stack([brood, *[np.ones_like(brood)] * len(scenario.hatcheries)])
        by_copy = by_origin.reshape(len(by_origin), -1, len(scenario.sites))
        factors.append(on_axes(by_copy, ORIGIN, COPY, SITE))
    *of_fry, of_eggs = factors[-broods:]
    fry = [one * factor for one, factor in zip(year_classes.fry, of_fry, strict=True)]
    supply.fill(fry, is_dated=True)
    stock = _at_year_zero(supply, year_classes, scenario)
    stock.eggs = stock.eggs * of_eggs
    return stock


def _at_year_zero(
    supply: FounderSupply, year_classes: _YearClasses, scenario: SalmonidScenario
) -> InfiniteStock:
    """Give a filled stock the counted spawners and their eggs, and hand it over to `scenario`."""
    stock = supply.stock
    if year_classes.counted_eggs is not None:
        wild(stock.eggs)[...] = wild(supply.as_founders(year_classes.counted_eggs))
        stock.scale_spawners(_ratio_to_counts(stock, 0))
        _set_past_spawners(stock, 0)
    stock.follow(stock.class_state.with_scenario(scenario))
    stock.row["births"] = stock.everywhere(0)
    if scenario.traits.x:
        stock.row["fitness"] = stock.everywhere(np.nan)
    return stock


@of_the_founders
def starting_state(scenario: SalmonidScenario) -> StartingState:
    """Return the cohorts of founders with which the simulator starts a run.

    Its settings hold the density shift, the past spawners, the run and catch of year 0, and the
    costs of a balanced stock.
    """
    state = _start_of(scenario).state
    if not scenario.is_balanced:
        return state
    costs = _costs(_as_balanced(scenario))
    return replace(state, settings=state.settings | costs)


def _as_balanced(scenario: SalmonidScenario) -> SalmonidScenario:
    """Return the start of the stock under the conditions for which it is balanced."""
    if changes := scenario.start.balanced_for:
        try:
            other = load(scenario.without_posterior, changes | {"start.balanced_for": None})
        except InputError as error:
            raise InputError(f"start.balanced_for: {error.problem}") from None
        if other.sites != scenario.sites:
            raise InputError("start.balanced_for: must leave the list of rivers as it is")
        scenario = cast(SalmonidScenario, other)
    return _left_alone(scenario)


@lru_cache(maxsize=_MOST_CACHED)
def _costs(scenario: SalmonidScenario) -> dict[str, Any]:
    """Return the costs that balance a stock at the average size of its founders' year classes."""
    return balancing_costs(scenario, np.mean(_start_of(scenario).year_classes.fry, axis=0))


def check_pedigree_size(scenario: SalmonidScenario, replicates: int) -> None:
    """Refuse a pedigree that would be too large if the stock stayed at its starting size."""
    if scenario.pedigree is None:
        return
    spawners = np.mean(starting_state(scenario).settings["past_spawners"], axis=1).sum()
    last = scenario.calendar(scenario.years)
    years = min(last - scenario.pedigree.from_year, scenario.years) + 1
    if (size := spawners * years * replicates) > MOST_RECORDED:
        raise InputError(
            f"pedigree: about {spawners:,.0f} spawners in each of {years:,} years and "
            f"{replicates:,} replicate(s) would be {size:,.0f} records, beyond the limit of "
            f"{MOST_RECORDED:,}. Raise pedigree.from_year, or run fewer years or replicates"
        )


def threshold_shift(settings: dict[str, list[Any]]) -> float:
    """Return how far the grid of the liability to migrate must allow for the effect of density."""
    return min(2 * np.abs(settings["density_shift"]).max(), 30)


# ── The table and the notes on a balanced stock's survival costs ──────────────────────────────────

# A liability has a standard deviation of 1, so a cost is a standardised selection gradient. Those
# measured in the wild have a median size of 0.16 (Kingsolver et al. 2001).
_LARGEST_PLAUSIBLE = 0.5
_MOST_RIVERS_LISTED = 4


def cost_table(scenario: SalmonidScenario) -> list[dict[str, Any]]:
    """List the cost of each heritable liability by river, and by sex if the sexes can differ."""
    rows = []
    by_river = starting_state(scenario).settings["costs"]
    for site, costs in zip(scenario.sites, by_river, strict=True):
        for name in scenario.heritable_liabilities:
            own = costs[LIABILITIES.index(name)]
            is_shared = name == "growth" or getattr(scenario.traits, name).sex_correlation == 1
            by_sex = {"both": sum(own)} if is_shared else dict(zip(SEXES, own, strict=True))
            rows += [{"site": site, "trait": name, "sex": s, "cost": c} for s, c in by_sex.items()]
    return rows


def cost_notes(scenario: SalmonidScenario) -> list[Note]:
    """Report a balanced stock's costs, and warn of the largest if it is implausible."""
    if not (scenario.is_balanced and (rows := cost_table(scenario))):
        return []

    def liability(row: dict[str, Any]) -> Note:
        river = row["site"] if len(scenario.sites) > 1 else None
        return Note("costly_liability", trait=row["trait"], sex=row["sex"], river=river)

    costs = [
        {"cost": row["cost"], "liability": liability(row)}
        for row in rows
        if row["site"] in scenario.sites[:_MOST_RIVERS_LISTED]
    ]
    notes = [Note("stock_is_balanced", costs=costs, has_more=len(costs) < len(rows))]
    worst = max(rows, key=lambda row: abs(row["cost"]))
    if abs(cost := worst["cost"]) > _LARGEST_PLAUSIBLE:
        notes.append(
            warning("cost_implausible", cost=cost, liability=liability(worst), trait=worst["trait"])
        )
    return notes
