"""Where the surfaces of spheres lie, as seen from the centers of voxels."""

import math

import numpy as np

from ...arrays import Floats, Integers, Region, Shape, region_shape
from ...backend.jit import exact_kernel
from ...backend.parallel.decomposition import three_axes
from ..base import Interfaces
from .arrays import SphereArrays

# In voxels. A voxel is in a gap if a second surface is this near to its center. It is beyond the voxel's corners.
_REACH = 1.1


def in_three_axes(
    spheres: SphereArrays, shape: Shape, region: Region
) -> tuple[Integers, Integers, Floats, Floats, Floats]:
    """Return the region's corner, the grid, the box, the centers and the radii, in units of the box's longest side."""
    unit, corner = spheres.box.max(), np.array([axis.start for axis in region])
    box, centers = spheres.box / unit, spheres.centers / unit
    if len(shape) == 2:
        corner, box, centers = np.insert(corner, 1, 0), np.insert(box, 1, 1), np.insert(centers, 1, 0.5, axis=1)
    return corner, np.array(three_axes(shape)), box, centers, spheres.radii / unit


def surfaces(
    spheres: SphereArrays, shape: Shape, region: Region, voxels: Integers, shift: Floats | None = None
) -> tuple[Interfaces, Integers]:
    """Return the nearest surface of each of `voxels`, and the smallest sphere that holds its center or −1.

    `voxels` count a region's in C order, and only one that a surface cuts has a normal.
    The spheres are moved by `shift`.
    """
    flat = len(shape) == 2
    slots = np.full(three_axes(region_shape(region)), -1)
    slots.reshape(-1)[voxels] = np.arange(len(voxels))
    scene = in_three_axes(spheres, shape, region)
    if shift is not None:
        scene[3][:, :: 2 if flat else 1] += shift / spheres.box.max()
    normals, distances, inside = np.zeros((len(voxels), 3)), np.full((2, len(voxels)), np.inf), np.full(len(voxels), -1)
    size = float(np.max(spheres.box / shape) / spheres.box.max())
    for second in (False, True):
        _survey(slots, *scene, flat, _REACH * size, second, normals, distances, inside)
    return Interfaces(normals.T[[0, 2] if flat else [0, 1, 2]], distances[1] < _REACH * size), inside


def holders(spheres: SphereArrays, shape: Shape, region: Region) -> Integers:
    """Return the smallest sphere that holds each voxel's center, or −1, in C order."""
    inside = np.full(three_axes(region_shape(region)), -1)
    _hold(inside, *in_three_axes(spheres, shape, region), len(shape) == 2)
    return inside.ravel()


@exact_kernel
def _hold(
    inside: Integers, corner: Integers, shape: Integers, box: Floats, centers: Floats, radii: Floats, flat: bool
) -> None:
    density = shape / box
    for sphere in range(len(radii)):
        center, radius = centers[sphere], radii[sphere]
        for i in centers_reached(center[0], radius, density[0]):
            x, dx = i % shape[0] - corner[0], (i + 0.5) / density[0] - center[0]
            if not 0 <= x < inside.shape[0]:
                continue
            for j in range(1) if flat else centers_reached(center[1], radius, density[1]):
                y, dy = j % shape[1] - corner[1], (j + 0.5) / density[1] - center[1]
                if not 0 <= y < inside.shape[1]:
                    continue
                for k in centers_reached(center[2], radius, density[2]):
                    z, dz = k % shape[2] - corner[2], (k + 0.5) / density[2] - center[2]
                    is_held = 0 <= z < inside.shape[2] and math.sqrt(dx * dx + dy * dy + dz * dz) < radius
                    if is_held and (inside[x, y, z] < 0 or radius < radii[inside[x, y, z]]):
                        inside[x, y, z] = sphere


@exact_kernel
def _survey(
    slots: Integers,
    corner: Integers,
    shape: Integers,
    box: Floats,
    centers: Floats,
    radii: Floats,
    flat: bool,
    reach: float,
    second: bool,
    normals: Floats,
    distances: Floats,
    inside: Integers,
) -> None:
    """Find the nearest surfaces; or, as the `second` pass, the nearest that face those."""
    density = shape / box
    for sphere in range(len(radii)):
        center, radius = centers[sphere], radii[sphere]
        if radius == 0:
            continue
        # The indices run past the cell and are wrapped, so each periodic image is seen once.
        for i in centers_reached(center[0], radius + reach, density[0]):
            x = i % shape[0] - corner[0]
            if not 0 <= x < slots.shape[0]:
                continue
            dx = (i + 0.5) / density[0] - center[0]
            for j in range(1) if flat else centers_reached(center[1], radius + reach, density[1]):
                y = j % shape[1] - corner[1]
                if not 0 <= y < slots.shape[1]:
                    continue
                dy = (j + 0.5) / density[1] - center[1]
                chord = math.sqrt(max((radius + reach) ** 2 - dx * dx - dy * dy, 0.0))
                for k in centers_reached(center[2], chord, density[2]):
                    z = k % shape[2] - corner[2]
                    if not 0 <= z < slots.shape[2] or slots[x, y, z] < 0:
                        continue
                    slot, dz = slots[x, y, z], (k + 0.5) / density[2] - center[2]
                    length = math.sqrt(dx * dx + dy * dy + dz * dz)
                    distance = abs(length - radius)
                    if second:
                        facing = dx * normals[slot, 0] + dy * normals[slot, 1] + dz * normals[slot, 2] < 0
                        if facing and distance < distances[1, slot]:
                            distances[1, slot] = distance
                        continue
                    if length < radius and (inside[slot] < 0 or radius < radii[inside[slot]]):
                        inside[slot] = sphere
                    if distance < distances[0, slot]:
                        scale = 1 / length if length > 1e-12 else 0.0
                        distances[0, slot] = distance
                        normals[slot, 0], normals[slot, 1], normals[slot, 2] = scale * dx, scale * dy, scale * dz


@exact_kernel
def centers_reached(center: float, reach: float, density: float) -> range:
    return range(math.ceil((center - reach) * density - 0.5), math.floor((center + reach) * density - 0.5) + 1)
