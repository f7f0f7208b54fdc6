"""What a physics gives its users. Campaigns, reports and exports know a physics by this interface alone."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from ..arrays import Floats


@dataclass(frozen=True)
class FieldKind:
    """One of the fields that a solve can keep."""

    attribute: str
    """Its name in `Fields`."""
    components: tuple[str, ...]
    """A scalar has one, with an empty name."""
    has_engineering_shears: bool = False


class Outputs(ABC):
    """The loads, the scalar results and the fields of a physics. There is one unit load for each component."""

    dimension: int

    name: ClassVar[str]
    moduli: ClassVar[tuple[str, ...]]
    """The scalar results that define an isotropic A*, one per eigenvalue. They are linear in A*."""
    derived_moduli: ClassVar[tuple[str, ...]] = ()
    """Those that follow from `moduli`, and are monotone in each."""
    dimensionless: ClassVar[tuple[str, ...]] = ()
    """Those that do not have the unit of A*."""
    tensor_name: ClassVar[str]
    modulus_name: ClassVar[str]
    """The words for A*, and for any one of its constants."""
    tensor_form: ClassVar[str] = ""
    """How to read the matrix of A*, if that is not plain."""
    gradient_name: ClassVar[str]
    flux_name: ClassVar[str]
    has_bounds: ClassVar[bool] = True
    """Whether the phases' constants and fractions limit A*."""
    length_power: ClassVar[int] = 0
    """The power of a length that is the unit of A*. With none, it has the unit of the materials' constants."""
    additive_power: ClassVar[float] = 1.0
    """The power of A* that adds up over parts that lie side by side."""
    default_fields: ClassVar[tuple[str, ...]] = ("polarization",)
    """Those that a campaign keeps."""

    @property
    def title(self) -> str:
        return self.name

    @property
    @abstractmethod
    def components(self) -> tuple[str, ...]: ...

    @property
    @abstractmethod
    def fields(self) -> dict[str, FieldKind]:
        """By their names in a store."""

    @property
    def usual_fields(self) -> list[str]:
        """Those that most users look at."""
        return [self.gradient_name, self.flux_name]

    @property
    def axis_moduli(self) -> list[str]:
        """The name of the modulus under each component of the flux alone; none if the diagonal of A* serves."""
        return []

    def label(self, modulus: str) -> str:
        """Return the words for one of `moduli` or `derived_moduli`."""
        return modulus.replace("_", " ")

    @property
    @abstractmethod
    def directional_name(self) -> str:
        """The words for what `along` returns."""

    @property
    def ratio_name(self) -> str:
        """The words for a contraction over the stretch that causes it; none if A* has no such ratios."""
        return ""

    def axis_label(self, component: str) -> str:
        """Return the words for the result under one component."""
        return f"{self.directional_name} along {component[0]}"

    @abstractmethod
    def along(self, tensor: Floats, directions: Floats) -> Floats:
        """Return one scalar result of a Voigt matrix along each of some unit vectors [..., axis]."""

    @abstractmethod
    def isotropic_tensor(self, moduli: Mapping[str, float]) -> Floats:
        """Return the Voigt matrix of an isotropic A*."""

    @abstractmethod
    def isotropic_part(self, tensor: Floats) -> dict[str, Floats]:
        """Return the `moduli` of the isotropic tensors nearest to these Voigt matrices [..., row, column]."""
