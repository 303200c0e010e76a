"""The findings of a run or a matrix analysis: what became of the stock, and how sure it is."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import product
from numbers import Real

import numpy as np

from ibm_migration.analysis.extinction_risk import risks_and_persistence
from ibm_migration.analysis.history import (
    Findings,
    History,
    first_future_year,
    noise_free_projection,
    summary_years,
)
from ibm_migration.analysis.limit_comparison import (
    FollowedQuantity,
    finite_mean,
    recoveries,
    total_over_rivers,
    uncovered_notes,
    value_in_river,
    withhold_uncovered_verdicts,
)
from ibm_migration.analysis.models import analysis_of
from ibm_migration.analysis.verdicts import NO_INTERVAL, Measure, Row, independent_interval, mean_of
from ibm_migration.analysis.withheld_results import is_too_few
from ibm_migration.reference.infinite_stock import Series
from ibm_migration.reference.matrix_analysis import MOST_RIVERS_FOR_ELASTICITIES, MatrixAnalysis
from ibm_migration.reference.models import starting_state
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.keys import SEXES
from ibm_migration.scenario.loader import scenario_for_replicate
from ibm_migration.support.errors import describe_error
from ibm_migration.support.notes import Note, finding, paragraph, warning

# ── The analysis of one replicate's history ───────────────────────────────────────────────────────

STARTS_UNFISHED = "starts_unfished"


def analyse_replicate(scenario: Scenario, history: History) -> Findings:
    """Return the model's own findings, recoveries, risks and the means of a user's reporters."""
    scenario = scenario_for_replicate(scenario, history.replicate)
    findings: Findings = analysis_of(scenario).analyse_replicate(scenario, history)
    findings.measures += recoveries(scenario, history) + risks_and_persistence(scenario, history)
    if starting_state(scenario).unfished:
        findings.measures.append(Measure(STARTS_UNFISHED, "The stock had to start unfished", 1.0))
    years = summary_years(scenario)
    for name, values in history.reports.get("reporters", {}).items():
        if name != "year" and all(isinstance(value, Real | None) for value in values):
            taken = any(measure.quantity == name for measure in findings.measures)
            names = f"{name}_reported" if taken else name, f"Your reporter '{name}'"
            findings.measures.append(mean_of(*names, np.array(values, dtype=float)[years]))
    return withhold_uncovered_verdicts(scenario, findings)


def with_findings(scenario: Scenario, history: History) -> tuple[History, Findings]:
    """Return the history with its findings. If the analysis fails, the findings give the reason."""
    try:
        return history, analyse_replicate(scenario, history)
    except Exception as error:  # The simulated years are still worth keeping.
        return history, Findings(failure=describe_error(error))


# ── A stock that could not start at its equilibrium ───────────────────────────────────────────────


def start_findings(scenario: Scenario) -> list[Note]:
    """Say if the founders' number is arbitrary, or which rivers had to start unfished."""
    state = starting_state(scenario)
    if state.arbitrary_fish:
        return [warning("start_is_arbitrary", fish=state.arbitrary_fish)]
    if rivers := [scenario.sites[site] for site in state.unfished]:
        is_everywhere = len(rivers) == len(scenario.sites)
        return [warning("starts_unfished", rivers=rivers, is_everywhere=is_everywhere)]
    return []


# ── What became of the stock ──────────────────────────────────────────────────────────────────────
# It compares the last years of each replicate with the same replicate's start, or with today if the
# scenario has a past.

_MOST_CHANGES_REPORTED = 4  # Further changes are left to the table.
_SMALLEST_SHARE = 0.05  # A smaller proportional change in a count is not reported as one.
_LARGE_SHARE = 0.15  # A larger change in a count is reported even if it is uncertain.
_WIDE_RANGE = 3  # This is a ratio of the highest yearly count to the lowest.
_FEW_FISH = 20  # Below this number, large proportional changes are commonplace.


