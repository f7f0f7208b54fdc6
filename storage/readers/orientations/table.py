"""A table with a row for each grain, point or component of a texture. Each column is used, refused or named."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from ...errors import StorageError
from ...words import counted
from ..table_cells import is_number, numbers_of, unused_columns, value_of
from .contents import Orientations
from .descriptors import Values
from .layout import CURE, FULL_TURN, Layout, find_layout, word_of
from .rows import not_indexed_notes
from .weights import TEXTURE_FOR_IMAGE, cell_volumes, checked_shares, sample_symmetry

# Of several columns for one thing, the one whose pattern comes first counts.
_LABELS = ("labels?", "grains?", "(?:grain|feature|cell)(?:ids?|no|nr|num|number|index|label)|features?|cell", "ids?")
_PHASES = ("phases?", "phase(?:id|name|no|number|index)")
_WEIGHTS = ("weights?|wt|wgt|w", "(?:vol|volume|area)?frac(?:tion)?s?|vf|share|percent(?:age)?|probability|frequency")
_SIZES = (
    "(?:grain)?(?:volumes?|vol)",
    "(?:grain)?areas?",
    "num(?:cells|elements|pixels?)|(?:n|num)?(?:voxels|pixels)|count",
)
_DENSITIES = ("values?|odf|intensity|mrd|mud",)
_CONFIDENCES = ("ci|confidence(?:index)?",)
# These are neither a grain's number nor its share.
_NEEDLESS = re.compile(
    r"[xyz]|centroids?\w*|bands|error|mad|bc|bs|iq|fit|gos|gam|kam|\w*(?:spread|misorientation|neighbou?rs|ratios?\d?)"
    r"|\w*(?:radius|diameters?)|\w*(?:schmid|taylor)\w*|ipf\w*|surfacefeatures|notes?|comments?|remarks?"
)
_NOT_INDEXED = re.compile(r"(?i)(?:not|non|un)[\W_]?indexed|zero solutions?")
# With fewer rows, small angles in degrees may pass for radians.
_ROWS_TO_TELL_RADIANS = 8


def read_table(path: Path, lines: list[str]) -> Orientations:
    layout = find_layout(path, lines)
    label, phase, weight = (_place(layout, names) for names in (_LABELS, _PHASES, _WEIGHTS + _DENSITIES + _SIZES))
    indexed = _are_indexed(layout, phase)
    notes = [*layout.notes, *not_indexed_notes(path, indexed)]
    layout = layout._replace(rows=[row for row, is_kept in zip(layout.rows, indexed, strict=True) if is_kept])
    values, descriptor = numbers_of(path, layout.rows, layout.places), layout.descriptor
    form = descriptor.noun
    if (angles := values[:, descriptor.angles]).size:
        is_degrees = _are_degrees(path, layout, angles)
        angles *= np.pi / 180 if is_degrees else 1
        form += f" in {'degrees' if is_degrees else 'radians'}"
    notes.insert(0, f"{counted(len(values), 'orientation')}, as {form}.")
    for place, role in (label, "labels"), (weight, "weights"):
        notes += [] if place is None else [f"The {role} are those of its column {layout.columns[place].name!r}."]
    rotations, phases = descriptor.rotations(path, values), None if phase is None else _phases(layout, phase)
    weights, is_grid = (None, False) if weight is None else _shares(path, layout, weight, angles)
    if is_grid:
        notes.append("They are densities on a grid of angles, so each counts with the volume of its cell.")
    is_texture = weights is not None and label is None and _place(layout, _SIZES) != weight
    grid = angles[:, 0] if is_grid else None
    if label is None and (turns := sample_symmetry(path, layout.preamble, grid)) is not None:
        rotations = Rotation.concatenate([turn * rotations for turn in turns])
        weights = None if weights is None else np.tile(weights, len(turns)) / len(turns)
        phases, is_texture = phases and phases * len(turns), True
        notes.append("The sample is orthotropic, so each also stands for its half turns about x, y and z.")
    needless, unknown = _other_columns(layout, {label, phase, weight})
    if label is None:
        _refuse_possible_labels(path, layout, unknown)
    return Orientations(
        rotations,
        None if label is None else _labels(path, layout, label),
        phases,
        (*notes, *unused_columns([layout.columns[place].name for place in needless])),
        unused_columns([layout.columns[place].name for place in unknown if layout.columns[place].name]),
        weights,
        TEXTURE_FOR_IMAGE if is_texture else None,
        _texture_fault(layout, unknown, has_weights=weight is not None, has_phases=phase is not None),
    )


def _shares(path: Path, layout: Layout, place: int, angles: Values) -> tuple[Values | None, bool]:
    """Return those of a column of weights, and whether it is a density on a grid of angles."""
    name, amounts = layout.columns[place].name, numbers_of(path, layout.rows, [place])[:, 0]
    is_density = _place(layout, _DENSITIES) == place and angles.shape[1] == 3
    volumes = cell_volumes(angles) if is_density else None
    return checked_shares(path, name, amounts if volumes is None else amounts * volumes), volumes is not None


def _place(layout: Layout, patterns: tuple[str, ...]) -> int | None:
    """A name with a unit of angles, as in "grain (rad)", is of something else."""
    words = {
        place: column.word
        for place, column in enumerate(layout.columns)
        if place not in layout.places and _angle_unit(column.unit) is None
    }
    return next((place for pattern in patterns for place, word in words.items() if re.fullmatch(pattern, word)), None)


def _other_columns(layout: Layout, used: set[int | None]) -> tuple[list[int], list[int]]:
    """Return the places of those that are known not to matter, and of the rest."""
    needless, unknown = list[int](), list[int]()
    for place, column in enumerate(layout.columns):
        if place not in used and place not in layout.places and not column.is_skipped:
            patterns = (_NEEDLESS.pattern, *_LABELS, *_PHASES, *_WEIGHTS, *_SIZES, *_CONFIDENCES)
            is_known = re.fullmatch("|".join(patterns), column.word) or _angle_unit(column.unit)
            (needless if is_known else unknown).append(place)
    return needless, unknown


def _column(layout: Layout, place: int) -> Values:
    return np.array([value_of(cells[place]) for _, cells in layout.rows])


def _refuse_possible_labels(path: Path, layout: Layout, unknown: list[int]) -> None:
    """Ascending numbers do no harm, since rows without labels go to the image's labels in that order."""
    for place in unknown:
        values = np.array([value_of(re.sub(r"^[^\W\d]+[ _#-]?", "", cells[place])) for _, cells in layout.rows])
        if (values == values.round()).all() and len(set(values)) == len(values) and (np.diff(values) < 0).any():
            raise StorageError(
                f"{path}: the column {layout.columns[place].name or place + 1!r} is not known, and may number the "
                "grains. Name it label or weight, or - to skip it."
            )


