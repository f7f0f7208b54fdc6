"""Whether an image goes on across its faces as it does inside."""

import numpy as np

from ...arrays import Integers
from .slabs import Slabs

# A periodic image has its largest step at the faces by chance only, and then hardly larger than any inside.
_MARGIN, _SLACK = 1.5, 2


def unmatched_axes(image: Slabs) -> tuple[int, ...]:
    """Return the axes across which more voxels change from the last plane to the first than between any others.

    A flat wall changes many voxels one way. A cut through a structure also changes many both ways at once.

    >>> from .slabs import array_slabs
    >>> slope = np.add.outer(np.arange(24), np.arange(24)) < 24
    >>> unmatched_axes(array_slabs(slope)), unmatched_axes(array_slabs(np.eye(24, dtype=bool)))
    ((0, 1), ())
    """
    changes: dict[int, Integers] = {}
    for start, slab in image.read():
        for axis in range(slab.ndim):
            before, after = (slab[:-1], slab[1:]) if axis == 0 else (slab[:-1], np.roll(slab[:-1], -1, axis))
            others, first = tuple(set(range(slab.ndim)) - {axis}), 0 if axis else start
            own = changes.setdefault(axis, np.zeros((2, slab.shape[axis] if axis else image.period), np.int64))
            for way, differs in zip(own, (before < after, before > after), strict=True):
                way[first : first + before.shape[axis]] += differs.sum(axis=others, dtype=np.uint32)
    measures = {image.axes[axis]: np.array([own.sum(axis=0), own.min(axis=0)]) for axis, own in changes.items()}
    return tuple(
        axis
        for axis, own in sorted(measures.items())
        if (own[:, -1] > _MARGIN * own[:, :-1].max(axis=1, initial=0) + _SLACK).any()
    )
