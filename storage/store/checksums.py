"""The checksums of a store's files. Both are CRC-32C."""

import json
from typing import Any

import google_crc32c

Document = dict[str, Any]
"""The content of a `zarr.json`."""

CHECKSUM = "checksum"
CODEC = {"name": "crc32c"}
"""zarr's codec that ends a chunk in its checksum."""
_SIZE = 4


def with_checksum(chunk: bytes) -> bytes:
    """Return what `CODEC` makes of a chunk."""
    return chunk + google_crc32c.value(chunk).to_bytes(_SIZE, "little")


def has_checksum(chunk: bytes) -> bool:
    return len(chunk) > _SIZE and google_crc32c.value(chunk[:-_SIZE]) == int.from_bytes(chunk[-_SIZE:], "little")


def sealed(document: Document) -> Document:
    """Return metadata as it will be read, with a checksum of all its values among its attributes."""
    document = json.loads(json.dumps(document))
    document["attributes"][CHECKSUM] = _digest(document)
    return document


def is_sealed(document: Document) -> bool:
    return document["attributes"].get(CHECKSUM) == _digest(document)


def _digest(document: Document) -> str:
    attributes = {key: value for key, value in document["attributes"].items() if key != CHECKSUM}
    return f"{google_crc32c.value(json.dumps(document | {'attributes': attributes}, sort_keys=True).encode()):08x}"