@dataclass(frozen=True)
class StockChange:
    """The change in one quantity. `before` and `after` have one value for each replicate."""

    quantity: FollowedQuantity
    before: np.ndarray
    after: np.ndarray
    # A single replicate has no interval, so its change is checked against this one: the change in
    # the projection without noise. It is NaN if the quantity is not projected.
    expected: float = np.nan

    @property
    def is_count(self) -> bool:
        return self.quantity.smallest_change is None

    @property
    def levels(self) -> dict[str, float]:
        """The means over the replicates, `before` and `after`."""
        return {"before": float(self.before.mean()), "after": float(self.after.mean())}

    @property
    def mean(self) -> float:
        return float(self.after.mean() - self.before.mean())

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% confidence interval of the mean change, which needs two replicates."""
        if len(self.after) < 2:
            return NO_INTERVAL
        variance = (self.after - self.before).var(ddof=1)
        return independent_interval(self.mean, variance, len(self.after))

    @property
    def is_clear(self) -> bool:
        """Whether the change is large enough to matter, and is not explained by chance."""
        smallest, (low, high) = self.quantity.smallest_change, self.interval
        smallest = _SMALLEST_SHARE * self.before.mean() if smallest is None else smallest
        if self.expected * np.sign(self.mean) <= smallest:
            return False
        return abs(self.mean) > smallest and not low <= 0 <= high

    @property
    def is_only_chance(self) -> bool:
        """Whether a single replicate changed enough to matter, but its projection does not."""
        return not self.is_clear and replace(self, expected=np.nan).is_clear

    @property
    def is_large_but_uncertain(self) -> bool:
        """Whether a count changed by a large share, although chance could explain that."""
        level = self.before.mean()
        is_large = level >= _FEW_FISH and abs(self.mean) > _LARGE_SHARE * level
        return self.is_count and is_large and not self.is_clear

    def as_row(self) -> dict[str, str | float]:
        low, high = self.interval
        return {
            "quantity": self.quantity.name,
            **self.levels,
            "change": self.mean,
            "low": low,
            "high": high,
        }


class StockChanges:
    """The changes in a run's numbers and traits, from its start or today to its last years.

    A replicate that died out counts with no fish, and is left out of the means of traits. None
    may have stopped early.
    """

    def __init__(self, scenario: Scenario, histories: list[History], has_own_code: bool) -> None:
        self._scenario = scenario
        self._histories = histories
        is_projected = not (has_own_code or scenario.hindcast or uncovered_notes(scenario))
        is_alone = len(histories) == 1
        self._projected = noise_free_projection(scenario) if is_alone and is_projected else None
        self._first_years = _first_years(scenario)
        self.earlier, self.later = _compared_years(scenario)
        counted = scenario.COUNTED
        total = FollowedQuantity(counted, f"Number of {counted}", total_over_rivers(counted))
        quantities = [total, *analysis_of(scenario).followed_quantities(scenario)]
        self.changes = [one for one in map(self._change_in, quantities) if len(one.after)]
        """The change in the total comes first."""

    def _change_in(self, quantity: FollowedQuantity) -> StockChange:
        yearly = [quantity.yearly(one.series).astype(float) for one in self._histories]
        before, after = (
            np.array([finite_mean(values[years]) for values in yearly])
            for years in (self.earlier, self.later)
        )
        has_both = np.isfinite(before + after)
        return StockChange(quantity, before[has_both], after[has_both], self._expected(quantity))

    def _expected(self, quantity: FollowedQuantity) -> float:
        """Return the change without noise or chance, if it is needed and can be projected."""
        if not (self._projected and quantity.is_projected):
            return np.nan
        yearly = quantity.yearly(self._projected)
        return float(finite_mean(yearly[self.later]) - finite_mean(yearly[self.earlier]))

    def period(self, years: slice) -> Note:
        """Name a period as users count years, as in "in years 51 to 60"."""
        if years.stop == 1:
            return finding("at_the_start")
        first, last = map(self._scenario.calendar, (years.start, years.stop - 1))
        is_calendar = bool(self._scenario.first_year)
        return finding("in_run_years", first=first, last=last, is_calendar=is_calendar)

    def findings(self) -> list[Note]:
        """Say what became of the total, which other quantities changed, and how sure that is."""
        total, *others = self.changes
        is_whole = self._scenario.simulated_share >= 1  # A part dies out sooner than the whole.
        if is_whole and all(one.extinction_year is not None for one in self._histories):
            return [self._on_the_extinction(total)]
        in_order = [
            paragraph(self._on_the_total(total), self._on_fluctuation(total)),
            self._on_the_weakest_river(total),
            _on_other_quantities(others) if others else None,
            self._on_certainty(total),
        ]
        return list(filter(None, in_order))

    def _yearly(self, total: StockChange) -> np.ndarray:
        """Return the total by replicate and year."""
        return np.array([total.quantity.yearly(one.series) for one in self._histories])

    def _on_the_extinction(self, total: StockChange) -> Note:
        """Say how large the stock was at the start, and when its replicates died out."""
        start = self._yearly(total)[:, self._first_years].mean()
        years = [one.extinction_year or 0 for one in self._histories]
        when = self.period(slice(min(years), max(years) + 1))
        counted, first = self._scenario.COUNTED, self.period(self._first_years)
        return finding("last_fish_died", start=start, counted=counted, earlier=first, when=when)

    def _on_fluctuation(self, total: StockChange) -> Note | None:
        """Give the range of the last years if it is so wide that their average would mislead."""
        last_years = self._yearly(total)[:, self.later]
        low, high = np.median(last_years.min(axis=1)), np.median(last_years.max(axis=1))
        if high <= _WIDE_RANGE * low or high < _FEW_FISH:
            return None
        return finding("total_fluctuates", low=low, high=high, replicates=len(last_years))

    def _on_the_total(self, total: StockChange) -> Note:
        values = total.levels | {
            "counted": self._scenario.COUNTED,
            "earlier": self.period(self.earlier),
            "later": self.period(self.later),
        }
        if total.is_clear:
            return finding("total_changed", **values)
        return finding("total_has_no_clear_change", is_only_chance=total.is_only_chance, **values)

    def _on_the_weakest_river(self, total: StockChange) -> Note | None:
        """Name the river that lost the largest share of its fish, if the total hides that."""
        counted, sites = self._scenario.COUNTED, self._scenario.sites
        rivers = [
            self._change_in(FollowedQuantity(name, name, value_in_river(counted, site)))
            for site, name in enumerate(sites if len(sites) > 1 else ())
        ]
        losses = [
            one
            for one in rivers
            if one.is_clear
            and one.mean < 0
            and not is_too_few(self._scenario, one.before.mean(), one.quantity.name)
        ]
        if not losses:
            return None
        worst = min(losses, key=lambda one: one.mean / one.before.mean())
        before, after = worst.before.mean(), worst.after.mean()
        if after / before > min(total.after.mean() / total.before.mean(), 1) - 0.1:
            return None
        return finding(
            "river_lost_most", river=worst.quantity.name, counted=counted, **worst.levels
        )

    def _on_certainty(self, total: StockChange) -> Note:
        if len(total.after) < 2:
            return finding("numbers_of_one_replicate")
        low, high = total.interval
        return finding(
            "interval_of_the_change",
            replicates=len(total.after),
            counted=self._scenario.COUNTED,
            low=low,
            high=high,
            fewest=total.after.min(),
            most=total.after.max(),
        )


def _compared_years(scenario: Scenario) -> tuple[slice, slice]:
    """Return the earlier and the later years to compare.

    The later are the last tenth of the run, in whole generations so that strong and weak year
    classes count equally. The earlier are the generation up to today, or else the start.
    """
    today, generation = first_future_year(scenario) - 1, scenario.generation
    future = scenario.years - today
    length = min(generation * max(future // 10 // generation, 1), future)
    later = slice(scenario.years + 1 - length, scenario.years + 1)
    if today:
        return slice(max(today + 1 - generation, 0), today + 1), later
    return slice(0, min(_first_years(scenario).stop, later.start)), later


def _first_years(scenario: Scenario) -> slice:
    """Return year 0, or the first generation if the founders' year classes differ in size."""
    is_uneven = any(len(set(one)) > 1 for one in getattr(scenario.start, "spawners", None) or ())
    return slice(0, min(scenario.generation, scenario.years) if is_uneven else 1)


