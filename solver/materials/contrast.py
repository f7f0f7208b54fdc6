"""The ratios between materials at which the solver changes its ways."""

HIGH_CONTRAST = 12 * (1 + 1e-9)
"""Beyond this, the shape of the stiffer phase matters down to single voxels. A ratio of just 12 must not change sides
with the rounding of its units."""

SPLIT_CONTRASTS = {"faces": HIGH_CONTRAST, "walls": HIGH_CONTRAST, "voids": float("inf"), "corners": None}
"""By `contacts`: hexahedra are not joined through an edge or a corner across voxels that are so many times softer."""

UNRESOLVED_CONTRAST = 1e9 * (1 + 1e-9)
"""Beyond this, the softer phase drowns in the rounding errors of the stiffer one."""

SINGULAR = 1e-9
"""An eigenvalue of A* below this share of the largest is zero: voids cut the cell there."""

RIGID_STAND_IN = 1e8
"""On displacements, a rigid phase is this many times stiffer than the host. That balances its give against rounding."""

HEATED_STAND_IN = 1e4
"""The same under a change of temperature. A field needs no more, and its residual would hardly fall."""

LOCKING_RATIO = 15.0
"""Full hexahedra lock if an isotropic stiffness has eigenvalues further apart than this, as from ν = 0.453 on."""

FLUID_SHEAR = 1e-9
"""A fluid is solved with this shear modulus, in multiples of its bulk modulus, so that all tensors have inverses."""

FLUID_RATIO = 0.5 / FLUID_SHEAR
"""An isotropic stiffness with eigenvalues further apart than this is a fluid's."""
