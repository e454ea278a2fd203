"""The text of a file, however it was saved."""

import codecs
from pathlib import Path

from gateway.documents.errors import DocumentError, Place

MAX_BYTES = 5_000_000
# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: Path) -> str:
    place = Place(str(path))
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise DocumentError.at(place, "", f"cannot be read ({cause}); check the path and its permissions") from None
    if len(data) > MAX_BYTES:
        raise DocumentError.at(place, "", "is larger than 5 MB; check that it is the right file")
    try:
        text = _decode(data)
    except UnicodeDecodeError:
        raise DocumentError.at(place, "", "is not text in a known encoding; save it as UTF-8") from None
    # Ctrl-Z is the end-of-file mark of DOS editors.
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > len(data[:400]) // 4:
        return data.decode("utf-16-be" if even > odd else "utf-16-le")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252")
