"""What is known of a scheme's grid error, beyond what its grids show."""

from typing import NamedTuple

from ..mixing.base import KnownOrder, UsualError


class ErrorModel(NamedTuple):
    caution: float = 1.0
    """A factor on the error of any trend."""
    of_spheres: UsualError | KnownOrder | None = None
    """That of the mixing rule, on random hard spheres."""
    is_measured: bool = False
    """Whether that was measured with this scheme's operator, and so may narrow the error of a trend."""
    exact_sides: tuple[bool, bool] = (False, False)
    """Whether each side of a bracket is a bound, if it is solved on the microstructure itself."""
    sides_allow_for_steps: bool = False
    """Whether they enclose the smooth shape that an image samples, and not only its voxels."""
