"""Reading a table of materials."""

import math

import pytest

from lippmann.storage import StorageError
from lippmann.storage.readers.material_table import read_materials

TABLE = "label,E,nu\n0,0,\n1-20,70.5,0.2\n#ff0000,inf,0.3\n"
MATERIALS = {
    "0": {"young_modulus": 0},
    "1-20": {"young_modulus": 70.5, "poisson_ratio": 0.2},
    "#ff0000": {"young_modulus": math.inf, "poisson_ratio": 0.3},
}


def read(tmp_path, data):
    (tmp_path / "materials.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    return read_materials(tmp_path / "materials.csv")


@pytest.mark.parametrize(
    "data",
    [
        TABLE,
        TABLE.replace(",", ";").replace(".", ",").encode("utf-8-sig"),
        TABLE.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        ("Matériaux\n\n" + TABLE.replace("0,0,\n", "0,0\n#a note\n,,\n")).encode("cp1252"),
        TABLE.replace("label,E,nu", "Phase, Young's modulus (GPa), Poisson ratio [-]"),
        TABLE.replace("nu\n", "nu\n,GPa,-\n"),
        TABLE.replace("nu\n", "nu\n\nUnit,[N/mm²],[1]\n"),
        TABLE.replace("label,E,nu", "label,E（GPa）,ν【-】"),
        TABLE.replace("label,E,nu", "label,E_GPa,nu,-").replace("0.2", "0.2,7"),
        TABLE.replace("nu\n", "nu\n-,-,-\n").replace("70.5", "７０．５"),
        f"```csv\n{TABLE}```",
        "name,nu,label,E\npore,,0,0\nglass,0.2,1-20,70.5\nsteel,0.3,#ff0000,inf",
    ],
)
def test_a_table_as_people_save_it(tmp_path, data):
    assert read(tmp_path, data) == (MATERIALS, [])


def test_k_is_a_bulk_modulus_only_beside_elastic_constants(tmp_path):
    assert read(tmp_path, "LABEL K\n1 2").materials == {"1": {"conductivity": 2}}
    assert read(tmp_path, "label,K,G\n1,2,3").materials == {"1": {"bulk_modulus": 2, "shear_modulus": 3}}


@pytest.mark.parametrize("header", ["label,K (GPa),mu (GPa)", "label,K,μ", "label,k,G\n,GPa,GPa", "label,Bulk,Shear"])
def test_moduli_as_rock_physicists_head_them(tmp_path, header):
    assert read(tmp_path, f"{header}\n0,37,44") == ({"0": {"bulk_modulus": 37, "shear_modulus": 44}}, [])


def test_a_unit_may_hold_spaces_and_brackets(tmp_path):
    found = read(tmp_path, "label k (W/(m K)) interface_resistance (m² K/W)\n1 2 3")
    assert found == ({"1": {"conductivity": 2, "interface_resistance": 3}}, [])


@pytest.mark.parametrize("number", ["1,070.25", "1.070,25", "1 070,25", "1'070.25"])
def test_thousands_that_are_told_from_the_decimals(tmp_path, number):
    assert read(tmp_path, f"label;k\n1;{number}").materials == {"1": {"conductivity": 1070.25}}


@pytest.mark.parametrize("name", ["m", "in", "w/o"])
def test_a_phase_that_looks_like_a_unit_is_no_row_of_units(tmp_path, name):
    assert list(read(tmp_path, f"phase,flow\n{name},pore\nb,wall").materials) == [name, "b"]


def test_a_total_is_no_material(tmp_path):
    materials, (note,) = read(tmp_path, TABLE + "Total,70.5,0.5\n")
    assert materials == MATERIALS and "Line 5, 'Total', is left out" in note


def test_a_column_that_is_skipped_is_named(tmp_path):
    assert read(tmp_path, "label,k,hardness\n1,2,3").warnings == ["materials.csv: The column 'hardness' is not used."]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,1\n1,2", "has no header"),
        ("label,k\n", "no materials"),
        ("0,1\nlabel,k\n1,2", "materials above the header"),
        ("label,k\n1,2\n1,3", "line 3: 1 has a row already"),
        ("label,k\n,2", "line 2: the label is missing"),
        ("label,k\n1,", "1 has no constants"),
        ("label,k\n1,2,5", "3 values under 2 columns"),
        ("label,k\n1,#N/A", "conductivity is '#N/A'"),
        ("label;k\n1;1,500", "fraction or thousands"),
        ("label,k,conductivity\n1,2,2", "two columns for one constant"),
        ("label,E (GPa),G (MPa)\n1,2,900", "in GPa and MPa"),
        ("label,E,G\n,GPa,MPa\n1,2,900", "in GPa and MPa"),
        ("label,E,nu,unit\n0,2,0.3,GPa\n1,900,0.3,MPa", "the rows are in GPa and MPa"),
        ("label,E,nu (%)\n1,2,0.3", "poisson_ratio is in %"),
        ("label,E,nu,alpha\n,GPa,,1e-6/K\n1,2,0.3,23", "Give it per degree"),
        ("label,k (W/m/K),interface_resistance (mm2 K/W)\n1,2,3", "are in m and mm"),
        ("label;k\n1;1,070.25\n2;1,250", "1,250 may be a fraction or thousands"),
        ("label;k\n1;1.070,25\n2;1.250", "1.250 may be a fraction or thousands"),
        ("phase,k\nglass,n/a\nb,1", "conductivity is 'n/a'"),
        ("phase,k\nglass,-\nb,1", "conductivity is '-'"),
        ('label,k,note\n1,2,"or\n3,4"', "line 2: a cell in quotes goes on"),
        ("label,K,lambda\n1,37,8", "'lambda' is not known"),
        ("label,k,kz\n1,37,8", "'kz' is not known"),
        ("label,E,nu,,note\n1,37,0.3,8,a", "column 4 is not known"),
        ("label,K (W/mK),E\n1,37,8", "K is a conductivity, but stands beside the modulus E"),
        ("label,K,mu (Pa s)\n1,37,8", "mu is read as shear_modulus"),
    ],
)
def test_bad_tables(tmp_path, text, message):
    with pytest.raises(StorageError, match=message):
        read(tmp_path, text)
