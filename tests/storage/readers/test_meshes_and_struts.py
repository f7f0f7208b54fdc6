"""Files of surfaces, and tables of struts."""

import gzip

import numpy as np
import pytest
import trimesh
from meshes import ball, brick, volume

from lippmann.storage import StorageError, read_mesh
from lippmann.storage.readers.strut_table import is_strut_table, read_struts

BRICK = trimesh.creation.box(bounds=[[0, 0, 0], [1.5, 2, 3]])
EXPORTS = {
    "binary.stl": BRICK.export(file_type="stl"),
    "text.STL": BRICK.export(file_type="stl_ascii").encode(),
    "a.obj": BRICK.export(file_type="obj").encode(),
    "binary.ply": BRICK.export(file_type="ply"),
    "text.ply": BRICK.export(file_type="ply", encoding="ascii"),
}
QUADS = "f 1/1/1 2/1/1 4/1/1 3/1/1\nf 5 7 8 6\nf 1 5 6 2\nf 3 4 8 7\n\tf 1//1\t3//1 7//1 5//1\nf 2 6 8 4 # top\n"
SAVED = EXPORTS | {
    "says solid.stl": b"solid" + EXPORTS["binary.stl"][5:] + b"\n",
    "a.stl.gz": gzip.compress(EXPORTS["binary.stl"]),
    "windows.stl": EXPORTS["text.STL"].decode().upper().replace(".", ",").replace("\n", "\r\n").encode("utf-16"),
    "quads.obj": ("mtllib a.mtl\n" + "".join(f"v {x} {y} {z} 1\n" for x, y, z in BRICK.vertices) + QUADS).encode(),
}


def written(folder, name, data):
    (folder / name).write_bytes(data if isinstance(data, bytes) else data.encode())
    return folder / name


@pytest.mark.parametrize("name", SAVED)
def test_each_format_gives_the_solid(tmp_path, name):
    triangles = read_mesh(written(tmp_path, name, SAVED[name])).triangles["inclusion"]
    assert len(triangles) == 12 and volume(triangles) == pytest.approx(9)


@pytest.mark.parametrize("name", EXPORTS)
def test_a_file_that_is_cut_short_is_refused(tmp_path, name):
    path = written(tmp_path, name, EXPORTS[name][: len(EXPORTS[name]) // 2])
    with pytest.raises(StorageError, match=name):
        read_mesh(path)


def test_files_and_parts_are_phases(tmp_path):
    shapes = {"core": ball(0.1, subdivisions=1), "shell": brick([0] * 3, [1] * 3)}
    parts = {
        name: trimesh.Trimesh(**trimesh.triangles.to_kwargs(own), metadata={"name": name})
        for name, own in shapes.items()
    }
    files = [written(tmp_path, f"{name}.stl", own.export(file_type="stl_ascii")) for name, own in parts.items()]
    both = written(tmp_path, "both.stl", "".join(file.read_text() + "\n" for file in files))
    objects = written(tmp_path, "both.obj", trimesh.Scene(parts).export(file_type="obj"))
    for found in read_mesh(files), read_mesh(both, parts=True), read_mesh(objects, parts=True):
        assert {name: volume(own) for name, own in found.triangles.items()} == pytest.approx(
            {"core": 4e-3 / 3 * np.pi, "shell": 1}
        )
    assert list(read_mesh(both).triangles) == ["inclusion"] and "With `parts`" in read_mesh(both).notes[1]


@pytest.mark.parametrize(
    ("name", "data", "words"),
    [
        ("a.obj", "v 0 0 0\nv 1 0 0\n", "no faces"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf -1 -2 -3\nv 0 0 1\n", "absolute indices"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 0 nan 0\nf 1 2 3\n", "NaN"),
        ("a.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 9\n", "cannot be read"),
        ("a.ply", EXPORTS["text.ply"].replace(b"face 12", b"face 900000000"), "the limit is 5,000,000"),
        ("a.ply", EXPORTS["binary.ply"].replace(b"vertex 8", b"vertex 900000000"), "announces 900,000,000"),
        ("a.step", "ISO", "no mesh by its name"),
    ],
    ids=range(7),
)
def test_a_bad_mesh_is_refused(tmp_path, name, data, words):
    with pytest.raises(StorageError, match=words):
        read_mesh(written(tmp_path, name, data))


ENDS = [[[0, 0.5, 1], [2, 3, 4.5]], [[2, 3, 4.5], [1, 1, 1]]]
TABLES = {
    "ends": "x1,y1,z1,x2,y2,z2,radius\n0,0.5,1,2,3,4.5,0.1\n2,3,4.5,1,1,1,0.2\n",
    "in another order": "Fibres\nID;Start X (µm);End X (µm);Start Y;End Y;Start Z;End Z;Diameter\n"
    "7;0;2;0,5;3;1;4,5;0,2\n8;2;1;3;1;4,5;1;0,4",
    "numbered nodes": "# cell\nnode x y z\n30 1 1 1\n10 0 0.5 1\n20 2 3 4.5\n\n"
    "Struts\nid node1 node2 r\n1 10 20 0.1\n2 20 30 0.2\n",
    "from 1": "x,y,z\n0,0.5,1\n2,3,4.5\n1,1,1\n,,\nfrom,to,d\n1,2,0.2\n2,3,0.4\n",
    "from 0": "i\tj\tradius\n0\t1\t0.1\n1\t2\t0.2\nx\ty\tz\n0\t0.5\t1\n2\t3\t4.5\n1\t1\t1\n",
}


@pytest.mark.parametrize("name", TABLES)
def test_a_table_of_struts(tmp_path, name):
    keys, _, warnings = read_struts([path := written(tmp_path, "a.csv", TABLES[name])])
    assert is_strut_table(path) and not warnings and keys["radius"].tolist() == [0.1, 0.2]
    assert (keys["ends"] if "ends" in keys else keys["nodes"][keys["pairs"]]).tolist() == ENDS


def test_a_packing_is_no_table_of_struts(tmp_path):
    assert not is_strut_table(written(tmp_path, "a.csv", "sizes from 1 to 2\nx,y,z,radius,phase\n1,2,3,4,a\n"))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x,y,z\n0,0,0\n1,1,1\n2,2,2\nn1,n2\n1,2\n", "count from 0 or from 1"),
        (TABLES["numbered nodes"].replace("20 30", "20 40"), "line 10: there is no node 40"),
        (TABLES["numbered nodes"].replace("30 1", "10 1"), "has this number too"),
        (TABLES["ends"].replace("4.5,0.1", "#N/A,0.1"), "line 2: '#N/A' is not a number"),
        (TABLES["ends"].replace("x1,", "x1 (mm),").replace("radius", "radius (um)"), "Use one unit"),
        ("0,0,0,1,1,1\n" + TABLES["ends"], "line 1 has numbers under no header"),
        ("x,y,z\n0,0,0\n", "must have one table"),
    ],
    ids=range(7),
)
def test_a_bad_table_of_struts_is_refused(tmp_path, text, words):
    with pytest.raises(StorageError, match=words):
        read_struts([written(tmp_path, "a.csv", text)])
