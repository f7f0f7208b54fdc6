"""The keys and types of a campaign file. The solver checks what the values mean."""

import difflib
import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Literal, TypeVar

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, create_model

from ...solver.errors import BadValueError, InputError
from ...solver.local.stresses import FAILED_SHARE
from ...solver.materials import Material
from ...solver.materials.base import as_keywords, given_constants
from ...solver.materials.uncertain import uncertain_among
from ...solver.scheme.options import MAX_ITERATIONS
from .key_names import key_in, with_table


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, defer_build=True)


class CampaignTable(Table):
    name: str = "campaign"
    """One line of text. In a campaign file, the default is the file's name without its suffix."""
    realizations: Any = None
    """The number of random packings, or one number for each grid with no more on a finer one. A lattice has 1, and
    files give at most one each. The default is 1, or the number of files."""
    controls: int | None = None
    """For hard spheres and continuous fibres: how many realizations to pack, solved or not. Their near contacts then
    take most of the scatter out of the estimate. A target adds them by itself, and 0 keeps it from that. Overlapping
    spheres use their volume fractions in this way, unless it is 0. A store keeps those that it has."""
    grids: list[Any] | None = None
    """A list of grids. Each is the voxels per axis, as `32` or `[24, 24, 48]`. The default is an image's or a field's
    own, and three grids for your own shapes, for struts and for weaves."""
    voxels_per_diameter: list[float] | None = None
    """For shapes, in place of `grids`: a list such as `[4, 8, 16]`. Each grid is the nearest that the FFT is fast on.
    With spheres of several sizes, the diameter is Sauter's mean. Of other shapes, it is the thinnest feature."""
    seed: int = 0
    """A whole number from 0. Realization i depends on `seed` and i alone."""
    microstructure: dict[str, Any]
    """A table: the geometry of the cell."""
    length_unit: str | None = None
    """That of the voxel size or the box, if no file states it: `"m"`, `"cm"`, `"mm"`, `"um"` or `"nm"`. With it, a
    permeability is also given in m² and darcy."""
    materials: dict[str, Any] = {}
    """A table for each phase: its material."""
    materials_file: str | None = None
    """A CSV file of materials or DAMASK's `material.yaml`, relative to the campaign file."""
    path: list[Any] | None = None
    """A table `[[path]]` for each leg of a load path. The campaign then gives a curve in place of A*. A leg ends at the
    mean strains and stresses that it names, as in `strain_xx = 0.02`, and is free of stress in the other components.
    `temperature` is the change since the start, `time` how long the leg takes, and `steps` a number of equal ones."""
    solver: dict[str, Any] = {}
    """A table: how each load is solved."""
    output: dict[str, Any] = {}
    """A table: what the store keeps besides A*."""
    target: dict[str, Any] | None = None
    """A table: the precision to reach."""
    scan_errors: Any = False
    """For one image: `true`, or a table. It adds the solves that tell how far the image stands for its material."""
    fit: dict[str, Any] | None = None
    """A table: what `lippmann fit` is to find, and from what. Other commands leave it aside."""


