"""The files that a campaign names, each of which is one realization."""

import glob
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from natsort import natsorted, ns

from ....solver import InputError
from ....storage import limits
from ....storage.errors import OptionError
from ..key_names import key_in, with_table
from .base import TABLE_NAME

_FILES_DESCRIBED = 5
_MOST_WARNINGS = 20


class SourceFile(NamedTuple):
    name: str
    path: Path
    """Absolute, for the workers."""
    sha256: str
    """Of the values, so that a change to a comment or to metadata is no change."""

    def description(self) -> dict[str, str]:
        return {"name": self.name, "sha256": self.sha256}

    def require(self, sha256: str) -> None:
        if sha256 != self.sha256:
            raise InputError(f"{self.path} has changed since the campaign was loaded.")


def file_names(value: Any, folder: Path, key: str = "file") -> list[str]:
    """Return the files of a name, a pattern, or a list of those. A pattern's are in natural order."""
    entries, names = value if isinstance(value, list) else [value], []
    if not entries or not all(isinstance(entry, str) and entry.strip() and "\0" not in entry for entry in entries):
        raise InputError(
            f"{key_in(TABLE_NAME, key)} is {value!r}; it must be a path or a pattern in quotes, or a list of them."
        )
    for entry in entries:
        if not _exists(folder / entry):
            # As typed on Windows, or with a stray space.
            entry = entry.strip().replace("\\", "/")
        if _exists(folder / entry) or not glob.has_magic(entry):
            names.append(entry)
        elif found := glob.glob(entry, root_dir=folder, recursive=True):  # noqa: PTH207
            names += natsorted(sorted(found), alg=ns.IGNORECASE | ns.PATH)
        else:
            raise InputError(f"{key_in(TABLE_NAME, key)} is {entry!r}, which matches no file.")
    if len(names) > limits.FILES:
        raise InputError(f"{key_in(TABLE_NAME, key)} names {len(names):,} files; the limit is {limits.FILES:,}.")
    return names


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError:
        return False


def require_distinct(files: Sequence[SourceFile]) -> None:
    seen: dict[str, SourceFile] = {}
    for file in files:
        if (other := seen.setdefault(file.sha256, file)) is not file:
            raise InputError(
                f"{other.name} and {file.name} have the same content, which would make the sampling error too small. "
                "Leave one out."
            )


def reading_notes(files: Sequence[SourceFile], notes: Sequence[Sequence[str]]) -> list[str]:
    """Return what was taken from the first file, and from a few others what differs from that."""
    lines = [f"{files[0].name}: {note}" if index == 0 else note for index, note in enumerate(notes[0])]
    if len(files) > 1:
        lines.append(f"Each of the {len(files):,} files, up to {files[-1].name}, is one realization.")
    others = [
        (file.name, [note for note in own if note not in notes[0]]) for file, own in zip(files, notes, strict=True)
    ]
    others = [(name, own) for name, own in others if own]
    lines += [f"{name}: {' '.join(own)}" for name, own in others[:_FILES_DESCRIBED]]
    if len(others) > _FILES_DESCRIBED:
        lines.append(f"{len(others) - _FILES_DESCRIBED} more files differ in such ways.")
    return lines


def reading_warnings(files: Sequence[SourceFile], warnings: Sequence[Sequence[str]]) -> list[str]:
    """Return each warning once, with the first file that it is about."""
    names = defaultdict(list)
    for file, own in zip(files, warnings, strict=True):
        for warning in own:
            names[warning].append(file.name)
    lines = [
        f"{first} and {len(others):,} more: {warning}" if others else f"{first}: {warning}"
        for warning, (first, *others) in names.items()
    ]
    if len(lines) > _MOST_WARNINGS:
        return [*lines[:_MOST_WARNINGS], f"The files have {len(lines) - _MOST_WARNINGS:,} more warnings."]
    return lines


@contextmanager
def options_as_keys() -> Iterator[None]:
    try:
        yield
    except OptionError as error:
        raise InputError(with_table(TABLE_NAME, str(error))) from None
