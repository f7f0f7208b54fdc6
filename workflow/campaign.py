"""A campaign: what to compute, apart from where."""

from __future__ import annotations

import os
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from ..solver import InputError
from ..storage.text import read_text
from .plan import make_plan
from .schema import plain_data

if TYPE_CHECKING:
    from distributed import Client

    from .results import Results


class Campaign:
    """Realizations × grids × load cases. The keywords are the keys of a campaign file, with dicts for its tables.

    A material may also be a `Conductor` or an `Elastic`. Bad input raises `InputError`, or `StorageError` for a
    file that cannot be read.
    """

    def __init__(self, **keys: Any) -> None:
        self._plan = make_plan(plain_data(keys), Path())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a campaign file."""
        path = Path(path)
        campaign = cls.__new__(cls)
        try:
            campaign._plan = make_plan({"name": path.stem, **tomllib.loads(read_text(path))}, path.parent)
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{path} is not valid TOML: {error}.") from None
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        return campaign

    @property
    def name(self) -> str:
        return self._plan.name

    def run(
        self,
        store: str | os.PathLike[str],
        *,
        client: Client | None = None,
        workers: int | None = None,
        ranks: int = 1,
        progress: bool = True,
    ) -> Results:
        """Compute what `store` lacks, and return its results. A failed solve is recorded there and raises nothing.

        Without `client`, a dask cluster of `workers` processes runs on this machine for the length of the call.
        With `ranks` above 1, each solve is an MPI job. `progress` writes to standard error.
        """
        from .runner import run_plan

        return run_plan(self._plan, Path(store), client=client, workers=workers, ranks=ranks, show_progress=progress)

    def __repr__(self) -> str:
        plan = self._plan
        solves = f"{plan.realizations} realizations × {len(plan.grids)} grids × {len(plan.options.loads)} loads"
        return f"<Campaign {plan.name!r}: {solves}>"
