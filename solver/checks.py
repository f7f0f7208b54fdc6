"""Checks of single values, worded alike wherever a user can give one."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from .arrays import Floats
from .errors import BadValueError


def finite_number(key: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real):
        raise BadValueError(f"{key} is {value!r}; it must be a number.")
    try:
        number = float(value)
    except OverflowError:  # a whole number beyond the range of floats
        number = math.inf
    if not math.isfinite(number):
        raise BadValueError(f"{key} is {value}; it must be a finite number.")
    return number


def positive_number(key: str, value: object) -> float:
    number = finite_number(key, value)
    if number <= 0:
        raise BadValueError(f"{key} is {value}; it must be positive.")
    return number


def modulus(key: str, value: object) -> float:
    """Return a material's modulus, which is 0 for a void and infinite for a rigid solid."""
    number = math.inf if isinstance(value, Real) and value == math.inf else finite_number(key, value)
    if number < 0:
        raise BadValueError(f"{key} is {value}; it must be positive, or 0 for a void.")
    return number + 0.0


def whole_number(key: str, value: object, minimum: int, maximum: float = 2**53) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise BadValueError(f"{key} is {value!r}; it must be a whole number.")
    if int(value) < minimum:
        raise BadValueError(f"{key} is {value}; it must be at least {minimum}.")
    if int(value) > maximum:
        raise BadValueError(f"{key} is {value}; it must be at most {maximum}.")
    return int(value)


def one_of(key: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise BadValueError(f"{key} is {value!r}; this version offers {', '.join(choices)}.")
    return value


def per_axis(key: str, value: Any, dimension: int) -> list[object]:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(value, list | tuple):
        return [value] * dimension
    if len(value) != dimension:
        raise BadValueError(f"{key} is {list(value)}; in {dimension}-D it must be one number or {dimension}.")
    return list(value)


def positive_lengths(key: str, value: object, dimension: int) -> Floats:
    return np.array([positive_number(key, length) for length in per_axis(key, value, dimension)])


def open_fraction(key: str, value: object) -> float:
    if not 0 < (number := finite_number(key, value)) < 1:
        raise BadValueError(f"{key} is {value}; it must lie between 0 and 1.")
    return number


def number_within(key: str, value: object, least: float, most: float) -> float:
    if not least <= (number := finite_number(key, value)) <= most:
        raise BadValueError(f"{key} is {value}; it must lie from {least:g} to {most:g}.")
    return number


def finite_array(key: str, value: Any, form: str) -> Floats:
    """`form` says what the value must be."""
    try:
        array = np.array(value)
    except ValueError:
        array = np.empty(0)
    if array.dtype.kind not in "iuf" or not array.size or not np.isfinite(array).all():
        raise BadValueError(f"{key} is {value!r:.80}; it must be {form}.")
    return array.astype(float)


def flag(key: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise BadValueError(f"{key} is {value!r}; it must be true or false.")
    return bool(value)
