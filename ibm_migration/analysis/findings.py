"""The findings of a run or a matrix analysis: what became of the stock, and the sentences on it."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from itertools import product
from numbers import Real
from typing import Any

import numpy as np

from ibm_migration.analysis.extinction_risk import risks_and_persistence
from ibm_migration.analysis.history import Findings, History, noise_free_projection, summary_years
from ibm_migration.analysis.limit_comparison import (
    FollowedQuantity,
    finite_mean,
    recoveries,
    total_over_rivers,
    uncovered_notes,
    value_in_river,
    withhold_uncovered_verdicts,
)
from ibm_migration.analysis.models import Analysis, analysis_of
from ibm_migration.analysis.verdicts import NO_INTERVAL, Row, independent_interval, mean_of
from ibm_migration.analysis.withheld_results import is_too_few
from ibm_migration.reference.infinite_stock import Series
from ibm_migration.reference.matrix_analysis import MOST_RIVERS_FOR_ELASTICITIES, MatrixAnalysis
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.keys import SEXES
from ibm_migration.scenario.loader import scenario_for_replicate
from ibm_migration.support.display import number
from ibm_migration.support.errors import describe_error

# ── The analysis of one replicate's history ───────────────────────────────────────────────────────


def analyse_replicate(scenario: Scenario, history: History) -> Findings:
    """Return the model's own findings, recoveries, risks and the means of a user's reporters."""
    scenario = scenario_for_replicate(scenario, history.replicate)
    findings: Findings = analysis_of(scenario).analyse_replicate(scenario, history)
    findings.measures += recoveries(scenario, history) + risks_and_persistence(scenario, history)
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


# ── What became of the stock ──────────────────────────────────────────────────────────────────────
# It compares the last years of each replicate with the same replicate's start, or with today if the
# scenario has a past.

_MOST_CHANGES_REPORTED = 4  # Further changes are left to the table.
_SMALLEST_SHARE = 0.05  # A smaller proportional change in a count is not reported as one.
_LARGE_SHARE = 0.15  # A larger change in a count is reported even if it is uncertain.
_WIDE_RANGE = 3  # This is a ratio of the highest yearly count to the lowest.
_FEW_FISH = 20  # Below this number, large proportional changes are commonplace.
_ONE_REPLICATE = (
    "These are the numbers of a single replicate. For their means and intervals, run several "
    "with --replicates."
)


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
        is_count, level = self.quantity.smallest_change is None, self.before.mean()
        is_large = level >= _FEW_FISH and abs(self.mean) > _LARGE_SHARE * level
        return is_count and is_large and not self.is_clear

    def as_row(self) -> dict[str, str | float]:
        low, high = self.interval
        levels = {"before": float(self.before.mean()), "after": float(self.after.mean())}
        return {
            "quantity": self.quantity.name,
            **levels,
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

    def period(self, years: slice) -> str:
        """Name a period as users count years, as in "in years 51 to 60"."""
        first, last = map(self._scenario.calendar, (years.start, years.stop - 1))
        if years.stop == 1:
            return "at the start"
        unit = "" if self._scenario.first_year else "year " if first == last else "years "
        return f"in {unit}{first}" if first == last else f"in {unit}{first} to {last}"

    def sentences(self) -> list[str]:
        """Say what became of the total, which other quantities changed, and how sure that is."""
        total, *others = self.changes
        is_whole = self._scenario.simulated_share >= 1  # A part dies out sooner than the whole.
        if is_whole and all(one.extinction_year is not None for one in self._histories):
            return [self._on_the_extinction(total)]
        clear = [_describe(one) for one in others if one.is_clear][:_MOST_CHANGES_REPORTED]
        clear += [_describe_uncertain(one) for one in others if one.is_large_but_uncertain]
        if others and not clear:
            labels = [f"the {_in_a_sentence(one.quantity.label)}" for one in others[:2]]
            listed = (
                " or ".join(labels)
                if len(others) <= 2
                else f"{', '.join(labels)} or the other traits"
            )
            clear = [f"There was no clear change in {listed}."]
        main = " ".join(filter(None, [self._on_the_total(total), self._on_fluctuation(total)]))
        paragraphs = [main, self._on_the_weakest_river(total), " ".join(clear)]
        return [*filter(None, paragraphs), self._on_certainty(total)]

    def _yearly(self, total: StockChange) -> np.ndarray:
        """Return the total by replicate and year."""
        return np.array([total.quantity.yearly(one.series) for one in self._histories])

    def _on_the_extinction(self, total: StockChange) -> str:
        """Say how large the stock was at the start, and when its replicates died out."""
        start = self._yearly(total)[:, self._first_years].mean()
        years = [one.extinction_year or 0 for one in self._histories]
        when = self.period(slice(min(years), max(years) + 1))
        counted, first = self._scenario.COUNTED, self.period(self._first_years)
        return f"It had {start:,.0f} {counted} {first}, and its last fish died {when}."

    def _on_fluctuation(self, total: StockChange) -> str:
        """Give the range of the last years if it is so wide that their average would mislead."""
        last_years = self._yearly(total)[:, self.later]
        low, high = np.median(last_years.min(axis=1)), np.median(last_years.max(axis=1))
        if high <= _WIDE_RANGE * low or high < _FEW_FISH:
            return ""
        typically = " typically" if len(last_years) > 1 else ""
        return f"Within those years, it{typically} ranged from {low:,.0f} to {high:,.0f}."

    def _on_the_total(self, total: StockChange) -> str:
        before, after = total.before.mean(), total.after.mean()
        levels = (
            f"from {before:,.0f} {self.period(self.earlier)} to an average of {after:,.0f} "
            f"{self.period(self.later)}"
        )
        subject = f"The {_in_a_sentence(total.quantity.label)}"
        if not total.is_clear:
            why = ": without chance, it would not move that way" if total.is_only_chance else ""
            return f"{subject} went {levels}, which is not a clear change{why}."
        size = f" by {abs(total.mean) / before:,.0%}," if 0 < after < 3 * before else ""
        return f"{subject} {'rose' if after > before else 'fell'}{size} {levels}."

    def _on_the_weakest_river(self, total: StockChange) -> str:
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
            return ""
        worst = min(losses, key=lambda one: one.mean / one.before.mean())
        before, after = worst.before.mean(), worst.after.mean()
        if after / before > min(total.after.mean() / total.before.mean(), 1) - 0.1:
            return ""
        return (
            f"The river that lost most was {worst.quantity.name}, whose {counted} fell by "
            f"{1 - after / before:.0%}, from {before:,.0f} to {after:,.0f}."
        )

    def _on_certainty(self, total: StockChange) -> str:
        if len(total.after) < 2:
            return _ONE_REPLICATE
        (low, high), counted = total.interval, self._scenario.COUNTED
        return (
            f"Over {len(total.after):,} replicates, the 95% confidence interval of the change in "
            f"{counted} is {low:+z,.0f} to {high:+z,.0f}. Single replicates ended with between "
            f"{total.after.min():,.0f} and {total.after.max():,.0f} {counted}."
        )


def _compared_years(scenario: Scenario) -> tuple[slice, slice]:
    """Return the earlier and the later years to compare.

    The later are the last tenth of the run, in whole generations so that strong and weak year
    classes count equally. The earlier are the generation up to today, or else the start.
    """
    today, generation = scenario.first_future_year - 1, scenario.generation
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


def _describe(change: StockChange) -> str:
    """Return a sentence on a clear change in one quantity."""
    before, after = (level_of(change, values.mean()) for values in (change.before, change.after))
    way, unit = "rose" if change.mean > 0 else "fell", change.quantity.unit
    subject = _in_a_sentence(change.quantity.label)
    return f"The {subject} {way} from {before} to {after}{f' {unit}' if unit else ''}."


def _describe_uncertain(change: StockChange) -> str:
    """Return a sentence on a change in a count whose interval includes 0."""
    before, after = (level_of(change, values.mean()) for values in (change.before, change.after))
    return (
        f"The {_in_a_sentence(change.quantity.label)} went from {before} to {after}, but more "
        "replicates are needed to be sure of that change."
    )


def level_of(change: StockChange, value: float) -> str:
    """Format a value of a quantity: a count in whole fish, and others to three digits."""
    is_count = change.quantity.smallest_change is None
    return f"{value:z,.0f}" if is_count else number(round(float(value), 3) + 0.0, 3)


def _in_a_sentence(label: str) -> str:
    return label[0].lower() + label[1:]


# ── A run's answer, and its comparisons with theory ───────────────────────────────────────────────

_IN_WORDS = {
    "agrees": "The two agree",
    "differs": "The two differ",
    "inconclusive": "The comparison is inconclusive",
}
_SINGULAR_AND_PLURAL = {
    "agrees": ("agrees", "agree"),
    "differs": ("differs", "differ"),
    "inconclusive": ("is inconclusive", "are inconclusive"),
}
_MOST_REPORTED = 3
TRY_A_LARGER_SCALE = (
    "Theory assumes an infinite stock. To find out whether the size of the stock explains the "
    "difference, run it again with a larger scale."
)


def summarise_in_words(
    rows: list[Row], replicates: int, analysis: Analysis[Any], on_the_stock: list[str]
) -> list[str]:
    """Return the sentences that summarise a run, with the answer first.

    The answer is what became of the stock, as `on_the_stock` tells it, and the check against theory
    follows. Where the run reproduces a paper's result, the comparison with theory is the answer.
    """
    judged = [row for row in worth_showing(rows) if row["verdict"]]
    others = [row for row in judged if row["quantity"] != "persistence"]
    # Where replicates settled on different states, the commonest state is reported.
    by_name = {row["quantity"]: row for row in sorted(rows, key=lambda row: row["samples"])}
    theory_first = analysis.leads_with_theory(by_name)
    extinction, headline = _extinction_sentence(by_name, theory_first), analysis.headline(by_name)
    first = others[:1] if theory_first and not (extinction or headline) else []
    differing = [row for row in others if row["verdict"] == "differs" and row not in first]
    check = [
        verdict_count_sentence([row["verdict"] for row in judged]),
        *map(_comparison_sentence, differing[:_MOST_REPORTED]),
        *([TRY_A_LARGER_SCALE] if any(row["verdict"] == "differs" for row in judged) else []),
    ]
    if theory_first:
        check += replicates_needed_sentences(judged, replicates)
        in_order = [extinction, headline, *map(_comparison_sentence, first), *check, *on_the_stock]
    else:
        check[0] = " ".join([check[0], *replicates_needed_sentences(judged, replicates)])
        main = " ".join(filter(None, [*on_the_stock[:1], headline]))
        in_order = [extinction, main, *on_the_stock[1:], _risk_sentence(by_name), *check]
    return list(filter(None, in_order))


def _risk_sentence(rows: dict[str, Row]) -> str | None:
    """Return a sentence on quasi-extinction, if it happened in more replicates than extinction."""
    risk, extinction = rows.get("quasi_extinction_risk"), rows.get("extinction_risk")
    if not (risk and extinction and risk["observed"] > extinction["observed"]):
        return None
    threshold = risk["meaning"].partition("below ")[2]
    count = f"{round(risk['observed'] * risk['samples']):,} of {risk['samples']:,} replicates"
    return f"The stock fell below its quasi-extinction threshold of {threshold} in {count}."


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


def verdict_count_sentence(verdicts: Sequence[str]) -> str:
    """Return a sentence that counts the verdicts of each kind."""
    if not verdicts:
        return "This result was not checked against theory, for the reason that the notes give."
    ways = {
        "agrees": "The simulation agrees with the theory",
        "differs": "The simulation differs from the theory",
        "inconclusive": "The check against theory is inconclusive",
    }
    counts = {verdict: list(verdicts).count(verdict) for verdict in ways if verdict in verdicts}
    if len(counts) == 1:
        many = f" on all {len(verdicts)} comparisons" if len(verdicts) > 1 else ""
        return f"{ways[verdicts[0]]}{many}."
    parts = [
        f"{count} {_SINGULAR_AND_PLURAL[verdict][count > 1]}" for verdict, count in counts.items()
    ]
    return f"Of {len(verdicts)} comparisons with theory, {', '.join(parts[:-1])} and {parts[-1]}."


def replicates_needed_sentences(rows: list[Row], replicates: int) -> list[str]:
    """Return sentences on how many replicates would settle the inconclusive verdicts."""
    open_rows = [row for row in rows if row["verdict"] == "inconclusive"]
    needs = sorted(
        -(-int(row["samples_needed"]) * replicates // row["samples"])
        for row in open_rows
        if row["samples_needed"] > 0
    )
    sentences = []
    if needs:
        which = "the inconclusive comparison" + "s" * (len(open_rows) > 1)
        which = which if len(needs) == len(open_rows) else f"{len(needs)} of {which}"
        sentences.append(f"About {_rounded_up(needs[-1]):,} replicates would settle {which}.")
    if len(needs) < len(open_rows):
        sentences.append(
            "The number of replicates needed cannot be estimated for "
            f"{len(open_rows) - len(needs)} of the inconclusive comparisons, which have no "
            "interval yet or lie at the edge of the tolerance."
        )
    return sentences


def _rounded_up(count: int) -> int:
    """Round a count up to two significant digits."""
    step = 10 ** max(len(str(count)) - 2, 0)
    return -(-count // step) * step


def _extinction_sentence(rows: dict[str, Row], with_theory: bool) -> str | None:
    """Return a sentence on extinction, if any was observed or predicted."""
    risk, row = rows.get("extinction_risk"), rows.get("persistence")
    predicted = row["predicted"] if row else None
    if risk is None or not (risk["observed"] or predicted == 0):
        return None
    died = round(risk["observed"] * risk["samples"])
    theory = f"Theory predicts {'persistence' if predicted else 'extinction'}"
    seen = f"the stock died out in {died} of {risk['samples']} replicates."
    if predicted not in (0, 1) or (died and not with_theory):
        return seen.capitalize()
    return f"{theory}, {'and' if (died > 0) == (predicted == 0) else 'but'} {seen}"


def _comparison_sentence(row: Row) -> str:
    """Return a sentence that gives one row's observed value, prediction and verdict."""
    return (
        f"{row['meaning']}: the simulation gave {number(row['observed'], 3)}, and theory "
        f"({row['reference']}) gives {number(row['predicted'], 3)}. {_IN_WORDS[row['verdict']]}."
    )


