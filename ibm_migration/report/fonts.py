"""Fonts for names in scripts that the usual font lacks."""

from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

_USUAL = "DejaVu Sans"


def cover_all_letters(figure: Figure) -> set[str]:
    """Give each text the installed fonts that it needs. Returns the letters that none has."""
    lacking = set()
    for text in figure.findobj(Text):
        foreign = {
            letter for letter in text.get_text() if letter.isprintable() and not letter.isascii()
        }
        families = {letter: _family_with(letter) for letter in sorted(foreign)}
        lacking |= {letter for letter, family in families.items() if family is None}
        if extra := [family for family in families.values() if family not in (None, _USUAL)]:
            text.set_fontfamily([_USUAL, *dict.fromkeys(map(str, extra))])
    return lacking


@cache
def _family_with(letter: str) -> str | None:
    if ord(letter) in _letters(font_manager.findfont(_USUAL)):
        return _USUAL
    for path in _installed():
        if ord(letter) in _letters(path):
            font_manager.fontManager.addfont(path)  # Matplotlib's own list may be older
            return FT2Font(path).family_name
    return None


@cache
def _installed() -> list[str]:
    paths = [path for path in font_manager.findSystemFonts() if "lastresort" not in path.lower()]
    return sorted(paths, key=lambda path: ("sans" not in path.lower(), path))


@cache
def _letters(path: str) -> frozenset[int]:
    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):
        return frozenset()
    return frozenset(font.get_charmap() if font.scalable else ())
