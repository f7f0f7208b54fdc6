"""Bounds on A* from the materials and their volume fractions alone."""

from collections.abc import Callable, Iterable

import numpy as np

from ..arrays import Floats
from ..physics import Physics
from ..physics.mirrors import orthotropic_part
from .tables import infinite_matrix, inverse, is_infinite, is_zero, relative_spectrum, solids

Samples = Callable[[], Iterable[tuple[Floats, Floats]]]
"""Yields positive volume fractions that add up to 1, with the table of their tensors."""


def isotropic_envelope(physics: Physics, table: Floats) -> tuple[Floats, Floats]:
    """Return the eigenvalues of two isotropic tensors between which all of a table's solids lie."""
    least = greatest = table = solids(table)
    if table.ndim == 3:
        nearest = physics.isotropic_eigenvalues(table)
        root = physics.matrix(nearest**-0.5)
        scaled = root @ table @ root
        ratios = relative_spectrum(scaled, np.eye(table.shape[-1]))[0]
        # Where pressure only changes the volume, as in a cubic crystal, the bulk modulus needs no margin.
        is_exact = np.zeros(nearest.shape, bool)
        if physics.traced:
            is_exact[:, 1] = np.abs(physics.projections[0] @ scaled @ physics.projections[1]).max(axis=(1, 2)) < 1e-13
        least, greatest = (nearest * np.where(is_exact, 1, ratios[:, [end]]) for end in (0, -1))
    return least.min(axis=0, initial=np.inf), greatest.max(axis=0, initial=0)


def bounds(
    physics: Physics, samples: Samples, softest: Floats, stiffest: Floats, *, is_mirrored: bool = False
) -> dict[str, Floats]:
    """Return the Mandel matrices of the bounds. `softest` and `stiffest` are the eigenvalues of an envelope.

    Those of Hashin and Shtrikman hold for a microstructure whose two-point statistics are isotropic. A sample that
    `is_mirrored` has the mirror images of its tensors in equal shares.
    """

    def mean(function: Callable[[Floats], Floats]) -> Floats:
        total = np.sum([np.einsum("e,e...->...", shares, function(table)) for shares, table in samples()], axis=0)
        return (orthotropic_part(physics, total) if is_mirrored and total.ndim == 2 else total)[None]

    def hashin_shtrikman(comparison: Floats) -> Floats:
        size = len(physics.components)
        if not 0 < comparison[0] < np.inf:
            return infinite_matrix(size)[None] if comparison[0] else np.zeros((1, size, size))
        constraint = 1 / physics.mean_green(comparison) - comparison
        if next(iter(samples()))[1].ndim == 3:
            constraint = physics.matrix(constraint)
        return inverse(mean(lambda table: inverse(table + constraint))) - constraint

    tables = {
        "reuss": inverse(mean(inverse)),
        "hashin_shtrikman_lower": hashin_shtrikman(softest),
        "hashin_shtrikman_upper": hashin_shtrikman(stiffest),
        "voigt": mean(lambda table: table),
    }
    return {
        name: infinite_matrix(len(physics.components)) if is_infinite(table)[0] else physics.matrices(table)[0]
        for name, table in tables.items()
    }


def widened(table: Floats, softest: Floats, stiffest: Floats) -> tuple[Floats, Floats]:
    """Return the envelope of the solids, widened to the table's voids and rigid phases."""
    if is_zero(table).any():
        softest = np.zeros_like(softest)
    return softest, np.full_like(stiffest, np.inf) if is_infinite(table).any() else stiffest
