"""The interface of a solid whose stress depends on its history."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from ..arrays import Floats
from ..errors import InputError
from .base import turned_from
from .linear import Elastic, one_rotation

if TYPE_CHECKING:
    from scipy.spatial.transform import Rotation

LawState = dict[str, Floats]
"""Arrays [point, ...] by their names."""

SPHERICAL = np.pad(np.full((3, 3), 1 / 3), (0, 3))
DEVIATORIC = np.eye(6) - SPHERICAL


class Inelastic(Elastic, ABC):
    """As an `Elastic`, it has the stiffness of a small and sudden load."""

    own_keys: ClassVar[tuple[str, ...]]
    """The keywords that an `Elastic` lacks."""

    @property
    @abstractmethod
    def is_viscous(self) -> bool:
        """Whether time may matter to it."""

    @abstractmethod
    def initial_state(self, count: int) -> LawState:
        """Return the state of points that were never loaded.

        Parameters
        ----------
        count : int
            The number of points.

        Returns
        -------
        dict
            Arrays `[point, ...]` by their names.
        """

    @abstractmethod
    def update(self, strain: Floats, state: LawState, dt: float) -> tuple[Floats, LawState, Floats]:
        """Take one step at many points, in plain NumPy. It changes none of its arguments.

        Parameters
        ----------
        strain : ndarray
            `[point, 6]` in Mandel form, at the end of the step and without any thermal strain.
        state : dict
            That at the start of the step.
        dt : float
            The time that the step takes, which may be 0.

        Returns
        -------
        tuple
            The stress `[point, 6]`, the new state, and the stress's derivative by the strain `[point, 6, 6]`.
        """

    def rotated(self, rotation: "Rotation") -> Self:
        """Return this material, with its thermal expansion turned.

        Parameters
        ----------
        rotation : scipy.spatial.transform.Rotation
            As for an `Elastic`.

        Returns
        -------
        Plastic, Viscoelastic or Law
            One of the same kind.
        """
        if not self.is_isotropic:
            raise InputError("an anisotropic law cannot be turned. Give each orientation a Law of its own.")
        turned = type(self)(**self.constants() | self._turned_extras(one_rotation(rotation)))
        return turned_from(self, turned, rotation)

    def _set_up_solid(self, extras: dict[str, Any], **elastic: Any) -> None:
        Elastic.__init__(self, **elastic)
        if self.is_void or self.is_rigid or not self.shear_modulus:
            raise InputError(f"a void, a fluid or a rigid solid has no {self.own_keys[0]}.")
        self._extras = {**self._extras, **extras}


def linear_load_warnings(materials: Iterable[object]) -> Iterator[str]:
    if any(isinstance(material, Inelastic) for material in materials):
        yield "A load is a sum of elastic solves, so no phase yields or creeps under it. Follow a path for that."
