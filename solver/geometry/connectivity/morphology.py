"""Which phase carries the load, and what a grid must get right about the phases that differ much from it."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from functools import cached_property, partial
from typing import Any, Protocol

import numpy as np

from ...arrays import Floats, Integers
from ...materials.contrast import HIGH_CONTRAST
from ..spheres.nesting import overlap_links
from ..spheres.spheres import Spheres
from .corners import Mask
from .features import Features, features_of
from .percolation import directions_of_graph, endless_directions, ways_through
from .seams import seams_of, stepped_surface
from .slabs import Slabs, array_slabs

# Each level that is tried takes a pass over the image. Of more than these, only one per doubling is tried.
_MOST_LEVELS = 8
_FEW_LABELS = 8
_SEAMS_EXAMINED = 12
_LEVELS = 255


class Connectivity(Protocol):
    """The shapes of a microstructure's parts. A part is given by a flag for each phase."""

    @property
    def is_complete(self) -> bool:
        """Whether `features` has seen every voxel that is solved."""

    def directions(self, flags: tuple[bool, ...]) -> int:
        """Return in how many directions it runs through the periodic medium."""

    def features(self, flags: tuple[bool, ...]) -> Features: ...


@dataclass(frozen=True)
class Morphology:
    host: int
    """The stiffest phase that, with the stiffer ones, runs through the cell in all directions."""
    first: int
    """The stiffest that does in some direction. Layers and fibres make it differ from the host."""
    spanning_size: float
    """That phase's stiffness."""
    skeleton: Features | None = None
    """The host and the phases near it or stiffer, if others are far softer."""
    particles: Features | None = None
    """The phases that are far stiffer than the host, if there are any."""
    is_complete: bool = False

    @property
    def parts(self) -> list[Features]:
        return [part for part in (self.skeleton, self.particles) if part is not None]


def examine(parts: Connectivity, sizes: Floats, dimension: int) -> Morphology:
    """`sizes` has one number for each phase's stiffness."""
    levels = np.unique(sizes)
    if len(levels) > _MOST_LEVELS:
        with np.errstate(divide="ignore"):
            levels = levels[np.unique(np.floor(np.log2(levels / np.median(levels))), return_index=True)[1]]
    levels = levels[::-1]

    def stiffest_with(directions: int) -> int:
        def key(level: float) -> int:
            return parts.directions(tuple((sizes >= level).tolist()))

        return int(np.argmax(sizes == levels[bisect_left(levels[:-1], directions, key=key)]))

    def features(flags: Sequence[bool]) -> Features | None:
        return parts.features(tuple(flags)) if any(flags) and not all(flags) else None

    host, first = stiffest_with(dimension), stiffest_with(1)
    skeleton = features((sizes >= sizes[host] / HIGH_CONTRAST).tolist())
    particles = features((sizes > sizes[host] * HIGH_CONTRAST).tolist())
    return Morphology(host, first, float(sizes[first]), skeleton, particles, parts.is_complete)


