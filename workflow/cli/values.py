"""The values of options, from text to what a campaign file would hold."""

import json
import re
from typing import Any

from ...solver import InputError
from ...storage.readers.text import may_be_thousands

_SHORT_NAMES = {
    "E": "young_modulus",
    "nu": "poisson_ratio",
    "ν": "poisson_ratio",
    **dict.fromkeys(("G", "mu", "μ", "µ"), "shear_modulus"),
    "K": "bulk_modulus",
    "k": "conductivity",
    "alpha": "thermal_expansion",
    "α": "thermal_expansion",
    "R": "interface_resistance",
    **dict.fromkeys(("rho", "ρ"), "density"),
    **{f"ν{axes}": f"nu{axes}" for axes in ("12", "13", "23")},
    **{f"α{axis}": f"alpha{axis}" for axis in "123"},
}
_FLOW = ("pore", "wall")


def numbers(option: str, text: str) -> list[float]:
    """Return numbers that commas, spaces or an x separate.

    >>> numbers("--shape", "100x200 x 3"), numbers("--box", "1.5,2e-3")
    ([100, 200, 3], [1.5, 0.002])
    """
    words = re.split(r"\s*[,x×]\s*|\s+", text.strip().lower())
    try:
        return [int(word) if word.lstrip("+-").isdecimal() else float(word) for word in words]
    except ValueError:
        raise InputError(f"{option} is {text!r}; it must be numbers, with commas between them.") from None


def one_or_more(option: str, text: str) -> float | list[float]:
    values = numbers(option, text)
    return values if len(values) > 1 else values[0]


def materials(texts: list[str]) -> dict[str, dict[str, Any]]:
    """Return the tables of materials.

    >>> materials(["0:E=3, nu=0,35", "fly ash:k=[[1, 0], [0, 2]]"])
    {'0': {'young_modulus': 3.0, 'poisson_ratio': 0.35}, 'fly ash': {'conductivity': [[1, 0], [0, 2]]}}
    """
    tables: dict[str, dict[str, Any]] = {}
    for text in texts:
        phase, _, constants = (part.strip() for part in text.rpartition(":"))
        pairs = [["flow", constants]] if constants.lower() in _FLOW else _pairs(constants)
        if not phase or any(len(pair) != 2 for pair in pairs):
            raise InputError(
                f"--material is {text!r}; it must be like 0:k=1.5, 1-20:k=2, 0:pore or inclusion:E=70,nu=0.2."
            )
        table = _constants(f"--material {text}", pairs)
        if phase in tables or len(table) < len(pairs):
            raise InputError(f"--material {text} gives a phase or a constant twice.")
        limits = {key: table.pop(key) for key in ("tension", "compression") if key in table and "strength" not in table}
        tables[phase] = table | ({"strength": limits} if limits else {})
    return tables


def fluid(text: str) -> dict[str, Any]:
    """
    >>> fluid("K=2.25, rho=1")
    {'bulk_modulus': 2.25, 'density': 1.0}
    """
    if any(len(pair) != 2 for pair in _pairs(text)):
        raise InputError(f"--pore-fluid is {text!r}; it must be like K=2.25,density=1.")
    return _constants(f"--pore-fluid {text}", _pairs(text))


def envelope(texts: list[str]) -> list[Any]:
    """
    >>> envelope(["stress_xx,stress_xy"]), envelope(["stress_xx=1,temperature=-9", "stress_xy"])
    (['stress_xx', 'stress_xy'], [{'stress_xx': 1.0, 'temperature': -9.0}, 'stress_xy'])
    """
    parts = [part for text in texts for part in ([text] if "=" in text else text.split(","))]
    return [load(part, "--envelope") if "=" in part else part.strip().lower() for part in parts]


def _constants(option: str, pairs: list[list[str]]) -> dict[str, Any]:
    """
    >>> _constants("-m", [["E", "3 ± 0.2"], ["fibre_axis", "Z"]])
    {'young_modulus': {'mean': 3.0, 'std': 0.2}, 'fibre_axis': 'z'}
    """
    table: dict[str, Any] = {}
    for name, text in pairs:
        key = _SHORT_NAMES.get(name.strip(), name.strip().lower())
        if len(parts := re.split(r"±|\+/?-", text)) == 2:
            table[key] = {"mean": _constant(option, parts[0]), "std": _constant(option, parts[1])}
        else:
            table[key] = text.strip().lower() if key == "fibre_axis" else _constant(option, text)
    return table


def load(text: str, option: str = "--load") -> dict[str, Any]:
    """
    >>> load("Strain_xx=0,01, stress_yy = -5")
    {'strain_xx': 0.01, 'stress_yy': -5.0}
    """
    pairs = _pairs(text.strip())
    if any(len(pair) != 2 for pair in pairs):
        raise InputError(f"{option} is {text!r}; it must be like strain_xx=0.01,stress_yy=5 or flux_x=1.")
    table = {key.strip().lower(): _constant(f"{option} {text}", value) for key, value in pairs}
    if len(table) < len(pairs):
        raise InputError(f"{option} {text} gives a key twice.")
    return table


def leg(text: str) -> dict[str, Any]:
    """
    >>> leg("strain_xx=0.02, steps=20")
    {'strain_xx': 0.02, 'steps': 20}
    """
    keys = load(text, "--path")
    return (
        keys | {"steps": int(steps)} if isinstance(steps := keys.get("steps"), float) and steps.is_integer() else keys
    )


def frequencies(texts: list[str]) -> Any:
    found = [_constant("--frequency", text) for text in texts]
    return found if len(found) > 1 else found[0]


def _pairs(text: str) -> list[list[str]]:
    return [part.split("=") for part in re.split(r"[,;\s]+(?=[^\W\d]\w*\s*=)", text)]


def _constant(option: str, value: str) -> Any:
    if value.strip().lower() in _FLOW:
        return value.strip().lower()
    if "," in value and may_be_thousands(value.strip()):
        raise InputError(f"{option}: {value} may be a fraction or thousands. Write it without the comma.")
    try:
        return json.loads(value) if re.match(r"\s*\[\s*\[", value) else float(value.replace(",", "."))
    except (ValueError, RecursionError):
        raise InputError(f"{option}: {value!r} is not a number, or a matrix like [[1,0],[0,2]].") from None
