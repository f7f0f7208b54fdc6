"""`mesh`."""

import itertools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats, Shape, mean_side, unit_for
from ...checks import finite_array, positive_lengths
from ...errors import BadValueError, InputError
from ..connectivity.morphology import SampledConnectivity
from ..facts import ShapeFacts
from ..parts import examined_grid
from ..recipes import Arrays, FixedCell, FixedRecipe
from ..spheres.phase_names import INCLUSION, MATRIX, one_name_each
from .rays import on_even
from .solids import Frame, Solid, areas_of, solid_of
from .voxels import NEAR, MeshVoxels

MOST_PHASES = 16
_REST = "pore"
_WIDEST, _SMALLEST_CROP = 3, 1e-2
_VOXELS_PER_FEATURE, _FEWEST_VOXELS, _MOST_VOXELS = 3, 2**15, 2**21
_POINTS_PER_FACE = 256
# Two faces match if they differ in less than this share of what the surfaces enclose there.
_MISMATCH = 0.1
# A solid that has less than this share of its usual section in a face only touches that.
_TOUCHING = 0.05
# Less than this is what facets leave between phases that fill the cell.
_NO_REST = 2e-3


def mesh(surfaces: Any, *, box: ArrayLike | None = None, crop: ArrayLike | None = None) -> FixedCell:
    """Return the solid within closed surfaces of triangles, as a periodic cell or as a sample.

    Cracks and small holes are closed, faces are turned outwards, and bodies that overlap are merged. A surface within a
    body that faces inwards is a cavity. If opposite faces of the cell do not match, it is solved as a scan.

    Parameters
    ----------
    surfaces : array_like, mapping or Mesh
        Triangles as `[triangle, corner, axis]`, or those of each phase by its name, or the result of `read_mesh`.
        Where phases overlap, the smaller holds the place.
    box : float or sequence of float, optional
        The sides of the cell: one number, or one for each axis. It begins at the origin if the mesh then lies within
        it, and is otherwise centred on the mesh. What sticks out enters from the opposite face. The default is the
        least box that holds the mesh.
    crop : array_like, optional
        In its place, the part to cut out: a start and a stop along x, y and z, in the mesh's coordinates.

    Returns
    -------
    FixedCell
        A microstructure for `homogenize`. One surface has the phase `"inclusion"`. What lies around the surfaces is
        `"matrix"`, or `"pore"` if that name is taken. It has the `box`, the `phase_fractions` and `notes`.

    Raises
    ------
    InputError
        If a surface has no inside. The message names the place.

    Examples
    --------
    >>> corners = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]])
    >>> round(mesh(corners[[[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]]], box=1).volume_fraction, 3)
    0.167
    """
    if box is None and crop is None:
        box, crop = getattr(surfaces, "box", None), getattr(surfaces, "crop", None)
    return MeshRecipe(getattr(surfaces, "triangles", surfaces), box, crop).made()


def is_mesh(value: object) -> bool:
    return hasattr(type(value), "triangles") or "triangles" in getattr(value, "__dict__", ())


