"""python -m fits [NAME ...] prints each constant beside the value that fits best. It changes no file."""

import importlib
import logging
import sys

NAMES = "contact", "grids", "images", "flow", "samples", "iterating", "costs"

if __name__ == "__main__":
    logging.disable()
    for name in sys.argv[1:] or NAMES:
        for fit in importlib.import_module(f"fits.{name}").fits():
            print(fit, flush=True)
