"""Cells that are cut from a sum of sines and cosines: Gaussian random fields, and triply periodic minimal surfaces."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from ...arrays import Floats, Shape
from ...checks import one_of, open_fraction, positive_lengths, positive_number
from ...errors import BadValueError
from ..connectivity.morphology import Connectivity, KnownConnectivity
from ..connectivity.percolation import endless_directions
from ..connectivity.slabs import array_slabs
from ..facts import NO_FACTS, ShapeFacts
from ..recipes import Arrays, GeneratedCell, Recipe, checked_dimension
from ..spheres.phase_names import INCLUSION, MATRIX
from .voxels import LevelSetVoxels, mean_share

# Beyond this many waves per correlation length, their variance is below 1e-6 of that of the longest.
_WAVES_PER_LENGTH = 1.2
_MOST_WAVES = 2**22
_STEPS_PER_LENGTH, _STEPS_PER_PERIOD = 8, 64
# The level is found on a grid of at most this many voxels.
_MOST_VOXELS, _FEWEST_VOXELS = 2**22, 2**16
_SURFACES = {
    "gyroid": ("sc1", "1sc", "c1s"),
    "diamond": ("sss", "scc", "csc", "ccs"),
    "schwarz": ("c11", "1c1", "11c"),
}
"""Each is a sum of products of a sine, a cosine or 1 along x, y and z."""
_AREAS = {"gyroid": 3.09, "diamond": 3.84, "schwarz": 2.35}


@dataclass(frozen=True)
class Waves:
    amplitudes: Floats
    """Along each axis, those of 1, and then of the cosine and the sine of each whole number of waves."""
    box: Floats

    def __call__(self, coordinates: Sequence[Floats]) -> Floats:
        values = self.amplitudes
        for places, side in zip(coordinates, self.box, strict=True):
            order = np.arange(values.shape[0])
            phases = 2 * np.pi * np.outer((order + 1) // 2, places / side)
            values = np.tensordot(
                values, np.where((order % 2 | (order == 0))[:, None], np.cos(phases), np.sin(phases)), (0, 0)
            )
        return values


class WaveRecipe(Recipe):
    phase_names = (MATRIX, INCLUSION)
    volume_fraction: float
    steps: Floats
    is_sheet = False

    @abstractmethod
    def amplitudes(self, random: np.random.Generator) -> Floats: ...

    def arrays(self, random: np.random.Generator) -> Arrays:
        """The level is that at which this very realization has the fraction."""
        from scipy.optimize import brentq

        amplitudes, grid = self.amplitudes(random), self.examined_grid
        axes = zip(grid, self.box, strict=True)
        values = Waves(amplitudes, self.box)([(np.arange(-1, n + 1) + 0.5) * side / n for n, side in axes])
        largest = 2 * float(np.abs(values).max())

        def excess(level: float) -> float:
            return mean_share(values, *self.levels(level)) - self.volume_fraction

        level = brentq(excess, 0 if self.is_sheet else -largest, largest, xtol=1e-7 * largest)
        return {"amplitudes": amplitudes, "level": np.array([level])}

    def cell(self, arrays: Arrays) -> "LevelSet":
        return LevelSet(self, arrays)

    def levels(self, level: float) -> tuple[float, float]:
        return -level if self.is_sheet else -math.inf, level

    @property
    def examined_grid(self) -> Shape:
        counts = self.box / self.steps
        counts *= (np.clip(counts.prod(), _FEWEST_VOXELS, _MOST_VOXELS) / counts.prod()) ** (1 / len(counts))
        return tuple(np.ceil(counts - 1e-9).astype(int).tolist())


class FieldRecipe(WaveRecipe):
    def __init__(self, correlation_length: object, volume_fraction: object, box: object, dimension: object) -> None:
        from scipy.special import ndtri

        d = checked_dimension(dimension)
        self.lengths = positive_lengths("correlation_length", correlation_length, d)
        self.volume_fraction = open_fraction("volume_fraction", volume_fraction)
        self.box = positive_lengths("box", box, d)
        periods = self.box / self.lengths
        if periods.max() < 2:
            raise BadValueError("correlation_length must be at most half of the box's side, along some axis.")
        if np.prod(2 * _WAVES_PER_LENGTH * periods + 3) > _MOST_WAVES:
            raise BadValueError(
                f"correlation_length is {correlation_length}, for which the box needs over {_MOST_WAVES:,} waves. "
                "Use a smaller box, and more realizations."
            )
        self.count, self.length_scale = max(1, round(periods.prod())), float(self.lengths.min())
        self.steps = np.minimum(self.lengths, self.box) / _STEPS_PER_LENGTH
        # By Rice's formula for the crossings along a line.
        crossings = math.sqrt(2 * np.mean(periods**2)) / math.pi * math.exp(-(ndtri(self.volume_fraction) ** 2) / 2)
        self.surface = crossings * (2 if d == 3 else math.pi / 2)

    @property
    def facts(self) -> ShapeFacts:
        return ShapeFacts(stretch=self.lengths, fabric=np.diag(self.lengths), is_mixture=True)

    def amplitudes(self, random: np.random.Generator) -> Floats:
        spectra = []
        for period in self.box / self.lengths:
            waves = (np.arange(2 * math.ceil(_WAVES_PER_LENGTH * period) + 1) + 1) // 2
            spectra.append(np.sqrt(np.where(waves, 2, 1) * np.exp(-((np.pi * waves / period) ** 2))))
        deviations = reduce(np.multiply.outer, spectra)
        return deviations * random.standard_normal(deviations.shape)


class SurfaceRecipe(WaveRecipe):
    def __init__(self, surface: object, volume_fraction: object, form: object, period: object) -> None:
        self.name = one_of("surface", surface, _SURFACES)
        self.volume_fraction = open_fraction("volume_fraction", volume_fraction)
        self.is_sheet = one_of("form", form, ["sheet", "network"]) == "sheet"
        self.box = np.full(3, positive_number("period", period))
        self.steps, self.surface = self.box / _STEPS_PER_PERIOD, _AREAS[self.name] * (1 + self.is_sheet)
        # A sheet's thickness, or about a strut's.
        self.length_scale = float(self.box[0]) * self.volume_fraction / self.surface * (2 if self.is_sheet else 4)

    @property
    def facts(self) -> ShapeFacts:
        return NO_FACTS

    def amplitudes(self, random: np.random.Generator) -> Floats:
        amplitudes = np.zeros((3, 3, 3))
        for term in _SURFACES[self.name]:
            amplitudes[tuple(map("1cs".index, term))] = 1
        return amplitudes


class LevelSet(GeneratedCell):
    recipe: WaveRecipe

    @property
    def volume_fraction(self) -> float:
        return self.recipe.volume_fraction

    @cached_property
    def connectivity(self) -> Connectivity:
        grid = self.recipe.examined_grid
        voxels = self.voxels(grid)
        phases = voxels.bodies_at(tuple(slice(0, count) for count in grid), 0.5)
        around, inside = (endless_directions(array_slabs(phases == phase)) for phase in (0, 1))
        # A grid might miss a thin sheet, which is connected whatever its thickness.
        return KnownConnectivity((around, self.dimension if self.recipe.is_sheet else inside), self.dimension)

    def voxels(self, shape: Shape) -> LevelSetVoxels:
        recipe, waves = self.recipe, Waves(self.arrays["amplitudes"], self.recipe.box)
        low, high = recipe.levels(float(self.arrays["level"][0]))
        return LevelSetVoxels(waves, low, high, recipe.steps, recipe.box, shape, recipe.phase_names)
