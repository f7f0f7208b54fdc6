"""How the faces of a sample are held along a path. A periodic cell has none."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..arrays import RealType, Shape
from ..backend.fft.choice import chosen_fft, new_transform
from ..backend.fft.transform import Transform
from ..backend.fft.wave_transform import WaveTransform
from ..backend.fft.waves import Waves, waves_of
from ..backend.parallel.decomposition import Decomposition
from ..physics import Physics
from ..physics.mirrors import Flips, component_flips, unknown_flips
from .legs import LoadPath


@dataclass(frozen=True)
class Holding:
    physics: Physics
    mirrored: Flips | None
    """The load whose plates hold it. Without one, all faces are clamped to the mean strain."""

    @classmethod
    def of(cls, path: LoadPath, *, dilates: bool) -> "Holding":
        """Plates take normal loads, or one shear that brings no normal stress with it."""
        physics = path.physics
        flips = {
            own for name, own in zip(physics.components, component_flips(physics), strict=True) if name in path.loaded
        }
        if any(leg.end.temperature for leg in path.legs) or dilates:
            flips.add(component_flips(physics)[0])
        return cls(physics, flips.pop() if len(flips) == 1 else None)

    @property
    def responds(self) -> NDArray[np.bool_]:
        """The components of the mean strain and stress that count. The mirror images cancel the others."""
        return np.array([self.mirrored in (None, flips) for flips in component_flips(self.physics)])

    def waves(self, shape: Shape) -> list[list[Waves]]:
        everywhere = (True,) * len(shape)
        odd = [everywhere] * len(shape) if self.mirrored is None else unknown_flips(self.physics, self.mirrored)
        return [waves_of(shape, everywhere, flips) for flips in odd]


def transform_for(holding: Holding | None, decomposition: Decomposition, fft: str, dtype: RealType) -> Transform:
    """Return that of a displacement."""
    if holding is None:
        return new_transform(chosen_fft(fft, decomposition, dtype), decomposition, len(decomposition.shape), dtype)
    waves = holding.waves(tuple(count - 1 for count in decomposition.shape))
    return WaveTransform(decomposition, waves, dtype, "native" if fft == "auto" else fft)
