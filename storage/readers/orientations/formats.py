"""`read_orientations`."""

import os
from pathlib import Path

from . import damask, dream3d
from .contents import Orientations
from .table import read_table


def read_orientations(path: str | os.PathLike[str]) -> Orientations:
    """Read the orientations of grains.

    Parameters
    ----------
    path : str or path
        A DREAM.3D file, DAMASK's `material.yaml`, or a table of Bunge's angles or of quaternions.

    Returns
    -------
    Orientations
        The rotations, with the grains' labels and phases if the file has them.

    Raises
    ------
    StorageError
        If the file cannot be read, or its convention cannot be told.
    """
    file = Path(path)
    if file.suffix.lower() in damask.SUFFIXES:
        return damask.read_damask(file)
    return dream3d.read_dream3d(file) if file.suffix.lower() in dream3d.SUFFIXES else read_table(file)
