"""With a scan's errors, the answer is that of the material. The scan's own values are a part of its error budget."""

from .estimation.ensemble import Ensemble
from .statistics import Json


def answer_for_the_material(point: Json, ensemble: Ensemble) -> None:
    """Put the material's values and errors into the point's `estimate` and tortuosity, wherever they are known."""
    if not (point["scan_errors"] and (found := point["scan_errors"]["quantities"])):
        return
    estimate = point["estimate"]
    for name in found.keys() & estimate.keys():
        if estimate[name]["value"] is None:
            del found[name]
        else:
            numbers = _numbers(found[name], is_positive=not name.startswith("poisson_ratio"))
            estimate[name] = estimate[name] | numbers | {"order": None, "note": None}
    _put_entries(estimate["tensor"], found, ensemble)
    for index, axis in enumerate("xyz"):
        if own := found.get(f"tortuosity_{axis}"):
            numbers = _numbers(own, is_positive=True)
            for key, factor in ("tortuosity", 1), ("formation_factor", 1 / point["porosity"]):
                point[key]["value"][index] = factor * numbers["value"]
                for ends, end in zip(point[key]["interval"], numbers["interval"], strict=True):
                    ends[index] = factor * end


def _numbers(own: Json, *, is_positive: bool) -> Json:
    """The errors of a scan add up in their squares, so `grid_error` is what all the others add to that of sampling."""
    value, error = own["value"], own["error"]
    low = max(value - error, min(value, 0.0)) if is_positive else value - error
    errors = {"sampling_error": own["sampling_error"], "grid_error": error - own["sampling_error"]}
    return {"value": value, **errors, "interval": [low, value + error]}


def _put_entries(tensor: Json, found: Json, ensemble: Ensemble) -> None:
    size = len(ensemble.physics.components)

    def filled(matrix: list[list[float | None]] | None) -> list[list[float | None]]:
        return matrix or [[None] * size for _ in range(size)]

    tensor |= {key: filled(tensor[key]) for key in ("sampling_error", "grid_error")} | {"order": None, "note": None}
    tensor["interval"] = [filled(end) for end in tensor["interval"] or [None] * 2]
    for name, (i, j) in ensemble.entries.items():
        for row, column in {(i, j), (j, i)}:
            if tensor["value"][row][column] is None or name not in found:
                continue
            numbers = _numbers(found[name], is_positive=i == j)
            for ends, end in zip(tensor["interval"], numbers.pop("interval"), strict=True):
                ends[row][column] = end
            for key, number in numbers.items():
                tensor[key][row][column] = number
