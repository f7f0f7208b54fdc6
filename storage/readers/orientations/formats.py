"""`read_orientations`."""

import os
from pathlib import Path

from ..table_cells import lines_of
from . import damask, dream3d, edax, vpsc
from .contents import Orientations
from .table import read_table

_MOST_BYTES = 2**26


def read_orientations(path: str | os.PathLike[str]) -> Orientations:
    """Read the orientations of grains.

    Parameters
    ----------
    path : str or path
        A file of DREAM.3D, DAMASK, VPSC, MTEX or Neper, an EBSD map, or a table of angles or of quaternions.

    Returns
    -------
    Orientations
        The rotations, with the grains' labels, phases and weights if the file has them.

    Raises
    ------
    StorageError
        If the file cannot be read, or its convention cannot be told.
    """
    file = Path(path)
    if file.suffix.lower() in damask.SUFFIXES:
        return damask.read_damask(file)
    if file.suffix.lower() in dream3d.SUFFIXES:
        return dream3d.read_dream3d(file)
    lines = lines_of(file, _MOST_BYTES)
    if edax.is_ang(file, lines):
        return edax.read_ang(file, lines)
    return vpsc.read_vpsc(file, lines) if vpsc.is_vpsc(lines) else read_table(file, lines)
