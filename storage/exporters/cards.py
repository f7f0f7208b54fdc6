"""Material cards for finite-element programs. They share their keywords, but do not read all numbers alike."""

import re
import textwrap
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# Both have their shears in another order than Voigt's.
_STRAINS = ("xx", "yy", "zz", "xy", "xz", "yz")
_NUMBERS_PER_LINE, _LONGEST_NAME, _LINE = 8, 70, 110
# Shears below this share of the expansion are what the arithmetic has left of zeros.
_NOISE = 1e-7


class Program(NamedTuple):
    name: str
    conductivities: tuple[str, ...]
    """The order of the entries of an anisotropic one."""
    expansion_shear: float
    """Its shear of an expansion, over the engineering shear."""


ABAQUS = Program("Abaqus", ("xx", "xy", "yy", "xz", "yz", "zz"), 1.0)
CALCULIX = Program("CalculiX", _STRAINS, 0.5)
PROGRAMS = (ABAQUS, CALCULIX)


@dataclass(frozen=True)
class Card:
    name: str
    suffix: str
    """It tells the cards of one file apart, however long their name is."""
    components: Sequence[str]
    voigt: NDArray[np.float64]
    remarks: Sequence[str]
    expansion: NDArray[np.float64] | None = None
    """A strain with engineering shears."""
    has_couplings: bool = True
    """Whether they were computed."""
    density: float | None = None

    def text(self, program: Program, *, shuts_out_calculix: bool = False) -> str:
        """To Abaqus a name in quotes is the same name. CalculiX finds no material by it, and stops."""
        lines = [line for remark in self.remarks for line in comment(remark)]
        lines.append(material_line(self.name, self.suffix, quote='"' * shuts_out_calculix))
        lines += self._conductivity(program) if len(self.components) == 3 else self._stiffness()
        if self.expansion is not None:
            lines += self._expansion(program, self.expansion[[self.components.index(name) for name in _STRAINS]])
        lines += option("*DENSITY", [self.density]) if self.density else []
        return "".join(f"{line}\n" for line in lines)

    def _stiffness(self) -> list[str]:
        """Return the upper triangle, column by column."""
        places = [self.components.index(name) for name in _STRAINS]
        pairs = [(i, j) for count, j in enumerate(places, start=1) for i in places[:count]]
        if self.has_couplings:
            return option("*ELASTIC, TYPE=ANISOTROPIC", [self.voigt[pair] for pair in pairs])
        return option("*ELASTIC, TYPE=ORTHOTROPIC", [self.voigt[i, j] for i, j in pairs if i == j or max(i, j) < 3])

    def _conductivity(self, program: Program) -> list[str]:
        if not self.has_couplings:
            return option("*CONDUCTIVITY, TYPE=ORTHO", self.voigt.diagonal().tolist())
        entries = [self.voigt[tuple(map(self.components.index, pair))] for pair in program.conductivities]
        return option("*CONDUCTIVITY, TYPE=ANISO", entries)

    def _expansion(self, program: Program, strain: NDArray[np.float64]) -> list[str]:
        if not self.has_couplings:
            return option("*EXPANSION, TYPE=ORTHO", strain[:3].tolist())
        shears = np.where(np.abs(strain[3:]) > _NOISE * np.abs(strain[:3]).max(), strain[3:], 0)
        return option("*EXPANSION, TYPE=ANISO", [*strain[:3], *program.expansion_shear * shears])


def material_line(name: str, suffix: str, quote: str = "") -> str:
    label = re.sub(r"[^A-Za-z0-9_-]+", "_", _ascii(name))[:_LONGEST_NAME]
    return f"*MATERIAL, NAME={quote}{'' if label[:1].isalpha() else 'M_'}{label}{suffix}{quote}"


def comment(remark: str) -> list[str]:
    return [f"** {line}" for line in textwrap.wrap(_ascii(remark), _LINE)]


def option(keyword: str, values: Sequence[float]) -> list[str]:
    """CalculiX reads the first 20 characters of a number, and these have at most 17."""
    numbers = [f"{value:z.9E}" for value in values]
    rows = [", ".join(numbers[i : i + _NUMBERS_PER_LINE]) for i in range(0, len(numbers), _NUMBERS_PER_LINE)]
    return [keyword, *rows]


def _ascii(text: str) -> str:
    return unicodedata.normalize("NFKD", text.replace("×", "x")).encode("ascii", "ignore").decode()
