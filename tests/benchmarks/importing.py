"""The time and the peak memory, above that of an idle process, of reading a 1 GiB scan into a store."""

import tempfile
import time
from pathlib import Path

import numpy as np
import tifffile
from campaigns import import_growth

SIDE = 1024


def planes():
    waves = np.sin(np.arange(SIDE) / 9)
    plane = waves[:, None] + waves
    return ((plane > wave).astype(np.uint8) for wave in waves)


def main():
    print("file        seconds  MiB above idle")
    for name in ("scan.raw", "scan.tif", "zlib.tif"):
        with tempfile.TemporaryDirectory() as folder:
            path, options = Path(folder) / name, {}
            if name == "scan.raw":
                options = {"shape": [SIDE] * 3}
                with path.open("wb") as file:
                    file.writelines(planes())
            else:
                compression = "zlib" if name == "zlib.tif" else None
                tifffile.imwrite(path, planes(), shape=(SIDE,) * 3, dtype="u1", compression=compression)
            start = time.perf_counter()
            growth = import_growth(path, **options)
            print(f"{name:10} {time.perf_counter() - start:8.0f} {growth / 2**20:15.0f}", flush=True)


if __name__ == "__main__":
    main()
