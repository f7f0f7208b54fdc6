"""From the voxels' materials and a scheme to the tensors and the `ReferenceProblem` that an iteration is given."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..arrays import Floats, Reals, RealType, unit_for
from ..backend.fft.choice import chosen_fft
from ..backend.parallel.decomposition import Decomposition
from ..errors import ConvergenceError
from ..green import GREEN_OPERATORS
from ..iterations import METHODS
from ..iterations.plates import Plates
from ..iterations.reference_problem import ReferenceProblem, Spread
from ..materials.contrast import HIGH_CONTRAST, SPLIT_CONTRASTS
from ..mixing import MIXING_RULES
from ..mixing.laminate import Laminate
from ..mixing.mixer import Mixer
from ..mixing.voxel_materials import VoxelMaterials
from ..physics.mirrors import orthotropic_part
from ..scheme.composition import Composition
from ..scheme.options import Options
from ..scheme.solve_memory import has_isotropic_voxels, has_labels, has_open_faces
from ..scheme.wishes import has_pore_pressures
from ..tensors.base import VoxelTensors
from ..tensors.faces import face_conductivities
from ..tensors.general import GeneralTensors
from ..tensors.labelled import MOST_LABELS
from ..tensors.tables import relative_spectrum
from .rigid_stand_in import StandIn


@dataclass(frozen=True)
class DiscreteCell:
    """One rank's part, in multiples of the mixer's unit."""

    problem: ReferenceProblem
    mixer: Mixer
    mix: Callable[[], VoxelTensors]
    """Makes the voxels' own tensors anew."""
    stiffness: VoxelTensors
    """What the iteration works on, which may be of the faces, or hold a stand-in."""
    uniform: Floats | None
    """The Mandel matrix of all voxels, if they are alike."""
    stand_in: StandIn | None = None
    softened: Callable[[VoxelTensors], VoxelTensors] = lambda tensors: tensors
    """Puts in any stand-in."""


def discretize(
    voxel_materials: VoxelMaterials,
    composition: Composition,
    options: Options,
    decomposition: Decomposition,
    dtype: RealType,
    plates: Plates | None = None,
) -> DiscreteCell:
    physics, mixer = composition.physics, _mixer(voxel_materials, composition, options, decomposition)
    has_pores = has_pore_pressures(options, composition, composition.mixed_share(voxel_materials.shape) > 0)
    mix: Callable[[], VoxelTensors]
    solved = replace(mixer, is_dry=has_pores)
    if has_labels(composition, options, voxel_materials.shape) and len(voxel_materials.phases) <= MOST_LABELS:
        mix = partial(solved.labelled, dtype)
    else:
        mix = partial(solved.stiffness, has_isotropic_voxels(composition, options, voxel_materials.shape), dtype)
    stiffness, reference, unit = mix(), mixer.reference, mixer.unit
    extremes = np.array(decomposition.gather(stiffness.extremes()))
    lowest, highest = extremes[:, 0].min(axis=0), extremes[:, 1].max(axis=0)
    if np.isinf(lowest).any():
        raise ConvergenceError("every voxel is rigid or perfectly conducting, so A* is infinite. Use a finer grid.")
    uniform = None
    if composition.is_uniform:
        uniform = physics.matrices(composition.table)[0] / unit
    elif not has_pores and np.allclose(lowest, highest, rtol=1e-15, atol=0):
        uniform = physics.matrices(lowest[None])[0]
    if plates is not None:
        stiffness = stiffness.with_far_layer(decomposition)
        if uniform is not None and (uniform != orthotropic_part(physics, uniform)).any():
            uniform = None
    spread = composition.spread(reference * unit)
    is_same_when_turned = options.reference.is_isotropic and physics.dimension == 3
    if lowest.ndim == 1:
        # Composite voxels may span much less than the phases, which sharpens the error bound.
        spread = Spread(*(values / physics.isotropic_eigenvalues(reference) for values in (lowest, highest)))
    elif composition.has_resistance or (composition.is_turned and not is_same_when_turned):
        spread = _spread_of(stiffness, reference, spread, decomposition)

    green = GREEN_OPERATORS[options.green]
    open_faces = has_open_faces(composition, options, voxel_materials.shape)
    if green.is_on_faces and physics.unknowns == 1 and not open_faces:
        stiffness = face_conductivities(stiffness, decomposition, None if plates is None else plates.held_axis)
        if lowest.ndim > 1 and (plates is None or not composition.is_diagonal or composition.mixed_share(plates.shape)):
            # Faces may conduct less than any phase, where their voxels' tensors are not diagonal.
            least = min(decomposition.gather((stiffness.extremes()[0] / reference.diagonal()).min()))
            spread = Spread(np.minimum(spread.lowest, least), spread.highest)
    problem = ReferenceProblem(
        decomposition,
        physics,
        reference,
        options.reference.is_isotropic,
        spread,
        voxel_materials.voxel_size,
        green,
        options.kernel_radius,
        options.precondition,
        dtype,
        "native" if plates and options.fft == "auto" else chosen_fft(options.fft, decomposition, dtype),
        hourglass=options.hourglass or 0.0,
        split_contrast=SPLIT_CONTRASTS[options.contacts or "corners"],
        joins_walls=options.contacts == "walls",
        has_fluids=composition.has_fluids,
        stiffest_response=math.inf
        if composition.has_rigid
        else float(np.linalg.norm(composition.bounds["voigt"] / unit, 2)),
        is_spanned=composition.morphology.spanning_size / unit > HIGH_CONTRAST * physics.sizes(reference[None])[0],
        plates=plates,
        has_open_faces=open_faces,
        pore_compliances=partial(_pore_compliances, mixer, decomposition) if has_pores else None,
    )
    return _with_stand_in(DiscreteCell(problem, mixer, mix, stiffness, uniform), composition, options)


