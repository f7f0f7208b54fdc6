"""A curve with its band, and complex moduli, as CSV."""

import csv
import io
from collections.abc import Iterable
from typing import Any

import numpy as np

from ...analysis.statistics import Json
from .solves import as_text


def curve_csv(summary: Json) -> str:
    """Return one row for each step. Strains have engineering shears."""
    rows = []
    for point in summary.get("points", [summary]):
        estimate, columns = point["estimate"], {"step": range(len(point["steps"]["leg"])), **point["steps"]}
        for kind in ("strain", "stress") if estimate["stress"]["value"] else ():
            ends = estimate[kind]["interval"] or np.full((2, len(columns["step"]), len(summary["components"])), None)
            for place, component in enumerate(summary["components"]):
                for suffix, values in zip(("", "_low", "_high"), (estimate[kind]["value"], *ends), strict=True):
                    columns[f"{kind}_{component}{suffix}"] = [row[place] for row in values]
        shares = estimate.get("phase_stress", {}).get("value")
        for index, phase in enumerate(point["phase_fractions"] if shares else ()):
            for place, component in enumerate(summary["components"]):
                columns[f"stress_{component} of {phase}"] = [row[index][place] for row in shares]
        rows += [
            _start(summary, point) | dict(zip(columns, own, strict=True)) for own in zip(*columns.values(), strict=True)
        ]
    return _text(rows)


def moduli_csv(summary: Json) -> str:
    """Return one row for each frequency."""
    rows = []
    for point in summary.get("points", [summary]):
        rows.append(row := _start(summary, point) | {"frequency": point["frequency"]})
        for key, entry in point["estimate"].items():
            if key.startswith(("storage_", "loss_")):
                row |= dict(
                    zip(
                        (key, f"{key}_low", f"{key}_high"),
                        (entry["value"], *(entry["interval"] or [None] * 2)),
                        strict=True,
                    )
                )
    return _text(rows)


def _start(summary: Json, point: Json) -> Json:
    return {
        "name": as_text(summary["name"]),
        **{key: float(value) for key, value in point.get("parameters", {}).items()},
    }


def _text(rows: Iterable[dict[str, Any]]) -> str:
    names, text = list(dict.fromkeys(name for row in rows for name in row)), io.StringIO()
    writer = csv.DictWriter(text, names, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
