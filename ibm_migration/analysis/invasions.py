"""This module finds the invasions in a simulated stock, and classifies their outcomes."""

from dataclasses import asdict, dataclass

import numpy as np

from ibm_migration.analysis.attractors.stretches import Detection, Stretch
from ibm_migration.analysis.verdicts import TOLERANCES, Expected, Measure, Row
from ibm_migration.reference.lifespan.equations import kind_of_change
from ibm_migration.reference.lifespan.invasion import (
    LEAST_INVADER_GROWTH,
    LEAST_INVADER_SHARE,
    OUTCOMES,
)

_COEXISTS_AFTER = 200  # Coexistence takes at least this many years together.
_FEWEST_COEXISTING = 10
_SETTLING_YEARS = 24  # The final attractor must outlast the invader by this many years.
_ENDINGS = {
    "failed": "failed",
    "coexistence": "ended in coexistence",
    "phase_shift": "ended in a phase shift",
    "attractor_switch": "ended in a switch of attractor",
    "replacement": "replaced the resident",
    "extinction": "ended in the extinction of both",
    "undecided": "had not ended",
}


@dataclass(frozen=True)
class Invasion:
    """An invasion is one period in which invaders were present in a river.

    `peak_share` is their highest share of the fish. `before` and `after` give the pattern of good
    and bad years on the resident's attractor, as in `Stretch.rhythm`.
    """

    year: int
    end_year: int | None  # This is the first year without invaders.
    outcome: str
    peak_share: float
    before: str | None
    after: str | None


def find_invasions(
    fish: np.ndarray,
    invaders: np.ndarray,
    releases: list[int],
    stretches: list[Stretch],
    starting_rhythm: str | None,
) -> list[Invasion]:
    """Return the invasions in one river's yearly counts, each with its outcome.

    An invasion begins at a release, or when invaders appear. Overlapping invasions share one
    outcome. docs/comparisons.md defines the outcomes.
    """
    present = np.concatenate([[False], invaders > 0, [False]])
    visited = [stretch for stretch in stretches if stretch.is_attractor]
    found: list[Invasion] = []
    for first, end in np.flatnonzero(np.diff(present)).reshape(-1, 2).tolist():
        peak = float((invaders[first:end] / fish[first:end]).max())
        before = next((s.rhythm for s in visited[::-1] if s.first_year < first), None)
        if before is None and not found:
            before = starting_rhythm
        settled = min(end + _SETTLING_YEARS, len(fish) - 1)
        after = next((s.rhythm for s in visited if s.last_year >= settled), None)
        if end == len(fish):
            outcome = _outcome_if_present(fish[first:] - invaders[first:], invaders[first:])
        elif fish[end : settled + 1].min() == 0:
            outcome = "extinction"
        elif (
            peak < LEAST_INVADER_SHARE
            or invaders[first:end].max() < LEAST_INVADER_GROWTH * invaders[first]
        ):
            outcome = "failed"
        elif before is None or after is None:
            outcome = "undecided"
        else:
            outcome = kind_of_change(before, after) or "failed"
        for year in sorted({first, *(year for year in releases if first < year < end)}):
            found.append(
                Invasion(year, end if end < len(fish) else None, outcome, peak, before, after)
            )
    return found


def _outcome_if_present(residents: np.ndarray, invaders: np.ndarray) -> str:
    """Return the outcome of an invasion whose invaders are still present at the end of the run.

    They coexist with the residents if both are numerous, and neither has halved or doubled between
    the last two quarters of their years together.
    """
    if residents[-1] == 0:
        return "replacement"
    if len(invaders) < _COEXISTS_AFTER:
        return "undecided"
    for stock in (residents, invaders):
        earlier, later = (quarter.mean() for quarter in np.array_split(stock, 4)[2:])
        if later < _FEWEST_COEXISTING or not earlier / 2 < later < earlier * 2:
            return "undecided"
    return "coexistence"


def attractor_and_invasion_rows(
    zero: int, detection: Detection, invasions: list[Invasion]
) -> dict[str, list[Row]]:
    """Return the rows of the attractor, invasion and switch tables, in calendar years.

    `zero` is the calendar year of the run's year 0.
    """
    stretches = [stretch.later_by(zero) for stretch in detection.stretches]
    return {
        "attractors": [asdict(stretch) | {"label": stretch.label} for stretch in stretches],
        "invasions": [
            asdict(one)
            | {"year": one.year + zero, "end_year": one.end_year and one.end_year + zero}
            for one in invasions
        ],
        "switches": [
            {
                "year": switch.year + zero,
                "kind": switch.kind,
                "before": switch.before.later_by(zero).label,
                "after": switch.after.later_by(zero).label,
            }
            for switch in detection.switches
        ],
    }


def outcome_headline(rows: dict[str, Row]) -> str | None:
    """Return a sentence on the commonest outcome of the invasions, and on the predicted one."""
    outcomes = [row for name, row in rows.items() if name.startswith("outcome_")]
    if not outcomes:
        return None
    seen = max(outcomes, key=lambda row: row["observed"])
    name = seen["quantity"].removeprefix("outcome_")
    count = f"{round(seen['observed'] * seen['samples']):,} of {seen['samples']:,} invasions"
    sentence = f"{count} {_ENDINGS[name]}"
    if name in ("phase_shift", "attractor_switch"):
        sentence = f"The resident strikes back: {sentence}"
    predicted = next((row for row in outcomes if row["predicted"] == 1), None)
    if predicted is None or predicted is seen:
        return f"{sentence}{', as the equations predict' if predicted is seen else ''}."
    ending = _ENDINGS[predicted["quantity"].removeprefix("outcome_")]
    return f"{sentence}. In the equations, the invasion {ending}."


def outcome_measures(
    invasions: list[Invasion], predicted: str | None, source: str
) -> list[Measure]:
    """Return a measure of 1 or 0 for each outcome and invasion, with the predicted outcome first.

    Once pooled, they give the share of invasions that had each outcome.
    """
    measures = []
    for outcome in sorted(OUTCOMES, key=lambda name: name != predicted):
        expected = Expected()
        if predicted not in (None, "undecided"):
            expected = Expected(float(outcome == predicted), source, TOLERANCES["outcome"])
        names = (
            f"outcome_{outcome}",
            f"Share of invasions with outcome “{outcome.replace('_', ' ')}”",
        )
        measures += [
            Measure(*names, float(one.outcome == outcome), expected, is_event=True)
            for one in invasions
        ]
    return measures
