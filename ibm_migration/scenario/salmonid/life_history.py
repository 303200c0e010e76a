"""The keys of the salmonid life cycle and of growth, and the curves and ages that follow from them.

A `scenario` here is a `SalmonidScenario`. It is typed as `Any` to avoid a circular import.
"""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError, model_validator

from ibm_migration.scenario.drivers import Curve, check_curve
from ibm_migration.scenario.keys import (
    SEXES,
    BySex,
    Count,
    Fecundity,
    KeyProblem,
    NonNegative,
    Number,
    OptionMayChange,
    Positive,
    PositiveCount,
    Probability,
    Settings,
    Shares,
    Varies,
    first_problem,
)
from ibm_migration.scenario.life_history import Fertility
from ibm_migration.support.errors import suggest_valid

# ── Growth, and the curves by which rates depend on length ────────────────────────────────────────

_Length = Annotated[Positive, Field(le=10_000)]


def check_length_curve(value: Any) -> Any:
    """Validate one curve for both sexes, or a table that has a curve for each sex."""
    if not (isinstance(value, dict) and value.keys() & set(SEXES)):
        return check_curve(value)
    curves = {}
    for key in dict.fromkeys([*value, *SEXES]):
        if key not in SEXES:
            raise KeyProblem(
                key, "cannot be given next to `female` or `male`. Give each sex a whole curve"
            )
        if key not in value:
            raise KeyProblem(key, "is required where the other sex is given")
        try:
            curves[key] = check_curve(value[key])
        except KeyProblem as problem:
            raise KeyProblem(f"{key}.{problem.key}".rstrip("."), str(problem)) from None
    return curves


LengthCurve = Annotated[Any, BeforeValidator(check_length_curve), BySex(dict)]


class Growth(Settings):
    fry_length: Annotated[_Length, Varies("positive")] = 100.0
    """The mean length of fry at age 1, in mm. If the table [growth] is given, every fish has a
    length.
    """
    cv: Annotated[NonNegative, Field(le=1), Varies("positive")] = 0.2
    """The coefficient of variation of the fry's length, and of each year's gain in length."""
    cost: Annotated[Number, Field(ge=-20, le=20), Varies("real")] = 0.0
    """The cost of fast growth. It is subtracted from the logit of each year's survival, per unit of
    the breeding value for growth.
    """


class YearlyGrowth(Settings):
    asymptote: Annotated[_Length, Varies("positive")]
    """The asymptotic length L∞ of von Bertalanffy growth, in mm. Each path that fish take needs
    this table. Without one for parr, they keep the fry's length.
    """
    k: Annotated[NonNegative, Varies("positive")]
    """The coefficient K of von Bertalanffy growth, per year."""
    crowding: Annotated[NonNegative, Varies("positive")] = 0.0
    """The strength of density-dependent growth. K is divided by 1 + crowding × the density of all
    fish in the reach, or at sea.
    """


class ParrCurves(Settings):
    survival: LengthCurve = None
    """A curve of length that multiplies `parr.survival`. Any lists in it are by age, from 1."""
    phi: LengthCurve = None
    """A curve of length that multiplies `parr.phi`."""
    smolting: LengthCurve = None
    """The probability of smolting this year, as a curve of length and an alternative to
    `smolt_ages`. Any lists in it are by the years waited.
    """
    maturation: LengthCurve = None
    """A curve of length that multiplies `parr.maturation`."""
    male_success: LengthCurve = None
    """A curve of length that multiplies `parr.male_success`."""


class PathCurves(Settings):
    survival: LengthCurve = None
    """A curve that multiplies `survival`, by the fish's length at the start of the year."""
    maturity: LengthCurve = None
    """The probability of maturing this year, as a curve of the length after this year's growth. It
    is an alternative to `maturity`.
    """
    fecundity: LengthCurve = None
    """A curve of length that multiplies `fecundity`."""
    male_success: LengthCurve = None
    """A curve of length that multiplies `male_success`."""
    prespawn_survival: LengthCurve = None
    """A curve of length that multiplies `prespawn_survival`."""


class ReachCurves(Settings):
    passage_up: LengthCurve = None
    """A curve of length that multiplies `passage_up`."""


