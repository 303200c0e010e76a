"""The report of `sweep`, with lines over one key or heat maps over two."""

import re
import textwrap
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ibm_migration.report import style
from ibm_migration.report.page import VERDICTS_CAPTION, Table, write_page
from ibm_migration.report.style import CaptionedFigure, escape_text, legend_above, new_figure
from ibm_migration.scenario import to_toml
from ibm_migration.scenario.loader import without_draws
from ibm_migration.study.study_tables import Study, main_quantities
from ibm_migration.support.display import interval, number
from ibm_migration.support.notes import warning
from ibm_migration.wording import sentences

_MOST_QUANTITIES, _MOST_SLICES, _MOST_ROWS = 12, 4, 100


def write_sweep_report(study: Study, folder: Path) -> None:
    """Write a sweep's figures, and a table of where it does not agree with theory, to `folder`."""
    points, scenario = study.points, study.scenario
    judged = pd.DataFrame(study.judged_rows(), columns=points.columns)
    misses = judged[judged["verdict"] != "agrees"].sort_values("verdict", kind="stable")
    rows = [
        [
            *(number(row[key]) for key in study.keys),
            row["meaning"],
            row["verdict"],
            number(row["observed"]),
            interval(row["low"], row["high"]),
            number(row["predicted"]),
            interval(row["gap_low"], row["gap_high"], digits=2),
        ]
        for row in misses.head(_MOST_ROWS).to_dict("records")
    ]
    header = [*study.keys, "Quantity", "Verdict", "Simulated", "95% interval", "Predicted", "Gap"]
    runs = ", ".join(f"{count:,} {status}" for status, count in study.statuses.items())
    errors = [warning("sweep_run_not_completed", error=error) for error in study.errors[:5]]
    write_page(
        folder,
        _figures(study),
        title=f"{scenario.title or 'A sweep'}, over {' and '.join(study.keys)}",
        subtitle=(
            f"Runs: {runs}. Seed {scenario.seed}. The means are in points.csv, and the single "
            "runs in sweep.csv."
        ),
        lead=study.findings,
        notes=study.notes + sentences(errors),
        last_tables=[
            Table(
                "Comparisons with theory that differ or are inconclusive",
                header,
                rows,
                f"At most {_MOST_ROWS} are listed. {VERDICTS_CAPTION}",
            )
        ],
        scenario=to_toml(without_draws(scenario)),
    )


def _quantities_to_plot(points: pd.DataFrame, first: list[str]) -> list[str]:
    """Choose the quantities to plot: those of `first`, and then mainly those with a verdict.

    Quantities that are zero everywhere are left out. Portfolio effects and extinction risks are
    always included if they were measured.
    """
    shown = points[(points["observed"] != 0) | (points["predicted"].fillna(0) != 0)]
    ranked = shown.sort_values("verdict", key=pd.isna, kind="stable")["quantity"].drop_duplicates()
    always = [
        name
        for name in (
            "portfolio_effect",
            "portfolio_effect_morphs",
            "extinction_risk",
            "quasi_extinction_risk",
        )
        if name in set(points["quantity"])
    ]
    return list(dict.fromkeys([*first, *ranked[:_MOST_QUANTITIES], *always]))


def _figures(study: Study) -> Iterator[CaptionedFigure]:
    """Yield a figure of each quantity over the first two keys of the sweep.

    Any further keys are held fixed, and only their first few combinations are drawn.
    """
    keys, others = study.keys[:2], study.keys[2:]
    slices = list(study.points.groupby(others, sort=False)) if others else [((), study.points)]
    for count, (values, points) in enumerate(slices[:_MOST_SLICES]):
        held = "".join(
            f", {key} = {number(value)}" for key, value in zip(others, values, strict=True)
        )
        first = [] if study.leads_with_theory else main_quantities(points)
        for index, quantity in enumerate(_quantities_to_plot(points, first)):
            rows = points[points["quantity"] == quantity]
            if len(keys) == 1:
                figure, caption = (
                    _line_plot(rows, keys[0]),
                    "Points are means over the replicates, and bars are their 95% confidence "
                    "intervals.",
                )
            else:
                figure, caption = (
                    _heat_maps(rows, points, keys),
                    "Colours are means over the replicates. Grey cells have no value.",
                )
            if rows["predicted"].isna().all():
                caption += " Theory gives no prediction."
            name = f"{count * 100 + index + 1:02}-{re.sub(r'[^A-Za-z0-9_]', '', quantity)[:40]}"
            yield CaptionedFigure(name, rows["meaning"].iloc[0] + held, caption, figure)