class MaterialTable(Table):
    conductivity: Any = None
    """For conduction: a number, or a matrix of the cell's dimension."""
    permeability: Any = None
    """Darcy's name for `conductivity`."""
    young_modulus: float | None = None
    """Young's modulus E. An isotropic solid takes any two of this and the next three keys."""
    shear_modulus: float | None = None
    """The shear modulus G, or μ."""
    bulk_modulus: float | None = None
    """The bulk modulus K."""
    poisson_ratio: float | None = None
    """Poisson's ratio ν, between −1 and 0.5."""
    voigt: list[list[float]] | None = None
    """For an anisotropic solid: its 6 × 6 stiffness matrix in Voigt notation. In 2-D it may be 3 × 3."""
    mandel: list[list[float]] | None = None
    """The same in Mandel notation."""
    c11: float | None = None
    """For a crystal, whose main axis is z. A cubic one has this, `c12` and `c44`."""
    c12: float | None = None
    """For any crystal."""
    c44: float | None = None
    """For any crystal."""
    c13: float | None = None
    """For a hexagonal crystal, and those below."""
    c33: float | None = None
    """For a hexagonal crystal, and those below."""
    c14: float | None = None
    """For a trigonal crystal."""
    c66: float | None = None
    """For a tetragonal or an orthorhombic crystal."""
    c22: float | None = None
    """For an orthorhombic crystal."""
    c23: float | None = None
    """For an orthorhombic crystal."""
    c55: float | None = None
    """For an orthorhombic crystal."""
    e1: float | None = None
    """For a fibre or a ply, as on its datasheet: Young's modulus along the fibre. With `e2`, `g12`, `nu12` and one of
    `nu23` and `g23`, it is transversely isotropic."""
    e2: float | None = None
    """That across the fibre."""
    g12: float | None = None
    """The shear modulus along the fibre."""
    nu12: float | None = None
    """The contraction along 2 under a stress along 1."""
    nu23: float | None = None
    """That along 3 under a stress along 2."""
    g23: float | None = None
    """The shear modulus across the fibre."""
    e3: float | None = None
    """For an orthotropic solid, which has all nine."""
    g13: float | None = None
    """For an orthotropic solid."""
    nu13: float | None = None
    """For an orthotropic solid."""
    fibre_axis: str | None = None
    """Where that axis 1 lies: `"x"`, `"y"` or `"z"`. The default is along each fibre or ellipsoid, along z in disks,
    and otherwise along x."""
    alpha1: float | None = None
    """With `e1`: the thermal expansion along the fibre."""
    alpha2: float | None = None
    """That across it."""
    alpha3: float | None = None
    """That along 3. The default is `alpha2`."""
    thermal_expansion: Any = None
    """For a solid: the free strain per degree, as a number or a 3 × 3 matrix. All phases but voids need it, or none."""
    swelling: Any = None
    """Likewise, the free strain per unit of a load's `swelling`, such as the moisture content. The default is 0."""
    density: float | None = None
    """The mass per volume. With it come the cell's density and wave speeds, and `mass_fraction`."""
    strength: Any = None
    """For a solid: the von Mises stress at which it fails. `{tension = 80, compression = 120}` is the paraboloid
    through both, and `{tension = 80}` limits the largest principal stress."""
    yield_stress: float | None = None
    """It makes an isotropic solid plastic. It is that of a tensile test, and 0 for pure creep."""
    hardening: Any = None
    """The slope dσy/dp, rows of [p, σy], or `{law = "voce", saturation_stress = 300, rate = 20}`. The default is 0."""
    kinematic_hardening: float | None = None
    """Prager's modulus."""
    compressive_yield_stress: float | None = None
    """Above `yield_stress`, it gives Drucker and Prager's criterion."""
    creep_coefficient: float | None = None
    """A in dp/dt = A (σ − σy)ⁿ."""
    creep_exponent: float | None = None
    """n, which is at least 1."""
    shear_terms: Any = None
    """It makes an isotropic solid viscoelastic: rows of [g, τ], each a share of the shear modulus and its time."""
    bulk_terms: Any = None
    """Likewise for the bulk modulus."""
    law: Any = None
    """Your own law, in place of all moduli: `"file.py:function"`, relative to the campaign file. That file is run."""
    state: dict[str, Any] | None = None
    """For a `law`: the first value of each of its variables."""
    constants: dict[str, Any] | None = None
    """For a `law`: further keywords of its function."""
    interface_resistance: float | None = None
    """For conduction: the step in temperature per unit of flux across the surface between this phase and any other.
    Those of two phases add. It is in the unit of the cell's lengths, over a conductivity."""
    flow: str | None = None
    """For a Stokes permeability, in place of any constant: `"pore"` or `"wall"`."""


