"""The operator, mixing rule, A0 and method that `auto` picks.

docs/technical/schemes.md has the measurements behind the choices.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..arrays import Shape
from ..errors import BadValueError
from ..green import GREEN_OPERATORS
from ..iterations import METHODS
from ..materials.contrast import HIGH_CONTRAST
from ..mixing.adaptive import RULES, best_rules
from .auto_operator import best_operator, has_barriers
from .auto_reference import automatic_reference, stiffness_around_host
from .composition import Composition
from .wishes import AUTO, CPU, Scheme, method_clash, operator_clash

# How many times softer or stiffer than all phases A0 is, where it only sets the speed and where it sets the result.
_SPEED_MARGIN, _ACCURACY_MARGIN = 1.05, 2.0
# From this contrast on, with Reuss's rule, polarizations take less than half the iterations of displacements.
_POLARIZATIONS_FASTER = 200
# From this contrast on, they also keep more digits.
_POLARIZATIONS_SAFER = 1e6


def complete(wish: Scheme, composition: Composition, grids: Sequence[Shape], device: str = CPU) -> Scheme:
    """Fill in every `auto`, or raise if the wishes cannot work together."""
    mixes = any(map(composition.mixed_share, grids))
    if composition.is_field and wish.mixing in ("laminate", "gap"):
        raise BadValueError(f"mixing is {wish.mixing!r}, but a field has no interfaces. Use 'reuss' or 'voigt'.")
    if wish.mixing == "contact" and not suits_contact(composition):
        # Elsewhere it would be Reuss's rule under another name, and get a grid error that is too narrow.
        raise BadValueError(
            "mixing is 'contact', which is for a periodic cell of two isotropic phases: exact spheres that lie apart, "
            "over 20 times as stiff as their matrix, with Poisson ratios below 0.45. Leave mixing out."
        )
    if wish.green != AUTO:
        return _checked(wish, composition, mixes, device)
    if wish.kernel_radius is not None:
        return _checked(replace(wish, green="finite-element"), composition, mixes, device)
    best = best_operator(composition, composition.mixed_share(max(grids, key=math.prod)) > 0)
    if wish.hourglass is not None or wish.contacts is not None:
        hourglass, contacts = wish.hourglass or best.hourglass, wish.contacts or best.contacts
        return _checked(
            replace(wish, green="hexahedra", hourglass=hourglass, contacts=contacts), composition, mixes, device
        )
    # The other wishes may rule out the best operator. `fitness` then says what that costs.
    with suppress(BadValueError):
        chosen = replace(wish, green=best.green, hourglass=best.hourglass, contacts=best.contacts)
        return _checked(chosen, composition, mixes, device)
    return _checked(replace(wish, green="rotated"), composition, mixes, device)


def _checked(wish: Scheme, composition: Composition, mixes: bool, device: str) -> Scheme:
    if clash := operator_clash(wish, composition):
        raise BadValueError(clash)
    return with_operator(wish, composition, mixes, device)


def with_operator(wish: Scheme, composition: Composition, mixes: bool, device: str) -> Scheme:
    """Fill in the rest of a wish that names its operator. `mixes` is whether any voxel is composite."""
    if GREEN_OPERATORS[wish.green].has_hourglass:
        wish = replace(wish, hourglass=wish.hourglass or 1.0, contacts=wish.contacts or "corners")
    methods = _methods(wish, composition, mixes, device)
    schemes = [_filled(replace(wish, method=method), composition) for method in methods]
    # Whatever `mixes` is, since a campaign keeps its choices when it adds grids.
    working = next((scheme for scheme in schemes if method_clash(scheme, composition, True) is None), None)
    if working is None:
        obstacle = method_clash(_filled(replace(wish, method="displacement-cg"), composition), composition, True)
        raise BadValueError(f"green is {wish.green!r}, whose only method {obstacle}. Use another green.")
    if wish.method == AUTO:
        return working
    scheme = _filled(wish, composition)
    if obstacle := method_clash(scheme, composition, mixes):
        automatic = _filled(replace(wish, reference=None), composition)
        other = ", or leave reference out" if method_clash(automatic, composition, mixes) is None else ""
        raise BadValueError(f"method is {wish.method!r}, which {obstacle}. Use method = {working.method!r}{other}.")
    return scheme


def guaranteed_bound(scheme: Scheme, composition: Composition, mixes: bool) -> str | None:
    """Return "lower" or "upper" if A* is a bound by the Hashin–Shtrikman principle."""
    if scheme.green != "consistent" or (mixes and scheme.mixing != "consistent"):
        return None
    assert scheme.reference is not None
    if composition.is_turned and not scheme.reference.is_isotropic:
        # The table has only some of the orientations.
        return None
    spread = composition.spread(composition.physics.mandel(scheme.reference))
    return "lower" if spread.reference_is_soft else "upper" if spread.reference_is_stiff else None


def geometric_mixing(composition: Composition) -> str:
    """Return the most accurate rule that involves neither A0 nor the operator."""
    if has_barriers(composition) and (
        composition.is_field or any(part.is_stepped for part in composition.morphology.parts)
    ):
        # Any other rule lets an oblique barrier leak.
        return "reuss" if composition.morphology.skeleton is None else "adaptive"
    if composition.is_field:
        has_pores = composition.has_voids or composition.is_layered or composition.morphology.skeleton is not None
        return "reuss" if not has_pores else "adaptive" if composition.has_rigid else "voigt"
    if composition.is_layered or composition.coat:
        # Any mean would lose a thin layer that is far softer or far stiffer than what lies beside it.
        return "laminate"
    if composition.are_grains and np.divide(*stiffness_around_host(composition)[::-1]) <= HIGH_CONTRAST:
        # Most voxels of many grains are cut, and their matrices would double a solve's time and memory.
        return "center"
    sizes = composition.physics.sizes(composition.table)
    rules = set(
        best_rules(sizes[~np.isclose(sizes, composition.host_size, rtol=1e-9, atol=0)], composition.host_size).tolist()
    )
    if composition.is_slender and rules == {RULES.index("reuss")} and not composition.has_rigid:
        # Reuss's rule would take the skin off a stiff fibre, and with it much of what it carries along its axis.
        return "laminate"
    # One rule for all voxels is faster, and stays isotropic.
    return RULES[rules.pop()] if len(rules) == 1 else "adaptive" if rules else "laminate"


def suits_contact(composition: Composition) -> bool:
    """Whether the microstructure is one on which the rule `contact` is shown to beat Reuss's."""
    is_plain = composition.is_isotropic and len(composition.table) == 2 and not composition.conditions.has_plates
    if not (is_plain and composition.are_spheres and composition.are_apart) or geometric_mixing(composition) != "reuss":
        return False
    matrix, spheres = composition.table
    return bool(spheres.min() > matrix.max()) and not (composition.is_nearly_incompressible or composition.has_fluids)


