"""A material card for Abaqus, which CalculiX reads too."""

import re
import textwrap
import unicodedata
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

# Its shears are in another order than Voigt's.
_KEYWORDS = {
    ("xx", "yy", "zz", "xy", "xz", "yz"): "*ELASTIC, TYPE=ANISOTROPIC",
    ("x", "y", "z"): "*CONDUCTIVITY, TYPE=ANISO",
}
_NUMBERS_PER_LINE, _LONGEST_NAME, _LINE = 8, 70, 110


def material_card(
    name: str,
    suffix: str,
    components: Sequence[str],
    voigt: NDArray[np.float64],
    remarks: Sequence[str],
    expansion: NDArray[np.float64] | None = None,
) -> str:
    """Return the upper triangle of a symmetric matrix, column by column, under its keyword.

    The `expansion` is a strain with engineering shears, as Abaqus writes all its strains.
    """
    order = next(order for order in _KEYWORDS if set(order) == set(components))
    places = [components.index(component) for component in order]
    numbers = [f"{voigt[i, j]:.9E}" for count, j in enumerate(places, start=1) for i in places[:count]]
    label = re.sub(r"[^A-Za-z0-9_-]+", "_", _ascii(name))[:_LONGEST_NAME]
    if not label[:1].isalpha():
        label = f"M_{label}"
    lines = [f"** {line}" for remark in remarks for line in textwrap.wrap(_ascii(remark), _LINE)]
    lines += [f"*MATERIAL, NAME={label}{suffix}", _KEYWORDS[order]]
    lines += [", ".join(numbers[i : i + _NUMBERS_PER_LINE]) for i in range(0, len(numbers), _NUMBERS_PER_LINE)]
    if expansion is not None:
        lines += ["*EXPANSION, TYPE=ANISO", ", ".join(f"{expansion[place]:.9E}" for place in places)]
    return "\n".join(lines) + "\n"


def _ascii(text: str) -> str:
    return unicodedata.normalize("NFKD", text.replace("×", "x")).encode("ascii", "ignore").decode()