class SolverTable(Table):
    faces: str = "auto"
    """`"periodic"` repeats the cell. `"scan"` is for a piece of a material that is not periodic: it solves all loads
    between plates, and works out the material's whole tensor. `"plates"` gives what a laboratory measures on that
    piece, which has no couplings. `"auto"` is `"scan"` for an image or a field whose opposite faces do not match, and
    with `scan_errors`. A store keeps the faces that it was made with."""
    plane: str = "strain"
    """For elasticity in 2-D: `"strain"` is a section of a long body, and `"stress"` a thin sheet."""
    green: str = "auto"
    """The discrete Green operator: `"rotated"` (Willot's scheme), `"hexahedra"`, `"finite-volume"`, `"filtered"`,
    `"truncated"`, `"consistent"`, `"finite-difference"` or `"finite-element"`. For a permeability it is
    `"staggered-fitted"` or `"staggered"`."""
    hourglass: Any = "auto"
    """For `hexahedra`: 1 is full integration with eight Gauss points, and towards 0 they become `rotated`. A number
    selects hexahedra if `green` is `"auto"`. If `green` names them, `"auto"` is 1."""
    contacts: str = "auto"
    """For `hexahedra`: `"faces"` keeps stiff voxels apart that share only an edge or a corner, and `"corners"` joins
    them. `"walls"` joins those of thin walls and struts, and keeps grains apart. Each selects hexahedra if `green` is
    `"auto"`. If `green` names them, `"auto"` is `"corners"`."""
    mixing: str = "auto"
    """The rule for a voxel that holds several phases: `"reuss"`, `"voigt"`, `"laminate"`, `"gap"`, `"contact"`,
    `"adaptive"`, `"center"` or `"consistent"`."""
    reference: Any = "auto"
    """The reference material A0, given like the material of a phase."""
    reference_grid: int | None = None
    """For spheres in a cube that do not overlap: take the voxels' phase fractions from a binary grid with this many
    voxels per axis, at most 65536. Without it, the fractions are nearly exact."""
    kernel_radius: float | None = None
    """Cut the `finite-element` operator off at this many voxels. Without it, the operator spans the cell."""
    method: str = "auto"
    """The iteration: `"cg"`, `"displacement-cg"`, `"minres"`, `"symmlq"`, `"basic"`, `"eyre-milton"`,
    `"augmented-lagrangian"` or `"monchiet-bonnet"`."""
    start: str = "zero"
    """The first guess: `"zero"`, or `"coarse"` for the solution on a grid half as fine. Between plates it is zero."""
    tolerance: Any = "auto"
    """The error that the iteration may leave in any entry of A*, relative to the largest entry. `"auto"` is a twentieth
    of the target, or of the other errors that are expected: at most 1e-3 for a random microstructure, and 1e-2 for an
    image of high contrast with its bracket. It is 1e-4 for others, for a named `green` and on small grids, and no more
    than that where fields are kept."""
    residual: float | None = None
    """Stop at this relative residual, in place of `tolerance`."""
    precondition: bool = True
    """Whether `cg`, `minres` and `symmlq` are preconditioned."""
    precision: str = "auto"
    """`"double"` or `"single"`. Single takes half the time and memory, and goes over to double where it cannot meet
    `tolerance`. `"auto"` is single wherever that is expected to suffice, on grids of 16,384 voxels or more."""
    device: str = "cpu"
    """`"cuda"` iterates on a GPU. What that does not take runs on the CPU, with a warning. A resumed campaign may
    change this."""
    fft: str = "auto"
    """`"native"` is the solver's own FFT. `"library"` is scipy's, or on several ranks mpi4py-fft's. They give the same
    A*, so a resumed campaign may change this. `"auto"` takes the faster."""
    loads: list[str] | None = None
    """The unit loads to solve, such as `["xx", "xy"]`. Each gives one column of A*. The default is all of them."""
    load: dict[str, Any] | None = None
    """A load to report besides A*: the mean strain or the mean stress of each component, as in
    `{strain_xx = 0.01, stress_yy = 5}`, or likewise `gradient_x` and `flux_x`. The others are free of stress or flux.
    `temperature`, `swelling` and `pore_pressure` add a change of those. It is put together from unit loads, so a
    resumed campaign may change it, unless it has `statistics`."""
    statistics: bool | None = None
    """Whether to give the stresses in each phase, and any first failure. They are under `load`, or else under each
    stress alone. The default is true if a material has a `strength`."""
    failed_share: float = FAILED_SHARE
    """First failure is where this share of a phase's volume has reached its strength."""
    envelope: list[Any] | None = None
    """Two loads, such as `["stress_xx", "stress_xy"]`, each a key or a table like `load`. It adds the combinations of
    them at which the first phase fails. A `temperature` in the first one stays."""
    sensitivities: bool = False
    """Whether to give the derivatives of A* and its moduli by each constant. They take no further solve."""
    pore_fluid: dict[str, Any] | None = None
    """A fluid that may fill the voids, as in `{bulk_modulus = 2.25, density = 1}`. It adds Biot's constants and the
    undrained stiffness. A resumed campaign may change it."""
    frequency: Any = None
    """In cycles per unit of time. The campaign then gives the complex moduli. A list is a sweep."""
    tangent: bool = False
    """On a path: whether to work out the effective tangent of each step too."""
    max_iterations: int = MAX_ITERATIONS
    """A solve that needs more iterations fails. On a path, it is for one step."""
    bracket: Any = "auto"
    """Whether to add a softer and a stiffer solve, which enclose A* and so give a grid error on one grid. `"auto"` adds
    them for images and fields, and for overlapping spheres that carry the load."""


