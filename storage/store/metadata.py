"""The metadata of a store's groups and arrays, as zarr has it."""

import json
from collections.abc import Mapping
from typing import Any

import zarr
from zarr.codecs import BloscCodec, Crc32cCodec, ZstdCodec

from .checksums import Document, sealed
from .layout import ArraySpec

Nodes = dict[str, Document]
"""The metadata of groups and arrays, by their paths."""
CONSOLIDATED = "consolidated_metadata"


def group_document(attributes: Mapping[str, Any], members: Nodes | None = None) -> Document:
    """With `members`, it is a root that has a copy of all metadata below it, as xarray expects."""
    document: Document = {"attributes": attributes, "zarr_format": 3, "node_type": "group"}
    if members is not None:
        # Without an empty list of its own, zarr would look for a group's members on the disk.
        listed = {name: node | _listing({}) if node["node_type"] == "group" else node for name, node in members.items()}
        document |= _listing(listed)
    return sealed(document)


def members_of(root: Document) -> Nodes:
    listed = (root.get(CONSOLIDATED) or {}).get("metadata", {})
    return {name: {key: node[key] for key in node if key != CONSOLIDATED} for name, node in listed.items()}


def nodes_of(groups: Mapping[str, Mapping[str, Any]], arrays: Mapping[str, ArraySpec], before: Nodes) -> Nodes:
    """An array that was there `before` keeps its chunks, and takes the new shape."""
    return {name: group_document(attributes) for name, attributes in groups.items()} | {
        name: sealed((before.get(name) or _array_document(spec)) | {"shape": spec.shape})
        for name, spec in arrays.items()
    }


def chunk_shape(document: Document) -> tuple[int, ...]:
    return tuple(document["chunk_grid"]["configuration"]["chunk_shape"])


def _listing(members: Nodes) -> Document:
    return {CONSOLIDATED: {"kind": "inline", "must_understand": False, "metadata": members}}


def _array_document(spec: ArraySpec) -> Document:
    files: dict[str, Any] = {}
    zarr.create_array(
        files,
        shape=spec.shape,
        chunks=spec.chunks,
        dtype=spec.dtype,
        fill_value=spec.fill,
        dimension_names=spec.dimensions,
        # One folder per array, not one per index.
        chunk_key_encoding={"name": "default", "separator": "."},
        compressors=[BloscCodec(cname="lz4") if "x" in spec.dimensions else ZstdCodec(), Crc32cCodec()],
        zarr_format=3,
    )
    return json.loads(files["zarr.json"].to_bytes())
