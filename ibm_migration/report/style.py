"""The look of all figures: Okabe and Ito's colours, predictions in black, and fonts."""

import io
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

# ── Colours, panels and legends ───────────────────────────────────────────────────────────────────

BLUE, ORANGE, GREEN, PINK = "#0072B2", "#E69F00", "#009E73", "#CC79A7"
SKY, RED, YELLOW, GREY = "#56B4E9", "#D55E00", "#F0E442", "#777777"
PALETTE = (BLUE, ORANGE, GREEN, PINK, SKY, RED, "#B8A800", GREY)
# Predicted levels, such as an equilibrium or an ESS, are dashed. Projections are dotted.
PREDICTED: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 1.3, "zorder": 5}
PROJECTED: dict[str, Any] = PREDICTED | {"linestyle": ":", "linewidth": 1.5}
_MATPLOTLIB_SETTINGS: dict[Any, Any] = {
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10.5,
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.linewidth": 1.2,
}
# Matplotlib's settings are global, so only one thread may draw at a time.
_DRAWING_LOCK = threading.RLock()


@dataclass(frozen=True)
class CaptionedFigure:
    """This class is a figure of a report, with its text. It is saved as fig-`name`.png."""

    name: str
    title: str
    caption: str
    figure: Figure


@contextmanager
def house_style() -> Iterator[None]:
    """Apply the project's Matplotlib settings to the figures drawn inside this context."""
    with _DRAWING_LOCK, matplotlib.rc_context(_MATPLOTLIB_SETTINGS), warnings.catch_warnings():
        # `write_page` reports all missing letters in a single note.
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def new_figure(
    rows: int = 1, columns: int = 1, height: float = 3.6, **options: Any
) -> tuple[Figure, Any]:
    """Return a figure and its panels. `height` and the option `width` are in inches."""
    figure = Figure(figsize=(options.pop("width", 9), height), layout="constrained")
    return figure, figure.subplots(rows, columns, **options)


class _CalendarTicks(MaxNLocator):
    """This locator puts ticks at round calendar years, on an axis that counts from year 0."""

    def __init__(self, zero: int) -> None:
        super().__init__("auto", integer=True, steps=[1, 2, 5, 10])
        self._zero = zero

    def tick_values(self, vmin: float, vmax: float) -> Any:
        return np.subtract(super().tick_values(vmin + self._zero, vmax + self._zero), self._zero)


def label_calendar_years(figure: Figure, zero: int) -> None:
    """Relabel every "Year" axis in calendar years, where `zero` is that of the run's year 0."""
    for axes in figure.axes:
        if axes.get_xlabel() == "Year":
            axes.xaxis.set_major_locator(_CalendarTicks(zero))
            axes.xaxis.set_major_formatter(lambda year, _: f"{year + zero:.0f}")


def mark_today(axes: Axes, year: float) -> None:
    """Draw a labelled vertical line between the past and the future."""
    axes.axvline(year, color="black", linewidth=0.8, zorder=1)
    place: dict[str, Any] = {"xycoords": axes.get_xaxis_transform(), "textcoords": "offset points"}
    axes.annotate("today", (year, 1), (3, -2), va="top", fontsize=8, **place)


def png(figure: Figure, dpi: int = 130) -> bytes:
    """Return a figure as the bytes of a PNG image."""
    buffer = io.BytesIO()
    figure.set_dpi(dpi)
    # This is quicker than `savefig`, which draws the figure an extra time to lay it out.
    FigureCanvasAgg(figure).print_png(buffer, pil_kwargs={"compress_level": 3})
    return buffer.getvalue()


def escape_text(text: object) -> str:
    """Escape a user's text so that Matplotlib shows it as it was typed.

    Matplotlib reads text between dollar signs as mathematics, and leaves a label out of the legend
    if it begins with an underscore.
    """
    escaped = str(text).replace("$", r"\$")
    return f"\u200b{escaped}" if escaped.startswith("_") else escaped


def restyled(look: dict[str, Any], **changes: Any) -> dict[str, Any]:
    """Return a copy of a line style with some of its properties changed."""
    return look | changes


