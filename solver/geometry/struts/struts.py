"""`struts`."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats, Shape, mean_side, unit_for
from ...checks import finite_array, number_within, one_of, positive_lengths
from ...errors import BadValueError, InputError
from ...materials.particle_axis import AXES
from ..bodies.convex import CAPSULE
from ..bodies.round import round_bodies, round_surfaces
from ..bodies.voxels import BodyVoxels
from ..by_mass import takes_mass_fraction
from ..connectivity.morphology import KnownConnectivity
from ..facts import ShapeFacts, Turns
from ..particles.directions import frames
from ..parts import examined_grid
from ..recipes import Arrays, FixedCell, FixedRecipe
from ..spheres.phase_names import INCLUSION, MATRIX
from .networks import LATTICES, ending_axes, lattice_segments, spanned_directions, without_repeats

MOST_STRUTS = 200_000
_LEAST_FRACTION, _MOST_FRACTION = 1e-4, 0.9
_MOST_RADII, _LONGEST = 10_000_000, 4
"""The length of all struts, in their radii, and that of one, in cells."""
_FEWEST_VOXELS, _MOST_VOXELS = 2**12, 2**20


@takes_mass_fraction
def struts(
    lattice: str | None = None,
    volume_fraction: float | None = None,
    *,
    mass_fraction: float | None = None,
    radius: ArrayLike | None = None,
    box: ArrayLike | None = None,
    nodes: ArrayLike | None = None,
    pairs: ArrayLike | None = None,
    ends: ArrayLike | None = None,
    material_axis: str | None = None,
) -> FixedCell:
    """Return a lattice of round struts, or fibres that are given by their ends. Where they overlap, they merge.

    Each is all that lies within its radius of a straight segment. It repeats with the box, unless the segments end in
    a face with none to meet them from the opposite one. It is then a sample, and is solved as a scan.

    Parameters
    ----------
    lattice : str, optional
        `"octet"`, `"kelvin"`, `"cubic"` or `"bcc"`, whose struts join the corners of the cell to its center.
    volume_fraction : float, optional
        The relative density, up to 0.9. All radii are scaled alike to give it.
    mass_fraction : float, optional
        In its place, the share of the mass. The shapes are then made when they meet materials with a `density`.
    radius : float or array_like, optional
        That of all struts, or of each.
    box : float or sequence of float, optional
        The sides of the cell: one number, or one for each axis. The default is 1 for a `lattice`, and otherwise the
        least box that holds the nodes.
    nodes, pairs : array_like, optional
        In place of a `lattice`: positions as `[node, axis]`, with 2 or 3 axes, and the two nodes of each strut, counted
        from 0. An anisotropic material keeps the axes of the cell, as a printed one does.
    ends : array_like, optional
        Or fibres, as `[fibre, end, axis]`. An anisotropic material turns with each.
    material_axis : str, optional
        For fibres: the axis of that material that lies along each, if it leaves that in doubt.

    Returns
    -------
    FixedCell
        A microstructure for `homogenize`, with the phases `"matrix"` and `"inclusion"`, which is the struts. It has the
        `box` and the `phase_fractions`.

    Examples
    --------
    >>> struts("octet", 0.2)
    <FixedCell in 3-D: matrix 0.8, inclusion 0.2>
    """
    return StrutRecipe(lattice, volume_fraction, radius, box, nodes, pairs, ends, material_axis).made()


class StrutRecipe(FixedRecipe):
    """Its lengths are in the `unit_for` the box."""

    kind, phase_names = "struts", (MATRIX, INCLUSION)

    def __init__(
        self,
        lattice: object = None,
        volume_fraction: object = None,
        radius: object = None,
        box: object = None,
        nodes: object = None,
        pairs: object = None,
        ends: object = None,
        material_axis: object = None,
    ) -> None:
        segments, self.box = _in_box(_segments(lattice, nodes, pairs, ends, box), box)
        self._are_fibres, d = ends is not None, len(self.box)
        self._material_axis = None if material_axis is None else one_of("material_axis", material_axis, AXES)
        self._unit = unit = unit_for(self.box)
        sides, radii = self.box / unit, _radii(radius, volume_fraction, len(segments)) / unit
        self.closed_axes = ending_axes(segments / unit, sides)
        self._segments, self._radii = without_repeats(segments / unit, radii, sides, self.closed_axes)
        self._ways = self._segments[:, 1] - self._segments[:, 0]
        self._lengths = np.linalg.norm(self._ways, axis=1)
        if volume_fraction is None:
            self._require_sizes(self._radii)
            fraction = self._filled(self._radii, self._examined_grid(self._radii))
        else:
            fraction = number_within("volume_fraction", volume_fraction, _LEAST_FRACTION, _MOST_FRACTION)
            self._radii = self._scaled_to(fraction)
        self.fractions, (radii, lengths) = (1 - fraction, fraction), (self._radii, self._lengths)
        self.length_scale = 2 * unit * float(radii**2 @ lengths / (radii @ lengths))
        self.surface = float(lengths @ (2 * (np.pi * radii) ** (d - 2))) / mean_side(sides) ** (d - 1)
        spanned = spanned_directions(self._segments, radii, sides, self.closed_axes)
        self.connectivity = KnownConnectivity((3 if d == 3 else 2 - spanned, spanned), d) if spanned else None

    @property
    def radii(self) -> Floats:
        return self._radii * self._unit

    @cached_property
    def facts(self) -> ShapeFacts:
        turns, volumes = None, self._lengths * self._radii ** (len(self.box) - 1)
        if self._are_fibres:
            rotations = frames(self._ways / self._lengths[:, None], np.zeros(len(volumes)))
            turns = Turns.of_phase(
                1, rotations, volumes / volumes.sum(), has_axis=True, material_axis=self._material_axis
            )
        return ShapeFacts(turns, aspect_ratios=1 + self._lengths / (2 * self._radii))

    def arrays(self, random: np.random.Generator) -> Arrays:
        return {"ends": self._segments * self._unit, "radii": self.radii}

    def voxels(self, shape: Shape) -> BodyVoxels:
        return self._voxels(self._radii, shape, self.facts.turns)

    def _voxels(self, radii: Floats, shape: Shape, turns: Turns | None = None) -> BodyVoxels:
        axes, halves = self._ways / self._lengths[:, None], self._lengths / 2 + radii
        bodies = round_bodies(CAPSULE, self._segments.mean(axis=1), axes, radii, halves)
        for axis in self.closed_axes:
            place, side = 2 * axis if len(shape) == 2 else axis, self.box[axis] / self._unit
            centers, extents = bodies.centers[:, place, None], bodies.extents[:, :, place]
            extents[:] = np.clip(centers + extents, 1e-9 * side, (1 - 1e-9) * side) - centers
        surfaces = round_surfaces(axes, radii * self._unit, halves / radii)
        return BodyVoxels(bodies, self.box, shape, self.phase_names, 1, turns, surfaces, are_merged=True)

    def _examined_grid(self, radii: Floats) -> Shape:
        return examined_grid(self.box / self._unit, float(np.median(radii)), _FEWEST_VOXELS, _MOST_VOXELS)

    def _filled(self, radii: Floats, grid: Shape) -> float:
        return float(self._voxels(radii, grid).volumes()[1:].sum())

    def _scaled_to(self, fraction: float) -> Floats:
        from scipy.optimize import brentq

        d, sides, ratios = len(self.box), self.box / self._unit, self._radii / self._radii.max()
        sections = math.pi * ratios**2 if d == 3 else 2 * ratios
        radii = ratios * (fraction * sides.prod() / (self._lengths @ sections)) ** (1 / (d - 1))
        self._require_sizes(radii)
        grid = self._examined_grid(radii)

        def excess(scale: float) -> float:
            return self._filled(scale * radii, grid) - fraction

        low = high = 1.0
        while excess(low) > 0:
            low, high = low / 1.3, low
        while excess(high) < 0:
            low, high = high, 1.3 * high
            self._require_sizes(high * radii)
        return radii * (brentq(excess, low, high, rtol=1e-6) if low < high else low)

    def _require_sizes(self, radii: Floats) -> None:
        sides, size = self.box / self._unit, f"{radii.max() * self._unit:g}"
        if radii.max() > sides.min() / 2:
            raise InputError(
                f"a radius of {size} is over half of the box's side, {self.box.min():g}. Check their units."
            )
        if (self._lengths / radii).sum() > _MOST_RADII or (np.abs(self._ways) > _LONGEST * sides).any():
            raise InputError(f"the struts are too long for their radius of {size}, or for their box. Check the units.")


def _segments(lattice: object, nodes: object, pairs: object, ends: object, box: object) -> Floats:
    if sum(own is not None for own in (lattice, nodes, ends)) != 1 or (nodes is None) != (pairs is None):
        raise InputError(f"give a lattice ({', '.join(LATTICES)}), or nodes with their pairs, or the ends of fibres.")
    if lattice is not None:
        return lattice_segments(one_of("lattice", lattice, LATTICES)) * positive_lengths(
            "box", 1 if box is None else box, 3
        )
    if ends is not None:
        segments = finite_array("ends", ends, "an array [fibre, end, axis]")
        segments = segments.reshape(len(segments), 2, -1) if segments.shape[1:] in ((4,), (6,)) else segments
    else:
        points, links = finite_array("nodes", nodes, "an array [node, axis]"), finite_array("pairs", pairs, "pairs")
        if links.shape[1:] != (2,) or not np.isin(links, np.arange(len(np.atleast_1d(points)))).all():
            raise BadValueError("pairs must hold two numbers of nodes for each strut, counted from 0.")
        segments = np.atleast_1d(points)[links.astype(np.int64)]
    if segments.shape[1:] not in ((2, 2), (2, 3)):
        raise BadValueError(f"{'nodes' if ends is None else 'ends'} must have 2 or 3 coordinates for each point.")
    if len(segments) > MOST_STRUTS:
        raise InputError(f"there are {len(segments):,} struts; the limit is {MOST_STRUTS:,}.")
    if (faulty := np.flatnonzero((segments[:, 0] == segments[:, 1]).all(axis=1))).size:
        raise InputError(f"strut {faulty[0]} (counted from 0) has both ends at {segments[faulty[0], 0].tolist()}.")
    return segments


def _in_box(segments: Floats, box: Any) -> tuple[Floats, Floats]:
    """Return them from the box's corner on, which is theirs if they just fill it."""
    low, spans = segments.min(axis=(0, 1)), np.ptp(segments, axis=(0, 1))
    if box is None and spans.min() <= 1e-9 * spans.max():
        raise InputError(
            f"all nodes have the same {'xyz'[spans.argmin()]}. Give the box, or leave that coordinate out."
        )
    sides = spans if box is None else positive_lengths("box", box, len(spans))
    return segments - np.where(np.isclose(spans, sides, rtol=1e-3, atol=0), low, 0), sides


def _radii(radius: object, volume_fraction: object, count: int) -> Floats:
    if radius is None and volume_fraction is None:
        raise InputError("give the radius of the struts, or their volume_fraction, which is the relative density.")
    radii = finite_array("radius", 1 if radius is None else radius, "a number, or one for each strut")
    if radii.shape not in ((), (count,)) or radii.min() <= 0:
        raise BadValueError(f"radius is {radius!r:.60}; it must be one positive number, or {count}.")
    if radius is not None and volume_fraction is not None and not radii.ndim:
        raise InputError("radius and volume_fraction each set the thickness of the struts. Give one of them.")
    return np.broadcast_to(radii, count)
