"""How much memory a solve needs."""

import math

from .arrays import Shape
from .fft.padded import padded_bytes
from .fft.transform import spectrum_bytes
from .green import GREEN_OPERATORS
from .green.base import triangle
from .iterations import METHODS
from .medium import Medium
from .mixing import MIXING_RULES
from .options import Options


def has_isotropic_voxels(medium: Medium, options: Options, shape: Shape) -> bool:
    is_layered = MIXING_RULES[options.mixing].is_anisotropic and medium.mixed_share(shape) > 0
    return medium.is_isotropic and options.reference.is_isotropic and not is_layered


def state_numbers(medium: Medium, options: Options, *, keep_field: bool) -> int:
    """Return the numbers per voxel that an iteration goes on from."""
    physics, traits = medium.physics, METHODS[options.method].traits
    fields = traits.fields + (keep_field and not traits.keeps_field)
    if traits.on_displacements:
        return physics.unknowns * (fields + (not GREEN_OPERATORS[options.green].is_projection))
    return len(physics.components) * fields


def solve_bytes(medium: Medium, options: Options, shape: Shape, *, keep_field: bool, distributed: bool) -> int:
    """Return the most bytes that the arrays of one solve take at once, summed over its ranks."""
    physics, traits, voxels = medium.physics, METHODS[options.method].traits, math.prod(shape)
    components = len(physics.components)
    transformed = physics.unknowns if traits.on_displacements else components
    fields = 8 * voxels * (state_numbers(medium, options, keep_field=keep_field) + traits.scratch_fields * transformed)
    if traits.on_displacements:
        fields += 2 * (padded_bytes(shape, transformed) - 8 * voxels * transformed)
    if options.start == "coarse" or (keep_field and traits.on_displacements):
        # A guess, or an output, beside the unknown.
        fields += 8 * voxels * components

    if has_isotropic_voxels(medium, options, shape):
        tensors = 8 * traits.tensors * len(physics.moduli) * voxels
    else:
        own = 1.0 if medium.is_field else medium.mixed_share(shape)
        tensors = round((4 + 8 * traits.tensors * triangle(physics) * own) * voxels)

    reference = physics.mandel(options.reference)
    stored = GREEN_OPERATORS[options.green].stored_numbers(physics, reference, options.kernel_radius)
    # Ranks need a second spectrum to transpose into.
    spectra = (1 + distributed) * spectrum_bytes(shape, transformed) + 4 * stored * voxels
    return round((fields + tensors + spectra) * (1 + (options.start == "coarse") / (2 ** len(shape) - 1)))
