"""Each model's modules beside the protocols that they must follow. Only mypy reads this file."""

from ibm_migration.analysis.models import Analysis
from ibm_migration.app.models import FollowsFish, Panel
from ibm_migration.biology.shared_state import Clutch
from ibm_migration.engines.models import Model
from ibm_migration.reference.models import Reference, SolvedStarts
from ibm_migration.report.models import Figures, FurtherFigures
from ibm_migration.scenario.adaptation import AdaptationScenario
from ibm_migration.scenario.lifespan import LifespanScenario
from ibm_migration.scenario.migration import MigrationScenario
from ibm_migration.scenario.salmonid import SalmonidScenario


def migration() -> None:
    from ibm_migration.analysis.migration import theory_comparison
    from ibm_migration.app.migration import panel
    from ibm_migration.biology.migration import rules, state
    from ibm_migration.engines.migration import layout
    from ibm_migration.reference.migration import interface
    from ibm_migration.report.migration import figures

    Model[MigrationScenario, state.Fish, state.Clutch, state.World](rules, layout)
    _reference: Reference[MigrationScenario] = interface
    _analysis: Analysis[MigrationScenario] = theory_comparison
    _figures: Figures[MigrationScenario] = figures
    _panel: Panel[MigrationScenario] = panel


def lifespan() -> None:
    from ibm_migration.analysis.lifespan import theory_comparison
    from ibm_migration.app.lifespan import panel
    from ibm_migration.biology.lifespan import rules, state
    from ibm_migration.engines.lifespan import layout
    from ibm_migration.reference.lifespan import interface
    from ibm_migration.report.lifespan import figures

    Model[LifespanScenario, state.Fish, Clutch, state.World](rules, layout)
    _reference: Reference[LifespanScenario] = interface
    _analysis: Analysis[LifespanScenario] = theory_comparison
    _figures: Figures[LifespanScenario] = figures
    _panel: Panel[LifespanScenario] = panel


def adaptation() -> None:
    from ibm_migration.analysis.adaptation import theory_comparison
    from ibm_migration.app.adaptation import panel
    from ibm_migration.biology.adaptation import rules, state
    from ibm_migration.engines.adaptation import layout
    from ibm_migration.reference.adaptation import interface
    from ibm_migration.report.adaptation import figures

    Model[AdaptationScenario, state.Fish, state.Clutch, state.World](rules, layout)
    _reference: Reference[AdaptationScenario] = interface
    _analysis: Analysis[AdaptationScenario] = theory_comparison
    _figures: Figures[AdaptationScenario] = figures
    _panel: Panel[AdaptationScenario] = panel


def salmonid() -> None:
    from ibm_migration.analysis.salmonid import theory_comparison
    from ibm_migration.app.salmonid import panel
    from ibm_migration.biology.salmonid import rules, state
    from ibm_migration.engines.salmonid import layout
    from ibm_migration.reference.salmonid import interface
    from ibm_migration.report.salmonid import figures

    Model[SalmonidScenario, state.Fish, state.Clutch, state.World](rules, layout)
    _reference: Reference[SalmonidScenario] = interface
    _analysis: Analysis[SalmonidScenario] = theory_comparison
    _figures: Figures[SalmonidScenario] = figures
    _panel: Panel[SalmonidScenario] = panel
    _starts: SolvedStarts[SalmonidScenario] = interface
    _further_figures: FurtherFigures[SalmonidScenario] = figures
    _follows: FollowsFish[SalmonidScenario] = panel
