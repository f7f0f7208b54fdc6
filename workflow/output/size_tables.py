"""Whether a sample is large enough: the tables of a scan's errors, and of a sweep over the size of the cell."""

from collections.abc import Iterator

from ...storage.words import counted
from ..analysis.notes import percent
from ..analysis.statistics import Json
from ..spec.campaign_spec import parameters_text
from .shown import Shown, View
from .text import UNKNOWN, TextTable, plus_minus, rounded, two_digits


def scan_quantities(view: View, shown: list[Shown]) -> list[tuple[str, Json]]:
    """Return the label and the scan's errors of those that have any."""
    found = view.point["scan_errors"]["quantities"] if view.point["scan_errors"] else {}
    return [(view.label(each), own) for each in shown if (own := found.get(each.key) or found.get(each.along_axes))]


def scan_tables(view: View) -> list[TextTable]:
    if not (shown := scan_quantities(view, view.headline())):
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
    columns = ["", "uncorrected", "sampling", "faces", "resolution"]
    title = "The corrections and errors that lead to the answer, as shares of the uncorrected value"
    budget = TextTable(title, [*columns, "threshold"] if has_thresholds else columns, rows)
    needs = [[label, *(_scans_text(need["scans"]) for need in each["needs"])] for label, each in shown]
    columns = ["", *(percent(need["relative_error"]) for need in shown[0][1]["needs"])]
    return [budget, TextTable("The volume that a sampling error needs, in multiples of this scan's", columns, needs)]


def _share(part: float, whole: float, sign: str = "") -> str:
    return f"{100 * part / abs(whole):{sign}z.1f}"


def _scans_text(times: float) -> str:
    return f"{float(f'{times:.2g}'):,g}" if times >= 0.01 else "under 0.01"


def cell_size_tables(view: View, study: Json) -> Iterator[TextTable]:
    if not (found := fitted_sizes(view, study)):
        return
    place = f", at {parameters_text(study['parameters'])}" if study["parameters"] else ""
    place += f" ({counted(study['failed'], 'realization')} failed)" if study["failed"] else ""
    columns = [name for label, _ in found for name in (label, "bias", "std. dev.")]
    rows = []
    for cells in zip(*(fit["cells"] for _, fit in found), strict=True):
        rows.append([f"{cells[0]['count']:,}"])
        for cell, (_, fit) in zip(cells, found, strict=True):
            bias = plus_minus(cell["bias"], fit["bias"]["error"] / cell["count"], scale=cell["mean"])
            rows[-1] += [plus_minus(cell["mean"], cell["sampling_error"]), bias, two_digits(cell["std"])]
    yield TextTable(
        f"Cells at {study['voxels_per_diameter']:.1f} voxels per diameter{place}", ["count", *columns], rows
    )
    rows = [
        [
            label,
            *rounded(fit["value"], fit["sampling_error"], fit["grid_error"]),
            plus_minus(fit["scatter"]["exponent"], fit["scatter"]["exponent_error"], scale=1),
        ]
        for label, fit in found
    ]
    columns = ["", "value", "sampling error", "grid error", "α in variance ∝ 1/count^α"]
    yield TextTable(f"The infinite medium{place}", columns, rows)
    rows = [
        [
            percent(need["relative_error"]),
            label,
            *(UNKNOWN if n is None else f"{n:,}" for n in [*need.values()][1:]),
        ]
        for needs in zip(*(fit["needs"] for _, fit in found), strict=True)
        for need, (label, _) in zip(needs, found, strict=True)
    ]
    columns = ["precision", "of the", "count", "realizations", "or one cell with a count of"]
    yield TextTable(f"What a precision needs, besides a fine grid{place}", columns, rows)


def fitted_sizes(view: View, study: Json) -> list[tuple[str, Json]]:
    fits = study["quantities"]
    return [(view.label(each), fit) for each in view.moduli if (fit := fits.get(each.quantity))]
