"""The report of `predict`."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from ibm_migration.report.models import FurtherFigures, figures_of
from ibm_migration.report.page import Table, write_page
from ibm_migration.report.shared_figures import (
    age_structure_figure,
    elasticity_figure,
    has_elasticities,
)
from ibm_migration.report.style import CaptionedFigure
from ibm_migration.scenario import to_toml
from ibm_migration.scenario.loader import without_draws
from ibm_migration.study.prediction_result import Prediction
from ibm_migration.support.display import number


def write_prediction_report(prediction: Prediction, folder: Path) -> None:
    """Write the matrix analysis and the other predicted values to `folder`."""
    scenario = prediction.scenario
    tables = {"single_values": prediction.table.dropna()} | prediction.tables
    write_page(
        folder,
        _figures(prediction),
        title=f"Predictions: {scenario.title or scenario.model}",
        subtitle="These come from the deterministic model. No fish were simulated.",
        lead=prediction["findings"],
        notes=[*prediction["notes"], *prediction["warnings"]],
        last_tables=[_as_table(name, table) for name, table in tables.items()],
        scenario=to_toml(without_draws(scenario)),
    )


def _as_table(name: str, table: pd.DataFrame) -> Table:
    rows = [[number(value) for value in row.values()] for row in table.to_dict("records")]
    return Table(name.replace("_", " ").capitalize(), list(table.columns), rows)


def _figures(prediction: Prediction) -> Iterator[CaptionedFigure]:
    scenario, found = prediction.scenario, prediction.matrix_analysis
    if has_elasticities(found):
        yield elasticity_figure(found)
    if prediction.projection and isinstance(figures := figures_of(scenario), FurtherFigures):
        yield from figures.prediction_figures(scenario, prediction.projection)
    if len({row["age"] for row in found.stable_age_distribution}) > 1:
        yield age_structure_figure(found)
