"""Filling the HTML template. Jinja escapes all text."""

import base64
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import jinja2

from ibm_migration.report.style import Plate, house_style, png
from ibm_migration.study import files

VERDICTS = (
    "Agrees: the whole 95% interval lies within the tolerance of the prediction. Differs: it lies "
    "wholly outside. Inconclusive: neither, so run more replicates or years."
)


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    caption: str = ""


def tally(verdicts: Sequence[str]) -> str:
    """The verdicts in one sentence."""
    total, counts = (
        len(verdicts),
        [list(verdicts).count(v) for v in ("agrees", "differs", "inconclusive")],
    )
    if total == 0:
        return "There is no prediction to compare with, and so no verdict."
    if counts[0] == total:
        return "The simulation agrees with the theory" + (
            f" on all {total} comparisons." if total > 1 else "."
        )
    parts = [f"agrees with the theory on {counts[0]}"]
    parts += [f"differs on {counts[1]}"] * bool(counts[1])
    parts += [f"is inconclusive on {counts[2]}"] * bool(counts[2])
    return f"Of {total} comparisons, the simulation {', '.join(parts[:-1])} and {parts[-1]}."


def write_page(folder: Path, plates: Iterable[Plate], **content: object) -> None:
    """Write report.html, and its figures as files too."""
    shown = []
    with house_style():
        for plate in plates:
            image = png(plate.figure)
            with files.atomic(folder / "figures" / f"fig-{plate.name}.png") as file:
                file.write(image)
            plate.figure.clear()
            shown.append((plate, base64.b64encode(image).decode()))
    source = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, trim_blocks=True).from_string(source)
    versions = ", ".join(f"{name} {version}" for name, version in files.versions().items())
    files.write_text(
        folder / "report.html", template.render(plates=shown, versions=versions, **content)
    )