HABITATS = ("migrant", "resident", "parr")  # in the order of a fish's `morph`
CURVE_KEYS = tuple(
    f"{habitat}.by_length.{rate}"
    for habitat in HABITATS
    for rate in (ParrCurves if habitat == "parr" else PathCurves).model_fields
)
PASSAGE_CURVE = "by_length.passage_up"
# The groups in lengths.csv are each path's new, older and spawning fish, the parr and the catch.
LENGTH_GROUPS = (
    "smolts", "at sea", "migrant spawners", "new residents", "immature residents",
    "resident spawners", "parr", "catch",
)  # fmt: skip
LENGTH_CLASSES, CLASS_WIDTH = 160, 10  # mm; the last class has all longer fish


# ── Fry, parr, migrants, residents and mating ─────────────────────────────────────────────────────

MOST_YEARS = 12  # the most years on a path before the first spawning
LONGEST_WAIT = 8  # the most years that a migrant waits in the river, or a kelt at sea
MOST_AGES = LONGEST_WAIT + MOST_YEARS  # the most ages at first spawning on one path
YearlyProbabilities = Annotated[tuple[Probability, ...], Field(min_length=1, max_length=MOST_YEARS)]


def _validated_by_sex(adapter: TypeAdapter, value: Any) -> Any:
    """Validate one value for both sexes, or a table that has a value for each sex."""
    if isinstance(value, dict):
        for key in value:
            if key not in SEXES:
                raise KeyProblem(key, f"unknown key. {suggest_valid(key, SEXES)}")
        for sex in SEXES:
            if sex not in value:
                raise KeyProblem(sex, "is required where the other sex is given")
        return {sex: _validated(adapter, value[sex], f"{sex}.") for sex in SEXES}
    return _validated(adapter, value, "")


def _validated(adapter: TypeAdapter, value: Any, prefix: str) -> Any:
    try:
        return adapter.validate_python(value)
    except ValidationError as error:
        key, problem = first_problem(error, Settings)
        raise KeyProblem(f"{prefix}{key}".rstrip("."), problem) from None


check_probability = partial(_validated_by_sex, TypeAdapter(Probability))
check_probabilities = partial(_validated_by_sex, TypeAdapter(YearlyProbabilities))
ProbabilityBySex = Annotated[Any, BeforeValidator(check_probability), BySex(Probability)]
ProbabilitiesBySex = Annotated[
    Any, BeforeValidator(check_probabilities), BySex(YearlyProbabilities)
]


def of_each_sex(value: Any) -> list[Any]:
    """Return the female and the male value of a key that may be given for each sex."""
    return [value[sex] for sex in SEXES] if isinstance(value, dict) else [value, value]


def check_maturity(key: str, shares: Any, years: int) -> None:
    """Check that the proportions maturing have one entry for each year, and sum to 1."""
    for sex, own in zip(SEXES, of_each_sex(shares), strict=True):
        where = f"{key}.{sex}" if isinstance(shares, dict) else key
        if len(own) != years:
            raise KeyProblem(where, f"has {len(own)} entries, but survival has {years}")
    check_shares(key, shares, years)


def check_shares(key: str, shares: Any, most: int) -> None:
    """Check that each sex's proportions have at most `most` entries, and sum to 1."""
    for sex, own in zip(SEXES, of_each_sex(shares), strict=True):
        where = f"{key}.{sex}" if isinstance(shares, dict) else key
        if len(own) > most:
            raise KeyProblem(where, f"has {len(own)} entries, but may have at most {most}")
        if abs(sum(own) - 1) > 1e-6:
            raise KeyProblem(where, f"its shares sum to {sum(own):.7g}, not 1")


def _has_curve(table: dict[str, Any], key: str) -> bool:
    return isinstance(curves := table.get("by_length"), dict) and key in curves


class Fry(Settings):
    survival: Annotated[Probability, Varies("probability")]
    """The survival from egg to age 1 at low density, for fish whose trait x is at the optimum."""
    optimum: Annotated[Number, Varies("real")] = 0.0
    """The value of the locally adapted trait x at which fry survive best."""
    width: Annotated[Positive | None, Varies("positive")] = None
    """The width of stabilising selection on x. Survival is multiplied by exp(−(x − optimum)² /
    (2·width²)). By default, x has no effect.
    """
    delayed_competition: Annotated[
        tuple[NonNegative, ...], Field(min_length=3, max_length=3), Varies("positive")
    ] = (0.0, 0.0, 0.0)
    """Three coefficients β of delayed density dependence. Fry survival is multiplied by exp(−β·S)
    for the spawners S of 1, 2 and 3 years before their parents spawned.
    """
    competition: Fertility = Fertility()


