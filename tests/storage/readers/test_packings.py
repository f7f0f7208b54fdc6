"""Reading packings."""

import gzip

import numpy as np
import pytest

from lippmann.storage import StorageError, limits
from lippmann.storage.readers.packings.formats import read_packing

TABLE = "x,y,z,radius\n0.1,0.2,0.3,0.05\n0.5,0.625,0.7,1e-1\n"


SPHERES = [[[0.1, 0.2, 0.3], [0.5, 0.625, 0.7]], [0.05, 0.1]]
DUMP = """ITEM: TIMESTEP
0
ITEM: NUMBER OF ATOMS
2
ITEM: BOX BOUNDS pp pp pp
-1 1
0 4
10 18
ITEM: ATOMS id type x y z radius
2 1 -0.9 0.2 10.3 0.05
1 2 -0.5 0.625 10.7 0.1
"""


def packing(tmp_path, data, name="spheres.csv", **options):
    (tmp_path / name).write_bytes(data if isinstance(data, bytes) else data.encode())
    return read_packing(tmp_path / name, **options)


def read(tmp_path, data, **options):
    found = packing(tmp_path, data, **options)
    # A dump's centers are shifted by the corner of its box. A table's are exact.
    centers = found.spheres.centers.round(12) if "LAMMPS" in found.notes[0] else found.spheres.centers
    return [centers.tolist(), found.spheres.radii.tolist()]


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
        "X [mm] Y [mm]\tZ [mm]  Diameter (mm)\n0.1 0.2\t0.3 1.0D-1\n  0.5 0.625 0.7 0.2",
        ",ID,x,y,z,d,mass\n0,7,0.1,0.2,0.3,0.1,n/a\n1,8,0.5,0.625,0.7,0.2,3",
        "x;y;z;r;Remarks\n[mm];[mm];[mm];[mm];\n0,1;0,2;0,3;0,05;\n0,5;0,625;0,7;0,1;large",
        ("Шары, опыт 2\n" + TABLE).encode("cp1251"),
        DUMP,
        "x（mm）,y（mm）,z（mm）,r（mm）" + TABLE[TABLE.index("\n") :],
        "x_mm y_mm z_mm r_mm\n# mm mm mm mm\n0.1 0.2 0.3 0.05\n0.5 0.625 0.7 0.1",
        "phase,x,y,z,r\na,0.1,0.2,0.3,0.05\na,0.5,0.625,0.7,0.1\nMean,0.3,0.4,0.5,0.075\nTotal,,,,0.15",
        DUMP.replace("0.05", "9") + DUMP.replace("\n", "\r\n"),
        DUMP.lower().encode("utf-16"),
        DUMP.split("id type")[0] + "diameter xs ys zs\n0.1 0.05 0.05 0.0375\n0.2 0.25 0.15625 0.0875\n",
    ],
)
def test_a_table_as_people_save_it(tmp_path, data):
    assert read(tmp_path, data) == SPHERES


@pytest.mark.parametrize(
    ("text", "phases"),
    [
        (TABLE, ("inclusion", "inclusion")),
        ("x,y,z,radius,Phase\n0.1,0.2,0.3,0.05, 007\n0.5,0.625,0.7,0.1,1.0", ("007", "1.0")),
        ("phase;x;y;z;radius\n#2;0,1;0,2;0,3;0,05\n# a note\nBéton, 1;0,5;0,625;0,7;0,1", ("#2", "Béton, 1")),
        ('x y phase z radius\n0.1 0.2 NA 0.3 0.05\n0.5 0.625 "fly ash" 0.7 0.1', ("NA", "fly ash")),
        (DUMP, ("1", "2")),
        ("x,y,z,r,type\n0.1,0.2,0.3,0.05,Sand\n0.5,0.625,0.7,0.1,sand", ("Sand", "Sand")),
    ],
)
def test_phases_stay_text(tmp_path, text, phases):
    assert read(tmp_path, text) == read(tmp_path, TABLE)
    assert packing(tmp_path, text).spheres.phases == phases


