"""Bytes to text, however they were saved."""

import codecs
import re
from typing import NamedTuple

from boundpath.domain.errors import InvalidInputError
from boundpath.formats.stated.topology import FileError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
]
_CONTAINERS = {
    b"PK\x03\x04": "a ZIP archive, and no xlsx workbook; unpack it, or save it as xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it",
    b"\xd0\xcf\x11\xe0": "an old workbook, or one with a password; save it as xlsx or CSV",
}


class Decoded(NamedTuple):
    text: str
    assumption: str | None = None


def decode(data: bytes, encoding: str | None = None) -> Decoded:
    """Lines end in a line feed. A code page is guessed only where the likely ones agree."""
    for signature, what in _CONTAINERS.items():
        if data.startswith(signature):
            raise FileError(f"is {what}")
    encoding, assumption = encoding or _declared(data), None
    if encoding is None:
        encoding = "utf-8" if _is_utf8(data) else "cp1252"
        if encoding == "cp1252":
            _require_unambiguous(data)
            assumption = "The file is not UTF-8, and was read as Windows-1252 (option encoding)."
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        raise FileError(
            f"is not valid {encoding}; give the option encoding", _line(data, error.start)
        ) from None
    except (LookupError, ValueError):
        raise InvalidInputError("encoding", f"unknown encoding {encoding!r:.40}") from None
    if (position := _first_non_text(text)) >= 0:
        raise FileError("is not text", f"line {text.count(chr(10), 0, position) + 1}")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return Decoded(text.replace("\r\n", "\n").replace("\r", "\n"), assumption)


def _first_non_text(text: str) -> int:
    """Half of a surrogate pair, or a zero; else −1. A search by pattern would take far longer."""
    try:
        text.encode()
    except UnicodeEncodeError as error:
        return error.start
    return text.find("\0")


def _declared(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:200]
    if start.count(0) > len(start) // 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    found = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""", start)
    # Editors change a file's encoding and leave its declaration, and UTF-8 is never an accident.
    if found and not found[1].lower().startswith(b"utf") and not _is_utf8(data):
        return found[1].decode()
    return None


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def _require_unambiguous(data: bytes) -> None:
    """Western and Central European pages share ü, é, µ and others. Long runs are another script."""
    for found in re.finditer(rb"[\x80-\xff]+", data):
        western, central = (found[0].decode(page, "replace") for page in ("cp1252", "cp1250"))
        if western != central or "\ufffd" in western or len(western) > 2:
            word = data[max(0, found.start() - 10) : found.end() + 10].decode("cp1252", "replace")
            cause = (
                f"is not UTF-8, and its code page is unclear near {word!r:.60}; "
                "save it as UTF-8, or give the option encoding, such as cp1252"
            )
            raise FileError(cause, _line(data, found.start()))


def _line(data: bytes, position: int) -> str:
    return f"line {len(data[: position + 1].splitlines())}"