class Parr(Settings):
    age: Annotated[PositiveCount, Field(le=12)] = 1
    """The age at which a parr takes its path, and becomes a migrant or a resident."""
    survival: Annotated[Probability, Varies("probability")] = 1.0
    """The yearly survival of parr from age 1 until they take their path, and of migrants while they
    wait to smolt.
    """
    crowding: Annotated[NonNegative, Varies("positive")] = 0.0
    """The strength of density dependence among parr. Their survival is divided by 1 + crowding ×
    their density.
    """
    phi: Annotated[ProbabilityBySex, Varies("probability")]
    """The share of the founders that become migrants (φ). The others become residents."""
    density_effect: Annotated[Number, Varies("real")] = 0.0
    """The effect of density on migration. It is added to the liability to migrate, per unit of parr
    density.
    """
    smolt_ages: Annotated[ProbabilitiesBySex, Varies("probability"), Shares()] = None
    """The shares of migrants that would smolt 0, 1, 2, … years after `age` if none died while
    waiting. By default, all smolt at `age`.
    """
    maturation: Annotated[Probability, Varies("probability")] = 0.0
    """The probability that a male spawns as a mature parr, in each year that he waits to smolt."""
    male_success: Annotated[NonNegative, Field(le=1e6), Varies("positive")] = 1.0
    """The relative mating success of a mature male parr."""
    spawner_survival: Annotated[Probability, Varies("probability")] = 1.0
    """A factor on the next year's survival of a male that spawned as a parr. If he survives, he can
    still go to sea.
    """
    longest_wait: Annotated[Count, Field(le=LONGEST_WAIT)] = 3
    """With `by_length.smolting`, the number of years after `age` by which all remaining migrants
    smolt.
    """
    growth: YearlyGrowth | None = None
    by_length: Annotated[ParrCurves, OptionMayChange()] = ParrCurves()

    @model_validator(mode="before")
    @classmethod
    def _rates_under_curves(cls, table: Any) -> Any:
        """Let `phi` and `maturation` default to 1 where a length curve multiplies them."""
        if not isinstance(table, dict):
            return table
        return {key: 1.0 for key in ("phi", "maturation") if _has_curve(table, key)} | table

    @model_validator(mode="after")
    def _check_smolt_ages(self) -> Self:
        if self.smolt_ages is not None and self.by_length.smolting:
            raise KeyProblem("smolt_ages", "cannot be combined with by_length.smolting")
        if self.smolt_ages is not None:
            check_shares("smolt_ages", self.smolt_ages, LONGEST_WAIT + 1)
        return self


