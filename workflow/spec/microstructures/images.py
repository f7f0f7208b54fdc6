"""Users' images of labels. Each is read into the store once, and solved from there."""

import copy
import math
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ....solver import InputError
from ....solver.arrays import Shape, shape_text
from ....solver.cell.on_grid import image_composition
from ....solver.checks import whole_number
from ....solver.geometry.base import Voxels
from ....solver.geometry.connectivity.morphology import ImageConnectivity
from ....solver.geometry.connectivity.slabs import Slabs
from ....solver.geometry.connectivity.survey import PhaseShape, survey
from ....solver.geometry.facts import NO_FACTS, ShapeFacts
from ....solver.geometry.images.labels import LabelCounts
from ....solver.geometry.images.oriented_phases import OrientedPhases
from ....solver.geometry.images.voxels import Directed, ImageVoxels
from ....solver.materials import Material
from ....solver.physics.conditions import Conditions
from ....solver.scheme.composition import Composition
from ....storage import activity
from ....storage.key_names import key_name
from ....storage.readers.images.colours import Colour
from ....storage.readers.images.scan import Scan
from ....storage.readers.images.whole import read_image
from ....storage.readers.options import are_close, numbers_text
from ....storage.store.labels import StoredLabels, label_layout
from ....storage.store.layout import ORIENTATION
from ..key_names import material_to_add, request_for_material
from ..schema import ScanErrorsTable, inside, read_table, table_of
from .base import TABLE_NAME, Microstructure, Sample, Variant
from .files import SourceFile, file_names, options_as_keys, reading_notes, reading_warnings, require_distinct
from .image_contents import VOXELS_IN_MEMORY, ImageContents, digested, new_digest, palettes_disagree, read_contents
from .image_directions import ImageDirections, has_directions, require_room
from .image_labels import labels_named, listing, meaning_of
from .image_variants import Reading, image_variants
from .orientations import GrainOrientations
from .phase_keys import assign
from .slice_series import refuse_slices

# With this many labels that have no material, an image may be grey rather than short of materials.
_MANY_LABELS = 8
_SECONDS_PER_VOXEL = 1e-8