# ── The results of a matrix analysis, with their assumptions ──────────────────────────────────────

WHY_THE_RANKS_DIFFER = (
    "The two results can rank the keys differently. λ describes a stock so rare that its fish do "
    "not compete, so every gain counts in full, and in a growing stock early reproduction counts "
    "for more than late. At equilibrium, density dependence offsets part of any gain that is "
    "made before it acts. A gain that is made after it adds to the spawners directly."
)
_NO_EQUILIBRIUM = {
    "extinct": "with the founders' traits and the last year's rates, the stock dies out",
    "unbounded": "density dependence never stops the stock from growing",
    "unstable": "the equilibrium is unstable, so the stock cycles or fluctuates instead",
    "not_found": "the search for an equilibrium did not converge",
}
_TOO_FEW_FISH = (
    "competition is so strong that the equilibrium is far below one fish. Check its key b, which "
    "is the inverse of a density, and not a capacity"
)
_MOST_NAMED = 4
_SIMILAR = 0.1  # A projection that ends within this proportion of the equilibrium is not reported.


def matrix_findings(found: MatrixAnalysis, projection: Series | None = None) -> list[str]:
    """Return sentences on λ and the equilibrium, and on the keys that matter most to each.

    If the scenario's `projection` is given and ends elsewhere, a sentence says where.
    """
    if math.isnan(found.growth_rate):
        return ["The scenario has too many rivers or classes of fish for a matrix analysis."]
    rate, way = found.growth_rate, "grows" if found.growth_rate >= 1 else "declines"
    sentences = [
        f"At very low density the stock {way} by {number(100 * abs(rate - 1), 3)}% a year "
        f"(λ = {rate:.3f})."
    ]
    if found.no_equilibrium:
        is_tiny = found.no_equilibrium == "extinct" and rate > 1
        sentences.append(
            "There is no stable equilibrium with fish, and so no elasticity of the spawners: "
            f"{_TOO_FEW_FISH if is_tiny else _NO_EQUILIBRIUM[found.no_equilibrium]}."
        )
    elif math.isfinite(found.equilibrium_spawners):
        spawners = number(found.equilibrium_spawners, 3)
        sentences.append(f"At its stable equilibrium it has {spawners} spawners a year.")
    sentences += _where_the_projection_ends(found, projection) if projection else []
    results = {"lambda": "λ", "spawners": "the equilibrium number of spawners"}
    return sentences + [
        sentence for one in results.items() if (sentence := _most_important(found, *one))
    ]