class LifeHistory(Settings):
    """The rates of one path. Lists are by year on the path, and older fish use the last entry."""

    survival: Annotated[ProbabilitiesBySex, Varies("probability")]
    """The survival in each year on the path, from the first. For migrants, these are the years at
    sea.
    """
    crowding: Annotated[tuple[NonNegative, ...], Varies("positive")]
    """For each year on the path, survival is divided by 1 + crowding × the density of this river's
    fish that have spent as many years on this path. By default, zeros.
    """
    maturity: Annotated[ProbabilitiesBySex, Varies("probability"), Shares()] = None
    """The shares of the founders that would mature after 1, 2, … years on the path if none died.
    Observed spawners are younger, because older fish have had more time to die. It is required
    unless `by_length.maturity` is given.
    """
    fecundity: Annotated[tuple[Fecundity, ...], Varies("positive")]
    """The number of eggs of a female that spawns after 1, 2, … years on the path. It counts eggs of
    both sexes.
    """
    male_success: Annotated[tuple[Annotated[NonNegative, Field(le=1e6)], ...], Varies("positive")]
    """The relative mating success of a male that spawns after 1, 2, … years on the path. By
    default, ones.
    """
    repeat_survival: Annotated[ProbabilityBySex, Varies("probability")] = 0.0
    """The probability that a spawner survives to spawn again. At 0, all fish die after spawning."""
    prespawn_survival: Annotated[Probability, Varies("probability")] = 1.0
    """The survival on the spawning ground, after fisheries and hatcheries have taken their fish and
    before the eggs are laid.
    """
    condition_effect: Annotated[Number, Field(ge=-20, le=20), Varies("real")] = 0.0
    """The effect of condition on survival in the first year on the path. It is added to the logit,
    per standard deviation of condition.
    """
    competition: Annotated[NonNegative, Varies("positive")] = 0.0
    """The competition for spawning sites between migrants and residents, in `fertility`. At 0 there
    is none, and at 1 a female of the other path counts as much as one of this path.
    """
    fertility: Fertility = Fertility()
    growth: YearlyGrowth | None = None
    by_length: Annotated[PathCurves, OptionMayChange()] = PathCurves()

    @model_validator(mode="before")
    @classmethod
    def _neutral_defaults(cls, table: Any) -> Any:
        """Fill in neutral defaults: no crowding, equal male success, and 1 under a length curve."""
        if not isinstance(table, dict):
            return table
        given = next(
            (table[key] for key in ("survival", "maturity", "fecundity") if key in table), 0
        )
        given = next(iter(given.values()), None) if isinstance(given, dict) else given
        years = len(given) if isinstance(given, list | tuple) else 1
        ones = [
            "male_success",
            *(key for key in ("survival", "fecundity") if given and _has_curve(table, key)),
        ]
        return {"crowding": [0.0] * years} | {key: [1.0] * years for key in ones} | table

    @model_validator(mode="after")
    def _lists_agree(self) -> Self:
        lists = {"survival.male": of_each_sex(self.survival)[1]}
        lists |= {key: getattr(self, key) for key in ("crowding", "fecundity", "male_success")}
        for key, values in lists.items():
            if len(values) != self.years:
                raise KeyProblem(key, f"has {len(values)} entries, but survival has {self.years}")
        if self.maturity is not None and self.by_length.maturity:
            raise KeyProblem("maturity", "cannot be combined with by_length.maturity")
        if self.maturity is not None:
            check_maturity("maturity", self.maturity, self.years)
        elif not self.by_length.maturity:
            raise KeyProblem("maturity", "is required")
        if np.max(of_each_sex(self.repeat_survival)) == 1:
            raise KeyProblem("repeat_survival", "must be below 1, or no spawner ever dies")
        return self

    @property
    def years(self) -> int:
        """The greatest number of years that a fish spends on this path before it first spawns."""
        return len(of_each_sex(self.survival)[0])


class SeaLife(LifeHistory):
    """The migrants' life history, with the keys that residents lack."""

    sea_crowding: Annotated[tuple[NonNegative, ...] | None, Varies("positive")] = None
    """Like `crowding`, but for competition among the fish of all rivers and hatcheries. Their
    density is their number divided by the sum of the rivers' scales.
    """
    repeat_after: Annotated[YearlyProbabilities | None, Varies("probability"), Shares()] = None
    """The shares of surviving kelts that spawn again after 1, 2, … years. `repeat_survival` covers
    their whole absence.
    """

    @model_validator(mode="after")
    def _one_for_each_year(self) -> Self:
        if self.sea_crowding is not None and len(self.sea_crowding) != self.years:
            problem = f"has {len(self.sea_crowding)} entries, but survival has {self.years}"
            raise KeyProblem("sea_crowding", problem)
        if self.repeat_after is not None:
            check_shares("repeat_after", self.repeat_after, LONGEST_WAIT)
        return self


UNUSED_PATH = SeaLife.model_validate({"survival": [0], "maturity": [1], "fecundity": [0]})


class Mating(Settings):
    assortment: Annotated[Probability, Varies("probability")] = 0.0
    """The strength of assortative mating. For each female, the mating success of males of the other
    path is multiplied by 1 − assortment.
    """
    family_cv: Annotated[NonNegative, Field(le=10), Varies("positive")] = 0.0
    """The coefficient of variation of family size. The expected size of each clutch is multiplied
    by a gamma-distributed factor with mean 1.
    """
    nests: Annotated[PositiveCount, Field(le=100), OptionMayChange()] = 1
    """The number of nests among which a female divides her eggs evenly. Each nest has its own
    father, drawn at random.
    """


# ── The length curves that apply to each fish, checked and numbered ───────────────────────────────

