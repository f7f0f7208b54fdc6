"""The loads of a cell whose stiffness is complex and symmetric, by conjugate orthogonal gradients (COCG).

That is the method of conjugate gradients with no conjugates. A complex field is [real or imaginary, x, ...].
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Floats, Reals, Shape, unit_for
from ..backend.fft.transform import Transform
from ..backend.field_kernels import combine, dot
from ..backend.parallel.decomposition import Decomposition
from ..backend.simd import aligned_zeros
from ..cell.base import CellSolver
from ..cell.node_memory import require_node_memory
from ..cell.solution import Solution
from ..errors import ConvergenceError
from ..green import GREEN_OPERATORS
from ..green.base import OperatorInputs
from ..green.convolution import Convolution
from ..green.differences import Differences, DoubleSink
from ..iterations.base import State, Watcher
from ..iterations.settling import Settling
from ..laws.voxel_laws import VoxelLaws
from ..mixing.voxel_materials import VoxelMaterials
from ..paths.holding import Holding, transform_for
from ..physics.mirrors import component_flips
from ..scheme.composition import Composition
from ..scheme.options import Options
from .complex_voxels import ComplexPhases

if TYPE_CHECKING:
    from ..backend.parallel.decomposition import Comm

# The loss is judged against itself, down to this share of the response. That is judged down to a share of the load's.
_LEAST_LOSS, _LEAST_RESPONSE = 1e-2, 1e-6
# A kernel skips voxels whose shear modulus is 0, so those that lose in bulk alone get this share of that.
_TRACE = 1e-30


@dataclass(frozen=True, kw_only=True)
class ComplexSolution(Solution):
    loss: Floats
    """The imaginary part. The `response` is the real one."""


def complex_bytes(composition: Composition, options: Options, shape: Shape, *, apart: bool = False, **_: Any) -> int:
    """The direction, the residual and one more complex field, the spectrum, and the stiffness."""
    size, voxels = len(composition.physics.components), math.prod(n + composition.conditions.has_plates for n in shape)
    of_entries = composition.mixed_share(shape) * 6 * size * size
    return int(8 * voxels * ((7 + apart) * composition.physics.dimension + 5 + of_entries))


class _Sum(DoubleSink):
    """Takes forces in place of a transform, and adds them to a field."""

    def __init__(self, transform: Transform) -> None:
        super().__init__(transform)
        self.target, self.factor = np.empty(0), 1.0

    def forward(self, block: slice, values: Reals) -> None:
        combine(self.target[block], 1.0, values, self.factor)


class ComplexSolver(CellSolver):
    def __init__(
        self, voxels: VoxelMaterials, composition: Composition, options: Options, comm: Comm | None = None
    ) -> None:
        self.voxel_materials, self._composition, self._options = voxels, composition, options
        self.decomposition = Decomposition(voxels.shape, comm, has_far_layer=composition.conditions.has_plates)
        self.region, physics = self.decomposition.sample_region, composition.physics
        try:
            require_node_memory(
                self.decomposition, voxels.shape, partial(complex_bytes, composition, options, voxels.shape)
            )
            reference = physics.isotropic_eigenvalues(physics.mandel(options.reference))
            self._unit = 2 * unit_for(reference)
            phases = ComplexPhases(composition.materials, self._unit, composition.morphology.host, 0.0)  # type: ignore[arg-type]
            laws = VoxelLaws.of(voxels, phases, physics, options.mixing, self.decomposition)
            storage, loss = laws.entries.beside.real, laws.entries.beside.imag.copy()
            loss[:, 0] += (loss.ndim == 2) * _TRACE * loss[:, -1]
            self._reference = physics.matrix(reference / self._unit)
            self._parts = [laws.tensors(table, np.float64) for table in (storage, loss)]
        except BaseException:
            self.close()
            raise
        self._holding: Holding | None = None
        self._inverse: Convolution | None = None

    @property
    def precision(self) -> str:
        return "double"

    def close(self) -> None:
        self.decomposition.close()

    def solve(self, load: Floats, *, keep_field: bool = False, watcher: Watcher | None = None) -> ComplexSolution:
        physics, options, holding = self._composition.physics, self._options, None
        if self._composition.conditions.has_plates:
            holding = Holding(physics, component_flips(physics)[int(np.abs(load).argmax())])
        if self._inverse is None or holding != self._holding:
            self._set_up(holding)
        to_voigt = (1 if holding is None else holding.responds) / physics.mandel_weights
        response, count, error = self._iterate(load / physics.mandel_weights, to_voigt, watcher)
        response *= self._unit
        if error > options.tolerance:
            raise ConvergenceError(
                f"the error is {error:.1e} after {count:,} iterations. Raise max_iterations or tolerance."
            )
        return ComplexSolution(response.real, count, error, "double", None, loss=response.imag)

    def _set_up(self, holding: Holding | None) -> None:
        physics, options, nodal = self._composition.physics, self._options, GREEN_OPERATORS[self._options.green].nodal
        assert nodal is not None
        transform = transform_for(holding, self.decomposition, options.fft, np.float64)
        sizes, hourglass = (
            self.voxel_materials.voxel_size / self.voxel_materials.voxel_size.max(),
            options.hourglass or 0.0,
        )
        inputs = OperatorInputs(physics, self._reference, True, sizes, transform, None, hourglass)
        self._inverse, self._holding = Convolution(transform, nodal.inverse_stiffness(inputs)), holding
        self._sum = _Sum(transform)
        self._direction = [Differences(physics, nodal, sizes, self._sum, hourglass) for _ in range(2)]
        self._residual, self._work = (aligned_zeros((2, *transform.field_shape)) for _ in range(2))

    def _iterate(self, strain: Floats, to_voigt: Floats, watcher: Watcher | None) -> tuple[Any, int, float]:
        """Return the complex mean stress, the iterations and the relative error."""
        residual, work, planes = self._residual, self._work, [own.planes for own in self._direction]
        fields = {f"residual {part}": own for part, own in enumerate(residual)}
        fields |= {f"direction {part}": own.voxels for part, own in enumerate(self._direction)}
        for field in (residual, *planes):
            field[:] = 0
        if saved := watcher and watcher.restore(fields):
            count, (real, imaginary, (a, b)) = saved[0], saved[1]["numbers"]
            response, last = np.array(real) + 1j * np.array(imaginary), complex(a, b)
        else:
            count, response, last = 0, self._multiply(strain), complex(math.inf)
            _add(residual, work, -1)
        settling, least = Settling(), _LEAST_RESPONSE * float(np.abs(self._reference @ strain).max())
        while True:
            rho, norm = self._precondition()
            means = np.array([response.real, response.imag]) * to_voigt
            size = max(float(np.abs(means).max()), least)
            sizes = np.array([size, max(float(np.abs(means[1]).max()), _LEAST_LOSS * size)])
            error = settling.error(means, sizes, norm / math.sqrt(sizes.prod()))
            if not error > self._options.tolerance or count >= self._options.max_iterations:
                return response * to_voigt, count, error if math.isfinite(error) else math.inf
            # Turning the direction needs both of its parts as they were.
            _add(work, planes, 0 if count == 0 else rho / last)
            for own, new in zip(planes, work, strict=True):
                combine(own, 0.0, new, 1.0)
            stress = self._multiply(None)
            step = rho / self._inner(planes, work)
            _add(residual, work, -step)
            count, response, last = count + 1, response + step * stress, rho
            if watcher is not None:
                numbers = {"numbers": [response.real.tolist(), response.imag.tolist(), [last.real, last.imag]]}
                watcher.after_iteration(count, error, partial(State, fields, numbers))

    def _multiply(self, mean: Floats | None) -> Any:
        """Leave the forces of the direction, and of any real mean strain, in `_work`. Return the mean stress."""
        self._work[:], sums = 0, np.zeros((2, len(self._reference)))
        for of_field, of_stiffness in np.ndindex(1 if mean is not None else 2, 2):
            part, stiffness = (of_field + of_stiffness) % 2, self._parts[of_stiffness]
            self._sum.target, self._sum.factor = self._work[part], -1.0 if of_field and of_stiffness else 1.0
            load = np.zeros(len(self._reference)) if mean is None else mean
            found = self._direction[of_field].transform_stiffness_product(
                stiffness, stiffness, lambda block: None, mean=load
            )
            sums[part] += self._sum.factor * found[1:]
        real, imaginary = self.decomposition.means(sums)
        return real + 1j * imaginary

    def _precondition(self) -> tuple[complex, float]:
        """Leave K0⁻¹ residual in `_work`. Return its product with the residual, and the norm."""
        assert self._inverse is not None
        self._work[:] = self._residual
        for part in self._work:
            self._inverse.apply(part)
        products = self._products(self._residual, self._work)
        return _complex(products), math.sqrt(abs(np.trace(products)))

    def _inner(self, first: Any, second: Any) -> complex:
        return _complex(self._products(first, second))

    def _products(self, first: Any, second: Any) -> Floats:
        return self.decomposition.means(np.array([[dot(b, a) for b in second] for a in first]))


def _complex(products: Floats) -> complex:
    return complex(products[0, 0] - products[1, 1], products[0, 1] + products[1, 0])


def _add(target: Any, values: Any, factor: complex) -> None:
    factor = complex(factor)
    for part, (of_real, of_imaginary) in enumerate([(factor.real, -factor.imag), (factor.imag, factor.real)]):
        combine(target[part], 1.0, values[0], of_real)
        combine(target[part], 1.0, values[1], of_imaginary)
