"""Each model's modules beside the protocols that they must follow. Only mypy reads this file."""

from ibm_migration.analysis.models import Analysis
from ibm_migration.app.models import FollowsFish, Panel
from ibm_migration.biology.shared_state import Clutch
from ibm_migration.engines.models import Model, Watershed
from ibm_migration.reference.models import Reference, SolvedStarts
from ibm_migration.report.models import Figures, FurtherFigures
from ibm_migration.scenario.adaptation import AdaptationScenario
from ibm_migration.scenario.lifespan import LifespanScenario
from ibm_migration.scenario.migration import MigrationScenario
from ibm_migration.scenario.models import IdleKeys, Plausibility, Succession
from ibm_migration.scenario.salmonid import SalmonidScenario


def migration() -> None:
    from ibm_migration.analysis import migration as theory_comparison
    from ibm_migration.app import migration as panel
    from ibm_migration.biology import migration as rules
    from ibm_migration.biology import migration as state
    from ibm_migration.engines import migration as layout
    from ibm_migration.reference.migration import prediction as interface
    from ibm_migration.report import migration as figures
    from ibm_migration.scenario import migration as notes

    Model[MigrationScenario, state.Fish, state.Clutch, state.World](rules, layout)
    _idle_keys: IdleKeys[MigrationScenario] = notes
    _reference: Reference[MigrationScenario] = interface
    _analysis: Analysis[MigrationScenario] = theory_comparison
    _figures: Figures[MigrationScenario] = figures
    _panel: Panel[MigrationScenario] = panel


def lifespan() -> None:
    from ibm_migration.analysis import lifespan as theory_comparison
    from ibm_migration.app import lifespan as panel
    from ibm_migration.biology import lifespan as rules
    from ibm_migration.biology import lifespan as state
    from ibm_migration.engines import lifespan as layout
    from ibm_migration.reference import lifespan as interface
    from ibm_migration.report import lifespan as figures
    from ibm_migration.scenario import lifespan as notes

    Model[LifespanScenario, state.Fish, Clutch, state.World](rules, layout)
    _idle_keys: IdleKeys[LifespanScenario] = notes
    _reference: Reference[LifespanScenario] = interface
    _analysis: Analysis[LifespanScenario] = theory_comparison
    _figures: Figures[LifespanScenario] = figures
    _panel: Panel[LifespanScenario] = panel


def adaptation() -> None:
    from ibm_migration.analysis import adaptation as theory_comparison
    from ibm_migration.app import adaptation as panel
    from ibm_migration.biology import adaptation as rules
    from ibm_migration.biology import adaptation as state
    from ibm_migration.engines import adaptation as layout
    from ibm_migration.reference import adaptation as interface
    from ibm_migration.report import adaptation as figures
    from ibm_migration.scenario import adaptation as notes

    Model[AdaptationScenario, state.Fish, state.Clutch, state.World](rules, layout)
    _idle_keys: IdleKeys[AdaptationScenario] = notes
    _reference: Reference[AdaptationScenario] = interface
    _analysis: Analysis[AdaptationScenario] = theory_comparison
    _figures: Figures[AdaptationScenario] = figures
    _panel: Panel[AdaptationScenario] = panel


def salmonid() -> None:
    from ibm_migration.analysis.salmonid import theory_comparison
    from ibm_migration.app import salmonid as panel
    from ibm_migration.biology.salmonid import rules, state
    from ibm_migration.engines.salmonid import layout
    from ibm_migration.reference.salmonid import prediction as interface
    from ibm_migration.report.salmonid import figures
    from ibm_migration.scenario.salmonid import notes, options

    Model[SalmonidScenario, state.Fish, state.Clutch, state.World](rules, layout)
    _idle_keys: IdleKeys[SalmonidScenario] = notes
    _reference: Reference[SalmonidScenario] = interface
    _analysis: Analysis[SalmonidScenario] = theory_comparison
    _figures: Figures[SalmonidScenario] = figures
    _panel: Panel[SalmonidScenario] = panel
    _watershed: Watershed[SalmonidScenario] = layout
    _plausibility: Plausibility[SalmonidScenario] = notes
    _succession: Succession[SalmonidScenario] = options
    _starts: SolvedStarts[SalmonidScenario] = interface
    _further_figures: FurtherFigures[SalmonidScenario] = figures
    _follows: FollowsFish[SalmonidScenario] = panel
