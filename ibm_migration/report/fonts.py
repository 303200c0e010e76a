"""This module finds fonts for names with letters that Matplotlib's default font lacks."""

from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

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