def colour(index: int) -> str:
    """Return the palette's colour at `index`, starting again when the colours are used up."""
    return PALETTE[index % len(PALETTE)]


def legend_above(axes: Axes, columns: int = 4) -> None:
    """Put a legend above a panel, if anything in it has a label."""
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=columns, borderaxespad=0.2)


def shared_legend(figure: Figure, columns: int) -> None:
    """Put one legend above all panels, with each label once."""
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="outside upper center", ncols=columns)


def draw_replicate_band(
    axes: Axes, series: list[np.ndarray], shade: str, label: str | None = None, **line: Any
) -> None:
    """Draw the yearly mean over replicates, and shade the middle 90% of them.

    A replicate that stopped early counts only in the years that it reached.
    """
    padded = np.full((len(series), max(map(len, series))), np.nan)
    for row, values in zip(padded, series, strict=True):
        row[: len(values)] = values
    masked = np.ma.masked_invalid(padded)
    years = np.arange(padded.shape[1])
    if len(series) > 1:
        ranked, last = np.sort(padded, axis=0), np.maximum(masked.count(axis=0) - 1, 0)
        low, high = (ranked[np.rint(share * last).astype(int), years] for share in (0.05, 0.95))
        axes.fill_between(years, low, high, color=shade, alpha=0.25, linewidth=0)
    axes.plot(years, masked.mean(axis=0), color=shade, label=label, **line)
    axes.set_xlabel("Year")
    axes.margins(x=0)


def band_note(replicates: int) -> str:
    """Return the sentence of a caption that explains the lines and bands."""
    if replicates == 1:
        return "The lines show one replicate."
    return f"Lines are means of {replicates} replicates, and bands contain the middle 90% of them."


def panel_grid(count: int) -> tuple[Figure, list[Axes]]:
    """Return a figure with up to three panels in a row. Four panels make two rows of two."""
    columns = 2 if count == 4 else min(count, 3)
    rows = -(-count // columns)
    figure, panels = new_figure(rows, columns, height=0.7 + 2.7 * rows, squeeze=False)
    for unused in panels.flat[count:]:
        unused.remove()
    return figure, list(panels.flat[:count])


# ── Fonts for names with letters that Matplotlib's default font lacks ─────────────────────────────

_DEFAULT_FAMILY = "DejaVu Sans"


def add_fallback_fonts(figure: Figure) -> set[str]:
    """Give each text of a figure the fonts that it needs, and return the letters that none has."""
    lacking = set()
    for text in figure.findobj(Text):
        foreign = {
            letter for letter in text.get_text() if letter.isprintable() and not letter.isascii()
        }
        families = {letter: _family_with(letter) for letter in sorted(foreign)}
        lacking |= {letter for letter, family in families.items() if family is None}
        if extra := [
            family for family in families.values() if family not in (None, _DEFAULT_FAMILY)
        ]:
            text.set_fontfamily([_DEFAULT_FAMILY, *dict.fromkeys(map(str, extra))])
    return lacking


@cache
def _family_with(letter: str) -> str | None:
    """Return the name of an installed font family that has this letter, or None."""
    if ord(letter) in _letters(font_manager.findfont(_DEFAULT_FAMILY)):
        return _DEFAULT_FAMILY
    for path in _installed():
        if ord(letter) in _letters(path):
            # The font may have been installed after Matplotlib cached its own list.
            font_manager.fontManager.addfont(path)
            return FT2Font(path).family_name
    return None


@cache
def _installed() -> list[str]:
    """Return the paths of the system's fonts, with sans-serif fonts first.

    The Last Resort font is left out, because it has only a placeholder for each letter.
    """
    paths = [path for path in font_manager.findSystemFonts() if "lastresort" not in path.lower()]
    return sorted(paths, key=lambda path: ("sans" not in path.lower(), path))


@cache
def _letters(path: str) -> frozenset[int]:
    """Return the code points that a font covers, or none if it is unreadable or not scalable."""
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):
        return frozenset()
    return frozenset(font.get_charmap() if font.scalable else ())
