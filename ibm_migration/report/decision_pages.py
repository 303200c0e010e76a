"""The reports of `compare` and `sensitivity`."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ibm_migration.analysis.decision import MEANINGS, RISKS
from ibm_migration.analysis.intervals import independent_interval, share_interval
from ibm_migration.printing import EMPTY, interval, number
from ibm_migration.report import style
from ibm_migration.report.page import VERDICTS, Table, write_page
from ibm_migration.report.style import Plate, new_figure
from ibm_migration.scenario import to_toml
from ibm_migration.study.options import Comparison
from ibm_migration.study.sobol import CHANCE, Sensitivity


def write_comparison_report(found: Comparison, folder: Path) -> None:
    scenario, replicates = found.scenario, found.options["replicate"].nunique()
    means = found.means.set_index(["option", "quantity"])
    gaps = found.differences.set_index(["option", "quantity"])

    def cell(*key: str) -> str:
        text = number(means["observed"].get(key), 3)
        if key not in gaps.index or text == EMPTY:
            return text
        gap = gaps.loc[key]
        ends = f" ({number(gap.low, 3)} to {number(gap.high, 3)})" * bool(np.isfinite(gap.low))
        return f"{text}\n{'+' * int(gap.difference > 0)}{number(gap.difference, 3)}{ends}"

    decision = Table(
        "The decision table",
        ["", *found.names],
        [
            [MEANINGS[name], *(cell(option, name) for option in found.names)]
            for name in found.quantities
        ],
        "Means, and below each its difference from the baseline, with a 95% interval. Each "
        f"replicate meets the same weather under every option. The limit is "
        f"{scenario.quasi_extinction:,} {scenario.COUNTED} in any one year (quasi_extinction).",
    )
    theory = Table(
        "Beside the theory",
        ["Option", "Quantity", "Verdict", "Observed", "95% interval", "Projected"],
        [
            [
                *key,
                row.verdict,
                number(row.observed),
                interval(row.low, row.high),
                number(row.predicted),
            ]
            for key, row in means.dropna(subset="verdict").iterrows()
            if key[1] in found.quantities
        ],
        f"Each replicate is set beside the projection in its own weather. {VERDICTS}",
    )
    write_page(
        folder, _comparison_plates(found), title=f"Options: {scenario.title or scenario.model}",
        subtitle=f"{replicates:,} replicates of {scenario.years:,} years, seed {scenario.seed}.",
        lead=found.findings, notes=found.notes, first_tables=[decision], last_tables=[theory],
        scenario=to_toml(scenario),
    )  # fmt: skip


def _bar(found: Comparison, option: str, quantity: str) -> np.ndarray:
    """Below and above a mean. Unlike a verdict's interval, this one includes the weather."""
    values = found.options.loc[found.options["option"] == option, quantity].dropna()
    mean, count = values.mean(), len(values)
    if quantity in RISKS:
        return np.abs(np.array(share_interval(values.sum(), count)) - mean)[:, None]
    ends = independent_interval(mean, values.var(), count) if count > 1 else (mean, mean)
    return np.abs(np.array(ends) - mean)[:, None]


def _comparison_plates(found: Comparison) -> Iterator[Plate]:
    names = [
        name
        for name in found.quantities
        if name != "mean_fish" or "spawners" not in found.quantities
    ]
    if len(names) < 2:
        return
    varying = [
        name for name in names if found.means.query("quantity == @name")["observed"].nunique() > 1
    ]
    names = varying if len(varying) > 1 else names
    across = "catch" if "catch" in names else names[0]
    others = [name for name in names if name != across][:3]
    figure, panels = new_figure(1, len(others), squeeze=False)
    means = found.means.set_index(["option", "quantity"])
    for axes, name in zip(panels[0], others, strict=True):
        for index, option in enumerate(found.names):
            if {(option, across), (option, name)} <= set(means.index):
                x, y = means.loc[option, across], means.loc[option, name]
                bars = (_bar(found, option, quantity) for quantity in (name, across))
                axes.errorbar(
                    x.observed, y.observed, *bars, fmt="osD^vP*X"[index % 8],
                    color=style.colour(index), label=style.literal(option),
                )  # fmt: skip
                axes.plot(
                    x.predicted, y.predicted, "k+", zorder=5, label=None if index else "projection"
                )
        axes.set(xlabel=MEANINGS[across], ylabel=MEANINGS[name])
        axes.locator_params(axis="x", nbins=4)
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    caption = "Means with 95% intervals. The paired differences are surer than these bars suggest."
    yield Plate("trade-off", "The trade-off", caption, figure)

    names = names[:4]
    figure, panels = new_figure(
        1, len(names), height=1.2 + 0.4 * len(found.names), sharey=True, squeeze=False
    )
    for axes, name in zip(panels[0], names, strict=True):
        rows = found.differences.query("quantity == @name")
        axes.hlines(range(len(rows)), rows["low"], rows["high"], color=style.BLUE)
        axes.plot(rows["difference"], range(len(rows)), "o", color=style.BLUE)
        axes.axvline(0, color=style.GREY, linewidth=0.8)
        label = "Risk of the limit" if name == RISKS[0] else MEANINGS[name]
        axes.set(xlabel=label, ylim=(len(rows) - 0.5, -0.5))
        axes.set_yticks(range(len(rows)), map(style.literal, rows["option"]))
        axes.locator_params(axis="x", nbins=3)
    yield Plate(
        "differences", "Differences from the baseline", "Paired, with 95% intervals.", figure
    )


def write_sensitivity_report(found: Sensitivity, folder: Path) -> None:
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
        "Shares of the variance: from a key by itself, and together with the others. An estimate "
        "can stray below 0 or above 1; more samples narrow it.",
    )
    spans = (
        f"{key} {number(found.runs[key].min(), 2)} to {number(found.runs[key].max(), 2)}"
        for key in found.keys
    )
    write_page(
        folder, _ranked(found), title=f"Sensitivity: {scenario.title or scenario.model}",
        subtitle=f"{len(found.runs):,} runs, seed {scenario.seed}, over {'; '.join(spans)}.",
        lead=found.findings, notes=found.notes, first_tables=[], last_tables=[table],
        scenario=to_toml(scenario),
    )  # fmt: skip


def _ranked(found: Sensitivity) -> Iterator[Plate]:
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
            range(len(rows)), [style.literal(key).replace(CHANCE, "chance") for key in rows["key"]]
        )
        axes.set(
            xlabel=f"Share of the variance of {style.literal(quantity)}",
            ylim=(len(rows) - 0.5, -0.5),
        )
        style.legend_above(axes)
        yield Plate(
            f"sensitivity-{index}",
            f"What {quantity} depends on",
            "Lines are 95% intervals.",
            figure,
        )
