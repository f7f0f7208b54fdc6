"""The interface of a mixing rule."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Integers
from ..geometry.base import Interfaces
from ..geometry.spheres.gaps import Gaps, KeptGaps
from ..physics import Physics
from ..tensors.tables import packed


@dataclass(frozen=True)
class Mixture:
    """What the voxels of a region hold, in C order."""

    physics: Physics
    table: Floats
    """The tensors of the materials, as in `tensors.tables`."""
    entries: Integers
    """[voxel]: the entry of each voxel of one material."""
    mixed: Integers
    """The other voxels. What follows is of those alone."""
    parts: Integers
    """[part, voxel]: the entries that a voxel holds."""
    shares: Floats
    """[part, voxel]: their shares of it, which may be zero."""
    centers: Callable[[], Integers]
    """The entry at each voxel's center."""
    interfaces: Callable[[], Interfaces]
    reference: Floats = field(default_factory=lambda: np.empty(0))
    """A0, in the form of the table's entries."""
    host: float = 0.0
    """The size of the tensor of the phase that carries the load."""
    expansions: Floats | None = None
    """[entry, component]: the Mandel strain of a degree, if the materials have one."""
    entry_phases: Integers | None = None
    """The phase of each entry, if those are not the phases themselves."""
    gaps: Callable[[Floats], Gaps] | None = None
    """For spheres, from each entry's contrast to the matrix."""

    @property
    def phases(self) -> Integers:
        """That of each entry."""
        return np.arange(len(self.table)) if self.entry_phases is None else self.entry_phases

    def among(self, voxels: Integers) -> "Mixture":
        """Return the mixture of some of the mixed voxels."""

        def interfaces() -> Interfaces:
            normals, is_gap = self.interfaces()
            return Interfaces(normals[:, voxels], is_gap[voxels])

        return replace(
            self,
            mixed=self.mixed[voxels],
            parts=self.parts[:, voxels],
            shares=self.shares[:, voxels],
            centers=lambda: self.centers()[voxels],
            interfaces=interfaces,
            gaps=None,
        )

    def at_centers(self) -> "Mixture":
        """Return a mixture in which each voxel is wholly of the material at its center."""
        entries = self.entries.copy()
        if len(self.mixed):
            entries[self.mixed] = self.centers()
        return replace(self, entries=entries, mixed=self.mixed[:0], parts=self.parts[:, :0], shares=self.shares[:, :0])

    def to_keep(self) -> "Mixture":
        """Return it in little memory, and such that it works out its geometry only once."""
        entries = self.entries.clip(0, len(self.table)).astype(np.min_scalar_type(len(self.table)))
        own = replace(self, entries=entries, centers=cache(self.centers), interfaces=cache(self.interfaces))
        return own if self.gaps is None else replace(own, gaps=KeptGaps(self.gaps))

    def average(self, table: Floats) -> Floats:
        """Return each mixed voxel's average of another table with the same entries."""
        shares = self.shares.reshape(self.shares.shape + (1,) * (table.ndim - 1))
        # No share times infinity is nothing.
        return np.sum(shares * np.where(shares > 0, table[self.parts], 0), axis=0)

    def holds(self, flags: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Return which mixed voxels hold any of the flagged entries."""
        return np.logical_or.reduce(flags[self.parts] & (self.shares > 0))


def unmixed(physics: Physics, table: Floats, entries: Integers, expansions: Floats | None) -> Mixture:
    """Return the mixture of voxels that each hold one entry."""
    none, interfaces = entries[:0], Interfaces(np.empty((physics.dimension, 0)), np.empty(0, bool))
    return Mixture(
        physics,
        table,
        entries,
        none,
        none[None],
        np.empty((1, 0)),
        lambda: none,
        lambda: interfaces,
        expansions=expansions,
    )


class UsualError(NamedTuple):
    """A relative error of either sign on random spheres: a size, times φ/(1 − φ), over a power of the resolution."""

    sizes: dict[int, float]
    """By dimension."""
    order: float
    of_sheared_disks: float
    """A factor for the shear along the grid's axes, which has most of the error in 2-D."""


class KnownOrder(NamedTuple):
    """An error of one sign on random spheres in 3-D, whose order is about known."""

    order: float
    seen: tuple[float, float]
    """The orders that three grids may show."""
    shares: tuple[float, float]
    """What is left in doubt: of the correction, and of the distance to the limit at the order that they show."""
    resolution: float
    """In voxels per diameter. Beyond it, a slower term shows, and the first share grows in proportion."""


class MixingRule(ABC):
    known_error: ClassVar[UsualError | KnownOrder | None] = None
    """tests/fits/grids.py fits them."""
    needs_geometry: ClassVar[bool] = False
    """Whether it reads more of a voxel than its fractions."""
    is_anisotropic: ClassVar[bool] = False
    """Whether isotropic phases give an anisotropic voxel."""
    picks_center: ClassVar[bool] = False
    """Whether each voxel is wholly of the material at its center."""

    @abstractmethod
    def mix(self, mixture: Mixture) -> Floats:
        """Return the table of A_β for the mixed voxels."""

    def mix_packed(self, mixture: Mixture) -> Floats:
        """Return the upper triangles [voxel, entry] of the Mandel matrices of A_β."""
        return packed(mixture.physics.matrices(self.mix(mixture)))

    @abstractmethod
    def concentration(self, mixture: Mixture, part: int) -> Floats:
        """Return the matrices G [voxel, row, column] with which a part's mean gradient is ε + G (σ − A ε).

        ε and σ are the voxel's, and A is the part's. Where that does not hold, G is not finite.
        """
