"""Campaign and cluster files: TOML, also as people type it."""

import difflib
import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from ...solver import InputError
from ...storage.readers.text import may_be_thousands
from .schema import Table

_TEXT = re.compile(r"""(\"\"\"[\s\S]*?\"\"\"|\'\'\'[\s\S]*?\'\'\'|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|\#.*)""")
_TYPOGRAPHY = str.maketrans({"\xa0": " ", "\u202f": " ", "\u2009": " ", "\u200b": None, "\ufeff": None, "−": "-"})
_COMMA_NUMBER = r"[+-]?\d+,\d+(?:[eE][+-]?\d+)?"
# The keys whose values are Lippmann's own words, not a user's names.
_WORDS = {
    *("kind", "lattice", "axes", "mirror", "dtype", "byte_order", "columns", "palette", "pages", "fields"),
    *("quantities", "orientation", "tessellation", "fibre_axis", "material_axis", "surface", "form", "pattern"),
    *("unindexed", "euler_frame"),
    *("green", "mixing", "method", "reference", "start", "precision", "tolerance", "loads", "scheduler", "ranks"),
}


def parse_settings(text: str, path: Path, table: type[Table]) -> dict[str, Any]:
    """Return the keys in lower case. Text that is not TOML is mended where it has only one meaning."""
    _refuse_doubtful_lists(text, path)
    try:
        try:
            keys = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            keys = tomllib.loads(_mended(text, table.model_fields))
        return _tidy(keys, "")
    except tomllib.TOMLDecodeError as error:
        line = re.search(r"line (\d+)", str(error))
        shown = f"{text}\n\n".split("\n")[int(line[1]) - 1].strip()[:80] if line else ""
        hint = " A backslash needs single quotes around its text." if "\\" in shown else ""
        fault = f"{error}: {shown}" if shown else error
        raise InputError(f"{path} is not valid TOML: {fault}.{hint}") from None
    except RecursionError:
        raise InputError(f"{path} nests its lists or tables too deeply.") from None
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _refuse_doubtful_lists(text: str, path: Path) -> None:
    """[1,5, 2,5] is TOML for four numbers."""
    code = _TEXT.sub(lambda found: "\n" * found[0].count("\n"), text)
    if found := re.search(
        rf"\[\s*{_COMMA_NUMBER}(?:,\s+{_COMMA_NUMBER})+\s*\]|=\s*\[\s*0,\d+\s*\](?=\s*$)", code, re.MULTILINE
    ):
        raise InputError(
            f"{path}, line {code.count(chr(10), 0, found.start()) + 1}: the commas of {found[0].lstrip('= ')} may be "
            "decimal ones. Write decimals with a point, and a space after each comma."
        )


def _mended(text: str, known: Collection[str]) -> str:
    """Every line keeps its number."""
    lines = text.split("\n")
    for index, line in enumerate(lines):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        if "=" in line or line.lstrip().startswith("[") or _may_be_a_key(line, known):
            break
        lines[index] = ""
    parts = _TEXT.split(re.sub(r'[“„]([^“”„"\n]*)[”“]', r'"\1"', "\n".join([*lines, ""])))
    parts[::2] = [_mended_code(code.translate(_TYPOGRAPHY)) for code in parts[::2]]
    return "".join(parts)


def _may_be_a_key(line: str, known: Collection[str]) -> bool:
    """Tell a title from a line such as "seed: 3", "grid [8]" or "solver.green exact", which must not be dropped."""
    found = re.match(r"""\s*([\w-]+)(\.\w|\s*:|\s+(?:[-–]\s*)?(?:[\d"'[{]|true|false))""", line.lower())
    return found is not None and bool(difflib.get_close_matches(found[1], known, cutoff=0.8))


def _mended_code(code: str) -> str:
    def with_points(found: re.Match[str]) -> str:
        for number in filter(may_be_thousands, re.findall(_COMMA_NUMBER, found[0])):
            readings = f"{number.replace(',', '.')} or {number.replace(',', '')}"
            raise InputError(f"{number} may be a fraction or thousands. Write {readings}.")
        return found[0].replace(",", ".")

    # In turn: semicolons that end a line, lists with semicolons, decimal commas, .5 and 5., and TRUE.
    code = re.sub(r";[; \t]*(?=\n)", "", code)
    code = re.sub(r"\[[^\[\]]*;[^\[\]]*\]", with_points, code).replace(";", ",")
    code = re.sub(rf"(?<==)\s*{_COMMA_NUMBER}(?![\d.]|,\d)", with_points, code)
    code = re.sub(r"(?<=[=\[,\s])([+-]?)\.(?=\d)", r"\g<1>0.", code)
    code = re.sub(r"(?<=\d)\.(?=[\s,\]}]|[eE][+-]?\d)", ".0", code)
    return re.sub(r"(?i)(?<=[=\[,\s+-])(true|false|inf|nan)\b(?![\w.]|\s*=)", lambda found: found[0].lower(), code)


def _tidy(value: Any, key_path: str) -> Any:
    if isinstance(value, list):
        return [_tidy(item, key_path) for item in value]
    if isinstance(value, str) and key_path.rpartition(".")[2] in _WORDS:
        return value.strip().lower()
    if isinstance(value, str) and key_path in ("name", "partition", "account", "interface", "login_interface"):
        return value.strip()
    if not isinstance(value, dict):
        return value
    table: dict[str, Any] = {}
    for key, item in value.items():
        # The keys under [materials] are a user's names.
        name = key if key_path == "materials" else key.strip().lower()
        item = _tidy(item, f"{key_path}.{name}".lstrip("."))
        if name in table and not (
            isinstance(item, dict) and isinstance(table[name], dict) and not item.keys() & table[name].keys()
        ):
            raise InputError(f"{f'{key_path}.{name}'.lstrip('.')} is given twice, in different letter case.")
        table[name] = table[name] | item if name in table else item
    return table
