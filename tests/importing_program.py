"""Prints how far a process's peak memory rises while it checks an image and reads it into a store."""

import json
import re
import sys
import tempfile
from pathlib import Path

import numpy as np

from lippmann.storage.store.writer import StoreWriter
from lippmann.workflow import Campaign
from lippmann.workflow.spec.recording import description_of, layout_of


def peak_bytes():
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def import_image(path, **options):
    materials = {label: {"conductivity": 1.0 + label} for label in range(2)}
    campaign = Campaign(grids=[2], microstructure={"kind": "image", "file": path, **options}, materials=materials)
    plan = campaign._spec.points[0]
    with tempfile.TemporaryDirectory() as folder, StoreWriter(Path(folder)) as writer:
        writer.prepare(description_of(plan), layout_of(plan), {})
        plan.microstructure.pack(Path(folder), 0, 0, is_stored=False, check=lambda: None)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        np.save(f"{scratch}/tiny.npy", np.eye(2))
        import_image(f"{scratch}/tiny.npy")
    idle = peak_bytes()
    import_image(sys.argv[1], **json.loads(sys.argv[2]))
    print(peak_bytes() - idle)
