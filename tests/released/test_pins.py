"""What holds a release never changes. If a test of it fails, mend the code, and leave these files and digests alone."""

import hashlib
from pathlib import Path

import pytest

TESTS = Path(__file__).parents[1]
PINS = {
    "data/store-format-1.zip": "95123db04e84b6d329d7dd165f2f9e58c2808bc09dc3f81da73437444521d99e",
    "released/0.1.0/fixtures.tar.xz": "cdaf29e320d82fb6c02a663c439a4ebe277d8cf4a7e3316d1d2595beb34d4359",
    "released/0.1.0/make_fixtures.py": "50d6b4a2b45406327e505da1d951e10482b9d4c82f1456fba63600851d540d3b",
    "released/0.1.0/program.py": "d956c7b1eefe57268a409c2754f08548839e0eaafaecf65c773526099db2a3d0",
    "released/0.1.0-files/make_stores.py": "95a2426f634bdbbd70f1876cc059ddb480028f87e6798fcfb3cd06ae1a2adfbb",
    "released/0.1.0-files/stores.tar.xz": "dac0a7105fb9504f1c3df2442e1bc1f5a3b6987080e8ece7d0b5536c6c9fd4a9",
    "data/store-format-2.zip": "ec2779d6af06bc5c11bcdc3726a3ff54649afa6c515e6a82a0878c0f45722148",
    "released/0.1.0-d14dd3e/make_stores.py": "455b3f8109e4baefdc4985f6abc3dd4f040927dde9ec1ac83cfe52a9bbf1a319",
    "released/0.1.0-d14dd3e/program.py": "1874651e4098681b5f7cc484c1245476d1583bebb202b9da83923fbc34bdc681",
    "released/0.1.0-d14dd3e/stores.tar.xz": "00a8a2ec7c891bd9232895f8d468d675b46fe3447e869c45dd41d8fbcf7a0978",
}


@pytest.mark.parametrize("name", PINS)
def test_is_unchanged(name):
    assert hashlib.sha256((TESTS / name).read_bytes()).hexdigest() == PINS[name]


def test_every_file_of_a_release_is_pinned():
    files = [path for path in TESTS.glob("released/[0-9]*/*") if path.is_file()]
    assert {path.relative_to(TESTS).as_posix() for path in files} <= PINS.keys()
