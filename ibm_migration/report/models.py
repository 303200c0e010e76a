"""This module finds the module that draws each model's figures for the report of a run."""

from collections.abc import Iterator
from typing import Any, Protocol, TypeVar, runtime_checkable

from matplotlib.axes import Axes

from ibm_migration.reference.landscape import Series
from ibm_migration.report.style import CaptionedFigure
from ibm_migration.scenario import Scenario
from ibm_migration.scenario.model_modules import module_of
from ibm_migration.study.run_result import Result

S = TypeVar("S", bound=Scenario, contravariant=True)


class Figures(Protocol[S]):
    """This protocol lists what each model's `figures` module must provide."""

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