class OutputTable(Table):
    packings: bool = True
    """Keep the shapes of every realization, such as the centers, radii and phases of spheres."""
    images: bool = True
    """Keep the voxel fractions of shapes, for every realization and grid. The labels of an image are always kept."""
    fields: Literal["first", "all", "none"] = "first"
    """Keep the local fields under each load: of the `"first"` realization, of `"all"` or of `"none"`."""
    quantities: list[str] = ["polarization"]
    """Which fields to keep: `"polarization"`, `"corrector"`, and `"strain"` and `"stress"` or `"gradient"` and
    `"flux"`. Flow has `"velocity"` and `"pressure"` instead, and keeps both by default. If the materials expand,
    `"stress"` also keeps that under a change of temperature. A path has `"strain"`, `"stress"` and
    `"plastic_strain"`, and keeps the last two by default, at up to 24 steps."""


class TargetTable(Table):
    relative_error: float
    """All errors together, as a share of each modulus. It is at least 10 times a `solver.tolerance` that you give."""
    core_hours: float | None = None
    """The budget, of which the points of a sweep get equal shares. The default is no limit."""
    cell_bias: bool = False
    """Whether to aim at the infinite medium. Larger cells are then added, which correct the bias of the cell, and what
    is left of it counts as a third error."""
    aim: Literal["curve", "proof_stress", "ends"] | None = None
    """On a path: the whole `"curve"` relative to its peak, which is the default, the `"proof_stress"`, or the values at
    the `"ends"` of the legs, each relative to itself."""


class FitTable(Table):
    constants: list[str]
    """Those to find, as in `["inclusion.e2", "matrix.young_modulus"]`. The search starts at their values under
    `[materials]`. One that has a `std` there counts as a further measurement."""
    measured: dict[str, Any]
    """The `mean` and the `std` of each measured value, by its key in the JSON's `estimate` or its label in the answer.
    In a sweep, each is a list with a table for each point, which is empty where nothing was measured."""


class ScanErrorsTable(Table):
    sub_volumes: list[float] | None = None
    """The sides of the sub-volumes, as two or more shares of the image's, from 0.1 to 0.6. Those of one size cover
    the image, and overlap where they must. The default is 1/2, 1/3 and 1/4, and in 2-D also 1/6."""
    threshold_shift: float = 0.05
    """For a grey image: how far each threshold may be off, as a share of the step between the mean greys of its two
    labels."""
    relative_error: float | None = None
    """A sampling error for which to give the volume that it needs, besides 10, 3 and 1 %."""


COATING: Any = Field(None, exclude=True)
"""The key of a kind that takes one. The kind itself makes only the cores."""


