"""The permeability of a case with no option, beside its truths."""

from dataclasses import dataclass

from campaigns import solved_image, tensor_with_interval

from .families import Case
from .truth import stored


@dataclass(frozen=True)
class Verdict:
    case: Case
    value: float
    interval: tuple
    smooth: list
    """The truth and its doubt."""

    def holds(self, truth):
        return self.interval[0] - truth[1] <= truth[0] <= self.interval[1] + truth[1]


def judge(case, *options):
    """The cell is periodic, which an image of a few voxels cannot show."""
    given = ["-m0:wall", "-m1:pore", "--faces", "periodic", "--voxel-size", ",".join(map(str, case.voxel_size))]
    value, *interval = tensor_with_interval(solved_image(case.image, *given, "--loads", "x", *options))[:, 0, 0]
    return Verdict(case, value, tuple(interval), stored()[case.name])