class MeshRecipe(FixedRecipe):
    kind = "mesh"

    def __init__(self, surfaces: Any, box: object, crop: object) -> None:
        given = _checked(surfaces)
        low = np.min([own.min(axis=(0, 1)) for own in given.values()], axis=0)
        high = np.max([own.max(axis=(0, 1)) for own in given.values()], axis=0)
        corner, self.box = _cell(low, high, box, crop)
        self._frame = frame = Frame(corner, 4 * unit_for(np.r_[high - corner, corner - low, self.box]))
        solids = {
            name: _solid(name, on_even((own - corner) / frame.unit), frame, len(given)) for name, own in given.items()
        }
        self._warnings = tuple(line for own in solids.values() for line in own.warnings)
        self._place(solids, repeats=box is not None)
        fractions = self._examined()
        if is_filled := len(solids) > 1 and fractions[0].mean() < _NO_REST:
            largest = max(solids, key=lambda name: solids[name].volume)
            self._place({name: own for name, own in solids.items() if name != largest}, box is not None, largest)
            fractions = self._examined()
        self.fractions = tuple(fractions.mean(axis=(1, 2, 3)).tolist())
        if not sum(self.fractions[1:]):
            raise InputError(
                f"nothing of the mesh lies in the cell. It reaches from {low.tolist()} to {high.tolist()}."
            )
        self.closed_axes = self._unmatched_axes(
            is_assumed=box is None and crop is None and not is_filled, repeats=box is not None
        )
        # A wall that this grid does not resolve has a small share of every voxel.
        least = min(0.5, self.length_scale / (self.box / fractions.shape[1:]).max() / (2 * _VOXELS_PER_FEATURE))
        self.connectivity = SampledConnectivity(fractions, least, is_periodic=not self.closed_axes)
        origin = "as given" if box is not None or crop is not None else "assumed from the mesh's extent"
        sides = " × ".join(f"{side:.6g}" for side in self.box)
        mended = [line for own in solids.values() for line in own.notes]
        self.notes = (f"The cell is {sides} from {frame.place(np.zeros(3))} on, {origin}.", *mended)

    @property
    def facts(self) -> ShapeFacts:
        return ShapeFacts(warnings=self._warnings)

    def arrays(self, random: np.random.Generator) -> Arrays:
        return {"triangles": self._voxels.triangles, "phases": self._voxels.triangle_phases}

    def voxels(self, shape: Shape) -> MeshVoxels:
        return replace(self._voxels, shape=shape)

    def _place(self, solids: dict[str, Solid], repeats: bool, rest: str | None = None) -> None:
        unit, sides = self._frame.unit, self.box / self._frame.unit
        self.phase_names = (rest or (_REST if MATRIX in solids else MATRIX), *solids)
        parts = [_images(own, sides) if repeats else own.triangles for own in solids.values()]
        parts = [own[_may_matter(own, sides)] for own in parts]
        phases = np.repeat(np.arange(len(parts)) + 1, list(map(len, parts)))
        ranked = 1 + np.argsort([own.volume for own in solids.values()], kind="stable")
        triangles = np.concatenate(parts).astype(np.float32)
        self._voxels = MeshVoxels(triangles, phases, ranked, unit, self.box, (1, 1, 1), self.phase_names)
        areas = np.array([_inner_area(own, sides) for own in parts])
        self._areas, self.surface = areas * sides.max() / sides.prod(), float(areas.sum()) / mean_side(sides) ** 2
        self._set_length(np.minimum([own.volume for own in solids.values()] / sides.prod(), 1))

    def _set_length(self, fractions: Floats) -> None:
        """Three volumes over a surface lie between a wall's thickness and a strut's."""
        with np.errstate(divide="ignore", invalid="ignore"):
            lengths = 3 * fractions / self._areas
        self.length_scale = float(
            self.box.max() * min(lengths[lengths > 0].min(initial=1), self.box.min() / self.box.max())
        )

    def _examined(self) -> Floats:
        grid = examined_grid(self.box, self.length_scale / _VOXELS_PER_FEATURE, _FEWEST_VOXELS, _MOST_VOXELS)
        fractions = self.voxels(grid).all_fractions()
        self._set_length(fractions[1:].mean(axis=(1, 2, 3)))
        return fractions

    def _unmatched_axes(self, *, is_assumed: bool, repeats: bool) -> tuple[int, ...]:
        sides, found = self.box / self._frame.unit, []
        for axis, side in enumerate(sides):
            places = [(np.arange(_POINTS_PER_FACE) + 0.5) / _POINTS_PER_FACE * own for own in sides]
            places[axis] = side * np.array([3 * NEAR, 1 - 3 * NEAR])
            first, last = np.moveaxis(self._voxels.phases_at(*places), axis, 0)
            if is_assumed and min(np.mean(first > 0), np.mean(last > 0)) < _TOUCHING * (1 - self.fractions[0]):
                raise InputError(
                    f"the mesh only touches the box around it along {'xyz'[axis]}, so that does not tell the cell. Its "
                    f"extent is {' × '.join(f'{own:.6g}' for own in self.box)}. Give the box that repeats, or a crop."
                )
            if repeats and not (first.any() and last.any()):
                continue
            inside = np.mean((first > 0) | (last > 0))
            if np.mean(first != last) > _MISMATCH * min(inside, 1 - np.mean((first == last) & (first > 0))) + 1e-4:
                found.append(axis)
        return tuple(found)


