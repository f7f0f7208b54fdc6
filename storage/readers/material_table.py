"""A table with a row of constants for each label or phase."""

import math
import re
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import StorageError
from .material_extras import Extras, extra_columns, extra_constants
from .table_cells import (
    DELIMITERS,
    SPREADSHEET_ERROR,
    Row,
    cells_of,
    is_number,
    lines_of,
    require_closed_quotes,
    require_one_decimal_mark,
    unused_columns,
    value_of,
    without_totals,
)
from .table_header import PRESSURE, Column, columns_of, require_one_unit, with_row_of_units

# If a table has several of these, the first names the phases.
_PHASE_COLUMNS = ("label", "labels", "phase", "colour", "color", "grain", "id", "material", "name")
_CONSTANTS = {
    spelling: key
    for key, spellings in {
        "conductivity": "k conductivity thermalconductivity electricalconductivity",
        "permeability": "permeability",
        "young_modulus": "e young youngmodulus youngsmodulus elasticmodulus modulusofelasticity emodulus",
        "poisson_ratio": "nu ν poisson poissonratio poissonsratio",
        "shear_modulus": "g mu μ µ shear shearmodulus",
        "bulk_modulus": "bulk bulkmodulus",
        "flow": "flow",
        "thermal_expansion": "alpha α cte thermalexpansion",
        "swelling": "swelling cme moistureexpansion",
        "interface_resistance": "interfaceresistance",
        **{f"e{i}": f"e{i} e{i}{i}" for i in "123"},
        **{f"alpha{i}": f"alpha{i} α{i} cte{i} alpha{i}{i} α{i}{i}" for i in "123"},
        **{f"g{ij}": f"g{ij}" for ij in ("12", "13", "23")},
        **{f"nu{ij}": f"nu{ij} ν{ij}" for ij in ("12", "13", "23")},
        **{key: key for key in ("c11", "c12", "c13", "c14", "c22", "c23", "c33", "c44", "c55", "c66")},
    }.items()
    for spelling in spellings.split()
}
_OF_LAWS = {
    spelling: key
    for key, spellings in {
        "yield_stress": "yield yieldstress yieldstrength sigmay σy",
        "hardening": "hardening hardeningmodulus",
        "kinematic_hardening": "kinematichardening",
        "compressive_yield_stress": "compressiveyieldstress compressiveyieldstrength",
    }.items()
    for spelling in spellings.split()
}
"""Only a load path reads these. All are stresses."""
_MODULI = (
    *_OF_LAWS.values(),
    "young_modulus",
    "shear_modulus",
    "bulk_modulus",
    *(key for key in _CONSTANTS.values() if re.fullmatch(r"[ceg]\d+", key)),
)
# No solve has a use for these. Any other column of numbers may be a constant under another name.
_NEEDLESS = re.compile(
    r"(?:mass)?density|rho|ρ|cp|(?:specific)?heat(?:capacity)?|\w*yield\w*|\w*strength|\w*hardening\w*|hardness|cost|price"
    r"|(?:volume|mass)?fraction|volume|voxels|count|index|no|nr|notes?|comments?|remarks?|description|source|reference"
)
_UNCERTAIN = re.compile(r" {0,9}(?:±|\+/?-) {0,9}")
_RENAME = "Name it as a constant, such as k, E, nu, G, K, c11 or alpha, or name it - to skip it."


class MaterialRows(NamedTuple):
    materials: dict[str, dict[str, Any]]
    """By the text that names their labels or phase, with the keys of a campaign file."""
    warnings: list[str]


class _Header(NamedTuple):
    lines: int
    """How many lines come before the materials."""
    delimiter: str
    columns: list[Column]
    phase: int
    constants: dict[int, str]


