"""The HTML page that all reports share. Jinja escapes all text."""

import base64
import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2

from ibm_migration.report.style import (
    CaptionedFigure,
    add_fallback_fonts,
    house_style,
    label_calendar_years,
    mark_today,
    png,
)
from ibm_migration.support import files
from ibm_migration.support.display import without_empty_columns
from ibm_migration.support.notes import warning
from ibm_migration.support.provenance import versions
from ibm_migration.wording import say

VERDICTS_CAPTION = (
    "This table checks the simulation, and does not say whether the scenario is realistic. The "
    "first interval is that of the simulated mean. The gap is the 95% interval of simulated minus "
    "predicted, where each replicate is compared with a prediction under the same environmental "
    "noise. The verdict is “agrees” if the whole gap lies within the tolerance, and “differs” if "
    "it lies wholly outside. Otherwise it is “inconclusive”, and more replicates or years are "
    "needed."
)


@dataclass(frozen=True)
class Table:
    """This class is a table of a report, with its cells already formatted as text."""

    title: str
    header: list[str]
    rows: list[list[str]]
    caption: str = ""

    @property
    def filled(self) -> tuple[list[str], list[list[str]]]:
        """Return the header and the rows, without the columns that are empty in every row."""
        return without_empty_columns(self.header, self.rows)


def write_page(
    folder: Path,
    report_figures: Iterable[CaptionedFigure],
    notes: Sequence[str],
    zero: int = 0,
    today: int = 0,
    **content: Any,
) -> None:
    """Write report.html to `folder`, and each of its figures as a PNG file too.

    `zero` is the calendar year of the run's year 0. `today` counts years from the start of the run,
    and is marked on every axis of years if it is above 0. `content` is passed on to the template,
    page.html.
    """
    with house_style():
        drawn = list(report_figures)
        for axes in (axes for captioned in drawn for axes in captioned.figure.axes):
            shared = axes.get_shared_x_axes().get_siblings(axes)
            is_dated = any(one.get_xlabel() == "Year" for one in shared)
            if today and is_dated and axes.get_xlim()[0] < today < axes.get_xlim()[1]:
                mark_today(axes, today)
        rendered = [_render(captioned, zero) for captioned in drawn]
    shown, lacking = [], set()
    for captioned, (image, letters) in zip(drawn, rendered, strict=True):
        with files.atomic_write(folder / "figures" / f"fig-{captioned.name}.png") as file:
            file.write(image)
        shown.append((captioned, base64.b64encode(image).decode()))
        lacking |= letters
    if lacking:
        note = say(warning("font_lacks_letters", letters=sorted(lacking)))
        logging.getLogger(__name__).warning(note)
        notes = [*notes, note]
    tables = [*content.get("first_tables", ()), *content.get("last_tables", ())]
    source = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
    made_with = ", ".join(f"{name} {version}" for name, version in versions().items())
    files.write_text(
        folder / "report.html",
        template.render(
            report_figures=shown, versions=made_with, notes=notes, differs=_alert(tables), **content
        ),
    )


def _alert(tables: list[Table]) -> str:
    """Return a warning for the top of the page if any table has a verdict of `differs`."""
    for table in tables:
        column = table.header.index("Verdict") if "Verdict" in table.header else None
        if column is not None and (count := sum(row[column] == "differs" for row in table.rows)):
            return say(warning("table_differs_from_theory", count=count, table=table.title))
    return ""


def _render(captioned: CaptionedFigure, zero: int) -> tuple[bytes, set[str]]:
    """Return a figure as a PNG image, and the letters in it that no installed font has."""
    label_calendar_years(captioned.figure, zero)
    lacking = add_fallback_fonts(captioned.figure)
    return png(captioned.figure), lacking
