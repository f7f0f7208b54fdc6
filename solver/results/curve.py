"""The result of one cell along a load path."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

from ..arrays import Floats, Region, Shape, shape_text
from ..checks import whole_number
from ..errors import InputError
from ..paths.legs import LoadPath
from ..paths.trace import Trace
from ..scheme.options import Options

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class StepFields:
    """The local fields at one step, as `Curve.fields` returns them. Each is the mean over a voxel.

    Attributes
    ----------
    strain, stress : ndarray
        `[component, x, y(, z)]`, with engineering shears. The strain inside a void is not determined.
    plastic_strain : ndarray
        The accumulated plastic strain p, as `[x, y(, z)]`.
    region : tuple of slice
        The part of the grid that this MPI rank's arrays cover.
    """

    strain: Floats
    stress: Floats
    plastic_strain: Floats
    region: Region


@dataclass(frozen=True, eq=False, kw_only=True)
class Curve:
    """The mean strain and stress of one microstructure on one grid along a path, as `simulate` returns them.

    Step 0 is the unloaded state. It has no error band: `Campaign` gives one, for the same arrays and shapes.

    Attributes
    ----------
    strain, stress : ndarray
        `[step, component]`, in Voigt order with engineering shears.
    time, temperature : ndarray
        `[step]`, both from the start of the path.
    components : tuple of str
        The names of the columns.
    modulus, proof_stress : float
        The first slope of the first leg that has a load, and the stress at which the strain has left that line by
        0.2 %. Both are of that leg's largest component. What the path does not reach is NaN.
    phase_stress : dict
        For each phase, its share `[step, component]` of `stress`: its mean stress times its fraction.
    tangent : ndarray
        With `tangent=True`: `[step, row, column]`, the derivative of each step's stress by its strain, as a Voigt
        matrix. It is what a finite-element code needs. What plates do not measure is NaN.
    bracket : tuple of Curve, or None
        With `bracket=True`: the curves of a softer and a stiffer reading of an image's voxels.
    iterations : int
        Those of the conjugate gradients, in all steps together.
    device : str
        `"cpu"` or `"cuda"`: where it ran.
    choice : str
        The scheme, in a line.
    warnings : tuple of str
        What may make the curve wrong for this microstructure.
    options
        The solver's keywords as attributes, with what `"auto"` picked.
    shape : tuple of int
        The grid.
    """

    options: Options
    device: str
    choice: str
    warnings: tuple[str, ...]
    shape: Shape
    bracket: tuple[Curve, Curve] | None = None
    _path: LoadPath = field(repr=False)
    _trace: Trace = field(repr=False)
    _phases: tuple[Hashable, ...] = field(repr=False)
    _fields: list[StepFields] = field(repr=False)

    @property
    def strain(self) -> Floats:
        return self._trace.strain

    @property
    def stress(self) -> Floats:
        return self._trace.stress

    @property
    def time(self) -> Floats:
        return self._path.times(self._trace.places)

    @property
    def temperature(self) -> Floats:
        return self._path.temperatures(self._trace.places)

    @property
    def components(self) -> tuple[str, ...]:
        return self._path.physics.components

    @property
    def modulus(self) -> float:
        return self._trace.modulus(self._path)

    @property
    def proof_stress(self) -> float:
        return self._trace.proof_stress(self._path)

    @property
    def phase_stress(self) -> dict[Hashable, Floats]:
        return dict(zip(self._phases, self._trace.phase_stress.swapaxes(0, 1), strict=True))

    @property
    def iterations(self) -> int:
        return self._trace.iterations

    @property
    def tangent(self) -> Floats:
        if self._trace.tangent is None:
            raise InputError("the tangents were not worked out. Call simulate with tangent=True.")
        return self._trace.tangent

    def fields(self, step: int = -1) -> StepFields:
        """Return the local fields at one step.

        Parameters
        ----------
        step : int
            The default is the last.

        Returns
        -------
        StepFields
            This rank's part of each.

        Raises
        ------
        InputError
            If `simulate` was called without `fields=True`.
        """
        if not (count := len(self._fields)):
            raise InputError("the fields were not kept. Call simulate with fields=True.")
        return self._fields[whole_number("step", step, -count, count - 1)]

    def plot(self) -> Figure:
        """Draw the stress against the strain, and both against the time or the temperature if that changes.

        Returns
        -------
        matplotlib.figure.Figure
            A notebook shows it, and its `savefig` writes it.
        """
        from ..figures.canvas import figure_of
        from ..figures.curves import Drawn, draw_curves

        drawn = Drawn(self.strain, self.stress, self.time, self.temperature)
        return figure_of(partial(draw_curves, self.components, self._path.shown, {"": drawn}))

    def __repr__(self) -> str:
        shown = self._path.shown[0]
        ends = f"strain_{self.components[shown]} = {self.strain[-1, shown]:.4g} and stress {self.stress[-1, shown]:.4g}"
        return f"<Curve of {len(self.strain) - 1} steps on {shape_text(self.shape)}, which ends at {ends}>"
