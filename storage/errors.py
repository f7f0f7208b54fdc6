"""The errors that storage raises on purpose."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class StorageError(ValueError):
    """A `ValueError` for a file or a store that cannot be used.

    A store may be locked, damaged, full, unwritable or of another campaign. The message names the file, the cause and,
    where there is one, the cure.
    """


class OptionError(StorageError):
    """A `StorageError` whose message starts with the option at fault, so a caller can prefix its place."""


def reason(error: OSError) -> str:
    """Return the system's words for an error, to stand inside a sentence."""
    words = error.strerror or str(error)
    return words[:1].lower() + words[1:]


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StorageError(f"{path} cannot be written: {reason(error)}.") from None


@contextmanager
def faults_of(path: Path) -> Iterator[None]:
    """Name the file in whatever its reader raises. On a damaged file, libraries raise errors of every kind."""
    try:
        yield
    except StorageError:
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.filename is not None:
            raise StorageError(f"{error.filename} cannot be read: {reason(error)}.") from None
        words = f"{error} is missing or not known" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise StorageError(
            f"{path} cannot be read: {words or type(error).__name__}. It may be cut short, or of another format."
        ) from error
