"""This module finds the module that draws each model's figures for the report of a run."""

from collections.abc import Iterator
from typing import Any, Protocol, TypeVar, assert_never

from ibm_migration.report.style import CaptionedFigure
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.adaptation import AdaptationScenario
from ibm_migration.scenario.lifespan import LifespanScenario
from ibm_migration.scenario.migration import MigrationScenario
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.study.run_result import Result

S = TypeVar("S", bound=Scenario, contravariant=True)


class Figures(Protocol[S]):
    """This protocol lists what each model's `figures` module must provide."""

    def report_figures(self, scenario: S, result: Result) -> Iterator[CaptionedFigure]: ...


def figures_of(scenario: Scenario) -> Figures[Any]:
    """Return the `figures` module of the scenario's model, without importing those of the others.

    Each module is assigned to a typed variable, so that mypy checks it against the protocol.
    """
    match scenario.model:
        case "migration":
            from ibm_migration.report.migration import figures as migration

            for_migration: Figures[MigrationScenario] = migration
            return for_migration
        case "lifespan":
            from ibm_migration.report.lifespan import figures as lifespan

            for_lifespan: Figures[LifespanScenario] = lifespan
            return for_lifespan
        case "adaptation":
            from ibm_migration.report.adaptation import figures as adaptation

            for_adaptation: Figures[AdaptationScenario] = adaptation
            return for_adaptation
        case "salmonid":
            from ibm_migration.report.salmonid import figures as salmonid

            for_salmonid: Figures[SalmonidScenario] = salmonid
            return for_salmonid
    assert_never(scenario.model)
