"""The physical quantities that a heading may name, such as temperature."""

import re
from collections.abc import Mapping

from ibm_migration.tables.headings import split_words, text_has_word

# These patterns recognise a quantity in a heading. The numbers are USGS parameter codes.
_QUANTITIES = {
    "temperature": r"temp|°\s*[cf]\b|deg\.? ?[cf]\b|(^|_)000[12]0(_|$)",
    "flow": r"flow|discharge|cfs|cms|m3|m³|ft3|(^|_)00060(_|$)|^q($|[ _(])",
    "water level": r"level|stage|ga[u]?ge[ _.]?h|(^|_)00065(_|$)",
}
_AIR = r"air\w*|atmos\w*|ambient|soil|battery|internal"
_FAHRENHEIT = re.compile(
    r"(°|º|\*|deg(rees)?[ ._]?|temp\w*?[ ._,(]+)\s*f\b|fahrenheit|tempf\b", re.IGNORECASE
)
_MEAN, _EXTREME = r"mean|avg|average", r"min|max|minimum|maximum|sd|stdev|range|median|n"


def quantity_in(text: str) -> str | None:
    """Return "temperature", "flow" or "water level" if the text names one of them, or else None."""
    found = (
        name for name, pattern in _QUANTITIES.items() if re.search(pattern, text, re.IGNORECASE)
    )
    return next(found, None)


def is_in_fahrenheit(heading: str) -> bool:
    return bool(_FAHRENHEIT.search(heading))


def _is_not_of_water(text: str) -> bool:
    """Return whether a heading refers to the air, the soil or the logger itself, and not water."""
    return text_has_word(text, _AIR) or bool(re.search(r"(^|_)00020(_|$)", text))


def best_matches(names: Mapping[int, str], wanted: str) -> list[int]:
    """Return the keys of the headings or labels that best match the quantity called `wanted`.

    One that names another quantity is never among them.
    """
    found = list(names)
    if quantity := quantity_in(wanted):
        found = [n for n in found if quantity_in(names[n]) in (None, quantity)]
        found = [n for n in found if quantity_in(names[n])] or found
    if quantity == "temperature":
        # Fish live in the water, so the air's temperature is used only if asked for, or alone.
        alike = [n for n in found if _is_not_of_water(names[n]) == _is_not_of_water(wanted)]
        found = alike if alike or text_has_word(wanted, "water|river|stream") else found
    exact = [n for n in found if split_words(names[n]) == split_words(wanted)]
    # The USGS statistic codes 00001 and 00002 mark daily maxima and minima.
    found = [n for n in found if not re.search(r"_0000[12]$", names[n])] or found
    means = [n for n in found if text_has_word(names[n], _MEAN)]
    # A mean is preferred to the same sensor's extremes, but not to another sensor's column.
    if (
        means
        and all(text_has_word(names[n], f"{_MEAN}|{_EXTREME}") for n in found)
        and not text_has_word(wanted, _EXTREME)
    ):
        return means
    return exact if len(exact) == 1 and not quantity else found
