"""What every model's figures provide, and the lookup of those for a scenario."""

from collections.abc import Iterator
from typing import Any, Protocol, TypeVar, runtime_checkable

from matplotlib.axes import Axes

from ibm_migration.reference.infinite_stock import Series
from ibm_migration.report.style import CaptionedFigure
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.shared_settings import module_of
from ibm_migration.study.run_result import Result

S = TypeVar("S", bound=Scenario, contravariant=True)


class Figures(Protocol[S]):
    """What each model's figures must provide."""

    def report_figures(self, scenario: S, result: Result) -> Iterator[CaptionedFigure]: ...


@runtime_checkable
class FurtherFigures(Protocol[S]):
    """What a model's figures may add to the reports of `predict` and `compare`."""

    def prediction_figures(self, scenario: S, projection: Series) -> Iterator[CaptionedFigure]: ...

    def draw_background(self, scenario: S, panels: dict[str, Axes]) -> str:
        """Add to each quantity's panel how it would have changed anyway, and return a caption.

        The caption is empty if nothing was drawn.
        """


def figures_of(scenario: Scenario) -> Figures[Any]:
    return module_of(scenario, "report.{model}.figures")
