"""`lippmann solve`: a campaign of one file, whose keys are options."""

from contextlib import ExitStack, nullcontext
from pathlib import Path
from typing import Annotated

import typer

from ...storage.key_names import keys_as_options
from ..workers.fast_imports import uncollected
from . import file_options as on_file
from .campaigns import print_results
from .common import OWN_PROCESS, AsJson, Details, errors_as_lines
from .file_options import given, option


def solve(
    context: typer.Context,
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="An image, a folder of slices, a grain map, a mesh, or a table of spheres or struts.",
            readable=False,
        ),
    ],
    material: Annotated[
        list[str] | None,
        typer.Option(
            "--material", "-m", metavar="PHASE:KEY=X", help="As 0:k=1.5, 1-20:E=70,nu=0.2, default:k=1, 0:pore."
        ),
    ] = None,
    materials_file: Annotated[Path | None, option("FILE", "A table of constants, or DAMASK's material.yaml.")] = None,
    orientations: Annotated[
        str | None, option("FILE", "Image of grains: DREAM.3D, material.yaml or a table of angles.")
    ] = None,
    faces: Annotated[
        str | None, option("periodic|scan|plates", "Default: scan, if an image's opposite faces do not match.")
    ] = None,
    scan_errors: Annotated[bool, typer.Option("--scan-errors", help="Image: is it large and fine enough?")] = False,
    plane: Annotated[str | None, option("strain|stress", "Elasticity in 2-D: a long body, or a thin sheet.")] = None,
    load: Annotated[str | None, option("KEY=X,...", "A load to report, as strain_xx=0.01,stress_yy=5.")] = None,
    statistics: Annotated[
        bool | None,
        typer.Option("--statistics/--no-statistics", help="The stresses in each phase. Default: with a strength."),
    ] = None,
    failed_share: Annotated[float | None, option("X", "Of a phase, at first failure. Default: 0.01.")] = None,
    envelope: Annotated[
        list[str] | None, option("KEY,KEY", "First failure under two loads, as stress_xx,stress_xy.")
    ] = None,
    sensitivities: Annotated[
        bool, typer.Option("--sensitivities", help="Add the derivatives by each constant.")
    ] = False,
    pore_fluid: Annotated[str | None, option("K=X,density=X", "Add Biot's constants and the wet stiffness.")] = None,
    path: Annotated[
        list[str] | None, option("KEY=X,...", "A leg of a load path, as strain_xx=0.02,steps=20. Repeat it for more.")
    ] = None,
    tangent: Annotated[bool, typer.Option("--tangent", help="Path: add the effective tangent to the JSON.")] = False,
    frequency: Annotated[list[str] | None, option("X", "For complex moduli. Repeat it for a sweep.")] = None,
    grid: Annotated[list[str] | None, option("N|NxNxN", "Voxels per axis. Three grids give a grid error.")] = None,
    refine: Annotated[
        bool, typer.Option("--refine", help="Image: take its steps as the true shape, and split its voxels.")
    ] = False,
    bracket: Annotated[
        bool | None,
        typer.Option("--bracket/--no-bracket", help="Enclose A* by two more solves. Default: for an image."),
    ] = None,
    loads: Annotated[str | None, option("xx,xy", "The columns of A* to solve. Default: all. A scan takes all.")] = None,
    store: Annotated[Path | None, option("DIR", "Keep the results and fields, for report and export.")] = None,
    details: Details = False,
    as_json: AsJson = False,
    dataset: on_file.Dataset = None,
    axes: on_file.Axes = None,
    voxel_size: on_file.VoxelSize = None,
    length_unit: Annotated[
        str | None, option("m|mm|um|nm", "That of the voxel size or the box, for a permeability.")
    ] = None,
    thresholds: on_file.Thresholds = None,
    crop: on_file.Crop = None,
    mirror: on_file.Mirror = None,
    coarsen: Annotated[int | None, option("N", "Image: join N voxels per axis into composite ones.")] = None,
    channel: on_file.Channel = None,
    frame: on_file.Frame = None,
    palette: on_file.Palette = None,
    pages: on_file.Pages = None,
    directions: on_file.Directions = None,
    unindexed: on_file.Unindexed = None,
    euler_frame: on_file.EulerFrame = None,
    shape: on_file.RawShape = None,
    dtype: on_file.Dtype = None,
    byte_order: on_file.ByteOrder = None,
    header: on_file.Header = None,
    box: on_file.Box = None,
    columns: on_file.Columns = None,
    radius: on_file.Radius = None,
    phase: on_file.Phase = None,
    dimension: on_file.Dimension = None,
    rescale: on_file.Rescale = None,
    coating: on_file.Coating = None,
    parts: on_file.Parts = None,
    tolerance: Annotated[float | None, option("X", "The iteration's error in A*. Default: 1e-4 to 1e-2.")] = None,
    max_iterations: Annotated[int | None, option("N", "A solve that needs more fails. Default: 10000.")] = None,
    green: Annotated[str | None, option("NAME", "The Green operator.")] = None,
    hourglass: Annotated[float | None, option("X", "Hexahedra: 1 is eight Gauss points, and near 0 one.")] = None,
    contacts: Annotated[str | None, option("faces|walls|corners", "Hexahedra: through what stiff voxels join.")] = None,
    mixing: Annotated[str | None, option("NAME", "The rule in composite voxels.")] = None,
    method: Annotated[str | None, option("NAME", "The iteration.")] = None,
    precision: Annotated[str | None, option("double|single", "Default: single wherever it suffices.")] = None,
    device: Annotated[str | None, option("cpu|cuda", "Where the iteration runs. Default: cpu.")] = None,
    fft: Annotated[str | None, option("native|library", "The FFT. Default: the faster.")] = None,
) -> None:
    """Print A* or a curve of a file. Several are realizations of one material, or the phases of a mesh."""
    with errors_as_lines(), ExitStack() as stack:
        with uncollected() if context.obj == OWN_PROCESS else nullcontext():
            from ...solver import InputError
            from ..results import open_results
            from ..scheduling.in_process import run_in_threads
            from ..workers.scratch import scratch_folder
            from . import values
            from .options_campaign import spec_of_options

        stack.enter_context(keys_as_options())
        if bool(grid) + refine + (coarsen is not None) > 1:
            raise InputError("--grid, --refine and --coarsen each set the grid. Give one of them.")
        solver = given(
            faces=faces,
            plane=plane,
            load=None if load is None else values.load(load),
            statistics=statistics,
            failed_share=failed_share,
            envelope=values.envelope(envelope) if envelope else None,
            sensitivities=sensitivities or None,
            pore_fluid=None if pore_fluid is None else values.fluid(pore_fluid),
            frequency=values.frequencies(frequency) if frequency else None,
            tangent=tangent or None,
            tolerance=tolerance,
            max_iterations=max_iterations,
            green=green,
            hourglass=hourglass,
            contacts=contacts,
            bracket=bracket,
            mixing=mixing,
            method=method,
            precision=precision,
            device=device,
            fft=fft,
        )
        keys = given(
            grids=[values.one_or_more("--grid", text) for text in grid] if grid else None,
            microstructure=on_file.microstructure(files, context.params),
            materials=values.materials(material or []),
            path=[values.leg(text) for text in path] if path else None,
            scan_errors=scan_errors or None,
            length_unit=length_unit,
            materials_file=materials_file and str(materials_file),
            solver=solver | given(loads=loads and [load.strip().lower() for load in loads.split(",")]),
        )
        campaign_spec = spec_of_options(keys, refine=refine, store=store)
        folder = store or stack.enter_context(scratch_folder())
        run_in_threads(campaign_spec, folder)
        found = open_results(folder)
    print_results(found, as_json, details)
