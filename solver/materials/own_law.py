"""A law that the user writes, as one function of NumPy arrays."""

import inspect
import sys
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..checks import finite_array
from ..errors import BadValueError, InputError
from .inelastic import Inelastic, LawState
from .linear import Elastic
from .strength import Strength

_FORM = "It must return the stress [point, 6], the new state, and the tangent [point, 6, 6]."
# Two, and not six, so that a mix-up of the axes shows.
_POINTS_TRIED = 2


class Law(Inelastic):
    """A solid that follows your own function. `point_test` checks it and its tangent.

    Parameters
    ----------
    law : callable
        `law(strain, state, dt, **constants)` takes one step at many points, and returns `stress, state, tangent`. The
        strain is that at the end of the step, without any thermal strain. It and the stress are `[point, 6]` in Mandel
        form: xx, yy, zz, and √2 times yz, xz, xy. The tangent is the stress's derivative by the strain, `[point, 6, 6]`
        or one matrix for all. It must be symmetric, with no negative eigenvalue. `dt` may be 0. A function that has a
        parameter `temperature` gets the change of that too.
    state : mapping, optional
        The name and the first value of each variable at one point: a number or an array of any shape. The function
        gets and returns a dict of arrays `[point, ...]`. A number named `plastic_strain` is drawn and exported.
    constants : mapping, optional
        Further keywords of the function: numbers, or lists of them.
    thermal_expansion, swelling, density, strength : optional
        As for an `Elastic`.

    Attributes
    ----------
    young_modulus, shear_modulus, bulk_modulus, poisson_ratio, voigt, mandel, thermal_expansion : float or ndarray
        Of its tangent without strain, for a `dt` of 0. `homogenize` takes it as an `Elastic` of that stiffness.
    swelling, density, strength : float, ndarray, dict or None
        As for an `Elastic`.
    is_isotropic, is_void, is_rigid, is_viscous : bool
        What kind of material it is. Time may matter to a viscous one.

    Examples
    --------
    >>> def spring(strain, state, dt, stiffness):
    ...     return stiffness * strain, state, stiffness * np.eye(6)
    >>> Law(spring, constants={"stiffness": 4}).young_modulus
    4.0
    """

    own_keys = ("law", "state", "constants")

    def __init__(
        self,
        law: Callable[..., Any],
        *,
        state: Mapping[str, ArrayLike] | None = None,
        constants: Mapping[str, Any] | None = None,
        thermal_expansion: ArrayLike | None = None,
        swelling: ArrayLike | None = None,
        density: float | None = None,
        strength: Strength | None = None,
    ) -> None:
        others: dict[str, Any] = {
            "thermal_expansion": thermal_expansion,
            "swelling": swelling,
            "density": density,
            "strength": strength,
        }
        if not callable(law):
            raise BadValueError(f"law is {law!r}; it must be a function.")
        for key, table in ("state", state), ("constants", constants):
            if not isinstance(table, Mapping | None):
                raise BadValueError(f"{key} is {table!r}; it must be a table of names and values.")
        self.function, self.name = law, getattr(law, "__name__", type(law).__name__)
        self._first_state = {
            str(name): finite_array(f"state.{name}", value, "a number or an array")
            for name, value in (state or {}).items()
        }
        self._keywords = {key: np.asarray(value).tolist() for key, value in (constants or {}).items()}
        self.takes_temperature = "temperature" in inspect.signature(law).parameters.keys() - self._keywords.keys()
        stress, _, tangent = self.update(np.zeros((_POINTS_TRIED, 6)), self.initial_state(_POINTS_TRIED), 0.0)
        if stress.any():
            raise InputError(f"the law {self.name} must start with no stress, but gives {stress[0].tolist()}.")
        try:
            Elastic.__init__(self, mandel=tangent[0], **others)
        except BadValueError as error:
            raise InputError(str(error).replace("mandel", f"the first tangent of the law {self.name}", 1)) from None

    def constants(self) -> dict[str, Any]:
        """Return the constants that define this material.

        Returns
        -------
        dict
            Keywords that make the material again.
        """
        state = {name: value.tolist() for name, value in self._first_state.items()}
        expansion = {key: np.asarray(value).tolist() for key, value in self._extras.items()}
        return {"law": self.function, "state": state, "constants": dict(self._keywords), **expansion}

    @property
    def is_viscous(self) -> bool:
        return True

    def initial_state(self, count: int) -> LawState:
        return {name: np.repeat(value[None], count, axis=0) for name, value in self._first_state.items()}

    def update(
        self, strain: Floats, state: LawState, dt: float, temperature: float = 0.0
    ) -> tuple[Floats, LawState, Floats]:
        """Call the function with copies, which it may change, and check what it returns.

        Parameters
        ----------
        strain, state, dt, temperature
            As the function takes them.

        Returns
        -------
        tuple
            The stress `[point, 6]`, the new state, and the tangent `[point, 6, 6]`.
        """
        asked = {"temperature": temperature} if self.takes_temperature else {}
        copies = {name: values.copy() for name, values in state.items()}
        try:
            with np.errstate(all="ignore"):
                returned = self.function(strain.copy(), copies, dt, **asked, **self._keywords)
        except Exception as error:
            raise InputError(f"the law {self.name} has raised {type(error).__name__}: {error}") from error
        if not isinstance(returned, tuple | list) or len(returned) != 3 or not isinstance(returned[1], Mapping):
            raise InputError(f"the law {self.name} returns {returned!r:.80}. {_FORM}")
        stress, new, tangent = np.asarray(returned[0], float), returned[1], np.asarray(returned[2], float)
        if stress.shape != strain.shape or tangent.shape not in [(6, 6), (*strain.shape, 6)]:
            raise InputError(
                f"the law {self.name} returns the shapes {stress.shape} and {tangent.shape} for {len(strain)} points. "
                f"{_FORM}"
            )
        if (shapes := _shapes(new)) != _shapes(state):
            raise InputError(f"the law {self.name} returns a state of the shapes {shapes}, but got {_shapes(state)}.")
        return (
            stress,
            {name: np.asarray(new[name], float) for name in state},
            np.broadcast_to(tangent, (*strain.shape, 6)),
        )

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"function": _by_value(self.function)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        import cloudpickle

        vars(self).update(state, function=cloudpickle.loads(state["function"]))


def _shapes(state: Mapping[str, Any]) -> dict[str, tuple[int, ...]]:
    return {name: np.shape(values) for name, values in state.items()}


def _by_value(function: Callable[..., Any]) -> bytes:
    """A worker may be unable to import the module that has it."""
    import cloudpickle

    module = sys.modules.get(getattr(function, "__module__", ""))
    if (
        module is None
        or module.__name__ in cloudpickle.list_registry_pickle_by_value()
        or module.__name__ == "functools"
    ):
        return bytes(cloudpickle.dumps(function))
    cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(function))
    finally:
        cloudpickle.unregister_pickle_by_value(module)
