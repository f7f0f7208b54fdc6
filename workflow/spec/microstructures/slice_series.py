"""Pictures that are given one by one, as by a shell's `*`, but are the slices of one scan."""

from collections.abc import Sequence

import numpy as np

from ....solver import InputError
from ....solver.geometry.connectivity.slabs import Slabs

_FEWEST, _MOST = 4, 32
# Samples of one material differ from their neighbours as much as from any other.
_NEARER = 0.7


def refuse_slices(images: Sequence[Slabs], names: Sequence[str]) -> None:
    """Solved in 2-D, slices give another A* than their scan, and far too small a sampling error."""
    if len(images) < _FEWEST:
        return
    pictures = np.array([np.concatenate([slab[:-1] for _, slab in own.read()]).ravel() for own in images[:_MOST]])
    near, far = (np.mean(pictures[step:] != pictures[:-step], axis=1) for step in (1, len(pictures) * 3 // 4))
    if near.max() < _NEARER * far.mean():
        raise InputError(
            f"{names[0]}, {names[1]} and the others each resemble the next, as the slices of one scan do. Name their "
            "folder, to solve them in 3-D. As samples in 2-D, take slices that lie further apart."
        )
