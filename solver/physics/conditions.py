"""What holds a sample: at its faces, and in 2-D out of its plane."""

from dataclasses import dataclass

from ..checks import one_of


@dataclass(frozen=True)
class Conditions:
    faces: str = "periodic"
    plane: str = "strain"

    def __post_init__(self) -> None:
        one_of("faces", self.faces, ["periodic", "plates"])
        one_of("plane", self.plane, ["strain", "stress"])

    @property
    def has_plates(self) -> bool:
        return self.faces == "plates"


PERIODIC = Conditions()
