"""The rule for stiff spheres that lie apart: Reuss's, with the share of matrix that `geometry.spheres.gaps` gives.

That leaves an error of second order in the voxel's size, and one of first order in it over the contrast, since the
sphere's part of a voxel also carries load along the surface. Fitted shifts of the share take out most of both.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Integers
from ..materials.contrast import LOCKING_RATIO
from ..tensors.tables import inverse, is_infinite
from .averages import Reuss
from .base import Mixture, UsualError

# By dimension and number of moduli: for each modulus, the factors of the terms in `_shift`. tests/fits/contact.py
# fits them, so that random cells on grids of a few voxels per diameter come nearest to their values on fine grids.
_FACTORS = {
    (3, 1): [[-1.18, 0, 0, 1.04, 0.81, -5.51, 0]],
    (3, 2): [[-1.25, -0.50, -0.03, 0.39, 3.07, -0.84, -3.21], [-1.56, 1.69, -0.41, 1.43, 0.25, -2.35, -0.40]],
    (2, 1): [[-0.54, 0, 0, 0.30, 0.44, -3.49, 0]],
    (2, 2): [[-0.26, -0.45, -0.04, 0.28, 0.29, -0.73, -3.66], [-1.16, 0.91, -0.25, 0.56, 1.18, -1.39, 0.34]],
}
# Each phase keeps at least this much of its true share, so that the fields in it stay finite.
_LEAST = 0.01


class _Layers(NamedTuple):
    voxels: Integers
    """Those of the mixed voxels that the rule changes."""
    compliances: Floats
    """[part, voxel, eigenvalue] of the two parts."""
    shares: Floats
    """Likewise, in place of their true shares."""

    @property
    def compliance(self) -> Floats:
        return np.sum(self.shares * self.compliances, axis=0)


class Contact(Reuss):
    """It changes the voxels that hold an isotropic matrix and one far stiffer isotropic phase of spheres."""

    needs_geometry = True
    known_error = UsualError({2: 0.09, 3: 0.2}, 1.25, 2)

    def mix(self, mixture: Mixture) -> Floats:
        table = super().mix(mixture)
        if (layers := _layers(mixture)) is not None:
            own = 1 / layers.compliance
            table[layers.voxels] = own if table.ndim == 2 else mixture.physics.matrices(own)
        return table

    def concentration(self, mixture: Mixture, part: int) -> Floats:
        matrices = super().concentration(mixture, part)
        if part < 2 and (layers := _layers(mixture)) is not None:
            # The part has the voxel's stress times this. With two parts, nothing else adds up to the voxel's fields.
            ratio, own = layers.shares[part] / mixture.shares[part, layers.voxels, None], layers.compliances[part]
            matrices[layers.voxels] = mixture.physics.matrices(own + (ratio - 1) * own**2 / (own - layers.compliance))
        return matrices


def _layers(mixture: Mixture) -> _Layers | None:
    physics, eigenvalues = mixture.physics, _eigenvalues(mixture)
    if mixture.gaps is None or eigenvalues is None or len(mixture.parts) < 2 or not 0 < eigenvalues[0, 0] < np.inf:
        return None
    is_stiff = eigenvalues.min(axis=1) > eigenvalues[0].max()
    gaps = mixture.gaps(np.where(is_stiff, eigenvalues[:, 0] / eigenvalues[0, 0], np.nan))
    is_pair = (mixture.parts[0] == 0) & is_stiff[mixture.parts[1]] & (np.count_nonzero(mixture.shares, axis=0) == 2)
    voxels = np.flatnonzero(is_pair & ~np.isnan(gaps.shares))
    true, parts = mixture.shares[0, voxels, None], mixture.parts[:2, voxels]
    shift = _shift(physics.dimension, gaps.radii[voxels], gaps.widths[voxels], eigenvalues[0], eigenvalues[parts[1]])
    share = np.minimum(gaps.shares[voxels, None], 1)
    share = np.clip(share / (share + (1 - share) * np.exp(-shift)), _LEAST * true, 1 - _LEAST * (1 - true))
    return _Layers(voxels, inverse(eigenvalues)[parts], np.array([share, 1 - share]))


def _shift(dimension: int, radii: Floats, widths: Floats, matrix: Floats, spheres: Floats) -> Floats:
    """Return what is added to the logarithm of the odds of matrix, as [voxel, eigenvalue]. Lengths are in voxels."""
    # The matrix's ratio of eigenvalues, which grows with its Poisson ratio.
    ratio, contrasts = np.clip(matrix[-1] / matrix[0], 1, LOCKING_RATIO), spheres[:, 0] / matrix[0]
    of_curvature = [term / radii for term in (1, np.log(ratio), np.log(ratio) ** 2, 1 / (1 + widths**2), 1 / radii)]
    of_contrast = [1 / contrasts, 1 / (contrasts / ratio + 30)]
    return np.einsum("tv,et->ve", [*of_curvature, *of_contrast], _FACTORS[dimension, len(matrix)])


def _eigenvalues(mixture: Mixture) -> Floats | None:
    """Return the table as [entry, eigenvalue], if it is isotropic. An anisotropic A0 makes matrices of any."""
    physics, table = mixture.physics, mixture.table
    if table.ndim == 2:
        return table
    is_rigid = is_infinite(table)
    finite = np.where(is_rigid[:, None, None], 0, table)
    eigenvalues = physics.isotropic_eigenvalues(finite)
    if (np.abs(physics.matrices(eigenvalues) - finite).max(axis=(1, 2)) > 1e-12 * eigenvalues.max(axis=1)).any():
        return None
    return np.where(is_rigid[:, None], np.inf, eigenvalues)