def _on_other_quantities(changes: list[StockChange]) -> Note:
    """Give the clear changes, and the large ones that may be chance, or say that there are none."""
    found = [
        finding(
            "quantity_changed",
            label=one.quantity.label,
            unit=one.quantity.unit,
            is_count=one.is_count,
            **one.levels,
        )
        for one in changes
        if one.is_clear
    ][:_MOST_CHANGES_REPORTED]
    found += [
        finding("count_may_have_changed", label=one.quantity.label, **one.levels)
        for one in changes
        if one.is_large_but_uncertain
    ]
    if found:
        return paragraph(*found)
    return finding("traits_have_no_clear_change", labels=[one.quantity.label for one in changes])


# ── A run's answer, and its comparisons with theory ───────────────────────────────────────────────

_MOST_REPORTED = 3
TRY_A_LARGER_SCALE = finding("try_a_larger_scale")


def run_findings(
    scenario: Scenario, rows: list[Row], replicates: int, on_the_stock: list[Note]
) -> list[Note]:
    """Return the findings that summarise a run, with the answer first.

    The answer is what became of the stock, as `on_the_stock` tells it, and the check against theory
    follows. Where the run reproduces a paper's result, the comparison with theory is the answer.
    """
    judged = [row for row in worth_showing(rows) if row["verdict"]]
    others = [row for row in judged if row["quantity"] != "persistence"]
    # Where replicates settled on different states, the commonest state is reported.
    by_name = {row["quantity"]: row for row in sorted(rows, key=lambda row: row["samples"])}
    analysis = analysis_of(scenario)
    theory_first = analysis.leads_with_theory(by_name)
    extinction, headline = _on_extinction(by_name, theory_first), analysis.headline(by_name)
    first = others[:1] if theory_first and not (extinction or headline) else []
    differing = [row for row in others if row["verdict"] == "differs" and row not in first]
    check = [
        verdict_counts([row["verdict"] for row in judged]),
        *map(_on_comparison, differing[:_MOST_REPORTED]),
        *([TRY_A_LARGER_SCALE] if any(row["verdict"] == "differs" for row in judged) else []),
    ]
    if theory_first:
        check += replicates_needed(judged, replicates)
        in_order = [extinction, headline, *map(_on_comparison, first), *check, *on_the_stock]
    else:
        check[0] = paragraph(check[0], *replicates_needed(judged, replicates))
        main, risk = paragraph(on_the_stock[0], headline), _on_quasi_extinction(scenario, by_name)
        in_order = [extinction, main, *on_the_stock[1:], risk, *check]
    return list(filter(None, in_order))


