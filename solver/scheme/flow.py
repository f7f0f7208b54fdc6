"""The one scheme of Stokes flow, and what it takes."""

import math
from collections.abc import Collection, Iterator

from ..arrays import Floats, Shape
from ..errors import BadValueError
from ..materials import Pore
from .auto import AUTO, Scheme

FLOW_SCHEME = Scheme("staggered", None, None, "center", Pore(), "cg", True, None)
_OWN = vars(FLOW_SCHEME) | {"reference_grid": None, "start": "zero", "bracket": False}


def require_flow_choices(**choices: object) -> None:
    for key, value in choices.items():
        if value != _OWN[key] and not (isinstance(value, str) and value == AUTO):
            cure = " For a grid error, solve on three grids." if key == "bracket" else ""
            raise BadValueError(f"{key} is {value!r}, but flow has one scheme and no use for it. Leave it out.{cure}")


def closed_throats(tensors: Floats) -> Iterator[str]:
    """Warn of permeabilities [..., row, column] of shapes that are 0, which a finer grid might not find."""
    if axes := [name for axis, name in enumerate("xyz"[: tensors.shape[-1]]) if (tensors[..., axis, axis] == 0).any()]:
        yield (
            f"Nothing flows along {', '.join(axes)} on this grid, which may close a throat that is narrower than a "
            "voxel. If the shapes leave one, the permeability is above 0, and no error covers that. Use a finer grid."
        )


def flow_bytes(shape: Shape, outputs: Collection[str], *, has_plates: bool, is_copied: bool) -> int:
    """The holds, the residual, the direction and the spectrum; and the forces, with what fields are made of them."""
    fields = 4 + is_copied + (3 if outputs else 0)
    return 8 * len(shape) * fields * math.prod(count + has_plates for count in shape)
