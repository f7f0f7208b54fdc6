"""Moduli and Poisson's ratios along the axes, with the errors that those of the entries of A* give them."""

import math
from dataclasses import replace

import numpy as np

from ....solver.arrays import Floats
from ....solver.materials.contrast import SINGULAR
from ....solver.physics import Physics
from ....solver.physics.effective_tensor import EffectiveTensor
from ....solver.physics.symmetry import Symmetry
from .answers import Answer
from .budget import ErrorBudget
from .enclosure import Enclosure


def carried_answer(budget: ErrorBudget, symmetry: Symmetry, name: str) -> Answer:
    """Carry the entries' errors over: those of sampling with their correlation, and the others at their worst."""
    ensemble, entries = budget.ensemble, [budget.answers[entry] for entry in budget.ensemble.entries]
    values = np.array([each.value for each in entries])
    value, gradient = _linearized(budget, symmetry, name, values)
    weights = np.tensordot(gradient, [each.weights for each in entries], 1)
    acts = np.abs(gradient) > SINGULAR * np.abs(gradient).max()

    def summed(errors: list[float]) -> float:
        return float(np.abs(gradient[acts]) @ np.array(errors)[acts])

    ranges = np.array([replace(each, sampling_error=0, cell_error=0).interval for each in entries]).T
    corners = np.where(acts, np.where(gradient > 0, ranges, ranges[::-1]), values)
    # First order alone would underrate the fall of a modulus, which is concave in the tensor.
    ends = [value + gradient @ (corner - values) for corner in corners]
    if np.isfinite(ends).all():
        ends += [_constant(ensemble.physics, symmetry, name, ensemble.symmetric(corner)) for corner in corners]
        low, high = np.nanmin(ends), np.nanmax(ends)
        for sides in filter(None, [*budget.brackets[-1:], budget.classical]):
            least, most = _between(sides, ensemble.physics, symmetry, name, ensemble.symmetric(values))
            low, high = np.fmax(low, least), np.fmin(high, most)
    else:
        low = high = math.nan
    iteration_error = summed([each.iteration_error for each in entries])
    sampling_error, cell_error = budget.mean(weights)[1], summed([each.cell_error for each in entries])
    reach = np.nansum([sampling_error, cell_error])
    floor = float(np.fmax(low - reach, 0 if name in symmetry.moduli(ensemble.physics) else -math.inf))
    note = next((each.note for each in entries if each.note), None)
    errors_and_order = sampling_error, float(np.max([value - low, high - value])), iteration_error, math.nan
    return Answer(value, *errors_and_order, weights, note, floor, float(np.fmin(high + reach, math.inf)), cell_error)


def _between(sides: Enclosure, physics: Physics, symmetry: Symmetry, name: str, tensor: Floats) -> tuple[float, float]:
    """Return a constant's range over the tensors between two sides, whose entries cannot all err at once."""
    if not np.isfinite([sides.lower, sides.upper]).all():
        return math.nan, math.nan
    lower, upper = ((side + side.T) / 2 for side in (sides.lower, sides.upper))
    value = _constant(physics, symmetry, name, tensor)
    if name in symmetry.moduli(physics):
        least, most = (_constant(physics, symmetry, name, side) for side in (lower, upper))
        return min(value, least), max(value, most)
    widths, directions = np.linalg.eigh(upper - lower)
    root, readout = directions * np.sqrt(widths.clip(0)), _readouts(physics, symmetry, tensor)[name]
    slopes, turned = np.linalg.eigh(root.T @ readout @ root)
    extremes = [lower + (root @ turned * (sign * slopes > 0)) @ (root @ turned).T for sign in (-1, 1)]
    ends = [value, *(value + np.sum(readout * (own - tensor)) for own in extremes)]
    ends += [_constant(physics, symmetry, name, own) for own in extremes]
    return float(np.min(ends)), float(np.max(ends))


def finest_constant(budget: ErrorBudget, symmetry: Symmetry, name: str) -> tuple[float, float]:
    """Return that of the mean tensor on the finest grid, and its sampling error."""
    parts = np.array([budget.weights(entry, {len(budget.grids) - 1: 1.0}) for entry in budget.ensemble.entries])
    value, gradient = _linearized(budget, symmetry, name, np.tensordot(parts, budget.levels.means, 2))
    return value, budget.mean(np.tensordot(gradient, parts, 1))[1]


def constant_samples(physics: Physics, symmetry: Symmetry, tensors: Floats) -> dict[str, Floats]:
    """Return the constants of Voigt matrices [sample, row, column], to first order around those of their mean."""
    if not len(tensors) or np.isnan(tensors).any():
        return {
            name: np.full(len(tensors), np.nan) for name in symmetry.moduli(physics) | symmetry.poisson_ratios(physics)
        }
    mean = tensors.mean(axis=0)
    constants = EffectiveTensor(mean, physics).constants_of(symmetry)
    return {
        name: constants[name] + np.tensordot(tensors - mean, readout, 2)
        for name, readout in _readouts(physics, symmetry, mean).items()
    }


def _constant(physics: Physics, symmetry: Symmetry, name: str, tensor: Floats) -> float:
    return EffectiveTensor(tensor, physics).constants_of(symmetry)[name]


def _linearized(budget: ErrorBudget, symmetry: Symmetry, name: str, entries: Floats) -> tuple[float, Floats]:
    """Return a constant, and its gradient by the entries."""
    physics, tensor = budget.ensemble.physics, budget.ensemble.symmetric(entries)
    readout = _readouts(physics, symmetry, tensor)[name]
    gradient = [readout[i, j] * (1 if i == j else 2) for i, j in budget.ensemble.entries.values()]
    return _constant(physics, symmetry, name, tensor), np.array(gradient)


def _readouts(physics: Physics, symmetry: Symmetry, tensor: Floats) -> dict[str, Floats]:
    """Return the gradient of each constant by a Voigt matrix. A ratio is −S_ij / S_ii, and dS = −S dA S."""
    found = symmetry.readouts(physics, tensor)
    compliance = np.linalg.pinv(symmetry.nearest(physics, tensor), SINGULAR, hermitian=True)
    for name, (_, axes) in symmetry.poisson_ratios(physics).items():
        i, j = map("xyz".index, axes)
        strain = compliance[i] / (compliance[i, i] or 1)
        factors = np.outer(strain, compliance[j] - compliance[i, j] * strain)
        found[name] = symmetry.readout(physics, (factors + factors.T) / 2)
    return found
