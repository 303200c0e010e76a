"""This module withholds verdicts where a scenario uses a key that the projection does not model."""

from dataclasses import replace
from functools import lru_cache

from ibm_migration.analysis.history import Findings
from ibm_migration.analysis.limit_comparison import unjudged
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.dotted_keys import split_key
from ibm_migration.scenario.ineffective_keys import given_keys
from ibm_migration.scenario.key_declarations import NotProjected, keys_of


@lru_cache(maxsize=16)  # It is called for every replicate.
def uncovered_notes(scenario: Scenario) -> list[str]:
    """Return a note for each key in use that the projection does not model.

    A key is in use if it differs from its default in any river or in any year.
    """
    marks = {key.name: mark for key in keys_of(type(scenario)) if (mark := key.mark(NotProjected))}
    if not marks:
        return []
    given = given_keys(scenario) | {key for river in scenario.rivers for key in river.set}
    for change in scenario.changing:
        given |= {change.parameter, f"rivers.{change.parameter}"}
    in_use = {".".join(part for part in split_key(key) if not part.isdecimal()) for key in given}
    return [
        f"The run gets no verdict, because the projection does not include {name}: {mark.why}."
        for name, mark in marks.items()
        if any(f"{key}.".startswith(f"{name}.") for key in in_use)
    ]


def withhold_uncovered_verdicts(scenario: Scenario, findings: Findings) -> Findings:
    """Return the findings, stripped of their verdicts if the projection ignores a key in use."""
    if note := " ".join(uncovered_notes(scenario)):
        findings.measures = [replace(unjudged(one), note=note) for one in findings.measures]
    return findings
