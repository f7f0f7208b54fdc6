"""The rules between the packages, and the names that users may rely on."""

import ast
import doctest
import graphlib
import importlib
import os
import re
import subprocess
import sys
from collections import defaultdict
from functools import cache
from pathlib import Path

import pytest
from cases import ROOT

from lippmann.solver.physics import PHYSICS
from lippmann.workflow.spec.microstructures import KINDS

FORBIDDEN = {
    "solver": {"storage", "workflow", "dask", "distributed", "zarr", "pathlib"},
    "storage": {"solver", "workflow", "dask", "distributed"},
    "workflow": set(),
}
# Their files hold compiled code or the system's limits, or are memory. None is a user's.
WITH_OWN_FILES = {
    "solver/backend/machine.py",
    "solver/backend/kernel_cache.py",
    "solver/backend/parallel/shared_memory.py",
}
# Each folder or loose module imports only those before it.
LAYERS = {
    "solver": "errors arrays checks backend materials physics tensors geometry mixing green coarse iterations flow "
    "scheme engines cell local laws paths harmonic studies figures results homogenization simulation",
    "storage": "errors arrays limits words key_names activity interrupts durable readers store exporters",
    "workflow": "errors version spec analysis output results planning tasks workers clusters scheduling fit campaign "
    "service cli",
}
MOST_LOOSE_MODULES = 8
MODULES = sorted(path.relative_to(ROOT) for package in FORBIDDEN for path in (ROOT / package).rglob("*.py"))


def imported_roots(path):
    for node in ast.walk(ast.parse((ROOT / path).read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and node.level in (0, len(path.parts)):
            yield (node.module or node.names[0].name).split(".")[0]


@cache
def imported_modules(path):
    return list(_imported_modules(path))


def _imported_modules(path):
    """Yield the paths that a module imports from its own package, also inside functions and for types only."""
    for node in ast.walk(ast.parse((ROOT / path).read_text())):
        if isinstance(node, ast.ImportFrom) and 0 < node.level < len(path.parts):
            source = Path(*path.parts[: -node.level], *(node.module or "").split("."))
            for alias in node.names:
                stems = [source / alias.name, source]
                files = (file for stem in stems for file in (stem.with_suffix(".py"), stem / "__init__.py"))
                yield next(file for file in files if (ROOT / file).is_file())


def layer_of(path):
    return path.parts[1].removesuffix(".py")


@pytest.mark.parametrize("package", LAYERS)
def test_each_layer_imports_only_those_before_it(package):
    layers = [*LAYERS[package].split(), "__init__"]
    modules = [path for path in MODULES if path.parts[0] == package]
    assert set(map(layer_of, modules)) == set(layers)
    for path in modules:
        for imported in imported_modules(path):
            assert layers.index(layer_of(imported)) <= layers.index(layer_of(path)), (path, imported)


def test_no_modules_import_each_other():
    graphlib.TopologicalSorter({path: set(imported_modules(path)) - {path} for path in MODULES}).prepare()


def test_no_folders_import_each_other():
    """Of two siblings, at any depth, only one imports from the other."""
    graph = defaultdict(set)
    for path in MODULES:
        for imported in imported_modules(path):
            depth = len(Path(os.path.commonpath([path, imported])).parts) + 1
            ours, theirs = Path(*path.parts[:depth]), Path(*imported.parts[:depth])
            if "__init__.py" not in (ours.name, theirs.name):
                graph[ours].add(theirs)
    graphlib.TopologicalSorter(graph).prepare()


@pytest.mark.parametrize("package", LAYERS)
def test_few_modules_are_loose(package):
    assert len([path for path in (ROOT / package).glob("*.py") if path.stem != "__init__"]) <= MOST_LOOSE_MODULES


@pytest.mark.parametrize("package", LAYERS)
def test_the_folders_of_tests_are_layers(package):
    assert {path.parent.name for path in (ROOT / "tests" / package).glob("*/*.py")} <= set(LAYERS[package].split())


def test_only_its_own_module_names_a_kind_of_microstructure():
    kinds = {kind.__name__ for kind in KINDS.values()} | {"SphereMicrostructure"}
    for path in MODULES:
        if path.parts[0] == "workflow" and path.parent.name != "microstructures" and path.name != "inspection.py":
            assert not kinds & set(re.findall(r"\w+", (ROOT / path).read_text())), path


def test_the_workflow_does_not_tell_the_physics_by_name():
    for path in MODULES:
        if path.parts[0] == "workflow":
            assert not any(f'"{name}"' in (ROOT / path).read_text() for name in PHYSICS), path


def test_help_needs_no_numpy():
    program = "import sys, lippmann.workflow.cli; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


def test_the_packages_keep_to_their_own_imports():
    for path in MODULES:
        roots = set(imported_roots(path)) - ({"pathlib"} if path.as_posix() in WITH_OWN_FILES else set())
        assert not roots & {"lippmann", *FORBIDDEN[path.parts[0]]}, path


@pytest.mark.parametrize("path", [path for path in MODULES if ">>>" in (ROOT / path).read_text()], ids=str)
def test_docstring_examples(path):
    outcome = doctest.testmod(importlib.import_module("lippmann." + ".".join(path.with_suffix("").parts)))
    assert outcome.attempted and not outcome.failed


def test_the_public_names():
    public = {
        "solver": "ComplexResult Conductor ConvergenceError Curve Elastic InputError Law MaterialField Plastic Pore "
        "Result Spheres Viscoelastic Wall coated ellipsoids fibres gaussian_field hard_spheres homogenize lattice mesh "
        "overlapping_spheres point_test polycrystal simulate struts tpms weave",
        "storage": "StorageError read_image read_mesh read_orientations",
        "workflow": "Campaign ClusterError Results Service open_results",
    }
    for package, names in public.items():
        module = importlib.import_module(f"lippmann.{package}")
        assert [getattr(module, name).__name__ for name in module.__all__] == names.split()