def _texture_fault(layout: Layout, unknown: list[int], *, has_weights: bool, has_phases: bool) -> str | None:
    for place in unknown:
        values, name = _column(layout, place), layout.columns[place].name or place + 1
        if len({cells[place] for _, cells in layout.rows}) == 1:
            continue
        if not has_weights and values.min() >= 0 and not (np.diff(values) == 1).all():
            return f"the column {name!r} is not known, and may hold weights. Name it weight, or - to skip it."
        if not has_phases and np.isnan(values).all() and all(cells[place] for _, cells in layout.rows):
            return f"the column {name!r} is not known, and may name phases. Name it phase, or - to skip it."
    return None


def _are_indexed(layout: Layout, phase: int | None) -> NDArray[np.bool_]:
    """In an EBSD map, such as a .ctf, phase 0 marks a point without a solution. Elsewhere phases may count from 0."""
    confidence = _place(layout, _CONFIDENCES)
    is_confident = np.ones(len(layout.rows), bool) if confidence is None else _column(layout, confidence) != -1
    if phase is None:
        return is_confident
    words, numbers = set(map(word_of, layout.columns)), _column(layout, phase)
    is_marked = np.array([_NOT_INDEXED.fullmatch(cells[phase]) is not None for _, cells in layout.rows]) | (numbers < 0)
    is_ctf = "bands" in words or layout.preamble.lstrip().startswith("Channel Text File")
    has_no_angles = not any(np.nan_to_num(_column(layout, place)[numbers == 0]).any() for place in layout.places)
    is_map = is_ctf or ({"x", "y"} <= words and has_no_angles and _place(layout, _LABELS) is None)
    return is_confident & ~is_marked & ~(is_map & (numbers == 0))


def _angle_unit(text: str) -> str | None:
    found = re.fullmatch(r"(?i)(?:in )?(?:(deg(?:rees?)?\.?|[°º˚]|grad)|rad(?:ians?)?\.?)", text)
    return found and ("deg" if found[1] else "rad")


def _are_degrees(path: Path, layout: Layout, angles: Values) -> bool:
    units = set()
    for column in (layout.columns[place] for place in layout.places[layout.descriptor.angles]):
        if column.unit and _angle_unit(column.unit) is None and column.unit.lower() != "bunge":
            raise StorageError(f"{path}: {column.name} is in {column.unit}; it must be in (deg) or (rad).")
        units |= {_angle_unit(column.unit) or _angle_unit(column.word[-3:])} - {None}
    # After a number, as in "turned by 45 degrees", a title speaks of something else.
    units = units or set(
        map(_angle_unit, re.findall(r"(?i)(?<!\d )\b(?:deg(?:rees)?|rad(?:ians)?)\b", layout.preamble))
    )
    largest = float(np.abs(angles).max())
    if len(units) > 1 or (units == {"rad"} and largest > FULL_TURN) or largest > 720:
        raise StorageError(f"{path}: the angles reach {largest:g}, and are not all in one unit that fits. {CURE}")
    if units or largest > FULL_TURN:
        return units != {"rad"}
    fits_radians = np.abs(angles[:, angles.shape[1] // 2]).max() < np.pi + 0.01 and (angles != angles.round()).any()
    if largest and (len(angles) < _ROWS_TO_TELL_RADIANS or not fits_radians):
        raise StorageError(f"{path}: the angles may be in degrees or in radians. {CURE}")
    return False


def _labels(path: Path, layout: Layout, place: int) -> tuple[int, ...]:
    labels: dict[int, None] = {}
    for number, cells in layout.rows:
        if not (value := value_of(cells[place])).is_integer() or int(value) in labels:
            raise StorageError(f"{path}, line {number}: the label is {cells[place]!r}; it must be a new whole number.")
        labels[int(value)] = None
    return tuple(labels)


def _phases(layout: Layout, place: int) -> tuple[str, ...] | None:
    # A bare number would be taken for a label.
    names = [cells[place] for _, cells in layout.rows]
    return tuple(f"phase {value_of(name):g}" if is_number(name) else name for name in names) if any(names) else None
