"""The permeability of a case with no option, beside its truths."""

import json
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from campaigns import lippmann_here

from .families import Case
from .truth import stored


@dataclass(frozen=True)
class Verdict:
    case: Case
    value: float
    interval: tuple
    smooth: list
    steps: list | None
    """Each truth is a value and its doubt."""

    def holds(self, truth):
        return self.interval[0] - truth[1] <= truth[0] <= self.interval[1] + truth[1]


def judge(case, *options):
    """The cell is periodic, which an image of a few voxels cannot show."""
    given = ["-m0:wall", "-m1:pore", "--faces", "periodic", "--voxel-size", ",".join(map(str, case.voxel_size))]
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder) / "image.npy", case.image)
        done = lippmann_here("solve", path, *given, "--loads", "x", "--json", *options)
    assert done.returncode == 0, (case.key, done.stderr)
    tensor, truths = json.loads(done.stdout)["estimate"]["tensor"], stored()
    interval = tuple(side[0][0] for side in tensor["interval"])
    return Verdict(case, tensor["value"][0][0], interval, truths[case.name], truths.get(case.key))
