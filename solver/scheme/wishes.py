"""Which operators, methods, faces and materials go together, as two tables of what does not."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from ..arrays import Floats
from ..green import GREEN_OPERATORS, Discretization
from ..iterations import METHODS
from ..iterations.base import Traits
from ..iterations.reference_problem import Spread
from ..materials import Material
from ..tensors.tables import couplings, is_orthotropic
from .composition import Composition

AUTO = "auto"
CPU, CUDA = DEVICES = "cpu", "cuda"


@dataclass(frozen=True)
class Scheme:
    """The four choices, with what else bears on them. In a wish, None stands for `auto` where no name would."""

    green: str
    hourglass: float | None = None
    contacts: str | None = None
    mixing: str = AUTO
    reference: Material | None = None
    method: str = AUTO
    precondition: bool = True
    kernel_radius: float | None = None


class _Pairing(NamedTuple):
    wish: Scheme
    cell: Composition
    mixes: bool = True
    """Whether any voxel is composite."""

    @property
    def green(self) -> Discretization:
        return GREEN_OPERATORS[self.wish.green]

    @property
    def method(self) -> Traits:
        return METHODS[self.wish.method].traits

    @property
    def reference(self) -> Floats:
        """A table of A0 alone."""
        assert self.wish.reference is not None
        return self.cell.physics.mandel(self.wish.reference)[None]

    @property
    def spread(self) -> Spread:
        return self.cell.spread(self.reference[0])


_Clashes = dict[str, Callable[[_Pairing], object]]
"""What is said of each, and when it occurs."""

_OF_OPERATORS: _Clashes = {
    "green is {green!r}, but only 'rotated' takes an interface_resistance. Leave it out.": (
        lambda x: x.cell.has_resistance and x.wish.green != "rotated"
    ),
    "kernel_radius cuts the finite-element operator, but green is {green!r}.": (
        lambda x: x.wish.kernel_radius is not None and x.wish.green != "finite-element"
    ),
    "hourglass is for green = 'hexahedra', but green is {green!r}. Leave one of them out.": (
        lambda x: x.wish.hourglass is not None and not x.green.has_hourglass
    ),
    "contacts is for green = 'hexahedra', but green is {green!r}. Leave one of them out.": (
        lambda x: x.wish.contacts is not None and not x.green.has_hourglass
    ),
    "green is {green!r}, which is for periodic faces. Between plates, use {for_plates}.": (
        lambda x: x.cell.conditions.has_plates and not x.green.takes_plates
    ),
    "reference lies askew to the axes, which plates do not allow. Leave it out.": (
        lambda x: x.cell.conditions.has_plates and x.wish.reference and not is_orthotropic(x.cell.physics, x.reference)
    ),
    "green is {green!r}, which is for conduction. In elasticity, use 'hexahedra'.": (
        lambda x: x.green.is_on_faces and x.cell.physics.unknowns > 1
    ),
    "green is {green!r}, which needs diagonal conductivities. Use 'hexahedra'.": (
        lambda x: x.green.is_on_faces and not x.cell.is_diagonal
    ),
    "reference is not diagonal, which green = {green!r} needs. Leave it out.": (
        lambda x: x.green.is_on_faces and x.wish.reference and couplings(x.reference).any()
    ),
}
_OF_METHODS: _Clashes = {
    "is for periodic faces": lambda x: x.cell.conditions.has_plates and not x.method.on_displacements,
    "cannot take an interface_resistance": lambda x: x.cell.has_resistance and not x.method.on_displacements,
    "needs an operator with a difference formula ({nodal}), not {green!r}": (
        lambda x: x.method.on_displacements and x.green.nodal is None
    ),
    "works on polarizations, which cannot describe {green!r}": (
        lambda x: not x.method.on_displacements and x.green.make is None
    ),
    "is always preconditioned": lambda x: x.method.on_displacements and not x.wish.precondition,
    "cannot take a rigid or perfectly conducting phase": lambda x: x.cell.has_rigid and not x.method.takes_rigid,
    "does not converge with voids": lambda x: x.cell.has_voids and not x.method.takes_voids,
    "needs a reference that is at most as stiff as every phase, or at least as stiff": (
        lambda x: x.method.needs_definite and not x.spread.is_definite
    ),
    "diverges unless the reference is more than half as stiff as every phase": (
        lambda x: x.method.largest_ratio < math.inf and x.spread.highest[0] >= x.method.largest_ratio
    ),
    "cannot solve the indefinite system that {cause} gives": (
        lambda x: not x.method.takes_indefinite and is_indefinite(*x)
    ),
}


def operator_clash(wish: Scheme, composition: Composition) -> str | None:
    return _first(_OF_OPERATORS, _Pairing(wish, composition))


def method_clash(scheme: Scheme, composition: Composition, mixes: bool) -> str | None:
    """Return the end of a sentence about the method of a scheme that has no `auto` left."""
    return _first(_OF_METHODS, _Pairing(scheme, composition, mixes))


def _first(clashes: _Clashes, pairing: _Pairing) -> str | None:
    text = next((text for text, occurs in clashes.items() if occurs(pairing)), None)
    return text and text.format(
        green=pairing.wish.green,
        for_plates=", ".join(name for name, green in GREEN_OPERATORS.items() if green.takes_plates),
        nodal=", ".join(name for name, green in GREEN_OPERATORS.items() if green.nodal),
        cause="kernel_radius"
        if pairing.wish.kernel_radius
        else "consistent mixing with a reference between the phases",
    )


def is_indefinite(scheme: Scheme, composition: Composition, mixes: bool) -> bool:
    """Whether the discrete energy may be negative, so that nothing keeps A* between Reuss and Voigt."""
    is_between = not _Pairing(scheme, composition).spread.is_definite
    return scheme.kernel_radius is not None or (mixes and scheme.mixing == "consistent" and is_between)


def has_pore_pressures(scheme: Scheme, composition: Composition, mixes: bool = False) -> bool:
    """Whether its fluids are solved as `FluidPores`."""
    return composition.has_fluid_pores and GREEN_OPERATORS[scheme.green].has_hourglass and not mixes


def wished_faces(faces: str, choices: Mapping[str, object]) -> str:
    """To name a scheme that only solves periodic cells is to name periodic faces."""
    is_periodic = (
        any(choices.get("green") == name for name, each in GREEN_OPERATORS.items() if not each.takes_plates)
        or any(choices.get("method") == name for name, each in METHODS.items() if not each.traits.on_displacements)
        or choices.get("precondition") is False
        or choices.get("kernel_radius") is not None
    )
    return "periodic" if faces == AUTO and is_periodic else faces
