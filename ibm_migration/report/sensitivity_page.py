"""The report of `sensitivity`."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ibm_migration.report import style
from ibm_migration.report.page import Table, write_page
from ibm_migration.report.style import CaptionedFigure, new_figure
from ibm_migration.scenario import to_toml
from ibm_migration.scenario.loader import without_draws
from ibm_migration.study.sobol import CHANCE, Sensitivity
from ibm_migration.support.display import interval, number


def write_sensitivity_report(found: Sensitivity, folder: Path) -> None:
    """Write the table of Sobol indices, and their figures, to `folder`."""
    scenario = found.scenario
    table = Table(
        "Sobol indices",
        ["Quantity", "Key", "First order", "95% interval", "Total", "95% interval"],
        [
            [
                row[1],
                row[0],
                number(row[2], 2),
                interval(*row[3:5]),
                number(row[5], 2),
                interval(*row[6:]),
            ]
            for row in found.indices.round(3).to_numpy().tolist()
        ],
        "Each index is a share of the result's variance. The first-order index is the share that "
        "a key causes by itself, and the total index includes its interactions with other keys. "
        "Sampling error can put an estimate below 0 or above 1, and more samples reduce it.",
    )
    spans = (
        f"{key} {number(found.runs[key].min(), 2)} to {number(found.runs[key].max(), 2)}"
        for key in found.keys
    )
    write_page(
        folder, _sobol_figures(found), title=f"Sensitivity: {scenario.title or scenario.model}",
        subtitle=f"{len(found.runs):,} runs, seed {scenario.seed}. Sampled: {'; '.join(spans)}.",
        lead=found.findings, notes=found.notes, first_tables=[], last_tables=[table],
        scenario=to_toml(without_draws(scenario)),
    )  # fmt: skip


def _sobol_figures(found: Sensitivity) -> Iterator[CaptionedFigure]:
    """Yield a bar chart of the first-order and total Sobol indices for each output quantity."""
    for index, (quantity, rows) in enumerate(
        found.indices.groupby("quantity", sort=False), start=1
    ):
        figure, axes = new_figure(height=1.3 + 0.5 * len(rows))
        kinds = {"total": ("with the others (total)", style.BLUE, -0.19)}
        kinds["first_order"] = "by itself (first order)", style.SKY, 0.19
        for name, (label, shade, offset) in kinds.items():
            places = np.arange(len(rows)) + offset
            axes.barh(places, rows[name], 0.36, color=shade, label=label)
            axes.hlines(places, rows[f"{name}_low"], rows[f"{name}_high"], color="black")
        axes.set_yticks(
            range(len(rows)),
            [style.escape_text(key).replace(CHANCE, "random variation") for key in rows["key"]],
        )
        axes.set(
            xlabel=f"Share of the variance of {style.escape_text(quantity)}",
            ylim=(len(rows) - 0.5, -0.5),
        )
        style.legend_above(axes)
        yield CaptionedFigure(
            f"sensitivity-{index}",
            f"What {quantity} depends on",
            "Lines are 95% intervals.",
            figure,
        )
