"""The report of a run: verdicts first, then the model's figures."""

from pathlib import Path
from typing import Any

from ibm_migration.parts import part
from ibm_migration.printing import interval, number
from ibm_migration.report.page import VERDICTS, Table, tally, write_page
from ibm_migration.scenario import to_toml
from ibm_migration.study.result import Result

_IN_WORDS = {"agrees": "they agree", "differs": "they differ", "inconclusive": "too close to call"}


def write_run_report(result: Result, folder: Path) -> None:
    scenario, judged = result.scenario, list(result.comparisons.itertuples())
    # The first row is the model's headline; after it, whatever went against the theory.
    told = judged[:1] + [row for row in judged[1:] if row.verdict == "differs"][:3]
    verdicts = Table(
        "Verdicts",
        ["Quantity", "Verdict", "Observed", "95% interval", "Predicted", "Tolerance", "Reference"],
        [
            [
                row.meaning,
                row.verdict,
                *_numbers(row),
                f"± {number(row.tolerance, 2)}",
                row.reference,
            ]
            for row in judged
        ],
        VERDICTS,
    )
    others = Table(
        "Also measured",
        ["Quantity", "Observed", "95% interval", "For comparison", "Reference"],
        [
            [row.meaning, *_numbers(row), number(row.reference)]
            for row in result.measurements.itertuples()
        ],
        "Theory gives no prediction that these must meet, so they have no verdict.",
    )
    write_page(
        folder,
        part(scenario, "report").plates(result),
        title=scenario.title or f"A run of the {scenario.model} model",
        subtitle=f"{scenario.replicates:,} replicate{'s' * (scenario.replicates > 1)} of "
        f"{scenario.years:,} years at scale {scenario.scale:,g}, seed {scenario.seed}. "
        f"The first {scenario.burn_in:.0%} of the years is burn-in.",
        lead=[tally([row.verdict for row in judged]), *map(_sentence, told)],
        notes=result.notes,
        first_tables=[verdicts],
        last_tables=[others],
        scenario=to_toml(scenario),
    )


def _numbers(row: Any) -> list[str]:
    return [number(row.observed), interval(row.low, row.high), number(row.predicted)]


def _sentence(row: Any) -> str:
    return (
        f"{row.meaning}: the fish gave {number(row.observed, 3)}, and theory ({row.reference}) "
        f"gives {number(row.predicted, 3)}; {_IN_WORDS[row.verdict]}."
    )
