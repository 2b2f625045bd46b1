"""Decoding of text files, however they were saved, and the matching of names between them."""

import codecs
import re
import unicodedata
from contextlib import suppress

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Windows-1252, with private characters for its five gaps, so that no byte is lost.
_WESTERN = "".join(bytes([b]).decode("cp1252", "ignore") or chr(0xF000 + b) for b in range(256))
_CODE_PAGES = ("utf-8", *(f"cp{page}" for page in (*range(1250, 1259), 874, 932, 936, 949, 950)))
_BLANKS = str.maketrans(dict.fromkeys("\t\u00a0\u2007\u2009\u202f\u3000", " ") | {"\u200b": None})


def _encoding(data: bytes) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    # Without a mark, UTF-16 shows by the zero byte beside each ASCII character.
    head = data[:400]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8"


def is_unicode(data: bytes) -> bool:
    try:
        data.decode(_encoding(data))
    except UnicodeDecodeError:
        return False
    return True


def _legacy(data: bytes) -> str:
    """Windows-1252 throughout, unless the text is mostly UTF-8 with a few stray bytes."""
    escaped, valid = data.decode("utf-8", "surrogateescape"), len(data.decode("utf-8", "ignore"))
    if valid - len(data.decode("ascii", "ignore")) > len(escaped) - valid:
        return escaped.translate({0xDC00 + byte: _WESTERN[byte] for byte in range(128, 256)})
    return data.decode("latin-1").translate(_WESTERN)


def decode(data: bytes) -> str:
    """The text of a file, with plain newlines. What is not Unicode is read as Windows-1252."""
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        text = _legacy(data.removeprefix(codecs.BOM_UTF8))
    return text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")


def from_system(name: str) -> str:
    """An argument or a file's name as text, even where the locale could not decode it."""
    return re.sub("[\udc80-\udcff]+", lambda m: decode(m[0].encode(errors="surrogateescape")), name)


def canonical(text: str) -> str:
    """One spelling for what looks the same: composed accents, and plain blanks."""
    return unicodedata.normalize("NFC", text).translate(_BLANKS)


def could_be_same(a: str, b: str) -> bool:
    """Whether one name is the other, saved in a code page that `decode` took for Windows-1252."""
    for true, read in ((a, b), (b, a)):
        for page in () if true.isascii() else _CODE_PAGES:
            with suppress(UnicodeEncodeError):
                misread = canonical(true).encode(page).decode("latin-1").translate(_WESTERN)
                if canonical(misread).strip() == canonical(read).strip():
                    return True
    return False