CurvesBySex = tuple[Curve, Curve] | None
# These curves do not give a probability. Each has the largest value that can be simulated.
_LARGEST = {"fecundity": 1e15, "male_success": 1e100}
_REPLACED = {
    "migrant.maturity": "migrant.by_length.maturity",
    "resident.maturity": "resident.by_length.maturity",
    "parr.smolt_ages": "parr.by_length.smolting",
}


def curves_by_sex(table: dict[str, Any] | None) -> CurvesBySex:
    """Return the female and the male curve that a table describes, or None if there is no table."""
    if table is None:
        return None
    female, male = (Curve.model_construct(**table.get(sex, table)) for sex in SEXES)
    return female, male


def curve_in(scenario: Any, key: str, site: int, copies: int = 0) -> CurvesBySex:
    """Return the female and the male curve of a key in one river, or None if there is none.

    `copies` is the fish's number of copies of the gene, if any, that replaces this curve.
    """
    if key == PASSAGE_CURVE:
        return curves_by_sex(
            scenario.rivers[site].by_length.passage_up if scenario.rivers else None
        )
    gene = scenario.gene_for(key)
    of_gene = None if gene is None else scenario.genes[gene].value(key, copies)
    return curves_by_sex(of_gene or scenario.river_scenarios[site].setting(key))


def keys_in_use(scenario: Any) -> tuple[str, ...]:
    """Return the keys of the curves that apply to any fish, apart from those of fisheries."""
    places = [(site, copies) for site in range(len(scenario.sites)) for copies in range(3)]
    keys = (*CURVE_KEYS, PASSAGE_CURVE) if scenario.growth else ()
    return tuple(key for key in keys if any(curve_in(scenario, key, *one) for one in places))


def mean_lengths(scenario: Any, habitat: str, length: float, years: int) -> np.ndarray:
    """Return an average fish's length at first, and after each year of growth in a habitat.

    Growth follows von Bertalanffy without crowding: L(t) = L₀ + (L∞ − L₀)·(1 − exp(−K·t)). A fish
    that is longer than L∞ does not shrink.
    """
    asymptote, k = (scenario.rate(f"{habitat}.growth.{key}") for key in ("asymptote", "k"))
    return length + max(asymptote - length, 0) * (1 - np.exp(-k * np.arange(years + 1)))


def check_lengths(scenario: Any) -> None:
    """Check that length curves have `[growth]`, agree with the genes and give possible values."""
    given = dict(_given_curves(scenario))
    if scenario.growth is None:
        tables = [f"{name}.growth" for name in (*HABITATS[::-1], "traits")]
        for key in [*given, *filter(scenario.setting, tables)]:
            raise KeyProblem(key, "needs a [growth] table, which gives fish a length")
    for shares, key in _REPLACED.items():
        gene = scenario.gene_for(shares if scenario.setting(key) else key)
        if gene is not None:
            problem = f"can replace shares of {shares} only by shares, and a curve only by a curve"
            raise KeyProblem(f"genes.{gene}", problem)
    for where, (key, curves) in given.items():
        _check_largest_value(scenario, where, key, curves)


def _given_curves(scenario: Any) -> Iterator[tuple[str, tuple[str, tuple[Curve, Curve]]]]:
    """Yield where each curve is given, with the key that it stands for and its pair of curves."""
    tables = [(key, key, scenario.setting(key)) for key in CURVE_KEYS]
    for index, gene in enumerate(scenario.genes):
        for name in ("one_copy", "two_copies"):
            own = getattr(gene, name)
            tables += [(f"genes.{index}.{name}.{key}", key, own.get(key)) for key in CURVE_KEYS]
    for index, reach in enumerate(scenario.rivers):
        key = f"rivers.{index}.{PASSAGE_CURVE}"
        tables.append((key, key, reach.by_length.passage_up))
    for index, fishery in enumerate(scenario.harvest):
        tables.append((f"harvest.{index}.by_length", "gear", fishery.by_length))
    return (
        (where, (key, curves)) for where, key, table in tables if (curves := curves_by_sex(table))
    )


def _rate_multiplied(scenario: Any, key: str) -> Any:
    """Return the rate that a curve multiplies, or 1 for a curve that stands alone."""
    if key == "gear" or key in _REPLACED.values():
        return 1.0
    rate = key.replace("by_length.", "")
    return scenario.setting(rate) if key.startswith("rivers.") else scenario.rate(rate)