class ImageFiles(Microstructure):
    """Your own images, of labels or of grey values. The phases are the labels."""

    class Keys(table_of(read_image)):  # type: ignore[misc]
        file: Any
        """A path, a pattern or a list of those, relative to the campaign file. Each file is one realization. Slices are
        named by their folder."""
        coarsen: int = 1
        """In place of `grids`: join about this many voxels per axis into one composite voxel."""
        orientations: str | None = None
        """For an image of grains: a file that turns each label's material. It is DREAM.3D's, DAMASK's `material.yaml`,
        or a table of Bunge's angles or quaternions. The phases that it names may stand under `[materials]`."""
        directions: Any = None
        """Those of the voxels, with which an anisotropic material turns: a `.npy` file of vectors or rotation matrices,
        an image with a channel for each component, or a list of images. `"structure-tensor"` finds those of fibres from
        the scan itself, and `"structure-tensor:4"` averages over about 4 voxels for that. A grain map has its own."""
        dtype: str | None = None

    phases: tuple[int, ...]
    _oriented: OrientedPhases | None = None

    def __init__(self, data: dict[str, Any], folder: Path) -> None:
        """This reads the headers, so that a fault in the last file shows at once."""
        self._keys = keys = read_table(self.Keys, data, TABLE_NAME)
        with inside(TABLE_NAME):
            self.coarsen = whole_number("coarsen", keys.coarsen, 1)
        self._names, self._folder = file_names(keys.file, folder), folder
        self._options = [
            keys.model_dump(exclude={"kind", "file", "coarsen", "orientations", "directions"}) for _ in self._names
        ]
        self._grains = None if keys.orientations is None else GrainOrientations(keys.orientations, folder)
        if self._grains is not None and (len(self._names) > 1 or keys.mirror):
            raise InputError(
                f"{key_name('orientations')} is for one image, without {key_name('mirror')}. A sample that is not "
                "periodic needs no mirror images."
            )
        first = self._scan(0, folder / self._names[0])
        self._directions: ImageDirections | None = None
        if self._grains is not None and keys.directions is not None:
            raise InputError(
                f"{key_name('orientations')} and {key_name('directions')} both turn the materials. Give one."
            )
        if self._is_directed(first):
            if len(self._names) > 1 or keys.mirror:
                raise InputError(
                    f"a grain map, or an image with {key_name('directions')}, is solved on its own and without "
                    f"{key_name('mirror')}. {key_name('scan_errors')} tells how far another piece may differ."
                )
            require_room(first)
        for index, name in list(enumerate(self._names))[1:]:
            _require_alike(self._names[0], first, name, self._scan(index, folder / name))
        self._first: Scan | None = first
        self._connectivity: ImageConnectivity | None = None
        self._slabs: Slabs | None = None
        self._shapes: dict[int, PhaseShape] | None = None
        self._variants: dict[str, list[Variant]] = {}
        self.is_random, self.file_count = len(self._names) > 1, len(self._names)
        self.own_grid, self._voxel_size = first.shape, np.array(first.voxel_size)
        self.cell_size = self._voxel_size * first.shape
        self.length_unit = "voxels" if set(first.size.origins) == {"assumed"} else first.size.unit

    def read(self, material_keys: Collection[str] = ()) -> None:
        if (first := self._first) is None:
            return
        contents = [self._contents(index, material_keys, None if index else first) for index in range(self.file_count)]
        contents, remarks = self._read_alike(contents)
        self._files = [
            SourceFile(name, (self._folder / name).absolute(), each.sha256)
            for name, each in zip(self._names, contents, strict=True)
        ]
        require_distinct(self._files)
        self._counts = LabelCounts(sum((each.counts for each in contents), Counter()))
        self.phases, self.fractions = self._counts.phases, self._counts.fractions
        self._colours = {label: colour for each in contents for label, colour in each.colours.items()}
        examined = [each.slabs for each in contents if each.slabs is not None]
        self._connectivity = ImageConnectivity(examined, self.phases, is_complete=self.file_count == 1)
        voxels, self._slabs, self._slowest_axis = contents[0].counts.total(), examined[0], first.slowest_axis
        self.file_fractions = [[each.counts[label] / voxels for label in self.phases] for each in contents]
        self.notes = [*reading_notes(self._files, [each.notes for each in contents]), *remarks]
        self.warnings = reading_warnings(self._files, [each.warnings for each in contents])
        if self.is_random and len(first.shape) == 2:
            refuse_slices(examined, self._names)
            self.warnings.append("Each file is solved in 2-D. If they are the slices of one scan, name their folder.")
        self.has_equal_axes = contents[0].has_equal_axes and not self.is_random
        self._labels = label_layout(first.shape, self.phases, first.slowest_axis)
        self.pack_seconds = _SECONDS_PER_VOXEL * math.prod(first.shape)
        self.description = {
            "kind": self._keys.kind,
            "axes": first.axes,
            "thresholds": self._options[0]["thresholds"] or [],
            "crop": [list(ends) for ends in first.crop] if isinstance(self._keys.crop, str) else self._keys.crop,
            "mirror": first.mirror,
            "file": [file.description() for file in self._files],
            "voxel_size": list(first.voxel_size),
        }
        if self._grains is not None:
            self.description["orientations"] = self._grains.description
            self.notes, self.warnings = [*self.notes, *self._grains.notes], [*self.warnings, *self._grains.warnings]
        if self._is_directed(first):
            own = self._directions = ImageDirections(self._keys.directions, self._folder, first, self.phases)
            self._whole, self._oriented, self.has_equal_axes = self._options[0], own.phases, False
            self.description["directions"] = own.description
            self.notes, self.warnings = [*self.notes, *own.notes], [*self.warnings, *own.warnings]
        self._first = None

    def _is_directed(self, scan: Scan) -> bool:
        return self._grains is None and has_directions(self._keys.directions, scan)

    @property
    def facts(self) -> ShapeFacts:
        return NO_FACTS if self._oriented is None else self._oriented.facts

    def _contents(self, index: int, material_keys: Collection[str] = (), scan: Scan | None = None) -> ImageContents:
        name = self._names[index]
        scan = scan or self._scan(index, self._folder / name)

        def require_materials(colours: dict[int, int], labels: list[int]) -> None:
            """Of several files, one may have other labels once it is read like the rest."""
            if material_keys and self._grains is None and (self.file_count == 1 or not colours):
                named = assign(material_keys, labels, lambda key: labels_named(key, labels, colours)).keys
                if lacking := [label for label in labels if label not in named]:
                    raise InputError(_lacking_text("it", lacking, len(labels)))

        with options_as_keys(), inside(name):
            contents = read_contents(scan, index, require_materials)
        # What Otsu's method has found holds for the next pass too.
        self._options[index]["thresholds"] = scan.thresholds or None
        return contents

    def _read_alike(self, contents: list[ImageContents]) -> tuple[list[ImageContents], Sequence[str]]:
        """Read some files again, if a label would not be the same material in all. Return them with any note."""
        remarks: Sequence[str] = ()
        if self._keys.palette is None and palettes_disagree(contents):
            remarks = [
                "The files show the same stored value in different colours, so they are read as viewers show them."
            ]
            for index in [index for index, each in enumerate(contents) if each.has_palette]:
                self._options[index]["palette"] = "colours"
                contents[index] = self._contents(index)
        if any(each.is_colour for each in contents):
            for index in [index for index, each in enumerate(contents) if not each.is_colour]:
                self._options[index]["in_colour"] = True
                contents[index] = self._contents(index)
        return contents, remarks

    def __getstate__(self) -> dict[str, Any]:
        """Tasks have their composition already."""
        return vars(self) | {"_connectivity": None, "_slabs": None, "_variants": {}}

    def layout_keys(self, *, keeps_packings: bool) -> dict[str, Any]:
        return {"labels": self._labels, "orientations": len(self._oriented.rotations) if self._oriented else 0}

    def check_key(self, key: str) -> None:
        if self._grains is None or not self._grains.has_phase(key):
            meaning_of(key)

    def oriented(self, materials: dict[Hashable, Material]) -> dict[Hashable, Material]:
        return materials if self._grains is None else self._grains.turned(materials, self.phases)

    def phases_named(self, key: str) -> Sequence[int] | None:
        if self._grains is not None and self._grains.has_phase(key):
            return self._grains.labels_of(key, self.phases)
        return labels_named(key, self.phases, self._colours)

    def pack(self, store: Path, seed: int, realization: int, *, is_stored: bool, check: Callable[[], None]) -> None:
        """Read the labels into the store."""
        file = self._files[realization]
        scan = self._scan(realization, file.path)
        digest = new_digest(scan.cropped_shape, scan)
        if scan.shape == self.own_grid:
            StoredLabels(store, realization, writable=True).write(scan, digested(scan, digest, "Storing", check))
        file.require(digest.hexdigest())
        if self._directions is not None:
            self._directions.store(store, realization, self._scan(0, file.path, **self._whole), scan)

    def voxels(self, sample: Sample, shape: Shape, reference_grid: int | None) -> Voxels:
        place = sample.store, sample.realization
        directed = Directed(StoredLabels(*place, ORIENTATION), self._oriented) if self._oriented else None
        return ImageVoxels(StoredLabels(*place), self.phases, shape, self._voxel_size, directed)

    def composition(self, materials: Mapping[Hashable, Material], conditions: Conditions) -> Composition:
        assert self._connectivity is not None
        if len(lacking := [label for label in self.phases if label not in materials]) >= _MANY_LABELS:
            raise InputError(_lacking_text(self._name, lacking, len(self.phases)))
        if conditions.is_mirrored and self.description["mirror"]:
            raise InputError(f"Plates give what {key_name('mirror')} does, at a fraction of the cost. Leave that out.")
        constituents = self._constituents(materials, conditions)
        activity.report(f"Examining the shapes in {self._name}")
        assert self.own_grid is not None
        return image_composition(
            constituents, self._connectivity, conditions, self.own_grid, self.phases, self._oriented
        )

    def phase_shapes(self, conditions: Conditions) -> dict[Any, PhaseShape] | None:
        """Each phase takes passes over the image, which a large one gets only as a sample between plates."""
        assert self._slabs is not None
        assert self.own_grid is not None
        is_small = math.prod(self.own_grid) <= VOXELS_IN_MEMORY
        if self.is_random or self.description["mirror"] or len(self.phases) > _MANY_LABELS:
            return None
        if self._shapes is None and (is_small or conditions.has_plates):
            activity.report(f"Following the phases through {self._name}")
            self._shapes = survey(self._slabs, self.phases, self._voxel_size)
        return self._shapes

    def variants(self, table: ScanErrorsTable) -> Sequence[Variant]:
        if self.is_random:
            raise InputError(
                f"{key_name('scan_errors')} is for one image. The scatter of several gives their sampling error."
            )
        if self.description["mirror"]:
            raise InputError(f"{key_name('scan_errors')} needs no {key_name('mirror')}. Leave that out.")
        if (key := repr(table)) not in self._variants:
            with options_as_keys(), inside(self._name):
                opened = partial(self._scan, 0, self._files[0].path)
                self._variants[key] = [
                    Variant(each.name, self._with_readings(each.readings), each.grids, each.description)
                    for each in image_variants(opened, table)
                ]
        return self._variants[key]

    def _with_readings(self, readings: Sequence[Reading]) -> "ImageFiles":
        """Return a microstructure whose realizations are other readings of the one file."""
        other, (file,) = copy.copy(self), self._files
        other.notes, other.warnings = [], []
        if not readings:
            return other
        other._options = [self._options[0] | reading.options for reading in readings]
        if self._oriented is not None and "thresholds" in readings[0].options:
            other._oriented = self._oriented.with_all_pairs()
        other._files = [file._replace(sha256=reading.sha256) for reading in readings]
        other.is_random, other.file_count, other.own_grid = len(readings) > 1, len(readings), readings[0].shape
        other.cell_size, voxels = self._voxel_size * other.own_grid, math.prod(other.own_grid)
        other.file_fractions = [[reading.counts[label] / voxels for label in self.phases] for reading in readings]
        other.fractions = tuple(np.mean(other.file_fractions, axis=0).tolist())
        other._labels = label_layout(other.own_grid, self.phases, self._slowest_axis)
        other.pack_seconds = _SECONDS_PER_VOXEL * voxels
        other.description = self.description | {"file": [each.description() for each in other._files]}
        return other

    @property
    def _name(self) -> str:
        return self._names[0] if self.file_count == 1 else f"the set from {self._names[0]} on"

    def _mention(self, phase: Hashable) -> str:
        return f"{self._name} holds {self._counts.mention(phase)}, which"

    def _scan(self, index: int, path: Path, **changes: Any) -> Scan:
        with options_as_keys():
            return Scan(path, **self._options[index] | changes)


