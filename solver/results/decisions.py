"""The parts of a `Result` that go beyond A*: its datasheet, its sensitivities, and the stresses in its phases."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..cell.on_grid import GriddedCell
from ..checks import finite_array
from ..errors import BadValueError, InputError
from ..local.distribution import Distribution
from ..local.points import has_stresses
from ..local.stresses import FAILED_SHARE, Stresses, checked_share, require_strengths, strength_of
from ..physics.effective_tensor import EffectiveTensor, constant_gradients
from ..physics.symmetry import ANISOTROPIC, ISOTROPIC, Symmetry
from ..studies import Studies
from ..studies.datasheet import Biot, Datasheet, wave_moduli
from ..studies.expansion import Unjacketed
from ..studies.sensitivities import Sensitivities
from .loads import Load, Superposition


@dataclass(frozen=True)
class Failure:
    """Where a cell begins to fail, as `Result.first_failure` returns it.

    Attributes
    ----------
    factor : float
        The factor on the load. It is 0 if the part of the load that stays has done it already, and infinite if no
        factor does.
    phase : str or int
        The one that fails first.
    factors : dict
        That of each phase that has a strength.
    """

    factor: float
    phase: Hashable
    factors: dict[Hashable, float]


@dataclass(frozen=True, eq=False, kw_only=True)
class Decisions(EffectiveTensor):
    _cell: GriddedCell = field(repr=False)
    _studies: Studies = field(repr=False)
    _loads: Superposition = field(repr=False)
    _datasheet: Datasheet = field(repr=False)
    _stresses: Callable[[], Stresses] = field(repr=False)

    @property
    def density(self) -> float | None:
        return self._datasheet.density

    @property
    def biot_coefficients(self) -> Floats | None:
        return None if (biot := self._biot()) is None else biot.coefficients

    @property
    def biot_modulus(self) -> float | None:
        return None if (biot := self._biot()) is None else biot.modulus

    @property
    def undrained(self) -> EffectiveTensor | None:
        return None if (biot := self._biot()) is None else EffectiveTensor(biot.undrained, self._physics)

    @property
    def sensitivities(self) -> dict[Hashable, dict[str, Floats]]:
        if (study := self._studies.first(Sensitivities)) is None:
            raise InputError("the derivatives were not worked out. Call homogenize with sensitivities=True.")
        found: dict[Hashable, dict[str, Floats]] = {}
        for parameter, derivative in zip(study.parameters, self._loads.records["derivatives"], strict=True):
            found.setdefault(parameter.material, {})[parameter.constant] = derivative
        return found

    def sensitivities_of(self, modulus: str) -> dict[Hashable, dict[str, float]]:
        """Return the derivatives of one modulus or Poisson's ratio. It needs `sensitivities=True`, and all loads.

        Parameters
        ----------
        modulus : str
            A name in `constants` or `engineering_constants`, or that of an isotropic constant.

        Returns
        -------
        dict
            A number for each phase and constant, as in `sensitivities`.
        """
        symmetries = [getattr(self, "symmetry", None), Symmetry(ISOTROPIC), Symmetry(ANISOTROPIC)]
        known = {name: own for own in reversed(symmetries) if own for name in own.labels(self._physics)}
        if modulus not in known:
            raise BadValueError(f"modulus is {modulus!r}; it must be one of {', '.join(known)}.")
        gradient = constant_gradients(self, known[modulus])[modulus]
        return {
            phase: {constant: float(np.sum(gradient * derivative)) for constant, derivative in own.items()}
            for phase, own in self.sensitivities.items()
        }

    def wave_speeds(self, direction: str | ArrayLike = "x", *, wet: bool = False) -> Floats:
        """Return the speeds of long plane waves. They are in km/s for moduli in GPa and densities in g/cm³.

        Parameters
        ----------
        direction : str or array_like
            The name of an axis, a vector, or several as `[..., axis]`.
        wet : bool
            Whether the `pore_fluid` fills the voids, and has no time to leave.

        Returns
        -------
        ndarray
            `[..., wave]`: the P wave, and then the S waves from fast to slow.
        """
        dimension, biot = self._physics.dimension, self._biot()
        density = self._datasheet.wet_density if wet else self.density
        if self._physics.unknowns == 1 or not density:
            raise InputError(f"wave speeds need a density of each solid{' and of a pore_fluid' * wet}.")
        if isinstance(direction, str) and direction in list("xyz"[:dimension]):
            direction = np.eye(dimension)["xyz".index(direction)]
        vectors = finite_array("direction", direction, "the name of an axis, or a vector")
        if vectors.shape[-1:] != (dimension,) or not vectors.any(axis=-1).all():
            raise BadValueError(f"direction must have {dimension} components, which are not all 0.")
        units = (vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)).reshape(-1, dimension)
        moduli = wave_moduli(self._physics, biot.undrained if wet and biot else self.tensor, units)
        return np.sqrt(moduli / density).reshape(vectors.shape)

    def statistics(self, load: Load) -> dict[Hashable, dict[str, Distribution]]:
        """Return how the stress is spread in each solid, or the flux in each conductor.

        Unless `homogenize` had `fields=True`, the first call solves the loads again. Voids, fluids and rigid phases are
        left out.

        Parameters
        ----------
        load : str, array_like or mapping
            As for `response`.

        Returns
        -------
        dict
            For each phase, a `Distribution` of the components `"xx"` to `"xy"`, of `"von_mises"`, `"pressure"`,
            `"max_principal"`, `"mid_principal"` and `"min_principal"`. A flux has its components and `"magnitude"`.
        """
        solids = self._phases(has_stresses)
        return dict(zip(solids, self._stresses().statistics(load, [*solids.values()]), strict=True))

    def first_failure(self, load: Load, share: float = FAILED_SHARE) -> Failure:
        """Return the factor on a load at which a small share of a phase has reached its `strength`.

        Parameters
        ----------
        load : str, array_like or mapping
            As for `statistics`. A `temperature`, `swelling` or `pore_pressure` stays as it is, unless it is all of it.
        share : float
            Of the phase's volume, from 0.0001 to 0.5.

        Returns
        -------
        Failure
            The `factor`, and the `phase` that fails.
        """
        failing = self._failing()
        found = self._stresses().failures(load, [*failing.values()], checked_share("share", share))[0]
        return Failure(
            float(found.min()), list(failing)[found.argmin()], dict(zip(failing, found.tolist(), strict=True))
        )

    def failure_envelope(self, first: Load, second: Load, share: float = FAILED_SHARE) -> Floats:
        """Return the combinations of two loads at which the first phase fails.

        Parameters
        ----------
        first, second, share
            As the load and the share of `first_failure`. Only the first may have a part that stays.

        Returns
        -------
        ndarray
            `[24, 2]`: the factors on the two, all around from the first alone. They are NaN where nothing fails.
        """
        return self._stresses().envelope(first, second, [*self._failing().values()], checked_share("share", share))

    def _biot(self) -> Biot | None:
        if (study := self._studies.first(Unjacketed)) is None:
            return None
        return self._datasheet.biot(self._physics, self.tensor, study.quantities(self._loads.records)[study.key].values)

    def _phases(self, is_wanted: Callable[[Any], Any]) -> dict[Hashable, list[int]]:
        names, materials = self._cell.voxel_materials.phases, self._cell.composition.materials
        return {name: [place] for place, name in enumerate(names) if is_wanted(materials[place])}

    def _failing(self) -> dict[Hashable, list[int]]:
        require_strengths(self._cell.composition.materials, self._physics)
        return self._phases(strength_of)
