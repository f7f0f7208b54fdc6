"""What an estimate is made from."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....solver.arrays import Floats, Shape, mean_side
from ....solver.materials.contrast import SINGULAR
from ....solver.physics import Physics
from ....solver.physics.medium import Medium
from ....solver.physics.symmetry import Symmetry
from ....solver.scheme.coats import Coat
from ....solver.scheme.error_model import ErrorModel
from .controls import Controls
from .levels import Mask


class Stage(NamedTuple):
    """Where a realization can be: on a grid, or without one among those that are packed for their control."""

    grid: Shape
    scale: int = 1
    """The cell's side, over that of the campaign's own."""


@dataclass(frozen=True)
class Geometry:
    random: bool
    spheres: int | None = None
    diameter: float | None = None
    voxels: list[int] | None = None
    """Those of an image or a field."""
    box: list[float] | None = None
    counted: str = "spheres"
    """What `spheres` counts."""
    size_key: str = "count"
    uniform_axis: int | None = None
    has_own_bounds: bool = False
    """Whether each realization has other bounds than the ensemble, by its fractions or its orientations."""
    resists: bool = False
    feature_stretch: list[float] | None = None
    coat: list[float] | None = None
    """The numbers of a `Coat`."""
    resisting_surface: float = 0.0
    """In a cell of volume 1, if it converges irregularly."""
    fluid_fraction: float | None = None
    """The share of files' spheres, if those lie as in a fluid of hard spheres."""

    def error_of_coat(self, h: float, least: float = 0.0) -> float:
        """Return the relative one that voxels of this share of the cell's side may leave, whatever the trend."""
        return Coat(*self.coat).error(h * mean_side(np.array(self.box or [1])), least) if self.coat else 0.0

    def enlarged(self, grid: Shape, scale: int) -> Shape:
        """Return the grid with the same voxels in a cell whose side is `scale` times as long."""
        return tuple(count if axis == self.uniform_axis else scale * count for axis, count in enumerate(grid))


@dataclass(frozen=True, eq=False)
class Ensemble:
    physics: Physics
    loads: tuple[str, ...]
    geometry: Geometry
    grids: tuple[Shape, ...]
    """From coarse to fine."""
    tensors: Floats
    """[realization, grid, row, column]"""
    iteration_errors: Floats
    """[realization, grid, column], relative to the column's largest entry."""
    usable: Mask
    """[realization, grid]"""
    model: ErrorModel
    bracket: Floats | None = None
    """[realization, grid, side, row, column], with NaN for a side that has failed."""
    tolerance: float = 0.0
    classical: tuple[Floats, Floats] | None = None
    """The bounds of Reuss and Voigt."""
    is_unfit: bool = False
    """Whether the scheme is known to get this microstructure wrong."""
    is_delicate: bool = False
    """Whether the microstructure has necks, thin parts, contacts or resistances, on which three grids can mislead."""
    is_idealized: bool = False
    """Whether some phase was taken for void or rigid."""
    has_plates: bool = False
    """Whether the tensors are what plates measure."""
    means: Floats | None = None
    """[realization, grid, window, mean, load], if the tensors are those of the material in a scan."""
    leans: tuple[bool, bool] = (True, True)
    """Whether a smooth shape is likely to lie below the steps of its voxels, and above them."""
    symmetry: Symmetry | None = None
    """That of the material. Unless it is declared, it takes all loads of a realization."""
    declares_symmetry: bool = True
    controls: Controls | None = None

    @property
    def is_scan(self) -> bool:
        return self.means is not None

    def medium(self, grid: int) -> Medium:
        """Return that of all usable scans on a grid together."""
        assert self.means is not None
        return Medium(self.means[self.usable[:, grid], grid].mean(axis=0))

    def refines_image(self, grid: Shape) -> bool:
        """Whether a grid is finer than the image's own, and so takes its steps for the true shape."""
        own = self.geometry.voxels
        return own is not None and any(count > most for count, most in zip(grid, own, strict=True))

    def stages(self, grids: list[Shape], scale: int = 1) -> list[Stage]:
        draws_controls = self.controls is not None and self.controls.mean is None
        return [Stage(grid, scale) for grid in ([(), *grids] if draws_controls else grids)]

    def symmetric(self, entries: Floats) -> Floats:
        """Return the tensor that has these values of the `entries`."""
        tensor = np.zeros((len(self.physics.components),) * 2)
        for (i, j), entry in zip(self.entries.values(), entries, strict=True):
            tensor[i, j] = tensor[j, i] = entry
        return tensor

    @property
    def has_moduli(self) -> bool:
        return len(self.loads) == len(self.physics.components)

    @cached_property
    def entries(self) -> dict[str, tuple[int, int]]:
        """The known entries of A*, one of each symmetric pair, by names such as "xxyy"."""
        names = list(enumerate(self.physics.components))
        return {a + b: (i, j) for i, a in names for j, b in names[i:] if a in self.loads or b in self.loads}

    @cached_property
    def finest_tensors(self) -> Floats:
        """[realization, row, column]: the usable ones on the finest grid that has any."""
        finest = np.flatnonzero(self.usable.any(axis=0))[-1]
        return self.tensors[self.usable[:, finest], finest]

    @property
    def leading(self) -> list[str]:
        """The quantities whose trend decides for all. They are means over directions, which converge most evenly."""
        if not self.has_moduli:
            return [load + load for load in self.loads]
        return list((self.declares_symmetry and self.symmetry_moduli) or self.physics.moduli)

    @cached_property
    def headline(self) -> list[str]:
        """The quantities that a target is about: the moduli of the symmetry, but for those that voids make zero."""
        if not (self.has_moduli and self.symmetry_moduli and self.usable.any()):
            return self.leading
        mean = self.finest_tensors.mean(axis=0)
        held = [name for name in self.symmetry_moduli if np.sum(self.readouts[name] * mean) > SINGULAR * mean.max()]
        return held or self.symmetry_moduli

    @property
    def symmetry_moduli(self) -> list[str]:
        return [] if self.symmetry is None else list(self.symmetry.moduli(self.physics))

    @cached_property
    def readouts(self) -> dict[str, Floats]:
        """Each quantity's factors for the entries of a tensor."""
        size = len(self.physics.components)
        basis, is_solved = np.eye(size * size).reshape((size,) * 4), np.isin(self.physics.components, self.loads)
        readouts = self.physics.isotropic_part(basis) if self.has_moduli else {}
        if self.symmetry is not None and self.has_moduli and self.usable.any():
            readouts |= self.symmetry.readouts(self.physics, self.finest_tensors.mean(axis=0))
        for name, (i, j) in self.entries.items():
            pair = (basis[i, j] + basis[j, i]) * is_solved
            readouts[name] = pair / pair.sum()
        return readouts
