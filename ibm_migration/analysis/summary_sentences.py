"""This module puts a run's answer and its comparisons with theory into sentences."""

from collections.abc import Collection, Sequence
from itertools import product
from typing import Any

from ibm_migration.analysis.models import Analysis
from ibm_migration.analysis.verdicts import Row
from ibm_migration.scenario.dotted_keys import SEXES
from ibm_migration.support.number_formats import number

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