def _axis_name(rows: pd.DataFrame) -> str:
    return escape_text(textwrap.fill(rows["meaning"].iloc[0], 32))


def _is_share(rows: pd.DataFrame) -> bool:
    """Return whether the quantity is a risk or an outcome's frequency, and so lies from 0 to 1."""
    return rows["quantity"].iloc[0].endswith("risk") or rows["quantity"].iloc[0].startswith(
        "outcome"
    )


def _line_plot(rows: pd.DataFrame, key: str) -> Figure:
    """Plot a quantity's simulated means and its prediction against one key."""
    figure, axes = new_figure(height=3.2)
    numeric = pd.api.types.is_numeric_dtype(rows[key]) and not pd.api.types.is_bool_dtype(rows[key])
    x = rows[key] if numeric else rows[key].map(escape_text)
    # Two rows at one x are replicates that settled in different states, so no line joins them.
    joined = numeric and x.is_unique
    axes.vlines(x, rows["low"], rows["high"], color=style.BLUE)
    axes.plot(
        x,
        rows["observed"],
        "o-" if joined else "o",
        color=style.BLUE,
        markersize=5,
        label="simulated",
    )
    if rows["predicted"].notna().any():
        look = style.restyled(style.PREDICTED, linestyle="--" if joined else "none")
        axes.plot(x, rows["predicted"], marker="x", **look, label="predicted")
    if numeric and x.min() > 0 and x.max() / x.min() >= 100:
        axes.set_xscale("log")
    if _is_share(rows):
        axes.set_ylim(-0.03, 1.03)
    axes.set(xlabel=escape_text(key), ylabel=_axis_name(rows))
    legend_above(axes)
    return figure


def _heat_maps(rows: pd.DataFrame, points: pd.DataFrame, keys: list[str]) -> Figure:
    """Draw a quantity over two keys, with simulation and prediction on the same colour scale."""
    # Where replicates settled on different states, show the commonest.
    rows = rows.sort_values("samples", kind="stable").drop_duplicates(keys, keep="last")
    columns = ["observed", "predicted"] if rows["predicted"].notna().any() else ["observed"]
    figure, panels = new_figure(1, len(columns), width=4.5 * len(columns) + 0.6, squeeze=False)
    low, high = np.nanmin(rows[columns].to_numpy()), np.nanmax(rows[columns].to_numpy())
    if _is_share(rows):
        low, high = 0, 1
    across, up = (points[key].drop_duplicates().sort_values(key=_sortable) for key in keys)
    for axes, column in zip(panels[0], columns, strict=True):
        grid = rows.pivot(index=keys[1], columns=keys[0], values=column).reindex(
            index=up, columns=across
        )
        image = axes.imshow(
            grid.to_numpy(float),
            origin="lower",
            aspect="auto",
            cmap="viridis",
            vmin=low,
            vmax=high if high > low else low + 1,
        )
        _label_heat_map(axes, keys, across.tolist(), up.tolist())
        axes.set(title="Simulated" if column == "observed" else "Predicted", facecolor="#DDDDDD")
    figure.colorbar(image, ax=panels[0], label=_axis_name(rows))
    return figure


def _sortable(values: pd.Series) -> pd.Series:
    return values if pd.api.types.is_numeric_dtype(values) else values.astype(str)


def _label_heat_map(axes: Axes, keys: list[str], across: list, up: list) -> None:
    """Label both axes of a heat map with their key and some of its values."""
    for axis, key, values in [(axes.xaxis, keys[0], across), (axes.yaxis, keys[1], up)]:
        ticks = range(0, len(values), 1 + len(values) // 9)
        axis.set_ticks(ticks, [escape_text(number(values[tick])) for tick in ticks])
        axis.set_label_text(escape_text(key))
