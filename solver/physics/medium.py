"""The whole tensor of the material that a scan shows, from its solves between plates.

Plates hold back what askew features turn aside, so their own result is too low, and has no couplings. But inside, the
mean flux is still A* times the mean gradient. With one column for each load, A* = ⟨flux⟩ ⟨gradient⟩⁻¹.

That ratio is taken over the core, since the plates disturb a rim. But the core is a smaller sample. So it counts only
as far as it differs from the whole scan by more than their contents explain.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Floats
from ..materials.contrast import SINGULAR
from .windows import Means

# Where the core holds 1 % more or less of a phase, A* may differ by this many percent.
_SENSITIVITY = 2.0
# Contents that differ by this share have nothing in common.
_UNLIKE = 0.2
# Where the loads put less than this share of their gradient on some direction, rounding errors decide its ratio.
_LEAST_GRADIENT = 1e-3
_SURE_GRADIENT = 0.02
# This share of what the rim does to the whole scan may be left in its core.
LEFT_OF_RIM = 0.25
_WHOLE, _CORE, _CENTER = range(3)


@dataclass(frozen=True)
class Medium:
    means: Floats
    """[window, mean, load], of all unit loads."""

    @cached_property
    def windows(self) -> Floats:
        """The tensor [window, row, column] under each."""
        return positive_part(self._own.flux @ self._inverses)

    @cached_property
    def tensor(self) -> Floats:
        unlikeness = max(self._unlikeness(_WHOLE, _CORE), self._unlikeness(_WHOLE, _CENTER) / _SENSITIVITY)
        whole, core, _ = self.windows
        return np.asarray(whole + _unexplained(whole, core, unlikeness))

    @cached_property
    def works(self) -> Floats:
        """⟨α · σ⟩ under each unit strain."""
        return np.asarray(self._expansion @ self.tensor)

    @cached_property
    def tests(self) -> Floats:
        """[plates' load, unit load]: how much of each solve gives the material a unit load."""
        return np.asarray(np.linalg.pinv(self._blended(self._own.gradient), _LEAST_GRADIENT), float)

    @cached_property
    def untested(self) -> Floats:
        """The projection on the gradients that no load puts on the core, as along layers from corner to corner."""
        directions, sizes, _ = np.linalg.svd(self._own.gradient[_CORE])
        return np.asarray(directions * np.clip(1 - sizes / _SURE_GRADIENT, 0, 1) @ directions.T)

    def doubt(self, tensor: Floats) -> Floats:
        """Return [side, row, column]: how far below and above an estimate the faces may leave the material's A*."""
        whole, core, center = self.windows
        drift = _unexplained(core, center, self._unlikeness(_CORE, _CENTER))
        either_way = _absolute(drift) + LEFT_OF_RIM * _absolute(self.tensor - whole)
        return np.array([positive_part(tensor - core), positive_part(core - tensor)]) + either_way

    def side(self, means: Floats) -> tuple[Floats, Floats]:
        """Return the tensor and the works of another scheme's solves, to first order in their difference."""
        if np.isnan(means).any():
            return np.full_like(self.tensor, np.nan), np.full_like(self.works, np.nan)
        change = Means.of(means - self.means)
        excess = self._blended((change.flux - self.windows @ change.gradient) @ self._inverses)
        tensor = self.tensor + (excess + excess.T) / 2
        unbalanced = self._blended((change.work - self._expansion[None] @ change.flux) @ self._inverses)[0]
        return tensor, self._expansion @ tensor + unbalanced

    @cached_property
    def _own(self) -> Means:
        return Means.of(self.means)

    @cached_property
    def _inverses(self) -> Floats:
        return np.asarray(np.linalg.pinv(self._own.gradient, _LEAST_GRADIENT), float)

    @cached_property
    def _expansion(self) -> Floats:
        return np.asarray(self._blended(self._own.work @ np.linalg.pinv(self._own.flux, SINGULAR))[0])

    def _unlikeness(self, *windows: int) -> float:
        first, second = self._own.make_up[list(windows), :, 0]
        return float((2 * np.abs(first - second) / (first + second).clip(np.finfo(float).tiny)).max())

    def _blended(self, by_window: Floats) -> Floats:
        """Go as far from the whole scan to its core as the tensor does."""
        taken, change = (np.abs(each - self.windows[_WHOLE]).sum() for each in (self.tensor, self.windows[_CORE]))
        share = min(taken / change, 1) if change else 0
        return np.asarray(by_window[_WHOLE] + share * (by_window[_CORE] - by_window[_WHOLE]))


def _unexplained(first: Floats, second: Floats, unlikeness: float) -> Floats:
    """Return the change from one window's tensor to another's, less what their different contents may account for."""
    values, vectors = np.linalg.eigh(first / 2 + second / 2)
    # Other contents also turn the tensor, which moves its weakest directions by a share of the strongest.
    values += min(1, unlikeness / _UNLIKE) * (values[-1] - values)
    is_held = values > SINGULAR * values[-1]
    root, inverse_root = (vectors[:, is_held] * values[is_held] ** power for power in (0.5, -0.5))
    changes, directions = np.linalg.eigh(inverse_root.T @ (second - first) @ inverse_root)
    with np.errstate(divide="ignore", invalid="ignore"):
        trust = np.fmax(1 - (_SENSITIVITY * unlikeness / changes) ** 2, 0)
    return np.asarray((root @ directions * trust * changes) @ (root @ directions).T)


def untested_warnings(untested: Floats) -> Iterator[str]:
    if np.trace(untested) > 0.5:
        yield (
            "In some direction, what carries the load leads from no face of the scan to the opposite one. A* may be "
            "far too low along it. A crop that is shorter across those features lets them span the scan."
        )


def _absolute(matrix: Floats) -> Floats:
    return positive_part(matrix) + positive_part(-matrix)


def positive_part(matrices: Floats) -> Floats:
    """Return the nearest symmetric matrices [..., row, column] that have no negative eigenvalue."""
    values, vectors = np.linalg.eigh(matrices / 2 + matrices.swapaxes(-1, -2) / 2)
    return np.asarray((vectors * values.clip(0)[..., None, :]) @ vectors.swapaxes(-1, -2))
