"""The one place where a user's text file is decoded."""

import codecs
from pathlib import Path

from .errors import StorageError, reason

# UTF-32 first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def read_text(path: Path) -> str:
    """Return a file's text with plain line ends. It may have a byte-order mark, or be UTF-8 or Windows-1252."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise StorageError(f"{path} cannot be read: {reason(error)}.") from None
    for encoding in [name for mark, name in _MARKS.items() if data.startswith(mark)][:1] or ["utf-8", "cp1252"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.replace("\r\n", "\n").replace("\r", "\n")
    raise StorageError(f"{path} is not text in a known encoding. Save it as UTF-8.")