def possible_lengths(scenario: Any, habitats: Sequence[str] = HABITATS) -> np.ndarray:
    """Return lengths in mm from a small fry to the greatest asymptote in these habitats."""
    longest = max(scenario.rate(f"{name}.growth.asymptote") for name in habitats)
    fry = scenario.growth.fry_length
    return np.linspace(fry / 2, max(longest, fry * (1 + 2 * scenario.growth.cv)), 400)


def _check_largest_value(scenario: Any, where: str, key: str, curves: tuple[Curve, Curve]) -> None:
    """Refuse a curve that gives an impossible value at a length that fish can reach."""
    lengths = possible_lengths(scenario, ["parr"] if key.startswith("parr.") else HABITATS)
    rate = key.rpartition(".")[2]
    rates = np.array(1.0 if rate in _LARGEST else _rate_multiplied(scenario, key))
    by_year = np.reshape(rates, (2, -1)) if rates.ndim else np.full((2, 1), rates)
    for curve, own in zip(curves, by_year, strict=True):
        for year in range(max(curve.years, len(own))):
            with np.errstate(over="ignore", invalid="ignore"):
                values = own[min(year, len(own) - 1)] * curve.at(lengths, year)
            if values.max() <= _LARGEST.get(rate, 1 + 1e-9):
                continue
            largest = f"{values.max():.3g} at {lengths[values.argmax()]:.0f} mm"
            if rate in _LARGEST:
                raise KeyProblem(
                    where,
                    f"gives {largest}, far beyond any real {rate.replace('_', ' ')}. Check the "
                    "curve's numbers, and that they are for lengths in mm",
                )
            raise KeyProblem(
                where, f"gives a probability of {largest}, but a probability cannot be above 1"
            )


class CurveRows:
    """A numbering of a scenario's distinct curves, each for one sex and year.

    The numbers are rows of a lookup table, and start at 1.
    """

    def __init__(self, scenario: Any) -> None:
        self.curves: dict[tuple[str, tuple[Any, ...]], int] = {}
        self._gears = {
            repr(one.by_length): self.of(curves_by_sex(one.by_length)) for one in scenario.harvest
        }
        sites = range(len(scenario.sites))
        self.by_key = {
            key: np.array(
                [[self.of(curve_in(scenario, key, i, n)) for n in range(3)] for i in sites]
            )
            for key in scenario.curve_keys
        }  # by site, copies of the gene, sex and year

    def of(self, curves: CurvesBySex) -> np.ndarray:
        """Return the rows of these curves by sex and year, adding new ones. 0 means no curve."""
        rows = np.zeros((2, MOST_AGES), int)
        for own, curve in zip(rows, curves or (), strict=False):
            for year in range(min(curve.years, MOST_AGES)):
                key = curve.shape, curve.numbers(year)
                own[year:] = self.curves.setdefault(key, len(self.curves) + 1)
        return rows

    def of_gear(self, fishery: Any) -> np.ndarray:
        """Return the rows of a fishery's selectivity curve, by sex and year."""
        return self._gears[repr(fishery.by_length)]


# ── The spawning ages and the generation time ─────────────────────────────────────────────────────


def padded_proportions(shares: list[Any], by_sex: bool) -> list[Any]:
    """Return each river's lists of proportions, padded with zeros to the length of the longest."""
    lists = [one for own in shares for one in (own if by_sex else [own])]
    longest = max(map(len, lists))
    filled = np.array([[*one, *[0.0] * (longest - len(one))] for one in lists])
    return list(filled.reshape(len(shares), 2, -1) if by_sex else filled)


def leaving_probabilities(shares: np.ndarray) -> np.ndarray:
    """Convert the proportions that leave after each wait to conditional probabilities.

    Each is the probability of leaving in that year, for a fish that has not yet left.
    """
    waiting = shares[..., ::-1].cumsum(axis=-1)[..., ::-1]
    return np.divide(shares, waiting, out=np.ones_like(shares), where=waiting > 0)


def spawning_ages(scenario: Any) -> list[int]:
    """Return the ages at which fish can first spawn, and the earliest ages of repeat spawning."""
    taken = filter(scenario.is_path_taken, range(len(scenario.MORPHS)))
    return sorted({age for path in taken for age in spawning_ages_on(scenario, path)})


