"""The points of a grain map whose crystal is not known."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....errors import OptionError, StorageError
from ....key_names import key_set_to

# In points. What is narrower is a boundary or a scratch, and what is wider may be a pore or an unknown phase.
_PATCH = 5


def filled(
    labels: NDArray[Any], index: NDArray[np.int32], is_unknown: NDArray[np.bool_], sizes: list[float], wish: str | None
) -> list[str]:
    """Give unknown points their nearest neighbour's label and crystal, or the label 0. Return what to say of it."""
    from scipy import ndimage

    if wish not in (None, "fill", "keep"):
        raise OptionError(f"unindexed is {wish!r}; it must be fill or keep.")
    if is_unknown.all():
        raise StorageError("the map has no point that was indexed.")
    is_kept = is_unknown & (wish == "keep")
    if wish is None and is_unknown.any():
        widths = [
            min(count, round(_PATCH * max(sizes) / size) | 1) for count, size in zip(labels.shape, sizes, strict=True)
        ]
        cores = ndimage.maximum_filter(ndimage.minimum_filter(is_unknown, widths), widths)
        is_kept = ndimage.binary_dilation(cores, iterations=_PATCH // 2, mask=is_unknown)
    notes = []
    if (is_filled := is_unknown & ~is_kept).any():
        nearest = ndimage.distance_transform_edt(is_unknown, sizes, return_distances=False, return_indices=True)
        sources = tuple(nearest[:, is_filled])
        labels[is_filled], index[is_filled] = labels[sources], index[sources]
        notes.append(
            f"{100 * is_filled.mean():.3g} % of the map was not indexed, and is taken from its nearest neighbours. "
            f"{key_set_to('unindexed', 'keep')} makes it label 0."
        )
    if is_kept.any():
        labels[is_kept], index[is_kept] = 0, -1
        where = "" if wish else " in patches, which may be pores or another phase"
        notes.append(
            f"Label 0 is the {100 * is_kept.mean():.3g} % that was not indexed{where}. Give it an isotropic material, "
            f"or take it from its neighbours with {key_set_to('unindexed', 'fill')}."
        )
    return notes
