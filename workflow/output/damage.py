"""Telling of damage that leaves a store's A* whole."""

import logging
from collections.abc import Iterable

from ...storage.store.files import RUN_AGAIN, damage_text
from ..analysis.solve_table import SolveTable


def warn_of_damage(points: Iterable[SolveTable]) -> None:
    """Name the packings, images and fields that are lost. Whoever reads one of them gets an error."""
    for store in (table.store for point in points for table in point.with_variants):
        if faults := store.faults_beside_results():
            logging.getLogger("lippmann").warning(f"{damage_text(store.path, faults)} A* is not affected. {RUN_AGAIN}")