def _on_quasi_extinction(scenario: Scenario, rows: dict[str, Row]) -> Note | None:
    """Report quasi-extinction, if it happened in more replicates than extinction."""
    risk, extinction = rows.get("quasi_extinction_risk"), rows.get("extinction_risk")
    if not (risk and extinction and risk["observed"] > extinction["observed"]):
        return None
    return finding(
        "fell_below_threshold",
        threshold=scenario.quasi_extinction,
        counted=scenario.COUNTED,
        fell=round(risk["observed"] * risk["samples"]),
        replicates=risk["samples"],
    )


def worth_showing(rows: list[Row]) -> list[Row]:
    """Return the rows that are worth showing to a reader.

    Invasion outcomes that were neither predicted nor observed are left out. So is persistence
    without a verdict, which only repeats the extinction risk. A mean age or length over migrants
    and residents together is left out where each has its own.
    """
    joint = joint_means({row["quantity"] for row in rows})
    return [
        row
        for row in rows
        if (not row["quantity"].startswith("outcome_") or row["observed"] or row["predicted"] > 0)
        and (row["quantity"] != "persistence" or row["verdict"])
        and (row["quantity"] not in joint or row["verdict"] == "differs")
    ]


def joint_means(quantities: Collection[str]) -> list[str]:
    """Return the mean ages and lengths of all spawners that are also given by path."""
    return [
        f"{trait}_{sex}"
        for trait, sex, path in product(("age", "length"), SEXES, ("migrant", "resident"))
        if f"{trait}_{path}_{sex}" in quantities
    ]


def verdict_counts(verdicts: Sequence[str]) -> Note:
    """Count the verdicts of each kind."""
    if not verdicts:
        return finding("not_checked_against_theory")
    kinds = ("agrees", "differs", "inconclusive")
    counts = {kind: verdicts.count(kind) for kind in kinds if kind in verdicts}
    if len(counts) == 1:
        return finding("verdicts_are_alike", verdict=verdicts[0], count=len(verdicts))
    return finding("verdicts_are_mixed", counts=counts)


