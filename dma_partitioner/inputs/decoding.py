"""From the bytes of a text file, saved by any program, to its text."""

from __future__ import annotations

import codecs
import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError

MAX_FILE_BYTES = 500_000_000
UTF8 = "utf-8"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_JAPANESE_WORD = re.compile(rb"(?:[\x81-\x9f][\x40-\x7e\x80-\xfc]){2,}")
_CODE_PAGES = {
    "gbk": "GBK (Chinese)",
    "cp932": "Shift JIS (Japanese)",
    "cp1252": "Windows-1252 (Western)",
    "latin-1": "Latin-1 (Western)",
}
_COMMON_CHINESE = re.compile(rb"(?:[\xa1-\xa3\xa8\xb0-\xf7][\xa1-\xfe])+")
_ACCENTS_IN_A_WORD = re.compile(rb"(?<=[A-Za-z])[\xc0-\xff]{2}(?=[A-Za-z])")


class Decoded(NamedTuple):
    text: str
    encoding: str
    """The file's code page, or UTF-8 for every form of Unicode."""

    def doubt(self, name: str, names: Iterable[str | None]) -> list[str]:
        """A warning that the code page is a guess, where a name with accents depends on it."""
        accented = [each for each in names if each and not each.isascii()]
        if garbled := next((each for each in accented if "\ufffd" in each), None):
            return [f"{name} mixes encodings, and has an unreadable letter in '{garbled}'. Type that name again."]
        if not accented or self.encoding == UTF8:
            return []
        return [
            f"{name} does not say how it is encoded, and was read as {_CODE_PAGES[self.encoding]}. "
            f"If names such as '{accented[0]}' look wrong, save it as UTF-8."
        ]


def read_file(path: Path) -> Decoded:
    try:
        if not path.is_file():
            raise InputError(f"There is no file {path}. Check the path.")
        if (size := path.stat().st_size) > MAX_FILE_BYTES:
            raise InputError(
                f"{path.name} has {size / 1e6:,.0f} MB, and the limit is {MAX_FILE_BYTES / 1e6:,.0f} MB. "
                "Export the part of the network that is to be divided."
            )
        return decode(path.read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {error}. Check the path and your right to read it.") from None


def decode(data: bytes) -> Decoded:
    """Decode, dropping byte-order marks and the NUL and Ctrl-Z that old programs pad a file with."""
    if wide := _wide_encoding(data):
        text, encoding = data.decode(wide, "ignore"), UTF8
    else:
        text, encoding = _decode_narrow(data.removeprefix(codecs.BOM_UTF8))
    return Decoded(text.replace("\ufeff", "").rstrip("\0\x1a").replace("\0", " ").replace("\x1a", " "), encoding)


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:2000].rstrip(b"\0")
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 5 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_narrow(data: bytes) -> tuple[str, str]:
    text = data.decode(UTF8, "replace")
    invalid = text.count("\ufffd")
    if 3 * invalid <= len(text) - len(text.encode("ascii", "ignore")):  # A stray byte does not unmake UTF-8.
        return text, UTF8
    for encoding, fits in (("gbk", _looks_chinese), ("cp932", _looks_japanese), ("cp1252", bool)):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if fits(data) and text.encode(encoding, "replace") == data:
            return text, encoding
    return data.decode("latin-1"), "latin-1"


def _looks_japanese(data: bytes) -> bool:
    """Its kana and common kanji start with bytes that are rare signs in Western text, and come several in a row."""
    high = len(data) - len(data.decode("ascii", "ignore"))
    return sum(map(len, _JAPANESE_WORD.findall(data))) > 0.8 * high


def _looks_chinese(data: bytes) -> bool:
    """Chinese comes in pairs of high bytes. Western accents come singly, or as in 'Conceição' inside a word."""
    high = len(data) - len(data.decode("ascii", "ignore"))
    paired = sum(map(len, _COMMON_CHINESE.findall(data))) - 2 * len(_ACCENTS_IN_A_WORD.findall(data))
    return paired > 0.6 * high
