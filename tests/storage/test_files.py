import numpy as np
import pytest

from lippmann.storage import StorageError
from lippmann.storage.image_file import map_image
from lippmann.storage.sphere_table import read_sphere_table

TABLE = "x,y,z,radius\n0.1,0.2,0.3,0.05\n0.5,0.625,0.7,1e-1\n"


def read(tmp_path, data):
    (tmp_path / "spheres.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
    return [values.tolist() for values in read_sphere_table(tmp_path / "spheres.csv")[:2]]


@pytest.mark.parametrize(
    "data",
    [
        TABLE,
        TABLE.encode("utf-8-sig"),
        TABLE.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        ("Billes, été\n\n" + TABLE).encode("cp1252"),
        TABLE.replace(",", ";").replace(".", ",").replace("\n", ";\n;;;\n"),
        "# " + TABLE.replace(",", "   ").upper() + "# the end",
        'radius, "z", y, x\n0.05, 0.3, 0.2, 0.1\n"0,1", 0.7, 0.625, 0.5',
    ],
)
def test_a_table_as_people_save_it(tmp_path, data):
    assert read(tmp_path, data) == [[[0.1, 0.2, 0.3], [0.5, 0.625, 0.7]], [0.05, 0.1]]


@pytest.mark.parametrize(
    ("text", "phases"),
    [
        (TABLE, ("inclusion", "inclusion")),
        ("x,y,z,radius,Phase\n0.1,0.2,0.3,0.05, 007\n0.5,0.625,0.7,0.1,1.0", ("007", "1.0")),
        ("phase;x;y;z;radius\n#2;0,1;0,2;0,3;0,05\n# a note\nBéton, 1;0,5;0,625;0,7;0,1", ("#2", "Béton, 1")),
        ('x y phase z radius\n0.1 0.2 NA 0.3 0.05\n0.5 0.625 "fly ash" 0.7 0.1', ("NA", "fly ash")),
    ],
)
def test_phases_stay_text(tmp_path, text, phases):
    assert read(tmp_path, text) == read(tmp_path, TABLE)
    (tmp_path / "phases.csv").write_text(text, encoding="utf-8")
    assert read_sphere_table(tmp_path / "phases.csv").phases == phases


def test_disks(tmp_path):
    assert read(tmp_path, "x,y,radius\n0.1,0.2,0.3") == [[[0.1, 0.2]], [0.3]]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "needs a header"),
        (TABLE.replace("radius", "diameter"), "needs a header"),
        ("0.9,0.9,0.9,0.01\n" + TABLE, "needs a header"),
        ("x,y,radius\n", "no spheres"),
        ("x,y,radius,phase\n0.1,0.2,0.3,", "line 2: the phase, or a value before it, is missing"),
        ("phase,x,y,radius\n,0.1,0.2,0.3", "line 2: the phase is missing"),
        ("x,y,radius,phase,phase\n0.1,0.2,0.3,a,b", "needs a header"),
        ("0.6,0.6,0.1,a\nx,y,radius,phase\n0.1,0.2,0.1,b", "line 2: there are spheres above the header"),
        (TABLE.replace("0.1,", "#DIV/0!,"), "line 2: x is '#DIV/0!'"),
        (TABLE + "0.1,0.2", "line 4: there are 2 values under 4 columns"),
        (TABLE.replace("0.2,", ","), "line 2: y is ''"),
        (TABLE.replace("0.7", "nan"), "line 3: z is 'nan'"),
        (TABLE.encode("utf-16-le"), "not text in a known encoding"),
    ],
)
def test_bad_tables(tmp_path, data, message):
    with pytest.raises(StorageError, match=message):
        read(tmp_path, data)


def test_bad_images(tmp_path):
    np.save(tmp_path / "objects.npy", np.array([[{}]], dtype=object))
    np.save(tmp_path / "cut.npy", np.zeros((9, 9)))
    (tmp_path / "cut.npy").write_bytes((tmp_path / "cut.npy").read_bytes()[:-8])
    (tmp_path / "empty.npy").touch()
    faults = {"objects.npy": "not a whole", "cut.npy": "not a whole", "empty.npy": "not a whole"}
    for name, message in (faults | {"absent.npy": "no such file", "scan.tif": "not a .npy file"}).items():
        with pytest.raises(StorageError, match=message):
            map_image(tmp_path / name)
