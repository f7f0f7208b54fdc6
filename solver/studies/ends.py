"""The other studies once more, with each uncertain constant at either end of its range.

Its facts are the labels of those `ends`, and the `grid` on which the first realization is solved with them.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..scheme.auto import with_operator
from ..scheme.composition import Composition
from ..scheme.wishes import Scheme
from .base import Cases, Output, Record, Records, Solve, Study

ENDS = "ends"


def end_names(constant: str) -> tuple[str, str]:
    return f"low {constant}", f"high {constant}"


@dataclass(frozen=True)
class Ends(Study):
    repeated: Mapping[str, Output] = field(kw_only=True)

    def cases(self, unit_loads: Cases) -> Iterator[Cases]:
        return (_with(unit_loads, name, composition) for name, composition in unit_loads.varied.items())

    def outputs(self) -> dict[str, Output]:
        ends = {"end": self.facts[ENDS]}
        return {f"ends_{name}": own._replace(axes={**ends, **own.axes}) for name, own in self.repeated.items()}

    def record(self, solve: Solve) -> Record:
        return {}

    def combined(self, unit_loads: Cases, records: Mapping[str, Record]) -> Record:
        blank = {name: np.full_like(records[""][name], np.nan) for name in self.repeated}
        return {f"ends_{n}": np.array([records.get(end, blank)[n] for end in self.facts[ENDS]]) for n in blank}

    def at(self, end: str, records: Records) -> Records:
        """Return those of one cell at an end, under the names that the other studies know."""
        return {name: records[f"ends_{name}"][self.facts[ENDS].index(end)] for name in self.repeated}


def _with(unit_loads: Cases, name: str, composition: Composition) -> Cases:
    """The voxels are of the same scheme, so that only the constant makes a difference."""
    options, source = unit_loads.options, unit_loads.voxel_materials
    wish = Scheme(
        options.green, options.hourglass, options.contacts, options.mixing, kernel_radius=options.kernel_radius
    )
    scheme = with_operator(wish, composition, composition.mixed_share(unit_loads.shape) > 0, options.device)
    return replace(
        unit_loads,
        voxel_materials=lambda: source().with_materials(composition.materials),
        composition=composition,
        options=replace(options, **vars(scheme)),
        kept=(),
        holds=False,
        name=name,
        may_fail=True,
        varied={},
        is_varied=True,
    )
