"""One replicate, from a scenario to its findings."""

from collections.abc import Callable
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


def check_engine(name: str) -> None:
    if name not in ENGINES:
        raise InputError(f"engine: unknown engine '{name}'. {suggest(name, ENGINES)}")


def engine_class(name: str) -> "type[Engine]":
    from ibm_migration.engines.agents import AgentEngine
    from ibm_migration.engines.arrays import ArrayEngine

    check_engine(name)
    return ArrayEngine if name == "arrays" else AgentEngine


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
    engine: str = "arrays",
    rules: "Replacements | None" = None,
    each_year: Callable[[], object] | None = None,
) -> History:
    model = engine_class(engine)(scenario, replicate, rules)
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