def test_disks(tmp_path):
    assert read(tmp_path, "x,y,radius\n0.1,0.2,0.3") == [[[0.1, 0.2]], [0.3]]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "needs a header"),
        (TABLE.replace("radius", "size"), "unknown column 'size'"),
        (TABLE.replace("radius", "id"), "no column radius or diameter"),
        ("x,y,zz,r\n0,0,0,0.1", "unknown column 'zz'"),
        (TABLE.encode("utf-16-le"), "not text in a known encoding. Save it as UTF-8"),
        ("x,y,r\nmm,mm,µm\n0,0,0.1", "lengths are in mm and µm"),
        ("x,y,z,r,aspect ratio\n0,0,0,0.1,3", "'aspect ratio', so its particles may not be"),
        (DUMP.replace("type", "shapex"), "'shapex', so its particles may not be"),
        ("step,x,y,z,r\n0,0,0,0,0.1\n1,0.5,0,0,0.1", "several frames"),
        ("x,y,z,r\n" + "".join(f"0.{i},0.{i},0,0.01\n" for i in range(9)), "2 for disks, or as 3"),
        ("x,y,r\n" + "".join(f"{i % 8 / 25},{i // 8 / 25},0.01\n" for i in range(64)), "does not fit the unit cell"),
        ("x,y,r,d\n0,0,0.1,0.2", "two columns for one thing"),
        ("x [mm],y [mm],r [µm]\n0,0,0.1", "lengths are in mm and µm"),
        ("x\ty\tr\n1,250\t3\t1", "1,250 may be a fraction or thousands"),
        ("x;y;r\n1.250;3,5;1", "1.250 may be a fraction or thousands"),
        ("x,y,r\n1,2,0.1\n3,2,0.1", "centers span 2 × 0.* Give the sides of its periodic `box`"),
        ("x,y,r\n" + "".join(f"{i}e-6,0,1e-7\n" for i in range(9)), "does not fit the unit cell"),
        (DUMP[:-3], "cut short: a frame has 1 whole lines of its 2 atoms"),
        (DUMP.replace("pp pp pp\n-1 1", "xy xz yz pp pp pp\n-1 1 0.5"), "tilted box"),
        (DUMP.replace("\n2\n", "\n99999999999\n"), "the limit is 10,000,000"),
        (DUMP.replace("0.2", "nan"), "NaN"),
        (b"\x89\x00\x00\x00", "not text in a known encoding"),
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
    ],
)
def test_bad_tables(tmp_path, data, message):
    with pytest.raises(StorageError, match=message):
        read(tmp_path, data)


@pytest.mark.parametrize(
    "text", ["My run\n0.1 0.2 0.3 7 0.1\n0.5 0.625 0.7 8 0.2", "0,1;0,2;0,3;a;0,1\n0,5;0,625;0,7;b;0,2"]
)
def test_columns_without_a_header(tmp_path, text):
    assert read(tmp_path, text, columns=["x", "y", "z", "-", "diameter"]) == SPHERES
    with pytest.raises(StorageError, match="does not have the 4 `columns`"):
        read(tmp_path, text, columns=["x", "y", "z", "radius"])


def test_the_options_of_a_dump(tmp_path):
    found = packing(tmp_path, gzip.compress((DUMP + DUMP.replace("0.05", "0.07")).encode()), "dump.5.gz", frame=0)
    assert found.box == (2, 4, 8) and found.spheres.radii[0] == 0.05
    flat = DUMP.replace("10.7", "10.3").replace("pp pp pp", "pp ff pp")
    found = packing(tmp_path, flat, dimension=2, radius=0.25, phase="sand")
    assert (found.box, found.spheres.radii.tolist(), found.spheres.phases) == ((2, 4), [0.25] * 2, ("sand",) * 2)
    assert not found.closed_axes
    with pytest.raises(StorageError, match="has 1 whole frames"):
        packing(tmp_path, DUMP, frame=1)


def test_a_bed_that_has_settled_in_a_closed_box_needs_the_box_to_repeat(tmp_path):
    head = "ITEM: NUMBER OF ATOMS\n64\nITEM: BOX BOUNDS pp pp fm\n0 4\n0 4\n0 9\nITEM: ATOMS x y z radius\n"
    bed = head + "".join(f"{x} {y} {z + 0.5} 0.5\n" for x, y, z in np.ndindex(4, 4, 4))
    with pytest.raises(StorageError, match="not periodic along z, and its spheres leave much of the box empty"):
        packing(tmp_path, bed)
    assert packing(tmp_path, bed, box=4).box == (4, 4, 4)
    assert packing(tmp_path, bed.replace("0 9", "0 4")).closed_axes == (2,)
    assert not packing(tmp_path, bed.replace("0 9", "0.4 4.4")).closed_axes


def test_xyzd_takes_its_box_from_beside_it(tmp_path):
    data = np.column_stack([SPHERES[0], np.multiply(SPHERES[1], 2)]).astype("<f8").tobytes()
    assert read(tmp_path, data, name="a.xyzd") == SPHERES
    (tmp_path / "a.nfo").write_text("N: 2\n Dimensions: 1 2 3.5\n")
    assert packing(tmp_path, data, "a.xyzd").box == (1, 2, 3.5)
    assert packing(tmp_path, data, "a.xyzd", box=4).box == (4, 4, 4)
    (tmp_path / "b.nfo").write_text("Dimensions: 1 1 1\nTheoretical Porosity: 0.5\nFinal Porosity: 0.4\n")
    with pytest.raises(StorageError, match=r"b\.nfo states 60 %"):
        packing(tmp_path, data, "b.xyzd")
    assert read(tmp_path, data, name="b.xyzd", rescale=False) == SPHERES
    for size, message in [(63, "each sphere takes 32"), (32, "has 1 spheres, but a.nfo says 2"), (0, "no spheres")]:
        with pytest.raises(StorageError, match=message):
            packing(tmp_path, data[:size], "a.xyzd")


@pytest.mark.parametrize(("name", "size"), [("a.xyzd", 32 * (limits.SPHERES + 1)), ("a.csv", limits.TABLE_BYTES + 1)])
def test_a_file_beyond_the_limits_is_refused_by_its_size(tmp_path, name, size):
    with (tmp_path / name).open("wb") as file:
        file.truncate(size)
    with pytest.raises(StorageError, match="the limit"):
        read_packing(tmp_path / name)