def read_materials(path: Path, *, has_laws: bool = False) -> MaterialRows:
    lines = lines_of(path)
    header = _find_header(path, lines, _CONSTANTS | _OF_LAWS if has_laws else _CONSTANTS)
    rows, notes = _rows(path, lines, header)
    if not rows:
        raise StorageError(f"{path} has no materials below its header.")
    moduli = [header.columns[place] for place, key in header.constants.items() if key in _MODULI]
    extras = (
        {} if "flow" in header.constants.values() else extra_columns(header.columns, rows, next(iter(moduli), None))
    )
    require_one_decimal_mark(
        path, [(n, [_UNCERTAIN.split(c)[0] for c in own]) for n, own in rows], [*header.constants, *extras]
    )
    unused = _unused(path, header, rows, extras)
    materials: dict[str, dict[str, Any]] = {}
    for number, cells in rows:
        place, phase = f"{path}, line {number}", cells[header.phase]
        if not phase or phase in materials:
            raise StorageError(f"{place}: {f'{phase} has a row already' if phase else 'the label is missing'}.")
        materials[phase] = {key: _constant(place, key, cells[i]) for i, key in header.constants.items() if cells[i]}
        if not materials[phase]:
            raise StorageError(f"{place}: {phase} has no constants.")
        materials[phase] |= extra_constants(extras, cells)
    return MaterialRows(materials, [f"{path.name}: {line}" for line in (*notes, *unused_columns(unused))])


def _rows(path: Path, lines: list[str], header: _Header) -> tuple[list[Row], tuple[str, ...]]:
    require_closed_quotes(path, lines, header.lines)
    split = [(n, cells_of(line, header.delimiter)) for n, line in enumerate(lines[header.lines :], header.lines + 1)]
    (rows, notes), width = without_totals([row for row in split if not _is_comment(row[1])]), len(header.columns)
    for number, cells in rows:
        # With spaces between the cells, an empty one could be any.
        if len(cells) > width or (header.delimiter == " " and len(cells) < width):
            raise StorageError(f"{path}, line {number}: there are {len(cells)} values under {width} columns.")
    return [(number, cells + [""] * (width - len(cells))) for number, cells in rows], notes


def _is_comment(cells: list[str]) -> bool:
    """A colour and a spreadsheet's error start with # too."""
    return not cells or re.match(rf"(?!(?:#(?:[0-9a-fA-F]{{3}}){{1,2}}|{SPREADSHEET_ERROR})$)#", cells[0]) is not None


def _unused(path: Path, header: _Header, rows: list[Row], extras: Extras) -> list[str]:
    """Return the names of the other columns, and refuse those that could change a material."""
    names = []
    for place, column in enumerate(header.columns):
        cells = [cells[place] for _, cells in rows if cells[place]]
        # pandas writes its index first, without a name.
        is_known = place in header.constants or column.word in _PHASE_COLUMNS or (not place and not column.name)
        if is_known or place in extras or column.is_skipped or not (cells or column.name):
            continue
        if re.fullmatch(r"\w*units?", column.word) or all(re.fullmatch(PRESSURE, c.lower()) for c in cells or [""]):
            require_one_unit(str(path), "the rows", [Column(column.name, cell) for cell in cells])
        elif not _NEEDLESS.fullmatch(column.word) and any(re.match(r"[-+−]?\.?\d|inf$", cell) for cell in cells):
            name = repr(column.name) if column.name else place + 1
            raise StorageError(f"{path}: the column {name} is not known, and its numbers could matter. {_RENAME}")
        names.append(column.name)
    return names


