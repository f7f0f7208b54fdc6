"""`lippmann solve`: a campaign of one file, whose keys are options."""

import math
import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .campaigns import print_results
from .common import AsJson, errors_as_lines, say

if TYPE_CHECKING:
    from ..microstructures import Microstructure

# The finest of a packing's default grids has this many voxels per diameter, as far as these numbers of voxels allow.
_VOXELS_PER_DIAMETER, _VOXELS = 12, {2: (256**2, 1024**2), 3: (64**3, 128**3)}


def _option(metavar: str, words: str) -> Any:
    return typer.Option(metavar=metavar, help=words)


def _flag(name: str, words: str) -> Any:
    return typer.Option(name, help=words)


def solve(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="An image, a folder of slices or a packing.", readable=False),
    ],
    material: Annotated[
        list[str] | None,
        typer.Option("--material", "-m", metavar="PHASE:KEY=X", help="Once for each phase: 0:k=1.5, 255:E=70,nu=0.2."),
    ] = None,
    grid: Annotated[list[str] | None, _option("N|NxNxN", "Voxels per axis. Three grids give a grid error.")] = None,
    refine: Annotated[bool, _flag("--refine", "Image: split its voxels in 2 and 4, for a grid error.")] = False,
    loads: Annotated[str | None, _option("xx,xy", "The columns of A* to solve. Default: all.")] = None,
    store: Annotated[Path | None, _option("DIR", "Keep the results and fields, for report and export.")] = None,
    as_json: AsJson = False,
    dataset: Annotated[str | None, _option("NAME", "Image: which array of the file.")] = None,
    axes: Annotated[str | None, _option("zyx", "Image: the array's axes, in the order of its indices.")] = None,
    voxel_size: Annotated[str | None, _option("X,Y,Z", "Image: one number, or one per axis.")] = None,
    thresholds: Annotated[str | None, _option("T,...", "Grey image: the values at which labels 1, 2... begin.")] = None,
    crop: Annotated[str | None, _option("A:B,A:B,A:B", "Image: the voxels to keep along x, y and z.")] = None,
    mirror: Annotated[bool, _flag("--mirror", "Image: add its mirror images, to make it periodic.")] = False,
    coarsen: Annotated[int | None, _option("N", "Image: join N voxels per axis into composite ones.")] = None,
    shape: Annotated[str | None, _option("NxNxN", "Raw: the voxels along x, y and z.")] = None,
    dtype: Annotated[str | None, _option("TYPE", "Raw: such as uint16 or float32. Default: uint8.")] = None,
    byte_order: Annotated[str | None, _option("little|big", "Raw. Default: little.")] = None,
    header: Annotated[int | None, _option("BYTES", "Raw: what to skip at the start.")] = None,
    box: Annotated[str | None, _option("X,Y,Z", "Packing: the periodic box. Default: the file's, or 1.")] = None,
    columns: Annotated[str | None, _option("x,y,z,radius", "Packing: for a table without a header.")] = None,
    radius: Annotated[float | None, _option("R", "Packing: one radius for all spheres.")] = None,
    phase: Annotated[str | None, _option("NAME", "Packing: one phase for all spheres.")] = None,
    dimension: Annotated[int | None, _option("2", "Packing: disks, although the file has z.")] = None,
    frame: Annotated[int | None, _option("N", "LAMMPS: counted from 0. Default: the last.")] = None,
    tolerance: Annotated[float | None, _option("X", "The iteration's error in A*. Default: 1e-4.")] = None,
    max_iterations: Annotated[int | None, _option("N", "Default: 10000.")] = None,
    green: Annotated[str | None, _option("NAME", "The Green operator.")] = None,
    mixing: Annotated[str | None, _option("NAME", "The rule in composite voxels.")] = None,
    method: Annotated[str | None, _option("NAME", "The iteration.")] = None,
) -> None:
    """Print A* of an image or a packing. Several files are realizations of one material."""
    with errors_as_lines(), _in_terms_of_options(), ExitStack() as stack:
        from ...solver import InputError
        from ...storage.packings.formats import is_packing
        from ..microstructures import read_microstructure
        from ..results import open_results
        from ..study import make_study
        from ..threads import run_in_threads
        from . import values

        image = _given(
            dataset=dataset,
            axes=axes,
            voxel_size=voxel_size and values.one_or_more("--voxel-size", voxel_size),
            thresholds=thresholds and values.numbers("--thresholds", thresholds),
            crop=crop and values.ranges("--crop", crop),
            mirror=mirror or None,
            coarsen=coarsen,
            shape=shape and values.numbers("--shape", shape),
            dtype=dtype,
            byte_order=byte_order,
            header=header,
        )
        box_sides, names = box and values.one_or_more("--box", box), columns and columns.split(",")
        packing = _given(box=box_sides, columns=names, radius=radius, phase=phase, dimension=dimension, frame=frame)
        is_spheres = shape is None and (is_packing(files[0]) or (bool(packing) and not _is_image(files[0])))
        for key in list(image if is_spheres else packing)[:1]:
            raise InputError(f"`{key}` has no use for {'a packing' if is_spheres else 'an image'}. Leave it out.")
        if bool(grid) + refine + (coarsen is not None) > 1:
            raise InputError("--grid, --refine and --coarsen each set the grid. Give one of them.")
        solver = _given(tolerance=tolerance, max_iterations=max_iterations, green=green, mixing=mixing, method=method)
        keys: dict[str, Any] = {
            "name": "".join(filter(str.isprintable, files[0].absolute().name)).strip() or "solve",
            "microstructure": {
                "kind": "spheres" if is_spheres else "image",
                "file": [*map(str, files)],
                **image,
                **packing,
            },
            "materials": values.materials(material or []),
            "solver": solver | _given(loads=loads and [load.strip().lower() for load in loads.split(",")]),
            **_given(grids=(grid and [values.one_or_more("--grid", text) for text in grid]) or None),
        }
        source = read_microstructure(keys["microstructure"], Path())
        for line in source.notes:
            say(line)
        if refine and source.own_grid is not None:
            keys["grids"] = [[factor * count for count in source.own_grid] for factor in (1, 2, 4)]
        _complete(keys, source, is_kept=store is not None)
        study = make_study(keys, Path(), source=source)
        folder = store or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="lippmann-")))
        run_in_threads(study, folder)
        summary = open_results(folder).summary()
    print_results(summary, as_json)


