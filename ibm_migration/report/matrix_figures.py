"""This module draws the results of a matrix analysis: the elasticities and the age structure."""

import numpy as np
import pandas as pd

from ibm_migration.analysis.matrix_sentences import WHY_THE_RANKS_DIFFER
from ibm_migration.reference.matrix_analysis.elasticities import MatrixAnalysis
from ibm_migration.report import style
from ibm_migration.report.style import CaptionedFigure, new_figure

_MOST_BARS = 24
_SMALLEST_DRAWN = 1e-6  # The long tail of repeat spawners is cut off at this share of the stock.
_RESULTS = {"lambda": "λ, the growth rate when rare", "spawners": "the equilibrium spawners"}


def elasticity_figure(found: MatrixAnalysis, remarks: str = "") -> CaptionedFigure:
    """Draw a bar for each key's elasticity of λ, and beside it for that of the spawners."""
    table = pd.DataFrame(found.elasticities).set_index("key").dropna(axis=1, how="all")
    sizes = table.abs() / table.abs().max().clip(lower=1e-9)
    largest = sizes.max(axis=1).nlargest(_MOST_BARS).index
    shown = table[table.index.isin(largest)]
    figure, panels = new_figure(
        1, shown.shape[1], height=1.2 + 0.24 * len(shown), sharey=True, squeeze=False
    )
    for axes, (column, values) in zip(panels[0], shown.items(), strict=True):
        bars = axes.barh(
            range(len(values)), values, color=np.where(values < 0, style.ORANGE, style.BLUE)
        )
        axes.bar_label(bars, fmt="{:z.2f}", padding=2, fontsize=8)
        axes.axvline(0, color=style.GREY, linewidth=0.8)
        axes.set(xlabel="Elasticity (% per 1% rise in the key)", ylim=(len(values) - 0.4, -0.6))
        axes.set_title(f"Effect on {_RESULTS[str(column)]}")
        axes.margins(x=0.15)
    panels[0, 0].set_yticks(range(len(shown)), map(style.escape_text, shown.index))
    sentences = [
        "An elasticity is the percentage change in a result when a key rises by 1%.",
        f"The {len(shown)} largest of {len(table)} are drawn." if len(shown) < len(table) else "",
        WHY_THE_RANKS_DIFFER if shown.shape[1] == 2 else "",
        "A rate that applies in several years of life has an effect in each.",
        "Elasticities do not say which key is easiest to change.",
        remarks,
    ]
    caption = " ".join(filter(None, sentences))
    return CaptionedFigure("elasticities", "Which rates matter most", caption, figure)


def has_elasticities(found: MatrixAnalysis) -> bool:
    """Return whether the analysis has any elasticity to draw."""
    return any(np.isfinite(row[column]) for row in found.elasticities for column in _RESULTS)


def age_structure_figure(found: MatrixAnalysis) -> CaptionedFigure:
    """Draw the stable age distribution and the reproductive values, over all rivers together."""
    table = pd.DataFrame(found.stable_age_distribution)
    table["value"] = table["share"] * [row["value"] for row in found.reproductive_values]
    table = table.groupby(["stage", "age"], sort=False)[["share", "value"]].sum()
    table = table[table["share"] > _SMALLEST_DRAWN].reset_index()
    figure, (shares, values) = new_figure(1, 2, height=3.4)
    for index, (stage, rows) in enumerate(table.groupby("stage", sort=False)):
        look = {"color": style.colour(index), "marker": "osD^"[index % 4], "label": stage}
        shares.semilogy(rows["age"], 100 * rows["share"], **look)
        fertile = rows[rows["value"] > 0]
        values.semilogy(fertile["age"], fertile["value"] / fertile["share"], **look)
    shares.set(xlabel="Age (years)", ylabel="Share of all individuals (%)")
    values.set(xlabel="Age (years)", ylabel="Reproductive value (newborn = 1)")
    for axes in (shares, values):
        axes.locator_params(axis="x", integer=True)
    style.shared_legend(figure, columns=4)
    caption = (
        "Left: the stable age distribution, which a rare stock approaches as it grows at the rate "
        "λ. Right: the reproductive value, which is what a female of each age contributes to "
        "future generations, compared with a newborn. Both axes are logarithmic."
    )
    return CaptionedFigure("age-structure", "Age structure and reproductive value", caption, figure)
