"""The report of a fit: the data with the curve, the residuals, and simulated fish beside real."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter

from ibm_migration.fitting.curves import CURVES, recruits
from ibm_migration.fitting.result import Fit
from ibm_migration.fitting.rivers import RiverFit
from ibm_migration.reference.landscape import Series
from ibm_migration.report import style
from ibm_migration.report.page import Table, write_page
from ibm_migration.report.style import PREDICTED, Plate, new_figure
from ibm_migration.support.printing import interval, number

_HEADINGS = {
    "alpha": "α", "beta": "β, per fish", "sigma": "σ", "autocorrelation": "Autocorrelation",
    "s_eq": "S_eq", "s_msy": "S_MSY", "u_msy": "U_MSY", "s_gen": "S_gen",
}  # fmt: skip
_MOST_DRAWN = 24  # rivers


def write_fit_report(found: Fit, likeness: pd.DataFrame, runs: list[Series], folder: Path) -> None:
    def cell(row: pd.Series) -> str:
        return f"{number(row.estimate, 3)} ({number(row.low, 3)} to {number(row.high, 3)})"

    cells = found.table.assign(text=found.table.apply(cell, axis=1))
    cells = cells.pivot(index="river", columns="quantity", values="text").loc[found.rivers["name"]]

    def table(title: str, columns: dict[str, str], caption: str) -> Table:
        rows = cells[list(columns)].fillna("0").reset_index().to_numpy().tolist()
        return Table(title, ["River", *columns.values()], rows, caption)

    named, ages = (
        list(_HEADINGS.items()),
        sorted(set(cells) - set(_HEADINGS), key=lambda n: int(n[4:])),
    )
    first = [
        table(
            "The curve",
            dict(named[:4]),
            "With 95% intervals. α is the median recruits per spawner in an empty river, and σ the "
            "SD of the log residuals, whose autocorrelation is from one brood to the next.",
        ),
        table(
            "Reference points",
            dict(named[4:]),
            "Spawners without fishing (S_eq) and at the largest lasting catch (S_MSY), the harvest "
            "rate there (U_MSY), and the spawners that reach S_MSY in one generation (S_gen).",
        ),
    ]
    last = [
        Table(
            "Simulated beside observed",
            ["River", "Quantity", "Observed", "Simulated", f"Range of {len(runs)} replicates"],
            [
                [*row[:2], number(row[2], 3), number(row[3], 3), interval(*row[4:])]
                for row in likeness.to_numpy().tolist()
            ],
            "In real fish, over as many years as were counted. The scenario fishes at one fixed "
            "rate; where the real rate varied, so will the spawners' mean and spread.",
        ),
        table("Ages at return", {age: f"Age {age[4:]}" for age in ages}, "Shares of all recruits."),
        Table(
            "Correlations between rivers",
            ["River", "Other", "Correlation", "95% interval", "Broods"],
            [
                [
                    row.river,
                    row.other,
                    number(row.correlation, 2),
                    interval(row.low, row.high),
                    row.broods,
                ]
                for row in found.correlations.nlargest(30, "correlation").itertuples()
            ]
            if len(found.correlations)
            else [],
            "Of the residuals, less what the last foretold. The 30 highest; summary.json has all.",
        ),
    ]
    write_page(
        folder, _plates(found, runs), title=f"{CURVES[found.curve]} fit to {found.source}",
        subtitle=found.how_read, lead=found.findings, notes=[*_unlike(likeness), *found.notes],
        first_tables=first, last_tables=last, scenario=found.toml,
    )  # fmt: skip


def _unlike(likeness: pd.DataFrame) -> list[str]:
    means = likeness[likeness["quantity"] == "mean spawners"]
    off = means[(means["observed"] < means["low"]) | (means["observed"] > means["high"])]
    note = (
        f"In {', '.join(off['river'])}, the mean of the counted spawners lies outside the range of "
        "the replicates. A fixed harvest rate on an unchanging curve does not retell that past."
    )
    return [note] * (not off.empty)


def _plates(found: Fit, runs: list[Series]) -> Iterator[Plate]:
    def future(axes: Axes, fit: RiverFit) -> None:
        site, scenario = found.fits.index(fit), found.scenario
        counted = fit.stock.spawners.where(lambda fish: fish > 0).dropna()
        axes.plot(counted, ".-", color="black", linewidth=0.8, markersize=3, label="counted")
        for series, shade, name in zip(
            runs, (style.BLUE, style.SKY), ("one replicate", "another"), strict=False
        ):
            fish = series["spawners"][:, site]
            years = scenario.calendar(np.arange(len(fish)))
            kept = (years - fit.stock.years[0]) % fit.stock.step == 0
            axes.plot(years[kept], fish[kept], color=shade, linewidth=0.9, label=name)
        axes.yaxis.set_major_formatter(EngFormatter(sep=""))

    caption = "The median curve, with its 95% interval. k is thousands, and M millions."
    yield _panels(
        found, _curve, ("curve", "Spawners and recruits", caption), "Spawners", "Recruits"
    )
    caption = "Above 0, a brood left more recruits than the curve says."
    yield _panels(
        found, _residuals, ("residuals", "Residuals", caption), "Brood year", "ln(seen / fitted)"
    )
    caption = "The scenario goes on from the last counts."
    yield _panels(found, future, ("future", "Counted, then simulated", caption), "Year", "Spawners")


def _panels(
    found: Fit, draw: Callable[[Axes, RiverFit], None], words: tuple[str, str, str], x: str, y: str
) -> Plate:
    fits = found.fits[:_MOST_DRAWN]
    columns = min(len(fits), 2 if len(fits) < 5 else 3)
    rows = -(-len(fits) // columns)
    figure, panels = new_figure(rows, columns, height=1.8 + 1.8 * rows, squeeze=False)
    for axes, fit in zip(panels.flat, fits, strict=False):
        draw(axes, fit)
        axes.set_title(style.literal(fit.stock.name) * (len(fits) > 1))
    for axes in panels.flat[len(fits) :]:
        axes.remove()
    figure.supxlabel(x, fontsize=10)
    figure.supylabel(y, fontsize=10)
    if (key := panels[0, 0].get_legend_handles_labels())[0]:
        figure.legend(*key, loc="outside upper center", ncols=4)
    more = f" The first {_MOST_DRAWN} rivers." * (len(found.fits) > _MOST_DRAWN)
    return Plate(words[0], words[1], words[2] + more, figure)


def _curve(axes: Axes, fit: RiverFit) -> None:
    stock, spawners = fit.stock, np.linspace(0, 1.05 * fit.stock.parents.max(), 120)
    axes.plot(stock.parents, stock.recruits, "o", color=style.BLUE, markersize=3.5, label="broods")
    drawn = (fit.chosen.draws[key][:1000, None] for key in ("alpha", "beta"))
    band = np.quantile(
        recruits(fit.chosen.curve, next(drawn), next(drawn), spawners), [0.025, 0.975], axis=0
    )
    axes.fill_between(spawners, *band, color=style.GREY, alpha=0.25, linewidth=0)
    for one, look in ((fit.chosen, PREDICTED), (fit.other, {"color": style.ORANGE})):
        line = recruits(one.curve, one.values["alpha"], one.values["beta"], spawners)
        axes.plot(spawners, line, label=CURVES[one.curve], **look)
    axes.plot(spawners, spawners, color=style.GREY, linewidth=0.6, label="replacement")
    axes.set(xlim=(0, spawners[-1]), ylim=(0, 1.08 * stock.recruits.max()))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(EngFormatter(sep=""))


def _residuals(axes: Axes, fit: RiverFit) -> None:
    axes.vlines(fit.stock.years, 0, fit.chosen.residuals, color=style.BLUE, linewidth=2)
    axes.axhline(0, **PREDICTED)
