"""Turns a file's bytes into text, whichever editor or spreadsheet saved it."""

import codecs
import re
import unicodedata
from pathlib import Path

from swarmtell._errors import InvalidInputError

# UTF-32 comes first, since its little-endian mark starts like that of UTF-16.
_WIDE_CODECS = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
UNDECODED = re.compile("[\udc80-\udcff]")


def wide_codec(start: bytes) -> str | None:
    """The UTF-16 or UTF-32 codec that a file's first bytes show, by a mark or by their zeros."""
    for codec in _WIDE_CODECS:
        if start.startswith("\ufeff".encode(codec)):
            return codec
    if re.match(rb"(?:[\t-~]\0){4}", start):
        return "utf-16-le"
    return "utf-16-be" if re.match(rb"(?:\0[\t-~]){4}", start) else None


def loosely(name: str) -> str:
    """The same for names that differ only in case, outer spaces or the form of their accents."""
    return unicodedata.normalize("NFKC", name).strip().casefold()


def read_bytes(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InvalidInputError(f"cannot read {path}: {error.strerror}") from None


def decode(content: bytes, source: object, encoding: str | None = None) -> str:
    """Text without a byte-order mark. Bytes of an unknown code page match UNDECODED.

    They do no harm in a comment or an unused column, so the caller decides.
    """
    codec = wide_codec(content) or encoding or "utf-8"
    if content.startswith(codecs.BOM_UTF8):
        codec = "utf-8"
    try:
        text = content.decode(codec, "surrogateescape")
    except LookupError:
        raise InvalidInputError(f"there is no encoding {codec!r}: try cp1252 or utf-8") from None
    except UnicodeError as error:
        raise InvalidInputError(f"{source} is cut short or damaged ({error})") from None
    # Tools of DOS's time end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a")
