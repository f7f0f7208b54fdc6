"""What all materials share: the constants that define them, and those that they were given by."""

import math
from collections.abc import Callable, Mapping
from functools import wraps
from types import MappingProxyType
from typing import Any, Concatenate, ParamSpec, TypeVar

import numpy as np

from ..checks import finite_number
from ..errors import BadValueError
from .uncertain import means_of

Own = TypeVar("Own", bound="BaseMaterial")
Keywords = ParamSpec("Keywords")


class BaseMaterial:
    """Immutable, and equal to any material of the same constants."""

    _constants: dict[str, Any]
    _extras: Mapping[str, Any] = MappingProxyType({})
    """Those that have no part in its tensor."""
    _given: Mapping[str, Any] = MappingProxyType({})
    _turn: Any = None
    """The rotation that it has had since."""

    def constants(self) -> dict[str, Any]:
        """Return the constants that define this material.

        Returns
        -------
        dict
            Keywords that make the material again, as numbers and lists.
        """
        return _plain({**self._constants, **self._extras})

    @property
    def is_isotropic(self) -> bool:
        return isinstance(self._first, float)

    @property
    def is_void(self) -> bool:
        return self.is_isotropic and not any(self._constants.values())

    @property
    def is_rigid(self) -> bool:
        """Whether it is rigid or a perfect conductor."""
        return self.is_isotropic and self._first == math.inf

    @property
    def _first(self) -> Any:
        return next(iter(self._constants.values()))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, BaseMaterial) and self.constants() == other.constants()

    def __hash__(self) -> int:
        return hash(repr(self))

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{key}={value}' for key, value in self.constants().items())})"


def remembering(init: Callable[Concatenate[Own, Keywords], None]) -> Callable[Concatenate[Own, Keywords], None]:
    """Let a material keep its keywords. It takes the mean of one that is uncertain."""

    @wraps(init)
    def remember(self: Own, /, *arguments: Keywords.args, **given: Keywords.kwargs) -> None:
        init(self, *arguments, **means_of(given))
        self._given = _plain({key: value for key, value in given.items() if value is not None})

    return remember


def given_constants(material: BaseMaterial) -> dict[str, Any]:
    """Return its keywords as the user wrote them, before any rotation."""
    return dict(material._given)


def as_keywords(material: BaseMaterial) -> dict[str, Any]:
    """Return those that make it again, in the user's own terms unless it has been turned."""
    return given_constants(material) if material._given and material._turn is None else material.constants()


def with_constants(material: Own, changes: Mapping[str, Any]) -> Own:
    """Return it with some of its given constants changed."""
    own: Any = type(material)(**{**material._given, **changes})
    return own if material._turn is None else own.rotated(material._turn)


def turned_from(source: BaseMaterial, turned: Own, rotation: Any) -> Own:
    turned._given, turned._turn = source._given, rotation if source._turn is None else rotation * source._turn
    return turned


def density_of(density: object) -> dict[str, float]:
    """Return it as one of the extras."""
    if density is not None and finite_number("density", density) < 0:
        raise BadValueError(f"density is {density}; it must be positive, or 0 for a void.")
    return {} if density is None else {"density": finite_number("density", density)}


def _plain(table: Mapping[str, Any]) -> dict[str, Any]:
    return {key: _plain(own) if isinstance(own, Mapping) else np.asarray(own).tolist() for key, own in table.items()}
