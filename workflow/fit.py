"""`Campaign.fit`: the search for some constants, each of whose steps is a campaign."""

import copy
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..solver import ConvergenceError, InputError
from ..solver.arrays import Floats
from ..solver.materials.uncertain import REACH
from .analysis.fitting import Found, Model, Problem
from .analysis.statistics import Json, as_json
from .output.shown import Shown, View
from .output.terminal import WIDTH, table_lines, wrapped
from .output.text import UNKNOWN, TextTable, plus_minus, rounded, total
from .results import Results
from .spec.campaign_spec import parameters_text
from .spec.fit_keys import FitSpec, Measured
from .spec.schema import suggestion


class Fit:
    """The constants that meet some measured values, as `Campaign.fit` returns them. `print` shows them as a table.

    Attributes
    ----------
    constants : dict
        The value of each, by names such as `"matrix.young_modulus"`.
    intervals : dict
        The two ends of each one's interval, or None if the data do not determine it. It covers the measurements and
        any other uncertain constants at 95 %, and the campaign's own errors.
    notes : list of str
        What the data cannot tell, and what does not fit.
    """

    constants: dict[str, float]
    intervals: dict[str, tuple[float, float] | None]
    notes: list[str]

    def __init__(self, spec: FitSpec, found: Found, last: View) -> None:
        self.constants, self.notes = dict(zip(spec.labels, found.values.tolist(), strict=True)), found.notes
        ends = (None if np.isnan(own).any() else (float(own[0]), float(own[1])) for own in found.intervals)
        self.intervals, self._name = dict(zip(spec.labels, ends, strict=True)), last.summary["name"]
        self._summary: Json = {
            "name": self._name,
            "constants": {
                label: {
                    "start": own.mean,
                    "value": self.constants[label],
                    "interval": as_json(ends) if self.intervals[label] else None,
                }
                for label, own, ends in zip(spec.labels, spec.constants, found.intervals, strict=True)
            },
            "correlations": as_json(found.correlations),
            "measured": [
                {"name": _named(last, own.name).label, "parameters": last.points[own.point].get("parameters", {})}
                | {"mean": own.mean, "std": own.std, "value": value, "error": as_json(error)}
                for own, value, error in zip(
                    spec.measured, found.model.values.tolist(), found.model.errors, strict=True
                )
            ],
            "steps": found.steps,
            "settled": found.has_settled,
            "notes": self.notes,
            "warnings": [own for own in last.summary["answer"]["warnings"] if own not in self.notes],
        }

    def summary(self) -> dict[str, Any]:
        """Return the constants, and how well they meet each measured value.

        Returns
        -------
        dict
            What `lippmann fit --json` prints.
        """
        return copy.deepcopy(self._summary)

    def __str__(self) -> str:
        return "\n".join(self._lines())

    def _lines(self) -> Iterator[str]:
        summary, constants, measured = self._summary, [], []
        for label, own in summary["constants"].items():
            width = own["interval"] and (own["interval"][1] - own["interval"][0]) / 2
            value, *ends = (
                rounded(each, width, scale=own["value"])[0] for each in (own["value"], *(own["interval"] or ()))
            )
            constants.append([label, f"{own['start']:g}", value, " to ".join(ends) or UNKNOWN])
        for own in summary["measured"]:
            label = ", ".join(filter(None, [own["name"], parameters_text(own["parameters"])]))
            measured.append([label, plus_minus(own["mean"], own["std"]), plus_minus(own["value"], own["error"])])
        yield from wrapped([f"{self._name}: a fit in {summary['steps']} campaigns"])
        yield from ("", *table_lines(TextTable("", ["", "start", "value", "interval"], constants), WIDTH), "")
        yield from (*table_lines(TextTable("", ["", "measured", "computed"], measured), WIDTH), "")
        scope = "The intervals cover the measurements and other uncertain constants at 95 %, and the computed errors."
        yield from wrapped([scope, *summary["notes"], *summary["warnings"]])


def fitted(spec: FitSpec, run: Callable[[dict[str, Any]], Results]) -> Fit:
    """`run` returns the results of a campaign's keys."""
    views = []

    def evaluate(values: Floats) -> Model:
        view = run(spec.keys_at(values))._view
        if failures := view.summary["failures"]:
            raise ConvergenceError(f"a solve of the fit has failed: {failures[0]['cause']}")
        views.append(view)
        return Model._make(
            map(np.array, zip(*(_computed(view, own, spec.labels) for own in spec.measured), strict=True))
        )

    means, stds = np.array([own[2:] for own in spec.measured]).T
    found = Problem(spec.labels, spec.constants, means, stds).solved(evaluate)
    return Fit(spec, found, views[-1])


def _computed(view: View, measured: Measured, labels: list[str]) -> tuple[float, float, Floats, Floats]:
    """Return one row of a `Model`."""
    point, shown = view.points[measured.point], _named(view, measured.name)
    number, slopes, others = shown.at(point), np.zeros(len(labels)), []
    if number.value is None:
        raise InputError(f"fit.measured has {measured.name}, which this material lacks.")
    for own in point["uncertain"]:
        low, high = (np.nan if (change := shown.of(own["changes"], end)) is None else change for end in (0, 1))
        if (label := f"{own['material']}.{own['constant']}") in labels:
            slopes[labels.index(label)] = (high - low) / (own["range"][1] - own["range"][0])
        else:
            others.append((high - low) / (2 * REACH))
    if not np.isfinite([*slopes, *others]).all():
        raise ConvergenceError(f"the change of {measured.name} with some constant could not be solved.")
    error = total([own for kind, own in number.parts.items() if kind != "constants"])
    if error is None and number.error is not None:
        error = max(number.error - (number.parts["constants"] or 0), 0)
    return number.value, np.nan if error is None else error, slopes, np.array(others)


def _named(view: View, name: str) -> Shown:
    estimate, shown = view.point["estimate"], [*view.headline(in_detail=True), *view.headline(), *view.diagonal]
    known = {key: Shown(key, key) for key, own in estimate.items() if isinstance(own["value"], float)}
    known |= {own.key: own for own in shown if not own.place} | {own.label.lower(): own for own in shown}
    if (key := name.lower().replace("’", "'")) not in known:
        raise InputError(f"fit.measured has {name!r}, which this campaign does not give. {suggestion(name, known)}")
    return known[key]