def table_of(function: Callable[..., Any], *without: str) -> Any:
    """Return the table of a kind whose keys are the parameters of a public function, which also documents them."""
    fields: dict[str, Any] = {"kind": (str, ...)}
    for name, parameter in inspect.signature(function).parameters.items():
        if name == "volume_fraction":
            # A campaign has made this of any mass_fraction.
            fields[name] = float if parameter.annotation == float | None else Any, ...
        elif name == "coating":
            fields[name] = Any, COATING
        elif name not in ("seed", "path", "mass_fraction", *without):
            kind = parameter.annotation if parameter.annotation in _STRICT_TYPES else Any
            fields[name] = kind, ... if parameter.default is parameter.empty else parameter.default
    table: Any = create_model(function.__name__, __base__=Table, **fields)
    table.function = function
    return table


# The solver checks a value of any other type.
_STRICT_TYPES = (int, float, str, int | None, float | None, str | None)
AnyTable = TypeVar("AnyTable", bound=Table)

_EXPECTED = {
    "int_type": "a whole number",
    "float_type": "a number",
    "string_type": "text in quotes",
    "bool_type": "true or false",
    "list_type": "a list in square brackets",
    "dict_type": "a table",
    "model_type": "a table",
}


def read_table(table: type[AnyTable], data: object, key_path: str = "") -> AnyTable:
    """Validate the table at `key_path`, such as "materials.matrix", and word its first fault for a user."""
    try:
        return table.model_validate(data)
    except ValidationError as error:
        # A misspelt key also makes the right one missing, and is the better thing to name.
        fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    key = key_path
    if fault["loc"]:
        key = key_in(key_path, str(fault["loc"][0])) if key_path else str(fault["loc"][0])
    if fault["type"] == "extra_forbidden":
        raise InputError(f"{key} is not a known key. {suggestion(str(fault['loc'][0]), table.model_fields)}")
    if fault["type"] == "missing":
        raise InputError(f"{key} is missing.")
    expected = _EXPECTED.get(fault["type"]) or fault.get("ctx", {}).get("expected") or f"valid ({fault['msg']})"
    verb, subject = ("holds", "that") if len(fault["loc"]) > 1 else ("is", "it")
    raise InputError(f"{key} {verb} {fault['input']!r}; {subject} must be {expected}.")


def suggestion(word: str, known: Iterable[str]) -> str:
    known = list(known)
    close = difflib.get_close_matches(word.lower(), known, n=1, cutoff=0.7)
    return f"Did you mean {close[0]}?" if close else f"The choices are {', '.join(known)}."


@contextmanager
def inside(key_path: str) -> Iterator[None]:
    """Put the table's name before the solver's own messages."""
    try:
        yield
    except BadValueError as error:
        raise InputError(with_table(key_path, str(error))) from None
    except InputError as error:
        raise InputError(f"{key_path}: {error}") from None


def _as_matrix(constant: Any) -> Any:
    """A campaign would take one value per axis for a sweep."""
    return np.diag(constant).tolist() if isinstance(constant, list) and np.ndim(constant) == 1 else constant


def material_table(material: Any) -> Any:
    """Return a Python caller's material by the constants that it was given."""
    if not isinstance(material, Material):
        return material
    if len(uncertain_among(keywords := as_keywords(material))) < len(uncertain_among(given_constants(material))):
        raise InputError("a rotated material cannot be uncertain in a campaign. Name its fibre_axis, or turn the cell.")
    return {key: _as_matrix(item) for key, item in keywords.items()}


def plain_data(value: Any) -> Any:
    """Return what a Python caller passed as the types that a TOML file gives."""
    if isinstance(value, Mapping):
        return {str(key): plain_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain_data(item) for item in value]
    if isinstance(value, Material):
        return {key: _as_matrix(item) for key, item in value.constants().items()}
    if hasattr(value, "__dataclass_fields__"):
        return plain_data(vars(value))
    if hasattr(value, "__fspath__"):
        return value.__fspath__()
    return value.tolist() if hasattr(value, "tolist") else value
