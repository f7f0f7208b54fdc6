"""The keys of [solver] that are not choices of a scheme, and the table [scan_errors]."""

from collections.abc import Collection
from typing import Any, NamedTuple

from ...solver import InputError
from ...solver.cell.mixed_loads import MixedLoad
from ...solver.checks import finite_number
from ...solver.errors import BadValueError
from ...solver.materials.vibrating import checked_frequency
from ...solver.paths.choices import PATH
from ...solver.physics import Physics
from ...solver.physics.conditions import Conditions
from ...solver.physics.oriented import CAUSES
from ...solver.scheme.wishes import wished_faces
from ...solver.studies import HARMONIC
from ...storage.key_names import key_name
from .schema import CampaignTable, ScanErrorsTable, SolverTable, inside, read_table

_LEAST_SHARE, _LARGEST_SHARE, _LARGEST_SHIFT = 0.1, 0.6, 0.25
_FURTHER = ("failed_share", "statistics", "envelope", "sensitivities", "pore_fluid")


class SolverKeys(NamedTuple):
    conditions: Conditions
    load: dict[str, Any] | None
    choices: dict[str, Any]
    """All the others."""
    lead: dict[str, dict[str, Any]]
    """The facts of a study that is asked for in place of A*."""
    asked: dict[str, Any]
    """The keys that ask for further studies."""

    @property
    def frequency(self) -> float | None:
        return self.lead.get(HARMONIC, {}).get("frequency")

    def choices_for(self, physics: Physics, causes: Collection[str] = CAUSES) -> dict[str, Any]:
        """Return them with the unit loads that `load` is made of."""
        if self.load is None:
            return dict(self.choices)
        with inside("solver"):
            needs = MixedLoad.of(self.load, physics, causes).needs
        named = self.choices["loads"]
        return self.choices | {"loads": None if named is None else [*named, *needs]}


def solver_keys(table: CampaignTable) -> SolverKeys:
    choices = read_table(SolverTable, table.solver, "solver").model_dump()
    faces = choices.pop("faces")
    if faces == "auto" and scan_errors(table) is not None:
        # Its sub-volumes are not periodic, even if the image is.
        faces = "scan"
    with inside("solver"):
        conditions = Conditions(wished_faces(faces, choices), choices.pop("plane"))
    lead = _lead(table, choices.pop("frequency"), tangent=choices.pop("tangent"))
    asked = {key: choices.pop(key) for key in _FURTHER}
    for name in lead:
        others = {"solver.load": choices["load"], key_name("scan_errors"): scan_errors(table)}
        for key, value in (others | {f"solver.{key}": asked[key] or None for key in _FURTHER[1:]}).items():
            if value is not None:
                raise InputError(f"{key} does not go with a {'path' if name == PATH else 'frequency'}. Leave it out.")
    return SolverKeys(conditions, choices.pop("load"), choices, lead, asked)


def _lead(table: CampaignTable, frequency: object, *, tangent: bool) -> dict[str, dict[str, Any]]:
    if table.path is not None and frequency is not None:
        raise InputError("a path and a frequency are two campaigns. Give one of them.")
    if table.path is not None:
        return {PATH: {"legs": table.path, "tangent": tangent}}
    with inside("solver"):
        if tangent:
            raise BadValueError("tangent is for a path. Without one, A* is the tangent.")
        return {} if frequency is None else {HARMONIC: {"frequency": checked_frequency(frequency)}}


def scan_errors(table: CampaignTable) -> ScanErrorsTable | None:
    if table.scan_errors is False:
        return None
    if table.scan_errors is not True and not isinstance(table.scan_errors, dict):
        raise InputError(f"scan_errors is {table.scan_errors!r}; it must be true, false or a table.")
    if table.target is not None:
        raise InputError(
            f"{key_name('scan_errors')} does not go with a target, since no solve lessens a scan's errors."
        )
    keys = read_table(ScanErrorsTable, {} if table.scan_errors is True else table.scan_errors, "scan_errors")
    with inside("scan_errors"):
        shares = keys.sub_volumes
        if shares is not None and (
            len(set(shares)) < 2 or not all(_LEAST_SHARE <= s <= _LARGEST_SHARE for s in shares)
        ):
            raise BadValueError(
                f"sub_volumes is {shares}; it must be two or more shares of the image's side, from {_LEAST_SHARE} to "
                f"{_LARGEST_SHARE}."
            )
        if not 0 < keys.threshold_shift <= _LARGEST_SHIFT:
            raise BadValueError(
                f"threshold_shift is {keys.threshold_shift}; it must be above 0 and at most {_LARGEST_SHIFT}."
            )
        if keys.relative_error is not None and not 1e-6 <= finite_number("relative_error", keys.relative_error) < 1:
            raise BadValueError(f"relative_error is {keys.relative_error}; it must lie from 1e-6 to 1: 1 % is 0.01.")
    return keys
