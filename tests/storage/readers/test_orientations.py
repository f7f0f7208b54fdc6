"""Orientations from text files, with their convention against DAMASK's own library."""

import damask
import numpy as np
import pytest
from cases import COPPER

from lippmann.storage import StorageError, read_orientations

TURNS = damask.Rotation.from_random(9, rng_seed=1)
DEGREES, RADIANS = TURNS.as_Euler_angles(degrees=True), TURNS.as_Euler_angles()


def assert_are(found, turns=TURNS):
    """DAMASK's matrices take the sample's coordinates to the crystal's."""
    assert found.rotations.as_matrix() == pytest.approx(turns.as_matrix().swapaxes(1, 2), abs=1e-5)


def table(path, header, values, delimiter=","):
    np.savetxt(path, values, "%.8f", delimiter, header=header, comments="")
    return read_orientations(path)


def test_a_turned_crystal_is_that_of_damask(tmp_path):
    found = table(tmp_path / "a.csv", "phi1,Phi,phi2", TURNS.as_Euler_angles())
    places = np.array([[0, 5, 4], [5, 1, 3], [4, 3, 2]])
    expected = ~TURNS[4] @ COPPER.voigt[places][:, :, places]
    assert COPPER.rotated(found.rotations[4]).voigt[places][:, :, places] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("header", "values", "delimiter"),
    [
        ("phi1 (deg),Phi (deg),phi2 (deg)", TURNS.as_Euler_angles(degrees=True), ","),
        ("φ2;PHI;φ1", TURNS.as_Euler_angles(degrees=True)[:, ::-1], ";"),
        ("# phi1_rad Phi_rad phi2_rad", TURNS.as_Euler_angles(), " "),
        ("", TURNS.as_Euler_angles(degrees=True), "\t"),
        ("", TURNS.as_Euler_angles(), ","),
        ("q0,q1,q2,q3", TURNS.as_quaternion(), ","),
        ("qx,qy,qz,qw", np.roll(TURNS.as_quaternion(), -1, axis=1), ","),
    ],
)
def test_tables(tmp_path, header, values, delimiter):
    assert_are(table(tmp_path / "a.txt", header, values, delimiter))


def test_a_table_with_labels_and_phases(tmp_path):
    (path := tmp_path / "a.csv").write_text("Grain;Phase;phi1 [°];Phi [°];phi2 [°]\n7;1;1,5;0;0\n3;ferrite;0;0;0\n")
    found = read_orientations(path)
    assert (found.labels, found.phases) == ((7, 3), ("phase 1", "ferrite"))
    assert np.degrees(found.rotations.magnitude()) == pytest.approx([1.5, 0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("phi1,Phi,phi2\n1,2,3\n", "degrees or in radians"),
        ("phi1 (rad),Phi (rad),phi2 (rad)\n10,20,30\n", "not all in one unit"),
        ("1,0,0,0\n", "has no header"),
        ("qw,qx,qy,qz\n1,1,0,0\n", "has the length 1.414"),
        ("phi1,Phi,phi2\n10,x,30\n", "line 2: 'x' is not a number"),
        ("phi1,Phi,phi2\n10,30\n", "line 2 has 2 values, not 3"),
        ("label,phi1,Phi,phi2\n1,10,20,30\n1,0,0,0\n", "a new whole number"),
        ("phi1,Phi,phi2\n", "no orientations"),
        ("phi1,Phi,phi2\n" + "1,2,3\n" * 9, "degrees or in radians"),
        ("phi1,Phi,phi2,GOS (deg)\n1,2,3,4\n", "degrees or in radians"),
        ("phi1 (gon),Phi (gon),phi2 (gon)\n10,20,30\n", "phi1 is in gon"),
        ("phi1,Phi,phi2\ndeg,rad,deg\n1,2,3\n", "not all in one unit"),
        ("phi1,Phi,phi2\n10 deg,20 deg,30 deg\n10,20,30\n", "'10 deg' is not a number"),
        ("0.1 -0.2 0.3\n" * 9, "may be Rodrigues vectors"),
        ("0.1 0.2 0.3\n" * 9, "may be Rodrigues vectors"),
        ("10 20 30 0.7\n40 50 60 0.3\n", "its 4 columns hold cannot be told"),
        ("alpha beta gamma\n10 20 30\n", "'alpha beta gamma' is no header that is known"),
        ("phi2,Theta,first\n10,20,30\n", "no header that is known"),
        ("10,2O,30\n10,20,30\n", "line 1"),
        ("psi,theta,phi\n10,20,30\n", "Kocks's angles or Roe's"),
        ("# rodrigues:active\n0.1 0.2 0.3\n", "opposite senses"),
        ("***tess\n **format\n", "-format ori"),
        ("3\n10 20 30\n", "announces 3 orientations, but there are 1"),
        ("a\nb\nc\nB 2\n10 20 30 1\n", "announces 2"),
        ("a\nb\nc\nB 1\n10 20 30 1\n" * 2, "several textures"),
        ("Korn,phi1,Phi,phi2\n2,0,90,0\n1,0,0,0\n", "'Korn' is not known, and may number the grains"),
        ("Korn,phi1,Phi,phi2\nG2,0,90,0\nG1,0,0,0\n", "may number the grains"),
        ("Kocks\nphi1,Phi,phi2\n0,90,0\n", "speaks of Kocks's angles"),
        ("phi1,Phi,phi2,weight\n0,90,0,-1\n", "none may be negative"),
        ("% specimen symmetry: 112\n% phi1 Phi phi2\n0 90 0\n", "only a part of its texture"),
    ],
)
def test_tables_that_are_refused(tmp_path, text, message):
    (path := tmp_path / "a.csv").write_text(text)
    with pytest.raises(StorageError, match=message):
        read_orientations(path)


