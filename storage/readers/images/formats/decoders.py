"""Compressed bytes as a file that is read from start to end."""

import bz2
import gzip
import io
import zlib
from collections.abc import Callable
from typing import IO, Any

PIECE = 2**20


class _Inflated(io.RawIOBase):
    """A zlib stream, for which the standard library has no file."""

    def __init__(self, file: IO[bytes], window: int = zlib.MAX_WBITS | 32) -> None:
        self._file, self._inflater = file, zlib.decompressobj(window)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = b""
        while not data and not self._inflater.eof:
            source = self._inflater.unconsumed_tail or self._file.read(PIECE)
            if not (data := self._inflater.decompress(source, len(buffer))) and not source:
                raise EOFError("the compressed data ends early")
        buffer[: len(data)] = data
        return len(data)


class _Runs(io.RawIOBase):
    """Avizo's run lengths: a count below 128 repeats the next byte, and 128 more than a count copies that many."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._decoded = file, bytearray()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        read, decoded = self._file.read, self._decoded
        while len(decoded) < min(len(buffer), PIECE) and (code := read(1)) and code[0]:
            decoded += read(code[0] - 128) if code[0] >= 128 else read(1) * code[0]
        count = min(len(buffer), len(decoded))
        buffer[:count] = decoded[:count]
        del decoded[:count]
        return count


DECODERS: dict[str, Callable[[IO[bytes]], Any]] = {
    "gzip": lambda file: gzip.GzipFile(fileobj=file),
    "bzip2": bz2.BZ2File,
    "zlib": lambda file: io.BufferedReader(_Inflated(file)),
    "deflate": lambda file: io.BufferedReader(_Inflated(file, -zlib.MAX_WBITS)),
    "runs": lambda file: io.BufferedReader(_Runs(file)),
}