def _given(**options: Any) -> dict[str, Any]:
    return {key: value for key, value in options.items() if value is not None}


def _is_image(path: Path) -> bool:
    from ...storage.images.formats import FORMATS

    return path.is_dir() or path.name.lower().endswith(tuple(FORMATS))


def _complete(keys: dict[str, Any], source: "Microstructure", *, is_kept: bool) -> None:
    """Add a packing's grids, and what the store keeps."""
    from ...solver import InputError
    from ..grids import fast_length
    from ..microstructures import Packed

    if not keys["materials"]:
        shares = [
            f"{phase} ({100 * share:.3g} %)" for phase, share in zip(source.phases, source.fractions, strict=True)
        ]
        listed = ", ".join(shares) if len(shares) < 8 else f"{len(shares):,} values. A grey image needs `thresholds`"
        raise InputError(f"The phases are {listed}. Give each a material, as in: --material {source.phases[0]}:k=1")
    if "grids" not in keys and isinstance(source, Packed):
        sides = source.cell_size / source.cell_size.max()
        fewest, most = ((count / sides.prod()) ** (1 / len(sides)) for count in _VOXELS[len(sides)])
        wish = _VOXELS_PER_DIAMETER * source.cell_size.max() / source.diameter if source.diameter else math.inf
        coarsest = [fast_length(min(max(wish, fewest), most) * side / 4) for side in sides]
        keys["grids"] = [[factor * count for count in coarsest] for factor in (1, 2, 4)]
    conducts = any({"conductivity", "permeability"} & set(table) for table in keys["materials"].values())
    kept = {"quantities": ["gradient", "flux"] if conducts else ["strain", "stress"]}
    keys["output"] = kept if is_kept else {"packings": False, "images": False, "fields": "none"}


@contextmanager
def _in_terms_of_options() -> Iterator[None]:
    """Reword what a message says of a campaign's keys."""
    from ...solver import InputError
    from ...storage import StorageError

    try:
        yield
    except (InputError, StorageError) as error:
        words = re.sub(r"(?<!\S)(?:microstructure|solver)\.file\b", "FILE", str(error))
        words = re.sub(
            r"`(\w+)`|^(?:microstructure|solver)\.(\w+)(?= (?:is|has|makes) )",
            lambda found: "--" + (found[1] or found[2]).replace("_", "-"),
            words,
        )
        words = re.sub(r"Add \[materials\.(.*)\]\.$", r"Add --material \1:...", words)
        words = re.sub(r"^materials\.", "--material ", words).replace("like [materials.0]", "by their labels")
        raise InputError(
            words.replace("an entry of grids", "--grid").replace("a coarser grid or", "--coarsen, --crop or")
        ) from None