def _find_header(path: Path, lines: list[str], known: dict[str, str]) -> _Header:
    for index, line in enumerate(lines):
        for delimiter in DELIMITERS:
            columns = columns_of(line, delimiter)
            words = [column.word for column in columns]
            phase = next((words.index(word) for word in _PHASE_COLUMNS if word in words), None)
            places = [place for place, word in enumerate(words) if word in known]
            # A title may hold such words, but then mostly others.
            others = [word for word in words if word not in known and not _NEEDLESS.fullmatch(word)]
            if phase is None or not places or (delimiter == " " and len(others) > 2):
                continue
            end, place = index + 1, f"{path}, line {index + 1}"
            for above in lines[:index]:
                if len(cells := cells_of(above, delimiter)) == len(words) and all(is_number(cells[i]) for i in places):
                    raise StorageError(f"{place}: there are materials above the header. Move it up.")
            if with_units := with_row_of_units(path, lines, end, delimiter, columns, places):
                end, columns = with_units
            constants = _constants({place: columns[place] for place in places})
            _require_sound_units(place, {key: columns[place] for place, key in constants.items()})
            if len(set(constants.values())) < len(constants):
                raise StorageError(f"{place}: there are two columns for one constant.")
            return _Header(end, delimiter, columns, phase, constants)
    raise StorageError(
        f"{path} has no header. It needs a column label or phase, and the column k, or two of E, nu, G and K, or flow."
    )


def _constants(columns: dict[int, Column]) -> dict[int, str]:
    """K is the bulk modulus if its unit says so, or if it has none and stands beside elastic constants."""
    keys = {place: (_CONSTANTS | _OF_LAWS)[column.word] for place, column in columns.items()}
    is_elastic = bool({*_MODULI, "poisson_ratio"} & set(keys.values()))
    for place, column in columns.items():
        if column.word == "k" and (_is_pressure(column.unit) if column.unit else is_elastic and column.name == "K"):
            keys[place] = "bulk_modulus"
    return keys


def _is_pressure(unit: str) -> bool:
    return re.fullmatch(rf"(?:.*[\d\s⁰-⁹³])?(?:{PRESSURE})", unit.lower()) is not None


def _require_sound_units(place: str, columns: dict[str, Column]) -> None:
    """A* has the unit of the moduli, whatever that is. A factor in the unit of another constant would be lost."""
    moduli = [column for key, column in columns.items() if key in _MODULI]
    for key, column in columns.items():
        unit, is_modulus = column.unit.lower(), key in _MODULI
        if key in ("conductivity", "permeability") and (moduli or _is_pressure(unit)):
            other = f"beside the modulus {moduli[0].name}" if moduli else f"in {column.unit}"
            raise StorageError(
                f"{place}: {column.name} is a {key}, but stands {other}. A table is for one physics: remove a column, "
                "or name the bulk modulus K."
            )
        if is_modulus and re.search(r"pa[ ·.*]?s\b|\bcp\b|cm\W*[3³]|^w\W", unit):
            raise StorageError(f"{place}: {column.name} is read as {key}, which is not in {column.unit}. {_RENAME}")
        if key.startswith(("thermal_expansion", "alpha")) and re.search(r"10|ppm|[µμu]|e-|%|mm ?/ ?m\b|²|m\^?2", unit):
            raise StorageError(f"{place}: the thermal expansion is in {column.unit}. Give it per degree, as in 2.3e-5.")
        if key.startswith(("poisson_ratio", "nu", "interface_resistance", "swelling")) and re.search(
            r"10|e-|%|[mkMG]W|/ ?[kMG]W", column.unit
        ):
            raise StorageError(f"{place}: {key} is in {column.unit}. Give it without that factor.")
    require_one_unit(place, "the moduli", moduli)
    if "interface_resistance" in columns:
        conducting = [columns[key] for key in ("conductivity", "interface_resistance") if key in columns]
        found = [re.search(r"[nµμumc]?m(?=\b|[2²K])", column.unit) for column in conducting]
        require_one_unit(place, "the lengths in the units", [Column("", each[0]) for each in found if each])


def _constant(place: str, key: str, cell: str) -> Any:
    if key == "flow":
        return cell.lower()
    if len(parts := _UNCERTAIN.split(cell)) == 2:
        return {"mean": _constant(place, key, parts[0]), "std": _constant(place, key, parts[1])}
    if math.isnan(value := value_of(cell)):
        raise StorageError(f"{place}: {key} is {cell[:40]!r}; it must be a number.")
    return value
