"""The table [fit]: which constants to find, and what was measured."""

import copy
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ...solver import InputError
from ...solver.arrays import Floats
from ...solver.checks import finite_number, positive_number
from ...solver.errors import BadValueError
from ...solver.materials.uncertain import Uncertain, scale_of
from .materials import with_file
from .schema import CampaignTable, FitTable, inside, read_table, suggestion

# The campaign's slopes come from this share of each constant as its standard deviation.
_PROBE = 0.04


class Measured(NamedTuple):
    point: int
    name: str
    mean: float
    std: float


@dataclass(frozen=True)
class FitSpec:
    keys: dict[str, Any]
    """Those of the campaign."""
    materials: list[str]
    constants: list[Uncertain]
    """Of those materials. A std of 0 means that nothing is known beforehand."""
    measured: list[Measured]

    @classmethod
    def of(cls, keys: dict[str, Any], folder: Path, points: int) -> "FitSpec":
        table = with_file(read_table(CampaignTable, keys), folder)[0]
        if table.fit is None:
            raise InputError("fit is missing. It is a table of the constants to find, and of what was measured.")
        if table.path is not None or table.solver.get("frequency") is not None:
            raise InputError("fit is for the constants of a real A*, and not for a path or a frequency.")
        fit = read_table(FitTable, table.fit, "fit")
        with inside("fit"):
            if not fit.constants or not fit.measured or len({*fit.constants}) < len(fit.constants):
                raise InputError("it needs some constants, each once, and some measured values.")
            constants = [_constant(label, table.materials) for label in fit.constants]
            measured = [own for name, given in fit.measured.items() for own in _measured(name, given, points)]
        own = table.model_dump(exclude_unset=True) | {"output": table.output | {"fields": "none"}}
        return cls(own, [label.rpartition(".")[0] for label in fit.constants], constants, measured)

    @property
    def labels(self) -> list[str]:
        return [f"{material}.{own.name}" for material, own in zip(self.materials, self.constants, strict=True)]

    def keys_at(self, values: Floats) -> dict[str, Any]:
        """Return a campaign in which each constant is a little uncertain, so that it tells what each changes."""
        keys = self.keys | {"materials": copy.deepcopy(self.keys["materials"])}
        for material, own, value in zip(self.materials, self.constants, values.tolist(), strict=True):
            scale = scale_of(own.name, value if own.is_positive or own.name == "poisson_ratio" else own.mean)
            keys["materials"][material][own.name] = {"mean": value, "std": _PROBE * abs(scale)}
        return keys


def _constant(label: str, materials: dict[str, Any]) -> Uncertain:
    known = {f"{name}.{key}": value for name, table in materials.items() for key, value in table.items()}
    if label not in known:
        raise BadValueError(f"constants has {label!r}, which no material has. {suggestion(label, known)}")
    name, value = label.rpartition(".")[2], known[label]
    own = Uncertain.of(name, value) or (Uncertain(name, value, 0.0) if isinstance(value, int | float) else None)
    if own is None or not 0 < scale_of(name, own.mean) < float("inf"):
        raise BadValueError(f"constants has {label}, which must start at one finite number other than 0.")
    return own


def _measured(name: str, given: object, points: int) -> list[Measured]:
    tables, found = given if isinstance(given, list) else [given], []
    if len(tables) != points:
        raise BadValueError(f"measured.{name} has {len(tables)} tables, but the campaign has {points} points.")
    for point, table in enumerate(tables):
        if table == {}:
            continue
        if not isinstance(table, dict) or table.keys() != {"mean", "std"}:
            raise BadValueError(f"measured.{name} is {table!r}; it must be like {{ mean = 9.2, std = 0.3 }}.")
        mean, std = (
            finite_number(f"measured.{name}.mean", table["mean"]),
            positive_number(f"measured.{name}.std", table["std"]),
        )
        found.append(Measured(point, name, mean, std))
    return found
