"""The tables of the constants that matter, of the stresses in each phase, and of first failure."""

import math
from typing import Any, NamedTuple

from ...solver.studies.statistics import load_text
from ..analysis.notes import percent
from ..analysis.statistics import Json, entry_at
from .shown import View
from .text import TextTable, plus_minus, total

_PERCENTS = (1, 50, 99)
_WORDS = {"von_mises": "von Mises", "max_principal": "largest principal", "mid_principal": "middle principal"}
_WORDS |= {"min_principal": "least principal"}
_MOST_RANKED = 20


class Ranked(NamedTuple):
    constant: str
    influences: list[float]
    """On each of the view's moduli, in percent per percent."""
    errors: list[float | None]


def local_tables(view: View) -> list[TextTable]:
    tables = [influence_table(view), uncertain_table(view), *stress_tables(view), failure_table(view)]
    return [table for table in (*tables, envelope_table(view)) if table.rows]


def asked_tables(view: View) -> list[TextTable]:
    """Return those that are too large for the answer, but that the campaign has asked for."""
    point, statistics = view.point, view.point.get("statistics")
    tables = [influence_table(view)] if point.get("sensitivities") and not point["uncertain"] else []
    tables += stress_tables(view) if statistics and not statistics["criteria"] else []
    return [] if view.is_sweep else [table for table in (*tables, envelope_table(view)) if table.rows]


def ranking(view: View) -> list[Ranked]:
    """Return the constants by their influence on the first modulus."""
    ranked, point = [], view.point
    for material, constants in (point.get("sensitivities") or {}).items():
        for name, own in constants.items():
            influences, errors = [], []
            for shown in view.moduli:
                factor = own["value"] / ((modulus := shown.at(point)).value or math.inf)
                error = _error({key: shown.of(own["derivatives"], key) for key in ("sampling_error", "grid_error")})
                influences.append(factor * (shown.of(own["derivatives"], "value") or 0))
                # The errors of a derivative and of its modulus mostly go the same way.
                of_modulus = total([part for kind, part in modulus.parts.items() if kind != "constants"]) or 0
                share = of_modulus / abs(modulus.value or math.inf)
                errors.append(None if error is None else max(abs(factor) * error, abs(influences[-1]) * share))
            ranked.append(Ranked(f"{material}.{name}", influences, errors))
    return sorted(ranked, key=lambda own: -abs(own.influences[0]))


def by_influence(view: View) -> list[Ranked]:
    return sorted(ranking(view), key=lambda own: -max(map(abs, own.influences)))[:_MOST_RANKED]


def influence_table(view: View) -> TextTable:
    rows = [
        [name, *(plus_minus(value, error and max(error, 1e-3), scale=1) for value, error in zip(*numbers, strict=True))]
        for name, *numbers in by_influence(view)
    ]
    title = "The percent by which a modulus changes if a constant grows by 1 %"
    return TextTable(title, ["", *(shown.label for shown in view.moduli)], rows)


def uncertain_table(view: View) -> TextTable:
    point, rows = view.point, []
    constants = point.get("uncertain") or []
    for shown in view.headline() if constants else ():
        changes = [[shown.of(own["changes"], end) for end in (0, 1)] for own in constants]
        if (value := shown.at(point).value) and any(map(any, changes)):
            shares = ["-" if None in ends else percent(round(max(map(abs, ends)) / abs(value), 5)) for ends in changes]
            rows.append([shown.label, *shares])
    names = [f"{own['material']}.{own['constant']} = {own['mean']:g} ± {own['std']:g}" for own in constants]
    return TextTable("How far each uncertain constant moves each number, within its 95 % range", ["", *names], rows)


def stress_tables(view: View) -> list[TextTable]:
    """Of several loads, only the main measures."""
    statistics, tables = view.point.get("statistics") or {"cases": ()}, []
    for case in statistics["cases"]:
        rows = []
        for phase, measures in case["phases"].items():
            ends = [own["percentiles"]["value"] or [0] for own in measures.values()]
            scale = max(abs(value or 0) for own in ends for value in own[1:-1] or own)
            for measure, own in measures.items():
                if own["mean"]["value"] is not None and (len(statistics["cases"]) == 1 or measure in _main(measures)):
                    levels = (entry_at(own["percentiles"], statistics["percents"].index(p)) for p in _PERCENTS)
                    texts = [_text(entry, scale) for entry in (own["mean"], own["std"], *levels)]
                    rows.append([f"{phase}: {_WORDS.get(measure, measure)}", *texts])
        title = f"The {view.physics.flux_name} in each phase under {load_text(case['load'])}"
        tables.append(TextTable(title, ["", "mean", "std. dev.", *(f"{p} % below" for p in _PERCENTS)], rows))
    return tables


def failure_table(view: View) -> TextTable:
    statistics = view.point.get("statistics") or {"cases": (), "criteria": {}, "failed_share": 0}
    rows = [
        [load_text(case["load"]) + sense, *(_text(entry_at(own, place)) for own in case["failure"].values())]
        for case in statistics["cases"]
        for place, sense in enumerate(["", ", reversed"] if case["failure"] else [])
    ]
    title = f"The factor on a load at which {percent(statistics['failed_share'])} of each phase has failed"
    return TextTable(title, ["", *statistics["criteria"]], rows)


def envelope_table(view: View) -> TextTable:
    if not (envelope := (view.point.get("statistics") or {}).get("envelope")):
        return TextTable("", [], [])
    factors = envelope["factors"]
    rows = [[_text(entry_at(factors, (ray, load))) for load in (0, 1)] for ray in range(len(factors["value"] or ()))]
    return TextTable("The factors on two loads at first failure", [*map(load_text, envelope["loads"])], rows)


def _main(measures: Json) -> tuple[str, ...]:
    return ("von_mises", "max_principal") if "von_mises" in measures else ("magnitude",)


def _error(entry: Json) -> Any:
    return total([entry["sampling_error"] or 0, entry["grid_error"]])


def _text(entry: Json, scale: float | None = None) -> str:
    error = _error(entry)
    if scale and error is not None:
        error = max(error, 1e-4 * scale)
    return plus_minus(entry["value"], error, scale=scale) if entry["value"] or error != 0 else "0"
