"""A campaign: what to compute, apart from where."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from ..solver import InputError
from .plan import make_plan
from .schema import plain_data, read_toml

if TYPE_CHECKING:
    from distributed import Client

    from .results import Results


class Campaign:
    """Realizations × grids × load cases. The keywords are the keys of a campaign file, with dicts for its tables.

    A material may also be a `Conductor` or an `Elastic`. Bad input raises `InputError`, or `StorageError` for a
    file that cannot be read.
    """

    def __init__(self, **keys: Any) -> None:
        self._define(plain_data(keys), Path())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a campaign file."""
        path = Path(path)
        campaign, keys = cls.__new__(cls), read_toml(path)
        try:
            campaign._define({"name": path.stem, **keys}, path.parent)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        return campaign

    def _define(self, keys: dict[str, Any], folder: Path) -> None:
        self._plan = make_plan(keys, folder)
        # A service makes the plan anew from these.
        self._keys, self._folder = keys, folder.absolute()

    @property
    def name(self) -> str:
        return self._plan.name

    def run(
        self,
        store: str | os.PathLike[str],
        *,
        client: Client | None = None,
        cluster: str | os.PathLike[str] | None = None,
        workers: int | None = None,
        ranks: int | None = None,
        progress: bool = True,
    ) -> Results:
        """Compute what `store` lacks, and return its results. A failed solve is recorded there and raises nothing.

        It runs on a dask `client`, in the allocations of a `cluster` file, or else on this machine with `workers`
        solves side by side. Each solve has `ranks` MPI ranks, by default as many as its size asks for. `progress`
        writes to standard error.
        """
        from .places import choose_place
        from .runner import run_plan

        return run_plan(self._plan, Path(store), choose_place(client, cluster, workers, ranks), show_progress=progress)

    def __repr__(self) -> str:
        plan = self._plan
        solves = f"{plan.realizations} realizations × {len(plan.grids)} grids × {len(plan.options.loads)} loads"
        return f"<Campaign {plan.name!r}: {solves}>"
