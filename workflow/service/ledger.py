"""The campaigns of a service on disk, from which it goes on after a crash."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...storage.durable import write_durably
from ...storage.errors import writing
from ..scheduling.status import CampaignEntry

_VERSION = 1


@dataclass(eq=False)
class Submission(CampaignEntry):
    """It holds the campaign's keys as they were submitted, so a later edit of the file changes nothing."""

    keys: dict[str, Any] = field(default_factory=dict)
    folder: Path = Path()
    """What the files among the keys are relative to."""
    text: str | None = None
    ranks: int | None = None


_KEPT = ("name", "store", "state", "message", "is_outage", "overview", "keys", "folder", "text", "ranks")


class Ledger:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def next_id(self) -> int:
        return 1 + max(self._ids(), default=0)

    def read(self, complain: Callable[[str], None]) -> Iterator[Submission]:
        for number in sorted(self._ids()):
            try:
                data = json.loads(self._path(number).read_bytes())
                data.setdefault("text", None)
                data.setdefault("is_outage", False)
                if data["version"] != _VERSION:
                    raise ValueError("it is from a later version of Lippmann")
                data["store"], data["folder"] = Path(data["store"]), Path(data["folder"])
                yield Submission(number, **{key: data[key] for key in _KEPT})
            except (OSError, ValueError, KeyError, TypeError) as error:
                complain(f"{self._path(number)} is left out, since it cannot be read: {error}")

    def write(self, submission: Submission) -> None:
        data = {"version": _VERSION} | {key: getattr(submission, key) for key in _KEPT}
        with writing(self._folder):
            write_durably(self._path(submission.id), json.dumps(data, default=str).encode())

    def _ids(self) -> list[int]:
        return [int(path.stem) for path in self._folder.glob("*.json") if path.stem.isdecimal()]

    def _path(self, number: int) -> Path:
        return self._folder / f"{number}.json"