def read(tmp_path, text, name="a.txt"):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return read_orientations(tmp_path / name)


def rows(form, values=DEGREES):
    return "".join(form.format(*row, i=index + 1) + "\n" for index, row in enumerate(values))


RODRIGUES = TURNS.as_Rodrigues_vector(compact=True)
KOCKS, ROE = DEGREES * [1, 1, -1] + [-90, 0, 90], DEGREES + np.array([-90, 0, 90])
SAVED = {
    "radians beside degrees.csv": "phi1,Phi,phi2,GOS (deg)\n" + rows("{},{},{},0.{i}", RADIANS),
    "degrees beside a radius.csv": "phi1,Phi,phi2,grain_radius\n" + rows("{},{},{},{i}.5"),
    "units.csv": "id;phi1;Phi;phi2\n;[°];[°];[°]\n" + rows("{i};{};{};{}"),
    "units.txt": "id phi1 Phi phi2\nrad rad rad\n" + rows("{i} {} {} {}", RADIANS),
    "signs.csv": "phi1,Phi,phi2\n" + rows("{}°,{}°,{}°"),
    "title.txt": "Orientations of grains\n\n" + rows("{} {} {}"),
    "title.csv": "Steel rolled by 90 degrees\n" + rows("{},{},{}", RADIANS),
    "remark.txt": "# phi1, Phi, phi2 of each grain\n" + rows("{} {} {}"),
    "total.csv": "grain,phi1,Phi,phi2,area\n" + rows("{i},{},{},{},2") + "Total,,,,18\n",
    "wide.csv": "φ₁（°）,Φ（°）,φ₂（°）\n" + rows("{},{},{}"),
    "pandas.csv": ",phi1,Phi,phi2\n" + rows("{i},{},{},{}"),
    "count.csv": "9\n" + rows("{} , {} , {}"),
    "numbered.txt": rows("{i} {} {} {}"),
    "mtex.txt": "% texture\n% phi1 Phi phi2 value\n" + rows("{} {} {} 1.0"),
    "edax.ang": "# GRID: SqrGrid\n#\n" + rows("{:.6f} {:.6f} {:.6f} {i} 0 80 0.9 0 1 0.5", RADIANS),
    "bunge.tex": "texture\n\n\nB 9\n" + rows("{} {} {} 1.0"),
    "kocks.tex": "texture\n1. 1. 1.\n0. 0. 0.\nK    9  grains\n" + rows("{} {} {} 1.0 2.9", KOCKS),
    "roe.tex": "texture\n\n\nr 9\n" + rows("{} {} {} 1.0", ROE),
    "rodrigues.ori": rows("{:17.12f} {:17.12f} {:17.12f}", RODRIGUES),
    "bunge.ori": rows("{} {} {}"),
    "quaternion.ori": rows("{} {} {} {}", TURNS.as_quaternion()),
    "axis-angle.ori": rows("{} {} {} {}", TURNS.as_axis_angle(degrees=True)),
    "kocks.ori": "# euler-kocks\n" + rows("{} {} {}", KOCKS),
    "fepx.ori": "$ElsetOrientations\n9 rodrigues\n" + rows("{i} {} {} {}", RODRIGUES) + "$EndElsetOrientations\n",
    "roe.csv": "Roe's angles\npsi,theta,phi\n" + rows("{},{},{}", ROE),
    "rodrigues.csv": "r1,r2,r3\n" + rows("{},{},{}", RODRIGUES),
}


