"""What a column's heading, or a row's label, refers to."""

import re

from ibm_migration.tables.cells import Cell

# Each of these patterns is matched against the words of a heading.
YEAR = r"(brood|return|run|ret|spawn|cal)?(years?|yrs?)|année|annee|jahr|año|ano|år|ár|vuosi|[br]y"
DATE = r"date|time|datum"
MONTH = r"months?|mon|mo|mm|mth|mois|monat|mes"
RIVER = (
    r"(river|site|stream|creek|population|pop|subpop|stock|stk|system|name|cu|waterbody|"
    r"tributary|reach|rivière|fluss|elv|río)s?(name|id)?"
)
VALUE = r"(count|spawner|fish|escapement|esc|abundance|recruit|return|value|number|estimate|est)s?"
# These words mark a column that describes another, as in `count_se` and `stock_id`.
ABOUT_A_VALUE = r"se|sd|cv|ci|lcl|ucl|lower|upper|err|error|flag|id|no|code|method|type|quality"
NOT_A_RIVER = r"notes?|comments?|remarks?|sources?|flag|id|n|se|sd|cv|index|row"
SEX = r"sex|gender|geschlecht|sexe|sexo"
# These divide one river's fish, or its measurements, into categories. They never name a river.
KIND = (
    rf"{SEX}|species|spp?|ages?|origin|rear(ing)?|stage|method|gear|source|type|units?|"
    r"param(eter)?|variable|metric|measure|statistic|status|scenario|model|replicate|season"
)
SUMMARY = r"(sub|grand)?totals?|sum|summe|gesamt|mean|average|avg|median"
STATISTIC = rf"{SUMMARY}|min|max|minimum|maximum|sd|stdev|cv|goal|target"


def split_words(text: str) -> list[str]:
    """Split text into lower-case words. Both `broodYr` and `BROOD_YR` give brood and yr."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())


def cell_has_word(cell: Cell, pattern: str) -> bool:
    """Return whether any word in the cell matches the pattern."""
    return text_has_word(cell.text, pattern)


def matches_whole(text: str, pattern: str) -> bool:
    """Return whether all the text matches the pattern, ignoring case and a final colon or dot."""
    return bool(re.fullmatch(pattern, text.rstrip(":."), re.IGNORECASE))


def sea_winters_in(text: str) -> int | None:
    """Return the sea age that a heading such as 2SW or grilse names, or None if it names none.

    MSW (multi-sea-winter, which is two or more) gives 0.
    """
    found = re.search(r"(?<![a-z\d])(?:([1-5m])[ _-]?sw|grilse)(?![a-z])", text.casefold())
    return found and (0 if found[1] == "m" else int(found[1] or 1))


def text_has_word(text: str, pattern: str) -> bool:
    """Return whether any word of the text matches the pattern."""
    return any(re.fullmatch(pattern, word) for word in split_words(text))


def option_and_flag(name: str) -> str:
    """Return an option's name as spelt in Python or a scenario, followed by its flag."""
    return f"{name} (--{name.replace('_', '-')})"


def quoted_list(cells: list[Cell]) -> str:
    """Return the quoted texts of the first 12 cells, as a list for a message."""
    return ", ".join(f"'{cell.text}'" for cell in cells[:12]) + (", …" if len(cells) > 12 else "")
