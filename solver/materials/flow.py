"""The two materials of slow flow."""

from ..checks import one_of
from .base import BaseMaterial


class FlowMaterial(BaseMaterial):
    def __init__(self, *, flow: str) -> None:
        self._constants = {"flow": one_of("flow", flow, ["pore", "wall"])}

    @property
    def is_isotropic(self) -> bool:
        return True

    @property
    def is_void(self) -> bool:
        """Like an insulator, a wall carries nothing."""
        return self._first == "wall"

    def __repr__(self) -> str:
        return f"{self._first.capitalize()}()"


class Pore(FlowMaterial):
    """A phase through which the fluid flows. With `Wall`, it makes the result a Stokes permeability.

    Attributes
    ----------
    is_isotropic, is_void, is_rigid : bool
        As for other materials: a pore is isotropic, and neither of the others.

    Examples
    --------
    >>> Pore().constants()
    {'flow': 'pore'}
    """

    def __init__(self) -> None:
        super().__init__(flow="pore")


class Wall(FlowMaterial):
    """A solid phase, on which the fluid of a `Pore` does not slip.

    Attributes
    ----------
    is_isotropic, is_void, is_rigid : bool
        As for other materials: a wall is isotropic, and is a void since it carries no flow.
    """

    def __init__(self) -> None:
        super().__init__(flow="wall")
