"""Numbers and tables as text."""

import math
from typing import NamedTuple

UNKNOWN, NOT_MEASURED = "unknown", "not measured"
_MOST_DIGITS = 7


class TextTable(NamedTuple):
    title: str
    columns: list[str]
    rows: list[list[str]]

    @classmethod
    def by_columns(cls, title: str, columns: list[tuple[str, list[str]]]) -> "TextTable":
        names, cells = zip(*columns, strict=True)
        return cls(title, list(names), [list(row) for row in zip(*cells, strict=True)])


def rounded(value: float, *errors: float | None, scale: float | None = None) -> list[str]:
    """Return a value and its errors to the second digit of the largest, or to five digits of `scale` or the value.

    Errors are rounded up.

    >>> rounded(2.95412, 0.0312, 0.128), rounded(3.012e9, 2e7, None), rounded(-1e-9, scale=7)
    (['2.95', '0.04', '0.13'], ['3.012e+09', '0.020e+09', 'unknown'], ['0.0000'])
    """
    power, largest = math.floor(math.log10(abs(scale or value) or 1)), max((error or 0 for error in errors), default=0)
    last = max(math.floor(math.log10(largest)) - 1, power + 1 - _MOST_DIGITS) if largest else power - 4
    shift = 0 if -3 <= power <= 5 else power
    suffix, decimals = (f"e{shift:+03}" if shift else ""), max(0, shift - last)
    step = 10.0 ** (shift - decimals)
    numbers = [value, *(error and step * math.ceil(error / step - 1e-6) for error in errors)]
    return [UNKNOWN if each is None else f"{each / 10.0**shift:z.{decimals}f}{suffix}" for each in numbers]


def plus_minus(value: float | None, *errors: float | None, scale: float | None = None) -> str:
    return "-" if value is None else " ± ".join(rounded(value, *errors, scale=scale))


def total(errors: list[float | None]) -> float | None:
    return None if None in errors else math.fsum(error or 0 for error in errors)


def two_digits(value: float | None) -> str:
    return "-" if value is None else f"{value:#.2g}".rstrip(".")


def solves_text(solves: dict[str, int]) -> str:
    done = f"{solves['done']:,} of {sum(solves.values()):,} solves done"
    return f"{done}, {solves['failed']:,} failed" if solves["failed"] else done
