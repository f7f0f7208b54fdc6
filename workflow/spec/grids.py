"""A campaign's grids, and how many realizations each of them gets."""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...solver import InputError
from ...solver.arrays import Floats, Shape, shape_text
from ...solver.backend.fft.plans import is_smooth
from ...solver.checks import positive_number, whole_number
from ...solver.scheme.options import grid_shape
from ...storage.key_names import key_name, keys_are_options
from .microstructures import Microstructure
from .schema import CampaignTable

_MOST_VOXELS_PER_AXIS = 2**20
# The finest default grid of a user's shapes has this many voxels per diameter, as far as these numbers of voxels allow.
_VOXELS_PER_DIAMETER, _VOXELS = 12, {2: (256**2, 1024**2), 3: (64**3, 128**3)}
_REFINEMENTS = (1, 2, 4)


def fineness(grid: Shape) -> tuple[int, Shape]:
    return math.prod(grid), grid


def read_grids(table: CampaignTable, source: Microstructure, reference_grid: int | None) -> dict[Shape, int]:
    """Return the realizations of each grid, from coarse to fine."""
    key, entries = _entries(table, source)
    subject = key_name("grid") if keys_are_options() else f"an entry of {key}"
    grids = [
        grid_shape(subject, entry, len(source.cell_size), reference_grid, source.uniform_axis) for entry in entries
    ]
    for grid in grids:
        if grids.count(grid) > 1:
            raise InputError(f"{key} holds {shape_text(grid)} twice.")
    files = source.file_count
    wanted = max(files, 1) if table.realizations is None else table.realizations
    counts = dict(zip(grids, _counts(wanted, key, len(grids)), strict=True))
    if 1 < files < max(counts.values()):
        raise InputError(f"realizations is {wanted}, but there are {files} files. Leave it out, or add files.")
    if max(counts.values()) > 1 and not source.is_random:
        raise InputError(
            f"realizations is {table.realizations}, but a lattice or a file is one realization. Set it to 1."
        )
    grids.sort(key=fineness)
    for coarse, fine in itertools.pairwise(grids):
        if counts[fine] > counts[coarse]:
            raise InputError(
                f"realizations is {table.realizations}, which gives {shape_text(fine)} more than the coarser "
                f"{shape_text(coarse)}. A grid's realizations must be on all coarser grids too."
            )
    return {grid: counts[grid] for grid in grids}


def _entries(table: CampaignTable, source: Microstructure) -> tuple[str, list[Any]]:
    if source.coarsen > 1 and table.grids is not None:
        raise InputError("grids and microstructure.coarsen both set the grids. Give one of them.")
    if table.voxels_per_diameter is None:
        if table.grids is None and source.own_grid is not None:
            return "grids", [[max(1, round(count / source.coarsen)) for count in source.own_grid]]
        if table.grids is None and (source.file_count or source.has_usual_grids):
            return "grids", refined(_coarsest_grid(source))
        if not table.grids:
            raise InputError("grids is missing or empty. Give the voxels per axis, such as grids = [16, 32, 64].")
        return "grids", table.grids
    if table.grids is not None:
        raise InputError("grids and voxels_per_diameter both set the grids. Give one of them.")
    if not (diameter := source.length_scale):
        raise InputError("voxels_per_diameter needs shapes. Give grids instead.")
    if not table.voxels_per_diameter:
        raise InputError("voxels_per_diameter is empty. Give one number per grid, such as [4, 8, 16].")
    wishes = (positive_number("an entry of voxels_per_diameter", entry) for entry in table.voxels_per_diameter)
    return "voxels_per_diameter", [
        [
            1 if axis == source.uniform_axis else fast_length(wish * side / diameter)
            for axis, side in enumerate(_in_features(source))
        ]
        for wish in wishes
    ]


def _in_features(source: Microstructure) -> Floats:
    """Return the sides of the cell, if that were squeezed until its features are as long as they are thick."""
    return source.cell_size / (source.feature_stretch or 1)


def refined(coarsest: Sequence[int]) -> list[list[int]]:
    return [[factor * count if count > 1 else 1 for count in coarsest] for factor in _REFINEMENTS]


def _coarsest_grid(source: Microstructure) -> list[int]:
    varies = np.arange(len(source.cell_size)) != source.uniform_axis
    longest = _in_features(source)[varies].max()
    sides = _in_features(source) / longest
    fewest, most = ((count / sides[varies].prod()) ** (1 / varies.sum()) for count in _VOXELS[varies.sum()])
    wish = _VOXELS_PER_DIAMETER * longest / source.length_scale if source.length_scale else math.inf
    wishes = min(max(wish, fewest), most) * sides / _REFINEMENTS[-1]
    # A designed cell has planes of symmetry at its middle, which all grids should meet alike to show a trend.
    step = 2 if source.has_usual_grids else 1
    return [step * fast_length(wish / step) if own else 1 for wish, own in zip(wishes, varies, strict=True)]


def fast_length(wish: float) -> int:
    """Return the nearest number of voxels that the FFT is fast on.

    >>> fast_length(13.9), fast_length(37.2), fast_length(0.1)
    (14, 36, 1)
    """
    if wish > _MOST_VOXELS_PER_AXIS:
        raise InputError(f"voxels_per_diameter asks for {wish:.3g} voxels per axis, which no machine holds.")
    lengths = range(max(1, int(0.9 * wish)), int(1.1 * wish) + 2)
    return min((n for n in lengths if is_smooth(n)), key=lambda n: abs(n - wish))


def _counts(realizations: Any, key: str, grids: int) -> list[int]:
    if not isinstance(realizations, list):
        return [whole_number("realizations", realizations, 1)] * grids
    if len(realizations) != grids:
        raise InputError(f"realizations is {realizations}; it must be one number, or one for each entry of {key}.")
    return [whole_number("an entry of realizations", count, 1) for count in realizations]