def replicates_needed(rows: list[Row], replicates: int) -> list[Note]:
    """Say how many replicates would settle the inconclusive verdicts."""
    open_rows = [row for row in rows if row["verdict"] == "inconclusive"]
    needs = sorted(
        -(-int(row["samples_needed"]) * replicates // row["samples"])
        for row in open_rows
        if row["samples_needed"] > 0
    )
    found = []
    if needs:
        found.append(
            finding(
                "replicates_would_settle",
                replicates=_rounded_up(needs[-1]),
                settled=len(needs),
                inconclusive=len(open_rows),
            )
        )
    if unknown := len(open_rows) - len(needs):
        found.append(finding("replicates_needed_unknown", count=unknown))
    return found


def _rounded_up(count: int) -> int:
    """Round a count up to two significant digits."""
    step = 10 ** max(len(str(count)) - 2, 0)
    return -(-count // step) * step


def _on_extinction(rows: dict[str, Row], with_theory: bool) -> Note | None:
    """Report extinction, if any was observed or predicted."""
    risk, row = rows.get("extinction_risk"), rows.get("persistence")
    predicted = row["predicted"] if row else None
    if risk is None or not (risk["observed"] or predicted == 0):
        return None
    died = round(risk["observed"] * risk["samples"])
    if predicted not in (0, 1) or (died and not with_theory):
        return finding("stock_died_out", died=died, replicates=risk["samples"])
    return finding(
        "extinction_beside_theory", persists=bool(predicted), died=died, replicates=risk["samples"]
    )


def _on_comparison(row: Row) -> Note:
    shown = ("meaning", "observed", "reference", "predicted", "verdict")
    return finding("comparison_with_theory", **{name: row[name] for name in shown})


# ── The results of a matrix analysis, with their assumptions ──────────────────────────────────────

WHY_THE_RANKS_DIFFER = (
    "The two results can rank the keys differently. λ describes a stock so rare that its fish do "
    "not compete, so every gain counts in full, and in a growing stock early reproduction counts "
    "for more than late. At equilibrium, density dependence offsets part of any gain that is "
    "made before it acts. A gain that is made after it adds to the spawners directly."
)
_SIMILAR = 0.1  # A projection that ends within this proportion of the equilibrium is not reported.


def matrix_findings(found: MatrixAnalysis, projection: Series | None = None) -> list[Note]:
    """Return findings on λ and the equilibrium, and on the keys that matter most to each.

    If the scenario's `projection` is given and ends elsewhere, a finding says where.
    """
    if math.isnan(found.growth_rate):
        return [finding("too_large_for_matrix")]
    findings: list[Note | None] = [finding("growth_at_low_density", rate=found.growth_rate)]
    if why := found.no_equilibrium:
        is_tiny = why == "extinct" and found.growth_rate > 1
        findings.append(finding("no_stable_equilibrium", why="too_few_fish" if is_tiny else why))
    elif math.isfinite(found.equilibrium_spawners):
        findings.append(finding("spawners_at_equilibrium", spawners=found.equilibrium_spawners))
    if projection:
        findings.append(_where_the_projection_ends(found, projection))
    findings += [_most_important(found, column) for column in ("lambda", "spawners")]
    return list(filter(None, findings))


def _where_the_projection_ends(found: MatrixAnalysis, projection: Series) -> Note | None:
    """Give the projection's final numbers, unless they only repeat the equilibrium."""
    counted = "spawners" if "spawners" in projection else "fish"
    totals = projection[counted].sum(axis=-1)
    final = float(totals[-max(len(totals) // 10, 2) :].mean())
    if found.no_equilibrium:
        differs = found.no_equilibrium == "extinct" and final >= 1
    else:
        differs = abs(final - found.equilibrium_spawners) > _SIMILAR * found.equilibrium_spawners
    return finding("projection_ends_elsewhere", final=final, counted=counted) if differs else None


def _most_important(found: MatrixAnalysis, column: str) -> Note | None:
    """Name the key with the largest elasticity in a column, and any keys that tie with it."""
    rows = [row for row in found.elasticities if abs(row[column]) > 1e-4]
    if not rows:
        return None
    largest = max((row[column] for row in rows), key=abs)
    tied = [row["key"] for row in rows if math.isclose(row[column], largest, rel_tol=0.005)]
    return finding("largest_elasticity", keys=tied, result=column, elasticity=largest)


def matrix_notes(scenario: Scenario, found: MatrixAnalysis) -> list[Note]:
    """Return the assumptions behind the results, and what they mean for this scenario."""
    if math.isnan(found.growth_rate):
        return []
    rivers, replaced = len(scenario.sites), list(found.replaced_keys)
    occupied = {row["site"] for row in found.stable_age_distribution}
    outgrown = [site for site in scenario.sites if occupied and site not in occupied]
    has_rule = any(one.rate is None or getattr(one, "ramp", None) for one in scenario.harvest)
    most = MOST_RIVERS_FOR_ELASTICITIES
    notes = {
        Note("matrix_uses_last_year"): True,
        warning("matrix_leaves_out_drift"): scenario.hindcast,
        Note("lambda_under_allee_effect"): found.has_allee_effect,
        Note("lambda_of_all_rivers"): rivers > 1,
        Note("rivers_are_outgrown", rivers=outgrown): outgrown,
        Note("too_many_rivers_for_elasticities", most=most): rivers > most,
        Note("lambda_without_hatcheries"): getattr(scenario, "hatcheries", ()),
        Note("lambda_under_harvest_rule"): has_rule,
        Note("keys_have_no_elasticity", keys=replaced): replaced,
    }
    return [note for note, applies in notes.items() if applies]
