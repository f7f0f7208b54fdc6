"""What holds a sample: at its faces, and in 2-D out of its plane."""

from dataclasses import dataclass, replace

from ..checks import one_of


@dataclass(frozen=True)
class Conditions:
    faces: str = "periodic"
    plane: str = "strain"

    def __post_init__(self) -> None:
        one_of("faces", self.faces, ["auto", "periodic", "scan", "plates"])
        one_of("plane", self.plane, ["strain", "stress"])

    def settled(self, *, is_periodic: bool) -> "Conditions":
        """Return these for one microstructure, with no `auto` left."""
        return replace(self, faces="periodic" if is_periodic else "scan") if self.faces == "auto" else self

    @property
    def has_plates(self) -> bool:
        """Whether the solves are between plates."""
        return self.faces in ("scan", "plates")

    @property
    def is_scan(self) -> bool:
        """Whether A* is that of the material, worked out from all those solves."""
        return self.faces == "scan"

    @property
    def is_mirrored(self) -> bool:
        """Whether A* is what the plates measure, which is that of the sample and its mirror images."""
        return self.faces == "plates"


PERIODIC = Conditions()
