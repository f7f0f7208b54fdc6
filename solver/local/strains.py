"""What a load leaves behind, until all loads of its cell are solved."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Integers, Reals, region_shape
from ..backend.fft.padded import plane_pitch
from ..backend.simd import aligned_zeros
from ..cell.solution import FieldMaker, LazyFields
from ..green.differences import Displacement
from ..iterations.displacement_cg import DisplacementGradients
from ..tensors.faces import center_flux

Carried = Mapping[str, Reals]
"""Fields [x, component, voxel of the plane] that any ranks can save and read."""
PORE_STRESS = "pore stress"


def to_carry(fields: LazyFields) -> dict[str, Reals]:
    """Hexahedra leave their unknown, finite volumes their flux, and all others their gradient."""
    problem, method = fields.maker.problem, fields.maker.method
    if problem.green.is_on_faces:
        own = {"flux": fields.solved_flux()}
    elif not problem.hourglass or fields.unknown is None:
        own = {"gradient": fields.as_solved("gradient")}
    else:
        assert isinstance(method, DisplacementGradients)
        own = {"unknown": fields.unknown}
        if problem.pore_compliances is not None and fields.local is None:
            own[PORE_STRESS] = method.fields.pore_stresses(fields.unknown, fields.p)
    return own if fields.size == 1 else {name: values * fields.size for name, values in own.items()}


@dataclass(frozen=True, eq=False)
class Whole:
    """A field with one value in each voxel."""

    values: Reals

    def modes(self, block: slice) -> Reals:
        """Return [x, mode · component, voxel of the plane], which may have more places than voxels."""
        return self.values[block]


class Displaced:
    """The strains of hexahedra, with their further modes."""

    def __init__(self, displacement: Displacement, jumps: tuple[Integers, Floats] | None, plane: int) -> None:
        self._displacement, self._jumps, self._plane = displacement, jumps, plane
        self._scratch: Reals = np.empty(0)

    def modes(self, block: slice) -> Reals:
        """As for `Whole`, in scratch space."""
        planes, dtype = block.stop - block.start, self._displacement.planes.dtype.type
        if len(self._scratch) < planes:
            self._scratch = aligned_zeros(
                (planes, len(self._displacement.mean), plane_pitch(self._plane, dtype)), dtype
            )
        self._displacement.write_modes(block, modes := self._scratch[:planes])
        if self._jumps is not None:
            voxels, added = self._jumps
            own = slice(*np.searchsorted(voxels, [block.start * self._plane, block.stop * self._plane]))
            x, voxel = np.divmod(voxels[own], self._plane)
            modes[x - block.start, :, voxel] += added[own]
        return modes


Strains = Whole | Displaced


def strains_of(maker: FieldMaker, carried: Carried, load: Floats) -> Strains:
    """`load` is the mean gradient in Voigt form. For finite volumes, the result is the flux."""
    problem = maker.problem
    if "unknown" not in carried:
        (values,) = carried.values()
        return Whole(values.astype(problem.dtype, copy=False))
    assert isinstance(maker.method, DisplacementGradients)
    parts = maker.method.fields.displacement(carried["unknown"], load / problem.physics.mandel_weights)
    return Displaced(*parts, math.prod(region_shape(problem.decomposition.region)[1:]))


def at_centers(maker: FieldMaker, strains: Strains) -> Strains:
    if not maker.problem.green.is_on_faces:
        return strains
    flux = strains.modes(slice(None)).copy()
    center_flux(flux, maker.problem.decomposition, maker.problem.physics)
    return Whole(flux)