def _checked(surfaces: Any) -> dict[str, Floats]:
    named = surfaces if isinstance(surfaces, Mapping) else {INCLUSION: surfaces}
    if not 0 < len(named) <= MOST_PHASES or {MATRIX, _REST} <= named.keys():
        raise InputError(f"a mesh has 1 to {MOST_PHASES} phases, and not both {MATRIX} and {_REST} among them.")
    form, found = "an array [triangle, corner, axis] of finite numbers", {}
    for name, own in zip(one_name_each(list(named), len(named), "surface"), named.values(), strict=True):
        found[name] = finite_array("surfaces", getattr(own, "triangles", own), form)
        if found[name].shape[1:] != (3, 3):
            raise BadValueError(f"surfaces has the shape {found[name].shape}; it must be {form}.")
    return found


def _cell(low: Floats, high: Floats, box: object, crop: object) -> tuple[Floats, Floats]:
    """Return its first corner and its sides."""
    spans = high - low
    if box is not None and crop is not None:
        raise InputError("box repeats the mesh, and crop cuts a part out of it. Give one of them.")
    if crop is not None:
        ends = finite_array("crop", crop, form := "a start and a later stop along x, y and z")
        if ends.shape != (3, 2) or (ends[:, 1] <= ends[:, 0]).any():
            raise BadValueError(f"crop is {crop!r:.80}; it must be {form}.")
        if np.ptp(ends, axis=1).max() < _SMALLEST_CROP * np.ptp([low, high, *ends.T], axis=0).max():
            raise BadValueError(f"crop is {crop!r:.80}, which is tiny beside the mesh, or far from it. Check its unit.")
        return ends[:, 0], ends[:, 1] - ends[:, 0]
    if box is None:
        return low, spans
    sides = positive_lengths("box", box, 3)
    if (spans > _WIDEST * sides).any() or spans.max() < _SMALLEST_CROP * sides.max():
        raise BadValueError(
            f"box is {box}, but the mesh's extent is {spans.tolist()}. Check their units, or give a crop."
        )
    is_within = (low > -NEAR * sides) & (high < (1 + NEAR) * sides)
    return np.where(is_within, 0, (low + high - sides) / 2), sides


def _solid(name: str, triangles: Floats, frame: Frame, phases: int) -> Solid:
    prefix = f"{name}: " * (phases > 1)
    try:
        solid = solid_of(triangles, frame)
    except InputError as error:
        raise InputError(f"{prefix}{error}") from None
    return solid._replace(
        notes=[prefix + own for own in solid.notes], warnings=[prefix + own for own in solid.warnings]
    )


def _images(solid: Solid, sides: Floats) -> Floats:
    """Return the shells that reach into the cell, from it or from those around it."""
    lows, highs = np.full((solid.shells.max() + 1, 3), np.inf), np.full((solid.shells.max() + 1, 3), -np.inf)
    np.minimum.at(lows, solid.shells, solid.triangles.min(axis=1))
    np.maximum.at(highs, solid.shells, solid.triangles.max(axis=1))
    parts = []
    for steps in itertools.product((-1, 0, 1), repeat=3):
        shift = on_even(steps * sides)
        reaches = np.logical_and.reduce((lows + shift < (1 - NEAR) * sides) & (highs + shift > NEAR * sides), axis=1)
        if reaches.any():
            moved = solid.triangles[reaches[solid.shells]] + shift
            parts.append(moved[_may_matter(moved, sides)])
    return np.concatenate(parts)


def _may_matter(triangles: Floats, sides: Floats) -> Any:
    """Rays along y and z come from afar, and those along x begin at the cell."""
    margin = 4 * NEAR * sides
    is_reached, is_beside = triangles.min(axis=1) <= sides + margin, triangles.max(axis=1) >= -margin
    return is_reached.all(axis=1) & is_beside[:, 0] & is_beside[:, 1:].any(axis=1)


def _inner_area(triangles: Floats, sides: Floats) -> float:
    """Without the lids in the cell's faces."""
    middles = triangles.mean(axis=1) / sides
    return float(areas_of(triangles[((middles > NEAR) & (middles < 1 - NEAR)).all(axis=1)]).sum())