def spawning_ages_on(scenario: Any, path: int) -> set[int]:
    """Return the `spawning_ages` of the fish on one path."""
    name = scenario.MORPHS[path]
    waits = _possible_positions(scenario, "parr.smolt_ages") if name == "migrant" else [0]
    years = _possible_positions(scenario, f"{name}.maturity")
    ages = {scenario.parr.age + wait + 1 + year for wait in waits for year in years}
    if np.any(scenario.rates_by_river(f"{name}.repeat_survival")):
        rests = _possible_positions(scenario, "migrant.repeat_after") if name == "migrant" else [0]
        ages |= {min(ages) + 1 + rest for rest in rests}
    if name == "migrant" and scenario.has_mature_parr:
        ages.update(range(scenario.parr.age, scenario.parr.age + max(waits)))
    return ages


def longest_life(scenario: Any) -> int:
    """Return the age by which all migrants have spawned, and all but one kelt in 1,000 has died."""
    survival = min(np.max(scenario.rates_by_river("migrant.repeat_survival")), 0.9)
    spawnings = math.ceil(math.log(1e-3) / math.log(survival)) if survival else 0
    return int(scenario.oldest + spawnings * (1 + scenario.most_skipped_spawnings))


def _possible_positions(scenario: Any, key: str) -> list[int]:
    """Return the positions in a list of proportions that can be above 0 for any fish."""
    of_genes = [gene.value(key, copies) for gene in scenario.genes for copies in (1, 2)]
    shares = [of_each_sex(one) for one in of_genes if one] + scenario.rates_by_river(key)
    if key == "migrant.maturity":
        shares += [own.maturity for own in scenario.hatchery_rates if own.maturity is not None]
    varies = any(change.parameter.startswith(key) for change in scenario.changing)
    if key.endswith(("maturity", "smolt_ages")) and scenario.growth:
        shares += [_typical_shares(scenario, key)]
    is_possible = np.reshape(shares, (-1, np.shape(shares)[-1])).any(axis=0) | varies
    return np.flatnonzero(is_possible).tolist()


def generation(scenario: Any) -> int:
    """Return the founders' mean age at their first spawning as adults, to the nearest year."""
    phi = np.mean(scenario.rates_by_river("parr.phi"))
    smolts = _typical_shares(scenario, "parr.smolt_ages").mean(axis=0)
    smolts = smolts * np.mean(scenario.rates_by_river("parr.survival")) ** np.arange(len(smolts))
    migrants, residents = (_reaching_maturity(scenario, name) for name in scenario.MORPHS)
    spawners = np.concatenate([phi * np.convolve(smolts, migrants), (1 - phi) * residents])
    if not spawners.any():
        return int(scenario.oldest)
    return round(
        np.average(
            [*scenario.first_spawning_ages(0), *scenario.first_spawning_ages(1)], weights=spawners
        )
    )


def _reaching_maturity(scenario: Any, path: str) -> np.ndarray:
    """Return the proportions of a path's entrants that survive and mature after 1, 2, … years."""
    key = f"{path}.maturity"
    shares = _typical_shares(scenario, key) if scenario.growth else scenario.rates_by_river(key)
    alive = np.cumprod(scenario.rates_by_river(f"{path}.survival"), axis=-1)
    return (alive * shares).mean(axis=1).mean(axis=0)


def _typical_shares(scenario: Any, key: str) -> np.ndarray:
    """Return the proportions that mature or smolt, by sex and year, averaged over the rivers.

    Under a length curve, they are those of fish of average length.
    """
    shares, (habitat, rate) = np.mean(scenario.rates_by_river(key), axis=0), key.split(".")
    curves = curves_by_sex(
        scenario.setting(f"{habitat}.by_length.{rate.replace('smolt_ages', 'smolting')}")
    )
    if curves is None:
        return shares
    at_choice = mean_lengths(scenario, "parr", scenario.growth.fry_length, scenario.parr.age - 1)[
        -1
    ]
    lengths = mean_lengths(scenario, habitat, at_choice, shares.shape[1])
    lengths = lengths[:-1] if habitat == "parr" else lengths[1:]
    chances = np.array([[one.at(x, year) for year, x in enumerate(lengths)] for one in curves])
    chances = np.clip(chances, 1e-6, 1 - 1e-6)  # fish of other lengths make every age possible
    chances[:, -1] = 1
    return -np.diff(np.cumprod(1 - chances, axis=1), axis=1, prepend=1)
