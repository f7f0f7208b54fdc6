"""Finding a store's missing and altered files, and the marks that vouch for them."""

import itertools
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import activity
from ..interrupts import interrupts_deferred
from .checksums import Document
from .contents import Contents, holds_store
from .files import METADATA, ChunkIndex, Fault, chunk_key, damaged
from .layout import ArraySpec, Mark
from .metadata import chunk_shape


class Survey:
    """Marks are read once, and before their data. So a running writer cannot mark what was read too early."""

    def __init__(self, contents: Contents, specs: Mapping[str, ArraySpec]) -> None:
        self._contents, self._files, self._specs = contents, contents.files, specs
        self.faults = dict(contents.root_faults)
        """By the file's path in the store."""
        self.lost: dict[str, set[ChunkIndex]] = {}
        """The chunks among them, by their array."""
        self._values: dict[str, NDArray[Any]] = {}

    def check(self, names: Iterable[str], suspects: Collection[str] | None = None) -> None:
        """Look for faults in some groups and arrays. With `suspects`, no other chunk of voxels is read."""
        for name in () if self._contents.attributes.get("is_blank") else names:
            if (fault := self._files.document_fault(key := f"{name}/{METADATA}")) is not None:
                self.faults[key] = fault
            if name in self._specs:
                self._check_chunks(name, suspects if "x" in self._specs[name].dimensions else None)

    def check_inner_stores(self) -> None:
        for name in self._contents.attributes["inner_stores"]:
            if not holds_store(self._contents.path / name):
                self.faults[f"{name}/{METADATA}"] = Fault.MISSING

    def require_whole(self) -> None:
        if self.faults:
            raise damaged(self._contents.path, self.faults)

    def values(self, name: str) -> NDArray[Any]:
        """Return an array, with the fill value in place of any chunk that has a fault."""
        if name not in self._values:
            with interrupts_deferred():
                array = self._files.array(name, self._contents.nodes[name], blank=list(Fault))
                self._values[name] = np.asarray(array[...])
        return self._values[name]

    def needed(self, name: str, document: Document) -> set[ChunkIndex]:
        """Return the chunks that must have a file, if the array has this metadata."""
        spec, sizes = self._specs[name], chunk_shape(document)
        counts = [-(-length // size) for length, size in zip(document["shape"], sizes, strict=True)]
        if spec.is_dense or spec.mark is None:
            return set(itertools.product(*map(range, counts)))
        axes = self._specs[spec.mark.array].dimensions
        shared = [spec.dimensions.index(axis) for axis in axes if axis in spec.dimensions]
        marked = self._vouching(spec.mark).any(
            axis=tuple(i for i, axis in enumerate(axes) if axis not in spec.dimensions)
        )
        needed = np.zeros([counts[place] for place in shared], bool)
        needed[tuple(index // sizes[place] for index, place in zip(np.nonzero(marked), shared, strict=True))] = True
        spread = np.expand_dims(needed, tuple(place for place in range(len(counts)) if place not in shared))
        return set(map(tuple, np.argwhere(np.broadcast_to(spread, counts)).tolist()))

    def added(self, name: str, document: Document) -> set[ChunkIndex]:
        """Return the chunks that an array lacks only because it is new, or has grown to this metadata."""
        before = self._contents.nodes.get(name)
        is_new = before is None or self._contents.attributes.get("is_blank")
        older = set() if before is None or is_new else self.needed(name, before)
        return self.needed(name, document) - older - self._files.chunks(name)

    def lost_marks(self) -> Iterator[tuple[str, NDArray[np.bool_]]]:
        """Yield arrays of marks, each with where it vouches for what is lost."""
        for name, chunks in self.lost.items():
            spec, sizes = self._specs[name], chunk_shape(self._contents.nodes[name])
            if spec.mark is not None:
                is_lost, axes = (
                    np.zeros_like(vouching := self._vouching(spec.mark)),
                    self._specs[spec.mark.array].dimensions,
                )
                for index in chunks:
                    spans = zip(spec.dimensions, index, sizes, strict=True)
                    region = {axis: slice(place * size, (place + 1) * size) for axis, place, size in spans}
                    is_lost[tuple(region.get(axis, slice(None)) for axis in axes)] = True
                yield spec.mark.array, is_lost & vouching

    def lose(self, name: str, index: ChunkIndex, fault: Fault) -> None:
        self.faults[chunk_key(name, index)] = fault
        self.lost.setdefault(name, set()).add(index)

    def _check_chunks(self, name: str, suspects: Collection[str] | None) -> None:
        needed, present = self.needed(name, self._contents.nodes[name]), self._files.chunks(name)
        for index in sorted(needed - present):
            if not self._files.may_lack(name, index):
                self.lose(name, index, Fault.MISSING)
        read = [index for index in sorted(present) if suspects is None or chunk_key(name, index) in suspects]
        for index in activity.reported(f"Checking {name}", read) if "x" in self._specs[name].dimensions else read:
            if isinstance(fault := self._files.chunk(chunk_key(name, index)), Fault):
                self.lose(name, index, fault)

    def _vouching(self, mark: Mark) -> NDArray[np.bool_]:
        marks = self.values(mark.array)
        vouching, place = np.zeros(marks.shape, bool), mark.place
        vouching[place] = mark.value is None or marks[place] == mark.value
        return vouching
