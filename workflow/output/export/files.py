"""What `lippmann export` writes, and where."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ....solver import InputError
from ....solver.cell.mixed_loads import WORKS, MixedLoad
from ....solver.checks import whole_number
from ....solver.scheme.options import grid_shape
from ....storage.durable import durable_file
from ....storage.errors import StorageError, writing
from ....storage.exporters.cards import PROGRAMS
from ....storage.exporters.vti import collection_text, write_vti
from ....storage.key_names import keys_as_options
from ....storage.store.layout import grid_name
from ...analysis.solve_table import SolveTable, read_points
from ...analysis.statistics import Json
from ...spec.schema import inside
from ..answer import described
from ..details import all_notes
from ..stored_fields import grids_with_frames
from . import tensors
from .cards import as_cards, card_table
from .curves import curve_csv, moduli_csv
from .law_cards import plastic_cards, viscoelastic_cards
from .voxels import field_arrays, frame_arrays, image_arrays

Writer = Callable[[BinaryIO], object]

_JSON = "results.json"
_CARDS = (*(f"material-{program.name.lower()}.inp" for program in PROGRAMS), "material.inp")
_SUFFIXES = (".vti", ".csv", ".json", ".inp")


class Export:
    def __init__(self, store: Path, realization: int, grid: object, load: dict[str, Any] | None = None) -> None:
        self._points, absent = read_points(store)
        if load is not None and self._points[0].studies.tensor.stands_alone:
            raise InputError("--load is put together from the unit loads of a real A*, which this store lacks.")
        for solves in self._points if load is not None else ():
            with keys_as_options(), inside("solver"):
                causes = [cause for cause, name in WORKS.items() if name in solves.records]
                MixedLoad.of(load or {}, solves.physics, causes).require_solved(tuple(solves.loads))
            solves.campaign = solves.campaign | {"load": load}
        self._view, first = described(self._points, absent), self._points[0]
        self._summary = self._view.summary
        self.has_failures = bool(self._summary["solves"]["failed"])
        most = max(solves.store.layout.realizations for solves in self._points)
        self._realization = whole_number("--realization", realization, 0, most - 1)
        self._grid = None if grid is None else grid_shape("--grid", grid, first.physics.dimension)
        if self._grid is not None and not any(self._grid in solves.grids for solves in self._points):
            raise InputError(
                f"--grid is {grid_name(self._grid)}; the store has {', '.join(map(grid_name, first.grids))}."
            )

    def write(self, output: Path, say: Callable[[str], None], *, overwrite: bool) -> Iterator[Path]:
        """Write a folder with all that can be exported, or the one file that its suffix asks for."""
        suffix = output.suffix.lower() if output.suffix.lower() in _SUFFIXES and not output.is_dir() else None
        writers, obstacles = self._writers(suffix, [output.name] if suffix else _CARDS)
        if not writers:
            raise InputError(obstacles[0])
        if suffix and len(writers) > 1:
            raise InputError("A sweep has an image for each point. Give a folder as --output.")
        paths = {output if suffix else output / name: writer for name, writer in writers.items()}
        for path in paths:
            if path.exists() and not (overwrite and path.is_file()):
                raise StorageError(f"{path} exists, and is left as it is. Give --overwrite, or another --output.")
        for path, writer in paths.items():
            with writing(path):
                path.parent.mkdir(parents=True, exist_ok=True)
                with durable_file(path) as file:
                    writer(file)
            yield path
        for line in [*dict.fromkeys(obstacles), *(all_notes(self._view) if suffix != ".vti" else ())]:
            say(line)

    def _writers(self, suffix: str | None, cards: Sequence[str]) -> tuple[dict[str, Writer], list[str]]:
        """Return the writer of each file by its name, and why others are left out."""
        writers, obstacles = dict[str, Writer](), []
        texts = self._texts(cards if suffix in (None, ".inp") else ())
        if "tensor.csv" in texts and (
            self._view.is_sweep if suffix is None else suffix == ".csv" and "card" in cards[0].lower()
        ):
            texts |= {"tensor.csv" if suffix else "cards.csv": lambda summary: card_table(self._view)}
        for name, make in texts.items():
            try:
                if name.lower().endswith(suffix or ""):
                    writers[name] = partial(_write_text, make(self._summary))
            except InputError as error:
                obstacles.append(str(error))
        if suffix in (None, ".vti"):
            points = enumerate(self._points)
            images = dict(
                image for index, solves in points for image in self._image(index, solves, is_one=bool(suffix))
            )
            # First, so that a damaged field leaves no other file in the way of the next try.
            writers = images | writers
            if not images:
                obstacles.append(f"The store has no image or field of realization {self._realization}.")
        return writers, obstacles

    def _texts(self, cards: Sequence[str]) -> dict[str, Callable[[Json], str]]:
        if self._points[0].path is not None:
            return {"curve.csv": curve_csv, _JSON: tensors.as_json} | dict.fromkeys(cards[-1:], plastic_cards)
        if "frequency" in self._view.point:
            return {"moduli.csv": moduli_csv, _JSON: tensors.as_json} | dict.fromkeys(cards[-1:], viscoelastic_cards)
        return {"tensor.csv": tensors.as_csv, _JSON: tensors.as_json} | {
            name: partial(as_cards, name) for name in cards
        }

    def _image(self, index: int, solves: SolveTable, *, is_one: bool) -> Iterator[tuple[str, Writer]]:
        """A path has an image for each step that keeps its fields. If there `is_one` file, it has the last."""
        grids = [grid for grid in solves.grids if self._grid in (None, grid)]
        images = {grid: image_arrays(solves, self._realization, grid) for grid in grids}
        fields = {grid: field_arrays(solves, self._realization, grid) for grid in grids}
        framed = grids_with_frames(solves, self._realization)
        if not (stored := [grid for grid in reversed(grids) if images[grid] or fields[grid] or grid in framed]):
            return
        # The finest of the grids that have the most fields.
        grid = max(stored, key=lambda grid: len(fields[grid]) + (grid in framed))
        stem = f"point-{index}-" * bool(solves.parameters) + f"realization-{self._realization}-{grid_name(grid)}"
        write = partial(write_vti, shape=grid, voxel_size=np.divide(solves.store.layout.cell_size, grid).tolist())
        if solves.path is None or grid not in framed:
            yield f"{stem}.vti", partial(write, arrays=images[grid] + fields[grid])
            return
        files = [(place, f"{stem}-frame-{frame:02}.vti") for frame, place in enumerate(solves.path.frames.tolist())]
        for frame, (_, name) in list(enumerate(files))[-1 if is_one else 0 :]:
            yield name, partial(write, arrays=[*images[grid], *frame_arrays(solves, self._realization, grid, frame)])
        if not is_one:
            yield f"{stem}.pvd", partial(_write_text, collection_text(files))


def _write_text(text: str, file: BinaryIO) -> None:
    file.write(text.encode())