def _lacking_text(holder: str, lacking: Sequence[int], count: int) -> str:
    if len(lacking) < _MANY_LABELS:
        return f"{holder} holds label {lacking[0]}, which has no material. {request_for_material(lacking[0])}"
    start = f"{holder} holds {count:,} different values, and {len(lacking):,} have no material: {listing(lacking)}."
    if isinstance(lacking[0], Colour):
        return (
            f"{start} Add {material_to_add('default')} for all others, or pick a {key_name('channel')} and "
            f"give {key_name('thresholds')}."
        )
    span = f"{lacking[0]}-{lacking[-1]}"
    return (
        f"{start} If they are labels, as of grains, give a range such as {material_to_add(span)}, "
        f"{material_to_add('default')} for all others, or a {key_name('materials_file')}. If it is a "
        f"grey image, it needs {key_name('thresholds')}: "
        "numbers, or otsu to find one."
    )


def _require_alike(first_name: str, first: Scan, name: str, scan: Scan) -> None:
    if scan.shape != first.shape:
        raise InputError(
            f"{name} has {shape_text(scan.shape)} voxels, and {first_name} {shape_text(first.shape)}. "
            f"The realizations of a campaign must be alike; {key_name('crop')} can make them so."
        )
    if not are_close(scan.voxel_size, first.voxel_size):
        raise InputError(
            f"{name} has a voxel size of {numbers_text(scan.voxel_size)}, and {first_name} of "
            f"{numbers_text(first.voxel_size)}. If they are the same, give {key_name('voxel_size')}."
        )