@pytest.mark.parametrize("name", SAVED)
def test_files_as_programs_and_people_write_them(tmp_path, name):
    assert_are(found := read(tmp_path, SAVED[name], name))
    assert found.labels in (None, tuple(range(1, 10))) and found.weights is None
    assert not (found.warnings or found.image_fault or found.texture_fault)


@pytest.mark.parametrize("name", ["FeatureIds", "Feature_ID", "grainId", "Grain No.", "cell", "ID"])
def test_names_of_the_column_of_labels(tmp_path, name):
    assert read(tmp_path, f"{name},phi1,Phi,phi2\n2,0,90,0\n1,0,0,0\n").labels == (2, 1)


@pytest.mark.parametrize("name", ["weight", "Volumes", "Area (µm²)", "volume fraction [%]", "value", "numPixel"])
def test_names_of_the_column_of_weights(tmp_path, name):
    assert read(tmp_path, f"phi1,Phi,phi2,{name}\n0,0,0,95\n0,90,0,5\n").weights == pytest.approx([0.95, 0.05])


@pytest.mark.parametrize(("ends", "symmetry"), [((350, 180, 350), "1"), ((360, 90, 360), "1"), ((90, 90, 90), "mmm")])
def test_a_density_on_a_grid_of_angles_counts_with_the_volume_of_each_cell(tmp_path, ends, symmetry):
    """Under the density 1 + cos² Φ, the mean of c ⊗ c for the crystal's axis c is diag(0.3, 0.3, 0.4)."""
    grid = np.stack(np.meshgrid(*(np.arange(0, end + 1, 10) for end in ends)), axis=-1).reshape(-1, 3)
    text = f'% MTEX ODF\n% specimen symmetry: "{symmetry}"\n% phi1 Phi phi2 value\n'
    found = read(tmp_path, text + rows("{} {} {} {}", np.c_[grid, 1 + np.cos(np.radians(grid[:, 1])) ** 2]))
    axes = found.rotations.apply([0, 0, 1])
    assert axes.T * found.weights @ axes == pytest.approx(np.diag([0.3, 0.3, 0.4]), abs=2e-3)


CTF = "Channel Text File\nPhases\t2\n2.95;2.95;4.68\t90;90;120\tTitanium\t9\t194\n"
CTF += "Phase\tX\tY\tBands\tError\tEuler1\tEuler2\tEuler3\tMAD\tBC\tBS\n"
MAPS = {
    "a.ctf": CTF + "0\t0\t0\t0\t3\t0\t0\t0\t0\t9\t9\n" + rows("1\t{i}\t0\t8\t0\t{}\t{}\t{}\t0\t9\t9"),
    "confidence.ang": "0 0 0 0 0 80 -1.000 0\n" + rows("{} {} {} {i} 0 80 0.9 0", RADIANS),
    "angles.ang": "12.56637 12.56637 12.56637 0 0 80 0 0\n" + rows("{} {} {} {i} 0 80 0.9 0", RADIANS),
    "phase.ang": "# Phase 1\n0 0 0 0 0 80 0 0\n" + rows("{} {} {} {i} 0 80 0.9 1", RADIANS),
    "mtex.txt": "phi1 Phi phi2 phase\nNaN NaN NaN notIndexed\n" + rows("{} {} {} iron"),
    "oim.csv": "phi1,Phi,phi2,CI,phase\n0,0,0,-1,iron\n" + rows("{},{},{},0.8,iron"),
    "map.csv": "x,y,phi1,Phi,phi2,phase\n0,0,0,0,0,0\n" + rows("{i},0,{},{},{},1"),
}


@pytest.mark.parametrize("name", MAPS)
def test_points_that_were_not_indexed_are_no_crystals(tmp_path, name):
    assert_are(found := read(tmp_path, MAPS[name], name))
    assert len(set(found.phases)) == 1 and "1 of 10 points were not indexed" in found.notes[1]


def test_the_phases_of_grains_may_count_from_0(tmp_path):
    assert read(tmp_path, "label,phase,phi1,Phi,phi2\n1,0,0,0,0\n2,1,0,90,0\n").phases == ("phase 0", "phase 1")
