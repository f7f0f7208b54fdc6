"""What the studies of a path and of a frequency share: nodal elements, and sides that read an image's steps."""

from dataclasses import replace

from ..arrays import Shape
from ..scheme.composition import Composition
from ..scheme.error_model import ErrorModel
from ..scheme.options import Options
from ..scheme.sides import SideScheme
from .tensor import Tensor

SIDE_RULES = ("smoothed-soft", "smoothed-stiff")


class Stepped(Tensor):
    stands_alone = True

    def sides(self, options: Options, composition: Composition, shape: Shape) -> tuple[SideScheme, SideScheme]:
        lower, upper = (SideScheme(replace(options, mixing=rule)) for rule in SIDE_RULES)
        return lower, upper

    def error_model(self, green: str, mixing: str) -> ErrorModel:
        return ErrorModel(sides_allow_for_steps=True)

    def needs_geometry(self, options: Options) -> bool:
        return True
