"""What the choices of a scheme leave of `faces = "auto"`."""

from ..green import GREEN_OPERATORS
from ..iterations import METHODS


def wished_faces(faces: str, *, green: object, method: object, precondition: object, kernel_radius: object) -> str:
    """To name a scheme that only solves periodic cells is to name periodic faces."""
    is_periodic = (
        any(green == name for name, each in GREEN_OPERATORS.items() if not each.takes_plates)
        or any(method == name for name, each in METHODS.items() if not each.traits.on_displacements)
        or precondition is False
        or kernel_radius is not None
    )
    return "periodic" if faces == "auto" and is_periodic else faces