def _pore_compliances(mixer: Mixer, decomposition: Decomposition) -> Reals:
    own = mixer.pore_compliances()
    return own if decomposition.region == mixer.region else decomposition.with_far_layer(own)


def _spread_of(stiffness: VoxelTensors, reference: Floats, spread: Spread, decomposition: Decomposition) -> Spread:
    """Widen the `spread` of the composition's tensors to those of the voxels."""
    assert isinstance(stiffness, GeneralTensors)
    ratios = stiffness.of_entries(lambda matrices: relative_spectrum(matrices, reference)[0][:, [0, -1]])
    least, greatest = np.transpose(decomposition.gather((ratios.min(), ratios.max())))
    return Spread(np.minimum(spread.lowest, max(least.min(), 0)), np.maximum(spread.highest, greatest.max()))


def _mixer(
    voxel_materials: VoxelMaterials, composition: Composition, options: Options, decomposition: Decomposition
) -> Mixer:
    reference = composition.physics.mandel(options.reference)
    # A power of two near A0, so that no unit over- or underflows and scaling costs no accuracy.
    unit = 2 * unit_for(reference)
    return Mixer(
        voxel_materials.for_layers() if isinstance(MIXING_RULES[options.mixing], Laminate) else voxel_materials,
        decomposition.sample_region,
        MIXING_RULES[options.mixing],
        composition.physics,
        reference / unit,
        options.reference.is_isotropic,
        composition.host_size / unit,
        unit,
        composition.resolved,
    )


def _with_stand_in(cell: DiscreteCell, composition: Composition, options: Options) -> DiscreteCell:
    problem, reference = cell.problem, composition.physics.mandel(options.reference)
    if problem.green.is_on_faces and composition.physics.unknowns > 1 and composition.has_stiff_particles:
        stand_in, judged = StandIn.for_lower_side(composition, reference), None
    elif composition.has_rigid and METHODS[options.method].traits.on_displacements:
        stand_in = judged = StandIn.of(composition, reference)
    else:
        return cell
    softened = partial(stand_in.replace_rigid, reference=problem.reference)
    return replace(cell, stiffness=softened(cell.stiffness), stand_in=judged, softened=softened)
