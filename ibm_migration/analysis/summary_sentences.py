"""This module summarises a run's comparisons with theory in sentences."""

from collections.abc import Callable, Sequence

from ibm_migration.analysis.verdicts import Row
from ibm_migration.support.number_formats import number

_IN_WORDS = {"agrees": "they agree", "differs": "they differ", "inconclusive": "too close to call"}
_SINGULAR_AND_PLURAL = {
    "agrees": ("agrees", "agree"),
    "differs": ("differs", "differ"),
    "inconclusive": ("is inconclusive", "are inconclusive"),
}
_MOST_REPORTED = 3
_TRY_LARGER = "Theory is for an infinite stock. A gap that comes from size shrinks as scale grows."


def summarise_in_words(
    rows: list[Row], replicates: int, headline: Callable[[dict[str, Row]], str | None]
) -> list[str]:
    """Return the sentences that summarise a run.

    They give the main finding, the count of verdicts, the quantities that differ from theory, and
    the number of replicates that would settle the inconclusive ones.
    """
    judged = [row for row in worth_showing(rows) if row["verdict"]]
    # Where replicates settled on different states, the commonest state is reported.
    by_name = {row["quantity"]: row for row in sorted(rows, key=lambda row: row["samples"])}
    opening = [
        sentence for sentence in (_extinction_sentence(by_name), headline(by_name)) if sentence
    ]
    others = [row for row in judged if row["quantity"] != "persistence"]
    first = [] if opening else others[:1]
    differing = [row for row in others if row["verdict"] == "differs" and row not in first]
    return [
        *opening,
        *map(_comparison_sentence, first),
        verdict_count_sentence([row["verdict"] for row in judged]),
        *map(_comparison_sentence, differing[:_MOST_REPORTED]),
        *([_TRY_LARGER] if any(row["verdict"] == "differs" for row in judged) else []),
        *replicates_needed_sentences(judged, replicates),
    ]


def worth_showing(rows: list[Row]) -> list[Row]:
    """Return the rows that are worth showing to a reader.

    Invasion outcomes that were neither predicted nor observed are left out. So is persistence
    without a verdict, which only repeats the extinction risk.
    """
    return [
        row
        for row in rows
        if (not row["quantity"].startswith("outcome_") or row["observed"] or row["predicted"] > 0)
        and (row["quantity"] != "persistence" or row["verdict"])
    ]


def verdict_count_sentence(verdicts: Sequence[str]) -> str:
    """Return a sentence that counts the verdicts of each kind."""
    if not verdicts:
        return "There is no verdict; the notes say why."
    ways = {
        "agrees": "agrees with",
        "differs": "differs from",
        "inconclusive": "is undecided against",
    }
    counts = {verdict: list(verdicts).count(verdict) for verdict in ways if verdict in verdicts}
    if len(counts) == 1:
        many = f" on all {len(verdicts)} comparisons" if len(verdicts) > 1 else ""
        return f"The simulation {ways[verdicts[0]]} the theory{many}."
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
        which = "the open verdict" if len(open_rows) == 1 else f"the {len(needs)} open verdicts"
        which = which if len(needs) == len(open_rows) else f"{len(needs)} of the open verdicts"
        sentences.append(f"About {_rounded_up(needs[-1]):,} replicates would settle {which}.")
    if len(needs) < len(open_rows):
        sentences.append(
            f"For {len(open_rows) - len(needs)} open verdict(s) there is no estimate of the "
            "replicates needed: the result has no interval yet, or lies on the tolerance's edge."
        )
    return sentences


def _rounded_up(count: int) -> int:
    """Round a count up to two significant digits."""
    step = 10 ** max(len(str(count)) - 2, 0)
    return -(-count // step) * step


def _extinction_sentence(rows: dict[str, Row]) -> str | None:
    """Return a sentence on extinction, if any was observed or predicted."""
    risk, row = rows.get("extinction_risk"), rows.get("persistence")
    predicted = row["predicted"] if row else None
    if risk is None or not (risk["observed"] or predicted == 0):
        return None
    died = round(risk["observed"] * risk["samples"])
    theory = f"Theory predicts {'persistence' if predicted else 'extinction'}"
    seen = f"the stock died out in {died} of {risk['samples']} replicates."
    if predicted not in (0, 1):
        return seen.capitalize()
    return f"{theory}, {'and' if (died > 0) == (predicted == 0) else 'but'} {seen}"


def _comparison_sentence(row: Row) -> str:
    """Return a sentence that gives one row's observed value, prediction and verdict."""
    return (
        f"{row['meaning']}: the fish gave {number(row['observed'], 3)}, and theory "
        f"({row['reference']}) gives {number(row['predicted'], 3)}; {_IN_WORDS[row['verdict']]}."
    )
