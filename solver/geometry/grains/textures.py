"""How the crystals of a polycrystal are oriented. Rotations are matrices that take a crystal's axes to the cell's."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...checks import finite_array, number_within, one_of
from ...errors import BadValueError, InputError
from ...materials.turning import STEPS_AROUND, rotation_matrices

_TILTS = 6


class Texture(ABC):
    @abstractmethod
    def drawn(self, count: int, random: np.random.Generator) -> Floats: ...

    @abstractmethod
    def sample(self) -> tuple[Floats, Floats]:
        """Return rotations and weights that stand for the whole distribution."""


def texture_of(
    orientations: object, weights: object, fibre: object, fibre_axis: object, spread: object, dimension: int
) -> Texture:
    if weights is not None and (orientations is None or isinstance(orientations, str)):
        raise InputError("weights belong to a list of orientations. Give one, or leave them out.")
    if fibre is not None:
        if orientations is not None:
            raise InputError("orientations and fibre_texture both orient the grains. Give one of them.")
        direction = finite_array("fibre_texture", fibre, "a direction in the crystal, such as [1, 1, 1]")
        if direction.shape != (3,) or not direction.any():
            raise BadValueError(f"fibre_texture is {fibre}; it must be three numbers, not all 0.")
        axis = np.eye(3)["xyz".index(one_of("fibre_axis", fibre_axis, ["x", "y", "z"]))]
        return _Fibre(direction, axis, np.radians(number_within("fibre_spread", spread, 0, 45)))
    if fibre_axis != "z" or spread != 0:
        raise InputError("fibre_axis and fibre_spread belong to a fibre_texture. Give one, or leave them out.")
    if orientations is None or (isinstance(orientations, str) and orientations == "random"):
        return _Uniform() if dimension == 3 else _Fibre(np.eye(3)[2], np.eye(3)[2], 0.0)
    if not len(rotations := rotation_matrices("orientations", orientations)):
        raise BadValueError("orientations is empty.")
    if weights is None:
        return _Listed(rotations)
    shares = finite_array("weights", weights, "a list of numbers")
    if shares.shape != (len(rotations),) or shares.min() < 0 or not shares.any():
        raise BadValueError(f"weights must be {len(rotations)} numbers, one for each orientation, and none negative.")
    return _Weighted(rotations[shares > 0], shares[shares > 0] / shares.sum())


class _Uniform(Texture):
    def drawn(self, count: int, random: np.random.Generator) -> Floats:
        from scipy.spatial.transform import Rotation

        return Rotation.from_quat(random.standard_normal((count, 4))).as_matrix()

    def sample(self) -> tuple[Floats, Floats]:
        """The rotations of an icosahedron average any tensor of fourth order exactly."""
        from scipy.spatial.transform import Rotation

        rotations = Rotation.create_group("I").as_matrix()
        return rotations, np.full(len(rotations), 1 / len(rotations))


@dataclass(frozen=True)
class _Fibre(Texture):
    """A crystal's `direction` lies along the cell's `axis`, but for a tilt whose root mean square is `spread`."""

    direction: Floats
    axis: Floats
    spread: float

    def drawn(self, count: int, random: np.random.Generator) -> Floats:
        first, last = 2 * np.pi * random.random((2, count))
        return self._rotations(first, self.spread * np.sqrt(random.exponential(size=count)), last)

    def sample(self) -> tuple[Floats, Floats]:
        around = 2 * np.pi * np.arange(STEPS_AROUND) / STEPS_AROUND
        squares, weights = np.polynomial.laguerre.laggauss(_TILTS)
        first, tilts, last = (each.ravel() for each in np.meshgrid(around, self.spread * np.sqrt(squares), around))
        return self._rotations(first, tilts, last), np.repeat(weights, STEPS_AROUND**2) / STEPS_AROUND**2

    def _rotations(self, first: Floats, tilts: Floats, last: Floats) -> Floats:
        from scipy.spatial.transform import Rotation

        to_z, from_z = (
            Rotation.align_vectors([0, 0, 1], self.direction)[0],
            Rotation.align_vectors(self.axis, [0, 0, 1])[0],
        )
        return (from_z * Rotation.from_euler("ZXZ", np.column_stack([first, tilts, last])) * to_z).as_matrix()


@dataclass(frozen=True)
class _Listed(Texture):
    rotations: Floats

    def drawn(self, count: int, random: np.random.Generator) -> Floats:
        """Each is used as often as any other, as far as the count allows. One for each grain keeps its order."""
        rounds, rest = divmod(count, len(self.rotations))
        places = np.r_[np.tile(np.arange(len(self.rotations)), rounds), random.permutation(len(self.rotations))[:rest]]
        return self.rotations[places]

    def sample(self) -> tuple[Floats, Floats]:
        return self.rotations, np.full(len(self.rotations), 1 / len(self.rotations))


@dataclass(frozen=True)
class _Weighted(Texture):
    rotations: Floats
    shares: Floats

    def drawn(self, count: int, random: np.random.Generator) -> Floats:
        """By systematic sampling: each gets its share of the grains in the mean, and always to within one grain."""
        order = random.permutation(len(self.shares))
        places = np.searchsorted(np.cumsum(self.shares[order])[:-1], (np.arange(count) + random.random()) / count)
        return self.rotations[random.permutation(order[places])]

    def sample(self) -> tuple[Floats, Floats]:
        return self.rotations, self.shares
