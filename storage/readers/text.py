"""The one place where a user's text file is decoded."""

import gzip
import io
import math
import re
from pathlib import Path
from typing import IO

from charset_normalizer import CharsetMatch, from_bytes

from .. import limits
from ..errors import StorageError, faults_of

# Latin-1 takes any byte, so a comment in another code page does no harm.
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]
_HEAD_BYTES, _PIECE = 4096, 2**22


def read_text(path: Path, most_bytes: int = limits.SETTINGS_BYTES) -> str:
    """Return a file's text with plain line ends."""
    return plain_lines(decoded(read_bytes(path, most_bytes), path))


def plain_lines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_bytes(path: Path, most_bytes: int) -> bytes:
    with faults_of(path), _open_bytes(path) as file:
        size, pieces = path.stat().st_size, list[bytes]()
        # A file that is packed, or is a pipe, shows its size only as it is read.
        while size <= most_bytes >= _PIECE * (len(pieces) - 1) and (piece := file.read(_PIECE)):
            pieces.append(piece)
    if max(size, sum(map(len, pieces))) > most_bytes:
        raise StorageError(f"{path} is larger than {most_bytes // 2**20:,} MiB, the limit for such a file.")
    return b"".join(pieces)


def decoded(data: bytes, path: Path) -> str:
    """Return the text of bytes from the file `path`: in UTF-8, in Windows-1252, or with a byte-order mark."""
    if "\0" in (text := str(_match(data))):
        raise StorageError(f"{path} is not text in a known encoding. Save it as UTF-8.")
    return text


def open_text(path: Path) -> IO[str]:
    """Open a file that may be too long to hold, and whose words that matter are ASCII."""
    with _open_bytes(path) as file:
        encoding = _match(file.read(_HEAD_BYTES)).encoding
    return io.TextIOWrapper(_open_bytes(path), encoding.replace("utf_8", "utf_8_sig"), errors="replace")


def may_be_thousands(number: str) -> bool:
    """Whether the one mark in a number could stand for thousands as well as before decimals.

    >>> [may_be_thousands(number) for number in ("1,250", "-12.500", "0,250", "1,25", "1250,500")]
    [True, True, False, False, False]
    """
    return re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", number) is not None


def _open_bytes(path: Path) -> IO[bytes] | gzip.GzipFile:
    return gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb")


def _match(data: bytes) -> CharsetMatch:
    # The library's score of how much a text looks like prose takes a table's α or ° for garbled UTF-8. With a sample
    # of one character the score plays no part, and the first encoding in which all bytes are valid wins.
    match = from_bytes(
        data, steps=1, chunk_size=1, threshold=math.inf, cp_isolation=_ENCODINGS, preemptive_behaviour=False
    ).best()
    assert match is not None
    return match
