"""This module gathers the data that the salmonid model's figures share."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ibm_migration.analysis.history import History
from ibm_migration.analysis.infinite_stock_limits import projection_for, representative_replicates
from ibm_migration.analysis.limit_comparison import YearlyStatistic, finite_mean
from ibm_migration.analysis.summary_periods import summary_years
from ibm_migration.reference.epochs import final_epoch
from ibm_migration.reference.landscape import Series
from ibm_migration.report import style
from ibm_migration.report.style import PROJECTED
from ibm_migration.scenario.salmonid import SalmonidScenario
from ibm_migration.study.run_result import Result

SEX_COLOURS = (style.RED, style.BLUE)


class FigureData:
    """This class contains the replicates that the figures show, and their projection.

    `years` selects the years after burn-in, and `note` explains the lines in a caption.
    """

    def __init__(self, scenario: SalmonidScenario, result: Result) -> None:
        self.scenario, self.histories = (
            scenario,
            representative_replicates(scenario, result.histories),
        )
        self.first: History = self.histories[0]
        self.projected = projection_for(scenario, self.first)
        self.years = summary_years(scenario, final_epoch(scenario))
        self.note = f"{style.band_note(len(self.histories))} Dotted lines are the projection."

    def lines(
        self, axes: Axes, label: str, lines: dict[str, tuple[YearlyStatistic, str]], **limits: Any
    ) -> None:
        """Draw yearly quantities as means and bands over replicates, with their projections.

        `lines` maps each legend label to a function that computes the quantity, and a colour.
        `label` names the y axis.
        """
        for name, (yearly, shade) in lines.items():
            style.draw_replicate_band(
                axes, [yearly(history.series) for history in self.histories], shade, name
            )
            if self.projected:
                path = yearly(self.projected)
                axes.plot(
                    np.flatnonzero(np.isfinite(path)),
                    path[np.isfinite(path)],
                    **style.restyled(PROJECTED, linewidth=1.1),
                )
        axes.set(ylabel=label, **limits)

    def late(self, series: Series, column: str) -> np.ndarray:
        """Return each river's mean of a column over the years after burn-in."""
        return finite_mean(series[column][self.years].astype(float))
