"""Cells along load paths, with far finer solves of them. `python -m curve_gallery.truth` makes those."""
