"""The report of the portfolio effect in a user's own counts."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ibm_migration.analysis.observed_portfolio import CountsPortfolio
from ibm_migration.report import style
from ibm_migration.report.page import Table, write_page
from ibm_migration.report.shared_figures import MOST_RIVERS_IN_LEGEND
from ibm_migration.report.style import CaptionedFigure, escape_text, legend_above, new_figure
from ibm_migration.support import files
from ibm_migration.support.display import interval, number

_EFFECT_LABELS = ("Portfolio effect (average CV)", "Portfolio effect (mean–variance)", "Synchrony")


def write_portfolio_report(found: CountsPortfolio, name: str, folder: Path) -> None:
    """Write the report, and CSV tables of the portfolio effects and the rivers, to `folder`."""
    files.write_csv(folder / "portfolio-effects.csv", found.table)
    files.write_csv(folder / "portfolio-rivers.csv", found.rivers)
    effects = [
        [meaning, number(row.value), interval(row.low, row.high)]
        for meaning, row in zip(_EFFECT_LABELS, found.table.itertuples(), strict=True)
    ]
    rivers = [[number(value) for value in row.values()] for row in found.rivers.to_dict("records")]
    write_page(
        folder,
        _figures(found),
        title=f"The portfolio effect in {name}",
        subtitle=(
            f"{len(rivers)} rivers over {len(found.counts)} years. Detrending: {found.detrend}."
        ),
        lead=found.findings,
        notes=[found.how_read, *found.notes],
        first_tables=[
            Table(
                "Effects",
                ["Quantity", "Value", "95% interval"],
                effects,
                "Intervals allow for autocorrelation.",
            )
        ],
        last_tables=[
            Table("Rivers", ["River", "Mean", "CV", "Variance", "Lag-1 autocorrelation"], rivers)
        ],
    )


def _figures(found: CountsPortfolio) -> Iterator[CaptionedFigure]:
    """Yield the counts through time, and the mean–variance relation if it could be fitted."""
    counts, rivers = found.counts, found.rivers
    figure, axes = new_figure()
    for index, river in enumerate(counts):
        label = escape_text(river) if len(rivers) <= MOST_RIVERS_IN_LEGEND else None
        axes.plot(counts[river] / counts[river].mean(), color=style.colour(index), label=label)
    total = counts.sum(axis=1)
    axes.plot(total / total.mean(), color="black", linewidth=2.5, label="total")
    axes.set(xlabel="Year", ylabel="Count / its own mean")
    axes.xaxis.get_major_locator().set_params(integer=True)
    legend_above(axes, 5)
    yield CaptionedFigure(
        "counts",
        "Each river and the total",
        "Each series is divided by its own mean. The steadier the total is compared with the "
        "rivers, the larger the portfolio effect.",
        figure,
    )
    effect = found.effects.mean_variance.value
    if np.isfinite(effect):
        figure, axes = new_figure()
        means = np.array([rivers["mean"].min(), total.mean()])
        logs = np.log(rivers[["mean", "variance"]]).mean()
        fitted = np.exp(logs["variance"] + found.effects.z * (np.log(means) - logs["mean"]))
        axes.loglog(rivers["mean"], rivers["variance"], "o", color=style.BLUE, label="rivers")
        axes.plot(means, fitted, **style.PREDICTED, label=f"fit, z = {found.effects.z:.3f}")
        axes.plot(means[1], fitted[1] / effect**2, "s", color=style.RED, label="total")
        axes.set(xlabel="Mean (fish)", ylabel="Variance (fish²)")
        legend_above(axes)
        caption = (
            "The line gives the variance that a single river of each size would have. The "
            "mean–variance effect is the square root of the ratio between that variance and the "
            "total's."
        )
        yield CaptionedFigure("mean-variance", "Variance against mean", caption, figure)
