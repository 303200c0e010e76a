"""The detection of a file's encoding, and the decoding of its bytes to text."""

import codecs
from pathlib import Path

from ibm_migration.support.errors import InputError
from ibm_migration.support.files import contents_of, note_input
from ibm_migration.support.notes import warning

MOST_BYTES = 300_000_000
CODE_PAGE_NOTE = warning("read_in_a_code_page")
# UTF-32 is tested first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    """Return an input file's bytes. Raises an `InputError` if it is unreadable or too large."""
    note_input(path)
    try:
        if (size := path.stat().st_size) > MOST_BYTES:
            raise InputError(
                f"{path}: the file has {size / 1e6:,.0f} MB, beyond the limit of "
                f"{MOST_BYTES / 1e6:,.0f} MB. Keep only the sites, years and columns that you need"
            )
        return contents_of(path)
    except OSError as error:
        raise InputError(f"{path}: cannot read the file ({error.strerror})") from None


def decode(raw: bytes, path: Path) -> str:
    """Return the bytes as text in which every line ends in a plain newline.

    Bytes that are not Unicode are read as Windows-1252.
    """
    encoding = _unicode_encoding(raw)
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError(f"{path}: the file is damaged: not valid {encoding}") from None
        text = raw.decode("cp1252" if in_a_code_page(raw) else "utf-8", errors="replace")
    if "\0" in text:
        raise InputError(f"{path}: not a text file")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def in_a_code_page(raw: bytes) -> bool:
    """Return whether the bytes should be read as Windows-1252 and not as Unicode.

    UTF-8 with only a few invalid bytes still counts as Unicode.
    """
    if _unicode_encoding(raw) != "utf-8" or raw.startswith(codecs.BOM_UTF8):
        return False
    text = raw.decode(errors="replace")
    if "\ufffd" not in text:
        return False
    non_ascii = len(text) - len(text.encode("ascii", errors="ignore"))
    return text.count("\ufffd") > non_ascii / 4


def _unicode_encoding(raw: bytes) -> str:
    """Return the Unicode encoding that a byte-order mark or zero bytes indicate, or else UTF-8."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return encoding
    # UTF-16 without a byte-order mark has a zero byte next to each Latin letter.
    raw = raw[:100_000]
    if raw[1::2].count(0) > len(raw) / 4:
        return "utf-16-le"
    if raw[0::2].count(0) > len(raw) / 4:
        return "utf-16-be"
    return "utf-8"
