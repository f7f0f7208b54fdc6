"""A table with a row of constants for each label or phase."""

import math
import re
from pathlib import Path
from typing import NamedTuple

from ..errors import StorageError
from .table_cells import DELIMITERS, UNIT, cells_of, is_number, require_one_decimal_mark, value_of
from .text import read_text

# If a table has several of these, the first names the phases.
_PHASE_COLUMNS = ("label", "labels", "phase", "colour", "color", "grain", "id", "material", "name")
_CONSTANTS = {
    spelling: key
    for key, spellings in {
        "conductivity": "k conductivity thermalconductivity",
        "permeability": "permeability",
        "young_modulus": "e young youngmodulus youngsmodulus",
        "poisson_ratio": "nu ν poisson poissonratio poissonsratio",
        "shear_modulus": "g shearmodulus",
        "bulk_modulus": "bulkmodulus",
        "flow": "flow",
        "thermal_expansion": "alpha α cte thermalexpansion",
        "interface_resistance": "interfaceresistance",
        **{key: key for key in ("c11", "c12", "c13", "c14", "c22", "c23", "c33", "c44", "c55", "c66")},
    }.items()
    for spelling in spellings.split()
}
_MODULI = ("young_modulus", "shear_modulus", "bulk_modulus", *(key for key in _CONSTANTS if key[-1].isdigit()))


class MaterialRows(NamedTuple):
    materials: dict[str, dict[str, float | str]]
    """By the text that names their labels or phase, with the keys of a campaign file."""
    warnings: list[str]


class _Header(NamedTuple):
    line: int
    delimiter: str
    names: list[str]
    phase: int
    constants: dict[int, str]


def read_materials(path: Path) -> MaterialRows:
    lines = read_text(path).replace("\xa0", " ").split("\n")
    header, rows = _find_header(path, lines), []
    for number, line in enumerate(lines[header.line :], start=header.line + 1):
        cells = cells_of(line, header.delimiter)
        if not cells or (cells[0].startswith("#") and not _is_colour_or_error(cells[0])):
            continue
        # With spaces between the cells, an empty one could be any.
        if len(cells) > len(header.names) or (header.delimiter == " " and len(cells) < len(header.names)):
            raise StorageError(
                f"{path}, line {number}: there are {len(cells)} values under {len(header.names)} columns."
            )
        rows.append((number, cells + [""] * (len(header.names) - len(cells))))
    require_one_decimal_mark(path, rows, list(header.constants))
    materials: dict[str, dict[str, float | str]] = {}
    for number, cells in rows:
        place, phase = f"{path}, line {number}", cells[header.phase]
        if not phase or phase in materials:
            raise StorageError(f"{place}: {f'{phase} has a row already' if phase else 'the label is missing'}.")
        materials[phase] = {key: _constant(place, key, cells[i]) for i, key in header.constants.items() if cells[i]}
        if not materials[phase]:
            raise StorageError(f"{place}: {phase} has no constants.")
    if not materials:
        raise StorageError(f"{path} has no materials below its header.")
    unknown = [
        name
        for place, name in enumerate(header.names)
        if name and place not in header.constants and _word(name) not in _PHASE_COLUMNS
    ]
    return MaterialRows(materials, [f"{path.name}: The column {name!r} is not used." for name in unknown])


def _is_colour_or_error(cell: str) -> bool:
    return re.fullmatch(r"#(?:[0-9a-fA-F]{3}){1,2}|#N/A|#[A-Z/0]+[!?]", cell) is not None


def _word(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _find_header(path: Path, lines: list[str]) -> _Header:
    for index, line in enumerate(lines):
        for delimiter in DELIMITERS:
            names = cells_of(UNIT.sub("", line).lstrip("# "), delimiter)
            words = list(map(_word, names))
            phase = next((words.index(word) for word in _PHASE_COLUMNS if word in words), None)
            constants = {place: _CONSTANTS[word] for place, word in enumerate(words) if word in _CONSTANTS}
            # A title may hold such words, but then mostly others.
            if phase is None or not constants or (delimiter == " " and len(constants) + 2 < len(words)):
                continue
            if {*_MODULI, "poisson_ratio"} & set(constants.values()):
                # Beside elastic constants, K is the bulk modulus.
                constants |= {place: "bulk_modulus" for place in constants if names[place] == "K"}
            _require_sound_header(f"{path}, line {index + 1}", line, delimiter, constants)
            for above in lines[:index]:
                cells = cells_of(above, delimiter)
                if len(cells) == len(names) and all(is_number(cells[place]) for place in constants):
                    raise StorageError(f"{path}, line {index + 1}: there are materials above the header. Move it up.")
            return _Header(index + 1, delimiter, names, phase, constants)
    raise StorageError(
        f"{path} has no header. It needs a column label or phase, and the column k, or two of E, nu, G and K, or flow."
    )


def _require_sound_header(place: str, line: str, delimiter: str, constants: dict[int, str]) -> None:
    if len(set(constants.values())) < len(constants):
        raise StorageError(f"{place}: there are two columns for one constant.")
    named = re.findall(rf"([^{re.escape(delimiter)}()\[\]]+)\s*{UNIT.pattern}", line)
    units = {unit.strip() for name, unit in named if _word(name) == "k" or _CONSTANTS.get(_word(name)) in _MODULI}
    for name, unit in named:
        # A factor would be lost, and the stresses with it.
        if _CONSTANTS.get(_word(name)) == "thermal_expansion" and re.search(r"10|ppm|[µμu]|e-|%", unit.lower()):
            raise StorageError(f"{place}: the thermal expansion is in {unit}. Give it per degree, as in 2.3e-5.")
    if len(units) > 1:
        raise StorageError(f"{place}: the constants are in {' and '.join(sorted(units))}. Use one unit.")


def _constant(place: str, key: str, cell: str) -> float | str:
    if key == "flow":
        return cell.lower()
    if math.isnan(value := value_of(cell)):
        raise StorageError(f"{place}: {key} is {cell[:40]!r}; it must be a number.")
    return value
