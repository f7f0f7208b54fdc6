"""The keys that buy precision: the table [target], and `controls`."""

from collections.abc import Collection

from ...solver import InputError
from ...solver.checks import finite_number, positive_number, whole_number
from ...solver.errors import BadValueError
from ...solver.paths.choices import PATH
from ...solver.physics.conditions import Conditions
from ...solver.scheme.options import Options
from .microstructures import Microstructure
from .schema import CampaignTable, TargetTable, inside, read_table

_TARGET_OVER_TOLERANCE = 10


def read_target(data: object, source: Microstructure, conditions: Conditions, lead: Collection[str]) -> TargetTable:
    target = read_table(TargetTable, data, "target")
    with inside("target"):
        if not 0 < finite_number("relative_error", target.relative_error) < 1:
            raise BadValueError(f"relative_error is {target.relative_error}; it must lie between 0 and 1: 1 % is 0.01.")
        if target.core_hours is not None:
            positive_number("core_hours", target.core_hours)
        if target.aim is not None and PATH not in lead:
            raise BadValueError("aim is for a path. Without one, a target aims at the moduli.")
        if target.cell_bias and lead:
            raise BadValueError("cell_bias is for a real A*. For the bias of a cell, sweep the count.")
        if target.cell_bias and not source.can_grow:
            raise BadValueError("cell_bias needs a random microstructure that Lippmann makes, so that it can grow.")
        if target.cell_bias and conditions.has_plates:
            raise BadValueError("cell_bias is for periodic faces. Plates leave a bias that falls far more slowly.")
    return target


def is_within_reach(target: TargetTable, tolerance: float) -> bool:
    return target.relative_error >= _TARGET_OVER_TOLERANCE * tolerance * (1 - 1e-9)


def require_tolerance(target: TargetTable, options: Options) -> None:
    if options.residual is None and not is_within_reach(target, options.tolerance):
        raise InputError(
            f"target.relative_error is {target.relative_error:g}, which the iteration's own error would use up. "
            f"Set solver.tolerance to {target.relative_error / _TARGET_OVER_TOLERANCE:g} or less, or leave it out."
        )


def control_count(table: CampaignTable, source: Microstructure, realizations: int, most: int) -> int:
    """Return how many realizations get a control. With a known mean, more than those that are solved are no use."""
    is_mean_known = source.control_mean is not None
    if table.controls is None:
        return realizations if source.has_control and (is_mean_known or table.target is not None) else 0
    if not whole_number("controls", table.controls, 0, most):
        return 0
    if not source.has_control:
        raise InputError("controls is for hard or overlapping spheres and for continuous fibres. Leave it out.")
    return realizations if is_mean_known else max(table.controls, realizations)
