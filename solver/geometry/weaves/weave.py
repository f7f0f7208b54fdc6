"""`weave`."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats, Shape, mean_side
from ...checks import finite_array, finite_number, number_within, one_of, positive_lengths, positive_number
from ...errors import BadValueError, InputError
from ...materials.particle_axis import AXES
from ..connectivity.morphology import KnownConnectivity
from ..facts import ShapeFacts, Turns
from ..recipes import Arrays, FixedCell, FixedRecipe
from ..spheres.phase_names import MATRIX
from .voxels import SLOPES, WeaveVoxels, slope_classes
from .yarns import Crossings

YARN = "yarn"
_PATTERNS = {
    "plain": [[1, 0], [0, 1]],
    "twill": [np.roll([1, 1, 0, 0], row) for row in range(4)],
    "satin": [np.roll([0, 1, 1, 1, 1], 2 * row) for row in range(5)],
    "satin-8": [np.roll([0, 1, 1, 1, 1, 1, 1, 1], 3 * row) for row in range(8)],
    "non-crimp": [[1]],
}
_MOST_YARNS, _FLATNESS, _SAMPLES = 64, 0.5, 512
# A yarn tapers over about a quarter of its width.
_FEATURES_PER_WIDTH = 4


def weave(
    pattern: str | ArrayLike,
    spacing: ArrayLike,
    thickness: float,
    *,
    width: ArrayLike | None = None,
    yarn_thickness: float | None = None,
    flatness: float | None = None,
    yarn_fraction: float | None = None,
    material_axis: str | None = None,
) -> FixedCell:
    """Return one period of a woven ply, in a stack of such plies. The warp runs along x, and the weft along y.

    The yarns do not overlap. Their material is that of a ply of the same fibres, and it turns along their paths, with
    its axis 3 upwards.

    Parameters
    ----------
    pattern : str or array_like
        `"plain"`, `"twill"` (2 × 2), `"satin"` (5 harness), `"satin-8"`, or `"non-crimp"` for straight yarns in two
        layers. Or a matrix with a row for each warp yarn, which has 1 where that lies above the weft, and else 0.
    spacing : float or sequence of float
        From one yarn to the next: one number, or that of the warp and that of the weft.
    thickness : float
        That of a ply.
    width : float or sequence of float, optional
        That of a yarn, or of the warp and of the weft. The default is the `spacing`, which leaves no gaps.
    yarn_thickness : float, optional
        At most half of the `thickness`, which is the default.
    flatness : float, optional
        The share of a yarn's width that has its full thickness: 0 is a lens, and 1 a rectangle. The default is 0.5.
    yarn_fraction : float, optional
        In its place, the share of the cell that the yarns fill: the ply's fibre fraction over that within a yarn.
    material_axis : str, optional
        The axis of the yarn's material that lies along it, if that is in doubt.

    Returns
    -------
    FixedCell
        A microstructure for `homogenize`, with the phases `"matrix"` and `"yarn"`. It has the `box` and the
        `phase_fractions`.

    Examples
    --------
    >>> weave("twill", spacing=2, thickness=0.25, yarn_fraction=0.75).box.tolist()
    [8.0, 8.0, 0.25]
    """
    return WeaveRecipe(
        pattern, spacing, thickness, width, yarn_thickness, flatness, yarn_fraction, material_axis
    ).made()


class WeaveRecipe(FixedRecipe):
    kind, phase_names = "weave", (MATRIX, YARN)

    def __init__(
        self,
        pattern: object,
        spacing: object,
        thickness: object,
        width: object = None,
        yarn_thickness: object = None,
        flatness: object = None,
        yarn_fraction: object = None,
        material_axis: object = None,
    ) -> None:
        sides, height = _sides(pattern), positive_number("thickness", thickness)
        spacings = positive_lengths("spacing", spacing, 2)
        widths = spacings if width is None else positive_lengths("width", width, 2)
        self.length_scale = height / 2 if yarn_thickness is None else positive_number("yarn_thickness", yarn_thickness)
        self._material_axis = None if material_axis is None else one_of("material_axis", material_axis, AXES)
        if (widths > spacings).any() or self.length_scale > height / 2:
            raise InputError("the yarns would overlap. Their width is at most the spacing, and two fit the thickness.")
        rectangles = self.length_scale / height * float(np.sum(widths / spacings))
        flat = _flatness(flatness, yarn_fraction, rectangles)
        self._crossings = (
            Crossings(float(spacings[1]), float(widths[1]), flat, sides),
            Crossings(float(spacings[0]), float(widths[0]), flat, -sides.T),
        )
        if max(own.steepest for own in self._crossings) * self.length_scale / 2 > 1:
            raise InputError(
                "the yarns would rise at over 45° from one crossing to the next. Lower their flatness, yarn_fraction, "
                "width or thickness."
            )
        self.box = np.array([*(own.spacing * own.sides.shape[1] for own in self._crossings), height])
        fraction = min(self.length_scale / height * sum(own.filled for own in self._crossings), 1.0)
        self.fractions = 1 - fraction, fraction
        self.surface = 2 * float(np.sum(widths / spacings)) * mean_side(self.box) / height
        self.feature_stretch = (*np.maximum(widths[::-1] / _FEATURES_PER_WIDTH / self.length_scale, 1).tolist(), 1.0)
        self.connectivity = KnownConnectivity((3, 2), 3)

    @cached_property
    def facts(self) -> ShapeFacts:
        rotations, weights = [], []
        for axis, own in enumerate(self._crossings):
            slopes = np.linspace(-1, 1, SLOPES) * own.steepest * self.length_scale / 2
            along = (np.eye(3)[axis] + slopes[:, None] * np.eye(3)[2]) / np.hypot(1, slopes)[:, None]
            across = np.broadcast_to(np.cross(np.eye(3)[2], np.eye(3)[axis]), along.shape)
            rotations.append(np.stack([along, across, np.cross(along, across)], axis=2))
            step = own.spacing / _SAMPLES
            rises = np.diff(own.heights(step * np.arange(_SAMPLES * own.sides.shape[1] + 1)), axis=1)
            counts = np.bincount(slope_classes(rises / step, own).ravel(), minlength=SLOPES)
            weights.append(counts / counts.sum() * self._crossings[1 - axis].filled)
        shares = np.concatenate(weights) / np.sum(weights)
        return ShapeFacts(
            Turns.of_phase(1, np.concatenate(rotations), shares, has_axis=True, material_axis=self._material_axis)
        )

    def arrays(self, random: np.random.Generator) -> Arrays:
        return {"pattern": self._crossings[0].sides.clip(0)}

    def voxels(self, shape: Shape) -> WeaveVoxels:
        return WeaveVoxels(self._crossings, self.length_scale, self.box, shape, self.phase_names, self.facts.turns)


def _sides(pattern: object) -> Floats:
    form = f"a name, or a matrix of 0 and 1 with up to {_MOST_YARNS} rows and columns"
    rows = _PATTERNS[one_of("pattern", pattern, _PATTERNS)] if isinstance(pattern, str) else pattern
    matrix = finite_array("pattern", rows, form)
    if matrix.ndim != 2 or max(matrix.shape) > _MOST_YARNS or not np.isin(matrix, (0, 1)).all():
        raise BadValueError(f"pattern is {pattern!r:.80}; it must be {form}.")
    return 2 * matrix - 1


def _flatness(flatness: object, yarn_fraction: object, rectangles: float) -> float:
    """`rectangles` is the share of the cell that flat yarns fill."""
    if yarn_fraction is None:
        return number_within("flatness", _FLATNESS if flatness is None else flatness, 0, 1)
    if flatness is not None:
        raise InputError("flatness and yarn_fraction each set the section of the yarns. Give one of them.")
    share, lenses = finite_number("yarn_fraction", yarn_fraction) / rectangles, 2 / math.pi
    if not lenses <= share <= 1 + 1e-12:
        raise BadValueError(
            f"yarn_fraction is {yarn_fraction}, but yarns of this width and thickness fill from "
            f"{lenses * rectangles:.3f} to {rectangles:.3f}. Change their width or yarn_thickness."
        )
    return min((share - lenses) / (1 - lenses), 1.0)
