"""Bytes to text."""

import random

import pytest

from lippmann.storage.readers.text import open_text, read_text

WESTERN = ["Béton", "Größe", "µm", "(°)", "12°", "W/m·K", "“x”", "1\xa0000", "–", "m²", "0.25", "E"]
OTHER = ["ν", "α", "φ₁", "Φ", "（°）", "песок", "粒子", "−0.5"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
def test_short_tables_with_symbols_are_never_garbled(tmp_path, encoding):
    rng, path = random.Random(1), tmp_path / "table.csv"
    words = WESTERN if encoding == "cp1252" else WESTERN + OTHER
    for _ in range(100):
        text = rng.choice(",;\t ").join(rng.choices(words, k=rng.randint(1, 9))) + "\n"
        path.write_bytes(text.encode(encoding))
        with open_text(path) as file:
            assert read_text(path) == file.read() == text


@pytest.mark.parametrize(
    ("comment", "encoding"), [("Шары", "cp1251"), ("粒子の表", "shift_jis"), ("žluťoučké", "cp1250")]
)
def test_a_comment_may_be_in_any_code_page(tmp_path, comment, encoding):
    (tmp_path / "table.csv").write_bytes(f"# {comment}\n1,2\n".encode(encoding))
    assert read_text(tmp_path / "table.csv").split("\n")[1:] == ["1,2", ""]