def _where_the_projection_ends(found: MatrixAnalysis, projection: Series) -> list[str]:
    """Give the projection's final numbers, unless they only repeat the equilibrium."""
    counted = "spawners" if "spawners" in projection else "fish"
    totals = projection[counted].sum(axis=-1)
    final = float(totals[-max(len(totals) // 10, 2) :].mean())
    if found.no_equilibrium:
        differs = found.no_equilibrium == "extinct" and final >= 1
    else:
        differs = abs(final - found.equilibrium_spawners) > _SIMILAR * found.equilibrium_spawners
    if not differs:
        return []
    return [
        "That result assumes constant traits and rates. The projection, which follows the "
        "scenario year by year and includes any evolution, has an average of "
        f"{number(final, 3)} {counted}{' of all ages' * (counted == 'fish')} in the last tenth of "
        "the run."
    ]


def _most_important(found: MatrixAnalysis, column: str, result: str) -> str | None:
    """Name the key with the largest elasticity in a column, and any keys that tie with it."""
    rows = [row for row in found.elasticities if abs(row[column]) > 1e-4]
    if not rows:
        return None
    largest = max((row[column] for row in rows), key=abs)
    tied = [row["key"] for row in rows if math.isclose(row[column], largest, rel_tol=0.005)]
    if len(tied) > _MOST_NAMED + 1:
        tied = [*tied[:_MOST_NAMED], f"one of {len(tied) - _MOST_NAMED} other keys"]
    keys = f"{', '.join(tied[:-1])} or {tied[-1]}" if len(tied) > 1 else tied[0]
    return (
        f"Raising {keys} by 1% {'raises' if largest > 0 else 'lowers'} {result} by "
        f"{number(abs(largest), 2)}%, which is the largest effect of any key."
    )


def matrix_notes(scenario: Scenario, found: MatrixAnalysis) -> list[str]:
    """Return the assumptions behind the results, and what they mean for this scenario."""
    if math.isnan(found.growth_rate):
        return []
    replaced = ", ".join(found.replaced_keys[:8]) + (", …" if len(found.replaced_keys) > 8 else "")
    is_one_river = len(scenario.sites) == 1
    occupied = {row["site"] for row in found.stable_age_distribution}
    outgrown = [site for site in scenario.sites if occupied and site not in occupied]
    notes = {
        "λ, the equilibrium and the elasticities use the rates and fisheries of the run's last "
        "year, without random variation. Traits are held at the founders' values, so a stock that "
        "evolves can end with other results.": True,
        "These results use the calibrated keys, and leave out the drift and noise that the "
        "calibration estimated for each year. If a rate has drifted, they do not describe the "
        "stock of today. To analyse that stock, set the rate to its value for the last year of "
        "the record, which the calibration's yearly.csv gives.": bool(scenario.hindcast),
        "This stock has an Allee effect: the fish that it affects leave almost no young when they "
        "are very rare. λ therefore leaves out their reproduction. A λ below 1 then means that a "
        "very small stock cannot recover, although a larger one may persist. Use the elasticities "
        "of the spawners to judge a stock above its Allee threshold.": found.has_allee_effect,
        "With several rivers, λ is the growth rate of all of them together, which the most "
        "productive river comes to dominate. It does not show that a weaker river is safe. "
        "The spawners are the total of all rivers.": not is_one_river,
        "The other rivers outgrow these, which therefore have no rows in the age distribution and "
        f"no effect on λ: {', '.join(outgrown[:8])}{', …' * (len(outgrown) > 8)}.": bool(outgrown),
        f"Elasticities are computed for at most {MOST_RIVERS_FOR_ELASTICITIES} rivers.": (
            len(scenario.sites) > MOST_RIVERS_FOR_ELASTICITIES
        ),
        "λ and the age distribution are those of the wild stock without its hatcheries. The "
        "equilibrium includes the hatcheries, and counts hatchery-born spawners too.": bool(
            getattr(scenario, "hatcheries", ())
        ),
        "A harvest that depends on the size of the run acts on λ as it would on a very small run, "
        "when the fishery is often closed.": any(
            one.rate is None or getattr(one, "ramp", None) for one in scenario.harvest
        ),
        f"These keys have no elasticity, because they do not apply in the last year: {replaced}.": (
            bool(replaced)
        ),
    }
    return [note for note, applies in notes.items() if applies]