class ImageConnectivity:
    """Of one or more images of one material, whose `labels` ascend. It keeps its answers, for a sweep."""

    def __init__(self, images: Sequence[Slabs], labels: Sequence[float], *, is_complete: bool = True) -> None:
        self._images, self._labels, self.is_complete = images, np.array(labels), is_complete
        self._ways: dict[tuple[tuple[bool, ...], bool], list[Integers]] = {}
        self._features: dict[tuple[bool, ...], Features] = {}

    @cached_property
    def between_plates(self) -> "ImageConnectivity":
        bounded = [image.bounded() for image in self._images]
        return ImageConnectivity(bounded, self._labels.tolist(), is_complete=self.is_complete)

    @cached_property
    def surface(self) -> float:
        return max(map(stepped_surface, self._images))

    @cached_property
    def unmatched_axes(self) -> tuple[int, ...]:
        """One periodic image of many may look like a scan by chance."""
        found = [self._unmatched_axes(image) for image in self._images[:_SEAMS_EXAMINED] if image.is_periodic]
        return tuple(sorted(set().union(*found))) if 3 * sum(map(bool, found)) >= len(found) else ()

    def _unmatched_axes(self, image: Slabs) -> set[int]:
        """A doubtful seam counts if it cuts off a phase that leads from one face to the other."""
        sure, doubtful = seams_of(image)
        labels = self._labels.tolist() if doubtful and not sure and len(self._labels) <= _FEW_LABELS else []
        for masks in (image.mapped(partial(np.equal, label)) for label in labels):
            wraps, spans = ways_through(masks, through_corners=True).any(axis=0), ways_through(masks.bounded()).any(0)
            sure |= doubtful & set(np.flatnonzero(spans & ~wraps).tolist())
        return sure

    def directions(self, flags: tuple[bool, ...]) -> int:
        return max(self._directions(flags))

    def closed_axes(self, flags: tuple[bool, ...], *, through_corners: bool = False) -> tuple[int, ...]:
        """Return the axes along which no way through any image leads."""
        ways = np.concatenate(self._ways_through(flags, through_corners))
        return tuple(np.flatnonzero(~ways.any(axis=0)).tolist())

    def features(self, flags: tuple[bool, ...]) -> Features:
        """Return the worst of each over the images."""
        if flags not in self._features:
            each = map(features_of, self._masks(flags), self._directions(flags))
            self._features[flags] = Features(*map(max, zip(*map(astuple, each), strict=True)))
        return self._features[flags]

    def _directions(self, flags: tuple[bool, ...]) -> list[int]:
        return [int(np.linalg.matrix_rank(ways)) for ways in self._ways_through(flags, False)]

    def _ways_through(self, flags: tuple[bool, ...], through_corners: bool) -> list[Integers]:
        if (key := (flags, through_corners)) not in self._ways:
            self._ways[key] = [ways_through(masks, through_corners=through_corners) for masks in self._masks(flags)]
        return self._ways[key]

    def _masks(self, flags: tuple[bool, ...]) -> list[Slabs]:
        flagged = self._labels[list(flags)]
        # For a few labels, the sort is a comparison with each, and far quicker than a table.
        kind: Any = "sort" if len(flagged) <= _FEW_LABELS else None
        return [image.mapped(lambda slab: np.isin(slab, flagged, kind=kind)) for image in self._images]


@dataclass(frozen=True)
class SphereConnectivity:
    """Of packings of one material, with the same `phase_names`."""

    packings: Sequence[Spheres]
    is_complete: bool = False

    def directions(self, flags: tuple[bool, ...]) -> int:
        dimension = self.packings[0].dimension
        if not flags[0]:
            return max(self._of_spheres(spheres, np.array(flags)) for spheres in self.packings)
        # In a plane, a chain of disks cuts the matrix. In space, spheres close it off only when it is nearly gone.
        if dimension == 3:
            return dimension
        return dimension - min(self._of_spheres(spheres, ~np.array(flags)) for spheres in self.packings)

    def features(self, flags: tuple[bool, ...]) -> Features:
        """Spheres have no voxels of their own."""
        return Features()

    @staticmethod
    def _of_spheres(spheres: Spheres, flags: Mask) -> int:
        chosen = flags[spheres.phase_indices] & spheres.is_overlapping
        return directions_of_graph(*overlap_links(spheres.centers[chosen], spheres.radii[chosen], spheres.box))


@dataclass(frozen=True)
class KnownConnectivity:
    """Of two smooth phases, each of which runs through the medium in a known number of directions."""

    of_phases: tuple[int, ...]
    dimension: int
    is_complete: bool = False

    def directions(self, flags: tuple[bool, ...]) -> int:
        return self.dimension if all(flags) else self.of_phases[flags.index(True)]

    def features(self, flags: tuple[bool, ...]) -> Features:
        return Features()


class SampledConnectivity:
    """Of smooth phases, from their `fractions` [phase, x, y(, z)] on one grid."""

    is_complete = False

    def __init__(self, fractions: Floats, least: float, *, is_periodic: bool = True) -> None:
        """A voxel belongs to a part that has more than the `least` share of it."""
        self._shares, self._least = np.ceil(_LEVELS * fractions).astype(np.uint8), _LEVELS * least
        self._is_periodic = is_periodic

    def directions(self, flags: tuple[bool, ...]) -> int:
        masks = array_slabs(self._shares[list(flags)].sum(axis=0, dtype=np.uint16) > self._least)
        return endless_directions(masks if self._is_periodic else masks.bounded())

    def features(self, flags: tuple[bool, ...]) -> Features:
        return Features()
