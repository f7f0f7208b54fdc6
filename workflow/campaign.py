"""A campaign: what to compute, apart from where."""

from __future__ import annotations

import copy
import hashlib
import os
import shutil
import weakref
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from ..solver import InputError
from ..solver.geometry.images.structure_tensor import asks_for_it
from ..storage.errors import writing
from ..storage.readers.text import read_text
from .spec.campaign_spec import make_campaign_spec
from .spec.in_memory import InMemory
from .spec.microstructures.given import given_shapes
from .spec.schema import CampaignTable
from .spec.toml_text import parse_settings
from .workers.scratch import scratch_folder

if TYPE_CHECKING:
    from distributed import Client

    from .fit import Fit
    from .results import Results


class Campaign:
    """What to compute: one solve for each realization, grid and load.

    Parameters
    ----------
    **keys
        The keys of a campaign file, with dicts for its tables. Files are relative to the working folder. A material may
        be any that `homogenize` or `simulate` takes. `microstructure` may be what `homogenize` takes, or a list
        of arrays or shapes that are realizations of one material. An array takes `voxel_size` and `directions` beside
        it, or stands as the `file` among the other keys of an image.

    Attributes
    ----------
    name : str
        The campaign's name.

    Raises
    ------
    InputError
        If a key is unknown, missing or bad.
    StorageError
        If a file cannot be read.
    """

    def __init__(self, **keys: Any) -> None:
        given = InMemory.of(keys)
        stack = ExitStack()
        weakref.finalize(self, stack.close)
        folder = stack.enter_context(scratch_folder()) if given.arrays else Path()
        self._define(_saved(given, folder), folder, shapes=given.shapes)
        self._inputs = list(given.arrays)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a campaign file.

        Parameters
        ----------
        path : str or path
            The TOML file. Files that it names are relative to it.

        Returns
        -------
        Campaign
            It is checked, and has not run.
        """
        return cls._load(Path(path))

    @classmethod
    def _load(cls, path: Path, room: int | None = None) -> Self:
        """`room` is that of `make_campaign_spec`."""
        campaign, text = cls.__new__(cls), read_text(path)
        keys = parse_settings(text, path, CampaignTable)
        try:
            campaign._define({"name": path.stem, **keys}, path.parent, text, room)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        return campaign

    def _define(
        self,
        keys: dict[str, Any],
        folder: Path,
        text: str | None = None,
        room: int | None = None,
        shapes: Sequence[Any] = (),
    ) -> None:
        self._spec = make_campaign_spec(keys, folder, text, given_shapes(shapes) if shapes else None, room=room)
        # A service makes the spec anew from these.
        self._keys, self._folder, self._text, self._shapes = keys, folder.absolute(), text, shapes
        self._inputs = []

    def _copy_inputs(self, folder: Path) -> Path:
        """Put the files of its arrays where other machines see them. Return what its keys are then relative to."""
        with writing(folder):
            for name in self._inputs:
                folder.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(self._folder / name, folder / name)
        return folder.absolute() if self._inputs else self._folder

    @property
    def name(self) -> str:
        return self._spec.name

    def run(
        self,
        store: str | os.PathLike[str] | None = None,
        *,
        client: Client | None = None,
        cluster: str | os.PathLike[str] | None = None,
        workers: int | None = None,
        ranks: int | None = None,
        progress: bool = True,
    ) -> Results:
        """Compute what `store` lacks, and return its results.

        A failed solve raises nothing: look at `summary()["failures"]`. A script needs no `if __name__ == "__main__"`
        guard.

        Parameters
        ----------
        store : str or path, optional
            The zarr folder for the results. It is made if it does not exist. Without it, they are in a temporary folder
            for as long as you keep the `Results`.
        client : distributed.Client, optional
            A dask client to run on. Its workers need Lippmann, and the store and any image at the same paths. Without
            `client` or `cluster`, the campaign runs on this machine.
        cluster : str or path, optional
            A cluster file, in whose SLURM jobs to run.
        workers : int, optional
            How many solves run side by side on this machine. The default is what its cores and memory allow.
        ranks : int, optional
            The MPI ranks in each solve. The default goes by the solve's size. With `client` it is 1, and ranks are
            started on each worker's own machine.
        progress : bool
            Whether to write progress to standard error.

        Returns
        -------
        Results
            All that the store then holds.

        Raises
        ------
        InputError
            If a solve does not fit, or its ranks do not start.
        ClusterError
            If the cluster's jobs are refused, never start or keep dying.
        StorageError
            If the store is locked, damaged, full, unwritable or of another campaign.
        ConnectionError
            If the dask cluster is lost during the run.
        """
        from .results import open_results

        is_elsewhere, source = client is not None or cluster is not None, self._spec.points[0].microstructure
        if store is None and cluster is not None:
            raise InputError("a run on a cluster needs a store, which all its nodes can see.")
        with ExitStack() as stack:
            path = stack.enter_context(scratch_folder()) if store is None else Path(store)
            if store is None and not (is_elsewhere or workers or ranks) and (source.file_count or not source.is_random):
                from .scheduling.in_process import run_in_threads

                # For a few given cells, starting dask would take longer than solving them.
                run_in_threads(self._spec, path, show_progress=progress)
                results = open_results(path)
            else:
                from .clusters.providers import choose_provider
                from .scheduling.foreground import run_in_foreground

                provider, spec = choose_provider(client, cluster, workers, ranks), self._spec
                with ExitStack() as inputs:
                    if self._inputs and is_elsewhere:
                        with writing(path):
                            path.parent.mkdir(parents=True, exist_ok=True)
                            folder = inputs.enter_context(scratch_folder(path.parent))
                        spec = make_campaign_spec(self._keys, self._copy_inputs(folder))
                    results = run_in_foreground(spec, path, provider, show_progress=progress)
            weakref.finalize(results, stack.pop_all().close)
        return results

    def fit(
        self,
        store: str | os.PathLike[str] | None = None,
        *,
        client: Client | None = None,
        cluster: str | os.PathLike[str] | None = None,
        workers: int | None = None,
        ranks: int | None = None,
        progress: bool = True,
    ) -> Fit:
        """Find the constants that its table `fit` names, from the values that were measured.

        Each step of the search runs the campaign, most often three to five times.

        Parameters
        ----------
        store : str or path, optional
            A folder for a store of each step, from which an interrupted search goes on. A `cluster` needs one.
        client, cluster, workers, ranks, progress
            As for `run`.

        Returns
        -------
        Fit
            The constants with their intervals.

        Raises
        ------
        InputError
            If the table is missing or bad, or the values lead to constants that no material has.
        ConvergenceError
            If a solve fails.
        """
        from .fit import fitted
        from .spec.fit_keys import FitSpec

        def run(keys: dict[str, Any]) -> Results:
            step = copy.copy(self)
            step._define(keys, self._folder, shapes=self._shapes)
            step._inputs, name = self._inputs, hashlib.sha256(step._spec.points[0].text.encode()).hexdigest()[:12]
            own = None if store is None else Path(store) / f"{name}.zarr"
            return step.run(own, client=client, cluster=cluster, workers=workers, ranks=ranks, progress=progress)

        return fitted(FitSpec.of(self._keys, self._folder, len(self._spec.points)), run)

    def __repr__(self) -> str:
        spec = self._spec.points[0]
        counts = "/".join(map(str, dict.fromkeys(spec.counts.values())))
        solves = f"{counts} realizations × {len(spec.grids)} grids × {len(spec.options.loads)} loads"
        points = f"{len(self._spec.points)} points × " if self._spec.swept else ""
        return f"<Campaign {self.name!r}: {points}{solves}>"


def _saved(given: InMemory, folder: Path) -> dict[str, Any]:
    """Save the arrays, and return the keys with any other files as seen from their `folder`."""
    with writing(folder):
        for name, values in given.arrays.items():
            np.save(folder / name, values)
    for table, key in (
        ((given.keys, "materials_file"), (given.keys["microstructure"], "orientations")) if given.arrays else ()
    ):
        if isinstance(table.get(key), str):
            table[key] = str(Path(table[key]).absolute())
    if given.arrays and "directions.npy" not in given.arrays:
        cell = given.keys["microstructure"]
        if isinstance(names := cell.get("directions"), str | list) and not asks_for_it(names):
            cell["directions"] = [str(Path(name).absolute()) for name in ([names] if isinstance(names, str) else names)]
    for table in given.keys.get("materials", {}).values() if given.arrays else ():
        if isinstance(table, dict) and isinstance(table.get("law"), str):
            table["law"] = str(Path(table["law"]).absolute())
    return given.keys