def _methods(wish: Scheme, composition: Composition, mixes: bool, device: str) -> list[str]:
    """Return the methods in the order of preference. One of them works for any operator with a Γ."""
    is_reuss = mixes and (geometric_mixing(composition) if wish.mixing == AUTO else wish.mixing) in ("reuss", "contact")
    # A card works on displacements, which take half of its memory.
    is_faster = is_reuss and device == CPU
    is_stiff = stiffness_around_host(composition)[1] > (_POLARIZATIONS_FASTER if is_faster else _POLARIZATIONS_SAFER)
    if composition.has_rigid and not composition.has_fluids:
        # On displacements, a rigid phase is only very stiff.
        return ["cg", "minres", "displacement-cg"]
    if is_stiff and not composition.has_fluids:
        return ["cg", "displacement-cg", "minres"]
    return ["displacement-cg", "cg", "minres"]


def _filled(wish: Scheme, composition: Composition) -> Scheme:
    """Choose the mixing rule and A0 for a method."""
    is_projection, traits = GREEN_OPERATORS[wish.green].is_projection, METHODS[wish.method].traits
    rule: str = "hourglass" if traits.on_displacements and not is_projection else traits.reference
    mixing, reference = wish.mixing, wish.reference
    if mixing == AUTO:
        if reference is None:
            is_outside = rule == "outside" and not (composition.has_voids and composition.has_rigid)
        else:
            is_outside = composition.spread(composition.physics.mandel(reference)).is_definite
        if is_outside and wish.green in ("filtered", "consistent"):
            mixing = "consistent"
        elif wish.green == "rotated" and suits_contact(composition):
            mixing = "contact"
        else:
            mixing = geometric_mixing(composition)
    if reference is None:
        is_free = is_projection and mixing != "consistent" and wish.precondition
        margin = _SPEED_MARGIN if is_free else _ACCURACY_MARGIN
        if mixing == "consistent":
            rule = "stiff" if rule == "arithmetic" else "outside"
        reference = automatic_reference(composition, rule, margin)
    return replace(wish, mixing=mixing, reference=reference)
