"""The tables of one sample: its tortuosity, permeability, expansion and connectivity, a load, a scan's errors."""

from ..analysis.notes import percent
from .tables import (
    NOT_MEASURED,
    UNKNOWN,
    Json,
    TextTable,
    error_kinds,
    errors_of,
    expansion_quantities,
    headline,
    is_cut,
    physics_in,
    plus_minus,
    rounded,
    total,
    value_and_interval,
)


def tortuosity_table(point: Json) -> TextTable:
    if point["tortuosity"] is None:
        return TextTable("", [], [])
    rows = []
    for index, spans in enumerate(point["tortuosity"]["spans"]):
        if spans is not None:
            cells = (_value_and_interval(point[key], index, spans) for key in ("tortuosity", "formation_factor"))
            rows.append([f"along {'xyz'[index]}", *(cell for pair in cells for cell in pair)])
    title = (
        f"The tortuosity φ k/k* and the formation factor k/k*, where φ = {point['porosity']:.4f} includes closed pores"
    )
    return TextTable(title, ["", "tortuosity", "interval", "formation factor", "interval"], rows)


def _value_and_interval(entry: Json, index: int, spans: bool) -> tuple[str, str]:
    if not spans:
        return "infinite", "-"
    value, low, high = (numbers[index] for numbers in (entry["value"], *entry["interval"]))
    if low is None:
        return rounded(value)[0], UNKNOWN
    error = max(value - low, (high or value) - value)
    value_text, low_text, high_text = (rounded(each or 0, error, scale=value)[0] for each in (value, low, high))
    return value_text, f"{low_text} to {high_text if high else 'infinite'}"


def permeability_table(summary: Json, point: Json) -> TextTable:
    if (flow := point["flow"]) is None:
        return TextTable("", [], [])
    unit = {None: "length²", "voxels": "voxel²"}.get(flow["unit"], f"{flow['unit']}²")
    factors = {unit: 1.0, "m²": flow["square_metres"], "darcy": flow["darcy"]}
    if flow["diameter"]:
        factors["diameter²"] = flow["diameter"] ** -2
    factors, rows = {name: factor for name, factor in factors.items() if factor}, []
    for each in headline(summary):
        if (value := each.of(point["estimate"], "value")) is None:
            continue
        errors = [] if (error := total(errors_of(each, point))) is None else [error]
        if is_cut(summary, point):
            cells = ["{} ({})".format(*value_and_interval(each, point, factor)) for factor in factors.values()]
        else:
            cells = [plus_minus(value * factor, *(own * factor for own in errors)) for factor in factors.values()]
        rows.append([each.label, *cells])
    if rows and flow["kozeny_carman"]:
        rows.append(
            ["Kozeny–Carman, φ³ / 5 S²", *(f"{flow['kozeny_carman'] * factor:.3g}" for factor in factors.values())]
        )
    return TextTable(f"The permeability, at a porosity φ of {flow['porosity']:.4f}", ["", *factors], rows)


def expansion_table(summary: Json, point: Json) -> TextTable:
    values = {each: each.of(point["estimate"], "value") for each in expansion_quantities(summary)}
    scale = max((abs(value) for value in values.values() if value is not None), default=0)
    rows = [
        [each.label, *rounded(value, *errors_of(each, point), scale=scale)]
        for each, value in values.items()
        if value is not None
    ]
    columns = ["", "value", *(f"{kind} error" for kind in error_kinds(point))]
    held = ", with z held" if physics_in(summary).dimension == 2 and point["solver"].get("plane") == "strain" else ""
    return TextTable(f"The thermal expansion per degree{held}", columns, rows)


def connectivity_table(point: Json) -> TextTable:
    shapes = point["connectivity"] or {}
    axes = "xyz"[: len(point["grids"][0]["shape"])]
    rows = [
        [
            phase,
            *(f"{100 * share:.2f} %" for share in (*shape["spanning"], shape["closed"])),
            f"{shape['specific_surface']:.4g}",
        ]
        for phase, shape in shapes.items()
    ]
    columns = ["", *(f"spans {axis}" for axis in axes), "closed", "surface / volume"]
    return TextTable("How the phases hang together, as shares of each", columns, rows)


def load_table(summary: Json, point: Json) -> TextTable:
    if not (load := point["load"]) or load["gradient"] is None:
        return TextTable("", [], [])
    physics = physics_in(summary)
    columns = [
        [
            NOT_MEASURED
            if point["not_measured"] and error is None and value == 0
            else plus_minus(value, *([] if error == 0 else [error]), scale=max(map(abs, load[key])))
            for value, error in zip(load[key], load[f"{key}_error"], strict=True)
        ]
        for key in ("gradient", "flux")
    ]
    given = ", ".join(f"{key} = {value:g}" for key, value in load["given"].items())
    rows = [list(row) for row in zip(physics.components, *columns, strict=True)]
    return TextTable(f"The means under {given}", ["", physics.gradient_name, physics.flux_name], rows)


def scan_quantities(summary: Json, point: Json) -> list[tuple[str, Json]]:
    """Return the label and the errors of each quantity of the answer, and then of the tortuosities."""
    found = point["scan_errors"]["quantities"] if point["scan_errors"] else {}
    labels = {each.key if each.key in found else each.along_axes: each.label for each in headline(summary)}
    labels |= {f"tortuosity_{axis}": f"tortuosity along {axis}" for axis in "xyz"}
    return [(label, found[key]) for key, label in labels.items() if key in found]


def scan_tables(summary: Json, point: Json) -> list[TextTable]:
    if not (shown := scan_quantities(summary, point)):
        return []
    has_thresholds, rows = shown[0][1]["thresholds"] is not None, []
    for label, each in shown:
        scan = each["scan"]
        shifts = [
            f"{_share(-each[key]['bias'], scan, '+')} ± {_share(each[key]['error'], scan)} %"
            for key in ("faces", "resolution")
        ]
        rows.append([label, rounded(scan, each["error"], scale=max(abs(each["value"]), each["error"]))[0]])
        rows[-1] += [f"± {_share(each['sampling_error'], scan)} %", *shifts]
        if has_thresholds:
            rows[-1].append(f"± {_share(each['thresholds']['error'], scan)} %")
    columns = ["", "this scan", "sampling", "faces", "resolution"]
    title = "The error budget: from this scan to the answer, by each correction and error"
    budget = TextTable(title, [*columns, "threshold"] if has_thresholds else columns, rows)
    needs = [[label, *(_scans_text(need["scans"]) for need in each["needs"])] for label, each in shown]
    columns = ["", *(percent(need["relative_error"]) for need in shown[0][1]["needs"])]
    return [budget, TextTable("The volume that a sampling error needs, in multiples of this scan's", columns, needs)]


def _share(part: float, whole: float, sign: str = "") -> str:
    return f"{100 * part / abs(whole):{sign}z.1f}"


def _scans_text(times: float) -> str:
    return f"{float(f'{times:.2g}'):,g}" if times >= 0.01 else "under 0.01"
