"""All that is known of older formats. They are read as if they had today's, and nothing is written here.

Format 1 lacks keys that later choices brought. Formats 1 and 2 have no checksums, and leave out a chunk that holds only
the fill value. A run that goes on in such a store first writes down what this module shows of it.
"""

import copy
from pathlib import Path
from typing import Any

import numcodecs

from .checksums import CHECKSUM, CODEC, Document, has_checksum, with_checksum
from .files import METADATA, ChunkIndex, Fault, Files
from .layout import FORMAT_VERSION, Layout
from .metadata import Nodes, members_of, nodes_of

OLDEST_VERSION = 1

# What a store that lacks these keys was made with.
_CAMPAIGN: dict[str, Any] = {
    **dict.fromkeys(["steering", "target", "load", "pores", "pore_space", "connectivity", "scan_errors", "symmetry"]),
    **dict.fromkeys(["bounds", "guaranteed_bound"]),
    **{"controls": 0, "length_unit": "", "reading": [], "input_warnings": [], "phase_fractions": {}, "estimates": {}},
}
_FITNESS = {"choice": None, "leans": [True, True], "is_unfit": False, "is_delicate": False, "is_idealized": False}
_UNCHECKED = (
    "The version that made this store did not check its scheme against thin walls or contacts through edges. "
    "Run it again to have that checked, which repeats no solve."
)
_SOLVER = {"start": "zero", "bracket": False, "faces": "periodic", "plane": "strain", "fft": "auto"}
_SOLVER |= {"device": "cpu"}
_LAYOUT = {
    "labels": None,
    "shapes": (),
    "sphere_phase": "inclusion",
    "quantities": ("polarization",),
    "histories": False,
}
_SOLVER_UNSET = ("hourglass", "contacts", "kernel_radius")
# The first release wrote these down where a campaign named none, and the second could not tell that from a choice.
_UNSTATED = {"tolerance": 1e-4, "precision": "double"}
_MOST_ITERATIONS = 10_000


def is_old(attributes: dict[str, Any]) -> bool:
    """A checksum tells that a version is not old, but damaged."""
    return CHECKSUM not in attributes and attributes.get("format_version") in range(OLDEST_VERSION, FORMAT_VERSION)


def migrated(store: Path, root: Document) -> tuple[dict[str, Any], Nodes, Files]:
    """Return the attributes, the nodes and the files of an old store."""
    attributes = copy.deepcopy(root["attributes"]) | {"inner_stores": []}
    if "sweep" in attributes:
        # A sweep's own array is written anew by each run.
        attributes["sweep"] = {key: attributes["sweep"][key] for key in ("name", "parameters", "points", "order")}
        return attributes, {}, _OldFiles(store, {}, set())
    attributes["libraries"] = list(attributes["libraries"])
    campaign = attributes["campaign"] = _with_later_keys(attributes["campaign"])
    attributes["unstated"] = [key for key, value in _UNSTATED.items() if campaign["solver"][key] == value]
    attributes["layout"] = _with_outputs(_LAYOUT | attributes["layout"], campaign)
    layout = Layout.from_json(attributes["layout"])
    nodes = _nodes(Files(store), layout, members_of(root))
    return attributes, nodes, _OldFiles(store, nodes, _sparse_arrays(campaign, layout))


def _with_later_keys(campaign: dict[str, Any]) -> dict[str, Any]:
    is_random = campaign["microstructure"]["kind"] == "hard-spheres"
    if is_random:
        campaign["microstructure"].setdefault("phases", "inclusion")
    campaign["solver"] = dict.fromkeys(_SOLVER_UNSET) | _SOLVER | campaign["solver"]
    campaign["output"].setdefault("quantities", ["polarization"])
    is_image = campaign.setdefault("geometry", {"random": is_random}).get("voxels")
    campaign["fitness"] = _FITNESS | campaign.get("fitness", {"warnings": [_UNCHECKED] if is_image else []})
    return copy.deepcopy(_CAMPAIGN) | campaign


def _with_outputs(layout: dict[str, Any], campaign: dict[str, Any]) -> dict[str, Any]:
    """These formats had a flag for the bracket and one for the thermal expansion, in place of studies."""
    has_bracket, expands = layout.pop("bracket", False), layout.pop("expands", False)
    rows, sides, spread = (
        ["row", layout["components"]],
        ["side", ["lower", "upper"]],
        campaign.pop("expansion_spread", 0),
    )
    outputs = [["tensor", [rows], "column"], *[["work", [], "load"]] * expands]
    outputs += [["bracket", [sides, rows], "column"], *[["bracket_work", [sides], "load"]] * expands] * has_bracket
    campaign["studies"] = {"thermal_expansion": {"spread": spread}} if expands else {}
    fields = ["thermal_stress"] * (expands and layout["fields"] and "stress" in layout["quantities"])
    return layout | {"outputs": outputs, "case_fields": fields, "all_fields": campaign["output"]["fields"] == "all"}


def _nodes(files: Files, layout: Layout, consolidated: Nodes) -> Nodes:
    """A killed writer may have left arrays unmade or too small, and the root without its copy of their metadata."""
    arrays, found = layout.arrays(), {}
    for name in arrays:
        document = consolidated.get(name) or files.document(f"{name}/{METADATA}")
        if isinstance(document, dict):
            found[name] = document | {"codecs": [*(codec for codec in document["codecs"] if codec != CODEC), CODEC]}
    return nodes_of(layout.groups(), arrays, found)


def _sparse_arrays(campaign: dict[str, Any], layout: Layout) -> set[str]:
    """Return the arrays in which a chunk that has its mark may hold only the fill value."""
    names = {name for name, spec in layout.arrays().items() if spec.is_dense}
    names |= {f"packings/{array.name}" for array in layout.packing_arrays if array.text_fill}
    # Both sides of a bracket are NaN where the upper one has failed, as among rigid voxels.
    has_rigid_phase = bool(campaign["bounds"]) and campaign["bounds"]["voigt"] is None
    if has_rigid_phase or campaign["solver"]["max_iterations"] < _MOST_ITERATIONS:
        names |= {"bracket", "bracket_work"}
    return names


class _OldFiles(Files):
    """A run that was killed while it added the checksums has left some files with them, and some without."""

    def __init__(self, store: Path, nodes: Nodes, sparse: set[str]) -> None:
        super().__init__(store)
        self._nodes, self._sparse = nodes, sparse

    def document_fault(self, key: str) -> Fault | None:
        return Fault.ALTERED if self.document(key) == Fault.ALTERED else None

    def chunk(self, key: str) -> bytes | Fault:
        if (data := self.read(key)) is None:
            return Fault.MISSING
        if has_checksum(data):
            return data
        compressor = self._nodes[key.rpartition("/")[0]]["codecs"][-2]["name"]
        return with_checksum(data) if _decodes(data, compressor) else Fault.ALTERED

    def may_lack(self, array: str, index: ChunkIndex) -> bool:
        # A later file with more spheres adds chunks to the rows of the earlier ones.
        return array in self._sparse or (array.startswith("packings/") and any(index[1:]))


def _decodes(data: bytes, compressor: str) -> bool:
    # blosc trusts the length in its header, and would read beyond the end.
    if not data or (compressor == "blosc" and int.from_bytes(data[12:16], "little") != len(data)):
        return False
    try:
        numcodecs.get_codec({"id": compressor}).decode(data)
    except (RuntimeError, ValueError, SystemError, MemoryError):
        return False
    return True
