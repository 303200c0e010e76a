"""One replicate, from a scenario to its findings."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ibm_migration.analysis.history import Findings, History
from ibm_migration.analysis.recovery import recoveries
from ibm_migration.analysis.risks import risks
from ibm_migration.errors import InputError, suggest
from ibm_migration.parts import part
from ibm_migration.scenario import Scenario

if TYPE_CHECKING:
    from ibm_migration.engines.base import Engine
    from ibm_migration.engines.rulebook import Replacements

ENGINES = ("arrays", "agents")


@dataclass(frozen=True)
class Method:
    """How replicates are simulated: by which engine, and with which rules of the user's own."""

    engine: str = "arrays"
    rules: "Replacements | None" = None

    def __post_init__(self) -> None:
        if self.engine not in ENGINES:
            problem = f"unknown engine '{self.engine}'. {suggest(str(self.engine), ENGINES)}"
            raise InputError(f"engine: {problem}")

    @property
    def engine_class(self) -> "type[Engine]":
        from ibm_migration.engines.agents import AgentEngine
        from ibm_migration.engines.arrays import ArrayEngine

        return ArrayEngine if self.engine == "arrays" else AgentEngine

    def digests(self, scenario: Scenario) -> dict[str, str]:
        """Enough of each replaced rule to notice that it was edited."""
        if not self.rules:
            return {}
        from ibm_migration.engines.rulebook import describe, rulebook_for

        rulebook_for(
            part(scenario, "biology", "rules"), self.rules
        )  # refuses unknown names at once
        return {k: hashlib.sha256(describe(v).encode()).hexdigest() for k, v in self.rules.items()}


def history_of(model: "Engine") -> History:
    collector = model.datacollector
    return History(
        model.replicate,
        collector.series(),
        model.schedule,
        collector.distribution(),
        model.stop_reason,
    )


def simulate(
    scenario: Scenario,
    replicate: int,
    method: Method,
    each_year: Callable[[], object] | None = None,
) -> History:
    model = method.engine_class(scenario, replicate, method.rules)
    while model.running:
        model.step()
        if each_year:
            each_year()
    history = history_of(model)
    model.close()
    return history


def examine(scenario: Scenario, history: History) -> Findings:
    findings: Findings = part(scenario, "analysis").examine(scenario, history)
    findings.measures += recoveries(scenario, history) + risks(scenario, history)
    return findings
